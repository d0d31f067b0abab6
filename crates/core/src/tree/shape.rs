use std::f64::consts::{FRAC_PI_2, PI};

use bevy_math::{DVec2, DVec3};
use bevy_reflect::Reflect;

use super::{Face, NOMINAL_CELLS, TileId};
use crate::geo::{Ellipsoid, LocalFrame, MapRect, Place, lon_lat_facing, unwrap_lon, up_at};

/// What a terrain's sea level looks like.
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[type_path = "bevy_fathom::tree::shape"]
#[non_exhaustive]
pub enum Shape {
    /// A planet, covered by six quad-trees.
    Planet(Ellipsoid),
    /// A level square centred on the origin, covered by one.
    Flat {
        /// The length of a side.
        size_m: f64,
    },
}

impl Shape {
    /// The tiles at level 0.
    pub fn roots(self) -> impl Iterator<Item = TileId> {
        let faces: &[Face] = match self {
            Self::Planet(_) => &Face::CUBE,
            Self::Flat { .. } => &[Face::Plane],
        };
        faces.iter().copied().map(TileId::root)
    }

    /// The position of a place in the body frame.
    pub fn to_body(self, place: Place) -> DVec3 {
        match self {
            Self::Planet(ellipsoid) => ellipsoid.to_body(place),
            Self::Flat { .. } => DVec3::new(place.map.x, place.height_m, -place.map.y),
        }
    }

    /// The place at a position in the body frame.
    pub fn to_place(self, body: DVec3) -> Place {
        match self {
            Self::Planet(ellipsoid) => ellipsoid.to_place(body),
            Self::Flat { .. } => Place::flat(body.x, -body.z, body.y),
        }
    }

    /// The east, up and south axes at a place.
    pub fn local_frame(self, place: Place) -> LocalFrame {
        match self {
            Self::Planet(ellipsoid) => ellipsoid.local_frame(place),
            Self::Flat { .. } => LocalFrame::new(self.to_body(place), DVec3::X, DVec3::Y),
        }
    }

    /// The local up at a position in the body frame.
    #[doc(hidden)]
    pub fn up_at(self, body: DVec3) -> DVec3 {
        match self {
            Self::Planet(ellipsoid) => up_at(ellipsoid.to_place(body).map),
            Self::Flat { .. } => DVec3::Y,
        }
    }

    /// The place at sea level in a tile, where `share` runs from 0 to 1 across and down it.
    pub fn place_in(self, tile: TileId, share: DVec2) -> Place {
        Place { map: self.map_at(tile.face(), tile.corner() + share * tile.size()), height_m: 0.0 }
    }

    /// The first level at which 32 cells along a tile's edge are at most `spacing_m` wide.
    pub fn level_for(self, spacing_m: f64) -> u8 {
        let is_fine = |&level: &u8| self.tile_edge_m(level) / f64::from(NOMINAL_CELLS) <= spacing_m;
        (0..TileId::MAX_LEVEL).find(is_fine).unwrap_or(TileId::MAX_LEVEL)
    }

    /// The tile at `level` that lies under a place. Beyond a flat world's rim, the nearest.
    pub fn tile_at(self, place: Place, level: u8) -> TileId {
        let (face, uv) = self.locate(place.map);
        TileId::containing(face, uv, level)
    }

    /// The nominal edge of a tile at `level`. A planet's tiles are up to 30% shorter toward the
    /// cube's edges.
    pub fn tile_edge_m(self, level: u8) -> f64 {
        let root_m = match self {
            Self::Planet(ellipsoid) => ellipsoid.equatorial_radius_m * FRAC_PI_2,
            Self::Flat { size_m } => size_m,
        };
        root_m / f64::from(1u32 << level.min(TileId::MAX_LEVEL))
    }

    /// The smallest map rectangle around a tile.
    pub fn tile_bounds(self, tile: TileId) -> MapRect {
        self.map_bounds(tile.face(), tile.corner(), tile.corner() + tile.size())
    }

