//! Navigation logs: tables, GPX, NMEA, Sea-Bird casts, NetCDF trajectories and MAVLink.

mod angle;
mod calendar;
mod clean;
mod columns;
mod dialects;
mod file;
mod finding;
mod gpx;
mod mavlink;
pub(crate) mod nmea;
mod notebook;
mod notes;
mod options;
mod parts;
mod position;
mod seabird;
mod sheet;
mod stations;
mod table;
mod timing;
mod unnamed;

use bevy_math::DVec2;
pub use finding::{Finding, LogError};
pub use notebook::Notebook;
pub use notes::{Annotation, Annotations};
pub use options::{Column, DateOrder, LogOptions};
pub use stations::Stations;

use super::{Channel, track::Basis};

/// A log's rows as they come in the file, before they are checked. NaN is an empty cell.
#[derive(Default)]
struct Rows {
    times: Vec<f64>,
    lines: Vec<u32>,
    /// Empty if the log has no such columns.
    positions: Vec<DVec2>,
    ship_positions: Vec<DVec2>,
    ship_headings: Vec<f64>,
    /// Each with its name and its unit.
    channels: Vec<(String, Option<String>, Vec<f64>)>,
    basis: Basis,
    breaks: Vec<f64>,
    findings: Vec<Finding>,
    sources: Vec<(String, String)>,
}

impl Rows {
    /// Starts a row that has nothing yet.
    fn begin(&mut self, time_s: f64, line: u32) {
        self.times.push(time_s);
        self.lines.push(line);
        self.positions.push(DVec2::NAN);
    }

    /// Sets a channel in the last row.
    fn set(&mut self, name: &str, value: f64) {
        /// Against a file that makes up a new name on every line.
        const MAX_CHANNELS: usize = 64;

        if !self.channels.iter().any(|channel| channel.0 == name)
            && self.channels.len() < MAX_CHANNELS
        {
            self.channels.push((name.to_owned(), None, Vec::new()));
        }
        if let Some((.., values)) = self.channels.iter_mut().find(|channel| channel.0 == name) {
            values.resize(self.times.len().saturating_sub(1), f64::NAN);
            values.push(value);
        }
    }

    /// For a format with no columns: the options may name one of its channels as the depth.
    fn with_named_depth(mut self, options: &LogOptions) -> Self {
        let is_named = |name: &str| {
            options
                .columns
                .iter()
                .any(|(part, own)| *part == Column::Depth && own.eq_ignore_ascii_case(name))
        };
        if let Some(index) = self.channels.iter().position(|channel| is_named(&channel.0)) {
            let (name, _, depths_m) = self.channels.remove(index);
            self.channels.retain(|channel| channel.0 != Channel::DEPTH);
            self.channels.insert(0, (Channel::DEPTH.into(), None, depths_m));
            self.basis = Basis::Depth;
            self.source("depth", name);
        }
        self
    }

    fn of_format(mut self, format: &str) -> Self {
        self.source("format", format);
        self
    }

    fn source(&mut self, part: &str, source: impl Into<String>) {
        self.sources.push((part.to_owned(), source.into()));
    }
}
