//! Files, told apart by their content.

#[cfg(feature = "geotiff")]
mod geotiff;
#[cfg(feature = "imagery")]
mod picture;

use std::{fs::File, io::Read, path::Path};

use super::{ColorRaster, HeightRaster, SourceError, SourceErrorKind};
use crate::files::with_ending;

/// What a file holds.
///
/// | Format | Feature | Becomes |
/// |---|---|---|
/// | GeoTIFF in longitude and latitude, one band | `geotiff` | [`Heights`](Self::Heights) |
/// | JPEG or PNG of a whole planet, twice as wide as high | `imagery` | [`Imagery`](Self::Imagery) |
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Dataset {
    /// An elevation grid.
    Heights(HeightRaster),
    /// A picture to drape.
    Imagery(ColorRaster),
}

/// The files that GDAL keeps beside a raster, by their endings, and that change what it means.
pub(crate) const SIDECARS: [&str; 2] = [".aux.xml", ".msk"];

/// The content of each of [`SIDECARS`] that exists.
pub(crate) type Sidecars = [Option<Vec<u8>>; 2];

type Decoder = fn(&[u8], &Sidecars) -> Result<Dataset, SourceError>;

impl Dataset {
    /// Reads a file, blocking until it is done. The error names the file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, SourceError> {
        let read = || {
            let unreadable = |error| SourceError::new(SourceErrorKind::Unreadable, error);
            let mut file = File::open(&path).map_err(unreadable)?;
            let mut bytes = Vec::new();
            // A large file of the wrong kind is refused without reading it all.
            file.by_ref().take(16).read_to_end(&mut bytes).map_err(unreadable)?;
            decoder_for(&bytes)?;
            file.read_to_end(&mut bytes).map_err(unreadable)?;
            let sidecar = |ending| std::fs::read(with_ending(path.as_ref(), ending)).ok();
            Self::decode_with(&bytes, &SIDECARS.map(sidecar))
        };
        read().map_err(|error| error.with_name(path.as_ref().display()))
    }

    /// Decodes the bytes of a file.
    pub fn decode(bytes: &[u8]) -> Result<Self, SourceError> {
        Self::decode_with(bytes, &Sidecars::default())
    }

    pub(crate) fn decode_with(bytes: &[u8], sidecars: &Sidecars) -> Result<Self, SourceError> {
        SourceError::guard(|| decoder_for(bytes)?(bytes, sidecars))
    }
}

fn decoder_for(start: &[u8]) -> Result<Decoder, SourceError> {
    let tiff = matches!(start, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..]);
    let picture = matches!(start, [0xFF, 0xD8, 0xFF, ..] | [0x89, b'P', b'N', b'G', ..]);
    match start {
        [] => Err(SourceError::damaged("the file is empty")),
        #[cfg(feature = "geotiff")]
        _ if tiff => Ok(geotiff::decode),
        #[cfg(feature = "imagery")]
        _ if picture => Ok(|bytes, _| picture::decode(bytes)),
        _ if tiff || picture => Err(SourceError::unsupported(format!(
            "this format needs bevy_fathom's `{}` feature",
            if tiff { "geotiff" } else { "imagery" }
        ))),
        _ => Err(SourceError::unsupported(
            "unsupported format: expected a GeoTIFF, JPEG or PNG; most grids convert with \
             `gdalwarp -t_srs EPSG:4326 INPUT out.tif`",
        )),
    }
}
