//! Whether a TIFF's samples are heights or colours, and the reading of heights.

use bevy_fathom_core::source::{DataKind, SourceError};
use bevy_math::URect;
use tiff_reader::{ColorModel, ExtraSample, Ifd};

use super::{colors, explain, image::Image, keys::Keys, place, text};
use crate::{
    Result,
    format::{
        File,
        grid::{Grid, RasterImages},
        sidecar::{Notes, number},
        values::{Number, Values, unit_m},
    },
    raster::{BlockLayout, Cell, Cells, RasterImage, Reading, sample_rects},
};

const GDAL_METADATA: u16 = 42112;
const GDAL_NODATA: u16 = 42113;

/// An image with its mask.
pub(super) type Masked = (Image, Option<Image>);

pub(super) async fn read(
    images: Vec<Masked>,
    keys: &Keys,
    notes: &Notes,
    file: &File<'_>,
) -> Result<Grid> {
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
    let is_indexed = matches!(ifd.color_model(), Ok(ColorModel::Palette { .. }));
    let names: Vec<_> = (1..=bands.min(16))
        .map(|band| item(ifd, band, "colorinterp").unwrap_or_default())
        .collect();
    let order = ["Red", "Green", "Blue"]
        .map(|color| names.iter().position(|name| name.eq_ignore_ascii_case(color)));
    let order = if let [Some(red), Some(green), Some(blue)] = order {
        Some([red, green, blue])
    } else {
        None
    };
    let is_heightmap = input.kind != Some(DataKind::Imagery)
        && input.encoding.is_none()
        && (input.range_m.is_some() || input.unit_m.is_some());
    let is_picture = match input.kind {
        _ if input.band.is_some() => false,
        _ if is_heightmap && !is_indexed && has_equal_bands(&full, stored, bands).await? => false,
        Some(DataKind::Imagery) => true,
        _ => !is_grey || order.is_some() || bands >= 3 && matches!(stored, Number::Unsigned(1 | 2)),
    };

    let is_of_heights = |&band: &usize| {
        let name = item(ifd, band, "description").unwrap_or_default().trim().to_lowercase();
        ["elevation", "height", "depth", "bathymetry"].contains(&name.as_str())
    };
    let band = input
        .band
        .map(usize::from)
        .or_else(|| (1..=bands.min(16)).find(is_of_heights))
        .unwrap_or(1);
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
        return colors::read(images, values, alpha, order, input).await;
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
    grid.depths = keys.vertical().unit_m.map(|unit_m| unit_m < 0.0);
    grid.scaling = values.scaling();
    let words = [
        notes.of_band(band, "UnitType"),
        notes.of_band(band, "Description"),
        item(ifd, band, "unittype"),
        item(ifd, band, "description"),
        // GDAL keeps a NetCDF variable's attributes.
        item(ifd, band, "standard_name"),
        item(ifd, band, "long_name"),
    ];
    grid.depths =
        grid.depths.or(item(ifd, band, "positive").map(|way| way.eq_ignore_ascii_case("down")));
    grid.describe_heights(&words.map(Option::unwrap_or_default).join(" "));
    grid.is_grey = stored == Number::Unsigned(1)
        && grid.unit_m.is_none()
        && (values.scale, values.offset) == (1.0, 0.0);
    grid.is_above_ellipsoid |= keys.vertical().is_above_ellipsoid;
    if bands > 1 && input.band.is_none() && !is_heightmap {
        grid.notes.push(format!(
            "band {band} of its {bands} is taken for the heights; choose another with `--band`"
        ));
    } else if grid.is_grey && input.kind.is_none() {
        grid.notes.push(
            "its grey levels are taken for heights; list it as imagery if it is a picture".into(),
        );
    }
    Ok(grid)
}

/// What GDAL says of a band, as `<Item name="…" sample="0" role="…">text</Item>`, by its role or its name.
fn item<'a>(ifd: &'a Ifd, band: usize, role: &str) -> Option<&'a str> {
    let marks = [format!("=\"{role}\""), format!("sample=\"{}\"", band - 1)];
    let mut items =
        text(ifd, GDAL_METADATA)?.split("<Item").filter_map(|item| item.split_once('>'));
    items
        .find(|(attributes, _)| marks.iter().all(|mark| attributes.contains(mark)))?
        .1
        .split('<')
        .next()
}

/// Whether it is grey, though it may be stored as colours.
async fn has_equal_bands(image: &Image, stored: Number, bands: usize) -> Result<bool> {
    let (size, step) = (stored.bytes(), stored.bytes() * image.layout.samples_per_pixel);
    for rect in sample_rects(image.size).filter(|_| bands > 1) {
        image.check_chunks()?;
        let is_grey = move |pixel: &[u8]| {
            pixel.chunks(size).take(bands.min(3)).all(|sample| *sample == pixel[..size])
        };
        if !image.read(rect, false, move |bytes| bytes.chunks_exact(step).all(is_grey)).await? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// A band's values and unit as the file's own tags give them.
fn values(
    ifd: &Ifd,
    stored: Number,
    band: usize,
    keys: &Keys,
    file: &File,
) -> Result<(Values, Option<f64>)> {
    let item = |role| item(ifd, band, role);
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
pub(super) async fn clear<T: Cell>(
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
