//! A small game on a synthetic heightmap: drive up the road, past the lake, and find the crystal in the cave.
//!
//! W, A, S and D drive. R heaps up earth ahead of the car, F digs, G levels, and Z undoes. Escape saves
//! the ground and goes back to the menu. `scripts/make_valley.py` makes the two pictures.

use std::path::PathBuf;

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_egui::{EguiContexts, EguiPlugin, EguiPrimaryContextPass, egui};
use bevy_fathom::{
    landscape::{MaterialId, PlantId},
    physics::{GroundFriction, TerrainBody},
    prelude::*,
    render::Clouds,
    sculpt::{Brush, Hole, Spline, Stroke, Tool},
    terrain::FixedOrigin,
};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/valley");
/// The height of the valley's floor. The origin is fixed, so it is a `translation.y` too.
const FLOOR_M: f32 = 200.0;
const START: Vec3 = Vec3::new(0.0, FLOOR_M + 1.0, 420.0);
/// The middle of the knoll that the cave is in. Its mouth faces south.
pub(crate) const CAVE: Vec3 = Vec3::new(-60.0, FLOOR_M, -640.0);
const WHEELS: [Vec3; 4] = [
    Vec3::new(-0.85, -0.2, -1.3),
    Vec3::new(0.85, -0.2, -1.3),
    Vec3::new(-0.85, -0.2, 1.3),
    Vec3::new(0.85, -0.2, 1.3),
];

fn main() {
    App::new().add_plugins((DefaultPlugins, FathomPlugins, plugin)).run();
}

pub(crate) fn plugin(app: &mut App) {
    app.add_plugins((PhysicsPlugins::default(), EguiPlugin::default()))
        .init_state::<Screen>()
        .insert_resource(Save { path: "valley.sculpt".into(), notice: String::new() })
        .insert_resource(Sun::Local { azimuth_deg: 215.0, elevation_deg: 38.0 })
        .add_systems(Startup, |mut commands: Commands| _ = commands.spawn(Camera3d::default()))
        .add_systems(OnEnter(Screen::Loading), (spawn_valley, spawn_cave, spawn_car))
        .add_systems(FixedUpdate, drive.run_if(in_state(Screen::Playing)))
        .add_systems(Update, (follow, (dig, leave).run_if(in_state(Screen::Playing))))
        .add_systems(
            EguiPrimaryContextPass,
            (
                menu.run_if(in_state(Screen::Menu)),
                loading_bar.run_if(in_state(Screen::Loading)),
                dashboard.run_if(in_state(Screen::Playing)),
            ),
        );
}

#[derive(States, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Screen {
    #[default]
    Menu,
    Loading,
    Playing,
}

#[derive(Resource)]
pub(crate) struct Save {
    pub path: PathBuf,
    notice: String,
}

#[derive(Component)]
pub(crate) struct Car;

fn place(at: Vec3) -> Place {
    Place::flat(at.x.into(), (-at.z).into(), at.y.into())
}

/// The road, the lake, and the knoll with its hole, as a new game has them.
fn new_sculpt() -> Sculpt {
    let bends = [
        [0.0, 520.0],
        [0.0, 330.0],
        [-50.0, 120.0],
        [10.0, -120.0],
        [30.0, -330.0],
        [-60.0, -520.0],
    ];
    let bends = bends.into_iter().chain([[CAVE.x, CAVE.z + 52.0]]);
    let road = Spline::road(bends.map(|[x, z]| place(Vec3::new(x, FLOOR_M + 0.15, z))), 6.0);
    let shore = [[50.0, 80.0], [360.0, 80.0], [360.0, 580.0], [50.0, 580.0]];
    let dab =
        |tool, radius_m, at| Stroke::dab(Brush::new(tool, radius_m).with_falloff(0.35), place(at));
    let bumps = Tool::Noise { height_m: 2.5, wavelength_m: 14.0, seed: 1 };
    Sculpt::from_iter(
        [
            Stroke::set_spline(1, road),
            Stroke::set_lake(1, shore.map(|[x, y]| Place::flat(x, y, 0.0)), FLOOR_M - 1.5),
            dab(Tool::Flatten(FLOOR_M.into()), 90.0, CAVE),
            dab(Tool::Flatten(f64::from(FLOOR_M) + 14.0), 30.0, CAVE),
            dab(bumps, 36.0, CAVE - Vec3::Z * 12.0),
            dab(Tool::Paint(MaterialId::SCREE), 22.0, CAVE + Vec3::Z * 34.0),
            dab(Tool::Plant(PlantId::CONIFER, 0.8), 18.0, CAVE),
            Stroke::set_hole(1, Hole::rectangle(place(CAVE + Vec3::Z * 27.7), 7.0, 4.6, 0.0)),
        ]
        .map(|stroke| stroke.joined(true)),
    )
}

