use std::{fmt, sync::Arc};

use super::wait;
use bevy_color::Srgba;

use super::{Coverage, DataKind, Fetched, Fetching, SampleGrid, Source, SourceError};
use crate::{geo::Place, tree::Shape};

/// What a [`Source`] paints: `f32` heights, [`Srgba`] colours or [`Cover`](super::Cover).
pub trait Sample: Copy + Send + Sync + 'static + sealed::Sealed {}

impl Sample for f32 {}
impl Sample for Srgba {}

pub(crate) mod sealed {
    use super::*;

    #[doc(hidden)]
    pub trait Sealed: Sized {
        /// What lies under the lowest layer.
        const BLANK: Self;
        const KIND: DataKind;
        /// Whether any value stands for no data.
        const HAS_NO_DATA: bool = true;

        fn is_data(&self) -> bool;

        /// This sample put on top of another.
        fn over(self, below: Self) -> Self;
    }

    impl Sealed for f32 {
        const BLANK: Self = 0.0;
        const KIND: DataKind = DataKind::Heights;

        /// No ground is 10,000 km high, but files do mark holes with 1e38 and never say so.
        #[inline]
        fn is_data(&self) -> bool {
            self.abs() < 1e7
        }

        fn over(self, _: Self) -> Self {
            self
        }
    }

    impl Sealed for Srgba {
        const BLANK: Self = Self::NONE;
        const KIND: DataKind = DataKind::Imagery;

        #[inline]
        fn is_data(&self) -> bool {
            crate::source::color::is_finite(self)
        }

        fn over(self, below: Self) -> Self {
            crate::source::color::over(self, below)
        }
    }
}

/// Sources stacked on one another, the last on top. It is a [`Source`] itself.
///
/// ```
/// use bevy_fathom::{prelude::*, source::SourceStack};
///
/// let shape = Shape::Flat { size_m: 1_000.0 };
/// let layers = SourceStack::new()
///     .with(Procedural::from_map(10.0, |_| -40.0))
///     .with(Procedural::from_map(1.0, |at| if at.length() < 50.0 { -5.0 } else { f32::NAN }));
/// assert_eq!(layers.height_at(shape, Place::flat(0.0, 0.0, 0.0))?, -5.0);
/// assert_eq!(layers.height_at(shape, Place::flat(90.0, 0.0, 0.0))?, -40.0);
/// # Ok::<(), bevy_fathom::source::SourceError>(())
/// ```
#[derive(Clone)]
pub struct SourceStack<T: Sample> {
    sources: Vec<Arc<dyn Source<Sample = T>>>,
}

impl<T: Sample> SourceStack<T> {
    /// No layers: sea level, or no colour.
    pub fn new() -> Self {
        Self { sources: Vec::new() }
    }

    #[doc(hidden)]
    pub fn of(sources: impl Iterator<Item = Arc<dyn Source<Sample = T>>>) -> Self {
        sources.fold(Self::new(), Self::with_shared)
    }

    /// Whether both have the very same sources.
    #[doc(hidden)]
    pub fn is(&self, other: &Self) -> bool {
        let mut pairs = self.sources.iter().zip(&other.sources);
        self.sources.len() == other.sources.len() && pairs.all(|(a, b)| Arc::ptr_eq(a, b))
    }

    #[doc(hidden)]
    pub fn is_empty(&self) -> bool {
        self.sources.is_empty()
    }

    /// The sources that only one of two stacks has, and those that have changed places. Where none
    /// of them has anything, both stacks paint the same.
    #[doc(hidden)]
    pub fn differences(&self, other: &Self) -> Self {
        let split = |own: &Self, other: &Self| -> (Vec<_>, Vec<_>) {
            let is_shared =
                |source: &Arc<_>| other.sources.iter().any(|it| Arc::ptr_eq(it, source));
            own.sources.iter().cloned().partition(is_shared)
        };
        let ((kept, added), (before, removed)) = (split(self, other), split(other, self));
        let mut sources = [added, removed].concat();
        for place in 0..kept.len().max(before.len()) {
            let (now, then) = (kept.get(place), before.get(place));
            if !now.zip(then).is_some_and(|(now, then)| Arc::ptr_eq(now, then)) {
                sources.extend(now.into_iter().chain(then).cloned());
            }
        }
        Self { sources }
    }

