//! Which spare tiles a stream drops, and which guesses it leaves unbuilt.

use std::time::Duration;

use super::Streamer;
use crate::{
    stream::{CacheLimit, Ranking, ResidentTiles, prefetcher::ROUND},
    tree::TileId,
};

/// Under a limit in bytes, a spare tile that no guess names is dropped after this long, so that
/// memory follows what is in use.
const MAX_IDLE: Duration = Duration::from_secs(60);
const IDLE_CHECK_INTERVAL: Duration = Duration::from_secs(5);
/// Spare tiles leave this part of a limit in bytes for what is not counted: the sources' caches, the
/// entities and the allocator's slack.
const RESERVED_PART: usize = 6;
/// But they may always have this part, so that some tiles can be built ahead.
const SPARE_PART: usize = 48;

impl Streamer {
    pub fn set_ranking(&mut self, ranking: Ranking) {
        self.ranking = ranking;
    }

    pub(super) fn is_in_use(&self, tile: TileId, resident: &ResidentTiles) -> bool {
        self.selection.needs(tile)
            || resident.patch(tile).is_some()
            || self.pinned.set.contains(&tile)
    }

    /// What a tile of `bytes` counts toward the limit.
    fn cost(&self, bytes: usize) -> i64 {
        if matches!(self.limit, CacheLimit::Bytes(_)) { bytes as i64 } else { 1 }
    }

    /// The bytes that only needed tiles may take.
    fn reserve(&self, resident: &ResidentTiles) -> usize {
        let CacheLimit::Bytes(limit) = self.limit else { return 0 };
        let needed = self.cache.shape().roots().count() + 4 * self.selection.split_count();
        let cached = (needed + self.pinned.order.len()) * self.cache.mean_bytes();
        let in_use = cached + resident.loaded_bytes() + self.overhead_bytes;
        (limit / RESERVED_PART).min(limit.saturating_sub(in_use + limit / SPARE_PART))
    }

    /// What is left of the limit for spare tiles; negative if it is exceeded.
    fn room(&self, resident: &ResidentTiles) -> i64 {
        let (tiles, bytes) = self.held(resident);
        let (limit, held) = match self.limit {
            CacheLimit::Bytes(limit) => (limit - self.reserve(resident), bytes),
            CacheLimit::Tiles(limit) => (limit, tiles),
            CacheLimit::SpareTiles(limit) => (limit, self.spare(resident).count()),
        };
        i64::try_from(limit).unwrap_or(i64::MAX) - held as i64
    }

    fn spare(&self, resident: &ResidentTiles) -> impl Iterator<Item = TileId> {
        self.cache.iter().map(|(tile, _)| tile).filter(move |&tile| !self.is_in_use(tile, resident))
    }

    /// Ranks the spare tiles and the unbuilt guesses together, and marks the guesses that would
    /// not fit. Skipped while everything does.
    pub(super) fn rank(&mut self, resident: &ResidentTiles, now: Duration) {
        let unbuilt =
            self.prefetcher.order.iter().copied().filter(|&tile| self.cache.get(tile).is_none());
        let mut tiles: Vec<TileId> = unbuilt.collect();
        let (mut room, guess_cost) = (self.room(resident), self.cost(self.cache.mean_bytes()));
        if room >= tiles.len() as i64 * guess_cost {
            return;
        }
        self.ranked_at = Some(now);
        tiles.extend(self.spare(resident));
        let records: Vec<_> = (tiles.iter())
            .map(|&tile| {
                let foreseen = self.prefetcher.guesses.get(&tile).filter(|guess| guess.foreseen);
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
            } else if let Some(guess) = self.prefetcher.guesses.get_mut(&tile) {
                guess.outranked = room < 0;
            }
        }
    }

    /// Drops the least likely tiles until the rest are within the limit.
    pub fn evict(&mut self, resident: &ResidentTiles, now: Duration) {
        let mut room = self.room(resident);
        if room >= 0 {
            return;
        }
        if self.ranked_at.is_none_or(|then| now >= then + ROUND) {
            self.rank(resident, now);
        }
        // While old tiles morph out, even needed ones that are not loaded yet may have to go.
        let strict = !matches!(self.limit, CacheLimit::SpareTiles(_));
        let mut candidates: Vec<_> = (self.cache.iter())
            .filter(|&(tile, _)| {
                tile.level() > 0
                    && resident.patch(tile).is_none()
                    && !self.pinned.set.contains(&tile)
            })
            .map(|(tile, entry)| (self.selection.needs(tile), entry.priority, tile))
            .filter(|&(needed, ..)| strict || !needed)
            .collect();
        candidates
            .sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(b.2.cmp(&a.2)));
        let reserve = self.reserve(resident) as i64;
        for (needed, _, tile) in candidates {
            if room + i64::from(needed) * reserve >= 0 {
                break;
            }
            if needed {
                self.due.select_now();
            }
            room += self.drop_tile(tile);
        }
    }

    /// Drops the spare tiles that have gone unused for long. It looks every few seconds.
    pub fn expire(&mut self, resident: &ResidentTiles, now: Duration) {
        if now < self.idle_checked_at + IDLE_CHECK_INTERVAL
            || !matches!(self.limit, CacheLimit::Bytes(_))
        {
            return;
        }
        self.idle_checked_at = now;
        let is_expired = |tile: &TileId| {
            self.cache.get(*tile).is_some_and(|entry| now >= entry.used_at + MAX_IDLE)
                && !self.prefetcher.guesses.contains_key(tile)
        };
        for tile in self.spare(resident).filter(is_expired).collect::<Vec<_>>() {
            self.drop_tile(tile);
        }
    }

    /// Returns the room gained.
    pub(super) fn drop_tile(&mut self, tile: TileId) -> i64 {
        let Some(entry) = self.cache.remove(tile) else { return 0 };
        self.counter.figures.wasted += u64::from(entry.uses == 0);
        if let Some(guess) = self.prefetcher.guesses.get_mut(&tile) {
            guess.dropped_at = Some(guess.due);
        }
        self.cost(entry.bytes)
    }
}
