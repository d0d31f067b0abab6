//! Changes to a terrain by hand: brushes, splines and holes, their undo history, and their file.
//!
//! A [`Stroke`] is one change. A `History` applies strokes to a `Canvas`, which is cheap to copy and is a
//! source of heights and of cover. Brushes write into its `raster`; splines and holes stay as shapes.
//!
//! This is a part of `bevy_fathom`, which re-exports what users need. Its own paths, and whatever
//! is hidden from these pages, may change in any release.

// The examples are written for `bevy_fathom`, so `tests/doc_examples` runs them.
#![cfg(not(doctest))]

mod brush;
mod canvas;
mod course;
mod dab;
mod extent;
mod file;
mod ground;
mod history;
mod hole;
mod layers;
mod raster;
mod spline;
mod stamp;
mod stroke;
#[cfg(test)]
mod tests;
mod wire;

pub use self::{
    brush::{Brush, Tool},
    canvas::Canvas,
    history::History,
    hole::{Hole, Opening, Openings},
    spline::Spline,
    stamp::Stamp,
    stroke::Stroke,
};

type Result<T> = std::result::Result<T, bevy_fathom_core::source::SourceError>;

/// Refuses a number that is out of its range, or is NaN.
fn check(name: &str, value: f64, range: std::ops::RangeInclusive<f64>) -> Result<()> {
    let (least, most) = (range.start(), range.end());
    range.contains(&value).then_some(()).ok_or_else(|| {
        let cause = format!("{name} is {value}, and must be from {least} to {most}");
        bevy_fathom_core::source::SourceError::unsupported(cause)
    })
}

/// Refuses a place that is on no terrain.
fn check_place(name: &str, place: bevy_fathom_core::geo::Place) -> Result<()> {
    place.map.to_array().into_iter().try_for_each(|along| check(name, along, -1e9..=1e9))?;
    check(&format!("the height of {name}"), place.height_m, -1e6..=1e6)
}
