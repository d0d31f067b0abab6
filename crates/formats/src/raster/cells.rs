//! Cells as a file stores them, to be read a rectangle at a time.

use std::sync::Arc;

use bevy_math::{BVec2, URect, UVec2, Vec4};
use futures_util::future::{BoxFuture, try_join_all};

use crate::Result;

/// sRGB with straight alpha.
pub(crate) type Pixel = [u8; 4];

/// A value that can be averaged, or is missing.
pub(crate) trait Cell: bytemuck::Pod + Send + Sync {
    type Sum: Copy + Default + Send + std::ops::AddAssign + std::ops::Mul<f32, Output = Self::Sum>;

    const MISSING: Self;

    fn is_missing(self) -> bool;

    /// The value as a sum of one, or `None` if it does not count.
    fn weigh(self) -> Option<Self::Sum>;

    /// Missing if `weight` is zero.
    fn mean(sum: Self::Sum, weight: f32) -> Self;
}

impl Cell for f32 {
    type Sum = f32;

    const MISSING: Self = f32::NAN;

    #[inline]
    fn is_missing(self) -> bool {
        self.is_nan()
    }

    #[inline]
    fn weigh(self) -> Option<f32> {
        (!self.is_nan()).then_some(self)
    }

    #[inline]
    fn mean(sum: f32, weight: f32) -> Self {
        sum / weight
    }
}

/// Sums are premultiplied, so clear pixels lend no colour.
impl Cell for Pixel {
    type Sum = Vec4;

    const MISSING: Self = [0; 4];

    #[inline]
    fn is_missing(self) -> bool {
        self[3] == 0
    }

    #[inline]
    fn weigh(self) -> Option<Vec4> {
        let color = Vec4::from_array(self.map(f32::from));
        Some(color.with_w(1.0) * color.w)
    }

    #[inline]
    fn mean(sum: Vec4, weight: f32) -> Self {
        ((sum / sum.w).with_w(sum.w / weight) + 0.5).to_array().map(|channel| channel as u8)
    }
}

/// The rectangles in which cells are cheapest to read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockLayout {
    pub size: UVec2,
    /// How much of the first block lies before the first cell.
    pub shift: UVec2,
    /// Whether reading a block costs as much as reading the whole of its rows.
    pub striped: bool,
}

impl BlockLayout {
    /// For cells that are as cheap to read in one way as in another.
    pub const ANY: Self = Self::tiles(UVec2::splat(256));

    pub const fn tiles(size: UVec2) -> Self {
        Self { size, shift: UVec2::ZERO, striped: false }
    }

    #[inline]
    pub fn block_at(&self, cell: UVec2) -> UVec2 {
        (cell + self.shift) / self.size
    }

    /// A block's cells, in a raster of the given size.
    #[inline]
    pub fn rect(&self, block: UVec2, raster: UVec2) -> URect {
        let corner = |block: UVec2| (block * self.size).saturating_sub(self.shift).min(raster);
        URect { min: corner(block), max: corner(block + 1) }
    }
}

/// A rectangle's cells row by row, or `None` if a tile set lacks that tile.
pub(crate) type Reading<'a, T> = BoxFuture<'a, Result<Option<Vec<T>>>>;

pub(crate) trait Cells<T>: Send + Sync + 'static {
    fn block_layout(&self) -> BlockLayout {
        BlockLayout::ANY
    }

    /// `rect` is within the raster and not empty; its `max` is left out.
    fn read(&self, rect: URect) -> Reading<'_, T>;
}

/// A raster at one resolution.
#[derive(Clone)]
pub(crate) struct RasterImage<T> {
    pub size: UVec2,
    pub cells: Arc<dyn Cells<T>>,
}

impl<T: Cell> RasterImage<T> {
    pub fn new(size: UVec2, cells: impl Cells<T>) -> Self {
        Self { size, cells: Arc::new(cells) }
    }

    pub fn held(size: UVec2, cells: Vec<T>) -> Self {
        Self::new(size, Held { width: size.x, cells })
    }

    pub async fn read(&self, rect: URect) -> Result<Vec<T>> {
        let cells = self.cells.read(rect).await?;
        Ok(cells
            .unwrap_or_else(|| vec![T::MISSING; rect.width() as usize * rect.height() as usize]))
    }

    /// The rectangles that a pass from top to bottom should read, one row of blocks at a time.
    pub fn block_rows(&self) -> impl Iterator<Item = Vec<URect>> + use<T> {
        /// Enough to be worth a thread.
        const MIN_CELLS: u32 = 1 << 19;

        let (size, mut blocking) = (self.size, self.cells.block_layout());
        let blocks = MIN_CELLS.div_ceil(blocking.size.x.saturating_mul(blocking.size.y));
        blocking.size.x =
            if blocking.striped { size.x + blocking.shift.x } else { blocking.size.x * blocks };
        let last = blocking.block_at(size - 1);
        (0..=last.y)
            .map(move |y| (0..=last.x).map(|x| blocking.rect(UVec2::new(x, y), size)).collect())
    }

