//! The vehicles of `view` and `render`.

use std::path::PathBuf;

use bevy::prelude::*;
use bevy_fathom::{
    dive::{
        Annotations, ColorBy, DiveCamera, DiveClock, DiveView, Footage, LogOptions, Notebook,
        Tether, Track, TrackStyle, Vehicle, VehicleModel, format_time,
    },
    inspector::Inspector,
};

use super::{footage, model::Model};
use crate::{Result, graphical::args, logs};

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Dives")]
#[group(skip)]
pub struct Args {
    /// Where to watch the vehicle from
    #[arg(long, value_name = "VIEW", default_value = "orbit", conflicts_with_all = ["at", "tour"])]
    pub camera: View,
    /// Multiply that camera's distance
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = args::zoom)]
    distance: f64,
    /// Colour the track by a channel, or by `time` [default: depth]
    #[arg(long, value_name = "CHANNEL")]
    color_by: Option<String>,
    /// Plot a channel under the depth profile; may be repeated [default: that of --color-by]
    #[arg(long, value_name = "CHANNEL")]
    plot: Vec<String>,
    /// A table with a time and a text in each row, to mark on the track and the timeline
    #[arg(long, value_name = "FILE.csv")]
    annotations: Option<PathBuf>,
    /// Where the notes that you write in the window are kept [default: beside the first log, as LOG-notes.csv]
    #[arg(long, value_name = "FILE.csv")]
    notes: Option<PathBuf>,
    /// Frame the time at the bottom, and start with it
    #[arg(long)]
    pub bottom: bool,
    #[command(flatten)]
    footage: footage::Args,
    /// The ship's log; the first vehicle is tethered to it
    #[arg(long, value_name = "LOG")]
    ship: Vec<PathBuf>,
    /// A glTF model for the vehicles, in metres and facing +Z as glTF has it
    #[arg(long, value_name = "FILE.glb")]
    model: Option<PathBuf>,
    /// The dive's seconds in each second of playback [default: 1; for frames, the whole dive in 20 s]
    #[arg(long, value_name = "FACTOR", value_parser = args::speed)]
    pub speed: Option<f64>,
}

