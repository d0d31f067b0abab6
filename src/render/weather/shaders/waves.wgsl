#define_import_path bevy_fathom::waves

// The shape of the water's surface. `waves.rs` in the weather crate sums the same waves.

#import bevy_fathom::{
    air,
    bodies::Level,
    frame::{Sight, frame, anchored_at, noises, noises_at, pixel_width},
    globals::terrain,
}

const COUNT = 64u;
const SHAPING = 36u;
// From this one on, there are so few waves of each length that their light is broken up into groups.
const FEW = 28u;
const CHOP = 1.7;
// As in `shore.rs`.
const SHORE_SIDE = 64u;
const SHORE_REACH_M: f32 = 1500.0;
const SHORE_CORE_M = 12.0;

struct Ripples {
    normal: vec3<f32>,
    // The mean square slope of what is too small for a pixel.
    variance: f32,
    // How high it is and how sharp a crest, each with a spread of about 1.
    height: f32,
    crest: f32,
}

fn on_map(offset: vec3<f32>) -> vec2<f32> {
    return vec2(dot(offset, frame.east), dot(offset, frame.north));
}

// A flat world's air is round, but its sea is not.
fn height_along(sight: Sight, distance_m: f32) -> f32 {
    if terrain.radius_m == 0.0 {
        return sight.scene.height_m + sight.direction.y * distance_m;
    }
    return air::height_at(sight.scene, sight.direction * distance_m);
}

fn up_along(sight: Sight, distance_m: f32) -> vec3<f32> {
    return air::up_from(sight.scene, sight.direction * distance_m * f32(terrain.radius_m > 0.0));
}

// As `air::crossings`.
fn level_crossings(sight: Sight, height_m: f32) -> vec2<f32> {
    if terrain.radius_m > 0.0 {
        return air::crossings(sight.scene, sight.direction, height_m);
    }
    let along_m = (height_m - sight.scene.height_m) / (sight.direction.y + 1e-9);
    return select(vec2(-air::FAR, along_m), vec2(along_m, air::FAR), sight.direction.y + 1e-9 < 0.0);
}

// The ground under a point of the map, or a great depth if that is not known.
fn ground_m(at: vec2<f32>) -> f32 {
    let from_middle = at - frame.shore_middle.xy;
    let edge = max(abs(from_middle.x), abs(from_middle.y)) / SHORE_REACH_M;
    if frame.shore_middle.z == 0.0 || edge >= 1.0 {
        return -1e4;
    }
    let cell = (0.5 + 0.5 * sign(from_middle) * asinh(abs(from_middle) / SHORE_CORE_M) / asinh(SHORE_REACH_M / SHORE_CORE_M)) * f32(SHORE_SIDE - 1u);
    let first = u32(cell.y) * SHORE_SIDE + u32(cell.x);
    let rows = mix(vec2(frame.shore[first], frame.shore[first + SHORE_SIDE]), vec2(frame.shore[first + 1u], frame.shore[first + SHORE_SIDE + 1u]), fract(cell.x));
    return mix(rows.x, rows.y, fract(cell.y));
}

// 1 where the floor under the camera is at the surface, and near 0 where it sends no light back up.
fn shallowness(level: Level) -> f32 {
    return exp(-0.08 * max(level.height_m - ground_m(vec2(0.0)) / terrain.exaggeration, 0.0));
}

fn shoaling(depth_m: f32) -> f32 {
    return max(depth_m, 0.0) / max(length(vec2(depth_m, 1.3 * terrain.wave_height_m)), 1e-6);
}

// How far the surface is above its level. Waves that are too low to move it by a pixel are left out.
fn swell_m(place: vec2<f32>, level: Level, pixel_m: f32) -> f32 {
    var at = place;
    var height_m = 0.0;
    for (var n = 0u; n < SHAPING; n++) {
        let wave = frame.waves[n];
        let number = length(wave.xy);
        if number * pixel_m > 0.3 {
            break;
        }
        let amplitude_m = wave.z * saturate(number * level.longest_m / 6.0 - 0.5) * saturate(2.0 - 9.0 * number * pixel_m);
        let phase = dot(wave.xy, at) + wave.w;
        height_m += amplitude_m * cos(phase);
        at += wave.xy * (CHOP * amplitude_m * sin(phase) / number);
    }
    return height_m * shoaling(level.height_m * terrain.exaggeration - ground_m(place));
}

// How far a point of a ray is above the surface.
fn clearance_m(sight: Sight, distance_m: f32, level: Level) -> f32 {
    let swell = swell_m(on_map(sight.start + sight.direction * distance_m), level, pixel_width(sight, distance_m));
    return height_along(sight, distance_m) - level.height_m * terrain.exaggeration - swell;
}

// The same where it starts. Ripples that are too small for the waves' height still show on a lens.
fn lens_clearance_m(sight: Sight, level: Level) -> f32 {
    let phases = on_map(sight.start) * mat3x2(23.0, 17.0, -41.0, 47.0, 83.0, -71.0) + 6.2831853 * fract(terrain.time_s * vec3(0.7, -1.1, 1.6));
    return clearance_m(sight, 0.0, level) - saturate(20.0 * terrain.wave_height_m) * dot(sin(phases), vec3(0.003, 0.0011, 0.0003));
}

