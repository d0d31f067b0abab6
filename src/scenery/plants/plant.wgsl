// A batch of scattered things, in every pass. The mesh holds many copies of a model, and the tag says
// which instances they stand for. A copy that is not wanted at this level of detail shrinks to a point.

#import bevy_fathom::{globals::{terrain, to_anchored, up_at, direction_to_body, direction_to_world}, pattern}
#import bevy_pbr::{mesh_functions, mesh_view_bindings::view, view_transformations::position_world_to_clip}
#ifdef PREPASS_PIPELINE
#import bevy_pbr::prepass_bindings::previous_view_uniforms
#import bevy_render::globals::Globals
#ifdef PREPASS_FRAGMENT
#import bevy_pbr::prepass_io::FragmentOutput
#endif
@group(0) @binding(1) var<uniform> globals: Globals;
#else
#import bevy_fathom::{air, lighting, water}
#import bevy_pbr::{
    mesh_bindings::mesh,
    mesh_view_bindings::globals,
    pbr_functions::{calculate_view, main_pass_post_lighting_processing},
    pbr_types::{pbr_input_new, STANDARD_MATERIAL_FLAGS_FOG_ENABLED_BIT},
}
#endif

// `Record` in `placement.rs` explains it.
struct Instance {
    x: i32,
    y: i32,
    z: i32,
    ground: u32,
    pose: u32,
}

// A rule's model at one level of detail. `ScatterRule` explains the fields that it has too.
struct Kind {
    // The model's mean colour.
    mean: vec3<f32>,
    tint: f32,
    // The distances between which this level is drawn.
    band_m: vec2<f32>,
    scales: vec2<f32>,
    // The upright cylinder that holds the model.
    heights_m: vec2<f32>,
    radius_m: f32,
    range_m: f32,
    lean: f32,
    sway: f32,
    wind: f32,
    is_impostor: u32,
    // Whether it takes no green from the ground.
    is_mineral: u32,
}

