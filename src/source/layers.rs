use std::{fmt, sync::Arc};

use bevy::color::{ColorToComponents, Srgba};

use super::{Coverage, Dataset, SampleGrid, Source, SourceError};
use crate::{geo::Place, tree::Shape};

/// What a [`Source`] paints: `f32` heights or [`Srgba`] colours.
pub trait Sample: Copy + Send + Sync + 'static + sealed::Sealed {}

impl Sample for f32 {}
impl Sample for Srgba {}

pub(super) mod sealed {
    use super::*;

    pub trait Sealed: Sized {
        /// What lies under the lowest layer.
        const BLANK: Self;

        fn is_data(&self) -> bool;

        /// This sample put on top of another.
        fn over(self, below: Self) -> Self;

        fn source_in(dataset: Dataset) -> Result<Arc<dyn Source<Sample = Self>>, SourceError>;
    }

    impl Sealed for f32 {
        const BLANK: Self = 0.0;

        /// No ground is 10,000 km high, but files do mark holes with 1e38 and never say so.
        #[inline]
        fn is_data(&self) -> bool {
            self.abs() < 1e7
        }

        fn over(self, _: Self) -> Self {
            self
        }

        fn source_in(dataset: Dataset) -> Result<Arc<dyn Source<Sample = Self>>, SourceError> {
            match dataset {
                Dataset::Heights(raster) => Ok(Arc::new(raster)),
                Dataset::Imagery(_) => Err(SourceError::unsupported(
                    "this is a picture, not heights; add it as imagery",
                )),
            }
        }
    }

    impl Sealed for Srgba {
        const BLANK: Self = Self::NONE;

        #[inline]
        fn is_data(&self) -> bool {
            self.to_vec4().is_finite()
        }

        fn over(self, below: Self) -> Self {
            crate::source::color::over(self, below)
        }

        fn source_in(dataset: Dataset) -> Result<Arc<dyn Source<Sample = Self>>, SourceError> {
            match dataset {
                Dataset::Imagery(raster) => Ok(Arc::new(raster)),
                Dataset::Heights(_) => Err(SourceError::unsupported(
                    "this holds heights, not a picture; add it as heights",
                )),
            }
        }
    }
}

/// Sources stacked on one another, the last on top. It is a [`Source`] itself.
///
/// ```
/// use bevy_fathom::{prelude::*, source::Layers};
///
/// let shape = Shape::Flat { size_m: 1_000.0 };
/// let layers = Layers::new()
///     .with(Procedural::from_map(10.0, |_| -40.0))
///     .with(Procedural::from_map(1.0, |at| if at.length() < 50.0 { -5.0 } else { f32::NAN }));
/// assert_eq!(layers.height_at(shape, Place::flat(0.0, 0.0, 0.0))?, -5.0);
/// assert_eq!(layers.height_at(shape, Place::flat(90.0, 0.0, 0.0))?, -40.0);
/// # Ok::<(), bevy_fathom::source::SourceError>(())
/// ```
#[derive(Clone)]
pub struct Layers<T: Sample> {
    sources: Vec<Arc<dyn Source<Sample = T>>>,
}

impl<T: Sample> Layers<T> {
    /// No layers: sea level, or no colour.
    pub fn new() -> Self {
        Self { sources: Vec::new() }
    }

    /// Adds a source on top.
    #[must_use]
    pub fn with(mut self, source: impl Source<Sample = T>) -> Self {
        self.sources.push(Arc::new(source));
        self
    }

    /// All the layers, painted on a blank grid.
    pub fn sample(&self, grid: &SampleGrid) -> Result<Vec<T>, SourceError> {
        let mut samples = vec![T::BLANK; grid.count()];
        self.paint(grid, &mut samples)?;
        Ok(samples)
    }

    /// The layers that paint `grid` without an error, and the errors of the others.
    pub(crate) fn working_on(&self, grid: &SampleGrid, errors: &mut Vec<SourceError>) -> Self {
        let mut working = self.clone();
        working.sources.retain(|source| {
            let alone = Self { sources: vec![Arc::clone(source)] };
            SourceError::guard(|| alone.sample(grid)).map_err(|error| errors.push(error)).is_ok()
        });
        working
    }

    /// The layers that show in the grid, from the top down.
    fn showing(&self, grid: &SampleGrid) -> Vec<(&dyn Source<Sample = T>, Coverage)> {
        let mut showing = Vec::new();
        for source in self.sources.iter().rev() {
            let coverage = source.coverage(grid);
            if coverage != Coverage::None {
                showing.push((&**source, coverage));
            }
            if matches!(coverage, Coverage::Full { .. }) {
                break;
            }
        }
        showing
    }
}

impl Layers<f32> {
    /// The height of the ground at full detail, with every layer's part in it.
    pub fn height_at(&self, shape: Shape, place: Place) -> Result<f32, SourceError> {
        Ok(self.sample(&SampleGrid::point(shape, place))?[0])
    }

    /// The height according to the topmost layer that has data of its own at a place: neither
    /// blended with another layer nor roughened. `None` where no layer has any.
    pub fn data_at(&self, shape: Shape, place: Place) -> Result<Option<f32>, SourceError> {
        let grid = SampleGrid::point(shape, place);
        for (source, _) in self.showing(&grid) {
            let mut height_m = [f32::NAN];
            source.paint(&grid, &mut height_m)?;
            if sealed::Sealed::is_data(&height_m[0]) {
                return Ok(Some(height_m[0]));
            }
        }
        Ok(None)
    }
}

impl<T: Sample> Source for Layers<T> {
    type Sample = T;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        let showing = self.showing(grid);
        let spacing_m = showing.iter().map(|(_, c)| c.spacing_m()).fold(f64::INFINITY, f64::min);
        match showing.last() {
            None => Coverage::None,
            Some((_, Coverage::Full { .. })) => Coverage::Full { spacing_m },
            Some(_) => Coverage::Partial { spacing_m },
        }
    }

    fn paint(&self, grid: &SampleGrid, samples: &mut [T]) -> Result<(), SourceError> {
        let mut below = Vec::new();
        for (source, _) in self.showing(grid).into_iter().rev() {
            samples.clone_into(&mut below);
            source.paint(grid, samples)?;
            for (sample, below) in samples.iter_mut().zip(&below) {
                *sample = if sample.is_data() { *sample } else { *below };
            }
        }
        Ok(())
    }
}

impl<T: Sample> Default for Layers<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Sample> fmt::Debug for Layers<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Layers").field("count", &self.sources.len()).finish()
    }
}
