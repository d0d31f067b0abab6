//! The ECS face: terrains, their tiles, their viewers and the world's origin.
//!
//! It needs no renderer. With `MinimalPlugins` and [`TerrainPlugin`], tiles stream around any
//! entity that has a [`TerrainViewer`].

mod definition;
mod drive;
mod frame;
mod observe;
mod open;
mod origin;
mod pose;
mod settings;
mod status;
mod tiles;

use bevy::{
    asset::AssetEventSystems,
    camera::{CameraUpdateSystems, visibility::VisibilitySystems},
    prelude::*,
};
pub use definition::{Layer, Terrain};
pub(crate) use drive::Streaming;
pub use frame::{TerrainFrame, TerrainOrigin};
pub use observe::TerrainViewer;
pub use origin::{FloatingOrigin, IgnoresOrigin};
pub use pose::{GeoPose, OnTerrain};
pub use settings::{Exaggeration, TerrainBudget, TerrainDetail};
pub use status::{TerrainError, TerrainStatus};
#[cfg(feature = "render")]
pub(crate) use tiles::TileMorph;
pub use tiles::{DetailBoundary, Tile};

/// The steps of a frame, in order. They run in `PostUpdate`, before transforms are propagated.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FathomSystems {
    /// Opens new terrains, shifts the origin, and turns each [`GeoPose`] into a `Transform`.
    Place,
    /// Finds each terrain's viewers.
    Observe,
    /// Decides which tiles are needed.
    Select,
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

        app.add_message::<TerrainError>()
            .register_required_components::<Camera3d, TerrainViewer>()
            .add_observer(open::close)
            .add_observer(tiles::clear_layers)
            .configure_sets(
                PostUpdate,
                (Place, Observe, Select, Schedule, Collect, Present, Evict)
                    .chain()
                    .after(CameraUpdateSystems)
                    .before(TransformSystems::Propagate)
                    .before(VisibilitySystems::VisibilityPropagate)
                    .before(AssetEventSystems),
            )
            .add_systems(
                PostUpdate,
                (
                    (open::begin, open::finish, origin::follow, frame::update, pose::apply)
                        .chain()
                        .in_set(Place),
                    observe::gather.in_set(Observe),
                    drive::select.in_set(Select),
                    drive::schedule.in_set(Schedule),
                    drive::collect.in_set(Collect),
                    (tiles::load, tiles::place, tiles::show).chain().in_set(Present),
                    (drive::evict, status::update).chain().in_set(Evict),
                ),
            );
    }
}
