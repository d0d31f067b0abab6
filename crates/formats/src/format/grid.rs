//! From what a reader found in a file to a raster that lies somewhere.

use std::sync::Arc;

use bevy_fathom_core::{
    geo::MapRect,
    source::{Input, SourceError},
};
use bevy_math::{BVec2, DAffine2, DVec2, UVec2};

use super::{
    convert::{decoded, in_metres},
    direction::Direction,
    fill::{Fill, Tally},
    georeferenced::Georeferenced,
};
use crate::{
    Result,
    crs::{Crs, Resolved, UnevenAxes},
    io::Blob,
    raster::{Cell, Flipped, Pixel, RasterImage, check_size, is_axis_aligned},
};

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
    /// What its words suggest, where it does not state `depths`.
    pub direction: Direction,
    /// The scale and the offset that its stored values have been through. `None` if no value is to
    /// be taken for fill.
    pub scaling: Option<[f64; 2]>,
    /// Its true coordinates, if they are not the even ones of `transform`.
    pub uneven: Option<Arc<UnevenAxes>>,
    /// Whether its heights are bare eight-bit values, as those of a hillshade are.
    pub is_grey: bool,
    pub is_above_ellipsoid: bool,
    /// Whether the cells are in memory already.
    pub decoded: bool,
    pub files: Vec<Blob>,
    pub notes: Vec<String>,
}

/// What a file's coordinates and values mean, once the input's options are laid over it.
pub(super) struct Reference {
    pub crs: Crs,
    /// From a value to metres upward.
    pub factor: f64,
    pub has_unit: bool,
    pub is_above_ellipsoid: bool,
}

pub(super) fn resolve(crs: &Crs, centre: DVec2) -> Result<Resolved> {
    crs.resolve(centre).map_err(|cause| {
        let summary = crs.summary();
        SourceError::unplaced(format!(
            "its coordinate system, {summary}, cannot be used: {cause}; {GIVE_CRS}"
        ))
    })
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

/// The outer edges of square cells whose outermost middles are `size_m` apart.
fn centred(size_m: f64, cells: UVec2) -> Result<MapRect> {
    if !(size_m > 0.0 && size_m.is_finite()) {
        return Err(SourceError::unplaced(format!("its size is {size_m} m, and must be above 0")));
    }
    let half_m = cells.as_dvec2() * size_m / f64::from(cells.max_element().max(2) - 1) / 2.0;
    Ok(MapRect::new(-half_m.x, -half_m.y, half_m.x, half_m.y))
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
            direction: Direction::Up,
            scaling: Some([1.0, 0.0]),
            uneven: None,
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

    pub fn reference(&self, input: &Input) -> Result<Reference> {
        let crs = match &input.crs {
            Some(text) => Crs::parse(text),
            None => self.crs.clone()?.ok_or_else(|| {
                SourceError::unplaced(format!("it names no coordinate system; {GIVE_CRS} (longitude and latitude are EPSG:4326)"))
            })?,
        };

        let own = self.crs.clone().ok().flatten().map(|own| own.vertical).unwrap_or_default();
        let (given_m, stated_m) = (crs.vertical.unit_m.filter(|_| input.crs.is_some()), own.unit_m);
        let is_above_ellipsoid = match given_m {
            Some(_) => crs.vertical.is_above_ellipsoid,
            None => {
                self.is_above_ellipsoid || own.is_above_ellipsoid || crs.vertical.is_above_ellipsoid
            }
        };
        let ranged = input.range_m.map(|_| 1.0);
        let unit_m = input.unit_m.or(ranged).or(given_m).or(self.unit_m).or(stated_m);
        let (has_unit, unit_m) = (unit_m.is_some(), unit_m.map_or(1.0, f64::abs));
        if !(unit_m as f32).is_normal() {
            return Err(SourceError::unsupported(format!("its unit cannot be {unit_m} m long")));
        }
        let is_down = |unit_m: f64| unit_m < 0.0;
        let depths =
            input.depths.or(given_m.map(is_down)).or(self.depths).or(stated_m.map(is_down));
        let factor = if depths == Some(true) { -unit_m } else { unit_m };
        Ok(Reference { crs, factor, has_unit, is_above_ellipsoid })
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
        let sized = input.size_m.map(|size_m| centred(size_m, size)).transpose()?;
        let transform = match (input.bounds.or(sized), self.transform) {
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
                    "its {} x {} cells do not say where it lies; give it `--bounds` and `--crs`, or those \
                     keys in a scene file, or a world file and a .prj",
                    size.x, size.y
                )));
            }
        };
        let Reference { crs, factor, has_unit, is_above_ellipsoid } = self.reference(input)?;
        let factor = factor as f32;
        // A heightmap uses its whole range, and a user who names the fill needs no guess.
        let scaling = self.scaling.filter(|_| input.range_m.is_none() && input.nodata.is_none());
        let (rule, fill) =
            (scaling.map(|scaling| Fill::new(scaling, factor)), Arc::<Tally>::default());
        let heights = |sheet| {
            in_metres(turn(sheet, axes), factor, rule.map(|rule| (rule, Arc::clone(&fill))))
        };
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
        let Self { format, decoded, files, notes, uneven, .. } = self;
        Ok(Georeferenced {
            format,
            sheets,
            transform,
            crs,
            uneven: uneven.filter(|_| input.bounds.or(sized).is_none()),
            fill,
            has_unit,
            is_above_ellipsoid,
            decoded,
            files,
            notes,
        })
    }
}

pub(super) fn turn<T: Cell>(sheet: RasterImage<T>, axes: BVec2) -> RasterImage<T> {
    if axes.any() { RasterImage::new(sheet.size, Flipped { sheet, axes }) } else { sheet }
}
