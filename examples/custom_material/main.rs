//! A canyon carved from a solid texture, a ring carved from another, and a material of the game's
//! own that lays snow on level ground and sends a scanner's pulse up the walls.
//!
//! The bracket keys move the snow line.

use bevy::{
    asset::{load_internal_asset, uuid_handle},
    color::Mix,
    math::{DVec2, DVec3},
    pbr::MaterialExtension,
    prelude::*,
    render::render_resource::AsBindGroup,
    shader::ShaderRef,
};
use bevy_fathom::{
    prelude::*,
    render::{TerrainMaterial, TerrainMaterialPlugin},
    source::SolidTexture,
};
use noise::{NoiseFn, Perlin};

const SHADER: Handle<Shader> = uuid_handle!("6f0c2f0e-5a57-4f43-9d0b-3f6f2d1c7a11");

#[derive(Asset, AsBindGroup, Clone, TypePath)]
struct Frost {
    #[uniform(120)]
    snow_line_m: f32,
}

impl MaterialExtension for Frost {
    fn fragment_shader() -> ShaderRef {
        SHADER.into()
    }
}

fn main() {
    App::new().add_plugins((DefaultPlugins, FathomPlugins, plugin)).run();
}

pub(crate) fn plugin(app: &mut App) {
    // A game would give the path of a file in its assets.
    load_internal_asset!(app, SHADER, "frost.wgsl", Shader::from_wgsl);
    app.add_plugins(TerrainMaterialPlugin::<Frost>::default())
        .add_systems(Startup, setup)
        .add_systems(Update, move_snow_line);
}

/// Terraces, with a winding gorge cut into them.
fn canyon(noise: &Perlin, at: DVec2) -> f32 {
    let wobble = |size_m: f64| noise.get((at / size_m).to_array());
    let from_river_m = (at.x - 260.0 * (at.y / 520.0).sin()
        + 150.0 * wobble(610.0)
        + 45.0 * wobble(170.0)
        + 12.0 * wobble(47.0))
    .abs();
    let steps = 5.0 * (1.0 - (-from_river_m / 420.0).exp());
    (10.0 + 80.0 * (steps - 0.14 * (steps * std::f64::consts::TAU).sin())) as f32
}

fn strata(noise: &Perlin, at: DVec3) -> Srgba {
    let level = at.y + 9.0 * noise.get((at / 260.0).to_array());
    let band =
        |thickness_m: f64| 0.5 + 0.7 * noise.get([level / thickness_m, 0.37, thickness_m]) as f32;
    let rock =
        Srgba::rgb(0.55, 0.24, 0.14).mix(&Srgba::rgb(0.84, 0.66, 0.45), band(27.0).clamp(0.0, 1.0));
    (rock * (0.8 + 0.3 * band(4.1))).with_alpha(1.0)
}

fn marble(noise: &Perlin, at: DVec3) -> Srgba {
    let turbulence: f64 = (0..5)
        .map(|n| f64::from(1 << n))
        .map(|scale| noise.get((at * scale / 22.0).to_array()).abs() / scale)
        .sum();
    let vein = (at.element_sum() / 13.0 + 4.5 * turbulence).sin().abs().powf(0.45);
    Srgba::rgb(0.05, 0.22, 0.25).mix(&Srgba::rgb(0.92, 0.92, 0.88), vein as f32)
}

fn setup(
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut commands: Commands,
) {
    let noise = Perlin::new(7);
    let terrain = Terrain::flat(16_000.0)
        .with_heights(Procedural::from_map(12.0, move |at| canyon(&noise, at)))
        .with_heights(Roughness::new(2, 60.0, 3.5));
    commands.spawn((
        (terrain, Sky::default(), Shadows::new(3_000.0)),
        SolidTexture::new(0.5, move |at| strata(&noise, at)),
        TerrainMaterial(Frost { snow_line_m: 330.0 }),
    ));
    commands.spawn((
        Mesh3d(meshes.add(Torus::new(22.0, 46.0))),
        MeshMaterial3d(materials.add(StandardMaterial { perceptual_roughness: 0.3, ..default() })),
        SolidTexture::new(0.05, move |at| marble(&noise, at)),
        GeoPose::at(Place::flat(-150.0, -620.0, 330.0)).facing(70.0, 65.0),
    ));
    commands.spawn((
        FlyCamera::default(),
        GeoPose::at(Place::flat(-260.0, -950.0, 430.0)).facing(8.0, -14.0),
    ));
}

fn move_snow_line(keys: Res<ButtonInput<KeyCode>>, mut frost: Single<&mut TerrainMaterial<Frost>>) {
    for (key, by_m) in [(KeyCode::BracketLeft, -40.0), (KeyCode::BracketRight, 40.0)] {
        if keys.just_pressed(key) {
            frost.snow_line_m += by_m;
        }
    }
}
