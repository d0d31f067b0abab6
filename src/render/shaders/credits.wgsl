#import bevy_pbr::mesh_view_bindings::view

// As in `credits.rs`.
const REACH_PX = 2.0;

@group(#{MATERIAL_BIND_GROUP}) @binding(0) var<uniform> width_px: f32;

// Positions are pixels from the screen's lower right corner, with Y up.
struct Stroke {
    @builtin(position) position: vec4<f32>,
    @location(0) at: vec2<f32>,
    @location(1) @interpolate(flat) ends: vec4<f32>,
    @location(2) @interpolate(flat) is_ink: f32,
}

// Depth 1 is the near plane, so nothing is drawn in front.
@vertex
fn vertex(@location(0) corner: vec3<f32>, @location(5) ends: vec4<f32>) -> Stroke {
    let screen = view.viewport.zw;
    let scale = min(max(1.0, screen.y / 900.0), screen.x / width_px);
    let clip = vec2(1.0, -1.0) + 2.0 * corner.xy * scale / screen;
    return Stroke(vec4(clip, 1.0, 1.0), corner.xy, ends, corner.z);
}

@fragment
fn fragment(in: Stroke) -> @location(0) vec4<f32> {
    let along = in.ends.zw - in.ends.xy;
    let offset = in.at - in.ends.xy;
    let distance = length(offset - along * saturate(dot(offset, along) / max(dot(along, along), 1e-6)));
    let radius = mix(REACH_PX, 0.95, in.is_ink);
    return vec4(vec3(in.is_ink), saturate(radius - distance) * mix(0.6, 1.0, in.is_ink));
}
