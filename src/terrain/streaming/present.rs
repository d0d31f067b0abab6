//! Keeps an entity for each loaded tile, and lists what has changed.

use bevy::{
    camera::{primitives::Aabb, visibility::RenderLayers},
    ecs::query::QueryData,
    prelude::*,
};
use bevy_fathom_core::{stream::UpdateLimits, tree::Criteria};

use super::{
    events::{Announced, TileShown},
    loaded::{LoadedTiles, TileChanges},
    rebuild::Rebuilds,
    stream::TileStream,
    tiles::{DetailBoundary, Tile, TileMemo},
};
use crate::{
    terrain::{
        defining::{TerrainBudget, TerrainDetail},
        placing::{TerrainFrame, cells::InCell},
    },
    tree::TileId,
};

/// What [`update`] uses of a terrain.
#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct PresentedTerrain {
    terrain: Entity,
    stream: &'static TileStream,
    rebuilds: &'static Rebuilds,
    loaded: &'static mut LoadedTiles,
    changes: &'static mut TileChanges,
    detail: &'static TerrainDetail,
    budget: &'static TerrainBudget,
    frame: Ref<'static, TerrainFrame>,
    layers: Option<Ref<'static, RenderLayers>>,
    is_in_cell: Has<InCell>,
}

/// What it uses of a tile's entity.
#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct TileParts {
    entity: Entity,
    child_of: &'static ChildOf,
    tile: &'static mut Tile,
    transform: &'static mut Transform,
    aabb: &'static mut Aabb,
    visibility: &'static mut Visibility,
    memo: &'static mut TileMemo,
    boundary: &'static mut DetailBoundary,
    announced: &'static mut Announced,
}

/// Holds [`update`], for systems that place the entities that it spawns.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PresentTiles;

pub(super) fn update(
    mut terrains: Query<PresentedTerrain>,
    mut tiles: Query<TileParts>,
    time: Res<Time<Real>>,
    mut commands: Commands,
) {
    for mut presented in &mut terrains {
        let PresentedTerrainItem { stream, rebuilds, loaded, changes, detail, budget, .. } =
            &mut presented;
        let is_active =
            stream.has_selected || !stream.is_settled() || !rebuilds.is_settled() || changes.any();
        let limits = UpdateLimits {
            elapsed: time.delta(),
            morph_time: detail.morph_time,
            upload_bytes: budget.upload_bytes,
        };
        let listed = if is_active { loaded.resident.update(stream, limits) } else { default() };
        let earlier = std::mem::replace(&mut **changes, TileChanges { tiles: listed, is_active });

        presented.fit_boxes(&earlier.renewed, &mut tiles);
        presented.follow_changes(&mut tiles, &mut commands);
        presented.follow_terrain(&mut tiles, &mut commands);
        if is_active {
            presented.measure(&mut tiles);
        }
    }
}

impl PresentedTerrainItem<'_, '_> {
    fn fit_boxes(&self, ids: &[TileId], tiles: &mut Query<TileParts>) {
        let mut all = tiles.iter_many_mut(ids.iter().filter_map(|id| self.loaded.entities.get(id)));
        while let Some(mut parts) = all.fetch_next() {
            parts.memo.aabb_exaggeration = Some(self.frame.exaggeration());
            *parts.aabb = parts.tile.aabb(&self.frame);
        }
    }

    fn follow_changes(&mut self, tiles: &mut Query<TileParts>, commands: &mut Commands) {
        for entity in self.changes.unloaded.iter().filter_map(|id| self.loaded.entities.remove(id))
        {
            commands.entity(entity).try_despawn();
        }
        for index in 0..self.changes.loaded.len() {
            self.spawn(self.changes.loaded[index], commands);
        }
        let entity = |id| self.loaded.entities.get(&id).copied();
        for &id in &self.changes.renewed {
            let parts = entity(id).and_then(|entity| tiles.get_mut(entity).ok());
            if let Some((mut parts, patch)) = parts.zip(self.loaded.resident.patch(id)) {
                parts.tile.heights_m = patch.heights_m();
                // The renderer draws the old shape for one frame more.
                let (old, new) = (*parts.aabb, parts.tile.aabb(&self.frame));
                let (min, max) = (old.min().min(new.min()), old.max().max(new.max()));
                *parts.aabb = Aabb::from_min_max(min.into(), max.into());
            }
        }
        for &(id, is_shown) in &self.changes.shown {
            let Some(mut parts) = entity(id).and_then(|entity| tiles.get_mut(entity).ok()) else {
                continue;
            };
            parts.visibility.set_if_neq(if is_shown {
                Visibility::Inherited
            } else {
                Visibility::Hidden
            });
            if is_shown && parts.announced.0.replace(self.terrain).is_none() {
                commands.trigger(TileShown {
                    terrain: self.terrain,
                    tile_entity: parts.entity,
                    tile: id,
                });
            }
        }
    }

    fn spawn(&mut self, id: TileId, commands: &mut Commands) {
        let Some(patch) = self.loaded.resident.patch(id) else { return };
        let parent = id.parent().and_then(|parent| self.loaded.entities.get(&parent).copied());
        let (tile, is_shown) = (Tile::new(patch, parent), self.loaded.shows(id));
        let lod = self.stream.lod(id).copied();
        let mut entity = commands.spawn((
            tile,
            ChildOf(self.terrain),
            tile.transform(&self.frame),
            tile.aabb(&self.frame),
            if is_shown { Visibility::Inherited } else { Visibility::Hidden },
            DetailBoundary::of(lod.as_ref(), self.stream.criteria()),
            TileMemo {
                aabb_exaggeration: Some(self.frame.exaggeration()),
                lod,
                revision: self.stream.revision(),
            },
            Announced(is_shown.then_some(self.terrain)),
        ));
        if let Some(layers) = &self.layers {
            entity.insert(RenderLayers::clone(layers));
        }
        let tile_entity = entity.id();
        self.loaded.entities.insert(id, tile_entity);
        if is_shown {
            commands.trigger(TileShown { terrain: self.terrain, tile_entity, tile: id });
        }
    }

    /// Sets what follows from the terrain's origin, exaggeration, sea and render layers.
    fn follow_terrain(&self, tiles: &mut Query<TileParts>, commands: &mut Commands) {
        let layers = self.layers.as_ref().filter(|layers| layers.is_changed());
        if !self.frame.is_changed() && layers.is_none() {
            return;
        }
        for mut parts in tiles.iter_mut().filter(|parts| parts.child_of.parent() == self.terrain) {
            if let Some(layers) = layers {
                commands.entity(parts.entity).try_insert(RenderLayers::clone(layers));
            }
            if !self.is_in_cell {
                parts.transform.set_if_neq(parts.tile.transform(&self.frame));
            }
            if parts.memo.aabb_exaggeration.replace(self.frame.exaggeration())
                != Some(self.frame.exaggeration())
            {
                *parts.aabb = parts.tile.aabb(&self.frame);
            }
        }
    }

    fn measure(&self, tiles: &mut Query<TileParts>) {
        let criteria =
            Criteria { scale: self.stream.criteria().scale, ..self.stream.asked.clone() };
        let revision = self.stream.revision();
        for mut parts in tiles.iter_mut().filter(|parts| parts.child_of.parent() == self.terrain) {
            if parts.memo.revision != revision {
                parts.memo.revision = revision;
                parts.memo.lod = self.stream.lod(parts.tile.id()).copied();
            }
            *parts.boundary = DetailBoundary::of(parts.memo.lod.as_ref(), &criteria);
        }
    }
}
