//! Keeps what each tile is drawn with in step with the list of changes.

use std::sync::Arc;

use bevy::{mesh::MeshTag, platform::collections::HashMap, prelude::*};
use bevy_fathom_core::{
    source::Disc,
    tile::{Surface, TileData},
    tree::{Morph, Strides},
};

use super::{
    device::DeviceReplaced,
    material::TileLayers,
    meshes::TileMeshes,
    pages::{Lease, Pages},
    record::{Record, SurfaceRecord},
    upload::Uploader,
};
use crate::{
    terrain::{
        TerrainBudget, TerrainDetail,
        defining::needs::RenderNeeds,
        streaming::{
            loaded::{LoadedTiles, TileChanges},
            rebuild::TerrainHeights,
        },
    },
    tree::TileId,
};

/// On a terrain: its tiles as the GPU has them.
#[derive(Component, Default)]
pub(super) struct GpuTiles {
    tiles: HashMap<TileId, GpuTile>,
    pages: Pages,
    /// Tiles that were sent again in the last frame. They and their children are drawn with the new
    /// layers only now, when a new page is sure to be on the GPU.
    to_rebind: Vec<TileId>,
    is_swiped: bool,
}

/// One tile as the GPU has it.
struct GpuTile {
    /// What was last sent, and from what.
    newest: LayerBinding,
    surface: Arc<Surface>,
    data: Arc<TileData>,
    /// What it is drawn with: its own, and its parent's.
    bound: Option<[LayerBinding; 2]>,
}

/// The layer of a page that holds a tile, with the shader's data and the strides that go with it.
#[derive(Clone)]
struct LayerBinding {
    lease: Arc<Lease>,
    record: SurfaceRecord,
    strides: Strides,
}

pub(super) fn plugin(app: &mut App) {
    app.add_observer(|removed: On<Discard, LoadedTiles>, mut terrains: Query<&mut GpuTiles>| {
        if let Ok(mut tiles) = terrains.get_mut(removed.entity) {
            *tiles = default();
        }
    })
    .add_observer(|_: On<DeviceReplaced>, mut terrains: Query<&mut GpuTiles>| {
        terrains.iter_mut().for_each(|mut tiles| *tiles = default());
    });
}

type Terrains<'a> = (
    &'a mut GpuTiles,
    &'a mut RenderNeeds,
    &'a LoadedTiles,
    &'a TileChanges,
    &'a TerrainBudget,
    Ref<'a, TerrainDetail>,
    (&'a TerrainHeights, Has<super::swipe::Half>),
);

pub(super) fn update(
    mut terrains: Query<Terrains>,
    meshes: Res<TileMeshes>,
    mut uploader: Uploader,
    mut commands: Commands,
) {
    for (mut gpu, mut needs, loaded, changes, budget, detail, (heights, is_swiped)) in &mut terrains
    {
        if gpu.is_swiped != is_swiped {
            *gpu = GpuTiles { is_swiped, ..default() };
        }
        let mut sync = TileSync {
            gpu: &mut gpu,
            loaded,
            heights,
            stitching: detail.stitching,
            meshes: &meshes,
            uploader: &mut uploader,
            commands: commands.reborrow(),
        };
        sync.apply_changes(changes, budget.upload_bytes);
        if detail.is_changed() {
            loaded.entities.keys().for_each(|&id| sync.record(id, loaded.resident.morph(id)));
        }
        let overhead_bytes = gpu.pages.free_bytes();
        needs.set_if_neq(RenderNeeds { overhead_bytes, ..*needs });
    }
}

/// One frame's work on one terrain.
struct TileSync<'a, 'u> {
    gpu: &'a mut GpuTiles,
    loaded: &'a LoadedTiles,
    heights: &'a TerrainHeights,
    stitching: bool,
    meshes: &'a TileMeshes,
    uploader: &'a mut Uploader<'u>,
    commands: Commands<'a, 'a>,
}

impl TileSync<'_, '_> {
    fn apply_changes(&mut self, changes: &TileChanges, max_upload_bytes: usize) {
        if self.gpu.tiles.is_empty() {
            let mut all: Vec<TileId> = self.loaded.entities.keys().copied().collect();
            all.sort_unstable_by_key(|id| id.level());
            return all.into_iter().for_each(|id| self.load(id));
        }
        changes.unloaded.iter().for_each(|id| _ = self.gpu.tiles.remove(id));
        let was_calm = self.gpu.to_rebind.is_empty();
        for id in std::mem::take(&mut self.gpu.to_rebind) {
            id.quarters().chain([id]).for_each(|id| self.bind(id));
        }
        changes.renewed.iter().for_each(|&id| self.reupload(id, false));
        changes.restitched.iter().for_each(|&id| self.restitch(id));
        changes.loaded.iter().for_each(|&id| self.load(id));
        changes.morphed.iter().for_each(|&(id, morph)| self.record(id, morph));
        if was_calm && self.gpu.to_rebind.is_empty() && self.uploader.is_idle() {
            self.compact(max_upload_bytes / 4);
        }
    }

    fn load(&mut self, id: TileId) {
        let resident = &self.loaded.resident;
        let Some((patch, data)) = resident.patch(id).zip(resident.data(id)) else { return };
        let Some(newest) = self.make_binding(id, None) else { return };
        let (surface, data) = (Arc::clone(&patch.own), Arc::clone(data));
        self.gpu.tiles.insert(id, GpuTile { newest, surface, data, bound: None });
        self.bind(id);
    }

