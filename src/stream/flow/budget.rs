//! Keeping a stream within its [`CacheLimit`].

use std::time::Duration;

use super::Stream;
use crate::{
    stream::{CacheLimit, Ranking, Stage, TRIANGLES, Throttle, foresight::ROUND},
    tree::TileId,
};

/// The share of the limit that needed tiles may take. The rest lets new tiles load while old ones
/// morph out.
const NEEDED_SHARE: f64 = 0.85;

/// A viewer inside a tile's box is within its boundary however small that is. Below this scale,
/// levels are therefore cut off instead.
const MIN_SCALE: f64 = 0.05;

/// How far detail is held down to fit the limits.
pub(super) struct Squeeze {
    pub throttle: Throttle,
    pub max_level: u8,
    /// Whether the view has changed since it last proved too much.
    view_changed: bool,
}

impl Default for Squeeze {
    fn default() -> Self {
        Self { throttle: Throttle::default(), max_level: u8::MAX, view_changed: false }
    }
}

impl Stream {
    pub fn set_limits(&mut self, limit: CacheLimit, max_triangles: usize) {
        if (limit, max_triangles) == (self.limit, self.max_triangles) {
            return;
        }
        let before = (self.max_loaded(), self.max_triangles);
        (self.limit, self.max_triangles, self.stale) = (limit, max_triangles, true);
        if self.max_loaded() > before.0 || max_triangles > before.1 {
            self.squeeze = Squeeze::default();
        }
    }

    /// Lowers the detail if the selection is too large. Returns whether it did.
    pub(super) fn tighten(&mut self) -> bool {
        let load = self.load();
        if load <= 1.0 {
            return false;
        }
        if self.squeeze.throttle.scale() > MIN_SCALE {
            self.squeeze.throttle.lower(load);
        } else {
            self.squeeze.max_level =
                self.selection.by_urgency().map(TileId::level).max().unwrap_or(0);
        }
        self.squeeze.view_changed = false;
        true
    }

    /// Gives some detail back if there is room. Returns whether it did.
    pub(super) fn ease(&mut self, elapsed: Duration, moved: bool) -> bool {
        let load = self.load();
        let Squeeze { throttle, max_level, view_changed } = &mut self.squeeze;
        *view_changed |= moved;
        if load < 0.4 && *view_changed {
            throttle.retry();
            if std::mem::replace(max_level, u8::MAX) != u8::MAX {
                return true;
            }
        }
        load < 0.8 && throttle.raise(elapsed, moved, false)
    }

    pub fn set_ranking(&mut self, ranking: Ranking) {
        self.ranking = ranking;
    }

    /// Tiles in the cache, and their bytes together with those of `stage`.
    pub fn held(&self, stage: &Stage) -> (usize, usize) {
        (self.cache.iter().len(), self.cache.bytes() + stage.loaded_bytes())
    }

    /// How many tiles fit in the limit, loaded.
    pub fn max_loaded(&self) -> usize {
        match self.limit {
            CacheLimit::Bytes(bytes) => {
                let pinned_bytes = self.pinned.0.len() * self.cache.largest_bytes();
                bytes.saturating_sub(pinned_bytes) / self.cache.largest_loaded_bytes()
            }
            CacheLimit::Tiles(tiles) => tiles.saturating_sub(self.pinned.0.len()),
            CacheLimit::SpareTiles(_) => usize::MAX,
        }
    }

    /// How many tiles may be pinned: half of what fits.
    pub fn max_pinned(&self) -> usize {
        match self.limit {
            CacheLimit::Bytes(bytes) => bytes / self.cache.largest_bytes() / 2,
            CacheLimit::Tiles(tiles) => tiles / 2,
            CacheLimit::SpareTiles(tiles) => tiles,
        }
    }

    /// The selection's size over what is allowed.
    fn load(&self) -> f64 {
        let (roots, splits) = (self.cache.shape().roots().count(), self.selection.split_count());
        let tiles = (roots + 4 * splits) as f64 / (self.max_loaded() as f64 * NEEDED_SHARE);
        let triangles = ((roots + 3 * splits) * TRIANGLES) as f64 / self.max_triangles as f64;
        // The roots alone always fit.
        tiles.max(triangles).min(if splits == 0 { 1.0 } else { f64::MAX })
    }

