//! One image of a TIFF: its strips or tiles, and where in the file they are.

use std::{ops::Range, sync::Arc};

use bevy_fathom_core::source::SourceError;
use bevy_math::{URect, UVec2};
use tiff_reader::{ByteOrder, Ifd, RasterLayout};

use super::{MAX_CHUNK_BYTES, Tiff, explain, opaque};
use crate::{
    Result,
    format::{raw::Rows, values::Values},
    raster::{BlockLayout, check_size},
};

/// A cloud-optimised file has a chunk's length before it and its last bytes again after it, which
/// the decoder reads too.
const WRAPPING_BYTES: u64 = 4;
const UNCOMPRESSED: u16 = 1;

#[derive(Clone)]
pub(super) struct Image {
    pub tiff: Arc<Tiff>,
    index: usize,
    pub size: UVec2,
    pub layout: RasterLayout,
    chunk: UVec2,
    /// Empty for a chunk that a sparse file leaves out.
    chunks: Arc<[Range<u64>]>,
}

fn chunk_size(ifd: &Ifd) -> UVec2 {
    match ifd.tile_width().zip(ifd.tile_height()) {
        Some(tile) => tile.into(),
        None => UVec2::new(ifd.width(), ifd.rows_per_strip().min(ifd.height())),
    }
}

pub(super) fn has_huge_chunks(ifd: &Ifd) -> bool {
    chunk_size(ifd).y > 1_024
}

impl Image {
    pub fn new(tiff: &Arc<Tiff>, index: usize) -> Result<Self> {
        let ifd = &tiff.file.ifds()[index];
        let (size, chunk) = (UVec2::new(ifd.width(), ifd.height()), chunk_size(ifd));
        check_size(size)?;
        check_size(chunk)?;
        let layout = ifd.raster_layout().map_err(explain)?;
        let (offsets, lengths) = match ifd.is_tiled() {
            true => (ifd.tile_offsets(), ifd.tile_byte_counts()),
            false => (ifd.strip_offsets(), ifd.strip_byte_counts()),
        };
        let places = offsets.unwrap_or_default().into_iter().zip(lengths.unwrap_or_default());
        let chunks: Arc<[_]> = places
            .map(|(at, length)| at..at.saturating_add(if at == 0 { 0 } else { length }))
            .collect();
        let image = Self { tiff: Arc::clone(tiff), index, size, layout, chunk, chunks };
        if image.chunks.len() as u64
            != image.counts().as_u64vec2().element_product().saturating_mul(image.planes().into())
        {
            return Err(SourceError::damaged(
                "the file is damaged: its strips or tiles do not fill the image",
            ));
        }
        tiff.blob.check_holds(
            image
                .chunks
                .iter()
                .filter(|chunk| !chunk.is_empty())
                .map(|chunk| chunk.end)
                .max()
                .unwrap_or(0),
        )?;
        Ok(image)
    }

    pub fn ifd(&self) -> &Ifd {
        &self.tiff.file.ifds()[self.index]
    }

    pub fn is_like(&self, other: &Self) -> bool {
        let kind = |layout: &RasterLayout| {
            (layout.samples_per_pixel, layout.bits_per_sample, layout.sample_format)
        };
        kind(&self.layout) == kind(&other.layout)
    }

    fn counts(&self) -> UVec2 {
        (self.size + self.chunk - 1) / self.chunk
    }

    fn planes(&self) -> u32 {
        if self.layout.planar_configuration == 2 { self.layout.samples_per_pixel as u32 } else { 1 }
    }

    /// Refuses an image that cannot be decoded within the limit.
    pub fn check_chunks(&self) -> Result<()> {
        let cell_bytes = (self.layout.bytes_per_sample * self.layout.samples_per_pixel) as u64
            / u64::from(self.planes());
        if self.chunk.as_u64vec2().element_product().saturating_mul(cell_bytes)
            > MAX_CHUNK_BYTES as u64
        {
            return Err(SourceError::too_large(format!(
                "a strip or tile of {} x {} cells is over the limit of {} MiB; rewrite the file \
                 with `gdal_translate -of COG INPUT out.tif`",
                self.chunk.x,
                self.chunk.y,
                MAX_CHUNK_BYTES >> 20
            )));
        }
        Ok(())
    }

