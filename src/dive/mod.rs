//! Vehicle logs, and their playback over the seafloor.
//!
//! A [`Track`] is what a log says. A [`Vehicle`] follows one by the [`DiveClock`], which all
//! vehicles share, and a [`DiveCamera`] follows a vehicle. Give a vehicle its [`Annotations`], a [`Notebook`] for the
//! user's own, and its [`Footage`].
//!
//! ```no_run
//! use bevy::prelude::*;
//! use bevy_fathom::{dive::*, prelude::*, render::Survey};
//!
//! let track = Track::load("dive.csv", &LogOptions::default())?;
//! let mut app = App::new();
//! app.add_plugins((DefaultPlugins, FathomPlugins));
//! let world = app.world_mut();
//! world.spawn((Terrain::earth().with_heights("monterey.tif"), Sky::default(), Survey::default()));
//! let rov = world.spawn(Vehicle::new(track)).id();
//! world.spawn(DiveCamera::new(rov, DiveView::Orbit));
//! world.resource_mut::<DiveClock>().playing = true;
//! app.run();
//! # Ok::<(), LogError>(())
//! ```

#[cfg(feature = "render")]
mod draw;
mod play;

use bevy::prelude::*;
pub use bevy_fathom_logs::{
    Annotation, Annotations, Channel, Clip, Column, DateOrder, Decoder, Finding, Fix, Footage,
    Frame, LogError, LogOptions, Notebook, Shot, Still, Summary, Track, format_time,
};
#[cfg(feature = "render")]
pub use draw::{ColorBy, Tether, TrackLegend, TrackStyle, VehicleModel};
#[cfg(feature = "inspector")]
pub(crate) use play::Stretches;
#[cfg(feature = "render")]
pub(crate) use play::listing;
pub use play::{
    AnnotationFilter, DiveCamera, DiveClock, DiveView, FootageFrames, NmeaFeed, Seabed, Vehicle,
};

use crate::navigation::NavigationSystems;

/// Plays every [`Vehicle`], and draws it if there is a renderer.
#[derive(Default)]
pub struct DivePlugin;

/// The systems that move the clock, the vehicles and their cameras, in `Update`. Push fixes and
/// set the clock before them.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DiveSystems;

impl Plugin for DivePlugin {
    fn build(&self, app: &mut App) {
        app.configure_sets(Update, DiveSystems.after(NavigationSystems)).add_plugins(play::plugin);
        #[cfg(feature = "render")]
        app.add_plugins(draw::plugin);
    }
}
