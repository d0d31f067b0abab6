#define_import_path bevy_fathom::air

// The air: how it dims the sun and what lies behind it, and the light that it scatters. It needs no
// tables, since Chapman's function gives the air toward the sun. `Air` does the same on the CPU.

#import bevy_fathom::globals::{terrain, eye, direction_to_body, eye_height_m}
#import bevy_pbr::mesh_view_bindings::{lights, view}

const PI = 3.14159265;
// Where the air ends, in scale heights.
const TOP: f32 = 12.0;
// As `Sky::FOG_HEIGHT`.
const FOG_HEIGHT = 0.075;
// A photograph's sky is brighter beside the ground than the real one.
const SKY_GAIN = 1.75;
// A distance at which there is nothing.
const FAR: f32 = 1e18;

// Positions have the ellipsoid stretched to a sphere. A light is what a white surface that faces
// it would look like above the air.
struct Scene {
    radius_m: f32,
    // The eye, from the planet's centre.
    outward: vec3<f32>,
    up: vec3<f32>,
    height_m: f32,
    to_sun: vec3<f32>,
    sunlight: vec3<f32>,
    to_moon: vec3<f32>,
    moonlight: vec3<f32>,
    // The brightest of Bevy's directional lights, which is one of those two.
    key: u32,
}

struct Light {
    toward: vec3<f32>,
    direct: vec3<f32>,
    // On level ground.
    sky: vec3<f32>,
}

// What is in front of something leaves `clear` of its light, and adds its own.
struct Veil {
    clear: vec3<f32>,
    light: vec3<f32>,
}

fn scene() -> Scene {
    var scene: Scene;
    scene.height_m = eye_height_m();
    if terrain.radius_m > 0.0 {
        scene.radius_m = terrain.radius_m;
        scene.outward = (eye() + vec3<f32>(terrain.anchor)) * terrain.stretch;
        scene.height_m = select(scene.height_m, length(scene.outward) - scene.radius_m, scene.height_m > 5000.0);
    } else {
        // A flat world borrows the air of a planet that lies under the camera.
        scene.radius_m = 800.0 * select(8000.0, terrain.air_height_m, terrain.air_height_m > 0.0);
        scene.outward = vec3(0.0, scene.radius_m + scene.height_m, 0.0);
    }
    scene.up = normalize(scene.outward);
    var brightest = vec3(0.0);
    var toward = scene.up;
    for (var n = 0u; n < lights.n_directional_lights; n++) {
        if dot(lights.directional_lights[n].color.rgb - brightest, vec3(1.0)) > 0.0 {
            brightest = lights.directional_lights[n].color.rgb;
            toward = direction_to_body(lights.directional_lights[n].direction_to_light);
            scene.key = n;
        }
    }
    brightest *= view.exposure / PI / terrain.key_tint;
    let other = terrain.other_lux * view.exposure / PI;
    let is_moonlit = terrain.is_moonlit != 0u;
    scene.to_sun = select(toward, terrain.to_other, is_moonlit);
    scene.sunlight = select(brightest, other, is_moonlit);
    scene.to_moon = select(terrain.to_other, toward, is_moonlit);
    scene.moonlight = select(other, brightest, is_moonlit);
    return scene;
}

fn stretched(v: vec3<f32>) -> vec3<f32> {
    return select(v, v * terrain.stretch, terrain.radius_m > 0.0);
}

// The height at an offset from the eye. Near the ground, no two large numbers are subtracted.
fn height_at(scene: Scene, offset: vec3<f32>) -> f32 {
    let along = stretched(offset);
    if scene.height_m > 20000.0 {
        return length(scene.outward + along) - scene.radius_m;
    }
    let out_m = scene.radius_m + scene.height_m;
    let growth = 2.0 * out_m * dot(scene.up, along) + dot(along, along);
    return scene.height_m + growth / (sqrt(max(out_m * out_m + growth, 0.0)) + out_m);
}

fn up_from(scene: Scene, offset: vec3<f32>) -> vec3<f32> {
    return normalize(scene.outward + stretched(offset));
}

// The same scene from another place.
fn moved(given: Scene, offset: vec3<f32>) -> Scene {
    var scene = given;
    scene.height_m = height_at(given, offset);
    scene.outward += stretched(offset);
    scene.up = normalize(scene.outward);
    return scene;
}

// How far along a ray it passes below a height, and then above it again. If it never does, the first is `FAR`.
fn crossings(scene: Scene, direction: vec3<f32>, height_m: f32) -> vec2<f32> {
    let along = stretched(direction);
    let a = dot(along, along);
    let b = (scene.radius_m + scene.height_m) * dot(scene.up, along);
    let c = (scene.height_m - height_m) * (2.0 * scene.radius_m + scene.height_m + height_m);
    let squared = b * b - a * c;
    if squared <= 0.0 {
        return vec2(FAR, -FAR);
    }
    let q = -b - select(-1.0, 1.0, b >= 0.0) * sqrt(squared);
    return vec2(min(q / a, c / q), max(q / a, c / q));
}

