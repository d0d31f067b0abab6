use bevy_math::{DVec2, DVec3};
use bevy_reflect::Reflect;

use super::{LocalFrame, Place};

/// A planet's sea level: an ellipsoid of revolution about the Z axis.
///
/// ```
/// use bevy_fathom::geo::{Ellipsoid, Place};
///
/// let dive_site = Place::geodetic(-122.056, 36.7526, -545.0);
/// let earth_centred = Ellipsoid::WGS84.to_body(dive_site);
/// assert!((Ellipsoid::WGS84.to_place(earth_centred).height_m + 545.0).abs() < 1e-6);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[type_path = "bevy_fathom::geo::ellipsoid"]
pub struct Ellipsoid {
    /// The semi-major axis.
    pub equatorial_radius_m: f64,
    /// The semi-minor axis.
    pub polar_radius_m: f64,
}

impl Ellipsoid {
    /// The Earth, as GPS has it.
    pub const WGS84: Self = Self::new(6_378_137.0, 6_378_137.0 * (1.0 - 1.0 / 298.257_223_563));
    /// The Moon's mean sphere.
    pub const MOON: Self = Self::sphere(1_737_400.0);
    /// Mars, as the IAU has it.
    pub const MARS: Self = Self::new(3_396_190.0, 3_376_200.0);

    /// An ellipsoid from its two radii.
    pub const fn new(equatorial_radius_m: f64, polar_radius_m: f64) -> Self {
        Self { equatorial_radius_m, polar_radius_m }
    }

    /// A sphere.
    pub const fn sphere(radius_m: f64) -> Self {
        Self::new(radius_m, radius_m)
    }

    /// The position of a geodetic place in the body frame (Earth-centred, Earth-fixed).
    pub fn to_body(self, place: Place) -> DVec3 {
        let up = up_at(place.map);
        self.surface_facing(up) + up * place.height_m
    }

    /// The geodetic place of a position in the body frame. Finite even at the centre.
    pub fn to_place(self, body: DVec3) -> Place {
        let (a, b) = (self.equatorial_radius_m, self.polar_radius_m);
        let focus_squared = a * a - b * b;
        let meridian = DVec2::new(body.truncate().length(), body.z);

        // Bowring's iteration, on (cos, sin) of the parametric latitude. The Earth needs two
        // rounds; the limit is for very flat bodies.
        let mut parametric = (meridian * DVec2::new(b, a)).normalize_or(DVec2::X);
        let mut up = parametric;
        for _ in 0..16 {
            let curvature_centre =
                parametric.powf(3.0) * DVec2::new(focus_squared / a, -focus_squared / b);
            let normal = meridian - curvature_centre;
            up = DVec2::new(normal.x.max(0.0), normal.y).normalize_or(DVec2::X);
            let previous = std::mem::replace(&mut parametric, (up * DVec2::new(a, b)).normalize());
            if previous.abs_diff_eq(parametric, 1e-14) {
                break;
            }
        }
        Place::geodetic(
            body.y.atan2(body.x).to_degrees(),
            up.to_angle().to_degrees(),
            (meridian - parametric * DVec2::new(a, b)).dot(up),
        )
    }

    /// The east, up and south axes at a place. At a pole they follow its longitude.
    pub fn local_frame(self, place: Place) -> LocalFrame {
        let (sin_lon, cos_lon) = place.lon_deg().to_radians().sin_cos();
        LocalFrame::new(self.to_body(place), DVec3::new(-sin_lon, cos_lon, 0.0), up_at(place.map))
    }

    /// The point at sea level whose normal is along `up`, which may have any length.
    #[inline]
    pub(crate) fn surface_facing(self, up: DVec3) -> DVec3 {
        let stretched = up * self.radii_m();
        stretched * self.radii_m() * stretched.length_recip()
    }

    #[doc(hidden)]
    #[inline]
    pub fn radii_m(self) -> DVec3 {
        DVec3::new(self.equatorial_radius_m, self.equatorial_radius_m, self.polar_radius_m)
    }
}

/// The unit normal at a longitude and latitude, which is the same on every ellipsoid.
#[doc(hidden)]
pub fn up_at(lon_lat_deg: DVec2) -> DVec3 {
    let (sin_lon, cos_lon) = lon_lat_deg.x.to_radians().sin_cos();
    let (sin_lat, cos_lat) = lon_lat_deg.y.to_radians().sin_cos();
    DVec3::new(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)
}

/// The inverse of [`up_at`], for a normal of any length.
#[doc(hidden)]
pub fn lon_lat_facing(up: DVec3) -> DVec2 {
    DVec2::new(up.y.atan2(up.x).to_degrees(), up.z.atan2(up.truncate().length()).to_degrees())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn places_survive_the_round_trip(
            radius_m in 1_000.0..7e7f64,
            flattening in 0.0..0.2,
            lon in -180.0..180.0,
            lat in prop_oneof![-90.0..=90.0, Just(90.0), Just(-90.0), Just(0.0)],
            height in -0.3..10.0f64,
        ) {
            let ellipsoid = Ellipsoid::new(radius_m, radius_m * (1.0 - flattening));
            let body = ellipsoid.to_body(Place::geodetic(lon, lat, height * radius_m));
            let back = ellipsoid.to_place(body);
            prop_assert!((back.height_m - height * radius_m).abs() < 1e-5);
            prop_assert!(ellipsoid.to_body(back).distance(body) < 1e-5);
        }
    }

    #[test]
    fn the_centre_is_one_radius_down() {
        assert_eq!(Ellipsoid::MOON.to_place(DVec3::ZERO).height_m, -1_737_400.0);
        assert!(Ellipsoid::WGS84.to_place(DVec3::new(1.0, 2.0, 3.0)).is_finite());
        assert!(Ellipsoid::WGS84.to_place(DVec3::ZERO).is_finite());
    }
}
