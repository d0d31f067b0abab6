//! `fathom info`

use std::path::PathBuf;

use bevy_fathom::{
    dive::{Channel, Track, format_time},
    geo::MapRect,
    measure::Vectors,
    points::PointCloud,
    source::{DataKind, Dataset, InputKind},
};
use serde_json::{Value, json};

use crate::{
    Result,
    changes::Changes,
    inputs::{Opener, Options},
    logs, report,
};

/// A larger grid is read through only when that is asked for.
const MAX_SCANNED_CELLS: u64 = 1 << 25;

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
    if InputKind::of(&args.input) == InputKind::Model
        && bevy_fathom::model::Model::can_load(&args.input)
        && !args.options.is_points(&args.input)
    {
        return report(&crate::mesh::info(&args.input)?, args.json);
    }
    #[cfg(feature = "cli")]
    if InputKind::of(&args.input) == InputKind::GeoJson {
        let (features, notes) = crate::inputs::open_features(&args.input, &args.options)?;
        let bounds = features.bounds().map(MapRect::edges);
        return report(
            &json!({ "kind": "features", "format": "GeoJSON", "features": features.count(), "bounds": bounds, "notes": notes }),
            args.json,
        );
    }
    if Vectors::can_load(&args.input, &args.options.for_logs()) {
        let stations = Vectors::load(&args.input, &args.options.for_logs())?;
        let (count, bounds) = (stations.count(), stations.bounds().map(MapRect::edges));
        return report(
            &json!({ "kind": "features", "features": count, "bounds": bounds, "notes": stations.notes() }),
            args.json,
        );
    }
    let mut changes = Changes::default();
    if changes.open(&args.input)? {
        changes.print_faults();
        return report(&describe_changes(&changes), args.json);
    }
    if args.options.is_log(&args.input, true) {
        return report(
            &describe_track(&Track::merge(logs::load(&[&args.input], &args.options.for_logs())?)),
            args.json,
        );
    }
    let (is_points, mut opener) = (args.options.is_points(&args.input), Opener::new(args.options));
    if is_points {
        return report(&describe_points(&opener.open_points(&args.input)?), args.json);
    }
    if InputKind::of(&args.input) != InputKind::Scene {
        return report(&describe(&opener.open_named(&args.input, None)?, args.scan)?, args.json);
    }
    let inputs = opener.open_all(&[args.input], None)?;
    let layers: Vec<Value> =
        inputs.datasets().map(|dataset| describe(dataset, args.scan)).collect::<Result<_>>()?;
    report(&json!({ "kind": "scene", "layers": layers }), args.json)
}

fn describe_changes(changes: &Changes) -> Value {
    let Some((_, sculpt)) = &changes.sculpt else {
        return json!({ "kind": "edits", "edits": changes.edits.len() });
    };
    let counts = [sculpt.splines().count(), sculpt.holes().count(), sculpt.lakes().count()];
    json!({ "kind": "sculpt", "splines": counts[0], "holes": counts[1], "lakes": counts[2] })
}

fn describe(dataset: &Dataset, scan: bool) -> Result<Value> {
    let about = dataset.description();
    let is_small =
        about.size.is_some_and(|size| size.as_u64vec2().element_product() <= MAX_SCANNED_CELLS);
    let statistics = if scan || is_small { dataset.statistics()? } else { None };
    let range_m = statistics.and_then(|statistics| statistics.range_m);
    let mut understood = json!({
        "kind": if dataset.kind() == DataKind::Heights { "heights" } else { "imagery" },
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

fn describe_points(cloud: &PointCloud) -> Value {
    let (about, [min_m, max_m]) =
        (cloud.description(), cloud.range_m().map(|m| (m * 1e4).round() / 1e4));
    json!({
        "kind": "points",
        "name": about.name,
        "format": about.format,
        "points": cloud.count(),
        "crs": about.crs,
        "bounds": about.bounds.edges(),
        "min_m": min_m,
        "max_m": max_m,
        "has_colors": cloud.has_colors(),
        "notes": about.notes,
    })
}

fn describe_track(track: &Track) -> Value {
    let depths = || {
        track
            .channel(Channel::DEPTH)
            .into_iter()
            .flat_map(Channel::readings)
            .map(|(_, depth_m)| depth_m + 0.0)
    };
    json!({
           "kind": "track",
           "name": track.name(),
           "fixes": track.fix_count(),
           "start": track.span_s().map(|[start_s, _]| format_time(start_s)),
           "end": track.span_s().map(|[_, end_s]| format_time(end_s)),
           "gaps": track.gaps_s().count(),
           "bounds": track.bounds().map(MapRect::edges),
           "min_depth_m": depths().reduce(f64::min),
           "max_depth_m": depths().reduce(f64::max),
           "taken_from": track.sources().iter().cloned().collect::<Value>(),
           "channels": track.channels().iter().map(Channel::name).collect::<Value>(),
           "has_ship": track.ship().is_some(),
           "notes": track.findings().iter().map(ToString::to_string).collect::<Value>(),
    })
}
