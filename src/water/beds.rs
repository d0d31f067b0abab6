//! Keeps layers on a terrain that dig the beds of its lakes and rivers, and clear them of plants.

use bevy::prelude::*;
use bevy_fathom_core::source::Sample;
use bevy_fathom_weather::beds::{Beds, Shores};

use super::bodies::WaterBodies;
use crate::{
    landscape::Cover,
    source::Source,
    terrain::{Layer, Terrain},
};

/// On a terrain: the layers that were laid for its water, and what they were made from.
#[derive(Component, Clone, Default)]
pub(super) struct LaidBeds {
    heights: Option<(Beds, Layer<f32>)>,
    cover: Option<(Shores, Layer<Cover>)>,
}

type Altered = Or<(Changed<Terrain>, Changed<WaterBodies>)>;

pub(super) fn lay(
    mut terrains: Query<(Entity, &mut Terrain, &WaterBodies, Option<&LaidBeds>), Altered>,
    mut commands: Commands,
) {
    for (entity, mut terrain, bodies, laid) in &mut terrains {
        let mut laid = laid.cloned().unwrap_or_default();
        let dug = bodies.all.iter().filter_map(|(body, depth_m)| Some((body.clone(), (*depth_m)?)));
        if let Some(layers) = relaid(terrain.heights(), &mut laid.heights, Beds::new(dug)) {
            *terrain.heights_mut() = layers;
        }
        // Cover of any kind would take the place of the palette's colours.
        let is_other =
            |layer: &Layer<Cover>| laid.cover.as_ref().is_none_or(|own| !own.1.is(layer));
        let has_cover = terrain.cover().iter().any(is_other);
        let shores =
            Shores::new(bodies.all.iter().map(|(body, _)| body.clone()).filter(|_| has_cover));
        if let Some(layers) = relaid(terrain.cover(), &mut laid.cover, shores) {
            *terrain.cover_mut() = layers;
        }
        commands.entity(entity).try_insert(laid);
    }
}

/// The layers with `wanted` on top in place of what was `laid`, if that is a change.
fn relaid<T: Sample, S: Source<Sample = T> + Clone + PartialEq + Into<Layer<T>>>(
    layers: &[Layer<T>],
    laid: &mut Option<(S, Layer<T>)>,
    wanted: Option<S>,
) -> Option<Vec<Layer<T>>> {
    let at = laid.as_ref().and_then(|(_, own)| layers.iter().position(|layer| layer.is(own)));
    if laid.as_ref().filter(|_| at.is_some()).map(|(source, _)| source) == wanted.as_ref() {
        return None;
    }
    *laid = wanted.map(|source| (source.clone(), source.into()));
    let others = layers.iter().enumerate().filter(|(n, _)| Some(*n) != at);
    Some(others.map(|(_, layer)| layer).chain(laid.as_ref().map(|(_, own)| own)).cloned().collect())
}
