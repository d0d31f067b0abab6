//! The water in the middle of each river's flood plain.

use bevy_math::Vec3;
use fearless_simd::{Level, dispatch};

use super::carve::{Channels, Segment};
use crate::source::{
    patches::{Bounds, POINTS, Patches},
    topography::Stream,
};

/// A river's width over its flood plain's, and the least half width that has water.
const WIDTH: f32 = 0.1;
const NARROWEST_M: f32 = 1.5;

/// For each point, the river whose bank it is furthest inside. Empty if none is near and wide enough to see.
pub(super) fn streams(
    channels: &Channels,
    (patches, bounds): (&Patches, &[Bounds]),
    heights_m: &[f32],
    (up, spacing_m): (Vec3, f32),
) -> Vec<Stream> {
    let reaches = |segment: &Segment, half_m: f32, (centre, radius_m): (Vec3, f32)| {
        segment.nearest(centre).0 < (radius_m + half_m + 6.0 * spacing_m + 20.0).powi(2)
    };
    let whole = Bounds::around(bounds.iter().copied()).sphere();
    let rivers: Vec<_> = (channels.rivers.iter())
        .map(|reach| (reach.segment, WIDTH * reach.half_width_m))
        .filter(|(segment, half_m)| {
            *half_m >= NARROWEST_M.max(0.1 * spacing_m) && reaches(segment, *half_m, whole)
        })
        .collect();
    if rivers.is_empty() {
        return Vec::new();
    }
    let (mut leftwards_m, mut halves_m) =
        (vec![Stream::FAR_M; heights_m.len()], vec![0.0; heights_m.len()]);
    dispatch!(Level::new(), _ => for (patch, [xs, ys, zs]) in patches.points.iter().enumerate() {
        let (mut found, sphere) = (None, bounds[patch].sphere());
        for &(segment, half_m) in &rivers {
            if !reaches(&segment, half_m, sphere) {
                continue;
            }
            let (leftward_m, widest_m) = found.get_or_insert(([Stream::FAR_M; POINTS], [0.0; POINTS]));
            let left = up.cross(segment.along);
            for n in 0..POINTS {
                let point = Vec3::new(xs[n], ys[n], zs[n]);
                let own_m = segment.nearest(point).0.sqrt().copysign(left.dot(point - segment.start));
                let is_deeper = half_m - own_m.abs() > widest_m[n] - leftward_m[n].abs();
                widest_m[n] = if is_deeper { half_m } else { widest_m[n] };
                leftward_m[n] = if is_deeper { own_m } else { leftward_m[n] };
            }
        }
        if let Some((leftward_m, widest_m)) = &found {
            patches.scatter(patch, leftward_m, &mut leftwards_m);
            patches.scatter(patch, widest_m, &mut halves_m);
        }
    });
    (leftwards_m.into_iter().zip(halves_m).zip(heights_m))
        .map(|((leftward_m, half_width_m), &ground_m)| Stream {
            leftward_m,
            half_width_m,
            ground_m,
        })
        .collect()
}
