//! Trees and bushes whose limbs carry clumps of leafy twigs.

use std::sync::Arc;

use bevy_math::{UVec2, Vec2, Vec3, Vec4};

use super::{
    Chance, GOLDEN_ANGLE_RAD, Model, Part, Picture, outward,
    paint::{rgb, varied},
};

/// How a species grows.
struct Habit {
    /// The height of the crown's middle, and its half width and half height.
    crown_m: f32,
    radii_m: Vec2,
    /// Where the first limb leaves the trunk, and the trunk's radius.
    fork_m: f32,
    trunk_m: f32,
    clumps: u32,
    twigs_a_clump: u32,
    twig_m: f32,
    leaf: Vec3,
    bark: Vec3,
}

pub fn broadleaf(seed: u32) -> Model {
    let (leaf, bark) = (rgb(72, 98, 36), rgb(98, 86, 72));
    let radii_m = Vec2::new(4.7, 5.4);
    Habit {
        crown_m: 9.6,
        radii_m,
        fork_m: 3.0,
        trunk_m: 0.3,
        clumps: 44,
        twigs_a_clump: 16,
        twig_m: 1.5,
        leaf,
        bark,
    }
    .model(seed, [45.0, 130.0])
}

pub fn tropical(seed: u32) -> Model {
    let (leaf, bark) = (rgb(60, 90, 32), rgb(102, 98, 80));
    let radii_m = Vec2::new(8.0, 4.2);
    Habit {
        crown_m: 23.0,
        radii_m,
        fork_m: 14.0,
        trunk_m: 0.42,
        clumps: 44,
        twigs_a_clump: 14,
        twig_m: 2.3,
        leaf,
        bark,
    }
    .model(seed, [50.0, 170.0])
}

pub fn shrub(seed: u32) -> Model {
    let (leaf, bark) = (rgb(68, 88, 42), rgb(96, 82, 66));
    let radii_m = Vec2::new(0.75, 0.6);
    Habit {
        crown_m: 0.55,
        radii_m,
        fork_m: 0.0,
        trunk_m: 0.03,
        clumps: 15,
        twigs_a_clump: 8,
        twig_m: 0.55,
        leaf,
        bark,
    }
    .model(seed, [18.0, 40.0])
}

impl Habit {
    fn model(&self, seed: u32, [near_m, far_m]: [f32; 2]) -> Model {
        let picture = Arc::new(self.twig(&mut Chance::new(seed)));
        let level = |is_near| vec![self.tree(seed, &picture, is_near)];
        Model::new([(level(true), near_m), (level(false), far_m)]).with_impostor()
    }

