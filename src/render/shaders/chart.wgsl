#define_import_path bevy_fathom::chart

// The ground as a survey chart. A `mask` is a texel of `ChartMask`, which explains it.

#import bevy_fathom::globals::terrain

// As `SurveyQuantity` and `SurveyLight`.
const BY_SLOPE = 1u;
const BY_ASPECT = 2u;
const BY_ROUGHNESS = 3u;
const SEVERAL_LIGHTS = 1u;
const SKY_VIEW = 2u;

const SURVEYED = vec3<f32>(1.0, 1.0, 0.0);
// In hundredths of a cell.
const MAX_ROUGHNESS = 25.0;
const LAND = vec3(0.6, 0.47, 0.27);
// Where there is no data. `legend.rs` has the first too.
const BLANK_SEA = vec3(0.46, 0.5, 0.54);
const BLANK_LAND = vec3(0.56, 0.51, 0.42);
// The least that the base's cells can bear.
const BASE_CONTOUR_M = 200.0;

// East, north and up.
fn compass(up: vec3<f32>) -> mat3x3<f32> {
    let pole = select(vec3(0.0, 0.0, -1.0), vec3(1e-6, 0.0, 1.0), terrain.radius_m > 0.0);
    let east = normalize(cross(pole, up));
    return mat3x3(east, cross(up, east), up);
}

fn surveyed(mask: vec3<f32>) -> f32 {
    return smoothstep(0.4, 0.6, mask.r);
}

// `dry` is the share of the pixel that is above sea level.
fn color(height_m: f32, uphill: vec3<f32>, up: vec3<f32>, dry: f32, mask: vec3<f32>) -> vec3<f32> {
    var value = height_m;
    if terrain.chart_quantity == BY_SLOPE {
        value = degrees(atan(length(uphill)));
    } else if terrain.chart_quantity == BY_ASPECT {
        let toward = uphill * compass(up);
        value = 180.0 + degrees(atan2(toward.x, toward.y + 1e-12));
    } else if terrain.chart_quantity == BY_ROUGHNESS {
        value = MAX_ROUGHNESS * mask.b * mask.b;
    }
    let range = terrain.chart_range_m;
    let at = saturate((value - range.x) / (range.y - range.x)) * 62.999;
    let own = mix(mix(terrain.sea[u32(at)], terrain.sea[u32(at) + 1u], fract(at)).rgb, LAND, dry * terrain.chart_land);
    // An apron may run up to the base's land, and is no more land for that.
    return mix(mix(BLANK_SEA, BLANK_LAND, dry * mask.g), own, surveyed(mask));
}

// How much of a pixel a contour covers. They fade out where they would run together.
fn contour(steps: f32, steps_per_px: f32, width_px: f32) -> f32 {
    let pixels = abs(fract(steps + 0.5) - 0.5) / max(steps_per_px, 1e-9);
    return saturate(0.5 + width_px / 2.0 - pixels) * (1.0 - smoothstep(0.08, 0.3, steps_per_px)) * f32(steps_per_px > 1e-6);
}

// 1 on level ground. Vectors are east, north and up.
fn lit_from(toward: vec3<f32>, normal: vec3<f32>) -> f32 {
    return (0.22 + saturate(dot(normal, toward))) / (0.22 + toward.z);
}

fn relief(normal: vec3<f32>, mask: vec3<f32>) -> f32 {
    if terrain.chart_lighting == SKY_VIEW {
        return pow(mix(1.0, mask.g, surveyed(mask)), 6.0 * sqrt(terrain.exaggeration)) * (0.35 + 0.65 * normal.z);
    } else if terrain.chart_lighting != SEVERAL_LIGHTS {
        return lit_from(terrain.chart_light, normal);
    }
    // Each light counts most on the slopes that run square to it, after Mark (1992).
    var sum = 0.0;
    for (var n = 5.0; n <= 8.0; n += 1.0) {
        let way = vec2(sin(radians(45.0 * n)), cos(radians(45.0 * n)));
        let along = dot(way, normalize(normal.xy + 1e-9));
        sum += 0.5 * along * along * lit_from(vec3(0.82 * way, 0.57), normal);
    }
    return sum;
}

// Level ground keeps its colour as the legend has it. `rise` is the slope, as a vector uphill.
fn shaded(color: vec3<f32>, heights_m: vec2<f32>, rise: vec3<f32>, up: vec3<f32>, mask: vec3<f32>, pixel: vec2<f32>) -> vec3<f32> {
    let shade = relief(normalize(up - rise * 1.6) * compass(up), mask);
    // `heights_m` is the height, and how much it changes across the pixel.
    let steps = heights_m / max(terrain.contour_m, 1e-6);
    let own = max(0.5 * contour(steps.x, steps.y, 1.0), 0.75 * contour(steps.x / 5.0, steps.y / 5.0, 1.7));
    let coarse = heights_m / max(terrain.contour_m * 5.0, BASE_CONTOUR_M);
    let on_base = smoothstep(0.9, 1.0, mask.g);
    let lines = mix(0.3 * on_base * contour(coarse.x, coarse.y, 1.0), own, surveyed(mask)) * f32(terrain.contour_m > 0.0);
    let hatch = 1.0 - 0.13 * f32(u32(pixel.x + pixel.y) % 9u == 0u);
    return color * mix(mix(1.0, shade, 0.5 * on_base) * hatch, min(shade, mix(shade, 1.0, 0.4)), surveyed(mask)) * (1.0 - lines);
}
