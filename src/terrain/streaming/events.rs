//! Telling a game which tiles it can put things on.

use bevy::prelude::*;

use super::tiles::Tile;
use crate::tree::TileId;

/// Triggered on a terrain when one of its tiles first comes on screen. The [`Ground`](crate::terrain::Ground)
/// there is then of that tile's level.
///
/// The tile stays loaded while finer ones stand in for it. So one level can carry all the trees:
///
/// ```
/// # use bevy::{math::DVec2, prelude::*};
/// use bevy_fathom::{features::ClampToGround, prelude::*, terrain::{OnTile, TileShown}};
///
/// fn plant(shown: On<TileShown>, terrain: Single<&Terrain>, mut commands: Commands) {
///     if shown.tile.level() == 15 {
///         let place = terrain.shape().place_in(shown.tile, DVec2::new(0.3, 0.6));
///         commands.spawn((GeoPose::at(place), ClampToGround::default(), OnTile(shown.tile_entity)));
///     }
/// }
/// ```
#[derive(EntityEvent, Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TileShown {
    /// The entity with the [`Terrain`](crate::terrain::Terrain).
    #[event_target]
    pub terrain: Entity,
    /// The entity with the [`Tile`].
    pub tile_entity: Entity,
    /// The tile's address.
    pub tile: TileId,
}

/// Triggered on a terrain when a tile that was [shown](TileShown) has been despawned.
///
/// When a change of height layers reaches a tile, its [`OnTile`] entities are despawned, and this
/// and then [`TileShown`] are triggered as if it were a new one.
#[derive(EntityEvent, Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TileRemoved {
    /// The entity with the [`Terrain`](crate::terrain::Terrain), which may be gone too.
    #[event_target]
    pub terrain: Entity,
    /// The entity that had the [`Tile`].
    pub tile_entity: Entity,
    /// The tile's address.
    pub tile: TileId,
}

/// Despawns an entity along with a [`Tile`]. Unlike a child, it is not hidden while finer tiles
/// stand in for that one.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Reflect)]
#[reflect(Component)]
#[type_path = "bevy_fathom::terrain::events"]
#[relationship(relationship_target = TileContents)]
pub struct OnTile(pub Entity);

/// The entities that are [`OnTile`] this one.
#[derive(Component, Debug, Default, Deref, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::events"]
#[relationship_target(relationship = OnTile, linked_spawn)]
pub struct TileContents(Vec<Entity>);

/// On a tile: the terrain that has been told of it.
#[derive(Component, Default)]
pub(super) struct Announced(pub Option<Entity>);

pub(super) fn retract(
    removed: On<Remove, Tile>,
    tiles: Query<(&Tile, &Announced)>,
    mut commands: Commands,
) {
    if let Ok((tile, &Announced(Some(terrain)))) = tiles.get(removed.entity) {
        commands.trigger(TileRemoved { terrain, tile_entity: removed.entity, tile: tile.id() });
    }
}

/// Has a game take its things off a tile and put them on again, after a change of layers.
pub(super) fn announce_again(mut entity: EntityWorldMut) {
    let Some((tile, &Announced(Some(terrain)))) = entity.get::<Tile>().zip(entity.get()) else {
        return;
    };
    let (tile, tile_entity) = (tile.id(), entity.id());
    entity.despawn_related::<TileContents>();
    let world = entity.into_world_mut();
    world.trigger(TileRemoved { terrain, tile_entity, tile });
    world.trigger(TileShown { terrain, tile_entity, tile });
}
