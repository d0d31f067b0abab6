//! Navigation logs on the command line.

use std::path::{Path, PathBuf};

use bevy_fathom::dive::{Annotations, Column, DateOrder, Finding, LogOptions, Track};

use crate::{Result, args};

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Logs")]
#[group(skip)]
pub struct Options {
    /// Name or number (from 1) the column for time, date, lon, lat, easting, northing, depth, pressure, altitude, heading, pitch or roll; may be repeated
    #[arg(long, value_name = "PART=NAME", value_parser = args::column)]
    column: Vec<(Column, String)>,
    /// How to read a date such as 03/04/2024
    #[arg(long, value_name = "dmy|mdy|ymd", value_parser = args::date_order)]
    date_order: Option<DateOrder>,
    /// The day on which a log starts, if it has only times of day
    #[arg(long, value_name = "YYYY-MM-DD", value_parser = args::day)]
    date: Option<f64>,
    /// How far ahead of UTC the times are that carry no zone
    #[arg(long, value_name = "HOURS", allow_hyphen_values = true, value_parser = args::utc_offset)]
    utc_offset: Option<f64>,
    /// The depths are in feet, though their column does not say so
    #[arg(long)]
    feet: bool,
    /// The height above sea level of the surface that depths are measured from, as in a lake [default: 0]
    #[arg(long, value_name = "M", allow_hyphen_values = true, value_parser = args::water_level)]
    water_level: Option<f64>,
    /// Leave spikes in the track; they are reported either way
    #[arg(long)]
    keep_spikes: bool,
    /// Average each position over this many seconds, which calms the jitter of acoustic fixes
    #[arg(long, value_name = "S", value_parser = |text: &str| args::number(text, "window", 0.0..=1e5))]
    smooth: Option<f64>,
    /// Name or number the column that labels annotations
    #[arg(long, value_name = "NAME")]
    label_column: Option<String>,
}

impl Options {
    pub fn with_crs(&self, crs: Option<String>) -> LogOptions {
        let mut options = LogOptions::default();
        (options.columns, options.date_order, options.day_start_s) =
            (self.column.clone(), self.date_order, self.date);
        (options.utc_offset_s, options.crs, options.keep_spikes) =
            (self.utc_offset, crs, self.keep_spikes);
        options.depth_unit_m = self.feet.then_some(0.3048);
        options.water_level_m = self.water_level.unwrap_or(0.0);
        options.label_column.clone_from(&self.label_column);
        options
    }

    pub fn smoothed(&self, track: Track) -> Track {
        self.smooth.map(|window_s| track.smoothed(window_s)).unwrap_or(track)
    }
}

/// Refuses a column's name that none of the logs has.
pub fn load(paths: &[impl AsRef<Path>], options: &LogOptions) -> Result<Vec<Track>> {
    checked(paths.iter().map(|path| Track::load(path, options)).collect::<Result<_, _>>()?, options)
}

/// With their file.
type Notes<'a> = (&'a Path, Annotations);

/// The annotations that were named, or else any one of `paths` that is such a table, are not among the logs.
pub fn load_with_notes<'a>(
    paths: &'a [PathBuf],
    annotations: Option<&'a Path>,
    options: &LogOptions,
) -> Result<(Vec<Track>, Option<Notes<'a>>)> {
    let mut notes = annotations
        .map(|path| Annotations::load(path, options).map(|notes| (path, notes)))
        .transpose()?;
    let mut loaded = Vec::new();
    for path in paths {
        let log = Track::load(path, options);
        // A table that has times and words and nothing else is not a log.
        let may_be_notes = notes.is_none()
            && paths.len() > 1
            && !log.as_ref().is_ok_and(|log| log.channels().len() + log.fix_count() > 0);
        match may_be_notes.then(|| Annotations::load(path, options)) {
            Some(Ok(annotations)) => notes = Some((path, annotations)),
            _ => loaded.push(log?),
        }
    }
    Ok((checked(loaded, options)?, notes))
}

/// The columns that the options name are the vehicle's.
pub fn load_ship(paths: &[PathBuf], options: &LogOptions) -> Result<Track> {
    let mut options = options.clone();
    options.columns.clear();
    let ship = Track::merge(load(paths, &options)?);
    check_has_fixes(&ship).map(|()| ship)
}

/// Refuses logs of which none has a column that the options name.
fn checked(logs: Vec<Track>, options: &LogOptions) -> Result<Vec<Track>> {
    let is_used = |name: &str| {
        let plain = name.split(['(', '[']).next().unwrap_or(name).trim().to_lowercase();
        // A log that is narrower than a column's number says so itself.
        name.trim().parse::<usize>().is_ok()
            || logs
                .iter()
                .flat_map(Track::sources)
                .any(|(_, source)| source.to_lowercase().contains(&plain))
    };
    match options.columns.iter().find(|(_, name)| !is_used(name)).zip(logs.first()) {
        Some(((_, name), log)) => Err(format!(
            "{}: it has no column {name:?} that can be used; `fathom info` lists its channels",
            log.name()
        )
        .into()),
        None => Ok(logs),
    }
}

pub fn print_findings(findings: &[Finding]) {
    for finding in findings {
        eprintln!("{}: {finding}", if finding.lines.is_empty() { "note" } else { "warning" });
    }
}

pub fn check_has_fixes(track: &Track) -> Result {
    match track.fix_count() {
  0 => Err(format!("{}: it has no positions; give the dive's position log too, or name its columns with `--column lon=NAME --column lat=NAME`", track.name()).into()),
  _ => Ok(()),
 }
}
