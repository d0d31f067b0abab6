//! `fathom profile`, `fathom plan` and `fathom diff`

use std::{
    io::{BufWriter, stdout},
    path::{Path, PathBuf},
};

use bevy::tasks::block_on;
use bevy_fathom::{
    measure::{Difference, Plan, Profile, Vectors},
    source::{DataKind, SourceStack},
    tree::Shape,
};
use serde_json::json;

use crate::{
    Result, args,
    inputs::{Opener, Options},
    outputs, report,
};

#[derive(clap::Args)]
pub struct Route {
    /// Elevation grids, tile sets and scene files; where several have data, the last one counts
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// Waypoints or a line: a table, GPX, KML, GeoJSON or a shapefile
    #[arg(long, value_name = "FILE")]
    route: PathBuf,
    /// The file to write [default: CSV on standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
pub struct ProfileArgs {
    /// The most metres from one row to the next [default: the finest cell, with 100 to 10,000 rows]
    #[arg(long, value_name = "M", value_parser = |text: &str| args::number(text, "step", 1e-3..=1e8))]
    step: Option<f64>,
    #[command(flatten)]
    route: Route,
}

#[derive(clap::Args)]
pub struct PlanArgs {
    /// The speed over the ground
    #[arg(long, value_name = "KNOTS", default_value_t = 0.5, value_parser = |text: &str| args::number(text, "speed", 0.01..=1e3))]
    knots: f64,
    /// Give CSV's positions in degrees and minutes
    #[arg(long)]
    minutes: bool,
    #[command(flatten)]
    route: Route,
}

#[derive(clap::Args)]
pub struct DiffArgs {
    /// The earlier survey
    old: PathBuf,
    /// The later one
    new: PathBuf,
    /// The GeoTIFF to write, of NEW less OLD
    #[arg(long, value_name = "F.tif")]
    out: Option<PathBuf>,
    /// Leave changes that are no larger than this out of the volumes
    #[arg(long, value_name = "M", default_value_t = 0.0, value_parser = |text: &str| args::number(text, "threshold", 0.0..=1e4))]
    threshold: f64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: Options,
}

pub fn open_plan(path: &Path, options: &Options) -> Result<Plan> {
    let vectors = Vectors::load(path, &options.for_logs())?;
    vectors.notes().iter().for_each(|note| eprintln!("warning: {}: {note}", path.display()));
    Ok(Plan::through(&vectors))
}

impl Route {
    fn open(&self) -> Result<(Plan, SourceStack<f32>, Shape)> {
        let plan = open_plan(&self.route, &self.options)?;
        let inputs =
            Opener::new(self.options.clone()).open_all(&self.inputs, Some(DataKind::Heights))?;
        inputs.print_notes();
        let layers = inputs.datasets().map(|dataset| Path::new(&dataset.description().name));
        let read: Vec<_> =
            self.inputs.iter().chain([&self.route]).map(PathBuf::as_path).chain(layers).collect();
        self.out
            .iter()
            .try_for_each(|out| outputs::check_is_no_input(out, read.iter().copied()))?;
        if inputs.shape().curvature_per_m() == 0.0 {
            return Err("a route is in longitude and latitude, and the inputs are of a flat world; give them their `--crs`".into());
        }
        Ok((plan, inputs.stack_on(SourceStack::new()), inputs.shape()))
    }

    fn warn_of_gaps(&self, profile: &Profile) {
        let gaps = profile.points.iter().filter(|point| point.sounding.is_none()).count();
        if gaps > 0 {
            let share = (100 * gaps).div_ceil(profile.points.len());
            eprintln!(
                "warning: {}: the inputs have no data along {share}% of it",
                self.route.display()
            );
        }
    }
}

pub fn profile(ProfileArgs { step, route }: ProfileArgs) -> Result {
    let (plan, layers, shape) = route.open()?;
    let profile = block_on(Profile::along(&layers, shape, &plan.line(), step))
        .map_err(|error| error.or_name(route.route.display().to_string()))?;
    route.warn_of_gaps(&profile);
    let Some(out) = &route.out else {
        return Ok(profile.write_csv(BufWriter::new(stdout().lock()))?);
    };
    let mut bytes = Vec::new();
    profile.write_csv(&mut bytes)?;
    outputs::save(out, &bytes)
}

pub fn plan(PlanArgs { knots, minutes, route }: PlanArgs) -> Result {
    let (mut plan, layers, shape) = route.open()?;
    plan.speed_m_s = knots * Plan::KNOT_M_S;
    let (legs, profile) = block_on(plan.legs(&layers, shape))?;
    route.warn_of_gaps(&profile);
    match &route.out {
        Some(out) => Ok(plan.save(&legs, minutes, out)?),
        None => Ok(plan.write_csv(&legs, minutes, stdout().lock())?),
    }
}

pub fn diff(args: DiffArgs) -> Result {
    if let Some(out) = &args.out {
        outputs::check_is_no_input(out, [&*args.old, &*args.new])?;
        if !out
            .extension()
            .is_some_and(|own| ["tif", "tiff"].iter().any(|it| own.eq_ignore_ascii_case(it)))
        {
            return Err(format!("{}: its name must end in .tif", out.display()).into());
        }
    }
    let mut opener = Opener::new(args.options);
    let [old, new] =
        [&args.old, &args.new].map(|path| opener.open_named(path, Some(DataKind::Heights)));
    let (old, new) = (old?, new?);
    for about in [old.description(), new.description()] {
        about.notes.iter().for_each(|note| eprintln!("note: {}: {note}", about.name));
    }
    if old.description().is_above_ellipsoid != new.description().is_above_ellipsoid {
        eprintln!(
            "warning: only one survey's heights are above the ellipsoid; bring it to sea level with --geoid"
        );
    }
    let names = || format!("{} and {}", args.old.display(), args.new.display());
    let difference = Difference::between(&old, &new).map_err(|error| error.or_name(names()))?;
    let sums = difference.volumes(args.threshold as f32)?;
    args.out.iter().try_for_each(|out| difference.save(out))?;
    let rounded = |value: f64| (value * 1e3).round() / 1e3;
    let figures = json!({
        "gain_m3": rounded(sums.gain_m3),
        "loss_m3": rounded(sums.loss_m3),
        "net_m3": rounded(sums.gain_m3 - sums.loss_m3),
        "area_m2": rounded(sums.area_m2),
        "min_m": rounded(sums.range_m[0].into()),
        "max_m": rounded(sums.range_m[1].into()),
    });
    report(&figures, args.json)
}
