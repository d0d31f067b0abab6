//! The heights that a stroke starts from.

use bevy_fathom_core::{
    source::{SampleGrid, SourceStack},
    tree::{NOMINAL_CELLS as CELLS, Shape, TileId},
};
use bevy_math::{DVec2, DVec3, FloatExt, UVec2};
use bevy_platform::collections::HashMap;

use crate::Result;

/// A stroke works along a line or in one spot, and does not come back to older tiles.
const MAX_TILES: usize = 64;

/// Heights at one level of detail, sampled a tile at a time.
pub(crate) struct GroundSamples<'a> {
    shape: Shape,
    level: u8,
    heights: &'a SourceStack<f32>,
    tiles: HashMap<TileId, Vec<f32>>,
}

impl<'a> GroundSamples<'a> {
    pub fn new(shape: Shape, heights: &'a SourceStack<f32>, spacing_m: f64) -> Self {
        Self { shape, level: shape.level_for(spacing_m), heights, tiles: HashMap::new() }
    }

    /// Under or over a position in the body frame.
    pub async fn height_m(&mut self, position: DVec3) -> Result<f32> {
        let (face, uv) = self.shape.locate(self.shape.to_place(position).map);
        let tile = TileId::containing(face, uv, self.level);
        if !self.tiles.contains_key(&tile) {
            if self.tiles.len() == MAX_TILES {
                self.tiles.clear();
            }
            let grid = SampleGrid::tile(self.shape, tile, CELLS);
            self.tiles.insert(tile, self.heights.sample_async(&grid).await?.0);
        }
        let share = ((uv - tile.corner()) / tile.size()).clamp(DVec2::ZERO, DVec2::ONE);
        let at = share.as_vec2() * CELLS as f32;
        let first = at.as_uvec2().min(UVec2::splat(CELLS - 1));
        let (within, samples_m) = (at - first.as_vec2(), &self.tiles[&tile]);
        let row = |y: u32| {
            let n = (y * (CELLS + 1) + first.x) as usize;
            samples_m[n].lerp(samples_m[n + 1], within.x)
        };
        Ok(row(first.y).lerp(row(first.y + 1), within.y))
    }
}
