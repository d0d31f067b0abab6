//! The moves that a camera can make, in the body frame, where poles are ordinary places.

use bevy::math::{DQuat, DVec2, DVec3};

use crate::{geo::Place, terrain::GeoPose, tree::Shape};

pub(super) struct Motion<G> {
    pub pose: GeoPose,
    pub shape: Shape,
    /// The height of the ground under a place, as drawn.
    pub ground_m: G,
}

impl<G: Fn(Place) -> f64> Motion<G> {
    /// The height above the ground, and at least a few metres, to scale moves by.
    pub fn scale_m(&self) -> f64 {
        self.clearance_m(self.pose.place).max(5.0)
    }

    /// Turns on the spot, by degrees right and up.
    pub fn look(&mut self, by_deg: DVec2) {
        self.pose.heading_deg = (self.pose.heading_deg + by_deg.x).rem_euclid(360.0);
        self.pose.pitch_deg = (self.pose.pitch_deg + by_deg.y).clamp(-90.0, 90.0);
    }

    /// Moves right and ahead at the same height, by a distance on the ground.
    pub fn glide(&mut self, by_m: DVec2) {
        let height_m = self.pose.place.height_m;
        let below =
            GeoPose { place: self.pose.place.at_height(0.0), ..self.level() }.to_body(self.shape);
        let to = below.transform_point3(DVec3::new(by_m.x, 0.0, -by_m.y));
        self.arrive(self.shape.to_place(to).at_height(height_m), below.matrix3.x_axis);
    }

    pub fn rise(&mut self, by_m: f64) {
        let ceiling_m = self.shape.tile_edge_m(0) * 20.0;
        let height_m = self.pose.place.height_m;
        self.pose.place.height_m = (height_m + by_m).min(ceiling_m.max(height_m));
    }

    /// Moves along the line of sight, keeping the pitch.
    pub fn advance(&mut self, by_m: f64) {
        let (up, ahead) = self.pose.pitch_deg.to_radians().sin_cos();
        let widening = 1.0 + self.pose.place.height_m.max(0.0) * self.shape.curvature_per_m();
        self.glide(DVec2::new(0.0, by_m * ahead / widening));
        self.rise(by_m * up);
    }

    /// Swings round the point in the middle of the view, by degrees right and up.
    pub fn orbit(&mut self, by_deg: DVec2) {
        let body =
            self.level().facing(self.pose.heading_deg, self.pose.pitch_deg).to_body(self.shape);
        let (right, forward) = (body.matrix3.x_axis, -body.matrix3.z_axis);
        let pivot = body.translation + forward * self.sight_m();
        let up = self.shape.local_frame(self.shape.to_place(pivot)).up();

        let tilt_deg = by_deg.y.clamp(-90.0 - self.pose.pitch_deg, (-self.pose.pitch_deg).max(0.0));
        let turn = DQuat::from_axis_angle(up, -by_deg.x.to_radians())
            * DQuat::from_axis_angle(right, tilt_deg.to_radians());
        self.arrive(self.shape.to_place(pivot + turn * (body.translation - pivot)), turn * right);

        let level = self.level().to_body(self.shape).inverse().transform_vector3(turn * forward);
        self.pose.pitch_deg = level.y.atan2(-level.z).to_degrees().clamp(-90.0, 90.0);
    }

    /// The distance to the ground in the middle of the view, or a fair guess if there is none.
    pub fn sight_m(&self) -> f64 {
        let body = self.pose.to_body(self.shape);
        let (mut distance_m, limit_m) = (0.0, self.scale_m() * 10.0);
        for _ in 0..64 {
            let place = self.shape.to_place(body.transform_point3(DVec3::NEG_Z * distance_m));
            distance_m += self.clearance_m(place) * 0.7;
            if distance_m > limit_m {
                return self.scale_m() * 2.0;
            }
        }
        distance_m.max(1.0)
    }

    pub fn keep_clear(&mut self, clearance_m: f64) {
        let lowest_m = (self.ground_m)(self.pose.place) + clearance_m;
        self.pose.place.height_m = self.pose.place.height_m.max(lowest_m);
    }

    fn clearance_m(&self, place: Place) -> f64 {
        place.height_m - (self.ground_m)(place)
    }

    fn level(&self) -> GeoPose {
        GeoPose::at(self.pose.place).facing(self.pose.heading_deg, 0.0)
    }

    /// Takes the heading that keeps the camera's `right` as it was. A straight path over a pole
    /// therefore stays straight while the compass swings round.
    fn arrive(&mut self, place: Place, right: DVec3) {
        let right = self.shape.local_frame(place).rotation().inverse() * right;
        self.pose.place = place;
        self.pose.heading_deg = right.z.atan2(right.x).to_degrees().rem_euclid(360.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geo::Ellipsoid;

    fn motion(place: Place, heading_deg: f64, pitch_deg: f64) -> Motion<fn(Place) -> f64> {
        let pose = GeoPose::at(place).facing(heading_deg, pitch_deg);
        Motion { pose, shape: Shape::Planet(Ellipsoid::WGS84), ground_m: |_| -500.0 }
    }

    #[test]
    fn flying_north_crosses_the_pole_and_carries_on() {
        let mut flight = motion(Place::geodetic(10.0, 89.0, 3_000.0), 0.0, -20.0);
        (0..200).for_each(|_| flight.glide(DVec2::new(0.0, 1_116.94)));
        let GeoPose { place, heading_deg, .. } = flight.pose;
        assert!(place.map.distance(DVec2::new(-170.0, 89.0)) < 1e-3, "{place:?}");
        assert!((heading_deg - 180.0).abs() < 1e-6 && place.height_m == 3_000.0);
    }

    #[test]
    fn orbiting_keeps_the_same_ground_in_the_middle_of_the_view() {
        let mut camera = motion(Place::geodetic(179.99, 40.0, 8_000.0), 30.0, -90.0);
        let target = |camera: &Motion<_>| {
            camera.pose.to_body(camera.shape).transform_point3(DVec3::NEG_Z * camera.sight_m())
        };
        let before = target(&camera);
        (0..10).for_each(|_| camera.orbit(DVec2::new(9.0, 5.0)));
        assert!(target(&camera).distance(before) < 0.1);
        assert!(
            (camera.pose.heading_deg - 120.0).abs() < 0.2
                && (camera.pose.pitch_deg + 40.0).abs() < 0.2
        );
    }

    #[test]
    fn the_camera_stops_above_the_sea_floor() {
        let mut camera = motion(Place::geodetic(0.0, 0.0, 100.0), 0.0, -90.0);
        camera.advance(1_000.0);
        camera.keep_clear(2.0);
        assert_eq!(camera.pose.place.height_m, -498.0);
    }
}
