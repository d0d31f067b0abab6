//! Where a grid's samples fall among a raster's cells.

use bevy_fathom_core::{geo::unwrap_lon, source::SampleGrid};
use bevy_math::{DVec2, Vec2};

use super::{Layout, Placement, level::Span};

/// How far interpolation may misplace a sample, in samples.
const TOLERANCE: f64 = 0.01;
const LONGEST_STRIDE: usize = 16;
/// In cells. It is beyond any raster, and sums of it are still exact.
const FARTHEST: DVec2 = DVec2::splat(1e15);

/// Every `stride`th sample, projected exactly into a raster's coordinates. The rest are interpolated,
/// as by GDAL's approximate transformer.
pub(crate) struct ControlGrid {
    nodes: Vec<DVec2>,
    across: usize,
    stride: usize,
    /// How many samples the first lies past the first node.
    skip: usize,
    side: usize,
    /// The corners of the samples.
    min: DVec2,
    max: DVec2,
    /// The samples that the plane has no place for.
    beyond: Vec<usize>,
}

/// Each sample's column and row, counted from the corner of a span that holds all the cells that
/// bicubic interpolation will read.
pub(crate) struct Footprint {
    pub span: Span,
    pub columns: Vec<f32>,
    pub rows: Vec<f32>,
    /// The samples that are far from the raster, whatever their column and row say.
    pub beyond: Vec<usize>,
}

impl ControlGrid {
    /// `None` if no sample has a place in the plane.
    pub fn new(grid: &SampleGrid, placement: &Placement) -> Option<Self> {
        let (layout, bounds) = (&placement.layout, grid.bounds());
        if !bounds.center().is_finite() {
            return None;
        }
        // Where a tile reaches round to the far side of the raster, or round a pole, longitude
        // jumps somewhere inside it and cannot be interpolated.
        let (middle, own_middle) = (layout.bounds.center().x, layout.bring_near(bounds.center()).x);
        let far_side = (own_middle - middle).abs() + bounds.size().x / 2.0 > 180.0;
        let jumps = layout.turns() && (bounds.size().x >= 180.0 || far_side && !layout.wraps());
        let near_lon = if jumps { middle } else { own_middle };
        let place = |map| {
            let point = placement.to_plane(map)?;
            Some(if layout.turns() { point.with_x(unwrap_lon(point.x, near_lon)) } else { point })
        };
        let stride =
            if jumps || !placement.is_trusted_over(bounds) { 1 } else { stride(grid, placement) };
        // A projection may have a seam or an end that nothing here knows of.
        let is_sound = |lattice: &Self| !placement.is_warped() || lattice.is_smooth();
        (stride > 1)
            .then(|| Self::with_stride(grid, stride, place).filter(is_sound))
            .flatten()
            .or_else(|| Self::with_stride(grid, 1, place))
    }

    fn with_stride(
        grid: &SampleGrid,
        stride: usize,
        place: impl Fn(DVec2) -> Option<DVec2>,
    ) -> Option<Self> {
        let (samples, step) = (grid.indices(), stride as i32);
        let (first, last) =
            (samples.start().div_euclid(step), (samples.end() + step - 1).div_euclid(step));
        let places: Vec<_> = grid.map_lattice(step, first..=last).map(place).collect();
        let stand_in = places.iter().find_map(|&place| place)?;
        let mut lattice = Self {
            nodes: places.iter().map(|place| place.unwrap_or(stand_in)).collect(),
            across: (last - first + 1) as usize,
            stride,
            skip: (samples.start() - first * step) as usize,
            side: grid.side(),
            min: DVec2::MAX,
            max: DVec2::MIN,
            beyond: (0..places.len()).filter(|&n| places[n].is_none()).collect(),
        };
        // The nodes overhang the samples, and a file's blocks under the overhang are not wanted.
        let ticks = (0..lattice.across)
            .map(|node| (node * stride).clamp(lattice.skip, lattice.skip + lattice.side - 1));
        for (x, y) in ticks.clone().flat_map(|y| ticks.clone().map(move |x| (x, y))) {
            let point = lattice.at(x, y);
            (lattice.min, lattice.max) = (lattice.min.min(point), lattice.max.max(point));
        }
        Some(lattice)
    }

    /// The place of a sample, counted from the first node.
    #[inline]
    fn at(&self, x: usize, y: usize) -> DVec2 {
        if self.stride == 1 {
            return self.nodes[y * self.across + x];
        }
        let [(column, across), (row, down)] =
            [x, y].map(|at| between(at, self.stride, self.across));
        let along = |row: usize| {
            let pair = &self.nodes[row * self.across + column..];
            pair[0].lerp(pair[1], across.into())
        };
        along(row).lerp(along(row + 1), down.into())
    }

