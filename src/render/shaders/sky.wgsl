// What lies behind everything. It is black where the weather's passes or Bevy's atmosphere draw the sky.

#import bevy_fathom::{air, globals::{terrain, direction_to_body, LOOK_CHART}, water}
#import bevy_pbr::{
    mesh_view_bindings::view,
    pbr_functions::main_pass_post_lighting_processing,
    pbr_types::pbr_input_new,
}

struct Backdrop {
    @builtin(position) position: vec4<f32>,
    @location(0) clip: vec2<f32>,
}

// To a point of the near plane, along the world's axes.
fn ray(clip: vec2<f32>) -> vec3<f32> {
    let near = view.view_from_clip * vec4(clip, 1.0, 1.0);
    let is_orthographic = view.clip_from_view[3].w == 1.0;
    return (view.world_from_view * vec4(select(near.xyz / near.w, vec3(0.0, 0.0, -1.0), is_orthographic), 0.0)).xyz;
}

fn is_painted() -> bool {
    return terrain.look == LOOK_CHART || water::is_in_plain_sea();
}

@vertex
fn vertex(@location(0) corner: vec3<f32>) -> Backdrop {
    // Depth 0 is infinitely far. A `Skybox` is drawn there, and the sun's disc, which must not show through paint.
    return Backdrop(vec4(corner.xy, select(0.0, 1e-10, is_painted()), 1.0), corner.xy);
}

@fragment
fn fragment(in: Backdrop) -> @location(0) vec4<f32> {
    if !is_painted() {
        return vec4(0.0, 0.0, 0.0, 1.0);
    }
    let scene = air::scene();
    let direction = direction_to_body(ray(in.clip));
    var color = water::plain_sea(scene, direction);
    if !water::is_in_plain_sea() {
        // A chart's sun is half as bright as a sky's.
        color = 2.0 * air::veil(scene, direction, air::FAR, 12.0).light;
    }

    // For tone mapping and dithering, as the ground gets.
    var pbr = pbr_input_new();
    pbr.frag_coord = in.position;
    pbr.material.flags = 0u;
    return main_pass_post_lighting_processing(pbr, vec4(color, 1.0));
}
