#define_import_path bevy_fathom::deep

// Under water. Each channel fades with distance while the water's own light veils it, after
// Akkaynak and Treibitz (2018).

#import bevy_fathom::{
    air::Light,
    air,
    frame::{Sight, frame, anchored_at, noises_at, pixel_width},
    globals::terrain,
    pattern,
    water,
}
#import bevy_pbr::mesh_view_bindings::view

// The way to a light, once the surface has bent it.
fn bent(toward: vec3<f32>, up: vec3<f32>) -> vec3<f32> {
    let across = (toward - up * dot(toward, up)) / 1.333;
    return across + up * sqrt(1.0 - dot(across, across));
}

// The share of daylight that comes straight from the sun, and so can be focused.
fn sunny_share(light: Light, up: vec3<f32>) -> f32 {
    return 1.0 - light.sky.g / max(air::on_level(light, up).g, 1e-6);
}

// The light that waves focus at a depth, as a factor.
fn caustics(anchored: vec3<f32>, depth_m: f32, pixel_m: f32, light: Light, up: vec3<f32>) -> f32 {
    let strength = smoothstep(0.0, 0.7, depth_m) * exp(-0.35 * depth_m * terrain.beam_per_m.g) * saturate(10.0 * terrain.wave_height_m);
    if strength < 0.02 || pixel_m > 1.0 {
        return 1.0;
    }
    let toward = bent(light.toward, up);
    let above = anchored + toward * depth_m / dot(toward, up);
    let warped = above + 0.1 * noises_at(above, 7.0, pixel_m, 150.0).ywx;
    let blur_m = pixel_m + 0.003 * depth_m;
    let nets = vec2(noises_at(warped, 6.1, blur_m, 130.0).z, noises_at(warped, 9.7, blur_m, -90.0).z);
    let focused = exp(min(1.05 * nets, vec2(2.4))) / 1.7;
    return mix(1.0, 0.6 * focused.x + 0.4 * focused.y, 0.85 * strength * sunny_share(light, up));
}

// The light of endless water in a direction, at a depth.
fn glow(light: Light, up: vec3<f32>, direction: vec3<f32>, depth_m: f32) -> vec3<f32> {
    let rise = dot(direction, up);
    let sunward = air::phase(dot(direction, bent(light.toward, up)), 0.62) * sunny_share(light, up) * exp(-depth_m / 60.0);
    let spread = 3.6 * exp(rise * (1.15 + 0.2 * rise)) + 4.5 * sunward;
    return terrain.veil_color * air::on_level(light, up) * water::daylight_at(depth_m) * spread;
}

// The sun's shafts along a ray, as a factor for the water's light.
fn shafts(sight: Sight, length_m: f32, depth_m: f32, light: Light, jitter: f32) -> f32 {
    let strength = exp(-0.2 * depth_m * terrain.beam_per_m.g) * saturate(7.0 * terrain.wave_height_m) * sunny_share(light, sight.scene.up);
    if strength < 0.02 {
        return 1.0;
    }
    let steps = select(14.0, 6.0, frame.quality == 0u);
    let toward = bent(light.toward, sight.scene.up);
    let reach_m = min(length_m, min(3.0 / terrain.beam_per_m.g, 25.0));
    var sum = 0.0;
    for (var n = jitter; n < steps; n += 1.0) {
        let along_m = reach_m * n / steps;
        let below_m = max(depth_m - along_m * dot(sight.direction, sight.scene.up), 0.0);
        let above = anchored_at(sight, along_m) + toward * below_m / dot(toward, sight.scene.up);
        sum += noises_at(above, 14.0, 0.02 * along_m, 60.0).z * exp(-0.07 * below_m) * (1.5 - n / steps);
    }
    let sunward = 0.45 + 0.55 * saturate(dot(sight.direction, toward) + 0.3);
    return exp2(1.3 * strength * sunward * sum / steps);
}

