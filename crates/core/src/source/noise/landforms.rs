use fearless_simd::{Level, dispatch};

use super::fractal::{Fractal, Style, rolling};
use crate::source::{
    Coverage, Erosion, Fetching, Result, SampleGrid, Source, SourceStack, smoothstep,
};

/// A procedural world that water has worked on: continents with shelves, mountain ranges with valleys
/// that join and run to the sea, mid-ocean ridges and trenches.
///
/// The defaults suit a planet of the Earth's size; use [`with_size_m`](Self::with_size_m) for others and
/// for flat worlds. Its valleys are those of [`Erosion`].
///
/// ```
/// use bevy_fathom::prelude::*;
///
/// let planet = Terrain::planet(Ellipsoid::WGS84).with_heights(Landforms::new(7));
/// let island = Terrain::flat(20_000.0).with_heights(Landforms::new(7).with_size_m(15_000.0, 900.0));
/// ```
#[derive(Clone)]
pub struct Landforms {
    uplift: Uplift,
    finest_m: Option<f64>,
    layers: SourceStack<f32>,
}

/// The ground before it is eroded.
#[derive(Clone, Copy, Debug)]
struct Uplift {
    seed: u32,
    size_m: f64,
    relief_m: f64,
    land_bias: f32,
}

impl Landforms {
    /// A world of the Earth's size and relief, with detail down to a metre.
    pub fn new(seed: u32) -> Self {
        Self::of(Uplift { seed, size_m: 6e6, relief_m: 8_000.0, land_bias: -0.14 }, None)
    }

    fn of(uplift: Uplift, finest_m: Option<f64>) -> Self {
        let cell_m = uplift.cell_m();
        // Mountains are as steep on a small world as on a large one.
        let strength =
            (200.0 / cell_m).sqrt() * 6.0 * cell_m / (1.1 * uplift.relief_m) * uplift.crowding();
        let erosion = Erosion::new(uplift.seed, cell_m).with_strength(strength as f32);
        let erosion = finest_m.into_iter().fold(erosion, Erosion::with_finest_detail_m);
        Self { uplift, finest_m, layers: SourceStack::new().with(uplift).with(erosion) }
    }

    /// Sets the width of a continent, and about how high the highest peaks rise. The sea floor lies at
    /// half that depth, and trenches at all of it.
    #[must_use]
    pub fn with_size_m(self, continent_m: f64, relief_m: f64) -> Self {
        Self::of(Uplift { size_m: continent_m, relief_m, ..self.uplift }, self.finest_m)
    }

    /// Sets the wavelength of the smallest bumps.
    #[must_use]
    pub fn with_finest_detail_m(self, wavelength_m: f64) -> Self {
        Self::of(self.uplift, Some(wavelength_m))
    }

    /// Shifts the coast: -1 drowns nearly everything, 0 leaves half dry, and 1 nearly all.
    #[must_use]
    pub fn with_land_bias(self, land_bias: f32) -> Self {
        Self::of(Uplift { land_bias, ..self.uplift }, self.finest_m)
    }
}

impl std::fmt::Debug for Landforms {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Landforms").field(&self.uplift).field(&self.finest_m).finish()
    }
}

impl Source for Landforms {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.layers.coverage(grid)
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<()> {
        self.layers.paint(grid, heights_m)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        self.layers.fetch(grid)
    }
}

impl Uplift {
    /// How far apart the main valleys are.
    fn cell_m(&self) -> f64 {
        (1.1 * self.relief_m).min(self.size_m / 24.0)
    }

    /// The width of a massif.
    fn massif_m(&self) -> f64 {
        (16.0 * self.cell_m()).min(self.size_m / 3.0)
    }

    /// 1 on a large world, and less where ranges are so narrow that they are steep already.
    fn crowding(&self) -> f64 {
        (self.size_m / (100.0 * self.relief_m)).clamp(0.2, 1.0)
    }
}

impl Source for Uplift {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Full { spacing_m: self.cell_m() }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<()> {
        let (size_m, finest_m) = (self.size_m, 2.0 * self.cell_m());
        let fractal = |index: u32, longest_m, shortest_m: f64, gain| {
            let seed = self.seed.wrapping_mul(5).wrapping_add(index);
            Fractal {
                style: Style::Rolling,
                seed,
                longest_m,
                shortest_m: shortest_m.max(finest_m),
                gain,
            }
        };
        let [land, plates, vigour, hills] = rolling(
            grid,
            [
                fractal(0, size_m, 0.0, 0.53),
                fractal(1, 0.75 * size_m, size_m / 40.0, 0.42),
                fractal(2, 0.5 * size_m, size_m / 20.0, 0.5),
                fractal(3, self.massif_m(), 0.0, 0.55),
            ],
        );
        let (relief_m, land_bias) = (self.relief_m as f32, self.land_bias);
        let samples = heights_m.iter_mut().zip(&land).zip(&plates).zip(&vigour).zip(&hills);
        dispatch!(Level::new(), _ => for ((((height_m, land), &plates), &vigour), &hills) in samples {
            *height_m = relief_m * height(land + land_bias, plates, vigour, hills);
        });
        Ok(())
    }
}

/// As a share of the relief. Land is where `land` is above zero, plates meet where `plates` is near it,
/// and they press on each other where `vigour` is high.
#[inline(always)]
fn height(land: f32, plates: f32, vigour: f32, hills: f32) -> f32 {
    let over = |value: f32, width: f32| smoothstep(value * width.recip());
    let band = |value: f32, width: f32| over(width - value.abs(), width);
    // A coast where the sea floor dives has a trench, a range and hardly any shelf.
    let diving = over(plates - 0.1, 0.25) * over(vigour + 0.25, 0.4);
    let shelf = 0.012 + 0.07 * (1.0 - diving);
    let deep = over(-shelf - land, 0.09);
    let base = 0.13 * land + 0.1 * over(land - 0.15, 0.6) - 0.42 * deep;
    let inland = over(land, 0.08);

    let collision = band(plates, 0.15) * inland * over(vigour + 0.45, 0.9);
    let cordillera = 0.75 * band(land - 0.1, 0.11) * diving;
    let range = collision + cordillera * (1.0 - collision);
    let plateau = band(plates + 0.13, 0.17) * inland * over(vigour - 0.15, 0.3);
    let upland = inland * over(-vigour - 0.05, 0.6);

    let open_sea = over(-0.25 - land, 0.2);
    let mid_ocean = open_sea * (0.14 * band(plates, 0.3) + 0.07 * band(plates, 0.06));
    let trench = 0.5 * band(land + 0.12, 0.035) * diving;
    let islands = 0.6
        * open_sea
        * over(vigour - 0.1, 0.4)
        * band(plates - 0.3, 0.09)
        * smoothstep(hills + 0.4);

    let hilliness =
        0.003 + 0.009 * inland + 0.06 * upland + 0.015 * deep + 0.2 * mid_ocean + 0.24 * range;
    base + 0.46 * range + 0.22 * plateau + 0.07 * upland + mid_ocean - trench
        + islands
        + hilliness * hills
}
