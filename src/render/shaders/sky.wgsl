#import bevy_fathom::{
    air,
    globals::{terrain, direction_to_body, direction_to_world, eye, eye_height_m, is_over_sea, up_at},
    sea,
}
#import bevy_pbr::{
    mesh_view_bindings::view,
    pbr_functions::main_pass_post_lighting_processing,
    pbr_types::pbr_input_new,
}

struct Backdrop {
    @builtin(position) position: vec4<f32>,
    @location(0) clip: vec2<f32>,
}

fn is_orthographic() -> bool {
    return view.clip_from_view[3].w == 1.0;
}

// To a point of the near plane, along the world's axes.
fn ray(clip: vec2<f32>) -> vec3<f32> {
    let near = view.view_from_clip * vec4(clip, 1.0, 1.0);
    return (view.world_from_view * vec4(select(near.xyz / near.w, vec3(0.0, 0.0, -1.0), is_orthographic()), 0.0)).xyz;
}

@vertex
fn vertex(@location(0) corner: vec3<f32>) -> Backdrop {
    // Depth 0 is infinitely far, so everything else is drawn in front. But Bevy's atmosphere puts
    // the sun's disc there, which water must hide.
    var depth = select(0.0, 1e-10, air::is_submerged());
    if corner.z > 0.0 {
        // The second triangle is the sea's surface from below, and hides what is above that.
        let is_under = terrain.sea_color.w > 0.0 && !is_over_sea() && !is_orthographic();
        let rise_m = dot(ray(corner.xy), direction_to_world(up_at(eye(), 0.0)));
        depth = select(-1.0, rise_m / max(-eye_height_m(), 1e-3), is_under);
    }
    return Backdrop(vec4(corner.xy, depth, 1.0), corner.xy);
}

@fragment
fn fragment(in: Backdrop) -> @location(0) vec4<f32> {
    let direction = direction_to_body(ray(in.clip));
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
