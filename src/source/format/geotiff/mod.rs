//! GeoTIFF elevation grids in longitude and latitude.

mod georeference;
mod values;

use std::{fmt::Display, io::Cursor};

use bevy::math::UVec2;
use tiff::{
    TiffError,
    decoder::{ChunkType, Decoder, Limits},
    tags::Tag,
};

use self::{georeference::Georeference, values::Values};
use super::{Dataset, Sidecars};
use crate::source::{HeightRaster, SourceError, raster::check_size};

type Tiff<'a> = Decoder<Cursor<&'a [u8]>>;

const FOOT_M: f64 = 0.3048;
const SURVEY_FOOT_M: f64 = 1200.0 / 3937.0;
const MARK_HOLES: &str =
    "turn that into nodata with `gdalwarp -ot Float32 -dstnodata nan INPUT out.tif`";

/// Lets `?` take the `tiff` crate's errors without making them part of our public API.
struct Fault(SourceError);

pub(super) fn decode(bytes: &[u8], sidecars: &Sidecars) -> Result<Dataset, SourceError> {
    read(bytes, sidecars).map(Dataset::Heights).map_err(|Fault(error)| error)
}

fn read(bytes: &[u8], [notes, mask]: &Sidecars) -> Result<HeightRaster, Fault> {
    let mut limits = Limits::default();
    // A file may be one strip, and `check_size` bounds that.
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (usize::MAX, usize::MAX);
    let mut tiff = Decoder::new(Cursor::new(bytes))?;
    let size = UVec2::from(tiff.dimensions()?);
    check_size(size)?;
    check_size(tiff.chunk_dimensions().into())?;
    check_bands(&mut tiff)?;
    if mask.is_some() || has_mask(&mut tiff)? {
        return Err(Fault::unsupported(format!(
            "unsupported TIFF: a mask marks its holes; {MARK_HOLES}"
        )));
    }

    let place = Georeference::read(&mut tiff, size)?;
    let notes = String::from_utf8_lossy(notes.as_deref().unwrap_or_default());
    let values = Values::read(&mut tiff, &place, &notes)?;
    let chunks = stored_chunks(&mut tiff, bytes.len())?;
    let mut heights_m = read_cells(&mut tiff.with_limits(limits), size, &chunks, &values)?;
    place.put_north_west_first(size, &mut heights_m);
    let raster = HeightRaster::geographic(size, place.bounds, heights_m)?;
    Ok(raster.with_ellipsoid(place.ellipsoid))
}

fn check_bands(tiff: &mut Tiff) -> Result<(), Fault> {
    const BLACK_IS_ZERO: u16 = 1;

    let bands = tiff.find_tag_unsigned::<u16>(Tag::SamplesPerPixel)?.unwrap_or(1);
    let extra = tiff.find_tag_unsigned_vec::<u16>(Tag::ExtraSamples)?.unwrap_or_default();
    if bands == 2 && matches!(extra[..], [1 | 2]) {
        return Err(Fault::unsupported(
            "unsupported TIFF: an alpha band marks its holes; turn that into nodata with \
             `gdalwarp -ot Float32 -dstnodata nan INPUT two.tif`, then \
             `gdal_translate -b 1 two.tif out.tif`",
        ));
    }
    if bands != 1 {
        return Err(Fault::unsupported(format!(
            "unsupported TIFF with {bands} bands: heights need one; pick it with \
             `gdal_translate -b 1 INPUT out.tif`"
        )));
    }
    let bits = tiff.find_tag_unsigned::<u16>(Tag::BitsPerSample)?.unwrap_or(1);
    if ![8, 16, 32, 64].contains(&bits) {
        return Err(Fault::unsupported(format!(
            "unsupported TIFF with {bits} bits a sample; widen it with \
             `gdal_translate -ot Float32 INPUT out.tif`"
        )));
    }
    match tiff.find_tag_unsigned(Tag::PhotometricInterpretation)? {
        None | Some(BLACK_IS_ZERO) => Ok(()),
        Some(_) => Err(Fault::unsupported(
            "unsupported TIFF: it is a paletted or inverted picture, not a grid of heights",
        )),
    }
}

/// Whether any of the images that follow the first is a transparency mask.
fn has_mask(tiff: &mut Tiff) -> Result<bool, Fault> {
    const IS_MASK: u32 = 4;
    /// Enough for every overview, and an end to a file whose images form a loop.
    const MOST_IMAGES: usize = 64;

    let mut next = tiff.ifd_pointer();
    for _ in 0..MOST_IMAGES {
        let Some(pointer) = next else { break };
        let directory = tiff.read_directory(pointer)?;
        let kind =
            tiff.read_directory_tags(&directory).find_tag_unsigned::<u32>(Tag::NewSubfileType)?;
        if kind.is_some_and(|kind| kind & IS_MASK != 0) {
            return Ok(true);
        }
        next = directory.next();
    }
    Ok(false)
}

/// The strips or tiles that hold anything: a sparse file leaves out those with no data.
fn stored_chunks(tiff: &mut Tiff, file_bytes: usize) -> Result<Vec<u32>, Fault> {
    let (offsets, lengths) = match tiff.get_chunk_type() {
        ChunkType::Strip => (Tag::StripOffsets, Tag::StripByteCounts),
        ChunkType::Tile => (Tag::TileOffsets, Tag::TileByteCounts),
    };
    let (offsets, lengths) = (tiff.get_tag_u64_vec(offsets)?, tiff.get_tag_u64_vec(lengths)?);
    let ends = offsets.iter().zip(&lengths).map(|(offset, length)| offset.saturating_add(*length));
    match ends.max() {
        Some(end) if end > file_bytes as u64 => Err(Fault::damaged(format!(
            "the file is truncated: it has {file_bytes} bytes of at least {end}; copy it again"
        ))),
        _ => Ok((0..).zip(lengths).filter(|&(_, length)| length > 0).map(|(n, _)| n).collect()),
    }
}

fn read_cells(
    tiff: &mut Tiff,
    size: UVec2,
    chunks: &[u32],
    values: &Values,
) -> Result<Vec<f32>, Fault> {
    let chunk_size = UVec2::from(tiff.chunk_dimensions());
    let across = size.x.div_ceil(chunk_size.x);
    let mut heights_m = vec![values.absent_m(); size.element_product() as usize];
    for &chunk in chunks {
        let cells = values.to_metres(tiff.read_chunk(chunk)?);
        let width = tiff.chunk_data_dimensions(chunk).0 as usize;
        let corner = (UVec2::new(chunk % across, chunk / across) * chunk_size).as_usizevec2();
        let rows = heights_m.chunks_exact_mut(size.x as usize).skip(corner.y);
        for (row, cells) in rows.zip(cells.chunks_exact(width)) {
            row[corner.x..][..width].copy_from_slice(cells);
        }
    }
    Ok(heights_m)
}

impl Fault {
    fn unsupported(cause: impl Display) -> Self {
        Self(SourceError::unsupported(cause))
    }

    fn damaged(cause: impl Display) -> Self {
        Self(SourceError::damaged(cause))
    }
}

impl From<SourceError> for Fault {
    fn from(error: SourceError) -> Self {
        Self(error)
    }
}

impl From<TiffError> for Fault {
    fn from(error: TiffError) -> Self {
        match error {
            TiffError::UnsupportedError(cause) => Self::unsupported(format!(
                "unsupported TIFF: {cause}; rewrite it with \
                 `gdal_translate -co COMPRESS=DEFLATE INPUT out.tif`"
            )),
            cause => Self::damaged(format!("the file is truncated or damaged: {cause}")),
        }
    }
}
