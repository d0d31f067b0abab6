//! A terrain's colliders: which exist, which are being built, and where they stand.

use std::{sync::Arc, time::Duration};

use avian3d::prelude::*;
use bevy::{
    platform::collections::HashMap,
    prelude::*,
    tasks::{Task, block_on},
};
use bevy_fathom_core::{tile::TileBuilder, tree::NOMINAL_CELLS};

use super::{
    TerrainBody, TerrainCollider, TerrainColliderSettings,
    build::{BuiltTile, Mould, Survey},
    hold::SUNK_M,
};
use crate::{
    geo::Place,
    landscape::MaterialId,
    source::SourceError,
    terrain::{
        IgnoresOrigin, OnTerrain, Terrain, TerrainError, TerrainFrame,
        defining::needs::PhysicsNeeds,
        placing::pose::Terrains,
        streaming::{
            builds::Builds, changed::ChangedGround, failures::Failures, rebuild::TerrainHeights,
        },
    },
    tree::TileId,
};

const MAX_BUILDS: usize = 32;
/// How long a collider outlasts the need for it.
const LINGER: Duration = Duration::from_secs(3);
const RETRY: Duration = Duration::from_secs(1);
/// How many levels above a collider are asked in turn whether a body is too high to need it.
const SURVEYS: [u8; 3] = [15, 10, 5];

type Build = Task<Result<BuiltTile, SourceError>>;

struct Part {
    survey: Survey,
    entity: Option<Entity>,
    wanted_at: Duration,
}

#[derive(Component, Default)]
pub(super) struct Colliders {
    pub mould: Option<Mould>,
    parts: HashMap<TileId, Part>,
    /// Missing parts, each with the seconds until it is needed.
    wishes: HashMap<TileId, f64>,
    builds: HashMap<TileId, Build>,
    failed_at: HashMap<TileId, Duration>,
    /// New shapes for parts, which are swapped in together.
    renewals: HashMap<TileId, Build>,
}

impl Colliders {
    /// Whether something as low as `height_m` over a collider's tile is safe. If not, what it
    /// lacks is built.
    pub fn require(&mut self, tile: TileId, height_m: f64, due_s: f64, now: Duration) -> bool {
        for id in SURVEYS.into_iter().filter_map(|up| tile.ancestor(up)).chain([tile]) {
            let Some(part) = self.parts.get_mut(&id) else {
                self.wishes
                    .entry(id)
                    .and_modify(|soonest_s| *soonest_s = soonest_s.min(due_s))
                    .or_insert(due_s);
                return false;
            };
            part.wanted_at = now;
            if height_m > part.survey.top_m {
                break;
            }
        }
        true
    }

    /// Of the collider at a place, if there is one and it has no hole there.
    pub fn height_at(&self, place: Place) -> Option<f64> {
        let Mould { shape, level, ground, .. } = self.mould.as_ref()?;
        let tile = shape.tile_at(place, *level);
        let height_m = self.parts.get(&tile)?.survey.height_at(tile, shape.locate(place.map).1);
        (!ground.sculpt.is_open(shape.to_body(place.at_height(height_m)))).then_some(height_m)
    }

    /// The main material at a place on a collider, if the terrain has cover.
    pub fn material_at(&self, tile: TileId, place: Place) -> Option<MaterialId> {
        let (_, uv) = self.mould.as_ref()?.shape.locate(place.map);
        self.parts.get(&tile)?.survey.material_at(tile, uv)
    }

    fn insert(
        &mut self,
        (terrain, frame): (Entity, &TerrainFrame),
        tile: TileId,
        built: BuiltTile,
        now: Duration,
        commands: &mut Commands,
    ) {
        let entity = built.collider.map(|(collider, origin)| {
            let marker = TerrainCollider { terrain, tile, origin };
            commands
                .spawn((marker, RigidBody::Static, collider, marker.placed(frame), IgnoresOrigin))
                .id()
        });
        self.parts.insert(tile, Part { survey: built.survey, entity, wanted_at: now });
    }

