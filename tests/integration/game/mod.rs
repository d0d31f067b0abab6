//! What a game does with a terrain.

mod cameras;
mod caves;
mod editor;
mod edits;
pub mod examples;
mod extension;
mod games;
mod ground;
mod heavens;
mod heightmaps;
mod landscape;
mod materials;
mod mishaps;
mod physics;
mod scatter;
mod sculpting;
mod skies;
mod space;
mod waters;
mod weather;

use bevy::{ecs::system::RunSystemOnce, prelude::*};
use bevy_fathom::prelude::*;
use image::RgbImage;

use crate::{rendering::Studio, support::EARTH};

/// Near a corner of the cube, where three faces meet.
const CORNER: Place = Place::geodetic(45.0, 35.264, 0.0);

fn hills() -> Terrain {
    Terrain::new(EARTH).with_heights(Roughness::new(5, 900.0, 60.0).with_finest_detail_m(4.0))
}

fn level(height_m: f32) -> Terrain {
    Terrain::new(EARTH).with_heights(Procedural::from_map(1e5, move |_| height_m))
}

/// The mean colour of some rows.
fn rows(picture: &RgbImage, rows: std::ops::Range<u32>) -> Vec3 {
    let pixels =
        rows.clone().flat_map(|y| (0..picture.width()).map(move |x| picture.get_pixel(x, y).0));
    pixels.map(|pixel| Vec3::from(pixel.map(f32::from))).sum::<Vec3>()
        / (rows.len() as u32 * picture.width()) as f32
}

fn mean(picture: &RgbImage) -> Vec3 {
    rows(picture, 0..picture.height())
}

/// The mean colour of the 16 pixels in the middle.
fn middle(picture: &RgbImage) -> Vec3 {
    let (x, y) = (picture.width() / 2 - 2, picture.height() / 2 - 2);
    mean(&image::imageops::crop_imm(picture, x, y, 4, 4).to_image())
}

fn zoom(studio: &mut Studio, height_deg: f32) {
    let lens = PerspectiveProjection { fov: height_deg.to_radians(), ..default() };
    studio.offscreen.camera_mut().insert(Projection::from(lens));
}

/// The place some metres east and north of another.
fn beside(place: Place, east_m: f64, north_m: f64) -> Place {
    let body = EARTH.local_frame(place).to_body(bevy::math::DVec3::new(east_m, 0.0, -north_m));
    EARTH.to_place(body).at_height(place.height_m)
}

fn with_ground<T: Send + 'static>(
    world: &mut World,
    ask: impl Fn(&Ground) -> T + Send + Sync + 'static,
) -> T {
    world.run_system_once(move |ground: Ground| ask(&ground)).unwrap()
}

pub fn drawn_m(world: &mut World, place: Place) -> f64 {
    with_ground(world, move |ground| ground.at(place).unwrap().place.height_m)
}

fn true_m(world: &mut World, place: Place) -> f64 {
    bevy::tasks::block_on(with_ground(world, move |ground| ground.fetch_height(place).unwrap()))
        .unwrap()
        .height_m
}
