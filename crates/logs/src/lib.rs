//! Vehicle logs, from bytes to a [`Track`]: tables, NMEA and GPX.
//!
//! `log` reads a file into rows and cleans them. `track` holds the result, merges several, and
//! answers for any time. `footage` puts video and stills on the same clock.
//!
//! This is a part of `bevy_fathom`, which re-exports what users need. Its own paths, and whatever
//! is hidden from these pages, may change in any release.

// The examples are written for `bevy_fathom`, so `tests/doc_examples` runs them.
#![cfg(not(doctest))]

mod footage;
mod log;
mod track;

pub use footage::{Clip, Decoder, Footage, Frame, Shot, Still};
pub use log::{
    Annotation, Annotations, Column, DateOrder, Finding, LogError, LogOptions, Notebook, Stations,
    nmea::{Sentence, day_nearest},
};
pub use track::{Channel, Fix, Summary, Track, format_time, offset_m, series::Series};
