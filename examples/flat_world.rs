//! A flat world, 16 km a side, in three layers: the `noise` crate's hills, a volcano from a
//! closure, and built-in roughness. An ordinary Bevy mesh floats over the crater.

use bevy::{math::DVec2, prelude::*};
use bevy_fathom::prelude::*;
use noise::{Fbm, MultiFractal, NoiseFn, Perlin};

fn main() {
    App::new().add_plugins((DefaultPlugins, FathomPlugins)).add_systems(Startup, setup).run();
}

fn setup(
    mut commands: Commands,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
) {
    let hills = Fbm::<Perlin>::new(4).set_octaves(4);
    let under = hills.clone();
    // NaN lets the hills show, and the volcano's foot meets them at their own height.
    let volcano = move |at: DVec2| {
        let rim = at.length() / 450.0;
        let cone_m = 1_500.0 * (1.0 - at.length() / 4_500.0).powi(2) - 500.0 * (-rim * rim).exp();
        let hill_m = 220.0 * under.get([at.x / 3_000.0, 0.0, -at.y / 3_000.0]);
        if at.length() < 4_500.0 { (hill_m + cone_m) as f32 } else { f32::NAN }
    };
    let terrain = Terrain::flat(16_000.0)
        .with_heights(Procedural::from_noise(100.0, 3_000.0, 220.0, hills))
        .with_heights(Procedural::from_map(50.0, volcano))
        .with_heights(Roughness::new(2, 700.0, 45.0));
    commands.spawn((terrain, Palette::earth().scaled(0.2), Sky::default()));

    commands.spawn((
        Mesh3d(meshes.add(Sphere::new(60.0))),
        MeshMaterial3d(materials.add(Color::srgb(0.9, 0.2, 0.1))),
        Transform::from_xyz(0.0, 1_500.0, 0.0),
    ));
    let view = GeoPose::at(Place::flat(-1_500.0, -5_000.0, 2_000.0)).facing(15.0, -16.0);
    commands.spawn((GlobeCamera::default(), view));
}
