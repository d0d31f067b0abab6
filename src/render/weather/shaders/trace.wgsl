// Finds where each pixel's ray meets the water's surface. The result is that distance, or `FAR`,
// and is negative if the ray starts under water.

#import bevy_core_pipeline::fullscreen_vertex_shader::FullscreenVertexOutput
#import bevy_fathom::{
    air::FAR,
    bodies::{Level, DRY_M, has_surface, level_at},
    frame::{Sight, frame, anchored_at, distances_at, pixel_width, sight_at},
    globals::{terrain, LOOK_WATER},
    water::DRY_ALPHA,
    waves::{clearance_m, ground_m, height_along, lens_clearance_m, level_crossings, on_map, SHORE_REACH_M},
}

@group(1) @binding(3) var picture: texture_2d<f32>;

// The most that the surface slopes.
const SLOPE = 0.3;

// How far the surface can be from its level.
fn reach_m(level: Level) -> f32 {
    return min(1.05 * terrain.wave_height_m, 0.05 * level.longest_m) + 0.01;
}

// The first crossing between two distances, or `FAR`. `side` is 1 from above, and -1 from below.
fn march(sight: Sight, level: Level, span: vec2<f32>, side: f32) -> f32 {
    let steps = select(30.0, 14.0, frame.quality == 0u);
    let closing = abs(dot(sight.direction, sight.scene.up)) + SLOPE;
    // A distance and the clearance there, on each side of the surface.
    var outside = vec2(span.x, 1e-4);
    var inside = vec2(FAR, 0.0);
    var along_m = span.x;
    var refined = 0u;
    for (var n = 0.0; refined < 4u; n += 1.0) {
        let found = vec2(along_m, side * clearance_m(sight, along_m, level));
        if found.y <= 0.0 {
            inside = found;
        } else {
            outside = found;
        }
        if inside.x < FAR {
            along_m = mix(outside.x, inside.x, outside.y / (outside.y - inside.y));
            refined += select(1u, 4u, abs(found.y) < 0.2 * pixel_width(sight, along_m));
        } else if along_m >= span.y || n >= steps {
            return FAR;
        } else {
            // No shorter than it takes to reach the end in the steps that are left.
            let planned_m = (along_m + 0.3) * (pow((span.y + 0.3) / (along_m + 0.3), 1.0 / (steps - n)) - 1.0);
            along_m = min(along_m + max(found.y / closing, 1.001 * planned_m), span.y);
        }
    }
    return along_m;
}

@fragment
fn fragment(in: FullscreenVertexOutput) -> @location(0) vec4<f32> {
    let sight = sight_at(in.position.xy);
    let scene_m = distances_at(sight, in.position.xy).far_m;
    var level = level_at(anchored_at(sight, 0.0));
    let lens_m = sight.scene.height_m - level.height_m * terrain.exaggeration;
    var is_under = lens_m < 0.0;
    if has_surface(level) && abs(lens_m) < reach_m(level) {
        is_under = lens_clearance_m(sight, level) < 0.0;
    }
    is_under = is_under && terrain.look == LOOK_WATER;

    let own_level_m = level.height_m;
    let alpha = textureLoad(picture, vec2<i32>(in.position.xy), 0).a;
    let is_wet = alpha < DRY_ALPHA - 0.01;
    if !is_under {
        level = level_at(anchored_at(sight, min(scene_m, max(level_crossings(sight, 0.0).x, 0.0) + select(FAR, 0.0, scene_m == FAR))));
    }
    let side = select(1.0, -1.0, is_under);
    if !has_surface(level) {
        return vec4(select(side * FAR, scene_m, is_wet && !is_under));
    }
    let level_m = level.height_m * terrain.exaggeration;
    let top = level_crossings(sight, level_m + reach_m(level));
    let middle = level_crossings(sight, level_m);
    let bottom = level_crossings(sight, level_m - reach_m(level));
    var span = vec2(max(top.x, 0.0), min(top.y, select(FAR, bottom.x, bottom.x > 0.0)));
    var hit_m = select(FAR, middle.x, middle.x > 0.0);
    if is_under {
        span = vec2(select(0.0, bottom.y, bottom.x < 0.0 && bottom.y > 0.0), min(top.y, select(FAR, bottom.x, bottom.x > 0.0)));
        hit_m = select(FAR, middle.y, middle.y > 0.0);
    }
    // Beyond this, no wave is as high as a pixel.
    let waves_end_m = min((reach_m(level) - sight.pixel.x) / max(sight.pixel.y, 1e-9), 2.0 * SHORE_REACH_M);
    let end_m = min(min(span.y, scene_m + reach_m(level)), waves_end_m);
    // A camera may be lower than some other water, as at the foot of a dam.
    let is_beneath = abs(level.height_m - own_level_m) > 0.01 && sight.scene.height_m < level_m + reach_m(level);
    if span.x < end_m && !is_beneath {
        let crest_m = march(sight, level, vec2(span.x, end_m), side);
        hit_m = select(crest_m, max(hit_m, end_m), crest_m == FAR && end_m == waves_end_m);
    }
    if is_under {
        return vec4(-max(select(FAR, hit_m, hit_m < scene_m), 1e-4));
    }
    if is_wet {
        return vec4(max(min(hit_m, scene_m), 1e-4));
    }
    var is_seen = hit_m < scene_m && level_at(anchored_at(sight, hit_m)).height_m > DRY_M;
    if alpha < 0.995 {
        // Dry ground is hidden only by a wave near by, or by the horizon.
        let is_wave = hit_m < 0.9 * min(scene_m, SHORE_REACH_M) && frame.shore_middle.z > 0.0
            && ground_m(on_map(sight.start + sight.direction * hit_m)) < level_m;
        is_seen = is_seen && (is_wave || middle.y < scene_m && middle.x > 0.0 && level.is_sea);
    }
    return vec4(max(select(FAR, hit_m, is_seen), 1e-4));
}
