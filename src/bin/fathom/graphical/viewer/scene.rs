//! What `view` and `render` show: the opened inputs, and where the camera starts.

use std::{
    path::{Path, PathBuf},
    sync::OnceLock,
};

use bevy::prelude::*;
use bevy_fathom::{
    dive::LogOptions,
    geo::MapRect,
    measure::Plan,
    navigation::Tour,
    points::PointCloud,
    prelude::*,
    source::{Dataset, InputKind, SourceStack, earth::EarthHeights},
};

use super::{
    clouds::Underlay,
    dive::{Dive, View},
    exhibit::Exhibit,
    features::FeatureFile,
    flags::{Flags, Look},
    memory,
    overview::overview,
};
use crate::{
    Result,
    graphical::args,
    inputs::{Inputs, Opener, has_features},
    outputs,
    progress::{self, Watch},
};

pub struct Scene {
    pub args: Flags,
    pub(super) opener: Opener,
    pub(super) cache: TileCache,
    pub(super) inputs: Inputs,
    pub(super) features: Vec<FeatureFile>,
    pub(super) exhibits: Vec<Exhibit>,
    pub(super) clouds: Vec<PointCloud>,
    pub(super) underlays: Vec<Underlay>,
    pub dive: Dive,
    pub(super) plan: Option<Plan>,
    pub pose: GeoPose,
    pub tour: Option<Tour>,
    /// All that the command line names for reading.
    named: Vec<PathBuf>,
    has_inputs: bool,
    _progress: Watch,
}

impl Scene {
    pub fn open(mut args: Flags) -> Result<Self> {
        if let (Some((_, false)), None) = (args.at, args.clearance) {
            let cause =
                "--at needs LON,LAT,HEIGHT, such as -122.05,36.75,-500, or else --clearance\n";
            clap::Error::raw(clap::error::ErrorKind::ValueValidation, cause).exit();
        }
        let has_inputs = !args.inputs.iter().all(|path| crate::changes::is_change(path));
        let named = args
            .inputs
            .iter()
            .chain(&args.tour)
            .chain(&args.route)
            .chain(args.dive.files())
            .cloned()
            .collect();
        let models: Vec<_> = args
            .inputs
            .extract_if(.., |path| {
                InputKind::of(&path) == InputKind::Model && !args.options.is_points(path)
            })
            .collect();
        let features = args
            .inputs
            .extract_if(.., |path| has_features(path, &args.options))
            .enumerate()
            .map(|(n, path)| FeatureFile::open(&path, n, &args.options));
        let features = features.collect::<Result<_>>()?;
        let options = args.options.for_logs();
        let is_sole = args.inputs.len() == 1;
        let logs: Vec<_> =
            args.inputs.extract_if(.., |path| args.options.is_log(path, is_sole)).collect();
        let clouds: Vec<_> =
            args.inputs.extract_if(.., |path| args.options.is_points(path)).collect();
        let mut dive = Dive::open(&logs, &args.dive, &options)?;
        dive.tracks =
            dive.tracks.into_iter().map(|track| args.options.logs.smoothed(track)).collect();
        let plan = args
            .route
            .as_ref()
            .map(|path| crate::measure::open_plan(path, &args.options))
            .transpose()?;
        let mut opener = Opener::new(args.options.clone());
        let mut cache = TileCache::default();
        if let Some(total_mib) = args.memory {
            (cache, opener.access) = memory::share(total_mib, opener.access);
        }
        let _progress = progress::watch(opener.access.clone());
        let exhibits = models
            .iter()
            .map(|path| Exhibit::open(path, opener.with_headers(path)?, &opener.access, &args));
        let mut scene = Self {
            exhibits: exhibits.collect::<Result<_>>()?,
            clouds: Vec::new(),
            underlays: Vec::new(),
            args,
            opener,
            cache,
            inputs: default(),
            features,
            dive,
            plan,
            pose: default(),
            tour: None,
            named,
            has_inputs,
            _progress,
        };
        scene.tour = scene.args.tour.as_deref().map(crate::graphical::tours::open).transpose()?;
        scene.underlays = scene.scans().map(Underlay::of).collect();
        clouds.iter().try_for_each(|path| scene.add_cloud(path))?;
        scene.reload()?;
        let (Flags { at, heading, pitch, .. }, shape) = (&scene.args, scene.inputs.shape());
        if let Some((tour, path)) = scene.tour.as_ref().zip(scene.args.tour.as_deref()) {
            scene.check_tour(tour, path)?;
        }
        if scene.args.figure.swipe.is_some() && scene.inputs.heights.len() < 2 {
            return Err("--swipe needs two grids: the earlier survey, and then the later".into());
        }
        if !scene.dive.tracks.is_empty() {
            scene.check_is_earth()?;
        }
        let straight_down = |place| GeoPose::at(place).facing(0.0, -90.0);
        let pose = match (&scene.tour, at, scene.inputs.scene.camera) {
            (Some(tour), ..) => tour.pose_at(0.0),
            (_, Some((place, _)), _) => straight_down(*place),
            (_, _, Some(pose)) => pose,
            _ if let Some(place) = scene.over_last_scan() => straight_down(place),
            _ => {
                let grids = scene
                    .inputs
                    .imagery
                    .iter()
                    .chain(&scene.inputs.heights)
                    .map(|dataset| dataset.description().bounds);
                straight_down(scene.overview(
                    scene.features.iter().filter_map(|file| file.features.bounds()).chain(grids),
                ))
            }
        };
        args::check_on(shape, pose.place)?;
        scene.args.place.iter().try_for_each(|(place, _)| args::check_on(shape, *place))?;
        scene.pose =
            pose.facing(heading.unwrap_or(pose.heading_deg), pitch.unwrap_or(pose.pitch_deg));
        if let Some(clearance_m) = scene.args.clearance {
            scene.pose.place.height_m = scene.ground_m()? + clearance_m;
        }
        Ok(scene)
    }

