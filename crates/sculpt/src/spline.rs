//! Splines, as a user describes them.

use bevy_color::{ColorToComponents, Srgba};
use bevy_fathom_core::{geo::Place, source::MaterialId};
use serde::{Deserialize, Serialize};

use crate::{Result, check, check_place};

/// A road, a path or a river's bed. It cuts and fills the ground, lays its surface, and clears plants.
///
/// ```
/// use bevy_fathom::{prelude::*, sculpt::Spline};
///
/// let bends = [[0.0, 0.0], [120.0, 40.0], [200.0, -30.0]].map(|[x, y]| Place::flat(x, y, 0.0));
/// let lane = Spline::road(bends, 3.0).following_ground();
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spline {
    /// It passes through these, at their heights.
    #[serde(with = "crate::wire")]
    pub points: Vec<Place>,
    /// Of its surface.
    pub width_m: f64,
    /// How far its middle lies below its edges.
    pub depth_m: f64,
    /// How far its banks may reach to either side. Beyond half of that, they steepen to meet the ground.
    pub bank_m: f64,
    /// The rise over run of its banks.
    pub bank_slope: f64,
    /// What it is surfaced with. `None` leaves the cover as it is.
    pub material: Option<MaterialId>,
    /// Of a built-in material. Where it is clear, that has its own.
    #[serde(with = "crate::wire")]
    pub color: Srgba,
    /// Whether it curves through its points, or runs straight from each to the next.
    pub is_curved: bool,
    /// Whether it ignores its points' heights, and takes those that the ground has when it is laid, evened out.
    pub follows_ground: bool,
}

impl Spline {
    /// A level, paved road.
    pub fn road(points: impl IntoIterator<Item = Place>, width_m: f64) -> Self {
        Self {
            points: points.into_iter().collect(),
            width_m,
            depth_m: 0.0,
            bank_m: 12.0 + width_m,
            bank_slope: 0.6,
            material: Some(MaterialId::PAVING),
            color: Srgba::NONE,
            is_curved: true,
            follows_ground: false,
        }
    }

    /// A track of bare earth that follows the ground.
    pub fn path(points: impl IntoIterator<Item = Place>, width_m: f64) -> Self {
        let path = Self::road(points, width_m).with_surface(MaterialId::SOIL, Srgba::NONE);
        Self { bank_m: 2.0 + width_m, ..path.following_ground() }
    }

    /// A stony channel, whose edges are at its points' heights. It has no water: add a `River` for that.
    pub fn river_bed(points: impl IntoIterator<Item = Place>, width_m: f64, depth_m: f64) -> Self {
        Self { depth_m, ..Self::road(points, width_m).with_surface(MaterialId::SCREE, Srgba::NONE) }
    }

    /// Sets [`material`](Self::material) and [`color`](Self::color).
    #[must_use]
    pub fn with_surface(self, material: MaterialId, color: Srgba) -> Self {
        Self { material: Some(material), color, ..self }
    }

    /// Sets [`follows_ground`](Self::follows_ground).
    #[must_use]
    pub fn following_ground(self) -> Self {
        Self { follows_ground: true, ..self }
    }

    /// Clears [`is_curved`](Self::is_curved), as suits a line from a map.
    #[must_use]
    pub fn straight(self) -> Self {
        Self { is_curved: false, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        check("a spline's count of points", self.points.len() as f64, 1.0..=1e6)?;
        self.points.iter().try_for_each(|&point| check_place("a spline's point", point))?;
        check("a spline's width", self.width_m, 0.1..=1e4)?;
        check("a spline's depth", self.depth_m, -1e4..=1e4)?;
        check("a spline's bank", self.bank_m, 0.1..=20.0 * self.width_m + 50.0)?;
        check("the slope of a spline's bank", self.bank_slope, 0.01..=100.0)?;
        let mut channels = self.color.to_f32_array().into_iter();
        channels.try_for_each(|channel| check("a spline's colour", channel.into(), 0.0..=1.0))
    }
}
