//! From orbit down to a generated planet, and on to its cratered moon. Both turn, in one `big_space`, and the
//! lander is an ordinary Avian body.
//!
//! W, A, S and D fly or drive, Space rises, Shift sinks, and the arrows turn. Hold P for the autopilot.

use std::f64::consts::TAU;

use avian3d::prelude::*;
use bevy::{
    math::{DQuat, DVec3},
    prelude::*,
};
use bevy_egui::{EguiContexts, EguiPlugin, EguiPrimaryContextPass, egui};
use bevy_fathom::{
    landscape::MaterialId,
    physics::{SurfaceGravity, TerrainBody},
    prelude::*,
    render::Clouds,
    sculpt::{Brush, Stroke, Tool},
    source::SourceStack,
    terrain::OnTerrain,
};
use big_space::prelude::{BigSpaceDefaultPlugins, BigSpaceRootBundle, CellCoord, Grid};

const PLANET: Ellipsoid = Ellipsoid::sphere(900_000.0);
const MOON: Ellipsoid = Ellipsoid::sphere(200_000.0);
const PAD_M: f32 = 25.0;

fn main() {
    App::new()
        .add_plugins((DefaultPlugins.build().disable::<TransformPlugin>(), FathomPlugins, plugin))
        .run();
}

pub(crate) fn plugin(app: &mut App) {
    app.add_plugins((BigSpaceDefaultPlugins, PhysicsPlugins::default(), EguiPlugin::default()))
        .init_resource::<Landings>()
        .insert_resource(Sun::Local { azimuth_deg: 130.0, elevation_deg: 28.0 })
        .add_systems(Startup, (spawn_worlds, spawn_lander).chain())
        .add_systems(FixedUpdate, fly)
        .add_systems(Update, (turn, follow))
        .add_systems(EguiPrimaryContextPass, dashboard);
}

/// The planet or the moon.
#[derive(Component)]
pub(crate) struct Destination {
    /// Its turn among the landings.
    number: usize,
    name: &'static str,
    turn_s: f64,
    orbit_m: f64,
    pub pad: Place,
}

/// How many pads the lander has come to rest on.
#[derive(Resource, Default)]
pub(crate) struct Landings(pub usize);

#[derive(Component)]
#[require(CollidingEntities)]
pub(crate) struct Lander;

/// Levels a pad, and paves it.
fn pad(place: Place) -> Sculpt {
    let dab = |tool, radius_m: f32, falloff| {
        Stroke::dab(Brush::new(tool, radius_m.into()).with_falloff(falloff), place)
    };
    Sculpt::from_iter([
        dab(Tool::Flatten(place.height_m), 4.0 * PAD_M, 0.7),
        dab(Tool::Paint(MaterialId::PAVING), PAD_M, 0.1),
        dab(Tool::Tint(Srgba::rgb(0.8, 0.6, 0.15)), 0.3 * PAD_M, 0.1),
        dab(Tool::Tint(Srgba::gray(0.45)), 0.22 * PAD_M, 0.1),
    ])
}

fn spawn_worlds(mut commands: Commands) -> Result {
    let space = commands.spawn(BigSpaceRootBundle::default()).id();
    let in_space = (CellCoord::default(), ChildOf(space));

    let heights = SourceStack::new().with(Landforms::new(3).with_size_m(900_000.0, 3_000.0));
    let on_ground = |heights: &SourceStack<f32>, body, place: Place| {
        heights.height_at(Shape::Planet(body), place).map(|it| place.at_height(it.into()))
    };
    let sites = (0..360).map(|lon| Place::geodetic(lon.into(), 40.0, 0.0));
    let mut sites = sites.filter_map(|site| on_ground(&heights, PLANET, site).ok());
    let site = sites.find(|site| (300.0..700.0).contains(&site.height_m)).ok_or("no dry land")?;
    commands.spawn((
        (Terrain::planet(PLANET).with_heights(heights), Landscape::new(Biomes::new(3)), pad(site)),
        Destination { number: 0, name: "planet", turn_s: 7_200.0, orbit_m: 0.0, pad: site },
        (Clouds::new(3).with_cover(0.3), SurfaceGravity(9.8), in_space.clone()),
    ));

    let heights = SourceStack::new().with(Craters::new(5));
    let site = on_ground(&heights, MOON, Place::geodetic(115.0, 10.0, 0.0))?;
    commands.spawn((
        (Terrain::planet(MOON).with_heights(heights), Landscape::new(Biomes::barren(5)), pad(site)),
        Destination { number: 1, name: "moon", turn_s: 36_000.0, orbit_m: 6e6, pad: site },
        (SurfaceGravity(1.6), in_space),
    ));
    Ok(())
}

