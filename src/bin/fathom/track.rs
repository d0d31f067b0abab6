//! `fathom track`

use std::path::PathBuf;

use bevy_fathom::{
    dive::{Summary, Track, format_time},
    measure::VectorFormat,
};
use serde_json::{Value, json};

use crate::{
    Result,
    logs::{Options, check_has_fixes, load, print_findings},
    outputs, report,
};

#[derive(clap::Args)]
pub struct Args {
    /// Logs of one vehicle, which are merged by time: tables, GPX, NMEA, NetCDF, .cnv or .tlog
    #[arg(value_name = "LOG", required = true)]
    logs: Vec<PathBuf>,
    /// The coordinate system of eastings and northings, such as EPSG:32610
    #[arg(long, value_name = "CRS")]
    crs: Option<String>,
    /// Print the dive's times, depths and distances in place of its rows
    #[arg(long)]
    summary: bool,
    /// Print that as one JSON object
    #[arg(long, requires = "summary")]
    json: bool,
    /// Write the track to a .csv, .geojson, .kml or .gpx file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

pub fn run(args: Args) -> Result {
    let track =
        args.options.smoothed(Track::merge(load(&args.logs, &args.options.with_crs(args.crs))?));
    print_findings(track.findings());
    check_has_fixes(&track)?;
    if let Some(out) = &args.out {
        outputs::check_is_no_input(out, args.logs.iter().map(PathBuf::as_path))?;
        let mut bytes = Vec::new();
        VectorFormat::for_name(out)?.write_track(&track, &mut bytes)?;
        outputs::save(out, &bytes)?;
    }
    match args.summary.then(|| track.summary()).flatten() {
        Some(summary) => report(&describe(summary), args.json),
        None if args.out.is_some() => Ok(()),
        None => Ok(track.write_csv(std::io::stdout().lock())?),
    }
}

fn describe(
    Summary { span_s, bottom_s, depths_m, distance_m, bottom_distance_m, .. }: Summary,
) -> Value {
    let rounded = |value: f64| (value * 1e3).round() / 1e3;
    json!({
        "start": format_time(span_s[0]),
        "end": format_time(span_s[1]),
        "duration_s": rounded(span_s[1] - span_s[0]),
        "on_bottom": bottom_s.map(|[start_s, _]| format_time(start_s)),
        "off_bottom": bottom_s.map(|[_, end_s]| format_time(end_s)),
        "bottom_time_s": bottom_s.map(|[start_s, end_s]| rounded(end_s - start_s)),
        "min_depth_m": depths_m.map(|[least_m, _]| rounded(least_m)),
        "max_depth_m": depths_m.map(|[_, most_m]| rounded(most_m)),
        "distance_m": rounded(distance_m),
        "bottom_distance_m": bottom_s.map(|_| rounded(bottom_distance_m)),
    })
}
