// Serves the main pass, the prepass and shadows, so that all three see the same ground.

#import bevy_fathom::{
    globals::{terrain, up_at, direction_to_world, is_over_sea},
    tile::{tile_of, morph_weight, CELLS},
}
#import bevy_pbr::{mesh_functions, view_transformations::position_world_to_clip}

#ifdef PREPASS_PIPELINE
#import bevy_pbr::prepass_io::VertexOutput
#else
#import bevy_pbr::forward_io::VertexOutput
#endif

struct Vertex {
    @builtin(instance_index) instance: u32,
    @location(0) offset: vec3<f32>,
    @location(1) normal: vec3<f32>,
    @location(2) uv: vec2<f32>,
    @location(3) height_m: f32,
    @location(4) coarse: vec4<f32>,
}

@vertex
fn vertex(in: Vertex) -> VertexOutput {
    let tile = tile_of(in.instance);
    let weight = morph_weight(tile, in.uv);

    // Both terms of each sum are exact, so every tile that has this vertex gets the same bits.
    let origin = vec3<f32>(tile.origin - terrain.anchor);
    let fine = vec4(origin + in.offset, in.height_m);
    let coarse = vec4(origin + in.coarse.xyz, in.coarse.w);
    let point = select(coarse + (fine - coarse) * weight, fine, weight == 1.0);
    let up = up_at(point.xyz, point.w);
    var raised_m = point.w * (terrain.exaggeration - 1.0);
#ifndef PREPASS_PIPELINE
    // From above, the floor is lifted to be the sea's surface. It casts its shadow from where it is.
    raised_m = select(raised_m, -point.w, point.w < 0.0 && is_over_sea());
#endif
    let anchored = point.xyz + up * raised_m;

    // As `Patch::slid`.
    let index = vec2<u32>(in.uv * CELLS + 0.5);
    let slid = select(index, (index + 1u) & vec2(~3u), (index & vec2(1u)) == vec2(1u));

    var out: VertexOutput;
    out.world_position = terrain.world_from_anchored * vec4(anchored, 1.0);
    out.position = position_world_to_clip(out.world_position.xyz);
    out.uv = mix(vec2<f32>(slid) / CELLS, in.uv, weight);
    out.uv_b = in.uv;
#ifdef VERTEX_OUTPUT_INSTANCE_INDEX
    out.instance_index = in.instance;
#endif

    let rise = up * dot(in.normal, up);
    let normal = direction_to_world(rise + (in.normal - rise) * terrain.exaggeration);
#ifndef PREPASS_PIPELINE
    out.world_normal = normal;
#endif
#ifdef NORMAL_PREPASS_OR_DEFERRED_PREPASS
    out.world_normal = normal;
#endif
#ifdef UNCLIPPED_DEPTH_ORTHO_EMULATION
    out.unclipped_depth = out.position.z;
    out.position.z = min(out.position.z, 1.0);
#endif
#ifdef PREPASS_PIPELINE
#ifdef MOTION_VECTOR_PREPASS
    let local = vec4(anchored - origin, 1.0);
    out.previous_world_position = mesh_functions::get_previous_world_from_local(in.instance) * local;
#endif
#endif
    return out;
}
