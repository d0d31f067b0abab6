use bevy_fathom_core::geo::unwrap_lon;

use super::series::{Series, quantiles};

/// One quantity of a [`Track`](super::Track), at the rate at which it was logged.
#[derive(Clone, Debug, Default)]
pub struct Channel {
    #[doc(hidden)]
    pub name: String,
    pub(crate) unit: Option<String>,
    pub(crate) series: Series<f64>,
}

impl Channel {
    /// The name of the channel that holds depth: metres below the water's surface.
    pub const DEPTH: &str = "depth_m";
    /// Degrees clockwise from north.
    pub const HEADING: &str = "heading_deg";
    /// Degrees, with the bow up.
    pub const PITCH: &str = "pitch_deg";
    /// Degrees, with the right side down.
    pub const ROLL: &str = "roll_deg";

    /// Its column's name, or one of the constants above.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The unit, if the log gives one apart from the name.
    pub fn unit(&self) -> Option<&str> {
        self.unit.as_deref()
    }

    /// Each reading with its time, in order.
    pub fn readings(&self) -> impl Iterator<Item = (f64, f64)> {
        self.series.pairs()
    }

    /// Interpolated between readings. `None` in a gap, and well before the first or after the last.
    pub fn value_at(&self, time_s: f64) -> Option<f64> {
        self.bridged_at(time_s).filter(|(_, is_gap)| !is_gap).map(|(value, _)| value)
    }

    /// The value across gaps too, and whether it is in one.
    pub(crate) fn bridged_at(&self, time_s: f64) -> Option<(f64, bool)> {
        let at = self.series.at(time_s)?;
        let value = match self.name.as_str() {
            Self::HEADING => (at.before + (unwrap_lon(at.after, at.before) - at.before) * at.share)
                .rem_euclid(360.0),
            Self::ROLL => at.before + (unwrap_lon(at.after, at.before) - at.before) * at.share,
            _ => at.before + (at.after - at.before) * at.share,
        };
        Some((value, at.is_gap))
    }

    /// The range to spread colours or a plot over. It leaves out readings that are far from all
    /// the rest, so that one glitch does not flatten it.
    pub fn usual_range(&self) -> Option<[f64; 2]> {
        let values = &self.series.values;
        // Even a short log has its one worst reading at each end set aside.
        let step = 1.0 / values.len().saturating_sub(1).max(4) as f64;
        let shares = [0.0, (1.01 * step).max(0.02), (1.0 - 0.99 * step).min(0.98), 1.0];
        let [lowest, low, high, highest] = quantiles(values.len(), |n| values[n], shares)?;
        let slack = (high - low) / 2.0;
        Some(match slack > 0.0 {
            true => [
                if low - lowest > slack { low } else { lowest },
                if highest - high > slack { high } else { highest },
            ],
            false => [lowest, highest],
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn channel(name: &str, values: impl Iterator<Item = f64>) -> Channel {
        Channel {
            name: name.into(),
            unit: None,
            series: Series::sorted((0..).map(f64::from).zip(values).collect()),
        }
    }

    #[test]
    fn one_bad_reading_does_not_widen_the_range_and_good_ends_are_kept() {
        for count in [12, 50, 100_000] {
            let ramp = || (0..count).map(|n| 10.0 + f64::from(n) / f64::from(count - 1));
            let [low, high] = channel("", ramp()).usual_range().unwrap();
            assert!(low == 10.0 && high > 10.999, "{count}: {low} {high}");
            let [low, high] =
                channel("", [-999.0].into_iter().chain(ramp()).chain([1e9])).usual_range().unwrap();
            assert!(
                (10.0..10.1).contains(&low) && (10.8..=11.0).contains(&high),
                "{count}: {low} {high}"
            );
        }
    }

    #[test]
    fn a_heading_turns_the_short_way() {
        assert_eq!(channel(Channel::HEADING, [350.0, 20.0].into_iter()).value_at(0.5), Some(5.0));
    }
}
