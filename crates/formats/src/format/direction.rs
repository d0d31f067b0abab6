//! Whether a grid's values point up or down, where only its words and its values tell.

use bevy_fathom_core::source::Input;

use super::grid::{Grid, RasterImages};
use crate::Result;

/// What a grid's words suggest.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Up,
    /// Bathymetry, which is stored either way.
    Unsure,
    /// A depth, which is often stored as a negative height.
    LikelyDown,
    /// So far below something.
    Down,
}

/// False for NaN, and for the values that usually stand for no reading.
pub(super) fn is_reading(value: f64) -> bool {
    ![-9_999.0, -32_767.0, -32_768.0, -99_999.0].contains(&value) && value.abs() < 1e7
}

impl Grid {
    /// Takes in a name, a title or a unit of its values.
    pub fn describe_heights(&mut self, text: &str) {
        let lower = text.to_lowercase();
        let words: Vec<&str> = lower.split(|c: char| !c.is_alphabetic()).collect();
        let has = |starts: &[&str]| {
            words.iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
        };
        self.direction = match () {
            _ if has(&["negative", "above", "elevation", "height"]) || words.contains(&"up") => {
                Direction::Up
            }
            _ if has(&["below", "downward"]) || words.contains(&"down") => Direction::Down,
            _ if has(&["depth", "sounding", "tiefe", "profond", "profund"]) => {
                Direction::LikelyDown
            }
            _ if has(&["bathy"]) => Direction::Unsure,
            _ => Direction::Up,
        };
        // GEBCO's grids have a standard name that says so, and a title that says otherwise.
        self.is_above_ellipsoid |= has(&["ellipsoid"]) && !words.contains(&"level");
    }

    pub async fn settle_direction(&mut self, input: &Input) -> Result<()> {
        let is_stated = self.depths.or(input.depths).is_some()
            || matches!(&self.crs, Ok(Some(crs)) if crs.vertical.unit_m.is_some_and(|unit_m| unit_m < 0.0));
        let (RasterImages::Heights(sheets), false) =
            (&self.sheets, is_stated || self.direction == Direction::Up)
        else {
            return Ok(());
        };
        let mut values = sheets[sheets.len() - 1].sample().await?;
        values.retain(|&value| is_reading(value.into()));
        let [positive, negative] =
            [1.0, -1.0].map(|sign| values.iter().filter(|&&value| value * sign > 0.0).count());
        let (depths, note) = match self.direction {
            Direction::Down if positive > 0 || negative == 0 => {
                (true, "its values are said to be below a level, so they are taken to point down")
            }
            Direction::LikelyDown if positive > negative => (
                true,
                "its values are named depths and are mostly positive, so they are taken to point down",
            ),
            Direction::Unsure if positive <= negative => return Ok(()),
            Direction::Unsure => (
                false,
                "its bathymetry is mostly positive, and is taken to point up; if it points down, say `--depths`",
            ),
            _ => (
                false,
                "its depths are negative, so they are taken to point up; if they point down, say `--depths`",
            ),
        };
        self.depths = Some(depths);
        self.notes.push(note.into());
        Ok(())
    }
}
