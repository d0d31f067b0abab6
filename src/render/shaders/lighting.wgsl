#define_import_path bevy_fathom::lighting

// Lights ground and plants. Bevy gives a directional light one colour everywhere, but the sun sets
// on one hill before the next, and fades down a reef. So its share is found again and replaced.

#import bevy_fathom::{air, globals::{terrain, eye}, water}
#import bevy_pbr::{
    lighting as brdf,
    mesh_types::MESH_FLAGS_SHADOW_RECEIVER_BIT,
    mesh_view_bindings::{lights, view},
    mesh_view_types::DIRECTIONAL_LIGHT_FLAGS_SHADOWS_ENABLED_BIT,
    pbr_functions::{apply_pbr_lighting, calculate_F0_dielectric},
    pbr_types::PbrInput,
    shadows::fetch_directional_shadow,
}

// A point to light. Its vectors are along the body frame's axes.
struct Spot {
    position: vec3<f32>,
    normal: vec3<f32>,
    // Its colour, less the share of the sky that is hidden from it.
    open_albedo: vec3<f32>,
    // The same for the light that a landscape throws on itself, or zero for none.
    bounce_albedo: vec3<f32>,
    // The share of daylight that water lets through to it.
    daylight: vec3<f32>,
}

// What `apply_pbr_lighting` takes from one directional light.
fn directional(pbr: PbrInput, index: u32) -> vec3<f32> {
    if dot(pbr.N, lights.directional_lights[index].direction_to_light) <= 0.0 {
        return vec3(0.0);
    }
    var input: brdf::LightingInput;
    let facing = max(dot(pbr.N, pbr.V), 0.0001);
    let roughness = pbr.material.perceptual_roughness;
    input.layers[0].NdotV = facing;
    input.layers[0].N = pbr.N;
    input.layers[0].R = reflect(-pbr.V, pbr.N);
    input.layers[0].perceptual_roughness = roughness;
    input.layers[0].roughness = brdf::perceptualRoughnessToRoughness(roughness);
    input.P = pbr.world_position.xyz;
    input.V = pbr.V;
    input.diffuse_color = pbr.material.base_color.rgb;
    input.F0_dielectric = calculate_F0_dielectric(pbr.material.reflectance);
    input.F0_metallic = pbr.material.base_color.rgb;
    input.F_ab = brdf::F_AB(roughness, facing);
    var light = brdf::directional_light(index, &input, true) * view.exposure;
    let casts = (lights.directional_lights[index].flags & DIRECTIONAL_LIGHT_FLAGS_SHADOWS_ENABLED_BIT) != 0u;
    if casts && (pbr.flags & MESH_FLAGS_SHADOW_RECEIVER_BIT) != 0u {
        let view_z = (view.view_from_world * pbr.world_position).z;
        light *= fetch_directional_shadow(index, pbr.world_position, pbr.world_normal, view_z, pbr.frag_coord.xy);
    }
    return light;
}

// The skylight on a slope, as a factor. The sky is brightest on the sun's side, which gives shape
// to ground in shadow.
fn open_sky(to_sun: vec3<f32>, normal: vec3<f32>, up: vec3<f32>) -> f32 {
    return max(0.45 + 0.55 * dot(normal, up) + 0.6 * dot(normal, to_sun - up * dot(to_sun, up)), 0.2);
}

// The light that a landscape throws on itself, which keeps its shadows from being black and blue.
// Dark things get more of it, as an eye in a forest adapts, and sand glows with its own colour.
fn bounced(albedo: vec3<f32>, facing: f32) -> vec3<f32> {
    let adapted = vec3(0.135, 0.15, 0.17) * clamp(0.13 / max(albedo.g, 1e-3), 0.3, 1.7);
    return albedo * (0.65 + 0.5 * facing) * (adapted + 0.4 * min(albedo, vec3(0.5)) * saturate(3.0 * (albedo.r - albedo.b)));
}