impl Args {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.annotations
            .iter()
            .chain(&self.ship)
            .chain(&self.model)
            .chain(&self.notes)
            .chain(self.footage.files())
    }

    /// Without what belongs to the dive on the command line.
    pub fn for_another_dive(&self) -> Self {
        Self {
            color_by: None,
            plot: Vec::new(),
            annotations: None,
            notes: None,
            footage: default(),
            ship: Vec::new(),
            ..self.clone()
        }
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum View {
    /// From just behind the vehicle
    Chase,
    /// From the vehicle's front
    Pilot,
    /// From the side, with the whole track in view
    Orbit,
    /// From straight above
    Top,
}

#[derive(Default)]
pub struct Dive {
    pub tracks: Vec<Track>,
    ship: Option<Track>,
    pub annotations: Option<Annotations>,
    pub notebook: Option<Notebook>,
    footage: Option<Footage>,
    color_by: Option<ColorBy>,
    plots: Vec<String>,
}

impl Dive {
    pub fn open(paths: &[PathBuf], args: &Args, options: &LogOptions) -> Result<Self> {
        // A pattern such as `*.csv` takes in the user's own notes.
        let (own, paths): (Vec<_>, Vec<_>) =
            paths.iter().cloned().partition(|path| paths.len() > 1 && Notebook::is_in(path));
        let (loaded, notes) = logs::load_with_notes(&paths, args.annotations.as_deref(), options)?;
        let mut dive = Self { tracks: Track::merge_by_vehicle(loaded), ..default() };
        dive.tracks.iter().try_for_each(logs::check_has_fixes)?;
        dive.ship =
            (!args.ship.is_empty()).then(|| logs::load_ship(&args.ship, options)).transpose()?;
        dive.tracks.iter().for_each(|track| logs::print_findings(track.findings()));
        dive.ship
            .iter()
            .flat_map(Track::findings)
            .filter(|finding| !finding.lines.is_empty())
            .for_each(|finding| eprintln!("warning: {finding}"));
        if let Some((path, annotations)) = notes {
            logs::print_findings(&annotations.findings);
            let [start_s, end_s] = dive.span_s().ok_or("annotations need a log to go with")?;
            let during = dive.tracks.iter().map(|track| annotations.during(track).count());
            match annotations.all.len().saturating_sub(during.sum()) {
                0 => {}
                count => eprintln!(
                    "warning: {}: {count} annotations are not shown, since the dive is from {} to {}",
                    path.display(),
                    format_time(start_s),
                    format_time(end_s)
                ),
            }
            dive.annotations = Some(annotations);
        }
        dive.notebook = notebook(&paths, &own, args)?;
        dive.footage = args.footage.open(dive.span_s())?;
        if let Some(path) = args.model.as_ref() {
            path.metadata().map_err(|error| format!("{}: {error}", path.display()))?;
        }

        let colored = args
            .color_by
            .as_ref()
            .filter(|name| !name.eq_ignore_ascii_case("time"))
            .map(|name| dive.channel(name))
            .transpose()?;
        dive.color_by =
            args.color_by.as_ref().map(|_| colored.clone().map_or(ColorBy::Time, ColorBy::Channel));
        dive.plots = args.plot.iter().map(|name| dive.channel(name)).collect::<Result<_>>()?;
        dive.plots.extend(colored.filter(|_| args.plot.is_empty()));
        dive.plots.retain(|name| name != bevy_fathom::dive::Channel::DEPTH);
        Ok(dive)
    }

    /// The channel that has this name, or else the only one that has it in its name.
    fn channel(&self, name: &str) -> Result<String> {
        let mut all: Vec<&str> =
            self.tracks.iter().flat_map(Track::channels).map(|channel| channel.name()).collect();
        all.sort_unstable();
        all.dedup();
        let lower = name.to_lowercase();
        let exact = all.iter().find(|own| {
            [lower.clone(), format!("{lower}_m"), format!("{lower}_deg")]
                .contains(&own.to_lowercase())
        });
        match (
            exact,
            &all.iter().filter(|own| own.to_lowercase().contains(&lower)).collect::<Vec<_>>()[..],
        ) {
            (Some(own), _) | (_, &[own]) => Ok(own.to_string()),
            // A live feed's channels are still to come.
            _ if self.tracks.is_empty() => Ok(name.to_owned()),
            _ => {
                Err(format!("no one channel is called {name:?}; there are: {}", all.join(", "))
                    .into())
            }
        }
    }

    pub fn span_s(&self) -> Option<[f64; 2]> {
        Track::span_of_all_s(&self.tracks)
    }

    /// Spawns the vehicles, and gives the camera that follows the first.
    pub fn spawn(&self, args: &Args, world: &mut World) -> Option<DiveCamera> {
        let (mut first, mut filmed_until_s) = (None, f64::MIN);
        for track in &self.tracks {
            let is_first = first.is_none();
            let ship = self.ship.as_ref().filter(|_| is_first).or(track.ship()).map(|ship| {
                let mut wake = TrackStyle::new(ColorBy::Plain(Srgba::gray(0.85)));
                wake.width_px = 1.2;
                world.spawn((Vehicle::new(ship.at_sea_level()), VehicleModel::Ship, wake)).id()
            });
            let style = self.color_by.clone().map_or_else(TrackStyle::default, TrackStyle::new);
            let model = args.model.as_ref().map(|path| Model::load(path, world.resource()));
            let mut vehicle = world.spawn((Vehicle::new(track.clone()), style));
            ship.into_iter().for_each(|ship| _ = vehicle.insert(Tether(ship)));
            // Each shows those of its own time.
            self.annotations.iter().for_each(|annotations| _ = vehicle.insert(annotations.clone()));
            self.notebook.iter().for_each(|notebook| _ = vehicle.insert(notebook.clone()));
            // Two vehicles of one dive have not the same camera.
            let starts_s = track.span_s().map_or(0.0, |[start_s, _]| start_s);
            if let Some(footage) = self.footage.as_ref().filter(|_| starts_s >= filmed_until_s) {
                filmed_until_s = track.span_s().map_or(0.0, |[_, end_s]| end_s);
                vehicle.insert(footage.clone());
            }
            if let Some(model) = model {
                vehicle.insert(VehicleModel::Lamps).with_child(model);
            }
            first.get_or_insert(vehicle.id());
        }
        world.get_resource_mut::<Inspector>()?.plots.clone_from(&self.plots);
        let mut clock = world.resource_mut::<DiveClock>();
        (clock.speed, clock.time_s) = (
            args.speed.unwrap_or(1.0),
            self.tracks
                .first()
                .and_then(|track| {
                    args.bottom.then(|| track.bottom_s()).flatten().or(track.span_s())
                })
                .map_or(clock.time_s, |[start_s, _]| start_s),
        );
        let view = match args.camera {
            View::Chase => DiveView::Chase,
            View::Pilot => DiveView::Pilot,
            View::Orbit => DiveView::Orbit,
            View::Top => DiveView::Top,
        };
        let mut camera = DiveCamera::new(first?, view);
        (camera.zoom, camera.frames_bottom) = (args.distance, args.bottom);
        Some(camera)
    }
}

/// One that was not asked for, and cannot be read, is left alone.
pub fn notebook(logs: &[PathBuf], given: &[PathBuf], args: &Args) -> Result<Option<Notebook>> {
    use bevy_fathom_core::files::with_ending;

    let sources = || logs.iter().chain(&args.annotations).chain(&args.ship).map(PathBuf::as_path);
    let chosen = args.notes.as_ref().or(given.first());
    for path in given.iter().filter(|&path| Some(path) != chosen) {
        eprintln!(
            "warning: {}: only one file of your own notes is shown; choose it with --notes",
            path.display()
        );
    }
    if let Some(path) = chosen {
        crate::outputs::check_is_no_input(path, sources())?;
        return Ok(Some(Notebook::open(path)?));
    }
    let Some(log) = logs.first() else { return Ok(None) };
    let stem = with_ending(&log.with_extension(""), "-notes");
    let numbers = [String::new()].into_iter().chain((2..100).map(|n| format!("-{n}")));
    let paths = numbers.map(|number| with_ending(&stem, &format!("{number}.csv")));
    let mut free = paths.filter(|path| crate::outputs::check_is_no_input(path, sources()).is_ok());
    Ok(free.find_map(|path| {
        Notebook::open(path).inspect_err(|error| eprintln!("warning: {error}")).ok()
    }))
}