    /// The smallest map rectangle around a part of a face.
    pub(crate) fn map_bounds(self, face: Face, min_uv: DVec2, max_uv: DVec2) -> MapRect {
        // Coordinates change monotonically on either side of a face's centre lines.
        let turning = DVec2::splat(0.5).clamp(min_uv, max_uv);
        let middle = self.map_at(face, min_uv.midpoint(max_uv));
        let (mut min, mut max) = (middle, middle);
        for u in [min_uv.x, turning.x, max_uv.x] {
            for v in [min_uv.y, turning.y, max_uv.y] {
                let mut map = self.map_at(face, DVec2::new(u, v));
                if face != Face::Plane {
                    map.x = unwrap_lon(map.x, middle.x);
                }
                (min, max) = (min.min(map), max.max(map));
            }
        }
        if matches!(face, Face::PosZ | Face::NegZ) && turning == DVec2::splat(0.5) {
            (min.x, max.x) = (-180.0, 180.0);
        }
        MapRect::new(min.x, min.y, max.x, max.y)
    }

    /// No more than the distance from `rect` to `other`; zero if they overlap.
    #[doc(hidden)]
    pub fn gap_m(self, rect: MapRect, other: MapRect) -> f64 {
        let (mut apart, mut narrowing) = (rect.center() - other.center(), DVec2::ONE);
        if let Self::Planet(_) = self {
            apart.x = unwrap_lon(apart.x, 0.0);
            narrowing.x = rect.north.max(-rect.south).to_radians().cos().max(0.0);
        }
        let gap = (apart.abs() - (rect.size() + other.size()) / 2.0).max(DVec2::ZERO);
        (gap * narrowing).length() * self.map_unit_m()
    }

    /// Turns a face coordinate, 0 to 1, into a distance from the face's centre: on a cube from
    /// -1 to 1, or in metres. The tangent spaces a planet's tiles at equal angles.
    #[doc(hidden)]
    #[inline]
    pub fn warp(self, along: f64) -> f64 {
        match self {
            Self::Planet(_) => ((along - 0.5) * FRAC_PI_2).tan(),
            Self::Flat { size_m } => (along - 0.5) * size_m,
        }
    }

    /// The sea-level position and the unit normal at [warped](Self::warp) face coordinates.
    #[doc(hidden)]
    #[inline]
    pub fn warped_surface(self, face: Face, warped: DVec2) -> (DVec3, DVec3) {
        match self {
            Self::Planet(ellipsoid) => {
                let up = on_cube(face, warped);
                (ellipsoid.surface_facing(up), up.normalize())
            }
            Self::Flat { .. } => (DVec3::new(warped.x, 0.0, warped.y), DVec3::Y),
        }
    }

    /// The map coordinates at [warped](Self::warp) face coordinates.
    pub(crate) fn warped_map(self, face: Face, warped: DVec2) -> DVec2 {
        match self {
            Self::Planet(_) => lon_lat_facing(on_cube(face, warped)),
            Self::Flat { .. } => DVec2::new(warped.x, -warped.y),
        }
    }

    /// The sea-level position and the unit normal at a point of a face's unit square.
    #[doc(hidden)]
    pub fn surface(self, face: Face, uv: DVec2) -> (DVec3, DVec3) {
        self.warped_surface(face, uv.map(|along| self.warp(along)))
    }

    #[doc(hidden)]
    pub fn map_at(self, face: Face, uv: DVec2) -> DVec2 {
        self.warped_map(face, uv.map(|along| self.warp(along)))
    }

    /// The inverse of [`map_at`](Self::map_at).
    #[doc(hidden)]
    pub fn locate(self, map: DVec2) -> (Face, DVec2) {
        if let Self::Flat { size_m } = self {
            return (Face::Plane, DVec2::new(map.x, -map.y) / size_m + 0.5);
        }
        let up = up_at(map);
        let facing = |face: Face| face.axes().out.as_dvec3().dot(up);
        let face = Face::CUBE
            .into_iter()
            .fold(Face::PosX, |best, face| if facing(face) > facing(best) { face } else { best });
        let axes = face.axes();
        let across = DVec2::new(axes.right.as_dvec3().dot(up), axes.down.as_dvec3().dot(up));
        (face, across.map(|along| along.atan2(facing(face)) / FRAC_PI_2 + 0.5))
    }

