//! Parsers for the values of the flags that only these commands have, with the common ones.

use std::time::SystemTime;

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

/// A position, and whether it has a height.
pub fn site(text: &str) -> Result<(Place, bool), String> {
    Ok((position(text)?, text.split(',').count() == 3))
}

pub fn frame_rate(text: &str) -> Result<f64, String> {
    number(text, "frame rate", 0.001..=240.0)
}

/// RFC 3339.
pub fn time(text: &str) -> Result<SystemTime, String> {
    (text.parse::<jiff::Timestamp>().map(SystemTime::from))
        .map_err(|cause| format!("expected a time such as 2024-06-21T18:30:00Z: {cause}"))
}

pub fn speed(text: &str) -> Result<f64, String> {
    number(text, "speed", 0.001..=1e6)
}

pub fn zoom(text: &str) -> Result<f64, String> {
    number(text, "distance", 1e-4..=1e4)
}

pub fn unix_s(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH)
        .map_or_else(|before| -before.duration().as_secs_f64(), |since| since.as_secs_f64())
}
