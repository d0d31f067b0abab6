//! Grass, flowers and ferns: a few bent cards that spread from one root.

use std::{f32::consts::TAU, sync::Arc};

use bevy_math::{UVec2, Vec2, Vec3, Vec4};

use super::{
    Chance, GOLDEN_ANGLE_RAD, Model, Part, Picture, outward,
    paint::{rgb, varied},
};

pub fn grass(seed: u32) -> Model {
    let picture = Arc::new(blades(&mut Chance::new(seed)));
    let tuft = |cards: u32, rows: u32, half_m: f32| {
        let (mut part, mut chance) = (Part::new(&picture), Chance::new(seed));
        for card in 0..cards {
            let out = outward(card as f32 * GOLDEN_ANGLE_RAD);
            let (foot, height_m) = (out * chance.between(-0.05, 0.2), chance.between(0.3, 0.45));
            let lean = chance.between(0.35, 0.9);
            let position = |side: f32, along: f32| {
                foot + out.cross(Vec3::Y) * side * half_m
                    + Vec3::Y * (along * height_m - 0.04)
                    + out * lean * height_m * along * along
            };
            part.card([2, rows], position, |_| (Vec3::Y + 0.2 * out, Vec3::ONE));
        }
        vec![part]
    };
    Model::new([(tuft(6, 3, 0.26), 16.0), (tuft(3, 2, 0.36), f32::INFINITY)])
}

fn blades(chance: &mut Chance) -> Picture {
    const JOINTS: u32 = 7;

    let mut picture = Picture::filled(UVec2::splat(256), Vec4::ZERO);
    for blade in 0..64 {
        let foot = Vec2::new(0.5 + chance.about(0.36), 1.0);
        let (is_stalk, lean) = (blade % 13 == 0, 0.4 * (foot.x - 0.5) + chance.about(0.2));
        let height = if is_stalk { chance.between(0.8, 0.95) } else { chance.between(0.25, 0.85) };
        let lean = (foot.x + lean).clamp(0.03, 0.97) - foot.x;
        let color = varied(
            if is_stalk || blade % 9 == 0 { rgb(122, 138, 66) } else { rgb(96, 122, 50) },
            0.4,
            chance,
        );
        let at = |along: f32| foot + Vec2::new(lean * along * along, -height * along);
        let half_width = |along: f32| if is_stalk { 0.003 } else { 0.0085 * (1.0 - along.powi(3)) };
        for joint in 0..JOINTS {
            let [from, to] =
                [joint as f32, joint as f32 + 1.1].map(|joint| (joint / JOINTS as f32).min(1.0));
            picture.stem(
                [at(from), at(to)],
                [from, to].map(half_width),
                color * (0.38 + 1.3 * from * height),
            );
        }
        if is_stalk {
            picture.leaf([at(0.86), at(1.03)], 0.13, color * 1.3);
        }
    }
    picture
}

pub fn flowers(seed: u32) -> Model {
    let mut chance = Chance::new(seed);
    let mut part = Part::new(&Arc::new(blooms(&mut chance)));
    for card in 0..3 {
        let out = outward(card as f32 * GOLDEN_ANGLE_RAD);
        let height_m = chance.between(0.4, 0.55);
        let position = |side: f32, along: f32| {
            let spine = out * (0.25 + 0.35 * along * height_m) + Vec3::Y * along * height_m;
            spine + out.cross(Vec3::Y) * side * 0.45 * height_m
        };
        part.card([2, 2], position, |_| (Vec3::Y, Vec3::ONE));
    }
    Model::new([(vec![part], f32::INFINITY)])
}

/// Daisies, buttercups and a cranesbill, on their stalks.
fn blooms(chance: &mut Chance) -> Picture {
    let mut picture = Picture::filled(UVec2::splat(256), Vec4::ZERO);
    let (green, gold) = (rgb(74, 104, 44), rgb(226, 184, 28));
    let [daisy, buttercup] = [(rgb(232, 232, 222), 12, 0.4), (gold, 5, 0.95)];
    let kinds = [daisy, buttercup, (rgb(128, 92, 196), 5, 0.8), buttercup, daisy];
    for ((color, petals, width), across) in kinds.into_iter().zip([0.1, 0.3, 0.5, 0.7, 0.9]) {
        let foot = Vec2::new(0.5 + 0.5 * (across - 0.5), 1.0);
        let head = Vec2::new(across, chance.between(0.07, 0.4));
        picture.stem([foot, head], [0.006, 0.004], green);
        for (along, side) in [(0.2, 0.09), (0.4, -0.08)] {
            let node = foot.lerp(head, along);
            picture.leaf([node, node + Vec2::new(side, -0.09)], 0.3, varied(green, 0.3, chance));
        }
        let reach = Vec2::new(1.0, chance.between(0.55, 0.9)) * (0.07 - 0.025 * width);
        for petal in 0..petals {
            let tip = head + Vec2::from_angle(TAU * petal as f32 / petals as f32) * reach;
            picture.leaf([tip, head], width, varied(color, 0.1, chance));
        }
        picture.leaf([head - 0.25 * reach, head + 0.25 * reach], 0.9, gold * 0.8);
    }
    picture
}

pub fn fern(seed: u32) -> Model {
    let picture = Arc::new(frond(&mut Chance::new(seed)));
    let rosette = |every: usize, rows: u32| {
        let (mut part, mut chance) = (Part::new(&picture), Chance::new(seed));
        let fronds: Vec<_> = (0..12)
            .map(|n| (n as f32, chance.between(0.5, 0.85), varied(Vec3::ONE, 0.55, &mut chance)))
            .collect();
        for (frond, length_m, tone) in fronds.into_iter().step_by(every) {
            let (out, lift) = (outward(frond * GOLDEN_ANGLE_RAD), 0.8 + 0.06 * frond);
            let position = |side: f32, along: f32| {
                let spine = out * along * (1.5 - 0.55 * lift)
                    + Vec3::Y * (lift * along * 1.3 - 0.9 * along * along);
                (spine + out.cross(Vec3::Y) * side * 0.24) * length_m
            };
            part.card([2, rows], position, |at| {
                (Vec3::Y + 0.5 * at, tone * (0.2 + 1.5 * at.length()))
            });
        }
        vec![part]
    };
    Model::new([(rosette(1, 6), 18.0), (rosette(2, 3), f32::INFINITY)])
}

fn frond(chance: &mut Chance) -> Picture {
    let mut picture = Picture::filled(UVec2::splat(256), Vec4::ZERO);
    let green = rgb(68, 94, 34);
    for pair in 0..23 {
        let along = 0.14 + 0.83 * (pair as f32 / 23.0).powf(0.9);
        let (foot, length) = (
            Vec2::new(0.5, 1.0 - along),
            (0.85 * (1.0 - along).powf(0.8)).min(0.25 + 0.7 * along).min(0.47),
        );
        for side in [-1.0, 1.0] {
            let (tip, color) =
                (foot + Vec2::new(side * length, -0.12 * length), varied(green, 0.5, chance));
            let toothed = |along: f32| {
                0.016 * (1.0 - along * along) * (0.75 + 0.25 * (along * length * 130.0).sin())
            };
            picture.stroke([foot, tip], toothed, |along, _| color * (0.85 + 0.4 * along));
        }
    }
    picture.stem([Vec2::new(0.5, 1.0), Vec2::new(0.5, 0.02)], [0.01, 0.004], green * 0.8);
    picture
}
