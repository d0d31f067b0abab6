//! A planet 4 km across, made from a seed. Press N for another, and + or - to stretch it.

use bevy::prelude::*;
use bevy_fathom::prelude::*;

const RADIUS_M: f64 = 2_000.0;
const RELIEF_M: f64 = 140.0;

fn planet(seed: u32) -> Terrain {
    let continents =
        Continents::new(seed).with_size_m(RADIUS_M, RELIEF_M).with_finest_detail_m(0.2);
    Terrain::planet(Ellipsoid::sphere(RADIUS_M)).with_heights(continents)
}

fn main() {
    App::new()
        .add_plugins((DefaultPlugins, FathomPlugins))
        .add_systems(Startup, |mut commands: Commands| {
            // The palette and the sky are made for the Earth's 8 km of relief.
            let scale = RELIEF_M as f32 / 8_000.0;
            commands.spawn((
                planet(1),
                Palette::earth().scaled(scale),
                Sky::default().scaled(scale / 2.0),
            ));
            commands.spawn(GlobeCamera::above(0.0, 20.0, 2.0 * RADIUS_M));
        })
        .add_systems(Update, change)
        .run();
}

fn change(
    keys: Res<ButtonInput<KeyCode>>,
    terrain: Single<(&mut Terrain, &mut Exaggeration)>,
    time: Res<Time>,
    mut planets_seen: Local<u32>,
) {
    let (mut terrain, mut exaggeration) = terrain.into_inner();
    if keys.just_pressed(KeyCode::KeyN) {
        *planets_seen += 1;
        *terrain = planet(1 + *planets_seen);
    }
    let stretch = f32::from(keys.pressed(KeyCode::Equal)) - f32::from(keys.pressed(KeyCode::Minus));
    exaggeration.0 = (exaggeration.0 + stretch * time.delta_secs()).clamp(0.0, 4.0);
}
