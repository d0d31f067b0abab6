//! Heights from the distances to the channels of each order.
//!
//! The ground rises with the distance to the nearest river, again with that to the nearest river or
//! tributary, and so on. Along any channel, its own order and all finer ones add nothing, so it keeps
//! the downhill course that it was traced on.

use std::ops::Range;

use bevy_math::{URect, Vec3};
use fearless_simd::{Level, dispatch};

use super::scales::{REACH, RIVER_REACH, RIVER_SLOPE, Scales, valley_m};
use crate::source::patches::{Bounds, Lanes, POINTS, Patches, greater, lesser};

/// A node's ruggedness counts within this many cells.
pub(super) const NODE_REACH: f32 = 1.9;

/// A straight part of a channel.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub start: Vec3,
    pub along: Vec3,
    per_length_squared: f32,
}

/// A straight part of a river.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    pub segment: Segment,
    /// How far its bed is raised at each end, as the distance that would rise as much.
    pub lift_m: [f32; 2],
    /// From its middle to the edge of its flood plain.
    pub half_width_m: f32,
}

/// Where the ruggedness is known.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub at: Vec3,
    pub height_m: f32,
    pub ruggedness: f32,
}

impl Segment {
    pub fn new(start: Vec3, end: Vec3) -> Self {
        let along = end - start;
        Self { start, along, per_length_squared: along.length_squared().max(1e-12).recip() }
    }

    /// The square of the distance to its nearest point, and how far along that is.
    #[inline(always)]
    pub fn nearest(&self, point: Vec3) -> (f32, f32) {
        let apart = point - self.start;
        let share = lesser(greater(apart.dot(self.along) * self.per_length_squared, 0.0), 1.0);
        ((apart - self.along * share).length_squared(), share)
    }
}

/// What may affect some points, measured from their centre.
#[derive(Default)]
pub(super) struct Channels {
    pub nodes: Vec<Node>,
    pub rivers: Vec<Reach>,
    pub segments: Vec<Segment>,
    /// The segments of each order from 1.
    pub orders: Vec<Range<usize>>,
}

impl Channels {
    /// Keeps of `all` what can be the nearest to any point in a sphere.
    fn select(
        &mut self,
        all: &Self,
        (centre, radius_m): (Vec3, f32),
        scales: &Scales,
        squares: &mut Vec<f32>,
    ) {
        let spacing_m = scales.spacing_m(0);
        let node_reach_m = NODE_REACH * spacing_m + radius_m;
        self.nodes.clear();
        self.nodes.extend(
            all.nodes
                .iter()
                .filter(|node| node.at.distance_squared(centre) < node_reach_m * node_reach_m),
        );

        squares.clear();
        squares.extend(all.rivers.iter().map(|reach| reach.segment.nearest(centre).0));
        let (mut lifted_m, mut farthest_m) = (RIVER_REACH * spacing_m, REACH * spacing_m);
        for (reach, square) in all.rivers.iter().zip(&*squares) {
            let from_plain_m = greater(square.sqrt() + radius_m - reach.half_width_m, 0.0);
            farthest_m = lesser(farthest_m, from_plain_m);
            lifted_m = lesser(lifted_m, from_plain_m + greater(reach.lift_m[0], reach.lift_m[1]));
        }
        let may_count = |(reach, square): &(&Reach, &f32)| {
            let from_plain_m = square.sqrt() - radius_m - reach.half_width_m;
            from_plain_m <= farthest_m
                || from_plain_m + lesser(reach.lift_m[0], reach.lift_m[1]) <= lifted_m
        };
        self.rivers.clear();
        self.rivers
            .extend(all.rivers.iter().zip(&*squares).filter(may_count).map(|(reach, _)| reach));

        self.segments.clear();
        self.orders.clear();
        for (range, order) in all.orders.iter().zip(1..) {
            let (segments, first) = (&all.segments[range.clone()], self.segments.len());
            squares.clear();
            squares.extend(segments.iter().map(|segment| segment.nearest(centre).0));
            let nearest_m = squares.iter().copied().fold(f32::MAX, lesser).sqrt();
            farthest_m =
                farthest_m.min(nearest_m + radius_m).min(REACH * spacing_m / (1 << order) as f32);
            let limit = (farthest_m + radius_m).powi(2);
            let near = segments.iter().zip(&*squares).filter(|(_, square)| **square <= limit);
            self.segments.extend(near.map(|(segment, _)| segment));
            self.orders.push(first..self.segments.len());
        }
    }

    #[inline(always)]
    fn ruggedness(&self, [xs, ys, zs]: &[Lanes; 3], spacing_m: f32) -> Lanes {
        let per_reach_squared = (NODE_REACH * spacing_m).powi(2).recip();
        let (mut sums, mut weights) = ([0.0; POINTS], [1e-9; POINTS]);
        for node in &self.nodes {
            for n in 0..POINTS {
                let weight = node_weight(
                    node.at.distance_squared(Vec3::new(xs[n], ys[n], zs[n])) * per_reach_squared,
                );
                sums[n] += weight * node.ruggedness;
                weights[n] += weight;
            }
        }
        for n in 0..POINTS {
            sums[n] /= weights[n];
        }
        sums
    }
}

