//! Resamples a small raster on only the part of a grid that it can change.

use bevy_fathom_core::{
    geo::MapRect,
    source::{Coverage, Fetched, SampleGrid},
};
use bevy_math::UVec2;

use crate::{HeightRaster, Result};

/// The intervals along a block's side.
const BLOCK: u32 = 16;

/// A grid in square blocks.
pub(super) struct Blocks<'a> {
    grid: &'a SampleGrid,
    across: u32,
    /// Each block's column and row, and its bounds.
    all: Vec<(UVec2, MapRect)>,
}

impl<'a> Blocks<'a> {
    pub fn new(grid: &'a SampleGrid) -> Self {
        let across = grid.intervals().div_ceil(BLOCK);
        let places = (0..across * across).map(|n| UVec2::new(n % across, n / across));
        let all = places.map(|at| (at, grid.part(at * BLOCK, BLOCK).bounds())).collect();
        Self { grid, across, all }
    }

    /// `reach_m` is how far from its edge the raster can change the ground.
    pub async fn fetch(&self, raster: &HeightRaster, reach_m: f64) -> Result<Fetched<'a, f32>> {
        let (grid, extent) = (self.grid, raster.extent());
        let near = self.all.iter().filter(|(_, own)| grid.shape().gap_m(*own, extent) <= reach_m);
        let (min, max) = near
            .fold((UVec2::MAX, UVec2::ZERO), |(min, max), (at, _)| (min.min(*at), max.max(*at)));
        let count = max.saturating_sub(min).max_element() + 1;
        if count >= self.across {
            return raster.fetch_apart(grid).await;
        }
        let first = min
            .saturating_mul(UVec2::splat(BLOCK))
            .min(UVec2::splat(grid.intervals() - count * BLOCK));
        let part = grid.part(first, count * BLOCK);
        let (fetched, [side, whole]) =
            (raster.fetch_apart(&part).await?, [part.side(), grid.side()]);
        let coverage = Coverage::Partial { spacing_m: fetched.coverage().spacing_m() };
        Ok(Fetched::new(coverage, move |heights_m: &mut [f32]| {
            let row = |y: usize| (first.y as usize + y) * whole + first.x as usize;
            let mut own_m = Vec::with_capacity(side * side);
            (0..side).for_each(|y| own_m.extend_from_slice(&heights_m[row(y)..][..side]));
            fetched.paint(&mut own_m)?;
            for (y, own_m) in own_m.chunks_exact(side).enumerate() {
                heights_m[row(y)..][..side].copy_from_slice(own_m);
            }
            Ok(())
        }))
    }
}
