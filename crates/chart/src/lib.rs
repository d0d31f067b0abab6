//! How a chart is coloured and lit, on screen or on paper, and the figure that puts one on paper.
//!
//! This is a part of `bevy_fathom`, which re-exports what users need. Its own paths, and whatever
//! is hidden from these pages, may change in any release.

// The examples are written for `bevy_fathom`, so `tests/doc_examples` runs them.
#![cfg(not(doctest))]

mod colormap;
#[cfg(feature = "figure")]
mod figure;
mod look;

pub use colormap::{ColorMap, round_step};
#[cfg(feature = "figure")]
pub use figure::Figure;
pub use look::{SurveyLight, SurveyQuantity};
