//! A terrain's loaded tiles, and the list of what has changed among them. Whatever draws the
//! ground or stands on it reads these two, and not the stream.

use bevy::{
    ecs::{lifecycle::HookContext, world::DeferredWorld},
    math::DVec2,
    platform::collections::HashMap,
    prelude::*,
};
use bevy_fathom_core::stream::{Changes, ResidentTiles};

use crate::tree::{Shape, TileId};

/// On a terrain: its resident tiles, and the entity of each.
#[derive(Component)]
#[component(on_remove = despawn_tiles)]
pub(crate) struct LoadedTiles {
    pub resident: ResidentTiles,
    pub entities: HashMap<TileId, Entity>,
    shape: Shape,
}

impl LoadedTiles {
    pub(super) fn new(shape: Shape) -> Self {
        Self { resident: ResidentTiles::default(), entities: HashMap::new(), shape }
    }

    /// The height of the ground on screen at a point of the map, before exaggeration.
    pub fn ground_m(&self, map: DVec2) -> Option<f32> {
        self.resident.ground_m(self.shape, map)
    }

    /// The tile on screen there too.
    pub fn ground_at(&self, map: DVec2) -> Option<(TileId, f32)> {
        self.resident.ground_at(self.shape, map)
    }

    /// The ground cover of that tile there.
    pub fn cover_at(&self, map: DVec2) -> Option<crate::landscape::Cover> {
        let ((tile, _), (_, uv)) = (self.ground_at(map)?, self.shape.locate(map));
        self.resident.data(tile)?.colors.cover_at((uv - tile.corner()) / tile.size())
    }

    /// The velocity of any invented river in that tile, in the body frame.
    pub fn current_at(&self, map: DVec2) -> Option<Vec3> {
        let (face, uv) = self.shape.locate(map);
        let materials =
            self.resident.data(self.resident.tile_at(face, uv))?.colors.materials.as_ref()?;
        Some(materials.current).filter(|&current| current != Vec3::ZERO)
    }

    /// Whether a tile is on screen, and not its parent or its children.
    pub fn shows(&self, tile: TileId) -> bool {
        self.resident.morph(tile).is_some()
    }
}

fn despawn_tiles(mut world: DeferredWorld, context: HookContext) {
    let Some(mut loaded) = world.get_mut::<LoadedTiles>(context.entity) else { return };
    for tile in std::mem::take(&mut loaded.entities).into_values() {
        world.commands().entity(tile).try_despawn();
    }
}

/// What [`Present`](crate::terrain::FathomSystems::Present) did when it last ran.
#[derive(Component, Default, Deref)]
pub(crate) struct TileChanges {
    #[deref]
    pub tiles: Changes,
    /// Whether the viewers or the ground may have moved. False while a terrain is at rest.
    pub is_active: bool,
}
