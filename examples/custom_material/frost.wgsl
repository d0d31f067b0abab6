#import bevy_fathom::{ground::{ground_at, shade}, pattern}
#import bevy_pbr::{forward_io::{VertexOutput, FragmentOutput}, mesh_view_bindings::globals}

@group(#{MATERIAL_BIND_GROUP}) @binding(120) var<uniform> snow_line_m: f32;

@fragment
fn fragment(in: VertexOutput, @builtin(front_facing) is_front: bool) -> FragmentOutput {
    var ground = ground_at(in);

    let drifts = pattern::noise(ground.position, 14.0);
    let high = smoothstep(-15.0, 15.0, ground.height_m - snow_line_m + 25.0 * drifts.x);
    let snow = high * (1.0 - smoothstep(10.0, 15.0, ground.slope_deg + 4.0 * drifts.y));
    ground.color = mix(ground.color, vec3(0.8, 0.83, 0.9), snow);
    ground.roughness = mix(ground.roughness, 0.5, snow);

    let behind_m = fract(globals.time / 12.0) * 420.0 - ground.height_m;
    ground.emissive = vec3(0.1, 0.8, 1.0) * saturate(1.0 - abs(behind_m) / 2.0);

    return shade(in, is_front, ground);
}