fn spawn_valley(mut save: ResMut<Save>, mut commands: Commands) {
    let terrain = Terrain::heightmap(format!("{FOLDER}/heights.png"), 4_096.0, 180.0..1_000.0)
        .with_splat_map(
            format!("{FOLDER}/fields.png"),
            [MaterialId::GRASS, MaterialId::SOIL, MaterialId::SAND],
        );
    let sculpt = match save.path.exists().then(|| Sculpt::load(&save.path)) {
        Some(Ok(saved)) => saved,
        None => new_sculpt(),
        Some(Err(error)) => {
            save.notice = error.to_string();
            return commands.set_state(Screen::Menu);
        }
    };
    let landscape = Landscape::new(Biomes::new(4).with_latitude_deg(47.0).with_wetness(0.6));
    let clouds = Clouds::new(1).with_cover(0.2).with_contrast(0.0);
    commands.spawn((terrain, sculpt, FixedOrigin, landscape, clouds, DespawnOnEnter(Screen::Menu)));
}

fn spawn_cave(
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut commands: Commands,
) {
    let rock = materials.add(StandardMaterial {
        perceptual_roughness: 1.0,
        ..Color::srgb(0.33, 0.31, 0.29).into()
    });
    // The floor, the roof, two walls and the end. They are thick enough to hide the hole's rim.
    let slabs = [
        ([10.0, 1.0, 42.0], [0.0, -0.48, 9.6]),
        ([10.4, 2.4, 40.0], [0.0, 5.4, 9.0]),
        ([1.8, 5.0, 42.0], [-4.0, 2.0, 9.4]),
        ([1.8, 5.0, 42.0], [4.0, 2.0, 9.4]),
        ([8.0, 5.0, 1.0], [0.0, 2.0, -11.0]),
    ];
    for (size @ [width, height, length], at) in slabs {
        commands.spawn((
            (Mesh3d(meshes.add(Cuboid::from_size(size.into()))), MeshMaterial3d(rock.clone())),
            (RigidBody::Static, Collider::cuboid(width, height, length)),
            (Transform::from_translation(CAVE + Vec3::from(at)), DespawnOnEnter(Screen::Menu)),
        ));
    }
    let glow = StandardMaterial { emissive: LinearRgba::rgb(0.4, 3.0, 5.0), ..Color::BLACK.into() };
    commands.spawn((
        (
            Mesh3d(meshes.add(Cone::new(0.5, 2.0).mesh().resolution(5))),
            MeshMaterial3d(materials.add(glow)),
        ),
        (Transform::from_translation(CAVE + Vec3::Y), DespawnOnEnter(Screen::Menu)),
        children![(
            PointLight { color: Color::srgb(0.4, 0.8, 1.0), ..default() },
            Transform::from_xyz(0.0, 1.5, 0.0)
        )],
    ));
}

