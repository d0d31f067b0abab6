//! The ECS face: terrains, their tiles, their viewers and the world's origin.
//!
//! It needs no renderer. With `MinimalPlugins` and [`TerrainPlugin`], tiles stream around any
//! entity that has a [`TerrainViewer`].

mod assets;
mod builds;
mod cache;
#[cfg(feature = "big_space")]
mod cells;
mod definition;
mod diagnostics;
mod drive;
mod edits;
mod events;
mod frame;
mod governor;
mod ground;
mod hierarchy;
mod layer;
mod observe;
mod open;
mod origin;
mod palette;
#[cfg(feature = "picking")]
mod picking;
mod pose;
mod preload;
mod repaint;
mod route;
#[cfg(feature = "scene")]
mod scene;
mod settings;
mod slot;
mod status;
mod thrift;
mod tiles;

pub(crate) use assets::AssetFolder;
use bevy::{
    asset::AssetEventSystems,
    camera::{CameraUpdateSystems, visibility::VisibilitySystems},
    prelude::*,
};
pub use cache::{Prediction, SessionHistory, TileCache};
pub use definition::Terrain;
pub use diagnostics::TerrainDiagnosticsPlugin;
pub(crate) use drive::Streaming;
pub use edits::{EditsError, TerrainEdits};
pub use events::{OnTile, TileContents, TileRemoved, TileShown};
pub use frame::{TerrainFrame, TerrainOrigin};
pub use governor::Governor;
pub use ground::{Ground, GroundHit, TerrainGround};
pub(crate) use hierarchy::Hierarchy;
pub use layer::Layer;
pub use observe::TerrainViewer;
pub use open::Attributions;
pub use origin::{CarriesOrigin, IgnoresOrigin, OriginShifted};
pub use palette::Palette;
pub(crate) use palette::ramp_table;
#[cfg(feature = "picking")]
pub use picking::TerrainPickingPlugin;
pub(crate) use pose::Terrains;
pub use pose::{GeoPose, OnTerrain};
pub use preload::{Preload, PreloadProgress, Preloaded};
pub use route::Route;
#[cfg(feature = "scene")]
pub use scene::{SceneError, TerrainScene, TerrainSceneRoot};
pub use settings::{AreaOfInterest, Exaggeration, TerrainBudget, TerrainDetail};
pub(crate) use slot::Opened;
pub(crate) use status::Unfinished;
pub use status::{TerrainError, TerrainStatus};
pub use tiles::{DetailBoundary, Tile};
pub(crate) use tiles::{Remade, Repainted, TileMorph};

use crate::source::DataAccess;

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

        app.add_message::<TerrainError>()
            .init_resource::<DataAccess>()
            .init_resource::<TileCache>()
            .init_resource::<SessionHistory>()
            .register_required_components::<Camera3d, TerrainViewer>()
            .add_observer(frame::start)
            .add_observer(open::close)
            .add_observer(tiles::clear_layers)
            .add_observer(tiles::follow_edit)
            .add_observer(events::retract)
            .configure_sets(
                PostUpdate,
                (Place, Observe, Select, Predict, Schedule, Collect, Present, Evict)
                    .chain()
                    .after(CameraUpdateSystems)
                    .before(TransformSystems::Propagate)
                    .before(VisibilitySystems::VisibilityPropagate)
                    .before(AssetEventSystems),
            )
            .add_systems(
                PostUpdate,
                (
                    (
                        (open::update, edits::update).chain(),
                        (origin::follow, frame::update, pose::apply).chain(),
                    )
                        .in_set(Place),
                    observe::gather.in_set(Observe),
                    (drive::budget, drive::select).chain().in_set(Select),
                    (preload::update, drive::predict).chain_ignore_deferred().in_set(Predict),
                    drive::schedule.in_set(Schedule),
                    (drive::collect, repaint::update).chain_ignore_deferred().in_set(Collect),
                    (
                        tiles::load,
                        (tiles::place, (tiles::show, events::announce).chain(), tiles::measure),
                    )
                        .chain()
                        .in_set(Present),
                    (drive::evict, status::update).chain().in_set(Evict),
                ),
            );
        app.insert_resource(assets::AssetFolder::of(app));
        #[cfg(feature = "big_space")]
        app.add_plugins(cells::plugin);
        #[cfg(feature = "scene")]
        app.add_plugins(scene::plugin);
    }
}
