//! An octree that takes no copy of any point. The points are sorted so that each node's lie
//! together, and a node is thinned when it is to be drawn.

use std::ops::Range;

use bevy_fathom_core::geo::Place;
use bevy_math::{DVec3, UVec3};

use super::{Points, packing::Packed};

const LEAF_POINTS: usize = 1 << 14;
/// A node is thinned to one point in each of so many cubes along its longest side.
const CUBES: f64 = 160.0;

#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct CloudNode {
    pub centre: Place,
    /// Of the box around its points, east, north and up.
    pub size_m: DVec3,
    /// Empty for a leaf.
    pub children: Range<usize>,
    points: Range<usize>,
    corner: UVec3,
}

impl CloudNode {
    /// The most that stand for a node.
    pub const MAX_POINTS: usize = 1 << 16;

    pub fn most_points(&self) -> usize {
        self.points.len().min(Self::MAX_POINTS)
    }

    /// The distance between the points that stand for it, where it has that many.
    pub fn spacing_m(&self) -> f64 {
        self.size_m.max_element() / CUBES
    }

    pub(super) fn thinned(&self, all: &Points) -> Vec<Packed> {
        let own = &all.packed[self.points.clone()];
        if self.children.is_empty() {
            // More are all at one position.
            return own[..own.len().min(LEAF_POINTS)].to_vec();
        }
        let thin = |points: &[Packed], cube_m: f64| -> Vec<Packed> {
            let (scale, side) = ((all.step_m / cube_m).as_vec3(), CUBES as u32 + 2);
            let mut taken = vec![0_u64; side.pow(3).div_ceil(64) as usize];
            let is_first = |point: &&Packed| {
                let cube = ((point.at() - self.corner).as_vec3() * scale).as_uvec3();
                let n = ((cube.z * side + cube.y) * side + cube.x) as usize;
                let (word, bit) = (&mut taken[n / 64], 1 << (n % 64));
                std::mem::replace(word, *word | bit) & bit == 0
            };
            points.iter().filter(is_first).copied().collect()
        };
        let (mut kept, mut cube_m) = (thin(own, self.spacing_m()), self.spacing_m());
        while kept.len() > Self::MAX_POINTS {
            cube_m *= 1.3;
            kept = thin(&kept, cube_m);
        }
        kept
    }
}

/// Moves those below `middle` on an axis to the front, and says how many they are.
fn partition(points: &mut [Packed], axis: usize, middle: u32) -> usize {
    let mut below = 0;
    // With no branch, since which side a point is on cannot be foreseen.
    for n in 0..points.len() {
        let is_below = points[n].at()[axis] <= middle;
        points.swap(below, n);
        below += usize::from(is_below);
    }
    below
}

pub(super) fn build(all: &mut Points) {
    let mut nodes = vec![CloudNode { points: 0..all.packed.len(), ..Default::default() }];
    let mut next = 0;
    while let Some(range) = nodes.get(next).map(|node| node.points.clone()) {
        let ats = all.packed[range.clone()].iter().map(|point| point.at());
        let (min, max) =
            ats.fold((UVec3::MAX, UVec3::ZERO), |(min, max), at| (min.min(at), max.max(at)));
        let (size_m, first) = ((max - min).as_dvec3() * all.step_m, nodes.len());
        if range.len() > LEAF_POINTS && min != max {
            let mut parts = vec![range.clone()];
            // Only its long sides are halved, so that nodes stay near to cubes.
            for axis in (0..3).filter(|&axis| size_m[axis] >= 0.6 * size_m.max_element()) {
                let halves = parts.into_iter().flat_map(|part| {
                    let cut = part.start
                        + partition(
                            &mut all.packed[part.clone()],
                            axis,
                            min[axis].midpoint(max[axis]),
                        );
                    [part.start..cut, cut..part.end]
                });
                parts = halves.filter(|part| !part.is_empty()).collect();
            }
            nodes
                .extend(parts.into_iter().map(|points| CloudNode { points, ..Default::default() }));
        }
        let centre = all.place(min.as_dvec3().midpoint(max.as_dvec3())).unwrap_or_default();
        nodes[next] =
            CloudNode { centre, size_m, children: first..nodes.len(), points: range, corner: min };
        next += 1;
    }
    all.nodes = nodes;
}

#[cfg(test)]
mod tests {
    use bevy_fathom_core::tree::Shape;
    use proptest::prelude::*;

    use super::*;
    use crate::PointCloud;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 8, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_leaves_hold_every_point_and_a_thinned_node_has_one_near_each(
            count in 1..90_000_u32, size in [0.0..1e3, 0.0..1e3, 0.0..1e3_f64], power in 1..4,
        ) {
            let share = |n: u32, step: f64| (f64::from(n) * step).fract().powi(power);
            let at = |n| DVec3::new(share(n, 0.819_172_5), share(n, 0.671_043_6), share(n, 0.549_700_5)) * DVec3::from(size);
            let places = (0..count).map(at).map(|at| Place::flat(at.x, at.y, at.z));
            let cloud = PointCloud::from_places(Shape::Flat { size_m: 4e3 }, places).unwrap();
            let mut in_leaves = Vec::new();
            for (n, node) in cloud.nodes().iter().enumerate() {
                let own: Vec<_> = cloud.thinned(n).iter().map(|(at, _)| at.map.extend(at.height_m)).collect();
                let centre = node.centre.map.extend(node.centre.height_m);
                prop_assert!(own.iter().all(|at| (at - centre).abs().cmple(node.size_m / 2.0 + 1e-6).all()));
                prop_assert!(own.len() <= CloudNode::MAX_POINTS);
                for wanted in (0..count).step_by(9_001).map(at).filter(|_| n == 0) {
                    prop_assert!(own.iter().any(|at| at.distance(wanted) <= 8.0 * node.spacing_m() + 1e-3));
                }
                in_leaves.extend(own.into_iter().filter(|_| node.children.is_empty()));
            }
            prop_assert_eq!(in_leaves.len(), count as usize);
            let error = in_leaves.iter().sum::<DVec3>() - (0..count).map(at).sum::<DVec3>();
            prop_assert!(error.length() / f64::from(count) < 1e-3);
        }
    }

    #[test]
    fn points_at_one_position_end_in_a_leaf() {
        let places = (0..100_000).map(|n| Place::flat(f64::from(n % 2), 0.0, 0.0));
        let cloud = PointCloud::from_places(Shape::Flat { size_m: 4.0 }, places).unwrap();
        assert_eq!((cloud.nodes().len(), cloud.thinned(0).len()), (3, 2));
    }
}
