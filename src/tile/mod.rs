//! From sources to a finished tile: samples, error, mesh, normals, morph targets and textures.
//!
//! A tile is built from the sources alone, so any tile can be built at any time, on any thread.
//! What ties it to its parent and its neighbours is added when it is loaded: see [`Patch`].
//!
//! Each stage of a build is a `tracing` span, for profilers and for `fathom bench tile`.

mod colors;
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

use crate::{
    source::{SampleGrid, SourceError, SourceStack},
    tree::{CELLS, Metrics, Shape, TEXELS, TileId},
};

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

    /// What loading the tile adds: its patch, and its mesh and textures on the GPU.
    pub fn loaded_bytes(&self) -> usize {
        const VERTICES: usize = (SIDE * SIDE) as usize;
        const MESH: usize =
            VERTICES * 13 * size_of::<f32>() + (CELLS * CELLS * 6) as usize * size_of::<u16>();
        2 * VERTICES * size_of::<Vertex>() + MESH + self.texture_bytes()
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
            parts_m: std::array::from_fn(|part| heights.range_m(part)),
            mesh_error_m: heights.mesh_error_m(),
            disparity: heights.disparity(),
            relief_spacing_m: coverage.spacing_m() as f32,
            color_spacing_m: colors.spacing_m,
        });
        let slopes = trace_span!("normals").in_scope(|| relief::slopes(&heights));
        let surface = trace_span!("mesh").in_scope(|| Surface::new(id, &heights, &slopes));
        let relief = trace_span!("texture").in_scope(|| Relief::new(slopes, metrics.heights_m()));
        Ok(TileData { id, metrics, surface, relief, colors })
    }
}

/// A tile's height samples, with their border.
struct Heights<'a> {
    grid: &'a SampleGrid,
    samples_m: Vec<f32>,
}

impl Heights<'_> {
    const STRIDE: usize = TEXELS as usize + 3;
    const PER_CELL: usize = (TEXELS / CELLS) as usize;

    /// The index of a texel, counted from the tile's corner.
    fn index(x: usize, y: usize) -> usize {
        (y + 1) * Self::STRIDE + x + 1
    }

    /// The lowest and the highest sample in one sixteenth of the tile.
    fn range_m(&self, part: usize) -> [f32; 2] {
        const N: usize = TEXELS as usize / 4;
        let rows =
            (0..=N).map(|y| &self.samples_m[Self::index(part % 4 * N, part / 4 * N + y)..][..=N]);
        let widen = |[low, high]: [f32; 2], &height: &f32| [low.min(height), high.max(height)];
        rows.fold([f32::MAX, f32::MIN], |range, row| row.iter().fold(range, widen))
    }

    /// The greatest change of slope from one sample to the next, but at most four times the root
    /// mean square. One rock does not make a plain rough, and the mesh's error sees to the rock.
    fn disparity(&self) -> f32 {
        let (mut greatest_m, mut squares) = (0.0f32, 0.0);
        for at in (0..=TEXELS as usize).map(|y| Self::index(0, y)) {
            for step in [1, Self::STRIDE] {
                let line = |from: usize| &self.samples_m[from..][..=TEXELS as usize];
                for ((a, b), c) in line(at - step).iter().zip(line(at)).zip(line(at + step)) {
                    let bend_m = (a - b - b + c).abs();
                    greatest_m = greatest_m.max(bend_m);
                    squares += bend_m * bend_m;
                }
            }
        }
        let mean_m = (squares / (2 * (TEXELS + 1).pow(2)) as f32).sqrt();
        greatest_m.min(4.0 * mean_m) / self.grid.spacing_m() as f32
    }

    /// The greatest height between a sample and the mesh's triangles.
    fn mesh_error_m(&self) -> f32 {
        const N: usize = Heights::PER_CELL;
        let at = |x, y| self.samples_m[Self::index(x, y)];
        let mut worst_m = 0.0f32;
        for y in (0..TEXELS as usize).step_by(N) {
            for x in (0..TEXELS as usize).step_by(N) {
                let [first, right, below, last] =
                    [at(x, y), at(x + N, y), at(x, y + N), at(x + N, y + N)];
                for (i, j) in (0..N * N).map(|n| (n % N, n / N)) {
                    let (u, v) = (i as f32 / N as f32, j as f32 / N as f32);
                    let mesh_m = match i >= j {
                        true => first + (right - first) * u + (last - right) * v,
                        false => first + (below - first) * v + (last - below) * u,
                    };
                    worst_m = worst_m.max((at(x + i, y + j) - mesh_m).abs());
                }
            }
        }
        worst_m
    }
}

#[cfg(test)]
mod tests;
