//! What a user says that a terrain is: its shape, layers, edits and settings.

pub(crate) mod assets;
mod edits;
mod governor;
mod heightmap;
pub(crate) mod needs;
mod route;
#[cfg(feature = "scene")]
mod scene;
pub(crate) mod sculpt;
mod settings;
mod terrain;

use bevy::prelude::*;
#[cfg(feature = "scene")]
pub use scene::{SceneError, TerrainScene, TerrainSceneRoot};

pub use self::{
    edits::{EditsError, TerrainEdits},
    governor::Governor,
    route::Route,
    settings::{AreaOfInterest, Exaggeration, TerrainBudget, TerrainDetail},
    terrain::Terrain,
};
use crate::source::DataAccess;

pub(super) fn plugin(app: &mut App) {
    app.insert_resource(assets::AssetFolder::of(app)).init_resource::<DataAccess>();
    #[cfg(feature = "scene")]
    app.add_plugins(scene::plugin);
}
