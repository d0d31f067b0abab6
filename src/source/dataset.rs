//! An input, opened.

use std::{fmt, sync::Arc};

use bevy::{
    color::Srgba,
    math::{DVec2, UVec2},
};
use futures_lite::future::block_on;

use super::{
    Coverage, DataAccess, DataKind, Fetching, Input, Resolver, Result, Sample, SampleGrid, Source,
    SourceError, format, geoid::AboveEllipsoid, raster::Sheet,
};
use crate::geo::{Ellipsoid, MapRect};

/// A file, a folder or a tile set, ready to be sampled. Cloning it is cheap.
///
/// Its format is found from its content. Large files and tile sets are read as they are needed.
///
/// | Format | Feature | Holds |
/// |---|---|---|
/// | GeoTIFF, cloud-optimised or not | `geotiff` | Heights or imagery |
/// | NetCDF, classic or version 4 | `netcdf` | Heights |
/// | Esri ASCII grid, gridded XYZ, SRTM `.hgt`, `.gtx`, RAW | none | Heights |
/// | VRML with a `GeoElevationGrid` | `vrml` | Heights |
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
    pub(super) content: Content,
    pub(super) description: Description,
    /// The cells of a single grid of heights.
    pub(super) cells: Option<Sheet<f32>>,
    /// What it was opened from.
    pub(crate) input: Option<Input>,
    #[cfg(feature = "tiles")]
    pub(crate) service: super::tiles::native::Service,
}

#[derive(Clone)]
pub(super) enum Content {
    Heights(Arc<dyn Source<Sample = f32>>),
    Imagery(Arc<dyn Source<Sample = Srgba>>),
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
    pub(super) fn new(format: impl Into<String>, crs: impl Into<String>, bounds: MapRect) -> Self {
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
    pub(super) fn new(content: Content, description: Description) -> Self {
        Self {
            content,
            description,
            cells: None,
            input: None,
            #[cfg(feature = "tiles")]
            service: Default::default(),
        }
    }

    /// Opens an input with the default [`DataAccess`], blocking until it is done.
    pub fn open(input: impl Into<Input>) -> Result<Self, SourceError> {
        block_on(DataAccess::default().open(input))
    }

    /// Decodes the bytes of a file that needs no other beside it, blocking until it is done.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self, SourceError> {
        let access = DataAccess::default();
        block_on(SourceError::guard_async(format::decode(
            bytes.into().into(),
            format::Holding::Whole,
            &access,
        )))
    }

    pub(crate) async fn open_with(
        input: Input,
        access: &DataAccess,
        resolver: &Resolver,
    ) -> Result<Self> {
        let mut dataset = Self::open_alone(&input, access, resolver).await?;
        let (Some(path), Content::Heights(heights)) = (&input.geoid, &dataset.content) else {
            let note =
                "its heights are above the ellipsoid; give a `geoid` to bring them to sea level";
            dataset
                .description
                .notes
                .extend(dataset.description.is_above_ellipsoid.then(|| note.to_owned()));
            return Ok(dataset);
        };
        let geoid =
            Self::open_alone(&Input::new(path).with_kind(DataKind::Heights), access, resolver)
                .await?;
        let (own, within) = (dataset.description.bounds, geoid.description.bounds);
        let apart =
            (own.center() - within.center()).map(|apart| crate::geo::unwrap_lon(apart, 0.0).abs());
        let reach = (apart + own.size() / 2.0).min(DVec2::new(180.0, 90.0));
        if reach.cmpgt(within.size() / 2.0 + 1e-6).any() {
            return Err(SourceError::unsupported(format!(
                "the geoid {} does not cover all of it",
                geoid.description.name
            ))
            .with_name(input.name()));
        }
        dataset.description.is_above_ellipsoid = false;
        if let Content::Heights(geoid) = geoid.content {
            dataset.content =
                Content::Heights(Arc::new(AboveEllipsoid { heights: Arc::clone(heights), geoid }));
        }
        Ok(dataset)
    }

    async fn open_alone(input: &Input, access: &DataAccess, resolver: &Resolver) -> Result<Self> {
        let open = async {
            let dataset =
                format::open(resolver.locate(input, access).await?, input, access).await?;
            dataset.check_kind(input.kind).map(|()| dataset)
        };
        let name = input.name();
        let mut dataset =
            SourceError::guard_async(open).await.map_err(|error| error.or_name(&name))?;
        dataset.content = match dataset.content {
            Content::Heights(source) => {
                Content::Heights(Arc::new(Named { source, name: name.clone() }))
            }
            Content::Imagery(source) => {
                Content::Imagery(Arc::new(Named { source, name: name.clone() }))
            }
        };
        let description = &mut dataset.description;
        let credit = input.attribution.as_ref().or(description.attribution.as_ref());
        description.attribution =
            credit.map(|credit| format::plain_text(credit)).filter(|credit| !credit.is_empty());
        description.name = name;
        dataset.input = Some(input.clone());
        Ok(dataset)
    }

    fn check_kind(&self, wanted: Option<DataKind>) -> Result<()> {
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
            T::source_in(self).ok_or_else(|| SourceError::unsupported("it is of another kind"))
        });
        source.map_err(|error| error.with_name(&self.description.name))
    }

    /// Whether both came from one opening.
    pub(crate) fn is(&self, other: &Self) -> bool {
        match (&self.content, &other.content) {
            (Content::Heights(a), Content::Heights(b)) => Arc::ptr_eq(a, b),
            (Content::Imagery(a), Content::Imagery(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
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
        for band in sheet.bands() {
            cells.clear();
            block_on(sheet.read_band(&band, &mut cells))
                .map_err(|error| error.or_name(&self.description.name))?;
            for &height_m in &cells {
                (low, high) = (low.min(height_m), high.max(height_m));
                missing_cells += u64::from(height_m.is_nan());
            }
        }
        Ok(Some(Statistics { range_m: (low <= high).then_some([low, high]), missing_cells }))
    }
}

impl fmt::Debug for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Dataset").field(&self.kind()).field(&self.description).finish()
    }
}

/// Puts an input's name on the errors that come up long after it was opened.
struct Named<S> {
    source: S,
    name: String,
}

impl<S: Source> Source for Named<S> {
    type Sample = S::Sample;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.source.coverage(grid)
    }

    fn paint(&self, grid: &SampleGrid, samples: &mut [S::Sample]) -> Result<()> {
        block_on(self.fetch(grid))?.paint(samples)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, S::Sample> {
        Box::pin(async { self.source.fetch(grid).await.map_err(|error| error.or_name(&self.name)) })
    }
}
