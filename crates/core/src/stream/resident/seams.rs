//! Makes loaded tiles agree on the edges that they share: on the vertices, and on which are used.
//!
//! A tile's edges may change when a neighbour is loaded or unloaded. That is never seen, because
//! the edge toward a tile that is not on screen has the parent's shape.

use std::sync::Arc;

use super::ResidentTiles;
use crate::{
    tile::{Patch, Surface, TileData},
    tree::{Shape, Strides, TileId},
};

impl ResidentTiles {
    /// The surface of a tile that is about to be loaded. The neighbours that this changes are added
    /// to `changed`.
    ///
    /// Sources round a little differently from tile to tile. A shared vertex is that of the tile
    /// with the lowest id, so a view is the same to the bit in whatever order its tiles came.
    pub(super) fn weld(
        &mut self,
        data: &TileData,
        shape: Shape,
        changed: &mut Vec<TileId>,
    ) -> Surface {
        let lower = |other| self.surface(other).filter(|_| other < data.id);
        let own = Surface::new(data, shape, data.outline.origin, lower);
        for id in data.id.surroundings().filter(|&other| other > data.id) {
            let Some(old) = self.surface(id) else { continue };
            let Some(new) = old.welded_to(&own) else { continue };
            if new.quarters_m != old.quarters_m {
                self.remade.extend(id.quarters().chain([id]));
                self.widen_subtree_heights(id, new.heights_m());
            }
            self.amend(id, |patch| patch.own = Arc::new(new));
            changed.push(id);
        }
        own
    }

    /// Sets the strides of the edges around some tiles, and returns the tiles that this changes.
    pub(super) fn restitch<'a>(&mut self, around: impl Iterator<Item = &'a TileId>) -> Vec<TileId> {
        let beside = |id: TileId| Strides::ACROSS.map(|by| id.step(by));
        let mut ids: Vec<_> =
            around.flat_map(|&id| beside(id).into_iter().flatten().chain([id])).collect();
        ids.sort_unstable();
        ids.dedup();
        ids.retain(|&id| {
            let Some(old) = self.patch(id).map(|patch| patch.strides) else { return false };
            let edges = beside(id).map(|other| {
                let other = other.and_then(|other| self.patch(other));
                other.map_or(old.mesh, |other| other.strides.mesh.max(old.mesh))
            });
            if edges != old.edges {
                self.amend(id, |patch| patch.strides.edges = edges);
            }
            edges != old.edges
        });
        ids
    }

    /// Changes a loaded tile's own surface or strides, and the copies that are morphed from.
    fn amend(&mut self, id: TileId, change: impl FnOnce(&mut Patch)) {
        let Some(tile) = self.tiles.get_mut(&id) else { return };
        change(&mut tile.patch);
        let (surface, strides) = (Arc::clone(&tile.patch.own), tile.patch.strides);
        for child in id.quarters().chain((id.level() == 0).then_some(id)) {
            if let Some(child) = self.tiles.get_mut(&child) {
                (child.patch.parent, child.patch.parent_strides) = (Arc::clone(&surface), strides);
            }
        }
    }
}