// How far along a ray it goes below sea level, or `FAR`.
fn to_sea_level_m(scene: Scene, direction: vec3<f32>) -> f32 {
    let distance_m = crossings(scene, direction, min(0.0, scene.height_m - 1.0)).x;
    return select(FAR, distance_m, distance_m > 0.0);
}

// The gas and the dust along a ray that rises, in zenith depths. Lengths are in scale heights.
fn rising(radius: f32, height: f32, rise: f32) -> vec2<f32> {
    let scales = vec2(1.0, terrain.dust_height);
    let root = sqrt(0.5 * (radius + height) / scales);
    let y = root * rise;
    return exp(-max(height, 0.0) / scales) * 2.0 * root / (y + sqrt(y * y + 1.273));
}

// The share of a light that reaches a height. `rise` is the sine of its elevation.
fn transmitted(scene: Scene, height_m: f32, rise: f32) -> vec3<f32> {
    if terrain.air_height_m == 0.0 {
        return vec3(1.0);
    }
    let radius = scene.radius_m / terrain.air_height_m;
    let height = max(height_m, 0.0) / terrain.air_height_m;
    var columns = rising(radius, height, abs(rise));
    var lowest = height;
    if rise < 0.0 {
        lowest -= (radius + height) * rise * rise / (1.0 + sqrt(max(1.0 - rise * rise, 0.0)));
        columns = 2.0 * rising(radius, max(lowest, -1.0), 0.0) - columns;
    }
    let slant = sqrt(max(rise, 0.0) * max(rise, 0.0) + 2.0 * max(3.0 - lowest, 1.0) / radius);
    let ozone = (1.0 - smoothstep(2.0, 6.0, lowest)) / slant;
    return exp(-terrain.gas_depth * columns.x - terrain.dust_depth * columns.y - terrain.ozone_depth * ozone) * smoothstep(-0.12, 0.0, lowest);
}

// The light of the whole sky on level ground, as a share of the sun's.
fn skylight(rise: f32) -> vec3<f32> {
    let scattered = 1.0 - exp(-terrain.gas_depth - terrain.dust_depth * terrain.dust_albedo - 0.02);
    let kept = exp(-(0.22 * terrain.gas_depth + terrain.ozone_depth) / (max(rise, 0.0) + 0.09));
    let level = (0.3 + 0.7 * sqrt(max(rise, 0.0))) * exp(min(rise, 0.0) / 0.034);
    return 0.72 * scattered * kept * level * f32(terrain.air_height_m > 0.0);
}

// How much the moon counts. Until the sun is well down it does not.
fn night(scene: Scene, up: vec3<f32>) -> f32 {
    return 1.0 - smoothstep(-0.18, -0.1, dot(up, scene.to_sun));
}

// The way to the sun, or at night to the moon.
fn to_light(scene: Scene, up: vec3<f32>) -> vec3<f32> {
    return select(scene.to_sun, scene.to_moon, night(scene, up) > 0.0);
}

fn night_sky(scene: Scene, up: vec3<f32>) -> vec3<f32> {
    return scene.moonlight * skylight(dot(up, scene.to_moon)) + terrain.airglow_lux * view.exposure / PI;
}

// The sun's light at a place, or at night the moon's.
fn light_at(scene: Scene, height_m: f32, up: vec3<f32>) -> Light {
    let darkness = night(scene, up);
    let toward = to_light(scene, up);
    let direct = select(scene.sunlight, scene.moonlight * darkness, darkness > 0.0);
    return Light(
        toward,
        direct * transmitted(scene, height_m, dot(up, toward)),
        scene.sunlight * skylight(dot(up, scene.to_sun)) + night_sky(scene, up),
    );
}

// All of a light that falls on level ground.
fn on_level(light: Light, up: vec3<f32>) -> vec3<f32> {
    return light.direct * max(dot(up, light.toward), 0.0) + light.sky;
}

// The phase function of Henyey and Greenstein, times pi.
fn phase(cosine: f32, asymmetry: f32) -> f32 {
    let squared = 1.0 + asymmetry * (asymmetry - 2.0 * cosine);
    return 0.25 * (1.0 - asymmetry * asymmetry) / (squared * sqrt(squared));
}

