//! Stands in for `library` in a build without the `crs` feature.

use std::convert::Infallible;

use bevy_math::DVec2;

/// None can be made.
pub(super) struct Formulas(Infallible);

impl Formulas {
    pub fn new(_: &str) -> Result<Self, String> {
        Err("it needs bevy_fathom's `crs` feature".into())
    }

    pub fn forward(&self, _: DVec2) -> Option<DVec2> {
        match self.0 {}
    }

    pub fn inverse(&self, _: DVec2) -> Option<DVec2> {
        match self.0 {}
    }
}
