//! From a position in the body frame to the tiles around it, on any face.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

use bevy_math::{DVec2, DVec3};

use super::{Face, Shape, TileId};

impl Shape {
    /// Up at a position that is near sea level, as a face's right, down and out.
    fn facing(self, face: Face, position: DVec3) -> DVec3 {
        let Self::Planet(body) = self else { return DVec3::Z };
        let squeeze = (body.equatorial_radius_m / body.polar_radius_m).powi(2);
        let (up, axes) =
            (position.with_z(position.z * squeeze).normalize_or(DVec3::X), face.axes());
        DVec3::from([axes.right, axes.down, axes.out].map(|axis| axis.as_dvec3().dot(up)))
    }

    /// Where a position that is near sea level lies on a face, or beyond its edge.
    pub(crate) fn uv_on(self, face: Face, position: DVec3) -> DVec2 {
        if let Self::Flat { size_m } = self {
            return DVec2::new(position.x, position.z) / size_m + 0.5;
        }
        let up = self.facing(face, position);
        up.truncate().map(|along| along.atan2(up.z) / FRAC_PI_2 + 0.5)
    }

    /// Whether a position is at least so far inside the edge of a flat world. A planet has no edge.
    pub(crate) fn holds(self, position: DVec3, margin_m: f64) -> bool {
        match self {
            Self::Planet(_) => true,
            Self::Flat { size_m } => {
                position.x.abs().max(position.z.abs()) < size_m / 2.0 - margin_m
            }
        }
    }

    /// Every tile of a level that comes within some distance of a position, and perhaps a few more.
    #[doc(hidden)]
    pub fn tiles_near(self, level: u8, position: DVec3, radius_m: f64) -> Vec<TileId> {
        let mut tiles = Vec::new();
        for face in self.roots().map(TileId::face) {
            let reach = match self {
                Self::Flat { size_m } => DVec2::splat(radius_m / size_m),
                Self::Planet(body) => {
                    let [a, b] = [body.equatorial_radius_m, body.polar_radius_m];
                    // As an angle, where the surface curves most.
                    let sine = radius_m * a.max(b) / a.min(b).powi(2);
                    let up = self.facing(face, position);
                    // A face's corner is 54.74° from its middle.
                    if sine < 0.5 && up.z < 0.577 - sine {
                        continue;
                    }
                    // A face's columns are like meridians, and draw together toward their poles.
                    let turn = |along: f64| (sine / along.hypot(up.z)).min(1.0).asin();
                    up.truncate().map(|along| {
                        if turn(along) < FRAC_PI_4 * 1.9 { turn(along) / FRAC_PI_2 } else { 4.0 }
                    })
                }
            };
            let (middle, count) = (self.uv_on(face, position), f64::from(1u32 << level));
            let first = ((middle - reach) * count).floor().max(DVec2::ZERO).as_i64vec2();
            let last =
                ((middle + reach) * count).floor().min(DVec2::splat(count - 1.0)).as_i64vec2();
            for y in first.y..=last.y {
                tiles.extend(
                    (first.x..=last.x).filter_map(|x| TileId::new(face, level, x as u32, y as u32)),
                );
            }
        }
        tiles
    }
}
