//! What one large file costs: to its first picture, and in a flight across it.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use bevy::{math::DVec2, prelude::*, tasks::block_on};
use bevy_fathom::{
    prelude::*,
    source::{DataAccess, DataKind, SourceStack},
};
use serde_json::{Value, json};

use super::{
    counter,
    headless::{EARTH, Headless},
};
use crate::{
    Result,
    graphical::{args, viewer::memory},
};

const CLEARANCE_M: f64 = 1_000.0;
const FRAMES: u32 = 600;

#[derive(clap::Args)]
pub struct Args {
    /// An elevation grid
    input: PathBuf,
    /// The memory to stay within
    #[arg(long, value_name = "MIB", default_value_t = 488, value_parser = args::mebibytes)]
    memory: u32,
}

pub fn run(args: Args) -> Result<Value> {
    let mut headless = Headless::new(UVec2::new(1280, 720), Duration::from_millis(100), true);
    let (cache, access) = memory::share(args.memory, DataAccess::default());
    headless.app.insert_resource(cache).insert_resource(access.clone()).update();
    let (start, read_before) = (Instant::now(), counter("io", "rchar:"));

    let grid = block_on(access.open(Input::new(&args.input).with_kind(DataKind::Heights)))?;
    let bounds = grid.description().bounds;
    let ground = grid.heights().into_iter().fold(SourceStack::new(), SourceStack::with);
    let pose_at = |share: f64| -> Result<GeoPose> {
        let place = Place {
            map: DVec2::new(bounds.west, bounds.south) + bounds.size() * share,
            height_m: 0.0,
        };
        let ground_m = ground.data_at(EARTH, place)?.unwrap_or(0.0);
        Ok(GeoPose::at(place.at_height(f64::from(ground_m) + CLEARANCE_M)).facing(45.0, -25.0))
    };
    headless.pose(pose_at(0.2)?);
    headless.app.world_mut().spawn(Terrain::earth().with_heights(grid));
    headless.run_until(|headless| headless.status().opening == 0);
    let open_s = start.elapsed().as_secs_f64();
    headless.settle();
    let (first_picture_s, first) = (start.elapsed().as_secs_f64(), headless.status());
    let read_bytes = counter("io", "rchar:").zip(read_before).map(|(after, before)| after - before);

    // With no renderer the process does not hold the textures.
    let memory_mb = |headless: &Headless| {
        counter("status", "VmHWM:").map(|kib| (kib * 1_024.0 + headless.array_bytes() as f64) / 1e6)
    };
    let (flight, mut memories_mb) = (Instant::now(), Vec::new());
    for frame in 1..=FRAMES {
        headless.pose(pose_at(0.2 + 0.6 * f64::from(frame) / f64::from(FRAMES))?);
        headless.step_in_sync();
        memories_mb.extend(memory_mb(&headless));
    }
    let flight_s = flight.elapsed().as_secs_f64();
    // With nothing to build, so that only the frame's own work is timed.
    headless.settle();
    let mut frames_ms = Vec::new();
    for frame in 0..FRAMES {
        headless.pose(pose_at(0.8)?.facing(45.0 + f64::from(frame % 2) / 100.0, -25.0));
        let start = Instant::now();
        headless.app.update();
        frames_ms.push(start.elapsed().as_secs_f64() * 1e3);
    }
    frames_ms.sort_by(f64::total_cmp);
    let (file_bytes, last) = (args.input.metadata()?.len() as f64, headless.status());
    if last.failed > 0 || first.loaded <= 6 {
        return Err(format!("{}: its tiles could not be built", args.input.display()).into());
    }
    memories_mb.extend(memory_mb(&headless));
    Ok(json!({
        "file_mb": file_bytes / 1e6,
        "open_s": open_s,
        "first_picture_s": first_picture_s,
        "first_picture_tiles": first.loaded,
        "first_picture_read_share": read_bytes.map(|bytes| bytes / file_bytes),
        "flight_tiles_per_s": (last.figures.builds - first.figures.builds) as f64 / flight_s,
        "frame_ms": frames_ms[frames_ms.len() / 2],
        "frame_tiles": last.loaded,
        "detail_scale": [first.detail_scale, last.detail_scale],
        "peak_memory_mb": memories_mb.into_iter().reduce(f64::max),
    }))
}
