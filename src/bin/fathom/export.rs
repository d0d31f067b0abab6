//! `fathom export`

use std::path::PathBuf;

use bevy_fathom::{export::Cutout, geo::MapRect};
use serde_json::json;

use crate::{Result, args, atlas, report};

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The model to write: .glb for glTF, or .wrl for VRML97 with a folder of tiles beside it
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The region [default: all of the inputs' heights]
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true, value_parser = args::area)]
    area: Option<MapRect>,
    /// Mesh cells along the longer side [default: as the data has, up to 1,024 for glTF and 512 for VRML]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=i64::from(Cutout::MAX_CELLS)))]
    cells: Option<u32>,
    /// Multiply the heights
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = args::exaggeration)]
    exaggeration: f64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    sources: atlas::Args,
}

pub fn run(args: Args) -> Result {
    let write = match args.out.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("glb") => Cutout::save_gltf,
        Some("wrl") => Cutout::save_vrml,
        _ => {
            return Err(format!("{}: the name must end in .glb or .wrl", args.out.display()).into());
        }
    };
    let atlas = atlas::Sources::new(args.sources).open()?;
    let mut cutout = args
        .cells
        .into_iter()
        .fold(Cutout::default(), Cutout::with_cells)
        .with_exaggeration(args.exaggeration);
    if let Some(area) = args.area {
        cutout = cutout.with_bounds(args::area_on(atlas.shape(), area)?);
    }
    let summary = write(&cutout, &atlas, args.out)?;
    let (cell_m, data_m) = (summary.cell_m, summary.data_spacing_m);
    if args.cells.is_none() && cell_m > 1.5 * data_m {
        eprintln!(
            "note: the cells are {cell_m:.1} m and the data's {data_m:.1} m; for more, give --cells or a smaller --area"
        );
    }
    report(
        &json!({ "origin": summary.origin.map.to_array(), "cells": summary.cells.to_array(), "cell_m": cell_m }),
        args.json,
    )
}
