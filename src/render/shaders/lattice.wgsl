#define_import_path bevy_fathom::lattice

// Where a tile's vertices are. `Surface` and `Patch` in `crates/core/src/tile` do the same on the CPU.

#import bevy_fathom::{
    globals::terrain,
    relief::{own_relief, parent_relief, vertex_above_base_m},
    tile::{Surface, Tile, face_axes, layer_of, span, stride_of, CELLS},
}

@group(#{MATERIAL_BIND_GROUP}) @binding(108) var own_outline: texture_2d_array<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(109) var parent_outline: texture_2d_array<f32>;

const LAST = 64u;

// Good to `f32` within an eighth of a turn. A GPU's own `tan` is far coarser for small angles.
fn tangent(angle: vec2<f32>) -> vec2<f32> {
    let squared = angle * angle;
    return angle * (945.0 + squared * (squared - 105.0)) / (945.0 + squared * (15.0 * squared - 420.0));
}

// How far the point of an ellipsoid that faces `start` moves when it faces `start + turn`. The
// ellipsoid's radii are the roots of `squash`. No two large numbers are subtracted.
fn moved(squash: vec3<f32>, start: vec3<f32>, turn: vec3<f32>) -> vec3<f32> {
    let before = sqrt(dot(start * squash, start));
    let after = sqrt(dot((start + turn) * squash, start + turn));
    let growth = dot(turn * squash, 2.0 * start + turn);
    return squash * (turn - start * growth / (before * (before + after))) / after;
}

// An inner vertex's offset from the surface's origin.
fn inner_offset(surface: Surface, vertex: vec2<u32>, above_base_m: f32) -> vec3<f32> {
    let from_middle = vec2<f32>(vertex) / CELLS - 0.5;
    if terrain.radius_m == 0.0 {
        let along_m = from_middle * surface.on_face;
        return surface.center + vec3(along_m.x, above_base_m, along_m.y);
    }
    let axes = face_axes(surface);
    let middle = axes * vec3(surface.on_face, 1.0);
    let aside = tangent(from_middle * span(surface));
    let turn = axes * vec3(aside * (1.0 + surface.on_face * surface.on_face) / (1.0 - surface.on_face * aside), 0.0);
    return surface.center
        + moved(1.0 / (terrain.stretch * terrain.stretch), middle, turn) * terrain.radius_m
        + moved(vec3(1.0), middle, turn) * (surface.base_m + above_base_m)
        + normalize(middle) * above_base_m;
}

// A vertex's anchored position, and its height.
fn vertex_of(
    surface: Surface,
    relief: texture_2d_array<f32>,
    outline: texture_2d_array<f32>,
    vertex: vec2<u32>,
) -> vec4<f32> {
    let on_edge = (vertex % LAST) == vec2(0u);
    var point: vec4<f32>;
    if any(on_edge) {
        let texel = select(vec2(vertex.y, 2u + vertex.x / LAST), vec2(vertex.x, vertex.y / LAST), on_edge.y);
        point = textureLoad(outline, texel, layer_of(surface), 0);
    } else {
        let above_base_m = vertex_above_base_m(relief, surface, vertex);
        point = vec4(inner_offset(surface, vertex, above_base_m), surface.base_m + above_base_m);
    }
    // Every tile that has this vertex finds the same whole metres and the same fraction. They then
    // get the same bits in whatever order a compiler adds.
    let whole = floor(point.xyz);
    return vec4(vec3<f32>(surface.origin - terrain.anchor + vec3<i32>(whole)) + (point.xyz - whole), point.w);
}

// The vertex that is nearest to a point of the lattice, which is given in half cells. As `Strides::nearest`.
fn nearest(surface: Surface, halves: vec2<u32>) -> vec2<u32> {
    let on_edge = (halves % (2u * LAST)) == vec2(0u);
    let edge = select(2u + halves.x / (2u * LAST), halves.y / (2u * LAST), on_edge.y);
    let power = select(firstTrailingBit(stride_of(surface)), (surface.edges >> (8u * edge)) & 7u, any(on_edge));
    let is_odd = (halves >> vec2(power + 1u)) & vec2(1u);
    return ((halves + is_odd + (1u << power) - 1u) >> vec2(power + 1u)) << vec2(power);
}

// Where a vertex of the mesh is drawn, if it is on an edge against a coarser mesh.
fn stitched(surface: Surface, vertex: vec2<u32>) -> vec2<u32> {
    return nearest(surface, 2u * vertex);
}

// The vertex of the parent's mesh that a vertex slides onto as the tile morphs back. As `Patch::morph_target`.
fn morph_target(tile: Tile, vertex: vec2<u32>) -> vec2<u32> {
    return stitched(tile.parent, nearest(tile.parent, vec2<u32>(tile.quadrant) * LAST + vertex));
}

struct Morphed {
    position: vec3<f32>,
    height_m: f32,
    uv: vec2<f32>,
}

fn morphed(tile: Tile, vertex: vec2<u32>, weight: f32) -> Morphed {
    var point = vertex_of(tile.own, own_relief, own_outline, vertex);
    var uv = vec2<f32>(vertex) / CELLS;
    if weight < 1.0 {
        let onto = morph_target(tile, vertex);
        let coarse = vertex_of(tile.parent, parent_relief, parent_outline, onto);
        point = select(coarse + (point - coarse) * weight, coarse, weight == 0.0);
        uv = mix(vec2<f32>(onto) * (2.0 / CELLS) - tile.quadrant, uv, weight);
    }
    return Morphed(point.xyz, point.w, uv);
}

// How far the mesh around a vertex would rise over the tile's width and over its length.
fn mesh_rise_m(surface: Surface, vertex: vec2<u32>) -> vec2<f32> {
    let cells = vec2(stride_of(surface));
    let first = max(vertex, cells) - cells;
    let last = min(vertex + cells, vec2(LAST));
    let rise_m = vec2(
        vertex_above_base_m(own_relief, surface, vec2(last.x, vertex.y))
            - vertex_above_base_m(own_relief, surface, vec2(first.x, vertex.y)),
        vertex_above_base_m(own_relief, surface, vec2(vertex.x, last.y))
            - vertex_above_base_m(own_relief, surface, vec2(vertex.x, first.y)),
    );
    return rise_m * CELLS / vec2<f32>(last - first);
}
