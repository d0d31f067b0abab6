//! Animals of the deep sea floor: a sea pen, a glass sponge, an anemone and brittle stars.

use std::{f32::consts::TAU, sync::Arc};

use bevy_math::Vec3;

use super::{
    Chance, GOLDEN_ANGLE_RAD, Model, Part,
    coral::{polyps, turned},
    outward,
    paint::rgb,
};

type Animal = fn(&mut Part, Vec3, u32, &mut Chance);

pub fn benthos(seed: u32) -> Model {
    let picture = Arc::new(polyps(&mut Chance::new(seed)));
    let level = |fineness: u32| {
        let (mut chance, mut part) = (Chance::new(seed), Part::new(&picture));
        let animals: [(Animal, Vec3); 5] = [
            (sea_pen, rgb(235, 120, 70)),
            (brittle_star, rgb(235, 170, 135)),
            (anemone, rgb(245, 150, 150)),
            (brittle_star, rgb(225, 110, 70)),
            (sponge, rgb(235, 230, 200)),
        ];
        for (n, (animal, color)) in animals.into_iter().enumerate() {
            let first = part.vertices.len();
            let foot = outward(n as f32 * GOLDEN_ANGLE_RAD) * 0.55 * (n as f32).sqrt();
            animal(&mut part, foot, fineness, &mut chance);
            part.vertices[first..].iter_mut().for_each(|vertex| vertex.color = color.extend(0.0));
        }
        vec![part]
    };
    Model::new([(level(2), 8.0), (level(1), f32::INFINITY)])
}

/// A quill that bows in the current, with two rows of leaves.
fn sea_pen(part: &mut Part, foot: Vec3, fineness: u32, _: &mut Chance) {
    let spine = |along: f32| foot + Vec3::new(0.12 * along.powi(3), 0.42 * along - 0.03, 0.0);
    part.tube([2 + 2 * fineness, 1 + 3 * fineness], |along| (spine(along), 0.009 * (1.1 - along)));
    let count = 16 * fineness;
    for n in 0..count {
        let (along, side) = (0.3 + 0.7 * n as f32 / count as f32, [1.0, -1.0][n as usize % 2]);
        let length_m = 0.012 + 0.5 * (along - 0.25) * (1.0 - along);
        let way = Vec3::new(0.35, 0.5, side) * length_m;
        let radius_m = 0.011 / fineness as f32;
        part.tube([4, 1 + fineness], |out| {
            (spine(along) + way * out, radius_m * (1.05 - out * out))
        });
    }
}

fn brittle_star(part: &mut Part, foot: Vec3, fineness: u32, chance: &mut Chance) {
    for arm in 0..5u8 {
        let (angle, curl) = (TAU * f32::from(arm) / 5.0, chance.about(1.3));
        part.tube([4, 1 + 3 * fineness], |along| {
            let way = outward(angle + curl * along * (2.0 - 3.0 * along) * 0.5);
            (foot + way * 0.13 * along + Vec3::Y * 0.008, 0.002 + 0.011 * (1.0 - along).powi(3))
        });
    }
}

fn anemone(part: &mut Part, foot: Vec3, fineness: u32, chance: &mut Chance) {
    let top = foot + Vec3::Y * 0.07;
    part.tube([3 + 3 * fineness, 4], |along| {
        (foot + Vec3::Y * (0.1 * along - 0.025), 0.032 * (1.0 - along.powi(12)))
    });
    for n in 0..36 {
        let (out, rise) = (outward(n as f32 * GOLDEN_ANGLE_RAD), chance.between(0.1, 0.9));
        if n < 18 * fineness {
            part.tube([3, 1 + fineness], |along| {
                let reach =
                    out * (0.02 + 0.07 * along) + Vec3::Y * 0.07 * along * (rise - 0.3 * along);
                (top + reach, 0.005 * (1.1 - along))
            });
        }
    }
}

/// A vase. Its wall runs from the bottom of its hollow over its lip and down to the mud.
fn sponge(part: &mut Part, foot: Vec3, fineness: u32, _: &mut Chance) {
    turned(part, [3 + 6 * fineness, 1 + 6 * fineness], |angle, along| {
        let height = 1.0 - (2.0 * along - 0.9).powi(2);
        let flare = 0.045 * height.max(0.0).powi(2) * (1.0 + 0.25 * (3.0 * angle).sin());
        foot + outward(angle) * (0.03 * along.abs().sqrt() + flare) + Vec3::Y * 0.16 * height
    });
}
