//! A decoded tile's samples, as they are or between them.

use std::ops::{AddAssign, Mul};

use bevy_color::{ColorToComponents, ColorToPacked, Srgba};
use bevy_fathom_core::{
    source::{Sample, over},
    tree::TEXELS,
};
use bevy_math::Vec4;

use super::body::{Body, SIDE};

pub(super) trait Paint: Sample {
    /// The taps along one axis of a tile, at a point that runs from 0 to 1 across it.
    fn taps(body: &Body, share: f64) -> Taps;

    /// What `below` becomes at a column and a row.
    fn at(body: &Body, taps: [&Taps; 2], below: Self) -> Self;
}

/// The samples around a place on a line, each with its Catmull-Rom weight. On a sample, that one alone.
pub(super) struct Taps {
    all: [(usize, f32); 4],
    count: usize,
    nearest: usize,
}

impl Taps {
    fn new(at: f64, side: usize) -> Self {
        let at = at.clamp(0.0, (side - 1) as f64);
        let (first, t) = (at as usize, at.fract() as f32);
        let mut weights = [
            t * (t * (1.0 - 0.5 * t) - 0.5),
            t * t * (1.5 * t - 2.5) + 1.0,
            t * (t * (2.0 - 1.5 * t) + 0.5),
            t * t * (0.5 * t - 0.5),
        ];
        // Past an end, the line goes on straight.
        for (is_past, [outer, end, inner]) in
            [(first == 0, [0, 1, 2]), (first + 2 == side, [3, 2, 1])]
        {
            if is_past {
                let lost = std::mem::take(&mut weights[outer]);
                weights[end] += 2.0 * lost;
                weights[inner] -= lost;
            }
        }
        let mut taps = Self { all: Default::default(), count: 0, nearest: at.round() as usize };
        for (n, weight) in (first..).zip(weights).filter(|&(_, weight)| weight != 0.0) {
            taps.all[taps.count] = (n - 1, weight);
            taps.count += 1;
        }
        taps
    }
}

/// The weighted sum of a square's samples.
#[inline]
fn blend<T: Default + AddAssign + Mul<f32, Output = T>>(
    [columns, rows]: [&Taps; 2],
    side: usize,
    value: impl Fn(usize) -> T,
) -> T {
    let mut sum = T::default();
    for &(row, down) in &rows.all[..rows.count] {
        for &(column, across) in &columns.all[..columns.count] {
            sum += value(row * side + column) * (across * down);
        }
    }
    sum
}

impl Paint for f32 {
    fn taps(_: &Body, share: f64) -> Taps {
        Taps::new(share * f64::from(TEXELS) + 1.0, SIDE)
    }

    #[inline]
    fn at(body: &Body, taps: [&Taps; 2], below_m: f32) -> f32 {
        let Body::Heights { heights_m, is_data } = body else { return below_m };
        let nearest = taps[1].nearest * SIDE + taps[0].nearest;
        let hole_m = match below_m.is_nan() {
            true if !is_data[nearest] => return f32::NAN,
            true => heights_m[nearest],
            false => below_m,
        };
        let height_m = |n: usize| if heights_m[n].is_nan() { hole_m } else { heights_m[n] };
        // Summed as steps from one sample, so that level ground stays exactly level.
        let first_m = height_m(nearest);
        first_m + blend(taps, SIDE, |n| height_m(n) - first_m)
    }
}

impl Paint for Srgba {
    fn taps(body: &Body, share: f64) -> Taps {
        let side = if let Body::Colors { side, .. } = body { *side } else { SIDE };
        Taps::new(share * (side - 1) as f64, side)
    }

    #[inline]
    fn at(body: &Body, taps: [&Taps; 2], below: Self) -> Self {
        let Body::Colors { side, pixels } = body else { return below };
        let sum: Vec4 = blend(taps, *side, |n| {
            let color = Srgba::from_u8_array(pixels[n]);
            color.to_vec3().extend(1.0) * color.alpha
        });
        match sum.w > 1e-3 {
            true => over(
                Srgba::from_vec4((sum / sum.w).with_w(sum.w).clamp(Vec4::ZERO, Vec4::ONE)),
                below,
            ),
            false => below,
        }
    }
}
