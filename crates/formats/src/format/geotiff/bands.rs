//! A TIFF's samples as heights or as colours.

use bevy_fathom_core::source::{DataKind, SourceError};
use bevy_math::URect;
use tiff_reader::{ColorModel, ExtraSample, Ifd};

use super::{explain, image::Image, keys::Keys, place, text};
use crate::{
    Result,
    format::{
        File,
        grid::{Grid, RasterImages},
        sidecar::{Notes, number},
        values::{Number, Values, unit_m},
    },
    raster::{BlockLayout, Cell, Cells, Pixel, RasterImage, Reading},
};

const GDAL_METADATA: u16 = 42112;
const GDAL_NODATA: u16 = 42113;

/// An image with its mask.
type Masked = (Image, Option<Image>);

pub(super) fn read(images: Vec<Masked>, keys: &Keys, notes: &Notes, file: &File) -> Result<Grid> {
    let (full, input) = (images[0].0.clone(), file.input);
    let (ifd, layout) = (full.ifd(), &full.layout);
    let bytes = layout.bytes_per_sample as u8;
    let stored = match (layout.sample_format, bytes) {
        (1, 2) if full.tiff.has_half_floats => Number::Float(2),
        (1, 1 | 2 | 4 | 8) => Number::Unsigned(bytes),
        (2, 1 | 2 | 4 | 8) => Number::Signed(bytes),
        (3, 4 | 8) => Number::Float(bytes),
        _ => {
            return Err(SourceError::unsupported(format!(
                "unsupported kind of sample, of {} bits; convert it with `gdal_translate -ot Float32 INPUT out.tif`",
                layout.bits_per_sample
            )));
        }
    };
    let extras = ifd.extra_samples().map_err(explain)?;
    let alpha = extras.iter().position(|extra| {
        matches!(extra, ExtraSample::AssociatedAlpha | ExtraSample::UnassociatedAlpha)
    });
    // Counted from the last band, since decoding colours may add bands before it.
    let alpha = alpha.map(|n| (extras.len() - n, extras[n] == ExtraSample::AssociatedAlpha));
    let bands = layout.samples_per_pixel.saturating_sub(usize::from(alpha.is_some()));
    let is_grey = matches!(ifd.color_model().map_err(explain)?, ColorModel::Grayscale { .. });
    let can_be_colors = matches!(stored, Number::Unsigned(1 | 2));
    let is_picture = match input.kind {
        _ if input.band.is_some() || !can_be_colors => false,
        Some(DataKind::Imagery) => true,
        _ => !is_grey || bands >= 3,
    };

    let band = usize::from(input.band.unwrap_or(1));
    if !(1..=layout.samples_per_pixel).contains(&band) {
        return Err(SourceError::unsupported(format!(
            "it has no band {band}: it has {}, counted from 1",
            layout.samples_per_pixel
        )));
    }
    let (mut values, unit_m) = values(ifd, stored, band, keys, file)?;
    let unit_m = notes.amend(band, &mut values, file)?.or(unit_m);
    let values = values.amended(input);

    if is_picture {
        let sheet = |(image, mask): Masked| {
            image.check_chunks()?;
            Ok(RasterImage::new(
                image.size,
                Colors { image, mask, alpha, nodata: input.nodata.unwrap_or(values.nodata[0]) },
            ))
        };
        return Ok(Grid::new(
            "GeoTIFF",
            RasterImages::Colors(images.into_iter().map(sheet).collect::<Result<_>>()?),
        ));
    }
    let is_local = file.location.as_ref().is_none_or(|location| !location.is_remote());
    let sheet = |(image, mask): Masked| match image
        .as_rows(values)
        .filter(|_| is_local && mask.is_none())
    {
        Some(rows) => rows.into_sheet(),
        None => image.check_chunks().map(|()| {
            let alpha =
                alpha.map(|(from_end, _)| layout.samples_per_pixel.saturating_sub(from_end));
            RasterImage::new(image.size, Heights { image, mask, alpha, band: band - 1, values })
        }),
    };
    let mut grid = Grid::new(
        "GeoTIFF",
        RasterImages::Heights(images.into_iter().map(sheet).collect::<Result<_>>()?),
    );
    grid.unit_m = unit_m.map_or_else(|| keys.vertical_unit_m(input), |unit_m| Ok(Some(unit_m)))?;
    grid.depths = keys.depths();
    grid.is_grey = stored == Number::Unsigned(1)
        && grid.unit_m.is_none()
        && (values.scale, values.offset) == (1.0, 0.0);
    grid.is_above_ellipsoid = keys.is_above_ellipsoid();
    if bands > 1 && input.band.is_none() {
        grid.notes.push(format!(
            "the first of its {bands} bands is taken for the heights; choose another with `band`"
        ));
    } else if grid.is_grey && input.kind.is_none() {
        grid.notes.push(
            "its grey levels are taken for heights; list it as imagery if it is a picture".into(),
        );
    }
    Ok(grid)
}

