//! What a game does with a terrain.

mod cameras;
mod edits;
pub mod examples;
mod ground;
mod landscape;
mod materials;
mod mishaps;
mod physics;
mod scatter;
mod space;
mod weather;

use bevy::{ecs::system::RunSystemOnce, prelude::*};
use bevy_fathom::prelude::*;

use crate::support::EARTH;

/// Near a corner of the cube, where three faces meet.
const CORNER: Place = Place::geodetic(45.0, 35.264, 0.0);

fn hills() -> Terrain {
    Terrain::new(EARTH).with_heights(Roughness::new(5, 900.0, 60.0).with_finest_detail_m(4.0))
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
