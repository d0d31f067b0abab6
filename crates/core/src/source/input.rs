//! What to open, and whatever the data does not say for itself.

use std::{
    fmt,
    ops::RangeInclusive,
    path::{Path, PathBuf},
};

use bevy_math::UVec2;

use super::{
    SourceError,
    stamp::{fingerprint, stamp},
    without_secrets,
};
use crate::geo::MapRect;

/// A path or a URL, with options. Most files need none, and a plain path converts into this.
///
/// An option overrides what the file says. `${FATHOM_…}` in a URL or a header's value stands for
/// that environment variable, which keeps keys out of source code and scene files.
///
/// ```
/// use bevy_fathom::prelude::*;
///
/// let soundings = Input::new("harbour.xyz").with_crs("EPSG:32610").with_positive_down();
/// let heightmap = Input::new("island.png").with_size_m(4_000.0).with_range_m(-50.0, 400.0);
/// let tiles = Input::new("https://tiles.example/{z}/{x}/{y}.png")
///     .with_header("Authorization", "Bearer ${FATHOM_TOKEN}");
/// ```
#[derive(Clone, Default, PartialEq)]
pub struct Input {
    #[doc(hidden)]
    pub path: PathBuf,
    #[doc(hidden)]
    pub kind: Option<DataKind>,
    #[doc(hidden)]
    pub crs: Option<String>,
    #[doc(hidden)]
    pub bounds: Option<MapRect>,
    #[doc(hidden)]
    pub size_m: Option<f64>,
    #[doc(hidden)]
    pub grid_m: Option<f64>,
    /// Whether a picture's alpha may be a fourth material's share, and not its opacity.
    #[doc(hidden)]
    pub is_splat_map: bool,
    #[doc(hidden)]
    pub raw_size: Option<UVec2>,
    #[doc(hidden)]
    pub raw_sample: Option<RawSample>,
    #[doc(hidden)]
    pub range_m: Option<[f64; 2]>,
    #[doc(hidden)]
    pub unit_m: Option<f64>,
    #[doc(hidden)]
    pub depths: Option<bool>,
    #[doc(hidden)]
    pub nodata: Option<f64>,
    #[doc(hidden)]
    pub band: Option<u16>,
    #[doc(hidden)]
    pub variable: Option<String>,
    #[doc(hidden)]
    pub geoid: Option<PathBuf>,
    #[doc(hidden)]
    pub encoding: Option<TileEncoding>,
    #[doc(hidden)]
    pub tms: Option<bool>,
    #[doc(hidden)]
    pub zooms: Option<RangeInclusive<u8>>,
    #[doc(hidden)]
    pub headers: Vec<(String, String)>,
    #[doc(hidden)]
    pub attribution: Option<String>,
}

/// What a `Dataset` holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataKind {
    /// Heights of the ground.
    Heights,
    /// A picture to drape.
    Imagery,
}

/// How a RAW heightmap stores each cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RawSample {
    /// One byte.
    U8,
    /// Unsigned, low byte first: what Unity, Unreal and World Machine write.
    #[default]
    U16Le,
    /// Unsigned, high byte first.
    U16Be,
    /// Signed, low byte first.
    I16Le,
    /// Signed, high byte first.
    I16Be,
    /// A float, low byte first.
    F32Le,
    /// A float, high byte first.
    F32Be,
}

/// How a picture tile stores heights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TileEncoding {
    /// `256 R + G + B / 256 - 32768` metres.
    Terrarium,
    /// `(65536 R + 256 G + B) / 10 - 10000` metres, as Mapbox and MapTiler serve.
    TerrainRgb,
}

impl TileEncoding {
    /// A clear pixel is a hole, and so is a black one, which no ground is low enough for.
    #[doc(hidden)]
    #[inline]
    pub fn height_m(self, [red, green, blue, alpha]: [u8; 4]) -> f32 {
        let number = f64::from(u32::from_be_bytes([0, red, green, blue]));
        match self {
            _ if alpha == 0 || number == 0.0 => f32::NAN,
            Self::Terrarium => (number / 256.0 - 32_768.0) as f32,
            Self::TerrainRgb => (number / 10.0 - 10_000.0) as f32,
        }
    }
}