    /// Adds a source on top.
    #[must_use]
    pub fn with(self, source: impl Source<Sample = T>) -> Self {
        self.with_shared(Arc::new(source))
    }

    fn with_shared(mut self, source: Arc<dyn Source<Sample = T>>) -> Self {
        self.sources.push(source.on_top_of(&self).unwrap_or(source));
        self
    }

    /// From the lowest.
    #[doc(hidden)]
    pub fn sources(&self) -> &[Arc<dyn Source<Sample = T>>] {
        &self.sources
    }

    /// All the layers, painted on a blank grid. Blocks while any of them is fetched.
    pub fn sample(&self, grid: &SampleGrid) -> Result<Vec<T>, SourceError> {
        Ok(wait(self.sample_async(grid))?.0)
    }

    /// The samples, and what the layers turned out to have there.
    #[doc(hidden)]
    pub async fn sample_async(&self, grid: &SampleGrid) -> Result<(Vec<T>, Coverage), SourceError> {
        let fetched = self.fetch(grid).await?;
        let mut samples = vec![T::BLANK; grid.count()];
        fetched.paint(&mut samples)?;
        Ok((samples, fetched.coverage()))
    }

    /// The layers that paint `grid` without an error, and the errors of the others.
    pub(crate) async fn without_failing(
        &self,
        grid: &SampleGrid,
        errors: &mut Vec<SourceError>,
    ) -> Self {
        let mut working = Self::new();
        for source in &self.sources {
            let alone = Self { sources: vec![Arc::clone(source)] };
            match SourceError::guard_async(alone.sample_async(grid)).await {
                Ok(_) => working.sources.push(Arc::clone(source)),
                Err(error) => errors.push(error),
            }
        }
        working
    }

    /// The layers that show in the grid, from the top down. Those under a full one are not asked.
    #[doc(hidden)]
    pub async fn fetch_showing<'a>(
        &'a self,
        grid: &'a SampleGrid,
    ) -> Result<Vec<Fetched<'a, T>>, SourceError> {
        let mut showing = Vec::new();
        for source in self.sources.iter().rev() {
            if source.coverage(grid) == Coverage::None {
                continue;
            }
            let fetched = source.fetch(grid).await?;
            let is_full = matches!(fetched.coverage(), Coverage::Full { .. });
            showing.push(fetched);
            if is_full {
                break;
            }
        }
        Ok(showing)
    }
}

/// The heights of a grid, and what is known of the layers that made them.
#[doc(hidden)]
pub struct Sampled {
    pub heights_m: Vec<f32>,
    pub coverage: Coverage,
    /// The lowest and the highest that the ground was after any of the layers.
    pub layers_m: [f32; 2],
}

/// The lowest and the highest of some heights, NaN apart.
#[doc(hidden)]
pub fn range_m(heights_m: &[f32]) -> [f32; 2] {
    // Kept for each of several columns until the end, so that the loop becomes vector code.
    let (mut lows, mut highs) = ([f32::MAX; 16], [f32::MIN; 16]);
    for row in heights_m.chunks(16) {
        for ((low, high), &height) in lows.iter_mut().zip(&mut highs).zip(row) {
            *low = if height < *low { height } else { *low };
            *high = if height > *high { height } else { *high };
        }
    }
    [lows.into_iter().fold(f32::MAX, f32::min), highs.into_iter().fold(f32::MIN, f32::max)]
}

