//! Where a camera is at any moment of a dive. It depends on nothing else, so it is also the route.

use bevy::math::{DQuat, DVec2, DVec3, FloatExt};

use super::{DiveView, seabed::Profile};
use crate::{dive::Track, geo::Place, terrain::GeoPose, tree::Shape};

const CHASE_M: f64 = 9.0;
/// The pilot's camera is on the front of the built-in vehicle.
const PILOT_OFFSET_M: DVec3 = DVec3::new(0.0, 0.1, -1.35);
/// Even a vehicle that hardly moves is framed with some ground around it.
const MIN_RADIUS_M: f64 = 12.0;

/// A ball around a track as it is drawn, and around its vehicle where the grid holds that above it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Extent {
    centre: DVec3,
    pub radius_m: f64,
    pub is_of_bottom: bool,
}

impl Extent {
    pub fn of(
        (track, seabed): (&Track, &Profile),
        shape: Shape,
        exaggeration: f64,
        is_of_bottom: bool,
    ) -> Self {
        let mut times_s = track.sketch_s();
        if let Some([start_s, end_s]) = is_of_bottom.then(|| track.bottom_s()).flatten() {
            times_s.iter_mut().for_each(|time_s| *time_s = time_s.clamp(start_s, end_s));
        }
        let places = times_s
            .into_iter()
            .flat_map(|time_s| {
                [track.place_at(time_s), seabed.pose_above(track, time_s).map(|pose| pose.place)]
            })
            .flatten();
        let points: Vec<DVec3> = places
            .map(|place| shape.to_body(place.at_height(place.height_m * exaggeration)))
            .collect();
        let (min, max) = points
            .iter()
            .fold((DVec3::MAX, DVec3::MIN), |(min, max), &point| (min.min(point), max.max(point)));
        let centre = min / 2.0 + max / 2.0;
        Self {
            centre,
            is_of_bottom,
            radius_m: points
                .iter()
                .fold(MIN_RADIUS_M, |radius_m, point| radius_m.max(point.distance(centre))),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Rig {
    pub view: DiveView,
    pub zoom: f64,
    /// Degrees right and up from the view's usual direction.
    pub turn_deg: DVec2,
    /// The tangent of half the height of the view.
    pub opening: f64,
    /// The share of the view's height that a panel hides, from the bottom.
    pub hidden_share: f64,
    /// The dive's seconds over which a chasing camera turns.
    pub lag_s: f64,
    pub shape: Shape,
    pub exaggeration: f64,
    pub extent: Extent,
}

impl Rig {
    pub fn pose_at(&self, track: &Track, seabed: &Profile, time_s: f64) -> Option<GeoPose> {
        let mut vehicle = seabed.pose_above(track, time_s)?;
        vehicle.place.height_m *= self.exaggeration;
        let body = vehicle.to_body(self.shape);
        let lift_deg = (self.hidden_share * self.opening).atan().to_degrees();
        let whole_m =
            1.15 * self.extent.radius_m / (self.opening * (1.0 - self.hidden_share)).atan().sin();
        // From the whole track, zooming in goes to the vehicle.
        let middle =
            || body.translation.lerp(self.extent.centre, ((self.zoom - 0.3) / 0.7).clamp(0.0, 1.0));
        let (target, distance_m, heading_deg, pitch_deg) = match self.view {
            DiveView::Pilot => {
                let place = self.shape.to_place(body.transform_point3(PILOT_OFFSET_M));
                let pitch_deg =
                    (vehicle.pitch_deg - 22.0 - lift_deg + self.turn_deg.y).clamp(-90.0, 90.0);
                return Some(
                    GeoPose { place, ..vehicle }
                        .facing(vehicle.heading_deg + self.turn_deg.x, pitch_deg),
                );
            }
            DiveView::Chase => {
                (body.translation, CHASE_M, self.steady_heading_deg(track, time_s) - 22.0, -20.0)
            }
            DiveView::Orbit => (middle(), whole_m, DiveView::ORBIT_DEG.x, DiveView::ORBIT_DEG.y),
            DiveView::Top => (middle(), whole_m, 0.0, -90.0),
        };
        let turn_deg = if self.view == DiveView::Top { DVec2::ZERO } else { self.turn_deg };
        let aim = GeoPose::at(self.shape.to_place(target))
            .facing(heading_deg + turn_deg.x, (pitch_deg + turn_deg.y).clamp(-90.0, 60.0));
        let from = DVec3::new(0.0, -self.hidden_share * self.opening, 1.0)
            * (distance_m * self.zoom).max(3.0);
        let body = aim.to_body(self.shape);
        Some(self.pose_of(
            self.shape.to_place(body.transform_point3(from)),
            DQuat::from_mat3(&body.matrix3),
        ))
    }

    /// North and up turn from place to place, which shows when a track is very long.
    fn pose_of(&self, place: Place, rotation: DQuat) -> GeoPose {
        let local = self.shape.local_frame(place).rotation().inverse() * rotation;
        let (right, forward) = (local * DVec3::X, local * DVec3::NEG_Z);
        let ahead = DVec3::Y.cross(right);
        GeoPose::at(place).facing(
            right.z.atan2(right.x).to_degrees().rem_euclid(360.0),
            forward.y.atan2(forward.dot(ahead)).to_degrees(),
        )
    }

    fn steady_heading_deg(&self, track: &Track, time_s: f64) -> f64 {
        let poses = (-6..=6).filter_map(|step: i32| {
            Some((
                7 - step.abs(),
                track.pose_at(time_s.lerp(time_s + self.lag_s, f64::from(step) / 6.0))?,
            ))
        });
        let way: DVec2 = poses
            .map(|(weight, pose)| {
                DVec2::from_angle(pose.heading_deg.to_radians()) * f64::from(weight)
            })
            .sum();
        way.to_angle().to_degrees()
    }
}
