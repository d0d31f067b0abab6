//! From orbit, down over the Andes, and along the floor of the Chile Trench.
//!
//! Space pauses the flight and hands you the camera. With `--frames DIR`, or with no display, it
//! writes pictures to a folder instead. `--save FILE.csv` only writes the tour.

use std::{error::Error, path::PathBuf};

use bevy::{prelude::*, winit::WinitPlugin};
use bevy_fathom::{
    navigation::{Tour, TourPlayer},
    prelude::*,
    render::{Offscreen, Water},
    source::{SourceError, SourceStack, earth::EarthHeights},
};

const SECONDS_A_LEG: f64 = 8.0;

/// Longitude, latitude, metres above the ground, heading and pitch.
const WAYPOINTS: [[f64; 5]; 10] = [
    [-65.0, -18.65, 14_000_000.0, 0.0, -90.0],
    [-68.0, -38.65, 1_500_000.0, -10.0, -55.0],
    [-69.4, -34.05, 60_000.0, -20.0, -24.0],
    [-69.85, -32.95, 3_000.0, -35.0, -13.0],
    [-70.2, -32.65, 2_200.0, -80.0, -12.0],
    [-71.1, -32.55, 7_000.0, -95.0, -16.0],
    [-72.0, -32.65, 5_000.0, -110.0, -22.0],
    [-72.45, -32.8, 1_200.0, -150.0, -14.0],
    [-72.6, -33.0, 700.0, -190.0, -9.0],
    [-72.58, -33.15, 500.0, -230.0, -5.0],
];

fn tour() -> Result<Tour, SourceError> {
    let ground = SourceStack::new().with(EarthHeights::ERODED);
    let mut tour = Tour::planet();
    for (leg, [lon, lat, above_m, heading, pitch]) in (0..).zip(WAYPOINTS) {
        let place = Place::geodetic(lon, lat, 0.0);
        let ground_m = f64::from(ground.height_at(Shape::Planet(Ellipsoid::WGS84), place)?);
        let pose = GeoPose::at(place.at_height(ground_m + above_m)).facing(heading, pitch);
        tour.fly(f64::from(leg) * SECONDS_A_LEG, pose);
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
                    commands.spawn(Terrain::earth()).queue(dress);
                    commands
                        .spawn((GlobeCamera::default(), TourPlayer::new(tour.clone()).looping()));
                })
                .add_systems(Update, pause)
                .run();
            Ok(())
        }
    }
}

/// Real water would hide the trench.
fn dress(mut terrain: EntityWorldMut) {
    terrain.insert(Landscape::default()).remove::<Water>();
}

fn pause(keys: Res<ButtonInput<KeyCode>>, mut player: Single<&mut TourPlayer>) {
    if keys.just_pressed(KeyCode::Space) {
        player.speed = 1.0 - player.speed;
    }
}

fn write_frames(tour: &Tour, folder: PathBuf) -> Result<(), Box<dyn Error>> {
    std::fs::create_dir_all(&folder)?;
    let plugins = DefaultPlugins.build().disable::<WinitPlugin>().add_group(FathomPlugins);
    let mut studio = Offscreen::new(plugins, UVec2::new(800, 450))?;
    dress(studio.world_mut().spawn(Terrain::earth()));
    for (frame, key) in tour.keys().iter().enumerate() {
        studio.camera_mut().insert((GlobeCamera::default(), key.pose));
        studio.settle(|_| {});
        let path = folder.join(format!("{frame:02}.png"));
        studio.capture()?.try_into_dynamic()?.into_rgb8().save(&path)?;
        println!("Wrote {}", path.display());
    }
    println!("The frames are in {}", folder.canonicalize()?.display());
    Ok(())
}
