//! Whole tiles, from their sources to outlines and textures.

use std::{
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use bevy::{app::TaskPoolOptions, prelude::*};
use bevy_fathom::{
    geo::MapRect,
    prelude::*,
    source::{ColorRaster, HeightRaster},
    terrain::{Preload, PreloadProgress, TerrainBudget, TerrainPlugin},
    tree::Area,
};
use serde_json::{Map, Value, json};

use super::{headless::EARTH, stages::Stages};
use crate::Result;

/// Its tiles are built down to those with vertices this far apart.
const BOUNDS: MapRect = MapRect::new(-70.5, -33.5, -69.5, -32.5);
const SPACING_M: f64 = 160.0;
const RUNS: usize = 3;
const TURNS: usize = 4;

#[derive(clap::Args)]
pub struct Args {
    /// Use just this many threads
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    threads: Option<u8>,
}

pub fn run(args: &Args) -> Result<Value> {
    if let Some(threads) = args.threads {
        return measure(threads.into());
    }
    // A process has one pool of builders.
    let apart = |threads| -> Result<Map<String, Value>> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["bench", "tile", "--json", "--threads", threads]).stderr(Stdio::inherit());
        Ok(serde_json::from_slice(&command.output()?.stdout)?)
    };
    let (mut one, mut two) = (apart("1")?, apart("2")?);
    // They take turns, so that a busy spell on the machine does not decide the ratio.
    for _ in 1..TURNS {
        keep_faster(&mut one, apart("1")?);
        keep_faster(&mut two, apart("2")?);
    }
    for (alone, together) in one.values_mut().zip(two.values()) {
        let rates = alone["tiles_per_s"].as_f64().zip(together["tiles_per_s"].as_f64());
        alone["two_threads_vs_one"] = json!(rates.map(|(one, two)| two / one));
    }
    Ok(one.into())
}

fn keep_faster(best: &mut Map<String, Value>, next: Map<String, Value>) {
    for (best, next) in best.values_mut().zip(next.into_values()) {
        if next["tiles_per_s"].as_f64() > best["tiles_per_s"].as_f64() {
            *best = next;
        }
    }
}

fn measure(threads: usize) -> Result<Value> {
    let stages = Stages::listen("bevy_fathom_core::tile")?;
    let mut options = TaskPoolOptions::default();
    (options.async_compute.min_threads, options.async_compute.max_threads) = (threads, threads);
    options.create_default_pools();

    let (heights, picture) = synthetic_rasters()?;
    let mut eroded_earth = Terrain::earth();
    eroded_earth.heights_mut()[0] = bevy_fathom::source::earth::EarthHeights::ERODED.into();
    let terrains = [
        ("earth", Terrain::earth()),
        ("continents", Terrain::new(EARTH).with_heights(Continents::new(1))),
        ("eroded_earth", eroded_earth.clone()),
        ("eroded_earth_with_cover", eroded_earth.with_cover(Biomes::new(1))),
        ("landforms", Terrain::new(EARTH).with_heights(Landforms::new(1))),
        (
            "landforms_with_cover",
            Terrain::new(EARTH).with_heights(Landforms::new(1)).with_cover(Biomes::new(1)),
        ),
        ("craters", Terrain::new(EARTH).with_heights(Craters::new(1))),
        ("grid", Terrain::new(EARTH).with_heights(heights.clone())),
        ("grid_with_imagery", Terrain::new(EARTH).with_heights(heights).with_imagery(picture)),
    ];
    let figures = terrains.map(|(name, terrain)| {
        let tiles_per_s = (0..RUNS).map(|_| build(&terrain, &stages)).fold(0.0, f64::max);
        let mut shares = stages.take_seconds();
        let total: f64 = shares.values().sum();
        shares.values_mut().for_each(|own| *own = (1e3 * *own / total).round() / 1e3);
        (name.to_owned(), json!({ "tiles_per_s": tiles_per_s, "shares": shares }))
    });
    Ok(Map::from_iter(figures).into())
}

/// About as fine as the finest tiles, and reaching well past them.
fn synthetic_rasters() -> Result<(HeightRaster, ColorRaster)> {
    const SIDE: u32 = 3_072;

    let bounds = MapRect::new(-70.6, -33.6, -69.4, -32.4);
    let waves = (0..SIDE * SIDE)
        .map(|n| ((n % SIDE) as f32 / 37.0).sin() * ((n / SIDE) as f32 / 23.0).cos());
    let heights_m = waves.clone().map(|wave| 900.0 * wave).collect();
    let pixels = waves.map(|wave| [(128.0 + 127.0 * wave) as u8, 140, 90, 255]).collect();
    let size = UVec2::splat(SIDE);
    Ok((HeightRaster::planet(size, bounds, heights_m)?, ColorRaster::planet(size, bounds, pixels)?))
}

/// Tiles a second, through the plugin.
fn build(terrain: &Terrain, stages: &Stages) -> f64 {
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, TransformPlugin, TerrainPlugin));
    let budget = TerrainBudget::default().with_max_builds(128);
    let terrain = app.world_mut().spawn((terrain.clone(), budget)).id();
    let mut run_until = |area: Option<Preload>| {
        let area = area.map(|area| app.world_mut().spawn(area).id());
        loop {
            app.update();
            let world = app.world();
            let is_open = world.get::<TerrainStatus>(terrain).is_some_and(|status| status.settled);
            match area.and_then(|area| world.get::<PreloadProgress>(area)) {
                Some(progress) if progress.finished => return progress.total,
                None if is_open => return 0,
                _ => std::thread::sleep(Duration::from_millis(8)),
            }
        }
    };
    run_until(None);
    stages.take_seconds();
    let start = Instant::now();
    let tiles = run_until(Some(Preload::new(Area::Rect(BOUNDS), SPACING_M)));
    tiles as f64 / start.elapsed().as_secs_f64()
}