// The surface where a ray meets it. Waves pass from the normal into the variance as they get too
// small to see, after Bruneton, Neyret and Holzschuch (2010).
fn ripples_at(sight: Sight, distance_m: f32, level: Level) -> Ripples {
    let up = up_along(sight, distance_m);
    let anchored = anchored_at(sight, distance_m);
    let pixel_m = pixel_width(sight, distance_m);
    let place = on_map(sight.start + sight.direction * distance_m);
    // A pixel is drawn out along the ray, though less than on a plane, since it sees the faces of waves.
    let ahead = normalize(on_map(sight.direction) + 1e-6);
    let drawn_out = pixel_m * pow(abs(dot(up, sight.direction)) + 0.004, -0.72);
    let shoal = mix(0.25, 1.0, shoaling(level.height_m * terrain.exaggeration - ground_m(place)));
    // Gusts roughen the water in patches.
    let gusts = noises_at(anchored, 420.0, 3.0 * drawn_out, 6.0).y + 0.8 * noises_at(anchored, 5200.0, 6.0 * drawn_out, 1.0).y;
    // Land shelters a lake. From orbit, calms and storms show in the glint.
    let rough = exp2(0.2 * gusts) * select(0.42, 1.0, level.is_sea);
    let afar = smoothstep(20.0, 200.0, pixel_m);
    var at = place;
    var sum = Ripples(vec3(0.0), 0.0, 0.0, 0.0);
    var slope = vec2(0.0);
    var squeeze = 1.0;
    var groups = vec4(0.0);
    var squares = vec2(1e-9);
    for (var n = 0u; n < COUNT; n++) {
        let wave = frame.waves[n];
        let number = length(wave.xy);
        if n >= FEW && n % 4u == 0u && number * pixel_m < 3.0 {
            // A size that does not change with the wind.
            let size_m = exp2(round(log2(90.0 / number)));
            let noise = noises_at(anchored, size_m, pixel_m, round(500.0 * inverseSqrt(size_m)));
            groups = vec4(noise.w, noise.y, noise.x, 0.7 * (noise.y - noise.w));
            slope += 0.75 * wave.z * number * rough * noise.wy * saturate(number * level.longest_m / 6.0 - 0.5) * saturate(1.3 - 0.3 * number * drawn_out);
        }
        let amplitude_m = wave.z * saturate(number * level.longest_m / 6.0 - 0.5) * select(rough, shoal * select(0.5, 1.0, level.is_sea), n < SHAPING);
        let blur = abs(dot(wave.xy, ahead)) * drawn_out + number * pixel_m;
        let shown = saturate(1.5 - 0.5 * blur);
        let steepness = amplitude_m * number;
        sum.variance += 0.5 * steepness * steepness * (1.0 - shown * shown);
        if shown > 0.0 {
            let phase = dot(wave.xy, at) + wave.w;
            let turn = vec2(cos(phase), sin(phase)) * amplitude_m * shown;
            let bent = sin(phase + 1.2 * groups[n % 4u]) * max(0.7 + 0.4 * groups[(n + 1u) % 4u], 0.0);
            slope -= wave.xy * select(turn.y, bent * amplitude_m * shown, n >= FEW) * squeeze;
            sum.height += turn.x;
            if n < SHAPING {
                at += wave.xy * (CHOP * turn.y / number);
                squeeze += CHOP * turn.x * number;
                sum.crest += turn.x * sqrt(number);
            }
        }
        squares += 0.5 * wave.z * wave.z * vec2(1.0, number * f32(n < SHAPING));
    }
    if drawn_out < 0.05 {
        // Capillary ripples, which show only to an eye that is all but in the water.
        let fine = noises_at(anchored, 0.43, 0.5 * drawn_out, 700.0).yw + 0.6 * noises_at(anchored, 0.11, 0.5 * drawn_out, -1100.0).yw;
        slope += 0.11 * fine * rough * saturate(20.0 * terrain.wave_height_m) * saturate(1.5 - 30.0 * drawn_out);
    }
    if any(level.flow != vec3(0.0)) {
        // Two copies of the eddies drift in turn, so that neither is dragged out of shape.
        let ages = fract(terrain.time_s / 2.4 + vec2(0.0, 0.5));
        let weight = abs(2.0 * ages.x - 1.0);
        let eddies = mix(noises_at(anchored - 2.4 * ages.x * level.flow, 7.0, drawn_out, 0.0), noises_at(anchored - 2.4 * ages.y * level.flow + 3.0, 7.0, drawn_out, 0.0), weight);
        let speed = min(length(level.flow), 3.0);
        slope = 0.5 * slope + 0.055 * speed * eddies.yw;
        sum.variance += 0.002 * speed;
        sum.crest = (eddies.x + 1.3 * speed - 2.0) * sqrt(squares.y);
    }
    sum.normal = normalize(up - frame.east * slope.x - frame.north * slope.y);
    sum.height /= sqrt(squares.x);
    sum.crest /= sqrt(squares.y);
    if afar > 0.0 {
        let body = (anchored + vec3<f32>(terrain.anchor)) / sight.scene.radius_m;
        let blur = pixel_m / sight.scene.radius_m;
        sum.variance *= exp2(afar * (0.3 * noises(1.9 * body, 1.9 * blur).y + 0.25 * noises(13.0 * body, 13.0 * blur).y + 0.2 * noises(97.0 * body, 97.0 * blur).y - 0.2));
    }
    sum.variance = sum.variance * exp2(0.2 * gusts) + 0.0004;
    return sum;
}
