//! Where the stars and the moon stand over the Earth. Directions are in its body frame.

use std::time::SystemTime;

use bevy_fathom_core::geo::{days_since_j2000, sidereal_deg};
use bevy_math::{DMat3, DVec3};

const EARTH_RADIUS_M: f64 = 6_378_137.0;

/// Turns a direction in the equatorial frame of the year 2000, as catalogues have it, to the Earth's.
pub fn earth_from_stars(time: SystemTime) -> DMat3 {
    let days = days_since_j2000(time);
    // The equinox moves along the ecliptic by 50.29 seconds of arc a year.
    let precession = DMat3::from_rotation_z((50.29 / 3_600.0 * days / 365.25).to_radians());
    earth_from_ecliptic(days) * precession * ecliptic_tilt(0.0).transpose()
}

fn ecliptic_tilt(days: f64) -> DMat3 {
    DMat3::from_rotation_x((23.439 - 4e-7 * days).to_radians())
}

fn earth_from_ecliptic(days: f64) -> DMat3 {
    DMat3::from_rotation_z(-sidereal_deg(days).to_radians()) * ecliptic_tilt(days)
}

/// The moon's centre in metres, by the Astronomical Almanac's short series. That is good to 0.3°.
pub fn moon_position(time: SystemTime) -> DVec3 {
    /// An amplitude, a phase and its change in a century, in degrees.
    type Term = [f64; 3];
    const LONGITUDE: [Term; 6] = [
        [6.29, 135.0, 477_198.87],
        [-1.27, 259.3, -413_335.36],
        [0.66, 235.7, 890_534.22],
        [0.21, 269.9, 954_397.74],
        [-0.19, 357.5, 35_999.05],
        [-0.11, 186.5, 966_404.03],
    ];
    const LATITUDE: [Term; 4] = [
        [5.13, 93.3, 483_202.02],
        [0.28, 228.2, 960_400.89],
        [-0.28, 318.3, 6_003.15],
        [-0.17, 217.6, -407_332.21],
    ];
    const PARALLAX: [Term; 4] = [
        [0.0518, 225.0, 477_198.87],
        [0.0095, 349.3, -413_335.36],
        [0.0078, 325.7, 890_534.22],
        [0.0028, 359.9, 954_397.74],
    ];

    let days = days_since_j2000(time);
    let centuries = days / 36_525.0;
    let angle = |mean_deg: f64, terms: &[Term]| {
        let term =
            |&[size, phase, rate]: &Term| size * (phase + rate * centuries).to_radians().sin();
        (mean_deg + terms.iter().map(term).sum::<f64>()).to_radians()
    };
    let (lon, lat) = (angle(218.32 + 481_267.881 * centuries, &LONGITUDE), angle(0.0, &LATITUDE));
    let toward = DVec3::new(lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin());
    earth_from_ecliptic(days) * toward * EARTH_RADIUS_M / angle(0.9508, &PARALLAX).sin()
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, UNIX_EPOCH};

    use bevy_fathom_core::geo::{Ellipsoid, Place, subsolar_point, up_at};
    use bevy_math::DVec2;

    use super::*;

    fn at(unix_s: u64) -> SystemTime {
        UNIX_EPOCH + Duration::from_secs(unix_s)
    }

    #[test]
    fn the_moon_covers_the_sun_in_total_eclipses_and_faces_it_in_a_lunar_one() {
        // Greatest eclipse: 2024-04-08 18:17:16 over Mexico, and 2017-08-21 18:25:32 over Kentucky.
        for (unix_s, lon, lat) in [(1_712_600_236, -104.1, 25.3), (1_503_339_932, -87.7, 37.0)] {
            let eye = Ellipsoid::WGS84.to_body(Place::geodetic(lon, lat, 0.0));
            let sun = up_at(subsolar_point(at(unix_s)).map);
            let apart_deg = (moon_position(at(unix_s)) - eye).angle_between(sun).to_degrees();
            assert!(apart_deg < 0.3, "{apart_deg}");
        }
        // 2018-07-27 20:21:44, when it was also at its furthest.
        let (time, sun) = (at(1_532_722_904), up_at(subsolar_point(at(1_532_722_904)).map));
        assert!(moon_position(time).angle_between(-sun).to_degrees() < 0.4);
        assert!((moon_position(time).length() - 406.2e6).abs() < 1.5e6);
    }

    #[test]
    fn stars_precess_as_in_the_worked_example_of_meeus() {
        // Theta Persei on 2028-11-13 at 04:33:36, with its proper motion already applied.
        let time = at(1_857_702_816);
        let toward = earth_from_stars(time) * up_at(DVec2::new(41.054_063, 49.227_750));
        let lon_deg = 41.547_214 - sidereal_deg(days_since_j2000(time));
        assert!(toward.angle_between(up_at(DVec2::new(lon_deg, 49.348_483))).to_degrees() < 0.01);
    }
}
