//! Two cameras on one terrain: one flies over the Alps, and one is a map that follows it.
//!
//! The mouse and the keys go to the half that the pointer is in.

use bevy::{camera::Viewport, prelude::*};
use bevy_fathom::{navigation::NavigationSystems, prelude::*};

fn main() {
    App::new().add_plugins((DefaultPlugins, FathomPlugins, plugin)).run();
}

pub(crate) fn plugin(app: &mut App) {
    app.add_systems(Startup, setup)
        .add_systems(Update, (share_window, follow.after(NavigationSystems)));
}

fn setup(mut commands: Commands) {
    let start = Place::geodetic(7.6, 45.8, 5_500.0);
    commands.spawn((Terrain::earth(), Sky::default()));
    // The origin follows the first camera, which should be the one nearest the ground.
    commands.spawn((FlyCamera::default(), GeoPose::at(start).facing(20.0, -12.0)));
    commands.spawn((
        MapCamera::default(),
        GeoPose::at(start.at_height(400_000.0)),
        Camera { order: 1, clear_color: ClearColorConfig::None, ..default() },
    ));
}

fn share_window(mut cameras: Query<&mut Camera>) {
    for mut camera in &mut cameras {
        let Some(half) = camera.physical_target_size().map(|size| size / UVec2::new(2, 1)) else {
            continue;
        };
        let physical_position = UVec2::new(half.x * camera.order as u32, 0);
        camera.viewport = Some(Viewport { physical_position, physical_size: half, ..default() });
    }
}

type Flier = (With<FlyCamera>, Without<MapCamera>, Changed<GeoPose>);

fn follow(flier: Single<&GeoPose, Flier>, mut map: Single<&mut GeoPose, With<MapCamera>>) {
    map.place.map = flier.place.map;
}
