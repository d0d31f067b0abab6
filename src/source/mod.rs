//! Where heights and colours come from.
//!
//! A [`Source`] paints samples onto a [`SampleGrid`], over whatever the layers below it left
//! there. [`SourceStack`] stacks sources, and a [`Terrain`](crate::terrain::Terrain) has one stack each
//! for heights, land colour and imagery.
//!
//! | Source | Gives |
//! |---|---|
//! | A [`Dataset`] | Whatever an [`Input`] holds: a file, a folder or a URL |
//! | [`Landforms`] | A whole procedural world, with valleys that run to the sea |
//! | [`Erosion`] | Such valleys, carved into the layers below |
//! | [`Craters`] | A moon, or craters on the layers below |
//! | [`Continents`], [`Roughness`] | A world and a layer of plain noise, which are quicker |
//! | [`Procedural`] | Heights or colours from a closure, or from the `noise` crate |
//! | [`HeightRaster`] | A grid of heights from memory |
//! | [`ColorRaster`] | A picture from memory |

#[cfg(feature = "earth")]
pub mod earth;
mod kind;
#[cfg(not(feature = "earth"))]
mod no_earth;
mod speed;

pub use bevy_fathom_core::source::{
    Continents, Coverage, Craters, DataKind, Edit, EditKind, Erosion, Fetched, Fetching, Input,
    Landforms, Procedural, RawSample, Roughness, Sample, SampleGrid, SolidSampler, SolidTexture,
    Source, SourceError, SourceErrorKind, SourceStack, TileEncoding,
};
pub use bevy_fathom_formats::{
    ColorRaster, DataAccess, Dataset, Description, HeightRaster, Link, Preparation, Statistics,
};
pub use kind::InputKind;
#[doc(hidden)]
pub use speed::generator_speeds;
