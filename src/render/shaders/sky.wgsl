#import bevy_fathom::{air, globals::direction_to_body}
#import bevy_pbr::{
    mesh_view_bindings::view,
    pbr_functions::main_pass_post_lighting_processing,
    pbr_types::pbr_input_new,
}

struct Backdrop {
    @builtin(position) position: vec4<f32>,
    @location(0) clip: vec2<f32>,
}

// Depth 0 is infinitely far, so everything else is drawn in front.
@vertex
fn vertex(@location(0) corner: vec3<f32>) -> Backdrop {
    return Backdrop(vec4(corner.xy, 0.0, 1.0), corner.xy);
}

@fragment
fn fragment(in: Backdrop) -> @location(0) vec4<f32> {
    let near = view.view_from_clip * vec4(in.clip, 1.0, 1.0);
    let orthographic = view.clip_from_view[3].w == 1.0;
    let ray = select(near.xyz / near.w, vec3(0.0, 0.0, -1.0), orthographic);
    var color = air::background(direction_to_body((view.world_from_view * vec4(ray, 0.0)).xyz));
#ifdef DISTANCE_FOG
    color = select(color, bevy_pbr::mesh_view_bindings::fog.base_color.rgb, air::is_in_murk());
#endif

    // For tone mapping and dithering, as the ground gets.
    var pbr = pbr_input_new();
    pbr.frag_coord = in.position;
    pbr.material.flags = 0u;
    return main_pass_post_lighting_processing(pbr, vec4(color, 1.0));
}