@group(#{MATERIAL_BIND_GROUP}) @binding(101) var<storage, read> instances: array<Instance>;
@group(#{MATERIAL_BIND_GROUP}) @binding(102) var<uniform> kind: Kind;
@group(#{MATERIAL_BIND_GROUP}) @binding(103) var picture: texture_2d<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(104) var picture_sampler: sampler;

const TAU = 6.2831853;
// As in `pools.rs` and `batches.rs`.
const INDEX_BITS = 18u;
const JITTER = 0.12;
// An impostor's atlas has this many cells a side. The lower half has the normals.
const ATLAS = 4.0;

struct Vertex {
    @builtin(instance_index) batch: u32,
    @location(0) position: vec3<f32>,
    @location(1) normal: vec3<f32>,
    @location(2) uv: vec2<f32>,
    @location(3) copy: vec2<u32>,
    // Its alpha is 1 for a leaf.
    @location(4) color: vec4<f32>,
}

struct Fragment {
    @builtin(position) @invariant position: vec4<f32>,
    @location(0) world_position: vec3<f32>,
    // In the body frame. An impostor's faces the viewer, and its `right` is along its picture.
    // Any other's `right` is the normal of the ground that it stands on.
    @location(1) normal: vec3<f32>,
    @location(2) @interpolate(flat) right: vec3<f32>,
    @location(3) uv: vec2<f32>,
    @location(4) color: vec4<f32>,
    // An impostor's cell and whether that is mirrored, and the share of the sky that the thing sees.
    @location(5) @interpolate(flat) cell: vec4<f32>,
    @location(6) @interpolate(flat) batch: u32,
#ifdef UNCLIPPED_DEPTH_ORTHO_EMULATION
    @location(7) unclipped_depth: f32,
#endif
}

fn is_orthographic() -> bool {
    return view.clip_from_view[3].w == 1.0;
}

fn unfolded(folded: vec2<f32>) -> vec3<f32> {
    let z = 1.0 - abs(folded.x) - abs(folded.y);
    return normalize(vec3(folded - sign(folded) * max(-z, 0.0), z));
}

// What multiplies the model's colours.
fn tint_by(ground: vec3<f32>, chance: vec3<f32>) -> vec3<f32> {
    var color = pow(ground, vec3(2.2));
    if kind.is_mineral != 0u {
        let green = saturate(4.0 * (ground.g - ground.r) + 0.5) * saturate(8.0 * (ground.g - ground.b) - 0.5);
        color = mix(color, kind.mean * 0.8, green);
    } else if kind.sway > 0.0 {
        // What grows from rock is not as grey.
        color = mix(kind.mean * vec3(0.5, 0.36, 0.3), color, saturate(9.0 * (ground.g - ground.b) - 0.3));
    }
    // Nothing grows as white as the snow round it.
    color = mix(color, vec3(0.13, 0.11, 0.07), saturate(6.0 * ground.b - 2.4) * saturate(1.0 + 12.0 * (ground.b - ground.r)));
    let change = pow(max(color, vec3(1e-3)) / max(kind.mean, vec3(1e-3)), vec3(kind.tint));
    // What takes little of the ground's hue takes less of its brightness.
    let brighter = pow(max(change.g, 1.0), 0.7 * (1.0 - kind.tint));
    return change / brighter * exp2((1.0 - 0.55 * kind.tint) * (0.45 * chance.x + vec3(0.3, 0.0, -0.1) * chance.y));
}

// Gusts run over the ground as waves. Each has a whole number of turns an hour, since the clock then starts again.
fn gust(foot: vec3<f32>, own: f32) -> f32 {
    let far = pattern::phase(foot, vec3(0.013, 0.021, 0.017)) - 0.2 * globals.time;
    let near = pattern::phase(foot, vec3(0.11, -0.07, 0.09)) + 0.2 * own - 0.55 * globals.time;
    return (0.6 + 0.4 * sin(TAU * fract(far))) * (0.7 + 0.5 * sin(TAU * fract(near)));
}

@vertex
fn vertex(in: Vertex) -> Fragment {
    var out: Fragment;
    out.position = vec4(2.0, 2.0, 2.0, 1.0);
    let tag = mesh_functions::get_tag(in.batch);
    if in.copy.x >= tag >> INDEX_BITS {
        return out;
    }
    let instance = instances[(tag & ((1u << INDEX_BITS) - 1u)) + in.copy.x];
    let fixed = vec3(instance.x, instance.y, instance.z);
    let foot = vec3<f32>(fixed - terrain.anchor * 256) / 256.0;
    let chance = pattern::hash(bitcast<vec3<u32>>(fixed));
    let to_eye = to_anchored(view.lod_view_world_position) - foot;
    let distance_m = length(to_eye) / (1.0 + JITTER * chance.z);
    // They thin out toward the end of their range, and each shrinks away.
    let end_m = kind.range_m * (0.75 + 0.25 * chance.z) / (1.0 + JITTER);
    if distance_m < kind.band_m.x || distance_m >= min(kind.band_m.y, end_m) {
        return out;
    }
    let pose = unpack4x8unorm(instance.pose);
    let ground = unpack4x8unorm(instance.ground);
    let scale = kind.scales.x * pow(kind.scales.y / kind.scales.x, pose.w) * saturate(7.0 * (1.0 - distance_m / end_m));
    let up = up_at(foot, 0.0);
    var at: vec3<f32>;
    out.cell.w = ground.a;
    if kind.is_impostor != 0u {
        let sight = select(normalize(to_eye), direction_to_body(view.world_from_view[2].xyz), is_orthographic());
        let toward = normalize(sight - up * min(dot(sight, up), 0.0) + vec3(1e-4, 2e-4, 3e-4));
        let column = clamp(round(asin(saturate(dot(toward, up))) * 12.0 / TAU + 0.3 * chance.x), 0.0, 3.0);
        let angle = column * TAU / 12.0;
        let half_m = 1.04 * vec2(kind.radius_m, 0.5 * (kind.heights_m.y - kind.heights_m.x) * cos(angle) + kind.radius_m * sin(angle));
        out.right = normalize(cross(up, toward));
        out.normal = toward;
        out.cell = vec4(column, step(0.5, pose.z), step(0.5, fract(2.0 * pose.z)), ground.a);
        let corner = (2.0 * in.uv - 1.0) * half_m;
        at = up * 0.5 * (kind.heights_m.x + kind.heights_m.y) + out.right * corner.x - cross(toward, out.right) * corner.y;
        out.uv = vec2(mix(in.uv.x, 1.0 - in.uv.x, out.cell.z), in.uv.y);
    } else {
        let rise = normalize(mix(up, unfolded(2.0 * pose.xy - 1.0), kind.lean) + 0.035 * chance.yzx);
        let pole = select(vec3(0.0, 0.0, -1.0), vec3(1e-4, 0.0, 1.0), terrain.radius_m > 0.0);
        let east = normalize(cross(pole, rise));
        let right = east * cos(TAU * pose.z) + cross(east, rise) * sin(TAU * pose.z);
        let turn = mat3x3(right, rise, cross(right, rise));
        let height = saturate(in.position.y / kind.heights_m.y);
        let flutter = sin(TAU * fract(1.5 * globals.time + dot(in.position, vec3(1.3, 0.9, 1.1)) + pose.z));
        let swayed = east * gust(foot, chance.x) * height * height + 0.15 * in.color.a * flutter * height * rise;
        at = turn * in.position + swayed * kind.sway * kind.wind * kind.heights_m.y;
        out.normal = turn * in.normal;
        out.right = unfolded(2.0 * pose.xy - 1.0);
        out.uv = in.uv;
    }
    out.world_position = (terrain.world_from_anchored * vec4(foot + at * scale, 1.0)).xyz;
    out.position = position_world_to_clip(out.world_position);
    let tint = tint_by(ground.rgb, chance * vec3(1.0, in.color.a, 1.0));
    let is_wood = kind.sway > 0.0 && in.color.a < 0.5;
    out.color = vec4(in.color.rgb * select(tint, tint.ggg, is_wood), in.color.a);
    // Far trees cast no shadows on each other, and must fade into the ground's colour.
    out.color *= vec4(vec3(1.0 - 0.3 * f32(kind.is_impostor) * saturate(2.0 * distance_m / kind.range_m)), 1.0);
    out.batch = in.batch;
#ifdef UNCLIPPED_DEPTH_ORTHO_EMULATION
    out.unclipped_depth = out.position.z;
    out.position.z = min(out.position.z, 1.0);
#endif
    return out;
}

struct Texel {
    color: vec3<f32>,
    // How much of the pixel it covers, from 0 to 1 across its edge.
    coverage: f32,
    normal: vec3<f32>,
}

// From this pixel to the next, rightward and down.
struct Steps {
    uv: mat2x2<f32>,
    world: mat2x3<f32>,
}

// Stone and bark are dark in their hollows, so the picture serves as a map of heights.
fn embossed(normal: vec3<f32>, uv: vec2<f32>, steps: Steps, level: f32, here: f32) -> vec3<f32> {
    let texel = exp2(level) / f32(textureDimensions(picture).x);
    var tilt: vec3<f32>;
    for (var n = 0u; n < 2u; n++) {
        let beside = textureSampleLevel(picture, picture_sampler, uv + normalize(steps.uv[n] + 1e-9) * texel, level).g;
        tilt += direction_to_body(normalize(steps.world[n])) * (here - beside) / (here + beside + 1e-3);
    }
    return normalize(normal + 2.2 * (tilt - normal * dot(tilt, normal)));
}

fn texel_at(in: Fragment) -> Texel {
    let size = vec2<f32>(textureDimensions(picture)) / select(1.0, ATLAS, kind.is_impostor != 0u);
    let level = max(log2(max(length(dpdx(in.uv) * size), length(dpdy(in.uv) * size))) + view.mip_bias - 0.5, 0.0);
    let face = normalize(cross(normalize(dpdx(in.world_position)), normalize(dpdy(in.world_position))) + 1e-9);
    let per_pixel = Steps(mat2x2(dpdx(in.uv), dpdy(in.uv)), mat2x3(dpdx(in.world_position), dpdy(in.world_position)));
    var texel: vec4<f32>;
    var normal = normalize(in.normal);
    if kind.is_impostor != 0u {
        // No tap may reach the next cell.
        let held = min(level, log2(size.x) - 2.0);
        let margin = exp2(ceil(held) - 1.0) / size;
        let uv = (in.cell.xy + clamp(in.uv, margin, 1.0 - margin)) / ATLAS;
        texel = textureSampleLevel(picture, picture_sampler, uv, held);
        let seen = 2.0 * textureSampleLevel(picture, picture_sampler, uv + vec2(0.0, 0.5), held).xyz - 1.0;
        normal = normalize(in.right * seen.x * (1.0 - 2.0 * in.cell.z) + cross(normal, in.right) * seen.y + normal * seen.z);
    } else {
        texel = textureSampleLevel(picture, picture_sampler, in.uv, level);
        // The normals of leaves follow the crown. A little of each card's own sets it off from the next.
        let own = direction_to_body(face);
        normal = normalize(normal + own * sign(dot(own, normal)) * 1.1 * in.color.a * (1.0 - kind.tint));
#ifndef PREPASS_PIPELINE
        if in.color.a < 0.5 {
            normal = embossed(normal, in.uv, per_pixel, level, texel.g);
        }
#endif
        if !is_orthographic() {
            // A card that is seen edge-on would be a streak, and one at the eye would hide the view.
            let sight = view.world_position - in.world_position;
            texel.a *= smoothstep(0.03, 0.2, abs(dot(face, normalize(sight))));
            texel.a *= smoothstep(0.3, 1.0, length(sight) / min(0.5 * kind.radius_m, 2.5));
        }
    }
    // Averaging thins leaves out, so alpha grows with the mip level.
    let alpha = select(1.0, texel.a * (1.0 + 0.07 * min(level, 5.0)), in.color.a > 0.5);
    return Texel(texel.rgb, saturate((alpha - 0.5) * 2.5 + 0.5), normal);
}

#ifdef PREPASS_PIPELINE
#ifdef PREPASS_FRAGMENT
@fragment
fn fragment(in: Fragment) -> FragmentOutput {
    let texel = texel_at(in);
    if texel.coverage < 0.5 {
        discard;
    }
    var out: FragmentOutput;
#ifdef NORMAL_PREPASS
    out.normal = vec4(direction_to_world(texel.normal) * 0.5 + 0.5, 1.0);
#endif
#ifdef UNCLIPPED_DEPTH_ORTHO_EMULATION
    out.frag_depth = in.unclipped_depth;
#endif
#ifdef MOTION_VECTOR_PREPASS
    let world = vec4(in.world_position, 1.0);
    let before = mesh_functions::get_previous_world_from_local(in.batch) * (mesh_functions::get_local_from_world(in.batch) * world);
    let clip = view.unjittered_clip_from_world * world;
    let previous = previous_view_uniforms.clip_from_world * before;
    out.motion_vector = (clip.xy / clip.w - previous.xy / previous.w) * vec2(0.5, -0.5);
#endif
    return out;
}
#else
@fragment
fn fragment(in: Fragment) {
    if texel_at(in).coverage < 0.5 {
        discard;
    }
}
#endif
#else
// Coverage goes by a mask and not by alpha, which the weather's passes read.
struct Painted {
    @location(0) color: vec4<f32>,
#ifdef SMOOTH_EDGES
    @builtin(sample_mask) samples: u32,
#endif
}

@fragment
fn fragment(in: Fragment) -> Painted {
    let texel = texel_at(in);
#ifdef SMOOTH_EDGES
    let least = 0.1;
#else
    let least = 0.5;
#endif
    if texel.coverage < least {
        discard;
    }
    let to_sun = air::scene().to_sun;
    let anchored = to_anchored(in.world_position);
    // An impostor is flat, and would cut through the shadow that it casts toward the sun.
    let sunward_m = f32(kind.is_impostor) * kind.radius_m * kind.scales.y * 0.8 + 0.02 * in.color.a * kind.radius_m;
    let adapted = select(lighting::hillside(in.right, up_at(anchored, 0.0)), 1.0, kind.is_impostor != 0u);
    var pbr = pbr_input_new();
    pbr.flags = mesh[in.batch].flags;
    pbr.material.flags |= STANDARD_MATERIAL_FLAGS_FOG_ENABLED_BIT;
    pbr.material.base_color = vec4(texel.color * in.color.rgb * mix(1.0, adapted, min(kind.lean, 1.0)), 1.0);
    pbr.material.perceptual_roughness = 0.9;
    pbr.material.reflectance = vec3(0.1);
    pbr.frag_coord = in.position;
    pbr.is_orthographic = is_orthographic();
    pbr.world_position = vec4(in.world_position + direction_to_world(to_sun) * sunward_m, 1.0);
    pbr.V = calculate_view(vec4(in.world_position, 1.0), pbr.is_orthographic);
    pbr.world_normal = direction_to_world(texel.normal);
    // Light comes through a leaf.
    pbr.N = direction_to_world(texel.normal + 0.25 * in.color.a * to_sun);
    pbr.diffuse_occlusion = vec3(in.cell.w);
    let albedo = pbr.material.base_color.rgb * in.cell.w;
    // Leaves that face the sky are lighter, and shine with it.
    let skyward = saturate(dot(texel.normal, up_at(anchored, 0.0)));
    let leafy = albedo * (0.65 + 1.2 * skyward * skyward) + vec3(0.07, 0.08, 0.09) * albedo.g * pow(skyward, 6.0);
    let spot = lighting::Spot(anchored, texel.normal, albedo, mix(albedo, leafy, in.color.a), water::eye_daylight());
    var out: Painted;
    out.color = main_pass_post_lighting_processing(pbr, vec4(lighting::shine_on(pbr, spot), 1.0));
#ifdef SMOOTH_EDGES
    out.samples = (1u << u32(round(texel.coverage * f32(#{SAMPLES})))) - 1u;
#endif
    return out;
}
#endif
