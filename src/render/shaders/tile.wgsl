#define_import_path bevy_fathom::tile

// What the shaders know of the tile being drawn, and of its parent.

#import bevy_fathom::globals::terrain
#import bevy_pbr::mesh_functions::get_tag

// Where one tile lies, and how to read its textures. `record.rs` writes it.
struct Surface {
    // In whole metres of the body frame.
    origin: vec3<i32>,
    // Bit fields, which the functions below read.
    address: u32,
    // The middle of the tile at `base_m`, from `origin`.
    center: vec3<f32>,
    // The height that the relief's steps are counted from.
    base_m: f32,
    // On a planet, where the tile's middle is on its cube face. On a flat world, its width and length.
    on_face: vec2<f32>,
    step_m: f32,
    // A byte for the logarithm of each edge's stride, in the order of `Strides::ACROSS`.
    edges: u32,
}

struct Record {
    own: Surface,
    parent: Surface,
    // Four bytes, as in `Tile`.
    morphs: u32,
    // Five bits for each of the cover's five materials.
    materials: u32,
    // From the corner of its face, in 256ths of a metre. It wraps round.
    corner: vec2<u32>,
    parent_materials: u32,
}

struct Tile {
    own: Surface,
    parent: Surface,
    origin: vec3<i32>,
    level: u32,
    // Of the parent, and of the parent's three neighbours that the tile touches.
    morphs: vec4<f32>,
    // Which half of its parent the tile is in: 0 or 1 on each axis.
    quadrant: vec2<f32>,
}

// Cells along an edge of the lattice that every mesh takes its vertices from.
const CELLS: f32 = 64.0;
const QUARTER_TURN = 1.5707963268;

// Flags of `address`.
const HAS_IMAGERY = 0x1000000u;
const HAS_FLOAT_RELIEF = 0x2000000u;
const LACKS_ANISOTROPY = 0x4000000u;
const HAS_COVER = 0x8000000u;
const HAS_CHART_MASK = 0x10000000u;

@group(#{MATERIAL_BIND_GROUP}) @binding(101) var<storage, read> records: array<Record>;

// The tile's place in its texture arrays.
fn layer_of(surface: Surface) -> u32 {
    return surface.address & 255u;
}

fn level_of(surface: Surface) -> u32 {
    return (surface.address >> 8u) & 31u;
}

// How many cells lie between the mesh's vertices.
fn stride_of(surface: Surface) -> u32 {
    return 1u << ((surface.address >> 16u) & 7u);
}

fn has_flag(surface: Surface, flag: u32) -> bool {
    return (surface.address & flag) != 0u;
}

// The cube face's axes in the body frame: right, down and out. As `Face::axes`.
fn face_axes(surface: Surface) -> mat3x3<f32> {
    let face = (surface.address >> 13u) & 7u;
    let sign = select(1.0, -1.0, face == 2u || face == 3u || face == 5u);
    if face >= 4u {
        return mat3x3(0.0, 1.0, 0.0, sign, 0.0, 0.0, 0.0, 0.0, sign);
    }
    let out = sign * vec3(f32(1u - (face & 1u)), f32(face & 1u), 0.0);
    return mat3x3(vec3(-out.y, out.x, 0.0), vec3(0.0, 0.0, -1.0), out);
}

// The angle across a planet's tile.
fn span(surface: Surface) -> f32 {
    return QUARTER_TURN / f32(1u << level_of(surface));
}

fn tile_of(instance: u32) -> Tile {
    let record = records[get_tag(instance)];
    let own = record.own;
    return Tile(
        own,
        record.parent,
        own.origin,
        level_of(own),
        vec4<f32>((vec4(record.morphs) >> vec4(0u, 8u, 16u, 24u)) & vec4(255u)) / 128.0,
        vec2<f32>((vec2(own.address) >> vec2(19u, 20u)) & vec2(1u)),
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
    let first = least.x + (least.y - least.x) * near.x;
    return first + (least.z + (corner - least.z) * near.x - first) * near.y;
}

// Uphill, and as long as the slope is steep, where the ground would rise by `rise_m` over the
// tile's width and over its length.
fn gradient(surface: Surface, up: vec3<f32>, rise_m: vec2<f32>) -> vec3<f32> {
    if terrain.radius_m == 0.0 {
        let slope = rise_m / surface.on_face;
        return vec3(slope.x, 0.0, slope.y);
    }
    let axes = face_axes(surface);
    let on_cube = up / dot(up, axes[2]);
    let on_face = (on_cube * axes).xy;
    let squash = 1.0 / (terrain.stretch * terrain.stretch);
    let squared = dot(on_cube * squash, on_cube);
    // Directions along sea level, and the metres that the tile spans in each.
    let right = squash * (axes[0] - on_cube * dot(on_cube * squash, axes[0]) / squared);
    let down = squash * (axes[1] - on_cube * dot(on_cube * squash, axes[1]) / squared);
    let slope = rise_m * sqrt(squared) / ((1.0 + on_face * on_face) * span(surface) * terrain.radius_m);
    return (slope.x * cross(down, up) + slope.y * cross(up, right)) / dot(right, cross(down, up));
}
