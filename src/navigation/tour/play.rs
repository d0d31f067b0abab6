use std::{sync::Arc, time::Duration};

use bevy::{
    ecs::{lifecycle::HookContext, world::DeferredWorld},
    prelude::*,
};
use bevy_fathom_core::stream::JumpDetector;

use super::Tour;
use crate::terrain::{
    GeoPose, OnTerrain, Route, Terrain, TerrainFrame,
    placing::{hierarchy::Hierarchy, pose::Terrains},
};

/// Flies an entity along a [`Tour`], and declares it as the entity's [`Route`].
///
/// At either end it removes itself and triggers [`TourEnded`], unless it loops.
#[derive(Component, Clone, Debug, Reflect)]
#[reflect(opaque, Component, Clone, Debug)]
#[require(GeoPose)]
#[component(on_insert = declare_route, on_remove = drop_route)]
#[non_exhaustive]
pub struct TourPlayer {
    /// How far the tour has got.
    pub time_s: f64,
    /// How fast it plays: 0 pauses, and less runs backward.
    pub speed: f64,
    looping: bool,
    tour: Arc<Tour>,
}

impl TourPlayer {
    /// Plays a tour once, from its start.
    pub fn new(tour: impl Into<Arc<Tour>>) -> Self {
        Self { time_s: 0.0, speed: 1.0, looping: false, tour: tour.into() }
    }

    /// Starts again at the end.
    #[must_use]
    pub fn looping(self) -> Self {
        Self { looping: true, ..self }
    }

    /// The tour being played.
    pub fn tour(&self) -> &Tour {
        &self.tour
    }

    fn pose_at(&self, time_s: f64) -> GeoPose {
        let duration_s = self.tour.duration_s();
        self.tour.pose_at(if self.looping && duration_s > 0.0 {
            time_s.rem_euclid(duration_s)
        } else {
            time_s
        })
    }
}

/// Sends an entity along a smooth [arc](Tour::arc) from where it is. It turns into a [`TourPlayer`].
///
/// An entity with no [`GeoPose`], such as a game's own camera, has one for as long as it flies.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::{navigation::FlyTo, prelude::*};
///
/// fn fly_to_everest(camera: Single<Entity, With<GlobeCamera>>, mut commands: Commands) {
///     let everest = GeoPose::at(Place::geodetic(86.9, 27.8, 9_000.0)).facing(0.0, -15.0);
///     commands.entity(*camera).insert(FlyTo::new(everest));
/// }
/// ```
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component)]
#[require(Transform)]
#[non_exhaustive]
pub struct FlyTo {
    /// Where the flight ends.
    pub pose: GeoPose,
    /// How long it takes. `None` is from 1 s for a few steps to 8 s for the far side of the Earth.
    pub duration: Option<Duration>,
}

impl FlyTo {
    /// A flight that takes as long as suits its length.
    pub fn new(pose: GeoPose) -> Self {
        Self { pose, duration: None }
    }

    /// Sets [`duration`](Self::duration).
    #[must_use]
    pub fn with_duration(self, duration: Duration) -> Self {
        Self { duration: Some(duration), ..self }
    }
}

/// Marks an entity whose `GeoPose` is only for its flight.
#[derive(Component)]
pub(in crate::navigation) struct Guided;

type Landed = (With<Guided>, Without<TourPlayer>, Without<FlyTo>);
type Flight<'a> = (Entity, &'a FlyTo, Option<&'a GeoPose>, Option<&'a OnTerrain>);

pub(in crate::navigation) fn take_off(
    flights: Query<Flight>,
    landed: Query<Entity, Landed>,
    (frames, hierarchy): (Terrains<&TerrainFrame>, Hierarchy),
    mut commands: Commands,
) {
    landed.iter().for_each(|entity| _ = commands.entity(entity).try_remove::<(GeoPose, Guided)>());
    for (entity, flight, pose, on) in &flights {
        let Some(frame) = frames.get(on) else { continue };
        let shape = frame.shape();
        let from = pose.copied().unwrap_or_else(|| {
            let placed = frame.world_from_body().inverse() * hierarchy.world_from(entity);
            let pose = GeoPose::from_body(shape, placed);
            commands.entity(entity).try_insert((pose, Guided));
            pose
        });
        let distance_m = shape.to_body(from.place).distance(shape.to_body(flight.pose.place));
        let duration_s = flight
            .duration
            .map_or(distance_m.max(10.0).log10() + 0.3, |own| own.as_secs_f64().max(1e-3));
        let arc = Tour::arc(shape, from, flight.pose, duration_s);
        commands.entity(entity).try_remove::<FlyTo>().try_insert(TourPlayer::new(arc));
    }
}

