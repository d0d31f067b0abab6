//! Terrarium, PNG and JPEG.

use std::io;

use bevy_color::{ColorToPacked, Srgba};
use bevy_fathom_formats::tiles::packing::{Packing, png};
use image::{ExtendedColorType, codecs::jpeg::JpegEncoder};

/// Heights are rounded to a power of two from 1/256 to 1/4 m that is under 1/256 of a pixel's
/// width. Finer bits would not show, and would take half the bytes.
pub(super) fn terrarium(heights_m: &[f32], pixel_m: f64) -> io::Result<Vec<u8>> {
    let dropped_bits = (pixel_m as u32).clamp(1, 64).ilog2();
    let steps_per_m = (256 >> dropped_bits) as f32;
    // Black would be a hole.
    let most = 32_768.0 * steps_per_m - 1.0;
    let mut pixels = vec![[0; 3]; heights_m.len()];
    for (pixel, height_m) in pixels.iter_mut().zip(heights_m) {
        let steps = (height_m * steps_per_m).clamp(-most, most);
        let code = (((steps + 0.5f32.copysign(steps)) as i32) << dropped_bits) + (32_768 << 8);
        let [_, red, green, blue] = code.to_be_bytes();
        *pixel = [red, green, blue];
    }
    png(&pixels, Packing::Noise)
}

pub(super) fn colors(colors: &[Srgba]) -> io::Result<Vec<u8>> {
    match colors.iter().all(|color| color.alpha >= 1.0) {
        true => png(
            &colors.iter().map(|color| color.to_u8_array_no_alpha()).collect::<Vec<_>>(),
            Packing::Zlib,
        ),
        false => {
            png(&colors.iter().map(|color| color.to_u8_array()).collect::<Vec<_>>(), Packing::Zlib)
        }
    }
}

pub(crate) fn jpeg(pixels: &[[u8; 3]], width: u32) -> io::Result<Vec<u8>> {
    let (mut bytes, height) = (Vec::new(), pixels.len() as u32 / width);
    JpegEncoder::new_with_quality(&mut bytes, 90)
        .encode(pixels.as_flattened(), width, height, ExtendedColorType::Rgb8)
        .map_err(io::Error::other)?;
    Ok(bytes)
}
