//! Which logs are of one vehicle, and which times of one dive.

use super::Track;

/// Logs that are further apart than this are of different dives.
const LONGEST_PAUSE_S: f64 = 3_600.0;

/// Seconds from the end of one to the start of the other; negative if they overlap.
fn pause_s(a: &Track, b: &Track) -> f64 {
    a.span_s().zip(b.span_s()).map_or(f64::MAX, |(a, b)| a[0].max(b[0]) - a[1].min(b[1]))
}

impl Track {
    /// The times in which some vehicle is diving, in order. Each has the index of the first to dive in it.
    #[doc(hidden)]
    pub fn stretches_s(tracks: &[&Self]) -> Vec<([f64; 2], usize)> {
        // A ship logs the days between too.
        let any_dives = tracks.iter().any(|track| track.has_depths());
        let mut all = Vec::new();
        for (index, track) in tracks.iter().enumerate().filter(|it| it.1.has_depths() == any_dives)
        {
            let Some([start_s, end_s]) = track.span_s() else { continue };
            let pauses = track.gaps_s().filter(|[from_s, to_s]| to_s - from_s > LONGEST_PAUSE_S);
            let ends: Vec<_> =
                [start_s].into_iter().chain(pauses.flatten()).chain([end_s]).collect();
            all.extend(ends.as_chunks::<2>().0.iter().map(|&span_s| (span_s, index)));
        }
        all.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        all.dedup_by(|([start_s, end_s], _), ([_, last_s], _)| {
            let goes_on = *start_s - *last_s <= LONGEST_PAUSE_S;
            *last_s = if goes_on { last_s.max(*end_s) } else { *last_s };
            goes_on
        });
        all
    }

    /// Sorts logs into vehicles, and [merges](Self::merge) those of each.
    ///
    /// Logs of positions that follow one another within an hour are of one vehicle, and those that
    /// overlap are of several. A log with no positions, such as a CTD's, goes with the last before it
    /// that is of the same time. If no log has positions, the result is one track with no fixes.
    pub fn merge_by_vehicle(logs: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let (placed, others): (Vec<_>, Vec<_>) =
            logs.into_iter().enumerate().partition(|(_, log)| log.fix_count() > 0);
        let mut groups: Vec<Vec<(usize, Track)>> = Vec::new();
        let min_pause_s = |group: &[(usize, Track)], log: &Track| {
            group.iter().map(|(_, own)| pause_s(own, log)).fold(f64::MAX, f64::min)
        };
        for (n, log) in placed {
            match groups
                .iter_mut()
                .find(|group| (-1.0..LONGEST_PAUSE_S).contains(&min_pause_s(group, &log)))
            {
                Some(group) => group.push((n, log)),
                None => groups.push(vec![(n, log)]),
            }
        }
        for (n, log) in others {
            let rank = |group: &&mut Vec<(usize, Track)>| {
                (min_pause_s(group, &log) > 0.0, group[0].0 > n, group[0].0.abs_diff(n))
            };
            match groups.iter_mut().min_by_key(rank) {
                Some(group) => group.push((n, log)),
                None => groups.push(vec![(n, log)]),
            }
        }
        groups.into_iter().map(|group| Self::merge(group.into_iter().map(|(_, log)| log))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Channel, Fix};

    /// With a row each minute. A longitude that is not a number leaves only the depths.
    fn log(minutes: std::ops::Range<u32>, lon_deg: f64) -> Track {
        let mut track = Track::new("log");
        for time_s in minutes.map(|minute| f64::from(60 * minute)) {
            let fix = Fix::new(time_s, lon_deg, 36.0);
            track.push(if lon_deg.is_nan() { fix.with(Channel::DEPTH, 50.0) } else { fix });
        }
        track
    }

    fn summary<const N: usize>(logs: [Track; N]) -> Vec<(usize, bool)> {
        let of = |track: &Track| (track.fix_count(), track.channel(Channel::DEPTH).is_some());
        Track::merge_by_vehicle(logs).iter().map(of).collect()
    }

    #[test]
    fn logs_are_of_one_vehicle_if_they_follow_closely() {
        assert_eq!(summary([log(0..10, 1.0), log(20..25, 1.0)]), [(15, false)]);
        assert_eq!(summary([log(0..10, 1.0), log(80..85, 1.0)]), [(10, false), (5, false)]);
        assert_eq!(summary([log(0..10, 1.0), log(5..10, 2.0)]), [(10, false), (5, false)]);
    }

    #[test]
    fn readings_go_with_the_last_vehicle_of_their_time() {
        let depths = || log(0..10, f64::NAN);
        assert_eq!(summary([log(0..10, 1.0), depths(), log(0..5, 2.0)]), [(10, true), (5, false)]);
        assert_eq!(
            summary([log(0..10, 1.0), log(90..95, 2.0), depths()]),
            [(10, true), (5, false)]
        );
        assert_eq!(summary([depths(), depths()]), [(0, true)]);
    }
}
