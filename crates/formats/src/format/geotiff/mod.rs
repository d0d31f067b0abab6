//! GeoTIFF (OGC GeoTIFF 1.1), with GDAL's conventions for overviews, masks and values.

mod bands;
mod colors;
mod image;
mod keys;
mod opaque;
mod place;
mod source;
mod system;

use std::sync::{Arc, atomic::Ordering};

use bevy_fathom_core::source::{SourceError, SourceErrorKind};
use tiff_reader::{Ifd, OpenOptions, ParseBudgets, TiffError, TiffFile};

use self::image::Image;
pub(super) use self::keys::Keys;
use super::{File, grid::Grid, sidecar::Notes};
use crate::{Result, io::Blob};

/// The most that one strip or tile may take when decoded.
const MAX_CHUNK_BYTES: usize = 512 << 20;

struct Tiff {
    file: TiffFile,
    blob: Blob,
    /// Whether what the decoder takes for integers are half floats.
    has_half_floats: bool,
}

pub(super) async fn read(file: &File<'_>) -> Result<Grid> {
    let main = Tiff::open(&file.blob).await?;
    let mut tiffs = vec![(Arc::clone(&main), false)];
    // Some servers fail at a name that they lack, and the file says enough for itself.
    let (notes, failure) = match Notes::read(file).await {
        Err(error) if error.kind() == SourceErrorKind::Unreachable => {
            (Notes::default(), Some(error))
        }
        other => (other?, None),
    };
    // A server is not asked for files that it almost never has.
    if let Some(location) = file.location.as_ref().filter(|location| !location.is_remote()) {
        for (ending, is_mask) in [(".ovr", false), (".msk", true), (".msk.ovr", true)] {
            if let Some(blob) = location.with_ending(ending).open().await? {
                tiffs.push((
                    Tiff::open(&blob)
                        .await
                        .map_err(|error| error.within(format!("its {ending} file")))?,
                    is_mask,
                ));
            }
        }
    }
    let ifd = main.file.ifd(0).map_err(explain)?;
    let keys = Keys::read(ifd);
    let mut grid = bands::read(sheets(&tiffs)?, &keys, &notes, file).await?;
    grid.notes
        .extend(failure.map(|error| format!("it is read without any notes beside it ({error})")));
    grid.transform = notes
        .transform()
        .map_or_else(|| place::transform(ifd, &keys, file.input), |own| Ok(Some(own)))?;
    grid.crs = notes.crs().map_or_else(|| keys.crs(), |crs| Ok(Some(crs)));
    grid.files
        .extend(tiffs[1..].iter().map(|(tiff, _)| tiff.blob.clone()).chain([notes.as_file()]));
    Ok(grid)
}

/// The full image and then its overviews, each with its mask if it has one. Each TIFF comes with
/// whether it is a file of masks.
fn sheets(tiffs: &[(Arc<Tiff>, bool)]) -> Result<Vec<(Image, Option<Image>)>> {
    const NEW_SUBFILE_TYPE: u16 = 254;
    const IS_REDUCED: u32 = 1;
    const IS_MASK: u32 = 4;

    let (mut images, mut masks) = (Vec::new(), Vec::new());
    for (n, (tiff, holds_masks)) in tiffs.iter().enumerate() {
        for (index, ifd) in tiff.file.ifds().iter().enumerate() {
            let kind = ifd.tag(NEW_SUBFILE_TYPE).and_then(|tag| tag.value.as_u32()).unwrap_or(0);
            if (n, index) != (0, 0) && (*holds_masks || kind & IS_MASK != 0) {
                masks.push(Image::new(tiff, index)?);
            } else if index == 0 || n > 0 || kind & IS_REDUCED != 0 {
                images.push(Image::new(tiff, index)?);
            }
        }
    }
    let mask_of = |image: &Image| masks.iter().find(|mask| mask.size == image.size).cloned();
    let mut overviews = images.split_off(1.min(images.len()));
    let full = images.pop().ok_or_else(|| SourceError::damaged("it holds no image"))?;
    overviews.sort_by_key(|image| std::cmp::Reverse(image.size.x));
    overviews.dedup_by_key(|image| image.size.x);
    // A thumbnail is marked as reduced too.
    overviews.retain(|image| {
        let (ratio, slack) = (
            full.size.as_dvec2() / image.size.as_dvec2(),
            1.5 / f64::from(image.size.min_element()),
        );
        image.is_like(&full)
            && ratio.max_element() > 1.0
            && (ratio.x / ratio.y - 1.0).abs() <= slack
            && mask_of(image).is_some() == mask_of(&full).is_some()
    });
    Ok(std::iter::once(full)
        .chain(overviews)
        .map(|image| (image.clone(), mask_of(&image)))
        .collect())
}

