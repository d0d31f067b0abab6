//! The air with a game's own meshes, cameras and planets. `weather` runs these with Bevy's atmosphere too.

use bevy::{
    camera::{RenderTarget, visibility::RenderLayers},
    core_pipeline::{Skybox, tonemapping::Tonemapping},
    light::{AtmosphereEnvironmentMapLight, atmosphere::ScatteringMedium},
    prelude::*,
};
use bevy_fathom::{prelude::*, terrain::OnTerrain};

use super::{CORNER, beside, level, middle};
use crate::rendering::{SIZE, Studio, background, changed};

#[test]
fn a_games_mesh_has_skylight_on_its_shaded_side_and_haze_from_afar() {
    for sky in [Sky::default(), Sky::earth()] {
        let mut studio = Studio::new((level(1.0), sky));
        let world = studio.offscreen.world_mut();
        world.insert_resource(GlobalAmbientLight::NONE);
        world.insert_resource(Sun::Local { azimuth_deg: 0.0, elevation_deg: 50.0 });
        let cube = Mesh3d(world.add_asset(Cuboid::from_length(1.0)));
        let cube = world.spawn(cube).id();
        studio.look(CORNER.at_height(900.0), 0.0, 0.0);
        let mut seen = |color: Color, distance_m: f64| {
            let world = studio.offscreen.world_mut();
            let paint = MeshMaterial3d(world.add_asset::<StandardMaterial>(color));
            let placed = GeoPose::at(beside(CORNER, 0.0, distance_m).at_height(900.0));
            world.entity_mut(cube).insert((
                paint,
                placed,
                Transform::from_scale(Vec3::splat(0.05 * distance_m as f32)),
            ));
            middle(&studio.settled())
        };
        let (white, near, far) =
            (seen(Color::WHITE, 20.0), seen(Color::BLACK, 20.0), seen(Color::BLACK, 30e3));
        assert!(white.x > 110.0 && white.z > 1.05 * white.x, "{white}");
        assert!(far.z > near.z + 50.0 && far.z > 1.1 * far.x, "{near} {far}");
    }
}

#[test]
fn each_planet_has_its_own_air_and_an_airless_moon_stays_grey() {
    let mut studio = Studio::new((level(1.0), Sky::default()));
    let world = studio.offscreen.world_mut();
    let away = |north_m: f32| Transform::from_xyz(0.0, 0.0, north_m);
    let others = [
        world.spawn((level(1.0), Sky::default(), away(3e7))).id(),
        world.spawn((Terrain::planet(Ellipsoid::MARS), Sky::mars(), away(-3e7))).id(),
        world.spawn((Terrain::planet(Ellipsoid::MOON), Palette::moon(), away(6e7))).id(),
    ];
    world.spawn((
        DirectionalLight::default(),
        Transform::IDENTITY.looking_to(Vec3::new(0.4, -1.0, 0.0), Vec3::Z),
    ));
    studio.offscreen.camera_mut().remove::<CarriesOrigin>();
    let mut seen_on = |terrain: Entity, pitch_deg: f64| {
        studio.offscreen.camera_mut().insert(OnTerrain(terrain));
        studio.look(Place::geodetic(0.0, 0.0, 3_000.0), 0.0, pitch_deg);
        middle(&studio.settled())
    };
    let [second, mars, moon] =
        [(0, 20.0), (1, 20.0), (2, -80.0)].map(|(n, pitch_deg)| seen_on(others[n], pitch_deg));
    assert!(second.z > 120.0 && second.z > 1.3 * second.x, "{second}");
    assert!(mars.x > 100.0 && mars.x > 1.15 * mars.z, "{mars}");
    assert!(moon.y > 60.0 && moon.max_element() < 1.08 * moon.min_element(), "{moon}");
}

#[test]
fn the_sky_hides_a_skybox_by_day_and_goes_with_its_terrain() {
    let mut studio = Studio::new((level(1.0), Sky::simple()));
    studio.look(CORNER.at_height(3.0), 0.0, 40.0);
    let alone = studio.settled();
    let mut images = studio.offscreen.world_mut().resource_mut::<Assets<Image>>();
    let red = EnvironmentMapLight::solid_color(&mut images, Srgba::RED).specular_map;
    studio.offscreen.camera_mut().insert(Skybox {
        image: Some(red),
        brightness: 300.0,
        ..default()
    });
    assert_eq!(changed(&alone, &studio.settled(), 2), 0.0);
    studio
        .offscreen
        .world_mut()
        .insert_resource(Sun::Local { azimuth_deg: 0.0, elevation_deg: -40.0 });
    assert!(middle(&studio.settled()).x > 100.0);

    studio.offscreen.world_mut().insert_resource(Sun::default());
    studio.offscreen.camera_mut().remove::<Skybox>();
    studio.set(Sky::default());
    assert_eq!(background(&studio.settled()), 0);
    studio.set(Visibility::Hidden);
    assert_eq!(background(&studio.settled()) as u32, SIZE.element_product());
}

#[test]
fn a_second_camera_does_not_tone_map_the_picture_again() {
    let mut studio = Studio::new((level(1.0), Sky::simple()));
    studio.look(CORNER.at_height(3.0), 0.0, 10.0);
    let mut camera = studio.offscreen.camera_mut();
    let target = camera.insert(Tonemapping::default()).get::<RenderTarget>().unwrap().clone();
    let alone = studio.settled();
    studio.set(Sky::default());
    studio.settled();
    let over = Camera { order: 1, clear_color: ClearColorConfig::None, ..default() };
    studio.offscreen.world_mut().spawn((
        Camera3d::default(),
        over,
        target,
        RenderLayers::layer(1),
        Msaa::Off,
    ));
    assert!(changed(&alone, &studio.settled(), 3) < 0.01);
}

#[test]
fn an_atmospheres_own_light_is_drawn_off_screen_and_an_animated_sky_makes_few_tables() {
    let mut studio = Studio::new((level(1.0), Sky::default()));
    studio
        .offscreen
        .camera_mut()
        .insert(AtmosphereEnvironmentMapLight { size: UVec2::splat(16), ..default() });
    studio.look(CORNER.at_height(3.0), 0.0, 30.0);
    let sky = middle(&studio.settled());
    assert!(sky.z > 90.0 && sky.z > 1.2 * sky.x, "{sky}");

    let mut tables = std::collections::HashSet::new();
    for frame in 0..60u8 {
        studio.set(Sky::default().with_fog_sight_m(9_000.0 - 50.0 * f32::from(frame)));
        studio.offscreen.step();
        tables.extend(studio.offscreen.world_mut().resource::<Assets<ScatteringMedium>>().ids());
    }
    assert!(tables.len() <= 5, "{}", tables.len());
}
