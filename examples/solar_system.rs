//! The Earth and a synthetic moon at their true sizes and distance, in one `big_space`. Both turn,
//! and the camera is steady on the ground of either.
//!
//! Tab goes from one to the other. Drag to look, and fly with W A S D.

use std::{
    f64::consts::TAU,
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
};

use bevy::{
    math::{DQuat, DVec3},
    prelude::*,
};
use bevy_fathom::{prelude::*, terrain::OnTerrain};
use big_space::prelude::{
    BigSpaceDefaultPlugins, BigSpaceRootBundle, CellCoord, FloatingOrigin, Grid,
};

const ORBIT_M: f64 = 384_400e3;
/// A day passes in two hours.
const DAY_S: f64 = 7_200.0;

fn main() {
    App::new()
        .add_plugins((DefaultPlugins.build().disable::<TransformPlugin>(), FathomPlugins, plugin))
        .run();
}

pub(crate) fn plugin(app: &mut App) {
    app.add_plugins(BigSpaceDefaultPlugins)
        .add_systems(Startup, setup)
        .add_systems(Update, (turn, hop));
}

/// The seconds for one turn, the distance from the Earth, and where the camera arrives.
#[derive(Component)]
struct Body {
    turn_s: f64,
    orbit_m: f64,
    view: GeoPose,
}

fn setup(mut commands: Commands) {
    let space = commands.spawn(BigSpaceRootBundle::default()).id();
    let in_space = (CellCoord::default(), ChildOf(space));
    let view = GeoPose::at(Place::geodetic(10.0, 42.0, 900_000.0)).facing(0.0, -40.0);
    commands.spawn((
        Terrain::earth(),
        Sky::default(),
        Sea::default(),
        Body { turn_s: DAY_S, orbit_m: 0.0, view },
        in_space.clone(),
    ));

    let craters = (1..3_000u32).map(|n| {
        let random = |what: u8| {
            (BuildHasherDefault::<DefaultHasher>::new().hash_one((n, what)) >> 11) as f64
                / (1u64 << 53) as f64
        };
        // Many small ones near the camera, and a few large ones further off.
        let radius_m = 50_000.0 / f64::from(n).powf(0.7);
        let spread_deg = 1.5 + radius_m / 1_200.0;
        let (east, south) = ((random(0) - 0.5) * 9.0 * spread_deg, random(1) * spread_deg);
        Edit::crater(Place::geodetic(180.0 + east, 84.2 - south, 0.0), radius_m, radius_m / 5.0)
    });
    let moon = Terrain::planet(Ellipsoid::MOON).with_heights(Roughness::new(9, 90_000.0, 1_800.0));
    let view = GeoPose::at(Place::geodetic(180.0, 84.2, 5_000.0)).facing(180.0, -10.0);
    let body = Body { turn_s: 27.3 * DAY_S, orbit_m: ORBIT_M, view };
    let moon = commands
        .spawn((moon, TerrainEdits(craters.collect()), Palette::moon(), body, in_space))
        .id();

    // As a child of the moon, the camera shares its grid and its motion.
    commands.spawn((
        FlyCamera::default(),
        view,
        OnTerrain(moon),
        CellCoord::default(),
        FloatingOrigin,
        ChildOf(moon),
    ));
    let light = DirectionalLight { illuminance: 10_000.0, ..default() };
    let aim = Transform::IDENTITY.looking_to(Vec3::new(-0.45, -0.85, -0.2), Vec3::Z);
    commands.spawn((light, aim, CellCoord::default(), ChildOf(space)));
    commands.insert_resource(GlobalAmbientLight { brightness: 10.0, ..default() });
}

/// A planet's axis is its Z. The moon keeps one face to the Earth.
fn turn(
    mut bodies: Query<(&Body, &ChildOf, &mut CellCoord, &mut Transform)>,
    grids: Query<&Grid>,
    time: Res<Time>,
) {
    for (body, child_of, mut cell, mut transform) in &mut bodies {
        let Ok(grid) = grids.get(child_of.parent()) else { continue };
        let rotation = DQuat::from_rotation_z(TAU * time.elapsed_secs_f64() / body.turn_s);
        (*cell, transform.translation) =
            grid.translation_to_grid(rotation * DVec3::X * body.orbit_m);
        transform.rotation = rotation.as_quat();
    }
}

fn hop(
    keys: Res<ButtonInput<KeyCode>>,
    camera: Single<(Entity, &OnTerrain)>,
    bodies: Query<(Entity, &Body)>,
    mut commands: Commands,
) {
    let (camera, &OnTerrain(here)) = *camera;
    if let Some((there, body)) =
        bodies.iter().find(|(other, _)| *other != here && keys.just_pressed(KeyCode::Tab))
    {
        commands.entity(camera).insert((OnTerrain(there), ChildOf(there), body.view));
    }
}
