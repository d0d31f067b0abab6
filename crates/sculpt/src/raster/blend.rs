//! Writing a dab into a raster.

use bevy_fathom_core::tree::{Face, Shape};
use bevy_math::{DVec2, DVec3, I64Vec2};

use super::{Channel, Footprint, Nodes, Plane, Raster, Window, steps};

/// Nodes beyond a face's edge.
const OVERHANG: i64 = 4;

/// A dab on one face.
pub(crate) struct Blend<'a> {
    shape: Shape,
    face: Face,
    level: u8,
    corners: [DVec2; 2],
    /// Of a position at sea level.
    weight: &'a dyn Fn(DVec3) -> f32,
    positions: Vec<DVec3>,
    weights: Window,
}

impl<'a> Blend<'a> {
    /// One for each face that is within a distance of a point of the map.
    pub fn over(
        (shape, level): (Shape, u8),
        (map, radius_m): (DVec2, f64),
        weight: &'a dyn Fn(DVec3) -> f32,
    ) -> impl Iterator<Item = Self> {
        shape.spans(map, radius_m).filter_map(move |(face, corners)| {
            let nodes = nodes_between(corners, level);
            (nodes.size().min_element() > 0).then(|| {
                let positions = positions(shape, face, level, nodes);
                let weights =
                    Window { nodes, values: positions.iter().map(|&at| weight(at)).collect() };
                Self { shape, face, level, corners, weight, positions, weights }
            })
        })
    }

    /// Adds an amount, by its weight.
    pub fn add(&self, raster: &mut Raster, channel: Channel, amount: impl Fn(DVec3) -> f32) {
        let added = self.weighted(amount);
        self.write(raster, channel, |node, value| value + added[node]);
    }

    /// Moves the channel toward a target, by its weight.
    pub fn mix(&self, raster: &mut Raster, channel: Channel, target: impl Fn(DVec3) -> f32) {
        let Window { nodes, values: weights } = &self.weights;
        let mut added = self.weighted(target);
        // Coarser levels cannot follow the dab's shape, so this one makes up for them.
        let coarser =
            raster.sum(channel, &Footprint::of_nodes(self.face, self.level, *nodes), false);
        for ((added, weight), coarser) in
            added.values.iter_mut().zip(weights).zip(coarser.iter().flatten())
        {
            *added -= weight * coarser;
        }
        self.fade_finer(raster, channel);
        self.write(raster, channel, |node, value| value * (1.0 - self.weights[node]) + added[node]);
    }

    fn weighted(&self, value: impl Fn(DVec3) -> f32) -> Window {
        let pairs = self.positions.iter().zip(&self.weights.values);
        let values =
            pairs.map(|(&at, &weight)| if weight > 0.0 { weight * value(at) } else { 0.0 });
        Window { nodes: self.weights.nodes, values: values.collect() }
    }

    fn plane(&self, channel: Channel) -> Plane {
        Plane { channel, face: self.face, level: self.level, is_summary: false }
    }

    /// Fades the finer levels and their summaries.
    fn fade_finer(&self, raster: &mut Raster, channel: Channel) {
        let own = self.plane(channel).summary();
        let mut open: Vec<_> = self.weights.nodes.pages().map(|at| (own, at)).collect();
        while let Some((plane, at)) = open.pop() {
            let nodes = nodes_between(self.corners, plane.level).on_page(at);
            if nodes.size().min_element() == 0 || raster.pages_in(plane, nodes).next().is_none() {
                continue;
            }
            let positions = positions(self.shape, self.face, plane.level, nodes);
            let weights =
                Window { nodes, values: positions.into_iter().map(self.weight).collect() };
            raster.write((plane, at), nodes, plane.level, |node, value| {
                value * (1.0 - weights[node])
            });
            if plane.is_summary {
                let below = plane.at_level(plane.level + 1);
                for quarter in (Nodes { min: 2 * at, max: 2 * at + 1 }).iter() {
                    open.extend([
                        (below, quarter),
                        (Plane { is_summary: false, ..below }, quarter),
                    ]);
                }
            }
        }
    }

    /// Changes the dab's own level, and then the summaries above it.
    fn write(&self, raster: &mut Raster, channel: Channel, change: impl Fn(I64Vec2, f32) -> f32) {
        let (mut plane, mut nodes) = (self.plane(channel), self.weights.nodes);
        nodes.pages().for_each(|at| raster.write((plane, at), nodes, self.level, &change));
        while plane.level > 0 {
            nodes = Nodes { min: nodes.min >> 1, max: (nodes.max + 1) >> 1 };
            let mut finer = Window::zero(Nodes { min: 2 * nodes.min - 1, max: 2 * nodes.max + 1 });
            raster.add_to(plane, &mut finer);
            raster.add_to(plane.summary(), &mut finer);
            plane = plane.at_level(plane.level - 1);
            for at in nodes.pages() {
                raster.write((plane.summary(), at), nodes, self.level, |node, _| {
                    finer.blurred(2 * node)
                });
            }
        }
    }
}

/// Those of a face that lie between two corners.
fn nodes_between([min, max]: [DVec2; 2], level: u8) -> Nodes {
    let [min, max] = [(min * steps(level)).floor(), (max * steps(level)).ceil()];
    let last = steps(level) as i64 + OVERHANG;
    let limit =
        |node: DVec2| node.as_i64vec2().clamp(I64Vec2::splat(-last), I64Vec2::splat(2 * last));
    let face = Nodes { min: I64Vec2::splat(-OVERHANG), max: I64Vec2::splat(last) };
    face.within(Nodes { min: limit(min), max: limit(max) })
}

/// At sea level, row by row.
fn positions(shape: Shape, face: Face, level: u8, nodes: Nodes) -> Vec<DVec3> {
    let [columns, rows] = [0, 1].map(|axis| {
        let all = nodes.min[axis]..=nodes.max[axis];
        all.map(|node| shape.warp(node as f64 / steps(level))).collect::<Vec<_>>()
    });
    let crossings = rows.iter().flat_map(|&row| columns.iter().map(move |&it| DVec2::new(it, row)));
    crossings.map(|warped| shape.warped_surface(face, warped).0).collect()
}
