//! Guesses at the boxes and errors of tiles that are not built, from their nearest built ancestors.

use bevy_platform::collections::HashMap;

use crate::tree::{LodInfo, LodSettings, TileId, TileMetrics};

/// Estimates are cheap to make again, so all are dropped when there are this many.
const MAX_ESTIMATES: usize = 20_000;

/// Lets selection look below the built tiles, as prediction must.
pub(super) struct Estimates {
    pub lod_settings: LodSettings,
    made: HashMap<TileId, (TileMetrics, LodInfo)>,
}

impl Estimates {
    pub fn new(lod_settings: LodSettings) -> Self {
        Self { lod_settings, made: HashMap::new() }
    }

    /// What `built` gives for the tile, or else an estimate.
    pub fn lod<'a>(
        &mut self,
        id: TileId,
        built: &impl Fn(TileId) -> Option<(&'a TileMetrics, &'a LodInfo)>,
    ) -> Option<LodInfo> {
        if let Some(lod) = built(id).map(|own| own.1).or_else(|| Some(&self.made.get(&id)?.1)) {
            return Some(*lod);
        }
        if self.made.len() >= MAX_ESTIMATES {
            self.made.clear();
        }
        let parent = id.parent()?;
        self.lod(parent, built)?;
        let metrics =
            built(parent).map(|own| own.0).or_else(|| Some(&self.made.get(&parent)?.0))?;
        let metrics = metrics.of_quarter(id.quadrant());
        let lod = self.lod_settings.lod(id, &metrics);
        self.made.insert(id, (metrics, lod));
        Some(lod)
    }

    /// Drops those of a tile that has just been built, and of all within it.
    pub fn forget(&mut self, id: TileId) {
        self.made.remove(&id);
        for child in id.quarters() {
            if self.made.contains_key(&child) {
                self.forget(child);
            }
        }
    }
}
