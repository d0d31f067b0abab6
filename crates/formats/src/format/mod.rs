//! Detects a file's format and runs its reader, which gives a `Grid`. `grid` georeferences that, and
//! makes a `Dataset` of it.

mod ascii;
mod convert;
#[cfg_attr(not(feature = "geotiff"), path = "disabled/geotiff.rs")]
mod geotiff;
mod grid;
pub(crate) mod mosaic;
#[cfg_attr(not(feature = "netcdf"), path = "disabled/netcdf.rs")]
mod netcdf;
#[cfg_attr(not(feature = "imagery"), path = "disabled/picture.rs")]
pub(crate) mod picture;
mod raw;
mod sidecar;
mod text;
mod values;
mod vrml;
mod xyz;

use bevy_fathom_core::{
    files::decode_text,
    source::{Input, SourceError},
};
use bytes::Bytes;
pub(crate) use text::plain_text;

use self::grid::Grid;
pub(crate) use self::grid::Holding;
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Tiff,
    NetCdf,
    Picture,
    Ascii,
    Xyz,
    Hgt,
    Gtx,
    Raw,
    Archive,
    Json,
    Mesh,
    Vrml,
}

pub(crate) async fn decode(bytes: Bytes, holding: Holding, access: &DataAccess) -> Result<Dataset> {
    let input = Input::default();
    let grid = File::new(Blob::memory(bytes), None, &input).await?.read_grid().await?;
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
        let is_bare = input.raw_size.is_some() || raw::EXTENSIONS.contains(&extension.as_str());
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
        grid.into_dataset(input, access, Holding::UpTo(grid::MAX_HELD_CELLS)).await
    }

    pub fn name(&self) -> String {
        name(self.location.as_ref())
    }

    fn extension(&self) -> String {
        extension(self.location.as_ref())
    }

    pub fn format(&self) -> Result<Format> {
        let extension = self.extension();
        Ok(match &self.start[..] {
            [] => return Err(SourceError::damaged("the file is empty")),
            start if self.input.raw_size.is_some() && !start.starts_with(b"\x89PNG\r\n") => {
                Format::Raw
            }
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Format::Tiff,
            [b'C', b'D', b'F', 1 | 2 | 5, ..] | [0x89, b'H', b'D', b'F', ..] => Format::NetCdf,
            start if is_picture(start) => Format::Picture,
            start if start.starts_with(b"PMTiles") => Format::Archive,
            [b'P', b'K', 3, 4, ..] => {
                return Err(SourceError::unsupported("this is a zip archive; unpack it first"));
            }
            start if extension == "gtx" || raw::is_gtx(start, self.blob.len()) => Format::Gtx,
            _ if extension == "hgt" => Format::Hgt,
            _ if extension == "terrain" => Format::Mesh,
            _ if raw::EXTENSIONS.contains(&extension.as_str()) => Format::Raw,
            start => match &decode_text(start) {
                text if text.trim_start().starts_with('{') => Format::Json,
                text if ["#VRML", "#X3D"]
                    .iter()
                    .any(|header| text.trim_start().starts_with(header)) =>
                {
                    Format::Vrml
                }
                text if ascii::is_header(text) => Format::Ascii,
                text if text.starts_with("DSAA") => {
                    return Err(SourceError::unsupported(
                        "this is a Surfer grid; convert it with `gdal_translate -of COG INPUT out.tif`",
                    ));
                }
                text if xyz::is_table(text) => Format::Xyz,
                _ => {
                    return Err(SourceError::unsupported(
                        "unsupported format: expected a grid (GeoTIFF, NetCDF, Esri ASCII, XYZ, \
                         .hgt, .gtx), a picture or a tile set; most grids convert with \
                         `gdal_translate -of COG INPUT out.tif`",
                    ));
                }
            },
        })
    }

    /// Refuses an option that would otherwise be passed over, or would spoil true heights.
    fn check_options(&self, format: Format) -> Result<()> {
        use Format::*;

        let input = self.input;
        let options = [
            (input.range_m.is_some(), "`range` is for a heightmap", &[Picture, Raw, Tiff][..]),
            (input.band.is_some(), "`band` is for a GeoTIFF", &[Tiff]),
            (input.variable.is_some(), "`variable` is for a NetCDF file", &[NetCdf]),
            (
                input.encoding.is_some(),
                "`encoding` is for a picture or a tile set",
                &[Picture, Tiff],
            ),
        ];
        match options.iter().find(|(given, _, formats)| *given && !formats.contains(&format)) {
            Some((_, rule, _)) => {
                Err(SourceError::unsupported(format!("{rule}, and this is not one")))
            }
            None => Ok(()),
        }
    }

    async fn read_grid(mut self) -> Result<Grid> {
        let format = self.format()?;
        self.check_options(format)?;
        // Only a TIFF can be worth reading by range: nothing else has overviews.
        if format != Format::Tiff && self.location.as_ref().is_some_and(Location::is_remote) {
            self.blob = Blob::memory(self.blob.read_all(MAX_FILE_BYTES).await?);
        }
        let mut grid = match format {
            Format::Tiff => geotiff::read(&self).await?,
            Format::NetCdf => netcdf::read(&self).await?,
            Format::Picture => picture::read(&self).await?,
            Format::Vrml => vrml::read(&self).await?,
            Format::Ascii => ascii::read(&self).await?,
            Format::Xyz => xyz::read(&self).await?,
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
        Ok(grid)
    }
}

#[doc(hidden)]
pub fn is_picture(start: &[u8]) -> bool {
    matches!(start, [0xFF, 0xD8, 0xFF, ..] | [0x89, b'P', b'N', b'G', ..])
        || start.starts_with(b"RIFF") && start.get(8..12) == Some(b"WEBP")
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
