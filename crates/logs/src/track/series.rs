//! Values in order of time.

use std::sync::Arc;

/// No pause shorter than this is a gap.
const SHORTEST_GAP_S: f64 = 15.0;

/// Cloning it is cheap. Times are Unix seconds, and strictly rising.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Series<T> {
    pub times: Arc<Vec<f64>>,
    pub values: Arc<Vec<T>>,
    /// The median time from one value to the next.
    pub step_s: f64,
    /// No shorter time than this between two values is a gap.
    pub gap_s: f64,
}

/// Where a time falls in a series.
#[doc(hidden)]
pub struct Between<T> {
    pub before: T,
    pub after: T,
    pub share: f64,
    /// The index of `after`.
    pub index: usize,
    /// Whether it is in a gap, or well beyond an end.
    pub is_gap: bool,
}

/// The value that a share of some values are below. It looks at no more than a few thousand.
pub(crate) fn quantiles<const N: usize>(
    count: usize,
    value: impl Fn(usize) -> f64,
    shares: [f64; N],
) -> Option<[f64; N]> {
    // An odd stride cannot fall in step with two sensors that take turns.
    let mut sample: Vec<f64> = (0..count)
        .step_by((count / 4_000) | 1)
        .map(value)
        .filter(|value| value.is_finite())
        .collect();
    sample.sort_unstable_by(f64::total_cmp);
    let last = sample.len().checked_sub(1)?;
    Some(shares.map(|share| sample[(last as f64 * share) as usize]))
}

impl<T: Copy> Series<T> {
    pub fn new(times: Arc<Vec<f64>>, values: Vec<T>) -> Self {
        let mut series = Self { times, values: Arc::new(values), step_s: 0.0, gap_s: 0.0 };
        series.measure();
        series
    }

    /// From values in any order. Of those at one time, the first counts.
    pub fn sorted(mut pairs: Vec<(f64, T)>) -> Self {
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        pairs.dedup_by_key(|pair| pair.0);
        let (times, values) = pairs.into_iter().unzip();
        Self::new(Arc::new(times), values)
    }

    fn measure(&mut self) {
        let step = |n: usize| self.times[n + 1] - self.times[n];
        let [median, high] =
            quantiles(self.times.len().saturating_sub(1), step, [0.5, 0.9]).unwrap_or([0.0; 2]);
        (self.step_s, self.gap_s) = (median, (10.0 * median).max(4.0 * high).max(SHORTEST_GAP_S));
    }

    pub fn pairs(&self) -> impl Iterator<Item = (f64, T)> {
        self.times.iter().copied().zip(self.values.iter().copied())
    }

    pub fn span_s(&self) -> Option<[f64; 2]> {
        Some([*self.times.first()?, *self.times.last()?])
    }

    /// Adds a value, or replaces the one at that very time.
    pub fn push(&mut self, time_s: f64, value: T) {
        let index = self.times.partition_point(|&own| own < time_s);
        if self.times.get(index) == Some(&time_s) {
            Arc::make_mut(&mut self.values)[index] = value;
            return;
        }
        Arc::make_mut(&mut self.times).insert(index, time_s);
        Arc::make_mut(&mut self.values).insert(index, value);
        if self.times.len().is_power_of_two() {
            self.measure();
        }
    }

    /// Whether a gap comes before a value. A stretch that is logged more slowly is not all gaps.
    pub fn pauses_before(&self, index: usize) -> bool {
        let step_s = |index: usize| self.times[index] - self.times[index - 1];
        let usual_s = |range: std::ops::Range<usize>| {
            let mut steps_s: Vec<f64> = range.map(step_s).collect();
            steps_s.sort_by(f64::total_cmp);
            if steps_s.len() < 3 { 0.0 } else { steps_s[(steps_s.len() - 1) / 2] }
        };
        let nearby =
            [index.saturating_sub(5).max(1)..index, index + 1..self.times.len().min(index + 6)];
        step_s(index) > self.gap_s
            && nearby.into_iter().all(|range| step_s(index) > 4.0 * usual_s(range))
    }

    /// The value near a time that is within the series and not in a gap.
    pub fn known_at(&self, time_s: f64) -> Option<Between<T>> {
        self.at(time_s).filter(|at| {
            !at.is_gap
                && self.span_s().is_some_and(|[start_s, end_s]| (start_s..=end_s).contains(&time_s))
        })
    }

    /// Beyond an end, both values are that end's.
    pub fn at(&self, time_s: f64) -> Option<Between<T>> {
        let last = self.times.len().checked_sub(1)?;
        let next = self.times.partition_point(|&own| own <= time_s);
        let (before, index) = (next.saturating_sub(1), next.min(last));
        let (start, end) = (self.times[before], self.times[index]);
        let (share, is_gap) = match before == index {
            true => (0.0, (time_s - start).abs() > self.gap_s),
            false => {
                ((time_s - start) / (end - start), time_s > start && self.pauses_before(index))
            }
        };
        Some(Between {
            before: self.values[before],
            after: self.values[index],
            share,
            index,
            is_gap,
        })
    }
}
