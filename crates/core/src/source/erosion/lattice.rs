//! Values that are sampled over a block and its margin.

use bevy_math::{Vec2, Vec3};

use super::scales::BLOCK_CELLS;
use crate::{
    source::SampleGrid,
    tree::{Shape, TileId},
};

/// It has two samples to a cell. Places on it are in cells from the block's corner.
pub(super) struct Lattice {
    pub grid: SampleGrid,
    margin: u32,
}

impl Lattice {
    pub fn new(shape: Shape, tile: TileId, margin_cells: u32) -> Self {
        Self {
            grid: SampleGrid::bordered(shape, tile, 2 * BLOCK_CELLS, 2 * margin_cells),
            margin: margin_cells,
        }
    }

    /// The four samples around a place that is given in cells from the block's corner, and the shares
    /// of the way between them.
    #[inline]
    fn around(&self, values: &[f32], at: Vec2) -> ([f32; 4], Vec2) {
        let side = self.grid.side();
        let at =
            (2.0 * (at + self.margin as f32)).clamp(Vec2::ZERO, Vec2::splat(side as f32 - 1.001));
        let (x, y) = (at.x as usize, at.y as usize);
        (
            [0, 1, side, side + 1].map(|step| values[y * side + x + step]),
            at - Vec2::new(x as f32, y as f32),
        )
    }

    #[inline]
    pub fn value(&self, values: &[f32], at: Vec2) -> f32 {
        let ([a, b, c, d], share) = self.around(values, at);
        let (top, bottom) = (a + (b - a) * share.x, c + (d - c) * share.x);
        top + (bottom - top) * share.y
    }

    /// The rise over one cell, measured across half of one.
    #[inline]
    pub fn gradient(&self, values: &[f32], at: Vec2) -> Vec2 {
        let rise =
            |way: Vec2| self.value(values, at + 0.25 * way) - self.value(values, at - 0.25 * way);
        2.0 * Vec2::new(rise(Vec2::X), rise(Vec2::Y))
    }

    /// From the block's centre.
    #[inline]
    pub fn position(&self, at: Vec2) -> Vec3 {
        Vec3::from(self.grid.offsets().axes.each_ref().map(|axis| self.value(axis, at)))
    }

    /// The reverse of [`position`](Self::position).
    pub fn locate(&self, tile: TileId, position: Vec3) -> Vec2 {
        let uv =
            self.grid.shape().uv_on(tile.face(), self.grid.offsets().centre + position.as_dvec3());
        ((uv - tile.corner()) / tile.size() * f64::from(BLOCK_CELLS)).as_vec2()
    }
}
