//! Trees and bushes: a trunk, crooked limbs, their branches, and leafy twigs on those.

use std::sync::Arc;

use bevy_math::{UVec2, Vec2, Vec3, Vec4};

use super::{
    Chance, GOLDEN_ANGLE_RAD, Model, Part, Picture, outward,
    paint::{rgb, varied},
    stem::Stem,
};

/// How a species grows.
struct Habit {
    /// The height of the crown's middle, and its half width and half height.
    crown_m: f32,
    radii_m: Vec2,
    /// The heights at which the first limb and the last leave the trunk.
    forks_m: [f32; 2],
    /// The trunk's radius.
    trunk_m: f32,
    limbs: u32,
    branches_a_limb: u32,
    twigs_a_branch: u32,
    twig_m: f32,
    /// A leaf's share of its twig's length.
    leaf_size: f32,
    leaf: Vec3,
    bark: Vec3,
}

pub fn broadleaf(seed: u32) -> Model {
    let habit = Habit {
        crown_m: 9.2,
        radii_m: Vec2::new(4.9, 6.0),
        forks_m: [2.8, 10.5],
        trunk_m: 0.28,
        limbs: 15,
        branches_a_limb: 5,
        twigs_a_branch: 8,
        twig_m: 1.3,
        leaf_size: 0.125,
        leaf: rgb(72, 100, 34),
        bark: rgb(92, 84, 68),
    };
    habit.model(seed, [45.0, 130.0])
}

pub fn tropical(seed: u32) -> Model {
    let habit = Habit {
        crown_m: 21.5,
        radii_m: Vec2::new(8.4, 5.4),
        forks_m: [12.0, 20.0],
        trunk_m: 0.42,
        limbs: 13,
        branches_a_limb: 6,
        twigs_a_branch: 8,
        twig_m: 2.1,
        leaf_size: 0.11,
        leaf: rgb(58, 90, 30),
        bark: rgb(96, 96, 76),
    };
    habit.model(seed, [50.0, 170.0])
}

pub fn shrub(seed: u32) -> Model {
    let habit = Habit {
        crown_m: 0.4,
        radii_m: Vec2::new(0.75, 0.7),
        forks_m: [0.0, 0.15],
        trunk_m: 0.03,
        limbs: 9,
        branches_a_limb: 2,
        twigs_a_branch: 5,
        twig_m: 0.5,
        leaf_size: 0.11,
        leaf: rgb(68, 90, 42),
        bark: rgb(96, 84, 66),
    };
    habit.model(seed, [18.0, 40.0])
}

impl Habit {
    fn model(&self, seed: u32, [near_m, far_m]: [f32; 2]) -> Model {
        let picture = Arc::new(self.twig(&mut Chance::new(seed)));
        let level = |is_near| vec![self.tree(seed, &picture, is_near)];
        Model::new([(level(true), near_m), (level(false), far_m)]).with_impostor()
    }

    fn tree(&self, seed: u32, picture: &Arc<Picture>, is_near: bool) -> Part {
        let (mut part, mut chance) = (Part::new(picture), Chance::new(seed));
        let (root_m, [low_m, top_m]) = (3.0 * self.trunk_m, self.forks_m);
        let trunk = Stem::new([Vec3::NEG_Y * root_m, Vec3::Y * top_m], 0.0, 0.025, &mut chance);
        let girth_m = |along: f32| {
            let flare = 2.2 * (-1.6 * along * trunk.length_m() / root_m).exp();
            self.trunk_m * (1.05 - 0.78 * along.powf(1.4) + flare)
        };
        part.tube(if is_near { [8, 10] } else { [4, 3] }, |at| (trunk.at(at), girth_m(at)));

        let mut shoots = Vec::new();
        for index in 0..self.limbs {
            // A spiral from the lowest to the leader. Each reaches its own part of the crown.
            let up = index as f32 / (self.limbs - 1) as f32;
            let (fork, rise) =
                ((root_m + low_m + up * (top_m - low_m)) / trunk.length_m(), 1.4 * up - 0.4);
            let way = outward(index as f32 * GOLDEN_ANGLE_RAD + chance.about(0.4));
            let reach = way * (1.0 - rise * rise).max(0.0).sqrt() * chance.between(0.6, 1.05);
            let tip =
                reach * self.radii_m.x + Vec3::Y * (self.crown_m + 0.9 * rise * self.radii_m.y);
            let limb = Stem::new([trunk.at(fork), tip], 0.1 - 0.22 * up, 0.06, &mut chance);
            let limb_m = (0.5 * girth_m(fork)).max(0.27 * self.trunk_m);
            let taper = |along: f32| limb_m * (1.0 - 0.88 * along);
            part.tube(if is_near { [5, 6] } else { [3, 2] }, |at| (limb.at(at), taper(at)));
            shoots.push((limb, 0.6));
            for branch in 0..self.branches_a_limb {
                let along = 0.35 + 0.55 * branch as f32 / self.branches_a_limb as f32;
                let (foot, ahead) = (limb.at(along), limb.way(along));
                let aside = (chance.direction() * Vec3::new(1.0, 0.55, 1.0)).reject_from(ahead);
                let way = (0.7 * ahead + aside.normalize_or_zero() + 0.15 * Vec3::Y).normalize();
                let length_m = self.radii_m.x * (0.58 - 0.3 * along) * chance.between(0.7, 1.2);
                let branch = Stem::new([foot, foot + way * length_m], 0.05, 0.07, &mut chance);
                if is_near {
                    part.tube([3, 2], |at| (branch.at(at), taper(along) * (0.55 - 0.45 * at)));
                }
                shoots.push((branch, 0.35));
            }
        }
        self.add_twigs(&mut part, &shoots, is_near, &mut chance);
        part
    }