    /// Refuses to write over a file that it reads.
    pub fn check_is_no_input(&self, out: &Path) -> Result {
        let layers = self.inputs.datasets().map(|dataset| Path::new(&dataset.description().name));
        outputs::check_is_no_input(out, self.named.iter().map(PathBuf::as_path).chain(layers))
    }

    /// Reads the scene files again, and opens what is new in them.
    pub fn reload(&mut self) -> Result {
        self.inputs = self.opener.open_all(&self.args.inputs, None)?;
        self.inputs.scene.bare |= self.args.no_base;
        self.lay_underlays()?;
        self.args.world.apply(&mut self.inputs);
        self.inputs.print_notes();
        for about in self
            .inputs
            .heights
            .iter()
            .map(Dataset::description)
            .filter(|about| about.format == "GTX")
        {
            eprintln!(
                "note: {}: it is drawn as ground; if it is a geoid, give it with --geoid",
                about.name
            );
        }
        Ok(())
    }

    /// Where a camera sees the last of some areas from.
    pub fn overview(
        &self,
        areas: impl IntoIterator<Item = MapRect, IntoIter: DoubleEndedIterator>,
    ) -> Place {
        overview(&self.inputs, areas.into_iter(), self.exaggeration())
    }

    /// Of the input with this path, or for a scene file of the last heights.
    pub fn bounds_of(&self, path: &Path) -> Option<MapRect> {
        let name = Input::new(path).name();
        let named = self.inputs.datasets().find(|dataset| dataset.description().name == name);
        named.or(self.inputs.heights.last()).map(|dataset| dataset.description().bounds)
    }

    pub fn add_features(&mut self, path: &Path) -> Result<FeatureFile> {
        let file = FeatureFile::open(path, self.features.len(), &self.args.options)?;
        self.features.push(file.clone());
        Ok(file)
    }

    pub fn log_options(&self) -> LogOptions {
        self.args.options.for_logs()
    }

