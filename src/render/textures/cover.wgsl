#define_import_path bevy_fathom::cover

// The shares of the ground cover's materials.

#import bevy_fathom::{
    ground::{land_colors, parent_colors},
    relief::tile_sampler,
    tile::{Surface, Tile, records, tile_of, has_flag, layer_of, morph_weight, HAS_COVER, HAS_IMAGERY},
}
#import bevy_pbr::{forward_io::VertexOutput, mesh_functions::get_tag}

// As `MaterialId`.
const GRASS = 0u;
const FOREST_FLOOR = 1u;
const SOIL = 2u;
const SAND = 3u;
const SCREE = 4u;
const ROCK = 5u;
const SNOW = 6u;
const MUD = 7u;
const WATER = 8u;
const PAVING = 9u;

fn custom(number: u32) -> u32 {
    return 12u + number;
}

struct Shares {
    ids: array<u32, 5>,
    values: array<f32, 5>,
}

fn shares_in(image: texture_2d_array<f32>, surface: Surface, uv: vec2<f32>) -> vec4<f32> {
    let side = f32(textureDimensions(image).x);
    let layer = layer_of(surface) + textureNumLayers(image) / 2u;
    return textureSampleLevel(image, tile_sampler, (uv * (side - 1.0) + 0.5) / side, layer, 0.0);
}

fn first_four(materials: u32) -> vec4<u32> {
    return (vec4(materials) >> vec4(0u, 5u, 10u, 15u)) & vec4(31u);
}

fn shares_at(in: VertexOutput, tile: Tile) -> Shares {
    var shares: Shares;
    if !has_flag(tile.own, HAS_COVER) {
        shares.ids[0] = SOIL;
        shares.values[0] = 1.0;
        return shares;
    }
    let record = &records[get_tag(in.instance_index)];
    let own = shares_in(land_colors, tile.own, in.uv);
    let has_parent = has_flag(tile.parent, HAS_COVER) && !has_flag(tile.parent, HAS_IMAGERY);
    let weight = select(1.0, morph_weight(tile, in.uv), has_parent);
    var parent: vec4<f32>;
    if weight < 1.0 {
        parent = shares_in(parent_colors, tile.parent, (tile.quadrant + in.uv) / 2.0);
    }
    let rest = saturate(0.99 - vec2(dot(own, vec4(1.0)), dot(parent, vec4(1.0))));
    for (var n = 0u; n < 5u; n++) {
        let id = ((*record).materials >> (5u * n)) & 31u;
        let inherited = dot(parent, vec4<f32>(first_four((*record).parent_materials) == vec4(id)))
            + rest.y * f32((*record).parent_materials >> 20u == id);
        shares.ids[n] = id;
        shares.values[n] = mix(inherited, select(own[min(n, 3u)], rest.x, n == 4u), max(weight, 0.01));
    }
    return shares;
}

// From 0 to 1. Ground with no cover is all soil.
fn share_at(in: VertexOutput, material: u32) -> f32 {
    var shares = shares_at(in, tile_of(in.instance_index));
    var sum = 0.0;
    for (var n = 0u; n < 5u; n++) {
        sum += shares.values[n] * f32(shares.ids[n] == material);
    }
    return sum;
}
