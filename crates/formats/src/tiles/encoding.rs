//! A picture tile's pixels, and whether they are heights.

use bevy_fathom_core::source::{SourceError, TileEncoding};
use bevy_math::{URect, UVec2};

use crate::{
    Result,
    format::{fill::Fill, picture},
    raster::{Pixel, crop},
};

const LONGEST_SIDE: u32 = 4_096;

pub(super) struct Tile {
    pub side: u32,
    pub pixels: Vec<Pixel>,
    /// Whether its compression has changed the pixels.
    pub is_lossy: bool,
}

/// Steps from chunk to chunk, since alpha and a profile may come before the picture.
fn is_lossy_webp(bytes: &[u8]) -> bool {
    let mut rest = bytes.get(12..).filter(|_| bytes.starts_with(b"RIFF")).unwrap_or_default();
    while let Some(([name @ .., a, b, c, d], body)) = rest.split_first_chunk::<8>() {
        if name == b"VP8 " {
            return true;
        }
        let length = u32::from_le_bytes([*a, *b, *c, *d]) as usize;
        rest = body.get(length.saturating_add(length % 2)..).unwrap_or_default();
    }
    false
}

/// Black, white, and -9999 as Terrain-RGB and as Terrarium.
fn is_fill(pixel: &Pixel) -> bool {
    matches!(pixel, [0, 0, 0 | 10, _] | [255, 255, 255, _] | [88, 241, 0, _])
}

impl Tile {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let check = |UVec2 { x, y }| match x == y && x > 0 {
            true if x <= LONGEST_SIDE => Ok(()),
            true => Err(SourceError::too_large(format!(
                "{x} x {y} pixels is over the limit of {LONGEST_SIDE} a side"
            ))),
            false => Err(SourceError::unsupported(format!("{x} x {y} pixels is not square"))),
        };
        let decoded = picture::decode(bytes, check)?;
        let (whole, mut pixels) = (decoded.width(), picture::pixels(decoded));
        // Some services add a border of their neighbours' pixels.
        let border = (1..=4)
            .find(|border| whole > 64 && (whole - 2 * border).is_power_of_two())
            .unwrap_or(0);
        if border > 0 {
            pixels =
                crop(&pixels, whole, URect::new(border, border, whole - border, whole - border));
        }
        let is_lossy = bytes.starts_with(&[0xFF, 0xD8]) || is_lossy_webp(bytes);
        Ok(Self { side: whole - 2 * border, pixels, is_lossy })
    }

    /// The same tile at another size, for a placeholder that is smaller than its set's others.
    /// Pixels are picked and never mixed, since they may be heights.
    pub fn resized(self, side: u32) -> Self {
        if side == self.side {
            return self;
        }
        let own = |at: u32| ((2 * at + 1) * self.side / (2 * side)) as usize;
        let pixels = (0..side * side)
            .map(|n| self.pixels[own(n / side) * self.side as usize + own(n % side)])
            .collect();
        Self { side, pixels, ..self }
    }

    /// The two encodings put any real ground in ranges of red that are far apart.
    fn encoding(&self) -> Option<TileEncoding> {
        let mut counts = [0; 256];
        for pixel in self.pixels.iter().filter(|pixel| pixel[3] > 0 && !is_fill(pixel)) {
            counts[usize::from(pixel[0])] += 1;
        }
        let total: usize = counts.iter().sum();
        let holds_most =
            |reds: std::ops::Range<usize>| 10 * counts[reds].iter().sum::<usize>() >= 9 * total;
        [(TileEncoding::Terrarium, 80..215), (TileEncoding::TerrainRgb, 0..5)]
            .into_iter()
            .find_map(|(encoding, reds)| holds_most(reds).then_some(encoding))
    }

    /// How it encodes heights, or `None` if it looks like a picture.
    ///
    /// In a picture, red and green rise and fall together. In heights, green falls back to zero
    /// when red rises.
    pub fn likely_encoding(&self) -> Option<TileEncoding> {
        let mut opaque = self.pixels.iter().filter(|pixel| pixel[3] == u8::MAX && !is_fill(pixel));
        let (mut both, mut reds, mut greens) = (0.0, 0.0, 0.0);
        for (a, b) in opaque.clone().zip(opaque.clone().skip(1)) {
            let [red, green] = [0, 1].map(|n| f64::from(a[n]) - f64::from(b[n]));
            (both, reds, greens) = (both + red * green, reds + red * red, greens + green * green);
        }
        let [red, green, blue, _] = *opaque.next()?;
        let is_heights = match reds + greens > 0.0 {
            true => both <= 0.3 * (reds * greens).sqrt() && reds < 16.0 * self.pixels.len() as f64,
            // One colour all over is heights only if it is near sea level, and not a grey.
            false => matches!(red, 1 | 120..=136) && (red, green) != (green, blue),
        };
        self.encoding().filter(|_| is_heights && !self.is_lossy)
    }

    /// A tile that is plainly not heights, as a service's "no data" picture is, has none.
    pub fn heights_m(&self, stated: Option<TileEncoding>) -> Result<Vec<f32>> {
        let encoding =
            stated.or_else(|| self.encoding().filter(|_| !self.is_lossy)).ok_or_else(|| {
                SourceError::unsupported("its pixels are neither Terrarium nor Terrain-RGB heights")
            })?;
        let mut heights_m: Vec<f32> =
            self.pixels.iter().map(|&pixel| encoding.height_m(pixel)).collect();
        // No known ground is higher, and white is.
        let is_absurd = |height_m: &f32| *height_m > 23e3;
        let is_picture = 2 * heights_m
            .iter()
            .zip(&self.pixels)
            .filter(|(own, pixel)| is_absurd(own) && !is_fill(pixel))
            .count()
            > heights_m.len();
        heights_m
            .iter_mut()
            .filter(|own| is_picture || is_absurd(own))
            .for_each(|own| *own = f32::NAN);
        Fill::new([1.0, 0.0], 1.0).clear(&mut heights_m, self.side as usize);
        Ok(heights_m)
    }
}
