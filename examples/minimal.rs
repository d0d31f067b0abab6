//! The built-in Earth, with a camera. Drag to turn it, and scroll to dive in.

use bevy::prelude::*;
use bevy_fathom::prelude::*;

fn main() {
    App::new()
        .add_plugins((DefaultPlugins, FathomPlugins))
        .add_systems(Startup, |mut commands: Commands| {
            commands.spawn((Terrain::earth(), Landscape::default()));
            commands.spawn((Camera3d::default(), GlobeCamera::above(-122.0, 36.8, 12_000_000.0)));
        })
        .run();
}
