//! From sources to a finished tile: samples, error, mesh, normals, morph targets and textures.
//!
//! A tile is built from the sources alone, so any tile can be built at any time, on any thread.
//! What ties it to its parent and its neighbours is added when it is loaded: see [`Patch`].
//!
//! Each stage of a build is a `tracing` span, for profilers and for `fathom bench tile`.

mod colors;
mod heights;
mod patch;
mod relief;
mod surface;
mod texture;

use bevy::log::{trace_span, tracing::Instrument};
pub(crate) use colors::{Coloring, Colors, color_grid};
use futures_lite::future::try_zip;
pub(crate) use patch::{Patch, mesh_height};
pub(crate) use relief::Relief;
pub(crate) use surface::{SIDE, Surface, Vertex, triangles, vertices};
pub(crate) use texture::Texture;

use self::heights::Heights;
use crate::{
    source::{SampleGrid, SourceError, SourceStack},
    tree::{CELLS, Metrics, Shape, TEXELS, TileId},
};

const VERTICES: usize = (SIDE * SIDE) as usize;

#[derive(Clone)]
pub(crate) struct TileData {
    pub id: TileId,
    pub metrics: Metrics,
    pub surface: Surface,
    pub relief: Relief,
    pub colors: Colors,
}

impl TileData {
    pub fn bytes(&self) -> usize {
        self.surface.bytes() + self.texture_bytes()
    }

    /// What loading the tile adds: its patch, and what is uploaded.
    pub fn loaded_bytes(&self) -> usize {
        2 * VERTICES * size_of::<Vertex>() + self.upload_bytes()
    }

    /// Its mesh and textures on the GPU.
    pub fn upload_bytes(&self) -> usize {
        const MESH: usize =
            VERTICES * 13 * size_of::<f32>() + (CELLS * CELLS * 6) as usize * size_of::<u16>();
        MESH + self.texture_bytes()
    }

    fn texture_bytes(&self) -> usize {
        let textures =
            [Some(&self.relief.texture), self.colors.land.as_ref(), self.colors.imagery.as_ref()];
        textures.into_iter().flatten().map(|texture| texture.bytes.len()).sum()
    }

    pub fn recolored(self, colors: Colors) -> Self {
        Self {
            metrics: Metrics { color_spacing_m: colors.spacing_m, ..self.metrics },
            colors,
            ..self
        }
    }
}

/// Everything that a terrain's tiles are made from.
#[derive(Clone)]
pub(crate) struct Recipe {
    pub shape: Shape,
    pub heights: SourceStack<f32>,
    pub coloring: Coloring,
}

impl Recipe {
    pub async fn build(&self, id: TileId) -> Result<TileData, SourceError> {
        SourceError::guard_async(self.build_unguarded(id)).await
    }

    /// Builds a tile from whichever layers work, for a root, which has no parent to stand in.
    pub async fn build_regardless(
        &self,
        id: TileId,
        errors: &mut Vec<SourceError>,
    ) -> Option<TileData> {
        if let Ok(tile) = self.build(id).await {
            return Some(tile);
        }
        let grid = Self::grid(self.shape, id);
        let coloring = Coloring {
            land: self.coloring.land.working_on(&grid, errors).await,
            imagery: self.coloring.imagery.working_on(&grid, errors).await,
            ..self.coloring.clone()
        };
        let working = Self {
            shape: self.shape,
            heights: self.heights.working_on(&grid, errors).await,
            coloring,
        };
        match working.build(id).await {
            Ok(tile) => Some(tile),
            Err(error) => {
                errors.push(error);
                let uncarved =
                    Self { coloring: Coloring { solid: None, ..working.coloring }, ..working };
                match uncarved.build(id).await {
                    Ok(tile) => Some(tile),
                    Err(_) => Self::bare(self.shape).build(id).await.ok(),
                }
            }
        }
    }

    pub fn bare(shape: Shape) -> Self {
        Self { shape, heights: SourceStack::new(), coloring: Coloring::default() }
    }

    /// The border gives edge texels their slope, so lighting carries across to the next tile.
    pub fn grid(shape: Shape, id: TileId) -> SampleGrid {
        SampleGrid::bordered(shape, id, TEXELS, 1)
    }

    async fn build_unguarded(&self, id: TileId) -> Result<TileData, SourceError> {
        let grid = Self::grid(self.shape, id);
        let ((samples_m, coverage), colors) = try_zip(
            self.heights.sample_async(&grid).instrument(trace_span!("heights")),
            self.paint_or_blank(id, &grid).instrument(trace_span!("colors")),
        )
        .await?;
        let heights = Heights { samples_m, grid: &grid };
        let metrics = trace_span!("metrics").in_scope(|| Metrics {
            parts_m: heights.ranges_m(),
            mesh_error_m: heights.mesh_error_m(),
            disparity: heights.disparity(),
            relief_spacing_m: coverage.spacing_m() as f32,
            color_spacing_m: colors.spacing_m,
        });
        let slopes = trace_span!("normals").in_scope(|| relief::slopes(&heights));
        let surface = trace_span!("mesh").in_scope(|| Surface::new(id, &heights, &slopes));
        let relief = trace_span!("texture").in_scope(|| {
            Relief::new(
                slopes,
                texels_for(self.shape, id, coverage.spacing_m()),
                metrics.heights_m(),
            )
        });
        Ok(TileData { id, metrics, surface, relief, colors })
    }
}

/// The intervals across a texture of a tile that do justice to data with this spacing.
fn texels_for(shape: Shape, id: TileId, spacing_m: f64) -> u32 {
    ((3.0 * shape.tile_edge_m(id.level()) / spacing_m) as u32).clamp(8, TEXELS).next_power_of_two()
}

#[cfg(test)]
mod tests;
