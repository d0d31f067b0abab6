//! Guessing tiles by a vote among the futures that a viewer may have.

use std::time::Duration;

use bevy_platform::collections::HashSet;

use super::motion_history::POSES;
use crate::tree::{Criteria, LodInfo, TileId, Viewer};

/// A tile that fewer of the futures need costs more builds than it is worth.
const MIN_SHARE: f64 = 0.12;
/// Far more than can be built in time.
const MAX_SPLITS: usize = 20_000;

/// Futures of one viewer that are equally likely.
pub(super) struct Ensemble {
    /// From 1 to 64.
    pub futures: Vec<[Viewer; POSES]>,
    /// When a split is due if half of them need it.
    pub due: Duration,
}

impl Ensemble {
    /// The splits that have enough votes, and those that they rest on. The fewer its votes, the
    /// later a split is due.
    pub fn count(
        &self,
        criteria: &Criteria,
        mut lod_of: impl FnMut(TileId) -> Option<LodInfo>,
    ) -> Vec<(TileId, Duration)> {
        let count = self.futures.len();
        // A bit for each future. Only those that split a tile may vote on its children.
        let everyone = u64::MAX >> (64 - count);
        let mut open: Vec<_> = criteria.shape.roots().map(|root| (root, everyone)).collect();
        let mut voted = Vec::new();
        while let Some((tile, voters)) = open.pop().filter(|_| voted.len() < MAX_SPLITS) {
            let Some(lod) = lod_of(tile).filter(|_| tile.level() < criteria.max_level) else {
                continue;
            };
            let votes =
                |&n: &usize| voters >> n & 1 == 1 && criteria.would_split(&lod, &self.futures[n]);
            let voters = (0..count).filter(votes).fold(0u64, |all, n| all | 1 << n);
            let share = f64::from(voters.count_ones()) / count as f64;
            if share >= MIN_SHARE {
                voted.push((share, tile));
                open.extend(tile.quarters().map(|child| (child, voters)));
            }
        }
        voted.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let (mut splits, mut seen) = (Vec::new(), HashSet::new());
        for (share, tile) in voted {
            let odds_against = share.recip() - 1.0;
            let due = self.due.mul_f64(odds_against.sqrt().midpoint(1.0));
            let mut open = vec![tile];
            while let Some(tile) = open.pop() {
                if seen.insert(tile) {
                    splits.push((tile, due));
                    open.extend(
                        tile.supports().into_iter().flatten().filter(|_| criteria.balanced),
                    );
                }
            }
        }
        splits
    }
}
