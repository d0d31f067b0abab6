//! The examples as they are, drawn off screen. `FATHOM_PICTURES=DIR` keeps large pictures of them.

#[expect(dead_code, reason = "its `main` opens a window")]
#[path = "../../../examples/boat.rs"]
mod boat;
#[expect(dead_code, reason = "its `main` opens a window")]
#[path = "../../../examples/custom_material/main.rs"]
mod custom_material;
#[expect(dead_code, reason = "its `main` opens a window")]
#[path = "../../../examples/deform.rs"]
mod deform;
#[expect(dead_code, reason = "its `main` opens a window")]
#[path = "../../../examples/physics.rs"]
mod physics;
#[expect(dead_code, reason = "its `main` opens a window")]
#[path = "../../../examples/solar_system.rs"]
mod solar_system;
#[expect(dead_code, reason = "its `main` opens a window")]
#[path = "../../../examples/split_screen.rs"]
mod split_screen;
#[expect(dead_code, reason = "its `main` opens a window")]
#[path = "../../../examples/streaming_mesh/main.rs"]
pub mod streaming_mesh;
#[expect(dead_code, reason = "its `main` opens a window")]
#[path = "../../../examples/walk.rs"]
mod walk;

use std::path::PathBuf;

use bevy::{
    app::PluginGroupBuilder,
    input::{
        ButtonState,
        keyboard::{Key, KeyboardInput},
    },
    log::LogPlugin,
    prelude::*,
    winit::WinitPlugin,
};
use bevy_fathom::{
    landscape::{Scatter, Scattered},
    model::ModelStatus,
    physics::TerrainBody,
    prelude::*,
    render::{Offscreen, TerrainTextures, TextureLayer},
};
use image::RgbImage;

use super::true_m;
use crate::rendering::background;

pub struct Game {
    pub offscreen: Offscreen,
    pictures: Option<PathBuf>,
}

pub fn plugins() -> PluginGroupBuilder {
    DefaultPlugins.build().disable::<WinitPlugin>().disable::<LogPlugin>().add_group(FathomPlugins)
}

impl Game {
    pub fn start(plugins: PluginGroupBuilder) -> Self {
        let pictures = std::env::var_os("FATHOM_PICTURES").map(PathBuf::from);
        let mut offscreen =
            Offscreen::new(plugins, UVec2::new(256, 144) * if pictures.is_some() { 4 } else { 1 })
                .unwrap();
        offscreen.world_mut().insert_resource(ClearColor(Color::srgb(1.0, 0.0, 1.0)));
        offscreen.step();
        Self { offscreen, pictures }
    }

    pub fn picture(&mut self, name: &str) -> RgbImage {
        let picture = self.picture_on_magenta(name);
        assert_eq!(background(&picture), 0, "{name}");
        picture
    }

    fn picture_on_magenta(&mut self, name: &str) -> RgbImage {
        self.offscreen.settle(|_| {});
        let picture = self.offscreen.capture().unwrap().try_into_dynamic().unwrap().into_rgb8();
        self.pictures
            .iter()
            .for_each(|folder| picture.save(folder.join(format!("{name}.png"))).unwrap());
        picture
    }

    pub fn hold(&mut self, key_code: KeyCode, frames: usize) {
        for (state, frames) in [(ButtonState::Pressed, frames), (ButtonState::Released, 1)] {
            let window = Entity::PLACEHOLDER;
            self.offscreen.world_mut().write_message(KeyboardInput {
                key_code,
                logical_key: Key::Dead(None),
                state,
                text: None,
                repeat: false,
                window,
            });
            (0..frames).for_each(|_| self.offscreen.step());
        }
    }

    fn places<C: Component>(&mut self) -> Vec<Place> {
        let world = self.offscreen.world_mut();
        let frame = *world.query::<&TerrainFrame>().single(world).unwrap();
        world
            .query_filtered::<&Transform, With<C>>()
            .iter(world)
            .map(|transform| frame.to_place(transform.translation))
            .collect()
    }
}