// An eye adapts to a hillside that faces a low sun. This factor keeps one from burning out.
fn hillside(normal: vec3<f32>, up: vec3<f32>) -> f32 {
    let to_sun = air::scene().to_sun;
    return 1.0 / (1.0 + 1.1 * max(dot(normal, to_sun) - max(dot(up, to_sun), 0.45), 0.0));
}

fn shine_on(given: PbrInput, spot: Spot) -> vec3<f32> {
    var pbr = given;
    let scene = air::scene();
    let offset = spot.position - eye();
    let up = air::up_from(scene, offset);
    let height_m = air::height_at(scene, offset);
    let has_air = terrain.air_height_m > 0.0;
    let open = open_sky(scene.to_sun, spot.normal, up);
    pbr.diffuse_occlusion *= select(1.0, min(open, 1.0), has_air) * min(spot.daylight / terrain.eye_daylight, vec3(1.0));
#ifndef ENVIRONMENT_MAP
    // The ambient light has the sky's in it for other meshes. Here that is added below.
    pbr.diffuse_occlusion *= saturate(1.0 - terrain.sky_ambient / max(lights.ambient_color.rgb, vec3(1e-9)));
#endif
    var color = apply_pbr_lighting(pbr).rgb;

    let light = air::light_at(scene, height_m, up);
    let is_moonlit = terrain.is_moonlit != 0u;
    let darkness = air::night(scene, up) * f32(has_air);
    let is_key = (darkness > 0.0) == is_moonlit;
    var share = vec3(0.0);
    if is_key && lights.n_directional_lights > 0u {
        share = spot.daylight * select(1.0, darkness, is_moonlit);
#ifndef ATMOSPHERE
        share *= air::transmitted(scene, height_m, dot(up, light.toward));
#endif
    } else {
        let direct = select(scene.sunlight, light.direct, has_air);
        color += pbr.material.base_color.rgb * spot.daylight * direct * saturate(dot(spot.normal, select(scene.to_sun, light.toward, has_air)));
    }
    let change = share / terrain.key_tint - 1.0;
    if any(abs(change) > vec3(0.004)) && lights.n_directional_lights > 0u {
        color = max(color + change * directional(pbr, scene.key), vec3(0.0));
    }

    if has_air {
        let level = air::on_level(light, up);
        // What is turned from the sun looks at the sunlit side of its valley.
        let across = light.toward - up * dot(light.toward, up);
        let facing = dot(spot.normal, normalize(up + light.toward)) + 2.6 * saturate(-dot(spot.normal, across));
        let bounce = bounced(spot.bounce_albedo, facing);
        color += (spot.open_albedo * light.sky * open + bounce * min(level + 2.0 * light.sky, 0.5 * (scene.sunlight + scene.moonlight))) * spot.daylight;
    }
    return color;
}

// Ground under a sea that is only a `Sky`'s blue distance, from within that sea or from above it.
fn in_plain_sea(lit: vec3<f32>, spot: Spot) -> vec3<f32> {
    let scene = air::scene();
    let ray = spot.position - eye();
    let height_m = air::height_at(scene, ray);
    // Light from the viewer's side gives shape to canyon walls that face away from the sun.
    let fill = saturate(-height_m / (0.01 * terrain.air_height_m)) * saturate(-dot(spot.normal, normalize(ray)));
    let daylight = smoothstep(-0.12, 0.3, dot(air::up_from(scene, ray), scene.to_sun));
    let is_within = water::is_in_plain_sea();
    let ground = lit + spot.open_albedo * scene.sunlight * daylight * select(0.1, 0.2, is_within) * fill;
    if !is_within {
        return ground;
    }
    // What stands above the surface is lost in it.
    let emerged = saturate(1.0 + height_m / (0.001 * terrain.water_sight_m));
    let clear = exp(-length(ray) / terrain.water_sight_m * vec3(4.5, 2.8, 2.0)) * (1.0 - emerged);
    return mix(water::plain_sea(scene, normalize(ray)), ground, clear);
}
