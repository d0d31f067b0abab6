//! The tiles that are loaded for drawing, and which of them are on screen.

use std::time::Duration;

use bevy::{math::DVec2, platform::collections::HashMap};

use super::Stream;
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
    /// Whether any tile was shown, hidden or morphed.
    pub reshaped: bool,
}

impl Changes {
    pub fn any(&self) -> bool {
        self.reshaped || !self.loaded.is_empty() || !self.unloaded.is_empty()
    }
}

#[derive(Default)]
pub(crate) struct Stage {
    patches: HashMap<TileId, Patch>,
    cover: Cover,
}

impl Stage {
    pub fn update(&mut self, stream: &Stream, pace: Pace) -> Changes {
        let selection = &stream.selection;
        // Tiles are shown before more are loaded, so the renderer has had each for a frame.
        let can_draw = |tile| self.patches.contains_key(&tile);
        let reshaped = self.cover.advance(selection, pace.elapsed, pace.morph_time, can_draw);

        let unused = self.patches.extract_if(|&tile, _| {
            !selection.needs(tile)
                && tile.parent().is_some_and(|parent| !self.cover.is_open(parent))
        });
        let mut changes = Changes {
            reshaped,
            unloaded: unused.map(|(tile, _)| tile).collect(),
            loaded: Vec::new(),
        };

        let roots = stream.cache.shape().roots();
        let mut bytes = 0;
        for id in roots.chain(selection.by_urgency().flat_map(TileId::quarters)) {
            let loaded = |tile| self.patches.contains_key(&tile);
            if loaded(id) || !id.parent().is_none_or(loaded) {
                continue;
            }
            let Some(tile) = stream.tile(id) else { continue };
            bytes += tile.bytes();
            if bytes > pace.upload_bytes && id.level() > 0 && !changes.loaded.is_empty() {
                break;
            }
            self.patches.insert(id, Patch::new(tile, |other| self.patches.get(&other)));
            changes.loaded.push(id);
        }
        changes
    }

    pub fn patch(&self, tile: TileId) -> Option<&Patch> {
        self.patches.get(&tile)
    }

    /// How a loaded tile is drawn, or `None` if it is not on screen.
    pub fn morph(&self, tile: TileId) -> Option<Morph> {
        self.cover.morph(tile)
    }

    /// The height of the tile on screen at a point of the map, before exaggeration.
    pub fn ground_m(&self, shape: Shape, map: DVec2) -> Option<f32> {
        let (face, uv) = shape.locate(map);
        Some(self.patch(self.cover.tile_at(face, uv))?.height_at(uv))
    }
}
