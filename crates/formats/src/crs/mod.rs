//! Coordinate reference systems, as files and users name them.

#[cfg_attr(not(feature = "crs"), path = "no_projection.rs")]
mod projection;
mod text;

use bevy_fathom_core::geo::{Ellipsoid, MERCATOR_DEGREE_M, mercator_lat, mercator_y, unwrap_lon};
use bevy_math::DVec2;
pub(crate) use projection::Projection;

pub const FOOT_M: f64 = 0.3048;
pub const SURVEY_FOOT_M: f64 = 1200.0 / 3937.0;

/// EPSG codes of geographic systems within a few metres of WGS84: its own realisations, NAD83,
/// ETRS89, GDA, NZGD2000, JGD, SIRGAS, CGCS2000 and ITRF.
const NEAR_WGS84: &[u32] = &[
    4326, 4979, 9053, 9054, 9055, 9056, 9057, 9755, 4269, 4152, 4759, 6318, 6319, 6322, 6325, 4617,
    4258, 4937, 4171, 4283, 7844, 4167, 4612, 6668, 4674, 4490, 8997, 8998, 8999, 9000, 9990,
];
const WEB_MERCATOR: &[u32] = &[3857, 3785, 900_913, 102_100];

/// A system's definition, not yet checked.
#[derive(Clone, Debug, PartialEq)]
pub struct Crs {
    /// `EPSG:n`, WKT, PROJJSON, a PROJ string, or `flat`.
    text: String,
    /// The EPSG code of a geographic system whose datum replaces that of the text.
    datum: Option<u32>,
    /// Replaces the unit of a projected system.
    unit_m: Option<f64>,
    /// The unit of its vertical part, if it has one. Negative for depths.
    pub vertical_unit_m: Option<f64>,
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
        }
    }

    /// Where the system's first axis comes round again, the turn nearest to `near` is taken.
    pub fn to_system(&self, map: DVec2, near: DVec2) -> Option<DVec2> {
        let (point, degree) = match self {
            Self::Flat => return Some(map),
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

    /// Whether its eastings and northings are in feet.
    pub fn is_in_feet(&self) -> bool {
        if let Self::Projected(projection) = self {
            return (projection.unit_m / FOOT_M - 1.0).abs() < 0.01;
        }
        false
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
        Self {
            vertical_unit_m: projection::vertical_unit_m(code),
            ..Self::of_text(format!("EPSG:{code}"))
        }
    }

    fn of_text(text: String) -> Self {
        Self { text, datum: None, unit_m: None, vertical_unit_m: None }
    }

    #[must_use]
    pub fn in_unit(self, unit_m: Option<f64>) -> Self {
        Self { unit_m, ..self }
    }

    #[must_use]
    pub fn on_datum(self, geographic_code: Option<u32>) -> Self {
        Self { datum: geographic_code, ..self }
    }

    /// `centre` is a point of the data in the system's own coordinates. The best shift between
    /// two datums depends on the region.
    pub fn resolve(&self, centre: DVec2) -> Result<Resolved, String> {
        let code = self.text.strip_prefix("EPSG:").and_then(|code| code.parse().ok());
        let (system, ellipsoid) = match code {
            _ if self.text == "flat" => (System::Flat, None),
            Some(code) if NEAR_WGS84.contains(&code) => (System::LonLat, Some(Ellipsoid::WGS84)),
            Some(code) if WEB_MERCATOR.contains(&code) => {
                (System::WebMercator, Some(Ellipsoid::WGS84))
            }
            _ => {
                let stated = text::stated_code(&self.text);
                let by_code = |code| Self::epsg(code).resolve(centre);
                return match stated {
                    // Its WKT spells out Mercator on the ellipsoid, which it is not.
                    Some(code) if WEB_MERCATOR.contains(&code) => by_code(code),
                    _ => projection::resolve(self, centre)
                        .or_else(|cause| stated.and_then(|code| by_code(code).ok()).ok_or(cause)),
                };
            }
        };
        Ok(Resolved { system, name: self.text.clone(), ellipsoid, note: None })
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

    /// Enough of the definition to know it by.
    pub fn summary(&self) -> String {
        self.text.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(90).collect()
    }
}

/// The unit of an EPSG vertical system, negative if it measures depth.
pub(crate) fn vertical_unit_m(code: u32) -> f64 {
    const DEPTHS_IN_METRES: &[u32] = &[
        5336, 5612, 5706, 5715, 5734, 5739, 5789, 5831, 5861, 5862, 5863, 5864, 5865, 5866, 5867,
        5873, 6357, 7976, 8358, 9287, 9288, 9672,
    ];
    match code {
        _ if DEPTHS_IN_METRES.contains(&code) => -1.0,
        5614 | 8051 => -FOOT_M,
        6358 | 6359 | 8053 => -SURVEY_FOOT_M,
        5754 | 6130..=6132 | 8050 | 8228 => FOOT_M,
        5702 | 6360 | 8052 => SURVEY_FOOT_M,
        _ => 1.0,
    }
}
