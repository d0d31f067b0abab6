//! `fathom info`

use std::path::PathBuf;

use bevy_fathom::source::{Dataset, Kind};
use serde_json::{Value, json};

use crate::{
    Result,
    inputs::{Opener, Options, is_scene},
    report,
};

/// A larger grid is read through only when that is asked for.
const MOST_SCANNED_CELLS: u64 = 1 << 25;

#[derive(clap::Args)]
pub struct Args {
    /// The file, folder or URL to describe
    input: PathBuf,
    /// Find the range of heights however large the grid is
    #[arg(long)]
    scan: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: Options,
}

pub fn run(args: Args) -> Result {
    let mut opener = Opener::new(args.options);
    if !is_scene(&args.input) {
        return report(&describe(&opener.open_named(&args.input, None)?, args.scan)?, args.json);
    }
    let inputs = opener.open_all(&[args.input], None)?;
    let layers: Vec<Value> =
        inputs.datasets().map(|dataset| describe(dataset, args.scan)).collect::<Result<_>>()?;
    report(&json!({ "kind": "scene", "layers": layers }), args.json)
}

fn describe(dataset: &Dataset, scan: bool) -> Result<Value> {
    let about = dataset.description();
    let is_small =
        about.size.is_some_and(|size| size.as_u64vec2().element_product() <= MOST_SCANNED_CELLS);
    let statistics = if scan || is_small { dataset.statistics()? } else { None };
    let range_m = statistics.and_then(|statistics| statistics.range_m);
    let mut understood = json!({
        "kind": if dataset.kind() == Kind::Heights { "heights" } else { "imagery" },
        "name": about.name,
        "format": about.format,
        "crs": about.crs,
        "bounds": about.bounds.edges(),
        "width": about.size.map(|size| size.x),
        "height": about.size.map(|size| size.y),
        "cell": about.cell.map(|cell| cell.to_array()),
        "zooms": about.zooms,
        "radii_m": about.ellipsoid.map(|body| [body.equatorial_radius_m, body.polar_radius_m]),
        "min_m": range_m.map(|range| range[0]),
        "max_m": range_m.map(|range| range[1]),
        "nodata_cells": statistics.map(|statistics| statistics.missing_cells),
        "attribution": about.attribution,
        "notes": Some(&about.notes).filter(|notes| !notes.is_empty()),
    });
    understood
        .as_object_mut()
        .into_iter()
        .for_each(|keys| keys.retain(|_, value| !value.is_null()));
    Ok(understood)
}
