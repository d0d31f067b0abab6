//! The built-in generator beside the `noise` crate's Perlin fBm.

use std::hint::black_box;

use bevy_fathom::{
    prelude::*,
    source::{SampleGrid, Source},
};
use noise::{Fbm, MultiFractal, NoiseFn, Perlin};

use super::{Race, best_seconds};
use crate::Result;

/// Both evaluate the same number of octaves at the same points. Our time also includes finding
/// those points and shaping the landscape; the peer is handed them.
pub fn race() -> Result<Race> {
    let shape = Shape::Planet(Ellipsoid::WGS84);
    let grids = || {
        (0..24).map(|n| {
            let place = Place::geodetic(f64::from(n) * 15.0, f64::from(n) * 7.0 - 80.0, 0.0);
            SampleGrid::tile(shape, shape.tile_at(place, 13), 128)
        })
    };
    let world = Continents::new(1);
    let octaves = grids().map(|grid| world.octaves(&grid)).max().unwrap_or(1);
    let points: Vec<[f64; 3]> = grids()
        .flat_map(|grid| grid.positions().map(|at| (at / 5e6).to_array()).collect::<Vec<_>>())
        .collect();

    let fbm = Fbm::<Perlin>::new(1).set_octaves(octaves);
    let (mut ours_s, mut peer_s) = (0.0, 0.0);
    // They take turns tile by tile, so that a busy spell on the machine slows both.
    for (grid, points) in grids().zip(points.chunks(129 * 129)) {
        ours_s += best_seconds(|| {
            let mut heights_m = vec![0.0; grid.count()];
            // A fresh copy has not worked out its points yet.
            world.paint(&grid.clone(), &mut heights_m)?;
            black_box(heights_m);
            Ok(())
        })?;
        peer_s += best_seconds(|| {
            black_box(points.iter().map(|&point| fbm.get(point) as f32).collect::<Vec<_>>());
            Ok(())
        })?;
    }
    Ok(Race {
        ours_per_s: (points.len() * octaves) as f64 / ours_s,
        peer_per_s: Some((points.len() * fbm.octaves) as f64 / peer_s),
    })
}
