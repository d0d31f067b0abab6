//! Built tiles.

use std::{sync::Arc, time::Duration};

use bevy::platform::collections::HashMap;

use crate::{
    tile::TileData,
    tree::{Extent, Shape, TileId},
};

struct Entry {
    tile: Arc<TileData>,
    extent: Extent,
    used_at: Duration,
}

pub(super) struct Cache {
    shape: Shape,
    exaggeration: f64,
    lowest_m: f32,
    entries: HashMap<TileId, Entry>,
}

impl Cache {
    pub fn new(shape: Shape) -> Self {
        Self { shape, exaggeration: 1.0, lowest_m: 0.0, entries: HashMap::new() }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn get(&self, id: TileId) -> Option<&Arc<TileData>> {
        self.entries.get(&id).map(|entry| &entry.tile)
    }

    pub fn extent(&self, id: TileId) -> Option<&Extent> {
        self.entries.get(&id).map(|entry| &entry.extent)
    }

    pub fn floor_m(&self) -> f64 {
        f64::from(self.lowest_m) * self.exaggeration
    }

    pub fn insert(&mut self, tile: Arc<TileData>, now: Duration) {
        self.lowest_m = self.lowest_m.min(tile.metrics.heights_m[0]);
        let extent = Extent::new(self.shape, tile.id, tile.metrics, self.exaggeration);
        self.entries.insert(tile.id, Entry { tile, extent, used_at: now });
    }

    /// Returns whether it changed.
    pub fn set_exaggeration(&mut self, exaggeration: f64) -> bool {
        let changed = std::mem::replace(&mut self.exaggeration, exaggeration) != exaggeration;
        if changed {
            for (&id, entry) in &mut self.entries {
                entry.extent = Extent::new(self.shape, id, entry.tile.metrics, exaggeration);
            }
        }
        changed
    }

    /// Keeps the most recently used of the tiles not in use, up to `spare_bytes`.
    pub fn evict(&mut self, in_use: impl Fn(TileId) -> bool, spare_bytes: usize, now: Duration) {
        let mut idle = Vec::new();
        for (&id, entry) in &mut self.entries {
            if in_use(id) {
                entry.used_at = now;
            } else {
                idle.push((std::cmp::Reverse(entry.used_at), id, entry.tile.bytes()));
            }
        }
        idle.sort_unstable();
        let mut kept_bytes = 0;
        for (_, id, bytes) in idle {
            kept_bytes += bytes;
            if kept_bytes > spare_bytes {
                self.entries.remove(&id);
            }
        }
    }
}
