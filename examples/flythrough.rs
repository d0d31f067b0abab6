//! From orbit, through the clouds over Taiwan, down a valley, across the surf, and over a reef to the deep.
//!
//! Space pauses the flight and hands you the camera. With `--frames DIR`, or with no display, it
//! writes pictures to a folder instead. `--save FILE.csv` only writes the tour.

use std::{error::Error, path::PathBuf};

use bevy::{prelude::*, winit::WinitPlugin};
use bevy_fathom::{
    navigation::{Tour, TourPlayer},
    prelude::*,
    render::{Clouds, DiveLights, Offscreen},
    source::{SourceError, SourceStack, earth::EarthHeights},
    water::WeatherClock,
};

/// Seconds since the last, longitude, latitude, metres above the ground or the sea floor, heading and pitch.
const WAYPOINTS: [[f64; 6]; 17] = [
    [0.0, 112.0, 20.0, 13_000_000.0, 20.0, -90.0],
    [7.0, 117.0, 23.6, 450_000.0, 85.0, -34.0],
    [6.0, 120.85, 24.06, 22_000.0, 100.0, -22.0],
    [5.0, 121.13, 24.03, 2_200.0, 108.0, -10.0],
    [4.0, 121.2, 24.012, 1_100.0, 112.0, -12.0],
    [4.0, 121.2435, 23.9965, 150.0, 115.0, -8.0],
    [6.0, 121.2873, 23.979, 130.0, 110.0, -7.0],
    [7.0, 121.3697, 23.9488, 150.0, 108.0, -8.0],
    [6.0, 121.4218, 23.9343, 90.0, 112.0, -12.0],
    [6.0, 121.4925, 23.9062, 60.0, 100.0, -12.0],
    [4.0, 121.5003, 23.905, 12.0, 90.0, -12.0],
    [3.0, 121.5016, 23.905, 4.6, 90.0, -10.0],
    [3.0, 121.5023, 23.905, 1.9, 90.0, -8.0],
    [6.0, 121.5026, 23.905, 2.1, 100.0, -12.0],
    [7.0, 121.5064, 23.905, 3.0, 90.0, -18.0],
    [8.0, 121.5199, 23.905, 2.5, 90.0, -25.0],
    [6.0, 121.52, 23.905, 1.3, 300.0, -18.0],
];

fn tour() -> Result<Tour, SourceError> {
    let ground = SourceStack::new().with(EarthHeights::ERODED);
    let (mut tour, mut time_s) = (Tour::planet(), 0.0);
    for [leg_s, lon, lat, above_m, heading, pitch] in WAYPOINTS {
        let place = Place::geodetic(lon, lat, 0.0);
        let ground_m = f64::from(ground.height_at(Shape::Planet(Ellipsoid::WGS84), place)?);
        time_s += leg_s;
        tour.fly(time_s, GeoPose::at(place.at_height(ground_m + above_m)).facing(heading, pitch));
    }
    Ok(tour)
}

fn main() -> Result<(), Box<dyn Error>> {
    let tour = tour()?;
    let option = |name| std::env::args().skip_while(|arg| arg != name).nth(1);
    if let Some(path) = option("--save") {
        return Ok(tour.save(path)?);
    }
    let has_display =
        !cfg!(target_os = "linux") || std::env::var("DISPLAY").is_ok_and(|d| !d.is_empty());
    match option("--frames") {
        Some(folder) => write_frames(&tour, folder.into()),
        None if !has_display => {
            println!("There is no display, so the flight goes to pictures.");
            write_frames(&tour, "frames".into())
        }
        None => {
            App::new()
                .add_plugins((DefaultPlugins, FathomPlugins))
                .add_systems(Startup, move |mut commands: Commands| {
                    commands.queue(spawn_earth);
                    commands.spawn((camera(), TourPlayer::new(tour.clone()).looping()));
                })
                .add_systems(Update, pause)
                .run();
            Ok(())
        }
    }
}

fn spawn_earth(world: &mut World) {
    world.insert_resource(Sun::Local { azimuth_deg: 190.0, elevation_deg: 48.0 });
    world.insert_resource(GlobalAmbientLight::NONE);
    world
        .spawn((Terrain::earth(), Landscape::default()))
        .insert((Clouds::new(3).with_cover(0.34), Sea::default().with_wind(8.0, 80.0)));
}

fn camera() -> impl Bundle {
    (FlyCamera::default(), DiveLights::default())
}

fn pause(keys: Res<ButtonInput<KeyCode>>, mut player: Single<&mut TourPlayer>) {
    if keys.just_pressed(KeyCode::Space) {
        player.speed = 1.0 - player.speed;
    }
}

fn write_frames(tour: &Tour, folder: PathBuf) -> Result<(), Box<dyn Error>> {
    std::fs::create_dir_all(&folder)?;
    let plugins = DefaultPlugins.build().disable::<WinitPlugin>().add_group(FathomPlugins);
    let mut studio = Offscreen::new(plugins, UVec2::new(960, 540))?;
    spawn_earth(studio.world_mut());
    for (frame, key) in tour.keys().iter().enumerate() {
        studio.camera_mut().insert((camera(), key.pose));
        studio.world_mut().insert_resource(WeatherClock::stopped_at(key.time_s));
        studio.settle(|_| {});
        let path = folder.join(format!("{frame:02}.png"));
        studio.capture()?.try_into_dynamic()?.into_rgb8().save(&path)?;
        println!("Wrote {}", path.display());
    }
    println!("The frames are in {}", folder.canonicalize()?.display());
    Ok(())
}
