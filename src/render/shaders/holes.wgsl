#define_import_path bevy_fathom::holes

#import bevy_fathom::globals::{terrain, to_anchored}
#import bevy_pbr::mesh_view_bindings::view

// Whether a point of the ground is left out. As `Opening::distance_m`.
fn is_open(world: vec3<f32>) -> bool {
    // The sun's view has no sides.
    if terrain.swipe.x != 0.0 && view.clip_from_view[3].w == 0.0 {
        let clip = view.clip_from_world * vec4(world, 1.0);
        if terrain.swipe.x * (clip.x - terrain.swipe.y * clip.w) < 0.0 {
            return true;
        }
    }
    let anchored = to_anchored(world);
    for (var n = 0u; n < terrain.hole_count; n++) {
        let middle = terrain.holes[3u * n];
        let across = terrain.holes[3u * n + 1u];
        let along = terrain.holes[3u * n + 2u];
        let offset = anchored - middle.xyz;
        let beyond_m = abs(vec2(dot(offset, across.xyz), dot(offset, along.xyz))) - vec2(across.w, along.w);
        let is_near_side = terrain.radius_m == 0.0 || dot(offset, cross(across.xyz, along.xyz)) > -terrain.radius_m;
        if is_near_side && length(max(beyond_m, vec2(0.0))) + min(max(beyond_m.x, beyond_m.y), 0.0) < middle.w {
            return true;
        }
    }
    return false;
}
