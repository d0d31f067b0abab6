//! A raster at successively halved resolutions.

use bevy::math::{UVec2, Vec4};

use super::layout::Layout;
use crate::source::SampleGrid;

/// A value that can be averaged, or is missing.
pub(super) trait Cell: Copy {
    type Sum: Copy + Default + std::ops::AddAssign + std::ops::Mul<f32, Output = Self::Sum>;

    /// The value as a sum of one, or `None` if it is missing.
    fn weigh(self) -> Option<Self::Sum>;

    /// Missing if `weight` is zero.
    fn mean(sum: Self::Sum, weight: f32) -> Self;
}

impl Cell for f32 {
    type Sum = f32;

    #[inline]
    fn weigh(self) -> Option<f32> {
        (!self.is_nan()).then_some(self)
    }

    #[inline]
    fn mean(sum: f32, weight: f32) -> Self {
        sum / weight
    }
}

/// sRGB with straight alpha. Sums are premultiplied, so clear pixels lend no colour.
impl Cell for [u8; 4] {
    type Sum = Vec4;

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

pub(super) struct Level<T> {
    pub layout: Layout,
    pub cells: Vec<T>,
}

impl<T: Cell> Level<T> {
    pub fn row(&self, row: usize) -> &[T] {
        let width = self.layout.size.x as usize;
        &self.cells[row * width..][..width]
    }

    /// The area-weighted mean of the cells that have a value.
    fn halved(&self) -> Self {
        let layout = self.layout.halved();
        let columns: Vec<_> = overlaps(self.layout.size.x, layout.size.x).collect();
        let mut cells = Vec::with_capacity(layout.size.element_product() as usize);
        let mut sums = vec![(T::Sum::default(), 0.0); self.layout.size.x as usize];
        for rows in overlaps(self.layout.size.y, layout.size.y) {
            sums.fill((T::Sum::default(), 0.0));
            for (row, share) in rows.into_iter().filter(|&(_, share)| share > 0.0) {
                for ((sum, weight), cell) in sums.iter_mut().zip(self.row(row)) {
                    let value = cell.weigh();
                    *sum += value.unwrap_or_default() * share;
                    *weight += if value.is_some() { share } else { 0.0 };
                }
            }
            cells.extend(columns.iter().map(|columns| {
                let (mut sum, mut weight) = (T::Sum::default(), 0.0);
                for &(column, share) in columns {
                    sum += sums[column].0 * share;
                    weight += sums[column].1 * share;
                }
                T::mean(sum, weight)
            }));
        }
        Self { layout, cells }
    }
}

/// For each of `coarse` cells, the three of `fine` that it may cover, and how much of each.
fn overlaps(fine: u32, coarse: u32) -> impl Iterator<Item = [(usize, f32); 3]> {
    let ratio = f64::from(fine) / f64::from(coarse);
    (0..coarse).map(move |cell| {
        let (start, end) = (f64::from(cell) * ratio, f64::from(cell + 1) * ratio);
        [0.0, 1.0, 2.0].map(|n| {
            let at = start.floor() + n;
            let share = (end.min(at + 1.0) - start.max(at)).max(0.0);
            ((at as usize).min(fine as usize - 1), share as f32)
        })
    })
}

pub(super) struct Pyramid<T> {
    pub levels: Vec<Level<T>>,
}

impl<T: Cell> Pyramid<T> {
    pub fn new(layout: Layout, mut cells: Vec<T>) -> Self {
        let once_around = layout.once_around();
        if once_around.size != layout.size {
            let rows = cells.chunks_exact(layout.size.x as usize);
            cells = rows.flat_map(|row| &row[..once_around.size.x as usize]).copied().collect();
        }
        // The top is one cell as large as any terrain.
        let top_size = if layout.geographic { 360.0 } else { 1e9 };
        let levels = std::iter::successors(Some(Level { layout: once_around, cells }), |level| {
            let Layout { size, bounds, .. } = level.layout;
            let wide_enough = level.layout.wraps() || bounds.size().x >= top_size;
            (size != UVec2::ONE || !wide_enough || bounds.size().y < top_size)
                .then(|| level.halved())
        });
        Self { levels: levels.collect() }
    }

    pub fn base(&self) -> &Level<T> {
        &self.levels[0]
    }

    /// The level to sample `grid` from, and those coarser than it.
    ///
    /// It has one to two cells a sample, so it depends on the tile's level alone and neighbours
    /// agree. Only where a tile spans very many columns, at a pole, is a coarser one taken.
    pub fn levels_for(&self, grid: &SampleGrid) -> &[Level<T>] {
        let cells_a_sample = grid.spacing_m() / self.base().layout.spacing_m(grid.shape());
        let wanted = cells_a_sample.log2().max(0.0) as usize;
        let most_cells = 256.0 * grid.count() as f64;
        let affordable = self.levels.iter().position(|level| {
            (grid.bounds().size() / level.layout.cell() + 4.0).element_product() <= most_cells
        });
        &self.levels[wanted.max(affordable.unwrap_or(usize::MAX)).min(self.levels.len() - 1)..]
    }
}