impl Tiff {
    async fn open(blob: &Blob) -> Result<Arc<Self>> {
        let source = Arc::new(source::Source { blob: blob.clone(), hides_floats: false.into() });
        let open = move |cached_chunks: usize, hides_floats: bool| {
            let options = OpenOptions {
                block_cache_bytes: cached_chunks * MAX_CHUNK_BYTES,
                block_cache_slots: cached_chunks,
                parse_budgets: ParseBudgets {
                    max_ifds: 256,
                    max_metadata_value_bytes: 256 << 20,
                    ..ParseBudgets::default()
                },
                decode_output_bytes: MAX_CHUNK_BYTES,
            };
            source.hides_floats.store(hides_floats, Ordering::Relaxed);
            let file = TiffFile::from_source_with_options(source.clone(), options);
            source.hides_floats.store(false, Ordering::Relaxed);
            file.map_err(explain)
        };
        let opened = blob.decode(Vec::new(), move || {
            let file = open(0, false)?;
            // Blocks are cached elsewhere. Only a chunk that holds many of them is worth keeping.
            let [is_huge, is_half] = [image::has_huge_chunks, source::has_half_floats]
                .map(|test| file.ifds().first().is_some_and(test));
            Ok((if is_huge || is_half { open(is_huge.into(), is_half)? } else { file }, is_half))
        });
        let (file, has_half_floats) = opened.await?;
        Ok(Arc::new(Self { file, blob: blob.clone(), has_half_floats }))
    }
}

/// The cells of a small TIFF of floats. `check` sees the size before anything is allocated.
#[allow(dead_code, reason = "only `sqlite` calls it")]
pub(super) fn decode_floats(
    bytes: Vec<u8>,
    check: impl FnOnce(bevy_math::UVec2) -> Result<()>,
) -> Result<Vec<f32>> {
    let file = TiffFile::from_bytes(bytes).map_err(explain)?;
    let ifd = file.ifd(0).map_err(explain)?;
    check([ifd.width(), ifd.height()].into())?;
    if ifd.raster_layout().map_err(explain)?.samples_per_pixel != 1 {
        return Err(SourceError::damaged("a tile has several bands"));
    }
    Ok(file.read_image::<f32>(0).map_err(explain)?.into_iter().collect())
}

fn text(ifd: &Ifd, tag: u16) -> Option<&str> {
    ifd.tag(tag)?.value.as_str()
}

fn doubles(ifd: &Ifd, tag: u16) -> Vec<f64> {
    ifd.tag(tag).and_then(|tag| tag.value.as_f64_vec()).unwrap_or_default()
}

fn explain(error: TiffError) -> SourceError {
    use TiffError::*;

    match error {
        Io(error, _) => error.downcast().unwrap_or_else(SourceError::unreadable),
        UnsupportedCompression(_)
        | UnsupportedPredictor(_)
        | UnsupportedPlanarConfiguration(_)
        | UnsupportedBitsPerSample(_)
        | UnsupportedSampleFormat(_) => SourceError::unsupported(format!(
            "{error}; rewrite it with `gdal_translate -of COG INPUT out.tif`"
        )),
        DecodeOutputTooLarge { .. } | DecodeOutputAllocationFailed { .. } => {
            SourceError::too_large(error)
        }
        _ => SourceError::damaged(format!("the file is truncated or damaged: {error}")),
    }
}
