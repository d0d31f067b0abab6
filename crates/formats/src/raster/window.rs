//! A dense copy of part of a raster, with something plausible wherever the raster has nothing.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::level::{Bilinear, Level, Span, copy};
use crate::Result;

/// The gap of a cell that no level has anything near.
pub(super) const FAR_M: f32 = 1e9;

/// Heights with no holes.
pub(super) struct Window {
    pub heights_m: Vec<f32>,
    /// About how far each cell is from real data. `None` if all of them are real.
    pub gaps_m: Option<Vec<f32>>,
}

impl Window {
    /// Copies a span of `levels[0]`.
    ///
    /// A missing cell next to real ones takes their mean. Any other is interpolated from the next
    /// level, filled in the same way, so the ground carries on smoothly past the edge of the data.
    /// A cell's value does not depend on the span, which is why neighbouring tiles agree.
    pub fn new(levels: &[Arc<Level<f32>>], span: Span, unit_m: f64) -> BoxFuture<'_, Result<Self>> {
        Box::pin(async move {
            let heights_m = copy(levels, span, Some(f32::NAN)).await?;
            if !heights_m.iter().fold(false, |any, height| any | height.is_nan()) {
                return Ok(Self { heights_m, gaps_m: None });
            }
            let around =
                copy(levels, Span::between(span.min - 1, span.max() + 1), Some(f32::NAN)).await?;
            let mut coarser = None;
            if let Some(next) = levels.get(1) {
                let places = Bilinear::new(span, &levels[0].layout, &next.layout);
                coarser = Some((Self::new(&levels[1..], places.span, unit_m).await?, places));
            }
            let cell_m = (levels[0].layout.spacing() * unit_m) as f32;
            Ok(Self::filled(heights_m, &around, span.size.x, cell_m, coarser))
        })
    }

    /// `around` is `heights_m` with one more cell on every side.
    fn filled(
        mut heights_m: Vec<f32>,
        around: &[f32],
        width: usize,
        cell_m: f32,
        coarser: Option<(Self, Bilinear)>,
    ) -> Self {
        let last_resort_m = coarser.is_none().then(|| mean(around.iter())).flatten();
        let mut gaps_m = vec![0.0; heights_m.len()];
        let rows = heights_m.chunks_exact_mut(width).zip(gaps_m.chunks_exact_mut(width));
        for (y, (heights_m, gaps_m)) in rows.enumerate() {
            for (x, (height_m, gap_m)) in heights_m.iter_mut().zip(gaps_m).enumerate() {
                if !height_m.is_nan() {
                    continue;
                }
                let near = [0, 1, 2].map(|row| &around[(y + row) * (width + 2) + x..][..3]);
                // Most missing cells are far from any other.
                let is_alone =
                    near.iter().all(|row| row[0].is_nan() & row[1].is_nan() & row[2].is_nan());
                let near_m = if is_alone { None } else { mean(near.into_iter().flatten()) };
                (*height_m, *gap_m) = match (near_m, &coarser, last_resort_m) {
                    (Some(near_m), ..) => (near_m, cell_m),
                    (_, Some((coarser, places)), _) => {
                        let gap_m =
                            coarser.gaps_m.as_ref().map_or(0.0, |gaps_m| places.at(gaps_m, x, y));
                        (places.at(&coarser.heights_m, x, y), gap_m.max(cell_m * 1.5))
                    }
                    (.., Some(mean_m)) => (mean_m, cell_m * 2.0),
                    _ => (0.0, FAR_M),
                };
            }
        }
        Self { heights_m, gaps_m: Some(gaps_m) }
    }
}

#[inline]
fn mean<'a>(heights_m: impl Iterator<Item = &'a f32>) -> Option<f32> {
    let real = heights_m.filter(|height| !height.is_nan());
    let (sum, count) = real.fold((0.0, 0.0), |(sum, count), height| (sum + height, count + 1.0));
    (count > 0.0).then(|| sum / count)
}
