//! Balls and crates on a planet 1.2 km across, with Avian. Gravity points down all round it.
//!
//! Space throws a ball, and a click blasts a crater. F5 saves the craters, and F9 loads them.

use std::time::Duration;

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_fathom::{features::ClampToGround, physics::TerrainBody, prelude::*};

const RADIUS_M: f64 = 600.0;
const SAVE: &str = "craters.json";

fn main() {
    App::new().add_plugins((DefaultPlugins, FathomPlugins, plugin)).run();
}

pub(crate) fn plugin(app: &mut App) {
    app.add_plugins(PhysicsPlugins::default())
        .add_systems(Startup, setup)
        .add_systems(Update, (throw, save_and_load));
}

#[derive(Resource)]
struct Ball(Handle<Mesh>, Handle<StandardMaterial>);

impl Ball {
    fn bundle(&self) -> impl Bundle {
        let looks = (Mesh3d(self.0.clone()), MeshMaterial3d(self.1.clone()));
        (
            looks,
            RigidBody::Dynamic,
            Collider::sphere(0.6),
            AngularDamping(0.8),
            TransformInterpolation,
            TerrainBody::default(),
        )
    }
}

fn setup(
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut commands: Commands,
) {
    let planet = Terrain::planet(Ellipsoid::sphere(RADIUS_M))
        .with_heights(Procedural::from_map(1e3, |_| 14.0))
        .with_heights(Roughness::new(3, 160.0, 12.0).with_finest_detail_m(5.0));
    let craters = TerrainEdits(vec![Edit::crater(Place::geodetic(0.0, 0.0, 0.0), 14.0, 5.0)]);
    commands
        .spawn((
            planet,
            craters,
            Palette::earth().scaled(0.02),
            Sky::default().scaled(0.01),
            Shadows::new(300.0),
        ))
        .observe(blast);
    commands.spawn((
        FlyCamera::default(),
        GeoPose::at(Place::geodetic(0.0, -3.4, 36.0)).facing(0.0, -22.0),
    ));

    let ball = Ball(meshes.add(Sphere::new(0.6)), materials.add(Color::srgb(0.9, 0.25, 0.1)));
    let crate_looks = (
        Mesh3d(meshes.add(Cuboid::from_length(1.4))),
        MeshMaterial3d(materials.add(Color::srgb(0.8, 0.6, 0.3))),
    );
    for n in 0..36u8 {
        let place =
            Place::geodetic(f64::from(n % 6) * 0.5 - 1.25, f64::from(n / 6) * 0.5 - 1.25, 0.0);
        let mut body = commands.spawn((
            GeoPose::at(place).facing(f64::from(n) * 40.0, 20.0),
            ClampToGround::above(6.0),
        ));
        _ = match n % 3 {
            0 => body.insert((
                crate_looks.clone(),
                RigidBody::Dynamic,
                Collider::cuboid(1.4, 1.4, 1.4),
                TerrainBody::default(),
            )),
            _ => body.insert(ball.bundle()),
        };
    }
    commands.insert_resource(ball);
}

fn throw(
    keys: Res<ButtonInput<KeyCode>>,
    eye: Single<&Transform, With<Camera>>,
    ball: Res<Ball>,
    mut commands: Commands,
) {
    if keys.just_pressed(KeyCode::Space) {
        let start = Transform::from_translation(eye.translation + eye.forward() * 3.0);
        commands.spawn((ball.bundle(), start, LinearVelocity(eye.forward() * 30.0)));
    }
}

fn blast(click: On<Pointer<Click>>, mut edits: Single<&mut TerrainEdits>) {
    // A longer press is a drag of the camera.
    if let Some(hit) =
        click.hit.extra_as::<GroundHit>().filter(|_| click.duration < Duration::from_millis(250))
    {
        edits.push(Edit::crater(hit.place, 6.0, 2.5));
    }
}

fn save_and_load(keys: Res<ButtonInput<KeyCode>>, mut edits: Single<&mut TerrainEdits>) {
    if keys.just_pressed(KeyCode::F5) {
        edits.save(SAVE).unwrap_or_else(|error| warn!("{SAVE}: {error}"));
    } else if keys.just_pressed(KeyCode::F9) {
        TerrainEdits::load(SAVE)
            .map_or_else(|error| warn!("{SAVE}: {error}"), |loaded| **edits = loaded);
    }
}
