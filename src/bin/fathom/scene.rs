//! What `view` and `render` share: the terrain, its look and the camera's pose.

use std::{
    path::{Path, PathBuf},
    time::SystemTime,
};

use bevy::{
    app::PluginGroupBuilder,
    core_pipeline::tonemapping::{DebandDither, Tonemapping},
    log::{Level, LogPlugin},
    prelude::*,
};
use bevy_fathom::{
    navigation::Tour,
    prelude::*,
    source::{Dataset, Layers, earth::EarthHeights},
};

use crate::{
    Result, args,
    inputs::{Inputs, Opener, Options, open_tour},
    memory,
    progress::{self, Watch},
};

#[derive(clap::Args)]
pub struct Args {
    /// Grids, pictures, tile sets and scene files; later ones lie over earlier ones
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
    /// Fly a tour: a CSV file with time_s, lon, lat, height_m, heading_deg and pitch_deg
    #[arg(long, value_name = "FILE", conflicts_with_all = ["at", "heading", "pitch"])]
    pub tour: Option<PathBuf>,
    /// Light the scene by the real sun at this moment [default: always day]
    #[arg(long, value_name = "RFC3339", value_parser = args::time)]
    time: Option<SystemTime>,
    /// Multiply the ground's heights, but not the camera's [default: 1]
    #[arg(long, value_name = "FACTOR", value_parser = args::exaggeration)]
    exaggeration: Option<f64>,
    /// The largest error on screen, in pixels; smaller is sharper and slower
    #[arg(long, value_name = "PX", default_value_t = 2.0, value_parser = args::error_px)]
    error: f64,
    /// Show how the terrain is made
    #[arg(long, value_name = "VIEW")]
    debug: Option<Debug>,
    /// Leave out the built-in Earth, so that the inputs lie on bare sea level
    #[arg(long)]
    no_base: bool,
    /// Keep tiles and data within this much memory, lowering the detail if need be [default: 2,300]
    #[arg(long, value_name = "MIB", value_parser = args::mebibytes)]
    memory: Option<u32>,
    #[command(flatten)]
    options: Options,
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
    args: Args,
    opener: Opener,
    cache: TileCache,
    inputs: Inputs,
    pub pose: GeoPose,
    pub tour: Option<Tour>,
    _progress: Watch,
}

impl Scene {
    pub fn open(args: Args) -> Result<Self> {
        let mut opener = Opener::new(args.options.clone());
        let mut cache = TileCache::default();
        if let Some(total_mib) = args.memory {
            (cache, opener.access) = memory::share(total_mib, opener.access);
        }
        let _progress = progress::watch(opener.access.clone());
        let mut scene =
            Self { args, opener, cache, inputs: default(), pose: default(), tour: None, _progress };
        scene.tour = scene.args.tour.as_deref().map(open_tour).transpose()?;
        scene.reload()?;
        let (Args { at, heading, pitch, .. }, shape) = (&scene.args, scene.inputs.shape());
        if let Some((tour, path)) = scene.tour.as_ref().zip(scene.args.tour.as_deref()) {
            check_tour(tour, path, shape)?;
        }
        let straight_down = |place| GeoPose::at(place).facing(0.0, -90.0);
        let pose = match (&scene.tour, at, scene.inputs.scene.camera) {
            (Some(tour), ..) => tour.pose_at(0.0),
            (_, Some(place), _) => straight_down(*place),
            (_, _, Some(pose)) => pose,
            _ => straight_down(overview(&scene.inputs, scene.exaggeration())),
        };
        args::check_on(shape, pose.place)?;
        scene.pose =
            pose.facing(heading.unwrap_or(pose.heading_deg), pitch.unwrap_or(pose.pitch_deg));
        Ok(scene)
    }

    /// Reads the scene files again, and opens what is new in them.
    pub fn reload(&mut self) -> Result {
        self.inputs = self.opener.open_all(&self.args.inputs, None)?;
        self.inputs.scene.bare |= self.args.no_base;
        self.inputs.print_notes();
        Ok(())
    }

    fn exaggeration(&self) -> f64 {
        self.args.exaggeration.or(self.inputs.scene.exaggeration.map(f64::from)).unwrap_or(1.0)
    }

    pub fn terrain(&self) -> (Terrain, Exaggeration) {
        (self.inputs.scene.terrain(), Exaggeration(self.exaggeration() as f32))
    }

    pub fn attributions(&self) -> impl Iterator<Item = &String> {
        self.inputs.datasets().filter_map(|dataset| dataset.description().attribution.as_ref())
    }