// The light of one lamp at an offset.
fn lamplight(index: u32, offset: vec3<f32>) -> vec3<f32> {
    let lamp = frame.lamps[index];
    let away = offset - lamp.offset;
    let squared = dot(away, away) + 0.04;
    let cone = saturate((dot(away, lamp.aim) * inverseSqrt(squared) - lamp.outer) / (lamp.inner - lamp.outer));
    let range = saturate(1.0 - squared * squared / pow(lamp.range_m, 4.0));
    return lamp.color * view.exposure * cone * cone * range * range / squared * exp(-sqrt(squared) * terrain.daylight_per_m);
}

// The lamps' light that the water scatters along a ray. Samples are at equal angles from each lamp.
fn beams(sight: Sight, length_m: f32, jitter: f32) -> vec3<f32> {
    let steps = select(16.0, 8.0, frame.quality == 0u);
    var sum = vec3(0.0);
    for (var index = 0u; index < frame.lamp_count; index++) {
        let to_lamp = frame.lamps[index].offset - sight.start;
        let nearest_m = dot(to_lamp, sight.direction);
        let aside_m = max(distance(to_lamp, sight.direction * nearest_m), 0.05);
        let reach_m = min(length_m, length(to_lamp) + 4.0 / terrain.beam_per_m.b);
        let angles = atan((vec2(0.0, reach_m) - nearest_m) / aside_m);
        for (var n = jitter; n < steps; n += 1.0) {
            let angle = mix(angles.x, angles.y, n / steps);
            let along_m = nearest_m + aside_m * tan(angle);
            let step_m = (angles.y - angles.x) / steps * aside_m / (cos(angle) * cos(angle));
            let scattered = 0.007 + 0.014 * air::phase(-sin(angle), 0.75);
            sum += lamplight(index, sight.start + sight.direction * along_m) * exp(-along_m * terrain.beam_per_m) * scattered * step_m;
        }
    }
    // Water scatters blue best, and its particles all colours alike.
    return sum * min(terrain.beam_per_m.g, 0.5) * (0.08 + 0.92 * terrain.veil_color / max(terrain.veil_color.b, terrain.veil_color.g));
}

// Marine snow: a speck in each cell of a lattice that drifts.
fn snow(sight: Sight, length_m: f32, daylight: vec3<f32>) -> vec3<f32> {
    const CELL_M = 0.25;
    let drifted = anchored_at(sight, 0.0) + vec3(1.0, -2.0, 1.0) * (terrain.time_s / 3600.0 * 64.0 * CELL_M);
    let start = fract(pattern::tiled(drifted, CELL_M));
    let first = pattern::cell_of(drifted, CELL_M);
    let per_cell = 1.0 / max(abs(sight.direction), vec3(1e-5));
    var cell = vec3(0.0);
    var exits = select(start, 1.0 - start, sight.direction > vec3(0.0)) * per_cell;
    var sum = vec3(0.0);
    for (var n = 0u; n < select(26u, 12u, frame.quality == 0u); n++) {
        let chance = pattern::hash((first + bitcast<vec3<u32>>(vec3<i32>(cell))) & vec3(63u));
        let to_speck = (cell + 0.5 + 0.42 * chance - start) * CELL_M;
        let along_m = dot(to_speck, sight.direction);
        let size = fract(chance.x * 97.0);
        let radius_m = 0.0005 + 0.0017 * size * size * size;
        // What is near the lens is out of focus.
        let blur_m = max(0.7 * pixel_width(sight, along_m), 0.003 * (1.0 - along_m)) + radius_m;
        let off = distance(to_speck, sight.direction * along_m) / blur_m;
        if off < 1.5 && along_m > 0.1 && along_m < length_m {
            var light = daylight;
            for (var index = 0u; index < frame.lamp_count; index++) {
                light += lamplight(index, sight.start + to_speck) / 3.14159;
            }
            sum += 0.7 * light * exp(-along_m * terrain.beam_per_m - 2.0 * off * off) * radius_m * radius_m / (blur_m * blur_m);
        }
        let crossed = vec3<f32>(exits == vec3(min(exits.x, min(exits.y, exits.z))));
        cell += crossed * sign(sight.direction);
        exits += crossed * per_cell;
    }
    return sum;
}
