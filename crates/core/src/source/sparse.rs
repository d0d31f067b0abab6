//! Saves time on what varies slowly across a grid, by working it out at every fourth row and column.

use fearless_simd::{Level, dispatch};

use super::SampleGrid;

const STRIDE: usize = 4;
/// Lagrange's cubic through four nodes, at each sample from the second node to just before the third.
const WEIGHTS: [[f32; 4]; STRIDE] = [
    [0.0, 1.0, 0.0, 0.0],
    [-7.0 / 128.0, 105.0 / 128.0, 35.0 / 128.0, -5.0 / 128.0],
    [-8.0 / 128.0, 72.0 / 128.0, 72.0 / 128.0, -8.0 / 128.0],
    [-5.0 / 128.0, 35.0 / 128.0, 105.0 / 128.0, -7.0 / 128.0],
];

/// Neighbouring tiles have the same nodes along their edge, so they still agree there.
pub(super) struct Sparse {
    /// Its nodes.
    pub grid: SampleGrid,
    side: usize,
    /// How many samples past the second node the first one is.
    first: usize,
}

impl Sparse {
    /// `None` if too little would be saved, or the grid is not a tile's.
    pub fn of(grid: &SampleGrid) -> Option<Self> {
        let (intervals, side) = (grid.intervals() as usize, grid.side());
        let tile = grid.whole_tile().filter(|_| intervals >= 32 && intervals % STRIDE == 0)?;
        let border = (side - intervals) / 2;
        let nodes_border = border / STRIDE + 2;
        Some(Self {
            grid: SampleGrid::bordered(
                grid.shape(),
                tile,
                (intervals / STRIDE) as u32,
                nodes_border as u32,
            ),
            side,
            first: (nodes_border - 1) * STRIDE - border,
        })
    }

    /// Interpolates a value for each node, and adds that to each sample.
    pub fn add(&self, values: &[f32], samples: &mut [f32]) {
        let (nodes, side) = (self.grid.side(), self.side);
        let width = (nodes - 3) * STRIDE;
        let mut rows = vec![0.0; nodes * width];
        dispatch!(Level::new(), _ => {
            for (row, values) in rows.chunks_exact_mut(width).zip(values.chunks_exact(nodes)) {
                for (run, near) in row.as_chunks_mut::<STRIDE>().0.iter_mut().zip(values.windows(4)) {
                    for (value, weights) in run.iter_mut().zip(WEIGHTS) {
                        *value = cubic([near[0], near[1], near[2], near[3]], weights);
                    }
                }
            }
            for (samples, y) in samples.chunks_exact_mut(side).zip(self.first..) {
                let row = |n: usize| &rows[(y / STRIDE + n) * width + self.first..][..side];
                let (a, b, c, d, weights) = (row(0), row(1), row(2), row(3), WEIGHTS[y % STRIDE]);
                for x in 0..side {
                    samples[x] += cubic([a[x], b[x], c[x], d[x]], weights);
                }
            }
        });
    }
}

/// From differences, so that large values round no more than small ones.
#[inline(always)]
fn cubic([a, b, c, d]: [f32; 4], weights: [f32; 4]) -> f32 {
    b + ((a - b) * weights[0] + (c - b) * weights[2] + (d - b) * weights[3])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{geo::Place, tree::Shape};

    proptest! {
        #![proptest_config(crate::testing::seeded(32))]

        #[test]
        fn a_cubic_comes_back_at_every_sample(quarter in 8..33u32, border in 0..10u32, level in 0..4u8) {
            let shape = Shape::Flat { size_m: 8.0 };
            let grid = SampleGrid::bordered(shape, shape.tile_at(Place::default(), level), 4 * quarter, border);
            let cubic = |grid: &SampleGrid| -> Vec<f32> {
                grid.map_coordinates().map(|at| (at.x.powi(3) + at.x * at.y * at.y - at.y) as f32).collect()
            };
            let (sparse, mut samples) = (Sparse::of(&grid).unwrap(), vec![1.0; grid.count()]);
            sparse.add(&cubic(&sparse.grid), &mut samples);
            for (sample, wanted) in samples.into_iter().zip(cubic(&grid)) {
                prop_assert!((sample - 1.0 - wanted).abs() < 2e-4, "{sample} for {wanted}");
            }
        }
    }
}
