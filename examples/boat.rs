//! A boat and some barrels on a rising sea, off a generated island.
//!
//! The arrow keys or W, A, S and D drive the boat. 1 to 4 set the wind, from calm to a gale.

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_fathom::{
    physics::{Buoyancy, TerrainBody},
    prelude::*,
    render::Clouds,
    water::WaterSurface,
};

const WINDS: [(KeyCode, f32); 4] = [
    (KeyCode::Digit1, 2.5),
    (KeyCode::Digit2, 6.5),
    (KeyCode::Digit3, 10.0),
    (KeyCode::Digit4, 15.0),
];

fn main() {
    App::new().add_plugins((DefaultPlugins, FathomPlugins, plugin)).run();
}

pub(crate) fn plugin(app: &mut App) {
    app.add_plugins(PhysicsPlugins::default())
        .insert_resource(Wind(WINDS[1].1))
        .insert_resource(Sun::Local { azimuth_deg: 110.0, elevation_deg: 38.0 })
        .add_systems(Startup, (spawn_island, spawn_boat))
        .add_systems(FixedUpdate, drive)
        .add_systems(Update, (blow, follow));
}

#[derive(Component)]
struct Boat;

/// The speed that the wind is rising or falling to.
#[derive(Resource)]
struct Wind(f32);

fn spawn_island(mut commands: Commands) {
    let cone = |at: bevy::math::DVec2| {
        let from_shore_m = 900.0 - at.distance([250.0, 1_150.0].into());
        (0.025 * from_shore_m + 2.5e-4 * from_shore_m * from_shore_m.abs()).max(-200.0) as f32
    };
    let terrain = Terrain::flat(16_000.0)
        .with_heights(Procedural::from_map(60.0, cone))
        .with_heights(Erosion::new(2, 250.0));
    let tropics = Biomes::new(1).with_latitude_deg(15.0).with_wetness(0.8);
    commands.spawn((
        terrain,
        Landscape::new(tropics),
        Clouds::new(1).with_cover(0.2).with_contrast(0.0),
    ));
    commands.spawn((Camera3d::default(), Transform::from_xyz(-6.0, 4.0, 12.0)));
}

fn spawn_boat(
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut commands: Commands,
) {
    // Each station has its place along the keel, its half beam, and the heights of its deck and its keel.
    let stations = [
        [2.6, 0.95, 0.45, -0.3],
        [0.0, 1.1, 0.45, -0.45],
        [-1.9, 0.75, 0.55, -0.42],
        [-3.2, 0.02, 0.7, 0.3],
    ];
    let corners = stations.iter().flat_map(|&[z, beam, deck, keel]: &[f32; 4]| {
        [[-beam, deck], [beam, deck], [-0.7 * beam, keel], [0.7 * beam, keel]]
            .map(|[x, y]| Vec3::new(x, y, z))
    });
    let hull = Collider::convex_hull(corners.collect()).expect("the hull has a volume");
    let (vertices, faces) = hull.shape().as_convex_polyhedron().expect("it is convex").to_trimesh();
    let triangles: Vec<_> =
        faces.as_flattened().iter().map(|&n| vertices[n as usize].to_array()).collect();
    let mesh = Mesh::new(bevy::mesh::PrimitiveTopology::TriangleList, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, triangles)
        .with_computed_flat_normals();
    let mut paint = |red, green, blue| MeshMaterial3d(materials.add(Color::srgb(red, green, blue)));
    let mut block = |size: [f32; 3], at: [f32; 3]| {
        (Mesh3d(meshes.add(Cuboid::from_size(size.into()))), Transform::from_translation(at.into()))
    };
    let fittings = children![
        (block([1.3, 1.1, 1.5], [0.0, 1.0, 0.0]), paint(0.85, 0.85, 0.82)),
        (block([1.32, 0.35, 1.52], [0.0, 1.25, 0.0]), paint(0.05, 0.08, 0.1)),
        (block([1.5, 0.06, 1.9], [0.0, 1.58, 0.1]), paint(0.85, 0.85, 0.82)),
        (block([1.6, 0.04, 1.7], [0.0, 0.47, 1.65]), paint(0.55, 0.4, 0.25)),
    ];
    commands.spawn((
        (Boat, Mesh3d(meshes.add(mesh)), paint(0.7, 0.12, 0.08), fittings),
        (
            RigidBody::Dynamic,
            hull,
            CenterOfMass(Vec3::new(0.0, -0.15, 0.2)),
            TransformInterpolation,
        ),
        (Buoyancy::new(0.3).with_drag(Vec3::new(3.0, 3.0, 0.2)), TerrainBody::default()),
    ));

    let barrel = (Mesh3d(meshes.add(Cylinder::new(0.3, 0.9))), paint(0.9, 0.65, 0.05));
    for n in 0..6u8 {
        let at = Transform::from_xyz(4.0 + 2.0 * f32::from(n % 3), 1.0, -2.0 - 3.0 * f32::from(n));
        let body = (RigidBody::Dynamic, Collider::cylinder(0.3, 0.9), TransformInterpolation);
        commands.spawn((barrel.clone(), at, body, Buoyancy::default(), TerrainBody::default()));
    }
}

fn drive(
    keys: Res<ButtonInput<KeyCode>>,
    mut boat: Single<Forces, With<Boat>>,
    water: WaterSurface,
) {
    let axis = |more, less| f32::from(keys.any_pressed(more)) - f32::from(keys.any_pressed(less));
    let throttle = axis([KeyCode::KeyW, KeyCode::ArrowUp], [KeyCode::KeyS, KeyCode::ArrowDown]);
    let rudder = axis([KeyCode::KeyA, KeyCode::ArrowLeft], [KeyCode::KeyD, KeyCode::ArrowRight]);
    // The propeller pushes only while it is in the water.
    let propeller = boat.position().0 + boat.rotation().0 * Vec3::new(0.0, -0.6, 2.4);
    if water.under(propeller).is_some_and(|hit| hit.position.y > propeller.y) {
        boat.apply_local_linear_acceleration(Vec3::NEG_Z * 3.5 * throttle);
        boat.apply_local_angular_acceleration(Vec3::Y * 2.0 * rudder);
    }
}

fn blow(
    keys: Res<ButtonInput<KeyCode>>,
    time: Res<Time>,
    mut wind: ResMut<Wind>,
    mut sea: Single<&mut Sea>,
) {
    if let Some((_, wind_m_s)) = WINDS.iter().find(|(key, _)| keys.just_pressed(*key)) {
        wind.0 = *wind_m_s;
    }
    let most = 0.4 * time.delta_secs();
    sea.wind_m_s += (wind.0 - sea.wind_m_s).clamp(-most, most);
}

fn follow(
    boat: Single<&Transform, With<Boat>>,
    mut camera: Single<&mut Transform, (With<Camera>, Without<Boat>)>,
    time: Res<Time>,
) {
    let behind = boat.translation
        + (boat.back().with_y(0.0).normalize_or_zero() * 11.0 + boat.left().with_y(0.0) * 5.0)
        + Vec3::Y * 4.0;
    camera.translation.smooth_nudge(&behind, 1.5, time.delta_secs());
    camera.look_at(boat.translation + Vec3::Y * 1.5, Vec3::Y);
}
