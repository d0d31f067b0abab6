//! An ROV dives into a canyon. The canyon and the dive are synthetic, unless you give your own:
//!
//! ```sh
//! cargo run --release --example rov_dive -- [GRID…] [LOG…] [--frames DIR]
//! ```
//!
//! With `--frames DIR`, or with no display, it writes a picture from each camera to a folder.

mod synthetic;

use std::{
    error::Error,
    path::{Path, PathBuf},
};

use bevy::{prelude::*, winit::WinitPlugin};
use bevy_fathom::{
    dive::{
        Annotations, ColorBy, DiveCamera, DiveClock, DiveView, LogOptions, Tether, Track,
        TrackStyle, Vehicle, VehicleModel,
    },
    inspector::{Inspector, InspectorPlugin},
    prelude::*,
    render::{Offscreen, Survey, Water},
    source::{Dataset, earth::EarthHeights},
};

struct Dive {
    terrain: Terrain,
    rov: Track,
    ship: Option<Track>,
    annotations: Annotations,
}

impl Dive {
    fn open(paths: &[PathBuf]) -> Result<Self, Box<dyn Error>> {
        let options = LogOptions::default();
        let (logs, grids): (Vec<_>, Vec<_>) =
            paths.iter().partition(|path| Track::can_load(path, &options));
        let rov = Track::merge(
            logs.into_iter()
                .map(|log| Track::load(log, &options))
                .collect::<Result<Vec<_>, _>>()?,
        );
        rov.findings().iter().for_each(|finding| eprintln!("{finding}"));
        if rov.fix_count() == 0 {
            return Err("give a log that has positions, or no files at all".into());
        }
        let mut terrain = Terrain::planet(Ellipsoid::WGS84).with_heights(EarthHeights::PLAIN);
        for grid in grids {
            terrain = terrain.with_heights(Dataset::open(grid)?);
        }
        Ok(Self { terrain, ship: rov.ship().cloned(), rov, annotations: default() })
    }

    /// Returns the terrain.
    fn spawn(self, world: &mut World, camera: Entity) -> Entity {
        let plots = self.rov.channels().iter().map(|channel| channel.name().to_owned());
        world.resource_mut::<Inspector>().plots =
            plots.filter(|name| name.to_lowercase().contains("temp")).take(1).collect();
        let rov = world.spawn((Vehicle::new(self.rov), self.annotations)).id();
        if let Some(track) = self.ship {
            let ship = world
                .spawn((
                    Vehicle::new(track),
                    VehicleModel::Ship,
                    TrackStyle::new(ColorBy::Plain(Srgba::gray(0.8))),
                ))
                .id();
            world.entity_mut(rov).insert(Tether(ship));
        }
        world.entity_mut(camera).insert(DiveCamera::new(rov, DiveView::Orbit));
        world.spawn((self.terrain, Survey::default(), Water::default())).id()
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut paths: Vec<PathBuf> = std::env::args_os().skip(1).map(Into::into).collect();
    let flag = paths.iter().position(|path| path == Path::new("--frames"));
    let folder = flag
        .map(|flag| {
            paths.drain(flag..paths.len().min(flag + 2)).nth(1).ok_or("--frames needs a folder")
        })
        .transpose()?;
    let dive = if paths.is_empty() { synthetic::dive()? } else { Dive::open(&paths)? };
    let has_display =
        !cfg!(target_os = "linux") || std::env::var("DISPLAY").is_ok_and(|d| !d.is_empty());
    if folder.is_some() || !has_display {
        return write_frames(dive, &folder.unwrap_or("frames".into()));
    }

    let mut app = App::new();
    app.add_plugins((DefaultPlugins, FathomPlugins, InspectorPlugin));
    let camera = app.world_mut().spawn_empty().id();
    dive.spawn(app.world_mut(), camera);
    let mut clock = app.world_mut().resource_mut::<DiveClock>();
    (clock.playing, clock.speed) = (true, 30.0);
    app.run();
    Ok(())
}

fn write_frames(dive: Dive, folder: &Path) -> Result<(), Box<dyn Error>> {
    std::fs::create_dir_all(folder)?;
    let plugins = DefaultPlugins
        .build()
        .disable::<WinitPlugin>()
        .add_group(FathomPlugins)
        .add(InspectorPlugin);
    let mut studio = Offscreen::new(plugins, UVec2::new(1280, 720))?;
    let [start_s, end_s] = dive.rov.span_s().unwrap_or_default();
    let camera = studio.camera_mut().id();
    let terrain = dive.spawn(studio.world_mut(), camera);
    studio.world_mut().resource_mut::<DiveClock>().time_s = start_s.lerp(end_s, 0.55);
    for view in [DiveView::Orbit, DiveView::Top, DiveView::Chase, DiveView::Pilot] {
        if view == DiveView::Chase {
            studio.world_mut().entity_mut(terrain).remove::<Survey>();
        }
        studio.camera_mut().entry::<DiveCamera>().and_modify(|mut camera| camera.set_view(view));
        studio.settle(|_| {});
        let path = folder.join(format!("{view:?}.png").to_lowercase());
        studio.capture()?.try_into_dynamic()?.into_rgb8().save(&path)?;
        println!("Wrote {}", path.display());
    }
    Ok(())
}
