use fearless_simd::{Level, dispatch};

use super::fractal::{Fractal, Points, Style};
use crate::source::{Coverage, SampleGrid, Source, SourceError, smoothstep};

/// A procedural world: continents with shelves, mountain belts, mid-ocean ridges and trenches.
///
/// The defaults suit a planet of the Earth's size; use [`with_size_m`](Self::with_size_m) for others and for
/// flat worlds. A seed gives the same heights with every instruction set.
///
/// ```
/// use bevy_fathom::prelude::*;
///
/// let small_world = Continents::new(7).with_size_m(1_500.0, 150.0).with_finest_detail_m(0.25);
/// let terrain = Terrain::planet(Ellipsoid::sphere(2_000.0)).with_heights(small_world);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Continents {
    seed: u32,
    size_m: f64,
    relief_m: f64,
    finest_m: f64,
    land_bias: f32,
}

impl Continents {
    /// A world of the Earth's size and relief, with detail down to a metre.
    pub fn new(seed: u32) -> Self {
        Self { seed, size_m: 5e6, relief_m: 8_000.0, finest_m: 1.0, land_bias: -0.12 }
    }

    /// Sets the width of a continent, and about how high the highest peaks rise. The sea floor
    /// lies at half that depth, and trenches a little beyond all of it.
    #[must_use]
    pub fn with_size_m(self, continent_m: f64, relief_m: f64) -> Self {
        Self { size_m: continent_m, relief_m, ..self }
    }

    /// Sets the wavelength of the smallest bumps.
    #[must_use]
    pub fn with_finest_detail_m(self, wavelength_m: f64) -> Self {
        Self { finest_m: wavelength_m, ..self }
    }

    /// Shifts the coast: -1 drowns nearly everything, 0 leaves half dry, and 1 nearly all.
    #[must_use]
    pub fn with_land_bias(self, land_bias: f32) -> Self {
        Self { land_bias, ..self }
    }

    /// How many octaves of noise are evaluated at each sample of `grid`, which decides the cost.
    #[doc(hidden)]
    pub fn octaves(&self, grid: &SampleGrid) -> usize {
        let evaluated =
            self.fractals().into_iter().filter(|fractal| fractal.smooth_around(grid).is_none());
        evaluated.map(|fractal| fractal.octaves(grid.spacing_m()).count()).sum()
    }

    /// The continents, the plate boundaries, and the ridges that both carry.
    fn fractals(&self) -> [Fractal; 3] {
        // Ridges are as wide as they must be for their slopes to look natural.
        let ridge_m = (self.relief_m * 3.0).min(self.size_m / 3.0);
        let fractal = |index: u32, style, longest_m, shortest_m: f64, gain| Fractal {
            style,
            seed: self.seed.wrapping_mul(3).wrapping_add(index),
            longest_m,
            shortest_m: shortest_m.max(self.finest_m),
            gain,
        };
        [
            fractal(0, Style::Rolling, self.size_m, (ridge_m * 0.8).min(self.size_m / 20.0), 0.54),
            fractal(1, Style::Rolling, self.size_m * 0.8, self.size_m / 25.0, 0.42),
            fractal(2, Style::Ridged, ridge_m, 0.0, 0.48),
        ]
    }

    fn paint_with(&self, level: Level, grid: &SampleGrid, heights_m: &mut [f32]) {
        let points = Points::new(grid, level);
        let [land, plates, ridges] = self.fractals().map(|fractal| points.sum(fractal));
        let relief_m = self.relief_m as f32;
        let (samples, land_bias) =
            (heights_m.iter_mut().zip(&land).zip(&plates).zip(&ridges), self.land_bias);
        dispatch!(level, _ => for (((height_m, land), &plates), &ridges) in samples {
            *height_m = relief_m * landscape(land + land_bias, plates, ridges);
        });
    }
}

/// The height, as a share of the relief. Land is where `land` is above zero, and plates meet where
/// `plates` is near it.
#[inline(always)]
fn landscape(land: f32, plates: f32, ridges: f32) -> f32 {
    let band = |value: f32, width: f32| smoothstep(1.0 - value.abs() / width);
    let inland = smoothstep(land / 0.2);
    let deep = smoothstep((-0.03 - land) / 0.17);
    let base = 0.14 * land - 0.46 * deep;

    let mountains = band(plates, 0.24) * inland;
    // Sea floor spreads far from land, and dives under it close by.
    let mid_ocean = band(plates, 0.3) * smoothstep((-0.3 - land) / 0.25);
    let trench = band(land + 0.21, 0.05) * smoothstep(plates / 0.3);

    let ruggedness = 0.012 + 0.05 * inland + 0.03 * deep + 0.42 * mountains + 0.14 * mid_ocean;
    base + 0.42 * mountains + 0.3 * mid_ocean - 0.6 * trench + ruggedness * ridges
}

