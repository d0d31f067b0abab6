//! Things that stand on a terrain: your own entities, labels, and layers from GeoJSON.
//!
//! A [`GeoPose`](crate::terrain::GeoPose) anchors any entity at a longitude, a latitude and a
//! height. Add [`ClampToGround`] to take the height from the ground.

mod clamp;
pub(crate) mod label;
#[cfg(feature = "geojson")]
mod layer;
pub(crate) mod pick;

use bevy::prelude::*;
pub use clamp::ClampToGround;
pub use label::MapLabel;
#[cfg(feature = "geojson")]
pub use layer::{Feature, FeatureError, FeatureLayer, FeatureSet};
pub use pick::{FeaturePicker, Properties};

use crate::terrain::FathomSystems;

/// Clamps entities to the ground, and streams each `FeatureLayer`.
#[derive(Default)]
pub struct FeaturesPlugin;

impl Plugin for FeaturesPlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(
            PostUpdate,
            clamp::update.run_if(any_with_component::<ClampToGround>).before(FathomSystems::Place),
        );
        #[cfg(feature = "geojson")]
        app.add_plugins(layer::plugin);
    }
}
