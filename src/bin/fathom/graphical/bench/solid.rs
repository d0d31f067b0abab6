//! A solid texture's cache beside direct evaluation.

use std::hint::black_box;

use bevy::{
    color::{Gray, Srgba},
    math::DVec3,
};
use bevy_fathom::source::SolidTexture;
use noise::{Fbm, MultiFractal, NoiseFn, Perlin};
use serde_json::{Value, json};

use super::{RUNS, seconds};
use crate::Result;

const SIDE: u32 = 512;

pub fn run() -> Result<Value> {
    let turbulence = Fbm::<Perlin>::new(1).set_octaves(8);
    // Marble whose veins are bent by three more sums of noise.
    let marble = move |at: DVec3| {
        let noise = |at: DVec3| turbulence.get((at / 8.0).to_array());
        let bent = at + 3.0 * DVec3::from([1.0, 2.0, 3.0].map(|shift| noise(at + 40.0 * shift)));
        Srgba::gray(0.5 + 0.5 * (bent.x + 6.0 * noise(bent)).sin() as f32)
    };
    let (mut direct_s, mut cold_s, mut warm_s, mut bytes) = (0.0, 0.0, 0.0, 0);
    // The cost depends on where a spacing falls between two sizes of voxel, so four span an octave.
    for spacing_m in [0.05, 0.0595, 0.0707, 0.0841] {
        let points: Vec<DVec3> = (0..SIDE * SIDE)
            .map(|n| [n % SIDE, n / SIDE].map(|along| f64::from(along) * spacing_m))
            .map(|[x, z]| DVec3::new(x, 2.0 * (x / 5.0).sin() * (z / 7.0).cos(), z))
            .collect();
        let paint = |color: &mut dyn FnMut(DVec3) -> Srgba| {
            seconds(|| Ok(_ = black_box(points.iter().map(|&at| color(at)).collect::<Vec<_>>())))
        };
        let mut best_s = [f64::INFINITY; 3];
        for _ in 0..RUNS {
            let texture = SolidTexture::new(0.01, marble.clone());
            let cached = || {
                let mut sampler = texture.sampler(spacing_m);
                paint(&mut |at| sampler.color_at(at))
            };
            let times_s = [paint(&mut |at| marble(at))?, cached()?, cached()?];
            best_s = std::array::from_fn(|n| best_s[n].min(times_s[n]));
            bytes = bytes.max(texture.cached_bytes());
        }
        [direct_s, cold_s, warm_s] = [direct_s + best_s[0], cold_s + best_s[1], warm_s + best_s[2]];
    }
    let samples = f64::from(SIDE * SIDE);
    Ok(json!({
        "cold_vs_direct": direct_s / cold_s,
        "warm_vs_direct": direct_s / warm_s,
        "direct_ns": direct_s / 4.0 / samples * 1e9,
        "warm_ns": warm_s / 4.0 / samples * 1e9,
        "max_bytes_per_sample": bytes as f64 / samples,
    }))
}