fn spawn_lander(
    destinations: Query<(Entity, &Destination)>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut commands: Commands,
) -> Result {
    let (planet, first) = destinations.iter().min_by_key(|it| it.1.number).ok_or("no planet")?;
    let orbit = Place::geodetic(first.pad.lon_deg(), first.pad.lat_deg() - 25.0, 250_000.0);
    let [gold, white, dark] = [[0.8, 0.55, 0.12], [0.85; 3], [0.08; 3]]
        .map(|color| MeshMaterial3d(materials.add(Color::srgb_from_array(color))));
    let wheel = Mesh3d(meshes.add(Sphere::new(0.45)));
    commands
        .spawn((
            (Lander, Mesh3d(meshes.add(Cylinder::new(1.5, 0.9).mesh().resolution(8))), gold),
            (
                RigidBody::Dynamic,
                Collider::cylinder(1.8, 2.0),
                Friction::new(0.1),
                SleepingDisabled,
            ),
            (TerrainBody::default(), TransformInterpolation),
            // With no `FloatingOrigin` in the space, this takes the world from one terrain to the other.
            (CarriesOrigin::default(), GeoPose::at(orbit), OnTerrain(planet)),
        ))
        .with_children(|lander| {
            let cabin = ConicalFrustum { radius_top: 0.5, radius_bottom: 1.2, height: 1.4 };
            lander.spawn((Mesh3d(meshes.add(cabin)), white, Transform::from_xyz(0.0, 1.15, 0.0)));
            for [x, z] in [[-1.3, -1.3], [1.3, -1.3], [-1.3, 1.3], [1.3, 1.3]] {
                lander.spawn((wheel.clone(), dark.clone(), Transform::from_xyz(x, -0.55, z)));
            }
        });
    commands.spawn(Camera3d::default());
    Ok(())
}

/// A planet's axis is its Z. The moon keeps one face to the planet.
fn turn(
    mut destinations: Query<(&Destination, &ChildOf, &mut CellCoord, &mut Transform)>,
    grids: Query<&Grid>,
    time: Res<Time>,
) {
    for (destination, child_of, mut cell, mut transform) in &mut destinations {
        let Ok(grid) = grids.get(child_of.parent()) else { continue };
        let rotation = DQuat::from_rotation_z(TAU * time.elapsed_secs_f64() / destination.turn_s);
        (*cell, transform.translation) =
            grid.translation_to_grid(rotation * DVec3::X * destination.orbit_m);
        transform.rotation = rotation.as_quat();
    }
}

/// The way from a point of the world to the next pad.
fn way<'a>(
    destinations: &'a Query<(&Destination, &TerrainFrame)>,
    landings: &Landings,
    from: Vec3,
) -> Option<(&'a Destination, Vec3)> {
    let (next, frame) = destinations.iter().find(|(it, _)| it.number == landings.0 % 2)?;
    Some((next, frame.to_world(next.pad) - from))
}

/// A `GeoPose` says where a body starts, and is then removed.
type Launched = (With<Lander>, Without<GeoPose>);

