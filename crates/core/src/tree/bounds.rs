use bevy_math::{DVec2, DVec3, DVec4};

use super::{Shape, TileId};
use crate::geo::LocalFrame;

/// A box around a tile that stands upright at the tile's centre, in the body frame.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    /// Has its origin at the box's centre.
    pub frame: LocalFrame,
    pub half_size: DVec3,
}

impl Bounds {
    /// The box around everything over `tile` between two heights.
    pub fn new(shape: Shape, tile: TileId, [low_m, high_m]: [f64; 2]) -> Self {
        let at = |u, v| shape.surface(tile.face(), tile.corner() + DVec2::new(u, v) * tile.size());
        let (centre, up) = at(0.5, 0.5);
        let right = (at(1.0, 0.5).0 - at(0.0, 0.5).0).reject_from_normalized(up).normalize();
        let frame = LocalFrame::new(centre, right, up);

        let (mut min, mut max) = (DVec3::MAX, DVec3::MIN);
        for n in 0..9 {
            let (surface, up) = at(f64::from(n % 3) / 2.0, f64::from(n / 3) / 2.0);
            for height_m in [low_m, high_m] {
                let local = frame.to_local(surface + up * height_m);
                (min, max) = (min.min(local), max.max(local));
            }
        }
        // A curved edge bulges sideways a little between the points tried.
        let edge_m = shape.tile_edge_m(tile.level());
        let bulge_m = edge_m * edge_m * shape.curvature_per_m() / 64.0;
        Self {
            frame: LocalFrame::new(frame.to_body(min.midpoint(max)), right, up),
            half_size: (max - min) / 2.0 + DVec3::new(bulge_m, 0.0, bulge_m),
        }
    }

    /// Zero inside the box.
    #[inline]
    pub fn distance_m(&self, body: DVec3) -> f64 {
        (self.frame.to_local(body).abs() - self.half_size).max(DVec3::ZERO).length()
    }

    /// At least the sine of the steepest angle, up or down, from a position to any point of the box.
    #[inline]
    pub fn steepest_sight(&self, body: DVec3) -> f64 {
        let local = self.frame.to_local(body).abs();
        let distance_m = (local - self.half_size).max(DVec3::ZERO).length();
        ((local.y + self.half_size.y) / distance_m).min(1.0)
    }

    /// How far along a unit vector a ray enters the box: zero from inside, `None` if it misses.
    pub fn entry_m(&self, origin: DVec3, direction: DVec3) -> Option<f64> {
        let (from, along) =
            (self.frame.to_local(origin), self.frame.axes().transpose() * direction);
        // Vertices are rounded, and level ground has a box of no height.
        let half_size = self.half_size + self.half_size.max_element() * 1e-5 + 1e-3;
        let [a, b] = [-half_size, half_size].map(|side| (side - from) / along);
        let entry_m = a.min(b).max_element().max(0.0);
        (entry_m <= a.max(b).min_element()).then_some(entry_m)
    }

    /// How far the box reaches from its centre along a unit vector.
    #[inline]
    pub fn reach_m(&self, direction: DVec3) -> f64 {
        (self.frame.axes().transpose() * direction).abs().dot(self.half_size)
    }

    /// How far all of the box lies behind a plane; negative if any of it is in front.
    #[inline]
    pub fn behind_m(&self, plane: DVec4) -> f64 {
        -(plane.dot(self.frame.origin().extend(1.0)) + self.reach_m(plane.truncate()))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{
        geo::Ellipsoid,
        testing::{any_tile, seeded},
    };

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn bounds_hold_every_point_of_the_tile(
            tile in prop_oneof![any_tile(3), any_tile(26)],
            body in prop_oneof![Just(Ellipsoid::WGS84), Just(Ellipsoid::new(2_000.0, 1_800.0))],
            u in prop_oneof![0.0..=1.0, Just(1.0)], v in 0.0..=1.0,
            height_m in prop_oneof![Just(-300.0), Just(200.0)],
        ) {
            let shape = Shape::Planet(body);
            let (surface, up) = shape.surface(tile.face(), tile.corner() + DVec2::new(u, v) * tile.size());
            let bounds = Bounds::new(shape, tile, [-300.0, 200.0]);
            prop_assert!(bounds.distance_m(surface + up * height_m) < 1e-6);
        }
    }
}
