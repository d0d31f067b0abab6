//! From what a reader found in a file to a raster that lies somewhere.

use std::sync::Arc;

use bevy_fathom_core::{
    geo::MapRect,
    source::{Input, SourceError, range_m},
};
use bevy_math::{BVec2, DAffine2, DVec2, URect, UVec2};

use super::convert::{decoded, in_metres};
use crate::{
    ColorRaster, DataAccess, Dataset, Description, HeightRaster, Result,
    crs::Crs,
    dataset::Content,
    io::{Blob, work},
    raster::{
        Cell, Cells, Flipped, Pixel, Placement, Pyramid, RasterImage, Reading, check_held_size,
        check_size, has_enough_overviews, is_axis_aligned,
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

const MAY_BE_FEET: &str = "its coordinates are in feet, and its heights, which name no unit, are \
                           taken to be in metres; if they are feet too, say so with `unit`";
pub(super) const GIVE_CRS: &str =
    "give one with `--crs EPSG:CODE`, `crs = \"EPSG:CODE\"` in a scene file, or `Input::with_crs`";

/// The full raster, then any overviews.
#[derive(Clone)]
pub(super) enum RasterImages {
    Heights(Vec<RasterImage<f32>>),
    Colors(Vec<RasterImage<Pixel>>),
}

/// What a file says.
pub(super) struct Grid {
    pub format: &'static str,
    pub sheets: RasterImages,
    /// From columns and rows, counted from the first cell's outer corner, to coordinates.
    pub transform: Option<DAffine2>,
    /// An error counts only if nothing else names the system.
    pub crs: Result<Option<Crs>>,
    /// A system to fall back on, with the note that says why.
    pub assumed_crs: Option<(Crs, &'static str)>,
    /// The unit of its heights, and whether they are depths.
    pub unit_m: Option<f64>,
    pub depths: Option<bool>,
    /// Whether its heights are bare eight-bit values, as those of a hillshade are.
    pub is_grey: bool,
    pub is_above_ellipsoid: bool,
    /// Whether the cells are in memory already.
    pub decoded: bool,
    pub files: Vec<Blob>,
    pub notes: Vec<String>,
}

/// A grid with a known transform and coordinate system, and heights in metres. One that is aligned
/// with the axes is flipped so that its columns run east and its rows south.
pub(super) struct Georeferenced {
    pub format: &'static str,
    pub sheets: RasterImages,
    pub transform: DAffine2,
    pub crs: Crs,
    /// Whether anything has said what unit its heights are in.
    pub has_unit: bool,
    pub is_above_ellipsoid: bool,
    pub decoded: bool,
    pub files: Vec<Blob>,
    pub notes: Vec<String>,
}

impl RasterImages {
    pub fn size(&self) -> UVec2 {
        match self {
            Self::Heights(sheets) => sheets[0].size,
            Self::Colors(sheets) => sheets[0].size,
        }
    }
}

/// The transform of cells that lie along the axes.
pub(super) fn stepping(corner: DVec2, step: DVec2) -> DAffine2 {
    DAffine2::from_translation(corner) * DAffine2::from_scale(step)
}

pub(super) fn spanning(bounds: MapRect, size: UVec2) -> DAffine2 {
    let step = bounds.size() / size.as_dvec2() * DVec2::new(1.0, -1.0);
    stepping(DVec2::new(bounds.west, bounds.north), step)
}

impl Grid {
    pub fn new(format: &'static str, sheets: RasterImages) -> Self {
        let (files, notes) = Default::default();
        Self {
            format,
            sheets,
            transform: None,
            crs: Ok(None),
            assumed_crs: None,
            unit_m: None,
            depths: None,
            is_grey: false,
            is_above_ellipsoid: false,
            decoded: false,
            files,
            notes,
        }
    }

    pub fn heights(format: &'static str, sheet: RasterImage<f32>) -> Self {
        Self::new(format, RasterImages::Heights(vec![sheet]))
    }

    /// Lets the input's options override the file, and refuses what still has no place.
    pub fn georeference(self, input: &Input) -> Result<Georeferenced> {
        let size = self.sheets.size();
        check_size(size)?;
        let turned_as = |transform: DAffine2| {
            let square_on = is_axis_aligned(transform);
            BVec2::new(square_on && transform.x_axis.x < 0.0, square_on && transform.y_axis.y > 0.0)
        };
        let axes = self.transform.map_or(BVec2::FALSE, turned_as);
        let turning = stepping(
            DVec2::select(axes, size.as_dvec2(), DVec2::ZERO),
            DVec2::select(axes, DVec2::NEG_ONE, DVec2::ONE),
        );
        let transform = match (input.bounds, self.transform) {
            (Some(bounds), _) if bounds.size().min_element() > 0.0 => spanning(bounds, size),
            (Some(_), _) => {
                return Err(SourceError::unplaced(
                    "its bounds must be west, south, east and north, in that order; across the \
                     antimeridian, east goes on past 180",
                ));
            }
            (None, Some(transform)) => transform * turning,
            (None, None) => {
                return Err(SourceError::unplaced(format!(
                    "its {} x {} cells do not say where it lies; give it `bounds` and a `crs` in a \
                     scene file or its `Input`, or a world file and a .prj",
                    size.x, size.y
                )));
            }
        };
        let crs = match &input.crs {
            Some(text) => Crs::parse(text),
            None => self.crs.clone()?.ok_or_else(|| {
                SourceError::unplaced(format!("it names no coordinate system; {GIVE_CRS} (longitude and latitude are EPSG:4326)"))
            })?,
        };

        let own_system = self.crs.ok().flatten().and_then(|crs| crs.vertical_unit_m);
        let (given_m, stated_m) = (crs.vertical_unit_m.filter(|_| input.crs.is_some()), own_system);
        let ranged = input.range_m.map(|_| 1.0);
        let unit_m = input.unit_m.or(ranged).or(given_m).or(self.unit_m).or(stated_m);
        let (has_unit, unit_m) = (unit_m.is_some(), unit_m.map_or(1.0, f64::abs));
        if !(unit_m as f32).is_normal() {
            return Err(SourceError::unsupported(format!("its unit cannot be {unit_m} m long")));
        }
        let is_down = |unit_m: f64| unit_m < 0.0;
        let depths =
            input.depths.or(given_m.map(is_down)).or(self.depths).or(stated_m.map(is_down));
        let factor = if depths == Some(true) { -unit_m } else { unit_m } as f32;
        let heights = |sheet| in_metres(turn(sheet, axes), factor);
        let sheets = match (self.sheets, input.encoding) {
            (RasterImages::Heights(sheets), _) => {
                RasterImages::Heights(sheets.into_iter().map(heights).collect())
            }
            // Its overviews mix each channel alone, which makes nonsense of heights.
            (RasterImages::Colors(sheets), Some(encoding)) => {
                RasterImages::Heights(vec![heights(decoded(sheets[0].clone(), encoding))])
            }
            (RasterImages::Colors(sheets), None) => {
                RasterImages::Colors(sheets.into_iter().map(|sheet| turn(sheet, axes)).collect())
            }
        };
        let Self { format, is_above_ellipsoid, decoded, files, notes, .. } = self;
        Ok(Georeferenced {
            format,
            sheets,
            transform,
            crs,
            has_unit,
            is_above_ellipsoid,
            decoded,
            files,
            notes,
        })
    }
}

fn turn<T: Cell>(sheet: RasterImage<T>, axes: BVec2) -> RasterImage<T> {
    if axes.any() { RasterImage::new(sheet.size, Flipped { sheet, axes }) } else { sheet }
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
        let (placement, mut description) = work(move || {
            let resolved = crs.resolve(transform.transform_point2(size.as_dvec2() / 2.0)).map_err(
                |cause| {
                    SourceError::unplaced(format!(
                        "its coordinate system, {}, cannot be used: {cause}; {GIVE_CRS}",
                        crs.summary()
                    ))
                },
            )?;
            let may_be_feet = lacks_unit && resolved.system.is_in_feet();
            let placement = Placement::new(size, transform, resolved.system)?;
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

        let (content, cells) = match &self.sheets {
            RasterImages::Heights(sheets) => {
                let mut pyramid = self.pyramid(sheets, placement, holding, input, access).await?;
                description.notes.extend(pyramid.base().cells().and_then(unmarked_holes));
                if holding == Holding::Packed {
                    pyramid.range = pyramid.base().cells().map(range_m);
                    pyramid.pack_base(self.tiled(sheets), access)?;
                }
                let raster = HeightRaster::of(pyramid);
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
        Ok(Dataset { cells, ..Dataset::new(content, description) })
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
        // Whatever can change a cell's value or its place among the others.
        let place = (
            &input.crs,
            input.bounds,
            input.raw_size,
            input.raw_sample,
            input.band,
            &input.variable,
        );
        let values = (input.range_m, input.unit_m, input.depths, input.nodata, input.encoding);
        let options = format!("{place:?} {values:?}");
        let (files, found) = (self.files.clone(), format!("{:?} {:?}", self.transform, self.crs));
        let identity = work(move || {
            let mut hasher = blake3::Hasher::new();
            files.iter().for_each(|file| file.identify(&mut hasher));
            Ok(hasher.update(options.as_bytes()).update(found.as_bytes()).finalize())
        });
        Ok(Pyramid::streamed(placement, sheets.to_vec(), (input.name(), identity.await?), access))
    }
}

/// A note, if cells hold a value that usually marks a hole, far below all the others.
fn unmarked_holes(heights_m: &[f32]) -> Option<String> {
    const USUAL_MARKS: [f32; 5] = [-9_999.0, -32_767.0, -32_768.0, -99_999.0, -999_999.0];

    let mark = heights_m.iter().copied().fold(f32::MAX, f32::min);
    let is_alone = || !heights_m.iter().any(|&other| other != mark && other < mark + 500.0);
    (USUAL_MARKS.contains(&mark) && is_alone())
        .then(|| format!("it has heights of {mark}; if they mark holes, say so with `nodata`"))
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
