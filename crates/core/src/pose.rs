//! A place and an attitude.

#[cfg(feature = "ecs")]
use bevy_ecs::{component::Component, reflect::ReflectComponent};
use bevy_math::{DAffine3, DQuat, EulerRot};
use bevy_reflect::{Reflect, std_traits::ReflectDefault};

use crate::{geo::Place, tree::Shape};

/// Holds an entity at a place on a terrain, in `f64`, wherever the origin is.
///
/// It sets the translation and rotation of the entity's `Transform`, so the entity should have no
/// parent, unless that is a `big_space` grid. Its height is exaggerated with the ground, unless it is a camera.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_fathom::prelude::*;
/// # fn spawn(mut commands: Commands) {
/// commands.spawn(GeoPose::at(Place::geodetic(-122.056, 36.7526, -545.0)).facing(90.0, 0.0));
/// # }
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[cfg_attr(feature = "ecs", derive(Component), reflect(Component))]
#[reflect(Default)]
#[type_path = "bevy_fathom::terrain::pose"]
#[cfg_attr(feature = "ecs", require(bevy_transform::components::Transform))]
pub struct GeoPose {
    /// Where the entity is.
    pub place: Place,
    /// Where its forward axis (-Z) points, clockwise from north.
    pub heading_deg: f64,
    /// How far that axis is above the level; -90 is straight down.
    pub pitch_deg: f64,
    /// How far its right side is lowered.
    pub roll_deg: f64,
}

impl GeoPose {
    /// Level and facing north.
    pub fn at(place: Place) -> Self {
        Self { place, ..Self::default() }
    }

    /// Sets the heading and the pitch.
    #[must_use]
    pub fn facing(self, heading_deg: f64, pitch_deg: f64) -> Self {
        Self { heading_deg, pitch_deg, ..self }
    }

    /// The transform from the entity's own axes to the [body frame](crate::geo).
    pub fn to_body(self, shape: Shape) -> DAffine3 {
        let [heading, pitch, roll] =
            [self.heading_deg, self.pitch_deg, self.roll_deg].map(f64::to_radians);
        let attitude = DQuat::from_euler(EulerRot::YXZ, -heading, pitch, -roll);
        shape.local_frame(self.place).body_from_local() * DAffine3::from_quat(attitude)
    }

    #[doc(hidden)]
    pub fn from_body(shape: Shape, placed: DAffine3) -> Self {
        let (_, rotation, position) = placed.to_scale_rotation_translation();
        let place = shape.to_place(position);
        let attitude = shape.local_frame(place).rotation().inverse() * rotation;
        let (left, pitch, roll) = attitude.to_euler(EulerRot::YXZ);
        let [heading_deg, pitch_deg, roll_deg] = [-left, pitch, -roll].map(f64::to_degrees);
        Self { place, heading_deg: heading_deg.rem_euclid(360.0), pitch_deg, roll_deg }
    }

    /// Straight down on an area at some height, from where it fills a view of Bevy's default width.
    pub fn overlooking(shape: Shape, area: crate::geo::MapRect, height_m: f64) -> Self {
        let (map, size) = (area.center(), area.size());
        let distance_m = match shape {
            Shape::Planet(ellipsoid) => {
                let size_deg = size.y.max(size.x * map.y.to_radians().cos());
                (1.4 * size_deg.to_radians()).min(2.0) * ellipsoid.equatorial_radius_m
            }
            Shape::Flat { .. } => 1.4 * size.max_element(),
        };
        Self::at(Place { map, height_m: height_m + distance_m.max(0.5) }).facing(0.0, -90.0)
    }

    #[doc(hidden)]
    pub fn as_drawn(self, exaggeration: f64, is_camera: bool) -> Self {
        let height_m = self.place.height_m * if is_camera { 1.0 } else { exaggeration };
        Self { place: self.place.at_height(height_m), ..self }
    }
}
