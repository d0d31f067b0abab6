//! `fathom track`

use std::path::PathBuf;

use bevy_fathom::dive::Track;

use crate::{
    Result,
    logs::{Options, check_has_fixes, load, print_findings},
};

#[derive(clap::Args)]
pub struct Args {
    /// Logs of one vehicle, which are merged by time: tables, GPX, NMEA, NetCDF, .cnv or .tlog
    #[arg(value_name = "LOG", required = true)]
    logs: Vec<PathBuf>,
    /// The coordinate system of eastings and northings, such as EPSG:32610
    #[arg(long, value_name = "CRS")]
    crs: Option<String>,
    #[command(flatten)]
    options: Options,
}

pub fn run(args: Args) -> Result {
    let track = Track::merge(load(&args.logs, &args.options.with_crs(args.crs))?);
    print_findings(track.findings());
    check_has_fixes(&track)?;
    Ok(track.write_csv(std::io::stdout().lock())?)
}
