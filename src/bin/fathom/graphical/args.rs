//! Parsers for the values of the flags that only these commands have, with the common ones.

use bevy_fathom::geo::Place;

pub use crate::args::*;

/// `LON,LAT,HEIGHT`.
pub fn viewpoint(text: &str) -> Result<Place, String> {
    if text.split(',').count() != 3 {
        return Err("expected LON,LAT,HEIGHT, such as -122.05,36.75,-500".into());
    }
    position(text)
}

pub fn clearance(text: &str) -> Result<f64, String> {
    number(text, "clearance", 0.0..=1e9)
}

pub fn heading(text: &str) -> Result<f64, String> {
    number(text, "heading", -720.0..=720.0)
}

pub fn pitch(text: &str) -> Result<f64, String> {
    number(text, "pitch", -90.0..=90.0)
}

pub fn error_px(text: &str) -> Result<f64, String> {
    number(text, "error", 0.5..=1_000.0)
}

pub fn frame_rate(text: &str) -> Result<f64, String> {
    number(text, "frame rate", 0.001..=240.0)
}

pub fn speed(text: &str) -> Result<f64, String> {
    number(text, "speed", 0.001..=1e6)
}

pub fn zoom(text: &str) -> Result<f64, String> {
    number(text, "distance", 1e-4..=1e4)
}
