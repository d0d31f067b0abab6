//! One view, from nothing to its first picture and to full detail, at 60 frames a second.

use std::time::{Duration, Instant};

use bevy::{prelude::*, time::TimeUpdateStrategy};
use bevy_fathom::{prelude::*, source::DataAccess, terrain::TerrainDiagnosticsPlugin};
use serde_json::{Value, json};

use super::headless::{EARTH, Headless};
use crate::{Result, graphical::args};

const FRAME: Duration = Duration::from_micros(16_667);

#[derive(clap::Args)]
pub struct Args {
    /// Heights on the Earth, such as the URL of a server's own tiles
    input: String,
    /// Where the camera is
    #[arg(long, value_name = "LON,LAT,HEIGHT", allow_hyphen_values = true, value_parser = args::viewpoint)]
    at: Place,
    /// Where it looks, in degrees clockwise from north
    #[arg(long, value_name = "D", default_value_t = 0.0, allow_hyphen_values = true, value_parser = args::heading)]
    heading: f64,
    /// Degrees above the level
    #[arg(long, value_name = "D", default_value_t = -90.0, allow_hyphen_values = true, value_parser = args::pitch)]
    pitch: f64,
    /// The screen's size in pixels
    #[arg(long, value_name = "WxH", default_value = "1280x720", value_parser = args::size)]
    size: UVec2,
    /// The largest error on screen, in pixels
    #[arg(long, value_name = "PX", default_value_t = 2.0, value_parser = args::error_px)]
    error: f64,
}

pub fn run(args: Args) -> Result<Value> {
    let mut headless = Headless::new(args.size, FRAME, true);
    headless.app.insert_resource(TimeUpdateStrategy::Automatic);
    headless.app.insert_resource(DataAccess::default().with_disk_bytes(0)).update();
    headless.pose(GeoPose::at(args.at).facing(args.heading, args.pitch));

    let (start, mut first_picture_s) = (Instant::now(), None);
    let input = if args.input.contains("://") {
        args.input.into()
    } else {
        std::path::absolute(args.input)?
    };
    headless.app.world_mut().spawn((
        Terrain::new(EARTH).with_heights(input),
        TerrainDetail::new(DetailRule::ScreenError { max_px: args.error }),
    ));
    while !headless.status().settled {
        let frame = Instant::now();
        headless.app.update();
        let mut errors = headless.app.world_mut().resource_mut::<Messages<TerrainError>>();
        if let Some(failure) = errors.drain().next() {
            return Err(failure.error.into());
        }
        if !headless.visible().is_empty() {
            first_picture_s.get_or_insert(start.elapsed().as_secs_f64());
        }
        std::thread::sleep(FRAME.saturating_sub(frame.elapsed()));
    }
    let full_detail_s = start.elapsed().as_secs_f64();
    Ok(json!({
        "first_picture_s": first_picture_s,
        "full_detail_s": full_detail_s,
        "draws": headless.measured(TerrainDiagnosticsPlugin::DRAW_CALLS),
        "triangles": headless.visible_triangles(),
    }))
}