fn spawn_car(
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut commands: Commands,
) {
    let [red, dark] = [Color::srgb(0.7, 0.1, 0.07), Color::srgb(0.05, 0.06, 0.07)]
        .map(|color| MeshMaterial3d(materials.add(color)));
    let tyre = Mesh3d(
        meshes.add(Cylinder::new(0.4, 0.3).mesh().build().rotated_by(Quat::from_rotation_z(1.571))),
    );
    commands
        .spawn((
            (Car, Mesh3d(meshes.add(Cuboid::new(1.7, 0.55, 3.9))), red.clone()),
            (
                RigidBody::Dynamic,
                Collider::cuboid(1.7, 0.55, 3.9),
                Mass(1_000.0),
                CenterOfMass(Vec3::NEG_Y * 0.4),
            ),
            (TerrainBody::default(), SleepingDisabled, TransformInterpolation, AngularDamping(1.0)),
            (Transform::from_translation(START), DespawnOnEnter(Screen::Menu)),
        ))
        .with_children(|car| {
            car.spawn((
                Mesh3d(meshes.add(Cuboid::new(1.5, 0.45, 1.9))),
                dark.clone(),
                Transform::from_xyz(0.0, 0.5, 0.3),
            ));
            car.spawn((
                Mesh3d(meshes.add(Cuboid::new(1.55, 0.06, 1.95))),
                red,
                Transform::from_xyz(0.0, 0.75, 0.3),
            ));
            for at in WHEELS {
                car.spawn((
                    tyre.clone(),
                    dark.clone(),
                    Transform::from_translation(at - Vec3::Y * 0.1),
                ));
            }
        });
}

/// Each wheel is a ray with a spring. Its grip follows the ground cover.
fn drive(
    car: Single<(Entity, Forces), With<Car>>,
    friction: Single<&GroundFriction>,
    (keys, space, ground): (Res<ButtonInput<KeyCode>>, SpatialQuery, Ground),
) {
    const REACH_M: f32 = 0.62;

    let (entity, mut forces) = car.into_inner();
    let axis = |more, less| f32::from(keys.pressed(more)) - f32::from(keys.pressed(less));
    let (throttle, steering) =
        (axis(KeyCode::KeyW, KeyCode::KeyS), axis(KeyCode::KeyA, KeyCode::KeyD));
    let (position, rotation) = (forces.position().0, forces.rotation().0);
    let others = SpatialQueryFilter::from_excluded_entities([entity]);
    for wheel in WHEELS {
        let (hub, up) = (position + rotation * wheel, rotation * Dir3::Y);
        let Some(hit) = space.cast_ray(hub, -up, REACH_M, true, &others) else { continue };
        let velocity = forces.velocity_at_point(hub);
        let load = (20_000.0 * (REACH_M - hit.distance) - 2_000.0 * velocity.dot(*up)).max(0.0);
        let turn = steering * f32::from(wheel.z < 0.0) * 0.6 / (1.0 + velocity.length() / 10.0);
        let [ahead, aside] =
            [Vec3::NEG_Z, Vec3::X].map(|it| rotation * Quat::from_rotation_y(turn) * it);
        let push = ahead * (1_500.0 * throttle - 55.0 * velocity.dot(ahead))
            - aside * 2_500.0 * velocity.dot(aside);
        let grip =
            ground.cover_at(place(hub)).map_or(1.0, |cover| friction.of(cover.main_material()));
        forces.apply_force_at_point(up * load + push.clamp_length_max(1.3 * grip * load), hub);
    }
}

fn follow(
    car: Single<&Transform, With<Car>>,
    mut camera: Single<&mut Transform, (With<Camera>, Without<Car>)>,
    time: Res<Time>,
) {
    let behind = car.translation + car.back().with_y(0.0).normalize_or_zero() * 9.0 + Vec3::Y * 2.6;
    if camera.translation.distance(behind) > 50.0 {
        camera.translation = behind;
    }
    camera.translation.smooth_nudge(&behind, 5.0, time.delta_secs());
    camera.look_at(car.translation + Vec3::Y * 1.6, Vec3::Y);
}

