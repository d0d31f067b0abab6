//! Terrain for Bevy, from orbit to the seafloor, straight from your data.
//!
//! ```no_run
//! use bevy::prelude::*;
//! use bevy_fathom::prelude::*;
//!
//! App::new()
//!     .add_plugins((DefaultPlugins, FathomPlugins))
//!     .add_systems(Startup, |mut commands: Commands| {
//!         commands.spawn((Terrain::earth().with_heights("monterey.tif"), Landscape::default()));
//!         commands.spawn((Camera3d::default(), GlobeCamera::above(-122.0, 36.8, 20_000.0)));
//!     })
//!     .run();
//! ```
//!
//! `monterey.tif` stands for any elevation grid in the game's `assets/` folder. This page has the
//! concepts, and the manual in the crate's `docs/` folder has the guides, formats and figures.
//!
//! # Concepts
//!
//! - A [`Terrain`](terrain::Terrain) is an entity: a planet or a flat world, with layers of heights
//!   and colours. Each layer is an [`Input`](source::Input), such as a file or a URL, or a
//!   [`Source`](source::Source) of your own.
//! - A [`landscape`] gives it valleys, biomes, materials and forests, with no assets of yours.
//! - [`water`] gives it a sea, lakes and rivers, which can be asked about and floated on.
//! - It is drawn as a quad-tree of [`Tile`](terrain::Tile) entities, built in the background
//!   around every camera. [`TerrainDetail`](terrain::TerrainDetail) says how fine they get.
//! - Positions on it are [`Place`](geo::Place)s, in `f64`. A [`GeoPose`](terrain::GeoPose) holds an
//!   entity at one, and [`TerrainFrame`](terrain::TerrainFrame) converts to and from the world.
//! - Bevy's origin is a place on the terrain with Y up, so ordinary `Transform`s work near it. A
//!   [`CarriesOrigin`](terrain::CarriesOrigin) takes it along, so nothing ever jitters.
//! - Tiles are built before they are needed: by [`Prediction`](terrain::Prediction) from a camera's
//!   motion, along a known [`Route`](terrain::Route), or as a [`Preload`](terrain::Preload). The
//!   [`TileCache`](terrain::TileCache) bounds their memory.
//! - [`Ground`](terrain::Ground) answers for heights and rays. A [`sculpt`] changes them with brushes, roads
//!   and holes, and [`TerrainEdits`](terrain::TerrainEdits) with craters. None needs a renderer.
//! - [`features`] stand on the terrain, and a `dive` replays a vehicle's log over it.
//! - A `model` streams at its link's speed, and sharpens as far as its size on screen deserves.
//! - The same terrain can be cut into tiles for other viewers: ahead of time by `export`, or on
//!   request by `server`.
//! - Bad data never stops the game. It is logged and sent as a
//!   [`TerrainError`](terrain::TerrainError), and coarser ground stands in.
//!
//! # Cargo features
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `render` | yes | Materials, the sky, clouds, stars, sun, shadows, water, survey and debug views. Without it, tiles stream undrawn |
//! | `landscape` | yes | Ground materials, which are 2.6 MB of embedded data, and scattered plants |
//! | `navigation` | yes | Globe, fly, walk and map cameras, and tours |
//! | `earth` | yes | The built-in Earth: 2.9 MB of embedded data |
//! | `geotiff` | yes | GeoTIFF heights and imagery |
//! | `netcdf` | yes | NetCDF and BAG grids |
//! | `vrt` | yes | GDAL's VRT mosaics |
//! | `imagery` | yes | PNG, JPEG and WebP pictures and heightmaps |
//! | `tiles` | yes | Tile sets: Terrarium, Terrain-RGB, XYZ, WMS, PMTiles and quantized mesh |
//! | `crs` | yes | Map projections, with `proj4rs` |
//! | `scene` | yes | Scene files |
//! | `geojson` | yes | Layers of points, lines, areas and buildings |
//! | `picking` | yes | Terrain as a target of Bevy's picking |
//! | `model` | yes | Streaming meshes and deformation |
//! | `http` | no | URLs, and the disk cache for them. It brings `tiles`, and its TLS needs a C compiler |
//! | `exr` | no | OpenEXR heightmaps |
//! | `sqlite` | no | GeoPackage and MBTiles. It needs a C compiler |
//! | `dive` | no | Vehicle logs and their playback with video, profiles, plans and differences between surveys |
//! | `points` | no | Point clouds and soundings: LAS, LAZ, PLY and text |
//! | `noise` | no | Heights from a function of the `noise` crate |
//! | `vrml` | no | VRML97 worlds |
//! | `model-files` | no | Reading OBJ, PLY, STL and glTF to simplify, and writing OBJ |
//! | `physics` | no | Colliders, gravity and buoyancy, with `avian3d` |
//! | `big_space` | no | Terrains in the grids of `big_space`, for planets and moons in one scene |
//! | `figure` | no | Maps for print, as PDF, SVG or GeoTIFF |
//! | `inspector` | no | A panel of settings, an editor, the timeline, legends and labels, with `bevy_egui` |
//! | `export` | no | Baking tiles into PMTiles, and writing regions as glTF or VRML97 |
//! | `server` | no | The tile server, with `axum`. It needs no renderer |
//! | `cli` | no | The `fathom` command |
//! | `cli-headless` | no | The command without `view`, `render`, `bench` and GeoJSON, and so without Bevy's renderer |

