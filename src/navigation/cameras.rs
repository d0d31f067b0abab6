use bevy::{
    ecs::{lifecycle::HookContext, world::DeferredWorld},
    prelude::*,
};

use crate::{
    geo::Place,
    terrain::{CarriesOrigin, GeoPose},
};

/// What the four kinds of camera share.
///
/// With several windows or viewports, input goes to the one that the pointer is in. A gamepad's left stick
/// moves, its right stick looks around, its triggers rise and sink, and a press of its left stick hurries.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Camera3d, GeoPose, CarriesOrigin)]
#[non_exhaustive]
pub struct Steering {
    /// Whether the camera listens to input.
    pub enabled: bool,
    /// Flying speed, in heights above the ground a second.
    pub heights_per_s: f64,
    /// The least height above the ground in flight. The default is 2 m.
    pub clearance_m: f64,
    /// Whether a click captures the cursor, after which the mouse looks around until Escape is pressed.
    #[reflect(default)]
    pub captures_cursor: bool,
    /// The one gamepad that it listens to, wherever the pointer is. With none, it listens to those that no camera names.
    #[reflect(default)]
    pub gamepad: Option<Entity>,
}

impl Default for Steering {
    fn default() -> Self {
        Self {
            enabled: true,
            heights_per_s: 1.0,
            clearance_m: 2.0,
            captures_cursor: false,
            gamepad: None,
        }
    }
}

impl Steering {
    /// Sets [`captures_cursor`](Self::captures_cursor).
    #[must_use]
    pub fn with_captured_cursor(self) -> Self {
        Self { captures_cursor: true, ..self }
    }

    /// Sets [`gamepad`](Self::gamepad).
    #[must_use]
    pub fn with_gamepad(self, gamepad: Entity) -> Self {
        Self { gamepad: Some(gamepad), ..self }
    }
}

fn replace<Others: Bundle>(mut world: DeferredWorld, context: HookContext) {
    world.commands().entity(context.entity).try_remove::<Others>();
}

/// A camera that handles the planet like a globe.
///
/// | Mouse and keys | Touch | Action |
/// |---|---|---|
/// | Left drag | One finger | Grab the ground and pull it along |
/// | Wheel | Pinch | Zoom to the cursor |
/// | Right drag | Twist, or slide two fingers up | Orbit the middle of the view |
/// | Middle drag, arrows | | Look around |
/// | W A S D, E and Q, Shift | | Fly, rise and sink, hurry |
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Steering)]
#[component(on_add = replace::<(FlyCamera, WalkCamera, MapCamera)>)]
#[non_exhaustive]
pub struct GlobeCamera {}

impl GlobeCamera {
    /// A camera that looks straight down on a longitude and latitude, with north at the top.
    pub fn above(lon_deg: f64, lat_deg: f64, height_m: f64) -> (Self, GeoPose) {
        (default(), GeoPose::at(Place::geodetic(lon_deg, lat_deg, height_m)).facing(0.0, -90.0))
    }
}

/// A camera that flies where it looks. Level flight curves with the planet.
///
/// | Mouse and keys | Touch | Action |
/// |---|---|---|
/// | Drag, arrows | One finger | Look around |
/// | W A S D | A finger from the left third, as a stick | Fly |
/// | Wheel | Pinch | Move ahead or back |
/// | E and Q, Shift | | Rise and sink, hurry |
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Steering)]
#[component(on_add = replace::<(GlobeCamera, WalkCamera, MapCamera)>)]
#[non_exhaustive]
pub struct FlyCamera {}

/// A camera that stands on the ground. It looks and moves as a [`FlyCamera`] does.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Steering)]
#[component(on_add = replace::<(GlobeCamera, FlyCamera, MapCamera)>)]
#[non_exhaustive]
pub struct WalkCamera {
    /// The default is 1.7 m.
    pub eye_height_m: f64,
    /// Over the map. The default is 3 m/s, and Shift makes it four times that.
    pub speed_m_s: f64,
}

impl Default for WalkCamera {
    fn default() -> Self {
        Self { eye_height_m: 1.7, speed_m_s: 3.0 }
    }
}

/// A camera that looks straight down, in perspective or orthographic. It keeps its heading, except
/// within 10° of a pole, which it would then never cross.
///
/// | Mouse and keys | Touch | Action |
/// |---|---|---|
/// | Left drag, W A S D, arrows | One finger | Pan |
/// | Wheel, E and Q | Pinch | Zoom to the cursor |
/// | Right drag | Twist | Turn |
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Steering)]
#[component(on_add = replace::<(GlobeCamera, FlyCamera, WalkCamera)>)]
#[non_exhaustive]
pub struct MapCamera {}