    /// Whether the nodes bend too little for interpolation to misplace a sample by much.
    fn is_smooth(&self) -> bool {
        let is_straight = |n: usize, step: usize| {
            let [a, b, c] = [0, 1, 2].map(|k| self.nodes[n + k * step]);
            (a - b - b + c).length() / 8.0 <= 10.0 * TOLERANCE * a.distance(b) / self.stride as f64
        };
        let mut starts =
            (0..self.across).flat_map(|line| (0..self.across - 2).map(move |n| (line, n)));
        self.beyond.is_empty()
            && starts.all(|(line, n)| {
                is_straight(line * self.across + n, 1)
                    && is_straight(n * self.across + line, self.across)
            })
    }

    /// The cells that bicubic interpolation will read.
    pub(super) fn span(&self, layout: &Layout) -> Span {
        let [a, b] = [self.min, self.max]
            .map(|corner| layout.to_cells(corner).clamp(-FARTHEST, FARTHEST).floor().as_i64vec2());
        // One cell before and two after for the filter, and one more each way for rounding.
        Span::between(a.min(b) - 2, a.max(b) + 3)
    }

    /// The samples' width and height, in the plane's units.
    pub fn size(&self) -> DVec2 {
        self.max - self.min
    }

    pub fn footprint(&self, layout: &Layout) -> Footprint {
        let span = self.span(layout);
        let corner = span.min.as_dvec2();
        let nodes: Vec<Vec2> =
            self.nodes.iter().map(|&node| (layout.to_cells(node) - corner).as_vec2()).collect();
        let [columns, rows] = [0, 1].map(|axis| {
            let nodes: Vec<f32> = nodes.iter().map(|node| node[axis]).collect();
            let mut places = match self.stride {
                1 => nodes,
                stride => spread(&nodes, self.across, stride, self.skip, self.side),
            };
            // Rounding takes a place out of the span if a projection has thrown it far enough.
            let last = span.size[axis] as f32 - 3.0;
            places.iter_mut().for_each(|place| *place = last.min(place.max(1.0)));
            places
        });
        Footprint { span, columns, rows, beyond: self.beyond.clone() }
    }
}

/// How many samples apart the exactly transformed ones may be.
///
/// Between nodes `s` samples apart, the error is about `s² / 8` times the angle between samples
/// over the angle to the pole. A projection is taken to bend little, and is then checked.
fn stride(grid: &SampleGrid, placement: &Placement) -> usize {
    let bounds = grid.bounds();
    let sample_rad = grid.spacing_m() * grid.shape().curvature_per_m();
    let to_pole_rad = (90.0 - bounds.north.max(-bounds.south)).to_radians().clamp(1e-12, 0.7);
    let bend = sample_rad / if placement.layout.turns() { to_pole_rad } else { 0.7 };
    let longest = (8.0 * TOLERANCE / bend).sqrt().min(grid.side() as f64);
    1 << (longest as usize).clamp(1, LONGEST_STRIDE).ilog2()
}

/// The node before a sample, and the sample's share of the way to the next.
#[inline]
fn between(sample: usize, stride: usize, nodes: usize) -> (usize, f32) {
    let node = (sample / stride).min(nodes - 2);
    (node, (sample - node * stride) as f32 / stride as f32)
}

/// Interpolates a square of `across` nodes a side to `side` samples a side, of which the first is
/// `skip` samples past the first node.
fn spread(nodes: &[f32], across: usize, stride: usize, skip: usize, side: usize) -> Vec<f32> {
    let steps: Vec<_> = (0..side).map(|sample| between(sample + skip, stride, across)).collect();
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
    use bevy_fathom_core::{
        geo::{Ellipsoid, MapRect, Place},
        testing::{any_tile, seeded},
        tree::Shape,
    };
    use bevy_math::UVec2;
    use proptest::prelude::*;

    use super::*;
    use crate::raster::Axes;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn samples_are_placed_within_a_thirtieth_of_their_spacing(
            tile in prop_oneof![any_tile(4), any_tile(12)],
        ) {
            let shape = Shape::Planet(Ellipsoid::WGS84);
            let layout = Layout::new(UVec2::new(720, 360), MapRect::PLANET, Axes::LonLat).unwrap();
            let grid = SampleGrid::bordered(shape, tile, 128, 1);
            let lattice = ControlGrid::new(&grid, &Placement::plain(layout)).unwrap();
            let Footprint { span, columns, rows, .. } = lattice.footprint(&layout);
            for ((exact, column), row) in grid.positions().zip(columns).zip(rows).step_by(7) {
                let map = layout.to_plane(span.min.as_dvec2() + Vec2::new(column, row).as_dvec2());
                let placed = shape.to_body(Place { map, height_m: 0.0 });
                prop_assert!(placed.distance(exact) < grid.spacing_m() / 30.0);
            }
        }
    }
}
