#define_import_path bevy_fathom::tile

#import bevy_pbr::mesh_functions::get_tag

struct Tile {
    // In whole metres of the body frame.
    origin: vec3<i32>,
    level: u32,
    // Which half of its parent the tile is in: 0 or 1 on each axis.
    quadrant: vec2<f32>,
    // What the heights in the tile's relief, and in its parent's, are counted from.
    base_heights_m: vec2<f32>,
    // A bit for each optional texture that is bound.
    textures: u32,
}

const CELLS: f32 = 32.0;

@group(#{MATERIAL_BIND_GROUP}) @binding(101) var<uniform> tile: Tile;

// How far a point of the tile has morphed from its parent's shape (0) to its own (1).
//
// The tag holds the morphs of the parent and of the parent's three neighbours that the tile
// touches. An edge or a corner takes the least of those that meet there. At a vertex every term
// is a short binary fraction, so tiles on both sides of an edge get exactly the same weight.
fn morph_weight(instance: u32, uv: vec2<f32>) -> f32 {
    let morph = vec4<f32>((vec4(get_tag(instance)) >> vec4(0u, 8u, 16u, 24u)) & vec4(255u)) / 128.0;
    let least = min(morph, vec4(morph.x));
    let corner = min(least.w, min(least.y, least.z));
    let near = max(select(1.0 - uv, uv, tile.quadrant > vec2(0.5)) * 2.0 - 1.0, vec2(0.0));
    return mix(mix(least.x, least.y, near.x), mix(least.z, corner, near.x), near.y);
}
