use bevy::{
    ecs::{query::ReadOnlyQueryData, system::SystemParam},
    prelude::*,
};

use super::{cells::InCell, frame::TerrainFrame};
use crate::terrain::{GeoPose, defining::Terrain};

/// Says which terrain an entity's [`GeoPose`] or [`CarriesOrigin`](crate::terrain::CarriesOrigin) refers
/// to. It is needed only where there are several.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Reflect)]
#[reflect(Component)]
#[type_path = "bevy_fathom::terrain::pose"]
pub struct OnTerrain(#[entities] pub Entity);

/// On the terrain of a `big_space` that the world stands on.
#[derive(Component)]
#[allow(dead_code, reason = "only `big_space` has one")]
pub(crate) struct Nearest;

/// Finds the terrain that an entity is on, and some of its components.
#[derive(SystemParam)]
pub(crate) struct Terrains<'w, 's, D: ReadOnlyQueryData + 'static = ()> {
    all: Query<'w, 's, (Entity, Has<Nearest>), With<Terrain>>,
    data: Query<'w, 's, D, With<Terrain>>,
}

impl<'s, D: ReadOnlyQueryData> Terrains<'_, 's, D> {
    /// The terrain named, or else the one that the world stands on, or else the one with the lowest entity index.
    pub fn resolve(&self, named: Option<&OnTerrain>) -> Option<Entity> {
        let first = || self.all.iter().min_by_key(|&(entity, is_near)| (!is_near, entity.index()));
        named.map(|named| named.0).or_else(|| Some(first()?.0))
    }

    pub fn get(&self, named: Option<&OnTerrain>) -> Option<D::Item<'_, 's>> {
        self.data.get(self.resolve(named)?).ok()
    }

    pub fn iter(&self) -> impl Iterator<Item = D::Item<'_, 's>> {
        self.data.iter()
    }
}

type Posed<'a> = (Ref<'a, GeoPose>, Option<Ref<'a, OnTerrain>>, Has<Camera>, &'a mut Transform);

pub(super) fn apply(
    mut posed: Query<Posed, Without<InCell>>,
    frames: Terrains<Ref<TerrainFrame>>,
    (mut unnamed, mut unparked): (RemovedComponents<OnTerrain>, RemovedComponents<InCell>),
    mut last_first: Local<Option<Entity>>,
) {
    let first = frames.resolve(None);
    let is_all_due = (std::mem::replace(&mut *last_first, first) != first)
        | (unnamed.read().count() + unparked.read().count() > 0)
        | frames.iter().any(|frame| frame.is_changed());
    for (pose, on, is_camera, mut transform) in &mut posed {
        let is_due = is_all_due || is_camera || pose.is_changed() || transform.is_changed();
        if !is_due && !on.as_ref().is_some_and(Ref::is_changed) {
            continue;
        }
        let Some(frame) = frames.get(on.as_deref().copied().or(first.map(OnTerrain)).as_ref())
        else {
            continue;
        };
        let body = pose.as_drawn(frame.exaggeration(), is_camera).to_body(frame.shape());
        let (_, rotation, translation) =
            (frame.world_from_body() * body).to_scale_rotation_translation();
        if translation.is_finite() && rotation.is_finite() {
            let scale = transform.scale;
            let (translation, rotation) = (translation.as_vec3(), rotation.as_quat());
            transform.set_if_neq(Transform { translation, rotation, scale });
        }
    }
}
