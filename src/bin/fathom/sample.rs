//! `fathom sample`

use std::{io::Write, path::PathBuf};

use bevy_fathom::{geo::Place, source::Layers, tree::Shape};

use crate::{Result, args, inputs::Inputs};

#[derive(clap::Args)]
pub struct Args {
    /// Elevation grids; where several have data, the last one counts
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// A point, in degrees east and north; may be repeated
    #[arg(long, value_name = "LON,LAT", required = true, allow_hyphen_values = true, value_parser = args::position)]
    at: Vec<Place>,
}

pub fn run(args: Args) -> Result {
    let inputs = Inputs::open(&args.inputs)?;
    if let ([], [(path, _), ..]) = (&inputs.heights[..], &inputs.imagery[..]) {
        return Err(format!("{}: this is a picture and holds no heights", path.display()).into());
    }
    let shape = Shape::Planet(inputs.ellipsoid());
    let layers = inputs.heights.into_iter().fold(Layers::new(), Layers::with);
    let mut out = std::io::stdout().lock();
    for place in args.at {
        match layers.data_at(shape, place)? {
            Some(height_m) => writeln!(out, "{height_m:.3}")?,
            None => writeln!(out, "nodata")?,
        }
    }
    Ok(())
}
