//! The few numbers that a cruise report gives of a dive.

use bevy_math::DVec2;

use super::{Basis, Channel, Track, offset_m};

/// A descent and an ascent go at least this fast, over [`RATE_S`].
const TRANSIT_M_S: f64 = 0.08;
const RATE_S: f64 = 120.0;
/// Fixes are averaged over this long, so that their scatter does not count as travel.
const SMOOTHING_S: f64 = 30.0;

/// What a dive came to.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The times of the first and the last fix.
    pub span_s: [f64; 2],
    /// From the end of the descent to the start of the ascent. It is the first to the last moment at which the
    /// vehicle is in the deeper half of its dive, and rises or sinks by under 5 m a minute. `None` with no depths.
    pub bottom_s: Option<[f64; 2]>,
    /// The least and the greatest depth.
    pub depths_m: Option<[f64; 2]>,
    /// Over the ground, through fixes that are averaged over 30 s. Gaps are left out.
    pub distance_m: f64,
    /// The part of that which is at the bottom.
    pub bottom_distance_m: f64,
}

impl Track {
    /// `None` if it has no fixes.
    pub fn summary(&self) -> Option<Summary> {
        let span_s = self.positions.span_s()?;
        let depths = self.channel(Channel::DEPTH).filter(|_| self.has_depths());
        let values =
            depths.into_iter().flat_map(Channel::readings).map(|(_, depth_m)| [depth_m; 2]);
        let depths_m = values.reduce(super::joined);
        let bottom_s = self.bottom_s();
        let smooth = self.smoothed(SMOOTHING_S);
        let fixes: Vec<_> = smooth.positions().collect();
        let distance_m = |[start_s, end_s]: [f64; 2]| {
            let steps = fixes.windows(2).enumerate().filter(|(n, _)| !self.starts_anew(n + 1));
            let within = steps.filter(|(_, pair)| pair[0].0 >= start_s && pair[1].0 <= end_s);
            within.map(|(_, pair)| offset_m(pair[0].1, pair[1].1).length()).sum::<f64>() + 0.0
        };
        let bottom_distance_m = bottom_s.map_or(0.0, distance_m);
        Some(Summary {
            span_s,
            bottom_s,
            depths_m,
            distance_m: distance_m(span_s),
            bottom_distance_m,
        })
    }

    /// The [`Summary::bottom_s`] alone, which is quicker to find.
    pub fn bottom_s(&self) -> Option<[f64; 2]> {
        let depths = self.channel(Channel::DEPTH).filter(|_| self.has_depths())?;
        Some(bottom_s(depths, depths.readings().map(|(_, depth_m)| depth_m).reduce(f64::max)?))
    }

    /// With each fix at the mean of those within half of `window_s`, which calms acoustic positions. The window
    /// narrows toward each end and each gap, so those stay where they are.
    #[must_use]
    pub fn smoothed(&self, window_s: f64) -> Self {
        let (times, mut maps) = (&self.positions.times, self.positions.values.to_vec());
        let starts: Vec<_> = (0..times.len())
            .filter(|&n| n == 0 || self.starts_anew(n))
            .chain([times.len()])
            .collect();
        for run in starts.windows(2).filter(|_| window_s > 0.0) {
            smooth(&times[run[0]..run[1]], &mut maps[run[0]..run[1]], window_s / 2.0);
        }
        let mut smooth = self.clone();
        smooth.positions.values = maps.into();
        smooth
    }

    /// The channel of a sensor that measures the height above the bottom, going by its name.
    pub fn altimeter(&self) -> Option<&Channel> {
        const NAMES: [&str; 6] =
            ["altimeter", "heightabove", "abovebottom", "aboveseabed", "altitude", "alt"];

        let is_called = |channel: &Channel, name: &str| {
            let own = channel.name.to_lowercase().replace(['_', ' ', '-'], "");
            if name == "alt" {
                ["alt", "altm", "hab"].contains(&own.as_str())
            } else {
                own.contains(name)
            }
        };
        // Any altitude of a log that has no depth is above sea level.
        let others =
            || self.channels.iter().filter(|_| self.basis != Basis::Altitude && self.has_depths());
        let is_live = |channel: &&Channel| {
            channel
                .usual_range()
                .is_some_and(|[low, high]| low >= 0.0 && high > low && high < 500.0)
        };
        NAMES.iter().find_map(|name| others().filter(|it| is_called(it, name)).find(is_live))
    }
}

