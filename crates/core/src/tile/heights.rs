//! A tile's height samples, and what is measured of them.
//!
//! Sums and extremes are kept for each column until the end, so that the loops become vector code.

use crate::{
    source::{SampleGrid, greater, lesser},
    tree::{CELLS, Stride, TEXELS},
};

/// Samples in a row, without the border.
pub(super) const ROW: usize = TEXELS as usize + 1;
pub(super) const BORDERED_ROW: usize = ROW + 2;

/// The samples that a tile's errors, outline and relief are worked out from.
pub(super) struct Heights<'a> {
    pub grid: &'a SampleGrid,
    /// With their border.
    pub samples_m: Vec<f32>,
}

/// Row `y` of the tile's own samples among bordered ones, moved by so many columns and rows.
#[inline(always)]
pub(super) fn row(samples: &[f32], y: usize, [right, down]: [isize; 2]) -> &[f32] {
    let first =
        (y + 1).wrapping_add_signed(down) * BORDERED_ROW + 1usize.wrapping_add_signed(right);
    &samples[first..][..ROW]
}

impl Heights<'_> {
    /// The lowest and the highest sample in each sixteenth of the tile.
    pub fn ranges_m(&self) -> [[f32; 2]; 16] {
        const N: usize = TEXELS as usize / 4;

        let bands = [0, 1, 2, 3].map(|band| {
            let (mut lows, mut highs) = ([f32::MAX; ROW], [f32::MIN; ROW]);
            for heights in (0..=N).map(|y| row(&self.samples_m, band * N + y, [0, 0])) {
                for ((low, high), &height) in lows.iter_mut().zip(&mut highs).zip(heights) {
                    (*low, *high) = (lesser(*low, height), greater(*high, height));
                }
            }
            (lows, highs)
        });
        std::array::from_fn(|part| {
            let (lows, highs) = &bands[part / 4];
            let [lows, highs] = [lows, highs].map(|all| all[part % 4 * N..][..=N].iter().copied());
            [lows.fold(f32::MAX, lesser), highs.fold(f32::MIN, greater)]
        })
    }

    /// The greatest change of slope from one sample to the next, but at most four times the root
    /// mean square. One rock does not make a plain rough, and the mesh's error sees to the rock.
    pub fn disparity(&self) -> f32 {
        let (mut greatest_m, mut squares) = ([0.0; ROW], [0.0; ROW]);
        for y in 0..ROW {
            for [right, down] in [[1, 0], [0, 1]] {
                let [a, b, c] = [-1, 0, 1].map(|n| row(&self.samples_m, y, [n * right, n * down]));
                let bends_m = a.iter().zip(b).zip(c).map(|((a, b), c)| (a - b - b + c).abs());
                for ((max_m, sum), bend_m) in greatest_m.iter_mut().zip(&mut squares).zip(bends_m) {
                    (*max_m, *sum) = (greater(*max_m, bend_m), *sum + bend_m * bend_m);
                }
            }
        }
        let mean_m = (squares.iter().sum::<f32>() / (2 * ROW * ROW) as f32).sqrt();
        greatest_m.into_iter().fold(0.0, greater).min(4.0 * mean_m) / self.grid.spacing_m() as f32
    }

    /// Twice the root mean square of the slope.
    pub fn slope(&self) -> f32 {
        let mut squares = [0.0; ROW];
        for y in 0..ROW {
            let [here, right, below] =
                [[0, 0], [1, 0], [0, 1]].map(|by| row(&self.samples_m, y, by));
            for (((sum, here), right), below) in squares.iter_mut().zip(here).zip(right).zip(below)
            {
                *sum += (right - here).powi(2) + (below - here).powi(2);
            }
        }
        2.0 * (squares.iter().sum::<f32>() / (ROW * ROW) as f32).sqrt()
            / self.grid.spacing_m() as f32
    }

    /// The greatest height between a sample and the triangles of each stride.
    pub fn mesh_errors_m(&self) -> [f32; Stride::ALL.len()] {
        const _: () = assert!(TEXELS == 2 * CELLS);
        [
            self.mesh_error_m::<2>(),
            self.mesh_error_m::<4>(),
            self.mesh_error_m::<8>(),
            self.mesh_error_m::<16>(),
            self.mesh_error_m::<32>(),
        ]
    }

    /// For blocks of `N` texels a side.
    fn mesh_error_m<const N: usize>(&self) -> f32 {
        const WIDTH: usize = TEXELS as usize;

        let across: [f32; WIDTH] = std::array::from_fn(|x| (x % N) as f32 / N as f32);
        // For each column, the corners of its block along one row.
        let corners = |y| {
            let heights = row(&self.samples_m, y, [0, 0]);
            [0, N].map(|right| std::array::from_fn::<_, WIDTH, _>(|x| heights[x / N * N + right]))
        };
        let (mut worst_m, mut top) = ([0.0; WIDTH], corners(0));
        for y in (0..WIDTH).step_by(N) {
            let ([first, right], [below, last]) = (top, corners(y + N));
            for down in 0..N {
                let heights = &row(&self.samples_m, y + down, [0, 0])[..WIDTH];
                let down = down as f32 / N as f32;
                for x in 0..WIDTH {
                    let twist = (last[x] - right[x]) - (below[x] - first[x]);
                    let rise_m = (right[x] - first[x]) * across[x]
                        + (below[x] - first[x]) * down
                        + twist * lesser(across[x], down);
                    worst_m[x] = greater(worst_m[x], (heights[x] - first[x] - rise_m).abs());
                }
            }
            top = [below, last];
        }
        worst_m.into_iter().fold(0.0, greater)
    }
}
