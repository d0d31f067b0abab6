//! Carrying Avian's state through a shift of the origin.

use avian3d::prelude::*;
use bevy::{
    ecs::query::QueryData,
    math::{DAffine3, DVec3},
    prelude::*,
};
use bevy_transform_interpolation::{
    RotationEasingState, TranslationEasingState, reset_easing_states_on_transform_change,
};

use super::TerrainBody;
use crate::terrain::{
    IgnoresOrigin, OnTerrain, OriginShifted, TerrainFrame, placing::pose::Nearest,
};

/// Beyond this, `f32` is coarser than 4 mm.
const FARTHEST_M: f64 = 50_000.0;
/// Bodies this near to the origin go with it from one terrain to another.
const COMPANY_M: f64 = 1_000.0;
/// The origin follows a `Transform`, which interpolation may keep this far behind its body.
const LAG_S: f64 = 0.1;

pub(super) fn plugin(app: &mut App) {
    app.add_observer(carry).add_systems(
        RunFixedMainLoop,
        resume_easing
            .run_if(any_with_component::<Carried>)
            .in_set(RunFixedMainLoopSystems::BeforeFixedMainLoop)
            .before(reset_easing_states_on_transform_change),
    );
}

#[derive(QueryData)]
#[query_data(mutable)]
struct State {
    entity: Entity,
    is_body: Has<TerrainBody>,
    left: Option<&'static LeftBehind>,
    is_parked: Has<Parked>,
    is_named: Has<OnTerrain>,
    transform: Option<&'static mut Transform>,
    position: &'static mut Position,
    rotation: &'static mut Rotation,
    velocities: Option<(&'static mut LinearVelocity, &'static mut AngularVelocity)>,
    gliding: Option<&'static mut TranslationEasingState>,
    turning: Option<&'static mut RotationEasingState>,
}

/// On a body that the origin has gone far from: where it is exactly. It is held until the origin is back.
#[derive(Component)]
#[component(storage = "SparseSet")]
pub(super) struct LeftBehind(DVec3);

impl LeftBehind {
    /// False once the game has moved it.
    pub fn is_at(&self, position: &Position) -> bool {
        self.0.distance(position.as_dvec3()) < 1e-6 * self.0.length()
    }
}

/// On a body that is left on a terrain which the world has left, and which moves: its place in the body frame.
#[derive(Component)]
#[component(storage = "SparseSet")]
pub(super) struct Parked(Entity, DAffine3);

/// Marks a body whose interpolation has just been carried along.
#[derive(Component)]
#[component(storage = "SparseSet")]
struct Carried;

fn carry(
    shift: On<OriginShifted>,
    mut states: Query<State>,
    parents: Query<&ChildOf>,
    fixed: Query<(), With<IgnoresOrigin>>,
    frames: Query<&TerrainFrame>,
    mut commands: Commands,
) {
    let (turn, holder) = (shift.rotation(), parents.root_ancestor(shift.terrain));
    for mut state in &mut states {
        let root = parents.root_ancestor(state.entity);
        if root == holder || fixed.contains(root) || state.is_parked {
            continue;
        }
        let left = state.left.filter(|left| left.is_at(&state.position));
        let before = left.map_or(state.position.as_dvec3(), |left| left.0);
        let exact = shift.new_from_old.transform_point3(before);
        let speed = state.velocities.as_ref().map_or(0.0, |(linear, _)| linear.length());
        let away_m = exact.length() - f64::from(speed) * LAG_S;
        let is_far = state.is_body && away_m > FARTHEST_M;
        // The frames are still those of the old world.
        match shift.left().and_then(|old| Some((old, frames.get(old).ok()?))) {
            Some((old, frame)) if state.is_body && away_m > COMPANY_M => {
                let pose = DAffine3::from_rotation_translation(state.rotation.0.as_dquat(), before);
                let parked = Parked(old, frame.world_from_body().inverse() * pose);
                commands.entity(state.entity).try_insert((parked, OnTerrain(old)));
                continue;
            }
            Some(_) if state.is_body && state.is_named => {
                commands.entity(state.entity).try_insert(OnTerrain(shift.terrain));
            }
            _ => {}
        }
        state.position.0 = exact.as_vec3();
        if is_far {
            commands.entity(state.entity).try_insert(LeftBehind(exact));
        } else if state.left.is_some() {
            commands.entity(state.entity).try_remove::<LeftBehind>();
        }
        let rests_at = (is_far || left.is_some()).then_some(state.position.0);
        if let Some((mut transform, at)) = state.transform.zip(rests_at) {
            transform.translation = at;
        }
        state.rotation.0 = (turn * state.rotation.0).normalize();
        if let Some((mut linear, mut angular)) = state.velocities {
            (linear.0, angular.0) = (shift.velocity(linear.0), turn * angular.0);
        }
        if root != state.entity || state.gliding.is_none() && state.turning.is_none() {
            continue;
        }
        if let Some(TranslationEasingState { start, end }) = state.gliding.as_deref_mut() {
            start
                .iter_mut()
                .chain(end)
                .for_each(|point| *point = rests_at.unwrap_or(shift.point(*point)));
        }
        if let Some(RotationEasingState { start, end }) = state.turning.as_deref_mut() {
            start.iter_mut().chain(end).for_each(|rotation| *rotation = turn * *rotation);
        }
        commands.entity(state.entity).try_insert(Carried);
    }
}

/// Keeps parked bodies in their places on their terrains, and lets them go when the world is back.
pub(super) fn park(
    mut bodies: Query<(Entity, &Parked, &mut Position, &mut Rotation, &mut Transform)>,
    terrains: Query<(&TerrainFrame, Has<Nearest>)>,
    mut commands: Commands,
) {
    for (entity, Parked(terrain, pose), mut position, mut rotation, mut transform) in &mut bodies {
        let Ok((frame, is_back)) = terrains.get(*terrain) else { continue };
        let (_, turn, exact) = (frame.world_from_body() * *pose).to_scale_rotation_translation();
        (position.0, rotation.0) = (exact.as_vec3(), turn.normalize().as_quat());
        (transform.translation, transform.rotation) = (position.0, rotation.0);
        match is_back && exact.length() <= FARTHEST_M {
            true => commands.entity(entity).try_remove::<(Parked, LeftBehind)>(),
            false => commands.entity(entity).try_insert(LeftBehind(exact)),
        };
    }
}

type Eased<'a> = (
    Entity,
    &'a mut Transform,
    Option<&'a TranslationEasingState>,
    Option<&'a RotationEasingState>,
);

/// Interpolation takes a changed `Transform` for a teleport and stops, unless it equals one end.
fn resume_easing(mut bodies: Query<Eased, With<Carried>>, mut commands: Commands) {
    for (entity, mut transform, gliding, turning) in &mut bodies {
        transform.translation =
            gliding.and_then(|state| state.end).unwrap_or(transform.translation);
        transform.rotation = turning.and_then(|state| state.end).unwrap_or(transform.rotation);
        commands.entity(entity).try_remove::<Carried>();
    }
}
