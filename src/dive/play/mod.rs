//! Playback, which needs no renderer.

mod camera;
mod clock;
mod feed;
mod footage;
#[cfg_attr(not(feature = "inspector"), allow(dead_code, reason = "the panels read most of it"))]
pub(crate) mod listing;
mod rig;
mod seabed;

use bevy::{
    ecs::{lifecycle::HookContext, world::DeferredWorld},
    prelude::*,
};
pub use camera::{DiveCamera, DiveView};
pub use clock::DiveClock;
pub(crate) use clock::Stretches;
pub use feed::NmeaFeed;
pub use footage::FootageFrames;
pub use listing::AnnotationFilter;
pub use seabed::Seabed;

use super::{Annotations, DiveSystems, Footage, Notebook, Track};
use crate::terrain::{GeoPose, streaming::status::Unfinished};

/// Moves its entity's [`GeoPose`] along a track, by the [`DiveClock`].
///
/// Where the grid is higher than the log, the entity rests on the ground; its [`Seabed`] says so,
/// and the track still has its true place. For a live vehicle, [`push`](Track::push) fixes onto
/// the track or add an [`NmeaFeed`].
#[derive(Component, Clone, Debug, Default)]
#[require(GeoPose, Visibility, Seabed)]
#[component(on_remove = drop_seabed)]
#[non_exhaustive]
pub struct Vehicle {
    /// Where it went, and what it measured.
    pub track: Track,
}

impl Vehicle {
    /// Follows `track`.
    pub fn new(track: Track) -> Self {
        Self { track }
    }
}

fn drop_seabed(mut world: DeferredWorld, context: HookContext) {
    world.commands().entity(context.entity).try_remove::<(Seabed, Unfinished)>();
}

pub(super) fn plugin(app: &mut App) {
    let systems = (
        feed::receive,
        clock::find_stretches,
        clock::advance,
        seabed::update,
        follow,
        camera::steer,
        camera::prepare,
        listing::update,
        footage::decode,
    );
    // It fails only for what was spawned before the plugin was added.
    _ = app.try_register_required_components::<Annotations, AnnotationFilter>();
    _ = app.try_register_required_components::<Notebook, AnnotationFilter>();
    _ = app.try_register_required_components::<Footage, FootageFrames>();
    type Parts = Or<(With<Vehicle>, With<NmeaFeed>, With<DiveCamera>)>;
    let is_used = |parts: Query<(), Parts>, clock: Res<DiveClock>| {
        !parts.is_empty() || clock.span_s().is_some()
    };
    app.init_resource::<DiveClock>()
        .init_resource::<Stretches>()
        .add_systems(Update, systems.chain().run_if(is_used).in_set(DiveSystems));
}

fn follow(mut vehicles: Query<(&Vehicle, &Seabed, &mut GeoPose)>, clock: Res<DiveClock>) {
    for (vehicle, seabed, mut pose) in &mut vehicles {
        if let Some(now) = seabed.pose_above(&vehicle.track, clock.time_s) {
            pose.set_if_neq(now);
        }
    }
}
