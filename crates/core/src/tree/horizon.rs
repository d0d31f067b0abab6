//! The level of the ground that hides far tiles from a viewer.

use super::{LodInfo, Shape, TileId, Viewer};

/// The lowest ground between a viewer and its horizon, given the lowest anywhere.
///
/// A line of sight that dips under this level does so within the horizon, where the ground is no
/// lower. On a plain that hides far more than the planet's deepest trench would.
pub(crate) fn floor_near_m(
    shape: Shape,
    viewer: &Viewer,
    lowest_m: f64,
    lod_of: &impl Fn(TileId) -> Option<LodInfo>,
) -> f64 {
    // A higher floor has a nearer horizon, within which the floor may be higher still.
    (0..3).fold(lowest_m, |floor_m, _| match viewer.horizon_m(shape, floor_m, floor_m) {
        f64::INFINITY => floor_m,
        reach_m => {
            let search = Search { viewer, reach_m, lod_of };
            let roots = shape.roots().filter_map(|root| Some((root, lod_of(root)?)));
            let lowest_m = roots.fold(f64::INFINITY, |low_m, root| search.lowest_m(root, low_m));
            if lowest_m.is_finite() { lowest_m.max(floor_m) } else { floor_m }
        }
    })
}

/// A walk down the tree for the lowest ground within `reach_m` of a viewer.
struct Search<'a, F> {
    viewer: &'a Viewer,
    reach_m: f64,
    lod_of: &'a F,
}

impl<F: Fn(TileId) -> Option<LodInfo>> Search<'_, F> {
    fn lowest_m(&self, (tile, lod): (TileId, LodInfo), so_far_m: f64) -> f64 {
        if self.viewer.distance_m(&lod.bounds) > self.reach_m {
            return so_far_m;
        }
        let finer = || tile.quarters().map(|child| Some((child, (self.lod_of)(child)?)));
        match lod.edge_m > self.reach_m && finer().filter(Option::is_some).count() == 4 {
            true => finer().flatten().fold(so_far_m, |low_m, child| self.lowest_m(child, low_m)),
            false => so_far_m.min(lod.bottom_m),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        geo::{Ellipsoid, Place},
        tree::{LodSettings, TileMetrics},
    };

    #[test]
    fn a_trench_lowers_the_floor_only_of_a_viewer_that_could_see_into_it() {
        let earth = Shape::Planet(Ellipsoid::WGS84);
        let floor_m = |eye_m: f64, trench_lon: f64| {
            let trench = Place::geodetic(trench_lon, 48.0, 0.0);
            let lod_of = |tile: TileId| {
                let low_m = if earth.tile_at(trench, tile.level()) == tile { -9e3 } else { 100.0 };
                let metrics =
                    TileMetrics { parts_m: [[low_m, 100.0]; 16], ..TileMetrics::default() };
                Some(LodSettings::new(earth).lod(tile, &metrics))
            };
            let viewer = Viewer::all_round(earth.to_body(Place::geodetic(2.0, 48.0, eye_m)));
            floor_near_m(earth, &viewer, -9e3, &lod_of)
        };
        assert_eq!(floor_m(102.0, 30.0), 100.0);
        assert_eq!([floor_m(102.0, 2.01), floor_m(1e6, 30.0)], [-9e3; 2]);
    }
}
