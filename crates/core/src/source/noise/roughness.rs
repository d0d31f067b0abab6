use fearless_simd::Level;

use super::fractal::{Fractal, Points, Style};
use crate::source::{Coverage, SampleGrid, Source, SourceError};

/// Invented ridges and bumps, added to the layers below.
///
/// Nothing adds this to your data for you, and layers above it are not touched by it.
///
/// ```
/// use bevy_fathom::prelude::*;
///
/// // A 30 m grid looks soft on foot. Give it up to a metre of relief, from 30 m down to 20 cm.
/// let terrain = Terrain::planet(Ellipsoid::WGS84)
///     .with_heights("valley.tif")
///     .with_heights(Roughness::new(1, 30.0, 1.0).with_finest_detail_m(0.2));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Roughness {
    fractal: Fractal,
    amplitude_m: f32,
}

impl Roughness {
    /// Ridges `wavelength_m` apart that reach about `amplitude_m` up and down, with smaller ones
    /// on them down to a metre.
    pub fn new(seed: u32, wavelength_m: f64, amplitude_m: f32) -> Self {
        let fractal = Fractal {
            style: Style::Ridged,
            seed,
            longest_m: wavelength_m,
            shortest_m: 1.0,
            gain: 0.48,
        };
        Self { fractal, amplitude_m }
    }

    /// Sets the wavelength of the smallest bumps.
    #[must_use]
    pub fn with_finest_detail_m(self, wavelength_m: f64) -> Self {
        Self { fractal: Fractal { shortest_m: wavelength_m, ..self.fractal }, ..self }
    }
}

impl Source for Roughness {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Partial { spacing_m: self.fractal.shortest_m / 2.0 }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        if self.fractal.octaves(grid.spacing_m()).next().is_some() {
            let bumps = Points::new(grid, Level::new()).sum(self.fractal);
            for (height_m, bump) in heights_m.iter_mut().zip(bumps) {
                *height_m += self.amplitude_m * bump;
            }
        }
        Ok(())
    }
}
