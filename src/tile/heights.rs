//! A tile's height samples, and what is measured of them.
//!
//! Sums and extremes are kept for each column until the end, so that the loops become vector code.

use bevy::math::Vec4;

use crate::{
    source::SampleGrid,
    tree::{CELLS, TEXELS},
};

/// Samples in a row, without the border.
pub(super) const ROW: usize = TEXELS as usize + 1;
const STRIDE: usize = ROW + 2;

pub(super) struct Heights<'a> {
    pub grid: &'a SampleGrid,
    /// With their border.
    pub samples_m: Vec<f32>,
}

/// Row `y` of the tile's own samples among bordered ones, moved by so many columns and rows.
#[inline(always)]
pub(super) fn row(samples: &[f32], y: usize, [right, down]: [isize; 2]) -> &[f32] {
    let first = (y + 1).wrapping_add_signed(down) * STRIDE + 1usize.wrapping_add_signed(right);
    &samples[first..][..ROW]
}

/// Unlike `f32::max`, it is one instruction.
#[inline(always)]
fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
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

    /// The greatest height between a sample and the mesh's triangles.
    pub fn mesh_error_m(&self) -> f32 {
        const _: () = assert!(TEXELS == 4 * CELLS, "a vector holds one row of a cell");
        const ACROSS: Vec4 = Vec4::new(0.0, 0.25, 0.5, 0.75);

        let mut worst_m = Vec4::ZERO;
        for y in (0..TEXELS as usize).step_by(4) {
            let rows = [0, 1, 2, 3, 4].map(|down| row(&self.samples_m, y + down, [0, 0]));
            for x in (0..TEXELS as usize).step_by(4) {
                let [first, right, below, last] =
                    [rows[0][x], rows[0][x + 4], rows[4][x], rows[4][x + 4]];
                for (heights, down) in rows.iter().zip(ACROSS.to_array()) {
                    let mesh_m = Vec4::select(
                        ACROSS.cmpge(Vec4::splat(down)),
                        first + (right - first) * ACROSS + (last - right) * down,
                        first + (below - first) * down + (last - below) * ACROSS,
                    );
                    worst_m = worst_m.max((Vec4::from_slice(&heights[x..]) - mesh_m).abs());
                }
            }
        }
        worst_m.max_element()
    }
}
