//! A clump of corals on a knoll of dead reef: lobed heads, plates, and thickets of branches.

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
        // Most are the browns and olives of their algae.
        let colors = [
            rgb(215, 165, 105),
            rgb(200, 150, 120),
            rgb(185, 160, 100),
            rgb(185, 140, 145),
            rgb(225, 150, 95),
        ];
        knoll(&mut part, fineness, &mut chance);
        for n in 0..5 {
            let foot = outward(n as f32 * GOLDEN_ANGLE_RAD) * 0.36 * (n as f32).sqrt()
                + Vec3::Y * (0.2 - 0.035 * n as f32);
            let (first, size_m) = (part.vertices.len(), chance.between(0.22, 0.46));
            match (seed as usize + n) % 3 {
                0 => head(&mut part, foot, size_m, fineness, &mut chance),
                1 => thicket(&mut part, foot, size_m, fineness, &mut chance),
                _ => plates(&mut part, foot, size_m, fineness, &mut chance),
            }
            let color = colors[chance.between(0.0, 4.999) as usize];
            for Vertex { position, color: own, .. } in &mut part.vertices[first..] {
                // They grow at their tips and rims, which are pale.
                let young = (position.distance(foot) / size_m - 0.95).clamp(0.0, 0.25);
                let shade = (0.35 + 1.2 * (position.y - foot.y) / size_m).clamp(0.2, 1.3);
                let mottled = shade * (1.0 + 0.3 * lumps(*position * 2.0));
                *own = (color.lerp(Vec3::splat(0.9), young) * mottled).extend(0.0);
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

/// From about -1 to 1, and changing over a tenth of a metre or so.
fn lumps(at: Vec3) -> f32 {
    let wave = |x, y, z| at.dot(Vec3::new(x, y, z)).sin();
    wave(11.0, 5.0, -7.0) * wave(-6.0, 9.0, 13.0)
        + 0.5 * wave(23.0, -17.0, 12.0) * wave(-9.0, 21.0, 25.0)
}

/// It is dark with turf, and crusted with pink algae.
fn knoll(part: &mut Part, fineness: u32, chance: &mut Chance) {
    let (first, shift) = (part.vertices.len(), 9.0 * chance.direction());
    turned(part, [5 * fineness + 3, 2 * fineness + 1], |angle, out| {
        let level = outward(angle) * out * (1.0 + 0.2 * lumps(0.3 * outward(angle) + shift));
        level + Vec3::Y * (0.34 * (1.0 - out * out) - 0.1 + 0.08 * lumps(0.7 * level + shift))
    });
    for Vertex { position, color, uv, .. } in &mut part.vertices[first..] {
        let crust = lumps(*position - shift).clamp(0.0, 1.0);
        let own = rgb(125, 108, 78).lerp(rgb(175, 125, 125), crust);
        (*color, *uv) = ((own * (0.9 + 2.0 * position.y)).extend(0.0), 0.7 * *uv);
    }
}

fn head(part: &mut Part, foot: Vec3, size_m: f32, fineness: u32, chance: &mut Chance) {
    let lobes: [_; 14] = std::array::from_fn(|_| (chance.direction() + 0.5 * Vec3::Y).normalize());
    turned(part, [6 * fineness + 1, 3 * fineness + 1], |angle, out| {
        let way = outward(angle) * (0.6 * PI * out).sin() + Vec3::Y * (0.6 * PI * out).cos();
        let lobe = lobes.iter().map(|lobe| lobe.dot(way)).fold(0.0, f32::max);
        let reach = 0.55 + 0.45 * lobe.powi(12) + 0.07 * lumps(0.45 * way + foot);
        foot + way * size_m * reach * Vec3::new(1.1, 0.8, 1.1)
    });
}

fn plates(part: &mut Part, foot: Vec3, size_m: f32, fineness: u32, chance: &mut Chance) {
    for tier in 0..3u8 {
        let (phase, lean) = (chance.between(0.0, TAU), chance.direction() * 0.25);
        let (radius_m, height_m) =
            (size_m * (1.2 - 0.25 * f32::from(tier)), size_m * (0.25 + 0.22 * f32::from(tier)));
        turned(part, [4 * fineness + 3, fineness / 2 + 2], |angle, out| {
            let reach =
                outward(angle) * radius_m * out * (1.0 + 0.14 * (3.0 * angle + phase).sin());
            let reach = reach * (1.0 + 0.1 * lumps(0.4 * outward(angle + phase)));
            let frill = 0.05 * out * (5.0 * angle + phase).sin();
            foot + reach
                + lean.with_y(0.0) * size_m * out
                + Vec3::Y * (height_m * (out.sqrt() + frill) + reach.dot(lean))
        });
    }
}

fn thicket(part: &mut Part, foot: Vec3, size_m: f32, fineness: u32, chance: &mut Chance) {
    let radius_m = 0.015 * (4.0 / fineness as f32).sqrt();
    for stem in 0..12 {
        let way = (chance.direction() + 0.75 * Vec3::Y).normalize_or(Vec3::Y);
        let mut branch = |start: Vec3, way: Vec3, length_m: f32, is_shown: bool| {
            let path =
                |along: f32| (start + way * length_m * along, radius_m * (1.2 - along.powi(6)));
            if is_shown {
                part.tube([3 + fineness / 4, 1 + fineness / 4], path);
            }
        };
        let length_m = size_m * chance.between(0.8, 1.2);
        branch(foot, way, length_m, stem < 4 + 4 * fineness);
        // They fork like antlers.
        for fork in 0..4 {
            let aside = (way + 0.9 * chance.direction() + 0.6 * Vec3::Y).normalize_or(Vec3::Y);
            let start = foot + way * length_m * chance.between(0.35, 0.85);
            branch(
                start,
                aside,
                length_m * chance.between(0.25, 0.5),
                fineness > 1 && fork < fineness,
            );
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
