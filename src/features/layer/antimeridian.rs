//! Which way round the planet an edge goes.
//!
//! RFC 7946 says that an edge is straight in longitude, however long, and that a shape which
//! crosses the antimeridian is cut there. But tracks and coasts are often written uncut, and then
//! one edge among many short ones seems to go nearly right round.

use bevy_fathom_core::geo::unwrap_lon;

use crate::geo::Place;

const SHORT_DEG: f64 = 10.0;
/// Longitudes that are closer than this are taken for one meridian.
const SAME_DEG: f64 = 1e-6;

/// Joins a path that hops across the antimeridian, and says whether it did.
pub(super) fn join_hops(path: &mut [Place]) -> bool {
    let steps: Vec<f64> = path.windows(2).map(|pair| pair[1].map.x - pair[0].map.x).collect();
    let is_ring = path.first() == path.last();
    let is_hop = |n: usize| {
        let gap = (360.0 - steps[n].abs()).abs();
        let mut neighbours =
            [n.checked_sub(1), Some(n + 1)].into_iter().filter_map(|n| steps.get(n?));
        // From 180 to -180 is the whole way round, unless a line only passes through there.
        gap < SHORT_DEG
            && (gap > SAME_DEG || !is_ring)
            && neighbours.any(|step| (SAME_DEG..SHORT_DEG).contains(&step.abs()))
    };
    let turns: Vec<f64> =
        (0..steps.len()).map(|n| if is_hop(n) { -steps[n].signum() } else { 0.0 }).collect();
    if turns.iter().all(|&turn| turn == 0.0) || is_ring && turns.iter().sum::<f64>() != 0.0 {
        return false;
    }
    let mut so_far = 0.0;
    for (place, turn) in path[1..].iter_mut().zip(turns) {
        so_far += turn;
        place.map.x += 360.0 * so_far;
    }
    true
}

/// For a path that was drawn in a projection, where longitudes have no part in it.
pub(super) fn take_short_ways(path: &mut [Place]) {
    for n in 1..path.len() {
        path[n].map.x = unwrap_lon(path[n].map.x, path[n - 1].map.x);
    }
}

/// Closes a ring that ends a whole turn from its start, through the pole that it goes round.
pub(super) fn close_at_pole(ring: &mut Vec<Place>) {
    let [first, .., last] = ring[..] else { return };
    if ((last.map.x - first.map.x).abs() - 360.0).abs() < SAME_DEG && first.map.y == last.map.y {
        let pole = 90_f64.copysign(first.map.y);
        ring.extend([last, first].map(|place| Place { map: place.map.with_y(pole), ..place }));
    }
}
