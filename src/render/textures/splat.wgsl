#define_import_path bevy_fathom::splat

// The ground cover's materials. Near by, each has its own texture. Further off, octaves of a few broad
// pictures follow the pixel's size, so that detail never ends. Both only vary the cover's colour about its mean.
//
// Textures are laid along the tile's cube face and up its height, so they are fixed to the ground.

#import bevy_fathom::{
    air,
    cover::{Shares, shares_at, GRASS, FOREST_FLOOR, SOIL, SAND, SCREE, ROCK, SNOW, WATER},
    globals::{terrain, eye, LOOK_CHART},
    ground::Ground,
    pattern,
    pictures::{pictures, repeating},
    relief::footprint,
    tile::{Surface, records, tile_of, face_axes, span},
    water,
}
#import bevy_pbr::{forward_io::VertexOutput, mesh_functions::get_tag}

struct Material {
    mean: vec3<f32>,
    size_m: f32,
    // Of its colours and heights. The next has its normals and roughness.
    layer: u32,
    tint: f32,
    roughness: f32,
    is_built_in: u32,
}

struct Table {
    all: array<Material, 32>,
    is_cheap: u32,
}

@group(#{MATERIAL_BIND_GROUP}) @binding(110) var<uniform> table: Table;

// Layers of broad pictures: a normal, a tone and a height.
const MOTTLE = 0u;
const CRAGS = 1u;
const CANOPY = 2u;
const DUNES = 3u;
const RANGES = 4u;

// As `Cover::WATERS_EDGE`, and how deep a share of 1 looks.
const WATERS_EDGE = 0.3;
const WATER_M = 5.0;

// The width of the first octave, and how much wider each is than the last.
const OCTAVE_M = 17.0;
const LACUNARITY = 4.3;
const LAST_OCTAVE = 8.0;
// The spread of the first octave of crags, as relief.
const CRAG_M = 0.27;
// What `Record.corner` wraps round at.
const PERIOD_M = 16777216.0;

struct Spot {
    corner: vec2<u32>,
    // Metres right and down from the corner, and the height.
    at: vec3<f32>,
    dx: vec3<f32>,
    dy: vec3<f32>,
    // How much the projection along each of those axes counts.
    facing: vec3<f32>,
    pixel_m: f32,
}

// Tilts are along the axes of `Spot.at`. Tones and heights have a spread of 1 about 0.
struct Bumps {
    tilt: vec3<f32>,
    tone: f32,
    height: f32,
}

struct Texel {
    color: vec3<f32>,
    height: f32,
    tilt: vec3<f32>,
    roughness: f32,
}

fn tiled(spot: Spot, size_m: f32) -> vec3<f32> {
    let repeats = max(round(PERIOD_M / size_m), 1.0);
    let corner = vec2<f32>((spot.corner * u32(repeats)) >> vec2(8u));
    return (vec3(corner, 0.0) + spot.at * repeats) / PERIOD_M;
}

// A picture's right and down, for the projection along an axis.
fn plane(axis: u32) -> mat2x3<f32> {
    return mat2x3(vec3(f32(axis != 0u), f32(axis == 0u), 0.0), vec3(0.0, f32(axis == 2u), -f32(axis != 2u)));
}

fn tilt_of(texel: vec4<f32>, axes: mat2x3<f32>) -> vec3<f32> {
    return axes * ((2.0 * texel.xy - 1.0) * vec2(1.0, -1.0));
}

fn built_in_share(given: Shares, id: u32) -> f32 {
    var shares = given;
    var sum = 0.0;
    for (var n = 0u; n < 5u; n++) {
        sum += shares.values[n] * f32(shares.ids[n] == id);
    }
    return sum * f32(table.all[id].is_built_in);
}

// Each octave is turned from the last, by whole numbers so that it still repeats.
fn broad(spot: Spot, layer: u32, octave: f32, facing: vec3<f32>) -> Bumps {
    let turn = vec2(2.0, f32(u32(octave + 3.0) % 3u) - 1.0);
    var sum: Bumps;
    var total = 0.0;
    for (var axis = 0u; axis < 3u; axis++) {
        if facing[axis] > 0.0 {
            let spin = select(vec2(1.0, 0.0), turn, axis == 2u);
            let size_m = OCTAVE_M * pow(LACUNARITY, octave) * length(spin);
            let axes = plane(axis) * mat2x2(spin.x, spin.y, -spin.y, spin.x);
            let texel = textureSampleGrad(pictures, repeating, tiled(spot, size_m) * axes, layer, spot.dx * axes / size_m, spot.dy * axes / size_m);
            // Where two projections of rock meet, the higher shows. A mean of both would be flat.
            let weight = facing[axis] * select(1.0, facing[axis] * exp2(14.0 * texel.w), layer == CRAGS);
            sum = added(sum, Bumps(tilt_of(texel, axes) / length(spin), (texel.z - 0.5) / 0.15, (texel.w - 0.5) / 0.18), weight);
            total += weight;
        }
    }
    return added(Bumps(), sum, 1.0 / total);
}

fn added(sum: Bumps, more: Bumps, weight: f32) -> Bumps {
    return Bumps(sum.tilt + more.tilt * weight, sum.tone + more.tone * weight, sum.height + more.height * weight);
}

// The octaves whose texels are about a pixel wide.
fn octaves(spot: Spot, layer: u32, facing: vec3<f32>) -> Bumps {
    let pixels = select(select(130.0, 330.0, layer == RANGES), 52.0, layer == CRAGS);
    let level = max(log2(spot.pixel_m * pixels / OCTAVE_M) / log2(LACUNARITY), 0.0);
    let count = select(3u, 2u, table.is_cheap != 0u || layer == RANGES);
    var sum: Bumps;
    for (var n = 0u; n < count && floor(level) + f32(n) <= LAST_OCTAVE; n++) {
        let weight = select(select(1.0, fract(level), n == count - 1u), 1.0 - fract(level), n == 0u);
        sum = added(sum, broad(spot, layer, floor(level) + f32(n), facing), 0.75 * sqrt(weight));
    }
    return sum;
}

// Rock is seen from the side unless it is nearly level, so that its beds are level too.
fn bedded(spot: Spot, rise: vec2<f32>) -> vec3<f32> {
    let lean = vec3(abs(rise), 0.42);
    let facing = max(lean - 0.8 * max(lean.x, max(lean.y, lean.z)), vec3(0.0));
    return facing / dot(facing, vec3(1.0));
}

// How far rock stands out of its mesh.
fn crag_m(spot: Spot, offset: vec3<f32>) -> f32 {
    var moved = spot;
    moved.at += offset;
    return CRAG_M * clamp(broad(moved, CRAGS, 0.0, spot.facing).height, -2.0, 2.0);
}

// Parallax occlusion mapping: the step along the mesh to where a ray meets the rock.
// `way` is how far the ray moves along it for each metre that it rises.
fn parallax(spot: Spot, way: vec3<f32>) -> vec3<f32> {
    let steps = select(14.0, 6.0, table.is_cheap != 0u);
    var height_m = 2.0 * CRAG_M;
    var clear_m = 1e-4;
    for (var n = 0.0; n < steps; n += 1.0) {
        let lower_m = height_m - 4.0 * CRAG_M / steps;
        let gap_m = lower_m - crag_m(spot, way * lower_m);
        if gap_m <= 0.0 {
            return way * mix(height_m, lower_m, clear_m / (clear_m - gap_m));
        }
        height_m = lower_m;
        clear_m = gap_m;
    }
    return way * height_m;
}

// How much of a light the rock hides from itself.
fn crag_shadow(spot: Spot, way: vec3<f32>) -> f32 {
    let own_m = crag_m(spot, vec3(0.0));
    var shadow = 0.0;
    for (var along_m = 0.12; along_m < 1.5; along_m *= 2.1) {
        let rise_m = along_m / max(length(way), 0.1);
        shadow = max(shadow, (crag_m(spot, way * rise_m) - own_m - rise_m) * 5.0 / along_m);
    }
    return saturate(shadow);
}

fn along_mesh(toward: vec3<f32>, normal: vec3<f32>) -> vec3<f32> {
    return (toward - normal * dot(toward, normal)) / (max(dot(toward, normal), 0.0) + 0.14);
}

// The texture is shifted in bands of a noise, so that it never repeats. Two shifts meet by height.
fn near(spot: Spot, material: Material, band: f32) -> Texel {
    let at = tiled(spot, material.size_m);
    let reach = select(0.25, 0.0, table.is_cheap != 0u);
    let next = saturate((fract(band) - 0.5) / (2.0 * reach + 1e-4) + 0.5);
    var sum: Texel;
    var total = 0.0;
    for (var n = 0u; n < 6u; n++) {
        let share = spot.facing[n / 2u] * select(1.0 - next, next, (n & 1u) == 1u);
        if share > 0.0 {
            let axes = plane(n / 2u);
            let uv = at * axes + pattern::hash(vec3(u32(band) + (n & 1u), 3u, 5u)).xy;
            let dx = spot.dx * axes / material.size_m;
            let dy = spot.dy * axes / material.size_m;
            let color = textureSampleGrad(pictures, repeating, uv, material.layer, dx, dy);
            let normal = textureSampleGrad(pictures, repeating, uv, material.layer + 1u, dx, dy);
            let weight = share * share * exp2(9.0 * color.a) + 1e-9;
            sum.color += weight * color.rgb;
            sum.height += weight * (color.a - 0.5) / 0.18;
            sum.tilt += weight * tilt_of(normal, axes);
            sum.roughness += weight * normal.z;
            total += weight;
        }
    }
    return Texel(sum.color / total, sum.height / total, sum.tilt / total, sum.roughness / total);
}

// The directions of `Spot.at` in the body frame.
fn axes_of(surface: Surface, up: vec3<f32>) -> mat3x3<f32> {
    if terrain.radius_m == 0.0 {
        return mat3x3(vec3(1.0, 0.0, 0.0), vec3(0.0, 0.0, 1.0), up);
    }
    let face = face_axes(surface);
    return mat3x3(normalize(face[0] - up * dot(face[0], up)), normalize(face[1] - up * dot(face[1], up)), up);
}

fn luminance(color: vec3<f32>) -> f32 {
    return dot(color, vec3(0.3, 0.6, 0.1));
}

fn textured(given: Ground, spot: Spot, covered: Shares, axes: mat3x3<f32>) -> Ground {
    var ground = given;
    var shares = covered;
    let level = vec3(0.0, 0.0, 1.0);
    let mottle = octaves(spot, MOTTLE, spot.facing);
    var crags: Bumps;
    var crowns: Bumps;
    var dunes: Bumps;
    // From high up, rugged ground has ridges that its tile is too coarse for.
    let high = smoothstep(30.0, 300.0, spot.pixel_m);
    let orbit = smoothstep(150.0, 1200.0, spot.pixel_m);
    let rugged = 1.15 * high * ground.slope_deg / (ground.slope_deg + mix(12.0, 0.5, orbit));
    var ridges: Bumps;
    if high > 0.01 && terrain.air_height_m > 0.0 {
        ridges = octaves(spot, RANGES, level);
        ridges = Bumps(ridges.tilt * (rugged + 0.06 * orbit), ridges.tone * max(rugged, 0.6 * orbit), ridges.height * rugged);
    }
    var rocky = spot;
    rocky.facing = bedded(spot, (ground.uphill * axes).xy * terrain.exaggeration);
    let to_sun = air::scene().to_sun;
    let deep = smoothstep(0.05, 0.4, built_in_share(shares, ROCK)) * (1.0 - smoothstep(0.12, 0.7, spot.pixel_m));
    var shadow = 0.0;
    if deep > 0.0 {
        let normal = ground.normal * axes;
        rocky.at += parallax(rocky, deep * along_mesh(normalize(eye() - ground.position) * axes, normal));
        if table.is_cheap == 0u && dot(ground.normal, to_sun) > -0.3 {
            shadow = deep * crag_shadow(rocky, along_mesh(to_sun * axes, normal));
        }
    }
    if (built_in_share(shares, ROCK) + built_in_share(shares, SCREE)) * (1.0 - high) > 0.02 {
        crags = added(crags, octaves(rocky, CRAGS, rocky.facing), 1.0 - high);
    }
    let afar = smoothstep(0.3, 1.2, spot.pixel_m);
    if built_in_share(shares, FOREST_FLOOR) * afar > 0.01 && spot.pixel_m < 30.0 {
        crowns = added(crowns, broad(spot, CANOPY, 2.0, level), afar);
    }
    // Where turf thins into soil there is scrub, which shows as dark specks once its bushes are too far to draw.
    let sparse = 5.0 * built_in_share(shares, GRASS) * built_in_share(shares, SOIL) - 0.3;
    var scrub = 0.0;
    if sparse * afar > 0.01 && spot.pixel_m < 10.0 {
        scrub = sparse * afar * (smoothstep(0.3, 1.1, broad(spot, CANOPY, 2.0, level).height + 0.5 * mottle.height) - 0.25);
    }
    if built_in_share(shares, SAND) > 0.02 && ground.height_m > 6.0 {
        let inland = smoothstep(6.0, 20.0, ground.height_m) * smoothstep(0.2, 2.0, spot.pixel_m);
        dunes = added(added(dunes, broad(spot, DUNES, 3.0, level), inland), broad(spot, DUNES, 5.0, level), 0.6 * inland);
    }
    var drifts: Bumps;
    if built_in_share(shares, SNOW) > 0.02 && spot.pixel_m < 4.0 {
        let drifted = saturate(0.7 + 0.4 * mottle.height);
        drifts = added(added(drifts, broad(spot, DUNES, 0.0, level), drifted), broad(spot, DUNES, 2.0, level), 0.5 * drifted);
    }
    // Beds of rock show on steep ground, as bands that are nearly level.
    var strata = 0.0;
    if ground.slope_deg > 18.0 {
        let bed = vec2((ground.height_m + 1.5 * mottle.height) / 900.0, 0.3);
        let tone = textureSampleGrad(pictures, repeating, bed, MOTTLE, vec2(spot.dx.z / 900.0, 0.0), vec2(spot.dy.z / 900.0, 0.0)).z;
        strata = 1.7 * (tone - 0.5) * smoothstep(18.0, 36.0, ground.slope_deg) * f32(terrain.air_height_m > 0.0);
    }
    let stir = tiled(spot, 41.0);
    let band = 16.0 * textureSampleLevel(pictures, repeating, stir.xy + stir.z, MOTTLE, log2(f32(textureDimensions(pictures).x) / 32.0)).w;

    // Each material's share is raised where it stands high, and the greatest then all but hides the rest.
    let close = 1.0 - smoothstep(0.05, 1.0, spot.pixel_m);
    let sharpness = mix(mix(2.2, 1.0, high * saturate(1.0 - 8.0 * built_in_share(shares, SNOW))), 4.0, close);
    var sum: Texel;
    var own: vec3<f32>;
    var expected: vec4<f32>;
    var total = vec2(1e-30);
    var grain = 0.0;
    for (var n = 0u; n < 5u; n++) {
        let share = shares.values[n];
        if share < 0.012 || shares.ids[n] == WATER {
            continue;
        }
        let id = shares.ids[n];
        let material = table.all[id];
        var texel = Texel(material.mean, 0.0, vec3(0.0), material.roughness);
        let shown = saturate(2.0 - 24.0 * spot.pixel_m / material.size_m) * saturate((share - 0.06) * 20.0);
        if shown > 0.0 {
            var own = spot;
            if id == ROCK {
                own = rocky;
            }
            let fine = near(own, material, band);
            texel = Texel(mix(texel.color, fine.color, shown), fine.height * shown, fine.tilt * shown, mix(texel.roughness, fine.roughness, shown));
        }

        var bumps = Bumps((0.45 - 0.3 * orbit) * mottle.tilt, 0.13 * mottle.tone, mottle.height * cos(2.4 * f32(id)) + mottle.tone * sin(2.4 * f32(id)));
        var mean = material.mean;
        if material.is_built_in == 0u {
            bumps = Bumps(vec3(0.0), 0.5 * bumps.tone, bumps.height);
        } else if id == ROCK {
            // Turf lies in its hollows and on its ledges.
            bumps = Bumps(1.5 * crags.tilt, mix(0.45, 0.36, deep) * crags.tone + 0.16 * mottle.height + 0.4 * min(crags.height + 0.5, 0.6) - 0.35 * deep, 1.5 * crags.height - 2.5 * crags.tilt.z);
            // Tops are bleached and undersides damp, which gives it shape in shadow too.
            bumps.tone += 0.1 * (1.0 - high) + 1.6 * (crags.tilt.z + 0.2 * texel.tilt.z);
            texel = Texel(texel.color, 0.6 * texel.height, 0.7 * texel.tilt, texel.roughness);
            texel.roughness *= 1.0 - 0.25 * deep;
            let flaked = 1.0 - smoothstep(0.01, 0.04, spot.pixel_m);
            if flaked * shown > 0.0 && table.is_cheap == 0u {
                let flakes = broad(rocky, CRAGS, -1.0, rocky.facing);
                bumps = added(bumps, Bumps(0.35 * flakes.tilt, 0.12 * flakes.tone + 0.3 * flakes.tilt.z, 0.4 * flakes.height), flaked);
            }
        } else if id == SCREE {
            bumps = Bumps(bumps.tilt + 0.25 * crags.tilt, 1.4 * bumps.tone + 0.08 * crags.tone, 1.5 * bumps.height);
        } else if id == FOREST_FLOOR {
            bumps = Bumps(bumps.tilt + 1.2 * crowns.tilt, 1.3 * bumps.tone + 0.55 * crowns.tone, bumps.height + crowns.height);
            // Against the sun, a forest shows the shaded sides of its crowns.
            bumps.tone += afar * (1.0 - high) * min(1.1 * dot(normalize(eye() - ground.position), to_sun) - 0.35, 0.1);
            mean = mix(mean, vec3(0.033, 0.066, 0.012), afar);
        } else if id == SAND {
            bumps = Bumps((0.3 + 0.6 * close) * bumps.tilt + 1.3 * dunes.tilt, (0.25 + 0.6 * close) * bumps.tone + 0.03 * dunes.tone, bumps.height + 0.5 * dunes.height);
        } else if id == SNOW {
            // Tone mapping flattens what is so bright, so its slopes are steepened.
            bumps = Bumps(0.3 * bumps.tilt + 0.45 * drifts.tilt - 0.5 * (ground.uphill * axes), 0.0, 0.6 * bumps.height * (1.0 - 0.7 * rugged));
        }
        // The gaps between stones are dark, even where no sun gives them shape.
        bumps.tone += 0.4 * clamp(texel.height, -2.5, 0.8) * f32((id == SCREE || id == ROCK) && material.is_built_in != 0u);
        // Snow and rock lie on those ridges, and woods between them.
        bumps.height += (ridges.height + ridges.tone) * (2.0 * f32(id == SNOW) + f32(id == ROCK) - f32(id == FOREST_FLOOR));
        bumps.tone += 0.3 * ridges.tone * f32(id != SNOW);
        // Leaves turn from green to yellow in patches.
        let hue = vec3(0.16, 0.03, 0.04) * mottle.height * f32(id <= FOREST_FLOOR && material.is_built_in != 0u);
        let varied = texel.color / max(material.mean, vec3(1e-3)) * exp2((bumps.tone + hue) * (1.0 - 0.55 * high + 0.2 * orbit) + strata * f32(id == SOIL || id == SCREE || id == ROCK));
        // Turf and soil are often of one hue, whatever their pictures have. Turf on rock is not.
        mean = mix(mean, vec3(luminance(mean)), 0.7 - 0.55 * deep) * select(1.0 - 0.3 * deep * f32(id <= FOREST_FLOOR), 0.8, id == SOIL);
        let raised = (share - 0.012) * exp2(mix(0.8, 0.9, close) * (1.0 - 0.4 * high) * bumps.height + 0.9 * texel.height);
        let weight = pow(raised, sharpness);
        let tinted = weight * material.tint;
        sum.color += tinted * varied * mean;
        own += (weight - tinted) * varied * material.mean;
        sum.tilt += weight * (texel.tilt + bumps.tilt);
        sum.roughness += weight * texel.roughness;
        grain += weight * luminance(varied);
        total += vec2(weight, tinted);
        expected += vec4(sqrt(mean), 1.0) * share * material.tint;
    }
    let usual = expected.rgb / max(expected.w, 1e-6);
    let change = sum.color / total.y / max(usual * usual, vec3(1e-4));
    let tinted = min(ground.color * change * exp2(-scrub * vec3(1.3, 0.95, 1.2)), vec3(0.92));
    let cover = (tinted * total.y + own) / total.x;
    // A picture has its own detail until a pixel is small.
    let color = ground.color * mix(1.0, grain / total.x, 0.8 * close);
    let strength = mix(0.6 * close, 1.0, ground.cover_share);
    // Slopes flatten as they are averaged, so from orbit they are steepened again.
    let tilt = (axes * (sum.tilt / total.x * (1.0 - 0.5 * orbit) + mix(0.8, 1.5, orbit) * ridges.tilt) - 2.5 * orbit * ground.uphill / (1.0 + 0.3 * ground.slope_deg)) * strength;
    ground.color = mix(color, cover, ground.cover_share);
    ground.roughness = mix(1.0, sum.roughness / total.x, ground.cover_share);
    ground.normal = normalize(ground.normal + tilt - ground.normal * dot(tilt, ground.normal));
    // What is in a crag's shadow is turned from the sun.
    ground.normal = normalize(ground.normal - 0.95 * shadow * strength * to_sun * saturate(dot(ground.normal, to_sun)));
    return ground;
}

fn has_materials() -> bool {
    return table.all[SOIL].size_m > 0.0;
}

fn splatted(in: VertexOutput, given: Ground) -> Ground {
    var ground = given;
    let tile = tile_of(in.instance_index);
    let at = footprint(tile.own, in.uv, dpdx(in.uv), dpdy(in.uv));
    let is_lost = ground.has_surface && !water::is_in_murk() && ground.depth_m * min(terrain.floor_per_m.g, terrain.floor_per_m.b) > 2.5;
    if terrain.look != LOOK_CHART && !is_lost {
        let edge_m = select(tile.own.on_face.x, span(tile.own) * terrain.radius_m, terrain.radius_m > 0.0);
        let axes = axes_of(tile.own, ground.up);
        let rise = (ground.uphill * axes).xy * terrain.exaggeration;
        let lean = vec3(abs(rise), 1.1);
        let facing = max(lean - 0.75 * max(lean.x, max(lean.y, lean.z)), vec3(0.0));
        let spot = Spot(
            records[get_tag(in.instance_index)].corner,
            vec3(in.uv * edge_m, ground.height_m * terrain.exaggeration),
            vec3(at.dx, dot(rise, at.dx)) * edge_m,
            vec3(at.dy, dot(rise, at.dy)) * edge_m,
            facing / dot(facing, vec3(1.0)),
            at.detail * edge_m,
        );
        var shares = shares_at(in, tile);
        // The tile puts any water first.
        let wet = shares.values[0] * f32(shares.ids[0] == WATER);
        shares.values[1] += 0.03 * wet;
        ground = textured(ground, spot, shares, axes);
        let depth_m = (wet - WATERS_EDGE) * WATER_M;
        if depth_m > max(ground.depth_m, 0.0) && ground.imagery_share < 0.5 {
            ground.depth_m = depth_m;
            ground.has_surface = true;
            ground.is_sea = false;
            ground.is_film = true;
        }
    }
    return ground;
}
