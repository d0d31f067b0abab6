//! The tiles that are loaded for drawing, and which of them are on screen.

mod seams;

use std::{sync::Arc, time::Duration};

use bevy_math::DVec2;
use bevy_platform::collections::{HashMap, HashSet};

use super::Streamer;
use crate::{
    tile::{Patch, Surface, TileData},
    tree::{Cut, Face, Morph, Shape, Stride, Strides, TileId},
};

/// How much may change in one frame.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct UpdateLimits {
    pub elapsed: Duration,
    pub morph_time: Duration,
    /// One tile is loaded however small this is.
    pub upload_bytes: usize,
}

/// What an update of the [`ResidentTiles`] has changed.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Changes {
    /// Parents come before their children.
    pub loaded: Vec<TileId>,
    pub unloaded: Vec<TileId>,
    /// Loaded tiles that have other heights, colours or meshes, or whose parents have. Parents
    /// come first.
    pub renewed: Vec<TileId>,
    /// Tiles whose edges have other vertices or strides, since a neighbour has come, gone or changed.
    pub restitched: Vec<TileId>,
    /// Tiles that have been shown or, with `false`, hidden.
    pub shown: Vec<(TileId, bool)>,
    /// Tiles that have been shown, morphed or, with `None`, hidden.
    pub morphed: Vec<(TileId, Option<Morph>)>,
    /// Whether any morph has advanced, if only by too little to be listed.
    is_morphing: bool,
}

impl Changes {
    pub fn any(&self) -> bool {
        self.is_morphing || self.loaded.len() + self.unloaded.len() + self.renewed.len() > 0
    }
}

/// One resident tile.
struct Loaded {
    data: Arc<TileData>,
    patch: Patch,
    /// `None` while it is not on screen.
    morph: Option<Morph>,
    /// The lowest and the highest vertex that it or any tile within it has had.
    subtree_heights_m: [f32; 2],
}

/// Sums over the loaded tiles.
#[derive(Default)]
struct Totals {
    /// What they take in the cache, and what loading them has added.
    cached_bytes: usize,
    loaded_bytes: usize,
    /// Of those on screen.
    triangles: usize,
}

impl Totals {
    fn count(&mut self, tile: &Loaded, change: fn(usize, usize) -> usize) {
        self.cached_bytes = change(self.cached_bytes, tile.data.bytes());
        self.loaded_bytes = change(self.loaded_bytes, tile.data.loaded_bytes());
        let triangles = tile.morph.map_or(0, |_| tile.patch.strides.mesh.triangle_count());
        self.triangles = change(self.triangles, triangles);
    }
}

/// The tiles that have an entity and a place on the GPU: those on screen, their ancestors, and
/// children that are about to be shown. It follows the [`Streamer`]'s selection a step each frame.
#[doc(hidden)]
#[derive(Default)]
pub struct ResidentTiles {
    tiles: HashMap<TileId, Loaded>,
    cut: Cut,
    /// Tiles with children that are loaded but not shown.
    waiting: HashSet<TileId>,
    totals: Totals,
    /// Tiles that have new surfaces since the last update.
    remade: HashSet<TileId>,
    /// The stream's [`revision`](Streamer::revision) at the last update.
    revision: u32,
}

impl ResidentTiles {
    pub fn update(&mut self, stream: &Streamer, limits: UpdateLimits) -> Changes {
        let mut changes = Changes { renewed: self.renew(stream), ..Changes::default() };
        // Tiles are shown before more are loaded, so the renderer has had each for a frame.
        let can_draw = |tile| self.tiles.contains_key(&tile);
        let steps =
            self.cut.advance(&stream.selection, limits.elapsed, limits.morph_time, can_draw);
        changes.is_morphing = steps.is_morphing;
        self.waiting.extend(steps.merged);
        changes.unloaded = self.unload(stream);
        self.load(stream, steps.pending_splits, limits.upload_bytes, &mut changes);
        let around = [&changes.renewed, &changes.unloaded, &changes.loaded].into_iter().flatten();
        changes.restitched.extend(self.restitch(around));

        for id in self.cut.affected(&steps.moved).chain(changes.loaded.iter().copied()) {
            let morph = self.cut.morph(id);
            if let Some(tile) = self.tiles.get_mut(&id).filter(|tile| tile.morph != morph) {
                if tile.morph.is_some() != morph.is_some() {
                    let change =
                        if morph.is_some() { usize::wrapping_add } else { usize::wrapping_sub };
                    self.totals.triangles =
                        change(self.totals.triangles, tile.patch.strides.mesh.triangle_count());
                    changes.shown.push((id, morph.is_some()));
                }
                tile.morph = morph;
                changes.morphed.push((id, morph));
            }
        }
        changes
    }