impl Input {
    /// A file, a folder, a URL, or a template with `{z}`, `{x}` and `{y}` in it.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), ..Self::default() }
    }

    /// The path or URL, fit to show: without a query or a password.
    pub fn name(&self) -> String {
        without_secrets(&self.path.to_string_lossy())
    }

    /// A number that changes when its files on disk do: the file, its sidecars, its geoid, or what
    /// is in its folder. It goes by names, sizes and times, and blocks. A URL's never changes.
    pub fn stamp(&self) -> u64 {
        stamp(std::iter::once(&self.path).chain(&self.geoid))
    }

    /// Every option that can change a cell's value or its place, as text.
    #[doc(hidden)]
    pub fn options(&self) -> String {
        // Each field is named, so that a new one cannot be forgotten.
        let Self {
            path: _,
            headers: _,
            attribution: _,
            kind,
            crs,
            bounds,
            size_m,
            grid_m,
            is_splat_map,
            raw_size,
            raw_sample,
            range_m,
            unit_m,
            depths,
            nodata,
            band,
            variable,
            geoid,
            encoding,
            tms,
            zooms,
        } = self;
        let place = (crs, bounds, raw_size, raw_sample, band, variable, tms, zooms);
        let values = (range_m, unit_m, depths, nodata, encoding, geoid.is_some());
        let size = size_m.map(|size_m| format!(" {size_m}")).unwrap_or_default();
        let grid = grid_m.map(|cell_m| format!(" grid {cell_m}")).unwrap_or_default();
        let splat = if *is_splat_map { " splat" } else { "" };
        format!("{place:?} {values:?} {}{size}{grid}{splat}", *kind == Some(DataKind::Imagery))
    }

    #[doc(hidden)]
    pub fn fingerprint(&self, hasher: &mut blake3::Hasher) -> Result<(), SourceError> {
        fingerprint(std::iter::once(&self.path).chain(&self.geoid), hasher)
            .map_err(|error| SourceError::unreadable(error).with_name(self.name()))
    }

    /// Says what a picture or a tile set holds. A terrain's layers need not: their stack says.
    #[must_use]
    pub fn with_kind(self, kind: DataKind) -> Self {
        Self { kind: Some(kind), ..self }
    }

    /// The coordinate system: `"EPSG:32610"`, WKT, a PROJ string, or `"flat"` for metres from the
    /// centre of a flat world.
    #[must_use]
    pub fn with_crs(self, crs: impl Into<String>) -> Self {
        Self { crs: Some(crs.into()), ..self }
    }

    /// The outer edges of the outer cells, in the coordinate system's units. For a tile set, the
    /// degrees outside which it is not asked.
    #[must_use]
    pub fn with_bounds(self, bounds: MapRect) -> Self {
        Self { bounds: Some(bounds), ..self }
    }

    /// Puts it at the centre of a flat world, with its outermost samples this far apart along its longer side.
    /// A RAW file is then taken to be square, unless [`with_raw_cells`](Self::with_raw_cells) says otherwise.
    #[must_use]
    pub fn with_size_m(self, size_m: f64) -> Self {
        Self { size_m: Some(size_m), ..self.with_crs("flat") }
    }

    /// Makes heights of a point cloud or of loose soundings, in cells of this size. A cell has the mean
    /// of its points, and one with none is a hole. If any are classed as ground, only those count.
    #[must_use]
    pub fn with_grid_m(self, cell_m: f64) -> Self {
        Self { grid_m: Some(cell_m), ..self }
    }

    /// Says that the file is bare cells, row by row from the north-west.
    #[must_use]
    pub fn with_raw_cells(self, size: UVec2, sample: RawSample) -> Self {
        Self { raw_size: Some(size), raw_sample: Some(sample), ..self }
    }

    /// The heights of a heightmap's black and its white: the least and the greatest of its type
    /// of integer, or 0 and 1 for floats.
    #[must_use]
    pub fn with_range_m(self, lowest_m: f64, highest_m: f64) -> Self {
        Self { range_m: Some([lowest_m, highest_m]), ..self }
    }

    /// The length of the unit that a grid's values are in: 0.3048 for feet.
    #[must_use]
    pub fn with_unit_m(self, unit_m: f64) -> Self {
        Self { unit_m: Some(unit_m), ..self }
    }

    /// Says that a grid's values are positive downward.
    #[must_use]
    pub fn with_positive_down(self) -> Self {
        Self { depths: Some(true), ..self }
    }

    /// A stored value that marks a grid's cell as having no data, besides any that the file names.
    #[must_use]
    pub fn with_nodata(self, value: f64) -> Self {
        Self { nodata: Some(value).filter(|value| !value.is_nan()), ..self }
    }

    /// The band of a GeoTIFF that holds the heights, counted from 1.
    #[must_use]
    pub fn with_band(self, band: u16) -> Self {
        Self { band: Some(band), ..self }
    }

    /// The variable of a NetCDF file that holds the heights.
    #[must_use]
    pub fn with_variable(self, name: impl Into<String>) -> Self {
        Self { variable: Some(name.into()), ..self }
    }

    /// Says that the heights are above the ellipsoid, and names the geoid grid that brings them to
    /// sea level.
    #[must_use]
    pub fn with_geoid(self, path: impl Into<PathBuf>) -> Self {
        Self { geoid: Some(path.into()), ..self }
    }

    /// Says how a picture's colours store heights. A tile set's is otherwise told from its pixels.
    #[must_use]
    pub fn with_encoding(self, encoding: TileEncoding) -> Self {
        Self { encoding: Some(encoding), ..self }
    }

    /// Says that a tile set counts its rows from the south.
    #[must_use]
    pub fn with_tms_rows(self) -> Self {
        Self { tms: Some(true), ..self }
    }

    /// The zoom levels that a tile set has.
    #[must_use]
    pub fn with_zooms(self, zooms: RangeInclusive<u8>) -> Self {
        Self { zooms: Some(zooms), ..self }
    }

    /// Adds a header to each request to the URL's own host. No other host is sent it.
    #[must_use]
    pub fn with_header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// The credit to show while the data is in use.
    #[must_use]
    pub fn with_attribution(self, credit: impl Into<String>) -> Self {
        Self { attribution: Some(credit.into()), ..self }
    }
}

macro_rules! input_from_path {
    ($($path:ty),*) => {$(
        impl From<$path> for Input {
            fn from(path: $path) -> Self {
                Self::new(path)
            }
        }
    )*};
}

input_from_path!(&str, String, &Path, PathBuf, &PathBuf);

/// Shows the name alone, since a query or a header may hold a key.
impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Input").field(&self.name()).finish()
    }
}
