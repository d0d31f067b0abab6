//! From orbit, down over the Andes, and along the floor of the Chile Trench.
//!
//! Space pauses the flight and hands you the camera. With `--frames DIR`, or with no display, it
//! writes pictures to a folder instead.

use std::{error::Error, path::PathBuf};

use bevy::{math::cubic_splines::CubicCurve, prelude::*, winit::WinitPlugin};
use bevy_fathom::{
    navigation::NavigationSystems,
    prelude::*,
    render::Offscreen,
    source::{Layers, earth::EarthHeights},
};

const SECONDS_A_LEG: f32 = 8.0;
const ACONCAGUA: Place = Place::geodetic(-70.0, -32.65, 0.0);

/// Degrees east and north of Aconcagua, metres above the ground, heading and pitch.
const WAYPOINTS: [[f32; 5]; 10] = [
    [5.0, 14.0, 14_000_000.0, 0.0, -90.0],
    [2.0, -6.0, 1_500_000.0, -10.0, -55.0],
    [0.6, -1.4, 60_000.0, -20.0, -24.0],
    [0.15, -0.3, 3_200.0, -35.0, -13.0],
    [-0.2, 0.0, 2_400.0, -80.0, -12.0],
    [-1.1, 0.1, 7_000.0, -95.0, -16.0],
    [-2.0, 0.0, 6_000.0, -110.0, -22.0],
    [-2.45, -0.15, 1_300.0, -150.0, -14.0],
    [-2.6, -0.35, 600.0, -190.0, -9.0],
    [-2.58, -0.5, 400.0, -230.0, -5.0],
];
const FLIGHT_S: f32 = (WAYPOINTS.len() - 1) as f32 * SECONDS_A_LEG;

#[derive(Resource)]
struct Route {
    /// East, north, and the logarithm of the height, so that the descent slows as it nears.
    position: CubicCurve<Vec3>,
    attitude: CubicCurve<Vec2>,
    ground: Layers<f32>,
}

impl Route {
    fn new() -> Result<Self, Box<dyn Error>> {
        let position =
            WAYPOINTS.map(|[east, north, above_m, ..]| Vec3::new(east, north, above_m.ln()));
        let attitude = WAYPOINTS.map(|[.., heading, pitch]| Vec2::new(heading, pitch));
        Ok(Self {
            position: CubicCardinalSpline::new(0.3, position).to_curve()?,
            attitude: CubicCardinalSpline::new(0.3, attitude).to_curve()?,
            ground: Layers::new().with(EarthHeights::PLAIN),
        })
    }

    fn pose(&self, seconds: f32) -> GeoPose {
        let leg = seconds.min(FLIGHT_S) / SECONDS_A_LEG;
        let (at, attitude) = (self.position.position(leg).as_dvec3(), self.attitude.position(leg));
        let place = Place { map: ACONCAGUA.map + at.truncate(), height_m: 0.0 };
        let ground_m = self.ground.height_at(Shape::Planet(Ellipsoid::WGS84), place).unwrap_or(0.0);
        GeoPose::at(place.at_height(f64::from(ground_m) + at.z.exp()))
            .facing(attitude.x.into(), attitude.y.into())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let route = Route::new()?;
    let asked = std::env::args().skip_while(|arg| arg != "--frames").nth(1);
    let has_display =
        !cfg!(target_os = "linux") || std::env::var("DISPLAY").is_ok_and(|d| !d.is_empty());
    match asked {
        Some(folder) => write_frames(&route, folder.into()),
        None if !has_display => {
            println!("There is no display, so the flight goes to pictures.");
            write_frames(&route, "frames".into())
        }
        None => {
            App::new()
                .add_plugins((DefaultPlugins, FathomPlugins))
                .insert_resource(route)
                .add_systems(Startup, |mut commands: Commands| {
                    commands.spawn((Terrain::earth(), Sky::default()));
                    commands.spawn(GlobeCamera::default());
                })
                .add_systems(Update, fly.before(NavigationSystems))
                .run();
            Ok(())
        }
    }
}

fn fly(
    route: Res<Route>,
    time: Res<Time>,
    keys: Res<ButtonInput<KeyCode>>,
    mut pose: Single<&mut GeoPose>,
    mut seconds: Local<f32>,
    mut paused: Local<bool>,
) {
    *paused ^= keys.just_pressed(KeyCode::Space);
    if !*paused {
        *seconds = (*seconds + time.delta_secs()) % (FLIGHT_S + 3.0);
        **pose = route.pose(*seconds);
    }
}

fn write_frames(route: &Route, folder: PathBuf) -> Result<(), Box<dyn Error>> {
    std::fs::create_dir_all(&folder)?;
    let plugins = DefaultPlugins.build().disable::<WinitPlugin>().add_group(FathomPlugins);
    let mut studio = Offscreen::new(plugins, UVec2::new(800, 450))?;
    studio.world_mut().spawn((Terrain::earth(), Sky::default()));
    for frame in 0..WAYPOINTS.len() {
        studio
            .camera_mut()
            .insert((GlobeCamera::default(), route.pose(frame as f32 * SECONDS_A_LEG)));
        studio.settle(|_| {});
        let path = folder.join(format!("{frame:02}.png"));
        studio.capture()?.try_into_dynamic()?.into_rgb8().save(&path)?;
        println!("Wrote {}", path.display());
    }
    println!("The frames are in {}", folder.canonicalize()?.display());
    Ok(())
}
