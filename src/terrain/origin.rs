//! Keeps the world's origin near the viewer, where `f32` is precise.

use bevy::{ecs::query::QueryData, prelude::*};

use super::{Exaggeration, GeoPose, OnTerrain, Terrain, TerrainFrame, TerrainOrigin};
use crate::tree::Shape;

/// Moves the [`TerrainOrigin`] to this entity whenever it strays too far. Put it on the camera.
///
/// Every other entity without a parent is carried along, so nothing moves on screen, but world
/// coordinates that you stored go stale. Each shift rounds a carried `Transform` again; give a
/// [`GeoPose`] to whatever must be exactly in place after a long journey. If several entities
/// have this component, one is followed.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Transform)]
pub struct FloatingOrigin {
    /// How far is too far. Within the default, 500 m, `f32` resolves 0.03 mm.
    pub distance_m: f64,
}

impl Default for FloatingOrigin {
    fn default() -> Self {
        Self { distance_m: 500.0 }
    }
}

/// Leaves an entity's `Transform` alone when the origin shifts, as a 2D overlay would want.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[reflect(Component, Default)]
pub struct IgnoresOrigin;

#[derive(QueryData)]
pub(super) struct Focus {
    entity: Entity,
    floating: &'static FloatingOrigin,
    pose: Option<&'static GeoPose>,
    on: Option<&'static OnTerrain>,
    is_camera: Has<Camera>,
}

type Carried = (Without<ChildOf>, Without<IgnoresOrigin>);
type Transforms<'w, 's> =
    (TransformHelper<'w, 's>, Query<'w, 's, (Entity, &'static mut Transform), Carried>);

pub(super) fn follow(
    focuses: Query<Focus>,
    terrains: Query<Entity, With<Terrain>>,
    mut origins: Query<(&Terrain, &Exaggeration, &mut TerrainOrigin)>,
    parents: Query<&ChildOf>,
    mut transforms: ParamSet<Transforms>,
) {
    let Some(focus) = focuses.iter().min_by_key(|focus| focus.entity.index()) else { return };
    let Some(entity) = OnTerrain::resolve(focus.on, &terrains) else { return };
    let Ok((terrain, &exaggeration, mut origin)) = origins.get_mut(entity) else { return };
    let shape = terrain.shape();
    let [placed, focus_placed] = [entity, focus.entity]
        .map(|e| transforms.p0().compute_global_transform(e).unwrap_or_default());
    let frame_at = |origin| TerrainFrame::new(shape, origin, placed, exaggeration);

    if let (None, Some(pose), Shape::Planet(_)) = (origin.0, focus.pose, shape) {
        origin.0 = Some(pose.place.at_height(0.0)).filter(|place| place.is_finite());
    }
    let before = frame_at(*origin);
    let body = match focus.pose {
        Some(pose) => shape.to_body(pose.as_drawn(before.exaggeration(), focus.is_camera).place),
        None => before.to_body(focus_placed.translation()),
    };
    if !body.is_finite() || body.distance(before.origin().origin()) <= focus.floating.distance_m {
        return;
    }
    origin.0 = Some(shape.to_place(body));

    let shift = frame_at(*origin).world_from_body() * before.world_from_body().inverse();
    let (_, turn, _) = shift.to_scale_rotation_translation();
    let holder = parents.root_ancestor(entity);
    for (_, mut transform) in transforms.p1().iter_mut().filter(|(other, _)| *other != holder) {
        transform.translation = shift.transform_point3(transform.translation.as_dvec3()).as_vec3();
        transform.rotation = (turn * transform.rotation.as_dquat()).normalize().as_quat();
    }
}