    fn unload(&mut self, stream: &Streamer) -> Vec<TileId> {
        let mut unloaded = Vec::new();
        self.waiting.retain(|&parent| {
            let (wanted, is_open) =
                (stream.selection.get(parent).is_some(), self.cut.is_open(parent));
            for id in parent.quarters().filter(|_| !wanted && !is_open) {
                if let Some(tile) = self.tiles.remove(&id) {
                    self.totals.count(&tile, usize::wrapping_sub);
                    unloaded.push(id);
                }
            }
            wanted && !is_open
        });
        unloaded
    }

    /// Loads the roots, and the children of tiles that are still to open.
    fn load(
        &mut self,
        stream: &Streamer,
        pending_splits: Vec<TileId>,
        max_upload_bytes: usize,
        Changes { loaded, restitched, .. }: &mut Changes,
    ) {
        let (shape, mut uploaded_bytes) = (stream.cache.shape(), 0);
        for id in shape.roots().chain(pending_splits.into_iter().flat_map(TileId::quarters)) {
            let is_loaded = |tile| self.tiles.contains_key(&tile);
            if is_loaded(id) || !id.parent().is_none_or(is_loaded) {
                continue;
            }
            let Some(data) =
                stream.tile(id).filter(|_| id.level() == 0 || !stream.has_old_colors(id))
            else {
                continue;
            };
            uploaded_bytes += data.upload_bytes();
            let Totals { cached_bytes, loaded_bytes, .. } = self.totals;
            let bytes = cached_bytes + loaded_bytes + data.bytes() + data.loaded_bytes();
            let is_too_much = (uploaded_bytes > max_upload_bytes && !loaded.is_empty())
                || !stream.can_load(self.tiles.len() + 1, bytes);
            if id.level() > 0 && is_too_much {
                break;
            }
            let own = self.weld(data, shape, restitched);
            let patch = self.patch_for(Arc::new(own), None, stream);
            self.insert(Loaded {
                data: Arc::clone(data),
                subtree_heights_m: patch.heights_m(),
                patch,
                morph: None,
            });
            self.waiting.extend(id.parent());
            loaded.push(id);
        }
    }

    /// Makes the surfaces of some tiles again from the stream's data. The next update lists them.
    pub fn remake(&mut self, stream: &Streamer, mut is_changed: impl FnMut(TileId) -> bool) {
        let mut is_due = |&id: &TileId| is_changed(id) && stream.tile(id).is_some();
        // All go first, so that none is welded to an edge that is about to move.
        let mut old: Vec<_> = self.tiles.extract_if(|id, _| is_due(id)).collect();
        old.sort_unstable_by_key(|&(id, _)| id);
        for (id, tile) in old {
            self.totals.count(&tile, usize::wrapping_sub);
            let data = stream.tile(id).map_or(tile.data, Arc::clone);
            let (shape, origin) = (stream.cache.shape(), tile.patch.origin());
            let own = Surface::new(&data, shape, origin, |other| self.surface(other));
            let patch = self.patch_for(Arc::new(own), Some(&tile.patch), stream);
            self.insert(Loaded { data, patch, ..tile });
            self.remade.insert(id);
        }
    }

