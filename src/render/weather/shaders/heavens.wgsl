#define_import_path bevy_fathom::heavens

// What lies beyond the air: the sun, the moon, the stars and the Milky Way.

#import bevy_fathom::{air::Scene, air, frame::{frame, noises}}
#import bevy_pbr::mesh_view_bindings::view

// `stars::table` gives its layout.
@group(1) @binding(5) var<storage, read> star_table: array<u32>;

const CELLS = 48u;
// In the stars' frame.
const GALACTIC_POLE = vec3(-0.8677, -0.1981, 0.4560);
const GALACTIC_CENTRE = vec3(-0.0549, -0.8734, -0.4838);
const ECLIPTIC_POLE = vec3(0.0, -0.3978, 0.9175);
// Bevy's default exposure, at which brightnesses here are given.
const EXPOSURE = 0.001;

fn cell_of(direction: vec3<f32>) -> u32 {
    let size = abs(direction);
    let axis = select(select(2u, 1u, size.y >= size.z), 0u, size.x >= max(size.y, size.z));
    let along = select(select(direction, direction.zxy, axis == 1u), direction.yzx, axis == 0u);
    let cell = min(vec2<u32>((along.xy / abs(along.z) * 0.5 + 0.5) * f32(CELLS)), vec2(CELLS - 1u));
    return ((2u * axis + u32(along.z < 0.0)) * CELLS + cell.y) * CELLS + cell.x;
}

// `pixel` is a pixel's width in radians.
fn stars(direction: vec3<f32>, pixel: f32) -> vec3<f32> {
    var sum = vec3(0.0);
    let cell = cell_of(direction);
    for (var n = star_table[cell]; n < star_table[cell + 1u]; n += 4u) {
        let off = bitcast<vec3<f32>>(vec3(star_table[n], star_table[n + 1u], star_table[n + 2u])) - direction;
        let star = 8.0 * unpack2x16snorm(star_table[n + 3u]);
        let squared = dot(off, off) / (pixel * pixel);
        let color = 1.0 + star.y * vec3(0.3, -0.03, -0.4);
        // A screen has less range than the sky, so faint stars are brighter than they should be, and bright ones wider.
        sum += color * exp2(-1.02 * star.x) * (exp(-1.5 * squared) + 0.03 * exp(-0.3 * squared));
    }
    return 3.2 * sum * min(0.0012 / pixel, 1.0);
}

// Its band and its bulge are where they should be. The clouds in it are invented.
fn milky_way(direction: vec3<f32>, pixel: f32) -> vec3<f32> {
    let lat = dot(direction, GALACTIC_POLE);
    if abs(lat) > 0.55 {
        return vec3(0.0);
    }
    let inward = 0.5 + 0.5 * dot(direction, GALACTIC_CENTRE);
    let clumps = noises(0.9 * direction, pixel) + 0.6 * noises(3.7 * direction, 3.7 * pixel);
    let band = exp(-pow(abs(lat) / (0.11 + 0.08 * pow(inward, 12.0)), 1.5)) * (0.3 + 0.4 * inward + pow(inward, 24.0));
    let dust = exp(-pow(abs(lat - 0.012 + 0.018 * clumps.y) / 0.035, 2.0)) * inward;
    return 0.011 * mix(vec3(0.75, 0.85, 1.1), vec3(1.1, 0.95, 0.8), inward * inward) * band * exp2(0.25 * clumps.x - 2.0 * dust);
}

// The share of light that the moon's near side sends back, with its larger seas. X is east and Y north.
fn moon_albedo(at: vec3<f32>) -> f32 {
    // Longitude, latitude and radius in degrees: Procellarum in three parts, Imbrium, Serenitatis,
    // Tranquillitatis, Crisium, Fecunditatis, Nectaris, Nubium and Humorum.
    var seas = array(
        vec3(-55.0, 28.0, 15.0), vec3(-52.0, 5.0, 15.0), vec3(-30.0, -3.0, 12.0), vec3(-16.0, 33.0, 17.0),
        vec3(17.5, 28.0, 11.0), vec3(31.0, 8.5, 12.0), vec3(59.0, 17.0, 8.5), vec3(51.0, -8.0, 10.0),
        vec3(35.5, -15.0, 5.5), vec3(-17.0, -21.0, 10.0), vec3(-39.0, -24.0, 6.5),
    );
    let grain = noises(0.7 * at, 0.0);
    var dark = 0.0;
    for (var n = 0u; n < 11u; n++) {
        let sea = radians(seas[n]);
        let middle = vec3(cos(sea.y) * sin(sea.x), sin(sea.y), cos(sea.y) * cos(sea.x));
        dark = max(dark, 1.0 - smoothstep(0.75, 1.25, distance(at, middle) / sea.z + 0.12 * grain.y));
    }
    return (1.0 - 0.55 * dark) * (1.0 + 0.07 * grain.x);
}

// Its colour, and how much of the pixel it covers.
fn moon(scene: Scene, direction: vec3<f32>, pixel: f32) -> vec4<f32> {
    let off = (direction - scene.to_moon) / frame.moon_radius;
    let covered = saturate(0.5 + (1.0 - length(off)) * frame.moon_radius / pixel);
    if covered == 0.0 {
        return vec4(0.0);
    }
    let normal = normalize(off - scene.to_moon * sqrt(max(1.0 - dot(off, off), 1e-4)));
    let east = normalize(cross(scene.to_moon, ECLIPTIC_POLE * frame.stars_from_body));
    let at = normal * mat3x3(east, cross(east, scene.to_moon), -scene.to_moon);
    // Its dust keeps the disc evenly bright. The dark side has the Earth's light.
    let lit = max(dot(normal, scene.to_sun), 0.0);
    return vec4(vec3(1.0, 0.97, 0.9) * moon_albedo(at) * (3.6 * lit / (lit + at.z + 0.05) + 0.006), 1.0) * covered;
}

// `darkness` is 1 where nothing outshines the stars.
fn beyond(scene: Scene, direction: vec3<f32>, pixel: f32, darkness: f32) -> vec3<f32> {
    var color = vec3(0.0);
    if frame.star_brightness * darkness > 0.0 {
        let among = frame.stars_from_body * direction;
        color = (stars(among, pixel) + milky_way(among, pixel) * darkness) * frame.star_brightness * darkness;
    }
    var covered = 0.0;
    if frame.moon_radius > 0.0 {
        let disc = moon(scene, direction, pixel);
        color = color * (1.0 - disc.a) + disc.rgb * mix(0.25, 1.0, darkness);
        covered = disc.a;
    }
    let halo = scene.moonlight * 0.3 * exp(-distance(direction, scene.to_moon) / 0.035) * darkness;
    return color * view.exposure / EXPOSURE + (halo + air::sun_disc(scene, direction, pixel)) * (1.0 - covered);
}
