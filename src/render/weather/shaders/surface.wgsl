#define_import_path bevy_fathom::surface

// The light of the water's surface: what it mirrors, the sun's glitter, and whitecaps.

#import bevy_fathom::{
    air::{Light, Scene, FAR},
    air,
    clouds,
    frame::{Sight, frame, anchored_at, noises_at, pixel_width},
    waves::Ripples,
}

const PI = 3.14159265;

// The sky and its clouds from a point of the surface. `blur` is in radians.
fn sky_from(scene: Scene, offset: vec3<f32>, direction: vec3<f32>, pixel_m: f32, blur: f32) -> vec3<f32> {
    let sky = air::veil(scene, direction, FAR, 5.0);
    let puff = clouds::sheet(scene, offset, direction, vec2(pixel_m, blur));
    if puff.opacity == 0.0 {
        return sky.light;
    }
    let up = air::up_from(scene, direction * puff.distance_m);
    let cloud = clouds::shining(puff, air::light_at(scene, clouds::sheet_m(), up), up);
    // Far clouds are lost in the haze.
    let seen = sqrt(sky.clear.g);
    return sky.light * (1.0 - seen * puff.opacity) + cloud * seen;
}

// The share of light that a rough surface mirrors, by Bruneton's fit.
fn mirrored_share(cosine: f32, variance: f32) -> f32 {
    let spread = sqrt(0.5 * variance);
    return 0.02 + 0.98 * pow(1.0 - saturate(cosine), 5.0 * exp(-2.69 * spread)) / (1.0 + 22.7 * pow(spread, 1.5));
}

// The way that it mirrors a ray. Waves turn their near sides to the viewer, so a rough sea shows a higher sky.
fn mirrored(ripples: Ripples, direction: vec3<f32>, up: vec3<f32>) -> vec3<f32> {
    let bounced = reflect(direction, ripples.normal);
    let rise = dot(bounced, up);
    return normalize(bounced + up * (sqrt(rise * rise + 2.5 * ripples.variance) - rise));
}

// Slopes that are too small to see have a normal distribution, as Cox and Munk found.
fn glitter(ripples: Ripples, direction: vec3<f32>, light: Light) -> vec3<f32> {
    let half_way = normalize(light.toward - direction);
    let cosine = max(dot(half_way, ripples.normal), 1e-3);
    let squared = cosine * cosine;
    let facets = exp((squared - 1.0) / (squared * ripples.variance)) / (ripples.variance * squared * squared);
    let share = 0.02 + 0.98 * pow(1.0 - saturate(dot(half_way, light.toward)), 5.0);
    let seen = length(vec2(max(-dot(direction, ripples.normal), 0.0), 0.6 * sqrt(ripples.variance) + 0.04));
    return light.direct * min(share * facets / (4.0 * seen), 40.0) * saturate(8.0 * dot(light.toward, ripples.normal) + 0.6);
}

// How much of a pixel is foam. Whitecaps cover as much of the sea as Monahan found.
fn whitecaps(sight: Sight, distance_m: f32, ripples: Ripples, is_sea: bool) -> f32 {
    let covered = select(0.01, min(3.84e-6 * pow(frame.wind_m_s, 3.41), 0.25), is_sea);
    let pixel_m = pixel_width(sight, distance_m);
    let afar = smoothstep(0.5, 5.0, pixel_m) * f32(is_sea);
    // The crest that so large a share of a normal distribution is above.
    let sharp = ripples.crest - sqrt(max(-2.0 * log(covered + 1e-9) - 4.4, 0.1));
    if sharp < -1.3 {
        return 0.5 * covered * afar;
    }
    let anchored = anchored_at(sight, distance_m);
    let lace = 0.8 * noises_at(anchored, 31.0, pixel_m, 12.0) + noises_at(anchored, 7.0, pixel_m, 30.0) + 0.7 * noises_at(anchored, 1.5, pixel_m, 60.0);
    return mix(smoothstep(-0.2, 0.9, sharp + 0.24 * lace.z + 0.14 * lace.y), 0.5 * covered, afar);
}
