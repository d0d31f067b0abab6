use bevy::{asset::AssetEventSystems, camera::visibility::VisibilitySystems, prelude::*};

use super::{StreamedModel, StreamingMesh, feeds, streamed};
use crate::terrain::FathomSystems;

/// Streams each [`StreamedModel`](super::StreamedModel), and loads and plays VRML. It does nothing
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
            .register_asset_loader(feeds::Loader)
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
        app.add_plugins(super::world::plugin);
    }
}
