//! A day's log: its loading beside the `csv` crate's parsing, and its playback beside a short one's.

use std::{fmt::Write, hint::black_box};

use bevy::prelude::*;
use bevy_fathom::{
    dive::{DiveCamera, DiveClock, DiveView, LogOptions, Seabed, Track, Vehicle, format_time},
    prelude::*,
};
use serde_json::{Value, json};

use super::{RUNS, best_seconds, seconds};
use crate::Result;

const HERTZ: u32 = 10;
pub const START_S: f64 = 1.7e9;

/// A synthetic vehicle that circles, with ten columns.
pub fn log(duration_s: u32) -> Result<String> {
    let mut text =
        "time,latitude,longitude,depth,heading,pitch,roll,temperature,salinity,oxygen\n".to_owned();
    for time_s in (0..duration_s * HERTZ).map(|row| f64::from(row) / f64::from(HERTZ)) {
        let ((east, north), sway) = ((time_s / 300.0).sin_cos(), (time_s / 3.0).sin());
        let (lat, lon, heading) = (
            36.75 + north / 1e3,
            east / 1e3 - 122.05,
            ((time_s / 300.0).to_degrees() + 90.0) % 360.0,
        );
        write!(
            text,
            "{},{lat:.7},{lon:.7},{:.2},{heading:.1},",
            format_time(START_S + time_s),
            540.0 + 9.0 * east
        )?;
        writeln!(
            text,
            "{sway:.2},{:.2},{:.3},{:.3},{:.3}",
            2.0 * sway,
            5.0 + north,
            34.2 + sway / 9.0,
            1.1 + east
        )?;
    }
    Ok(text)
}

/// Every field as a number, or as a time.
fn parse_with_csv(text: &str) -> Result {
    let (mut reader, mut record) =
        (csv::Reader::from_reader(text.as_bytes()), csv::StringRecord::new());
    while reader.read_record(&mut record)? {
        black_box(record[0].parse::<jiff::Timestamp>()?);
        record
            .iter()
            .skip(1)
            .try_for_each(|field| field.parse::<f64>().map(|number| _ = black_box(number)))?;
    }
    Ok(())
}

fn split_with_csv(text: &str) -> Result {
    csv::Reader::from_reader(text.as_bytes())
        .records()
        .try_for_each(|record| record.map(|record| _ = black_box(record)))
        .map_err(Into::into)
}

/// An app with no renderer that plays a track over level ground.
fn player(track: Track) -> App {
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, AssetPlugin::default(), TransformPlugin, FathomPlugins));
    let world = app.world_mut();
    world.spawn(
        Terrain::planet(Ellipsoid::WGS84).with_heights(Procedural::from_map(1e4, |_| -560.0)),
    );
    let vehicle = world.spawn(Vehicle::new(track)).id();
    let mut camera = DiveCamera::new(vehicle, DiveView::Chase);
    camera.prepares = false;
    world.spawn(camera);
    world.resource_mut::<DiveClock>().playing = true;
    while app.world().get::<Seabed>(vehicle).is_some_and(|seabed| seabed.spacing_m().is_none()) {
        app.update();
    }
    app
}

pub fn run() -> Result<Value> {
    const FRAMES: u32 = 500;

    let (text, options) = (log(24 * 3_600)?, LogOptions::default());
    let ours_s = best_seconds(|| Ok(Track::parse("", &text, &options).map(drop)?))?;
    let (parse_s, split_s) =
        (best_seconds(|| parse_with_csv(&text))?, best_seconds(|| split_with_csv(&text))?);
    let mut players = [
        player(Track::parse("", &text, &options)?),
        player(Track::parse("", &log(60)?, &options)?),
    ];
    let mut frame_ms = [f64::MAX; 2];
    for n in 0..2 * RUNS {
        let took_s = seconds(|| {
            (0..FRAMES).for_each(|_| players[n % 2].update());
            Ok(())
        })?;
        frame_ms[n % 2] = frame_ms[n % 2].min(1e3 * took_s / f64::from(FRAMES));
    }
    Ok(json!({
           "rows": 24 * 3_600 * HERTZ,
           "bytes": text.len(),
           "load_s": ours_s,
           "load_vs_csv_parse": ours_s / parse_s,
           "load_vs_csv_split": ours_s / split_s,
           "frame_ms": frame_ms,
           "frame_vs_short_log": frame_ms[0] / frame_ms[1],
    }))
}
