//! The holes that the shaders are told of.

use bevy::{math::DVec3, prelude::*};
use bevy_fathom_sculpt::{Canvas, Opening};

/// As in `globals.wgsl`.
const MAX_HOLES: usize = 64;
pub(super) const HOLE_VECTORS: usize = 3 * MAX_HOLES;

/// As many as there is room for, of those that look largest, in an order that does not depend on the eye.
pub(super) fn choose(canvas: &Canvas, eye: DVec3, near: &mut Vec<Opening>) {
    near.clear();
    near.extend(canvas.openings());
    if near.len() > MAX_HOLES {
        let distance = |it: &Opening| it.disc.centre.distance(eye) / it.disc.radius_m;
        near.select_nth_unstable_by(MAX_HOLES, |a, b| distance(a).total_cmp(&distance(b)));
        near.truncate(MAX_HOLES);
        near.sort_unstable_by_key(|it| it.disc.centre.to_array().map(f64::to_bits));
    }
}

/// For each: its middle and the radius of its corners, and then each axis with its half size less those.
pub(super) fn vectors(holes: &[Opening], anchor: DVec3) -> [Vec4; HOLE_VECTORS] {
    let mut vectors = [Vec4::ZERO; HOLE_VECTORS];
    for (slot, hole) in vectors.as_chunks_mut().0.iter_mut().zip(holes) {
        let [across, along] = [0, 1].map(|n| hole.axes[n].extend(hole.inner_m[n]));
        *slot = [(hole.disc.centre - anchor).extend(hole.corner_m), across, along]
            .map(|it| it.as_vec4());
    }
    vectors
}
