#define_import_path bevy_fathom::surf

// Where the sea meets the shore: bands of foam that follow the floor's contours in, and the wash
// that runs up the beach.

#import bevy_fathom::{globals::terrain, pattern::noise}

struct Surf {
    // How far the wash has raised the water's edge.
    wash_m: f32,
    foam: f32,
    // How lately the sand was under water.
    wetness: f32,
    // The dark band that spray and weed leave on steep rock.
    stain: f32,
}

// The clock starts again each hour, so this divides that.
const PERIOD_S = 7.5;

fn surf_at(position: vec3<f32>, depth_m: f32, slope: f32, pixel_m: f32) -> Surf {
    var surf: Surf;
    if slope > 0.3 && abs(depth_m) < 3.0 && pixel_m < 6.0 {
        let reach_m = 1.3 + 0.9 * noise(position, 7.3).x + 0.5 * noise(position, 1.3).x * saturate(1.5 - pixel_m);
        surf.stain = smoothstep(0.3, 0.6, slope) * saturate(1.6 * (reach_m - abs(depth_m))) * saturate(2.0 - pixel_m / 3.0);
    }
    // A flat would be all surf, so it counts as steeper than it is.
    let breaker_m = terrain.wave_height_m * clamp(sqrt(slope / 0.03), 0.12, 1.0);
    let deep = depth_m / max(breaker_m, 1e-6);
    if deep > 2.6 || deep < -0.6 || pixel_m > 150.0 || breaker_m < 1e-4 {
        return surf;
    }
    let broad = noise(position, 47.0);
    let fine = noise(position, 7.3) * saturate(2.0 - 0.5 * pixel_m);
    let turns = terrain.time_s / PERIOD_S + 0.7 * broad.x + 0.07 * fine.x;
    let wash = 0.07 + 0.07 * sin(6.2831853 * turns);
    surf.wash_m = wash * breaker_m * saturate(2.0 - 0.1 * pixel_m);
    surf.wetness = 1.0 - smoothstep(0.14, 0.24, 0.02 * fine.y - deep);

    // A breaker has a steep front, and trails foam behind it.
    let under = max(deep + wash, 0.0);
    let behind = fract(turns + 2.3 * sqrt(under));
    let front = smoothstep(0.0, 0.04 + 0.03 * pixel_m, behind) * exp(-3.4 * behind);
    let breaking = (1.0 - smoothstep(1.1, 2.4, under - 0.9 * broad.y)) * (0.8 + 0.5 * broad.z);
    let amount = breaking * (0.22 + 1.25 * mix(front, 0.28, saturate(0.1 * pixel_m))) + 0.7 * exp(-under * 30.0);
    var lace = 0.5;
    if pixel_m < 2.0 {
        let drift = 1.5 * sin(6.2831853 * terrain.time_s / (4.0 * PERIOD_S));
        let veins = abs(noise(position + 0.8 * fine + drift, 1.3));
        let bubbles = noise(position, 0.31).x * saturate(1.5 - 3.0 * pixel_m) + noise(position, 0.09).x * saturate(1.5 - 10.0 * pixel_m);
        // Old foam tears into rafts, with finer veins between the coarse ones.
        let torn = noise(position + drift, 2.9);
        let threads = mix(0.3, 1.6 * abs(noise(position + 0.25 * torn + drift, 0.43).z), saturate(1.5 - 4.0 * pixel_m));
        lace = mix(0.5, min(2.0 * veins.x, 0.15 + veins.y + threads) + 0.33 * bubbles + 0.25 * fine.z + 0.5 * torn.x + 0.14, saturate(2.0 - pixel_m));
    }
    surf.foam = smoothstep(-0.15, 0.6, amount - lace) * saturate(2.0 - pixel_m / 75.0) + 0.1 * amount;
    return surf;
}