    fn remove(&mut self, is_gone: impl Fn(TileId, &Part) -> bool, commands: &mut Commands) {
        for (_, part) in self.parts.extract_if(|&tile, part| is_gone(tile, part)) {
            part.entity.into_iter().for_each(|entity| commands.entity(entity).try_despawn());
        }
    }

    /// Takes up the terrain's present ground, and starts to renew the parts that differ.
    fn follow(
        &mut self,
        (heights, builder): (&TerrainHeights, &Arc<TileBuilder>),
        frame: &TerrainFrame,
        spacing_m: f64,
        commands: &mut Commands,
    ) {
        let shape = heights.shape;
        let (level, exaggeration) = (shape.level_for(spacing_m.max(0.01)), frame.exaggeration());
        if self.mould.as_ref().is_some_and(|old| (old.shape, old.level) != (shape, level)) {
            self.remove(|_, _| true, commands);
            *self = default();
        }
        let old = self.mould.as_ref().filter(|old| {
            let [old_cover, cover] = [&old.builder, builder].map(|it| &it.color_sources.cover);
            old.exaggeration == exaggeration && old_cover.is(cover)
        });
        let (all, ground) = (old.is_none(), &heights.parts);
        let mut changed =
            ChangedGround::between(shape, [old.map_or(ground, |it| &it.ground), ground]);
        if !all && changed.is_empty() {
            return;
        }
        let (builder, ground) = (Arc::clone(builder), ground.clone());
        let mould = self.mould.insert(Mould { shape, builder, ground, exaggeration, level });
        self.parts.iter().for_each(|(&tile, part)| changed.narrow(tile, part.survey.layers_m));
        let mut is_changed = |tile: TileId| all || changed.touches(tile);
        self.builds.retain(|&tile, _| !is_changed(tile));
        self.renewals = self
            .parts
            .keys()
            .filter(|&&tile| is_changed(tile))
            .map(|&tile| (tile, mould.spawn(tile)))
            .collect();
    }
}

impl TerrainCollider {
    fn placed(&self, frame: &TerrainFrame) -> (Transform, Position, Rotation) {
        let position = frame.world_from_body().transform_point3(self.origin).as_vec3();
        let rotation = frame.world_from_body().to_scale_rotation_translation().1.as_quat();
        (
            Transform::from_translation(position).with_rotation(rotation),
            Position(position),
            Rotation(rotation),
        )
    }
}

type Holder<'a> = (
    Entity,
    &'a mut Colliders,
    (&'a TerrainHeights, &'a Builds, &'a mut PhysicsNeeds),
    &'a TerrainFrame,
    &'a TerrainColliderSettings,
);

/// Swaps in the colliders of edited ground, and lifts the bodies that it would bury.
pub(super) fn renew(
    mut holders: Query<Holder>,
    mut bodies: Query<(Entity, &TerrainBody, &mut Position, Option<&OnTerrain>)>,
    terrains: Terrains,
    time: Res<Time>,
    mut commands: Commands,
) {
    for (terrain, colliders, (heights, builds, mut needs), frame, settings) in &mut holders {
        let colliders = colliders.into_inner();
        if colliders.renewals.is_empty() {
            colliders.follow((heights, &builds.builder), frame, settings.spacing_m, &mut commands);
        }
        let Some(&Mould { shape, level, .. }) = colliders.mould.as_ref() else { continue };
        let cell_m =
            (!bodies.is_empty()).then(|| shape.tile_edge_m(level) / f64::from(NOMINAL_CELLS));
        needs.set_if_neq(PhysicsNeeds { collider_cell_m: cell_m });
        if colliders.renewals.is_empty() || !colliders.renewals.values().all(Task::is_finished) {
            continue;
        }
        let renewed: HashMap<_, _> =
            colliders.renewals.drain().map(|(tile, task)| (tile, block_on(task).ok())).collect();
        for (entity, body, mut position, _) in
            bodies.iter_mut().filter(|body| terrains.resolve(body.3) == Some(terrain))
        {
            let place = shape.to_place(frame.to_body(position.0));
            let (tile, (_, uv)) = (shape.tile_at(place, level), shape.locate(place.map));
            let Some((old, Some(new))) = colliders.parts.get(&tile).zip(renewed.get(&tile)) else {
                continue;
            };
            let clearance_m = (place.height_m - old.survey.height_at(tile, uv)).min(body.radius_m);
            let lift_m = new.survey.height_at(tile, uv) + clearance_m - place.height_m;
            if lift_m > 0.0 && clearance_m > -SUNK_M {
                let up = frame.up_at(position.0);
                position.0 += up * lift_m as f32;
            }
            commands.entity(entity).try_remove::<Sleeping>();
        }
        // One that has failed is then missing, and bodies wait for it.
        colliders.remove(|tile, _| renewed.contains_key(&tile), &mut commands);
        for (tile, built) in renewed.into_iter().filter_map(|(tile, built)| Some((tile, built?))) {
            colliders.insert((terrain, frame), tile, built, time.elapsed(), &mut commands);
        }
    }
}

