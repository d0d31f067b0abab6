//! Keeps what a tile is drawn with in step with its data.

use std::sync::Arc;

use bevy::{mesh::MeshTag, prelude::*};

use super::{
    globals::GlobalsBuffer,
    material::{Record, TileExtension},
    pages::{Lease, Pages},
    upload::Uploader,
};
use crate::{
    terrain::{Remade, Repainted, Streaming, Tile, TileMorph},
    tile::TileData,
};

/// A tile's newest textures, which its children also draw with while they morph.
#[derive(Component, Clone)]
pub(super) struct TileTextures {
    lease: Arc<Lease>,
    base_height_m: f32,
}

impl TileTextures {
    fn new(data: &TileData, pages: &mut Pages, parent: Option<&Self>, gpu: &mut Uploader) -> Self {
        let lease = gpu.textures(data, pages, parent.map(|parent| &*parent.lease));
        Self { lease, base_height_m: data.relief.base_m }
    }
}

/// The textures that a tile is drawn with. A root stands in for its own parent.
#[derive(Component)]
pub(super) struct Bound {
    own: TileTextures,
    parent: TileTextures,
}

/// Marks a tile that has new textures. It and its children take them a frame later, when a new page
/// is on the GPU, so that they are never drawn without.
#[derive(Component)]
pub(super) struct Moved;

pub(super) fn load(
    tiles: Query<(Entity, &Tile, &ChildOf), Without<TileTextures>>,
    textures: Query<&TileTextures>,
    mut terrains: Query<(&Streaming, &mut Pages)>,
    mut gpu: Uploader,
    mut commands: Commands,
) {
    for (entity, tile, child_of) in &tiles {
        let Ok((Streaming { stream, stage, .. }, mut pages)) = terrains.get_mut(child_of.parent())
        else {
            continue;
        };
        let Some((data, patch)) = stream.tile(tile.id()).zip(stage.patch(tile.id())) else {
            continue;
        };
        let parent = tile.parent().and_then(|parent| textures.get(parent).ok());
        let own = TileTextures::new(data, &mut pages, parent, &mut gpu);
        commands.entity(entity).insert((gpu.mesh(data, patch), own));
    }
}

type Outdated = (With<Bound>, Or<(With<Repainted>, With<Remade>)>);

/// Sends new colours, and swaps the meshes of edited tiles, all in one frame.
pub(super) fn renew(
    tiles: Query<(Entity, &Tile, &ChildOf, Has<Remade>), Outdated>,
    mut textures: Query<&mut TileTextures>,
    mut terrains: Query<(&Streaming, &mut Pages)>,
    mut gpu: Uploader,
    mut commands: Commands,
) {
    // Parents first, since a tile's page depends on theirs.
    let mut tiles: Vec<_> = tiles.iter().collect();
    tiles.sort_by_key(|(_, tile, ..)| tile.id().level());
    for (entity, tile, child_of, is_remade) in tiles {
        let Ok((Streaming { stream, stage, .. }, mut pages)) = terrains.get_mut(child_of.parent())
        else {
            continue;
        };
        let Some((data, patch)) = stream.tile(tile.id()).zip(stage.patch(tile.id())) else {
            continue;
        };
        let parent = tile.parent().and_then(|parent| textures.get(parent).ok()).cloned();
        let Ok(mut own) = textures.get_mut(entity) else { continue };
        let mut entity = commands.entity(entity);
        entity.remove::<(Repainted, Remade)>();
        if is_remade {
            entity.insert(gpu.mesh(data, patch));
        }
        if is_remade || !gpu.colors(data, &own.lease) {
            *own = TileTextures::new(data, &mut pages, parent.as_ref(), &mut gpu);
            entity.insert(Moved);
        }
    }
}

/// Moves one tile off a spare page, in a frame that sends and moves no other.
pub(super) fn tidy(
    mut tiles: Query<(Entity, &Tile, &Bound, &mut TileTextures)>,
    moved: Query<(), With<Moved>>,
    mut terrains: Query<(&Streaming, &mut Pages)>,
    mut gpu: Uploader,
    mut commands: Commands,
) {
    if !gpu.is_idle() || !moved.is_empty() {
        return;
    }
    for (streaming, mut pages) in &mut terrains {
        let on_spare = pages.spare().and_then(|spare| {
            tiles.iter_mut().find(|(.., own)| Arc::ptr_eq(&own.lease.page, &spare))
        });
        if let Some((entity, tile, bound, mut own)) = on_spare
            && let Some(data) = streaming.stream.tile(tile.id())
        {
            *own = TileTextures::new(data, &mut pages, Some(&bound.parent), &mut gpu);
            commands.entity(entity).insert(Moved);
        }
    }
}

pub(super) fn bind(
    tiles: Query<(Entity, &Tile, &ChildOf, &TileTextures, Has<Bound>)>,
    new: Query<(), (With<TileTextures>, Without<Bound>)>,
    moved: Query<Entity, With<Moved>>,
    mut terrains: Query<(&GlobalsBuffer, &mut Pages)>,
    mut commands: Commands,
) {
    if new.is_empty() && moved.is_empty() {
        return;
    }
    for (entity, tile, child_of, own, is_bound) in &tiles {
        let parent = tile.parent().unwrap_or(entity);
        if is_bound && !moved.contains(entity) && !moved.contains(parent) {
            continue;
        }
        let Ok((globals, mut pages)) = terrains.get_mut(child_of.parent()) else { continue };
        let parent = tiles.get(parent).map_or(own, |(.., textures, _)| textures);
        pages.reparent(&own.lease, &parent.lease);
        commands.entity(entity).insert((
            TileExtension::new(globals, &own.lease.page, &parent.lease.page),
            MeshTag(own.lease.layer),
            Bound { own: own.clone(), parent: parent.clone() },
        ));
    }
    moved.iter().for_each(|entity| _ = commands.entity(entity).remove::<Moved>());
}

type Stale = Or<(Changed<TileMorph>, Changed<Bound>)>;

pub(super) fn record(tiles: Query<(&Tile, &TileMorph, &Bound), Stale>, mut gpu: Uploader) {
    for (tile, morph, Bound { own, parent }) in &tiles {
        let record = Record {
            id: tile.id(),
            origin: tile.origin.as_ivec3(),
            morphs: morph.0.map_or([0; 4], |morph| morph.0),
            base_heights_m: [own.base_height_m, parent.base_height_m],
            parent_layer: parent.lease.layer,
        };
        gpu.record(record, &own.lease);
    }
}
