// Lays the water, the air, the clouds and the heavens over what Bevy has drawn.

#import bevy_core_pipeline::fullscreen_vertex_shader::FullscreenVertexOutput
#import bevy_fathom::{
    air::{Veil, FAR},
    air,
    bodies::{Level, level_at},
    clouds,
    deep,
    frame::{
        Distances, Sight, frame, anchored_at, depths, distance_of, distances_at, dither, is_in_view, noises, noises_at,
        pixel_width, repeating, sight_at,
    },
    globals::terrain,
    heavens,
    picture::{found_on_screen, picture_at, texel_at, to_picture},
    surface,
    water,
    waves::{Ripples, height_along, lens_clearance_m, on_map, ripples_at, shallowness, up_along},
}
#import bevy_pbr::{
    mesh_view_bindings::{lights, view},
    mesh_view_types::DIRECTIONAL_LIGHT_FLAGS_SHADOWS_ENABLED_BIT,
    shadow_sampling::sample_shadow_map_hardware,
    shadows::{get_cascade_index, world_to_directional_light_local},
}

@group(1) @binding(6) var traced: texture_2d<f32>;
@group(1) @binding(7) var cloud_colors: texture_2d<f32>;
@group(1) @binding(8) var cloud_ranges: texture_2d<f32>;
@group(1) @binding(9) var night_lights: texture_2d<f32>;

// The share of the light on the ground that is usually the sun's.
const CLOUD_SHADE = vec3(0.64, 0.6, 0.53);

// A pixel, and what is known of it.
struct Pixel {
    at: vec2<f32>,
    sight: Sight,
    distances: Distances,
    // The picture's light and its alpha.
    seen: vec4<f32>,
    // To the water's surface, or `FAR`.
    surface_m: f32,
}

