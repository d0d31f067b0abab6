//! The tiles that are loaded for drawing, and which of them are on screen.

use std::time::Duration;

use bevy::{
    math::DVec2,
    platform::collections::{HashMap, HashSet},
};

use super::{Stream, TRIANGLES};
use crate::{
    tile::Patch,
    tree::{Cover, Face, Morph, Shape, TileId},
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

struct Loaded {
    patch: Patch,
    /// What loading it took.
    bytes: usize,
    /// The lowest and the highest vertex that it or any tile within it has had.
    reach_m: [f32; 2],
}

#[derive(Default)]
pub(crate) struct Stage {
    patches: HashMap<TileId, Loaded>,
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
                if let Some(Loaded { bytes, .. }) = self.patches.remove(&tile) {
                    self.loaded_bytes -= bytes;
                    changes.unloaded.push(tile);
                }
            }
            wanted && !self.cover.is_open(parent)
        });

        let mut uploaded_bytes = 0;
        // The children of an open tile are loaded already.
        let closed: Vec<_> =
            selection.by_urgency().filter(|&tile| !self.cover.is_open(tile)).collect();
        for id in stream.cache.shape().roots().chain(closed.into_iter().flat_map(TileId::quarters))
        {
            let loaded = |tile| self.patches.contains_key(&tile);
            if loaded(id) || !id.parent().is_none_or(loaded) {
                continue;
            }
            let Some(tile) = stream.tile(id).filter(|_| id.level() == 0 || !stream.is_faded(id))
            else {
                continue;
            };
            uploaded_bytes += tile.upload_bytes();
            let over_budget = uploaded_bytes > pace.upload_bytes && !changes.loaded.is_empty();
            if id.level() > 0 && (over_budget || self.patches.len() >= stream.max_loaded()) {
                break;
            }
            self.insert(Patch::new(tile, |other| self.patch(other)), tile.loaded_bytes());
            self.waiting.extend(id.parent());
            changes.loaded.push(id);
        }
        changes
    }

    /// Makes the patches of some tiles again from the stream's data, and returns those tiles. Any
    /// that holds one of them must be among them.
    pub fn remake(&mut self, stream: &Stream, is_changed: impl Fn(TileId) -> bool) -> Vec<TileId> {
        let is_due = |&id: &TileId| is_changed(id) && stream.tile(id).is_some();
        // All go first, so that none is welded to an edge that is about to move.
        let mut old: Vec<_> = self.patches.extract_if(|id, _| is_due(id)).collect();
        old.sort_unstable_by_key(|(id, _)| *id);
        for (id, Loaded { patch, bytes, reach_m }) in &old {
            let Some(tile) = stream.tile(*id) else { continue };
            self.loaded_bytes -= bytes;
            self.insert(
                Patch::around(patch.origin, tile, |other| self.patch(other)),
                tile.loaded_bytes(),
            );
            self.widen(*id, *reach_m);
        }
        old.into_iter().map(|(id, _)| id).collect()
    }

    fn insert(&mut self, patch: Patch, bytes: usize) {
        let (id, reach_m) = (patch.id, patch.heights_m());
        self.patches.insert(id, Loaded { patch, bytes, reach_m });
        self.loaded_bytes += bytes;
        self.widen(id, reach_m);
    }

    fn widen(&mut self, tile: TileId, [low_m, high_m]: [f32; 2]) {
        for id in std::iter::successors(Some(tile), |tile| tile.parent()) {
            if let Some(Loaded { reach_m, .. }) = self.patches.get_mut(&id) {
                *reach_m = [reach_m[0].min(low_m), reach_m[1].max(high_m)];
            }
        }
    }

    pub fn patch(&self, tile: TileId) -> Option<&Patch> {
        self.patches.get(&tile).map(|loaded| &loaded.patch)
    }

    /// Heights between which all that is drawn of a loaded tile lies, before exaggeration.
    pub fn reach_m(&self, tile: TileId) -> Option<[f32; 2]> {
        self.patches.get(&tile).map(|loaded| loaded.reach_m)
    }

    /// The tile on screen at a point of a face.
    pub fn tile_at(&self, face: Face, uv: DVec2) -> TileId {
        self.cover.tile_at(face, uv)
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