    /// `shoots` has each stem that bears them, with the share of it that is bare.
    fn add_twigs(
        &self,
        part: &mut Part,
        shoots: &[(Stem, f32)],
        is_near: bool,
        chance: &mut Chance,
    ) {
        let clumps: Vec<_> = shoots.iter().map(|(shoot, _)| shoot.at(0.85)).collect();
        // How much foliage is round a point, and the way out of it.
        let crowding = |at: Vec3| {
            clumps.iter().fold((0.0, Vec3::ZERO), |(sum, out), &clump| {
                let away = (at - clump) / (0.36 * self.radii_m.x);
                let near = (-away.length_squared()).exp();
                (sum + near, out + away * near)
            })
        };
        let usual =
            clumps.iter().map(|&clump| crowding(clump).0).sum::<f32>() / clumps.len() as f32;
        for (shoot, bare) in shoots {
            let tone = varied(Vec3::ONE, 0.2, chance);
            let light = |at: Vec3, shade: f32| {
                let overhead = crowding(at + Vec3::Y * 0.25 * self.radii_m.x).0 / usual;
                let in_crown = (at - Vec3::Y * self.crown_m) / self.radii_m.x;
                let normal = 2.0 * crowding(at).1 / usual + 0.6 * in_crown + Vec3::Y * 0.45;
                (normal, tone * shade * (0.14 + 1.05 * (-1.3 * overhead * overhead).exp()))
            };
            for twig in 0..self.twigs_a_branch {
                let share = 1.0 - (1.0 - bare) * twig as f32 / self.twigs_a_branch as f32;
                let spread = chance.direction() * Vec3::new(1.0, 0.65, 1.0);
                let way = (spread + 0.55 * shoot.way(share)).normalize();
                let aside = way.cross(chance.direction() + 0.5 * Vec3::Y).normalize_or(Vec3::X);
                let size_m = self.twig_m * chance.between(0.75, 1.2);
                let shade = chance.about(0.5).exp2();
                let middle = shoot.at(share) + 0.5 * way * size_m;
                let size_m = size_m * if is_near { 1.0 } else { 1.7 };
                if is_near || twig % 4 == 1 {
                    let position =
                        |side, along| middle + (aside * 0.5 * side + way * (along - 0.5)) * size_m;
                    part.card([2, 2], position, |at| light(at, shade));
                }
            }
        }
    }

    /// A fan of shoots with their leaves. Those that are painted first lie in the shade of the rest.
    fn twig(&self, chance: &mut Chance) -> Picture {
        let mut picture = Picture::filled(UVec2::splat(512), Vec4::ZERO);
        let (root, tip) = (Vec2::new(0.5, 1.0), Vec2::new(0.5, 0.16));
        let mut shoots = vec![[root, tip]];
        for shoot in 0..7 {
            let (along, side) =
                (0.16 + 0.09 * shoot as f32, if shoot % 2 == 0 { 1.0 } else { -1.0 });
            let way = Vec2::from_angle(side * chance.between(0.65, 1.1)).rotate(Vec2::NEG_Y);
            let length = (0.42 - 0.9 * (along - 0.35).powi(2)) * chance.between(0.7, 1.0);
            shoots.push([root.lerp(tip, along), root.lerp(tip, along) + way * length]);
        }
        for &shoot in &shoots {
            picture.stem(shoot, [0.006, 0.002], self.bark * 0.5);
        }
        for light in [Vec3::new(0.28, 0.36, 0.36), Vec3::splat(1.2)] {
            for &[from, to] in &shoots {
                let (way, length) = (to - from).normalize_and_length();
                let count = (length * 1.7 / self.leaf_size) as u32;
                for leaf in 1..=count {
                    let angle =
                        if leaf == count { chance.about(0.7) } else { chance.between(0.4, 1.4) };
                    let turn = Vec2::from_angle(if leaf % 2 == 0 { angle } else { -angle });
                    let foot =
                        from.lerp(to, (leaf as f32 - chance.between(0.0, 0.7)) / count as f32);
                    let ends = [
                        foot,
                        foot + turn.rotate(way) * self.leaf_size * chance.between(0.75, 1.2),
                    ];
                    let color = varied(self.leaf * light, 0.6, chance);
                    picture.leaf(ends, chance.between(0.3, 0.65), color);
                }
            }
        }
        picture.bark(self.bark, chance);
        picture
    }
}
