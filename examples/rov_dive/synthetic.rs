//! A made-up canyon in the open Pacific, and a made-up dive into it.

use std::error::Error;

use bevy::math::{DVec2, FloatExt, UVec2};
use bevy_fathom::{
    dive::{Annotation, Channel, Fix, Track},
    geo::MapRect,
    prelude::*,
    source::HeightRaster,
};
use noise::{Fbm, MultiFractal, NoiseFn, Perlin};

use super::Dive;

const CENTRE: DVec2 = DVec2::new(-140.0, 0.0);
const DEGREE_M: f64 = 111_320.0;
const HALF_SIDE_M: f64 = 3_000.0;
const CELLS: u32 = 1_000;
/// 2030-01-01T09:00:00Z.
const START_S: f64 = 1_893_488_400.0;

/// The canyon's axis winds from south to north. Places are metres east and north of the centre.
fn axis_m(north_m: f64) -> f64 {
    260.0 * (north_m / 420.0).sin() + 90.0 * (north_m / 170.0 + 1.0).sin()
}

fn seabed_m(rough: &Fbm<Perlin>, at: DVec2) -> f64 {
    let gullies = rough.get([at.x / 900.0, at.y / 330.0]);
    let across = (at.x - axis_m(at.y)).abs() / 480.0 * (1.0 + 0.45 * gullies);
    let wall = 1.0 - (-across.powf(1.7)).exp();
    let floor_m = -620.0 + 0.035 * at.y;
    floor_m.lerp(-230.0 + 0.012 * at.y, wall)
        + 22.0 * (0.2 + wall) * rough.get((at / 240.0).to_array())
}

pub fn dive() -> Result<Dive, Box<dyn Error>> {
    let rough = Fbm::<Perlin>::new(7).set_octaves(5);
    let place = |n: u32| {
        (UVec2::new(n % CELLS, CELLS - 1 - n / CELLS).as_dvec2() + 0.5) / f64::from(CELLS)
            * 2.0
            * HALF_SIDE_M
            - HALF_SIDE_M
    };
    let heights_m = (0..CELLS * CELLS).map(|n| seabed_m(&rough, place(n)) as f32).collect();
    let [low, high] = [-1.0, 1.0].map(|side| CENTRE + side * HALF_SIDE_M / DEGREE_M);
    let grid = HeightRaster::planet(
        UVec2::splat(CELLS),
        MapRect::new(low.x, low.y, high.x, high.y),
        heights_m,
    )?;
    let terrain = Terrain::planet(Ellipsoid::WGS84)
        .with_heights(Procedural::from_map(1e6, |_| -260.0))
        .with_heights(Layer::from(grid).with_attribution("Synthetic canyon and synthetic dive"));

    // Down for 15 minutes, along the floor and up the wall for 50, and up for 8.
    let (mut rov, mut ship) = (Track::new("Synthetic dive"), Track::new("Synthetic ship"));
    let route = |time_s: f64| {
        let north_m = -450.0 + 0.3 * (time_s - 900.0).clamp(0.0, 3_000.0) + 0.03 * time_s;
        DVec2::new(
            axis_m(north_m) + 420.0 * ((time_s - 2_300.0) / 1_600.0).clamp(0.0, 1.0).powi(2),
            north_m,
        )
    };
    for time_s in (0..4_380).map(f64::from) {
        let (at, sway) = (route(time_s), (time_s / 9.0).sin());
        let sunk = (time_s / 900.0).min((4_380.0 - time_s) / 480.0).min(1.0);
        let depth_m = -(seabed_m(&rough, at) + 3.5 + 0.3 * sway) * sunk;
        let fix = |at: DVec2| {
            Fix::new(START_S + time_s, CENTRE.x + at.x / DEGREE_M, CENTRE.y + at.y / DEGREE_M)
        };
        ship.push(fix((route(time_s - 300.0) + route(time_s + 500.0)) / 2.0));
        // The acoustic fixes drop out for a while.
        if !(1_500.0..1_680.0).contains(&time_s) {
            let temperature_c = 5.0 + 21.0 * (-depth_m / 190.0).exp() + 0.05 * sway;
            rov.push(
                fix(at)
                    .with(Channel::DEPTH, depth_m)
                    .with(Channel::ROLL, 2.0 * sway)
                    .with("temperature_c", temperature_c),
            );
        }
    }
    let notes =
        [(900.0, "On the bottom"), (2_100.0, "Sediment core"), (3_300.0, "Sponges on the wall")];
    let annotations =
        notes.into_iter().map(|(time_s, text)| Annotation::new(START_S + time_s, text)).collect();
    Ok(Dive { terrain, rov, ship: Some(ship), annotations })
}
