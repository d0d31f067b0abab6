use std::{fmt, sync::Arc, time::Duration};

use super::measure;
use crate::tree::TileId;

/// What a measure may know of a tile that is not in use. The tile may be one about to be built.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TileRecord {
    /// The tile.
    pub tile: TileId,
    /// How far the nearest viewer is outside the parent's detail boundary, within which the tile
    /// is needed.
    pub boundary_distance_m: f64,
    /// That boundary's radius.
    pub boundary_radius_m: f64,
    /// How soon a predicted or known pose needs the tile, if one does.
    pub foreseen_in: Option<Duration>,
    /// How many times it has come into use.
    pub uses: u32,
    /// The time since it was in use, or else since it was built.
    pub idle: Duration,
    /// The time since it was built.
    pub age: Duration,
}

type Measure = Arc<dyn Fn(&TileRecord) -> f64 + Send + Sync>;

/// Orders tiles by how likely they are to be used. The least likely is dropped first, and a guess
/// is built only if it would outrank that.
///
/// The default weighs the four [measures](measure) 0.85 for distance and 0.05 each for the others.
///
/// ```
/// use bevy_fathom::stream::{Ranking, measure};
///
/// let coarse_first = Ranking::by_rank()
///     .with(2.0, measure::distance)
///     .with(1.0, |record| -f64::from(record.tile.level()));
/// ```
#[derive(Clone)]
pub struct Ranking {
    by_rank: bool,
    measures: Vec<(f64, Measure)>,
}

impl Ranking {
    /// No measures yet. A tile's priority will be the weighted sum of its scores.
    pub fn by_weight() -> Self {
        Self { by_rank: false, measures: Vec::new() }
    }

    /// No measures yet. A tile's priority will be the weighted sum of its places in each measure's
    /// order, so the measures need no common scale.
    pub fn by_rank() -> Self {
        Self { by_rank: true, measures: Vec::new() }
    }

    /// Adds a measure, which scores likelier tiles higher.
    #[must_use]
    pub fn with(
        mut self,
        weight: f64,
        measure: impl Fn(&TileRecord) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.measures.push((weight, Arc::new(measure)));
        self
    }

    pub(super) fn priorities(&self, tiles: &[TileRecord]) -> Vec<f64> {
        let mut priorities = vec![0.0; tiles.len()];
        for (weight, measure) in &self.measures {
            let mut scores: Vec<f64> =
                tiles.iter().map(|tile| measure(tile).max(f64::MIN)).collect();
            if self.by_rank {
                let mut sorted = scores.clone();
                sorted.sort_unstable_by(f64::total_cmp);
                for score in &mut scores {
                    *score = sorted.partition_point(|other| other < score) as f64;
                }
            }
            priorities
                .iter_mut()
                .zip(scores)
                .for_each(|(priority, score)| *priority += weight * score);
        }
        priorities
    }
}

impl Default for Ranking {
    fn default() -> Self {
        Self::by_weight()
            .with(0.85, measure::distance)
            .with(0.05, measure::reuse)
            .with(0.05, measure::idle_time)
            .with(0.05, measure::age)
    }
}

impl fmt::Debug for Ranking {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let weights: Vec<_> = self.measures.iter().map(|(weight, _)| weight).collect();
        f.debug_struct("Ranking")
            .field("by_rank", &self.by_rank)
            .field("weights", &weights)
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::Face;

    #[test]
    fn an_outlier_decides_by_weight_but_not_by_rank() {
        let record = |uses, idle_s| TileRecord {
            tile: TileId::root(Face::Plane),
            boundary_distance_m: 1.0,
            boundary_radius_m: 1.0,
            foreseen_in: None,
            uses,
            idle: Duration::from_secs(idle_s),
            age: Duration::ZERO,
        };
        let tiles = [record(1_000, 9), record(2, 1), record(2, 5)];
        let both = |ranking: Ranking| {
            ranking.with(1.0, |t| t.uses.into()).with(2.0, |t| -t.idle.as_secs_f64())
        };
        assert_eq!(both(Ranking::by_weight()).priorities(&tiles), [982.0, 0.0, -8.0]);
        assert_eq!(both(Ranking::by_rank()).priorities(&tiles), [2.0, 4.0, 2.0]);
    }
}
