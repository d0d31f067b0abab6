//! A bounded number of moments that stand for a track of any length.

use super::{Channel, Track};

/// Of fixes, and as many again of depths.
const MAX_MOMENTS: usize = 6_000;

impl Track {
    /// Rising times: some of the fixes', some of the depths', and both ends of each gap. Steps are
    /// powers of two, so most of them stay as a live track grows.
    #[doc(hidden)]
    pub fn sketch_s(&self) -> Vec<f64> {
        let Some([start_s, end_s]) = self.positions.span_s() else { return Vec::new() };
        let depths = self
            .channel(Channel::DEPTH)
            .map(|depths| &depths.series)
            .filter(|depths| depths.times.len() > 2 * self.fix_count());
        let all = [&self.positions.times].into_iter().chain(depths.map(|depths| &depths.times));
        let some = all.flat_map(|times| {
            times.iter().step_by(times.len().div_ceil(MAX_MOMENTS).next_power_of_two())
        });
        let ends = self.gaps_s().take(MAX_MOMENTS).flatten().chain([end_s]);
        let mut times_s: Vec<f64> =
            some.copied().filter(|time_s| (start_s..end_s).contains(time_s)).chain(ends).collect();
        times_s.sort_by(f64::total_cmp);
        times_s.dedup();
        times_s
    }
}