impl SourceStack<f32> {
    /// A tile's heights. Layers are fetched from the top down until one covers the grid, and then
    /// painted from the bottom up.
    #[doc(hidden)]
    pub async fn sample_heights(&self, grid: &SampleGrid) -> Result<Sampled, SourceError> {
        let showing = self.fetch_showing(grid).await?;
        let coverage = stacked(showing.iter().map(Fetched::coverage));
        let mut heights_m = vec![0.0; grid.count()];
        let is_hidden = matches!(coverage, Coverage::Full { .. });
        let mut layers_m = if is_hidden { [f32::MAX, f32::MIN] } else { [0.0; 2] };
        paint_up(&showing, &mut heights_m, |so_far_m| {
            let [low_m, high_m] = range_m(so_far_m);
            layers_m = [layers_m[0].min(low_m), layers_m[1].max(high_m)];
        })?;
        Ok(Sampled { heights_m, coverage, layers_m })
    }

    /// The height of the ground at full detail, with every layer's part in it. Blocks while any
    /// of them is fetched.
    pub fn height_at(&self, shape: Shape, place: Place) -> Result<f32, SourceError> {
        Ok(self.sample(&SampleGrid::point(shape, place))?[0])
    }

    /// The height according to the topmost layer that has data of its own at a place: neither
    /// blended with another layer nor roughened. `None` where no layer has any.
    pub fn data_at(&self, shape: Shape, place: Place) -> Result<Option<f32>, SourceError> {
        wait(self.fetch_data_at(shape, place))
    }

    #[doc(hidden)]
    pub async fn fetch_data_at(
        &self,
        shape: Shape,
        place: Place,
    ) -> Result<Option<f32>, SourceError> {
        Ok(self.topmost_data_at(shape, place).await?.map(|(_, height_m)| height_m))
    }

    /// With that layer's index.
    #[doc(hidden)]
    pub async fn topmost_data_at(
        &self,
        shape: Shape,
        place: Place,
    ) -> Result<Option<(usize, f32)>, SourceError> {
        let mut grid = SampleGrid::point(shape, place);
        grid.data_alone = true;
        let layers = self.sources.iter().enumerate().rev();
        for (index, source) in layers.filter(|(_, it)| it.coverage(&grid) != Coverage::None) {
            let mut height_m = [f32::NAN];
            source.fetch(&grid).await?.paint(&mut height_m)?;
            if sealed::Sealed::is_data(&height_m[0]) {
                return Ok(Some((index, height_m[0])));
            }
        }
        Ok(None)
    }
}

/// What layers have together, given what each has from the top down.
#[doc(hidden)]
pub fn stacked(layers: impl Iterator<Item = Coverage>) -> Coverage {
    let mut total = Coverage::None;
    for coverage in layers.filter(|&coverage| coverage != Coverage::None) {
        let spacing_m = total.spacing_m().min(coverage.spacing_m());
        if matches!(coverage, Coverage::Full { .. }) {
            return Coverage::Full { spacing_m };
        }
        total = Coverage::Partial { spacing_m };
    }
    total
}

/// Paints layers that are listed from the top down. `after_each` sees the samples as each leaves them.
#[doc(hidden)]
pub fn paint_up<T: Sample>(
    layers: &[Fetched<T>],
    samples: &mut [T],
    mut after_each: impl FnMut(&[T]),
) -> Result<(), SourceError> {
    let mut below = Vec::new();
    for layer in layers.iter().rev() {
        if T::HAS_NO_DATA {
            samples.clone_into(&mut below);
        }
        layer.paint(samples)?;
        for (sample, below) in samples.iter_mut().zip(&below) {
            *sample = if sample.is_data() { *sample } else { *below };
        }
        after_each(samples);
    }
    Ok(())
}

impl<T: Sample> Source for SourceStack<T> {
    type Sample = T;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        stacked(self.sources.iter().rev().map(|source| source.coverage(grid)))
    }

    fn paint(&self, grid: &SampleGrid, samples: &mut [T]) -> Result<(), SourceError> {
        wait(self.fetch(grid))?.paint(samples)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, T> {
        Box::pin(async move {
            let showing = self.fetch_showing(grid).await?;
            let coverage = stacked(showing.iter().map(Fetched::coverage));
            Ok(Fetched::new(coverage, move |samples| paint_up(&showing, samples, |_| {})))
        })
    }
}

impl<T: Sample> Default for SourceStack<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Sample> fmt::Debug for SourceStack<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SourceStack").field("count", &self.sources.len()).finish()
    }
}
