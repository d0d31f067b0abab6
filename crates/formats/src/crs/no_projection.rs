//! Stands in for `projection` in a build without the `crs` feature.

use std::convert::Infallible;

use bevy_math::DVec2;

use super::{Crs, Resolved};

/// None can be made.
pub struct Projection {
    never: Infallible,
    pub(super) degree: Option<f64>,
    pub(super) unit_m: f64,
}

impl Projection {
    pub fn to_map(&self, _: DVec2) -> Option<DVec2> {
        match self.never {}
    }

    pub fn to_system(&self, _: DVec2) -> Option<DVec2> {
        match self.never {}
    }
}

pub(super) fn vertical_unit_m(_: u32) -> Option<f64> {
    None
}

pub(super) fn resolve(_: &Crs, centre: DVec2) -> Result<Resolved, String> {
    Err(format!("at {centre}, it needs bevy_fathom's `crs` feature"))
}
