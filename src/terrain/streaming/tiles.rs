//! The components of a tile's entity.

use bevy::{
    camera::{
        primitives::Aabb,
        visibility::{NoAutoAabb, RenderLayers},
    },
    math::{DVec3, Vec3A},
    prelude::*,
};
use bevy_fathom_core::{
    tile::Patch,
    tree::{Bounds, Criteria, LodInfo},
};

use super::{events::Announced, loaded::LoadedTiles};
use crate::{terrain::placing::TerrainFrame, tree::TileId};

/// A quad-tree node in use, spawned as a child of its [`Terrain`](crate::terrain::Terrain).
///
/// It is visible while it is on screen, and hidden while its children stand in for it or its
/// siblings are awaited. Its own axes are those of the [body frame](crate::geo).
#[derive(Component, Clone, Copy, Debug, Reflect)]
#[reflect(Component)]
#[type_path = "bevy_fathom::terrain::tiles"]
#[require(Transform, Visibility::Hidden, Aabb, NoAutoAabb, DetailBoundary, TileMemo, Announced)]
pub struct Tile {
    id: TileId,
    parent: Option<Entity>,
    /// In the body frame.
    pub(crate) origin: DVec3,
    pub(super) heights_m: [f32; 2],
}

impl Tile {
    pub(super) fn new(patch: &Patch, parent: Option<Entity>) -> Self {
        Self { id: patch.id(), parent, origin: patch.origin(), heights_m: patch.heights_m() }
    }

    /// The tile's address.
    pub fn id(&self) -> TileId {
        self.id
    }

    /// The entity of the tile that this one is a quarter of.
    pub fn parent(&self) -> Option<Entity> {
        self.parent
    }

    pub(crate) fn bounds(&self, frame: &TerrainFrame) -> Bounds {
        let heights_m = self.heights_m.map(|h| f64::from(h) * frame.exaggeration());
        Bounds::new(frame.shape(), self.id, heights_m)
    }

    pub(super) fn aabb(&self, frame: &TerrainFrame) -> Aabb {
        let bounds = self.bounds(frame);
        let reach = DVec3::AXES.map(|axis| bounds.reach_m(axis) as f32);
        let center = (bounds.frame.origin() - self.origin).as_vec3a();
        Aabb { center, half_extents: Vec3A::from_array(reach) * 1.001 }
    }

    pub(super) fn transform(&self, frame: &TerrainFrame) -> Transform {
        frame.child_at(self.origin)
    }
}

/// Where the viewers are in relation to a [`Tile`]'s detail boundary: the surface around it inside
/// which its children are wanted.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::tiles"]
#[non_exhaustive]
pub struct DetailBoundary {
    /// The least distance from a viewer to the boundary: negative inside, infinite with no viewer.
    pub distance_m: f64,
}

impl Default for DetailBoundary {
    fn default() -> Self {
        Self { distance_m: f64::INFINITY }
    }
}

impl DetailBoundary {
    pub(super) fn of(lod: Option<&LodInfo>, criteria: &Criteria) -> Self {
        lod.map_or_else(Self::default, |lod| Self { distance_m: criteria.boundary_m(lod).0 })
    }
}

/// What a tile's entity remembers, to save working it out each frame.
#[derive(Component, Default)]
pub(super) struct TileMemo {
    /// The exaggeration that its `Aabb` was made for.
    pub aabb_exaggeration: Option<f64>,
    pub lod: Option<LodInfo>,
    /// The stream's revision when `lod` was copied from it.
    pub revision: u32,
}

/// Returns a terrain's tiles and sky to the default render layer along with it.
pub(super) fn clear_layers(
    removed: On<Remove, RenderLayers>,
    terrains: Query<(), With<LoadedTiles>>,
    mut commands: Commands,
) {
    if terrains.contains(removed.entity) {
        commands.entity(removed.entity).try_insert(RenderLayers::default());
    }
}
