//! What a terrain's water does to light, as the shaders need it.

use bevy::prelude::*;

use crate::water::{Sea, Water};

/// Rates are those at which red, green and blue are lost, and colours are shares of the daylight.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Optics {
    /// Seen from above: the loss on the way down to the floor, and again on the way up.
    pub floor_per_m: Vec3,
    pub deep_color: Vec3,
    /// Seen from within: the loss of daylight with depth, and of a thing's light with distance.
    pub daylight_per_m: Vec3,
    pub beam_per_m: Vec3,
    pub veil_color: Vec3,
    /// The daylight that is left however deep it is.
    pub gloom: Vec3,
}

impl Optics {
    pub fn new(sea: Sea, water: Water) -> Self {
        match water.kind {
            Some(kind) => Self {
                floor_per_m: kind.daylight_per_m(),
                deep_color: kind.reflectance(),
                daylight_per_m: kind.daylight_per_m(),
                beam_per_m: kind.beam_per_m(),
                veil_color: kind.reflectance(),
                gloom: Vec3::ZERO,
            },
            None => Self {
                floor_per_m: Vec3::new(5.5, 1.5, 1.3) / sea.clarity_m.max(0.01),
                deep_color: 0.55 * sea.color.to_linear().to_vec3(),
                // As an eye that has got used to the dark would have it.
                daylight_per_m: 1.0 / Vec3::new(14.0, 55.0, 90.0),
                beam_per_m: Vec3::new(2.0, 1.0, 0.85) * 3.0 / water.sight_m.max(0.1),
                veil_color: Vec3::new(0.004, 0.023, 0.043),
                gloom: Vec3::new(0.007, 0.02, 0.04),
            },
        }
    }

    /// As `daylight_at` in `water.wgsl`.
    pub fn daylight_at(&self, depth_m: f32) -> Vec3 {
        (-depth_m * self.daylight_per_m).exp().max(self.gloom)
    }
}
