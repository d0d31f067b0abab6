//! Has each terrain's strokes applied, once its layers are open.

use bevy::prelude::*;

use super::{open::OpenLayers, status::TerrainError};
use crate::sculpt::Sculpt;

pub(super) fn update(
    mut terrains: Query<(Entity, &mut Sculpt, &OpenLayers)>,
    mut messages: MessageWriter<TerrainError>,
) {
    for (terrain, mut sculpt, layers) in &mut terrains {
        let mut errors = Vec::new();
        if sculpt.bypass_change_detection().advance(layers.settled_heights(), &mut errors) {
            sculpt.set_changed();
        }
        for error in errors {
            error!("terrain {terrain}: {error}");
            messages.write(TerrainError { terrain, tile: None, error });
        }
    }
}
