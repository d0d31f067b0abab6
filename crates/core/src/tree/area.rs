use bevy_math::DVec2;
use bevy_reflect::Reflect;

use super::{Shape, TileId};
use crate::geo::{MapRect, unwrap_lon};

/// A part of a terrain, in [map coordinates](crate::geo::Place::map).
///
/// Edges are straight on the map, and take the short way across the antimeridian.
#[derive(Clone, Debug, PartialEq, Reflect)]
#[type_path = "bevy_fathom::tree::area"]
#[non_exhaustive]
pub enum Area {
    /// A rectangle.
    Rect(MapRect),
    /// The inside of a ring of points. It must not enclose a pole.
    Polygon(Vec<DVec2>),
    /// The ground near a track, or around a single point.
    Corridor {
        /// The points of the track, in order.
        track: Vec<DVec2>,
        /// How far the corridor reaches to either side.
        half_width_m: f64,
    },
}

impl Area {
    #[doc(hidden)]
    pub fn boxes_touch(shape: Shape, a: MapRect, b: MapRect) -> bool {
        let mut apart = a.center() - b.center();
        if matches!(shape, Shape::Planet(_)) {
            apart.x = unwrap_lon(apart.x, 0.0);
        }
        apart.abs().cmple((a.size() + b.size()) / 2.0).all()
    }

    /// Whether any of the area may lie in `tile`. It errs toward yes.
    pub fn touches(&self, shape: Shape, tile: TileId) -> bool {
        self.touches_rect(shape, shape.tile_bounds(tile))
    }

    #[doc(hidden)]
    pub fn touches_rect(&self, shape: Shape, rect: MapRect) -> bool {
        let (centre, mut half) = (rect.center(), rect.size() / 2.0);
        let geographic = matches!(shape, Shape::Planet(_));
        let unwrap = |x: f64, near: f64| if geographic { unwrap_lon(x, near) } else { x };
        // Each edge relative to the tile's centre, once at its nearest and once to either side.
        let edges = |points: &[DVec2], closed: bool, test: &dyn Fn(DVec2, DVec2) -> bool| {
            let Some(&first) = points.first() else { return [0; 3] };
            let turns = if geographic { &[-360.0, 0.0, 360.0][..] } else { &[0.0] };
            let mut from = first.with_x(unwrap(first.x, centre.x));
            let mut counts = [0; 3];
            for to in points.iter().chain(closed.then_some(&first)) {
                let to = to.with_x(unwrap(to.x, from.x));
                for (count, turn) in counts.iter_mut().zip(turns) {
                    let shift = DVec2::X * turn - centre;
                    *count += usize::from(test(from + shift, to + shift));
                }
                from = to;
            }
            counts
        };
        match self {
            Self::Rect(area) => Self::boxes_touch(shape, *area, rect),
            Self::Polygon(ring) => {
                let east_of_centre = |a: DVec2, b: DVec2| {
                    (a.y > 0.0) != (b.y > 0.0) && a.perp_dot(b) * (b.y - a.y) > 0.0
                };
                edges(ring, true, &|a, b| crosses(a, b, half)) != [0; 3]
                    || edges(ring, true, &east_of_centre).iter().any(|count| count % 2 == 1)
            }
            Self::Corridor { track, half_width_m } => {
                let reach = half_width_m / shape.map_unit_m() * 1.01;
                let polemost_deg = (rect.north.max(-rect.south) + reach).min(90.0);
                let narrowing = if geographic { polemost_deg.to_radians().cos() } else { 1.0 };
                half += DVec2::new(reach / narrowing, reach);
                edges(track, false, &|a, b| crosses(a, b, half)) != [0; 3]
            }
        }
    }
}

/// Whether a segment meets the rectangle from `-half` to `half`.
fn crosses(a: DVec2, b: DVec2, half: DVec2) -> bool {
    let overlaps = a.min(b).cmple(half).all() && a.max(b).cmpge(-half).all();
    overlaps && a.perp_dot(b).abs() <= (b - a).perp().abs().dot(half)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geo::{Ellipsoid, Place};

    fn touches(area: &Area, lon: f64, lat: f64) -> bool {
        let earth = Shape::Planet(Ellipsoid::WGS84);
        let place = Place::geodetic(lon, lat, 0.0);
        let fine = area.touches(earth, earth.tile_at(place, 16));
        assert!(!fine || (0..16).all(|level| area.touches(earth, earth.tile_at(place, level))));
        fine
    }

    #[test]
    fn each_kind_holds_its_inside_across_the_antimeridian() {
        let points = |list: &[[f64; 2]]| list.iter().copied().map(DVec2::from).collect();
        let rect = Area::Rect(MapRect::new(179.0, 59.0, 181.0, 61.0));
        assert!(touches(&rect, -179.5, 60.0) && !touches(&rect, -178.9, 60.0));

        let notched = [[179.0, 59.0], [-179.0, 59.0], [-179.0, 61.0], [180.0, 60.0], [179.0, 61.0]];
        let polygon = Area::Polygon(points(&notched));
        assert!(touches(&polygon, -179.5, 60.0) && touches(&polygon, 179.9, 59.1));
        assert!(!touches(&polygon, 180.0, 60.5) && !touches(&polygon, 170.0, 60.0));

        let corridor = Area::Corridor {
            track: points(&[[179.0, 60.0], [-179.0, 60.0]]),
            half_width_m: 1_000.0,
        };
        assert!(touches(&corridor, 180.0, 60.008) && touches(&corridor, -178.985, 60.0));
        assert!(!touches(&corridor, 180.0, 60.013) && !touches(&corridor, 0.0, 60.0));
        assert!(!touches(&Area::Polygon(Vec::new()), 0.0, 0.0));
    }
}
