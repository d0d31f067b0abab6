#define_import_path bevy_fathom::frame

// What the weather's passes know of one terrain from one camera, and the ray of each pixel.
// An offset is from the camera, along the body frame's axes.

#import bevy_fathom::{air, globals::{terrain, eye}, pattern}
#import bevy_pbr::mesh_view_bindings::view

struct Lamp {
    offset: vec3<f32>,
    range_m: f32,
    // In candelas.
    color: vec3<f32>,
    // The cosines of a cone's angles.
    outer: f32,
    aim: vec3<f32>,
    inner: f32,
}

// `frame.rs` writes it.
struct Frame {
    previous_clip_from_offset: mat4x4<f32>,
    stars_from_body: mat3x3<f32>,
    cloud_from_body: mat3x3<f32>,
    // For each octave of cloud: where the camera is in the volume, and its repeats a metre.
    octaves: array<vec4<f32>, 5>,
    east: vec3<f32>,
    north: vec3<f32>,
    // Whether what lies beyond the air is to be drawn. That is so for the nearest terrain.
    draws_heavens: u32,
    // 0, 1 or 2, as `RenderQuality`.
    quality: u32,
    wind_m_s: f32,
    star_brightness: f32,
    // In radians, or 0 for no moon.
    moon_radius: f32,
    // The longitude and latitude of the camera on the map of clouds, in turns, on a flat world. On a
    // planet, the map's drift.
    cloud_place: vec2<f32>,
    // 0 for no clouds.
    cloud_thickness_m: f32,
    cloud_base_m: f32,
    // What the noises must add up to for there to be cloud.
    cloud_threshold: f32,
    // How much of that is up to the map.
    cloud_contrast: f32,
    cirrus: f32,
    // Whether they are drawn only as a sheet, as from afar and in the cheap tier.
    cloud_is_sheet: u32,
    lamp_count: u32,
    lights_are_grey: u32,
    // In candelas a square metre, or 0 for no night lights.
    lights_color: vec3<f32>,
    // The west, the north, the width and the height of their picture, in map coordinates.
    lights_bounds: vec4<f32>,
    lamps: array<Lamp, 8>,
    // The wave number east and north, the amplitude, and the phase under the camera.
    waves: array<vec4<f32>, 64>,
    // The velocity of the nearest invented river.
    film_current: vec3<f32>,
    // From the camera to the middle of `shore`, and 1 if that is filled.
    shore_middle: vec3<f32>,
    // The ground's heights, as `Shore` lays them out.
    shore: array<f32, 4096>,
}

@group(1) @binding(0) var<storage, read> frame: Frame;
@group(1) @binding(1) var volume: texture_3d<f32>;
@group(1) @binding(2) var repeating: sampler;

#ifdef MULTISAMPLED
@group(2) @binding(0) var depths: texture_depth_multisampled_2d;
#else
@group(2) @binding(0) var depths: texture_depth_2d;
#endif

// As `clouds::SPREAD` and `clouds::VOLUME_SIDE`.
const SPREAD: f32 = 0.16;
const VOLUME_SIDE = 64.0;

struct Sight {
    // As from `start`.
    scene: air::Scene,
    // The offset of the pixel on the near plane.
    start: vec3<f32>,
    direction: vec3<f32>,
    // A pixel's width there, and how much it grows in each metre.
    pixel: vec2<f32>,
}

// The samples of a pixel, as two distances.
struct Distances {
    near_m: f32,
    far_m: f32,
    // 0 unless the pixel is on an edge.
    near_share: f32,
}

fn is_orthographic() -> bool {
    return view.clip_from_view[3].w == 1.0;
}

fn offset_of(pixel: vec2<f32>, depth: f32) -> vec3<f32> {
    let clip = ((pixel - view.main_pass_viewport.xy) / view.main_pass_viewport.zw * 2.0 - 1.0) * vec2(1.0, -1.0);
    let seen = view.view_from_clip * vec4(clip, depth, 1.0);
    return (terrain.anchored_from_world * (view.world_from_view * vec4(seen.xyz / seen.w, 0.0))).xyz;
}

