#define_import_path bevy_fathom::picture

// What Bevy has drawn so far, as light.
//
// A camera without `Hdr` has tone-mapped it already. Reinhard's curve is close to Bevy's default and
// can be undone, so it takes the picture there and back. What the weather leaves alone stays the same.

#import bevy_fathom::frame::{Sight, clip_of, depths, dither, is_in_view, pixel_of}

@group(1) @binding(3) var picture: texture_2d<f32>;

fn texel_at(pixel: vec2<f32>) -> vec4<f32> {
    return textureLoad(picture, vec2<i32>(pixel), 0);
}

fn picture_at(pixel: vec2<f32>) -> vec4<f32> {
    let seen = texel_at(pixel);
#ifdef TONE_MAPPED
    return vec4(seen.rgb / max(1.0 - seen.rgb, vec3(0.004)), seen.a);
#else
    return seen;
#endif
}

fn to_picture(light: vec3<f32>, pixel: vec2<f32>) -> vec3<f32> {
    var color = clamp(light, vec3(0.0), vec3(6e4));
#ifdef TONE_MAPPED
    color /= 1.0 + color;
#endif
#ifdef DITHERED
    let root = max(sqrt(color) + (dither(pixel) - 0.5) / 280.0, vec3(0.0));
    color = root * root;
#endif
    return color;
}

// What the picture shows along a mirrored ray, and in `a` how sure that is.
fn found_on_screen(sight: Sight, distance_m: f32, direction: vec3<f32>) -> vec4<f32> {
    let start = sight.start + sight.direction * distance_m;
    let start_w = clip_of(start).w;
    var span = vec2(0.0, 0.2 + 0.012 * distance_m);
    var found = vec4(0.0);
    var refined = 0u;
    for (var n = 0u; n < 26u && refined < 5u; n++) {
        let along_m = select(span.y, 0.5 * (span.x + span.y), refined > 0u);
        var clip = clip_of(start + direction * along_m);
        // Land is taken to go on past the picture's sides, or the sky would show in a strip along each.
        clip.x = clamp(clip.x, -0.998 * clip.w, 0.998 * clip.w);
        let pixel = pixel_of(clip);
        if clip.w <= 0.0 || !is_in_view(pixel) {
            break;
        }
        // How many times as far off as the picture's surface the ray is.
        let behind = textureLoad(depths, vec2<i32>(pixel), 0) * clip.w / clip.z;
        // What is nearer than the water cannot be mirrored in it.
        if behind > 1.0 && behind < 2.2 && clip.w / behind > 0.97 * start_w {
            // The sky is not drawn yet, so the very edge of a ridge is dark.
            var seen = picture_at(pixel + vec2(0.0, 2.0 * f32(is_in_view(pixel + vec2(0.0, 2.0)))));
            if seen.a < 0.5 && is_in_view(pixel - vec2(0.0, 1.0)) {
                // At the foot of a bank, that is water.
                seen = picture_at(pixel - vec2(0.0, 1.0));
            }
            found = vec4(seen.rgb, saturate(10.0 * (1.0 - abs(clip.y / clip.w))) * seen.a);
            span.y = along_m;
            refined++;
        } else if refined > 0u {
            span.x = along_m;
            refined++;
        } else {
            span = vec2(span.y, span.y * 1.55);
        }
    }
    return found;
}
