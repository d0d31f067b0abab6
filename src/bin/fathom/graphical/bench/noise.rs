//! The built-in generator beside the Perlin fBm of the `noise` crate and of FastNoise2.

use std::{
    hint::black_box,
    io::{BufRead, BufReader, Write},
    path::Path,
    process::{Child, Command, Stdio},
};

use bevy_fathom::{
    prelude::*,
    source::{SampleGrid, Source},
};
use noise::{Fbm, MultiFractal, NoiseFn, Perlin};

use super::{Race, best_seconds};
use crate::Result;

/// All evaluate the same number of octaves at the same points. Our time also includes finding
/// those points and shaping the landscape; the peers are handed them.
pub fn race(fastnoise2: Option<&Path>) -> Result<[Race; 2]> {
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
    let mut fastnoise2 = fastnoise2.map(start).transpose()?;
    let (mut ours_s, mut peer_s, mut fastnoise2_s) = (0.0, 0.0, 0.0);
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
        if let Some(peer) = &mut fastnoise2 {
            fastnoise2_s += ask(peer, octaves, points)?;
        }
    }
    let per_s = |octaves: usize, seconds: f64| (points.len() * octaves) as f64 / seconds;
    let peers =
        [Some(per_s(fbm.octaves, peer_s)), fastnoise2.map(|_| per_s(octaves, fastnoise2_s))];
    Ok(peers.map(|peer_per_s| Race { ours_per_s: per_s(octaves, ours_s), peer_per_s }))
}

fn start(program: &Path) -> Result<Child> {
    let child = Command::new(program).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    child.map_err(|error| format!("{}: {error}", program.display()).into())
}

/// The seconds that the program of `benches/fastnoise2` takes over some points.
fn ask(peer: &mut Child, octaves: usize, points: &[[f64; 3]]) -> Result<f64> {
    let (input, output) = peer.stdin.as_mut().zip(peer.stdout.as_mut()).ok_or("it has no pipes")?;
    let numbers: Vec<_> = points.as_flattened().iter().map(f64::to_string).collect();
    writeln!(input, "{octaves} {}", numbers.join(" "))?;
    Ok(BufReader::new(output).lines().next().ok_or("FastNoise2 gave no answer")??.parse()?)
}
