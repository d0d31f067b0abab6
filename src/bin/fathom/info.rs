//! `fathom info`

use std::path::PathBuf;

use bevy_fathom::{geo::MapRect, source::Dataset};
use serde_json::{Value, json};

use crate::{Result, inputs, report};

#[derive(clap::Args)]
pub struct Args {
    /// The file to describe
    input: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result {
    let understood = match inputs::open(&args.input)? {
        Dataset::Heights(raster) => json!({
            "kind": "heights",
            "width": raster.size().x,
            "height": raster.size().y,
            "bounds": edges(raster.bounds()),
            "cell_deg": (raster.bounds().size() / raster.size().as_dvec2()).to_array(),
            "radii_m": raster.ellipsoid().map(|body| [body.equatorial_radius_m, body.polar_radius_m]),
            "min_m": raster.range_m().map(|range| range[0]),
            "max_m": raster.range_m().map(|range| range[1]),
            "nodata_cells": raster.missing_cells(),
        }),
        Dataset::Imagery(picture) => json!({
            "kind": "imagery",
            "width": picture.size().x,
            "height": picture.size().y,
            "bounds": edges(picture.bounds()),
            "note": "taken to show a whole planet, since it is twice as wide as high",
        }),
        _ => json!({ "kind": "unknown" }),
    };
    report(&understood, args.json)
}

fn edges(MapRect { west, south, east, north }: MapRect) -> Value {
    json!([west, south, east, north])
}
