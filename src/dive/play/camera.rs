//! A camera that follows a vehicle, and tells the terrain where it is going.

use bevy::{
    ecs::{lifecycle::HookContext, world::DeferredWorld},
    math::DVec2,
    prelude::*,
};
use bevy_fathom_core::tree::NOMINAL_CELLS;
use bevy_fathom_logs::offset_m;

use super::{
    DiveClock, Seabed, Vehicle,
    rig::{Extent, Rig},
};
use crate::{
    dive::Track,
    navigation::Controls,
    terrain::{
        AreaOfInterest, CarriesOrigin, GeoPose, OnTerrain, Preload, PreloadProgress, Route,
        Terrain, TerrainFrame, placing::pose::Terrains, streaming::loaded::LoadedTiles,
    },
    tree::Area,
};

const CLEARANCE_M: f64 = 0.7;
/// The ground is built beforehand this far to either side of the track, in about so many tiles.
const PRELOAD_M: f64 = 400.0;
const PRELOAD_TILES: f64 = 400.0;

/// How a [`DiveCamera`] looks at its vehicle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Reflect)]
#[non_exhaustive]
pub enum DiveView {
    /// From just behind and above.
    Chase,
    /// From the vehicle's front, with its attitude.
    Pilot,
    /// From any side. It starts with the whole track in view, and zooms in on the vehicle.
    #[default]
    Orbit,
    /// Straight down with north at the top, and zooming in the same way.
    Top,
}

impl DiveView {
    /// The heading and the pitch that [`Orbit`](Self::Orbit) starts with.
    #[doc(hidden)]
    pub const ORBIT_DEG: DVec2 = DVec2::new(20.0, -30.0);
}

/// Follows a [`Vehicle`]. Dragging turns it, and the wheel zooms.
///
/// It declares the camera's [`Route`], so tiles are built before playback gets to them.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component)]
#[require(Camera3d, GeoPose, CarriesOrigin, Plan)]
#[component(on_remove = withdraw)]
#[non_exhaustive]
pub struct DiveCamera {
    /// The entity with the [`Vehicle`].
    #[entities]
    pub vehicle: Entity,
    /// Where it looks from.
    pub view: DiveView,
    /// Multiplies the view's usual distance.
    pub zoom: f64,
    /// Degrees right and up from the view's usual direction.
    pub turn_deg: DVec2,
    /// The share of the view's height that a panel hides, from the bottom. The vehicle is kept in
    /// the middle of the rest.
    pub hidden_share: f64,
    /// Whether the ground along the track is [preloaded](Preload), for scrubbing, and is made the
    /// terrain's [`AreaOfInterest`] if that has none. On by default.
    pub prepares: bool,
    /// Whether the orbit and the top view take in only the [time at the bottom](Track::bottom_s), without the descent
    /// and the ascent. Off by default.
    pub frames_bottom: bool,
}

impl DiveCamera {
    /// At the view's usual distance and direction.
    pub fn new(vehicle: Entity, view: DiveView) -> Self {
        Self {
            vehicle,
            view,
            zoom: 1.0,
            turn_deg: DVec2::ZERO,
            hidden_share: 0.0,
            prepares: true,
            frames_bottom: false,
        }
    }

    /// Changes to a view, at its usual distance and direction.
    pub fn set_view(&mut self, view: DiveView) {
        (self.view, self.zoom, self.turn_deg) = (view, 1.0, DVec2::ZERO);
    }
}

/// What has been worked out and declared for a camera.
#[derive(Component, Default)]
pub(super) struct Plan {
    rig: Option<(Entity, Rig)>,
    /// The vehicle, its count of fixes and the grid's spacing, when the ground was last asked for.
    prepared: Option<(Entity, usize, f64)>,
    /// The terrain that has this camera's area of interest.
    interest_on: Option<Entity>,
}

fn withdraw(mut world: DeferredWorld, context: HookContext) {
    if let Some(terrain) = world.get::<Plan>(context.entity).and_then(|plan| plan.interest_on) {
        world.commands().entity(terrain).try_remove::<AreaOfInterest>();
    }
    world.commands().entity(context.entity).try_remove::<(Plan, Route, Preload, PreloadProgress)>();
}

type Steered<'a> = (
    Entity,
    &'a mut DiveCamera,
    &'a mut Plan,
    &'a mut GeoPose,
    (&'a Camera, &'a Projection),
    Option<&'a mut Route>,
);
type Followed<'a> = (Ref<'a, Vehicle>, Ref<'a, Seabed>, Option<&'a OnTerrain>);

