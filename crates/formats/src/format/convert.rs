//! Sheets whose cells are worked out from another's as they are read.

use bevy_fathom_core::source::{Sealed, TileEncoding};
use bevy_math::URect;

use crate::raster::{BlockLayout, Cell, Cells, Pixel, RasterImage, Reading};

/// `factor` is the length of the unit, negative for depths.
pub(super) fn in_metres(sheet: RasterImage<f32>, factor: f32) -> RasterImage<f32> {
    converted(sheet, move |value| Some(value * factor).filter(Sealed::is_data).unwrap_or(f32::NAN))
}

pub(super) fn decoded(sheet: RasterImage<Pixel>, encoding: TileEncoding) -> RasterImage<f32> {
    converted(sheet, move |pixel| encoding.height_m(pixel))
}

fn converted<T: Cell>(
    sheet: RasterImage<T>,
    convert: impl Fn(T) -> f32 + Send + Sync + 'static,
) -> RasterImage<f32> {
    RasterImage::new(sheet.size, Converted { sheet, convert })
}

struct Converted<T, F> {
    sheet: RasterImage<T>,
    convert: F,
}

impl<T: Cell, F: Fn(T) -> f32 + Send + Sync + 'static> Cells<f32> for Converted<T, F> {
    fn block_layout(&self) -> BlockLayout {
        self.sheet.cells.block_layout()
    }

    fn read(&self, rect: URect) -> Reading<'_, f32> {
        Box::pin(async move {
            Ok(Some(self.sheet.read(rect).await?.into_iter().map(&self.convert).collect()))
        })
    }
}
