//! The projections that `proj4rs` works out.

use bevy_math::DVec2;
use proj4rs::{Proj, adaptors::transform_xy};

/// Converts between radians and metres on one ellipsoid.
pub(super) struct Formulas {
    geographic: Proj,
    projected: Proj,
}

impl Formulas {
    pub fn new(proj_string: &str) -> Result<Self, String> {
        let parse = |text| {
            Proj::from_proj_string(text)
                .map_err(|error| format!("its projection's parameters cannot be used ({error})"))
        };
        // Neither has a datum, so nothing is shifted between them.
        Ok(Self { geographic: parse("+proj=longlat +R=1")?, projected: parse(proj_string)? })
    }

    pub fn forward(&self, angles: DVec2) -> Option<DVec2> {
        transform_xy(&self.geographic, &self.projected, angles.x, angles.y).ok().map(DVec2::from)
    }

    pub fn inverse(&self, point: DVec2) -> Option<DVec2> {
        transform_xy(&self.projected, &self.geographic, point.x, point.y).ok().map(DVec2::from)
    }
}
