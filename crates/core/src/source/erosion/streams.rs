//! The water in the middle of each river's flood plain.

use bevy_math::Vec3;

use super::carve::Channels;
use crate::source::{
    patches::{Bounds, POINTS, Patches},
    topography::Stream,
};

/// A river's width over its flood plain's, and the least half width that has water.
const WIDTH: f32 = 0.1;
const NARROWEST_M: f32 = 1.5;

/// For each point, the river whose bank it is furthest inside. Those beyond `reach_m` are left out.
pub(super) fn streams(
    channels: &Channels,
    (patches, bounds): (&Patches, &[Bounds]),
    heights_m: &[f32],
    reach_m: f32,
) -> Vec<Stream> {
    let (mut insides_m, mut halves_m) =
        (vec![f32::MIN; heights_m.len()], vec![0.0; heights_m.len()]);
    for (patch, [xs, ys, zs]) in patches.points.iter().enumerate() {
        let (centre, radius_m) = bounds[patch].sphere();
        let (mut inside_m, mut widest_m) = ([f32::MIN; POINTS], [0.0; POINTS]);
        for reach in &channels.rivers {
            let half_m = WIDTH * reach.half_width_m;
            if half_m < NARROWEST_M
                || reach.segment.nearest(centre).0 > (radius_m + half_m + reach_m).powi(2)
            {
                continue;
            }
            for n in 0..POINTS {
                let own_m = half_m - reach.segment.nearest(Vec3::new(xs[n], ys[n], zs[n])).0.sqrt();
                if own_m > inside_m[n] {
                    (inside_m[n], widest_m[n]) = (own_m, half_m);
                }
            }
        }
        patches.scatter(patch, &inside_m, &mut insides_m);
        patches.scatter(patch, &widest_m, &mut halves_m);
    }
    (insides_m.into_iter().zip(halves_m).zip(heights_m))
        .map(|((inside_m, half_width_m), &ground_m)| Stream { inside_m, half_width_m, ground_m })
        .collect()
}
