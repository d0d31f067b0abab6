//! Names on the map, and which of them can be shown.

use bevy::prelude::*;

use crate::{terrain::TerrainFrame, tree::Shape};

/// A name beside an entity, which the `InspectorPlugin` draws. It is left out while it is behind
/// the planet, or would overlap one of a higher priority.
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Transform, Visibility)]
#[non_exhaustive]
pub struct MapLabel {
    /// The name, as plain text.
    pub text: String,
    /// Of labels that would overlap, the highest is shown.
    pub priority: f32,
    /// The point that it names, in the entity's own frame.
    pub offset: Vec3,
}

impl MapLabel {
    /// At the entity's origin.
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..default() }
    }

    /// Sets [`priority`](Self::priority).
    #[must_use]
    pub fn with_priority(self, priority: f32) -> Self {
        Self { priority, ..self }
    }
}

/// Whether the planet's bulge is between two points of the world. Either may be below sea level,
/// so the bulge is that of a planet just lower than both.
pub(crate) fn is_behind_planet(frame: &TerrainFrame, eye: Vec3, point: Vec3) -> bool {
    let Shape::Planet(body) = frame.shape() else { return false };
    let [eye, point] = [eye, point].map(|world| frame.to_body(world) / body.radii_m());
    let radius = eye.length().min(point.length()).min(1.0) - 2e-5;
    let ray = point - eye;
    let nearest = (-eye.dot(ray) / ray.length_squared().max(1e-30)).clamp(0.0, 1.0);
    (eye + ray * nearest).length() < radius
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geo::{Ellipsoid, Place};

    #[test]
    fn the_horizon_hides_what_is_beyond_it_and_nothing_on_the_seabed_nearby() {
        let frame =
            TerrainFrame::new(Shape::Planet(Ellipsoid::WGS84), default(), default(), default());
        let hidden = |eye_m, lon_deg, point_m| {
            let [eye, point] = [(0.0, eye_m), (lon_deg, point_m)]
                .map(|(lon_deg, height_m)| frame.to_world(Place::geodetic(lon_deg, 0.0, height_m)));
            is_behind_planet(&frame, eye, point)
        };
        // From one radius up, the horizon is 60° away.
        assert!(!hidden(6_378e3, 59.0, 0.0) && hidden(6_378e3, 61.0, 0.0));
        assert!(
            !hidden(-3_990.0, 0.05, -4_000.0)
                && !hidden(1e5, 1.0, -4_000.0)
                && hidden(-3_990.0, 2.0, -4_000.0)
        );
    }
}
