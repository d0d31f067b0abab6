//! Sheets whose cells are worked out from another's as they are read.

use bevy_fathom_core::source::{Sealed, TileEncoding};
use bevy_math::URect;

use crate::raster::{Blocking, Cell, Cells, Pixel, Reading, Sheet};

/// `factor` is the length of the unit, negative for depths.
pub(super) fn in_metres(sheet: Sheet<f32>, factor: f32) -> Sheet<f32> {
    converted(sheet, move |value| Some(value * factor).filter(Sealed::is_data).unwrap_or(f32::NAN))
}

pub(super) fn decoded(sheet: Sheet<Pixel>, encoding: TileEncoding) -> Sheet<f32> {
    converted(sheet, move |pixel| encoding.height_m(pixel))
}

fn converted<T: Cell>(
    sheet: Sheet<T>,
    convert: impl Fn(T) -> f32 + Send + Sync + 'static,
) -> Sheet<f32> {
    Sheet::new(sheet.size, Converted { sheet, convert })
}

struct Converted<T, F> {
    sheet: Sheet<T>,
    convert: F,
}

impl<T: Cell, F: Fn(T) -> f32 + Send + Sync + 'static> Cells<f32> for Converted<T, F> {
    fn blocking(&self) -> Blocking {
        self.sheet.cells.blocking()
    }

    fn read(&self, rect: URect) -> Reading<'_, f32> {
        Box::pin(async move {
            Ok(Some(self.sheet.read(rect).await?.into_iter().map(&self.convert).collect()))
        })
    }
}
