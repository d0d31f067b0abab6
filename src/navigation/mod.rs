//! A camera that orbits and flies, and tours.

mod input;
mod motion;
mod tour;

use bevy::prelude::*;

pub(crate) use self::input::{Controls, InputTaken};
use self::motion::Motion;
pub use self::tour::{Tour, TourEnded, TourError, TourKey, TourPlayer, TourRecorder};
use crate::{
    geo::Place,
    terrain::{FloatingOrigin, GeoPose, OnTerrain, Streaming, Terrain, TerrainFrame},
};

/// Moves each [`GlobeCamera`] and [`TourPlayer`], in `Update`.
#[derive(Default)]
pub struct NavigationPlugin;

/// The systems that move [`GlobeCamera`]s. Set a camera's [`GeoPose`] before them, and it is still
/// kept out of the ground.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NavigationSystems;

impl Plugin for NavigationPlugin {
    fn build(&self, app: &mut App) {
        app.init_resource::<input::CursorTravel>().add_message::<CursorMoved>().add_systems(
            Update,
            (input::track_cursor, tour::play, steer, tour::record)
                .chain()
                .in_set(NavigationSystems),
        );
    }
}

/// Steers a camera's [`GeoPose`] by mouse and keyboard, on a planet or a flat world. Its speed
/// follows its height above the ground.
///
/// | Input | Action |
/// |---|---|
/// | Left drag | Pull the ground along |
/// | Right drag | Orbit the point in the middle of the view |
/// | Middle drag, arrow keys | Look around |
/// | Wheel | Move toward that point, or away |
/// | W A S D | Fly |
/// | E, Q | Rise, sink |
/// | Shift | Four times as fast |
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Camera3d, GeoPose, FloatingOrigin)]
#[non_exhaustive]
pub struct GlobeCamera {
    /// Whether the camera listens to input.
    pub enabled: bool,
    /// Flying speed, in heights above the ground a second.
    pub speed: f64,
    /// The least height above the ground. The default is 2 m.
    pub clearance_m: f64,
}

impl Default for GlobeCamera {
    fn default() -> Self {
        Self { enabled: true, speed: 1.0, clearance_m: 2.0 }
    }
}

impl GlobeCamera {
    /// A camera that looks straight down on a longitude and latitude, with north at the top.
    pub fn above(lon_deg: f64, lat_deg: f64, height_m: f64) -> (Self, GeoPose) {
        (default(), GeoPose::at(Place::geodetic(lon_deg, lat_deg, height_m)).facing(0.0, -90.0))
    }
}

type Steered<'a> = (&'a GlobeCamera, &'a mut GeoPose, &'a Camera, Option<&'a OnTerrain>);

fn steer(
    mut cameras: Query<Steered>,
    terrains: Query<Entity, With<Terrain>>,
    grounds: Query<(&TerrainFrame, &Streaming)>,
    input: Controls,
) {
    for (settings, mut pose, camera, on) in &mut cameras {
        let Some(Ok((frame, streaming))) =
            OnTerrain::resolve(on, &terrains).map(|t| grounds.get(t))
        else {
            continue;
        };
        let ground_m = |place: Place| {
            f64::from(streaming.ground_m(place.map).unwrap_or(0.0)) * frame.exaggeration()
        };
        let mut motion = Motion { pose: *pose, shape: frame.shape(), ground_m };
        if settings.enabled && camera.is_active {
            input.apply(&mut motion, settings, camera);
        }
        motion.keep_clear(settings.clearance_m);
        if motion.pose.place.is_finite() {
            pose.set_if_neq(motion.pose);
        }
    }
}
