//! Sheets whose cells are worked out from another's as they are read.

use std::sync::Arc;

use bevy_fathom_core::source::{Sealed, TileEncoding};
use bevy_math::URect;

use super::fill::{Fill, Tally, has_zero_collar};
use crate::raster::{BlockLayout, Cell, Cells, Pixel, RasterImage, Reading};

/// `factor` is the length of the unit, negative for depths.
pub(super) fn in_metres(
    sheet: RasterImage<f32>,
    factor: f32,
    fill: Option<(Fill, Arc<Tally>)>,
) -> RasterImage<f32> {
    converted(sheet, move |mut cells, width| {
        for cell in &mut cells {
            *cell = Some(*cell * factor).filter(Sealed::is_data).unwrap_or(f32::NAN);
        }
        if let Some((fill, tally)) = &fill {
            tally.add(fill.clear(&mut cells, width));
            if has_zero_collar(&cells, width) {
                tally.add_zero_collar();
            }
        }
        cells
    })
}

pub(super) fn decoded(sheet: RasterImage<Pixel>, encoding: TileEncoding) -> RasterImage<f32> {
    mapped(sheet, move |pixel| encoding.height_m(pixel))
}

pub(super) fn mapped<T: Cell, U: Cell>(
    sheet: RasterImage<T>,
    convert: impl Fn(T) -> U + Send + Sync + 'static,
) -> RasterImage<U> {
    converted(sheet, move |cells, _| cells.into_iter().map(&convert).collect())
}

/// `convert` is given a rectangle's cells and its width.
fn converted<T: Cell, U: Cell>(
    sheet: RasterImage<T>,
    convert: impl Fn(Vec<T>, usize) -> Vec<U> + Send + Sync + 'static,
) -> RasterImage<U> {
    RasterImage::new(sheet.size, Converted { sheet, convert })
}

struct Converted<T, F> {
    sheet: RasterImage<T>,
    convert: F,
}

impl<T: Cell, U: Cell, F: Fn(Vec<T>, usize) -> Vec<U> + Send + Sync + 'static> Cells<U>
    for Converted<T, F>
{
    fn block_layout(&self) -> BlockLayout {
        self.sheet.cells.block_layout()
    }

    fn read(&self, rect: URect) -> Reading<'_, U> {
        Box::pin(async move {
            Ok(Some((self.convert)(self.sheet.read(rect).await?, rect.width() as usize)))
        })
    }
}
