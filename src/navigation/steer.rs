//! What each kind of camera makes of a gesture.

use bevy::{
    ecs::{
        entity::{EntityHashMap, EntityHashSet},
        query::QueryData,
    },
    math::{DVec2, DVec3},
    prelude::*,
};

use super::{
    Controls, FlyCamera, GlobeCamera, MapCamera, Steering, TourPlayer, WalkCamera,
    input::Gesture,
    motion::{Land, Motion, Sight},
};
use crate::{
    geo::Place,
    terrain::{GeoPose, Ground, OnTerrain, TerrainGround},
};

const KEY_DEG_PER_S: f64 = 60.0;
const HURRY: f64 = 4.0;

impl Land for TerrainGround<'_> {
    fn height_m(&self, place: Place) -> f64 {
        self.highest_m(place)
    }

    fn distance_m(&self, origin: DVec3, direction: DVec3) -> Option<f64> {
        self.drawn().cast(origin, direction, f64::INFINITY).map(|contact| contact.distance_m)
    }

    fn has_sea(&self) -> bool {
        self.needs.sea
    }
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Steered {
    entity: Entity,
    steering: &'static Steering,
    pose: &'static mut GeoPose,
    camera: &'static Camera,
    projection: &'static mut Projection,
    on: Option<&'static OnTerrain>,
    tour: Option<&'static TourPlayer>,
    walks: Option<&'static WalkCamera>,
    flies: Has<FlyCamera>,
    is_map: Has<MapCamera>,
}

/// Where the ground has lifted a camera to, and from what height. Coarse ground may stand far above
/// the true one, so a camera that has not moved sinks back as detail arrives.
pub(super) struct Lift {
    to: Place,
    from_m: f64,
}

type AnyKind = Or<(With<GlobeCamera>, With<FlyCamera>, With<WalkCamera>, With<MapCamera>)>;

pub(super) fn update(
    mut cameras: Query<Steered, AnyKind>,
    ground: Ground,
    controls: Controls,
    (mut lifts, mut in_caves): (Local<EntityHashMap<Lift>>, Local<EntityHashSet>),
) {
    in_caves.retain(|&camera| cameras.contains(camera));
    lifts.retain(|&camera, _| cameras.contains(camera));
    let listens = |steering: &Steering, camera: &Camera| steering.enabled && camera.is_active;
    let rank = |item: &SteeredReadOnlyItem| {
        (controls.shares_window(item.entity), controls.points_at(item.camera), item.camera.order)
    };
    let listening = cameras.iter().filter(|item| listens(item.steering, item.camera));
    let focus = listening.max_by_key(rank).map(|item| item.entity);
    let named: Vec<_> = cameras.iter().filter_map(|item| item.steering.gamepad).collect();
    for mut item in &mut cameras {
        let Some(land) = ground.on(item.on) else { continue };
        let mut motion = Motion { pose: *item.pose, shape: land.drawn().shape, land: &land };
        let has_stick = item.flies || item.walks.is_some();
        let (mut gesture, has_focus) = (Gesture::default(), focus == Some(item.entity));
        if listens(item.steering, item.camera) {
            gesture = controls.gesture((item.entity, item.camera), has_focus, has_stick);
            controls.read_gamepads(&mut gesture, |pad| match item.steering.gamepad {
                Some(own) => pad == own,
                None => has_focus && !named.contains(&pad),
            });
        }
        let seconds = controls.seconds();
        let push = gesture.stick.clamp_length_max(1.0)
            * seconds
            * if gesture.hurries { HURRY } else { 1.0 };
        let turn_deg = gesture.arrows * KEY_DEG_PER_S * seconds;
        let mut clearance_m = item.steering.clearance_m;
        match item.walks {
            _ if item.tour.is_some_and(|tour| tour.speed != 0.0) => {}
            Some(walker) => {
                motion.look(gesture.any_turn_deg() + turn_deg);
                motion.glide(push.xz() * walker.speed_m_s);
                (motion.pose.place.height_m, clearance_m) = (f64::MIN, walker.eye_height_m);
            }
            None if item.is_map => {
                let pan = push + (gesture.arrows * seconds).extend(0.0).xzy();
                map(
                    &mut motion,
                    &gesture,
                    pan * item.steering.heights_per_s,
                    item.camera,
                    &mut item.projection,
                );
            }
            None if item.flies => {
                motion.look(gesture.any_turn_deg() + turn_deg);
                motion.fly(
                    push * item.steering.heights_per_s
                        + DVec3::Z * gesture.zoom.map_or(0.0, |(factor, _)| 1.0 - factor),
                );
            }
            None => {
                handle(&mut motion, &gesture, item.camera, false);
                motion.orbit(gesture.orbit_deg);
                motion.look(gesture.look_deg + turn_deg);
                motion.fly(push * item.steering.heights_per_s);
            }
        }
        if let Some(lift) = lifts.remove(&item.entity).filter(|lift| lift.to == motion.pose.place) {
            motion.pose.place.height_m = lift.from_m;
        }
        let from_m = motion.pose.place.height_m;
        let was_in_cave = in_caves.remove(&item.entity);
        let above_m = || from_m - land.height_m(motion.pose.place);
        let is_below = || {
            was_in_cave && above_m() < 0.0
                || land.has_hole_at(motion.pose.place) && above_m() < clearance_m
        };
        match item.flies && item.walks.is_none() && is_below() {
            true => _ = in_caves.insert(item.entity),
            false => motion.keep_clear(clearance_m),
        }
        if motion.pose.place.height_m > from_m && item.walks.is_none() {
            lifts.insert(item.entity, Lift { to: motion.pose.place, from_m });
        }
        let GeoPose { place, heading_deg, pitch_deg, .. } = motion.pose;
        if place.is_finite() && (heading_deg + pitch_deg).is_finite() {
            item.pose.set_if_neq(motion.pose);
        }
    }
}

