#define_import_path bevy_fathom::seabed

// The ground as sediment.

#import bevy_fathom::pattern::{cell_of, hash, noise, phase, tiled}

const MUD: vec3<f32> = vec3(0.34, 0.30, 0.21);
const ROCK = vec3(0.13, 0.12, 0.11);

struct Floor {
    color: vec3<f32>,
    // To add to the normal.
    tilt: vec3<f32>,
}

// The height of a round thing in each cell that has one, from 0 to 1, and in `xyz` the way out from its middle.
fn specks(position: vec3<f32>, up: vec3<f32>, size_m: f32, share: f32) -> vec4<f32> {
    let at = tiled(position, size_m);
    let chance = hash(cell_of(position, size_m));
    let off = fract(at) - 0.5 - 0.22 * chance;
    let across = (off - up * dot(off, up)) / (0.1 + 0.16 * fract(chance.y * 17.0));
    let height = saturate(1.0 - dot(across, across)) * f32(fract(chance.x * 31.0) < share);
    return vec4(across * sqrt(height), height) * (1.0 - smoothstep(0.36, 0.5, max(abs(off.x), max(abs(off.y), abs(off.z)))));
}

// Invented detail, which gives lamps something to pick out: mud with ripples, burrows and bits of
// shell, and on steep ground rock with silt on its ledges. `pixel_m` is a pixel's size there.
fn sediment(position: vec3<f32>, up: vec3<f32>, slope: f32, pixel_m: f32) -> Floor {
    var floor = Floor(mix(MUD, ROCK, smoothstep(0.5, 1.0, slope)), vec3(0.0));
    if pixel_m > 3.0 {
        return floor;
    }
    let shown = saturate(1.5 - 2.5 * pixel_m / vec4(5.0, 1.0, 0.27, 0.06));
    let broad = shown.x * noise(position, 5.0);
    let lumps = shown.y * noise(position + broad, 1.0);
    var grain = vec3(0.0);
    if shown.z > 0.0 {
        grain = shown.z * noise(position, 0.23) + 0.8 * shown.w * noise(position, 0.055) + 0.7 * saturate(1.5 - 150.0 * pixel_m) * noise(position, 0.014);
    }
    let bare = smoothstep(0.62, 0.72, slope + 0.25 * broad.x + 0.14 * lumps.x + 0.05 * grain.x);
    // Rock breaks into flat faces.
    let facets = round(2.5 * (lumps + 0.25 * grain)) / 2.5;
    floor.color = mix(MUD * (1.0 + 0.16 * broad.y + 0.1 * lumps.y + 0.09 * grain.y), ROCK * (1.0 + 0.5 * facets.y + 0.4 * grain.y), bare);
    floor.tilt = mix(0.1 * broad + 0.13 * lumps + 0.14 * grain, 0.7 * facets + 0.3 * grain, bare);
    if shown.z > 0.0 && bare < 1.0 {
        let current = vec3(2.9, 2.1, 2.4);
        let ripple = sin(6.2831853 * (phase(position, current) + 1.1 * lumps.z + 2.0 * broad.z));
        floor.tilt += 0.05 * current * ripple * shown.z * smoothstep(-0.2, 0.4, broad.x) * (1.0 - bare);
        let mound = specks(position, up, 0.9, 0.45) * shown.z;
        let burrow = specks(position, up, 0.16, 0.2) * shown.w;
        let shell = specks(position + 0.02 * grain, up, 0.07, 0.06 + 0.2 * saturate(lumps.x)) * shown.w;
        floor.tilt += (0.9 * mound.xyz - 1.2 * burrow.xyz + shell.xyz) * (1.0 - bare);
        floor.color *= 1.0 + (0.15 * mound.w - 0.8 * smoothstep(0.93, 0.98, mound.w) - 0.7 * burrow.w * burrow.w + 0.9 * saturate(3.0 * shell.w)) * (1.0 - bare);
    }
    floor.tilt -= up * dot(floor.tilt, up);
    return floor;
}