/// The engines seek a velocity that suits the height. On the ground, the wheels do.
fn fly(
    lander: Single<(Entity, Forces, &CollidingEntities), Launched>,
    destinations: Query<(&Destination, &TerrainFrame)>,
    (keys, ground, space): (Res<ButtonInput<KeyCode>>, Ground, SpatialQuery),
    mut landings: ResMut<Landings>,
) {
    use KeyCode::*;

    let (entity, mut forces, touched) = lander.into_inner();
    let (position, rotation, velocity) =
        (forces.position().0, forces.rotation().0, forces.linear_velocity());
    let Some((below, (_, way))) =
        ground.under(position).zip(way(&destinations, &landings, position))
    else {
        return;
    };
    // The drawn ground is coarse until its tiles have come, but colliders are exact.
    let others = SpatialQueryFilter::from_excluded_entities([entity]);
    let solid = space.cast_ray(position, -below.up, 500.0, true, &others);
    let (up, normal) = (*below.up, solid.map_or(*below.normal, |hit| hit.normal));
    let height_m = solid.map_or((position - below.position).dot(up), |hit| hit.distance).max(1.0);
    if !touched.is_empty() && way.length() < PAD_M && velocity.length() < 0.5 {
        landings.0 += 1;
    }

    let axis = |more, less| f32::from(keys.pressed(more)) - f32::from(keys.pressed(less));
    let stick = (rotation * Vec3::new(axis(KeyD, KeyA), 0.0, axis(KeyS, KeyW))).reject_from(up);
    let mut wanted = (stick + up * axis(Space, ShiftLeft)) * (8.0 + 0.6 * height_m);
    if keys.pressed(KeyP) {
        let across = way.reject_from(up);
        // It keeps as high as a third of the way that is left, and so clears the hills and the planet itself.
        let aim_m = match way.dot(up) > across.length() {
            true => f32::INFINITY,
            false => across.length() / 3.0,
        };
        let climb = 0.7 * (aim_m - height_m).min(height_m + 8.0) - 0.5;
        wanted = (0.8 * across).clamp_length_max(1.5 * height_m) + up * climb;
    }
    let thrust = 4.0 * (wanted - velocity);
    let is_driving = !touched.is_empty() && wanted.dot(up) <= 0.0;
    let traction = thrust.reject_from(normal).clamp_length_max(4.0);
    forces.apply_linear_acceleration(if is_driving { traction } else { thrust });
    let upright = (rotation * Vec3::Y).cross(if is_driving { normal } else { up });
    let spin = 3.0 * upright + up * axis(ArrowLeft, ArrowRight) - forces.angular_velocity();
    forces.apply_angular_acceleration(6.0 * spin);
}

fn follow(
    lander: Single<&Transform, With<Lander>>,
    mut camera: Single<&mut Transform, (With<Camera>, Without<Lander>)>,
    ground: Ground,
) {
    let Some(below) = ground.under(lander.translation) else { return };
    // From higher up it looks further down, to keep the ground in view.
    let tilt = (below.position.distance(lander.translation) / 300_000.0).min(1.0);
    let back = lander.back().reject_from(*below.up).normalize_or(*lander.down());
    camera.translation = lander.translation + back * 16.0 + below.up * (4.0 + 14.0 * tilt);
    camera.look_at(lander.translation + below.up * 2.0, below.up);
}

fn dashboard(
    mut contexts: EguiContexts,
    lander: Single<(&Transform, &LinearVelocity), With<Lander>>,
    destinations: Query<(&Destination, &TerrainFrame)>,
    landings: Res<Landings>,
) -> Result {
    let Some((next, way)) = way(&destinations, &landings, lander.0.translation) else {
        return Ok(());
    };
    let seen = lander.0.rotation.inverse() * way;
    egui::Window::new("dashboard").title_bar(false).resizable(false).show(
        contexts.ctx_mut()?,
        |ui| {
            ui.strong(format!("Land on the {}'s pad. Landings so far: {}", next.name, landings.0));
            let (distance_km, bearing_deg) =
                (way.length() / 1e3, seen.x.atan2(-seen.z).to_degrees());
            ui.label(format!(
                "{distance_km:.2} km, {bearing_deg:+.0}° from ahead, at {:.0} m/s",
                lander.1.length()
            ));
            ui.label(
                "W A S D move, Space and Shift rise and sink, arrows turn, P is the autopilot.",
            );
        },
    );
    Ok(())
}
