//! What `view` and `render` share: the terrain, its look and the camera's pose.

use std::{
    path::{Path, PathBuf},
    sync::OnceLock,
    time::SystemTime,
};

use bevy::{
    app::PluginGroupBuilder,
    asset::UnapprovedPathMode,
    core_pipeline::tonemapping::{DebandDither, Tonemapping},
    log::{Level, LogPlugin},
    prelude::*,
};
use bevy_fathom::{
    dive::{DiveClock, DiveView, LogOptions, Track},
    geo::MapRect,
    inspector::InspectorPlugin,
    navigation::Tour,
    prelude::*,
    render::{Survey, Water},
    source::{Dataset, SourceStack, earth::EarthHeights},
};

use super::{
    dive::{self, Dive, View},
    exhibit::{self, Exhibit},
    features::FeatureFile,
    memory, model,
    overview::overview,
};
use crate::{
    Result, args,
    inputs::{Inputs, Opener, Options, is_geojson, is_scene, open_tour},
    progress::{self, Watch},
};

#[derive(clap::Args)]
pub struct Args {
    /// Grids, pictures, tile sets, scene files, logs, GeoJSON and models; later ones lie over earlier ones
    #[arg(value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// Where the camera is, in degrees and metres above sea level [default: over the last grid]
    #[arg(long, value_name = "LON,LAT,HEIGHT", allow_hyphen_values = true, value_parser = args::viewpoint)]
    at: Option<Place>,
    /// Where it looks, in degrees clockwise from north [default: 0]
    #[arg(long, value_name = "D", allow_hyphen_values = true, value_parser = args::heading)]
    heading: Option<f64>,
    /// Degrees above the level [default: -90, straight down]
    #[arg(long, value_name = "D", allow_hyphen_values = true, value_parser = args::pitch)]
    pitch: Option<f64>,
    /// Where models stand; with no height, on the ground [default: amid the last grid, under the camera, or else by themselves]
    #[arg(long, value_name = "LON,LAT[,HEIGHT]", allow_hyphen_values = true, value_parser = args::site)]
    place: Option<(Place, bool)>,
    /// Fly a tour: a CSV file with time_s, lon, lat, height_m, heading_deg and pitch_deg
    #[arg(long, value_name = "FILE", conflicts_with_all = ["at", "heading", "pitch"])]
    pub tour: Option<PathBuf>,
    /// Light the scene by the real sun at this moment, and show a dive as it was then [default: always day]
    #[arg(long, value_name = "RFC3339", value_parser = args::time)]
    pub time: Option<SystemTime>,
    /// Multiply the ground's heights, but not the camera's [default: 1]
    #[arg(long, value_name = "FACTOR", value_parser = args::exaggeration)]
    exaggeration: Option<f64>,
    /// The largest error on screen, in pixels; smaller is sharper and slower
    #[arg(long, value_name = "PX", default_value_t = 2.0, value_parser = args::error_px)]
    error: f64,
    /// How the ground and the sea look [default: natural from a chase or pilot camera, survey for other views of a dive, and else plain]
    #[arg(long, value_name = "LOOK")]
    look: Option<Look>,
    /// Draw the sea's surface
    #[arg(long)]
    sea: bool,
    /// Draw shadows
    #[arg(long)]
    shadows: bool,
    /// Add a low fog, in which one sees this many metres at sea level
    #[arg(long, value_name = "M", value_parser = clap::value_parser!(u32).range(1..))]
    fog: Option<u32>,
    /// Show how the terrain is made
    #[arg(long, value_name = "VIEW")]
    debug: Option<Debug>,
    /// Leave out the built-in Earth, so that the inputs lie on bare sea level
    #[arg(long)]
    no_base: bool,
    /// Keep tiles and data within this much memory, lowering the detail if need be [default: 875]
    #[arg(long, value_name = "MIB", value_parser = args::mebibytes)]
    memory: Option<u32>,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    pub dive: dive::Args,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Look {
    /// The palette's colours, in sunlight and clear water
    Plain,
    /// A chart, with contours, a colour bar and a scale bar
    Survey,
    /// Dark and murky under water
    Natural,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Debug {
    /// A colour for each level of detail
    Levels,
    /// The triangles
    Wireframe,
    /// The box around each tile
    Bounds,
    /// Only the terrain, unlit, on pure magenta
    Cracks,
}

pub struct Scene {
    pub args: Args,
    opener: Opener,
    cache: TileCache,
    inputs: Inputs,
    features: Vec<FeatureFile>,
    exhibits: Vec<Exhibit>,
    pub dive: Dive,
    pub pose: GeoPose,
    pub tour: Option<Tour>,
    _progress: Watch,
}

impl Scene {
    pub fn open(mut args: Args) -> Result<Self> {
        let models: Vec<_> = args.inputs.extract_if(.., |path| exhibit::is_model(path)).collect();
        let features = args
            .inputs
            .extract_if(.., |path| is_geojson(path))
            .enumerate()
            .map(|(n, path)| FeatureFile::open(&path, n));
        let features = features.collect::<Result<_>>()?;
        let options = args.options.for_logs();
        let logs: Vec<_> = args
            .inputs
            .extract_if(.., |path| !is_scene(path) && Track::can_load(path, &options))
            .collect();
        let dive = Dive::open(&logs, &args.dive, &options)?;
        let mut opener = Opener::new(args.options.clone());
        let mut cache = TileCache::default();
        if let Some(total_mib) = args.memory {
            (cache, opener.access) = memory::share(total_mib, opener.access);
        }
        let _progress = progress::watch(opener.access.clone());
        let exhibits = models
            .iter()
            .map(|path| Exhibit::open(path, opener.with_headers(path)?, &opener.access));
        let mut scene = Self {
            exhibits: exhibits.collect::<Result<_>>()?,
            args,
            opener,
            cache,
            inputs: default(),
            features,
            dive,
            pose: default(),
            tour: None,
            _progress,
        };
        scene.tour = scene.args.tour.as_deref().map(open_tour).transpose()?;
        scene.reload()?;
        let (Args { at, heading, pitch, .. }, shape) = (&scene.args, scene.inputs.shape());
        if let Some((tour, path)) = scene.tour.as_ref().zip(scene.args.tour.as_deref()) {
            scene.check_tour(tour, path)?;
        }
        if !scene.dive.tracks.is_empty() {
            scene.check_is_earth()?;
        }
        let straight_down = |place| GeoPose::at(place).facing(0.0, -90.0);
        let pose = match (&scene.tour, at, scene.inputs.scene.camera) {
            (Some(tour), ..) => tour.pose_at(0.0),
            (_, Some(place), _) => straight_down(*place),
            (_, _, Some(pose)) => pose,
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
        Ok(scene)
    }

    /// Reads the scene files again, and opens what is new in them.
    pub fn reload(&mut self) -> Result {
        self.inputs = self.opener.open_all(&self.args.inputs, None)?;
        self.inputs.scene.bare |= self.args.no_base;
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
        let file = FeatureFile::open(path, self.features.len())?;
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

    fn exaggeration(&self) -> f64 {
        self.args.exaggeration.or(self.inputs.scene.exaggeration.map(f64::from)).unwrap_or(1.0)
    }

    pub fn terrain(&self) -> (Terrain, Exaggeration) {
        let mut terrain = self.inputs.scene.terrain();
        if let Some(base) = self.base().filter(|_| self.is_of_data()) {
            static PLAIN: OnceLock<Layer<f32>> = OnceLock::new();
            terrain.heights_mut()[0] = PLAIN.get_or_init(|| base.into()).clone();
        }
        (terrain, Exaggeration(self.exaggeration() as f32))
    }

    /// Whether it is shown to be measured, so that invented relief would mislead.
    fn is_of_data(&self) -> bool {
        !self.dive.tracks.is_empty() || self.look() == Look::Survey
    }

    fn base(&self) -> Option<EarthHeights> {
        let has_base =
            self.inputs.shape() == Shape::Planet(Ellipsoid::WGS84) && !self.inputs.scene.bare;
        has_base
            .then(|| if self.is_of_data() { EarthHeights::PLAIN } else { EarthHeights::DETAILED })
    }

    /// Whether the camera follows a vehicle.
    pub fn follows(&self) -> bool {
        !self.dive.tracks.is_empty() && self.args.at.is_none() && self.args.tour.is_none()
    }

    fn look(&self) -> Look {
        self.args.look.unwrap_or(match self.args.dive.camera {
            _ if self.dive.tracks.is_empty() => Look::Plain,
            View::Chase | View::Pilot => Look::Natural,
            _ => Look::Survey,
        })
    }

    /// Bevy's plugins and ours, with the overlays if there is anything for them to show.
    pub fn plugins(&self, has_window: bool) -> PluginGroupBuilder {
        let has_overlays = (has_window || self.is_of_data() || !self.features.is_empty())
            && !matches!(self.args.debug, Some(Debug::Cracks));
        if has_overlays { plugins().add(InspectorPlugin) } else { plugins() }
    }

    pub fn attributions(&self) -> impl Iterator<Item = &String> {
        self.inputs.datasets().filter_map(|dataset| dataset.description().attribution.as_ref())
    }

    /// The height of the ground under the camera, as drawn.
    pub fn ground_m(&self) -> Result<f64> {
        let (shape, base) = (
            self.inputs.shape(),
            self.base().into_iter().fold(SourceStack::new(), SourceStack::with),
        );
        Ok(f64::from(self.inputs.stack_on(base).height_at(shape, self.pose.place)?)
            * self.exaggeration())
    }

    /// Spawns the terrain, and sets up `camera` for it.
    pub fn spawn(&self, world: &mut World, camera: Entity) -> Entity {
        world.insert_resource(self.opener.access.clone());
        let Args { inputs, at, place, tour, heading, pitch, .. } = &self.args;
        let has_ground = !inputs.is_empty()
            || !self.features.is_empty()
            || !self.dive.tracks.is_empty()
            || at.is_some()
            || place.is_some()
            || tour.is_some();
        if !has_ground && !self.exhibits.is_empty() {
            return exhibit::spawn_alone(&self.exhibits, world, camera, [*heading, *pitch]);
        }
        let map = self
            .inputs
            .heights
            .last()
            .map_or(self.pose.place.map, |grid| grid.description().bounds.center());
        self.exhibits.iter().for_each(|exhibit| {
            exhibit.spawn_at(world, place.unwrap_or((Place { map, height_m: 0.0 }, false)))
        });
        let view = match self.args.debug {
            None => DebugView::Off,
            Some(Debug::Levels) => DebugView::Levels,
            Some(Debug::Wireframe) => DebugView::Wireframe,
            Some(Debug::Bounds) => DebugView::Bounds,
            Some(Debug::Cracks) => DebugView::Cracks,
        };
        let detail = TerrainDetail::new(DetailRule::ScreenError { max_px: self.args.error });
        world.insert_resource(self.cache.clone());
        let mut terrain = world.spawn((self.terrain(), detail, view));
        let id = terrain.id();
        match self.look() {
            Look::Plain => {}
            Look::Survey => _ = terrain.insert(Survey::default()),
            Look::Natural => _ = terrain.insert(Water::default()),
        }
        if self.args.sea {
            terrain.insert(Sea::default());
        }
        if self.args.shadows {
            terrain.insert(Shadows::default());
        }
        if self.inputs.is_earthly() {
            let mut sky = Sky::default();
            // Bevy's atmosphere would tone-map tracks and layers away from their legends' colours.
            sky.simple = self.is_of_data() || !self.features.is_empty();
            sky.fog_sight_m = self.args.fog.map(|sight_m| sight_m as f32);
            terrain.insert(sky);
            // By day the sky lights the terrain's shadows but not a model's. Night and the deep stay dark.
            let is_bright = self.args.time.is_none() && self.look() != Look::Natural;
            let brightness = if is_bright && !self.exhibits.is_empty() { 250.0 } else { 15.0 };
            world.insert_resource(GlobalAmbientLight { brightness, ..default() });
        } else {
            terrain.insert(Palette::moon());
        }
        world.insert_resource(self.args.time.map_or_else(Sun::default, Sun::At));
        world.insert_resource(background(view));
        world.entity_mut(camera).insert((self.pose, CarriesOrigin::default()));
        if view == DebugView::Cracks {
            // Every pixel is then either terrain or exactly the background.
            world.entity_mut(camera).insert((Msaa::Off, Tonemapping::None, DebandDither::Disabled));
            return id;
        }
        self.features.iter().for_each(|file| file.clone().spawn(world));
        if let Some(mut follower) =
            self.dive.spawn(&self.args.dive, world).filter(|_| self.follows())
        {
            follower.turn_deg.x = self
                .args
                .heading
                .filter(|_| follower.view == DiveView::Orbit)
                .map_or(0.0, |heading| heading - DiveView::ORBIT_DEG.x);
            follower.turn_deg.y = self
                .args
                .pitch
                .filter(|_| follower.view == DiveView::Orbit)
                .map_or(0.0, |pitch| pitch - DiveView::ORBIT_DEG.y);
            world.entity_mut(camera).remove::<GlobeCamera>().insert(follower);
        }
        if let Some(time) = self.args.time {
            world.resource_mut::<DiveClock>().time_s = args::unix_s(time);
        }
        id
    }
}

pub fn background(view: DebugView) -> ClearColor {
    ClearColor(if view == DebugView::Cracks { Color::srgb(1.0, 0.0, 1.0) } else { Color::BLACK })
}

/// Bevy's plugins and ours, logging only what a user can act on.
fn plugins() -> PluginGroupBuilder {
    let filter = "wgpu=off,naga=off,bevy_render::renderer=error,bevy_egui=error".into();
    DefaultPlugins
        .set(LogPlugin { level: Level::WARN, filter, ..default() })
        .set(AssetPlugin {
            unapproved_path_mode: UnapprovedPathMode::Allow,
            watch_for_changes_override: Some(false),
            ..default()
        })
        .add_group(FathomPlugins)
        .add(|app: &mut App| _ = app.add_systems(Update, (model::spawn, exhibit::take_viewpoint)))
}