// The clouds in front of a distance, from the nearest of their pixels that looked as far.
fn clouds_before(at: vec2<f32>, distance_m: f32) -> vec4<f32> {
    let scaled = at / f32(#{CLOUD_SCALE});
    let here = log2(max(distance_m, 1.0));
    var sum = vec4(0.0);
    var total = 1e-9;
    for (var n = 0; n < 9; n++) {
        let texel = clamp(vec2<i32>(scaled) + vec2(n % 3, n / 3) - 1, vec2(0), vec2<i32>(textureDimensions(cloud_colors)) - 1);
        let range = textureLoad(cloud_ranges, texel, 0);
        let off = vec2<f32>(texel) + 0.5 - scaled;
        let weight = exp(-select(1.5, 9.0, frame.cloud_is_sheet != 0u) * dot(off, off)) * select(1e-4, 1.0, range.z > here - 0.25);
        let share = select(saturate((distance_m - exp2(range.x)) / max(exp2(range.y) - exp2(range.x), 1e-3)), 1.0, here > range.z - 0.05);
        sum += weight * textureLoad(cloud_colors, texel, 0) * sqrt(share);
        total += weight;
    }
    return sum / total;
}

fn air_and_clouds(pixel: Pixel, distance_m: f32) -> Veil {
    var veil = air::veil(pixel.sight.scene, pixel.sight.direction, distance_m, select(16.0, 9.0, frame.quality == 0u));
    if frame.cloud_thickness_m > 0.0 {
        let cloud = clouds_before(pixel.at, distance_m);
        veil = Veil(veil.clear * (1.0 - cloud.a), veil.light * (1.0 - cloud.a) + cloud.rgb);
    }
    return veil;
}

// The glow of towns on the ground. From near by, a coarse picture breaks up into streets and lamps.
fn town_lights(sight: Sight, distance_m: f32) -> vec3<f32> {
    let anchored = anchored_at(sight, distance_m);
    let body = anchored + vec3<f32>(terrain.anchor);
    let normal = body * terrain.stretch * terrain.stretch;
    var off = vec2(body.x, body.z) + frame.lights_bounds.xy * vec2(-1.0, 1.0);
    var unit_m = 1.0;
    if terrain.radius_m > 0.0 {
        off = vec2(degrees(atan2(normal.y, normal.x)) - frame.lights_bounds.x, frame.lights_bounds.y - degrees(atan2(normal.z, length(normal.xy))));
        off.x = fract(off.x / 360.0) * 360.0;
        unit_m = radians(terrain.radius_m);
    }
    let uv = off / frame.lights_bounds.zw;
    if any(abs(uv - 0.5) > vec2(0.5)) {
        return vec3(0.0);
    }
    let pixel_m = pixel_width(sight, distance_m);
    let texel_m = frame.lights_bounds.w * unit_m / f32(textureDimensions(night_lights).y);
    let texel = textureSampleLevel(night_lights, repeating, uv, log2(max(pixel_m / texel_m, 1.0)));
    var glow = select(texel.rgb * texel.a, texel.rrr * (0.12 + 0.88 * texel.r * texel.r), frame.lights_are_grey != 0u);
    if texel_m > 200.0 && any(glow > vec3(0.0)) {
        // Each octave gathers the light into fewer and brighter places.
        var size_m = 7.0 * texel_m;
        for (var n = 0u; n < 6u; n++) {
            // Patterns that are fixed to the ground repeat too soon for the largest.
            var grain = noises(body / size_m, pixel_m / size_m);
            if size_m < 5000.0 {
                grain = noises_at(anchored, size_m, pixel_m, 0.0);
            }
            let left = 1.0 - saturate(log2(max(30.0 * pixel_m / size_m, 1.0)) / 2.5);
            glow *= exp(0.75 * grain.y + 0.6 * grain.z - 0.5 * left * left);
            size_m /= 4.3;
        }
        glow *= smoothstep(vec3(0.0), vec3(0.025), glow);
        // A lamp seen from beside it does not make the ground itself glow.
        glow *= smoothstep(300.0, 4000.0, distance_m);
    }
    return glow * frame.lights_color * view.exposure;
}

// How much of the key light gets past Bevy's shadow maps to a point.
fn unshadowed(sight: Sight, distance_m: f32) -> f32 {
    let key = sight.scene.key;
    let world = terrain.world_from_anchored * vec4(anchored_at(sight, distance_m), 1.0);
    let cascade = get_cascade_index(key, (view.view_from_world * world).z);
    let light = &lights.directional_lights[key];
    if ((*light).flags & DIRECTIONAL_LIGHT_FLAGS_SHADOWS_ENABLED_BIT) == 0u || cascade >= (*light).num_cascades {
        return 1.0;
    }
    let bias_m = (*light).shadow_depth_bias + 3.0 * (*light).cascades[cascade].texel_size;
    let mapped = world_to_directional_light_local(key, cascade, world + vec4((*light).direction_to_light * bias_m, 0.0));
    return select(1.0, sample_shadow_map_hardware(mapped.xy, mapped.z, i32((*light).depth_texture_base_index + cascade)), mapped.w != 0.0);
}

// The picture behind the surface, as the waves bend it, and in `w` of the second how far off that is.
fn refracted(pixel: Pixel, ripples: Ripples, up: vec3<f32>, thickness_m: f32) -> array<vec4<f32>, 2> {
    let tilt = (view.view_from_world * (terrain.world_from_anchored * vec4(ripples.normal - up, 0.0))).xy;
    let at = pixel.at + tilt * vec2(0.3, -0.3) * min(thickness_m, 2.5) / pixel_width(pixel.sight, pixel.surface_m + min(thickness_m, 2.5));
    if is_in_view(at) {
        let distance_m = distance_of(pixel.sight, at, textureLoad(depths, vec2<i32>(at), 0));
        if distance_m > pixel.surface_m + 0.5 * min(thickness_m, 2.5) {
            return array(picture_at(at), vec4(distance_m));
        }
    }
    return array(pixel.seen, vec4(pixel.distances.far_m));
}

// A mesh that is not ground was lit as if it were as deep as the camera.
fn deepened(seen: vec4<f32>, depth_m: f32) -> vec3<f32> {
    let daylight = saturate(20.0 * terrain.eye_daylight.b);
    let change = min(water::daylight_at(depth_m) / terrain.eye_daylight, vec3(4.0));
    return seen.rgb * mix(vec3(1.0), change, daylight * f32(seen.a > 0.995 && water::is_marked()));
}

// The water from above. `share` is how much of the pixel it is.
fn from_above(pixel: Pixel, level: Level, ripples: Ripples, share: f32, unclouded: f32) -> vec3<f32> {
    let sight = pixel.sight;
    let offset = sight.direction * pixel.surface_m;
    let up = up_along(sight, pixel.surface_m);
    let level_m = level.height_m * terrain.exaggeration;
    var here = air::moved(sight.scene, offset);
    here.height_m = level_m + 1.0;
    var light = air::light_at(sight.scene, level_m, up);
    let pixel_m = pixel_width(sight, pixel.surface_m);

    var behind = array(pixel.seen, vec4(pixel.distances.far_m));
    if share > 0.99 {
        behind = refracted(pixel, ripples, up, pixel.distances.far_m - pixel.surface_m);
    }
    let floor_m = behind[1].w;
    var through = vec3(0.0);
    var floor = vec3(0.0);
    var jumbled = 0.0;
    if floor_m < FAR {
        let depth_m = max(height_along(sight, pixel.surface_m) - height_along(sight, floor_m), 0.0) / terrain.exaggeration;
        let path_m = depth_m * water::slant(dot(up, sight.direction)) + 0.12 * max(floor_m - pixel.surface_m - 2.0 * depth_m * terrain.exaggeration, 0.0);
        let is_ground = behind[0].a < 0.995;
        through = exp(-path_m * terrain.floor_per_m * (1.0 - water::tile_share(pixel.surface_m) * f32(is_ground)));
        // At a glancing look from close by, ripples jumble the floor into the water's own colour.
        jumbled = 0.8 * (1.0 - smoothstep(0.04, 0.5, -dot(up, sight.direction))) * (1.0 - smoothstep(0.3, 2.0, sight.scene.height_m - level_m)) * saturate(depth_m);
        floor = deepened(behind[0], depth_m) * deep::caustics(anchored_at(sight, floor_m), depth_m, pixel_width(sight, floor_m) / (abs(dot(up, sight.direction)) + 0.01), light, up);
    }
    // Light comes through the crests, most of all against the sun.
    let backlit = saturate(0.35 * ripples.height + 0.2) * saturate(0.6 + dot(sight.direction, light.toward)) * saturate(0.2 + 4.0 * dot(ripples.normal - up, -sight.direction));
    let body = water::upwelling(light, up) * (1.0 + vec3(2.5, 3.2, 1.2) * backlit * saturate(terrain.wave_height_m));
    floor = mix(floor, 0.3 * air::on_level(light, up) * exp(-3.0 * terrain.floor_per_m), jumbled);
    let under = mix(body, floor, through) * mix(0.4, 1.0, unclouded);

    // To an eye among the waves, their faces mirror the sky and not the land.
    let aloft = smoothstep(0.0, 0.6, abs(sight.scene.height_m - level_m));
    light.direct *= unclouded * unshadowed(sight, pixel.surface_m);
    let bounced = surface::mirrored(ripples, sight.direction, up);
    var mirror = surface::sky_from(here, sight.start + offset, bounced, pixel_m, 0.03 + 0.6 * sqrt(ripples.variance) + 0.02 * min(terrain.wave_height_m, 0.05 * level.longest_m));
    if frame.quality > 0u && pixel.surface_m < 20000.0 && dot(bounced, up) < 0.7 {
        // Ripples would throw neighbouring pixels on and off a ridge, so only their mean tilt counts in full.
        let calmed = reflect(sight.direction, normalize(mix(up, ripples.normal, mix(0.5, 0.22, smoothstep(2.0, 30.0, pixel.surface_m)))));
        let land = found_on_screen(sight, pixel.surface_m, normalize(calmed + up * (0.004 + 2.0 * max(-dot(calmed, up), 0.0))));
        // A rough surface mirrors more of the sky above the land.
        let kept = (1.0 - 0.6 * smoothstep(0.05, 0.5, dot(bounced - calmed, up))) / (1.0 + 9.0 * ripples.variance) * aloft;
        mirror = mix(mirror, land.rgb + mirror * min(0.01 + 2e-5 * pixel.surface_m, 0.2), min(land.a / water::DRY_ALPHA, 1.0) * kept);
    }
    let mirrored = mix(0.1, 0.0, aloft) + surface::mirrored_share(-dot(sight.direction, ripples.normal), ripples.variance) * mix(0.8, 1.0, aloft);
    let foam = surface::whitecaps(sight, pixel.surface_m, ripples, level.is_sea);
    // From far out the whole glint would outshine the clouds, as it does not in photographs.
    let glitter = surface::glitter(ripples, sight.direction, light) * mix(1.0, 0.4, smoothstep(1e5, 3e6, pixel.surface_m));
    let color = mix(mix(under, mirror, mirrored) + glitter, water::FOAM * air::on_level(light, up), foam);
    // Where nothing was drawn behind it, the picture has only what is in front.
    return pixel.seen.rgb * select(1.0 - share, f32(share < 1.0), floor_m == FAR) + color * share;
}

// The surface from below. Beyond a cone round the zenith, it mirrors the deep.
fn ceiling(pixel: Pixel, ripples: Ripples, light: air::Light, level: Level) -> vec3<f32> {
    let sight = pixel.sight;
    let up = sight.scene.up;
    let bounced = reflect(sight.direction, ripples.normal);
    // A face that is turned to the viewer sends the ray along under the surface, where it is brightest.
    let mirror = deep::glow(light, up, bounced, 0.0) * floor_glow(level) * (1.0 + smoothstep(0.0, 0.12, dot(sight.direction, up)) * (0.3 + 2.2 * smoothstep(-0.25, 0.05, dot(bounced, up) + 0.6 * dot(sight.direction, up))));
    let cosine = dot(sight.direction, ripples.normal);
    let window = smoothstep(-1.0, 1.0, (cosine - 0.675) / (0.012 + 0.6 * sqrt(ripples.variance)));
    if window == 0.0 {
        return mirror;
    }
    let across = (sight.direction - ripples.normal * cosine) * min(1.333, 0.99 * inverseSqrt(max(1.0 - cosine * cosine, 1e-6)));
    var skyward = across + ripples.normal * sqrt(1.0 - dot(across, across));
    let passed = 1.0 - surface::mirrored_share(dot(skyward, ripples.normal), ripples.variance);
    skyward = normalize(skyward + up * max(0.03 - dot(skyward, up), 0.0));
    var here = air::moved(sight.scene, sight.direction * pixel.surface_m);
    here.height_m = level.height_m * terrain.exaggeration + 1.0;
    var sky = surface::sky_from(here, sight.start + sight.direction * pixel.surface_m, skyward, 1.0, 0.02);
    let apart = 1.0 - dot(skyward, light.toward);
    sky += light.direct * (6.0 * exp(-apart / (0.001 + 0.3 * ripples.variance)) + 0.3 * exp(-apart / 0.04));
    let behind = refracted(pixel, ripples, up, min(pixel.distances.far_m - pixel.surface_m, 2.5));
    sky = select(sky, behind[0].rgb, behind[1].w < 200.0);
    // Light is packed closer as it enters water.
    return mix(mirror, 1.777 * sky, window * passed);
}

// A shallow floor lights the water over it. This is a factor for the water's own light.
fn floor_glow(level: Level) -> vec3<f32> {
    return 1.0 + vec3(0.6, 1.15, 0.7) * shallowness(level);
}

fn from_within(pixel: Pixel, level: Level, ripples: Ripples) -> vec3<f32> {
    let sight = pixel.sight;
    let up = sight.scene.up;
    let level_m = level.height_m * terrain.exaggeration;
    let light = air::light_at(sight.scene, level_m, up);
    let depth_m = max(level_m - sight.scene.height_m, 0.0) / terrain.exaggeration;
    let rise = dot(sight.direction, up);
    let jitter = dither(pixel.at);
    // Lamps light what is near, so their light has come about as far again.
    let by_lamps = 1.0 - saturate(20.0 * terrain.eye_daylight.b);
    let distances = pixel.distances;
    let length_m = min(min(distances.far_m, pixel.surface_m), 1e5);

    let below_m = max(level_m - height_along(sight, min(distances.near_m, 1e5)), 0.0) / terrain.exaggeration;
    let focused = deep::caustics(anchored_at(sight, min(distances.near_m, 1e5)), below_m, pixel_width(sight, distances.near_m), light, up);
    var color = deepened(pixel.seen, below_m) * mix(focused, 1.0, by_lamps) * exp(-min(distances.near_m, 1e5) * (terrain.beam_per_m + 0.5 * by_lamps * terrain.daylight_per_m));
    // That floor and the surface send light back and forth, and an eye makes up for some of its cast.
    color *= 1.0 + mix(vec3(1.6, 1.3, 1.2), vec3(3.4, 2.3, 1.9), exp(-depth_m)) * shallowness(level) * (1.0 - by_lamps);
    if pixel.surface_m < FAR {
        let share = select(1.0, 1.0 - distances.near_share, distances.near_m < pixel.surface_m);
        color = color * f32(share < 1.0) + share * ceiling(pixel, ripples, light, level) * exp(-pixel.surface_m * terrain.beam_per_m);
    }
    // Upward, the light grows almost as fast as it is lost.
    let per_m = max(terrain.beam_per_m - terrain.daylight_per_m * rise, 0.3 * terrain.beam_per_m);
    let veiled = 1.0 - mix(exp(-length_m * per_m), exp(-min(distances.near_m, length_m) * per_m), distances.near_share);
    color += deep::glow(light, up, sight.direction, depth_m) * floor_glow(level) * veiled * deep::shafts(sight, length_m, depth_m, light, jitter);
    let daylight = 0.35 * air::on_level(light, up) * water::daylight_at(depth_m);
    return color + deep::beams(sight, length_m, jitter) + deep::snow(sight, length_m, daylight);
}

// The share of a cloud's shade that an eye under it makes up for.
fn adapted(sight: Sight) -> f32 {
    let scene = sight.scene;
    return 0.8 * (1.0 - clouds::unshaded(scene, sight.start, air::to_light(scene, scene.up), 0.1 * frame.cloud_thickness_m));
}

fn through_air(given: Pixel, level: Level, ripples: Ripples) -> vec3<f32> {
    var pixel = given;
    let sight = pixel.sight;
    var distances = pixel.distances;
    let wet = saturate(1.0 - pixel.seen.a / water::DRY_ALPHA);
    var share = 0.0;
    if pixel.surface_m < FAR {
        share = select(1.0 - distances.near_share, 1.0, pixel.surface_m < distances.near_m);
        share = select(share, wet, wet > 0.01 && pixel.surface_m > 0.9 * distances.near_m);
        distances.near_share *= f32(distances.near_m < pixel.surface_m);
        distances.far_m = min(distances.far_m, pixel.surface_m);
    }

    var color = pixel.seen.rgb;
    let ground_m = select(distances.far_m, distances.near_m, distances.near_share > 0.0 && (distances.far_m == FAR || share == 0.0));
    if ground_m < FAR {
        let here = air::moved(sight.scene, sight.direction * ground_m);
        let toward = air::to_light(here, here.up);
        let unclouded = clouds::unshaded(here, sight.start + sight.direction * ground_m, toward, pixel_width(sight, ground_m));
        if share > 0.0 {
            color = from_above(pixel, level, ripples, share, unclouded);
        }
        // The picture does not say how much of its light is the sun's, so the usual share is taken away.
        let sunny = smoothstep(-0.02, 0.25, dot(here.up, here.to_sun));
        color *= 1.0 - CLOUD_SHADE * sunny * (1.0 - unclouded) * (1.0 - share);
        color /= 1.0 - CLOUD_SHADE * sunny * adapted(sight);
        let dusk = 1.0 - smoothstep(-0.09, 0.0, dot(here.up, here.to_sun));
        if any(frame.lights_color * dusk > vec3(0.0)) && (pixel.seen.a < 0.995 || !water::is_marked()) {
            color += town_lights(sight, ground_m) * dusk * (1.0 - share);
        }
    }

    var veil = Veil(vec3(0.0), vec3(0.0));
    for (var n = 0u; n < select(1u, 2u, distances.near_share > 0.0); n++) {
        let weight = select(1.0 - distances.near_share, distances.near_share, n == 1u);
        let distance_m = select(distances.far_m, distances.near_m, n == 1u);
        let layer = air_and_clouds(pixel, distance_m);
        veil.light += weight * layer.light;
        veil.clear += weight * layer.clear;
        if distance_m == FAR {
            // A bright sky hides the stars, and a `Skybox` with them.
            let sky = air::skylight(dot(sight.scene.up, sight.scene.to_sun)).b * exp(-max(sight.scene.height_m, 0.0) / max(2.0 * terrain.air_height_m, 1.0));
            let darkness = exp(-sky / 0.004 - dot(layer.light, vec3(6.0)));
            veil.clear = layer.clear * darkness;
            if frame.draws_heavens != 0u && (air::to_sea_level_m(sight.scene, sight.direction) == FAR || terrain.air_height_m == 0.0) {
                veil.light += weight * layer.clear * heavens::beyond(sight.scene, sight.direction, max(sight.pixel.y, 1e-4), darkness);
            }
        } else if distances.far_m == FAR {
            veil.clear = layer.clear;
        }
    }
    return color * veil.clear + veil.light;
}

#ifdef WATER
// Whether a pixel is on the other side of the waterline.
fn is_across(at: vec2<f32>, signed_m: f32) -> bool {
    return is_in_view(at) && textureLoad(traced, vec2<i32>(at), 0).r * signed_m < 0.0;
}

// Water clings to a lens in a rounded band. Its foot gathers light, and its top shows the dark of the deep.
fn meniscus(pixel: Pixel, signed_m: f32, color: vec3<f32>) -> vec3<f32> {
    let scene = pixel.sight.scene;
    let reach = vec2(0.0, max(view.main_pass_viewport.w / 24.0, 4.0));
    if !is_across(pixel.at + reach, signed_m) && !is_across(pixel.at - reach, signed_m) {
        return color;
    }
    // From -1 to 1 across the band. The waves give it more finely than pixels do.
    let level = level_at(anchored_at(pixel.sight, 0.0));
    let own_m = lens_clearance_m(pixel.sight, level);
    let across = own_m / max(abs(lens_clearance_m(sight_at(pixel.at - reach), level) - own_m), 1e-6);
    let light = air::light_at(scene, scene.height_m, scene.up);
    let edge = deep::glow(light, scene.up, pixel.sight.direction, 0.0) * floor_glow(level);
    let swell = saturate(0.6 + 0.3 * noises(pixel.sight.direction * 0.6, 0.0).y);
    let top = 0.25 + 0.45 * swell;
    // It is a lens itself, and shows the surface again, upside down and squeezed.
    let streaks = noises(vec3(0.5 * on_map(pixel.sight.direction), 0.16 * across / top), 0.0).y;
    let sky = air::on_level(light, scene.up) * vec3(0.22, 0.55, 0.7);
    let body = mix(edge * mix(0.9, 0.35, saturate(across / top)), sky, 0.55 * smoothstep(0.3, 1.6, streaks + 0.8 * across / top));
    let band = smoothstep(-0.2, -0.08, across) * (1.0 - smoothstep(top - 0.1, top, across));
    // Ripples that cross its top catch the sky's light.
    let ripple = noises(vec3(3.0 * on_map(pixel.sight.direction), 0.5 * across / top + 0.3 * streaks), 0.0).y;
    let glint = 2.5 * air::on_level(light, scene.up) * smoothstep(0.7, 2.2, ripple + 0.4 * streaks) * smoothstep(0.35, 0.8, across / top);
    return mix(color * (1.0 + 0.7 * saturate(1.0 + across) * f32(signed_m < 0.0)), body + glint, band);
}
#endif

@fragment
fn fragment(in: FullscreenVertexOutput) -> @location(0) vec4<f32> {
    if !is_in_view(in.position.xy) {
        // Another camera's part of the picture must be carried over too.
        return texel_at(in.position.xy);
    }
    var pixel: Pixel;
    pixel.at = in.position.xy;
    pixel.sight = sight_at(pixel.at);
    pixel.distances = distances_at(pixel.sight, pixel.at);
    pixel.seen = picture_at(pixel.at);
    let top_m = max(air::TOP * terrain.air_height_m, 0.02 * pixel.sight.scene.radius_m);
    let shell = air::crossings(pixel.sight.scene, pixel.sight.direction, top_m);
    if frame.draws_heavens == 0u && (shell.x > pixel.distances.far_m || shell.y < 0.0) {
        // It is another terrain's.
        return vec4(to_picture(pixel.seen.rgb, pixel.at), pixel.seen.a);
    }

    var signed_m = FAR;
#ifdef WATER
    signed_m = textureLoad(traced, vec2<i32>(pixel.at), 0).r;
#endif
    pixel.surface_m = abs(signed_m);
    var level: Level;
    var ripples: Ripples;
    if signed_m < FAR {
        level = level_at(anchored_at(pixel.sight, select(min(pixel.distances.far_m, 1.5 * signed_m + 50.0), 0.0, signed_m < 0.0)));
        let height_m = height_along(pixel.sight, pixel.surface_m) / terrain.exaggeration;
        if signed_m > 0.999 * pixel.distances.far_m && height_m > level.height_m + 0.5 + 2.0 * pixel_width(pixel.sight, signed_m) {
            // It is a film of water on the ground.
            level = Level(height_m, 1.2, frame.film_current, false);
        }
        if pixel.surface_m < FAR {
            ripples = ripples_at(pixel.sight, pixel.surface_m, level);
        }
    }
    var color: vec3<f32>;
    if signed_m < 0.0 {
        color = from_within(pixel, level, ripples);
    } else {
        color = through_air(pixel, level, ripples);
    }
#ifdef WATER
    color = meniscus(pixel, signed_m, color);
#endif
    return vec4(to_picture(color, pixel.at), 1.0);
}