    /// Reads one of the [`block_rows`](Self::block_rows) into whole rows, which it adds to `cells`.
    pub async fn read_block_row(&self, block_row: &[URect], cells: &mut Vec<T>) -> Result<()> {
        /// Enough of a band to keep the decoders busy.
        const PARTS_AT_ONCE: usize = 8;

        let (start, width) = (cells.len(), self.size.x as usize);
        cells.resize(start + width * block_row[0].height() as usize, T::MISSING);
        for rects in block_row.chunks(PARTS_AT_ONCE) {
            let parts = try_join_all(rects.iter().map(|&rect| self.read(rect))).await?;
            for (rect, part) in rects.iter().zip(parts) {
                let rows = part.chunks_exact(rect.width() as usize);
                for (row, own) in cells[start..].chunks_exact_mut(width).zip(rows) {
                    row[rect.min.x as usize..rect.max.x as usize].copy_from_slice(own);
                }
            }
        }
        Ok(())
    }

    /// Some cells from all over it.
    pub async fn sample(&self) -> Result<Vec<T>> {
        Ok(try_join_all(sample_rects(self.size).map(|rect| self.read(rect))).await?.concat())
    }

    pub async fn read_all(&self) -> Result<Vec<T>> {
        let mut cells = Vec::with_capacity(self.size.x as usize * self.size.y as usize);
        for block_row in self.block_rows() {
            self.read_block_row(&block_row, &mut cells).await?;
        }
        Ok(cells)
    }
}

/// The whole of a small raster, or windows from all over a large one.
pub(crate) fn sample_rects(size: UVec2) -> impl Iterator<Item = URect> {
    const SIDE: u32 = 128;
    const ACROSS: u32 = 4;

    (0..ACROSS * ACROSS)
        .map(move |n| {
            let part = UVec2::new(n % ACROSS, n / ACROSS);
            let (min, max) = (size * part / ACROSS, size * (part + 1) / ACROSS);
            let margin = (max - min).saturating_sub(UVec2::splat(SIDE)) / 2;
            URect { min: min + margin, max: max - margin }
        })
        .filter(|rect| !rect.is_empty())
}

/// Part of a raster that is in memory.
pub(crate) fn crop<T: Copy>(cells: &[T], width: u32, rect: URect) -> Vec<T> {
    let rows = cells.chunks_exact(width as usize).skip(rect.min.y as usize);
    let mut part = Vec::with_capacity(rect.width() as usize * rect.height() as usize);
    for row in rows.take(rect.height() as usize) {
        part.extend(&row[rect.min.x as usize..rect.max.x as usize]);
    }
    part
}

/// Copies the cells of one rectangle into those of another, where the two overlap.
#[allow(dead_code, reason = "only `geotiff` and `sqlite` call it")]
pub(crate) fn paste<T: Copy>(cells: &[T], from: URect, into: &mut [T], to: URect) {
    let part = from.intersect(to);
    let start = |rect: URect, y: u32| {
        (y - rect.min.y) as usize * rect.width() as usize + (part.min.x - rect.min.x) as usize
    };
    for y in (part.min.y..part.max.y).filter(|_| !part.is_empty()) {
        let width = part.width() as usize;
        into[start(to, y)..][..width].copy_from_slice(&cells[start(from, y)..][..width]);
    }
}

struct Held<T> {
    width: u32,
    cells: Vec<T>,
}

impl<T: Cell> Cells<T> for Held<T> {
    fn read(&self, rect: URect) -> Reading<'_, T> {
        Box::pin(async move { Ok(Some(crop(&self.cells, self.width, rect))) })
    }
}

/// A sheet with its columns or its rows in the opposite order.
pub(crate) struct Flipped<T> {
    pub sheet: RasterImage<T>,
    pub axes: BVec2,
}

impl<T: Cell> Cells<T> for Flipped<T> {
    fn block_layout(&self) -> BlockLayout {
        let inner = self.sheet.cells.block_layout();
        let overhang = (inner.size - (self.sheet.size + inner.shift) % inner.size) % inner.size;
        BlockLayout { shift: UVec2::select(self.axes, overhang, inner.shift), ..inner }
    }

    fn read(&self, rect: URect) -> Reading<'_, T> {
        let min = UVec2::select(self.axes, self.sheet.size - rect.max, rect.min);
        Box::pin(async move {
            let mut cells = self.sheet.read(URect { min, max: min + rect.size() }).await?;
            // Reversing everything turns both axes round.
            if self.axes.y {
                cells.reverse();
            }
            if self.axes.x != self.axes.y {
                cells.chunks_exact_mut(rect.width() as usize).for_each(<[T]>::reverse);
            }
            Ok(Some(cells))
        })
    }
}
