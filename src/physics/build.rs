//! From layers to a collider.

use avian3d::prelude::{Collider, TrimeshFlags};
use bevy::{
    math::{DVec2, DVec3, UVec2},
    tasks::Task,
};
use bevy_fathom_core::{
    source::Sampled,
    tile::TileBuilder,
    tree::{NOMINAL_CELLS as CELLS, TEXELS},
};

use crate::{
    source::{SampleGrid, SourceError, SourceStack},
    tasks,
    tree::{Shape, TileId},
};

/// Vertices along a collider's edge. Its cells are cut along the same diagonal as those drawn.
const SIDE: u32 = CELLS + 1;

/// Everything that colliders are made from.
#[derive(Clone)]
pub(super) struct Mould {
    pub shape: Shape,
    pub heights: SourceStack<f32>,
    pub exaggeration: f64,
    /// That of colliders. Coarser tiles only tell how high the ground in them can be.
    pub level: u8,
}

/// What is known of a tile's ground.
pub(super) struct Survey {
    /// Nothing in the tile is higher, as drawn.
    pub top_m: f64,
    /// As in [`Sampled`].
    pub layers_m: [f32; 2],
    /// The height of each vertex, as drawn.
    heights_m: Vec<f32>,
}

pub(super) struct BuiltTile {
    pub survey: Survey,
    /// With its origin in the body frame.
    pub collider: Option<(Collider, DVec3)>,
}

impl Survey {
    pub fn height_at(&self, tile: TileId, uv: DVec2) -> f64 {
        let cells =
            ((uv - tile.corner()) / tile.size()).clamp(DVec2::ZERO, DVec2::ONE) * f64::from(CELLS);
        let cell = cells.as_uvec2().min(UVec2::splat(CELLS - 1));
        let within = cells - cell.as_dvec2();
        let side = if within.x >= within.y { UVec2::X } else { UVec2::Y };
        let [first, middle, last] = [cell, cell + side, cell + 1]
            .map(|at| f64::from(self.heights_m[(at.y * SIDE + at.x) as usize]));
        first + (middle - first) * within.max_element() + (last - middle) * within.min_element()
    }
}

impl Mould {
    pub fn spawn(&self, tile: TileId) -> Task<Result<BuiltTile, SourceError>> {
        let mould = self.clone();
        tasks::builders().spawn(SourceError::guard_async(async move { mould.build(tile).await }))
    }

    async fn build(&self, tile: TileId) -> Result<BuiltTile, SourceError> {
        let grid = TileBuilder::grid(self.shape, tile);
        let Sampled { heights_m: samples_m, layers_m, .. } =
            self.heights.sample_heights(&grid).await?;
        let heights_m: Vec<f32> = (0..SIDE * SIDE)
            .map(|n| (UVec2::new(n % SIDE, n / SIDE) * (TEXELS / CELLS) + 1).as_usizevec2())
            .map(|at| samples_m[at.y * grid.side() + at.x] * self.exaggeration as f32)
            .collect();
        // Between samples, a peak is taken to be no steeper than 8 in 1.
        let top_m =
            f64::from(samples_m.iter().copied().fold(f32::MIN, f32::max)) + 8.0 * grid.spacing_m();
        let collider =
            (tile.level() == self.level).then(|| self.collider(tile, &heights_m)).transpose()?;
        Ok(BuiltTile {
            survey: Survey { top_m: top_m * self.exaggeration, layers_m, heights_m },
            collider,
        })
    }

    fn collider(&self, tile: TileId, heights_m: &[f32]) -> Result<(Collider, DVec3), SourceError> {
        let points: Vec<DVec3> =
            (SampleGrid::tile(self.shape, tile, CELLS).surface().zip(heights_m))
                .map(|((sea_level, up), &height_m)| sea_level + up * f64::from(height_m))
                .collect();
        let origin = points[(SIDE * SIDE / 2) as usize];
        let offsets = points.iter().map(|point| (point - origin).as_vec3()).collect();
        let indices = (0..CELLS * CELLS)
            .map(|cell| cell / CELLS * SIDE + cell % CELLS)
            .flat_map(|first| {
                [[first, first + SIDE + 1, first + 1], [first, first + SIDE, first + SIDE + 1]]
            })
            .collect();
        // Without the flag, a fast body trips over the edges between triangles.
        let collider =
            Collider::try_trimesh_with_config(offsets, indices, TrimeshFlags::FIX_INTERNAL_EDGES);
        Ok((
            collider.map_err(|error| {
                SourceError::unsupported(format!("no collider can be made: {error}"))
            })?,
            origin,
        ))
    }
}
