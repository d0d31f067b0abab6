use bevy_math::{DMat4, DQuat, DVec3, DVec4};

use super::{Bounds, Shape};

/// A point of view that tiles are chosen for, in the body frame.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Viewer {
    /// Tells viewers apart from one frame to the next.
    pub key: u64,
    /// Changes when the viewer is said to have jumped.
    pub cuts: u32,
    pub position: DVec3,
    pub rotation: DQuat,
    /// Multiplies every boundary's radius.
    pub reach: f64,
    /// How far outside the frustum it also sees, as the sine of an angle.
    pub slack: f64,
    /// Pixels that one metre covers at a distance of one metre.
    pub focal_px: f64,
    /// An orthographic view draws everything at one scale, as if from this distance.
    pub fixed_distance_m: Option<f64>,
    /// Left, right, bottom and top, with unit normals that point inward. `None` sees all round.
    pub sides: Option<[DVec4; 4]>,
    pub spread: Option<Spread>,
}

/// A level disc, anywhere on which a predicted viewer may be.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spread {
    pub radius_m: f64,
    /// Above the ground.
    pub clearance_m: f64,
}

impl Spread {
    /// The least distance from the disc to ground that is so far from its centre.
    fn shorten(self, distance_m: f64) -> f64 {
        let above_m = self.clearance_m.min(distance_m);
        let level_m = (distance_m * distance_m - above_m * above_m).sqrt();
        ((level_m - self.radius_m).max(0.0).powi(2) + above_m * above_m).sqrt()
    }
}

impl Viewer {
    /// Stands for a screen 1,080 pixels high with Bevy's default field of view.
    pub const NOMINAL_FOCAL_PX: f64 = 1_300.0;

    /// Nothing is taken to be nearer than this, or a viewer on the ground would never have enough.
    const NEAREST_M: f64 = 0.1;

    /// A viewer with no screen that sees in every direction.
    pub fn all_round(position: DVec3) -> Self {
        Self {
            key: 0,
            cuts: 0,
            position,
            rotation: DQuat::IDENTITY,
            reach: 1.0,
            slack: 0.0,
            focal_px: Self::NOMINAL_FOCAL_PX,
            fixed_distance_m: None,
            sides: None,
            spread: None,
        }
    }

