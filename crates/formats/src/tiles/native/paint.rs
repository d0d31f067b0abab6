//! A decoded tile's samples, as they are or between them.

use bevy_color::{ColorToComponents, ColorToPacked, Srgba};
use bevy_fathom_core::{
    source::{Sample, over},
    tree::TEXELS,
};
use bevy_math::{DVec2, Vec4};

use super::body::{Body, SIDE};

pub(super) trait Paint: Sample {
    /// What `below` becomes at a point that runs from 0 to 1 across the tile.
    fn at(body: &Body, share: DVec2, below: Self) -> Self;
}

/// The samples around a place on a line of `side`, each with its Catmull-Rom weight. On a sample,
/// that one alone.
fn taps(at: f64, side: usize) -> impl Iterator<Item = (usize, f32)> + Clone {
    let at = at.clamp(0.0, (side - 1) as f64);
    let (first, t) = (at as usize, at.fract() as f32);
    let mut weights = [
        t * (t * (1.0 - 0.5 * t) - 0.5),
        t * t * (1.5 * t - 2.5) + 1.0,
        t * (t * (2.0 - 1.5 * t) + 0.5),
        t * t * (0.5 * t - 0.5),
    ];
    // Past an end, the line goes on straight.
    for (is_past, [outer, end, inner]) in [(first == 0, [0, 1, 2]), (first + 2 == side, [3, 2, 1])]
    {
        if is_past {
            let lost = std::mem::take(&mut weights[outer]);
            weights[end] += 2.0 * lost;
            weights[inner] -= lost;
        }
    }
    (first..).zip(weights).filter(|&(_, weight)| weight != 0.0).map(|(n, weight)| (n - 1, weight))
}

fn square_taps(at: DVec2, side: usize) -> impl Iterator<Item = (usize, f32)> {
    let columns = taps(at.x, side);
    taps(at.y, side).flat_map(move |(row, down)| {
        columns.clone().map(move |(column, across)| (row * side + column, across * down))
    })
}

impl Paint for f32 {
    #[inline]
    fn at(body: &Body, share: DVec2, below_m: f32) -> f32 {
        let Body::Heights { heights_m, is_data } = body else { return below_m };
        let at = share * f64::from(TEXELS) + 1.0;
        let nearest = at.round().as_usizevec2().min([SIDE - 1; 2].into());
        let nearest = nearest.y * SIDE + nearest.x;
        let hole_m = match below_m.is_nan() {
            true if !is_data[nearest] => return f32::NAN,
            true => heights_m[nearest],
            false => below_m,
        };
        let height_m = |n: usize| if heights_m[n].is_nan() { hole_m } else { heights_m[n] };
        // Summed as steps from one sample, so that level ground stays exactly level.
        let first_m = height_m(nearest);
        first_m
            + square_taps(at, SIDE).map(|(n, weight)| (height_m(n) - first_m) * weight).sum::<f32>()
    }
}

impl Paint for Srgba {
    #[inline]
    fn at(body: &Body, share: DVec2, below: Self) -> Self {
        let Body::Colors { side, pixels } = body else { return below };
        let premultiplied = |(n, weight): (usize, f32)| {
            let color = Srgba::from_u8_array(pixels[n]);
            color.to_vec3().extend(1.0) * color.alpha * weight
        };
        let sum: Vec4 = square_taps(share * (side - 1) as f64, *side).map(premultiplied).sum();
        match sum.w > 1e-3 {
            true => over(
                Srgba::from_vec4((sum / sum.w).with_w(sum.w).clamp(Vec4::ZERO, Vec4::ONE)),
                below,
            ),
            false => below,
        }
    }
}
