//! Carrying Avian's state through a shift of the origin.

use avian3d::prelude::*;
use bevy::{ecs::query::QueryData, prelude::*};
use bevy_transform_interpolation::{
    RotationEasingState, TranslationEasingState, reset_easing_states_on_transform_change,
};

use crate::terrain::{IgnoresOrigin, OriginShifted};

pub(super) fn plugin(app: &mut App) {
    app.add_observer(carry).add_systems(
        RunFixedMainLoop,
        resume_easing
            .in_set(RunFixedMainLoopSystems::BeforeFixedMainLoop)
            .before(reset_easing_states_on_transform_change),
    );
}

#[derive(QueryData)]
#[query_data(mutable)]
struct State {
    entity: Entity,
    position: &'static mut Position,
    rotation: &'static mut Rotation,
    velocities: Option<(&'static mut LinearVelocity, &'static mut AngularVelocity)>,
    gliding: Option<&'static mut TranslationEasingState>,
    turning: Option<&'static mut RotationEasingState>,
}

/// Marks a body whose interpolation has just been carried along.
#[derive(Component)]
#[component(storage = "SparseSet")]
struct Carried;

fn carry(
    shift: On<OriginShifted>,
    mut states: Query<State>,
    parents: Query<&ChildOf>,
    fixed: Query<(), With<IgnoresOrigin>>,
    mut commands: Commands,
) {
    let (turn, holder) = (shift.rotation(), parents.root_ancestor(shift.terrain));
    for mut state in &mut states {
        let root = parents.root_ancestor(state.entity);
        if root == holder || fixed.contains(root) {
            continue;
        }
        state.position.0 = shift.point(state.position.0);
        state.rotation.0 = (turn * state.rotation.0).normalize();
        if let Some((mut linear, mut angular)) = state.velocities {
            (linear.0, angular.0) = (turn * linear.0, turn * angular.0);
        }
        if root != state.entity || state.gliding.is_none() && state.turning.is_none() {
            continue;
        }
        if let Some(TranslationEasingState { start, end }) = state.gliding.as_deref_mut() {
            start.iter_mut().chain(end).for_each(|point| *point = shift.point(*point));
        }
        if let Some(RotationEasingState { start, end }) = state.turning.as_deref_mut() {
            start.iter_mut().chain(end).for_each(|rotation| *rotation = turn * *rotation);
        }
        commands.entity(state.entity).try_insert(Carried);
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
