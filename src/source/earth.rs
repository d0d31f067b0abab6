//! The built-in Earth: real at 9 km, invented below that.
//!
//! Heights are NOAA's ETOPO5 and land colours are NASA's Blue Marble Next Generation, both in the
//! public domain. They are decoded on first use, on the thread that first samples them. Their
//! overviews are kept until the program ends, and of the finest cells those lately used. Without a `Sea`, all ground below sea level is coloured as sea.

use std::sync::{Arc, LazyLock};

use bevy::{color::Srgba, ecs::world::Mut, math::UVec2};
use bevy_fathom_core::source::wait;
use bevy_fathom_core::source::{Base, Layer, TerrainLayers};

use super::{
    Coverage, DataAccess, Dataset, Erosion, Fetched, Fetching, HeightRaster, Roughness, SampleGrid,
    Source, SourceError, SourceStack,
};
use crate::{
    geo::{Ellipsoid, MapRect},
    terrain::Terrain,
};

type Result<T, E = SourceError> = std::result::Result<T, E>;

/// The invented ridges start at about the size of a cell.
const RIDGE_M: f64 = 10_000.0;
const FINEST_M: f64 = 1.0;

/// Keeps the blocks of the finest cells that were used last.
static UNPACKED: LazyLock<DataAccess> =
    LazyLock::new(|| DataAccess::default().with_memory_bytes(16 << 20));

static HEIGHTS: LazyLock<Result<Relief>> = LazyLock::new(|| {
    let dataset = open(include_bytes!("../../assets/earth_heights.tif"))?;
    let (heights, (cells, size)) = (dataset.heights().zip(dataset.read_cells()?))
        .ok_or_else(|| SourceError::damaged("the built-in Earth has no heights"))?;
    Ok(Relief { heights, ruggedness: ruggedness(&cells, size)? })
});

static LAND: LazyLock<Result<Arc<dyn Source<Sample = Srgba>>>> = LazyLock::new(|| {
    let dataset = open(include_bytes!("../../assets/earth_land.jpg"))?;
    dataset.imagery().ok_or_else(|| SourceError::damaged("the built-in Earth has no picture"))
});

static ERODED: LazyLock<SourceStack<f32>> = LazyLock::new(|| {
    const CELL_M: f64 = 9_250.0;

    SourceStack::new().with(EarthHeights::PLAIN).with(Erosion::new(1, CELL_M))
});

/// Made once, so that every Earth has the very same layers.
static LAYERS: LazyLock<(Layer<f32>, Layer<Srgba>)> =
    LazyLock::new(|| (EarthHeights::DETAILED.into(), EarthLandColors.into()));

impl Terrain {
    /// The [built-in Earth](crate::source::earth), with invented detail below its 9 km cells.
    /// Heights that you lay over it are shown as they are.
    pub fn earth() -> Self {
        let (heights, land_colors) = LAYERS.clone();
        Self::planet(Ellipsoid::WGS84).with_heights(heights).with_land_colors(land_colors)
    }

    /// Whether it began as [`earth`](Self::earth), whatever heights it has now.
    pub(crate) fn is_built_in_earth(&self) -> bool {
        self.land_colors().iter().any(|layer| layer.is(&LAYERS.1))
    }

    /// The size of the picture of the Earth's city lights, and a byte for each pixel.
    #[allow(dead_code, reason = "only `render` calls it")]
    pub(crate) fn earth_lights() -> Option<([usize; 2], Vec<u8>)> {
        let picture =
            image::load_from_memory(include_bytes!("../../assets/earth_lights.png")).ok()?;
        Some((
            [picture.width() as usize, picture.height() as usize],
            picture.into_luma8().into_raw(),
        ))
    }
}

/// Gives the built-in Earth its valleys, if a terrain starts with it.
#[allow(dead_code, reason = "only `landscape` calls it")]
pub(crate) fn erode(terrain: &mut Mut<Terrain>) {
    static LAYER: LazyLock<Layer<f32>> = LazyLock::new(|| EarthHeights::ERODED.into());

    if terrain.heights().first().is_some_and(|own| own.is(&LAYERS.0)) {
        terrain.heights_mut()[0].content = LAYER.content.clone();
    }
}