    /// On each face, the least and the greatest coordinates of what is within a distance of a point.
    /// They go on past the face's edges, and may all lie beyond them.
    #[doc(hidden)]
    pub fn spans(self, map: DVec2, radius_m: f64) -> impl Iterator<Item = (Face, [DVec2; 2])> {
        let span = move |face: Face| {
            let Self::Planet(body) = self else {
                let (uv, reach) = (self.locate(map).1, radius_m / self.tile_edge_m(0));
                return [uv - reach, uv + reach];
            };
            let (long_m, short_m) = (body.radii_m().max_element(), body.radii_m().min_element());
            // The normal turns fastest where the ellipsoid is most curved.
            let angle = 2.0 * (radius_m * long_m / (2.0 * short_m * short_m)).min(1.0).asin();
            let (axes, up) = (face.axes(), up_at(map));
            let [[west, east], [north, south]] = [axes.right, axes.down].map(|axis| {
                let (across, out) = (axis.as_dvec3().dot(up), axes.out.as_dvec3().dot(up));
                let sine = angle.min(FRAC_PI_2).sin() / across.hypot(out);
                let half = if sine < 1.0 { sine.asin() } else { 2.0 * PI };
                [-half, half].map(|by| (across.atan2(out) + by) / FRAC_PI_2 + 0.5)
            });
            [DVec2::new(west, north), DVec2::new(east, south)]
        };
        self.roots().map(move |root| (root.face(), span(root.face())))
    }

    /// One over the radius: zero for a flat world.
    #[doc(hidden)]
    pub fn curvature_per_m(self) -> f64 {
        match self {
            Self::Planet(ellipsoid) => ellipsoid.equatorial_radius_m.recip(),
            Self::Flat { .. } => 0.0,
        }
    }

    /// Metres in one unit of map coordinates, northward.
    #[doc(hidden)]
    pub fn map_unit_m(self) -> f64 {
        match self {
            Self::Planet(ellipsoid) => ellipsoid.equatorial_radius_m.to_radians(),
            Self::Flat { .. } => 1.0,
        }
    }

    /// Whether every dimension is between a metre and a million kilometres.
    #[doc(hidden)]
    pub fn is_usable(self) -> bool {
        let usable = |length_m| (1.0..=1e9).contains(&length_m);
        match self {
            Self::Planet(body) => usable(body.equatorial_radius_m) && usable(body.polar_radius_m),
            Self::Flat { size_m } => usable(size_m),
        }
    }
}

/// A point of the cube stands for the place whose normal passes through it, so tiles have the
/// same longitudes and latitudes on every ellipsoid.
#[inline]
fn on_cube(face: Face, warped: DVec2) -> DVec3 {
    let axes = face.axes();
    axes.out.as_dvec3() + axes.right.as_dvec3() * warped.x + axes.down.as_dvec3() * warped.y
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{any_tile, seeded};

    const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn a_point_of_a_tile_is_within_its_bounds_and_leads_back_to_it(
            tile in any_tile(26), u in 0.001..0.999, v in 0.001..0.999,
        ) {
            let uv = tile.corner() + DVec2::new(u, v) * tile.size();
            let place = Place { map: EARTH.map_at(tile.face(), uv), height_m: 0.0 };
            prop_assert_eq!(EARTH.tile_at(place, tile.level()), tile);
            prop_assert!(EARTH.to_body(place).distance(EARTH.surface(tile.face(), uv).0) < 1e-6);

            let bounds = EARTH.tile_bounds(tile);
            let lon = unwrap_lon(place.lon_deg(), bounds.center().x);
            prop_assert!((bounds.west..=bounds.east).contains(&lon), "{bounds:?} {place:?}");
            prop_assert!((bounds.south..=bounds.north).contains(&place.lat_deg()));
        }
    }

    #[test]
    fn a_flat_world_has_d_in_the_north_west() {
        let flat = Shape::Flat { size_m: 64.0 };
        let tile = flat.tile_at(Place::flat(-10.0, 10.0, 0.0), 1);
        assert_eq!(tile.to_string(), "D");
        assert_eq!(flat.tile_bounds(tile), MapRect::new(-32.0, 0.0, 0.0, 32.0));
    }
}
