//! The first order of channels. Each cell has a node, and each node drains to a neighbour.
//!
//! A block is routed together with a margin, by a priority flood from the margin's edge and from the
//! sea (Barnes 2014). A river's bed is then cut down wherever it would have to rise.

use std::{cmp::Reverse, collections::BinaryHeap};

use bevy_math::{FloatOrd, Vec2, Vec3};

use super::{
    carve::{NODE_REACH, Node, Reach, Segment, node_weight},
    lattice::Lattice,
    network::{Block, Network},
    scales::{BLOCK_CELLS, RIVER_SLOPE, Scales},
};
use crate::{
    source::{Result, noise::Dice, smoothstep},
    tree::TileId,
};

/// In cells, as are all lengths here. A river may end this far outside its block.
pub(super) const MAX_LENGTH: f32 = 2.5;
/// How much a flood plain and a deep bed can add to the reach of a river.
pub(super) const MAX_SPREAD: f32 = MAX_HALF_WIDTH - LIFTS[0];
const MAX_HALF_WIDTH: f32 = 0.07;
/// The least and the most that a bed is raised.
const LIFTS: [f32; 2] = [-0.8, 0.4];
/// A basin that is wider than this is left closed.
const MARGIN: f32 = 9.0;
/// Nodes that are nearer than this are neighbours.
const LINK: f32 = 1.65;
/// The straight parts from one node to the next.
const PARTS: usize = 4;
/// The steepest that valleys are, and those of a plain.
const MAX_RUGGEDNESS: f32 = 0.42;
const MIN_RUGGEDNESS: f32 = 0.002;

pub(super) async fn nodes(network: &Network, tile: TileId) -> Result<Block> {
    const AROUND: [Vec2; 4] =
        [Vec2::new(1.5, 0.0), Vec2::new(0.0, 1.5), Vec2::new(-1.5, 0.0), Vec2::new(0.0, -1.5)];

    let lattice = Lattice::new(network.scales.shape, tile, 2);
    let heights_m = network.heights_below(&lattice.grid).await?;
    let (mut dice, spacing_m) = (Dice::for_tile(network.seed, tile), network.scales.spacing_m(0));
    let node = |cell: u32| {
        let corner = Vec2::new((cell % BLOCK_CELLS) as f32, (cell / BLOCK_CELLS) as f32);
        let at = corner + 0.15 + 0.7 * Vec2::new(dice.share(), dice.share());
        let rises_m = [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE]
            .map(|step| lattice.gradient(&heights_m, corner + step).length());
        let rise_m = rises_m.iter().sum::<f32>() / 4.0;
        let wanted = network.gain * flattened(rise_m / spacing_m) + MIN_RUGGEDNESS;
        // A summit's cell is already near the top of its peaks.
        let (height_m, around_m) =
            (lattice.value(&heights_m, at), AROUND.map(|way| lattice.value(&heights_m, at + way)));
        let higher = around_m
            .iter()
            .map(|own_m| smoothstep(0.5 + (own_m - height_m) / (rise_m + 1e-6)))
            .sum::<f32>()
            / 4.0;
        let ruggedness = (0.55 + 0.9 * higher.min(0.5)) * wanted
            / (1.0 + (wanted / MAX_RUGGEDNESS).powi(2)).sqrt();
        Node { at: lattice.position(at), height_m, ruggedness }
    };
    let nodes = (0..BLOCK_CELLS * BLOCK_CELLS).map(node).collect();
    Ok(Block { centre: lattice.grid.offsets().centre, nodes, ..Block::default() })
}

/// To the power of 3/4, since gentle ground has more relief than its slope suggests. Roots give the same
/// bits on every machine.
pub(super) fn flattened(value: f32) -> f32 {
    value.sqrt() * value.sqrt().sqrt()
}

/// The nodes of a block and its margin.
struct Basin<'a> {
    scales: &'a Scales,
    nodes: Vec<Node>,
    /// For each node, those within [`NODE_REACH`], with their distances.
    near: Vec<Vec<(usize, f32)>>,
}

