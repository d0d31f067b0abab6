//! The moves that a camera can make, in the body frame, where poles are ordinary places.

use bevy::math::{DQuat, DVec2, DVec3};

use crate::{geo::Place, terrain::GeoPose, tree::Shape};

/// The ground as it is drawn.
pub(super) trait Land {
    /// The height to stay above.
    fn height_m(&self, place: Place) -> f64;
    /// Along a ray in the body frame.
    fn distance_m(&self, origin: DVec3, direction: DVec3) -> Option<f64>;
    fn has_sea(&self) -> bool;
}

/// A ray in the camera's own frame.
#[derive(Clone, Copy)]
pub(super) struct Sight {
    pub origin: DVec3,
    pub direction: DVec3,
}

impl Sight {
    pub const AHEAD: Self = Self { origin: DVec3::ZERO, direction: DVec3::NEG_Z };
}

pub(super) struct Motion<'a> {
    pub pose: GeoPose,
    pub shape: Shape,
    pub land: &'a dyn Land,
}

/// How far along a ray the level surface through a point is.
fn level_distance_m(
    shape: Shape,
    (origin, direction): (DVec3, DVec3),
    through: DVec3,
) -> Option<f64> {
    let Shape::Planet(ellipsoid) = shape else {
        return Some((through.y - origin.y) / direction.y)
            .filter(|along_m| *along_m > 0.0 && along_m.is_finite());
    };
    let [origin, direction, through] =
        [origin, direction, through].map(|vector| vector / ellipsoid.radii_m());
    let (a, b, c) = (
        direction.length_squared(),
        origin.dot(direction),
        (origin - through).dot(origin + through),
    );
    let root = (b * b - a * c).sqrt();
    [(-b - root) / a, (-b + root) / a].into_iter().find(|along_m| *along_m > 0.0)
}