// The air along a ray. Ground is seen through thinner air than the sky is, as `Sky::haze` says,
// unless so much is in the way that it must meet the sky's colour.
fn veil(scene: Scene, direction: vec3<f32>, length_m: f32, most_steps: f32) -> Veil {
    var veil = Veil(vec3(1.0), vec3(0.0));
    let scale_m = terrain.air_height_m;
    let shell = crossings(scene, direction, TOP * scale_m);
    let from_m = max(shell.x, 0.0);
    let to_m = min(min(length_m, shell.y), to_sea_level_m(scene, direction));
    if scale_m == 0.0 || to_m <= from_m {
        return veil;
    }
    let lowest_m = clamp(-dot(scene.outward, normalize(stretched(direction))), from_m, to_m);
    var thickness = 1.0;
    if to_m < shell.y {
        let rise = abs(dot(up_from(scene, direction * lowest_m), direction));
        let height = height_at(scene, direction * lowest_m) / scale_m;
        let mass = min(rising(scene.radius_m / scale_m, height, rise).x, (to_m - from_m) / scale_m);
        thickness = mix(terrain.haze, 1.0, mass * mass / (mass * mass + 300.0));
    }

    let cosine = dot(direction, scene.to_sun);
    let asymmetry = terrain.dust_asymmetry;
    let gas_phase = 0.1875 * (1.0 + cosine * cosine);
    let dust_phase = vec3(phase(cosine, asymmetry.r), phase(cosine, asymmetry.g), phase(cosine, asymmetry.b));
    let heights_m = scale_m * vec3(1.0, terrain.dust_height, FOG_HEIGHT);
    let per_m = vec3(thickness / heights_m.xy, terrain.fog_per_m);
    let starlight = night_sky(scene, up_from(scene, direction * lowest_m));
    let steps = ceil(min(1.0 + 3.0 * (to_m - from_m) / scale_m, most_steps));
    // Steps are shortest at the lowest point, where the air is thickest.
    let ends = vec2(-sqrt(lowest_m - from_m), sqrt(to_m - lowest_m));
    var last = vec2(from_m, max(height_at(scene, direction * from_m), 0.0));
    for (var n = 1.0; n <= steps; n += 1.0) {
        let root = mix(ends.x, ends.y, n / steps);
        let along_m = lowest_m + root * abs(root);
        let next = vec2(along_m, max(height_at(scene, direction * along_m), 0.0));
        let climb = max(abs(next.y - last.y) / heights_m, vec3(1e-3));
        let amounts = exp(-min(next.y, last.y) / heights_m) * (1.0 - exp(-climb)) / climb * per_m * max(next.x - last.x, 0.0);
        let middle = mix(last, next, select(0.6, 0.4, next.y > last.y));
        let rise = dot(up_from(scene, direction * middle.x), scene.to_sun);
        let direct = scene.sunlight * transmitted(scene, middle.y, rise);
        // Light that has been scattered before, or has come off the ground.
        let diffuse = scene.sunlight * (mix(0.3, 0.55, smoothstep(-0.05, 0.1, rise)) * skylight(rise) + 0.035 * max(rise, 0.0)) + 0.9 * starlight;
        let gas = terrain.gas_depth * amounts.x;
        let dust = terrain.dust_depth * amounts.y;
        let depth = gas + dust + amounts.z + 1e-7;
        let scattered = gas * (gas_phase * direct + diffuse)
            + dust * terrain.dust_albedo * (0.6 * dust_phase * direct + diffuse)
            + amounts.z * (0.6 * phase(cosine, 0.3) * direct + diffuse);
        let clear = exp(-depth);
        // Thick air is as bright as the real one, or the horizon would glare.
        let gain = mix(vec3(0.85), vec3(mix(1.0, SKY_GAIN, thickness * thickness)), veil.clear.g * veil.clear.g);
        veil.light += veil.clear * scattered * gain * select((1.0 - clear) / depth, vec3(1.0), depth < vec3(1e-3));
        veil.clear *= clear;
        last = next;
    }
    if to_m >= shell.y && scene.height_m > 6.0 * scale_m {
        // From orbit, the air's own faint glow outlines the night side.
        let above = height_at(scene, direction * lowest_m) / scale_m;
        veil.light += terrain.airglow_lux * view.exposure * night(scene, up_from(scene, direction * lowest_m)) * (vec3(0.9, 1.3, 0.3) * exp(-0.6 * (above - 9.5) * (above - 9.5)) + 0.9 * exp(-0.3 * above));
    }
    return veil;
}

// The sun's disc, with an edge that is `pixel` radians wide.
fn sun_disc(scene: Scene, direction: vec3<f32>, pixel: f32) -> vec3<f32> {
    let apart = length(direction - scene.to_sun);
    return scene.sunlight * (60.0 * saturate(0.5 + (0.0055 - apart) / pixel) + 0.5 * exp(-apart / 0.007));
}