/// A node, as its river passes it.
#[derive(Clone, Copy, Default)]
struct Flow {
    to: Option<usize>,
    /// The node that most of its water comes from.
    from: Option<usize>,
    /// The cells that drain through it.
    area: f32,
    bed_m: f32,
    /// How far that is raised.
    lift: f32,
}

pub(super) async fn route(network: &Network, tile: TileId) -> Result<Block> {
    let (scales, lattice) =
        (&network.scales, Lattice::new(network.scales.shape, tile, MAX_LENGTH.ceil() as u32));
    let (centre, spacing_m) = (lattice.grid.offsets().centre, scales.spacing_m(0));
    let radius_m = (0.71 * BLOCK_CELLS as f32 + MARGIN) * spacing_m;
    let (tiles, nodes): (Vec<_>, _) =
        network.nodes_near(centre, (Vec3::ZERO, radius_m)).await?.into_iter().unzip();
    let heights_m = network.heights_below(&lattice.grid).await?;
    let basin = Basin::new(scales, nodes);
    let is_rim = |at: Vec3| {
        at.length() > radius_m - spacing_m
            || !scales.shape.holds(centre + at.as_dvec3(), spacing_m.into())
    };
    let flows = basin.flows(is_rim);

    // Each node moves toward a line with its neighbours on the river, which rounds the bends.
    let rounded = |node: usize| match flows[node] {
        Flow { to: Some(to), from: Some(from), .. } => {
            basin.nodes[node].at.lerp(basin.nodes[to].at.midpoint(basin.nodes[from].at), 0.35)
        }
        _ => basin.nodes[node].at,
    };
    let mut rivers = Vec::new();
    for (node, flow) in flows.iter().enumerate().filter(|(node, _)| tiles[*node] == tile) {
        let Some(to) = flow.to else { continue };
        let (start, end) = (rounded(node), rounded(to));
        let before = flow.from.map_or(start, rounded);
        let after = flows[to].to.filter(|_| flows[to].from == Some(node)).map_or(end, rounded);
        let mut bed_m = flow.bed_m;
        let vertex = |part: usize| {
            let share = part as f32 / PARTS as f32;
            // A cubic from one node to the next, along the river's course at each.
            let bend = ((end - before) / 2.0 - (end - start)) * (1.0 - share)
                - ((after - start) / 2.0 - (end - start)) * share;
            let at = lattice.locate(tile, start.lerp(end, share) + bend * share * (1.0 - share));
            let position = lattice.position(at);
            let (floor_m, rise_m) = basin.floor_m(node, position, lattice.value(&heights_m, at));
            // The bed follows the ground, as far as it can without rising.
            let lift = flow.lift + (flows[to].lift - flow.lift) * share;
            let even_m = flow.bed_m + (flows[to].bed_m - flow.bed_m) * share;
            let [high_m, low_m] =
                [flow.bed_m, flows[to].bed_m].map(|end_m| end_m + 0.4 * (even_m - end_m));
            bed_m = bed_m.min(high_m).min(floor_m + lift * rise_m).max(low_m);
            (position, ((bed_m - floor_m) / rise_m).clamp(LIFTS[0], LIFTS[1]) * spacing_m)
        };
        let half_width_m = (0.008 * (flow.area - 1.0).sqrt()).min(MAX_HALF_WIDTH) * spacing_m;
        let vertices: [_; PARTS + 1] = std::array::from_fn(vertex);
        rivers.extend(vertices.windows(2).map(|ends| Reach {
            segment: Segment::new(ends[0].0, ends[1].0),
            lift_m: [ends[0].1, ends[1].1],
            half_width_m,
        }));
    }
    Ok(Block { centre, rivers, ..Block::default() })
}