impl Motion<'_> {
    /// The height above the ground or the sea, and at least a few metres, to scale moves by.
    pub fn scale_m(&self) -> f64 {
        let place = self.pose.place;
        let from_sea_m = if self.land.has_sea() { place.height_m.abs() + 10.0 } else { f64::MAX };
        (place.height_m - self.land.height_m(place)).min(from_sea_m).max(5.0)
    }

    /// Moves right, up and along the line of sight, by shares of the height above the ground.
    pub fn fly(&mut self, by: DVec3) {
        if by != DVec3::ZERO {
            let by_m = by * self.scale_m();
            self.advance(by_m.z);
            self.glide(DVec2::X * by_m.x / self.widening());
            self.rise(by_m.y);
        }
    }

    /// Moves so that the ground which was seen along one line is seen along another.
    pub fn drag(&mut self, from: Sight, to: Sight, keeps_heading: bool) {
        let near = self.aim(from).filter(|(_, distance_m)| *distance_m < 40.0 * self.scale_m());
        if !near.is_some_and(|(point, _)| self.pull(point, to, keeps_heading)) {
            // The sky, or ground so far off that it would fling the camera.
            let by = (from.direction - to.direction).truncate();
            self.glide(by * 2.0 * self.scale_m() / self.widening());
        }
    }

    /// Multiplies the distance to the ground that is seen along a line, which stays on that line.
    pub fn zoom(&mut self, factor: f64, toward: Sight, keeps_heading: bool) {
        let Some((point, distance_m)) = self.aim(toward) else {
            return self.advance(self.sight_m() * (1.0 - factor));
        };
        // A little more, so that the sea's surface can be passed through.
        let step_m = (distance_m.min(40.0 * self.scale_m()) + 2.0) * (1.0 - factor);
        let to = self
            .shape
            .to_place(self.pose.to_body(self.shape).transform_point3(toward.direction * step_m));
        let from_m = self.pose.place.height_m;
        let right = self.level().to_body(self.shape).matrix3.x_axis;
        let before = self.pose;
        self.arrive(to.at_height(from_m), right);
        self.rise(to.height_m - from_m);
        if keeps_heading {
            self.pose.heading_deg = before.heading_deg;
        }
        if !self.pull(point, toward, keeps_heading) && factor > 1.0 {
            // From far out the planet no longer reaches the cursor, and must not be left behind.
            self.pose = before;
            self.rise(to.height_m - from_m);
        }
    }

    fn ray(&self, sight: Sight) -> (DVec3, DVec3) {
        let body = self.pose.to_body(self.shape);
        (body.transform_point3(sight.origin), body.transform_vector3(sight.direction))
    }

    /// The ground or the sea that is seen along a line, and its distance.
    fn aim(&self, sight: Sight) -> Option<(DVec3, f64)> {
        let (origin, direction) = self.ray(sight);
        let is_over_sea = self.land.has_sea() && self.pose.place.height_m > 0.0;
        let sea_level = self.shape.to_body(self.pose.place.at_height(0.0));
        let sea_m =
            level_distance_m(self.shape, (origin, direction), sea_level).filter(|_| is_over_sea);
        let distance_m =
            self.land.distance_m(origin, direction).into_iter().chain(sea_m).reduce(f64::min)?;
        Some((origin + direction * distance_m, distance_m))
    }

    /// Slides round the planet until a point is on a line of sight. Does nothing if it cannot be.
    fn pull(&mut self, point: DVec3, onto: Sight, keeps_heading: bool) -> bool {
        let before = self.pose;
        for _ in 0..6 {
            let (origin, direction) = self.ray(onto);
            let level_m = level_distance_m(self.shape, (origin, direction), point);
            let Some(along_m) = level_m.filter(|along_m| *along_m < 4.0 * origin.distance(point))
            else {
                self.pose = before;
                return false;
            };
            let (seen, body) = (origin + direction * along_m, self.level().to_body(self.shape));
            let (turn, to) = match self.shape {
                Shape::Planet(_) => {
                    // `from_rotation_arc` rounds away turns of less than 20 cm on Earth.
                    let [a, b] = [seen, point].map(DVec3::normalize);
                    let turn = DQuat::from_vec4(a.cross(b).extend(1.0 + a.dot(b))).normalize();
                    (turn, turn * body.translation)
                }
                _ => (DQuat::IDENTITY, body.translation + point - seen),
            };
            self.arrive(
                self.shape.to_place(to).at_height(before.place.height_m),
                turn * body.matrix3.x_axis,
            );
            if keeps_heading {
                self.pose.heading_deg = before.heading_deg;
            }
        }
        true
    }

    /// How much further it is round the planet up here than on the ground.
    fn widening(&self) -> f64 {
        1.0 + self.pose.place.height_m.max(0.0) * self.shape.curvature_per_m()
    }

    /// Turns on the spot, by degrees right and up.
    pub fn look(&mut self, by_deg: DVec2) {
        if by_deg == DVec2::ZERO {
            return;
        }
        self.pose.heading_deg = (self.pose.heading_deg + by_deg.x).rem_euclid(360.0);
        self.pose.pitch_deg = (self.pose.pitch_deg + by_deg.y).clamp(-90.0, 90.0);
    }

    /// Moves right and ahead at the same height, by a distance on the ground.
    pub fn glide(&mut self, by_m: DVec2) {
        if by_m == DVec2::ZERO {
            return;
        }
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
        self.glide(DVec2::new(0.0, by_m * ahead / self.widening()));
        self.rise(by_m * up);
    }

    /// Swings round the point in the middle of the view, by degrees right and up.
    pub fn orbit(&mut self, by_deg: DVec2) {
        if by_deg == DVec2::ZERO {
            return;
        }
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
        let seen_m = self.aim(Sight::AHEAD).map(|(_, distance_m)| distance_m.max(1.0));
        seen_m
            .filter(|&distance_m| distance_m < 10.0 * self.scale_m())
            .unwrap_or(2.0 * self.scale_m())
    }

    pub fn keep_clear(&mut self, clearance_m: f64) {
        let lowest_m = self.land.height_m(self.pose.place) + clearance_m;
        self.pose.place.height_m = self.pose.place.height_m.max(lowest_m);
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
    use bevy_fathom_core::testing::seeded;
    use proptest::prelude::*;

    use super::*;
    use crate::geo::Ellipsoid;

    const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

    struct Floor;

    impl Land for Floor {
        fn height_m(&self, _: Place) -> f64 {
            -500.0
        }

        fn distance_m(&self, origin: DVec3, direction: DVec3) -> Option<f64> {
            level_distance_m(
                EARTH,
                (origin, direction),
                EARTH.to_body(EARTH.to_place(origin).at_height(-500.0)),
            )
        }

        fn has_sea(&self) -> bool {
            false
        }
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn grabbed_ground_stays_under_the_cursor(
            lon in prop_oneof![Just(180.0), -180.0..180.0], lat in prop_oneof![Just(90.0), Just(-90.0), -90.0..90.0],
            height_m in (1.0..6.5f64).prop_map(|power| 10f64.powf(power) - 500.0),
            heading in 0.0..360.0, pitch in -90.0..-70.0, [a, b] in [[-0.15..0.15, -0.15..0.15f64], [-0.15..0.15, -0.15..0.15f64]], factor in 0.5..1.2,
        ) {
            let [from, to] = [a, b].map(|[x, y]| Sight { direction: DVec3::new(x, y, -1.0).normalize(), ..Sight::AHEAD });
            let mut camera = motion(Place::geodetic(lon, lat, height_m), heading, pitch);
            let (point, _) = camera.aim(from).unwrap();
            let miss_rad = |camera: &Motion| (point - camera.ray(to).0).normalize().distance(camera.ray(to).1);
            camera.drag(from, to, false);
            prop_assert!(miss_rad(&camera) < 1e-4 && camera.pose.place.height_m == height_m);
            let before_m = point.distance(camera.ray(to).0);
            camera.zoom(factor, to, false);
            prop_assert!(miss_rad(&camera) < 1e-3);
            prop_assert!((point.distance(camera.ray(to).0) - before_m * factor).abs() < 0.03 * before_m + 1.1);
        }
    }

    fn motion(place: Place, heading_deg: f64, pitch_deg: f64) -> Motion<'static> {
        let pose = GeoPose::at(place).facing(heading_deg, pitch_deg);
        Motion { pose, shape: EARTH, land: &Floor }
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
        let target = |camera: &Motion| {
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
