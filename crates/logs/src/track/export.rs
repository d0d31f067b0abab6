//! A track as CSV.

use std::io;

use bevy_fathom_core::files::as_text_cell;
use bevy_math::DVec2;

use super::{Channel, Track, series::Series};

/// A time in seconds since 1970 as RFC 3339, in UTC and to the microsecond.
pub fn format_time(time_s: f64) -> String {
    jiff::Timestamp::from_microsecond((time_s * 1e6).round() as i64).unwrap_or_default().to_string()
}

/// Without the noise that interpolation leaves in the last digits.
fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    (rounded + 0.0).to_string()
}

fn exactly_at<T: Copy>(series: &Series<T>, time_s: f64) -> Option<T> {
    Some(series.values[series.times.binary_search_by(|own| own.total_cmp(&time_s)).ok()?])
}

impl Track {
    /// Writes a row for each fix: `time`, `lon`, `lat`, `depth_m`, then the other channels as they
    /// were at that time. A cell is empty where its channel has a gap.
    pub fn write_csv(&self, out: impl io::Write) -> io::Result<()> {
        let rows = self.positions().map(|(time_s, map)| (time_s, Some(map)));
        self.write_rows(out, rows, Channel::value_at)
    }

    /// Writes the same columns, with a row for each time that has a fix or a reading. Nothing is
    /// interpolated, so what a sensor saw between fixes is kept.
    pub fn write_every_reading(&self, out: impl io::Write) -> io::Result<()> {
        let all = self.channels.iter().map(|channel| &channel.series.times);
        let mut times: Vec<f64> =
            all.chain([&self.positions.times]).flat_map(|times| times.iter().copied()).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let rows = times.into_iter().map(|time_s| (time_s, exactly_at(&self.positions, time_s)));
        self.write_rows(out, rows, |channel, time_s| exactly_at(&channel.series, time_s))
    }

    fn write_rows(
        &self,
        out: impl io::Write,
        rows: impl Iterator<Item = (f64, Option<DVec2>)>,
        value_at: impl Fn(&Channel, f64) -> Option<f64>,
    ) -> io::Result<()> {
        let others =
            self.channels.iter().filter(|channel| channel.name != Channel::DEPTH).map(Some);
        let channels: Vec<_> =
            std::iter::once(self.channel(Channel::DEPTH)).chain(others).collect();
        let titles = channels[1..].iter().flatten().map(|channel| match &channel.unit {
            Some(unit) => as_text_cell(&format!("{} ({unit})", channel.name)),
            None => as_text_cell(&channel.name),
        });
        let mut writer = csv::Writer::from_writer(out);
        let plain = |error: csv::Error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        };
        writer
            .write_record(
                ["time", "lon", "lat", Channel::DEPTH].map(String::from).into_iter().chain(titles),
            )
            .map_err(plain)?;
        for (time_s, map) in rows {
            let place = [0, 1].map(|axis| map.map(|map| number(map[axis], 12)).unwrap_or_default());
            let values = channels
                .iter()
                .map(|channel| channel.and_then(|channel| value_at(channel, time_s)));
            let cells =
                values.map(|value| value.map(|value| number(value, 10)).unwrap_or_default());
            writer
                .write_record([format_time(time_s)].into_iter().chain(place).chain(cells))
                .map_err(plain)?;
        }
        writer.flush()
    }
}
