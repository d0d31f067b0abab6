//! How much of the screen is below its target detail, on a slow link.

use std::time::Duration;

use bevy::{math::DVec3, platform::collections::HashSet, prelude::*};
use bevy_fathom::{
    prelude::*,
    source::{SourceStack, earth::EarthHeights},
    stream::predict,
    terrain::{DetailBoundary, Prediction, Tile},
    tree::TileId,
};
use indicatif::ProgressIterator;
use serde_json::{Value, json};

use super::{
    headless::{EARTH, Headless, andes_flight},
    link::SlowLink,
};
use crate::{Result, graphical::args};

const FRAME: Duration = Duration::from_micros(33_334);
/// The screen is judged every this many frames, at a grid of points.
const EVERY: u32 = 6;
const POINTS: UVec2 = UVec2::new(16, 9);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    link: SlowLink,
    /// How long the flight lasts
    #[arg(long, value_name = "N", default_value_t = 60, value_parser = clap::value_parser!(u32).range(1..=3_600))]
    seconds: u32,
    /// The screen's size in pixels
    #[arg(long, value_name = "WxH", default_value = "1280x720", value_parser = args::size)]
    size: UVec2,
}

pub fn run(args: &Args) -> Result<Value> {
    let frames = args.seconds * 30;
    let ground = SourceStack::new().with(EarthHeights::DETAILED);
    let seen =
        (0..frames / EVERY).progress().map(|n| places_seen(pose(n * EVERY), args.size, &ground));
    let seen: Vec<_> = seen.collect::<Result<_>>()?;
    let [siblings, motion] = ["siblings", "motion"].map(|name| fly(args, name, &seen));
    let mean = |shares: &[f64]| shares.iter().sum::<f64>() / shares.len() as f64;
    let half = motion.len() / 2;
    Ok(json!({
        "below_target": mean(&motion),
        "below_target_siblings": mean(&siblings),
        "below_target_vs_siblings": mean(&motion) / mean(&siblings),
        "second_half_vs_siblings": mean(&motion[half..]) / mean(&siblings[half..]),
    }))
}

fn pose(frame: u32) -> GeoPose {
    andes_flight((FRAME * frame).as_secs_f64())
}

/// The ground behind each point of the screen that has any.
fn places_seen(pose: GeoPose, size: UVec2, ground: &SourceStack<f32>) -> Result<Vec<Place>> {
    let body = pose.to_body(EARTH);
    let half = size.as_dvec2() / f64::from(size.y)
        * f64::from(PerspectiveProjection::default().fov / 2.0).tan();
    let mut places = Vec::new();
    for point in (0..POINTS.element_product()).map(|n| UVec2::new(n % POINTS.x, n / POINTS.x)) {
        let across = ((point.as_dvec2() + 0.5) / POINTS.as_dvec2() * 2.0 - 1.0) * half;
        let (ray, mut distance_m) = (DVec3::new(across.x, across.y, -1.0).normalize(), 0.0);
        while distance_m < 5e5 {
            let place = EARTH.to_place(body.transform_point3(ray * distance_m));
            let clearance_m = place.height_m - f64::from(ground.height_at(EARTH, place)?);
            if clearance_m < distance_m * 0.005 {
                places.push(place);
                break;
            }
            distance_m += clearance_m.max(distance_m * 0.03);
        }
    }
    Ok(places)
}

/// At each judged frame, the share of the screen whose tile has the camera inside its detail boundary. The flight
/// starts with its first view loaded.
fn fly(args: &Args, predictor: &str, seen: &[Vec<Place>]) -> Vec<f64> {
    let mut headless = Headless::new(args.size, FRAME, true);
    let terrain =
        headless.app.world_mut().spawn((Terrain::earth(), Prediction::new(predict::Nothing))).id();
    headless.pose(pose(0));
    headless.settle();
    let prediction = predict::by_name(predictor).map(Prediction).unwrap_or_default();
    headless.app.world_mut().entity_mut(terrain).insert((args.link.budget(), prediction));

    let mut tiles = headless.app.world_mut().query::<(&Tile, &DetailBoundary, &Visibility)>();
    let mut shares = Vec::new();
    for (places, first) in seen.iter().progress().zip((0..).step_by(EVERY as usize)) {
        for frame in first..first + EVERY {
            headless.pose(pose(frame));
            headless.step_in_sync();
            if frame == first {
                let coarse: HashSet<TileId> = (tiles.iter(headless.app.world()))
                    .filter(|(_, boundary, shown)| {
                        **shown != Visibility::Hidden && boundary.distance_m < 0.0
                    })
                    .map(|(tile, ..)| tile.id())
                    .collect();
                let is_coarse = |place: &&Place| {
                    (0..=TileId::MAX_LEVEL)
                        .any(|level| coarse.contains(&EARTH.tile_at(**place, level)))
                };
                shares.push(
                    places.iter().filter(is_coarse).count() as f64
                        / f64::from(POINTS.element_product()),
                );
            }
        }
    }
    shares
}