fn smooth(times_s: &[f64], maps: &mut [DVec2], reach_s: f64) {
    use bevy_fathom_core::geo::unwrap_lon;

    let (first, mut sums, mut last) = (maps[0], vec![DVec2::ZERO], maps[0]);
    for map in &*maps {
        last = map.with_x(unwrap_lon(map.x, last.x));
        sums.push(sums[sums.len() - 1] + (last - first));
    }
    for (map, &time_s) in maps.iter_mut().zip(times_s) {
        let reach_s = reach_s.min(time_s - times_s[0]).min(times_s[times_s.len() - 1] - time_s);
        let from = times_s.partition_point(|&own_s| own_s < time_s - reach_s);
        let to = times_s.partition_point(|&own_s| own_s <= time_s + reach_s);
        let mean = first + (sums[to] - sums[from]) / (to - from) as f64;
        *map = mean.with_x(unwrap_lon(mean.x, 0.0));
    }
}

fn bottom_s(depths: &Channel, deepest_m: f64) -> [f64; 2] {
    let rests = |&(time_s, depth_m): &(f64, f64), toward_s: f64| {
        let other_m = depths.bridged_at(time_s + toward_s).map_or(depth_m, |(own_m, _)| own_m);
        // A step of the depth must be over too, or the bottom would start up to 10 m early.
        let soon_m = depths.bridged_at(time_s + toward_s / 8.0).map_or(depth_m, |(own_m, _)| own_m);
        depth_m >= deepest_m / 2.0
            && (other_m - depth_m).max(4.0 * (soon_m - depth_m)) < TRANSIT_M_S * RATE_S
    };
    let readings: Vec<_> = depths.readings().collect();
    let start = readings.iter().find(|it| rests(it, RATE_S));
    let end = readings.iter().rfind(|it| rests(it, -RATE_S));
    let [start_s, end_s] = [start, end].map(|reading| reading.map_or(0.0, |(time_s, _)| *time_s));
    [start_s.min(end_s), end_s]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Fix;

    #[test]
    fn a_synthetic_dive_has_its_bottom_time_and_its_distance_despite_jitter() {
        let mut track = Track::new("synthetic");
        for n in 0..=5_400u32 {
            let time_s = f64::from(2 * n);
            // Down and up at 30 m a minute, with 6,800 s up a slope at 0.25 m/s, across the antimeridian.
            let along_m = 0.25 * (time_s - 2_000.0).clamp(0.0, 6_800.0);
            let depth_m = (0.5 * time_s)
                .min(1_000.0 - 0.1 * along_m)
                .min(830.0 - 0.5 * (time_s - 8_800.0))
                .max(0.0);
            let jitter_m = f64::from(n.wrapping_mul(2_654_435_761) >> 22) / 256.0 - 2.0;
            let fix = Fix::new(time_s, 179.99 + along_m / 111_319.5, jitter_m / 111e3);
            track.push(
                fix.with(Channel::DEPTH, depth_m)
                    .with("Alt (m)", 3.0)
                    .with("DVL_altitude", 2.0 + jitter_m / 2.0),
            );
        }
        let Summary { bottom_s, depths_m, bottom_distance_m, .. } = track.summary().unwrap();
        let [start_s, end_s] = bottom_s.unwrap();
        assert!(
            (start_s - 2_000.0).abs() < 15.0 && (end_s - 8_800.0).abs() < 15.0,
            "{start_s} {end_s}"
        );
        assert_eq!(depths_m, Some([0.0, 1_000.0]));
        assert!((bottom_distance_m / 1_700.0 - 1.0).abs() < 0.05, "{bottom_distance_m}");
        assert_eq!(track.altimeter().unwrap().name(), "DVL_altitude");
    }
}