    pub fn check_is_earth(&self) -> Result {
        match self.inputs.shape() == Shape::Planet(Ellipsoid::WGS84) {
            true => Ok(()),
            false => Err("a log is in longitude and latitude, so the grids must be of the Earth; give them their `crs`".into()),
        }
    }

    pub fn check_tour(&self, tour: &Tour, path: &Path) -> Result {
        let needs = match (tour.is_flat(), self.inputs.shape()) {
            (true, Shape::Planet(_)) => "a planet needs lon and lat, not metres",
            (false, Shape::Flat { .. }) => "a flat world needs metres, not lon and lat",
            _ => return Ok(()),
        };
        Err(format!("{}: a tour of {needs}", path.display()).into())
    }

    pub(super) fn exaggeration(&self) -> f64 {
        self.args.exaggeration.or(self.inputs.scene.exaggeration.map(f64::from)).unwrap_or(1.0)
    }

    /// With a swipe, that on its left.
    pub fn terrain(&self) -> (Terrain, Exaggeration) {
        self.terrain_without(self.args.figure.swipe.map(|_| 1))
    }

    /// Without a layer of heights, counted from 1 at the top.
    pub(super) fn terrain_without(&self, layer: Option<usize>) -> (Terrain, Exaggeration) {
        let mut terrain = self.inputs.scene.terrain();
        if let Some(index) = layer.and_then(|layer| terrain.heights().len().checked_sub(layer)) {
            terrain.heights_mut().remove(index);
        }
        if self.inputs.has_earth() && (self.is_of_data() || self.is_landscape()) {
            // The same layer keeps its tiles.
            static EARTHS: [OnceLock<Layer<f32>>; 2] = [const { OnceLock::new() }; 2];
            let earth = &EARTHS[usize::from(self.is_landscape())];
            terrain.heights_mut()[0] = earth.get_or_init(|| self.earth().into()).clone();
        }
        (terrain, Exaggeration(self.exaggeration() as f32))
    }

    /// Whether it is shown to be measured, so that invented relief would mislead.
    pub(super) fn is_of_data(&self) -> bool {
        !self.dive.tracks.is_empty() || self.look() == Look::Survey || self.scans().next().is_some()
    }

    pub(super) fn is_landscape(&self) -> bool {
        self.look() == Look::Natural && !self.is_of_data()
    }

    fn earth(&self) -> EarthHeights {
        match () {
            _ if self.is_of_data() => EarthHeights::PLAIN,
            _ if self.is_landscape() => EarthHeights::ERODED,
            _ => EarthHeights::DETAILED,
        }
    }

    /// Whether the camera follows a vehicle.
    pub fn follows(&self) -> bool {
        !self.dive.tracks.is_empty() && self.args.at.is_none() && self.args.tour.is_none()
    }

    pub(super) fn look(&self) -> Look {
        self.args.look.unwrap_or(match self.args.dive.camera {
            _ if self.args.figure.is_of_chart() => Look::Survey,
            _ if self.dive.tracks.is_empty() && self.scans().next().is_some() => Look::Survey,
            _ if self.dive.tracks.is_empty() && (self.has_inputs || self.args.no_base) => {
                Look::Plain
            }
            _ if self.dive.tracks.is_empty() => Look::Natural,
            View::Chase | View::Pilot => Look::Natural,
            _ => Look::Survey,
        })
    }

    pub fn attributions(&self) -> impl Iterator<Item = &String> {
        self.inputs.datasets().filter_map(|dataset| dataset.description().attribution.as_ref())
    }

    /// The height of the ground under the camera, as drawn.
    pub fn ground_m(&self) -> Result<f64> {
        let (shape, base) = (
            self.inputs.shape(),
            self.args
                .world
                .base(&self.inputs, self.earth())
                .into_iter()
                .chain(self.underlays.iter().map(|own| own.source.clone()))
                .fold(SourceStack::new(), SourceStack::with),
        );
        Ok(f64::from(self.inputs.stack_on(base).height_at(shape, self.pose.place)?)
            * self.exaggeration())
    }
}
