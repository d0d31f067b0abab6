//! Catmull-Rom interpolation with vector instructions.
//!
//! It passes through the data and has no creases, which bilinear interpolation would show as
//! facets wherever a coarse grid is seen from close by. As in the noise kernel, nothing is fused,
//! so every instruction set gives the same bits.

use fearless_simd::{Level, dispatch, f32x4, f32x8, f32x16, i32x8, prelude::*, u32x8};

use super::lattice::Footprint;

const BLOCK: usize = 8;

/// Interpolates `window`, which holds the cells of the footprint's span, at each of its samples.
pub(super) fn resample(level: Level, window: &[f32], footprint: &Footprint, out: &mut [f32]) {
    dispatch!(level, simd => resample_with(simd, window, footprint, out));
}

/// The same for cells of four channels, which share their weights.
pub(super) fn resample_four(
    level: Level,
    window: &[[f32; 4]],
    footprint: &Footprint,
) -> Vec<[f32; 4]> {
    let mut out = vec![[0.0; 4]; footprint.columns.len()];
    dispatch!(level, simd => resample_four_with(simd, window.as_flattened(), footprint, &mut out));
    out
}

#[inline(always)]
fn resample_four_with<S: Simd>(
    simd: S,
    window: &[f32],
    footprint: &Footprint,
    out: &mut [[f32; 4]],
) {
    let width = footprint.span.size.x;
    let places = footprint.columns.chunks(BLOCK).zip(footprint.rows.chunks(BLOCK));
    for ((columns, rows), out) in places.zip(out.chunks_mut(BLOCK)) {
        let (corners, across, down) = locate(simd, width, &padded(columns), &padded(rows));
        for (n, out) in out.iter_mut().enumerate() {
            let mut rows = [f32x16::splat(simd, 0.0); 4];
            for (row, term) in rows.iter_mut().enumerate() {
                let first = 4 * (corners[n] as u32 as usize + row * width);
                *term = f32x16::from_slice(simd, &window[first..first + 16]) * down[row][n];
            }
            let (left, right) = ((rows[0] + rows[1]) + (rows[2] + rows[3])).split();
            let ((a, b), (c, d)) = (left.split(), right.split());
            let left = a * across[0][n] + b * across[1][n];
            *out = (left + (c * across[2][n] + d * across[3][n])).to_array();
        }
    }
}

#[inline(always)]
fn padded(places: &[f32]) -> [f32; BLOCK] {
    let fill = |_| std::array::from_fn(|n| places.get(n).copied().unwrap_or(1.0));
    places.try_into().unwrap_or_else(fill)
}

/// The index of the first of each sample's 4 x 4 cells, and their weights across and down.
#[inline(always)]
fn locate<S: Simd>(
    simd: S,
    width: usize,
    columns: &[f32; BLOCK],
    rows: &[f32; BLOCK],
) -> ([i32; BLOCK], [f32x8<S>; 4], [f32x8<S>; 4]) {
    let (x, y) = (f32x8::from_slice(simd, columns), f32x8::from_slice(simd, rows));
    let (column, row) = (x.to_int::<i32x8<S>>(), y.to_int::<i32x8<S>>());
    let across = weights(x - column.to_float::<f32x8<S>>());
    let down = weights(y - row.to_float::<f32x8<S>>());
    (((row - 1) * width as i32 + column - 1).to_array(), across, down)
}

#[inline(always)]
fn resample_with<S: Simd>(simd: S, window: &[f32], footprint: &Footprint, out: &mut [f32]) {
    let width = footprint.span.size.x;
    // The window from each of its first four rows on. Equal lengths let one bounds check serve all.
    let length = window.len() - 3 * width;
    let from_row = |row: usize| &window[row * width..][..length];
    let window = [from_row(0), from_row(1), from_row(2), from_row(3)];
    let (columns, last_columns) = footprint.columns.as_chunks::<BLOCK>();
    let (rows, last_rows) = footprint.rows.as_chunks::<BLOCK>();
    let (blocks, last_block) = out.as_chunks_mut::<BLOCK>();
    for ((columns, rows), out) in columns.iter().zip(rows).zip(blocks) {
        *out = block(simd, window, width, columns, rows);
    }
    let rest = block(simd, window, width, &padded(last_columns), &padded(last_rows));
    last_block.copy_from_slice(&rest[..last_block.len()]);
}

#[inline(always)]
fn block<S: Simd>(
    simd: S,
    [a, b, c, d]: [&[f32]; 4],
    width: usize,
    columns: &[f32; BLOCK],
    rows: &[f32; BLOCK],
) -> [f32; BLOCK] {
    let (corners, across, down) = locate(simd, width, columns, rows);

    // A sample's 4 x 4 cells are four short rows, which load as vectors with no gather. Blend
    // those down, two samples at a time.
    let mut blended = [0.0; BLOCK * 4];
    for n in 0..BLOCK / 2 {
        let (low, high) = (corners[n] as u32 as usize, corners[n + 4] as u32 as usize);
        // The bytes that spread lane `n` over each half of a vector.
        let lane = u32x8::splat(simd, 0x0302_0100 + 0x0404_0404 * n as u32).to_bytes();
        let mut sum = down;
        for ((term, cells), weight) in sum.iter_mut().zip([a, b, c, d]).zip(down) {
            let pair = f32x4::from_slice(simd, &cells[low..low + 4])
                .combine(f32x4::from_slice(simd, &cells[high..high + 4]));
            *term = pair * weight.swizzle_dyn_within_blocks(lane);
        }
        let (low, high) = ((sum[0] + sum[1]) + (sum[2] + sum[3])).split();
        low.store_slice(&mut blended[4 * n..][..4]);
        high.store_slice(&mut blended[4 * n + 16..][..4]);
    }
    // Turn the results on their side, and blend all samples across at once.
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
