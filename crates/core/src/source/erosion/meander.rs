//! Bends channels and ridges at every scale, by moving the points at which they are looked up.
//!
//! The move is a sum of shears. It changes no area, and valleys that join stay joined.

use bevy_math::{DVec3, Vec3};
use fearless_simd::{Level, dispatch};

use super::scales::Scales;
use crate::{
    source::{
        noise::Dice,
        patches::{POINTS, Patches, wave},
    },
    tree::Shape,
};

/// The steepest shear of one wave.
const SHEAR: f64 = 0.26;
/// Each wave's length over that of the one before.
const RATIO: f64 = 0.7;

struct Wave {
    /// In turns a metre.
    frequency: Vec3,
    /// In turns, at the patches' centre.
    phase: f32,
    amplitude_m: Vec3,
}

pub(super) fn meander(patches: &mut Patches, scales: &Scales, seed: u32, spacing_m: f64) {
    let (mut dice, shortest_m) = (Dice::new(seed, [0; 3]), scales.spacing_m(scales.orders - 1));
    let lengths_m =
        std::iter::successors(Some(f64::from(scales.spacing_m(0))), |own| Some(own * RATIO));
    let shown_m = lengths_m.take_while(|&own| own > f64::from(shortest_m).max(4.0 * spacing_m));
    let shear = |length_m: f64| {
        let (way, fade) = (dice.direction(), (length_m / (4.0 * spacing_m) - 1.0).min(1.0));
        Wave {
            frequency: (way / length_m).as_vec3(),
            phase: (way.dot(patches.centre) / length_m + f64::from(dice.share())).rem_euclid(1.0)
                as f32,
            amplitude_m: (way * fade * SHEAR * length_m / std::f64::consts::TAU).as_vec3(),
        }
    };
    let waves: Vec<Wave> = shown_m.map(shear).collect();
    // Up is along `origin + point * stretch`.
    let (origin, stretch) = match scales.shape {
        Shape::Planet(body) => {
            let [a, b] = [body.equatorial_radius_m, body.polar_radius_m];
            let stretch = DVec3::new(1.0 / a, 1.0 / a, a / (b * b));
            ((patches.centre * stretch).as_vec3(), stretch.as_vec3())
        }
        Shape::Flat { .. } => (Vec3::Y, Vec3::ZERO),
    };
    let bulge = 0.5 * scales.shape.curvature_per_m() as f32;
    dispatch!(Level::new(), _ => for [xs, ys, zs] in &mut patches.points {
        let [mut us, mut vs, mut ws] = [[0.0; POINTS]; 3];
        for Wave { frequency, phase, amplitude_m } in &waves {
            for n in 0..POINTS {
                let turns = (xs[n] * frequency.x + ys[n] * frequency.y) + (zs[n] * frequency.z + phase);
                let swing = wave(turns);
                us[n] += swing * amplitude_m.x;
                vs[n] += swing * amplitude_m.y;
                ws[n] += swing * amplitude_m.z;
            }
        }
        for n in 0..POINTS {
            let point = Vec3::new(xs[n], ys[n], zs[n]);
            let up = origin + point * stretch;
            let up = up * up.length_squared().sqrt().recip();
            let step = up.cross(Vec3::new(us[n], vs[n], ws[n]));
            // It follows the planet's curve.
            [xs[n], ys[n], zs[n]] = (point + (step - up * (bulge * step.length_squared()))).to_array();
        }
    });
}
