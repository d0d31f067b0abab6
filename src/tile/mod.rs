//! From sources to a finished tile: samples, error, mesh, normals, morph targets and textures.
//!
//! A tile is built from the sources alone, so any tile can be built at any time, on any thread.
//! What ties it to its parent and its neighbours is added when it is loaded: see [`Patch`].

mod patch;
mod relief;
mod surface;
mod texture;

use bevy::color::Srgba;
pub(crate) use patch::Patch;
pub(crate) use relief::Relief;
pub(crate) use surface::{SIDE, Surface, Vertex, triangles, vertices};
pub(crate) use texture::Texture;

use crate::{
    source::{Coverage, Layers, SampleGrid, Source, SourceError},
    tree::{CELLS, Metrics, Shape, TEXELS, TileId},
};

pub(crate) struct TileData {
    pub id: TileId,
    pub metrics: Metrics,
    pub surface: Surface,
    pub relief: Relief,
    pub land_colors: Option<Texture>,
    pub imagery: Option<Texture>,
}

impl TileData {
    pub fn bytes(&self) -> usize {
        self.surface.bytes() + self.texture_bytes()
    }

    /// What loading the tile adds: its patch, Bevy's mesh on both sides, and textures on the GPU.
    pub fn loaded_bytes(&self) -> usize {
        const VERTICES: usize = (SIDE * SIDE) as usize;
        const MESH: usize =
            VERTICES * 13 * size_of::<f32>() + (CELLS * CELLS * 6) as usize * size_of::<u16>();
        2 * VERTICES * size_of::<Vertex>() + 2 * MESH + self.texture_bytes()
    }

    fn texture_bytes(&self) -> usize {
        let textures =
            [Some(&self.relief.texture), self.land_colors.as_ref(), self.imagery.as_ref()];
        textures.into_iter().flatten().map(|texture| texture.bytes.len()).sum()
    }
}

/// Everything that a terrain's tiles are made from.
#[derive(Clone)]
pub(crate) struct Recipe {
    pub shape: Shape,
    pub heights: Layers<f32>,
    pub land_colors: Layers<Srgba>,
    pub imagery: Layers<Srgba>,
}

impl Recipe {
    pub fn build(&self, id: TileId) -> Result<TileData, SourceError> {
        SourceError::guard(|| self.build_unguarded(id))
    }

    /// Builds a tile from whichever layers work, for a root, which has no parent to stand in.
    pub fn build_regardless(&self, id: TileId, errors: &mut Vec<SourceError>) -> Option<TileData> {
        self.build(id).ok().or_else(|| {
            let grid = self.height_grid(id);
            let working = Self {
                shape: self.shape,
                heights: self.heights.working_on(&grid, errors),
                land_colors: self.land_colors.working_on(&grid, errors),
                imagery: self.imagery.working_on(&grid, errors),
            };
            (working.build(id).map_err(|error| errors.push(error)).ok())
                .or_else(|| Self::bare(self.shape).build(id).ok())
        })
    }

    pub fn bare(shape: Shape) -> Self {
        Self { shape, heights: Layers::new(), land_colors: Layers::new(), imagery: Layers::new() }
    }

    /// The border gives edge texels their slope, so lighting carries across to the next tile.
    fn height_grid(&self, id: TileId) -> SampleGrid {
        SampleGrid::bordered(self.shape, id, TEXELS, 1)
    }

    fn build_unguarded(&self, id: TileId) -> Result<TileData, SourceError> {
        let grid = self.height_grid(id);
        let heights = Heights { samples_m: self.heights.sample(&grid)?, grid: &grid };
        let relief_spacing_m = self.heights.coverage(&grid).spacing_m();
        let (land_colors, land_spacing_m) = self.colors(&self.land_colors, id, &grid)?;
        let (imagery, imagery_spacing_m) = self.colors(&self.imagery, id, &grid)?;

        let metrics = Metrics {
            parts_m: std::array::from_fn(|part| heights.range_m(part)),
            mesh_error_m: heights.mesh_error_m(),
            disparity: heights.disparity(),
            relief_spacing_m: relief_spacing_m as f32,
            color_spacing_m: land_spacing_m.min(imagery_spacing_m) as f32,
        };
        let slopes = relief::slopes(&heights);
        let surface = Surface::new(id, &heights, &slopes);
        let relief = Relief::new(slopes, metrics.heights_m());
        Ok(TileData { id, metrics, surface, relief, land_colors, imagery })
    }

    /// A texture no larger than the layers' detail calls for, and the spacing of that detail.
    fn colors(
        &self,
        layers: &Layers<Srgba>,
        id: TileId,
        area: &SampleGrid,
    ) -> Result<(Option<Texture>, f64), SourceError> {
        let coverage = layers.coverage(area);
        if coverage == Coverage::None {
            return Ok((None, f64::INFINITY));
        }
        let wanted = (3.0 * self.shape.tile_edge_m(id.level()) / coverage.spacing_m()) as u32;
        let grid = SampleGrid::tile(self.shape, id, wanted.clamp(8, TEXELS).next_power_of_two());
        Ok((Some(Texture::colors(&layers.sample(&grid)?, grid.side())), coverage.spacing_m()))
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
