use bevy_math::{DVec2, DVec3};

use super::{Coverage, Sample, SampleGrid, Source, SourceError};

/// Heights, colours or ground cover computed by a function of position.
///
/// The function returns metres as `f32`, an [`Srgba`](bevy_color::Srgba) or a [`Cover`](super::Cover).
/// NaN lets the layer below show. `spacing_m` is the size of its finest detail: the tree grows no deeper than that
/// needs.
///
/// ```
/// use bevy_fathom::prelude::*;
///
/// let dunes = Procedural::from_map(0.5, |at| 4.0 * (at.x / 30.0).sin() as f32);
/// ```
pub struct Procedural<T> {
    spacing_m: f64,
    function: Function<T>,
}

enum Function<T> {
    OfMap(Box<dyn Fn(DVec2) -> T + Send + Sync>),
    OfPosition(Box<dyn Fn(DVec3) -> T + Send + Sync>),
}

impl<T: Sample> Procedural<T> {
    /// A function of [map coordinates](crate::geo::Place::map).
    pub fn from_map(spacing_m: f64, function: impl Fn(DVec2) -> T + Send + Sync + 'static) -> Self {
        Self { spacing_m, function: Function::OfMap(Box::new(function)) }
    }

    /// A function of the sea-level position in the body frame. On a planet this has no seam at
    /// the poles or the antimeridian.
    pub fn from_position(
        spacing_m: f64,
        function: impl Fn(DVec3) -> T + Send + Sync + 'static,
    ) -> Self {
        Self { spacing_m, function: Function::OfPosition(Box::new(function)) }
    }
}

#[cfg(feature = "noise")]
impl Procedural<f32> {
    /// Heights from the `noise` crate: one unit of its input is `wavelength_m`, and one unit of
    /// its output is `amplitude_m`.
    ///
    /// ```
    /// use bevy_fathom::{noise::Perlin, prelude::*};
    ///
    /// let hills = Procedural::from_noise(50.0, 900.0, 120.0, Perlin::new(7));
    /// ```
    pub fn from_noise(
        spacing_m: f64,
        wavelength_m: f64,
        amplitude_m: f64,
        noise: impl noise::NoiseFn<f64, 3> + Send + Sync + 'static,
    ) -> Self {
        Self::from_position(spacing_m, move |position| {
            (noise.get((position / wavelength_m).to_array()) * amplitude_m) as f32
        })
    }
}

impl<T: Sample> Source for Procedural<T> {
    type Sample = T;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Partial { spacing_m: self.spacing_m }
    }

    fn paint(&self, grid: &SampleGrid, samples: &mut [T]) -> Result<(), SourceError> {
        let put = |(sample, value): (&mut T, T)| {
            if value.is_data() {
                *sample = value.over(*sample);
            }
        };
        let samples = samples.iter_mut();
        match &self.function {
            Function::OfMap(f) => samples.zip(grid.map_coordinates().map(f)).for_each(put),
            Function::OfPosition(f) => samples.zip(grid.positions().map(f)).for_each(put),
        }
        Ok(())
    }
}
