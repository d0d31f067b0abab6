#define_import_path bevy_fathom::blend

// The user's textures, each projected along the body frame's three axes.

#import bevy_fathom::{ground::Ground, pattern, pictures::{pictures, repeating}}
#import bevy_pbr::mesh_view_bindings::view

struct Layer {
    heights_m: vec2<f32>,
    slopes_deg: vec2<f32>,
    size_m: f32,
    roughness: f32,
    blend_m: f32,
    normals: u32,
}

struct Layers {
    all: array<Layer, 8>,
    count: u32,
    tint: f32,
}

@group(#{MATERIAL_BIND_GROUP}) @binding(113) var<uniform> layers: Layers;

// Each texture is laid again this much larger, which hides its repeats and shows from afar.
const BROAD = 9.7;
const BLEND_DEG = 5.0;

struct Spot {
    position: vec3<f32>,
    dx: vec3<f32>,
    dy: vec3<f32>,
    // How much each axis counts.
    facing: vec3<f32>,
}

struct Texel {
    color: vec3<f32>,
    tilt: vec3<f32>,
}

fn projected(spot: Spot, index: u32, size_m: f32) -> Texel {
    let at = pattern::tiled(spot.position, size_m);
    var sum: Texel;
    for (var axis = 0u; axis < 3u; axis++) {
        if spot.facing[axis] > 0.0 {
            // Y is up a picture wherever it can be, as on a flat world's cliffs.
            let right = vec3(f32(axis != 0u), 0.0, f32(axis == 0u));
            let down = vec3(0.0, -f32(axis != 1u), f32(axis == 1u));
            let plane = mat2x3(right, down);
            let dx = spot.dx * plane / size_m;
            let dy = spot.dy * plane / size_m;
            sum.color += spot.facing[axis] * textureSampleGrad(pictures, repeating, at * plane, index, dx, dy).rgb;
            if layers.all[index].normals != 0u {
                let normal = textureSampleGrad(pictures, repeating, at * plane, layers.all[index].normals, dx, dy).xy * 2.0 - 1.0;
                sum.tilt += spot.facing[axis] * (right * normal.x - down * normal.y);
            }
        }
    }
    return sum;
}

fn within(value: f32, range: vec2<f32>, blend: f32) -> f32 {
    return smoothstep(-1.0, 1.0, (value - range.x) / blend) * smoothstep(-1.0, 1.0, (range.y - value) / blend);
}

fn has_layers() -> bool {
    return layers.count > 0u;
}

fn blended(given: Ground) -> Ground {
    var ground = given;
    let lean = abs(ground.normal);
    let facing = max(lean - 0.72 * max(lean.x, max(lean.y, lean.z)), vec3(0.0));
    let bias = exp2(view.mip_bias);
    let spot = Spot(ground.position, ground.dx * bias, ground.dy * bias, facing / dot(facing, vec3(1.0)));
    let ragged = saturate(1.0 - ground.pixel_m / 60.0) * pattern::noise(ground.position, 90.0)
        + 0.7 * saturate(1.0 - ground.pixel_m / 3.0) * pattern::noise(ground.position, 4.3);

    var left = 1.0;
    var sum: Texel;
    var roughness = 0.0;
    for (var index = layers.count; index > 0u && left > 0.004; index--) {
        let layer = layers.all[index - 1u];
        let cover = within(ground.height_m + ragged.x * layer.blend_m, layer.heights_m, layer.blend_m)
            * within(ground.slope_deg + ragged.y * BLEND_DEG, layer.slopes_deg, BLEND_DEG);
        let share = left * select(cover, 1.0, index == 1u);
        if share > 0.004 {
            let mean = max(textureSampleLevel(pictures, repeating, vec2(0.5), index - 1u, 16.0).rgb, vec3(0.004));
            let fine = projected(spot, index - 1u, layer.size_m);
            let broad = projected(spot, index - 1u, layer.size_m * BROAD);
            let far = saturate(ground.pixel_m * 24.0 / layer.size_m);
            let grain = fine.color / mean * mix(vec3(1.0), broad.color / mean, 0.35 + 0.45 * far);
            sum.color += share * grain * mix(mean, ground.color, layers.tint);
            sum.tilt += share * (fine.tilt + broad.tilt * far);
            roughness += share * layer.roughness;
        }
        left -= share;
    }
    ground.color = sum.color;
    ground.roughness = roughness;
    ground.normal = normalize(ground.normal + sum.tilt - ground.normal * dot(sum.tilt, ground.normal));
    return ground;
}
