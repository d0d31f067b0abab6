//! An entity for each tile in use.

use bevy::{
    camera::{
        primitives::Aabb,
        visibility::{NoAutoAabb, RenderLayers},
    },
    math::{DVec3, Vec3A},
    prelude::*,
};

use super::{
    Streaming, TerrainBudget, TerrainDetail, TerrainFrame, events::Announced, hierarchy::InCell,
};
use crate::{
    stream::Pace,
    tree::{Bounds, Criteria, Extent, Morph, TileId},
};

/// A quad-tree node in use, spawned as a child of its [`Terrain`](super::Terrain).
///
/// It is visible while it is on screen, and hidden while its children stand in for it or its
/// siblings are awaited. Its own axes are those of the [body frame](crate::geo).
#[derive(Component, Clone, Copy, Debug, Reflect)]
#[reflect(Component)]
#[require(
    Transform,
    Visibility::Hidden,
    Aabb,
    NoAutoAabb,
    DetailBoundary,
    TileMorph,
    Placed,
    Announced
)]
pub struct Tile {
    id: TileId,
    parent: Option<Entity>,
    /// In the body frame.
    pub(crate) origin: DVec3,
    heights_m: [f32; 2],
}

impl Tile {
    /// The tile's address.
    pub fn id(&self) -> TileId {
        self.id
    }

    /// The entity of the tile that this one is a quarter of.
    pub fn parent(&self) -> Option<Entity> {
        self.parent
    }

    pub(crate) fn bounds(&self, frame: &TerrainFrame, has_sea: bool) -> Bounds {
        let [low_m, high_m] = self.heights_m.map(|h| f64::from(h) * frame.exaggeration());
        Bounds::new(frame.shape(), self.id, [low_m, if has_sea { high_m.max(0.0) } else { high_m }])
    }
}

/// Where the viewers are in relation to a [`Tile`]'s detail boundary: the surface around it inside
/// which its children are wanted.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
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

/// `None` while the tile is hidden.
#[derive(Component, Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct TileMorph(pub Option<Morph>);

/// Marks a tile whose colours have been replaced, for the renderer to take off.
#[derive(Component)]
pub(crate) struct Repainted;

/// Marks a tile that has been built again, for the renderer to take off.
#[derive(Component)]
pub(crate) struct Remade;

pub(super) fn follow_edit(
    remade: On<Insert, Remade>,
    mut tiles: Query<(&mut Tile, &mut Placed, &ChildOf)>,
    terrains: Query<&Streaming>,
) {
    let Ok((mut tile, mut placed, child_of)) = tiles.get_mut(remade.entity) else { return };
    if let Some(patch) =
        terrains.get(child_of.parent()).ok().and_then(|streaming| streaming.stage.patch(tile.id))
    {
        (tile.heights_m, *placed) = (patch.heights_m(), Placed::default());
    }
}

pub(super) fn load(
    mut terrains: Query<(Entity, &mut Streaming, &TerrainDetail, &TerrainBudget)>,
    time: Res<Time<Real>>,
    mut commands: Commands,
) {
    for (terrain, streaming, detail, budget) in &mut terrains {
        if !streaming.is_astir() {
            continue;
        }
        let Streaming { stream, stage, entities, restaged, reshaped, .. } = streaming.into_inner();
        let pace = Pace {
            elapsed: time.delta(),
            morph_time: detail.morph_time,
            upload_bytes: budget.upload_bytes,
        };
        let changes = stage.update(stream, pace);
        *restaged = changes.any();
        *reshaped = changes.reshaped;
        reshaped.extend(&changes.loaded);
        for entity in changes.unloaded.iter().filter_map(|id| entities.remove(id)) {
            commands.entity(entity).try_despawn();
        }
        for patch in changes.loaded.into_iter().filter_map(|id| stage.patch(id)) {
            let parent = patch.id.parent().and_then(|parent| entities.get(&parent).copied());
            let tile =
                Tile { id: patch.id, parent, origin: patch.origin, heights_m: patch.heights_m() };
            entities.insert(patch.id, commands.spawn((tile, ChildOf(terrain))).id());
        }
    }
}

type Placement<'a> = (&'a mut Transform, &'a mut Aabb, &'a mut Placed);

