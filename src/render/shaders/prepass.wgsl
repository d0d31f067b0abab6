// The prepass and shadows, with the holes left out.

#import bevy_fathom::holes::is_open
#import bevy_pbr::{mesh_view_bindings::view, prepass_bindings::previous_view_uniforms, prepass_io}

fn cut_holes(world: vec4<f32>) {
#ifdef MAY_DISCARD
    if is_open(world.xyz) {
        discard;
    }
#endif
}

// From 0 to 1 across and down the screen, but for a constant.
fn on_screen(clip: vec4<f32>) -> vec2<f32> {
    return vec2(clip.x, -clip.y) / (2.0 * clip.w);
}

@fragment
#ifdef PREPASS_FRAGMENT
fn fragment(in: prepass_io::VertexOutput) -> prepass_io::FragmentOutput {
    cut_holes(in.world_position);
    var out: prepass_io::FragmentOutput;
#ifdef MOTION_VECTOR_PREPASS
    out.motion_vector = on_screen(view.unjittered_clip_from_world * in.world_position)
        - on_screen(previous_view_uniforms.clip_from_world * in.previous_world_position);
#endif
#ifdef NORMAL_PREPASS
    out.normal = vec4((in.world_normal + 1.0) / 2.0, 1.0);
#endif
#ifdef UNCLIPPED_DEPTH_ORTHO_EMULATION
    out.frag_depth = in.unclipped_depth;
#endif
    return out;
}
#else
fn fragment(in: prepass_io::VertexOutput) {
    cut_holes(in.world_position);
}
#endif
