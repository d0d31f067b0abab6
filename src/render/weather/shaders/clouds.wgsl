#define_import_path bevy_fathom::clouds

// One field gives the clouds from every distance. Its *excess* is a sum of the planet's map and of
// finer and finer noises, less a threshold. The greater that is, the taller the cloud.

#import bevy_fathom::{air::{Light, Scene, FAR}, air, frame::{frame, noises, repeating, SPREAD}, globals::{terrain, eye}}

@group(1) @binding(4) var cloud_map: texture_2d<f32>;

const TAU = 6.2831853;
// How much each octave but the finest adds to the excess.
const WEIGHTS = vec4(0.36, 0.42, 0.72, 0.36);
// The excess at which a cloud is two thirds as tall as the layer.
const TALL = 2.6;
// The optical depth of the whole layer.
const OPACITY: f32 = 75.0;

// Offsets here are from the camera. `pixel_m` is how much to blur by.
fn octave(index: u32, offset: vec3<f32>, pixel_m: f32) -> vec4<f32> {
    let placed = frame.octaves[index];
    return noises(placed.xyz + frame.cloud_from_body * offset * placed.w, pixel_m * placed.w);
}

// The part of the excess that changes over tens of kilometres.
fn weather(scene: Scene, offset: vec3<f32>, pixel_m: f32) -> f32 {
    var turns = frame.cloud_place + vec2(offset.x, -offset.z) / (TAU * scene.radius_m);
    if terrain.radius_m > 0.0 {
        let toward = eye() + offset + vec3<f32>(terrain.anchor);
        turns = vec2(atan2(toward.y, toward.x), atan2(toward.z, length(toward.xy))) / TAU - frame.cloud_place;
    }
    let size = vec2<f32>(textureDimensions(cloud_map));
    let uv = vec2(turns.x + 0.5, clamp(0.5 - 2.0 * turns.y, 0.5 / size.y, 1.0 - 0.5 / size.y));
    let mapped = (textureSampleLevel(cloud_map, repeating, uv, log2(max(pixel_m * size.x / (TAU * scene.radius_m), 1.0))).r - 0.5) / SPREAD;
    let broad = octave(0u, offset, pixel_m);
    let sum = frame.cloud_contrast * mapped + WEIGHTS.x * (0.8 * broad.y + 0.6 * broad.x) + WEIGHTS.y * octave(1u, offset, pixel_m).x - frame.cloud_threshold;
    // An overcast must leave room for its top to billow.
    return select(sum, 1.8 * sum / (1.8 + 0.55 * sum), sum > 0.0);
}

fn billows(offset: vec3<f32>, pixel_m: f32) -> f32 {
    return WEIGHTS.z * octave(2u, offset, pixel_m).x + WEIGHTS.w * octave(3u, offset, pixel_m).x;
}

// The excess that there must be for cloud at a share of the layer's height. Bases are flat.
fn needed(height: f32) -> f32 {
    return -TALL * log(saturate(1.0 - height) + 1e-4) + 0.9 * (1.0 - smoothstep(-0.02, 0.045, height));
}

// The spread of the noises that a pixel has blurred away.
fn blurred(pixel_m: f32) -> f32 {
    let repeats = vec4(frame.octaves[0].w, frame.octaves[1].w, frame.octaves[2].w, frame.octaves[3].w);
    return sqrt(dot(WEIGHTS * WEIGHTS, saturate(log2(max(pixel_m * repeats * 40.0, vec4(1.0))) / 3.5)));
}

fn opacity_of(excess: f32, pixel_m: f32) -> f32 {
    let soft = blurred(pixel_m);
    return smoothstep(0.22 - 0.75 * soft, 0.62 + 1.05 * soft, excess);
}

// The height of the sheet that stands for the layer from afar, and in the cheap tier.
fn sheet_m() -> f32 {
    return frame.cloud_base_m + 0.12 * frame.cloud_thickness_m;
}

// The share of a light that gets through the clouds to an offset, whose scene is given.
fn unshaded(scene: Scene, offset: vec3<f32>, toward: vec3<f32>, pixel_m: f32) -> f32 {
    let under = saturate((sheet_m() - scene.height_m) / (0.25 * frame.cloud_thickness_m) + 1.0);
    if frame.cloud_thickness_m == 0.0 || under == 0.0 {
        return 1.0;
    }
    let at = offset + toward * max(air::crossings(scene, toward, max(sheet_m(), scene.height_m + 1.0)).y, 0.0);
    let blur_m = max(pixel_m, 0.02 * frame.cloud_thickness_m);
    return 1.0 - under * opacity_of(weather(scene, at, blur_m) + billows(at, blur_m), blur_m);
}

// How much cloud there is along a ray, and how much of the direct light and of the sky's it sends back.
struct Puff {
    opacity: f32,
    direct: f32,
    sky: f32,
    distance_m: f32,
}

fn shining(puff: Puff, light: Light, up: vec3<f32>) -> vec3<f32> {
    // The ground lights them from below.
    return puff.direct * light.direct + puff.sky * (1.9 * light.sky + 0.075 * air::on_level(light, up));
}

// The layer as a sheet. `start` is the offset of the scene's eye, and `pixel` as in `Sight`.
fn sheet(scene: Scene, start: vec3<f32>, direction: vec3<f32>, pixel: vec2<f32>) -> Puff {
    let ends = air::crossings(scene, direction, sheet_m());
    let is_above = scene.height_m > sheet_m();
    let distance_m = select(ends.y, ends.x, is_above);
    if frame.cloud_thickness_m == 0.0 || distance_m < 0.0 || distance_m == FAR {
        return Puff(0.0, 0.0, 0.0, FAR);
    }
    let at = start + direction * distance_m;
    let up = air::up_from(scene, direction * distance_m);
    let facing = abs(dot(up, direction));
    let pixel_m = (pixel.x + pixel.y * distance_m) * inverseSqrt(facing + 0.03);
    let toward = select(scene.to_sun, scene.to_moon, air::night(scene, up) > 0.0);
    let rise = dot(up, toward);
    // Seen aslant, clouds hide the gaps between them.
    let broad = weather(scene, at, pixel_m);
    let excess = broad + billows(at, pixel_m) + 0.13 * octave(4u, at, pixel_m).x + 0.3 * (1.0 - facing) * (1.0 - facing);
    let step = (toward - up * rise) * max(0.1 * frame.cloud_thickness_m, 1.2 * pixel_m);
    let shaded = weather(scene, at + step, pixel_m) + billows(at + step, pixel_m) + 0.3 * (1.0 - facing) * (1.0 - facing) - excess;
    let relief = clamp(-shaded, -0.8, 0.8);
    let thick = saturate(excess / TALL);
    let opacity = opacity_of(excess, pixel_m);
    var direct = (0.5 + 0.4 * thick) * max(max(rise, 0.0) + 0.12 + 0.3 * relief, 0.02);
    if !is_above {
        let lining = air::phase(dot(direction, toward), 0.65) * exp(-7.0 * thick);
        direct = 0.4 * exp(-2.6 * thick) * (1.0 + 0.7 * relief) + 0.4 * lining;
    }
    return Puff(opacity, opacity * direct, opacity * select(0.85 - 0.3 * thick, 0.7, is_above), distance_m);
}
