// Draws the clouds, at the picture's size or at half of that.

#import bevy_core_pipeline::fullscreen_vertex_shader::FullscreenVertexOutput
#import bevy_fathom::{
    air::FAR,
    air,
    clouds::{Puff, Weather, cirrus, excess_at, needed, octave, opacity_of, sheet, sheet_m, shining, weather, OPACITY},
    frame::{Sight, frame, distances_at, dither, pixel_width, sight_at},
}

struct Output {
    // The clouds' light with the air in front of them, and how much they hide.
    @location(0) color: vec4<f32>,
    // In logarithms: where they begin and end, and how far they were looked for.
    @location(1) range: vec4<f32>,
}

struct Marched {
    puff: Puff,
    ends_m: vec2<f32>,
}

// The part of a ray that is in the layer. It may dip below and come back.
fn span_of(sight: Sight, limit_m: f32) -> vec2<f32> {
    let top = air::crossings(sight.scene, sight.direction, frame.cloud_base_m + 0.85 * frame.cloud_thickness_m);
    let base = air::crossings(sight.scene, sight.direction, frame.cloud_base_m);
    var span = vec2(max(top.x, 0.0), min(top.y, limit_m));
    if sight.scene.height_m < frame.cloud_base_m {
        span.x = base.y;
    } else if base.x > 0.0 && base.y > limit_m {
        span.y = min(span.y, base.x);
    }
    return span;
}

// The optical depth toward the light.
fn shade(sight: Sight, offset: vec3<f32>, toward: vec3<f32>, broad: Weather, height: f32, rise: f32, pixel_m: f32) -> f32 {
    var depth = 0.0;
    var along = 0.012;
    for (var n = 0u; n < 4u; n++) {
        let reach_m = along * frame.cloud_thickness_m;
        let margin = excess_at(broad, offset + toward * reach_m, max(pixel_m, 0.15 * reach_m)) - needed(height + along * rise);
        depth += saturate(2.2 * margin) * along * 1.15;
        along *= 3.0;
    }
    return depth * OPACITY;
}

fn march(sight: Sight, span: vec2<f32>, jitter: f32) -> Marched {
    var sum = Marched(Puff(0.0, 0.0, 0.0, 0.0), vec2(FAR, span.x));
    let thickness_m = frame.cloud_thickness_m;
    let up = air::up_from(sight.scene, sight.direction * span.x);
    let toward = air::to_light(sight.scene, up);
    let cosine = dot(sight.direction, toward);
    let lobes = vec2(0.55 * air::phase(cosine, 0.75) + 0.5 * air::phase(cosine, -0.2), air::phase(cosine, 0.25));
    let fine = select(1.0, 0.6, frame.quality == 2u);
    var along_m = span.x;
    var stride_m = jitter * fine * min(0.02 * thickness_m + 0.012 * along_m, 0.15 * thickness_m);
    for (var n = 0.0; n < 150.0 / fine && sum.puff.opacity < 0.985; n += 1.0) {
        along_m += stride_m;
        if along_m > span.y {
            break;
        }
        let step_m = fine * min(0.008 * thickness_m + 0.0065 * along_m, 0.09 * thickness_m) * (1.0 + n * n * fine * fine / 4000.0);
        let offset = sight.start + sight.direction * along_m;
        let pixel_m = pixel_width(sight, along_m);
        let height = (air::height_at(sight.scene, sight.direction * along_m) - frame.cloud_base_m) / thickness_m;
        let broad = weather(offset, pixel_m);
        var margin = excess_at(broad, offset, pixel_m) - needed(height);
        // Far from any cloud, longer strides cannot miss one.
        stride_m = max(step_m, min(-0.075 * thickness_m * (margin + 0.2), 0.3 * thickness_m));
        if margin < -0.25 || height < 0.0 {
            continue;
        }
        let wisps = octave(4u, offset, vec3(0.0), pixel_m);
        // Crumbs that the finest noises would leave beside a cloud have evaporated.
        let core = excess_at(broad, offset, max(pixel_m, 0.09 * thickness_m)) - needed(height);
        margin += 0.13 * mix(wisps.y, wisps.x, saturate(5.0 * height)) + 1.1 * min(core - 0.1, 0.0);
        // A scrap of cloud is thin, and so is an edge.
        let density = pow(saturate(4.2 * margin), 1.5);
        if density == 0.0 {
            continue;
        }
        let hidden = (1.0 - sum.puff.opacity) * (1.0 - exp(-density * OPACITY * min(step_m, span.y - along_m + 0.5 * step_m) / thickness_m));
        let depth = shade(sight, offset, toward, Weather(broad.excess + 0.1 * wisps.x, broad.warp, broad.heaped), height, dot(up, toward), pixel_m);
        // The folds between billows see less of the sky.
        let roof = excess_at(broad, offset + up * 0.04 * thickness_m, 0.02 * thickness_m) - needed(height + 0.04);
        // Light that has been scattered many times gets further in, and a thin edge has little of it.
        let lee = octave(4u, offset + toward * 0.008 * thickness_m, vec3(0.0), pixel_m).x - wisps.x;
        let many = (0.45 + 0.55 * density) * exp2(-0.25 * clamp(lee, -1.5, 2.0)) * (1.0 - 0.7 * saturate(0.35 + 1.3 * roof)) * (0.72 + 0.6 * saturate(2.5 * height)) * (2.5 * exp(-0.6 * depth) + 0.45 / (1.0 + 0.12 * depth));
        sum.puff.direct += hidden * (lobes.x * exp(-depth) + lobes.y * many);
        sum.puff.sky += hidden * (0.72 + 0.33 * saturate(3.0 * height)) * (1.0 - 0.3 * saturate(margin)) * (1.0 - 0.45 * saturate(0.5 + roof));
        sum.puff.distance_m += hidden * along_m;
        sum.puff.opacity += hidden;
        sum.ends_m = vec2(min(sum.ends_m.x, along_m - stride_m), along_m);
    }
    sum.puff.distance_m /= max(sum.puff.opacity, 1e-6);
    let whole = 1.0 / max(0.985, sum.puff.opacity);
    sum.puff = Puff(sum.puff.opacity * whole, sum.puff.direct * whole, sum.puff.sky * whole, sum.puff.distance_m);
    return sum;
}