impl<'a> Basin<'a> {
    fn new(scales: &'a Scales, nodes: Vec<Node>) -> Self {
        let (spacing_m, mut near) = (scales.spacing_m(0), vec![Vec::new(); nodes.len()]);
        let extent = nodes.iter().fold(Vec3::ZERO, |extent, node| extent.max(node.at.abs()));
        let (axis, mut sorted) = (extent.max_position(), Vec::from_iter(0..nodes.len()));
        sorted.sort_by_key(|&node| FloatOrd(nodes[node].at[axis]));
        for (rank, &node) in sorted.iter().enumerate() {
            let (at, reach_m) = (nodes[node].at, NODE_REACH * spacing_m);
            for &other in sorted[rank + 1..]
                .iter()
                .take_while(|&&other| nodes[other].at[axis] < at[axis] + reach_m)
            {
                if at.distance_squared(nodes[other].at) < reach_m * reach_m {
                    let distance = at.distance(nodes[other].at) / spacing_m;
                    near[node].push((other, distance));
                    near[other].push((node, distance));
                }
            }
        }
        Self { scales, nodes, near }
    }

    /// The height of a bed that is not lifted, at a place near a node, and what a lift of 1 adds.
    fn floor_m(&self, node: usize, at: Vec3, below_m: f32) -> (f32, f32) {
        let (spacing_m, mean_m) = (self.scales.spacing_m(0), self.scales.mean_m(0));
        let (mut sum, mut weights) = (0.0, 1e-9);
        for other in
            self.near[node].iter().map(|&(other, _)| other).chain([node]).map(|n| self.nodes[n])
        {
            let weight =
                node_weight(other.at.distance_squared(at) / (NODE_REACH * spacing_m).powi(2));
            (sum, weights) = (sum + weight * other.ruggedness, weights + weight);
        }
        let ruggedness = Scales::tempered(sum / weights, below_m, mean_m).max(1e-9);
        (below_m - ruggedness * mean_m, ruggedness * RIVER_SLOPE * spacing_m)
    }

    fn flows(&self, is_rim: impl Fn(Vec3) -> bool) -> Vec<Flow> {
        let links = |node: usize| self.near[node].iter().filter(|(_, distance)| *distance < LINK);
        let height_m = |node: usize| self.nodes[node].height_m;
        let is_outlet = |&node: &usize| {
            is_rim(self.nodes[node].at)
                || height_m(node) < 0.0
                    && links(node).all(|&(other, _)| height_m(other) >= height_m(node))
        };
        let mut flows = vec![Flow { area: 1.0, ..Flow::default() }; self.nodes.len()];
        let (mut queue, mut is_reached) = (BinaryHeap::new(), vec![false; flows.len()]);
        for outlet in (0..flows.len()).filter(is_outlet) {
            is_reached[outlet] = true;
            queue.push(Reverse((FloatOrd(height_m(outlet)), outlet)));
        }
        // Every node comes after the one that it drains to.
        let mut upstream = Vec::with_capacity(flows.len());
        while let Some(Reverse((_, node))) = queue.pop() {
            upstream.push(node);
            for &(other, _) in links(node) {
                if !std::mem::replace(&mut is_reached[other], true) {
                    flows[other].to = Some(node);
                    queue.push(Reverse((FloatOrd(height_m(other)), other)));
                }
            }
        }
        flows.iter_mut().for_each(|flow| flow.bed_m = f32::MAX);
        for &node in upstream.iter().rev() {
            let (floor_m, rise_m) = self.floor_m(node, self.nodes[node].at, height_m(node));
            // A larger river has cut deeper.
            let lift = 0.6 / flows[node].area.sqrt().sqrt() - 0.35;
            let lowest_m = (floor_m + LIFTS[0] * rise_m).max(if height_m(node) > 0.0 {
                0.05 * height_m(node)
            } else {
                f32::MIN
            });
            flows[node].bed_m = flows[node].bed_m.min(floor_m + lift * rise_m).max(lowest_m);
            flows[node].lift = (flows[node].bed_m - floor_m) / rise_m;
            let Flow { to: Some(to), area, bed_m, .. } = flows[node] else { continue };
            if flows[to].from.is_none_or(|main| flows[main].area < area) {
                flows[to].from = Some(node);
            }
            flows[to].area += area;
            flows[to].bed_m = flows[to].bed_m.min(bed_m - 0.02 * rise_m);
        }
        flows
    }
}
