#define_import_path bevy_fathom::air

// A closed-form sky: the air along a ray dims what lies behind it and glows by as much.
// Where Bevy's atmosphere draws the sky and the haze, this gives only skylight and reflections.

#import bevy_fathom::globals::{terrain, to_anchored, direction_to_body, eye_height_m, is_over_sea, LOOK_WATER}
#import bevy_pbr::mesh_view_bindings::{lights, view}

// The optical depth straight up from sea level, for red, green and blue.
const ZENITH_DEPTH = vec3(0.042, 0.100, 0.245);
// As `Sky::FOG_HEIGHT`.
const FOG_HEIGHT = 0.075;
const SKYLIGHT = vec3(0.08, 0.12, 0.20);
const BOUNCE = vec3(0.135, 0.15, 0.17);
const DEEP_WATER = vec3(0.001, 0.005, 0.024);
const SHALLOW_WATER = vec3(0.004, 0.042, 0.135);
const SEDIMENT = vec3(0.055, 0.080, 0.060);

struct Scene {
    radius_m: f32,
    // From the planet's centre, with the ellipsoid stretched to a sphere.
    eye: vec3<f32>,
    to_sun: vec3<f32>,
    // What a white surface that faces the sun would look like.
    sunlight: vec3<f32>,
}

fn scene() -> Scene {
    var scene: Scene;
    let eye = to_anchored(view.world_position) + vec3<f32>(terrain.anchor);
    if terrain.radius_m > 0.0 {
        scene.radius_m = terrain.radius_m;
        scene.eye = eye * terrain.stretch;
    } else {
        // A flat world borrows the air of a planet that lies under the camera.
        scene.radius_m = 800.0 * terrain.air_height_m;
        scene.eye = vec3(0.0, scene.radius_m + eye.y, 0.0);
    }
    scene.to_sun = vec3(0.0, 1.0, 0.0);
    for (var n = 0u; n < lights.n_directional_lights; n++) {
        let sunlight = lights.directional_lights[n].color.rgb * view.exposure / 3.14159;
        if sunlight.g > scene.sunlight.g {
            scene.sunlight = sunlight;
            scene.to_sun = direction_to_body(lights.directional_lights[n].direction_to_light);
        }
    }
#ifdef ATMOSPHERE
    // Takes back what `Air::sun_factor` adds by day.
    scene.sunlight /= select(2.0, 1.0, is_submerged());
#endif
    return scene;
}

fn stretched(v: vec3<f32>) -> vec3<f32> {
    return select(v, v * terrain.stretch, terrain.radius_m > 0.0);
}

// The air and the fog from a point out to space, in zenith depths, by an approximation to Chapman's
// function. It counts the ray as rising whichever way it points.
fn column(scene: Scene, at: vec3<f32>, direction: vec3<f32>) -> vec2<f32> {
    let distance_m = length(at);
    let heights_m = terrain.air_height_m * vec2(1.0, FOG_HEIGHT);
    let half_x = 0.5 * scene.radius_m / heights_m;
    let y = sqrt(half_x) * abs(dot(at, direction)) / distance_m;
    let density = exp(-max(distance_m - scene.radius_m, 0.0) / heights_m);
    return density * 2.0 * sqrt(half_x) / (y + sqrt(y * y + 1.273));
}

fn daylight(scene: Scene, at: vec3<f32>) -> f32 {
    return smoothstep(-0.12, 0.3, dot(normalize(at), scene.to_sun));
}

// `behind`, seen from `length_m` away through air that is `thickness` times the usual.
fn through_air(scene: Scene, behind: vec3<f32>, direction: vec3<f32>, length_m: f32, thickness: f32) -> vec3<f32> {
    let end = scene.eye + direction * length_m;
    let lowest = scene.eye + direction * clamp(-dot(scene.eye, direction), 0.0, length_m);
    let air = 2.0 * column(scene, lowest, direction) - column(scene, scene.eye, direction) - column(scene, end, direction);
    let clear = exp(-ZENITH_DEPTH * max(air.x, 0.0) * thickness);
    let unfogged = exp(-max(air.y, 0.0) * terrain.fog_per_m * terrain.air_height_m * FOG_HEIGHT);

    let low_sun = 1.0 - smoothstep(-0.05, 0.25, dot(normalize(lowest), scene.to_sun));
    let toward_sun = pow(0.5 + 0.5 * dot(direction, scene.to_sun), 4.0);
    let warmth = low_sun * (0.25 + 0.75 * toward_sun) * (1.0 - clear.g);
    let glow = mix(vec3(0.44, 0.54, 0.70), vec3(1.6, 0.6, 0.2), warmth) * (0.9 + 0.4 * toward_sun);
    let light = scene.sunlight * daylight(scene, lowest);
    return mix(mix(glow, vec3(0.55), 0.6) * light, behind * clear + glow * light * (1.0 - clear), unfogged);
}

