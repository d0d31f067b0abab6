#import bevy_pbr::{mesh_functions::get_world_from_local, mesh_view_bindings::view}

// Dots are drawn as if they were nearer by this share, so that ground made of them does not eat them.
const LEAD = 0.005;
// The radius of a dot, over the distance between dots, that leaves few gaps.
const COVER = 0.8;
const MIN_RADIUS_PX = 0.9;
const MAX_RADIUS_PX = 9.0;

struct Dot {
    position: vec3<f32>,
    color: u32,
}

@group(#{MATERIAL_BIND_GROUP}) @binding(0) var<storage, read> dots: array<Dot>;
// The distance between the dots, and their count.
@group(#{MATERIAL_BIND_GROUP}) @binding(1) var<uniform> batch: vec2<f32>;

struct Corner {
    @builtin(position) position: vec4<f32>,
    @location(0) @interpolate(flat) color: vec3<f32>,
    // From the dot's centre, in radii.
    @location(1) at: vec2<f32>,
}

@vertex
fn vertex(@builtin(instance_index) instance: u32, @location(0) corner: vec3<f32>) -> Corner {
    let own = dots[min(u32(corner.z), arrayLength(&dots) - 1u)];
    let centre = view.clip_from_world * (get_world_from_local(instance) * vec4(own.position, 1.0));
    if corner.z >= batch.y || centre.z > centre.w {
        return Corner(vec4(0.0, 0.0, -1.0, 1.0), vec3(0.0), vec2(0.0));
    }
    let half_screen = view.viewport.zw / 2.0;
    let spacing_px = batch.x * view.clip_from_view[1][1] * half_screen.y / centre.w;
    let radius_px = clamp(COVER * spacing_px, MIN_RADIUS_PX, MAX_RADIUS_PX * max(1.0, half_screen.y / 540.0));
    let screen = centre.xy / centre.w + corner.xy * radius_px / half_screen;
    let srgb = unpack4x8unorm(own.color).rgb;
    let color = select(pow((srgb + 0.055) / 1.055, vec3(2.4)), srgb / 12.92, srgb < vec3(0.04045));
    return Corner(vec4(screen, min(centre.z / centre.w * (1.0 + LEAD), 1.0), 1.0), color, corner.xy);
}

@fragment
fn fragment(in: Corner) -> @location(0) vec4<f32> {
    if dot(in.at, in.at) > 1.0 {
        discard;
    }
    return vec4(in.color, 1.0);
}
