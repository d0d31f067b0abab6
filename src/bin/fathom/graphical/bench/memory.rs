//! What one view of the built-in Earth takes, in the process and on a GPU.

use std::time::Duration;

use bevy::prelude::*;
use bevy_fathom::{
    prelude::*,
    source::{SourceStack, earth::EarthHeights},
};
use serde_json::{Value, json};

use super::{
    counter,
    headless::{EARTH, Headless},
};
use crate::{Result, graphical::args};

#[derive(clap::Args)]
pub struct Args {
    /// Where the camera is. Its height is above the ground
    #[arg(long, value_name = "LON,LAT,HEIGHT", allow_hyphen_values = true, value_parser = args::viewpoint)]
    at: Place,
    /// Where it looks, in degrees clockwise from north
    #[arg(long, value_name = "D", default_value_t = 70.0, allow_hyphen_values = true, value_parser = args::heading)]
    heading: f64,
    /// Degrees above the level
    #[arg(long, value_name = "D", default_value_t = -3.0, allow_hyphen_values = true, value_parser = args::pitch)]
    pitch: f64,
    /// The screen's size in pixels
    #[arg(long, value_name = "WxH", default_value = "1920x1080", value_parser = args::size)]
    size: UVec2,
}

pub fn run(args: &Args) -> Result<Value> {
    args::check_on(EARTH, args.at)?;
    let mut headless = Headless::new(args.size, Duration::from_micros(33_334), true);
    headless.app.update();
    let ground_m = SourceStack::new().with(EarthHeights::DETAILED).height_at(EARTH, args.at)?;
    let place = args.at.at_height(f64::from(ground_m) + args.at.height_m);
    let resident_mib = || counter("status", "VmRSS:").map(|kib| kib / 1_024.0);

    let before_mib = resident_mib();
    headless.app.world_mut().spawn(Terrain::earth());
    headless.pose(GeoPose::at(place).facing(args.heading, args.pitch));
    headless.settle();
    let process_mib = resident_mib().zip(before_mib).map(|(after, before)| after - before);
    let (gpu_mib, status) = (headless.array_bytes() as f64 / f64::from(1 << 20), headless.status());
    Ok(json!({
        "memory_mib": process_mib.map(|process_mib| (process_mib + gpu_mib).round()),
        "process_mib": process_mib.map(f64::round),
        "gpu_mib": gpu_mib.round(),
        "counted_mib": status.bytes >> 20,
        "detail_scale": status.detail_scale,
        "tiles": status.loaded,
        "triangles": status.triangles,
        "triangles_in_view": headless.visible_triangles(),
    }))
}
