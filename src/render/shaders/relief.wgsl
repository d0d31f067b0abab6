#define_import_path bevy_fathom::relief

// Reads a tile's heights. `Relief` in `crates/core/src/tile` gives their layout.

#import bevy_fathom::tile::{Surface, layer_of, has_flag, HAS_FLOAT_RELIEF, LACKS_ANISOTROPY}
#import bevy_pbr::mesh_view_bindings::view

@group(#{MATERIAL_BIND_GROUP}) @binding(102) var tile_sampler: sampler;
@group(#{MATERIAL_BIND_GROUP}) @binding(103) var own_relief: texture_2d_array<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(104) var parent_relief: texture_2d_array<f32>;

// Texels before the first sample of a row, and in all besides its intervals.
const BORDER = 1u;
const PADDING = 4u;
// The width of a texel of the last mip level.
const COARSEST_TEXEL = 8.0;

// The part of a tile that a pixel covers. `uv` runs from 0 to 1 across the tile.
struct Footprint {
    uv: vec2<f32>,
    dx: vec2<f32>,
    dy: vec2<f32>,
    // The size of the texels that will be read.
    detail: f32,
}

fn footprint(surface: Surface, uv: vec2<f32>, dx: vec2<f32>, dy: vec2<f32>) -> Footprint {
    let bias = exp2(view.mip_bias);
    let sides = max(vec2(length(dx), length(dy)), vec2(1e-12));
    let is_isotropic = has_flag(surface, LACKS_ANISOTROPY);
    let detail = max(min(sides.x, sides.y), max(sides.x, sides.y) / select(8.0, 4.0, is_isotropic));
    // A plain filter would blur ground seen edge-on by the footprint's longer side.
    let shrink = bias * select(vec2(1.0), min(detail / sides, vec2(1.0)), is_isotropic);
    return Footprint(uv, dx * shrink.x, dy * shrink.y, detail * bias);
}

fn in_parent(at: Footprint, quadrant: vec2<f32>) -> Footprint {
    return Footprint((quadrant + at.uv) / 2.0, at.dx / 2.0, at.dy / 2.0, at.detail / 2.0);
}

fn steps_per_unit(surface: Surface) -> f32 {
    return select(65535.0, 1.0, has_flag(surface, HAS_FLOAT_RELIEF));
}

// How far a vertex of the lattice is above the surface's base.
fn vertex_above_base_m(relief: texture_2d_array<f32>, surface: Surface, vertex: vec2<u32>) -> f32 {
    let texel = vertex * ((textureDimensions(relief).x - PADDING) / 64u) + BORDER;
    return round(textureLoad(relief, texel, layer_of(surface), 0).r * steps_per_unit(surface)) * surface.step_m;
}

// How far the ground would rise over the tile's width and over its length, and in `z` its height.
fn relief_at(relief: texture_2d_array<f32>, surface: Surface, at: Footprint) -> vec3<f32> {
    let side = f32(textureDimensions(relief).x);
    let intervals = side - f32(PADDING);
    let scale = intervals / side;
    let layer = layer_of(surface);
    let dx = at.dx * scale;
    let dy = at.dy * scale;
    let center = at.uv * scale + (f32(BORDER) + 0.5) / side;
    let height = textureSampleGrad(relief, tile_sampler, center, layer, dx, dy).r;

    // The slope is the difference across one texel, taken where no tap falls off the texture.
    let texel = clamp(at.detail * intervals, 1.0, COARSEST_TEXEL) / side;
    let margin = min(texel + 0.5 * max(max(abs(dx), abs(dy)) - texel, vec2(0.0)), vec2(0.5));
    let inside = clamp(center, margin, 1.0 - margin);
    let across = vec2(texel / 2.0, 0.0);
    let rise = vec2(
        textureSampleGrad(relief, tile_sampler, inside + across, layer, dx, dy).r
            - textureSampleGrad(relief, tile_sampler, inside - across, layer, dx, dy).r,
        textureSampleGrad(relief, tile_sampler, inside + across.yx, layer, dx, dy).r
            - textureSampleGrad(relief, tile_sampler, inside - across.yx, layer, dx, dy).r,
    );
    // Rounding keeps level ground exactly level, which matters at sea level.
    let steps = round(height * steps_per_unit(surface) * 16.0) / 16.0;
    return vec3(rise * (steps_per_unit(surface) * scale / texel), steps) * surface.step_m + vec3(0.0, 0.0, surface.base_m);
}