fn clip_of(offset: vec3<f32>) -> vec4<f32> {
    return view.clip_from_view * vec4((view.view_from_world * (terrain.world_from_anchored * vec4(offset, 0.0))).xyz, 1.0);
}

fn pixel_of(clip: vec4<f32>) -> vec2<f32> {
    return (clip.xy / clip.w * vec2(0.5, -0.5) + 0.5) * view.main_pass_viewport.zw + view.main_pass_viewport.xy;
}

fn is_in_view(pixel: vec2<f32>) -> bool {
    return all(abs((pixel - view.main_pass_viewport.xy) / view.main_pass_viewport.zw - 0.5) < vec2(0.5));
}

fn sight_at(pixel: vec2<f32>) -> Sight {
    let start = offset_of(pixel, 1.0);
    let width = 2.0 / (view.clip_from_view[1].y * view.main_pass_viewport.w);
    let scene = air::moved(air::scene(), start);
    if is_orthographic() {
        return Sight(scene, start, normalize(offset_of(pixel, 0.0) - start), vec2(width, 0.0));
    }
    return Sight(scene, start, normalize(start), width * vec2(length(start), 1.0));
}

fn pixel_width(sight: Sight, distance_m: f32) -> f32 {
    return sight.pixel.x + sight.pixel.y * distance_m;
}

fn anchored_at(sight: Sight, distance_m: f32) -> vec3<f32> {
    return eye() + sight.start + sight.direction * distance_m;
}

fn distance_of(sight: Sight, pixel: vec2<f32>, depth: f32) -> f32 {
    return select(distance(offset_of(pixel, depth), sight.start), air::FAR, depth == 0.0);
}

fn distances_at(sight: Sight, pixel: vec2<f32>) -> Distances {
    var ends = vec2(textureLoad(depths, vec2<i32>(pixel), 0));
    var near_share = 0.0;
#ifdef MULTISAMPLED
    let count = i32(textureNumSamples(depths));
    for (var n = 1; n < count; n++) {
        let depth = textureLoad(depths, vec2<i32>(pixel), n);
        ends = vec2(max(ends.x, depth), min(ends.y, depth));
    }
    if ends.y < 0.93 * ends.x {
        for (var n = 0; n < count; n++) {
            near_share += f32(textureLoad(depths, vec2<i32>(pixel), n) > sqrt(ends.x * ends.y)) / f32(count);
        }
    }
#endif
    return Distances(distance_of(sight, pixel, ends.x), distance_of(sight, pixel, ends.y), near_share);
}

// Billows, wisps, the walls of cells and swells, each with a spread of 1. `blur` is a pixel's share of the volume.
fn noises(at: vec3<f32>, blur: f32) -> vec4<f32> {
    return (textureSampleLevel(volume, repeating, at, log2(max(blur * VOLUME_SIDE, 1.0))) - 0.5) / SPREAD;
}

// The same, fixed to the ground, and passing through the volume so many times an hour.
fn noises_at(anchored: vec3<f32>, size_m: f32, pixel_m: f32, per_hour: f32) -> vec4<f32> {
    // Turned by whole numbers, so that it still repeats but no axis lies along the ground.
    let turned = mat3x3(2.0, -1.0, 2.0, 2.0, 2.0, -1.0, -1.0, 2.0, 2.0) * pattern::tiled(anchored, 3.0 * size_m);
    return noises(turned + vec3(1.0, -1.0, 1.0) * fract(terrain.time_s * per_hour / 3600.0), pixel_m / size_m);
}

// From 0 to 1, and unlike that of the pixels beside it. It changes in each frame if TAA will average it.
fn dither(pixel: vec2<f32>) -> f32 {
    var at = floor(pixel);
#ifdef TEMPORAL
    at += 5.588238 * f32(view.frame_count % 64u);
#endif
    return fract(52.9829189 * fract(dot(at, vec2(0.06711056, 0.00583715))));
}
