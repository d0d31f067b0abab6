//! An input, opened.

use std::{any::Any, fmt, sync::Arc};

use bevy_color::Srgba;
use bevy_fathom_core::source::wait;
use bevy_fathom_core::{
    geo::{Ellipsoid, MapRect},
    source::{DataKind, Input, Layer, LayerContent, OpenedInput, Sample, Source, SourceError},
};
use bevy_math::{DVec2, UVec2};

use super::{HeightRaster, Result, raster::RasterImage};

/// A file, a folder or a tile set, ready to be sampled. Cloning it is cheap.
///
/// Its format is found from its content. Large files and tile sets are read as they are needed.
///
/// | Format | Feature | Holds |
/// |---|---|---|
/// | GeoTIFF, cloud-optimised or not | `geotiff` | Heights or imagery |
/// | NetCDF, classic or version 4; BAG | `netcdf` | Heights |
/// | Esri ASCII, `.flt` and `.bil`; Surfer; gridded XYZ; SRTM `.hgt`; `.gtx`; RAW | none | Heights |
/// | GDAL's VRT mosaics | `vrt` | Heights or imagery |
/// | GeoPackage, MBTiles | `sqlite` | Heights or imagery |
/// | OpenEXR | `exr` | A heightmap |
/// | VRML with a `GeoElevationGrid` | none | Heights |
/// | PNG, JPEG, WebP | `imagery` | Imagery, or a heightmap |
/// | A folder of those | as they need | A mosaic |
/// | Terrarium, Terrain-RGB, XYZ, TMS, TileJSON, PMTiles, WMS | `tiles` | Heights or imagery |
/// | Quantized mesh | `tiles` | Heights |
/// | This crate's own tiles, from its server or an archive | `tiles` | Heights or imagery |
///
/// A URL needs the `http` feature, and most coordinate systems need `crs`.
///
/// ```no_run
/// use bevy_fathom::{prelude::*, source::{Dataset, SourceStack}};
///
/// let survey = Dataset::open("monterey.tif")?;
/// if let Some(heights) = survey.heights() {
///     let place = Place::geodetic(-122.05, 36.75, 0.0);
///     let depth = SourceStack::new().with(heights).data_at(Shape::Planet(Ellipsoid::WGS84), place)?;
/// }
/// # Ok::<(), bevy_fathom::source::SourceError>(())
/// ```
#[derive(Clone)]
pub struct Dataset {
    pub(crate) content: Content,
    pub(crate) description: Description,
    /// The cells of a single grid of heights.
    pub(crate) cells: Option<RasterImage<f32>>,
    /// The same grid as a source.
    pub(crate) raster: Option<HeightRaster>,
    /// What it was opened from.
    #[doc(hidden)]
    pub input: Option<Input>,
    /// What more it offers, if it comes from `fathom serve`.
    #[doc(hidden)]
    pub service: Option<Arc<dyn TileService>>,
}

#[derive(Clone)]
pub(crate) enum Content {
    Heights(Arc<dyn Source<Sample = f32>>),
    Imagery(Arc<dyn Source<Sample = Srgba>>),
}

/// What `fathom serve` offers besides single tiles.
#[doc(hidden)]
pub trait TileService: Send + Sync {
    fn tiles_per_reply(&self) -> usize;

    fn takes_poses(&self) -> bool;

    /// Sends a pose as JSON, unless the last is still on its way. Nothing waits for the answer.
    fn report_pose(&self, json: &str);
}

/// What was understood of a [`Dataset`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The input's [name](Input::name).
    pub name: String,
    /// The format, in words.
    pub format: String,
    /// The coordinate system, in words.
    pub crs: String,
    /// The body that the data is of; `None` for a flat world. Any planet can wear it.
    pub ellipsoid: Option<Ellipsoid>,
    /// A rectangle of the terrain's map that holds the data.
    pub bounds: MapRect,
    /// A grid's columns and rows.
    pub size: Option<UVec2>,
    /// The width and height of a grid's cell, in its coordinate system's unit.
    pub cell: Option<DVec2>,
    /// A tile set's lowest and highest zoom, as far as is known.
    pub zooms: Option<[u8; 2]>,
    /// Whether its format or its system says that its heights are above the ellipsoid, and no
    /// [geoid](Input::with_geoid) has brought them to sea level.
    pub is_above_ellipsoid: bool,
    /// The credit to show, as plain text.
    pub attribution: Option<String>,
    /// Whatever was assumed, approximated or left out. Users should be shown these.
    pub notes: Vec<String>,
}

/// The values in a grid of heights.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// The lowest and the highest cell; `None` if no cell has data.
    pub range_m: Option<[f32; 2]>,
    /// How many cells have no data.
    pub missing_cells: u64,
}

