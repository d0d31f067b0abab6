// Serves the main pass, the prepass and shadows, so that all three see the same ground.
//
// The mesh holds only UVs. `tile_of` in tile.wgsl reads the tile's record by its `MeshTag`. `stitched`
// and `morphed` in lattice.wgsl snap the edges' vertices, read the heights and morph from the parent.

#import bevy_fathom::{
    globals::{terrain, up_at, direction_to_world},
    lattice::{mesh_rise_m, morphed, stitched},
    tile::{tile_of, morph_weight, gradient, CELLS},
}
#import bevy_pbr::{mesh_functions, view_transformations::position_world_to_clip}

// Bevy's `VertexOutput` of each pass, with an invariant position: the main pass must find the very
// depth that the prepass wrote.
struct Output {
    @builtin(position) @invariant position: vec4<f32>,
#ifdef PREPASS_PIPELINE
    @location(0) uv: vec2<f32>,
    @location(1) uv_b: vec2<f32>,
#ifdef NORMAL_PREPASS_OR_DEFERRED_PREPASS
    @location(2) world_normal: vec3<f32>,
#endif
    @location(4) world_position: vec4<f32>,
#ifdef MOTION_VECTOR_PREPASS
    @location(5) previous_world_position: vec4<f32>,
#endif
#ifdef UNCLIPPED_DEPTH_ORTHO_EMULATION
    @location(6) unclipped_depth: f32,
#endif
    @location(7) @interpolate(flat) instance_index: u32,
#ifdef VISIBILITY_RANGE_DITHER
    @location(9) @interpolate(flat) visibility_range_dither: i32,
#endif
#else
    @location(0) world_position: vec4<f32>,
    @location(1) world_normal: vec3<f32>,
    @location(2) uv: vec2<f32>,
    @location(3) uv_b: vec2<f32>,
    @location(6) @interpolate(flat) instance_index: u32,
#ifdef VISIBILITY_RANGE_DITHER
    @location(7) @interpolate(flat) visibility_range_dither: i32,
#endif
#endif
}

@vertex
fn vertex(@builtin(instance_index) instance: u32, @location(0) uv: vec2<f32>) -> Output {
    let tile = tile_of(instance);
    let index = stitched(tile.own, vec2<u32>(uv * CELLS + 0.5));
    let point = morphed(tile, index, morph_weight(tile, vec2<f32>(index) / CELLS));
    let up = up_at(point.position, point.height_m);
    let anchored = point.position + up * point.height_m * (terrain.exaggeration - 1.0);

    var out: Output;
    out.world_position = terrain.world_from_anchored * vec4(anchored, 1.0);
    out.position = position_world_to_clip(out.world_position.xyz);
    out.uv = point.uv;
    out.uv_b = uv;
    out.instance_index = instance;

    let rise = gradient(tile.own, up, mesh_rise_m(tile.own, index)) * terrain.exaggeration;
#ifndef PREPASS_PIPELINE
    out.world_normal = direction_to_world(up - rise);
#else
#ifdef NORMAL_PREPASS_OR_DEFERRED_PREPASS
    out.world_normal = direction_to_world(up - rise);
#endif
#ifdef UNCLIPPED_DEPTH_ORTHO_EMULATION
    out.unclipped_depth = out.position.z;
    out.position.z = min(out.position.z, 1.0);
#endif
#ifdef MOTION_VECTOR_PREPASS
    let local = vec4(anchored - vec3<f32>(tile.origin - terrain.anchor), 1.0);
    out.previous_world_position = mesh_functions::get_previous_world_from_local(instance) * local;
#endif
#endif
    return out;
}
