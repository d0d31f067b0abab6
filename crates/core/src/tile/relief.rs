//! A tile's heights in 16 bits. They shape its mesh, light it, and answer questions about the ground.

use std::sync::Arc;

use bevy_math::{DVec2, UVec2, Vec2};

use super::{
    Heights,
    heights::{BORDERED_ROW, ROW},
    residuals::Residuals,
    texture::halved,
};
use crate::{
    source::range_m,
    tree::{CELLS, TEXELS},
};

/// The range of a tile's heights takes at most this many steps, which a half float can count too.
const MAX_STEPS: f32 = 65_000.0;
/// Texels before the tile's first sample in a row or a column. They give its edge a slope.
const BORDER: u32 = 1;
/// Texels in a row besides the tile's intervals: the border, the last sample, and two after it, so
/// that the side can be halved twice.
const PADDING: u32 = BORDER + 3;

/// A tile's heightmap, quantized to 16 bits: a height is `lowest_m + steps * step_m`.
#[derive(Clone)]
pub struct Relief {
    pub side: u32,
    /// The texels at the vertices of the mesh, row by row. Only they are read on the CPU.
    vertices: Arc<[u16]>,
    /// The texels between those.
    others: Arc<Residuals>,
    /// A whole number of steps from sea level, so that sea level is exact.
    pub lowest_m: f32,
    pub highest_m: f32,
    /// A power of two: at most a 32,500th of the tile's range of heights, or what `f32` can tell apart.
    pub step_m: f32,
}

impl Relief {
    pub const MIP_LEVELS: u32 = 4;

    /// Keeps `intervals` across the tile, and at least one for each cell of the mesh.
    pub(super) fn new(heights: &Heights, intervals: u32) -> Self {
        let intervals = intervals.max(CELLS);
        let (side, every) = (intervals + PADDING, (TEXELS / intervals) as usize);
        let heights_m = padded(&heights.samples_m, every, side as usize);

        let [low_m, high_m] = range_m(&heights_m);
        let finest_m = (high_m.max(-low_m) * f32::EPSILON / 2.0).max(1e-6);
        let step_m = ((high_m - low_m) / MAX_STEPS).max(finest_m).log2().ceil().exp2();
        let lowest_m = (low_m / step_m).floor() * step_m;

        let per_m = step_m.recip();
        let steps = heights_m.iter().map(|&height_m| {
            // However shallow, the sea stays sea.
            let height_m = if height_m < 0.0 && height_m > -step_m { -step_m } else { height_m };
            // The sum's lowest bits are the rounded number. A cast would not become vector code.
            ((height_m - lowest_m) * per_m + 8_388_608.0).to_bits() as u16
        });
        let steps: Vec<_> = steps.collect();
        let (vertices, others) = Residuals::split(&steps, side as usize, side > CELLS + PADDING);
        let (vertices, others) = (vertices.into(), Arc::new(others));
        Self { side, vertices, others, lowest_m, highest_m: high_m, step_m }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.vertices[..]) + self.others.bytes()
    }

    /// With its mip levels.
    pub fn texture_bytes(&self) -> usize {
        (0..Self::MIP_LEVELS).map(|level| 2 * (self.side >> level).pow(2) as usize).sum()
    }

    /// Every mip level from the largest, in steps, each as `encode` has it.
    pub fn texels(&self, encode: impl Fn(f32) -> u16) -> Vec<u16> {
        let mut level: Vec<f32> =
            self.others.join(&self.vertices).into_iter().map(f32::from).collect();
        let mut texels = Vec::with_capacity(self.texture_bytes() / 2);
        for halvings in 0..Self::MIP_LEVELS {
            texels.extend(level.iter().map(|&steps| encode(steps)));
            level = halved(&level, (self.side >> halvings) as usize);
        }
        texels
    }

    /// The height of a vertex of the lattice.
    pub fn vertex_m(&self, vertex: UVec2) -> f32 {
        let steps = match self.others.are_any() {
            true => self.vertices[(vertex.y * self.side / 2 + vertex.x) as usize],
            false => self.vertices[((vertex.y + BORDER) * self.side + vertex.x + BORDER) as usize],
        };
        self.lowest_m + f32::from(steps) * self.step_m
    }

    /// The height of the vertex nearest to a point, which runs from 0 to 1 across the tile, and how
    /// much the ground there would rise over the tile's width and over its length.
    pub fn at(&self, share: DVec2) -> (f32, Vec2) {
        let at = (share.clamp(DVec2::ZERO, DVec2::ONE) * f64::from(CELLS)).as_vec2();
        let first = at.as_uvec2().min(UVec2::splat(CELLS - 1));
        let into = at - first.as_vec2();
        let row = |first: UVec2| self.rises_m(first).lerp(self.rises_m(first + UVec2::X), into.x);
        (self.vertex_m(at.round().as_uvec2()), row(first).lerp(row(first + UVec2::Y), into.y))
    }

    /// Of the parabola through three vertices, so that tiles agree at their edges.
    fn rises_m(&self, vertex: UVec2) -> Vec2 {
        Vec2::from([0, 1].map(|axis| {
            let (by, middle) = (UVec2::AXES[axis], vertex[axis].clamp(1, CELLS - 1));
            let line = vertex - by * vertex[axis];
            let [a, b, c] = [middle - 1, middle, middle + 1].map(|n| self.vertex_m(line + by * n));
            let aside = vertex[axis] as f32 - middle as f32;
            ((c - a) / 2.0 + aside * ((c - b) - (b - a))) * CELLS as f32
        }))
    }
}

/// Takes one of `every` bordered samples along each axis, and goes on past them to fill a side.
fn padded(samples_m: &[f32], every: usize, side: usize) -> Vec<f32> {
    // One of `every` beyond an edge, from the samples just outside, on and just inside it.
    let beyond = move |[outer, edge, inner]: [f32; 3]| match every {
        1 => outer,
        _ => inner + 3.0 * (outer - edge),
    };
    let mut rows = Vec::with_capacity(BORDERED_ROW * side);
    for row in samples_m.as_chunks::<BORDERED_ROW>().0 {
        let after = beyond([row[ROW + 1], row[ROW], row[ROW - 1]]);
        rows.push(beyond([row[0], row[1], row[2]]));
        rows.extend(row[1..=ROW].iter().step_by(every));
        rows.extend([after, after + (after - row[ROW])]);
    }
    let row = |y: usize| &rows[y * side..][..side];
    let row_beyond = |ys: [usize; 3]| (0..side).map(move |x| beyond(ys.map(|y| row(y)[x])));
    let after = row_beyond([ROW + 1, ROW, ROW - 1]);
    let mut all = Vec::with_capacity(side * side);
    all.extend(row_beyond([0, 1, 2]));
    (1..=ROW).step_by(every).for_each(|y| all.extend_from_slice(row(y)));
    all.extend(after.clone());
    all.extend(after.zip(row(ROW)).map(|(after, edge)| after + (after - edge)));
    all
}
