//! Coordinate reference systems, as files and users name them.
//!
//! Each way of writing a system down has a reader that gives a `Definition`: `wkt`, `projjson`,
//! `proj_string`, and `registry` for an EPSG code. [`Crs::resolve`] then picks the datum `shift` for
//! the data's region, and sets up the `projection`.

mod conversion;
mod definition;
#[cfg_attr(not(feature = "crs"), path = "no_library.rs")]
mod library;
mod local;
mod proj_string;
mod projection;
mod projjson;
pub(crate) mod registry;
mod shift;
mod text;
mod uneven;
mod wkt;

use std::sync::Arc;

use bevy_fathom_core::geo::{Ellipsoid, MERCATOR_DEGREE_M, mercator_lat, mercator_y, unwrap_lon};
use bevy_math::DVec2;

pub(crate) use self::{
    conversion::{Conversion, Method, Parameter},
    definition::{Datum, Definition, Figure, Vertical},
    projection::Projection,
    shift::Helmert,
    uneven::UnevenAxes,
};

pub const FOOT_M: f64 = 0.3048;
pub const SURVEY_FOOT_M: f64 = 1200.0 / 3937.0;

const WEB_MERCATOR: &[u32] = &[3857, 3785, 900_913, 102_100, 102_113];

/// A system as it was written, which may yet prove unusable.
#[derive(Clone, Debug, PartialEq)]
pub struct Crs {
    /// Enough of what was written to know it by.
    summary: String,
    /// `None` for a flat world. The error is the reason why it cannot be read.
    horizontal: Result<Option<Definition>, String>,
    pub(crate) vertical: Vertical,
}

/// How a system's coordinates become a terrain's.
pub enum System {
    /// Metres on a flat world.
    Flat,
    /// Degrees that can be used as they are.
    LonLat,
    /// Metres of spherical Mercator.
    WebMercator,
    Projected(Box<Projection>),
    Uneven(Box<System>, Arc<UnevenAxes>),
}

impl System {
    pub fn to_map(&self, point: DVec2) -> Option<DVec2> {
        match self {
            Self::Flat | Self::LonLat => Some(point),
            Self::WebMercator => Some(DVec2::new(
                point.x / MERCATOR_DEGREE_M,
                mercator_lat(point.y / MERCATOR_DEGREE_M),
            )),
            Self::Projected(projection) => projection.to_map(point),
            Self::Uneven(system, axes) => system.to_map(axes.to_true(point)),
        }
    }

    /// Where the system's first axis comes round again, the turn nearest to `near` is taken.
    pub fn to_system(&self, map: DVec2, near: DVec2) -> Option<DVec2> {
        let (point, degree) = match self {
            Self::Flat => return Some(map),
            Self::Uneven(system, axes) => return Some(axes.to_even(system.to_system(map, near)?)),
            Self::LonLat => (map, Some(1.0)),
            Self::WebMercator => {
                (map.with_y(mercator_y(map.y)) * MERCATOR_DEGREE_M, Some(MERCATOR_DEGREE_M))
            }
            Self::Projected(projection) => (projection.to_system(map)?, projection.degree),
        };
        Some(degree.map_or(point, |degree| {
            point.with_x(unwrap_lon(point.x / degree, near.x / degree) * degree)
        }))
    }

    /// The metres in a unit of each axis, by the system's own account. For degrees, that is at the tenth
    /// parallel nearest to `north`, so that it is the same all over a survey.
    pub fn nominal_units_m(&self, north: f64) -> DVec2 {
        let degrees = || {
            let lat_deg = (10.0 * (north / 10.0).round()).clamp(-80.0, 80.0);
            DVec2::new(lat_deg.to_radians().cos(), 1.0) * MERCATOR_DEGREE_M
        };
        match self {
            Self::Flat | Self::WebMercator => DVec2::ONE,
            Self::LonLat => degrees(),
            Self::Projected(own) => own.unit_m().map_or_else(degrees, DVec2::splat),
            Self::Uneven(system, _) => system.nominal_units_m(north),
        }
    }

    pub fn is_flat(&self) -> bool {
        matches!(self, Self::Flat) || matches!(self, Self::Uneven(system, _) if system.is_flat())
    }

