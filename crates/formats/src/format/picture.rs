//! PNG, JPEG and WebP, as pictures or as heightmaps. No gamma or colour profile is ever applied.

use std::io::Cursor;

use bevy_fathom_core::source::{DataKind, Input, SourceError};
use bevy_math::UVec2;
use image::{ColorType, DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader};

use super::{
    File,
    grid::{Grid, RasterImages},
    raw::GIVE_RANGE,
    sidecar::Notes,
    stretch::Stretch,
    values::{Number, Values},
};
use crate::{
    Result,
    io::{MAX_FILE_BYTES, work},
    raster::{Pixel, RasterImage, check_held_size},
};

/// `check` sees the size before anything is allocated.
pub(crate) fn decode(
    bytes: &[u8],
    check: impl FnOnce(UVec2) -> Result<()>,
) -> Result<DynamicImage> {
    let mut reader =
        ImageReader::new(Cursor::new(bytes)).with_guessed_format().map_err(SourceError::damaged)?;
    let max_pixels_a_byte = match reader.format() {
        None => return Err(SourceError::damaged("it is not a PNG, a JPEG or a WebP")),
        // Deflate at its very best, on one bit a pixel. JPEG packs less tightly.
        Some(ImageFormat::Png | ImageFormat::Jpeg) => 8 * 1_032,
        Some(_) => u64::MAX,
    };
    reader.no_limits();
    let decoder = reader.into_decoder().map_err(explain)?;
    let size = UVec2::from(decoder.dimensions());
    check(size)?;
    let min_bytes = size.as_u64vec2().element_product() / max_pixels_a_byte;
    if (bytes.len() as u64) < min_bytes || is_unfinished_jpeg(bytes) {
        return Err(SourceError::damaged("the picture is truncated"));
    }
    DynamicImage::from_decoder(decoder).map_err(explain)
}

pub(crate) fn pixels(picture: DynamicImage) -> Vec<Pixel> {
    picture.into_rgba8().as_chunks().0.to_vec()
}

/// Whether anything gives the picture a place of its own.
#[cfg(feature = "tiles")]
pub(crate) async fn is_placed(file: &File<'_>) -> Result<bool> {
    Ok(file.input.crs.is_some()
        || super::sidecar::world_file(file).await?.is_some()
        || Notes::read(file).await?.transform().is_some())
}

pub(super) async fn read(file: &File<'_>) -> Result<Grid> {
    let bytes = file.blob.read_all(MAX_FILE_BYTES).await?;
    let picture = work(move || decode(&bytes, |size| check_held_size(size).map(drop))).await?;
    let (size, input) = (UVec2::new(picture.width(), picture.height()), file.input);
    if let Some(stated) = input.raw_size.filter(|&stated| stated != size) {
        return Err(SourceError::damaged(format!(
            "it has {} x {} pixels, but its `size` says {} x {}",
            size.x, size.y, stated.x, stated.y
        )));
    }
    let is_deep_grey = matches!(picture.color(), ColorType::L16 | ColorType::La16);
    let has_scale = input.range_m.is_some() || input.unit_m.is_some();
    let is_heightmap = match input.kind {
        _ if input.encoding.is_some() => false,
        Some(DataKind::Heights) => has_scale || !picture.color().has_color(),
        Some(_) => false,
        None => has_scale || is_deep_grey,
    };
    if !is_heightmap {
        let input = input.clone();
        let (cells, notes) = work(move || Ok(stretched(picture, &input))).await?;
        let sheet = RasterImage::held(size, cells);
        return Ok(Grid {
            notes,
            decoded: true,
            ..Grid::new("picture", RasterImages::Colors(vec![sheet]))
        });
    }

    let (mut values, notes) = (Values::plain(Number::Unsigned(2)), Notes::read(file).await?);
    let is_deep = picture.color().bytes_per_pixel() > picture.color().channel_count();
    values.number = Number::Unsigned(if is_deep { 2 } else { 1 });
    let unit_m = notes.amend(1, &mut values, file)?;
    if !has_scale && unit_m.is_none() && notes.of_band(1, "Scale").is_none() {
        return Err(SourceError::unsupported(format!("a heightmap has no unit; {GIVE_RANGE}")));
    }
    let values = values.amended(input);
    let scaling = values.scaling();
    let cells = work(move || grey_heights(picture, &values));
    Ok(Grid {
        unit_m,
        scaling,
        decoded: true,
        ..Grid::heights("heightmap", RasterImage::held(size, cells.await?))
    })
}

/// Few pictures of sixteen bits use them all. Gives any note too.
fn stretched(picture: DynamicImage, input: &Input) -> (Vec<Pixel>, Vec<String>) {
    let (color, mut notes) = (picture.color(), Vec::new());
    if input.is_splat_map {
        return (without_fourth_share(pixels(picture)), notes);
    }
    if color.bytes_per_pixel() == color.channel_count() || input.encoding.is_some() {
        return (pixels(picture), notes);
    }
    let wide = picture.into_rgba16();
    let wide: &[[u16; 4]] = wide.as_chunks().0;
    let sample = wide
        .iter()
        .step_by((wide.len() >> 16) | 1)
        .flat_map(|pixel| &pixel[..3])
        .map(|&value| value.into());
    let stretch = Stretch::fit(sample.collect(), !color.has_color(), input, &mut notes);
    let pixel = |&[red, green, blue, alpha]: &[u16; 4]| {
        let [red, green, blue] = [red, green, blue].map(|value| stretch.level(value.into()));
        [red, green, blue, (alpha >> 8) as u8]
    };
    (wide.iter().map(pixel).collect(), notes)
}

/// Makes a splat map opaque if its four channels add up to the whole, as those of Unity and Unreal do.
/// Its alpha is then the share that the other three leave.
fn without_fourth_share(mut pixels: Vec<Pixel>) -> Vec<Pixel> {
    let is_whole =
        |pixel: &&Pixel| pixel.iter().map(|&it| u32::from(it)).sum::<u32>().abs_diff(255) < 16;
    if 10 * pixels.iter().filter(is_whole).count() > 9 * pixels.len() {
        pixels.iter_mut().for_each(|pixel| pixel[3] = 255);
    }
    pixels
}

/// A clear pixel is a hole.
fn grey_heights(picture: DynamicImage, values: &Values) -> Result<Vec<f32>> {
    let is_grey = |[red, green, blue, _]: &[u16; 4]| red == green && green == blue;
    if picture.color().has_color() && !picture.to_rgba16().as_chunks().0.iter().all(is_grey) {
        return Err(SourceError::unsupported(
            "a heightmap must be grey; if the colours encode heights, give its `encoding`",
        ));
    }
    // Widening makes each eight-bit value 257 times as large.
    let step = if values.number.bytes() == 1 { 257 } else { 1 };
    let height = |&[grey, alpha]: &[u16; 2]| {
        if alpha == 0 { f32::NAN } else { values.height((grey / step).into()) }
    };
    Ok(picture.into_luma_alpha16().as_chunks().0.iter().map(height).collect())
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
