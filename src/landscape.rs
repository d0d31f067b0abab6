//! Ground cover, the materials that it is drawn with, and the plants that stand on it.
//!
//! `Landscape` turns all of it on. Its parts can also be had one by one:
//!
//! - [`Cover`] is a third kind of sample, after heights and colours. [`Biomes`], a [`SplatMap`] or a
//!   [`Source`](crate::source::Source) of your own is a layer of it, for
//!   [`Terrain::with_cover`](crate::terrain::Terrain::with_cover).
//!   [`Ground::cover_at`](crate::terrain::Ground::cover_at) tells what is underfoot.
//! - `GroundMaterials` gives each [`MaterialId`] its textures.
//! - `Scatter` stands plants, rocks or your own models wherever a [`PlantId`] has a density.
//!
//! The last two, and `Landscape`, need the `landscape` feature.

pub use bevy_fathom_core::source::{Cover, MaterialId, PlantId, Topography};
pub use bevy_fathom_landscape::{Biomes, SplatMap};

#[cfg(feature = "landscape")]
pub use crate::scenery::{
    GroundMaterial, GroundMaterials, Landscape, LandscapePlugin, Scatter, ScatterFocus, ScatterId,
    ScatterModel, ScatterRule, ScatterStatus, Scattered,
};