/// The line of sight through a point of the window, or else through the middle of the view.
fn sight(camera: &Camera, at: Option<Vec2>) -> Sight {
    let ray = at.and_then(|at| camera.viewport_to_world(&GlobalTransform::IDENTITY, at).ok());
    ray.map_or(Sight::AHEAD, |ray| Sight {
        origin: ray.origin.as_dvec3(),
        direction: ray.direction.as_dvec3().normalize(),
    })
}

/// Grabbing and zooming.
fn handle(motion: &mut Motion, gesture: &Gesture, camera: &Camera, keeps_heading: bool) {
    if let Some(path) = gesture.drag {
        let [from, to] = path.map(|at| sight(camera, Some(at)));
        motion.drag(from, to, keeps_heading);
    }
    if let Some((factor, at)) = gesture.zoom {
        motion.zoom(factor, sight(camera, at), keeps_heading);
    }
}

fn map(
    motion: &mut Motion,
    gesture: &Gesture,
    push: DVec3,
    camera: &Camera,
    projection: &mut Mut<Projection>,
) {
    let heading_deg = (motion.pose.heading_deg + gesture.orbit_deg.x).rem_euclid(360.0);
    motion.pose = GeoPose::at(motion.pose.place).facing(heading_deg, -90.0);
    let keeps_heading =
        motion.shape.curvature_per_m() == 0.0 || motion.pose.place.lat_deg().abs() < 80.0;
    let (factor, at) = gesture.zoom.unwrap_or((1.0, None));
    let factor = factor * push.y.exp();
    let mut gesture = Gesture { zoom: (factor != 1.0).then_some((factor, at)), ..*gesture };
    let mut step_m = motion.scale_m();
    if let Projection::Orthographic(lens) = projection.bypass_change_detection() {
        // Nearing the ground would show no more of it.
        step_m = lens.area.height().into();
        if let Some((factor, at)) = gesture.zoom.take() {
            let toward = sight(camera, at);
            motion.drag(
                toward,
                Sight { origin: toward.origin * DVec3::new(factor, factor, 1.0), ..toward },
                keeps_heading,
            );
            lens.scale *= factor as f32;
            projection.set_changed();
        }
    }
    handle(motion, &gesture, camera, keeps_heading);
    motion.glide(DVec2::new(push.x, push.z) * step_m);
    if keeps_heading {
        motion.pose.heading_deg = heading_deg;
    }
}