impl Description {
    pub(crate) fn new(format: impl Into<String>, crs: impl Into<String>, bounds: MapRect) -> Self {
        Self {
            name: String::new(),
            format: format.into(),
            crs: crs.into(),
            ellipsoid: Some(Ellipsoid::WGS84),
            bounds,
            size: None,
            cell: None,
            zooms: None,
            is_above_ellipsoid: false,
            attribution: None,
            notes: Vec::new(),
        }
    }
}

impl Dataset {
    pub(crate) fn new(content: Content, description: Description) -> Self {
        Self { content, description, cells: None, raster: None, input: None, service: None }
    }

    /// Every cell of a grid of heights, row by row, and its size. `None` for anything but a grid.
    #[doc(hidden)]
    pub fn read_cells(&self) -> Result<Option<(Vec<f32>, UVec2)>> {
        let Some(sheet) = &self.cells else { return Ok(None) };
        Ok(Some((wait(sheet.read_all())?, sheet.size)))
    }

    /// The outer edges of a grid in its own coordinates, if its [cells](Self::read_cells) are its heights and lie along those.
    #[doc(hidden)]
    pub fn bounds_in_its_system(&self) -> Option<MapRect> {
        let (placement, size) = (&self.raster.as_ref()?.0.placement, self.cells.as_ref()?.size);
        let has_geoid = self.input.as_ref().is_some_and(|input| input.geoid.is_some());
        let step = placement.layout.bounds.size() / size.as_dvec2();
        let is_even = self.description.cell?.abs_diff_eq(step, 1e-6 * step.x);
        (placement.is_upright() && placement.layout.size == size && is_even && !has_geoid)
            .then_some(placement.layout.bounds)
    }

    pub(crate) fn check_kind(&self, wanted: Option<DataKind>) -> Result<()> {
        match (wanted, self.kind()) {
            (Some(DataKind::Heights), DataKind::Imagery) => {
                Err(SourceError::unsupported("this is a picture and holds no heights"))
            }
            (Some(DataKind::Imagery), DataKind::Heights) => {
                Err(SourceError::unsupported("this holds heights, not a picture"))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn source<T: Sample>(&self) -> Result<Arc<dyn Source<Sample = T>>> {
        let source = self.check_kind(Some(T::KIND)).and_then(|()| {
            let source: &dyn Any = match &self.content {
                Content::Heights(source) => source,
                Content::Imagery(source) => source,
            };
            source
                .downcast_ref()
                .cloned()
                .ok_or_else(|| SourceError::unsupported("it is of another kind"))
        });
        source.map_err(|error| error.with_name(&self.description.name))
    }

    /// Whether it holds heights or imagery.
    pub fn kind(&self) -> DataKind {
        match self.content {
            Content::Heights(_) => DataKind::Heights,
            Content::Imagery(_) => DataKind::Imagery,
        }
    }

    /// Its heights, if that is what it holds.
    pub fn heights(&self) -> Option<Arc<dyn Source<Sample = f32>>> {
        let Content::Heights(source) = &self.content else { return None };
        Some(Arc::clone(source))
    }

    /// Its picture, if that is what it holds.
    pub fn imagery(&self) -> Option<Arc<dyn Source<Sample = Srgba>>> {
        let Content::Imagery(source) = &self.content else { return None };
        Some(Arc::clone(source))
    }

    /// What was understood of it.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// Reads every cell of a grid of heights, blocking until it is done. Heights are as the file
    /// has them, before any geoid. `None` for anything but a grid.
    pub fn statistics(&self) -> Result<Option<Statistics>, SourceError> {
        let Some(sheet) = &self.cells else { return Ok(None) };
        let (mut low, mut high, mut missing_cells) = (f32::MAX, f32::MIN, 0);
        let mut cells = Vec::new();
        for block_row in sheet.block_rows() {
            cells.clear();
            wait(sheet.read_block_row(&block_row, &mut cells))
                .map_err(|error| error.or_name(&self.description.name))?;
            for &height_m in &cells {
                (low, high) = (low.min(height_m), high.max(height_m));
                missing_cells += u64::from(height_m.is_nan());
            }
        }
        Ok(Some(Statistics { range_m: (low <= high).then_some([low, high]), missing_cells }))
    }
}

impl OpenedInput for Dataset {
    fn name(&self) -> &str {
        &self.description.name
    }

    fn is(&self, other: &dyn OpenedInput) -> bool {
        let other = (other as &dyn Any).downcast_ref::<Self>();
        match (&self.content, other.map(|other| &other.content)) {
            (Content::Heights(a), Some(Content::Heights(b))) => Arc::ptr_eq(a, b),
            (Content::Imagery(a), Some(Content::Imagery(b))) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl<T: Sample> From<Dataset> for Layer<T> {
    fn from(dataset: Dataset) -> Self {
        Self::of(LayerContent::Dataset(Arc::new(dataset)))
    }
}

impl fmt::Debug for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Dataset").field(&self.kind()).field(&self.description).finish()
    }
}
