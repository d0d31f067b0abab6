#define_import_path bevy_fathom::globals

#import bevy_pbr::mesh_view_bindings::view

// "Anchored" positions are along the body frame's axes, from the anchor.
struct Globals {
    // Of the `WeatherClock`, modulo an hour. The renderer writes it in every frame.
    time_s: f32,
    world_from_anchored: mat4x4<f32>,
    anchored_from_world: mat4x4<f32>,
    // A point near the viewer, in whole metres of the body frame.
    anchor: vec3<i32>,
    exaggeration: f32,
    anchor_up: vec3<f32>,
    anchor_height_m: f32,
    // Scales the ellipsoid to a sphere of `radius_m`, which is 0 for a flat world.
    stretch: vec3<f32>,
    radius_m: f32,
    cliff: vec4<f32>,
    cliff_slopes: vec2<f32>,
    // The height of the last entry of `land`, and the depth of the last of `sea`.
    ramp_ranges_m: vec2<f32>,
    sea_shading: f32,
    // Each of these five is 0 where there is no such thing.
    snow_line_m: f32,
    air_height_m: f32,
    haze: f32,
    water_sight_m: f32,
    fog_per_m: f32,
    // As in `Air`.
    gas_depth: vec3<f32>,
    dust_depth: f32,
    dust_albedo: vec3<f32>,
    dust_height: f32,
    dust_asymmetry: vec3<f32>,
    ozone_depth: vec3<f32>,
    // As in `Daylight`.
    key_tint: vec3<f32>,
    is_moonlit: u32,
    to_other: vec3<f32>,
    eye_level_m: f32,
    other_lux: vec3<f32>,
    airglow_lux: vec3<f32>,
    sky_ambient: vec3<f32>,
    eye_daylight: vec3<f32>,
    // As in `Optics`.
    floor_per_m: vec3<f32>,
    has_sea: u32,
    deep_color: vec3<f32>,
    wave_height_m: f32,
    daylight_per_m: vec3<f32>,
    body_count: u32,
    beam_per_m: vec3<f32>,
    veil_color: vec3<f32>,
    gloom: vec3<f32>,
    debug_view: u32,
    look: u32,
    // For a chart, whose colours are in `sea`, evenly spaced over this range.
    contour_m: f32,
    chart_range_m: vec2<f32>,
    // East, north and up.
    chart_light: vec3<f32>,
    chart_lighting: u32,
    chart_quantity: u32,
    // 1 if land has a colour of its own.
    chart_land: f32,
    land: array<vec4<f32>, 64>,
    sea: array<vec4<f32>, 64>,
    // Lakes, rivers and dry land, which `bodies.wgsl` reads.
    bodies: array<vec4<f32>, 1024>,
    // `holes.rs` gives their layout.
    holes: array<vec4<f32>, 192>,
    hole_count: u32,
    // The side of a swipe that is drawn, as -1 or 1 and else 0, and where it is across the view, from -1 to 1.
    swipe: vec2<f32>,
}

const LOOK_WATER = 1u;
const LOOK_CHART = 2u;

const DEBUG_LEVELS = 1u;
const DEBUG_WIREFRAME = 2u;
const DEBUG_CRACKS = 4u;

@group(#{MATERIAL_BIND_GROUP}) @binding(100) var<storage, read> terrain: Globals;

fn to_anchored(world: vec3<f32>) -> vec3<f32> {
    return (terrain.anchored_from_world * vec4(world, 1.0)).xyz;
}

fn direction_to_world(body: vec3<f32>) -> vec3<f32> {
    return normalize((terrain.world_from_anchored * vec4(body, 0.0)).xyz);
}

fn direction_to_body(world: vec3<f32>) -> vec3<f32> {
    return normalize((terrain.anchored_from_world * vec4(world, 0.0)).xyz);
}

// The ellipsoid's normal under a point that is `height_m` above it.
fn up_at(anchored: vec3<f32>, height_m: f32) -> vec3<f32> {
    if terrain.radius_m == 0.0 {
        return vec3(0.0, 1.0, 0.0);
    }
    let body = vec3<f32>(terrain.anchor) + anchored;
    let squash = terrain.stretch * terrain.stretch;
    return normalize((body - normalize(body * squash) * height_m) * squash);
}

fn eye() -> vec3<f32> {
    return to_anchored(view.world_position);
}

// Near the anchor it is good to a millimetre, and elsewhere to a metre.
fn eye_height_m() -> f32 {
    let at = eye();
    let along_m = dot(at, terrain.anchor_up);
    if terrain.radius_m == 0.0 {
        return terrain.anchor_height_m + along_m;
    }
    if length(at) > 0.002 * terrain.radius_m {
        return length((at + vec3<f32>(terrain.anchor)) * terrain.stretch) - terrain.radius_m;
    }
    let out_m = terrain.radius_m + terrain.anchor_height_m + along_m;
    return terrain.anchor_height_m + along_m + (dot(at, at) - along_m * along_m) / (2.0 * out_m);
}
