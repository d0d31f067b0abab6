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
    source::{Layers, earth::EarthHeights},
};

use crate::{
    Result, args,
    inputs::{Inputs, open_tour},
};

#[derive(clap::Args)]
pub struct Args {
    /// Elevation grids and pictures; later ones lie over earlier ones
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Where the camera is, in degrees and metres above sea level [default: over the last grid]
    #[arg(long, value_name = "LON,LAT,HEIGHT", allow_hyphen_values = true, value_parser = args::viewpoint)]
    at: Option<Place>,
    /// Where it looks, in degrees clockwise from north
    #[arg(long, value_name = "D", default_value_t = 0.0, allow_hyphen_values = true, value_parser = args::heading)]
    heading: f64,
    /// Degrees above the level; -90 looks straight down
    #[arg(long, value_name = "D", default_value_t = -90.0, allow_hyphen_values = true, value_parser = args::pitch)]
    pitch: f64,
    /// Fly a tour: a CSV file with time_s, lon, lat, height_m, heading_deg and pitch_deg
    #[arg(long, value_name = "FILE", conflicts_with_all = ["at", "heading", "pitch"])]
    pub tour: Option<PathBuf>,
    /// Light the scene by the real sun at this moment [default: always day]
    #[arg(long, value_name = "RFC3339", value_parser = args::time)]
    time: Option<SystemTime>,
    /// Multiply the ground's heights, but not the camera's
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = args::exaggeration)]
    exaggeration: f64,
    /// The largest error on screen, in pixels; smaller is sharper and slower
    #[arg(long, value_name = "PX", default_value_t = 2.0, value_parser = args::error_px)]
    error: f64,
    /// Show how the terrain is made
    #[arg(long, value_name = "VIEW")]
    debug: Option<Debug>,
    /// Leave out the built-in Earth, so that the inputs lie on bare sea level
    #[arg(long)]
    no_base: bool,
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
    terrain: Terrain,
    /// The heights that are known without the app, to check the camera against.
    heights: Layers<f32>,
    pub pose: GeoPose,
    pub tour: Option<Tour>,
}

impl Scene {
    pub fn open(args: Args) -> Result<Self> {
        let tour = args.tour.as_deref().map(open_planet_tour).transpose()?;
        let inputs = Inputs::open(&args.inputs)?;
        let ellipsoid = inputs.ellipsoid();
        let (mut terrain, mut heights) = match ellipsoid == Ellipsoid::WGS84 && !args.no_base {
            true => (Terrain::earth(), Layers::new().with(EarthHeights::DETAILED)),
            false => (Terrain::planet(ellipsoid), Layers::new()),
        };
        let place = args.at.unwrap_or_else(|| overview(&inputs));
        for raster in inputs.heights {
            heights = heights.with(raster.clone());
            terrain = terrain.with_heights(raster);
        }
        for (path, picture) in inputs.imagery {
            eprintln!("note: {} is draped over the whole planet", path.display());
            terrain = terrain.with_imagery(picture);
        }
        let pose = tour
            .as_ref()
            .map_or(GeoPose::at(place).facing(args.heading, args.pitch), |tour| tour.pose_at(0.0));
        Ok(Self { pose, tour, args, terrain, heights })
    }

    /// The height of the ground under the camera, as drawn.
    pub fn ground_m(&self) -> Result<f64> {
        let height_m = self.heights.height_at(self.terrain.shape(), self.pose.place)?;
        Ok(f64::from(height_m) * self.args.exaggeration)
    }

    /// Spawns the terrain, and sets up `camera` for it.
    pub fn spawn(self, world: &mut World, camera: Entity) -> Entity {
        let view = match self.args.debug {
            None => DebugView::Off,
            Some(Debug::Levels) => DebugView::Levels,
            Some(Debug::Wireframe) => DebugView::Wireframe,
            Some(Debug::Bounds) => DebugView::Bounds,
            Some(Debug::Cracks) => DebugView::Cracks,
        };
        let on_earth = self.terrain.shape() == Shape::Planet(Ellipsoid::WGS84);
        let detail = TerrainDetail::new(DetailRule::ScreenError { max_px: self.args.error });
        let mut terrain =
            world.spawn((self.terrain, detail, view, Exaggeration(self.args.exaggeration as f32)));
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

fn open_planet_tour(path: &Path) -> Result<Tour> {
    let tour = open_tour(path)?;
    if tour.is_flat() {
        return Err(format!(
            "{}: a tour of a planet needs lon and lat, not metres",
            path.display()
        )
        .into());
    }
    Ok(tour)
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

/// A place from which the last grid, or else the planet, fills the view.
fn overview(inputs: &Inputs) -> Place {
    let radius_m = inputs.ellipsoid().equatorial_radius_m;
    let Some(bounds) = inputs.subject() else {
        return Place::geodetic(-100.0, 25.0, 2.0 * radius_m);
    };
    let size_deg = bounds.size().y.max(bounds.size().x * bounds.center().y.to_radians().cos());
    let top_m =
        inputs.heights.last().and_then(|raster| raster.range_m()).map_or(0.0, |range| range[1]);
    Place {
        map: bounds.center(),
        height_m: f64::from(top_m) + (1.4 * size_deg.to_radians()).min(2.0) * radius_m,
    }
}
