//! The tiles that are loaded for drawing, and which of them are on screen.

use std::time::Duration;

use bevy::{
    math::DVec2,
    platform::collections::{HashMap, HashSet},
};

use super::{Stream, TRIANGLES};
use crate::{
    tile::Patch,
    tree::{Cover, Morph, Shape, TileId},
};

/// How much may change in one frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    pub elapsed: Duration,
    pub morph_time: Duration,
    /// One tile is loaded however small this is.
    pub upload_bytes: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Changes {
    /// Parents come before their children.
    pub loaded: Vec<TileId>,
    pub unloaded: Vec<TileId>,
    /// Tiles that may have been shown, hidden or morphed.
    pub reshaped: Vec<TileId>,
}

impl Changes {
    pub fn any(&self) -> bool {
        !self.reshaped.is_empty() || !self.loaded.is_empty() || !self.unloaded.is_empty()
    }
}

#[derive(Default)]
pub(crate) struct Stage {
    /// Each with the bytes that loading it took.
    patches: HashMap<TileId, (Patch, usize)>,
    cover: Cover,
    /// Tiles with children that are loaded but not shown.
    waiting: HashSet<TileId>,
    loaded_bytes: usize,
}

impl Stage {
    pub fn update(&mut self, stream: &Stream, pace: Pace) -> Changes {
        let selection = &stream.selection;
        // Tiles are shown before more are loaded, so the renderer has had each for a frame.
        let can_draw = |tile| self.patches.contains_key(&tile);
        let steps = self.cover.advance(selection, pace.elapsed, pace.morph_time, can_draw);
        let mut changes =
            Changes { reshaped: self.cover.affected(&steps.moved).collect(), ..Changes::default() };

        self.waiting.extend(steps.merged);
        self.waiting.retain(|&parent| {
            let wanted = selection.get(parent).is_some();
            for tile in parent.quarters().filter(|_| !wanted && !self.cover.is_open(parent)) {
                if let Some((_, bytes)) = self.patches.remove(&tile) {
                    self.loaded_bytes -= bytes;
                    changes.unloaded.push(tile);
                }
            }
            wanted && !self.cover.is_open(parent)
        });

        let mut uploaded_bytes = 0;
        // The children of an open tile are loaded already.
        let closed = selection.by_urgency().filter(|&tile| !self.cover.is_open(tile));
        for id in stream.cache.shape().roots().chain(closed.flat_map(TileId::quarters)) {
            let loaded = |tile| self.patches.contains_key(&tile);
            if loaded(id) || !id.parent().is_none_or(loaded) {
                continue;
            }
            let Some(tile) = stream.tile(id).filter(|_| id.level() == 0 || !stream.is_faded(id))
            else {
                continue;
            };
            uploaded_bytes += tile.bytes();
            let over_budget = uploaded_bytes > pace.upload_bytes && !changes.loaded.is_empty();
            if id.level() > 0 && (over_budget || self.patches.len() >= stream.most_loaded()) {
                break;
            }
            let patch = Patch::new(tile, |other| self.patches.get(&other).map(|(patch, _)| patch));
            self.patches.insert(id, (patch, tile.loaded_bytes()));
            self.loaded_bytes += tile.loaded_bytes();
            self.waiting.extend(id.parent());
            changes.loaded.push(id);
        }
        changes
    }

    pub fn patch(&self, tile: TileId) -> Option<&Patch> {
        self.patches.get(&tile).map(|(patch, _)| patch)
    }

    /// What the loaded tiles take besides their place in the cache.
    pub fn loaded_bytes(&self) -> usize {
        self.loaded_bytes
    }

    /// The triangles of the tiles on screen, in the frustum or not.
    pub fn triangles(&self, shape: Shape) -> usize {
        (shape.roots().count() + 3 * self.cover.open_count()) * TRIANGLES
    }

    /// How a loaded tile is drawn, or `None` if it is not on screen.
    pub fn morph(&self, tile: TileId) -> Option<Morph> {
        self.cover.morph(tile)
    }

    /// The height of the tile on screen at a point of the map, before exaggeration.
    pub fn ground_m(&self, shape: Shape, map: DVec2) -> Option<f32> {
        self.ground_at(shape, map).map(|(_, height_m)| height_m)
    }

    /// The tile on screen there too.
    pub fn ground_at(&self, shape: Shape, map: DVec2) -> Option<(TileId, f32)> {
        let (face, uv) = shape.locate(map);
        let tile = self.cover.tile_at(face, uv);
        Some((tile, self.patch(tile)?.height_at(uv)))
    }
}
