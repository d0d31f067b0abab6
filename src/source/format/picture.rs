//! JPEG and PNG pictures of a whole planet.

use std::io::Cursor;

use bevy::math::UVec2;
use image::{DynamicImage, ImageDecoder, ImageError, ImageReader};

use super::Dataset;
use crate::{
    geo::MapRect,
    source::{ColorRaster, SourceError, raster::check_size},
};

pub(super) fn decode(bytes: &[u8]) -> Result<Dataset, SourceError> {
    let mut reader =
        ImageReader::new(Cursor::new(bytes)).with_guessed_format().map_err(SourceError::damaged)?;
    reader.no_limits();
    let decoder = reader.into_decoder().map_err(explain)?;
    let size = UVec2::from(decoder.dimensions());
    check_size(size)?;
    if size.x.abs_diff(size.y.saturating_mul(2)) > 1 {
        return Err(SourceError::unsupported(format!(
            "a picture of {} x {} pixels does not say where it lies; only a whole planet, twice \
             as wide as high with 180 W on the left, can be draped",
            size.x, size.y
        )));
    }
    if is_unfinished_jpeg(bytes) {
        return Err(SourceError::damaged("the picture is truncated"));
    }
    let pixels = DynamicImage::from_decoder(decoder).map_err(explain)?.into_rgba8();
    let pixels = pixels.as_chunks().0.to_vec();
    ColorRaster::geographic(size, MapRect::PLANET, pixels).map(Dataset::Imagery)
}

/// The decoder would fill the rest of such a picture with grey and say nothing.
fn is_unfinished_jpeg(bytes: &[u8]) -> bool {
    const START_OF_SCAN: u8 = 0xDA;
    const END_OF_IMAGE: [u8; 2] = [0xFF, 0xD9];

    // Step over the header's segments, since a thumbnail in one has an end mark of its own.
    let Some(mut rest) = bytes.strip_prefix(&[0xFF, 0xD8]) else { return false };
    while let [0xFF, marker, high, low, ..] = *rest
        && marker != START_OF_SCAN
    {
        let length =
            if marker == 0xFF { 1 } else { 2 + usize::from(u16::from_be_bytes([high, low])) };
        rest = rest.get(length..).unwrap_or_default();
    }
    !rest.windows(2).rev().any(|pair| pair == END_OF_IMAGE)
}

fn explain(error: ImageError) -> SourceError {
    match error {
        ImageError::Unsupported(_) => SourceError::unsupported(error),
        _ => SourceError::damaged(format!("the picture is truncated or damaged: {error}")),
    }
}