pub(super) fn steer(
    mut cameras: Query<Steered>,
    vehicles: Query<Followed>,
    terrains: Terrains<(&Terrain, &TerrainFrame, Option<&LoadedTiles>)>,
    (clock, input): (Res<DiveClock>, Controls),
    mut commands: Commands,
) {
    for (entity, mut settings, mut plan, mut pose, (camera, projection), route) in &mut cameras {
        let Ok((vehicle, seabed, on)) = vehicles.get(settings.vehicle) else { continue };
        let Some((terrain, frame, loaded)) = terrains.get(on) else {
            continue;
        };
        let (drag_deg, zoom) = input.turn_and_zoom(entity, camera);
        if camera.is_active && (drag_deg, zoom) != (DVec2::ZERO, 1.0) {
            settings.turn_deg = (settings.turn_deg + drag_deg)
                .with_y((settings.turn_deg.y + drag_deg.y).clamp(-70.0, 80.0));
            settings.zoom = (settings.zoom * zoom).clamp(1e-4, 1e4);
        }

        let (shape, exaggeration, track) = (terrain.shape(), frame.exaggeration(), &vehicle.track);
        let same = plan.rig.filter(|&(whose, rig)| {
            (whose, rig.shape, rig.exaggeration) == (settings.vehicle, shape, exaggeration)
                && rig.extent.is_of_bottom == settings.frames_bottom
                && !seabed.is_changed()
        });
        let rig = Rig {
            view: settings.view,
            zoom: settings.zoom,
            turn_deg: settings.turn_deg,
            opening: if let Projection::Perspective(lens) = projection {
                f64::from((lens.fov / 2.0).tan())
            } else {
                0.4
            },
            hidden_share: settings.hidden_share.clamp(0.0, 0.7),
            lag_s: (2.0 * clock.speed.abs()).clamp(8.0, 600.0),
            shape,
            exaggeration,
            extent: same.map_or_else(
                || {
                    Extent::of(
                        (track, &seabed.profile),
                        shape,
                        exaggeration,
                        settings.frames_bottom,
                    )
                },
                |(_, rig)| rig.extent,
            ),
        };
        let Some(mut now) = rig.pose_at(track, &seabed.profile, clock.time_s) else { continue };
        if let Some(ground_m) = loaded.and_then(|loaded| loaded.ground_m(now.place.map)) {
            now.place.height_m =
                now.place.height_m.max(f64::from(ground_m) * exaggeration + CLEARANCE_M);
        }
        pose.set_if_neq(now);

        let is_new = plan.rig.replace((settings.vehicle, rig)) != Some((settings.vehicle, rig))
            || seabed.is_changed();
        let progress = (clock.time_s, clock.rate());
        match route.filter(|_| !is_new) {
            Some(mut route) if (route.time_s, route.speed) != progress => {
                (route.time_s, route.speed) = progress
            }
            Some(_) => {}
            None => {
                let (track, profile) = (track.clone(), seabed.profile.clone());
                let mut route =
                    Route::new(move |time_s| rig.pose_at(&track, &profile, time_s).unwrap_or(now));
                (route.time_s, route.speed) = progress;
                commands.entity(entity).try_insert(route);
            }
        }
    }
}

pub(super) fn prepare(
    mut cameras: Query<(Entity, &DiveCamera, &mut Plan)>,
    vehicles: Query<Followed>,
    terrains: Terrains,
    interests: Query<(), With<AreaOfInterest>>,
    mut commands: Commands,
) {
    for (entity, settings, mut plan) in
        cameras.iter_mut().filter(|(_, settings, _)| settings.prepares)
    {
        let Ok((vehicle, seabed, on)) = vehicles.get(settings.vehicle) else { continue };
        let Some((terrain, spacing_m)) = terrains.resolve(on).zip(seabed.spacing_m()) else {
            continue;
        };
        let count = vehicle.track.fix_count();
        // A live track is planned again now and then.
        if plan.prepared.is_some_and(|(whose, before, old_m)| {
            (whose, old_m) == (settings.vehicle, spacing_m)
                && count.abs_diff(before) <= (before / 8).min(100)
        }) {
            continue;
        }
        plan.prepared = Some((settings.vehicle, count, spacing_m));
        let (track, length_m) = corridor(&vehicle.track);
        let edge_m = (length_m * 2.0 * PRELOAD_M / PRELOAD_TILES)
            .sqrt()
            .max(length_m / PRELOAD_TILES)
            .max(PRELOAD_M / 4.0);
        let near = Area::Corridor { track: track.clone(), half_width_m: PRELOAD_M };
        commands.entity(entity).try_insert(Preload::new(
            near,
            (spacing_m / 4.0).max(2.0 * edge_m / f64::from(NOMINAL_CELLS)),
        ));
        if plan.interest_on == Some(terrain) || !interests.contains(terrain) {
            let half_width_m =
                (4.0 * plan.rig.map_or(0.0, |(_, rig)| rig.extent.radius_m)).max(5_000.0);
            commands.entity(terrain).try_insert(AreaOfInterest::new(
                Area::Corridor { track, half_width_m },
                half_width_m / 50.0,
            ));
            plan.interest_on = Some(terrain);
        }
    }
}

/// A few hundred points of a track at most, and its length through them.
fn corridor(track: &Track) -> (Vec<DVec2>, f64) {
    let mut points: Vec<DVec2> =
        track.sketch_s().into_iter().filter_map(|time_s| track.map_at(time_s)).collect();
    let length_m = |points: &[DVec2]| {
        points.windows(2).map(|pair| offset_m(pair[0], pair[1]).length()).sum::<f64>()
    };
    let step_m = (length_m(&points) / 300.0).max(PRELOAD_M / 4.0);
    points.dedup_by(|next, last| offset_m(*last, *next).length() < step_m);
    let length_m = length_m(&points);
    (points, length_m)
}
