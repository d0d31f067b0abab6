//! `fathom sample`

use std::{io::Write, path::PathBuf};

use bevy_fathom::{
    geo::Place,
    source::{DataKind, SourceStack},
};

use crate::{
    Result, args,
    inputs::{Opener, Options},
};

#[derive(clap::Args)]
pub struct Args {
    /// Elevation grids, tile sets and scene files; where several have data, the last one counts
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// A point, in degrees east and north; may be repeated
    #[arg(long, value_name = "LON,LAT", required = true, allow_hyphen_values = true, value_parser = args::position)]
    at: Vec<Place>,
    #[command(flatten)]
    options: Options,
}

pub fn run(args: Args) -> Result {
    let mut opener = Opener::new(args.options);
    let mut inputs = opener.open_all(&args.inputs, None)?;
    if inputs.heights.is_empty() {
        // Either they turn out to be heights after all, or the error says why not.
        inputs = opener.open_all(&args.inputs, Some(DataKind::Heights))?;
    }
    if inputs.heights.is_empty() {
        return Err(format!("{}: the scene lists no heights", args.inputs[0].display()).into());
    }
    inputs.print_notes();
    let (shape, layers) = (inputs.shape(), inputs.stack_on(SourceStack::new()));
    args.at.iter().try_for_each(|&place| args::check_on(shape, place))?;
    let mut out = std::io::stdout().lock();
    for place in args.at {
        match layers.data_at(shape, place)? {
            Some(height_m) => writeln!(out, "{height_m:.3}")?,
            None => writeln!(out, "nodata")?,
        }
    }
    Ok(())
}
