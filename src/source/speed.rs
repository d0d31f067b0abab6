//! How fast the generators run, by one measure for the command and the web viewer.

use std::time::Duration;

use bevy_fathom_platform::Instant;

use super::{Continents, Landforms, SampleGrid, SourceStack};
use crate::{
    geo::{Ellipsoid, Place},
    tree::Shape,
};

/// The samples a second of `Continents` and of `Landforms`, on tiles from all over a planet. It takes four seconds.
#[doc(hidden)]
pub fn generator_speeds() -> [f64; 2] {
    let shape = Shape::Planet(Ellipsoid::WGS84);
    let grid = |n: u32| {
        let place = Place::geodetic(
            f64::from(n) * 137.5 % 360.0 - 180.0,
            f64::from(n) * 47.0 % 140.0 - 70.0,
            0.0,
        );
        SampleGrid::tile(shape, shape.tile_at(place, 10), 128)
    };
    [SourceStack::new().with(Continents::new(1)), SourceStack::new().with(Landforms::new(1))].map(
        |layers| {
            let (start, mut best) = (Instant::now(), 0.0_f64);
            while start.elapsed() < Duration::from_secs(2) {
                let round = Instant::now();
                let samples: usize =
                    (0..32).filter_map(|n| Some(layers.sample(&grid(n)).ok()?.len())).sum();
                best = best.max(samples as f64 / round.elapsed().as_secs_f64());
            }
            best
        },
    )
}