    pub(super) fn is_in_use(&self, tile: TileId, stage: &Stage) -> bool {
        self.selection.needs(tile) || stage.patch(tile).is_some() || self.pinned.1.contains(&tile)
    }

    /// What a tile of `bytes` counts toward the limit.
    fn cost(&self, bytes: usize) -> i64 {
        if matches!(self.limit, CacheLimit::Bytes(_)) { bytes as i64 } else { 1 }
    }

    /// What is left of the limit; negative if it is exceeded.
    fn room(&self, stage: &Stage) -> i64 {
        let (tiles, bytes) = self.held(stage);
        let (limit, held) = match self.limit {
            CacheLimit::Bytes(limit) => (limit, bytes),
            CacheLimit::Tiles(limit) => (limit, tiles),
            CacheLimit::SpareTiles(limit) => (limit, self.spare(stage).count()),
        };
        i64::try_from(limit).unwrap_or(i64::MAX) - held as i64
    }

    fn spare(&self, stage: &Stage) -> impl Iterator<Item = TileId> {
        self.cache.iter().map(|(tile, _)| tile).filter(move |&tile| !self.is_in_use(tile, stage))
    }

    /// Ranks the spare tiles and the unbuilt guesses together, and marks the guesses that would
    /// not fit. Skipped while everything does.
    pub(super) fn rank(&mut self, stage: &Stage, now: Duration) {
        let unbuilt =
            self.foresight.order.iter().copied().filter(|&tile| self.cache.get(tile).is_none());
        let mut tiles: Vec<TileId> = unbuilt.collect();
        let (mut room, guess_cost) = (self.room(stage), self.cost(self.cache.largest_bytes()));
        if room >= tiles.len() as i64 * guess_cost {
            return;
        }
        self.ranked_at = Some(now);
        tiles.extend(self.spare(stage));
        let records: Vec<_> = (tiles.iter())
            .map(|&tile| {
                let foreseen = self.foresight.guesses.get(&tile).filter(|guess| guess.foreseen);
                self.cache.record(tile, foreseen.map(|guess| guess.due), &self.criteria, now)
            })
            .collect();
        let mut ranked: Vec<_> = self.ranking.priorities(&records).into_iter().zip(tiles).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));

        room += ranked
            .iter()
            .filter_map(|&(_, tile)| Some(self.cost(self.cache.get(tile)?.bytes)))
            .sum::<i64>();
        for (priority, tile) in ranked {
            room -= self.cache.get(tile).map_or(guess_cost, |entry| self.cost(entry.bytes));
            if let Some(entry) = self.cache.get_mut(tile) {
                entry.priority = priority;
            } else if let Some(guess) = self.foresight.guesses.get_mut(&tile) {
                guess.outranked = room < 0;
            }
        }
    }

    /// Drops the least likely tiles until the rest are within the limit.
    pub fn evict(&mut self, stage: &Stage, now: Duration) {
        let mut room = self.room(stage);
        if room >= 0 {
            return;
        }
        if self.ranked_at.is_none_or(|then| now >= then + ROUND) {
            self.rank(stage, now);
        }
        // While old tiles morph out, even needed ones that are not loaded yet may have to go.
        let strict = !matches!(self.limit, CacheLimit::SpareTiles(_));
        let mut candidates: Vec<_> = (self.cache.iter())
            .filter(|&(tile, _)| {
                tile.level() > 0 && stage.patch(tile).is_none() && !self.pinned.1.contains(&tile)
            })
            .map(|(tile, entry)| (self.selection.needs(tile), entry.priority, tile))
            .filter(|&(needed, ..)| strict || !needed)
            .collect();
        candidates
            .sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(b.2.cmp(&a.2)));
        for (needed, _, tile) in candidates {
            if room >= 0 {
                break;
            }
            self.stale |= needed;
            room += self.drop_tile(tile);
        }
    }

    /// Returns the room gained.
    pub(super) fn drop_tile(&mut self, tile: TileId) -> i64 {
        let Some(entry) = self.cache.remove(tile) else { return 0 };
        self.tally.figures.wasted += u64::from(entry.uses == 0);
        if let Some(guess) = self.foresight.guesses.get_mut(&tile) {
            guess.dropped_at = Some(guess.due);
        }
        self.cost(entry.bytes)
    }
}
