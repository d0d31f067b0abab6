//! The ECS face: terrains, their tiles, their viewers and the world's origin.
//!
//! It needs no renderer. With `MinimalPlugins` and [`TerrainPlugin`], tiles stream around any
//! entity that has a [`TerrainViewer`].

mod assets;
mod builds;
mod cache;
#[cfg(feature = "big_space")]
mod cells;
mod changed;
mod definition;
mod diagnostics;
mod edits;
mod events;
mod failures;
mod frame;
mod governor;
mod ground;
mod hierarchy;
mod layer;
mod loaded;
mod needs;
mod observe;
mod open;
mod origin;
mod palette;
#[cfg(feature = "picking")]
mod picking;
mod pose;
mod preload;
mod present;
mod rebuild;
mod repaint;
#[cfg(feature = "tiles")]
mod reports;
mod route;
#[cfg(feature = "scene")]
mod scene;
mod settings;
mod slot;
mod status;
mod streaming;
mod tiles;

pub(crate) use assets::AssetFolder;
use bevy::{
    asset::AssetEventSystems,
    camera::{CameraUpdateSystems, visibility::VisibilitySystems},
    prelude::*,
};
pub use cache::{Prediction, SessionHistory, TileCache};
pub(crate) use changed::ChangedGround;
pub use definition::Terrain;
pub use diagnostics::TerrainDiagnosticsPlugin;
pub use edits::{EditsError, TerrainEdits};
pub use events::{OnTile, TileContents, TileRemoved, TileShown};
#[cfg(feature = "physics")]
pub(crate) use failures::Failures;
pub use frame::{TerrainFrame, TerrainOrigin};
pub use governor::Governor;
pub use ground::{Ground, GroundHit, TerrainGround};
pub(crate) use hierarchy::Hierarchy;
pub use layer::Layer;
pub(crate) use loaded::{LoadedTiles, TileChanges};
pub(crate) use needs::{PhysicsNeeds, RenderNeeds};
pub use observe::TerrainViewer;
pub(crate) use observe::Viewers;
pub use open::Attributions;
pub use origin::{CarriesOrigin, IgnoresOrigin, OriginShifted};
pub use palette::Palette;
pub(crate) use palette::ramp_table;
#[cfg(feature = "picking")]
pub use picking::TerrainPickingPlugin;
pub(crate) use pose::Terrains;
pub use pose::{GeoPose, OnTerrain};
pub use preload::{Preload, PreloadProgress, Preloaded};
pub(crate) use rebuild::TerrainHeights;
pub use route::Route;
#[cfg(feature = "scene")]
pub use scene::{SceneError, TerrainScene, TerrainSceneRoot};
pub use settings::{AreaOfInterest, Exaggeration, TerrainBudget, TerrainDetail};
pub(crate) use slot::Opened;
pub(crate) use status::Unfinished;
pub use status::{TerrainError, TerrainStatus};
pub(crate) use streaming::TileStream;
pub use tiles::{DetailBoundary, Tile};

use crate::{source::DataAccess, tasks::on_main_thread};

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

        let predict = on_main_thread.pipe(preload::update).pipe(streaming::predict);
        #[cfg(feature = "tiles")]
        let predict = predict.pipe(reports::send);
        app.add_message::<TerrainError>()
            .init_resource::<DataAccess>()
            .init_resource::<TileCache>()
            .init_resource::<SessionHistory>()
            .register_required_components::<Camera3d, TerrainViewer>()
            .add_observer(frame::start)
            .add_observer(open::close)
            .add_observer(tiles::clear_layers)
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
                        on_main_thread
                            .pipe(cache::fit_files)
                            .pipe(open::update)
                            .pipe(rebuild::update),
                        (
                            on_main_thread.pipe(origin::follow),
                            on_main_thread.pipe(frame::update).pipe(pose::apply),
                        )
                            .chain(),
                    )
                        .in_set(Place),
                    on_main_thread.pipe(observe::gather).in_set(Observe),
                    on_main_thread.pipe(streaming::select).in_set(Select),
                    predict.in_set(Predict),
                    on_main_thread.pipe(builds::schedule).in_set(Schedule),
                    // The slots that are freed do not stand empty until the next frame.
                    on_main_thread.pipe(builds::collect).pipe(builds::schedule).in_set(Collect),
                    on_main_thread.pipe(present::update).in_set(Present),
                    on_main_thread.pipe(streaming::evict).pipe(status::update).in_set(Evict),
                ),
            );
        app.insert_resource(assets::AssetFolder::of(app));
        #[cfg(feature = "big_space")]
        app.add_plugins(cells::plugin);
        #[cfg(feature = "scene")]
        app.add_plugins(scene::plugin);
    }
}