/// From the square of a distance, as a share of that of [`NODE_REACH`].
#[inline(always)]
pub(super) fn node_weight(square: f32) -> f32 {
    let inside = greater(1.0 - square, 0.0);
    inside * inside * inside
}

/// What the channels make of a patch.
pub(super) struct Carved {
    /// Before it is tempered.
    pub ruggedness: Lanes,
    /// For a ruggedness of 1. Its mean is about zero.
    pub relief_m: Lanes,
    /// To the nearest channel or flood plain.
    pub distance_m: Lanes,
}

pub(super) struct Carver<'a> {
    pub scales: &'a Scales,
    /// One for each order that is shown.
    pub weights: &'a [f32],
    pub patches: &'a Patches,
    pub bounds: &'a [Bounds],
}

impl Carver<'_> {
    /// Calls `take` with each patch's number and result.
    pub fn carve(&self, channels: &Channels, mut take: impl FnMut(usize, &Carved)) {
        let across = self.patches.across as u32;
        let depth = across.next_power_of_two().ilog2() + 2;
        let mut selections: Vec<_> = (0..depth).map(|_| Channels::default()).collect();
        let means_m: Vec<_> =
            (0..=self.weights.len()).map(|order| self.scales.mean_m(order)).collect();
        let mut distances_m = vec![[0.0; POINTS]; self.weights.len()];
        let mut leaf = |patch: usize, near: &Channels| {
            let points = &self.patches.points[patch];
            take(
                patch,
                &dispatch!(Level::new(), _ => self.patch(points, near, &means_m, &mut distances_m)),
            );
        };
        self.divide(
            URect::new(0, 0, across, across),
            channels,
            &mut selections,
            &mut Vec::new(),
            &mut leaf,
        );
    }

    /// Goes down a quad-tree of patches, with fewer channels at each step.
    fn divide(
        &self,
        rect: URect,
        channels: &Channels,
        selections: &mut [Channels],
        squares: &mut Vec<f32>,
        leaf: &mut impl FnMut(usize, &Channels),
    ) {
        let Some((near, deeper)) = selections.split_first_mut().filter(|_| !rect.is_empty()) else {
            return;
        };
        let (URect { min, max }, across) = (rect, self.patches.across);
        let rows = (min.y..max.y)
            .map(|y| &self.bounds[y as usize * across..][min.x as usize..max.x as usize]);
        near.select(
            channels,
            Bounds::around(rows.flatten().copied()).sphere(),
            self.scales,
            squares,
        );
        if rect.size().max_element() <= 2 {
            let patches = (min.y..max.y)
                .flat_map(|y| (min.x..max.x).map(move |x| y as usize * across + x as usize));
            return patches.for_each(|patch| leaf(patch, near));
        }
        let middle = min + (rect.size() + 2) / 4 * 2;
        for [top, bottom] in [[min.y, middle.y], [middle.y, max.y]] {
            for [left, right] in [[min.x, middle.x], [middle.x, max.x]] {
                self.divide(URect::new(left, top, right, bottom), near, deeper, squares, leaf);
            }
        }
    }

    #[inline(always)]
    fn patch(
        &self,
        points: &[Lanes; 3],
        near: &Channels,
        means_m: &[f32],
        distances_m: &mut [Lanes],
    ) -> Carved {
        let ([xs, ys, zs], spacing_m) = (points, self.scales.spacing_m(0));
        let (mut lifted_m, mut distance_m) =
            ([RIVER_REACH * spacing_m; POINTS], [REACH * spacing_m; POINTS]);
        for Reach { segment, lift_m, half_width_m } in &near.rivers {
            for n in 0..POINTS {
                let (square, share) = segment.nearest(Vec3::new(xs[n], ys[n], zs[n]));
                let from_plain_m = greater(square.sqrt() - half_width_m, 0.0);
                distance_m[n] = lesser(distance_m[n], from_plain_m);
                lifted_m[n] =
                    lesser(lifted_m[n], from_plain_m + lift_m[0] + (lift_m[1] - lift_m[0]) * share);
            }
        }
        for (range, own_m) in near.orders.iter().zip(&mut distances_m[1..]) {
            let mut squares = [f32::MAX; POINTS];
            for segment in &near.segments[range.clone()] {
                for n in 0..POINTS {
                    squares[n] =
                        lesser(squares[n], segment.nearest(Vec3::new(xs[n], ys[n], zs[n])).0);
                }
            }
            for n in 0..POINTS {
                distance_m[n] = lesser(distance_m[n], squares[n].sqrt());
            }
            *own_m = distance_m;
        }

        let mut relief_m = [means_m[self.weights.len()]; POINTS];
        for order in (1..self.weights.len()).rev() {
            let (weight, mean_m, strength) =
                (self.weights[order], means_m[order], Scales::strength(order));
            let (own_m, spacing_m) = (&distances_m[order], spacing_m / (1 << order) as f32);
            for n in 0..POINTS {
                relief_m[n] = mean_m
                    + weight * (valley_m(own_m[n], spacing_m, strength, relief_m[n]) - mean_m);
            }
        }
        for n in 0..POINTS {
            relief_m[n] = self.weights[0] * (relief_m[n] + RIVER_SLOPE * lifted_m[n] - means_m[0]);
        }
        Carved { ruggedness: near.ruggedness(points, spacing_m), relief_m, distance_m }
    }
}
