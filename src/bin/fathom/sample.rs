//! `fathom sample`

use std::{
    io::{BufWriter, Write},
    path::{Path, PathBuf},
};

use bevy_fathom::{
    geo::Place,
    source::{DataKind, SourceStack, earth::EarthHeights},
};

use crate::{
    Result, args,
    inputs::{Opener, Options},
    world,
};

#[derive(clap::Args)]
pub struct Args {
    /// Elevation grids, tile sets and scene files; where several have data, the last one counts
    #[arg(value_name = "INPUT", required_unless_present_any = ["drawn", "world"])]
    inputs: Vec<PathBuf>,
    /// A point, in degrees east and north; may be repeated
    #[arg(long, value_name = "LON,LAT", required_unless_present = "points", allow_hyphen_values = true, value_parser = args::position)]
    at: Vec<Place>,
    /// A table of more points, with columns named lon and lat or in that order
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    /// Give the ground as `view` draws it, with the base and its invented relief; a sculpt or edits among the inputs imply this
    #[arg(long)]
    drawn: bool,
    #[command(flatten)]
    world: world::Options,
    #[command(flatten)]
    options: Options,
}

pub fn run(mut args: Args) -> Result {
    args.at.extend(args.points.as_deref().map(points).transpose()?.into_iter().flatten());
    let (mut opener, has_inputs) = (
        Opener::new(args.options),
        args.inputs.iter().any(|path| !crate::changes::is_change(path)),
    );
    let mut inputs = opener.open_all(&args.inputs, None)?;
    if inputs.heights.is_empty() && has_inputs && !args.drawn {
        // Either they turn out to be heights after all, or the error says why not.
        inputs = opener.open_all(&args.inputs, Some(DataKind::Heights))?;
        if inputs.heights.is_empty() {
            return Err(format!("{}: the scene lists no heights", args.inputs[0].display()).into());
        }
    }
    inputs.print_notes();
    inputs.changes.print_faults();
    args.world.apply(&mut inputs);
    let is_drawn = args.drawn || !has_inputs || !inputs.changes.is_empty();
    let earth = if has_inputs { EarthHeights::DETAILED } else { EarthHeights::ERODED };
    let base = args.world.base(&inputs, earth).filter(|_| is_drawn);
    let layers = inputs.stack_on(base.into_iter().fold(SourceStack::new(), SourceStack::with));
    let shape = inputs.shape();
    args.at.iter().try_for_each(|&place| args::check_on(shape, place))?;
    let mut out = BufWriter::new(std::io::stdout().lock());
    for place in args.at {
        match if is_drawn {
            Some(layers.height_at(shape, place)?)
        } else {
            layers.data_at(shape, place)?
        } {
            Some(height_m) => writeln!(out, "{height_m:.3}")?,
            None => writeln!(out, "nodata")?,
        }
    }
    Ok(out.flush()?)
}

fn points(path: &Path) -> Result<Vec<Place>> {
    let maps = bevy_fathom_formats::read_positions(path)
        .map_err(|error| format!("{}: {error}", path.display()))?;
    Ok(maps.into_iter().map(|map| Place { map, height_m: 0.0 }).collect())
}
