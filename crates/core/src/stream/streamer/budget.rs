//! What a stream's selection costs, beside its [`CacheLimit`] and its limit on triangles.

use super::Streamer;
use crate::{
    stream::{CacheLimit, ResidentTiles},
    tree::{Stride, TileId},
};

/// The share of the limit that needed tiles may take. The rest lets new tiles load while old ones
/// morph out, and holds the free layers of the GPU's texture arrays.
const NEEDED_SHARE: f64 = 0.85;

/// Of a tile and all that the selection needs within it.
#[derive(Clone, Copy, Default)]
struct Cost {
    bytes: usize,
    triangles: usize,
}

impl Streamer {
    pub fn set_limits(&mut self, limit: CacheLimit, max_triangles: usize) {
        if (limit, max_triangles) == (self.limit, self.max_triangles) {
            return;
        }
        let is_raised = max_triangles > self.max_triangles
            || match (self.limit, limit) {
                (CacheLimit::Bytes(old), CacheLimit::Bytes(new))
                | (CacheLimit::Tiles(old), CacheLimit::Tiles(new)) => new > old,
                _ => true,
            };
        (self.limit, self.max_triangles) = (limit, max_triangles);
        self.due.select_now();
        if is_raised {
            self.detail.retry();
        }
    }

    /// Tiles in the cache, and their bytes together with those of `resident` and the overhead.
    pub fn held(&self, resident: &ResidentTiles) -> (usize, usize) {
        (
            self.cache.iter().len(),
            self.cache.bytes() + resident.loaded_bytes() + self.overhead_bytes,
        )
    }

    /// Whether so many loaded tiles, of so many bytes in all, fit beside the pinned ones.
    pub(in crate::stream) fn can_load(&self, tiles: usize, bytes: usize) -> bool {
        self.share_taken(tiles, bytes) <= 1.0
    }

    /// How many tiles may be pinned: half of what fits. They are not built yet, so each is taken
    /// to be as large as any so far.
    pub fn max_pinned(&self) -> usize {
        match self.limit {
            CacheLimit::Bytes(bytes) => bytes / self.cache.largest_bytes() / 2,
            CacheLimit::Tiles(tiles) => tiles / 2,
            CacheLimit::SpareTiles(tiles) => tiles,
        }
    }

    /// The share of the limit, less the pinned tiles, that loaded tiles would take.
    fn share_taken(&self, tiles: usize, bytes: usize) -> f64 {
        let pinned = self.pinned.order.len();
        match self.limit {
            CacheLimit::Bytes(limit) => {
                bytes as f64 / limit.saturating_sub(pinned * self.cache.largest_bytes()) as f64
            }
            CacheLimit::Tiles(limit) => tiles as f64 / limit.saturating_sub(pinned) as f64,
            CacheLimit::SpareTiles(_) => 0.0,
        }
    }

    /// The selection's size over what is allowed.
    pub(super) fn load(&self) -> f64 {
        let (roots, splits) = (self.cache.shape().roots(), self.selection.split_count());
        let tiles = self.cache.shape().roots().count() + 4 * splits;
        let load = |Cost { bytes, triangles }| {
            let memory = self.share_taken(tiles, bytes) / NEEDED_SHARE;
            // The roots alone always fit.
            let most = if splits == 0 { 1.0 } else { f64::MAX };
            memory.max(triangles as f64 / self.max_triangles as f64).min(most)
        };
        let largest = self.cache.largest_loaded_bytes();
        let at_most = load(Cost {
            bytes: (tiles * largest)
                .min(self.cache.bytes_if_all_loaded() + self.missing.len() * largest),
            triangles: tiles * Stride::FINEST.triangle_count(),
        });
        if at_most <= 1.0 && self.detail.scale() == 1.0 {
            return at_most;
        }
        let mut total = Cost::default();
        roots.for_each(|root| self.add_cost(root, (0, Stride::COARSEST), &mut total));
        load(total)
    }

    /// A tile that is not built is taken to be like its parent.
    fn add_cost(&self, tile: TileId, parent: (usize, Stride), total: &mut Cost) {
        let (bytes, stride) = self.cache.get(tile).map_or(parent, |entry| {
            (entry.bytes + entry.loaded_bytes, entry.lod.stride.within(parent.1))
        });
        total.bytes += bytes;
        match self.selection.get(tile) {
            Some(_) => {
                tile.quarters().for_each(|child| self.add_cost(child, (bytes, stride), total))
            }
            None => total.triangles += stride.triangle_count(),
        }
    }
}
