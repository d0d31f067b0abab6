use std::time::{SystemTime, UNIX_EPOCH};

use super::{Place, unwrap_lon};

/// The place on Earth that has the sun straight overhead at `time`.
///
/// Uses the Astronomical Almanac's short series, which is meant for 1950 to 2050 and drifts
/// slowly outside those years.
pub fn subsolar_point(time: SystemTime) -> Place {
    let days = days_since_j2000(time);
    let anomaly = (357.528 + 0.985_600_3 * days).to_radians();
    let mean_lon_deg = 280.460 + 0.985_647_4 * days;
    let ecliptic_lon =
        (mean_lon_deg + 1.915 * anomaly.sin() + 0.020 * (2.0 * anomaly).sin()).to_radians();
    let obliquity = (23.439 - 4e-7 * days).to_radians();

    let right_ascension = (obliquity.cos() * ecliptic_lon.sin()).atan2(ecliptic_lon.cos());
    let declination = (obliquity.sin() * ecliptic_lon.sin()).asin();
    Place::geodetic(
        unwrap_lon(right_ascension.to_degrees() - sidereal_deg(days), 0.0),
        declination.to_degrees(),
        0.0,
    )
}

/// From noon on 1 January 2000.
#[doc(hidden)]
pub fn days_since_j2000(time: SystemTime) -> f64 {
    const J2000_UNIX_S: f64 = 946_728_000.0;
    let unix_s = match time.duration_since(UNIX_EPOCH) {
        Ok(after) => after.as_secs_f64(),
        Err(before) => -before.duration().as_secs_f64(),
    };
    (unix_s - J2000_UNIX_S) / 86_400.0
}

/// The right ascension that is over Greenwich.
#[doc(hidden)]
pub fn sidereal_deg(days_since_j2000: f64) -> f64 {
    280.460_618_37 + 360.985_647_366_29 * days_since_j2000
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_sun_is_over_the_tropic_at_the_solstice_and_early_in_november() {
        let at = |unix_s| subsolar_point(UNIX_EPOCH + Duration::from_secs(unix_s));
        // 2024-06-20 20:51 UTC.
        assert!((at(1_718_916_660).lat_deg() - 23.44).abs() < 0.02);
        // 2024-11-03 12:00 UTC, when sundials run 16.4 minutes fast.
        assert!((at(1_730_635_200).lon_deg() + 16.4 / 4.0).abs() < 0.05);
    }
}
