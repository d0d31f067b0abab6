//! From a grid that has its place to a dataset that can be sampled.

use std::sync::Arc;

use bevy_fathom_core::source::{Input, range_m};
use bevy_math::{DAffine2, DVec2, URect};

use super::{
    fill::Tally,
    grid::{RasterImages, resolve},
};
use crate::{
    ColorRaster, DataAccess, Dataset, Description, HeightRaster, Result,
    crs::{Crs, System, UnevenAxes},
    dataset::Content,
    io::{Blob, work},
    raster::{
        Cell, Cells, Placement, Pyramid, RasterImage, Reading, check_held_size,
        has_enough_overviews,
    },
};

/// A file with no overviews must be read through anyway. Up to this size it is then simply kept,
/// while the memory for files has room.
pub(super) const MAX_HELD_CELLS: u64 = 1 << 24;

/// How much of a grid without overviews is kept in memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Holding {
    /// A file's cells, if there are at most this many and the memory for files has room.
    UpTo(u64),
    /// All, outside any budget, since there is no file to read again.
    Whole,
    /// The same, but with the finest level packed.
    Packed,
}

pub(super) const MAY_BE_FEET: &str = "its coordinates are in feet, and its heights, which name no unit, are \
                           taken to be in metres; if they are feet too, say so with `--unit`";

/// A grid with a known transform and coordinate system, and heights in metres. One that is aligned
/// with the axes is flipped so that its columns run east and its rows south.
pub(super) struct Georeferenced {
    pub format: &'static str,
    pub sheets: RasterImages,
    pub transform: DAffine2,
    pub crs: Crs,
    pub uneven: Option<Arc<UnevenAxes>>,
    /// Counts the cells that are taken for fill as they are read.
    pub fill: Arc<Tally>,
    /// Whether anything has said what unit its heights are in.
    pub has_unit: bool,
    pub is_above_ellipsoid: bool,
    pub decoded: bool,
    pub files: Vec<Blob>,
    pub notes: Vec<String>,
}

impl Georeferenced {
    pub async fn into_dataset(
        self,
        input: &Input,
        access: &DataAccess,
        holding: Holding,
    ) -> Result<Dataset> {
        let (size, transform, crs) = (self.sheets.size(), self.transform, self.crs.clone());
        let lacks_unit = !self.has_unit && matches!(self.sheets, RasterImages::Heights(_));
        let uneven = self.uneven.clone();
        let (placement, mut description) = work(move || {
            let resolved = resolve(&crs, transform.transform_point2(size.as_dvec2() / 2.0))?;
            let may_be_feet = lacks_unit && resolved.system.is_in_feet();
            let system = match uneven {
                Some(axes) => System::Uneven(Box::new(resolved.system), axes),
                None => resolved.system,
            };
            let placement = Placement::new(size, transform, system)?;
            let mut description = Description::new("", resolved.name, placement.extent);
            description.ellipsoid = resolved.ellipsoid;
            description.notes.extend(resolved.note);
            description.notes.extend(may_be_feet.then(|| MAY_BE_FEET.into()));
            Ok((placement, description))
        })
        .await?;
        description.format = self.format.to_owned();
        description.size = Some(size);
        description.is_above_ellipsoid = self.is_above_ellipsoid;
        description.cell = Some(DVec2::new(transform.x_axis.length(), transform.y_axis.length()));
        description.notes.extend(self.notes.iter().cloned());

        let mut raster = None;
        let (content, cells) = match &self.sheets {
            RasterImages::Heights(sheets) => {
                let mut pyramid = self.pyramid(sheets, placement, holding, input, access).await?;
                description.notes.extend(self.fill.report(input.name()));
                if holding == Holding::Packed {
                    pyramid.range = pyramid.base().cells().map(range_m);
                    pyramid.pack_base(self.tiled(sheets), access)?;
                }
                let raster = raster.insert(HeightRaster::of(pyramid)).clone();
                let base = raster.0.base();
                let cells = if base.cells().is_some() && base.layout.size == size {
                    RasterImage::new(size, Base(raster.clone()))
                } else {
                    sheets[0].clone()
                };
                (Content::Heights(Arc::new(raster)), Some(cells))
            }
            RasterImages::Colors(sheets) => {
                let mut pyramid = self.pyramid(sheets, placement, holding, input, access).await?;
                if holding == Holding::Packed {
                    pyramid.pack_base(self.tiled(sheets), access)?;
                }
                (Content::Imagery(Arc::new(ColorRaster(Arc::new(pyramid)))), None)
            }
        };
        Ok(Dataset { cells, raster, ..Dataset::new(content, description) })
    }

    /// The finest sheet, if its blocks can be unpacked one by one.
    fn tiled<'a, T: Cell>(&self, sheets: &'a [RasterImage<T>]) -> Option<&'a RasterImage<T>> {
        sheets.first().filter(|sheet| !self.decoded && !sheet.cells.block_layout().striped)
    }

    async fn pyramid<T: Cell>(
        &self,
        sheets: &[RasterImage<T>],
        placement: Placement,
        holding: Holding,
        input: &Input,
        access: &DataAccess,
    ) -> Result<Pyramid<T>> {
        let count = sheets[0].size.as_u64vec2().element_product();
        let has_overviews = sheets.len() > 1 && has_enough_overviews(sheets);
        let is_too_many = matches!(holding, Holding::UpTo(most) if count > most);
        if self.decoded || !has_overviews && !is_too_many {
            check_held_size(sheets[0].size)?;
            let is_of_file = matches!(holding, Holding::UpTo(_));
            let bytes = count as usize * size_of::<T>() / 3 * 4 * usize::from(is_of_file);
            let reservation = access.0.blocks.reserve(bytes, self.decoded || !is_of_file);
            if reservation.is_some() {
                let cells = sheets[0].read_all().await?;
                let mut pyramid = work(|| Ok(Pyramid::held(placement, cells))).await?;
                pyramid.reservation = reservation;
                return Ok(pyramid);
            }
        }
        let options = input.options();
        let (files, found) = (self.files.clone(), format!("{:?} {:?}", self.transform, self.crs));
        let identity = work(move || {
            let mut hasher = blake3::Hasher::new();
            files.iter().for_each(|file| file.identify(&mut hasher));
            Ok(hasher.update(options.as_bytes()).update(found.as_bytes()).finalize())
        });
        Ok(Pyramid::streamed(placement, sheets.to_vec(), (input.name(), identity.await?), access))
    }
}

/// The cells of a raster that is in memory, so that the file's need not be kept as well.
struct Base(HeightRaster);

impl Cells<f32> for Base {
    fn read(&self, rect: URect) -> Reading<'_, f32> {
        let base = self.0.0.base();
        Box::pin(async move {
            Ok(base.cells().map(|cells| crate::raster::crop(cells, base.layout.size.x, rect)))
        })
    }
}