/// Makes the built-in Earth the base of some layers, if they start with it.
pub(crate) fn with_base_apart(mut layers: TerrainLayers<'_>) -> TerrainLayers<'_> {
    let (heights, land_colors) = &*LAYERS;
    if layers.heights.first().is_some_and(|own| own.is_visible() && own.is(heights)) {
        layers.heights.remove(0);
        layers.land_colors.retain(|own| !own.is(land_colors));
        layers.base = Some(Base {
            detailed_heights: Arc::new(EarthHeights::DETAILED),
            plain_heights: Arc::new(EarthHeights::PLAIN),
            land_colors: Arc::new(EarthLandColors),
        });
    }
    layers
}

fn open(bytes: &'static [u8]) -> Result<Dataset> {
    Dataset::embedded(bytes, &UNPACKED)
}

/// Frees the finest cells that have been unpacked. They are unpacked again when they are wanted.
pub(crate) fn free_unpacked() {
    UNPACKED.clear_memory();
}

struct Relief {
    heights: Arc<dyn Source<Sample = f32>>,
    /// How tall the invented ridges are, so that plains and ice sheets stay smooth.
    ruggedness: HeightRaster,
}

/// The mean step between neighbouring cells, in blocks of four by four.
fn ruggedness(heights_m: &[f32], size: UVec2) -> Result<HeightRaster> {
    const BLOCK: usize = 4;

    let width = size.x as usize;
    let size = (size - UVec2::Y) / BLOCK as u32;
    let mut steps_m = vec![0.0; size.element_product() as usize];
    let rows = heights_m.chunks_exact(width);
    for (y, (row, next_row)) in rows.clone().zip(rows.skip(1)).enumerate() {
        let blocks = &mut steps_m[y / BLOCK * size.x as usize..];
        for x in 0..width {
            let step_m = (row[x] - row[(x + 1) % width]).abs() + (row[x] - next_row[x]).abs();
            blocks[x / BLOCK] += step_m / (2 * BLOCK * BLOCK) as f32;
        }
    }
    HeightRaster::planet(size, MapRect::PLANET, steps_m)
}

/// The Earth's land and sea floor.
#[derive(Clone, Copy, Debug)]
pub struct EarthHeights {
    detail: Detail,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Detail {
    None,
    Ridges,
    Valleys,
}

impl EarthHeights {
    /// With invented ridges and bumps down to a metre, as tall as the real ground is rugged.
    pub const DETAILED: Self = Self { detail: Detail::Ridges };
    /// With invented valleys down to a metre, by [`Erosion`]. They keep the real mean height.
    ///
    /// ```
    /// use bevy_fathom::{prelude::*, source::earth::EarthHeights};
    ///
    /// let mut terrain = Terrain::earth();
    /// terrain.heights_mut()[0] = EarthHeights::ERODED.into();
    /// ```
    pub const ERODED: Self = Self { detail: Detail::Valleys };
    /// The real data alone.
    pub const PLAIN: Self = Self { detail: Detail::None };
}

impl Source for EarthHeights {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        let cell_m = grid.shape().map_unit_m() / 12.0;
        Coverage::Full {
            spacing_m: if self.detail == Detail::None { cell_m } else { FINEST_M / 2.0 },
        }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        wait(self.fetch(grid))?.paint(heights_m)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        if self.detail == Detail::Valleys {
            return ERODED.fetch(grid);
        }
        Box::pin(async move {
            let relief = HEIGHTS.as_ref().map_err(Clone::clone)?;
            let real = relief.heights.fetch(grid).await?;
            Ok(Fetched::new(self.coverage(grid), move |heights_m: &mut [f32]| {
                // NaN asks for real data alone.
                let invent = self.detail == Detail::Ridges
                    && grid.spacing_m() * 2.0 < RIDGE_M
                    && !heights_m.iter().all(|height| height.is_nan());
                real.paint(heights_m)?;
                if invent { relief.roughen(grid, heights_m) } else { Ok(()) }
            }))
        })
    }
}

impl Relief {
    fn roughen(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<()> {
        let (mut bumps, mut steps_m) = (vec![0.0; grid.count()], vec![0.0; grid.count()]);
        Roughness::new(1, RIDGE_M, 1.0).with_finest_detail_m(FINEST_M).paint(grid, &mut bumps)?;
        self.ruggedness.paint(grid, &mut steps_m)?;
        for ((height_m, bump), step_m) in heights_m.iter_mut().zip(bumps).zip(steps_m) {
            // Sediment softens the sea floor. Near sea level, fray the coast but do not move it.
            let per_step = if *height_m > 0.0 { 7.5 } else { 2.6 };
            let amplitude_m = (30.0 + per_step * step_m.max(0.0)).min(2_000.0);
            *height_m += bump * amplitude_m.min(25.0 + 0.9 * height_m.abs());
        }
        Ok(())
    }
}

/// The colours of the Earth's land, for [`Terrain::with_land_colors`](crate::terrain::Terrain::with_land_colors).
///
/// They are spread out over the sea, so that the heights alone decide where the coast is.
#[derive(Clone, Copy, Debug, Default)]
pub struct EarthLandColors;

impl Source for EarthLandColors {
    type Sample = Srgba;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        LAND.as_ref()
            .map_or(Coverage::Full { spacing_m: f64::INFINITY }, |land| land.coverage(grid))
    }

    fn paint(&self, grid: &SampleGrid, colors: &mut [Srgba]) -> Result<(), SourceError> {
        LAND.as_ref().map_err(Clone::clone)?.paint(grid, colors)
    }
}
