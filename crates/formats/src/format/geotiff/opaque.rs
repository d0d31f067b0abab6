//! WebP and LERC tiles whose alpha is left out or is kept as a mask, as GDAL writes them. The TIFF
//! decoder takes those for damage.

use std::io::Read;

use bevy_fathom_core::source::SourceError;
use bevy_math::{URect, UVec2};
use tiff_reader::Ifd;

use crate::{
    Result,
    format::picture,
    raster::{Pixel, paste},
};

const WEBP: u16 = 50_001;
const LERC: u16 = 34_887;

/// Whether an image of interleaved bytes is to be decoded here.
pub(super) fn is_needed(ifd: &Ifd, bands: usize) -> bool {
    let has_alpha = ifd
        .extra_samples()
        .is_ok_and(|extras| extras.last() == Some(&tiff_reader::ExtraSample::UnassociatedAlpha));
    matches!((ifd.compression(), bands, has_alpha), (WEBP, 3 | 4, _) | (LERC, 2..=4, true))
}

/// The samples of `rect`, from chunks that each come with their cells.
pub(super) fn assemble(
    ifd: &Ifd,
    rect: URect,
    bands: usize,
    chunks: impl Iterator<Item = Result<(Vec<u8>, URect)>>,
) -> Result<Vec<u8>> {
    let mut pixels = vec![[0; 4]; rect.width() as usize * rect.height() as usize];
    for chunk in chunks {
        let (bytes, cells) = chunk?;
        let needed = cells.intersect(rect).max - cells.min;
        let check = |size: UVec2| match size.cmpge(needed).all() && size.cmple(cells.size()).all() {
            true => Ok(()),
            false => Err(SourceError::damaged("the file is damaged: a tile has the wrong size")),
        };
        let (size, own) = match ifd.compression() {
            WEBP => picture::decode(&bytes, check)
                .map(|own| (UVec2::new(own.width(), own.height()), picture::pixels(own)))?,
            _ => lerc(&bytes, cells.size(), bands, check)?,
        };
        paste(&own, URect { min: cells.min, max: cells.min + size }, &mut pixels, rect);
    }
    Ok(pixels.iter().flat_map(|pixel| &pixel[..bands]).copied().collect())
}

/// The blob may be packed again with deflate or zstd.
fn lerc(
    bytes: &[u8],
    chunk: UVec2,
    bands: usize,
    check: impl Fn(UVec2) -> Result<()>,
) -> Result<(UVec2, Vec<Pixel>)> {
    let damaged = |cause: &dyn std::fmt::Display| {
        SourceError::damaged(format!("a LERC tile is damaged: {cause}"))
    };
    let reader: Box<dyn Read> = match bytes {
        [b'L', b'e', b'r', b'c', ..] => Box::new(bytes),
        [0x28, 0xB5, ..] => Box::new(
            ruzstd::decoding::StreamingDecoder::new(bytes).map_err(|error| damaged(&error))?,
        ),
        _ => Box::new(flate2::read::ZlibDecoder::new(bytes)),
    };
    let mut blob = Vec::new();
    reader
        .take(8 * chunk.as_u64vec2().element_product() + 4_096)
        .read_to_end(&mut blob)
        .map_err(|error| damaged(&error))?;
    let info = lerc_reader::inspect_first(&blob).map_err(|error| damaged(&error))?;
    let (size, depth) = (UVec2::new(info.width, info.height), info.depth as usize);
    check(size)?;
    if !(bands - 1..=bands).contains(&depth) {
        return Err(damaged(&"it has the wrong number of bands"));
    }
    let decoded = lerc_reader::decode_first(&blob).map_err(|error| damaged(&error))?;
    let samples = decoded.pixels.to_f64();
    let pixel = |(n, samples): (usize, &[f64])| {
        let is_shown = decoded.mask.as_ref().is_none_or(|mask| mask.get(n) != Some(&0));
        std::array::from_fn(|band| {
            if is_shown { samples.get(band).map_or(u8::MAX, |&sample| sample as u8) } else { 0 }
        })
    };
    let pixels: Vec<Pixel> = samples.chunks_exact(depth).enumerate().map(pixel).collect();
    match pixels.len() as u64 == size.as_u64vec2().element_product() {
        true => Ok((size, pixels)),
        false => Err(damaged(&"it is cut short")),
    }
}
