//! The line of a trunk, a limb or a branch.

use std::f32::consts::PI;

use bevy_math::Vec3;

use super::Chance;

/// It arches and winds between its two ends.
#[derive(Clone, Copy)]
pub(super) struct Stem {
    ends: [Vec3; 2],
    /// How far it strays, in one, two and three half waves.
    bends: [Vec3; 3],
}

impl Stem {
    /// `arch` lifts its middle and `crook` bends it at random, each by a share of its length.
    pub fn new(ends: [Vec3; 2], arch: f32, crook: f32, chance: &mut Chance) -> Self {
        let (way, length_m) = (ends[1] - ends[0]).normalize_and_length();
        let mut bends = [1.0, 0.7, 0.5].map(|size| chance.direction() * size * crook);
        bends[0].y += arch;
        Self { ends, bends: bends.map(|bend| bend.reject_from_normalized(way) * length_m) }
    }

    pub fn length_m(&self) -> f32 {
        self.ends[0].distance(self.ends[1])
    }

    /// At a share of its length.
    pub fn at(&self, along: f32) -> Vec3 {
        let strays = self.bends.iter().zip([1.0, 2.0, 3.0]);
        let stray: Vec3 = strays.map(|(bend, waves)| bend * (PI * waves * along).sin()).sum();
        self.ends[0].lerp(self.ends[1], along) + stray
    }

    pub fn way(&self, along: f32) -> Vec3 {
        (self.at(along + 0.05) - self.at(along - 0.05)).normalize_or(Vec3::Y)
    }
}
