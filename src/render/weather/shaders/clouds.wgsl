#define_import_path bevy_fathom::clouds

// One field gives the clouds from every distance. Its *excess* is a sum of the planet's map and of
// finer and finer noises, less a threshold. The greater that is, the taller the cloud.

#import bevy_fathom::{air::{Light, Scene, FAR}, air, frame::{frame, noises, repeating, SPREAD}, globals::{terrain, eye}}

@group(1) @binding(4) var cloud_map: texture_2d<f32>;

const TAU = 6.2831853;
// A turn round the map, on a flat world.
const FLAT_TURN_M = 4e7;
// How much each octave but the finest adds to the excess.
const WEIGHTS = vec4(0.42, 0.58, 0.68, 0.28);
// The excess at which a cloud is two thirds as tall as the layer.
const TALL = 2.6;
// A cloud is wider above its base, and so is its shadow.
const OVERHANG = 0.2;
// The optical depth of the whole layer.
const OPACITY: f32 = 110.0;

// What changes over tens of kilometres.
struct Weather {
    excess: f32,
    // Shifts the finer octaves, which hides their repeats.
    warp: vec3<f32>,
    // From a smooth sheet to heaps, as a factor for the finer octaves.
    heaped: f32,
}

// Offsets here are from the camera. `pixel_m` is how much to blur by.
fn octave(index: u32, offset: vec3<f32>, warp: vec3<f32>, pixel_m: f32) -> vec4<f32> {
    let placed = frame.octaves[index];
    return noises(placed.xyz + warp + frame.cloud_from_body * offset * placed.w, pixel_m * placed.w);
}

// Where an offset is on the map, in turns of longitude and latitude.
fn turns_at(offset: vec3<f32>) -> vec2<f32> {
    if terrain.radius_m == 0.0 {
        return frame.cloud_place + vec2(offset.x, -offset.z) / FLAT_TURN_M;
    }
    let toward = eye() + offset + vec3<f32>(terrain.anchor);
    return vec2(atan2(toward.y, toward.x), atan2(toward.z, length(toward.xy))) / TAU - frame.cloud_place;
}

fn turn_m() -> f32 {
    return select(FLAT_TURN_M, TAU * terrain.radius_m, terrain.radius_m > 0.0);
}

fn mapped_at(turns: vec2<f32>, pixel_m: f32) -> f32 {
    let size = vec2<f32>(textureDimensions(cloud_map));
    let uv = vec2(turns.x + 0.5, clamp(0.5 - 2.0 * turns.y, 0.5 / size.y, 1.0 - 0.5 / size.y));
    return (textureSampleLevel(cloud_map, repeating, uv, log2(max(pixel_m * size.x / turn_m(), 1.0))).r - 0.5) / SPREAD;
}

fn weather(offset: vec3<f32>, pixel_m: f32) -> Weather {
    let mapped = mapped_at(turns_at(offset), pixel_m);
    // Even a storm track has its gaps.
    let gathered = select(mapped, mapped / (1.0 + 0.55 * mapped), mapped > 0.0);
    let broad = octave(0u, offset, vec3(0.02 * mapped), pixel_m);
    let middling = octave(1u, offset, vec3(0.07, 0.04, 0.1) * vec3(broad.wy, mapped), pixel_m);
    let sum = frame.cloud_contrast * gathered + WEIGHTS.x * (0.8 * broad.y + 0.6 * broad.x) + WEIGHTS.y * (0.8 * middling.x + 0.6 * middling.y) - frame.cloud_threshold;
    // An overcast must leave room for its top to billow.
    let excess = select(sum, 1.8 * sum / (1.8 + 0.55 * sum), sum > 0.0);
    // Heaps that are a few pixels wide would be flecks, where a photograph has sheets with ragged edges.
    let afar = smoothstep(0.03, 0.3, pixel_m / frame.cloud_thickness_m);
    let heaped = (1.0 - 0.6 * smoothstep(-0.4, 1.6, 0.7 * broad.w + 0.6 * mapped * frame.cloud_contrast)) * (1.0 - 0.55 * afar);
    return Weather(excess + 0.3 * afar, vec3(0.09 * middling.w, 0.05 * middling.y + 0.3 * broad.w, 0.3 * broad.y + 0.04 * middling.z), heaped);
}

