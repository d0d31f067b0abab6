//! Points in nested clusters, so that those which are too close to tell apart are drawn as one.

use std::{collections::BinaryHeap, ops::Range};

use bevy::math::{DVec3, FloatOrd};

/// Points that are this close are never told apart.
const MIN_RADIUS_M: f64 = 0.02;

#[derive(Default)]
pub(super) struct Clusters {
    /// Each point with its index, in such an order that every cluster is a run.
    points: Vec<(DVec3, usize)>,
    nodes: Vec<Node>,
}

struct Node {
    run: Range<usize>,
    centre: DVec3,
    radius_m: f64,
    /// The first of two, once they have been needed.
    halves: Option<usize>,
}

impl Clusters {
    pub fn new(points: impl Iterator<Item = DVec3>) -> Self {
        let mut clusters = Self { points: points.zip(0..).collect(), nodes: Vec::new() };
        if !clusters.points.is_empty() {
            clusters.add(0..clusters.points.len());
        }
        clusters
    }

    fn bounds(&self, run: Range<usize>) -> (DVec3, DVec3) {
        let points = self.points[run].iter().map(|(point, _)| *point);
        let (min, max) =
            points.fold((DVec3::MAX, DVec3::MIN), |(min, max), it| (min.min(it), max.max(it)));
        (min.midpoint(max), max - min)
    }

    fn add(&mut self, run: Range<usize>) {
        let (centre, size) = self.bounds(run.clone());
        self.nodes.push(Node { run, centre, radius_m: size.length() / 2.0, halves: None });
    }

    /// Cuts across the middle of its longest side.
    fn halves(&mut self, node: usize) -> [usize; 2] {
        let first = self.nodes[node].halves.unwrap_or_else(|| {
            let run = self.nodes[node].run.clone();
            let (centre, size) = self.bounds(run.clone());
            let is_beyond =
                |(point, _): &(DVec3, usize)| (*point - centre)[size.max_position()] > 0.0;
            self.points[run.clone()].sort_by_key(is_beyond);
            let cut = run.start + self.points[run.clone()].partition_point(|it| !is_beyond(it));
            self.add(run.start..cut);
            self.add(cut..run.end);
            self.nodes.len() - 2
        });
        self.nodes[node].halves = Some(first);
        [first, first + 1]
    }

    /// At most `most` clusters that hold every point. The one that looks widest is halved, until none is over `radius_rad`.
    pub fn seen_from(&mut self, eyes: &[DVec3], radius_rad: f64, most: usize) -> Vec<usize> {
        let ranked = |own: &Self, node: usize| {
            let Node { centre, radius_m, .. } = own.nodes[node];
            let distance_m =
                eyes.iter().map(|eye| eye.distance(centre)).reduce(f64::min).unwrap_or(0.0);
            let wide_rad =
                if radius_m > MIN_RADIUS_M { radius_m / distance_m.max(1e-3) } else { 0.0 };
            (FloatOrd(wide_rad as f32), node)
        };
        let mut open: BinaryHeap<_> =
            (0..self.nodes.len().min(1)).map(|root| ranked(self, root)).collect();
        while let Some(&(FloatOrd(wide_rad), node)) = open.peek()
            && f64::from(wide_rad) > radius_rad
            && open.len() < most
        {
            open.pop();
            open.extend(self.halves(node).map(|half| ranked(self, half)));
        }
        open.into_iter().map(|(_, node)| node).collect()
    }

    /// The indices of its points.
    pub fn members(&self, node: usize) -> impl ExactSizeIterator<Item = usize> {
        self.points[self.nodes[node].run.clone()].iter().map(|(_, index)| *index)
    }

    /// The index of its point that is nearest its middle.
    pub fn middle(&self, node: usize) -> usize {
        let Node { run, centre, .. } = &self.nodes[node];
        let apart = |(point, _): &&(DVec3, usize)| FloatOrd(point.distance_squared(*centre) as f32);
        self.points[run.clone()].iter().min_by_key(apart).map_or(0, |(_, index)| *index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_point_is_in_one_cluster_and_the_nearest_stand_alone() {
        let points = (0..20_000).map(|n| DVec3::X * f64::from(n / 2) * 0.5);
        let mut clusters = Clusters::new(points);
        for (eye, counts) in [
            (DVec3::new(100.0, 3.0, 0.0), 100..101),
            (DVec3::Y * 4e4, 4..9),
            (DVec3::Y * 1e7, 1..2),
        ] {
            let seen = clusters.seen_from(&[eye], 0.01, 100);
            assert!(counts.contains(&seen.len()), "{}", seen.len());
            let mut all: Vec<_> = seen.iter().flat_map(|&node| clusters.members(node)).collect();
            all.sort_unstable();
            assert!(all.into_iter().eq(0..20_000));
            let under =
                seen.iter().find(|&&node| clusters.members(node).any(|n| n == 400)).unwrap();
            assert_eq!(clusters.members(*under).len() <= 4, eye.y < 10.0);
        }
    }
}
