//! The ECS face: terrains, their tiles, their viewers and the world's origin.
//!
//! It needs no renderer. With `MinimalPlugins` and [`TerrainPlugin`], tiles stream around any
//! entity that has a [`TerrainViewer`].

pub(crate) mod defining;
pub(crate) mod placing;
pub(crate) mod querying;
pub(crate) mod streaming;

use bevy::{
    asset::AssetEventSystems,
    camera::{CameraUpdateSystems, visibility::VisibilitySystems},
    prelude::*,
};
pub use bevy_fathom_core::{GeoPose, Palette, source::Layer};

pub use self::{defining::*, placing::*, querying::*, streaming::*};

/// The steps of a frame, in order. They run in `PostUpdate`, before transforms are propagated.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FathomSystems {
    /// Opens new terrains, applies edits, shifts the origin, and turns each [`GeoPose`] into a `Transform`.
    Place,
    /// Finds each terrain's viewers.
    Observe,
    /// Decides which tiles are needed.
    Select,
    /// Guesses which tiles will be needed, and follows routes and preloads.
    Predict,
    /// Starts the most urgent builds and cancels those no longer wanted.
    Schedule,
    /// Takes the builds that have finished.
    Collect,
    /// Spawns, shows, morphs and despawns [`Tile`] entities.
    Present,
    /// Drops built tiles that are over the budget.
    Evict,
}

/// Streams every [`Terrain`] around its viewers.
#[derive(Default)]
pub struct TerrainPlugin;

impl Plugin for TerrainPlugin {
    fn build(&self, app: &mut App) {
        use FathomSystems::*;

        let sets = (Place, Observe, Select, Predict, Schedule, Collect, Present, Evict)
            .chain()
            .after(CameraUpdateSystems)
            .before(TransformSystems::Propagate)
            .before(VisibilitySystems::VisibilityPropagate)
            .before(AssetEventSystems);
        app.configure_sets(PostUpdate, sets).add_plugins((
            defining::plugin,
            placing::plugin,
            streaming::plugin,
        ));
    }
}
