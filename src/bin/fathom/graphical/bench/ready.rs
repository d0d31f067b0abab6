//! The share of tiles that the real plugin has ready when they are needed, on a slow link.

use std::{f64::consts::TAU, path::PathBuf, sync::Arc, time::Duration};

use bevy::{math::DVec2, prelude::*, tasks::block_on};
use bevy_fathom::{
    prelude::*,
    source::{DataAccess, SourceStack, earth::EarthHeights},
    stream::predict,
    terrain::{Prediction, Route},
};
use clap::{ValueEnum, builder::PossibleValuesParser};
use indicatif::ProgressIterator;
use serde_json::{Map, Value, json};

use super::{
    headless::{EARTH, Headless},
    link::SlowLink,
    tour,
};
use crate::{Result, graphical::args};

const FRAME: Duration = Duration::from_micros(33_334);
const FRAMES: u32 = 900;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    link: SlowLink,
    /// How the camera moves; may be repeated. The default is every way in turn
    #[arg(long, value_name = "NAME")]
    camera: Vec<Style>,
    /// Fly this tour of the Earth instead
    #[arg(long, value_name = "FILE", conflicts_with = "camera")]
    tour: Option<PathBuf>,
    /// Lay this grid over the built-in Earth
    #[arg(long, value_name = "FILE")]
    heights: Option<PathBuf>,
    /// What guesses; `oracle` declares the route, to show the limit
    #[arg(long, value_name = "NAME", default_value = predict::NAMES[0], value_parser = PossibleValuesParser::new(tour::names()))]
    predictor: String,
    /// The screen's size in pixels
    #[arg(long, value_name = "WxH", default_value = "1280x720", value_parser = args::size)]
    size: UVec2,
}

/// Synthetic cameras over the built-in Earth.
#[derive(Clone, Copy, ValueEnum)]
enum Style {
    /// Weaves over the Alps at 250 m/s, and glances 35° to each side every 5 s
    Glances,
    /// Hovers 300 m over the Himalaya with the keys: forward, sideways, stops and quick turns
    Keys,
    /// A map of New Zealand, zoomed by wheel notches and dragged
    Wheel,
}

impl Style {
    fn poses(self) -> Result<Arc<[GeoPose]>> {
        let (mut map, above_m) = match self {
            Self::Glances => (DVec2::new(8.0, 46.2), 5_500.0),
            Self::Keys => (DVec2::new(84.2, 28.7), 300.0),
            Self::Wheel => (DVec2::new(170.2, -43.6), 60e3),
        };
        let ground = SourceStack::new().with(EarthHeights::DETAILED);
        let ground_m = ground.height_at(EARTH, Place { map, height_m: 0.0 })?;
        let pose = |frame: u32| {
            let time_s = (FRAME * frame).as_secs_f64();
            let (beat, within) = ((time_s / 2.5) as usize, (time_s / 2.5).fract());
            let (height_m, speed, course_deg, heading_deg, pitch_deg) = match self {
                Self::Glances => {
                    let course_deg = 60.0 + 40.0 * (time_s / 6.0).sin();
                    let glance = (((time_s / 5.0).fract() - 0.6) / 0.4).max(0.0);
                    (above_m, 250.0, course_deg, course_deg + 35.0 * (glance * TAU).sin(), -18.0)
                }
                Self::Keys => {
                    let turns_deg = [0.0, 40.0, -15.0, -70.0, -45.0, 20.0];
                    let [from, to] = [beat, beat + 1].map(|beat| turns_deg[beat % 6]);
                    let heading_deg = from.lerp(to, (within * 6.0 - 5.0).max(0.0));
                    let (speed, aside_deg) =
                        [(120.0, 0.0), (120.0, 90.0), (0.0, 0.0), (200.0, 0.0), (120.0, -45.0)]
                            [beat % 5];
                    (
                        f64::from(ground_m) + above_m,
                        speed,
                        heading_deg + aside_deg,
                        heading_deg,
                        -10.0,
                    )
                }
                Self::Wheel => {
                    let notches = [0, 4, 4, 8, 8, 5, 5, 10, 10, 10, 7, 11, 11, 11];
                    let [from, to] = [beat, beat + 1].map(|beat| f64::from(notches[beat]));
                    let height_m =
                        above_m * 0.8f64.powf(from.lerp(to, (within * 1.5).min(1.0)).floor());
                    let speed = if from == to && within < 0.4 { height_m * 0.5 } else { 0.0 };
                    (f64::from(ground_m) + height_m, speed, 130.0 * beat as f64, 0.0, -80.0)
                }
            };
            let (east, north) = course_deg.to_radians().sin_cos();
            let step_deg = speed * FRAME.as_secs_f64() / 111e3;
            map += DVec2::new(east / map.y.to_radians().cos(), north) * step_deg;
            GeoPose::at(Place { map, height_m }).facing(heading_deg, pitch_deg)
        };
        Ok((0..FRAMES).map(pose).collect())
    }
}

pub fn run(args: &Args) -> Result<Value> {
    if let Some(path) = &args.tour {
        let tour = crate::graphical::tours::open(path)?;
        if tour.is_flat() {
            return Err(format!("{}: the tour is of a flat world", path.display()).into());
        }
        let frames = (tour.duration_s() / FRAME.as_secs_f64()) as u32;
        return fly(args, (0..=frames).map(|n| tour.pose_at((FRAME * n).as_secs_f64())).collect());
    }
    let styles = if args.camera.is_empty() { Style::value_variants() } else { &args.camera };
    let mut all = Map::new();
    for style in styles {
        let name = style.to_possible_value().map(|value| value.get_name().to_owned());
        all.insert(name.unwrap_or_default(), fly(args, style.poses()?)?);
    }
    Ok(all.into())
}

/// It starts with its first view loaded, and nothing else.
fn fly(args: &Args, poses: Arc<[GeoPose]>) -> Result<Value> {
    let mut headless = Headless::new(args.size, FRAME, true);
    let mut earth = Terrain::earth();
    if let Some(path) = &args.heights {
        earth =
            earth.with_heights(block_on(headless.app.world().resource::<DataAccess>().open(path))?);
    }
    let terrain = (earth, Prediction::new(predict::Nothing));
    let terrain = headless.app.world_mut().spawn(terrain).id();
    headless.pose(poses[0]);
    headless.settle();
    let prediction = predict::by_name(&args.predictor).map(Prediction).unwrap_or_default();
    headless.app.world_mut().entity_mut(terrain).insert((args.link.budget(), prediction));

    let (before, mut most_bytes, mut least_scale) = (headless.status().figures, 0, 1f64);
    let known = Arc::clone(&poses);
    let mut route = Route::new(move |time_s| {
        known[((time_s / FRAME.as_secs_f64()).round() as usize).min(known.len() - 1)]
    });
    for (frame, &pose) in poses.iter().enumerate().progress() {
        headless.pose(pose);
        if args.predictor == "oracle" {
            route.time_s = frame as f64 * FRAME.as_secs_f64();
            headless.pose(route.clone());
        }
        headless.step_in_sync();
        let status = headless.status();
        (most_bytes, least_scale) =
            (most_bytes.max(status.bytes), least_scale.min(status.detail_scale));
    }
    let figures = headless.status().figures.since(&before);
    Ok(json!({
        "ready": figures.ready_share(),
        "needs": figures.needs,
        "builds_per_need": figures.builds_per_need(),
        "wait_ms": figures.mean_wait().as_secs_f64() * 1e3,
        "counted_mib": most_bytes >> 20,
        "detail_scale": least_scale,
    }))
}
