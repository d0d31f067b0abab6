//! Cameras for the mouse, the keyboard, gamepads and touch, and tours.
//!
//! An entity has one of [`GlobeCamera`], [`FlyCamera`], [`WalkCamera`] and [`MapCamera`]; inserting
//! another replaces it. Each steers the entity's [`GeoPose`](crate::terrain::GeoPose), on a planet or
//! a flat world, and keeps it out of the ground.
//!
//! None is needed. Any `Camera3d` gets its tiles, and a
//! [`CarriesOrigin`](crate::terrain::CarriesOrigin) on it lets it travel.

mod cameras;
mod capture;
mod input;
mod motion;
mod steer;
mod tour;

use bevy::prelude::*;

pub(crate) use self::input::Controls;
pub use self::{
    cameras::{FlyCamera, GlobeCamera, MapCamera, Steering, WalkCamera},
    input::InputTaken,
    tour::{FlyTo, Tour, TourEnded, TourError, TourKey, TourPlayer, TourRecorder},
};
use crate::tasks::on_main_thread;

/// Moves each camera and [`TourPlayer`], in `Update`.
#[derive(Default)]
pub struct NavigationPlugin;

/// The systems that move cameras. Set a camera's [`GeoPose`](crate::terrain::GeoPose) before them,
/// and it is still kept out of the ground.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NavigationSystems;

impl Plugin for NavigationPlugin {
    fn build(&self, app: &mut App) {
        app.init_resource::<input::Pointer>()
            .init_resource::<InputTaken>()
            .add_message::<CursorMoved>()
            .add_message::<TouchInput>()
            .add_systems(
                Update,
                (
                    on_main_thread.pipe(input::track_pointer).pipe(tour::take_off),
                    on_main_thread.pipe(capture::update).run_if(
                        resource_exists::<ButtonInput<KeyCode>>
                            .and_then(resource_exists::<ButtonInput<MouseButton>>),
                    ),
                    tour::play.run_if(any_with_component::<TourPlayer>),
                    steer::update.run_if(any_with_component::<Steering>),
                    tour::record.run_if(any_with_component::<TourRecorder>),
                )
                    .chain()
                    .in_set(NavigationSystems),
            );
    }
}
