#import bevy_fathom::{air, globals::direction_to_body, sea}
#import bevy_pbr::{
    mesh_view_bindings::view,
    pbr_functions::main_pass_post_lighting_processing,
    pbr_types::pbr_input_new,
}

struct Backdrop {
    @builtin(position) position: vec4<f32>,
    @location(0) clip: vec2<f32>,
}

// Depth 0 is infinitely far, so everything else is drawn in front. But Bevy's atmosphere puts the
// sun's disc there, which water must hide.
@vertex
fn vertex(@location(0) corner: vec3<f32>) -> Backdrop {
    return Backdrop(vec4(corner.xy, select(0.0, 1e-10, air::is_submerged()), 1.0), corner.xy);
}

@fragment
fn fragment(in: Backdrop) -> @location(0) vec4<f32> {
    let near = view.view_from_clip * vec4(in.clip, 1.0, 1.0);
    let orthographic = view.clip_from_view[3].w == 1.0;
    let ray = select(near.xyz / near.w, vec3(0.0, 0.0, -1.0), orthographic);
    let direction = direction_to_body((view.world_from_view * vec4(ray, 0.0)).xyz);
    var color = air::background(direction);
    if air::is_submerged() || air::is_in_murk() {
        color = sea::from_below(direction);
    }

    // For tone mapping and dithering, as the ground gets.
    var pbr = pbr_input_new();
    pbr.frag_coord = in.position;
    pbr.material.flags = 0u;
    return main_pass_post_lighting_processing(pbr, vec4(color, 1.0));
}