pub fn share(picture: &RgbImage, is_so: impl Fn([i32; 3]) -> bool) -> f64 {
    picture.pixels().filter(|pixel| is_so(pixel.0.map(i32::from))).count() as f64
        / picture.pixels().len() as f64
}

#[test]
fn walk_has_grass_sky_and_trees_that_stand_on_the_ground() {
    let mut game = Game::start(plugins().add(walk::plugin));
    let picture = game.picture("walk");
    assert!(
        share(&picture, |[r, g, b]| g > r && g > b + 10) > 0.1
            && share(&picture, |[r, _, b]| b > r + 15) > 0.1
    );
    let start = game.places::<WalkCamera>()[0];
    let world = game.offscreen.world_mut();
    let mut scatter = world.query::<&mut Scatter>().single_mut(world).unwrap();
    scatter.rules[..3].iter_mut().for_each(|rule| rule.entities_m = 150.0);
    game.offscreen.settle(|_| {});
    let trees = game.places::<Scattered>();
    assert!(trees.len() > 50);
    for &tree in trees.iter().step_by(trees.len() / 50) {
        // Their cells have a height every 2.4 m.
        assert!((tree.height_m - true_m(game.offscreen.world_mut(), tree)).abs() < 0.3);
    }
    game.hold(KeyCode::KeyX, 1);
    game.offscreen.settle(|_| {});
    assert!(game.places::<Scattered>().is_empty());
    // Only a camera that is on takes input.
    let world = game.offscreen.world_mut();
    world.query::<&mut Camera>().single_mut(world).unwrap().is_active = true;
    game.hold(KeyCode::KeyW, 4);
    let end = game.places::<WalkCamera>()[0];
    assert!(end.map.distance(start.map) > 1e-5, "{start:?} to {end:?}");
    let eye_m = end.height_m - true_m(game.offscreen.world_mut(), end);
    assert!((eye_m - 1.7).abs() < 0.3, "{eye_m}");
}

#[test]
fn physics_leaves_every_body_on_the_ground() {
    let mut game = Game::start(plugins().add(physics::plugin));
    game.offscreen.settle(|_| {});
    game.hold(KeyCode::Space, 1);
    let rests = |game: &mut Game| {
        let clearances: Vec<_> = game
            .places::<TerrainBody>()
            .into_iter()
            .map(|at| at.height_m - true_m(game.offscreen.world_mut(), at))
            .collect();
        assert!(
            clearances.len() == 37 && clearances.iter().all(|&clearance_m| clearance_m > 0.2),
            "{clearances:?}"
        );
        clearances.iter().all(|&clearance_m| clearance_m < 3.0)
    };
    (0..20).for_each(|_| game.offscreen.step());
    assert!((0..600).any(|_| (game.offscreen.step(), rests(&mut game)).1));
    assert!(share(&game.picture("physics"), |[r, g, _]| r > g + 50) > 0.001);
}

#[test]
fn custom_material_shows_strata_and_snow_and_no_crack() {
    let mut game = Game::start(plugins().add(custom_material::plugin));
    let is_snow = |[r, g, b]: [i32; 3]| r > 110 && (b - r).abs() < 22 && (g - r).abs() < 15;
    let before = game.picture("custom_material");
    assert!(share(&before, |[r, _, b]| r > b + 25) > 0.15);
    // Textures do not displace it.
    let world = game.offscreen.world_mut();
    let terrain = world.query_filtered::<Entity, With<Terrain>>().single(world).unwrap();
    world.entity_mut(terrain).insert(TerrainTextures::new([TextureLayer::new(default(), 1.0)]));
    assert!(share(&game.picture("custom_material_textured"), |[r, _, b]| r > b + 25) > 0.15);
    (0..8).for_each(|_| game.hold(KeyCode::BracketLeft, 1));
    assert!(share(&game.picture("custom_material_snow"), is_snow) > share(&before, is_snow) + 0.02);

    let world = game.offscreen.world_mut();
    *world.query::<&mut DebugView>().single_mut(world).unwrap() = DebugView::Cracks;
    world.query::<&mut GeoPose>().iter_mut(world).for_each(|mut pose| pose.pitch_deg = -40.0);
    game.picture("custom_material_cracks");
}

