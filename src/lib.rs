//! Terrain for Bevy, from orbit to the seafloor, straight from your data.
//!
//! ```no_run
#![doc = include_str!("../examples/minimal.rs")]
//! ```

pub mod geo;
#[cfg(feature = "navigation")]
pub mod navigation;
#[cfg(feature = "render")]
pub mod render;
pub mod source;
mod stream;
pub mod terrain;
#[cfg(test)]
mod testing;
mod tile;
pub mod tree;

use bevy::app::{PluginGroup, PluginGroupBuilder};

/// The types that most apps use.
pub mod prelude {
    #[cfg(feature = "navigation")]
    pub use crate::navigation::GlobeCamera;
    #[cfg(feature = "render")]
    pub use crate::render::{DebugView, Palette, Sky, Sun};
    pub use crate::{
        FathomPlugins,
        geo::{Ellipsoid, Place},
        source::{Continents, Procedural, Roughness},
        terrain::{
            Exaggeration, FathomSystems, FloatingOrigin, GeoPose, Terrain, TerrainDetail,
            TerrainError, TerrainFrame, TerrainOrigin, TerrainStatus, TerrainViewer,
        },
        tree::{DetailRule, Shape},
    };
}

/// Every plugin that the enabled features provide. Add it after Bevy's own.
pub struct FathomPlugins;

impl PluginGroup for FathomPlugins {
    fn build(self) -> PluginGroupBuilder {
        let group = PluginGroupBuilder::start::<Self>().add(terrain::TerrainPlugin);
        #[cfg(feature = "navigation")]
        let group = group.add(navigation::NavigationPlugin);
        #[cfg(feature = "render")]
        let group = group.add(render::TerrainRenderPlugin).add(render::SunPlugin);
        group
    }
}
