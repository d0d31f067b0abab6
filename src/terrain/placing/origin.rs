//! Keeps the world's origin near the viewer, where `f32` is precise.

use bevy::{
    ecs::{entity::EntityIndex, query::QueryData},
    math::DAffine3,
    prelude::*,
};

use super::{
    cells::InCell,
    frame::{TerrainFrame, TerrainOrigin},
    hierarchy::Hierarchy,
    pose::{OnTerrain, Terrains},
};
use crate::{
    terrain::{
        GeoPose,
        defining::{Exaggeration, Terrain},
    },
    tree::Shape,
};

/// Moves the [`TerrainOrigin`] to this entity whenever it strays too far. Put it on the camera.
///
/// Every other entity without a parent is carried along, and so are Avian's velocities, so nothing
/// moves on screen. [`OriginShifted`] lets you do the same for what you have stored. Each shift
/// rounds a carried `Transform` again; give a [`GeoPose`] to whatever must be exactly in place
/// after a long journey.
///
/// Of several with this component, one that is no camera is followed, or else an active camera.
///
/// In a `big_space` that has no `FloatingOrigin`, an entity with this and no parent takes the world from
/// terrain to terrain. The nearest holds still in the world, with Y up.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::origin"]
#[require(Transform)]
#[non_exhaustive]
pub struct CarriesOrigin {
    /// How far is too far. Within the default, 500 m, `f32` resolves 0.03 mm.
    pub distance_m: f64,
}

impl Default for CarriesOrigin {
    fn default() -> Self {
        Self::new(500.0)
    }
}

impl CarriesOrigin {
    /// Moves the origin whenever the entity is `distance_m` from it.
    pub fn new(distance_m: f64) -> Self {
        Self { distance_m }
    }
}

/// Keeps the world's origin where it is on this terrain, whatever [`CarriesOrigin`]. On a flat world a `Transform`'s
/// translation is then metres east, up and south of the centre. At 8 km from it, `f32` resolves 1 mm.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::origin"]
pub struct FixedOrigin;

/// Leaves an entity's `Transform` alone when the origin shifts, as a 2D overlay would want.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::origin"]
pub struct IgnoresOrigin;

/// Triggered on a terrain when the world's origin has moved over it.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::terrain::OriginShifted;
///
/// #[derive(Component)]
/// struct Missile { velocity: Vec3, target: Vec3 }
///
/// fn carry(shift: On<OriginShifted>, mut missiles: Query<&mut Missile>) {
///     for mut missile in &mut missiles {
///         missile.velocity = shift.velocity(missile.velocity);
///         missile.target = shift.point(missile.target);
///     }
/// }
/// ```
#[derive(EntityEvent, Clone, Copy, Debug)]
pub struct OriginShifted {
    /// The entity with the [`Terrain`].
    #[event_target]
    pub terrain: Entity,
    pub(crate) new_from_old: DAffine3,
    pub(crate) left: Option<Entity>,
    pub(crate) gained_m_s: Vec3,
}

impl OriginShifted {
    /// Where a point of the world is now.
    pub fn point(&self, old: Vec3) -> Vec3 {
        self.new_from_old.transform_point3(old.as_dvec3()).as_vec3()
    }

    /// What turns a direction, a velocity or an attitude into the new world.
    pub fn rotation(&self) -> Quat {
        self.new_from_old.to_scale_rotation_translation().1.as_quat()
    }

    /// What the velocity of something near the origin is now. It changes its size only from one terrain to another.
    pub fn velocity(&self, old: Vec3) -> Vec3 {
        self.rotation() * old + self.gained_m_s
    }

    /// The terrain that the world has left for this one, in a `big_space`.
    pub fn left(&self) -> Option<Entity> {
        self.left
    }

    pub(super) fn carry(&self, transform: &mut Transform) {
        let (_, turn, _) = self.new_from_old.to_scale_rotation_translation();
        transform.translation = self.point(transform.translation);
        transform.rotation = (turn * transform.rotation.as_dquat()).normalize().as_quat();
    }
}

/// The entity that the origin follows.
#[derive(QueryData)]
pub(super) struct Focus {
    pub(super) entity: Entity,
    pub(super) carrier: &'static CarriesOrigin,
    pub(super) pose: Option<&'static GeoPose>,
    pub(super) on: Option<&'static OnTerrain>,
    camera: Option<&'static Camera>,
}

impl FocusItem<'_, '_> {
    /// Of several, the origin follows the one whose rank is least.
    pub(super) fn rank(&self) -> (Option<bool>, EntityIndex) {
        (self.camera.map(|camera| !camera.is_active), self.entity.index())
    }
}

type Movable = (Without<InCell>, Without<FixedOrigin>);
pub(super) type Carried = (Without<ChildOf>, Without<IgnoresOrigin>);
type Transforms<'w, 's> =
    (Hierarchy<'w, 's>, Query<'w, 's, (Entity, &'static mut Transform), Carried>);

pub(super) fn follow(
    focuses: Query<Focus>,
    terrains: Terrains,
    mut origins: Query<(&Terrain, &Exaggeration, &mut TerrainOrigin), Movable>,
    parents: Query<&ChildOf>,
    mut transforms: ParamSet<Transforms>,
    mut commands: Commands,
) {
    let Some(focus) = focuses.iter().min_by_key(FocusItem::rank) else { return };
    let Some(entity) = terrains.resolve(focus.on) else { return };
    let Ok((terrain, &exaggeration, mut origin)) = origins.get_mut(entity) else { return };
    let shape = terrain.shape();
    let [placed, focus_placed] = [entity, focus.entity].map(|e| transforms.p0().world_from(e));
    let frame_at = |origin| TerrainFrame::new(shape, origin, placed, exaggeration);

    if let (None, Some(pose), Shape::Planet(_)) = (origin.0, focus.pose, shape) {
        origin.0 = Some(pose.place.at_height(0.0)).filter(|place| place.is_finite());
    }
    let before = frame_at(*origin);
    let body = match focus.pose {
        Some(pose) => {
            shape.to_body(pose.as_drawn(before.exaggeration(), focus.camera.is_some()).place)
        }
        None => before.world_from_body().inverse().transform_point3(focus_placed.translation),
    };
    if !body.is_finite() || body.distance(before.origin().origin()) <= focus.carrier.distance_m {
        return;
    }
    origin.0 = Some(shape.to_place(body));

    let new_from_old = frame_at(*origin).world_from_body() * before.world_from_body().inverse();
    let shift = OriginShifted { terrain: entity, new_from_old, left: None, gained_m_s: Vec3::ZERO };
    let presented = parents.root_ancestor(entity);
    for (_, mut transform) in transforms.p1().iter_mut().filter(|(other, _)| *other != presented) {
        shift.carry(&mut transform);
    }
    commands.trigger(shift);
}
