//! Half as many cells each way, made a row at a time, so that a raster need never be held whole.

use std::collections::VecDeque;

use bevy_math::{URect, UVec2};

use super::Cell;

/// The fine cells that a coarse one covers: the first, and how much of it and the next two.
#[derive(Clone, Copy)]
struct Overlap {
    first: u32,
    shares: [f32; 3],
}

impl Overlap {
    fn new(cell: u32, fine: u32) -> Self {
        let coarse = u64::from(fine.div_ceil(2));
        // In units of which a fine cell has `coarse`, every edge is a whole number.
        let [start, end] = [cell, cell + 1].map(|edge| u64::from(edge) * u64::from(fine));
        let first = start / coarse;
        let share =
            |n| end.min((first + n + 1) * coarse).saturating_sub(start.max((first + n) * coarse));
        Self { first: first as u32, shares: [0, 1, 2].map(|n| share(n) as f32 / coarse as f32) }
    }

    fn end(self) -> u32 {
        self.first + self.shares.iter().filter(|&&share| share > 0.0).count() as u32
    }
}

/// Takes the area-weighted mean of the cells that have a value.
pub(super) struct Halver<T: Cell> {
    fine: URect,
    columns: Vec<Overlap>,
    rows: VecDeque<Overlap>,
    next_row: u32,
    /// For each fine column of the coarse row in hand, and two more, which count for nothing.
    sums: Vec<T::Sum>,
    weights: Vec<f32>,
}

impl<T: Cell> Halver<T> {
    /// For the part `coarse` of the half of a raster of `fine_size`.
    pub fn new(fine_size: UVec2, coarse: URect) -> Self {
        let overlaps = |axis: usize| {
            (coarse.min[axis]..coarse.max[axis])
                .map(move |cell| Overlap::new(cell, fine_size[axis]))
        };
        let edge = |axis: usize, cell: UVec2| Overlap::new(cell[axis], fine_size[axis]);
        let fine = URect {
            min: [0, 1].map(|axis| edge(axis, coarse.min).first).into(),
            max: [0, 1].map(|axis| edge(axis, coarse.max - 1).end()).into(),
        };
        let width = fine.width() as usize + 2;
        Self {
            fine,
            columns: overlaps(0).collect(),
            rows: overlaps(1).collect(),
            next_row: fine.min.y,
            sums: vec![T::Sum::default(); width],
            weights: vec![0.0; width],
        }
    }

    pub fn whole(fine_size: UVec2) -> Self {
        Self::new(fine_size, URect { min: UVec2::ZERO, max: (fine_size + 1) / 2 })
    }

    /// The cells that must be pushed.
    pub fn fine(&self) -> URect {
        self.fine
    }

    /// Halves all of them at once.
    pub fn run(mut self, fine: &[T]) -> Vec<T> {
        let mut coarse = Vec::with_capacity(self.columns.len() * self.rows.len());
        fine.chunks_exact(self.fine.width() as usize).for_each(|row| self.push(row, &mut coarse));
        coarse
    }

    /// Takes the next fine row, and adds to `out` the coarse row that it completes, if any.
    pub fn push(&mut self, row: &[T], out: &mut Vec<T>) {
        let y = self.next_row;
        self.next_row += 1;
        while let Some(&overlap) = self.rows.front().filter(|overlap| overlap.first <= y) {
            let share = overlap.shares[(y - overlap.first) as usize];
            for ((sum, weight), cell) in self.sums.iter_mut().zip(&mut self.weights).zip(row) {
                let value = cell.weigh();
                *sum += value.unwrap_or_default() * share;
                *weight += if value.is_some() { share } else { 0.0 };
            }
            if overlap.end() > y + 1 {
                break;
            }
            self.rows.pop_front();
            self.finish_row(out);
        }
    }

    fn finish_row(&mut self, out: &mut Vec<T>) {
        out.extend(self.columns.iter().map(|overlap| {
            let first = (overlap.first - self.fine.min.x) as usize;
            let (sums, weights) = (&self.sums[first..][..3], &self.weights[first..][..3]);
            let (mut sum, mut weight) = (T::Sum::default(), 0.0);
            for n in 0..3 {
                sum += sums[n] * overlap.shares[n];
                weight += weights[n] * overlap.shares[n];
            }
            T::mean(sum, weight)
        }));
        self.sums.fill(T::Sum::default());
        self.weights.fill(0.0);
    }
}

#[cfg(test)]
mod tests {
    use bevy_fathom_core::testing::seeded;
    use proptest::prelude::*;

    use super::*;
    use crate::raster::crop;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn halving_keeps_the_mean_and_a_part_equals_that_part_of_the_whole(
            size in [1..40u32, 1..40u32].prop_map(UVec2::from), corners in any::<[[u32; 2]; 2]>(),
        ) {
            let cells: Vec<f32> = (0..size.element_product()).map(|n| (n * 37 % 101) as f32).collect();
            let whole = Halver::whole(size).run(&cells);
            let mean = |cells: &[f32]| cells.iter().sum::<f32>() / cells.len() as f32;
            prop_assert!((mean(&whole) - mean(&cells)).abs() < 1e-2);

            let half = (size + 1) / 2;
            let [a, b] = corners.map(|corner| UVec2::from(corner) % half);
            let part = URect { min: a.min(b), max: a.max(b) + 1 };
            let halver = Halver::new(size, part);
            let fine = crop(&cells, size.x, halver.fine());
            prop_assert_eq!(halver.run(&fine), crop(&whole, half.x, part));
        }
    }
}