    /// A camera with a viewport `height_px` high. `None` if it is degenerate and shows nothing.
    pub fn camera(body_from_view: DMat4, clip_from_view: DMat4, height_px: f64) -> Option<Self> {
        let clip_from_body = clip_from_view * body_from_view.inverse();
        let sides = [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)].map(|(row, sign)| {
            let plane = clip_from_body.row(3) + clip_from_body.row(row) * sign;
            plane / plane.truncate().length()
        });
        let scale_px = clip_from_view.y_axis.y.abs() * height_px / 2.0;
        let orthographic = clip_from_view.w_axis.w == 1.0;
        let viewer = Self {
            rotation: body_from_view.to_scale_rotation_translation().1,
            focal_px: if orthographic { Self::NOMINAL_FOCAL_PX } else { scale_px },
            fixed_distance_m: orthographic
                .then(|| Self::NOMINAL_FOCAL_PX * body_from_view.y_axis.length() / scale_px),
            sides: Some(sides),
            ..Self::all_round(body_from_view.w_axis.truncate())
        };
        let usable = scale_px > 0.0 && scale_px.is_finite() && sides.iter().all(|s| s.is_finite());
        usable.then_some(viewer)
    }

    /// The same viewer with another pose.
    pub fn moved(&self, position: DVec3, rotation: DQuat) -> Self {
        let turn = rotation * self.rotation.inverse();
        let carry = |side: DVec4| {
            let normal = turn * side.truncate();
            normal.extend(side.dot(self.position.extend(1.0)) - normal.dot(position))
        };
        Self { position, rotation, sides: self.sides.map(|sides| sides.map(carry)), ..*self }
    }

    /// The distance that decides how large the box is drawn.
    #[inline]
    pub fn distance_m(&self, bounds: &Bounds) -> f64 {
        self.fixed_distance_m.unwrap_or_else(|| {
            let distance_m = bounds.distance_m(self.position).max(Self::NEAREST_M);
            self.spread.map_or(distance_m, |spread| spread.shorten(distance_m))
        })
    }

    /// Whether the box, grown by `margin_m`, reaches into the frustum.
    #[inline]
    pub fn faces(&self, bounds: &Bounds, margin_m: f64) -> bool {
        let margin_m = margin_m + self.spread.map_or(0.0, |spread| spread.radius_m);
        self.sides.iter().flatten().all(|&side| bounds.behind_m(side) <= margin_m)
    }

    /// Whether the box reaches into the frustum as it is swept along a shadow.
    pub fn is_shaded_by(&self, bounds: &Bounds, shadow_m: DVec3) -> bool {
        self.sides
            .iter()
            .flatten()
            .all(|&side| bounds.behind_m(side) <= side.truncate().dot(shadow_m).max(0.0))
    }

    /// The distance beyond which the planet hides everything below `top_m`.
    ///
    /// What blocks the view is the ellipsoid at `floor_m`, the lowest ground, and not sea level:
    /// the sea hides nothing from a viewer on the seafloor.
    #[inline]
    pub fn horizon_m(&self, shape: Shape, floor_m: f64, top_m: f64) -> f64 {
        let (Shape::Planet(ellipsoid), None) = (shape, self.fixed_distance_m) else {
            return f64::INFINITY;
        };
        // In units that make the ellipsoid a unit sphere, each rounded toward seeing more.
        let radii_m = ellipsoid.radii_m();
        let floor =
            (1.0 + (floor_m / radii_m.min_element()).min(floor_m / radii_m.max_element())).max(0.0);
        let top = 1.0 + (top_m / radii_m.min_element()).max(top_m / radii_m.max_element());
        let eye_squared = (self.position / radii_m).length_squared();
        if eye_squared < floor * floor {
            return f64::INFINITY;
        }
        let tangent = |radius_squared: f64| (radius_squared - floor * floor).max(0.0).sqrt();
        (tangent(eye_squared) + tangent(top * top)) * radii_m.max_element()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{
        geo::{Ellipsoid, Place},
        testing::seeded,
    };

    const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn nothing_in_line_of_sight_is_beyond_the_horizon(
            lat in -89.0..89.0,
            eye_m in prop_oneof![-11_000.0..-10_900.0, -11_000.0..9_000.0],
            top_m in -11_000.0..9_000.0,
            away in (-8.0..8.0, -8.0..8.0),
        ) {
            let eye = EARTH.to_body(Place::geodetic(142.0, lat, eye_m));
            let target = EARTH.to_body(Place::geodetic(142.0 + away.0, lat + away.1, top_m));
            let clear = (0..=400).all(|n| {
                EARTH.to_place(eye.lerp(target, f64::from(n) / 400.0)).height_m >= -11_000.0
            });
            let horizon_m = Viewer::all_round(eye).horizon_m(EARTH, -11_000.0, top_m);
            prop_assert!(!clear || eye.distance(target) <= horizon_m);
            prop_assert!(horizon_m < 1_100e3);
        }
    }

    #[test]
    fn degenerate_cameras_are_no_viewers() {
        let lens = DMat4::perspective_infinite_reverse_rh(0.8, 1.5, 0.1);
        assert!(Viewer::camera(DMat4::IDENTITY, lens, 720.0).is_some());
        assert!(Viewer::camera(DMat4::IDENTITY, lens, 0.0).is_none());
        assert!(Viewer::camera(DMat4::from_translation(DVec3::NAN), lens, 720.0).is_none());
        assert!(Viewer::camera(DMat4::ZERO, lens, 720.0).is_none());
    }
}
