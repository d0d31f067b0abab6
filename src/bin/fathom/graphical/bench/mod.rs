//! `fathom bench`

mod brush;
mod clients;
mod erosion;
mod flight;
mod frame;
mod headless;
mod landscape;
mod link;
mod log;
mod memory;
mod noise;
mod open;
mod points;
mod pruning;
mod ready;
mod resample;
mod scrub;
mod solid;
mod stages;
mod start;
mod synthetic;
mod tile;
mod tour;
mod traffic;
mod weather;

use std::{
    path::{Path, PathBuf},
    time::Instant,
};

use serde_json::{Value, json};

use crate::{Result, report};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    benchmark: Benchmark,
    /// Print one JSON object
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Benchmark {
    /// Time the generator, the resampler and a frame beside their peers
    Speed {
        /// The program built from benches/fastnoise2, to time that too
        #[arg(long, value_name = "PROGRAM")]
        fastnoise2: Option<PathBuf>,
    },
    /// Build whole tiles on one thread and on two, and time each stage
    Tile(tile::Args),
    /// Time one view from its start to its first picture and to full detail
    Start(start::Args),
    /// Fly tours on a simulated clock, and count the tiles that were ready
    Tour(tour::Args),
    /// Compare every predictor over a range of delays, and every cache measure
    Compare(tour::Tours),
    /// Fly the real plugin over the Earth on a slow link, and measure the screen below full detail
    Flight(flight::Args),
    /// Fly the real plugin over the Earth on a slow link, and count the tiles that were ready
    Ready(ready::Args),
    /// Load one view of the Earth, and measure what it takes in the process and on a GPU
    Memory(memory::Args),
    /// Time a frame in flight beside one with the same tiles as static meshes
    Frame,
    /// Walk through a forest, and measure memory, the main thread's frame and each quality tier
    Landscape(landscape::Args),
    /// Time a frame with a sky, clouds and water, on the main thread and in each quality tier
    Weather,
    /// Time eroded relief beside another erosion filter
    Erosion {
        /// The program built from benches/erosion_filter
        #[arg(value_name = "PROGRAM")]
        peer: PathBuf,
    },
    /// Time a frame in flight with 100,000 entities clamped to the ground, and with none
    Clamp,
    /// Time a dab of a brush, and an edit, after 1, 1,000 and 100,000 others
    Brush,
    /// Load a grid with each kind of pruning off and on
    Pruning(pruning::Args),
    /// Open a large grid and fly across it, and measure time, reads and memory
    Open(open::Args),
    /// Fly many clients against the server, with poses, with requests alone and with no prediction
    Clients(clients::Args),
    /// Open a synthetic cloud of 20 million points, fly down to it, and measure time and memory
    Points,
    /// Time Continents and Landforms as the web viewer does
    Generators,
    /// Load and play a day's log at 10 Hz
    Log,
    /// Scrub a day's log with 20,000 annotations and its video, beside a minute's
    Scrub,
    /// Paint a costly solid texture directly, into an empty cache, and from a full one
    Solid,
}

pub fn run(args: Args) -> Result {
    let figures = match args.benchmark {
        Benchmark::Speed { fastnoise2 } => speed(fastnoise2.as_deref())?,
        Benchmark::Tile(args) => tile::run(&args)?,
        Benchmark::Start(args) => start::run(args)?,
        Benchmark::Tour(args) => tour::run(args)?,
        Benchmark::Compare(tours) => tour::compare(&tours)?,
        Benchmark::Flight(args) => flight::run(&args)?,
        Benchmark::Ready(args) => ready::run(&args)?,
        Benchmark::Memory(args) => memory::run(&args)?,
        Benchmark::Frame => frame::run(),
        Benchmark::Pruning(args) => pruning::run(args)?,
        Benchmark::Clients(args) => clients::run(&args)?,
        Benchmark::Landscape(args) => landscape::run(&args)?,
        Benchmark::Weather => weather::run()?,
        Benchmark::Erosion { peer } => erosion::run(&peer)?,
        Benchmark::Clamp => frame::clamped(),
        Benchmark::Brush => brush::run(),
        Benchmark::Points => points::run()?,
        Benchmark::Generators => {
            json!({ "samples_per_s": bevy_fathom::source::generator_speeds() })
        }
        Benchmark::Log => log::run()?,
        Benchmark::Scrub => scrub::run()?,
        Benchmark::Solid => solid::run()?,
        Benchmark::Open(args) => open::run(args)?,
    };
    report(&figures, args.json)
}

fn speed(fastnoise2: Option<&Path>) -> Result<Value> {
    let ([noise, fastnoise2], resample) = (noise::race(fastnoise2)?, resample::race()?);
    let mut figures = json!({
        "noise_vs_noise_crate": noise.ratio(),
        "noise_octave_samples_per_s": noise.ours_per_s,
        "noise_crate_octave_samples_per_s": noise.peer_per_s,
        "noise_vs_fastnoise2": fastnoise2.ratio(),
        "fastnoise2_octave_samples_per_s": fastnoise2.peer_per_s,
        "resample_vs_gdalwarp": resample.ratio(),
        "resample_samples_per_s": resample.ours_per_s,
        "gdalwarp_samples_per_s": resample.peer_per_s,
    });
    if let (Value::Object(figures), Value::Object(frame)) = (&mut figures, frame::run()) {
        figures.extend(frame);
    }
    Ok(figures)
}

/// Two rates of doing the same work. The peer may be missing.
struct Race {
    ours_per_s: f64,
    peer_per_s: Option<f64>,
}

impl Race {
    fn ratio(&self) -> Option<f64> {
        Some(self.ours_per_s / self.peer_per_s?)
    }
}

/// The shortest of this many runs counts, as the one that other programs disturbed least.
const RUNS: usize = 7;

fn seconds(work: impl FnOnce() -> Result) -> Result<f64> {
    let start = Instant::now();
    work().map(|()| start.elapsed().as_secs_f64())
}

fn best_seconds(mut work: impl FnMut() -> Result) -> Result<f64> {
    (0..RUNS).try_fold(f64::INFINITY, |best, _| Ok(seconds(&mut work)?.min(best)))
}

/// A figure that Linux keeps of this process.
fn counter(file: &str, name: &str) -> Option<f64> {
    let text = std::fs::read_to_string(format!("/proc/self/{file}")).ok()?;
    text.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok())
}