    /// Takes up the stream's new colours and strides, and the new surfaces of parents.
    fn renew(&mut self, stream: &Streamer) -> Vec<TileId> {
        let is_current =
            std::mem::replace(&mut self.revision, stream.revision()) == stream.revision();
        if is_current && self.remade.is_empty() {
            return Vec::new();
        }
        let mut ids: Vec<TileId> = self.tiles.keys().copied().collect();
        ids.sort_unstable_by_key(|id| id.level());
        ids.retain(|&id| {
            let old = &self.tiles[&id];
            let data = Arc::clone(stream.tile(id).unwrap_or(&old.data));
            let patch = self.patch_for(Arc::clone(&old.patch.own), Some(&old.patch), stream);
            let is_same = Arc::ptr_eq(&data, &old.data)
                && Arc::ptr_eq(&patch.parent, &old.patch.parent)
                && (patch.strides, patch.parent_strides)
                    == (old.patch.strides, old.patch.parent_strides);
            if !is_same {
                let new = Loaded {
                    data,
                    patch,
                    morph: old.morph,
                    subtree_heights_m: old.subtree_heights_m,
                };
                self.totals.count(old, usize::wrapping_sub);
                self.insert(new);
            }
            self.remade.remove(&id) || !is_same
        });
        self.remade.clear();
        ids
    }

    /// Its edges are left for [`restitch`](Self::restitch) to set.
    fn patch_for(&self, own: Arc<Surface>, old: Option<&Patch>, stream: &Streamer) -> Patch {
        let mesh = stream.lod(own.id).map_or(Stride::FINEST, |lod| lod.stride);
        let strides = old.map_or(Strides::uniform(mesh), |old| Strides { mesh, ..old.strides });
        let parent = own.id.parent().and_then(|parent| self.patch(parent));
        Patch::new(own, strides, parent)
    }

    fn insert(&mut self, tile: Loaded) {
        let (id, heights_m) = (tile.patch.id(), tile.patch.heights_m());
        self.totals.count(&tile, usize::wrapping_add);
        self.tiles.insert(id, tile);
        self.widen_subtree_heights(id, heights_m);
    }

    fn widen_subtree_heights(&mut self, id: TileId, [low_m, high_m]: [f32; 2]) {
        for id in std::iter::successors(Some(id), |tile| tile.parent()) {
            if let Some(Loaded { subtree_heights_m, .. }) = self.tiles.get_mut(&id) {
                *subtree_heights_m =
                    [subtree_heights_m[0].min(low_m), subtree_heights_m[1].max(high_m)];
            }
        }
    }

    pub fn patch(&self, tile: TileId) -> Option<&Patch> {
        self.tiles.get(&tile).map(|loaded| &loaded.patch)
    }

    pub fn data(&self, tile: TileId) -> Option<&Arc<TileData>> {
        self.tiles.get(&tile).map(|loaded| &loaded.data)
    }

    fn surface(&self, tile: TileId) -> Option<&Surface> {
        self.patch(tile).map(|patch| &*patch.own)
    }

    /// Heights between which all that is drawn of a loaded tile lies, before exaggeration.
    pub fn subtree_heights_m(&self, tile: TileId) -> Option<[f32; 2]> {
        self.tiles.get(&tile).map(|loaded| loaded.subtree_heights_m)
    }

    /// The tile on screen at a point of a face.
    pub fn tile_at(&self, face: Face, uv: DVec2) -> TileId {
        self.cut.tile_at(face, uv)
    }

    /// What the loaded tiles take besides their place in the cache.
    pub fn loaded_bytes(&self) -> usize {
        self.totals.loaded_bytes
    }

    /// The triangles of the tiles on screen, in the frustum or not.
    pub fn triangles(&self) -> usize {
        self.totals.triangles
    }

    /// How a loaded tile is drawn, or `None` if it is not on screen.
    pub fn morph(&self, tile: TileId) -> Option<Morph> {
        self.tiles.get(&tile)?.morph
    }

    /// The height of the tile on screen at a point of the map, before exaggeration.
    pub fn ground_m(&self, shape: Shape, map: DVec2) -> Option<f32> {
        self.ground_at(shape, map).map(|(_, height_m)| height_m)
    }

    /// The tile on screen there too.
    pub fn ground_at(&self, shape: Shape, map: DVec2) -> Option<(TileId, f32)> {
        let (face, uv) = shape.locate(map);
        let tile = self.cut.tile_at(face, uv);
        Some((tile, self.patch(tile)?.height_at(uv)))
    }
}
