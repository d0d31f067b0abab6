//! A track as CSV.

use std::io;

use bevy_fathom_core::files::as_text_cell;

use super::{Channel, Track};

/// A time in seconds since 1970 as RFC 3339, in UTC and to the microsecond.
pub fn format_time(time_s: f64) -> String {
    jiff::Timestamp::from_microsecond((time_s * 1e6).round() as i64).unwrap_or_default().to_string()
}

/// Without the noise that interpolation leaves in the last digits.
fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    (rounded + 0.0).to_string()
}

impl Track {
    /// Writes a row for each fix: `time`, `lon`, `lat`, `depth_m`, then the other channels as they
    /// were at that time. A cell is empty where its channel has a gap.
    pub fn write_csv(&self, out: impl io::Write) -> io::Result<()> {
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
        for (time_s, map) in self.positions() {
            let values =
                channels.iter().map(|channel| channel.and_then(|channel| channel.value_at(time_s)));
            let cells =
                values.map(|value| value.map(|value| number(value, 10)).unwrap_or_default());
            writer
                .write_record(
                    [format_time(time_s), number(map.x, 12), number(map.y, 12)]
                        .into_iter()
                        .chain(cells),
                )
                .map_err(plain)?;
        }
        writer.flush()
    }
}
