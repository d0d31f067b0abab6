//! Detects a file's format and runs its reader, which gives a `Grid`. `grid` georeferences that, and
//! makes a `Dataset` of it.

mod ascii;
mod convert;
mod detect;
mod direction;
mod esri;
#[cfg_attr(not(feature = "exr"), path = "disabled/exr.rs")]
mod exr;
pub(crate) mod fill;
mod georeferenced;
#[cfg_attr(not(feature = "geotiff"), path = "disabled/geotiff.rs")]
mod geotiff;
mod grid;
pub(crate) mod mosaic;
#[cfg_attr(not(feature = "netcdf"), path = "disabled/netcdf.rs")]
mod netcdf;
#[cfg_attr(not(feature = "imagery"), path = "disabled/picture.rs")]
pub(crate) mod picture;
mod points;
mod raw;
mod sidecar;
#[cfg_attr(not(feature = "sqlite"), path = "disabled/sqlite.rs")]
pub(crate) mod sqlite;
mod stretch;
mod surfer;
mod text;
mod values;
mod vrml;
#[cfg_attr(not(feature = "vrt"), path = "disabled/vrt.rs")]
mod vrt;
mod xyz;

use bevy_fathom_core::source::{DataKind, Input, SourceError};
use bytes::Bytes;
pub(crate) use text::plain_text;

use self::grid::Grid;
pub(crate) use self::{detect::Format, georeferenced::Holding};
pub use self::{detect::is_picture, netcdf::netcdf_trajectory};
pub use self::{
    points::{is_point_cloud, starts_point_cloud},
    xyz::read_positions,
};
use super::{
    DataAccess, Dataset, Location, Result,
    io::{Blob, MAX_FILE_BYTES, gunzip, is_gzip, work},
};

/// How much of a file is looked at to tell its format.
const START_BYTES: u64 = 8 << 10;

/// A file that is being opened.
pub(crate) struct File<'a> {
    pub blob: Blob,
    /// `None` for bare bytes, which have no name and nothing beside them.
    pub location: Option<Location>,
    pub input: &'a Input,
    start: Bytes,
}

pub(crate) async fn decode(bytes: Bytes, holding: Holding, access: &DataAccess) -> Result<Dataset> {
    let input = Input::default();
    let mut grid = File::new(Blob::memory(bytes), None, &input).await?.read_grid().await?;
    // What is part of the program has no fill.
    grid.scaling = grid.scaling.filter(|_| holding != Holding::Packed);
    grid.georeference(&input)?.into_dataset(&input, access, holding).await
}

impl<'a> File<'a> {
    pub async fn open(location: Location, input: &'a Input) -> Result<Self> {
        let blob = location.open().await?.ok_or_else(|| location.missing())?;
        Self::new(blob, Some(location), input).await
    }

    async fn new(mut blob: Blob, mut location: Option<Location>, input: &'a Input) -> Result<Self> {
        let mut start = blob.start(START_BYTES).await?;
        let extension = extension(location.as_ref());
        // Bare cells may begin with any bytes at all.
        let is_bare = input.raw_size.is_some()
            || [&raw::EXTENSIONS[..], &esri::EXTENSIONS].concat().contains(&extension.as_str());
        if extension == "gz" || is_gzip(&start) && !is_bare {
            let packed = blob.read_all(MAX_FILE_BYTES).await?;
            blob = Blob::memory(work(|| gunzip(packed, MAX_FILE_BYTES)).await?);
            start = blob.start(START_BYTES).await?;
            location =
                location.map(|at| if extension == "gz" { at.with_extension("") } else { at });
        }
        Ok(Self { blob, location, input, start })
    }

    pub async fn into_dataset(self, access: &DataAccess) -> Result<Dataset> {
        let input = self.input;
        let grid = self.read_grid().await?.georeference(input)?;
        grid.into_dataset(input, access, Holding::UpTo(georeferenced::MAX_HELD_CELLS)).await
    }

    pub fn name(&self) -> String {
        name(self.location.as_ref())
    }

    fn extension(&self) -> String {
        extension(self.location.as_ref())
    }

    /// Tells its format, and fetches all of a remote one that is not worth reading by range.
    async fn prepare(&mut self) -> Result<Format> {
        let format = self.format()?;
        self.check_options(format)?;
        // Only a TIFF can be worth reading by range: nothing else has overviews.
        if format != Format::Tiff && self.location.as_ref().is_some_and(Location::is_remote) {
            self.blob = Blob::memory(self.blob.read_all(MAX_FILE_BYTES).await?);
        }
        Ok(format)
    }

    async fn read_grid(mut self) -> Result<Grid> {
        let format = self.prepare().await?;
        let mut grid = match format {
            Format::Las | Format::Ply => points::gridded(&self, format).await?,
            Format::Xyz if self.input.grid_m.is_some() => points::gridded(&self, format).await?,
            Format::Tiff => geotiff::read(&self).await?,
            Format::NetCdf => netcdf::read(&self).await?,
            Format::Picture => picture::read(&self).await?,
            Format::Vrml => vrml::read(&self).await?,
            Format::Ascii => ascii::read(&self).await?,
            Format::Xyz => xyz::read(&self).await?,
            Format::Esri => esri::read(&self).await?,
            Format::Surfer => surfer::read(&self).await?,
            Format::Exr => exr::read(&self).await?,
            Format::GeoPackage => sqlite::read(&self).await?,
            Format::Vrt => vrt::read(&self).await?,
            Format::MbTiles => return Err(SourceError::needs_feature("sqlite")),
            Format::Hgt => raw::read_hgt(&self)?,
            Format::Gtx => raw::read_gtx(&self)?,
            Format::Raw => raw::read_bare(&self)?,
            Format::Archive | Format::Json | Format::Mesh => {
                return Err(SourceError::unsupported(
                    "a tile set is opened by its path, with bevy_fathom's `tiles` feature",
                ));
            }
        };
        sidecar::place(&mut grid, &self).await?;
        grid.files.push(self.blob);
        if self.input.kind == Some(DataKind::Imagery) {
            return grid.into_picture(self.input).await;
        }
        grid.settle_direction(self.input).await?;
        Ok(grid)
    }
}

fn name(location: Option<&Location>) -> String {
    location.and_then(|location| location.names().into_iter().next()).unwrap_or_default()
}

fn extension(location: Option<&Location>) -> String {
    name(location)
        .rsplit_once('.')
        .map(|(_, ending)| ending.to_ascii_lowercase())
        .unwrap_or_default()
}
