//! A spruce: a straight trunk, with boughs that droop and lift at their tips.

use std::sync::Arc;

use bevy_math::{UVec2, Vec2, Vec3, Vec4};

use super::{
    Chance, GOLDEN_ANGLE_RAD, Model, Part, Picture, outward,
    paint::{rgb, varied},
};

const HEIGHT_M: f32 = 19.0;
const BOUGHS: u32 = 170;

pub fn conifer(seed: u32) -> Model {
    let picture = Arc::new(bough(&mut Chance::new(seed)));
    Model::new([
        (vec![tree(seed, &picture, true)], 45.0),
        (vec![tree(seed, &picture, false)], 140.0),
    ])
    .with_impostor()
}

fn tree(seed: u32, picture: &Arc<Picture>, is_near: bool) -> Part {
    let (mut part, mut chance) = (Part::new(picture), Chance::new(seed));
    part.tube(if is_near { [8, 8] } else { [4, 2] }, |along| {
        let y = along * (0.97 * HEIGHT_M + 1.0) - 1.0;
        (Vec3::Y * y, 0.01 + 0.25 * (1.0 - along) + 0.2 * (-1.5 * (y + 1.0)).exp())
    });
    for bough in 0..BOUGHS {
        let up = (bough as f32 / (BOUGHS - 1) as f32).powf(0.85);
        let foot = Vec3::Y * HEIGHT_M * (0.15 + 0.82 * up);
        let out = outward(bough as f32 * GOLDEN_ANGLE_RAD + chance.about(0.5));
        let reach_m = (0.4 + 3.5 * (1.0 - up).powf(0.9)) * (0.7 + 2.5 * up).min(1.0);
        let length_m = reach_m * chance.between(0.68, 1.12);
        let (pitch, roll) = (-0.62 + 1.1 * up * up + chance.about(0.13), chance.about(0.3));
        let tone = varied(Vec3::ONE, 0.3, &mut chance);
        if !is_near && bough % 5 >= 3 {
            continue;
        }
        let spine =
            |along: f32| foot + (out + Vec3::Y * (pitch + 0.3 * along * along)) * along * length_m;
        let light = |at: Vec3| {
            let depth = (at.with_y(0.0).length() / reach_m).min(1.0);
            (
                at.with_y(0.0) / reach_m + Vec3::Y * 0.6,
                tone * (0.35 + 0.85 * depth) * (0.8 + 0.3 * up),
            )
        };
        let (aside, half_m) = (out.cross(Vec3::Y) + Vec3::Y * roll, 0.12 + 0.33 * length_m);
        let (size, half_m) = if is_near { ([3, 3], half_m) } else { ([2, 2], 1.25 * half_m) };
        let droop = |side: f32| Vec3::NEG_Y * 0.45 * side * side * f32::from(is_near);
        part.card(size, |side, along| spine(along) + (aside * side + droop(side)) * half_m, light);
        // Twigs hang from the bough, and fill it out from the side.
        part.card(
            [2, size[1]],
            |side, along| spine(along) + Vec3::Y * (0.62 * side - 0.25) * half_m,
            light,
        );
    }
    for out in [Vec3::X, Vec3::Z] {
        let leader =
            |side: f32, along: f32| out * 0.3 * side + Vec3::Y * (HEIGHT_M - 1.2 + 1.7 * along);
        part.card([2, 2], leader, |_| (Vec3::Y, Vec3::ONE));
    }
    part
}

/// A flat spray of twigs, each with its needles.
fn bough(chance: &mut Chance) -> Picture {
    let mut picture = Picture::filled(UVec2::splat(512), Vec4::ZERO);
    let (green, fresh, wood) = (rgb(46, 66, 34), rgb(70, 92, 42), rgb(66, 52, 40));
    let shoot = |picture: &mut Picture, [from, to]: [Vec2; 2], chance: &mut Chance| {
        let (tone, (way, length)) =
            (varied(Vec3::ONE, 0.45, chance), (to - from).normalize_and_length());
        picture.stem([from, to], [0.004, 0.003], green * tone * 0.7);
        for needle in 0..(length * 330.0) as u32 {
            let along = needle as f32 / (length * 330.0);
            let angle = chance.between(0.45, 1.0) * if needle % 2 == 0 { 1.0 } else { -1.0 };
            let foot = from.lerp(to, along);
            let tip = foot + Vec2::from_angle(angle).rotate(way) * 0.019;
            picture.stem([foot, tip], [0.0022, 0.001], green.lerp(fresh, along * along) * tone);
        }
    };
    picture.stem([Vec2::new(0.5, 1.0), Vec2::new(0.5, 0.1)], [0.011, 0.003], wood);
    for twig in 0..38 {
        let (along, side) =
            (0.1 + 0.84 * twig as f32 / 38.0, if twig % 2 == 0 { 1.0 } else { -1.0 });
        let length = (0.06 + 0.74 * (1.0 - along)).min(0.2 + 1.1 * along).min(0.5)
            * chance.between(0.7, 1.05);
        let way = Vec2::from_angle(side * chance.between(0.75, 1.0)).rotate(Vec2::NEG_Y);
        let foot = Vec2::new(0.5, 1.0 - along);
        for n in 1..(length * 22.0) as u32 {
            let (from, left) = (foot + way * n as f32 / 22.0, length - n as f32 / 22.0);
            let turn = Vec2::from_angle(if n % 2 == 0 { 0.7 } else { -0.7 });
            shoot(&mut picture, [from, from + turn.rotate(way) * (0.035 + 0.2 * left)], chance);
        }
        shoot(&mut picture, [foot, foot + way * length], chance);
    }
    shoot(&mut picture, [Vec2::new(0.5, 0.3), Vec2::new(0.5, 0.025)], chance);
    picture.bark(rgb(88, 72, 60), chance);
    picture
}
