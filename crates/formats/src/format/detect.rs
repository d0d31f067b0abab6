//! Tells a file's format from its first bytes, or else from its name.

use bevy_fathom_core::{
    files::decode_text,
    source::{DataKind, SourceError},
};

use super::{File, ascii, esri, points, raw, xyz};
use crate::Result;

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
    Esri,
    Surfer,
    Exr,
    GeoPackage,
    MbTiles,
    Vrt,
    Las,
    Ply,
}

pub(super) const TRANSLATE: &str = "convert it with `gdal_translate -of COG INPUT out.tif`";
const UNPACK: &str = "unpack it first";
const EXPORT_SOUNDINGS: &str = "export its soundings as text or LAS, as MB-System's `mblist` does";

/// Formats that are not read: their first bytes, their extensions, their names, and what to do.
const OTHERS: &[(&[u8], &str, &str, &str)] = &[
    (b"", "xlsx xls ods", "a spreadsheet", "save it as CSV"),
    (
        b"",
        "kmz kml",
        "KML",
        "convert features with `ogr2ogr out.geojson INPUT`, and an overlay with `gdal_translate -of COG INPUT out.tif`",
    ),
    (b"PK\x03\x04", "", "a zip archive", UNPACK),
    (b"7z\xBC\xAF", "tar tgz", "an archive of files", UNPACK),
    (b"BZh", "", "packed with bzip2", UNPACK),
    (b"\xFD7zXZ", "", "packed with xz", UNPACK),
    (b"\x28\xB5\x2F\xFD", "", "packed with zstd", UNPACK),
    (b"EHFA_HEADER_TAG", "", "an ERDAS Imagine file", TRANSLATE),
    (b"\0\0\0\x0CjP  ", "j2k", "JPEG 2000", TRANSLATE),
    (b"\x0E\x03\x13\x01", "", "HDF4", TRANSLATE),
    (b"GRIB", "", "GRIB", TRANSLATE),
    (b"UHL1", "dt0 dt1 dt2", "DTED", TRANSLATE),
    (
        b"GIF8",
        "bmp tga dds",
        "a kind of picture that is not read",
        "convert it with `gdal_translate -of PNG INPUT out.png`",
    ),
    (b"PDS_VERSION_ID", "lbl cub", "a PDS or ISIS file", TRANSLATE),
    (b"binterr", "", "a VTP binary terrain", TRANSLATE),
    (b"TERRAGEN", "", "a Terragen terrain", TRANSLATE),
    (b"", "adf", "part of an Arc/Info binary grid", TRANSLATE),
    (b"", "dem", "a USGS DEM", TRANSLATE),
    (b"", "sdat", "a SAGA grid", TRANSLATE),
    (b"", "ers", "an ER Mapper grid", TRANSLATE),
    (
        b"",
        "ecw sid",
        "a wavelet-compressed picture",
        "convert it with `gdal_translate -of COG INPUT out.tif`, in a GDAL that has its maker's library",
    ),
    (
        b"\0\0\x27\x0A",
        "",
        "a shapefile",
        "convert it with `ogr2ogr -t_srs EPSG:4326 out.geojson INPUT`",
    ),
    (b"", "all kmall gsf s7k xtf", "raw sonar data", EXPORT_SOUNDINGS),
    (b"", "csar", "a CARIS surface", "export it from CARIS as a BAG or a GeoTIFF"),
    (
        b"MATLAB 5",
        "mat",
        "a MATLAB file",
        "write a grid with `nccreate` and `ncwrite`, or a log with `writetable`",
    ),
    (
        b"\xA3\x95\x80",
        "",
        "an ArduPilot DataFlash log",
        "use its .tlog, or convert it with `mavlogdump.py --format csv --types POS`",
    ),
    (b"#ROSBAG", "", "a ROS bag", "export a topic with `rostopic echo -b INPUT -p TOPIC`"),
];

impl File<'_> {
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
            start if start.starts_with(b"LASF") => Format::Las,
            [0x76, 0x2F, 0x31, 0x01, ..] => Format::Exr,
            [b'D', b'S', b'A', b'A', ..] | [b'D', b'S', b'B' | b'R', b'B', ..] => Format::Surfer,
            start if start.starts_with(b"SQLite format 3\0") => {
                match start.get(68..70) == Some(b"GP") || extension == "gpkg" {
                    true => Format::GeoPackage,
                    false => Format::MbTiles,
                }
            }
            _ if esri::EXTENSIONS.contains(&extension.as_str()) => Format::Esri,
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
                text if points::is_ply(text) => Format::Ply,
                text if ascii::is_header(text) => Format::Ascii,
                text if text.trim_start().starts_with('<') && text.contains("<VRTDataset") => {
                    Format::Vrt
                }
                _ if let Some(error) = self.refusal() => return Err(error),
                text if xyz::is_table(text) => Format::Xyz,
                text if ["csv", "tsv", "xyz"].contains(&&*extension) && !text.contains('\0') => {
                    return Err(SourceError::unsupported(
                        "it has no rows of three numbers; a table of heights needs an east, a north and a height in each",
                    ));
                }
                _ => {
                    return Err(SourceError::unsupported(format!(
                        "unsupported format: expected a grid, a picture or a tile set; if GDAL reads it, {TRANSLATE}"
                    )));
                }
            },
        })
    }

    /// Refuses an option that would otherwise be passed over, or would spoil true heights.
    pub(super) fn check_options(&self, format: Format) -> Result<()> {
        use Format::*;

        let input = self.input;
        let options = [
            (
                input.range_m.is_some() && input.kind != Some(DataKind::Imagery),
                "`range` is for a heightmap",
                &[Picture, Raw, Tiff, Exr][..],
            ),
            (input.grid_m.is_some(), "`grid` is for a point cloud or soundings", &[Las, Ply, Xyz]),
            (input.band.is_some(), "`band` is for a GeoTIFF, a VRT or a .bil", &[Tiff, Vrt, Esri]),
            (
                input.variable.is_some(),
                "`variable` is for NetCDF, a GeoPackage or a table",
                &[NetCdf, GeoPackage, Xyz],
            ),
            (
                input.encoding.is_some(),
                "`encoding` is for a picture or a tile set",
                &[Picture, Tiff, Vrt, GeoPackage],
            ),
        ];
        match options.iter().find(|(given, _, formats)| *given && !formats.contains(&format)) {
            Some((_, rule, _)) => {
                Err(SourceError::unsupported(format!("{rule}, and this is not one")))
            }
            None => Ok(()),
        }
    }

    /// The error for a format that is known and is not read.
    fn refusal(&self) -> Option<SourceError> {
        let extension = self.extension();
        let (.., name, remedy) = OTHERS.iter().find(|(start, extensions, ..)| {
            !start.is_empty() && self.start.starts_with(start)
                || extensions.split_whitespace().any(|own| own == extension)
        })?;
        Some(SourceError::unsupported(format!("this is {name}; {remedy}")))
    }
}

#[doc(hidden)]
pub fn is_picture(start: &[u8]) -> bool {
    matches!(start, [0xFF, 0xD8, 0xFF, ..] | [0x89, b'P', b'N', b'G', ..])
        || start.starts_with(b"RIFF") && start.get(8..12) == Some(b"WEBP")
}
