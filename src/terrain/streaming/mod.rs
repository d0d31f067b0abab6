//! Opens a terrain's layers, and keeps its tiles built and loaded around the viewers.
//!
//! The decisions are the core's `Streamer`'s. These systems give it the frame's viewers and time, run
//! the builds that it orders, and keep an entity for each tile that it loads.
//!
//! To follow one tile: `open` and `slot` open the layers, `stream` selects the tile, `builds` runs the
//! core's `TileBuilder`, and `present` spawns its entity. `render::tiles` takes over from `TileChanges`.

pub(crate) mod builds;
mod cache;
pub(crate) mod changed;
mod events;
pub(crate) mod failures;
pub(crate) mod loaded;
pub(crate) mod observe;
pub(crate) mod open;
mod preload;
pub(crate) mod present;
pub(crate) mod rebuild;
mod repaint;
mod reports;
mod sculpting;
mod slot;
pub(crate) mod status;
pub(crate) mod stream;
mod tiles;

use bevy::prelude::*;

pub use self::{
    cache::{Prediction, SessionHistory, TileCache},
    events::{OnTile, TileContents, TileRemoved, TileShown},
    observe::TerrainViewer,
    open::Attributions,
    preload::{Preload, PreloadProgress, Preloaded},
    status::{TerrainError, TerrainStatus},
    tiles::{DetailBoundary, Tile},
};
use super::FathomSystems::*;
use crate::tasks::on_main_thread;

pub(super) fn plugin(app: &mut App) {
    app.add_message::<TerrainError>()
        .init_resource::<TileCache>()
        .init_resource::<SessionHistory>()
        .register_required_components::<Camera3d, TerrainViewer>()
        .add_observer(open::close)
        .add_observer(tiles::clear_layers)
        .add_observer(events::retract)
        .add_systems(
            PostUpdate,
            (
                // A terrain that has just opened takes its edits before anything asks for its heights.
                (
                    on_main_thread.pipe(cache::fit_files).pipe(open::update),
                    on_main_thread.pipe(sculpting::update).pipe(rebuild::update),
                )
                    .chain()
                    .in_set(Place),
                on_main_thread.pipe(observe::gather).in_set(Observe),
                on_main_thread.pipe(stream::select).in_set(Select),
                on_main_thread
                    .pipe(preload::update)
                    .pipe(stream::predict)
                    .pipe(reports::send)
                    .in_set(Predict),
                on_main_thread.pipe(builds::schedule).in_set(Schedule),
                // The slots that are freed do not stand empty until the next frame.
                on_main_thread.pipe(builds::collect).pipe(builds::schedule).in_set(Collect),
                on_main_thread.pipe(present::update).in_set(Present).in_set(present::PresentTiles),
                on_main_thread.pipe(stream::evict).pipe(status::update).in_set(Evict),
            ),
        );
}