fn is_submerged() -> bool {
    return terrain.water_sight_m > 0.0 && eye_height_m() < 0.0;
}

// Whether the camera is in `Water`, and so has been given a fog.
fn is_in_murk() -> bool {
#ifdef DISTANCE_FOG
    return terrain.look == LOOK_WATER && eye_height_m() < 0.0;
#else
    return false;
#endif
}

fn water(scene: Scene, direction: vec3<f32>) -> vec3<f32> {
    let upward = smoothstep(-0.5, 0.5, dot(normalize(scene.eye), direction));
    return mix(DEEP_WATER, SHALLOW_WATER, upward) * scene.sunlight * daylight(scene, scene.eye);
}

// A palette's sea is the floor as seen through the water above it. From within that water, some
// of the sediment's own colour comes back.
fn close_up(color: vec3<f32>) -> vec3<f32> {
    return select(color, color + SEDIMENT, is_submerged());
}

// The skylight on a slope, as a factor. The sky is brightest on the sun's side, which gives shape
// to ground in shadow.
fn open_sky(scene: Scene, normal: vec3<f32>, up: vec3<f32>) -> f32 {
    let aside = scene.to_sun - up * dot(scene.to_sun, up);
    return max(0.45 + 0.55 * dot(normal, up) + 0.6 * dot(normal, aside), 0.2);
}

// The light that a landscape throws on itself, which keeps its shadows from being black and blue.
// Dark things get more of it, as an eye in a forest adapts, and sand glows with its own colour.
fn bounced(albedo: vec3<f32>, anchored: vec3<f32>, normal: vec3<f32>) -> vec3<f32> {
    let scene = scene();
    let at = scene.eye + stretched(anchored - to_anchored(view.world_position));
    let facing = 0.65 + 0.5 * dot(normal, normalize(normalize(at) + scene.to_sun));
    let adapted = BOUNCE * clamp(0.13 / max(albedo.g, 1e-3), 0.3, 1.7);
    return albedo * facing * (adapted + 0.4 * min(albedo, vec3(0.5)) * saturate(3.0 * (albedo.r - albedo.b))) * scene.sunlight * daylight(scene, at);
}

// Adds skylight to sunlit ground, and veils it by the air or the water in front of it.
fn over_ground(lit: vec3<f32>, albedo: vec3<f32>, anchored: vec3<f32>, normal: vec3<f32>) -> vec3<f32> {
    let scene = scene();
    let ray = stretched(anchored - to_anchored(view.world_position));
    let length_m = length(ray);
    let at = scene.eye + ray;
    // Light from the viewer's side gives shape to canyon walls that face away from the sun.
    let sunken = saturate((scene.radius_m - length(at)) / (0.01 * terrain.air_height_m));
    let fill = 0.2 * f32(!is_over_sea()) * sunken * saturate(-dot(normal, ray) / length_m);
    let ground = lit + albedo * scene.sunlight * daylight(scene, at) * (SKYLIGHT * open_sky(scene, normal, normalize(at)) + fill);
    if is_submerged() {
        // What stands above the surface is lost in it.
        let emerged = saturate(1.0 + (length(at) - scene.radius_m) / (0.001 * terrain.water_sight_m));
        let clear = exp(-length_m / terrain.water_sight_m * vec3(4.5, 2.8, 2.0)) * (1.0 - emerged);
        return mix(water(scene, ray / length_m), ground, clear);
    }
#ifdef ATMOSPHERE
    return ground;
#else
    // The air ends at sea level.
    let in_air = ray + normalize(at) * max(scene.radius_m - length(at), 0.0);
    return through_air(scene, ground, normalize(in_air), length(in_air), terrain.haze);
#endif
}

// The sky from a point at sea level, without the sun's disc.
fn sky_over(anchored: vec3<f32>, direction: vec3<f32>) -> vec3<f32> {
    var scene = scene();
    scene.eye = normalize(scene.eye + stretched(anchored - to_anchored(view.world_position))) * scene.radius_m;
    return through_air(scene, vec3(0.0), direction, 4.0 * scene.radius_m, 1.0);
}

// What is seen in a direction of the body frame that meets no ground.
fn background(body_direction: vec3<f32>) -> vec3<f32> {
    let scene = scene();
    let direction = normalize(stretched(body_direction));
    if is_submerged() {
        return water(scene, direction);
    }
#ifdef ATMOSPHERE
    return vec3(0.0);
#else
    let disc = smoothstep(0.99994, 0.99997, dot(body_direction, scene.to_sun));
    return through_air(scene, scene.sunlight * disc * 20.0, direction, length(scene.eye) + 4.0 * scene.radius_m, 1.0);
#endif
}
