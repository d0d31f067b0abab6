//! Built tiles, and the record of their use.

use std::{sync::Arc, time::Duration};

use bevy_platform::collections::HashMap;
use bevy_reflect::Reflect;

use super::{TileRecord, estimates::Estimates};
use crate::{
    tile::TileData,
    tree::{Criteria, LodInfo, LodSettings, Shape, TileId, TileMetrics},
};

/// How much the cache may hold. The roots stay whatever it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Reflect)]
#[type_path = "bevy_fathom::stream::cache"]
#[non_exhaustive]
pub enum CacheLimit {
    /// Bytes on the CPU and the GPU together: for all tiles, the free layers of their texture arrays,
    /// and what is in memory of the files that they are built from. Files count for half at most.
    Bytes(usize),
    /// All tiles.
    Tiles(usize),
    /// Tiles besides those in use, which are then not limited.
    SpareTiles(usize),
}

/// What tiles keep of a large limit, whatever else wants it. Of a small one they keep half.
const MIN_TILE_BYTES: usize = 128 << 20;

impl CacheLimit {
    /// One terrain's part of the limit, given the tiles and bytes that each of the others holds,
    /// and the bytes of what is not tiles, such as files.
    #[doc(hidden)]
    #[must_use]
    pub fn share(self, others: &[(usize, usize)], other_bytes: usize) -> Self {
        let fair = |limit: usize| limit / (others.len() + 1);
        // Rounded, so that the others' comings and goings seldom change it.
        let left = |limit: usize, held: fn(&(usize, usize)) -> usize| {
            let step = (fair(limit) / 8).max(1);
            let claim = |other| (held(other) + step).next_multiple_of(step).min(fair(limit));
            limit - others.iter().map(claim).sum::<usize>()
        };
        match self {
            Self::Bytes(limit) => {
                let most = (limit / 2).max(limit.saturating_sub(MIN_TILE_BYTES));
                let taken = other_bytes.next_multiple_of((limit / 16).max(1)).min(most);
                Self::Bytes(left(limit - taken, |held| held.1))
            }
            Self::Tiles(limit) => Self::Tiles(left(limit, |held| held.0)),
            Self::SpareTiles(limit) => Self::SpareTiles(fair(limit)),
        }
    }
}

/// The result of a build.
#[doc(hidden)]
pub struct BuiltTile {
    pub metrics: TileMetrics,
    /// `None` in a simulation.
    pub data: Option<Arc<TileData>>,
}

impl From<TileData> for BuiltTile {
    fn from(data: TileData) -> Self {
        Self { metrics: data.metrics, data: Some(Arc::new(data)) }
    }
}

/// A built tile, and what eviction needs to know of it.
pub(super) struct Entry {
    pub built: BuiltTile,
    pub bytes: usize,
    /// What loading it adds.
    pub loaded_bytes: usize,
    pub uses: u32,
    pub used_at: Duration,
    /// From the last ranking, or infinite if the tile has been in use since.
    pub priority: f64,
    pub lod: LodInfo,
    built_at: Duration,
}

/// Every built tile of a terrain: those that are resident, and the spare ones.
pub(super) struct Cache {
    entries: HashMap<TileId, Entry>,
    estimates: Estimates,
    lowest_m: f32,
    bytes: usize,
    /// What loading every tile would add.
    loaded_bytes: usize,
    /// The largest tile so far: in the cache alone, and loaded.
    largest_bytes: (usize, usize),
}

impl Cache {
    pub fn new(lod_settings: LodSettings) -> Self {
        let (entries, estimates) = (HashMap::new(), Estimates::new(lod_settings));
        Self { entries, estimates, lowest_m: 0.0, bytes: 0, loaded_bytes: 0, largest_bytes: (1, 1) }
    }

    pub fn lod_settings(&self) -> &LodSettings {
        &self.estimates.lod_settings
    }

    pub fn shape(&self) -> Shape {
        self.lod_settings().shape
    }

    pub fn get(&self, id: TileId) -> Option<&Entry> {
        self.entries.get(&id)
    }