#[test]
fn split_screen_draws_two_views_each_with_its_own_detail() {
    let mut game = Game::start(plugins().add(split_screen::plugin));
    let picture = game.picture("split_screen");
    let top = |x: u32| image::imageops::crop_imm(&picture, x, 0, picture.width() / 2, 8).to_image();
    let is_sky = |[r, g, b]: [i32; 3]| b > g && g > r && b > r + 30;
    assert!(share(&top(0), is_sky) > 0.9 && share(&top(picture.width() / 2), is_sky) < 0.5);
    assert!(game.places::<MapCamera>()[0].map.distance(game.places::<FlyCamera>()[0].map) < 1e-4);
}

#[test]
fn solar_system_shows_the_earth_from_the_moon_and_then_from_orbit() {
    let mut game = Game::start(plugins().disable::<TransformPlugin>().add(solar_system::plugin));
    let (is_blue, is_grey) =
        (|[r, _, b]: [i32; 3]| b > r + 12, |[r, _, b]: [i32; 3]| r > 25 && (r - b).abs() < 12);
    let moon = game.picture("solar_system");
    assert!((1e-4..0.05).contains(&share(&moon, is_blue)) && share(&moon, is_grey) > 0.15);
    game.hold(KeyCode::Tab, 1);
    assert!(share(&game.picture("solar_system_earth"), is_blue) > 0.2);
}

#[test]
fn streaming_mesh_sharpens_a_knot_over_a_slow_link() {
    let demo = |app: &mut App| _ = app.insert_resource(streaming_mesh::Demo::new(None).unwrap());
    let mut game = Game::start(plugins().add(demo).add(streaming_mesh::plugin));
    let mut counts = Vec::new();
    game.offscreen.step();
    game.offscreen.settle(|world| {
        counts.extend(world.query::<&ModelStatus>().iter(world).map(|status| status.triangles));
    });
    counts.dedup();
    assert!(counts.len() > 1 && counts.is_sorted(), "{counts:?}");
    assert!(share(&game.picture_on_magenta("streaming_mesh"), |[_, g, _]| g > 60) > 0.1);
}

#[test]
fn deform_shows_a_fish_that_swims() {
    let mut game = Game::start(plugins().add(deform::plugin));
    let before = game.picture_on_magenta("deform");
    assert!(share(&before, |[r, _, b]| r > b + 30) > 0.05);
    (0..15).for_each(|_| game.offscreen.step());
    assert!(game.picture_on_magenta("deform_later") != before);
}

#[test]
fn the_boat_stays_upright_and_goes_ahead_in_a_rising_sea() {
    let mut game = Game::start(plugins().add(boat::plugin));
    // A camera that rides the waves never lets the tiles settle.
    let set_speed = |game: &mut Game, speed| {
        game.offscreen.world_mut().resource_mut::<Time<Virtual>>().set_relative_speed(speed)
    };
    set_speed(&mut game, 0.0);
    game.offscreen.settle(|_| {});
    set_speed(&mut game, 1.0);
    game.hold(KeyCode::Digit3, 1);
    game.hold(KeyCode::KeyW, 120);
    set_speed(&mut game, 0.0);
    assert!(share(&game.picture("boat"), |[r, g, b]| r > 2 * g.max(b)) > 0.002);
    let world = game.offscreen.world_mut();
    let boat = *world
        .query_filtered::<&Transform, (With<TerrainBody>, With<Children>)>()
        .single(world)
        .unwrap();
    assert!(
        boat.translation.z < -30.0 && boat.translation.y.abs() < 2.0 && boat.up().y > 0.85,
        "{boat:?}"
    );
}