    /// The height of the ground under the camera, as drawn.
    pub fn ground_m(&self) -> Result<f64> {
        let shape = self.inputs.shape();
        let has_base = shape == Shape::Planet(Ellipsoid::WGS84) && !self.inputs.scene.bare;
        let base =
            if has_base { Layers::new().with(EarthHeights::DETAILED) } else { Layers::new() };
        Ok(f64::from(self.inputs.stack_on(base).height_at(shape, self.pose.place)?)
            * self.exaggeration())
    }

    /// Spawns the terrain, and sets up `camera` for it.
    pub fn spawn(&self, world: &mut World, camera: Entity) -> Entity {
        let view = match self.args.debug {
            None => DebugView::Off,
            Some(Debug::Levels) => DebugView::Levels,
            Some(Debug::Wireframe) => DebugView::Wireframe,
            Some(Debug::Bounds) => DebugView::Bounds,
            Some(Debug::Cracks) => DebugView::Cracks,
        };
        let on_earth =
            matches!(self.inputs.shape(), Shape::Flat { .. } | Shape::Planet(Ellipsoid::WGS84));
        let detail = TerrainDetail::new(DetailRule::ScreenError { max_px: self.args.error });
        world.insert_resource(self.opener.access.clone());
        world.insert_resource(self.cache.clone());
        let mut terrain = world.spawn((self.terrain(), detail, view));
        let id = terrain.id();
        if on_earth {
            terrain.insert(Sky::default());
            // The sky lights the shadows by day, and night should be dark.
            world.insert_resource(GlobalAmbientLight { brightness: 15.0, ..default() });
        } else {
            terrain.insert(Palette::moon());
        }
        world.insert_resource(self.args.time.map_or_else(Sun::default, Sun::At));
        world.insert_resource(background(view));
        world.entity_mut(camera).insert((self.pose, FloatingOrigin::default()));
        if view == DebugView::Cracks {
            // Every pixel is then either terrain or exactly the background.
            world.entity_mut(camera).insert((Msaa::Off, Tonemapping::None, DebandDither::Disabled));
        }
        id
    }
}

fn check_tour(tour: &Tour, path: &Path, shape: Shape) -> Result {
    match (tour.is_flat(), shape) {
        (true, Shape::Planet(_)) => {
            Err(format!("{}: a tour of a planet needs lon and lat, not metres", path.display())
                .into())
        }
        (false, Shape::Flat { .. }) => {
            Err(format!("{}: a tour of a flat world needs metres, not lon and lat", path.display())
                .into())
        }
        _ => Ok(()),
    }
}

pub fn background(view: DebugView) -> ClearColor {
    ClearColor(if view == DebugView::Cracks { Color::srgb(1.0, 0.0, 1.0) } else { Color::BLACK })
}

/// Bevy's plugins and ours, logging only what a user can act on.
pub fn plugins() -> PluginGroupBuilder {
    let filter = "wgpu=off,naga=off,bevy_render::renderer=error".into();
    DefaultPlugins
        .set(LogPlugin { level: Level::WARN, filter, ..default() })
        .add_group(FathomPlugins)
}

/// A place from which the last input that is not a whole planet, or else the planet, fills the view.
fn overview(inputs: &Inputs, exaggeration: f64) -> Place {
    let is_regional = |dataset: &&Dataset| dataset.description().bounds.size().y < 160.0;
    let radius_m = match inputs.shape() {
        Shape::Planet(ellipsoid) => ellipsoid.equatorial_radius_m,
        flat => return Place::flat(0.0, 0.0, 1.5 * flat.tile_edge_m(0)),
    };
    let Some(subject) = inputs
        .heights
        .iter()
        .rfind(is_regional)
        .or_else(|| inputs.imagery.iter().rfind(is_regional))
    else {
        return Place::geodetic(-100.0, 25.0, 2.0 * radius_m);
    };
    let bounds = subject.description().bounds;
    let middle = Place { map: bounds.center(), height_m: 0.0 };
    let size_deg = bounds.size().y.max(bounds.size().x * middle.lat_deg().to_radians().cos());
    let stacks = [Layers::new().with(EarthHeights::PLAIN), Layers::new()];
    let below = stacks[usize::from(radius_m != Ellipsoid::WGS84.equatorial_radius_m)].clone();
    let ground_m =
        inputs.stack_on(below).data_at(inputs.shape(), middle).ok().flatten().unwrap_or(0.0);
    middle.at_height(
        f64::from(ground_m) * exaggeration + (1.4 * size_deg.to_radians()).min(2.0) * radius_m,
    )
}
