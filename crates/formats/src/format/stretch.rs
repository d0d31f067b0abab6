//! Colours from values that are not bytes, such as reflectances and backscatter.

use bevy_fathom_core::source::Input;

use super::{
    convert::mapped,
    grid::{Grid, RasterImages},
};
use crate::Result;

/// The values that are drawn as black and as white.
#[derive(Clone, Copy)]
pub(super) struct Stretch([f32; 2]);

impl Stretch {
    /// From a sample of the values, of all bands together so that colours keep their balance.
    pub fn fit(
        mut values: Vec<f32>,
        is_grey: bool,
        input: &Input,
        notes: &mut Vec<String>,
    ) -> Self {
        if let Some(range) = input.range_m {
            return Self(range.map(|value| value as f32));
        }
        // Zero and the like are what lies around a swath or a scene.
        values.retain(|value| value.abs() < 1e7 && ![0.0, -9_999.0, -32_768.0].contains(value));
        values.sort_unstable_by(f32::total_cmp);
        let at = |share: f64| {
            values
                .get((share * values.len().saturating_sub(1) as f64) as usize)
                .copied()
                .unwrap_or(0.0)
        };
        let [lowest, low, high, highest] = [0.0, 0.02, 0.98, 1.0].map(at);
        let usual_whites = [(1.0, 0.5), (255.0, 100.0), (65_535.0, 20_000.0)];
        if let Some((white, _)) = usual_whites
            .into_iter()
            .find(|&(white, bright)| lowest >= 0.0 && highest <= white && high > bright)
        {
            return Self([0.0, white]);
        }
        let black = match () {
            _ if (is_grey || low < 0.0) && low < high => low,
            _ if high > 0.0 => 0.0,
            _ => high - 1.0,
        };
        notes.push(format!("its values from {black} to {high} are drawn from black to white; choose others with `--range`"));
        Self([black, high])
    }

    #[inline]
    pub fn level(self, value: f32) -> u8 {
        let [black, white] = self.0;
        ((value - black) / (white - black) * 255.0 + 0.5) as u8
    }
}

impl Grid {
    /// Makes a grey picture of a grid of values.
    pub async fn into_picture(mut self, input: &Input) -> Result<Self> {
        let RasterImages::Heights(sheets) = self.sheets else { return Ok(self) };
        let stretch =
            Stretch::fit(sheets[sheets.len() - 1].sample().await?, true, input, &mut self.notes);
        let pixel = move |value: f32| {
            let level = stretch.level(value);
            if value.abs() < 1e7 && value != -9_999.0 {
                [level, level, level, u8::MAX]
            } else {
                [0; 4]
            }
        };
        let sheets = sheets.into_iter().map(|sheet| mapped(sheet, pixel)).collect();
        Ok(Self { sheets: RasterImages::Colors(sheets), ..self })
    }
}
