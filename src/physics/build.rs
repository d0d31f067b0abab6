//! From layers to a collider.

use std::sync::Arc;

use avian3d::prelude::{Collider, TrimeshFlags};
use bevy::{
    math::{DVec2, DVec3, UVec2},
    tasks::Task,
};
use bevy_fathom_core::{
    source::{Cover, Disc, Sampled},
    tile::TileBuilder,
    tree::{NOMINAL_CELLS as CELLS, TEXELS},
};

use crate::{
    landscape::MaterialId,
    source::{SampleGrid, SourceError},
    tasks,
    terrain::streaming::changed::GroundParts,
    tree::{Shape, TileId},
};

/// Vertices along a collider's edge. Its cells are cut along the same diagonal as those drawn.
const SIDE: u32 = CELLS + 1;

/// Everything that colliders are made from.
#[derive(Clone)]
pub(super) struct Mould {
    pub shape: Shape,
    pub builder: Arc<TileBuilder>,
    /// What its heights are made of.
    pub ground: GroundParts,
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
    /// The main one at each sample of a square. It is empty where there is no cover.
    materials: Vec<MaterialId>,
}

pub(super) struct BuiltTile {
    pub survey: Survey,
    /// With its origin in the body frame.
    pub collider: Option<(Collider, DVec3)>,
}

impl Survey {
    pub fn material_at(&self, tile: TileId, uv: DVec2) -> Option<MaterialId> {
        let side = self.materials.len().isqrt();
        let share = ((uv - tile.corner()) / tile.size()).clamp(DVec2::ZERO, DVec2::ONE);
        let at = (share * side.saturating_sub(1) as f64).round().as_usizevec2();
        self.materials.get(at.y * side + at.x).copied()
    }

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
            self.builder.heights.sample_heights(&grid).await?;
        let heights_m: Vec<f32> = (0..SIDE * SIDE)
            .map(|n| (UVec2::new(n % SIDE, n / SIDE) * (TEXELS / CELLS) + 1).as_usizevec2())
            .map(|at| samples_m[at.y * grid.side() + at.x] * self.exaggeration as f32)
            .collect();
        // Between samples, a peak is taken to be no steeper than 8 in 1.
        let top_m =
            f64::from(samples_m.iter().copied().fold(f32::MIN, f32::max)) + 8.0 * grid.spacing_m();
        let collider = (tile.level() == self.level)
            .then(|| self.collider(tile, &heights_m))
            .transpose()?
            .flatten();
        let mut materials = Vec::new();
        // Cover that cannot be had is reported with the tiles, and must not hold a body up.
        if collider.is_some()
            && !self.builder.color_sources.cover.is_empty()
            && let Ok((samples, _)) = self.builder.sample_cover(tile).await
        {
            materials = samples.cover.iter().map(Cover::main_material).collect();
        }
        Ok(BuiltTile {
            survey: Survey { top_m: top_m * self.exaggeration, layers_m, heights_m, materials },
            collider,
        })
    }

    /// `None` if it is all hole.
    fn collider(
        &self,
        tile: TileId,
        heights_m: &[f32],
    ) -> Result<Option<(Collider, DVec3)>, SourceError> {
        let grid = SampleGrid::tile(self.shape, tile, CELLS);
        let mut points: Vec<DVec3> = (grid.surface().zip(heights_m))
            .map(|((sea_level, up), &height_m)| sea_level + up * f64::from(height_m))
            .collect();
        let holes = self.ground.sculpt.openings_in(Disc::of(&grid));
        let mut indices = Vec::new();
        for first in (0..CELLS * CELLS).map(|cell| cell / CELLS * SIDE + cell % CELLS) {
            for own in
                [[first, first + SIDE + 1, first + 1], [first, first + SIDE, first + SIDE + 1]]
            {
                let corners = own.map(|n| points[n as usize]);
                if !holes.may_cut(corners) {
                    indices.push(own);
                    continue;
                }
                holes.cut(corners, &mut |part @ [a, b, c]| {
                    // A sliver has no normal.
                    if (b - a).cross(c - a).length() > 1e-5 {
                        indices.push([0, 1, 2].map(|n| points.len() as u32 + n));
                        points.extend(part);
                    }
                });
            }
        }
        if indices.is_empty() {
            return Ok(None);
        }
        let origin = points[(SIDE * SIDE / 2) as usize];
        let offsets = points.iter().map(|point| (point - origin).as_vec3()).collect();
        // Without the flag, a fast body trips over the edges between triangles.
        Collider::try_trimesh_with_config(offsets, indices, TrimeshFlags::FIX_INTERNAL_EDGES)
            .map(|collider| Some((collider, origin)))
            .map_err(|error| SourceError::unsupported(format!("no collider can be made: {error}")))
    }
}