    /// Sends what has changed of a tile. New colours go over the old ones if they fit.
    fn reupload(&mut self, id: TileId, must_move: bool) {
        let resident = &self.loaded.resident;
        let Some((patch, data)) = resident.patch(id).zip(resident.data(id)) else { return };
        let Some(old) = self.gpu.tiles.get(&id) else { return };
        let stays = !must_move
            && Arc::ptr_eq(&old.surface, &patch.own)
            && (Arc::ptr_eq(&old.data, data)
                || self.uploader.colors((&patch.own, data), &old.newest.lease));
        if !stays || old.newest.strides != patch.strides {
            self.gpu.to_rebind.push(id);
        }
        let newest = self.make_binding(id, stays.then(|| Arc::clone(&old.newest.lease)));
        if let Some((tile, newest)) = self.gpu.tiles.get_mut(&id).zip(newest) {
            (tile.newest, tile.surface, tile.data) =
                (newest, Arc::clone(&patch.own), Arc::clone(data));
        }
    }

    /// A new outline goes over the old one, since the vertices that differ are not drawn yet.
    fn restitch(&mut self, id: TileId) {
        let Some((tile, patch)) = self.gpu.tiles.get_mut(&id).zip(self.loaded.resident.patch(id))
        else {
            return;
        };
        if !Arc::ptr_eq(&tile.surface, &patch.own) {
            tile.surface = Arc::clone(&patch.own);
            self.uploader.outline(&tile.surface, &tile.newest.lease);
        }
        if tile.newest.strides != patch.strides {
            self.reupload(id, false);
        }
    }

    /// Describes a tile in the layer that it has, or sends it to a new one.
    fn make_binding(&mut self, id: TileId, lease: Option<Arc<Lease>>) -> Option<LayerBinding> {
        let (patch, data) = self.loaded.resident.patch(id).zip(self.loaded.resident.data(id))?;
        let GpuTiles { tiles, pages, .. } = &mut *self.gpu;
        let lease = lease.unwrap_or_else(|| {
            let parent = id.parent().and_then(|parent| tiles.get(&parent));
            self.uploader.textures(
                (&patch.own, data),
                pages,
                parent.map(|parent| &*parent.newest.lease),
            )
        });
        let record = SurfaceRecord::new(patch, lease.layer, &data.colors, self.uploader.sampling());
        Some(LayerBinding { lease, record, strides: patch.strides })
    }

    /// Gives a tile's entity its mesh, `MeshTag` and `TileLayers`, from its newest layer and its parent's.
    fn bind(&mut self, id: TileId) {
        let parent = self.gpu.tiles.get(&id.parent().unwrap_or(id)).map(|tile| tile.newest.clone());
        let Some((tile, parent)) = self.gpu.tiles.get_mut(&id).zip(parent) else { return };
        let Some(&entity) = self.loaded.entities.get(&id) else { return };
        let own = tile.newest.clone();
        let is_same = tile.bound.as_ref().is_some_and(|[old, old_parent]| {
            Arc::ptr_eq(&old.lease, &own.lease)
                && Arc::ptr_eq(&old_parent.lease, &parent.lease)
                && old.strides.mesh == own.strides.mesh
        });
        if !is_same {
            self.gpu.pages.reparent(&own.lease, &parent.lease);
            let TerrainHeights { shape, parts, .. } = self.heights;
            let holes: Vec<_> = parts.sculpt.openings().map(|opening| opening.disc).collect();
            let has_holes = self.gpu.is_swiped
                || !holes.is_empty() && !Disc::reaching(&holes, *shape, id).is_empty();
            self.commands.entity(entity).try_insert((
                self.meshes.get(own.strides.mesh),
                MeshTag(own.lease.layer),
                TileLayers::new([&own.lease, &parent.lease], has_holes),
            ));
        }
        tile.bound = Some([own, parent]);
        self.record(id, self.loaded.resident.morph(id));
    }

    fn record(&mut self, id: TileId, morph: Option<Morph>) {
        let bound = self.gpu.tiles.get(&id).and_then(|tile| tile.bound.as_ref());
        let Some(([own, parent], morph)) = bound.zip(morph) else { return };
        let morph = if self.stitching { morph } else { morph.unstitched() };
        self.uploader.record(Record { own: own.record, parent: parent.record, morph }, &own.lease);
    }

    /// Moves at least one tile off a page that is not needed, and at most so many bytes of them.
    fn compact(&mut self, max_bytes: usize) {
        let Some(draining) = self.gpu.pages.draining() else { return };
        let mut on_draining = (self.gpu.tiles.iter())
            .filter(|(_, tile)| Arc::ptr_eq(&tile.newest.lease.page, &draining))
            .peekable();
        // The tiles of a page are all of one size.
        let count = on_draining.peek().map_or(0, |(_, tile)| max_bytes / tile.data.upload_bytes());
        let ids: Vec<TileId> = on_draining.map(|(&id, _)| id).take(count.max(1)).collect();
        drop(draining);
        ids.into_iter().for_each(|id| self.reupload(id, true));
    }
}