    /// Whole chunks, and enough of them to be worth a read.
    pub fn block_layout(&self) -> BlockLayout {
        let at_least = |chunk: u32, least: u32| {
            if chunk > 1_024 { 256 } else { least.next_multiple_of(chunk) }
        };
        match self.ifd().is_tiled() {
            true => BlockLayout::tiles(self.chunk.map(|side| at_least(side, 256))),
            false => BlockLayout {
                striped: true,
                ..BlockLayout::tiles(UVec2::new(self.size.x.min(2_048), at_least(self.chunk.y, 64)))
            },
        }
    }

    /// The image as bare rows, if that is what it is. Any part of a row can then be read alone.
    pub fn as_rows(&self, values: Values) -> Option<Rows> {
        let (ifd, layout) = (self.ifd(), &self.layout);
        let strip_bytes = self.chunk.as_u64vec2().element_product() * values.number.bytes() as u64;
        let offset = self.chunks.first()?.start;
        let in_line = self
            .chunks
            .iter()
            .zip(0..)
            .all(|(chunk, n)| !chunk.is_empty() && chunk.start == offset + n * strip_bytes);
        let is_bare = !ifd.is_tiled()
            && ifd.compression() == UNCOMPRESSED
            && layout.predictor == 1
            && layout.samples_per_pixel == 1;
        (is_bare && in_line && usize::from(layout.bits_per_sample) == 8 * values.number.bytes())
            .then(|| {
                Rows::new(
                    &self.tiff.blob,
                    offset,
                    self.size,
                    values,
                    self.tiff.file.byte_order() == ByteOrder::BigEndian,
                )
            })
    }

    /// The chunks under a rectangle, each with its cells.
    fn under(&self, rect: URect) -> impl Iterator<Item = (&Range<u64>, URect)> {
        let (first, last, counts) =
            (rect.min / self.chunk, (rect.max - 1) / self.chunk, self.counts().as_usizevec2());
        let places =
            (first.y..=last.y).flat_map(move |y| (first.x..=last.x).map(move |x| UVec2::new(x, y)));
        places.flat_map(move |at| {
            let cells = URect { min: at * self.chunk, max: (at + 1) * self.chunk };
            (0..self.planes() as usize).map(move |plane| {
                (&self.chunks[(plane * counts.y + at.y as usize) * counts.x + at.x as usize], cells)
            })
        })
    }

    /// The parts of a rectangle that a sparse file leaves out.
    pub fn gaps(&self, rect: URect) -> Vec<URect> {
        self.under(rect)
            .filter(|(chunk, _)| chunk.is_empty())
            .map(|(_, cells)| cells.intersect(rect))
            .collect()
    }

    /// Reads a rectangle's interleaved samples, as colours if `decoded`, and hands them on.
    pub async fn read<T: Send + 'static>(
        &self,
        rect: URect,
        decoded: bool,
        convert: impl FnOnce(Vec<u8>) -> T + Clone + Send + 'static,
    ) -> Result<T> {
        let stored = self.under(rect).map(|(chunk, _)| chunk).filter(|chunk| !chunk.is_empty());
        let mut ranges: Vec<_> = stored
            .map(|chunk| chunk.start.saturating_sub(WRAPPING_BYTES)..chunk.end + WRAPPING_BYTES)
            .collect();
        ranges.sort_by_key(|range| range.start);
        ranges.dedup_by(|next, run| {
            let adjoins = next.start <= run.end;
            run.end = if adjoins { run.end.max(next.end) } else { run.end };
            adjoins
        });
        let image = self.clone();
        let job = move || {
            let (file, ifd) = (&image.tiff.file, image.ifd());
            let bands = image.layout.samples_per_pixel;
            if opaque::is_needed(ifd, bands)
                && (image.layout.bits_per_sample, image.planes()) == (8, 1)
            {
                let stored = image.under(rect).filter(|(chunk, _)| !chunk.is_empty());
                let read = |chunk: &Range<u64>| {
                    image.tiff.blob.read_blocking(chunk.start, (chunk.end - chunk.start) as usize)
                };
                return opaque::assemble(
                    ifd,
                    rect,
                    bands,
                    stored.map(|(chunk, cells)| Ok((read(chunk)?, cells))),
                )
                .map(convert);
            }
            let [row, column, rows, columns] =
                [rect.min.y, rect.min.x, rect.height(), rect.width()].map(|n| n as usize);
            let bytes = match decoded {
                true => file.read_decoded_window_bytes_from_ifd(ifd, row, column, rows, columns),
                false => file.read_window_bytes_from_ifd(ifd, row, column, rows, columns),
            };
            bytes.map(convert).map_err(explain)
        };
        self.tiff.blob.decode(ranges, job).await
    }
}
