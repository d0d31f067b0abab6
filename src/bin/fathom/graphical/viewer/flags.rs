//! The flags that `view` and `render` share.

use std::{path::PathBuf, time::SystemTime};

use bevy_fathom::{geo::Place, render::RenderQuality};

use super::{dive, figure, weather};
use crate::{graphical::args, inputs::Options, world};

#[derive(clap::Args)]
pub struct Flags {
    /// Grids, pictures, tile sets, scene files, logs, stations, GeoJSON, models, point clouds, a sculpt and edits; later ones lie over earlier ones
    #[arg(value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// Where the camera is, in degrees and metres above sea level [default: over the last grid]
    #[arg(long, value_name = "LON,LAT,HEIGHT", allow_hyphen_values = true, value_parser = args::site)]
    pub at: Option<(Place, bool)>,
    /// Stand this far above the drawn ground, so that --at needs no height
    #[arg(long, value_name = "M", requires = "at", value_parser = args::clearance)]
    pub clearance: Option<f64>,
    /// Where it looks, in degrees clockwise from north [default: 0]
    #[arg(long, value_name = "D", allow_hyphen_values = true, value_parser = args::heading)]
    pub heading: Option<f64>,
    /// Degrees above the level [default: -90, straight down]
    #[arg(long, value_name = "D", allow_hyphen_values = true, value_parser = args::pitch)]
    pub pitch: Option<f64>,
    /// Where models stand; with no height, on the ground [default: by their .prj or --crs, amid the last grid, under the camera, or else by themselves]
    #[arg(long, value_name = "LON,LAT[,HEIGHT]", allow_hyphen_values = true, value_parser = args::site)]
    pub place: Option<(Place, bool)>,
    /// The models have Z up, as photogrammetry gives them. One that is placed by a coordinate system always has
    #[arg(long)]
    pub z_up: bool,
    /// Fly a tour: a CSV file with time_s, lon, lat, height_m, heading_deg and pitch_deg
    #[arg(long, value_name = "FILE", conflicts_with_all = ["at", "heading", "pitch"])]
    pub tour: Option<PathBuf>,
    /// Light the scene by the real sun at this moment, and show a dive as it was then [default: always day]
    #[arg(long, value_name = "RFC3339", value_parser = args::time)]
    pub time: Option<SystemTime>,
    /// Multiply the ground's heights, but not the camera's [default: 1]
    #[arg(long, value_name = "FACTOR", value_parser = args::exaggeration)]
    pub exaggeration: Option<f64>,
    /// The largest error on screen, in pixels; smaller is sharper and slower
    #[arg(long, value_name = "PX", default_value_t = 2.0, value_parser = args::error_px)]
    pub error: f64,
    /// How the ground and the sea look [default: natural with no input and from a chase or pilot camera, survey for other views of a dive, and else plain]
    #[arg(long, value_name = "LOOK")]
    pub look: Option<Look>,
    /// How much clouds, water, ground materials and plants may cost
    #[arg(long, value_name = "TIER", default_value = "medium")]
    pub quality: Quality,
    /// Draw the sea's surface
    #[arg(long)]
    pub sea: bool,
    /// Draw shadows
    #[arg(long)]
    pub shadows: bool,
    /// Add a low fog, in which one sees this many metres at sea level
    #[arg(long, value_name = "M", value_parser = clap::value_parser!(u32).range(1..))]
    pub fog: Option<u32>,
    /// Show how the terrain is made
    #[arg(long, value_name = "VIEW")]
    pub debug: Option<Debug>,
    /// Leave out the built-in Earth, so that the inputs lie on bare sea level
    #[arg(long)]
    pub no_base: bool,
    /// Keep tiles and data within this much memory, lowering the detail if need be [default: 875, of which 512 are for tiles and files]
    #[arg(long, value_name = "MIB", value_parser = args::mebibytes)]
    pub memory: Option<u32>,
    /// Waypoints to draw, and to steer for: a table, GPX, KML, GeoJSON or a shapefile
    #[arg(long, value_name = "FILE")]
    pub route: Option<PathBuf>,
    #[command(flatten)]
    pub weather: weather::Args,
    #[command(flatten)]
    pub world: world::Options,
    #[command(flatten)]
    pub figure: figure::Args,
    #[command(flatten)]
    pub options: Options,
    #[command(flatten)]
    pub dive: dive::Args,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Look {
    /// The palette's colours, in sunlight and clear water
    Plain,
    /// A chart, with contours, a colour bar and a scale bar
    Survey,
    /// A landscape, with valleys, ground materials, plants, shadows, the sea, clouds and stars; dark and murky under water
    Natural,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Quality {
    /// For an integrated GPU
    Low,
    /// Volumetric clouds, land mirrored in water, and trees to 2.4 km
    Medium,
    /// Sharper clouds, and trees to 3.8 km
    High,
}

impl Quality {
    pub fn tier(self) -> RenderQuality {
        match self {
            Self::Low => RenderQuality::Low,
            Self::Medium => RenderQuality::Medium,
            Self::High => RenderQuality::High,
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Debug {
    /// A colour for each level of detail
    Levels,
    /// The triangles
    Wireframe,
    /// The box around each tile
    Bounds,
    /// Only the terrain, unlit, on pure magenta
    Cracks,
}
