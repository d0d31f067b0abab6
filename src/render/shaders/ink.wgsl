#import bevy_pbr::{mesh_functions::get_world_from_local, mesh_view_bindings::view}

// Ink is drawn as if it were nearer by this share, so that ground which it lies on does not eat it.
const LEAD = 0.02;

struct Corner {
    @builtin(instance_index) instance: u32,
    @location(0) end: vec3<f32>,
    @location(1) other_end: vec3<f32>,
    @location(2) color: vec4<f32>,
    // Which of a stroke's four corners this is, or -1 for a wash; half the width in pixels; and 1
    // if it shows through.
    @location(3) style: vec3<f32>,
}

struct Ink {
    @builtin(position) position: vec4<f32>,
    @location(0) color: vec4<f32>,
    // Pixels along the stroke from its first end, and across it.
    @location(1) at: vec2<f32>,
    // The stroke's length and half its width.
    @location(2) @interpolate(flat) size: vec2<f32>,
}

// The end itself, or else the point at which the stroke passes the near plane.
fn in_front(end: vec4<f32>, other: vec4<f32>) -> vec4<f32> {
    let ahead = vec2(end.w - end.z, other.w - other.z);
    return select(end, mix(end, other, ahead.x / (ahead.x - ahead.y)), ahead.x < 0.0);
}

@vertex
fn vertex(in: Corner) -> Ink {
    let world_from_local = get_world_from_local(in.instance);
    let end = view.clip_from_world * (world_from_local * vec4(in.end, 1.0));
    let other = view.clip_from_world * (world_from_local * vec4(in.other_end, 1.0));
    if in.style.x < 0.0 {
        return Ink(vec4(end.xy, end.z * (1.0 + 2.0 * LEAD), end.w), in.color, vec2(0.0), vec2(0.0, 1.0));
    }
    if end.z > end.w && other.z > other.w {
        return Ink(vec4(0.0, 0.0, -1.0, 1.0), vec4(0.0), vec2(0.0), vec2(0.0));
    }
    let own = in_front(end, other);
    let far = in_front(other, end);
    let half_screen = view.viewport.zw / 2.0;
    let own_px = own.xy / own.w * half_screen;
    let is_last = in.style.x > 1.5;
    let run = (far.xy / far.w * half_screen - own_px) * select(1.0, -1.0, is_last);
    let length_px = length(run);
    let along = select(vec2(1.0, 0.0), run / length_px, length_px > 1e-3);

    let radius = in.style.y * max(1.0, view.viewport.w / 1080.0);
    let reach = vec2(select(-1.0, 1.0, is_last), in.style.x % 2.0 * 2.0 - 1.0) * (radius + 1.0);
    let corner_px = own_px + along * reach.x + vec2(-along.y, along.x) * reach.y;
    let depth = max(min(own.z / own.w * (1.0 + LEAD), 1.0), in.style.z);
    let at = reach + vec2(select(0.0, length_px, is_last), 0.0);
    return Ink(vec4(corner_px / half_screen, depth, 1.0), in.color, at, vec2(length_px, radius));
}

@fragment
fn fragment(in: Ink) -> @location(0) vec4<f32> {
    let distance = length(vec2(in.at.x - clamp(in.at.x, 0.0, in.size.x), in.at.y));
    return vec4(in.color.rgb, in.color.a * saturate(in.size.y + 0.5 - distance));
}
