//! Guesses at the extents of tiles that are not built, from their nearest built ancestors.

use bevy::platform::collections::HashMap;

use crate::tree::{Extent, Metrics, Shaping, TileId};

/// Estimates are cheap to make again, so all are dropped when there are this many.
const MAX_ESTIMATES: usize = 20_000;

pub(super) struct Estimates {
    pub shaping: Shaping,
    made: HashMap<TileId, (Metrics, Extent)>,
}

impl Estimates {
    pub fn new(shaping: Shaping) -> Self {
        Self { shaping, made: HashMap::new() }
    }

    /// The tile's extent: that which `built` gives, or else an estimate.
    pub fn extent<'a>(
        &mut self,
        id: TileId,
        built: &impl Fn(TileId) -> Option<(&'a Metrics, &'a Extent)>,
    ) -> Option<Extent> {
        if let Some(extent) = built(id).map(|own| own.1).or_else(|| Some(&self.made.get(&id)?.1)) {
            return Some(*extent);
        }
        if self.made.len() >= MAX_ESTIMATES {
            self.made.clear();
        }
        let parent = id.parent()?;
        self.extent(parent, built)?;
        let metrics =
            built(parent).map(|own| own.0).or_else(|| Some(&self.made.get(&parent)?.0))?;
        let metrics = metrics.of_quarter(id.quadrant());
        let extent = self.shaping.extent(id, &metrics);
        self.made.insert(id, (metrics, extent));
        Some(extent)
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