/// A band's values and unit as the file's own tags give them.
fn values(
    ifd: &Ifd,
    stored: Number,
    band: usize,
    keys: &Keys,
    file: &File,
) -> Result<(Values, Option<f64>)> {
    let metadata = text(ifd, GDAL_METADATA).unwrap_or_default();
    // Each is `<Item name="…" sample="0" role="ROLE">text</Item>`.
    let item = |role: &str| {
        let marks = [format!("role=\"{role}\""), format!("sample=\"{}\"", band - 1)];
        let mut items = metadata.split("<Item").filter_map(|item| item.split_once('>'));
        items
            .find(|(attributes, _)| marks.iter().all(|mark| attributes.contains(mark)))?
            .1
            .split('<')
            .next()
    };
    let [scale, offset] =
        place::vertical_scaling(ifd).filter(|_| keys.has_vertical_system()).unwrap_or([1.0, 0.0]);
    let values = Values {
        scale: number("scale", item("scale"))?.unwrap_or(scale),
        offset: number("offset", item("offset"))?.unwrap_or(offset),
        ..Values::plain(stored).with_nodata(number("nodata value", text(ifd, GDAL_NODATA))?)
    };
    Ok((values, unit_m(item("unittype").unwrap_or_default(), file.input)?))
}

/// Clears the cells that a mask hides, and those in `gaps`.
async fn clear<T: Cell>(
    cells: &mut [T],
    rect: URect,
    mask: Option<&Image>,
    gaps: Vec<URect>,
) -> Result<()> {
    for gap in gaps {
        let rows =
            cells.chunks_exact_mut(rect.width() as usize).skip((gap.min.y - rect.min.y) as usize);
        for row in rows.take(gap.height() as usize) {
            row[(gap.min.x - rect.min.x) as usize..][..gap.width() as usize].fill(T::MISSING);
        }
    }
    if let Some(mask) = mask {
        let bytes = mask.read(rect, false, std::convert::identity).await?;
        let shown = bytes.iter().step_by((bytes.len() / cells.len()).max(1));
        cells
            .iter_mut()
            .zip(shown)
            .filter(|(_, shown)| **shown == 0)
            .for_each(|(cell, _)| *cell = T::MISSING);
    }
    Ok(())
}

struct Heights {
    image: Image,
    mask: Option<Image>,
    band: usize,
    alpha: Option<usize>,
    values: Values,
}

impl Cells<f32> for Heights {
    fn block_layout(&self) -> BlockLayout {
        self.image.block_layout()
    }

    fn read(&self, rect: URect) -> Reading<'_, f32> {
        let Self { band, alpha, values, .. } = *self;
        let bands = self.image.layout.samples_per_pixel;
        let convert = move |bytes: Vec<u8>| {
            let mut heights = values.heights(&bytes, band, bands);
            if let Some(alpha) = alpha {
                let alphas = Values::plain(values.number).heights(&bytes, alpha, bands);
                heights
                    .iter_mut()
                    .zip(alphas)
                    .filter(|(_, alpha)| *alpha == 0.0)
                    .for_each(|(height, _)| *height = f32::NAN);
            }
            heights
        };
        Box::pin(async move {
            let mut heights = self.image.read(rect, false, convert).await?;
            // With no mark for holes, what a sparse file leaves out is zero.
            let has_mark = values.nodata.iter().any(|mark| !mark.is_nan())
                || text(self.image.ifd(), GDAL_NODATA).is_some();
            let gaps = if has_mark { self.image.gaps(rect) } else { Vec::new() };
            clear(&mut heights, rect, self.mask.as_ref(), gaps).await?;
            Ok(Some(heights))
        })
    }
}

struct Colors {
    image: Image,
    mask: Option<Image>,
    /// The alpha band, counted from the end, and whether colours are multiplied by it.
    alpha: Option<(usize, bool)>,
    nodata: f64,
}

impl Cells<Pixel> for Colors {
    fn block_layout(&self) -> BlockLayout {
        self.image.block_layout()
    }

    fn read(&self, rect: URect) -> Reading<'_, Pixel> {
        let Self { alpha, nodata, .. } = *self;
        Box::pin(async move {
            let layout = self.image.ifd().decoded_raster_layout().map_err(explain)?;
            let is_indexed =
                matches!(self.image.ifd().color_model(), Ok(ColorModel::Palette { .. }));
            let (bands, is_wide) = (layout.samples_per_pixel, layout.bytes_per_sample == 2);
            let convert = move |bytes: Vec<u8>| -> Vec<Pixel> {
                let mark = if is_indexed { f64::NAN } else { nodata };
                match is_wide {
                    true => bytes
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&pair| u16::from_ne_bytes(pair))
                        .collect::<Vec<_>>()
                        .chunks_exact(bands)
                        .map(|all| pixel(all, alpha, mark, |wide| (wide >> 8) as u8))
                        .collect(),
                    false => bytes
                        .chunks_exact(bands)
                        .map(|all| pixel(all, alpha, mark, std::convert::identity))
                        .collect(),
                }
            };
            let mut pixels = self.image.read(rect, true, convert).await?;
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
fn pixel<S: Copy + Into<f64>>(
    samples: &[S],
    alpha: Option<(usize, bool)>,
    nodata: f64,
    narrow: impl Fn(S) -> u8,
) -> Pixel {
    let color = match samples[..samples.len() - usize::from(alpha.is_some() && samples.len() > 1)] {
        [red, green, blue, ..] => [red, green, blue],
        _ => [samples[0]; 3],
    };
    if color.iter().all(|&sample| sample.into() == nodata) {
        return Pixel::MISSING;
    }
    let opacity = alpha
        .map_or(u8::MAX, |(from_end, _)| narrow(samples[samples.len().saturating_sub(from_end)]));
    let divisor = if matches!(alpha, Some((_, true))) { opacity.max(1) } else { u8::MAX };
    let [red, green, blue] =
        color.map(|sample| (u32::from(narrow(sample)) * 255 / u32::from(divisor)).min(255) as u8);
    [red, green, blue, opacity]
}
