//! Navigation logs: CSV and its relatives, GPX and NMEA.

mod angle;
mod calendar;
mod clean;
mod columns;
mod fields;
mod finding;
mod gpx;
pub(crate) mod nmea;
mod notes;
mod options;
mod parts;
mod position;
mod sheet;
mod table;
mod timing;

use std::{io::Read, path::Path};

use bevy_fathom_core::files;
use bevy_math::DVec2;
pub use finding::{Finding, LogError};
pub use notes::{Annotation, Annotations};
pub use options::{Column, DateOrder, LogOptions};

use super::{Channel, Track, track::Basis};

/// A week at 10 Hz with twenty columns.
const MAX_BYTES: u64 = 2 << 30;
const START_BYTES: u64 = 64 << 10;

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

    fn source(&mut self, part: &str, source: impl Into<String>) {
        self.sources.push((part.to_owned(), source.into()));
    }
}

impl Track {
    /// Reads a log, blocking until it is done. Its format is found from its content.
    pub fn load(path: impl AsRef<Path>, options: &LogOptions) -> Result<Self, LogError> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        let text =
            files::read_text(path, MAX_BYTES).map_err(|error| LogError::new(error).of(&name))?;
        Self::parse(&name, &text, options)
    }

    /// Reads a log's text. `name` is for messages.
    pub fn parse(name: &str, text: &str, options: &LogOptions) -> Result<Self, LogError> {
        let text = text.trim_start_matches('\u{FEFF}');
        let rows = match text {
            _ if text.trim().is_empty() => Err(LogError::new("the file is empty")),
            _ if gpx::is_gpx(text) => gpx::read(text).map(|rows| rows.with_named_depth(options)),
            _ if nmea::is_nmea(text) => {
                nmea::read(text, options).map(|rows| rows.with_named_depth(options))
            }
            _ => table::read(text, options),
        };
        rows.and_then(|rows| clean::into_track(rows, name, options)).map_err(|error| error.of(name))
    }

    /// Whether a file begins as a log does: as GPX, as NMEA, or with a header that names a time.
    pub fn can_load(path: impl AsRef<Path>, options: &LogOptions) -> bool {
        let mut start = Vec::new();
        let is_read = path.as_ref().is_file()
            && std::fs::File::open(path)
                .and_then(|file| file.take(START_BYTES).read_to_end(&mut start))
                .is_ok();
        let text = files::decode_text(&start);
        let is_text =
            !text.chars().take(512).any(|c| c < '\t') && !text.trim_start().starts_with('{');
        is_read
            && (nmea::is_nmea(&text)
                || is_text && (gpx::is_gpx(&text) || sheet::Sheet::find(&text, options).is_ok()))
    }
}
