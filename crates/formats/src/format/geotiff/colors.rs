//! A TIFF's samples as colours.

use bevy_fathom_core::source::Input;
use bevy_math::URect;
use tiff_reader::ColorModel;

use super::{
    bands::{Masked, clear},
    explain,
    image::Image,
};
use crate::{
    Result,
    format::{
        grid::{Grid, RasterImages},
        stretch::Stretch,
        values::{Number, Values},
    },
    raster::{BlockLayout, Cell, Cells, Pixel, RasterImage, Reading, sample_rects},
};

/// The alpha band, counted from the end, and whether colours are multiplied by it.
type Alpha = Option<(usize, bool)>;

/// `order` is the bands of red, green and blue, if the file names them.
pub(super) async fn read(
    images: Vec<Masked>,
    values: Values,
    alpha: Alpha,
    order: Option<[usize; 3]>,
    input: &Input,
) -> Result<Grid> {
    images.iter().try_for_each(|(image, _)| image.check_chunks())?;
    let (coarsest, mut notes) = (&images[images.len() - 1].0, Vec::new());
    let is_indexed = matches!(coarsest.ifd().color_model(), Ok(ColorModel::Palette { .. }));
    let is_plain = is_indexed
        || values.number == Number::Unsigned(1)
            && order.is_none_or(|order| order == [0, 1, 2])
            && input.range_m.is_none();
    let wide = match is_plain {
        true => None,
        false => Some(Wide::fit(coarsest, values, alpha, order, input, &mut notes).await?),
    };
    let nodata = input.nodata.unwrap_or(values.nodata[0]);
    let sheet = |(image, mask): Masked| {
        RasterImage::new(image.size, Colors { image, mask, alpha, nodata, wide })
    };
    Ok(Grid {
        notes,
        ..Grid::new("GeoTIFF", RasterImages::Colors(images.into_iter().map(sheet).collect()))
    })
}

/// How samples that are more than bytes become colours.
#[derive(Clone, Copy)]
struct Wide {
    values: Values,
    bands: usize,
    order: [usize; 3],
    stretch: Stretch,
    /// Its band, and the value that is opaque. Some files of 16 bits have an alpha of 8.
    alpha: Option<(usize, f32)>,
}

impl Wide {
    async fn fit(
        image: &Image,
        values: Values,
        alpha: Alpha,
        order: Option<[usize; 3]>,
        input: &Input,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let bands = image.layout.samples_per_pixel;
        let order = order.unwrap_or(if bands - usize::from(alpha.is_some()) > 2 {
            [0, 1, 2]
        } else {
            [0; 3]
        });
        let mut bytes = Vec::new();
        for rect in sample_rects(image.size) {
            bytes.extend(image.read(rect, false, std::convert::identity).await?);
        }
        let sample = order.map(|band| values.heights(&bytes, band, bands)).concat();
        let alpha = alpha.map(|(from_end, _)| {
            let band = bands.saturating_sub(from_end);
            let most = Values::plain(values.number)
                .heights(&bytes, band, bands)
                .into_iter()
                .fold(0.0, f32::max);
            (
                band,
                [1.0, 255.0, 32_767.0]
                    .into_iter()
                    .find(|&opaque| most <= opaque)
                    .unwrap_or(65_535.0),
            )
        });
        Ok(Self {
            values,
            bands,
            order,
            stretch: Stretch::fit(sample, order == [0; 3], input, notes),
            alpha,
        })
    }

    fn pixels(&self, bytes: &[u8]) -> Vec<Pixel> {
        let colors = self.order.map(|band| self.values.heights(bytes, band, self.bands));
        let alphas = self.alpha.map(|(band, opaque)| {
            (Values::plain(self.values.number).heights(bytes, band, self.bands), opaque)
        });
        let pixel = |n: usize| {
            let [red, green, blue] = [0, 1, 2].map(|band| self.stretch.level(colors[band][n]));
            let opacity = alphas
                .as_ref()
                .map_or(u8::MAX, |(alphas, opaque)| (alphas[n] / opaque * 255.0).round() as u8);
            if colors.iter().all(|band| band[n].is_nan()) {
                Pixel::MISSING
            } else {
                [red, green, blue, opacity]
            }
        };
        (0..colors[0].len()).map(pixel).collect()
    }
}

struct Colors {
    image: Image,
    mask: Option<Image>,
    alpha: Alpha,
    nodata: f64,
    wide: Option<Wide>,
}

impl Cells<Pixel> for Colors {
    fn block_layout(&self) -> BlockLayout {
        self.image.block_layout()
    }

    fn read(&self, rect: URect) -> Reading<'_, Pixel> {
        let Self { alpha, nodata, wide, .. } = *self;
        Box::pin(async move {
            let layout = self.image.ifd().decoded_raster_layout().map_err(explain)?;
            let is_indexed =
                matches!(self.image.ifd().color_model(), Ok(ColorModel::Palette { .. }));
            let (bands, mark) =
                (layout.samples_per_pixel, if is_indexed { f64::NAN } else { nodata });
            let convert = move |bytes: Vec<u8>| match wide {
                Some(wide) => wide.pixels(&bytes),
                // A palette's colours may come in sixteen bits.
                None if layout.bytes_per_sample == 2 => {
                    let narrow: Vec<u8> = bytes
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&pair| (u16::from_ne_bytes(pair) >> 8) as u8)
                        .collect();
                    narrow.chunks_exact(bands).map(|all| pixel(all, alpha, mark)).collect()
                }
                None => bytes.chunks_exact(bands).map(|all| pixel(all, alpha, mark)).collect(),
            };
            let mut pixels: Vec<Pixel> = self.image.read(rect, wide.is_none(), convert).await?;
            if is_indexed && !nodata.is_nan() {
                let (stored, bands) = (&self.image.layout, self.image.layout.samples_per_pixel);
                let values = Values::plain(Number::Unsigned(stored.bytes_per_sample as u8))
                    .with_nodata(Some(nodata));
                let indices = self
                    .image
                    .read(rect, false, move |bytes| values.heights(&bytes, 0, bands))
                    .await?;
                pixels
                    .iter_mut()
                    .zip(indices)
                    .filter(|(_, index)| index.is_nan())
                    .for_each(|(pixel, _)| *pixel = Pixel::MISSING);
            }
            clear(&mut pixels, rect, self.mask.as_ref(), self.image.gaps(rect)).await?;
            Ok(Some(pixels))
        })
    }
}

#[inline]
fn pixel(samples: &[u8], alpha: Alpha, nodata: f64) -> Pixel {
    let color = match samples[..samples.len() - usize::from(alpha.is_some() && samples.len() > 1)] {
        [red, green, blue, ..] => [red, green, blue],
        _ => [samples[0]; 3],
    };
    if color.iter().all(|&sample| f64::from(sample) == nodata) {
        return Pixel::MISSING;
    }
    let opacity =
        alpha.map_or(u8::MAX, |(from_end, _)| samples[samples.len().saturating_sub(from_end)]);
    let divisor = if matches!(alpha, Some((_, true))) { opacity.max(1) } else { u8::MAX };
    let [red, green, blue] =
        color.map(|sample| (u32::from(sample) * 255 / u32::from(divisor)).min(255) as u8);
    [red, green, blue, opacity]
}
