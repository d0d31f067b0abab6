//! From sources to a finished tile: height samples, geometric errors, a 16-bit heightmap, the vertices
//! on its edges, and colour textures. No mesh is built: the vertex shader displaces a shared grid.
//!
//! A tile is built from the sources alone, so any tile can be built at any time, on any thread.
//! What ties it to its parent and its neighbours is added when it is loaded: see [`Patch`].
//!
//! Each stage of a build is a `tracing` span, for profilers and for `fathom bench tile`.

mod colors;
mod cover;
mod heights;
mod landform;
mod outline;
mod packed;
mod patch;
mod relief;
mod residuals;
mod surface;
mod texture;

use bevy_fathom_platform::checkpoint;
pub use colors::{ColorSources, Colors, color_grid};
pub use cover::{CoverSamples, MaterialMap};
use futures_lite::future::try_zip;
pub use outline::Outline;
pub(crate) use outline::Vertex;
pub use patch::Patch;
pub use relief::Relief;
pub use surface::Surface;
pub use texture::{Texture, byte, srgb_bytes};
use tracing::{Instrument, trace_span};

use self::heights::Heights;
use crate::{
    source::{Cover, SampleGrid, Sampled, SourceError, SourceStack},
    tree::{CELLS, Shape, TEXELS, TileId, TileMetrics},
};

/// Vertices along a tile's edge.
pub const SIDE: u32 = CELLS + 1;

#[cfg(test)]
pub(crate) use tests::{triangles, vertices};

/// A built tile.
#[derive(Clone)]
pub struct TileData {
    pub id: TileId,
    pub metrics: TileMetrics,
    /// The lowest and the highest that the ground was after any of its layers, not just the last.
    pub layers_m: [f32; 2],
    pub outline: Outline,
    pub relief: Relief,
    pub colors: Colors,
}

impl TileData {
    /// What it takes on the CPU, with its entry in the cache.
    pub fn bytes(&self) -> usize {
        const ENTRY: usize = 1_024;
        let colors = self.colors.textures().into_iter().flatten().map(Texture::bytes);
        ENTRY + Outline::BYTES + self.relief.bytes() + colors.sum::<usize>()
    }

    /// What loading the tile adds: its entity, its welded outline, and what is uploaded.
    pub fn loaded_bytes(&self) -> usize {
        const ENTITY: usize = 2_048;
        ENTITY + Outline::BYTES + self.upload_bytes()
    }

    /// What it takes on the GPU.
    pub fn upload_bytes(&self) -> usize {
        Outline::BYTES + self.relief.texture_bytes() + self.color_bytes()
    }

    /// What its colours take on the GPU.
    pub fn color_bytes(&self) -> usize {
        let [land, imagery, shares] = self.colors.textures();
        // The shares have a layer of the land's array, with its mip levels.
        [land, imagery, shares.and(land)].into_iter().flatten().map(Texture::texture_bytes).sum()
    }

    pub fn recolored(self, colors: Colors) -> Self {
        Self {
            metrics: TileMetrics { color_spacing_m: colors.spacing_m, ..self.metrics },
            colors,
            ..self
        }
    }
}

/// Builds any tile of one terrain, from its shape and its sources.
#[derive(Clone)]
pub struct TileBuilder {
    pub shape: Shape,
    pub heights: SourceStack<f32>,
    pub color_sources: ColorSources,
    /// Lies over the cover, and shows through the imagery. With no cover, its colours lie over that.
    pub paint: SourceStack<Cover>,
}

impl TileBuilder {
    pub async fn build(&self, id: TileId) -> Result<TileData, SourceError> {
        SourceError::guard_async(self.build_unguarded(id)).await
    }

    /// Builds a tile from whichever layers work, for a root, which has no parent to stand in.
    pub async fn build_with_fallbacks(
        &self,
        id: TileId,
        errors: &mut Vec<SourceError>,
    ) -> Option<TileData> {
        if let Ok(tile) = self.build(id).await {
            return Some(tile);
        }
        let grid = Self::grid(self.shape, id);
        let color_sources = ColorSources {
            land: self.color_sources.land.without_failing(&grid, errors).await,
            imagery: self.color_sources.imagery.without_failing(&grid, errors).await,
            cover: self.color_sources.cover.without_failing(&grid, errors).await,
            ..self.color_sources.clone()
        };
        let working = Self {
            shape: self.shape,
            heights: self.heights.without_failing(&grid, errors).await,
            color_sources,
            paint: self.paint.without_failing(&grid, errors).await,
        };
        match working.build(id).await {
            Ok(tile) => Some(tile),
            Err(error) => {
                errors.push(error);
                let uncarved = Self {
                    color_sources: ColorSources { solid: None, ..working.color_sources },
                    ..working
                };
                match uncarved.build(id).await {
                    Ok(tile) => Some(tile),
                    Err(_) => Self::bare(self.shape).build(id).await.ok(),
                }
            }
        }
    }

    pub fn bare(shape: Shape) -> Self {
        let (heights, color_sources, paint) = Default::default();
        Self { shape, heights, color_sources, paint }
    }

    /// The border gives edge texels their slope, so lighting carries across to the next tile.
    pub fn grid(shape: Shape, id: TileId) -> SampleGrid {
        let mut grid = SampleGrid::bordered(shape, id, TEXELS, 1);
        grid.is_drawn = true;
        grid
    }

    async fn build_unguarded(&self, id: TileId) -> Result<TileData, SourceError> {
        let grid = self.grid_for_cover(id);
        let (Sampled { heights_m: samples_m, coverage, layers_m }, colors) = try_zip(
            self.heights.sample_heights(&grid).instrument(trace_span!("heights")),
            self.paint_or_blank(id, &grid).instrument(trace_span!("colors")),
        )
        .await?;
        let heights = Heights { samples_m, grid: &grid };
        checkpoint().await;
        let colors = self.covered(id, &heights, colors).instrument(trace_span!("cover")).await?;
        checkpoint().await;
        let metrics = trace_span!("metrics").in_scope(|| TileMetrics {
            parts_m: heights.ranges_m(),
            mesh_errors_m: heights.mesh_errors_m(),
            slope: heights.slope(),
            disparity: heights.disparity(),
            relief_spacing_m: coverage.spacing_m() as f32,
            color_spacing_m: colors.spacing_m,
        });
        let outline = trace_span!("mesh").in_scope(|| Outline::new(id, &heights));
        let intervals = texels_for(self.shape, id, coverage.spacing_m());
        let relief = trace_span!("texture").in_scope(|| Relief::new(&heights, intervals));
        Ok(TileData { id, metrics, layers_m, outline, relief, colors })
    }
}

/// The intervals across a texture of a tile that do justice to data with this spacing.
fn texels_for(shape: Shape, id: TileId, spacing_m: f64) -> u32 {
    ((3.0 * shape.tile_edge_m(id.level()) / spacing_m) as u32).clamp(8, TEXELS).next_power_of_two()
}

#[cfg(test)]
mod tests;
