//! On foot on a shore of Sumatra, with no assets. The beach and the forest are synthetic.
//!
//! Drag to look, walk with W A S D, and hold Shift to run. F flies, and lands again. X clears
//! away the trees and boulders within reach.

use bevy::prelude::*;
use bevy_fathom::{
    landscape::{Scatter, Scattered},
    prelude::*,
};

const REACH_M: f32 = 12.0;

fn main() {
    App::new().add_plugins((DefaultPlugins, FathomPlugins, plugin)).run();
}

pub(crate) fn plugin(app: &mut App) {
    app.add_systems(Startup, setup).add_systems(Update, (take_off, fell));
}

fn setup(mut commands: Commands) {
    // What is solid and within reach also gets an entity.
    let mut scatter = Scatter::built_in(1);
    for rule in scatter.rules.iter_mut().filter(|rule| rule.collider_m.is_some()) {
        rule.entities_m = REACH_M;
    }
    commands.spawn((Terrain::earth(), Landscape::default(), scatter));
    commands.spawn((
        WalkCamera::default(),
        GeoPose::at(Place::geodetic(95.704_567, 5.543_008, 0.0)).facing(88.0, 0.0),
    ));
}

fn take_off(
    keys: Res<ButtonInput<KeyCode>>,
    camera: Single<(Entity, Has<WalkCamera>), With<Camera>>,
    mut commands: Commands,
) {
    if keys.just_pressed(KeyCode::KeyF) {
        let (mut entity, walks) = (commands.entity(camera.0), camera.1);
        _ = if walks {
            entity.insert(FlyCamera::default())
        } else {
            entity.insert(WalkCamera::default())
        };
    }
}

fn fell(
    keys: Res<ButtonInput<KeyCode>>,
    near: Query<&Scattered>,
    mut scatter: Single<&mut Scatter>,
) {
    if keys.just_pressed(KeyCode::KeyX) {
        scatter.removed.extend(near.iter().map(|thing| thing.id));
    }
}
