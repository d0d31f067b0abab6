use bevy::{
    ecs::{query::ReadOnlyQueryData, system::SystemParam},
    math::{DAffine3, DQuat},
    prelude::*,
};

use super::{Terrain, TerrainFrame, hierarchy::InCell};
use crate::{geo::Place, tree::Shape};

/// Holds an entity at a place on a terrain, in `f64`, wherever the origin is.
///
/// It sets the translation and rotation of the entity's `Transform`, so the entity should have no
/// parent, unless that is a `big_space` grid. Its height is [exaggerated](super::Exaggeration) with the ground, unless it is a camera.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_fathom::prelude::*;
/// # fn spawn(mut commands: Commands) {
/// commands.spawn(GeoPose::at(Place::geodetic(-122.056, 36.7526, -545.0)).facing(90.0, 0.0));
/// # }
/// ```
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Transform)]
pub struct GeoPose {
    /// Where the entity is.
    pub place: Place,
    /// Where its forward axis (-Z) points, clockwise from north.
    pub heading_deg: f64,
    /// How far that axis is above the level; -90 is straight down.
    pub pitch_deg: f64,
    /// How far its right side is lowered.
    pub roll_deg: f64,
}

impl GeoPose {
    /// Level and facing north.
    pub fn at(place: Place) -> Self {
        Self { place, ..default() }
    }

    /// Sets the heading and the pitch.
    #[must_use]
    pub fn facing(self, heading_deg: f64, pitch_deg: f64) -> Self {
        Self { heading_deg, pitch_deg, ..self }
    }

    /// The transform from the entity's own axes to the [body frame](crate::geo).
    pub fn to_body(self, shape: Shape) -> DAffine3 {
        let [heading, pitch, roll] =
            [self.heading_deg, self.pitch_deg, self.roll_deg].map(f64::to_radians);
        let attitude = DQuat::from_euler(EulerRot::YXZ, -heading, pitch, -roll);
        shape.local_frame(self.place).body_from_local() * DAffine3::from_quat(attitude)
    }

    pub(crate) fn from_body(shape: Shape, placed: DAffine3) -> Self {
        let (_, rotation, position) = placed.to_scale_rotation_translation();
        let place = shape.to_place(position);
        let attitude = shape.local_frame(place).rotation().inverse() * rotation;
        let (left, pitch, roll) = attitude.to_euler(EulerRot::YXZ);
        let [heading_deg, pitch_deg, roll_deg] = [-left, pitch, -roll].map(f64::to_degrees);
        Self { place, heading_deg: heading_deg.rem_euclid(360.0), pitch_deg, roll_deg }
    }

    pub(crate) fn as_drawn(self, exaggeration: f64, is_camera: bool) -> Self {
        let height_m = self.place.height_m * if is_camera { 1.0 } else { exaggeration };
        Self { place: self.place.at_height(height_m), ..self }
    }
}

/// Says which terrain an entity's [`GeoPose`] or [`CarriesOrigin`](super::CarriesOrigin) refers
/// to. It is needed only where there are several.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Reflect)]
#[reflect(Component)]
pub struct OnTerrain(#[entities] pub Entity);

/// Finds the terrain that an entity is on, and some of its components.
#[derive(SystemParam)]
pub(crate) struct Terrains<'w, 's, D: ReadOnlyQueryData + 'static = ()> {
    all: Query<'w, 's, Entity, With<Terrain>>,
    data: Query<'w, 's, D, With<Terrain>>,
}

impl<'s, D: ReadOnlyQueryData> Terrains<'_, 's, D> {
    /// The terrain named, or else the one with the lowest entity index.
    pub fn resolve(&self, named: Option<&OnTerrain>) -> Option<Entity> {
        named.map(|named| named.0).or_else(|| self.all.iter().min_by_key(|entity| entity.index()))
    }

    pub fn get(&self, named: Option<&OnTerrain>) -> Option<D::Item<'_, 's>> {
        self.data.get(self.resolve(named)?).ok()
    }

    pub fn iter(&self) -> impl Iterator<Item = D::Item<'_, 's>> {
        self.data.iter()
    }
}

type Posed<'a> = (&'a GeoPose, Option<&'a OnTerrain>, Has<Camera>, &'a mut Transform);

pub(super) fn apply(mut posed: Query<Posed, Without<InCell>>, frames: Terrains<&TerrainFrame>) {
    for (pose, on, is_camera, mut transform) in &mut posed {
        let Some(frame) = frames.get(on) else { continue };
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
