//! Where a grid's samples fall among a raster's cells.

use bevy::math::{DVec2, Vec2};

use super::{layout::Layout, window::Span};
use crate::{geo::unwrap_lon, source::SampleGrid};

/// How far interpolation may misplace a sample, in samples.
const TOLERANCE: f64 = 0.01;
const LONGEST_STRIDE: i32 = 16;

/// Each sample's column and row, counted from the corner of a span that holds all the cells that
/// bicubic interpolation will read.
pub(super) struct Footprint {
    pub span: Span,
    pub columns: Vec<f32>,
    pub rows: Vec<f32>,
}

impl Footprint {
    pub fn new(grid: &SampleGrid, layout: &Layout) -> Self {
        let bounds = layout.bring_near(grid.bounds());
        // Where a tile reaches round to the far side of the raster, or round a pole, longitude
        // jumps somewhere inside it and cannot be interpolated.
        let middle = layout.bounds.center().x;
        let far_side = (bounds.west - middle).min(middle - bounds.east) < -180.0;
        let jumps = layout.geographic && (bounds.size().x >= 180.0 || far_side && !layout.wraps());
        let (stride, near_lon) =
            if jumps { (1, middle) } else { (stride(grid, layout), bounds.center().x) };

        let samples = grid.indices();
        let first = samples.start().div_euclid(stride);
        let last = (samples.end() + stride - 1).div_euclid(stride);
        let nodes: Vec<DVec2> = (grid.map_lattice(stride, first..=last))
            .map(
                |map| if layout.geographic { map.with_x(unwrap_lon(map.x, near_lon)) } else { map },
            )
            .map(|map| layout.to_cells(map))
            .collect();

        let (min, max) = nodes
            .iter()
            .fold((DVec2::MAX, DVec2::MIN), |(min, max), &node| (min.min(node), max.max(node)));
        // One cell before and two after for the filter, and one more each way for rounding.
        let span = Span::between(min.floor().as_i64vec2() - 2, max.floor().as_i64vec2() + 3);
        let corner = span.min.as_dvec2();
        let nodes: Vec<Vec2> = nodes.iter().map(|&node| (node - corner).as_vec2()).collect();

        let skip = (samples.start() - first * stride) as usize;
        let [columns, rows] = [0, 1].map(|axis| {
            let nodes: Vec<f32> = nodes.iter().map(|node| node[axis]).collect();
            match stride {
                1 => nodes,
                _ => {
                    spread(&nodes, (last - first + 1) as usize, stride as usize, skip, grid.side())
                }
            }
        });
        Self { span, columns, rows }
    }
}

/// How many samples apart the exactly transformed ones may be.
///
/// Between nodes `s` samples apart, the error is about `s² / 8` times the angle between samples
/// over the angle to the pole.
fn stride(grid: &SampleGrid, layout: &Layout) -> i32 {
    let bounds = grid.bounds();
    let sample_rad = grid.spacing_m() * grid.shape().curvature_per_m();
    let to_pole_rad = (90.0 - bounds.north.max(-bounds.south)).to_radians().clamp(1e-12, 0.7);
    let bend = if layout.geographic { sample_rad / to_pole_rad } else { 0.0 };
    let longest = (8.0 * TOLERANCE / bend).sqrt().min(grid.side() as f64);
    1 << (longest as i32).clamp(1, LONGEST_STRIDE).ilog2()
}

/// Interpolates a square of `across` nodes a side to `side` samples a side, of which the first is
/// `skip` samples past the first node.
fn spread(nodes: &[f32], across: usize, stride: usize, skip: usize, side: usize) -> Vec<f32> {
    let between = |sample: usize| {
        let node = ((sample + skip) / stride).min(across - 2);
        (node, (sample + skip - node * stride) as f32 / stride as f32)
    };
    let steps: Vec<_> = (0..side).map(between).collect();
    let mut node_rows = Vec::with_capacity(across * side);
    for row in nodes.chunks_exact(across) {
        node_rows.extend(steps.iter().map(|&(n, t)| row[n] + (row[n + 1] - row[n]) * t));
    }
    let mut samples = Vec::with_capacity(side * side);
    for &(node, t) in &steps {
        let (above, below) = node_rows[node * side..][..2 * side].split_at(side);
        samples.extend(above.iter().zip(below).map(|(a, b)| a + (b - a) * t));
    }
    samples
}

#[cfg(test)]
mod tests {
    use bevy::math::UVec2;
    use proptest::prelude::*;

    use super::*;
    use crate::{
        geo::{Ellipsoid, MapRect, Place},
        testing::{any_tile, seeded},
        tree::Shape,
    };

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn samples_are_placed_within_a_thirtieth_of_their_spacing(
            tile in prop_oneof![any_tile(4), any_tile(12)],
        ) {
            let shape = Shape::Planet(Ellipsoid::WGS84);
            let layout = Layout::new(UVec2::new(720, 360), MapRect::PLANET, true, 720 * 360).unwrap();
            let grid = SampleGrid::bordered(shape, tile, 128, 1);
            let Footprint { span, columns, rows } = Footprint::new(&grid, &layout);
            for ((exact, column), row) in grid.positions().zip(columns).zip(rows).step_by(7) {
                let map = layout.to_map(span.min.as_dvec2() + Vec2::new(column, row).as_dvec2());
                let placed = shape.to_body(Place { map, height_m: 0.0 });
                prop_assert!(placed.distance(exact) < grid.spacing_m() / 30.0);
            }
        }
    }
}