    fn tree(&self, seed: u32, picture: &Arc<Picture>, is_near: bool) -> Part {
        let (mut part, mut chance) = (Part::new(picture), Chance::new(seed));
        let (radii_m, lean) = (
            Vec3::new(self.radii_m.x, self.radii_m.y, self.radii_m.x),
            chance.direction().with_y(0.0),
        );
        let (top_m, root_m) = (self.crown_m + 0.4 * radii_m.y, 3.0 * self.trunk_m);
        let trunk = |y: f32| Vec3::Y * y + lean * 0.025 * top_m * (6.0 * y / top_m).sin();
        part.tube(if is_near { [8, 10] } else { [4, 3] }, |along| {
            let y = along * (top_m + root_m) - root_m;
            (
                trunk(y),
                self.trunk_m
                    * (1.05 - 0.95 * along.powf(1.4) + 2.2 * (-1.6 * (y + root_m) / root_m).exp()),
            )
        });
        for clump in 0..self.clumps {
            // A spiral over the crown, from its top to below its middle.
            let rise = 1.0 - 1.7 * (clump as f32 + 0.5) / self.clumps as f32;
            let way = outward(clump as f32 * GOLDEN_ANGLE_RAD) * (1.0 - rise * rise).sqrt()
                + Vec3::Y * rise;
            let reach = (way + 0.18 * chance.direction()) * chance.between(0.55, 1.0);
            let centre = Vec3::Y * self.crown_m + reach * radii_m;
            let out_m = centre.with_y(0.0).length();
            let foot =
                trunk((centre.y - chance.between(0.7, 1.3) * out_m).clamp(self.fork_m, top_m));
            let bend = 0.1 * out_m * chance.direction() + 0.12 * (centre - foot).with_y(0.0);
            if is_near || clump % 4 == 0 {
                part.tube(if is_near { [4, 4] } else { [3, 1] }, |along| {
                    let radius_m = self.trunk_m * (0.06 + 0.3 * (1.0 - along) * out_m / radii_m.x);
                    (foot.lerp(centre, along) + bend * 4.0 * along * (1.0 - along), radius_m)
                });
            }
            let tone = varied(Vec3::ONE, 0.25, &mut chance);
            let light = |at: Vec3| {
                let (in_crown, in_clump) =
                    ((at - Vec3::Y * self.crown_m) / radii_m, (at - centre) / self.twig_m);
                let shade = (0.12 + 0.8 * in_crown.length() + 0.15 * in_crown.y + 0.2 * in_clump.y)
                    .clamp(0.3, 1.2);
                (in_crown + 0.8 * in_clump + Vec3::Y * 0.45, tone * shade)
            };
            for twig in 0..self.twigs_a_clump {
                let along =
                    (chance.direction() * Vec3::new(1.0, 0.6, 1.0) + 0.35 * way).normalize();
                let aside = along
                    .cross(chance.direction() + 0.5 * way + 0.4 * Vec3::Y)
                    .normalize_or(Vec3::X);
                let middle = centre + (0.5 * along + 0.25 * chance.direction()) * self.twig_m;
                let size_m =
                    self.twig_m * chance.between(0.85, 1.2) * if is_near { 1.0 } else { 1.6 };
                if is_near || twig % 4 == 0 {
                    part.card(
                        [2, 2],
                        |side, share| {
                            middle + (aside * 0.5 * side + along * (share - 0.5)) * size_m
                        },
                        light,
                    );
                }
            }
        }
        part
    }

    /// A fan of shoots with their leaves.
    fn twig(&self, chance: &mut Chance) -> Picture {
        let mut picture = Picture::filled(UVec2::splat(512), Vec4::ZERO);
        let (root, tip) = (Vec2::new(0.5, 1.0), Vec2::new(0.5, 0.12));
        let mut shoots = vec![[root, tip]];
        for shoot in 0..12 {
            let (along, side) =
                (0.12 + 0.058 * shoot as f32, if shoot % 2 == 0 { 1.0 } else { -1.0 });
            let way = Vec2::from_angle(side * chance.between(0.65, 1.15)).rotate(Vec2::NEG_Y);
            let length = (0.44 - 1.1 * (along - 0.35).powi(2)) * chance.between(0.7, 1.0);
            shoots.push([root.lerp(tip, along), root.lerp(tip, along) + way * length]);
        }
        for &shoot in &shoots {
            picture.stem(shoot, [0.005, 0.002], self.bark * 0.6);
        }
        for [from, to] in shoots {
            let (way, length) = (to - from).normalize_and_length();
            let count = (length * 38.0) as u32;
            for leaf in count / 5..=count {
                let angle = if leaf == count { 0.0 } else { chance.between(0.4, 1.3) };
                let turn = Vec2::from_angle(if leaf % 2 == 0 { angle } else { -angle });
                let foot = from.lerp(to, leaf as f32 / count as f32);
                let ends = [foot, foot + turn.rotate(way) * chance.between(0.07, 0.105)];
                picture.leaf(ends, chance.between(0.4, 0.62), varied(self.leaf, 0.55, chance));
            }
        }
        picture.bark(self.bark, chance);
        picture
    }
}
