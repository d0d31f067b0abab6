//! Granlund's four measures of how likely a tile is to be used, each from 0 to 1, for a
//! [`Ranking`](super::Ranking).

use super::TileRecord;

/// The time after which [`idle_time`] and [`age`] have fallen to a half.
const HALF_S: f64 = 10.0;

/// How near a viewer is to the boundary inside which the tile is needed, in units of its radius.
/// A tile that a predicted or known pose needs is nearest of all, and the sooner the better.
pub fn distance(tile: &TileRecord) -> f64 {
    match tile.foreseen_in {
        Some(due) => 0.8 + 0.2 / (1.0 + due.as_secs_f64()),
        None if tile.boundary_radius_m > 0.0 => {
            0.8 / (1.0 + tile.boundary_distance_m.max(0.0) / tile.boundary_radius_m)
        }
        None => 0.0,
    }
}

/// How often the tile has come into use.
pub fn reuse(tile: &TileRecord) -> f64 {
    1.0 - 1.0 / (1.0 + f64::from(tile.uses))
}

/// How lately the tile was in use.
pub fn idle_time(tile: &TileRecord) -> f64 {
    HALF_S / (HALF_S + tile.idle.as_secs_f64())
}

/// How lately the tile was built. Alone, this makes the cache first in, first out.
pub fn age(tile: &TileRecord) -> f64 {
    HALF_S / (HALF_S + tile.age.as_secs_f64())
}
