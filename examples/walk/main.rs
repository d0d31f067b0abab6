//! On foot by a fjord, with textures by height and slope, and trees scattered on tiles as they come.
//!
//! Drag to look, walk with W A S D, and hold Shift to run. F flies, and lands again.

mod textures;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use bevy::{math::DVec2, prelude::*};
use bevy_fathom::{
    features::ClampToGround,
    prelude::*,
    terrain::{OnTile, TileShown},
};

/// Tiles of this level are 600 m wide, and come on screen a few kilometres away.
const TREE_LEVEL: u8 = 14;
const TREES_A_TILE: u32 = 360;

fn main() {
    App::new().add_plugins((DefaultPlugins, FathomPlugins, plugin)).run();
}

pub(crate) fn plugin(app: &mut App) {
    app.init_resource::<TreeLooks>().add_systems(Startup, setup).add_systems(Update, take_off);
}

fn setup(mut images: ResMut<Assets<Image>>, mut commands: Commands) {
    // Synthetic ridges, which carve fjords into the coast.
    let terrain = Terrain::earth()
        .with_heights(Roughness::new(4, 7_000.0, 1_300.0).with_finest_detail_m(90.0));
    commands
        .spawn((terrain, Sea::default(), Shadows::default(), textures::all(&mut images)))
        .observe(plant);
    commands.spawn((
        WalkCamera::default(),
        GeoPose::at(Place::geodetic(167.624, -44.822, 0.0)).facing(15.0, 2.0),
    ));
    // Skylight, for the trees.
    let color = Color::srgb(0.8, 0.9, 1.0);
    commands.insert_resource(GlobalAmbientLight { color, brightness: 450.0, ..default() });
}

fn take_off(
    keys: Res<ButtonInput<KeyCode>>,
    camera: Single<(Entity, Has<WalkCamera>), With<Camera>>,
    mut commands: Commands,
) {
    if keys.just_pressed(KeyCode::KeyF) {
        let (mut entity, walks) = (commands.entity(camera.0), camera.1);
        _ = if walks {
            entity.insert(FlyCamera::default())
        } else {
            entity.insert(WalkCamera::default())
        };
    }
}

#[derive(Resource)]
struct TreeLooks(Handle<Mesh>, Handle<StandardMaterial>);

impl FromWorld for TreeLooks {
    fn from_world(world: &mut World) -> Self {
        let part = |radius: f32, height: f32, bottom: f32, color: Color| {
            let cone = Cone::new(radius, height)
                .mesh()
                .resolution(7)
                .build()
                .translated_by(Vec3::Y * (bottom + height / 2.0));
            let colors = vec![color.to_linear().to_f32_array(); cone.count_vertices()];
            cone.with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, colors)
        };
        let mut tree = part(0.35, 9.0, -1.0, Color::srgb(0.3, 0.22, 0.15));
        for tier in (0..6u8).map(f32::from) {
            let boughs = part(
                2.6 - 0.37 * tier,
                3.4,
                1.6 + 1.45 * tier,
                Color::srgb(0.17, 0.3 + 0.012 * tier, 0.16),
            );
            tree.merge(&boughs.rotated_by(Quat::from_rotation_y(tier)))
                .expect("all parts are cones");
        }
        let material =
            StandardMaterial { perceptual_roughness: 1.0, reflectance: 0.1, ..default() };
        Self(world.add_asset(tree), world.add_asset(material))
    }
}

/// The same trees each time that a tile comes. They go when it does.
fn plant(
    shown: On<TileShown>,
    terrain: Single<&Terrain>,
    ground: Ground,
    looks: Res<TreeLooks>,
    mut commands: Commands,
) {
    let random = |tree: u32, what: u8| {
        (BuildHasherDefault::<DefaultHasher>::new().hash_one((shown.tile, tree, what)) >> 40) as f64
            / f64::from(1 << 24)
    };
    for tree in (0..TREES_A_TILE).filter(|_| shown.tile.level() == TREE_LEVEL) {
        let grove = DVec2::new(random(tree / 24, 0), random(tree / 24, 1));
        let share = grove.lerp(DVec2::new(random(tree, 2), random(tree, 3)), 0.25);
        let hit = ground.at(terrain.shape().place_in(shown.tile, share));
        if let Some(hit) =
            hit.filter(|hit| (8.0..700.0).contains(&hit.place.height_m) && hit.slope_deg() < 30.0)
        {
            commands.spawn((
                (Mesh3d(looks.0.clone()), MeshMaterial3d(looks.1.clone())),
                Transform::from_scale(Vec3::splat(0.8 + random(tree, 4) as f32)),
                (
                    GeoPose::at(hit.place).facing(360.0 * random(tree, 5), 0.0),
                    ClampToGround::default(),
                ),
                OnTile(shown.tile_entity),
            ));
        }
    }
}