// What stands in for the cloud round a camera that is passing through the sheet.
fn mist(sight: Sight, limit_m: f32) -> Puff {
    let within = 1.0 - smoothstep(0.02, 0.12, abs(sight.scene.height_m - sheet_m()) / frame.cloud_thickness_m);
    let density = within * opacity_of(excess_at(weather(sight.start, 0.0), sight.start, 0.0), 0.0);
    let opacity = density * (1.0 - exp(-0.5 * OPACITY * limit_m / frame.cloud_thickness_m));
    return Puff(opacity, 0.3 * opacity, 0.7 * opacity, 0.0);
}

fn blend(a: Puff, b: Puff, weights: vec2<f32>) -> Puff {
    let shares = weights * vec2(a.opacity, b.opacity);
    let distance_m = dot(shares, select(vec2(0.0), vec2(a.distance_m, b.distance_m), shares > vec2(0.0))) / max(shares.x + shares.y, 1e-9);
    return Puff(shares.x + shares.y, dot(weights, vec2(a.direct, b.direct)), dot(weights, vec2(a.sky, b.sky)), distance_m);
}

@fragment
fn fragment(in: FullscreenVertexOutput) -> Output {
    let scale = f32(#{CLOUD_SCALE});
    var sight = sight_at(in.position.xy * scale);
    var limit_m = 0.0;
    for (var n = 0u; n < #{CLOUD_SCALE}u * #{CLOUD_SCALE}u; n++) {
        limit_m = max(limit_m, distances_at(sight, floor(in.position.xy) * scale + vec2(f32(n & 1u), f32(n >> 1u)) + 0.5).far_m);
    }
    let looked_m = limit_m;
    limit_m = min(limit_m, air::to_sea_level_m(sight.scene, sight.direction));

    let span = span_of(sight, limit_m);
    let afar = smoothstep(vec2(25.0, 9.0), vec2(48.0, 16.0), vec2(span.x, sight.scene.height_m) / frame.cloud_thickness_m);
    let sheet_share = max(max(afar.x, afar.y), f32(frame.cloud_is_sheet));
    var sum = Marched(Puff(0.0, 0.0, 0.0, 0.0), vec2(FAR, 0.0));
    if span.x < span.y && sheet_share < 1.0 {
        sum = march(sight, span, dither(in.position.xy));
    }
    if sheet_share > 0.0 {
        var flat = sheet(sight.scene, sight.start, sight.direction, sight.pixel * sqrt(scale));
        var seen = f32(flat.distance_m < limit_m);
        if seen == 0.0 && flat.distance_m < FAR && sight.scene.height_m > sheet_m() + 3.0 * frame.cloud_thickness_m {
            // From high up, clouds climb the mountains and thin out, where a sheet would be cut off.
            let above = (air::height_at(sight.scene, sight.direction * limit_m) - sheet_m()) / frame.cloud_thickness_m;
            seen = 1.0 - smoothstep(0.0, 1.1, above);
            flat.distance_m = 0.995 * limit_m;
        }
        if seen > 0.0 {
            sum.ends_m = vec2(min(sum.ends_m.x, 0.999 * flat.distance_m), max(sum.ends_m.y, flat.distance_m));
        }
        sum.puff = blend(sum.puff, flat, vec2(1.0 - sheet_share, sheet_share * seen));
    }
    if frame.quality == 0u {
        let near = mist(sight, limit_m);
        sum.puff = blend(near, sum.puff, vec2(1.0, 1.0 - near.opacity));
        sum.ends_m = select(sum.ends_m, vec2(1.0, 100.0), near.opacity > 0.01);
    }

    // Ground is drawn through thinner air than the sky, but far clouds must melt into the sky.
    let is_low = 1.0 - smoothstep(1.0, 3.0, (sight.scene.height_m - frame.cloud_base_m) / frame.cloud_thickness_m);
    sum.puff = blend(sum.puff, sum.puff, vec2(exp(-is_low * pow(min(sum.puff.distance_m / (17.0 * frame.cloud_thickness_m), 9.0), 1.5)), 0.0));
    let high = cirrus(sight.scene, sight.start, sight.direction, sight.pixel * sqrt(scale));
    let is_high_seen = high.distance_m < limit_m && high.opacity > 0.0;
    var layers = array(sum.puff, high);
    var color = vec4(0.0);
    for (var n = 0u; n < select(1u, 2u, is_high_seen); n++) {
        let puff = layers[n];
        if puff.opacity > 0.0 {
            let offset = sight.direction * puff.distance_m;
            let up = air::up_from(sight.scene, offset);
            let light = air::light_at(sight.scene, air::height_at(sight.scene, offset), up);
            let veil = air::veil(sight.scene, sight.direction, puff.distance_m, 8.0);
            let own = vec4(shining(puff, light, up) * veil.clear + veil.light * puff.opacity, puff.opacity);
            color = select(color + own * (1.0 - color.a), own + color * (1.0 - own.a), puff.distance_m < sum.puff.distance_m);
        }
    }
    if is_high_seen && sum.ends_m.x == FAR {
        sum.ends_m = vec2(0.999, 1.0) * high.distance_m;
    }
    return Output(color, log2(max(vec4(sum.ends_m, looked_m, 1.0), vec4(1.0))));
}
