#define_import_path bevy_fathom::sea

// The sea's surface, from above and from below.

#import bevy_fathom::{air, globals::{terrain, eye, eye_height_m, up_at}, pattern}
#import bevy_pbr::mesh_view_bindings as bindings

const TAU = 6.2831853;
const WAVES = 22u;
const SAND = vec3(0.46, 0.40, 0.27);
const REFRACTION = 1.333;

// The slope of the waves, and in `w` the share of them that is too small for a pixel.
fn waves(position: vec3<f32>, up: vec3<f32>, pixel_m: f32) -> vec4<f32> {
    // Bending the crests hides that there are so few.
    let bent = position + 24.0 * pattern::noise(position, 170.0) + 2.5 * pattern::noise(position, 19.0) + 0.35 * pattern::noise(position, 2.3)
        + 0.16 * saturate(1.0 - 8.0 * pixel_m) * pattern::noise(position, 0.53);
    var sum = vec4(0.0, 0.0, 0.0, 1.0);
    var length_m = 48.0;
    for (var n = 0u; n < WAVES && length_m > 2.0 * pixel_m; n++) {
        let shown = saturate(0.25 * length_m / pixel_m - 0.5);
        let heading = normalize(pattern::hash(vec3(n, 7u, 3u)) + 0.4);
        // A whole number of turns an hour, since Bevy's clock then starts again.
        let hertz = round(3600.0 * sqrt(1.56 / length_m)) / 3600.0;
        let turns = pattern::phase(bent, heading / length_m) - hertz * bindings::globals.time;
        sum += shown * vec4(heading * cos(TAU * fract(turns)), -1.0 / f32(WAVES));
        length_m *= 0.79;
    }
    return vec4((sum.xyz - up * dot(sum.xyz, up)) * 0.06 * terrain.waves, sum.w);
}

// What is seen down through the surface. `deep` is the palette's colour for the depth.
fn color(depth_m: f32, deep: vec3<f32>, foam: f32) -> vec3<f32> {
    let clear = exp(-depth_m / terrain.sea_color.w * vec3(11.0, 3.0, 2.6));
    let water = mix(mix(terrain.sea_color.rgb, 0.3 * deep, 0.3), SAND, clear);
    return mix(water, vec3(0.8), 0.6 * saturate(terrain.waves) * smoothstep(0.0, 0.1, 0.07 + foam - depth_m));
}

fn reflected_share(cosine: f32) -> f32 {
    return 0.02 + 0.98 * pow(1.0 - saturate(cosine), 5.0);
}

// Lays the sky's reflection over the water's own light.
fn mirror(lit: vec3<f32>, position: vec3<f32>, normal: vec3<f32>, up: vec3<f32>) -> vec3<f32> {
    let ray = normalize(position - eye());
    let bounced = reflect(ray, normal);
    let skyward = normalize(bounced + up * max(0.06 - dot(bounced, up), 0.0));
    // Waves turn their near sides to the viewer, so even the horizon is no full mirror.
    let share = reflected_share(max(-dot(ray, normal), 0.0) + 0.14 * saturate(terrain.waves));
    return mix(lit, air::sky_over(position, skyward), share);
}

// The light that waves focus on a shallow floor, as a factor.
fn caustics(position: vec3<f32>, depth_m: f32, pixel_m: f32) -> f32 {
    let angle = TAU * bindings::globals.time / 3600.0;
    let drift = 120.0 * vec3(cos(angle), sin(angle), cos(angle + 2.0));
    let folds = pattern::noise(position + drift, 0.9) + 0.6 * pattern::noise(position - drift, 0.53);
    let lines = pow(saturate(1.0 - 2.2 * abs(folds.xy)), vec2(4.0));
    return 1.0 + (lines.x + lines.y - 0.3) * exp(-depth_m / 22.0) * saturate(1.3 - 4.0 * pixel_m) * saturate(terrain.waves);
}

// What a camera under water sees in a direction of the body frame that meets no ground.
fn from_below(direction: vec3<f32>) -> vec3<f32> {
    var water = air::background(direction);
    var per_m = vec3(2.0, 1.0, 0.85) / 30.0;
#ifdef DISTANCE_FOG
    if air::is_in_murk() {
        water = bindings::fog.base_color.rgb;
        per_m = bindings::fog.be;
    }
#endif
    let up = up_at(eye(), 0.0);
    let rise = dot(direction, up);
    if terrain.sea_color.w == 0.0 || rise < 1e-3 {
        return water;
    }
    let distance_m = -eye_height_m() / rise;
    let position = eye() + direction * distance_m;
    let slope = waves(position, up, 0.004 * distance_m / rise).xyz;
    let normal = normalize(up - slope);
    // Beyond a cone round the zenith, the surface is a mirror for the deep.
    let skyward = refract(direction, -normal, REFRACTION);
    var surface = water * (1.5 + 9.0 * dot(slope, direction));
    if any(skyward != vec3(0.0)) {
        let scene = air::scene();
        let sun = scene.sunlight * (3.0 * pow(saturate(dot(skyward, scene.to_sun)), 40.0) + 0.25 * air::daylight(scene, scene.eye));
        let sky = air::sky_over(position, normalize(skyward + up * max(-dot(skyward, up), 0.0)));
        surface = mix(2.5 * (sky + sun) * vec3(0.6, 0.95, 1.0), surface, reflected_share(dot(skyward, normal)));
    }
    return mix(water, max(surface, 0.5 * water), exp(-distance_m * per_m));
}