type Holder<'a> =
    (Ref<'a, TerrainFrame>, &'a Streaming, Option<Ref<'a, RenderLayers>>, Has<InCell>);

/// Sets what follows from the terrain's origin, exaggeration, sea and render layers.
pub(super) fn place(
    terrains: Query<Holder>,
    mut tiles: Query<(Entity, Ref<Tile>, &ChildOf, Placement)>,
    changed_tiles: Query<(), Changed<Tile>>,
    mut commands: Commands,
) {
    let all = terrains
        .iter()
        .any(|(frame, _, layers, _)| frame.is_changed() || layers.is_some_and(|l| l.is_changed()));
    if !all && changed_tiles.is_empty() {
        return;
    }
    for (entity, tile, child_of, (mut transform, mut aabb, mut placed)) in
        tiles.iter_mut().filter(|tile| all || tile.1.is_changed())
    {
        let Ok((frame, streaming, layers, is_in_cell)) = terrains.get(child_of.parent()) else {
            continue;
        };
        if let Some(layers) = layers.filter(|layers| layers.is_changed() || tile.is_added()) {
            commands.entity(entity).insert((*layers).clone());
        }
        if !is_in_cell && (frame.is_changed() || tile.is_added()) {
            *transform =
                Transform::from_translation(frame.origin().to_local(tile.origin).as_vec3())
                    .with_rotation(frame.origin().rotation().inverse().as_quat());
        }
        let boxed_for = (frame.exaggeration(), streaming.demands.sea);
        if placed.boxed_for.replace(boxed_for) != Some(boxed_for) {
            let bounds = tile.bounds(&frame, streaming.demands.sea);
            let reach = DVec3::AXES.map(|axis| bounds.reach_m(axis) as f32);
            let center = (bounds.frame.origin() - tile.origin).as_vec3a();
            *aabb = Aabb { center, half_extents: Vec3A::from_array(reach) * 1.001 };
        }
    }
}

/// Returns a terrain's tiles and sky to the default render layer along with it.
pub(super) fn clear_layers(
    removed: On<Remove, RenderLayers>,
    terrains: Query<(), With<Streaming>>,
    mut commands: Commands,
) {
    if terrains.contains(removed.entity) {
        commands.entity(removed.entity).try_insert(RenderLayers::default());
    }
}

/// What a tile's entity remembers, to save working it out each frame.
#[derive(Component, Default)]
pub(super) struct Placed {
    /// The exaggeration that its `Aabb` was made for, and whether that holds the sea.
    boxed_for: Option<(f64, bool)>,
    extent: Option<Extent>,
}

pub(super) fn show(
    mut terrains: Query<(&mut Streaming, Ref<TerrainDetail>)>,
    mut tiles: Query<(&mut Visibility, &mut TileMorph)>,
) {
    for (streaming, detail) in &mut terrains {
        let Streaming { stage, entities, reshaped, .. } = streaming.into_inner();
        if detail.is_changed() {
            reshaped.extend(entities.keys());
        }
        for id in reshaped.drain(..) {
            let Some(Ok((mut visibility, mut morph))) =
                entities.get(&id).map(|&e| tiles.get_mut(e))
            else {
                continue;
            };
            let shown = stage.morph(id).map(|m| if detail.stitching { m } else { m.unstitched() });
            if morph.set_if_neq(TileMorph(shown)) {
                visibility.set_if_neq(shown.map_or(Visibility::Hidden, |_| Visibility::Inherited));
            }
        }
    }
}

pub(super) fn measure(
    terrains: Query<(&Streaming, &Children)>,
    mut tiles: Query<(&Tile, &mut Placed, &mut DetailBoundary)>,
) {
    for (streaming, children) in terrains.iter().filter(|(streaming, _)| streaming.is_astir()) {
        let criteria =
            Criteria { scale: streaming.stream.criteria().scale, ..streaming.criteria.clone() };
        let mut tiles = tiles.iter_many_mut(children);
        while let Some((tile, mut placed, mut boundary)) = tiles.fetch_next() {
            if placed.extent.is_none() || streaming.reshaping {
                placed.extent = streaming.stream.extent(tile.id).copied();
            }
            boundary.distance_m = placed
                .extent
                .as_ref()
                .map_or(f64::INFINITY, |extent| criteria.boundary_m(extent).0);
        }
    }
}
