#define_import_path bevy_fathom::seabed

// The two other looks of the ground: as sediment, and as a chart.

#import bevy_fathom::{globals::terrain, pattern::noise}

// Small invented bumps, which give lamps something to pick out. `pixel_m` is a pixel's size there.
fn mottle(anchored: vec3<f32>, pixel_m: f32) -> vec3<f32> {
    let shown = saturate(1.5 - 2.5 * pixel_m * vec3(1.0, 3.0, 11.0));
    return 0.5 * shown.x * noise(anchored, 1.0) + 0.45 * shown.y * noise(anchored, 0.33) + 0.4 * shown.z * noise(anchored, 0.09);
}

fn sediment(slope: f32, bumps: vec3<f32>) -> vec3<f32> {
    return mix(vec3(0.34, 0.30, 0.21), vec3(0.15, 0.14, 0.12), smoothstep(0.5, 1.0, slope)) * (1.0 + 0.3 * bumps.x);
}

fn chart_color(height_m: f32) -> vec3<f32> {
    let range = terrain.chart_range_m;
    let at = saturate((height_m - range.x) / (range.y - range.x)) * 62.999;
    return mix(terrain.sea[u32(at)], terrain.sea[u32(at) + 1u], fract(at)).rgb;
}

// How much of a pixel a contour covers. They fade out where they would run together.
fn contour(steps: f32, steps_per_px: f32, width_px: f32) -> f32 {
    let pixels = abs(fract(steps + 0.5) - 0.5) / max(steps_per_px, 1e-9);
    return saturate(0.5 + width_px / 2.0 - pixels) * (1.0 - smoothstep(0.08, 0.3, steps_per_px)) * f32(steps_per_px > 1e-6);
}

// Level ground keeps its colour as the legend has it. `rise` is the slope, as a vector uphill.
fn chart(color: vec3<f32>, height_m: f32, m_per_px: f32, rise: vec3<f32>, up: vec3<f32>) -> vec3<f32> {
    let pole = select(vec3(0.0, 0.0, -1.0), vec3(1e-6, 0.0, 1.0), terrain.radius_m > 0.0);
    let east = normalize(cross(pole, up));
    let to_light = normalize(up + (cross(up, east) - east) * 0.707);
    let shade = (0.22 + saturate(dot(normalize(up - rise * 1.6), to_light))) / 0.927;
    let steps = vec2(height_m, m_per_px) / max(terrain.contour_m, 1e-6);
    let lines = max(0.5 * contour(steps.x, steps.y, 1.0), 0.75 * contour(steps.x / 5.0, steps.y / 5.0, 1.7));
    return color * min(shade, mix(shade, 1.0, 0.4)) * (1.0 - lines * f32(terrain.contour_m > 0.0));
}