fn dig(
    (keys, time): (Res<ButtonInput<KeyCode>>, Res<Time>),
    car: Single<&Transform, With<Car>>,
    mut sculpt: Single<&mut Sculpt>,
) {
    let (ahead, seconds) = (place(car.translation + car.forward() * 10.0), time.delta_secs_f64());
    let tools = [
        (KeyCode::KeyR, Brush::new(Tool::Raise(2.0 * seconds), 6.0)),
        (KeyCode::KeyF, Brush::new(Tool::Lower(2.0 * seconds), 6.0)),
        (KeyCode::KeyG, Brush::new(Tool::Flatten(ahead.height_m - 0.7), 7.0).with_strength(0.1)),
    ];
    for (key, brush) in tools.into_iter().filter(|&(key, _)| keys.pressed(key)) {
        sculpt.push(Stroke::dab(brush, ahead).joined(!keys.just_pressed(key)));
        let soil = Brush::new(Tool::Paint(MaterialId::SOIL), 6.0).with_strength(0.2);
        sculpt.push(Stroke::dab(soil, ahead).joined(true));
    }
    if keys.just_pressed(KeyCode::KeyZ) {
        sculpt.push(Stroke::UNDO);
    }
}

fn leave(
    keys: Res<ButtonInput<KeyCode>>,
    sculpt: Single<&Sculpt>,
    mut save: ResMut<Save>,
    mut commands: Commands,
) {
    if keys.just_pressed(KeyCode::Escape) {
        save.notice = match sculpt.save(&save.path) {
            Ok(()) => String::new(),
            // The game goes on, so that nothing is lost.
            Err(error) => format!("{}: {error}", save.path.display()),
        };
        if save.notice.is_empty() {
            commands.set_state(Screen::Menu);
        }
    }
}

/// Covers the view, with some widgets in its middle.
fn page(contexts: &mut EguiContexts, widgets: impl FnOnce(&mut egui::Ui)) -> Result {
    let context = contexts.ctx_mut()?;
    let backdrop = context.layer_painter(egui::LayerId::background());
    backdrop.rect_filled(context.viewport_rect(), 0.0, egui::Color32::from_rgb(24, 36, 30));
    egui::Area::new("page".into()).anchor(egui::Align2::CENTER_CENTER, [0.0; 2]).show(
        context,
        |ui| {
            ui.set_width(280.0);
            ui.vertical_centered(|ui| {
                ui.label(egui::RichText::new("Valley").size(44.0).strong());
                widgets(ui);
            });
        },
    );
    Ok(())
}

fn menu(mut contexts: EguiContexts, save: Res<Save>, mut commands: Commands) -> Result {
    page(&mut contexts, |ui| {
        let name = if save.path.exists() { "Continue" } else { "Play" };
        if ui.button(egui::RichText::new(name).size(22.0)).clicked() {
            commands.set_state(Screen::Loading);
        }
        ui.label(&save.notice);
    })
}

fn loading_bar(
    mut contexts: EguiContexts,
    status: Single<&TerrainStatus>,
    mut commands: Commands,
) -> Result {
    if status.settled {
        commands.set_state(Screen::Playing);
    }
    let share = status.loaded as f32 / (status.loaded + status.pending + 100) as f32;
    page(&mut contexts, |ui| _ = ui.add(egui::ProgressBar::new(share)))
}

fn dashboard(
    mut contexts: EguiContexts,
    car: Single<(&Transform, &LinearVelocity), With<Car>>,
    save: Res<Save>,
) -> Result {
    let goal = match car.0.translation.distance(CAVE) {
        ..8.0 => "You have found the crystal.".into(),
        distance_m => {
            format!("{distance_m:.0} m to the crystal, at {:.0} km/h", 3.6 * car.1.length())
        }
    };
    egui::Window::new("dashboard").title_bar(false).resizable(false).show(
        contexts.ctx_mut()?,
        |ui| {
            ui.strong(goal);
            ui.label(format!("W A S D drive, R F G dig, Z undoes, Escape saves. {}", save.notice));
        },
    );
    Ok(())
}
