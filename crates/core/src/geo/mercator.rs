//! Spherical Mercator, the projection of web maps.

use super::Ellipsoid;

/// Mercator's northing, in degrees of the equator.
#[doc(hidden)]
pub fn mercator_y(lat_deg: f64) -> f64 {
    lat_deg.clamp(-89.5, 89.5).to_radians().tan().asinh().to_degrees()
}

/// Undoes [`mercator_y`].
#[doc(hidden)]
pub fn mercator_lat(y: f64) -> f64 {
    y.to_radians().sinh().atan().to_degrees()
}

/// The length of a degree of the equator.
#[doc(hidden)]
pub const MERCATOR_DEGREE_M: f64 = Ellipsoid::WGS84.equatorial_radius_m.to_radians();
