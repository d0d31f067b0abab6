// Writes the water's surface to the depth buffer, and to the prepass's normals and motion vectors.

#import bevy_core_pipeline::fullscreen_vertex_shader::FullscreenVertexOutput
#import bevy_fathom::{
    air::FAR,
    bodies::level_at,
    frame::{frame, anchored_at, clip_of, sight_at},
    globals::{terrain, direction_to_world},
    waves::ripples_at,
}
#import bevy_pbr::mesh_view_bindings::view

@group(1) @binding(6) var traced: texture_2d<f32>;

struct Output {
    @builtin(frag_depth) depth: f32,
#ifdef NORMALS
    @location(0) normal: vec4<f32>,
#endif
#ifdef MOTION_VECTORS
    @location(1) motion: vec2<f32>,
#endif
}

@fragment
fn fragment(in: FullscreenVertexOutput) -> Output {
    let signed_m = textureLoad(traced, vec2<i32>(in.position.xy), 0).r;
    let distance_m = abs(signed_m);
    if distance_m == FAR {
        discard;
    }
    let sight = sight_at(in.position.xy);
    let offset = sight.start + sight.direction * distance_m;
    let clip = clip_of(offset);
    var out: Output;
    out.depth = saturate(clip.z / clip.w);
#ifdef NORMALS
    let normal = ripples_at(sight, distance_m, level_at(anchored_at(sight, distance_m))).normal * sign(signed_m);
    out.normal = vec4(0.5 + 0.5 * direction_to_world(normal), 1.0);
#endif
#ifdef MOTION_VECTORS
    let now = view.unjittered_clip_from_world * (terrain.world_from_anchored * vec4(anchored_at(sight, distance_m), 1.0));
    let before = frame.previous_clip_from_offset * vec4(offset, 1.0);
    out.motion = (now.xy / now.w - before.xy / before.w) * vec2(0.5, -0.5);
#endif
    return out;
}
