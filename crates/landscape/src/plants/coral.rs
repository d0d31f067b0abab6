//! A clump of corals: lobed heads, plates, and thickets of branches.

use std::{
    f32::consts::{PI, TAU},
    sync::Arc,
};

use bevy_math::{UVec2, Vec2, Vec3, Vec4};

use super::{Chance, GOLDEN_ANGLE_RAD, Model, Part, Picture, Vertex, outward, paint::rgb};

pub fn coral(seed: u32) -> Model {
    let picture = Arc::new(polyps(&mut Chance::new(seed)));
    let level = |fineness: u32| {
        // Each level must draw the same clump.
        let (mut chance, mut part) = (Chance::new(seed), Part::new(&picture));
        let colors = [
            rgb(225, 160, 100),
            rgb(215, 135, 125),
            rgb(190, 160, 95),
            rgb(185, 135, 160),
            rgb(240, 140, 80),
        ];
        for n in 0..5 {
            let foot = outward(n as f32 * GOLDEN_ANGLE_RAD) * 0.36 * (n as f32).sqrt();
            let (first, size_m) = (part.vertices.len(), chance.between(0.28, 0.5));
            match (seed as usize + n) % 3 {
                0 => head(&mut part, foot, size_m, fineness, &mut chance),
                1 => thicket(&mut part, foot, size_m, fineness, &mut chance),
                _ => plates(&mut part, foot, size_m, fineness, &mut chance),
            }
            let color = colors[chance.between(0.0, 4.999) as usize];
            for Vertex { position, color: own, .. } in &mut part.vertices[first..] {
                let shade = (0.55 + 1.0 * position.y / size_m).clamp(0.3, 1.4);
                *own = (own.truncate() * color * shade).extend(0.0);
            }
        }
        vec![part]
    };
    Model::new([(level(4), 9.0), (level(2), 24.0), (level(1), f32::INFINITY)])
}

/// A surface round an upright axis, given the angle and the share of the way from the middle to the rim.
pub(super) fn turned(part: &mut Part, size: [u32; 2], at: impl Fn(f32, f32) -> Vec3) {
    part.sheet(size, |share| {
        let (angle, out) = (TAU * share.x, share.y.max(0.01));
        let across = (at(angle + 0.05, out) - at(angle - 0.05, out))
            .cross(at(angle, out + 0.02) - at(angle, out));
        let position = at(angle, share.y);
        let uv = Vec2::from_angle(angle) * share.y * 1.2;
        Vertex { position, normal: across.normalize_or(Vec3::Y), uv, color: Vec4::ONE }
    });
}

fn head(part: &mut Part, foot: Vec3, size_m: f32, fineness: u32, chance: &mut Chance) {
    let lobes: [_; 14] = std::array::from_fn(|_| (chance.direction() + 0.5 * Vec3::Y).normalize());
    turned(part, [4 * fineness + 3, 2 * fineness + 2], |angle, out| {
        let way = outward(angle) * (0.6 * PI * out).sin() + Vec3::Y * (0.6 * PI * out).cos();
        let lobe = lobes.iter().map(|lobe| lobe.dot(way)).fold(0.0, f32::max);
        foot + way * size_m * (0.7 + 0.4 * lobe.powi(6)) + Vec3::Y * 0.1 * size_m
    });
}

fn plates(part: &mut Part, foot: Vec3, size_m: f32, fineness: u32, chance: &mut Chance) {
    for tier in 0..3u8 {
        let (phase, lean) = (chance.between(0.0, TAU), chance.direction() * 0.25);
        let (radius_m, height_m) =
            (size_m * (1.2 - 0.25 * f32::from(tier)), size_m * (0.3 + 0.3 * f32::from(tier)));
        turned(part, [4 * fineness + 3, fineness / 2 + 2], |angle, out| {
            let reach =
                outward(angle) * radius_m * out * (1.0 + 0.14 * (3.0 * angle + phase).sin());
            let frill = 0.1 * out * (5.0 * angle + phase).sin();
            foot + reach
                + lean.with_y(0.0) * size_m * out
                + Vec3::Y * (height_m * (out.sqrt() + frill) + reach.dot(lean))
        });
    }
}

fn thicket(part: &mut Part, foot: Vec3, size_m: f32, fineness: u32, chance: &mut Chance) {
    for n in 0..32 {
        let way = (chance.direction() + 0.95 * Vec3::Y).normalize_or(Vec3::Y);
        let (start, length_m) =
            (foot + way * size_m * chance.between(0.0, 0.5), size_m * chance.between(0.4, 0.75));
        let bend = (chance.direction() + Vec3::Y) * 0.2 * length_m;
        if n < 8 * fineness {
            let radius_m = 0.024 * (4.0 / fineness as f32).sqrt();
            part.tube([3 + fineness / 2, fineness / 2 + 1], |along| {
                (
                    start + way * length_m * along.sqrt() + bend * along,
                    radius_m * (1.15 - along.powi(8)),
                )
            });
        }
    }
}

/// Pale, with a pit for each polyp. It repeats.
pub(super) fn polyps(chance: &mut Chance) -> Picture {
    const SIDE: u32 = 128;

    let mut picture = Picture::filled(UVec2::splat(SIDE), Vec3::splat(0.8).extend(1.0));
    for _ in 0..900 {
        let centre = Vec2::new(chance.between(1.0, 2.0), chance.between(1.0, 2.0)) * SIDE as f32;
        for at in (0..25).map(|n| centre.as_uvec2() + UVec2::new(n % 5, n / 5) - 2) {
            let depth = (1.0 - at.as_vec2().distance(centre) / 2.4).max(0.0);
            picture.texels[(at.y % SIDE * SIDE + at.x % SIDE) as usize] *=
                Vec3::splat(1.0 - 0.45 * depth).extend(1.0);
        }
    }
    picture
}
