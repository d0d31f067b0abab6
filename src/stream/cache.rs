//! Built tiles, and guesses at the extent of unbuilt ones.

use std::{sync::Arc, time::Duration};

use bevy::{platform::collections::HashMap, reflect::Reflect};

use super::TileRecord;
use crate::{
    tile::TileData,
    tree::{Criteria, Extent, Metrics, Shape, Shaping, TileId},
};

/// Guessed extents are cheap to make again, so all are dropped when there are this many.
const MAX_ESTIMATES: usize = 30_000;

/// How much the cache may hold. The roots stay whatever it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Reflect)]
#[non_exhaustive]
pub enum CacheLimit {
    /// Bytes for all tiles, on the CPU and the GPU together.
    Bytes(usize),
    /// All tiles.
    Tiles(usize),
    /// Tiles besides those in use, which are then not limited.
    SpareTiles(usize),
}

/// The result of a build.
pub(crate) struct Built {
    pub metrics: Metrics,
    /// `None` in a simulation.
    pub data: Option<Arc<TileData>>,
}

impl From<TileData> for Built {
    fn from(data: TileData) -> Self {
        Self { metrics: data.metrics, data: Some(Arc::new(data)) }
    }
}

pub(super) struct Entry {
    pub built: Built,
    pub bytes: usize,
    pub uses: u32,
    pub used_at: Duration,
    /// From the last ranking, or infinite if the tile has been in use since.
    pub priority: f64,
    extent: Extent,
    built_at: Duration,
}

pub(super) struct Cache {
    shaping: Shaping,
    entries: HashMap<TileId, Entry>,
    estimates: HashMap<TileId, (Metrics, Extent)>,
    lowest_m: f32,
    bytes: usize,
    /// The largest tile so far: in the cache alone, and loaded.
    largest_bytes: (usize, usize),
}

impl Cache {
    pub fn new(shaping: Shaping) -> Self {
        let (entries, estimates) = Default::default();
        Self { shaping, entries, estimates, lowest_m: 0.0, bytes: 0, largest_bytes: (1, 1) }
    }

    pub fn shape(&self) -> Shape {
        self.shaping.shape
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

    pub fn largest_bytes(&self) -> usize {
        self.largest_bytes.0
    }

    pub fn largest_loaded_bytes(&self) -> usize {
        self.largest_bytes.1
    }

    /// The lowest ground met so far, as drawn.
    pub fn floor_m(&self) -> f64 {
        f64::from(self.lowest_m) * self.shaping.exaggeration
    }

    pub fn extent(&self, id: TileId) -> Option<&Extent> {
        self.entries.get(&id).map(|entry| &entry.extent)
    }

    /// The tile's extent, guessed from its nearest built ancestor if need be.
    pub fn likely_extent(&mut self, id: TileId) -> Option<Extent> {
        if let Some(extent) =
            self.extent(id).or_else(|| self.estimates.get(&id).map(|(_, extent)| extent))
        {
            return Some(*extent);
        }
        if self.estimates.len() >= MAX_ESTIMATES {
            self.estimates.clear();
        }
        let parent = id.parent()?;
        self.likely_extent(parent)?;
        let built = self.entries.get(&parent).map(|entry| &entry.built.metrics);
        let metrics =
            built.or_else(|| Some(&self.estimates.get(&parent)?.0))?.of_quarter(id.quadrant());
        let extent = self.shaping.extent(id, &metrics);
        self.estimates.insert(id, (metrics, extent));
        Some(extent)
    }

    /// What measures may know of a tile. One that is not built is described as if it just had been.
    pub fn record(
        &mut self,
        id: TileId,
        foreseen_in: Option<Duration>,
        criteria: &Criteria,
        now: Duration,
    ) -> TileRecord {
        let parent = id.parent().and_then(|parent| self.likely_extent(parent));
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

    pub fn insert(&mut self, id: TileId, built: Built, in_use: bool, now: Duration) {
        self.remove(id);
        self.drop_estimates(id);
        let (bytes, loaded_bytes) =
            built.data.as_ref().map_or((0, 0), |data| (data.bytes(), data.loaded_bytes()));
        self.bytes += bytes;
        self.largest_bytes =
            (self.largest_bytes.0.max(bytes), self.largest_bytes.1.max(bytes + loaded_bytes));
        self.lowest_m = self.lowest_m.min(built.metrics.heights_m()[0]);
        let extent = self.shaping.extent(id, &built.metrics);
        let (uses, priority) = (in_use.into(), f64::INFINITY);
        self.entries.insert(
            id,
            Entry { built, bytes, uses, used_at: now, priority, extent, built_at: now },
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
        self.entries.remove(&id).inspect(|entry| self.bytes -= entry.bytes)
    }

    pub fn reshape(&mut self, shaping: Shaping) {
        self.estimates.clear();
        for (&id, entry) in &mut self.entries {
            entry.extent = shaping.extent(id, &entry.built.metrics);
        }
        self.shaping = shaping;
    }

    fn drop_estimates(&mut self, id: TileId) {
        self.estimates.remove(&id);
        for child in id.quarters() {
            if self.estimates.contains_key(&child) {
                self.drop_estimates(child);
            }
        }
    }
}
