#define_import_path bevy_fathom::tile

#import bevy_pbr::mesh_functions::get_tag

// A `Tile`, packed. `Record::bytes` writes it.
struct Record {
    origin: vec3<i32>,
    morphs: u32,
    base_heights_m: vec2<f32>,
    parent_layer: u32,
    address: u32,
}

struct Tile {
    // In whole metres of the body frame.
    origin: vec3<i32>,
    level: u32,
    // Of the parent, and of the parent's three neighbours that the tile touches.
    morphs: vec4<f32>,
    // Which half of its parent the tile is in: 0 or 1 on each axis.
    quadrant: vec2<f32>,
    // What the heights in the tile's relief, and in its parent's, are counted from.
    base_heights_m: vec2<f32>,
    // Where the tile's textures are in their arrays, and its parent's in theirs.
    layer: u32,
    parent_layer: u32,
}

const CELLS: f32 = 32.0;

@group(#{MATERIAL_BIND_GROUP}) @binding(101) var<storage, read> records: array<Record>;

fn tile_of(instance: u32) -> Tile {
    let layer = get_tag(instance);
    let record = records[layer];
    return Tile(
        record.origin,
        record.address >> 2u,
        vec4<f32>((vec4(record.morphs) >> vec4(0u, 8u, 16u, 24u)) & vec4(255u)) / 128.0,
        vec2<f32>(vec2(record.address, record.address >> 1u) & vec2(1u)),
        record.base_heights_m,
        layer,
        record.parent_layer,
    );
}

// How far a point of the tile has morphed from its parent's shape (0) to its own (1).
//
// An edge or a corner takes the least of the morphs that meet there. At a vertex every term
// is a short binary fraction, so tiles on both sides of an edge get exactly the same weight.
fn morph_weight(tile: Tile, uv: vec2<f32>) -> f32 {
    let least = min(tile.morphs, vec4(tile.morphs.x));
    let corner = min(least.w, min(least.y, least.z));
    let near = max(select(1.0 - uv, uv, tile.quadrant > vec2(0.5)) * 2.0 - 1.0, vec2(0.0));
    return mix(mix(least.x, least.y, near.x), mix(least.z, corner, near.x), near.y);
}