/// Starts, collects and drops parts, to match those that this step needs.
pub(super) fn build(
    mut holders: Query<(Entity, &mut Colliders, &mut Failures, &TerrainFrame)>,
    mut errors: MessageWriter<TerrainError>,
    (time, real): (Res<Time>, Res<Time<Real>>),
    mut commands: Commands,
) {
    let now = time.elapsed();
    for (terrain, colliders, mut failures, frame) in &mut holders {
        let colliders = colliders.into_inner();
        let wishes = std::mem::take(&mut colliders.wishes);
        colliders.builds.retain(|tile, task| wishes.contains_key(tile) || task.is_finished());
        colliders.failed_at.retain(|_, at| now < *at + RETRY);
        colliders.remove(|_, part| now > part.wanted_at + LINGER, &mut commands);
        for (tile, task) in
            colliders.builds.extract_if(|_, task| task.is_finished()).collect::<Vec<_>>()
        {
            match block_on(task) {
                Ok(built) => colliders.insert((terrain, frame), tile, built, now, &mut commands),
                Err(error) => {
                    colliders.failed_at.insert(tile, now);
                    failures.report((terrain, tile), error, real.elapsed(), &mut errors);
                }
            }
        }
        let Colliders { mould: Some(mould), parts, builds, failed_at, .. } = colliders else {
            continue;
        };
        let is_open = |tile: &TileId| {
            !parts.contains_key(tile) && !builds.contains_key(tile) && !failed_at.contains_key(tile)
        };
        let mut wishes: Vec<_> = wishes.into_iter().filter(|(tile, _)| is_open(tile)).collect();
        wishes.sort_unstable_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
        wishes.truncate(MAX_BUILDS.saturating_sub(builds.len()));
        builds.extend(wishes.into_iter().map(|(tile, _)| (tile, mould.spawn(tile))));
    }
}

/// Places colliders afresh when the origin shifts, so that no rounding adds up.
pub(super) fn place(
    terrains: Query<(&Colliders, &TerrainFrame), Changed<TerrainFrame>>,
    mut placed: Query<(&TerrainCollider, &mut Transform, &mut Position, &mut Rotation)>,
) {
    for (colliders, frame) in &terrains {
        let mut placed =
            placed.iter_many_mut(colliders.parts.values().filter_map(|part| part.entity));
        while let Some((marker, mut transform, mut position, mut rotation)) = placed.fetch_next() {
            (*transform, *position, *rotation) = marker.placed(frame);
        }
    }
}

pub(super) fn clear(
    removed: On<Remove, Terrain>,
    mut all: Query<&mut Colliders>,
    mut commands: Commands,
) {
    if let Ok(mut colliders) = all.get_mut(removed.entity) {
        colliders.remove(|_, _| true, &mut commands);
        *colliders = default();
    }
}