    /// Whether its eastings and northings are in feet.
    pub fn is_in_feet(&self) -> bool {
        matches!(self, Self::Projected(own) if own.unit_m().is_some_and(|unit_m| (unit_m / FOOT_M - 1.0).abs() < 0.01))
    }
}

/// What a [`Crs`] turned out to be.
pub struct Resolved {
    pub system: System,
    pub name: String,
    /// `None` for a flat world.
    pub ellipsoid: Option<Ellipsoid>,
    /// Anything that was assumed or approximated.
    pub note: Option<String>,
}

impl Crs {
    pub fn epsg(code: u32) -> Self {
        let (horizontal, vertical) = match code {
            // The commonest two need not unpack the registry.
            4326 => (Ok(Definition::wgs84("EPSG:4326", None)), Vertical::default()),
            _ if WEB_MERCATOR.contains(&code) => {
                let conversion = Some(Conversion::new(Method::WebMercator));
                (Ok(Definition::wgs84(format!("EPSG:{code}"), conversion)), Vertical::default())
            }
            _ => (registry::horizontal(code), registry::vertical(code)),
        };
        Self { summary: format!("EPSG:{code}"), horizontal: horizontal.map(Some), vertical }
    }

    /// Replaces the unit of a projected system.
    #[must_use]
    pub fn in_unit(mut self, unit_m: Option<f64>) -> Self {
        if let (Ok(Some(Definition { conversion: Some(_), unit, .. })), Some(unit_m)) =
            (&mut self.horizontal, unit_m)
        {
            *unit = unit_m;
        }
        self
    }

    /// `centre` is a point of the data in the system's own coordinates. The best shift between
    /// two datums depends on the region.
    pub fn resolve(&self, centre: DVec2) -> Result<Resolved, String> {
        let Some(definition) = self.horizontal.as_ref().map_err(Clone::clone)? else {
            return Ok(Resolved {
                system: System::Flat,
                name: self.summary(),
                ellipsoid: None,
                note: None,
            });
        };
        let mut projection = Projection::new(definition)?;
        let place = projection.to_map(centre).unwrap_or(centre);
        let (helmert, note) = shift::choose(&definition.datum, place);
        let system = match helmert {
            None if definition.is_lon_lat() => System::LonLat,
            None if definition.is_web_mercator() => System::WebMercator,
            _ => {
                projection.set_shift(helmert);
                System::Projected(Box::new(projection))
            }
        };
        let figure = definition.datum.figure;
        Ok(Resolved {
            system,
            name: if definition.name.is_empty() { self.summary() } else { definition.name.clone() },
            ellipsoid: Some(if figure.is_earth() { Ellipsoid::WGS84 } else { figure.ellipsoid() }),
            note,
        })
    }

    /// Whether both put two points in the same places, however differently they are written.
    pub fn agrees_with(&self, other: &Self, points: [DVec2; 2]) -> bool {
        let places = |crs: &Self| {
            crs.resolve(points[0])
                .ok()
                .map(|resolved| points.map(|point| resolved.system.to_map(point)))
        };
        let agree = |(a, b): (&Option<DVec2>, &Option<DVec2>)| {
            a.zip(*b).is_some_and(|(a, b)| a.abs_diff_eq(b, 1e-8))
        };
        self == other
            || places(self)
                .zip(places(other))
                .is_some_and(|(own, theirs)| own.iter().zip(&theirs).all(agree))
    }

    /// Negative for depths, and 1 if it does not say.
    pub fn height_unit_m(&self) -> f64 {
        self.vertical.unit_m.unwrap_or(1.0)
    }

    /// Enough of the definition to know it by.
    pub fn summary(&self) -> String {
        self.summary.clone()
    }
}

impl From<Definition> for Crs {
    fn from(definition: Definition) -> Self {
        Self {
            summary: Some(definition.name.clone())
                .filter(|name| !name.is_empty())
                .unwrap_or_else(|| "one of its own".into()),
            horizontal: Ok(Some(definition)),
            vertical: Vertical::default(),
        }
    }
}

/// A name as it is compared: letters and digits alone, in lower case, without Esri's `D_`.
fn normal(name: &str) -> String {
    let lower = name.to_ascii_lowercase();
    lower.strip_prefix("d_").unwrap_or(&lower).replace(|c: char| !c.is_ascii_alphanumeric(), "")
}
