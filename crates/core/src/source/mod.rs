//! The [`Source`] trait, stacks of sources, the generators, and the layers that name a source or a file.

mod chart;
mod color;
mod cover;
mod craters;
mod edit;
mod erosion;
mod error;
mod fetched;
mod grid;
mod input;
mod layer;
mod noise;
mod patches;
mod path;
mod procedural;
mod revision;
mod solid;
mod sparse;
mod stack;
mod stamp;
mod topography;

use std::sync::Arc;

pub use stack::Sampled;

pub(crate) use self::cover::CoverMask;
pub(crate) use self::solid::Carved;
pub use self::{
    chart::ChartMask,
    color::{Faded, over},
    cover::{Cover, CoverColors, MaterialId, PlantId},
    craters::Craters,
    edit::{Edit, EditKind, EditLayer, edits_from_json, edits_to_json},
    erosion::{Erosion, Watercourse},
    error::{SourceError, SourceErrorKind},
    fetched::{Fetched, Fetching, wait},
    grid::{Chart, SampleGrid},
    input::{DataKind, Input, RawSample, TileEncoding},
    layer::{Base, HasLayers, Layer, LayerContent, OpenedInput, TerrainLayers},
    noise::{Continents, Dice, Landforms, Roughness, bumps},
    patches::{greater, lesser},
    path::{fixed_part, is_url, without_secrets},
    procedural::Procedural,
    revision::{Disc, Revision},
    solid::{SolidSampler, SolidTexture},
    stack::{Sample, SourceStack, paint_up, range_m, sealed::Sealed, stacked},
    topography::{Stream, Topography},
};

type Result<T, E = SourceError> = std::result::Result<T, E>;

/// Something that knows the height, the colour or the cover of the ground.
///
/// Its methods run on the builder threads, several at once. An error or a panic leaves the
/// parent tile on screen, is reported, and is tried again later.
///
/// ```
/// use bevy_fathom::source::{Coverage, SampleGrid, Source, SourceError};
///
/// /// Fills everything below a given depth with sediment.
/// struct Silt(f32);
///
/// impl Source for Silt {
///     type Sample = f32;
///
///     fn coverage(&self, _: &SampleGrid) -> Coverage {
///         Coverage::Partial { spacing_m: f64::INFINITY }
///     }
///
///     fn paint(&self, _: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
///         for height_m in heights_m.iter_mut().filter(|height_m| **height_m < self.0) {
///             *height_m = self.0;
///         }
///         Ok(())
///     }
/// }
/// ```
pub trait Source: Send + Sync + 'static {
    /// `f32` for metres above sea level, [`Srgba`](bevy_color::Srgba) for colours, or [`Cover`].
    type Sample: Sample;

    /// How much of the grid's area the source paints, and how finely. The tree grows deeper only
    /// while some source has finer data, so this must count data that falls between the samples.
    ///
    /// When a terrain's layers change, it is also asked on the main thread. No tile within one that it
    /// has nothing for is then built again.
    fn coverage(&self, grid: &SampleGrid) -> Coverage;

    /// Changes `samples`, which hold the layers below, row by row from the grid's first corner.
    ///
    /// Leave a sample alone, or make it NaN, where there is no data. Detail finer than
    /// [`SampleGrid::spacing_m`] is best left out, as it can only alias. Heights arrive as NaN
    /// when the caller wants this source's own data alone, as [`SourceStack::data_at`] does.
    fn paint(&self, grid: &SampleGrid, samples: &mut [Self::Sample]) -> Result<(), SourceError>;

    /// Gets what `grid` needs, ready to paint. Tiles are built through this, and it is not called
    /// where the [`coverage`](Self::coverage) is none.
    ///
    /// A source that waits for a disk or a network does its waiting here, where it holds no thread
    /// and is cancelled by being dropped. See [`Fetched`] for an example. Others leave it as it is.
    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, Self::Sample> {
        let paint = move |samples: &mut [Self::Sample]| self.paint(grid, samples);
        Box::pin(std::future::ready(Ok(Fetched::new(self.coverage(grid), paint))))
    }

    /// What stands for it in a stack, if it reads the layers below beyond the grid that it paints. The
    /// same layers must give the same `Arc`, or else the terrain is built again.
    #[doc(hidden)]
    fn on_top_of(
        &self,
        _below: &SourceStack<Self::Sample>,
    ) -> Option<Arc<dyn Source<Sample = Self::Sample>>> {
        None
    }
}

impl<S: Source + ?Sized> Source for Arc<S> {
    type Sample = S::Sample;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        S::coverage(self, grid)
    }

    fn paint(&self, grid: &SampleGrid, samples: &mut [S::Sample]) -> Result<(), SourceError> {
        S::paint(self, grid, samples)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, S::Sample> {
        S::fetch(self, grid)
    }

    fn on_top_of(
        &self,
        below: &SourceStack<S::Sample>,
    ) -> Option<Arc<dyn Source<Sample = S::Sample>>> {
        S::on_top_of(self, below)
    }
}

/// What a [`Source`] has in an area.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Coverage {
    /// Nothing.
    None,
    /// Something, but the layers below show through or are built upon.
    Partial {
        /// The distance between its finest samples there.
        spacing_m: f64,
    },
    /// It replaces every sample, so the layers below are not asked.
    Full {
        /// The distance between its finest samples there.
        spacing_m: f64,
    },
}

impl Coverage {
    /// The same for a source through which the layers below show.
    #[doc(hidden)]
    #[must_use]
    pub fn partial(self) -> Self {
        match self {
            Self::Full { spacing_m } => Self::Partial { spacing_m },
            other => other,
        }
    }

    /// The distance between the finest samples; infinite where there are none.
    pub fn spacing_m(self) -> f64 {
        match self {
            Self::None => f64::INFINITY,
            Self::Partial { spacing_m } | Self::Full { spacing_m } => spacing_m,
        }
    }
}

/// Rises from 0 to 1 as `t` does, level at both ends.
#[doc(hidden)]
#[inline]
pub fn smoothstep(t: f32) -> f32 {
    let t = t.clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}
