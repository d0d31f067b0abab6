//! Derbes's comparison: a survey's whole tree beside what distance, disparity and a corridor leave.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use bevy::{math::DVec2, prelude::*};
use bevy_fathom::{
    prelude::*,
    source::{DataKind, Dataset},
    stream::{CacheLimit, predict::Nothing},
    terrain::{AreaOfInterest, Prediction, Preload, PreloadProgress},
    tree::Area,
};
use serde_json::{Map, Value, json};

use super::headless::{EARTH, Headless};
use crate::{Result, graphical::args};

/// Of a tile whose vertices have the spacing that was preloaded.
const TRIANGLES_A_TILE: usize = 2_048;

#[derive(clap::Args)]
pub struct Args {
    /// An elevation grid
    input: PathBuf,
    /// A point of the track; the camera is at the first and looks toward the second
    #[arg(long, value_name = "LON,LAT,HEIGHT", required = true, allow_hyphen_values = true, value_parser = args::viewpoint)]
    at: Vec<Place>,
    /// How far the corridor reaches to either side, in metres
    #[arg(long, value_name = "M", default_value_t = 500)]
    half_width: u32,
}

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    bytes: f64,
    triangles: f64,
}

pub fn run(args: Args) -> Result<Value> {
    let grid = Dataset::open(Input::new(&args.input).with_kind(DataKind::Heights))?;
    let rows = grid
        .description()
        .size
        .ok_or_else(|| format!("{}: this is not a grid", args.input.display()))?
        .y;
    let cell_m = (grid.description().bounds.size().y / f64::from(rows)).to_radians()
        * Ellipsoid::WGS84.equatorial_radius_m;
    args.at.iter().try_for_each(|&place| args::check_on(EARTH, place))?;
    let toward = args.at.get(1).map_or(DVec2::Y, |second| {
        let local = EARTH.local_frame(args.at[0]).to_local(EARTH.to_body(*second));
        DVec2::new(local.x, -local.z)
    });
    let pose = GeoPose::at(args.at[0]).facing(toward.x.atan2(toward.y).to_degrees(), -15.0);
    let track = args.at.iter().map(|place| place.map).collect();
    // Outside the corridor, a sixteenth of the survey's resolution.
    let corridor = AreaOfInterest::new(
        Area::Corridor { track, half_width_m: args.half_width.into() },
        cell_m * 16.0,
    );

    let whole = whole_tree(&grid, cell_m)?;
    // The first run after so much memory is freed is slow, so it is thrown away.
    pruned(&grid, pose, false, None);
    let distance = pruned(&grid, pose, false, None);
    let costs = [
        ("whole_tree", whole),
        ("distance", distance),
        ("disparity", pruned(&grid, pose, true, None)),
        ("corridor", pruned(&grid, pose, false, Some(corridor.clone()))),
        ("both", pruned(&grid, pose, true, Some(corridor))),
    ];
    let describe = |cost: Cost| {
        let gain = |over: Cost| {
            [over.seconds / cost.seconds, over.bytes / cost.bytes, over.triangles / cost.triangles]
        };
        json!({
            "load_s": cost.seconds,
            "bytes": cost.bytes,
            "triangles": cost.triangles,
            "gains_over_whole_tree": gain(whole),
            "gains_over_distance": gain(distance),
        })
    };
    Ok(costs
        .into_iter()
        .map(|(name, cost)| (name.into(), describe(cost)))
        .collect::<Map<_, _>>()
        .into())
}

fn app(grid: &Dataset, settings: impl Bundle) -> (Headless, Entity) {
    let mut headless = Headless::new(UVec2::new(1280, 720), Duration::from_millis(100), true);
    headless.app.update();
    let terrain =
        (Terrain::new(EARTH).with_heights(grid.clone()), Prediction::new(Nothing), settings);
    let terrain = headless.app.world_mut().spawn(terrain).id();
    (headless, terrain)
}

/// Every tile of the survey down to its own spacing, built but not loaded, which flatters it. Its
/// triangles are those of the deepest level.
fn whole_tree(grid: &Dataset, cell_m: f64) -> Result<Cost> {
    let (mut headless, _) = app(grid, ());
    headless.app.insert_resource(TileCache::new(CacheLimit::Bytes(8 << 30)));
    headless.pose(TerrainViewer::default().with_detail(0.0));
    let start = Instant::now();
    let preload = headless
        .app
        .world_mut()
        .spawn(Preload::new(Area::Rect(grid.description().bounds), cell_m))
        .id();
    let progress = |headless: &Headless| {
        headless.app.world().get::<PreloadProgress>(preload).cloned().unwrap_or_default()
    };
    headless
        .run_until(|headless| progress(headless).finished || progress(headless).spacing_m > cell_m);
    let PreloadProgress { total, spacing_m, .. } = progress(&headless);
    if spacing_m > cell_m {
        return Err("the grid's whole tree would take over 4 GiB; crop it".into());
    }
    let (seconds, bytes) = (start.elapsed().as_secs_f64(), headless.status().bytes as f64);
    Ok(Cost { seconds, bytes, triangles: (total * 3 / 4 * TRIANGLES_A_TILE) as f64 })
}

/// What one view needs. Its triangles are those in the frustum.
fn pruned(
    grid: &Dataset,
    pose: GeoPose,
    disparity: bool,
    interest: Option<AreaOfInterest>,
) -> Cost {
    let (mut headless, terrain) = app(grid, TerrainDetail::default().with_disparity(disparity));
    if let Some(interest) = interest {
        headless.app.world_mut().entity_mut(terrain).insert(interest);
    }
    headless.pose(pose);
    let start = Instant::now();
    headless.settle();
    let (seconds, bytes) = (start.elapsed().as_secs_f64(), headless.status().bytes as f64);
    Cost { seconds, bytes, triangles: headless.visible_triangles() as f64 }
}
