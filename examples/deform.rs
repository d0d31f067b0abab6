//! One synthetic shape three ways: as it is, sculpted into a fish with lattices from coarse to fine,
//! and swimming, bent along a moving surface.

use bevy::prelude::*;
use bevy_fathom::model::{Lattice, Model};

fn main() {
    App::new().add_plugins((DefaultPlugins, plugin)).run();
}

pub(crate) fn plugin(app: &mut App) {
    app.add_systems(Update, (setup.run_if(run_once), swim));
}

#[derive(Component)]
struct Swimmer(Model);

fn sculpt(ball: &Model) -> Result<Model> {
    let mut lattice = Lattice::around(ball);
    // The box: long and thin.
    lattice.pull(|at| at * Vec3::new(1.6, 0.0, -0.55));
    lattice.refine();
    lattice.refine();
    // Four cells along: a waist before the tail.
    lattice.pull(|at| {
        if (-2.0..-0.5).contains(&at.x) { at * Vec3::new(0.0, -1.0, -0.9) } else { Vec3::ZERO }
    });
    lattice.refine();
    lattice.refine();
    // Sixteen: the tail and a fin.
    lattice.pull(|at| match at {
        _ if at.x < -2.1 => Vec3::new(-1.3 * at.y.abs(), 2.2 * at.y, -0.6 * at.z),
        _ if at.y > 0.7 && at.z.abs() < 0.03 && (-0.1..0.9).contains(&at.x) => {
            Vec3::new(-0.6, 0.9, 0.0)
        }
        _ => Vec3::ZERO,
    });
    Ok(lattice.apply()?)
}

fn mesh_of(model: &Model) -> Mesh {
    model.to_meshes().swap_remove(0).0
}

fn setup(
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut commands: Commands,
) -> Result {
    let ball = Model::from_mesh(&Sphere::new(1.0).mesh().ico(20)?)?;
    let (fish, scales) =
        (sculpt(&ball)?, MeshMaterial3d(materials.add(Color::srgb(0.9, 0.5, 0.2))));
    let mut show = |model: &Model, x: f32, y: f32| {
        (Mesh3d(meshes.add(mesh_of(model))), scales.clone(), Transform::from_xyz(x, y, 0.0))
    };
    commands.spawn(show(&ball, -4.0, 1.7));
    commands.spawn(show(&fish, 2.5, 1.7));
    commands.spawn((show(&fish, 0.0, -1.7), Swimmer(fish)));
    commands.spawn((
        Camera3d::default(),
        Transform::from_xyz(0.0, 4.5, 9.5).looking_at(Vec3::ZERO, Vec3::Y),
    ));
    commands.spawn((
        DirectionalLight { illuminance: 4_000.0, ..default() },
        Transform::from_xyz(-2.0, 3.0, 3.0).looking_at(Vec3::ZERO, Vec3::Y),
    ));
    Ok(())
}

fn swim(
    swimmers: Query<(&Swimmer, &Mesh3d)>,
    mut meshes: ResMut<Assets<Mesh>>,
    time: Res<Time>,
) -> Result {
    for (Swimmer(fish), mesh) in &swimmers {
        // A level ribbon that snakes from side to side, most at the tail.
        let wave = |u: f32| (1.1 - u) * 0.55 * (9.0 * u + 5.0 * time.elapsed_secs()).sin();
        let bent =
            fish.bent(|at| Vec3::new(7.0 * (at.x - 0.5), 0.0, 2.0 * (at.y - 0.5) + wave(at.x)))?;
        meshes.insert(mesh, mesh_of(&bent))?;
    }
    Ok(())
}