impl Source for Continents {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Full { spacing_m: self.finest_m / 2.0 }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        self.paint_with(Level::new(), grid, heights_m);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{
        geo::{Ellipsoid, Place},
        source::SourceStack,
        testing::{any_tile, instruction_sets, seeded},
        tree::Shape,
    };

    const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

    proptest! {
        #![proptest_config(seeded(40))]

        #[test]
        fn every_instruction_set_gives_the_same_bits(tile in any_tile(26), seed: u32) {
            let grid = SampleGrid::tile(EARTH, tile, 16);
            let world = Continents::new(seed).with_finest_detail_m(0.01);
            let bits = |level| {
                let mut heights_m = vec![0.0; grid.count()];
                world.paint_with(level, &grid, &mut heights_m);
                heights_m.into_iter().map(f32::to_bits).collect::<Vec<_>>()
            };
            for level in instruction_sets() {
                prop_assert_eq!(bits(level), bits(Level::fallback()), "{:?}", level);
            }
        }

        /// A point is placed wholly in `f64`, so it checks the `f32` offsets within a tile.
        #[test]
        fn a_tile_agrees_with_single_points_to_millimetres(tile in any_tile(24), seed: u32) {
            let tile = crate::tree::TileId::containing(tile.face(), tile.corner(), 24);
            let layers = SourceStack::new().with(Continents::new(seed).with_finest_detail_m(0.1));
            let grid = SampleGrid::tile(EARTH, tile, 32);
            let heights_m = layers.sample(&grid).unwrap();
            for (map, height_m) in grid.map_coordinates().zip(heights_m).step_by(37) {
                let alone_m = layers.height_at(EARTH, Place { map, height_m: 0.0 }).unwrap();
                prop_assert!((alone_m - height_m).abs() < 0.005, "{alone_m} {height_m}");
            }
        }
    }

    #[test]
    fn hashing_once_for_a_whole_tile_changes_nothing() {
        let points = |tile, intervals| {
            let rolling = Fractal {
                style: Style::Rolling,
                seed: 9,
                longest_m: 3e5,
                shortest_m: 3e5,
                gain: 1.0,
            };
            Points::new(&SampleGrid::tile(EARTH, tile, intervals), Level::new()).sum(rolling)
        };
        // The wide tile spans several lattice cells; most of the narrow ones lie in one.
        let wide = EARTH.tile_at(Place::geodetic(20.0, 20.0, 0.0), 4);
        for (n, expected) in
            points(wide, 16).into_iter().enumerate().filter(|(n, _)| n % 17 < 16 && n / 17 < 16)
        {
            let corner = wide.corner()
                + bevy_math::DVec2::new((n % 17) as f64, (n / 17) as f64) * wide.size() / 16.0;
            let narrow = crate::tree::TileId::containing(wide.face(), corner, 10);
            assert!((points(narrow, 1)[0] - expected).abs() < 1e-5);
        }
    }

    #[test]
    fn centimetre_octaves_are_resolved_at_the_earths_radius() {
        let tile = EARTH.tile_at(Place::geodetic(-122.0, 36.8, 0.0), 26);
        let grid = SampleGrid::tile(EARTH, tile, 128);
        let centimetre = Fractal {
            style: Style::Rolling,
            seed: 1,
            longest_m: 0.01,
            shortest_m: 0.01,
            gain: 1.0,
        };
        let noise = Points::new(&grid, Level::new()).sum(centimetre);
        let change = |samples: usize| {
            let pairs = noise.chunks(129).flat_map(|row| row.iter().zip(&row[samples..]));
            pairs.map(|(a, b)| (a - b).abs()).fold(0.0, f32::max)
        };
        // Samples are 1.2 mm apart: smooth from one to the next, unrelated over a centimetre.
        assert!(change(1) < 0.45 && change(9) > 1.0, "{} {}", change(1), change(9));
    }

    #[test]
    fn a_world_has_land_sea_mountains_and_trenches() {
        for seed in 0..4 {
            let layers = SourceStack::new().with(Continents::new(seed));
            let heights_m: Vec<f32> = (EARTH.roots())
                .flat_map(|root| layers.sample(&SampleGrid::tile(EARTH, root, 128)).unwrap())
                .collect();
            let share = |test: fn(f32) -> bool| {
                heights_m.iter().filter(|&&h| test(h)).count() as f64 / heights_m.len() as f64
            };
            assert!((0.15..0.6).contains(&share(|h| h > 0.0)), "seed {seed}");
            assert!((0.002..0.15).contains(&share(|h| h > 3_000.0)), "seed {seed}");
            assert!((0.002..0.1).contains(&share(|h| h < -7_000.0)), "seed {seed}");
        }
    }
}