    pub fn get_mut(&mut self, id: TileId) -> Option<&mut Entry> {
        self.entries.get_mut(&id)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (TileId, &Entry)> {
        self.entries.iter().map(|(&id, entry)| (id, entry))
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn bytes_if_all_loaded(&self) -> usize {
        self.bytes + self.loaded_bytes
    }

    pub fn mean_bytes(&self) -> usize {
        self.bytes / self.entries.len().max(1)
    }

    pub fn largest_bytes(&self) -> usize {
        self.largest_bytes.0
    }

    pub fn largest_loaded_bytes(&self) -> usize {
        self.largest_bytes.1
    }

    /// The lowest ground met so far, as drawn.
    pub fn floor_m(&self) -> f64 {
        f64::from(self.lowest_m) * self.lod_settings().exaggeration
    }

    pub fn lod(&self, id: TileId) -> Option<&LodInfo> {
        self.entries.get(&id).map(|entry| &entry.lod)
    }

    /// The tile's box and errors, guessed from its nearest built ancestor if need be.
    pub fn likely_lod(&mut self, id: TileId) -> Option<LodInfo> {
        let built = |id| self.entries.get(&id).map(|entry| (&entry.built.metrics, &entry.lod));
        self.estimates.lod(id, &built)
    }

    /// What measures may know of a tile. One that is not built is described as if it just had been.
    pub fn record(
        &mut self,
        id: TileId,
        foreseen_in: Option<Duration>,
        criteria: &Criteria,
        now: Duration,
    ) -> TileRecord {
        let parent = id.parent().and_then(|parent| self.likely_lod(parent));
        let (boundary_distance_m, boundary_radius_m) =
            parent.map_or((0.0, 0.0), |parent| criteria.boundary_m(&parent));
        let (uses, used_at, built_at) =
            self.get(id).map_or((0, now, now), |e| (e.uses, e.used_at, e.built_at));
        let (idle, age) = (now.saturating_sub(used_at), now.saturating_sub(built_at));
        TileRecord {
            tile: id,
            boundary_distance_m,
            boundary_radius_m,
            foreseen_in,
            uses,
            idle,
            age,
        }
    }

    pub fn insert(&mut self, id: TileId, built: BuiltTile, in_use: bool, now: Duration) {
        self.remove(id);
        self.estimates.forget(id);
        let (bytes, loaded_bytes) =
            built.data.as_ref().map_or((0, 0), |data| (data.bytes(), data.loaded_bytes()));
        self.bytes += bytes;
        self.loaded_bytes += loaded_bytes;
        self.largest_bytes =
            (self.largest_bytes.0.max(bytes), self.largest_bytes.1.max(bytes + loaded_bytes));
        self.lowest_m = self.lowest_m.min(built.metrics.heights_m()[0]);
        let lod = self.lod_settings().lod(id, &built.metrics);
        let (uses, priority) = (in_use.into(), f64::INFINITY);
        self.entries.insert(
            id,
            Entry { built, bytes, loaded_bytes, uses, used_at: now, priority, lod, built_at: now },
        );
    }

    /// Changes a built tile's data, and keeps its record.
    pub fn amend(&mut self, id: TileId, change: impl FnOnce(Arc<TileData>) -> TileData) {
        let Some(Entry { built, uses, used_at, priority, built_at, .. }) = self.remove(id) else {
            return;
        };
        let Some(data) = built.data.map(change) else { return };
        self.insert(id, data.into(), false, used_at);
        if let Some(entry) = self.entries.get_mut(&id) {
            (entry.uses, entry.priority, entry.built_at) = (uses, priority, built_at);
        }
    }

    pub fn remove(&mut self, id: TileId) -> Option<Entry> {
        self.entries.remove(&id).inspect(|entry| {
            self.bytes -= entry.bytes;
            self.loaded_bytes -= entry.loaded_bytes;
        })
    }

    pub fn set_lod_settings(&mut self, lod_settings: LodSettings) {
        for (&id, entry) in &mut self.entries {
            entry.lod = lod_settings.lod(id, &entry.built.metrics);
        }
        self.estimates = Estimates::new(lod_settings);
    }
}