fn excess_at(broad: Weather, offset: vec3<f32>, pixel_m: f32) -> f32 {
    let heaps = octave(2u, offset, broad.warp, pixel_m);
    return broad.excess + broad.heaped * (WEIGHTS.z * (0.88 * heaps.x + 0.45 * heaps.y) + WEIGHTS.w * octave(3u, offset, 0.03 * heaps.wyw + broad.warp.yzx, pixel_m).x);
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
    let share = smoothstep(0.04 - 0.7 * soft, 0.42 + 1.6 * soft, excess);
    return share * mix(1.0, share, 0.6 * saturate(soft));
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
    return 1.0 - under * opacity_of(excess_at(weather(at, blur_m), at, blur_m) + OVERHANG, blur_m);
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
    return 1.3 * puff.direct * light.direct + puff.sky * (1.05 * light.sky + 0.9 * light.sky.g + vec3(0.11, 0.115, 0.105) * air::on_level(light, up));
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
    let toward = air::to_light(scene, up);
    let rise = dot(up, toward);
    let excess = excess_at(weather(at, pixel_m), at, pixel_m);
    let beside = at + (toward - up * rise) * max(0.1 * frame.cloud_thickness_m, 1.2 * pixel_m);
    let relief = clamp(excess - excess_at(weather(beside, pixel_m), beside, pixel_m), -0.7, 0.7);
    let thick = saturate(excess / TALL);
    // Seen aslant, clouds hide the gaps between them.
    var opacity = opacity_of(excess + 0.13 * octave(4u, at, vec3(0.0), pixel_m).x + 0.3 * (1.0 - facing) * (1.0 - facing), pixel_m);
    // From far above, the ground shows through a cloud that is shallow.
    opacity *= mix(1.0, 1.0 - 0.82 * exp(-max(excess, 0.0) / 0.7), smoothstep(0.03, 0.25, pixel_m / frame.cloud_thickness_m));
    var direct = (0.75 + 1.3 * thick) * max(max(rise, 0.0) + 0.12 + 0.28 * relief, 0.02);
    if !is_above {
        let lining = air::phase(dot(direction, toward), 0.65) * exp(-7.0 * thick);
        direct = 0.33 * exp(-3.2 * thick) * (1.0 + 0.7 * relief) + 0.4 * lining;
    }
    return Puff(opacity, opacity * direct, opacity * select(0.85 - 0.3 * thick, 0.7, is_above), distance_m);
}

// Thin streaks of ice, high above the layer and a little ahead of its storms.
fn cirrus(scene: Scene, start: vec3<f32>, direction: vec3<f32>, pixel: vec2<f32>) -> Puff {
    let height_m = frame.cloud_base_m + 2.4 * frame.cloud_thickness_m;
    let ends = air::crossings(scene, direction, height_m);
    let distance_m = select(ends.y, ends.x, scene.height_m > height_m);
    if frame.cirrus == 0.0 || distance_m < 0.0 || distance_m == FAR {
        return Puff(0.0, 0.0, 0.0, FAR);
    }
    let up = air::up_from(scene, direction * distance_m);
    let facing = abs(dot(up, direction));
    let pixel_m = (pixel.x + pixel.y * distance_m) * inverseSqrt(facing + 0.02);
    let turns = turns_at(start + direction * distance_m);
    let mapped = mapped_at(turns - vec2(0.008, 0.0), pixel_m);
    // The wind draws them out along the parallels.
    let per_m = 1.0 / (110.0 * frame.cloud_thickness_m);
    let angles = TAU * turns;
    let ball = vec3(cos(angles.y) * vec2(cos(angles.x), sin(angles.x)), 3.5 * sin(angles.y)) * turn_m() / TAU * per_m;
    let at = mat3x3(0.667, -0.333, 0.667, 0.667, 0.667, -0.333, -0.333, 0.667, 0.667) * ball;
    let blur = 3.0 * pixel_m * per_m;
    let broad = noises(0.23 * at + 0.06 * mapped, 0.23 * blur);
    let bands = noises(1.3 * at + 0.12 * broad.wyx, 1.3 * blur);
    let fibres = noises(7.0 * at + 0.2 * bands.wyw, 7.0 * blur).y + 0.6 * noises(31.0 * at + 0.5 * bands.ywy, 31.0 * blur).y;
    let excess = 0.7 * mapped * frame.cloud_contrast + 0.5 * broad.y + 0.55 * bands.y + 0.3 * fibres - 0.5 * frame.cloud_threshold;
    // A camera must not pass through it in one frame.
    let seen = smoothstep(0.0, 0.4 * frame.cloud_thickness_m, abs(scene.height_m - height_m));
    let opacity = seen * frame.cirrus * (0.75 - 0.35 * facing) * pow(smoothstep(-0.3, 2.4, excess), 1.3);
    let toward = air::to_light(scene, up);
    return Puff(opacity, opacity * (0.42 + 0.3 * air::phase(dot(direction, toward), 0.6)), 0.6 * opacity, distance_m);
}
