//! Models on screen: the plugin, its downloads, and their materials.

mod feeds;
mod look;
mod streamed;
#[cfg(feature = "vrml")]
mod world;

use bevy::{asset::AssetEventSystems, camera::visibility::VisibilitySystems, prelude::*};
pub use streamed::{ModelStatus, StreamedModel};
#[cfg(feature = "vrml")]
pub use world::{VrmlRoot, VrmlViewpoint, VrmlWorld};

use super::{ModelError, StreamingMesh};
use crate::{loader::Loader, terrain::FathomSystems};

type Result<T, E = ModelError> = std::result::Result<T, E>;

/// Streams each [`StreamedModel`], and loads and plays VRML. It does nothing
/// in an app that has no `PbrPlugin`.
#[derive(Default)]
pub struct ModelPlugin;

/// Where models are refined and worlds are played, in `PostUpdate`.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ModelSystems;

impl Plugin for ModelPlugin {
    fn build(&self, app: &mut App) {
        if !app.is_plugin_added::<bevy::pbr::PbrPlugin>() {
            return;
        }
        let systems = ModelSystems
            .after(FathomSystems::Place)
            .before(AssetEventSystems)
            .before(TransformSystems::Propagate)
            .before(VisibilitySystems::CalculateBounds)
            .before(VisibilitySystems::VisibilityPropagate);
        app.init_asset::<StreamingMesh>()
            .register_asset_loader(Loader::<StreamingMesh>::default())
            .init_resource::<feeds::Feeds>()
            .add_observer(streamed::despawn)
            .configure_sets(PostUpdate, systems)
            .add_systems(
                PostUpdate,
                (
                    streamed::refine.run_if(any_with_component::<StreamedModel>),
                    feeds::update.run_if(feeds::exist),
                )
                    .chain_ignore_deferred()
                    .in_set(ModelSystems),
            );
        #[cfg(feature = "vrml")]
        app.add_plugins(world::plugin);
    }
}
