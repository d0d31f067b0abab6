#define_import_path bevy_fathom::water

// What water does to light. Tiles and the weather's passes share it.

#import bevy_fathom::{air::{Light, Scene, on_level}, globals::{terrain, eye_height_m, LOOK_WATER}}

// A tile's alpha tells the weather's passes what it is: 0 under a drawn surface, and this if it is
// dry. Other meshes leave 1. From afar a tile's mesh is too coarse to say where the shore is.
const DRY_ALPHA: f32 = 0.98;

const FOAM: vec3<f32> = vec3(0.72, 0.75, 0.76);
const PLAIN_DEEP = vec3(0.001, 0.005, 0.024);
const PLAIN_SHALLOW = vec3(0.004, 0.042, 0.135);

// Whether tiles say in their alpha where water lies.
fn is_marked() -> bool {
    return terrain.has_sea != 0u || terrain.body_count > 0u;
}

// Whether the camera is under a sea that is only a `Sky`'s blue distance.
fn is_in_plain_sea() -> bool {
    return terrain.look != LOOK_WATER && terrain.water_sight_m > 0.0 && eye_height_m() < min(terrain.eye_level_m, 0.0);
}

// Whether the camera is in `Water`.
fn is_in_murk() -> bool {
    return terrain.look == LOOK_WATER && eye_height_m() < terrain.eye_level_m * terrain.exaggeration;
}

fn plain_sea(scene: Scene, direction: vec3<f32>) -> vec3<f32> {
    let daylight = smoothstep(-0.12, 0.3, dot(scene.up, scene.to_sun));
    return mix(PLAIN_DEEP, PLAIN_SHALLOW, smoothstep(-0.5, 0.5, dot(scene.up, direction))) * scene.sunlight * daylight;
}

// The share of daylight that reaches a depth.
fn daylight_at(depth_m: f32) -> vec3<f32> {
    if is_in_murk() {
        return max(exp(-max(depth_m, 0.0) * terrain.daylight_per_m), terrain.gloom);
    }
    return exp(-max(depth_m, 0.0) * terrain.floor_per_m);
}

// The share that reaches the camera.
fn eye_daylight() -> vec3<f32> {
    return select(vec3(1.0), terrain.eye_daylight, is_in_murk());
}

// The light that comes up from deep water.
fn upwelling(light: Light, up: vec3<f32>) -> vec3<f32> {
    return terrain.deep_color * on_level(light, up);
}

// How much of the way up from the floor is drawn by its tile, and not found from the depth buffer.
fn tile_share(distance_m: f32) -> f32 {
    return smoothstep(300.0, 1200.0, distance_m) * f32(eye_height_m() > terrain.eye_level_m * terrain.exaggeration - 3.0);
}

// How much longer than it is deep a ray's way through the water is, once the surface has bent it.
fn slant(cosine: f32) -> f32 {
    return inverseSqrt(1.0 - (1.0 - cosine * cosine) / 1.777);
}
