//! Tells a log's format, and runs its reader.

use std::{io::Read, path::Path};

use bevy_fathom_core::files;
use bevy_fathom_formats::{gunzip, gunzip_start, netcdf_trajectory};

use super::{LogError, LogOptions, Rows, clean, gpx, mavlink, nmea, seabird, sheet::Sheet, table};
use crate::Track;

/// A week at 10 Hz with twenty columns.
pub(super) const MAX_BYTES: u64 = 2 << 30;
const START_BYTES: u64 = 64 << 10;

fn is_netcdf(start: &[u8]) -> bool {
    matches!(start, [b'C', b'D', b'F', 1 | 2 | 5, ..] | [0x89, b'H', b'D', b'F', ..])
}

/// The first bytes of a file, unpacked if it is gzipped.
fn start(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut start = Vec::new();
    std::fs::File::open(path)?.take(START_BYTES).read_to_end(&mut start)?;
    Ok(gunzip_start(start, START_BYTES))
}

fn read_file(path: &Path, options: &LogOptions) -> Result<Rows, LogError> {
    if path.is_file() && start(path).is_ok_and(|start| is_netcdf(&start)) {
        let rows = netcdf_trajectory(path, true).map_err(LogError::new)?;
        return table::read(&rows, options).map(|rows| rows.of_format("NetCDF"));
    }
    read_bytes(files::read(path, MAX_BYTES).map_err(LogError::new)?, options)
}

fn read_bytes(bytes: Vec<u8>, options: &LogOptions) -> Result<Rows, LogError> {
    let bytes = gunzip(bytes.into(), MAX_BYTES).map_err(LogError::new)?;
    match mavlink::is_telemetry(&bytes) {
        true => Ok(mavlink::read(&bytes).with_named_depth(options)),
        false => read_text(&files::decode_text(&bytes), options),
    }
}

fn read_text(text: &str, options: &LogOptions) -> Result<Rows, LogError> {
    let text = text.trim_start_matches('\u{FEFF}');
    match text {
        _ if text.trim().is_empty() => Err(LogError::new("the file is empty")),
        _ if gpx::is_gpx(text) => gpx::read(text).map(|rows| rows.with_named_depth(options)),
        _ if seabird::is_cast(text) => seabird::read(text, options),
        _ if nmea::is_nmea(text) => {
            nmea::read(text, options).map(|rows| rows.with_named_depth(options))
        }
        _ => table::read(text, options),
    }
}

fn is_log(text: &str, options: &LogOptions) -> bool {
    let is_text = files::is_text(text) && !text.trim_start().starts_with('{');
    let is_table =
        || Sheet::find(text, options).map_or_else(|error| error.is_over_limit(), |_| true);
    nmea::is_nmea(text) || is_text && (gpx::is_gpx(text) || seabird::is_cast(text) || is_table())
}

impl Track {
    /// Reads a log, gzipped or not, blocking until it is done. Its format is found from its content.
    pub fn load(path: impl AsRef<Path>, options: &LogOptions) -> Result<Self, LogError> {
        let name = path.as_ref().display().to_string();
        Self::of_rows(read_file(path.as_ref(), options), &name, options)
    }

    /// Reads a log's text. `name` is for messages.
    pub fn parse(name: &str, text: &str, options: &LogOptions) -> Result<Self, LogError> {
        Self::of_rows(read_text(text, options), name, options)
    }

    /// Reads the bytes of any log but NetCDF, gzipped or not. `name` is for messages.
    pub fn from_bytes(
        name: &str,
        bytes: impl Into<Vec<u8>>,
        options: &LogOptions,
    ) -> Result<Self, LogError> {
        Self::of_rows(read_bytes(bytes.into(), options), name, options)
    }

    fn of_rows(
        rows: Result<Rows, LogError>,
        name: &str,
        options: &LogOptions,
    ) -> Result<Self, LogError> {
        rows.and_then(|rows| clean::into_track(rows, name, options))
            .map(|track| track.with_water_level_m(options.water_level_m))
            .map_err(|error| error.of(name))
    }

    /// As [`can_load`](Self::can_load), for a file's first bytes. NetCDF does not count.
    #[doc(hidden)]
    pub fn is_start(start: &[u8], options: &LogOptions) -> bool {
        let start = gunzip_start(start.into(), START_BYTES);
        mavlink::is_telemetry(&start) || is_log(&files::decode_text(&start), options)
    }

    /// Whether a file begins as a log does: in a format for logs, or as a table with a column of times.
    pub fn can_load(path: impl AsRef<Path>, options: &LogOptions) -> bool {
        let path = path.as_ref();
        match Some(path).filter(|path| path.is_file()).and_then(|path| start(path).ok()) {
            Some(start) if is_netcdf(&start) => netcdf_trajectory(path, false).is_ok(),
            Some(start) => Self::is_start(&start, options),
            None => false,
        }
    }
}