fn declare_route(mut world: DeferredWorld, context: HookContext) {
    if let Some(player) = world.get::<TourPlayer>(context.entity).cloned() {
        let route = Route::new(move |time_s| player.pose_at(time_s));
        world.commands().entity(context.entity).try_insert(route);
    }
}

fn drop_route(mut world: DeferredWorld, context: HookContext) {
    world.commands().entity(context.entity).try_remove::<Route>();
}

/// Triggered on an entity whose [`TourPlayer`] has reached the end.
#[derive(EntityEvent, Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TourEnded {
    /// The entity that flew.
    pub entity: Entity,
}

pub(in crate::navigation) fn play(
    mut players: Query<(Entity, &mut TourPlayer, &mut GeoPose, &mut Route)>,
    time: Res<Time>,
    mut commands: Commands,
) {
    for (entity, mut player, mut pose, mut route) in &mut players {
        player.time_s += player.speed * time.delta_secs_f64();
        if (route.time_s, route.speed) != (player.time_s, player.speed) {
            (route.time_s, route.speed) = (player.time_s, player.speed);
        }
        // A paused tour leaves the camera free.
        if route.is_changed() && !player.tour.keys().is_empty() {
            pose.set_if_neq(player.pose_at(player.time_s));
        }
        let past_end = player.speed > 0.0 && player.time_s >= player.tour.duration_s();
        if !player.looping && (past_end || player.speed < 0.0 && player.time_s <= 0.0) {
            commands.entity(entity).remove::<TourPlayer>();
            commands.trigger(TourEnded { entity });
        }
    }
}

/// Records an entity's [`GeoPose`] as a [`Tour`], five times a second and at each jump.
#[derive(Component, Clone, Debug, Default, Reflect)]
#[reflect(opaque, Component, Clone, Debug, Default)]
#[require(GeoPose)]
pub struct TourRecorder {
    tour: Option<Tour>,
    time_s: f64,
    previous: Option<(f64, GeoPose)>,
    detector: JumpDetector,
}

impl TourRecorder {
    /// What has been recorded so far, up to the latest frame; `None` before the first.
    pub fn tour(&self) -> Option<Tour> {
        let (mut tour, (time_s, pose)) = self.tour.clone().zip(self.previous)?;
        if time_s > tour.duration_s() {
            tour.fly(time_s, pose);
        }
        Some(tour)
    }
}

pub(in crate::navigation) fn record(
    mut recorders: Query<(&mut TourRecorder, &GeoPose, Option<&OnTerrain>)>,
    terrains: Terrains<&Terrain>,
    time: Res<Time>,
) {
    const INTERVAL_S: f64 = 0.2;

    for (recorder, &pose, on) in &mut recorders {
        let Some(terrain) = terrains.get(on) else {
            continue;
        };
        let (recorder, shape) = (recorder.into_inner(), terrain.shape());
        recorder.time_s += recorder.previous.map_or(0.0, |_| time.delta_secs_f64());
        let jumped = recorder.detector.jumped(
            shape.to_body(pose.place),
            pose.place.height_m.abs(),
            time.elapsed(),
        );
        let tour = recorder.tour.get_or_insert_with(|| Tour::on(shape));
        match recorder.previous.replace((recorder.time_s, pose)) {
            None => tour.fly(0.0, pose),
            Some((then_s, before)) if jumped => {
                if then_s > tour.duration_s() {
                    tour.fly(then_s, before);
                }
                tour.jump(recorder.time_s, pose);
            }
            Some(_) if recorder.time_s >= tour.duration_s() + INTERVAL_S - 1e-6 => {
                tour.fly(recorder.time_s, pose)
            }
            Some(_) => {}
        }
    }
}
