use std::pin::Pin;

use super::{Coverage, SourceError};

/// What [`Source::fetch`](super::Source::fetch) returns: `Box::pin` an `async` block.
pub type Fetching<'a, T> =
    Pin<Box<dyn Future<Output = Result<Fetched<'a, T>, SourceError>> + Send + 'a>>;

/// A source's data for one grid, at hand.
///
/// ```
/// use bevy::tasks::block_on;
/// use bevy_fathom::source::{Coverage, Fetched, Fetching, SampleGrid, Source, SourceError};
/// # async fn ask_server(grid: &SampleGrid) -> Result<Vec<f32>, SourceError> { Ok(Vec::new()) }
///
/// struct Remote;
///
/// impl Source for Remote {
///     type Sample = f32;
///
///     fn coverage(&self, _: &SampleGrid) -> Coverage {
///         Coverage::Full { spacing_m: 30.0 }
///     }
///
///     fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
///         block_on(self.fetch(grid))?.paint(heights_m)
///     }
///
///     fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
///         Box::pin(async move {
///             let reply = ask_server(grid).await?;
///             Ok(Fetched::new(self.coverage(grid), move |heights_m| {
///                 heights_m.copy_from_slice(&reply);
///                 Ok(())
///             }))
///         })
///     }
/// }
/// ```
pub struct Fetched<'a, T> {
    coverage: Coverage,
    paint: Box<Paint<'a, T>>,
}

type Paint<'a, T> = dyn Fn(&mut [T]) -> Result<(), SourceError> + Send + 'a;

impl<'a, T> Fetched<'a, T> {
    /// `coverage` is what the source turned out to have, which may be more exact than it could
    /// say beforehand. `paint` does as [`Source::paint`](super::Source::paint), without waiting.
    pub fn new(
        coverage: Coverage,
        paint: impl Fn(&mut [T]) -> Result<(), SourceError> + Send + 'a,
    ) -> Self {
        Self { coverage, paint: Box::new(paint) }
    }

    /// Paints nothing, though finer grids may find something.
    #[doc(hidden)]
    pub fn nothing(coverage: Coverage) -> Self {
        Self::new(coverage, |_| Ok(()))
    }

    /// What the source has in the grid.
    pub fn coverage(&self) -> Coverage {
        self.coverage
    }

    /// Changes the samples of the grid that this was fetched for.
    pub fn paint(&self, samples: &mut [T]) -> Result<(), SourceError> {
        (self.paint)(samples)
    }
}

/// Blocks until some work is done. In a browser it is an error if that would wait for a server.
#[doc(hidden)]
pub fn wait<T>(work: impl Future<Output = super::Result<T>>) -> super::Result<T> {
    bevy_fathom_platform::try_block_on(work).unwrap_or_else(|| {
        Err(super::SourceError::unreachable(
            "a page cannot wait for a server; use the method that is awaited",
        ))
    })
}
