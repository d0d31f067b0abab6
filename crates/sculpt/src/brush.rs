//! Brushes, as a user describes them.

use bevy_color::{ColorToComponents, Srgba};
use bevy_fathom_core::{
    geo::Place,
    source::{MaterialId, PlantId},
    tree::Shape,
};
use serde::{Deserialize, Serialize};

use crate::{Result, check, check_place};

/// A tool, and the patch of ground that one dab of it works on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Brush {
    /// What it does.
    pub tool: Tool,
    /// From 5 cm up to a flat world's width, or to two fifths of a planet's radius.
    pub radius_m: f64,
    /// How much of the tool's work one dab does, from 0 to 1. The default is 1.
    pub strength: f32,
    /// The share of the radius over which it fades out: 1, the default, is soft, and 0.1 is as hard as can be.
    pub falloff: f32,
    /// The id of a [`Stamp`](crate::Stamp) that gives it a square shape, in place of the round one.
    pub stamp: Option<u64>,
    /// Where the top of that picture points, clockwise from north.
    pub heading_deg: f64,
}

/// What a [`Brush`] does where it is at full strength.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Tool {
    /// Lifts the ground by so many metres.
    Raise(f64),
    /// Sinks it by so many.
    Lower(f64),
    /// Evens out what is narrower than about half the radius.
    Smooth,
    /// Levels it at a height above sea level.
    Flatten(f64),
    /// Makes an even slope from this place to the dab's own, which may be up to 64 radii away.
    Ramp(#[serde(with = "crate::wire")] Place),
    /// Adds bumps. They stay in their places from dab to dab.
    Noise {
        /// The most that the ground rises or sinks.
        height_m: f64,
        /// The distance between the largest.
        wavelength_m: f64,
        /// Each gives other bumps.
        seed: u32,
    },
    /// Takes back all of those, and leaves the terrain's own heights.
    Restore,
    /// Lays a material, which hides the plants of the terrain's own cover.
    Paint(MaterialId),
    /// Colours the built-in materials.
    Tint(#[serde(with = "crate::wire")] Srgba),
    /// Sets a plant's density, from 0 to 1.
    Plant(PlantId, f32),
    /// Takes back materials, tints and plants, and leaves the terrain's own cover.
    Erase,
}

impl Brush {
    /// A soft, round one at full strength.
    pub fn new(tool: Tool, radius_m: f64) -> Self {
        Self { tool, radius_m, strength: 1.0, falloff: 1.0, stamp: None, heading_deg: 0.0 }
    }

    /// Sets [`strength`](Self::strength).
    #[must_use]
    pub fn with_strength(self, strength: f32) -> Self {
        Self { strength, ..self }
    }

    /// Sets [`falloff`](Self::falloff).
    #[must_use]
    pub fn with_falloff(self, falloff: f32) -> Self {
        Self { falloff, ..self }
    }

    /// Sets [`stamp`](Self::stamp) and its heading, and makes the brush hard.
    #[must_use]
    pub fn with_stamp(self, id: u64, heading_deg: f64) -> Self {
        Self { stamp: Some(id), heading_deg, falloff: 0.1, ..self }
    }

    pub(crate) fn check(&self, shape: Shape) -> Result<()> {
        let widest_m = shape.tile_edge_m(0).min(0.4 / shape.curvature_per_m());
        check("a brush's radius", self.radius_m, 0.05..=widest_m)?;
        check("a brush's strength", self.strength.into(), 0.0..=f64::MAX)?;
        check("a brush's falloff", self.falloff.into(), 0.0..=1.0)?;
        check("a brush's heading", self.heading_deg, -1e6..=1e6)?;
        let check_height = |height_m| check("a brush's height", height_m, -1e6..=1e6);
        let check_share =
            |share: f32| check("a brush's colour or density", share.into(), 0.0..=1.0);
        match self.tool {
            Tool::Raise(height_m) | Tool::Lower(height_m) | Tool::Flatten(height_m) => {
                check_height(height_m)
            }
            Tool::Ramp(from) => check_place("a ramp's start", from),
            Tool::Noise { height_m, wavelength_m, .. } => {
                check_height(height_m).and(check("a brush's wavelength", wavelength_m, 0.05..=1e9))
            }
            Tool::Tint(color) => color.to_f32_array().into_iter().try_for_each(check_share),
            Tool::Plant(_, density) => check_share(density),
            Tool::Smooth | Tool::Restore | Tool::Paint(_) | Tool::Erase => Ok(()),
        }
    }
}