#[cfg(feature = "dive")]
pub mod dive;
#[cfg(feature = "export")]
pub mod export;
pub mod features;
pub mod geo;
#[cfg(feature = "inspector")]
pub mod inspector;
pub mod landscape;
#[cfg(any(feature = "scene", feature = "geojson", all(feature = "model", feature = "render")))]
mod loader;
#[cfg(feature = "dive")]
pub mod measure;
#[cfg(feature = "model")]
pub mod model;
#[cfg(feature = "navigation")]
pub mod navigation;
#[cfg(feature = "physics")]
pub mod physics;
#[cfg(feature = "points")]
pub mod points;
#[cfg(feature = "render")]
pub mod render;
#[cfg(feature = "landscape")]
mod scenery;
pub mod sculpt;
#[cfg(feature = "server")]
pub mod server;
pub mod source;
pub mod stream;
mod tasks;
pub mod terrain;
pub mod tree;
pub mod water;

use bevy::app::{PluginGroup, PluginGroupBuilder};
#[cfg(feature = "noise")]
pub use noise;

/// The types that most apps use.
pub mod prelude {
    #[cfg(feature = "landscape")]
    pub use crate::landscape::Landscape;
    #[cfg(feature = "navigation")]
    pub use crate::navigation::{FlyCamera, GlobeCamera, MapCamera, WalkCamera};
    #[cfg(feature = "render")]
    pub use crate::render::{DebugView, Shadows, Sky, Sun};
    #[cfg(feature = "scene")]
    pub use crate::terrain::TerrainSceneRoot;
    pub use crate::{
        FathomPlugins,
        geo::{Ellipsoid, Place},
        landscape::Biomes,
        sculpt::Sculpt,
        source::{Continents, Craters, Edit, Erosion, Input, Landforms, Procedural, Roughness},
        terrain::{
            CarriesOrigin, Exaggeration, FathomSystems, GeoPose, Ground, GroundHit, Layer, Palette,
            Terrain, TerrainDetail, TerrainEdits, TerrainError, TerrainFrame, TerrainOrigin,
            TerrainStatus, TerrainViewer, TileCache,
        },
        tree::{DetailRule, Shape},
        water::Sea,
    };
}

/// Every plugin that the enabled features provide, but for the `InspectorPlugin` and the `EditorPlugin`. Add it after Bevy's own.
pub struct FathomPlugins;

impl PluginGroup for FathomPlugins {
    fn build(self) -> PluginGroupBuilder {
        let group = PluginGroupBuilder::start::<Self>()
            .add(terrain::TerrainPlugin)
            .add(terrain::TerrainDiagnosticsPlugin)
            .add(water::WaterPlugin)
            .add(features::FeaturesPlugin);
        #[cfg(feature = "picking")]
        let group = group.add(terrain::TerrainPickingPlugin);
        #[cfg(feature = "physics")]
        let group = group.add(physics::TerrainPhysicsPlugin::default());
        #[cfg(feature = "navigation")]
        let group = group.add(navigation::NavigationPlugin);
        #[cfg(feature = "render")]
        let group = group.add(render::TerrainRenderPlugin).add(render::SunPlugin);
        #[cfg(feature = "landscape")]
        let group = group.add(landscape::LandscapePlugin);
        #[cfg(all(feature = "model", feature = "render"))]
        let group = group.add(model::ModelPlugin);
        #[cfg(all(feature = "points", feature = "render"))]
        let group = group.add(points::PointsPlugin);
        #[cfg(feature = "dive")]
        let group = group.add(dive::DivePlugin);
        group
    }
}

/// So that the manual's snippets are compiled.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/landscape.md")]
#[doc = include_str!("../docs/looks.md")]
#[doc = include_str!("../docs/models.md")]
#[doc = include_str!("../docs/points.md")]
#[doc = include_str!("../docs/sculpting.md")]
#[doc = include_str!("../docs/sky.md")]
#[doc = include_str!("../docs/tutorial.md")]
#[doc = include_str!("../docs/water.md")]
mod manual {}
