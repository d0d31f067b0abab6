//! Catmull-Rom interpolation with vector instructions.
//!
//! It passes through the data and has no creases, which bilinear interpolation would show as
//! facets wherever a coarse grid is seen from close by. As in the noise kernel, nothing is fused,
//! so every instruction set gives the same bits.

use fearless_simd::{Level, dispatch, f32x4, f32x8, i32x8, prelude::*};

use super::lattice::Footprint;

const BLOCK: usize = 8;

/// Interpolates `window`, which holds the cells of the footprint's span, at each of its samples.
pub(super) fn resample(level: Level, window: &[f32], footprint: &Footprint, out: &mut [f32]) {
    dispatch!(level, simd => resample_with(simd, window, footprint, out));
}

#[inline(always)]
fn resample_with<S: Simd>(simd: S, window: &[f32], footprint: &Footprint, out: &mut [f32]) {
    let width = footprint.span.size.x;
    let (columns, last_columns) = footprint.columns.as_chunks::<BLOCK>();
    let (rows, last_rows) = footprint.rows.as_chunks::<BLOCK>();
    let (blocks, last_block) = out.as_chunks_mut::<BLOCK>();
    for ((columns, rows), out) in columns.iter().zip(rows).zip(blocks) {
        *out = block(simd, window, width, columns, rows);
    }
    let padded = |rest: &[f32]| std::array::from_fn(|n| rest.get(n).copied().unwrap_or(1.0));
    let rest = block(simd, window, width, &padded(last_columns), &padded(last_rows));
    last_block.copy_from_slice(&rest[..last_block.len()]);
}

#[inline(always)]
fn block<S: Simd>(
    simd: S,
    window: &[f32],
    width: usize,
    columns: &[f32; BLOCK],
    rows: &[f32; BLOCK],
) -> [f32; BLOCK] {
    let (x, y) = (f32x8::from_slice(simd, columns), f32x8::from_slice(simd, rows));
    let (column, row) = (x.to_int::<i32x8<S>>(), y.to_int::<i32x8<S>>());
    let across = weights(x - column.to_float::<f32x8<S>>());
    let down = weights(y - row.to_float::<f32x8<S>>());
    let down = [down[0].to_array(), down[1].to_array(), down[2].to_array(), down[3].to_array()];
    let corners = ((row - 1) * width as i32 + column - 1).to_array();

    // A sample's 4 x 4 cells are four short rows, which load as vectors with no gather. Blend
    // those down, then turn the results on their side and blend all samples across at once.
    let mut blended = [0.0; BLOCK * 4];
    for (n, out) in blended.chunks_exact_mut(4).enumerate() {
        let cells = &window[corners[n] as usize..][..3 * width + 4];
        let top = f32x4::from_slice(simd, &cells[..4]) * down[0][n]
            + f32x4::from_slice(simd, &cells[width..][..4]) * down[1][n];
        let bottom = f32x4::from_slice(simd, &cells[2 * width..][..4]) * down[2][n]
            + f32x4::from_slice(simd, &cells[3 * width..][..4]) * down[3][n];
        (top + bottom).store_slice(out);
    }
    let low = f32x4::load_four_interleaved(simd, &blended[..16]);
    let high = f32x4::load_four_interleaved(simd, &blended[16..]);
    let left = low[0].combine(high[0]) * across[0] + low[1].combine(high[1]) * across[1];
    let right = low[2].combine(high[2]) * across[2] + low[3].combine(high[3]) * across[3];
    (left + right).to_array()
}

/// The weights of four cells in a line, for a point `t` of the way from the second to the third.
#[inline(always)]
fn weights<S: Simd>(t: f32x8<S>) -> [f32x8<S>; 4] {
    let squared = t * t;
    let first = t * (t * (t * -0.5 + 1.0) - 0.5);
    let second = squared * (t * 1.5 - 2.5) + 1.0;
    let third = t * (t * (t * -1.5 + 2.0) + 0.5);
    [first, second, third, squared * (t * 0.5 - 0.5)]
}
