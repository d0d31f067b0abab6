//! Keeps the cells around the viewers placed. Cells are built from the layers, as colliders are, and
//! so do not depend on which tiles are drawn.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use bevy::{
    ecs::{lifecycle::HookContext, query::QueryData, world::DeferredWorld},
    math::{DVec2, DVec3},
    platform::collections::HashSet,
    prelude::*,
};
use bevy_fathom_core::tile::TileBuilder;
use bevy_fathom_landscape::placement::Stand;

use super::{
    Scatter, ScatterId, ScatterRule, ScatterStatus,
    entities::Foci,
    group::{Group, Zone},
};
use crate::{
    scenery::{RenderQuality, Waiting},
    terrain::{
        TerrainError, TerrainFrame,
        streaming::{
            builds::Builds,
            changed::{ChangedGround, GroundParts},
            failures::Failures,
            loaded::{LoadedTiles, TileChanges},
            observe::Viewers,
            rebuild::TerrainHeights,
        },
    },
    tree::TileId,
};

/// While tiles come and go, the ground may turn out to be nearer than it seemed.
const RECHECK: Duration = Duration::from_millis(500);

/// What stands in one cell.
pub(in crate::scenery) struct Placed {
    /// In the body frame, with the distance from it that the cell's ground stays within.
    pub origin: DVec3,
    pub radius_m: f64,
    /// Each with its rule's index. None is empty.
    pub stands: Vec<(usize, Arc<Stand>)>,
}

/// A cell, and the group that it is of.
pub(in crate::scenery) type CellKey = (usize, TileId);

/// On a terrain: all that is placed.
#[derive(Component, Default)]
#[component(on_remove = stop_waiting)]
pub(in crate::scenery) struct Cells {
    /// Within their limits.
    pub rules: Vec<ScatterRule>,
    /// Goes up when the rules change at all.
    pub revision: u32,
    /// Goes up when they place other things, and all starts again.
    pub epoch: u32,
    /// Cells that have come, gone or been placed again in this frame.
    pub changed: Vec<CellKey>,
    pub(super) groups: Vec<Group>,
    inputs: Option<Inputs>,
    checked_at: Option<Duration>,
    is_ground_moving: bool,
    waiting: Waiting,
}

fn stop_waiting(mut world: DeferredWorld, context: HookContext) {
    let waiting =
        world.get_mut::<Cells>(context.entity).map(|mut cells| std::mem::take(&mut cells.waiting));
    waiting.unwrap_or_default().set(false, context.entity, &mut world.commands());
}

/// What the cells were made from.
pub(super) struct Inputs {
    pub builder: Arc<TileBuilder>,
    pub ground: GroundParts,
    pub exaggeration: f64,
    seed: u32,
    pub removed: Arc<BTreeSet<ScatterId>>,
}

impl Cells {
    pub fn get(&self, (group, id): CellKey) -> Option<&Arc<Placed>> {
        self.groups.get(group)?.placed.get(&id)
    }

    pub fn keys(&self) -> impl Iterator<Item = CellKey> {
        let groups = self.groups.iter().enumerate();
        groups.flat_map(|(index, group)| group.placed.keys().map(move |&id| (index, id)))
    }

    fn count(&self) -> usize {
        let stands = self
            .groups
            .iter()
            .flat_map(|group| group.placed.values())
            .flat_map(|placed| &placed.stands);
        stands.map(|(_, stand)| stand.records.len()).sum()
    }

    /// Takes up new rules. Cells stay if these place the same things, as after a change of quality.
    fn regroup(&mut self, rules: Vec<ScatterRule>, inputs: &Inputs, is_same_shape: bool) {
        let mut groups: Vec<Group> = Vec::new();
        for (index, rule) in rules.iter().enumerate() {
            let siting = rule.siting(inputs.seed.wrapping_mul(1_009).wrapping_add(index as u32));
            let (level, range_m) = (siting.level(inputs.builder.shape), rule.range_m);
            let known = groups.iter().position(|it| (it.level, it.range_m) == (level, range_m));
            let at = known.unwrap_or_else(|| {
                groups.push(Group::new(level, range_m));
                groups.len() - 1
            });
            let group = &mut groups[at];
            group.sitings.push((index, siting));
            group.entities_m = group.entities_m.max(rule.entities_m);
            group.is_solid |= rule.collider_m.is_some();
        }
        let is_same = is_same_shape
            && groups.iter().map(|it| &it.sitings).eq(self.groups.iter().map(|it| &it.sitings))
            && rules.iter().map(|it| it.collider_m).eq(self.rules.iter().map(|it| it.collider_m));
        if !is_same || rules != self.rules {
            self.revision = self.revision.wrapping_add(1);
        }
        if is_same {
            for (old, new) in self.groups.iter_mut().zip(groups) {
                (old.range_m, old.entities_m) = (new.range_m, new.entities_m);
            }
        } else {
            (self.groups, self.epoch) = (groups, self.epoch.wrapping_add(1));
        }
        self.rules = rules;
    }

    /// Takes up new inputs, and marks the cells that they change.
    fn follow(&mut self, rules: Vec<ScatterRule>, new: Inputs) {
        let shape = new.builder.shape;
        let old = self.inputs.take().filter(|old| old.builder.shape == shape);
        self.regroup(rules, &new, old.is_some());
        if let Some(old) = old {
            let [old_sources, new_sources] = [&old, &new].map(|it| &it.builder.color_sources);
            let is_same_cover = old_sources.cover.differences(&new_sources.cover).is_empty()
                && old_sources.land.differences(&new_sources.land).is_empty();
            let all = !is_same_cover || old.exaggeration != new.exaggeration;
            let mut ground = ChangedGround::between(shape, [&old.ground, &new.ground]);
            let felled: HashSet<_> =
                old.removed.symmetric_difference(&new.removed).map(|id| id.cell).collect();
            if all || !ground.is_empty() || !felled.is_empty() {
                for group in &mut self.groups {
                    group.outdate(|id| all || felled.contains(&id) || ground.touches(id));
                }
            }
        }
        self.inputs = Some(new);
    }
}

#[derive(QueryData)]
pub(super) struct Ground {
    entity: Entity,
    scatter: Ref<'static, Scatter>,
    quality: Ref<'static, RenderQuality>,
    pub frame: &'static TerrainFrame,
    viewers: &'static Viewers,
    pub heights: &'static TerrainHeights,
    builds: &'static Builds,
    pub loaded: &'static LoadedTiles,
    changes: &'static TileChanges,
}

impl GroundItem<'_, '_> {
    /// Of a cell, on the ground as it is drawn.
    pub fn middle(&self, id: TileId) -> DVec3 {
        let (uv, resident) = (id.corner() + DVec2::splat(id.size() / 2.0), &self.loaded.resident);
        let (sea_level, up) = self.heights.shape.surface(id.face(), uv);
        let height_m = resident
            .patch(resident.tile_at(id.face(), uv))
            .map_or(0.0, |patch| patch.height_at(uv));
        sea_level + up * f64::from(height_m) * self.frame.exaggeration()
    }

    fn inputs(&self) -> Inputs {
        Inputs {
            builder: Arc::clone(&self.builds.builder),
            ground: self.heights.parts.clone(),
            exaggeration: self.frame.exaggeration(),
            seed: self.scatter.seed,
            removed: Arc::new(self.scatter.removed.clone()),
        }
    }
}

pub(super) fn update(
    mut terrains: Query<(Ground, &mut Cells, &mut ScatterStatus, &mut Failures)>,
    foci: Foci,
    drawing: Option<Res<crate::scenery::plants::Drawing>>,
    (mut errors, time): (MessageWriter<TerrainError>, Res<Time<Real>>),
    mut commands: Commands,
) {
    let now = time.elapsed();
    for (ground, cells, mut status, mut failures) in &mut terrains {
        let (epoch, cells) = (cells.epoch, cells.into_inner());
        let is_current = cells.inputs.as_ref().is_some_and(|old| {
            Arc::ptr_eq(&old.builder, &ground.builds.builder)
                && old.exaggeration == ground.frame.exaggeration()
        });
        if !is_current || ground.scatter.is_changed() || ground.quality.is_changed() {
            let rules = ground.scatter.rules.iter().map(|rule| rule.usable(*ground.quality));
            cells.follow(rules.collect(), ground.inputs());
        }
        cells.changed.clear();
        cells.is_ground_moving |=
            !ground.changes.shown.is_empty() || !ground.changes.renewed.is_empty();
        let is_due = cells.is_ground_moving
            && (!ground.changes.any() || cells.checked_at.is_none_or(|at| now > at + RECHECK));
        if is_due {
            (cells.checked_at, cells.is_ground_moving) = (Some(now), false);
        }

        let Cells { groups, changed, inputs: Some(inputs), .. } = cells else { continue };
        let foci = foci.on(ground.entity, ground.frame);
        let slots = Builds::default_limit().div_ceil(groups.len().max(2));
        for (index, group) in groups.iter_mut().enumerate() {
            group.collect(now, |id, error| match error {
                Some(error) => failures.report((ground.entity, id), error, now, &mut errors),
                None => changed.push((index, id)),
            });
            if is_due {
                group.look_again();
            }
            let seen = ground.viewers.iter().map(|viewer| {
                let drawn_m =
                    if drawing.is_some() && viewer.sides.is_some() { group.range_m } else { 0.0 };
                Zone {
                    centre: viewer.position,
                    radius_m: group.entities_m.max(drawn_m).into(),
                    vertical: None,
                }
            });
            let near = foci.iter().map(|&(centre, radius_m)| Zone {
                centre,
                radius_m: f64::from(group.entities_m).max(if group.is_solid {
                    radius_m
                } else {
                    0.0
                }),
                vertical: Some(ground.heights.shape.up_at(centre)),
            });
            let zones = seen.chain(near).filter(|zone| zone.radius_m > 0.0).collect();
            group.advance(zones, (&ground, inputs), slots, |id| changed.push((index, id)));
        }
        let is_busy = cells.is_ground_moving || cells.groups.iter().any(Group::is_busy);
        let placed = match cells.changed.is_empty() && epoch == cells.epoch {
            true => status.placed,
            false => cells.count(),
        };
        status.set_if_neq(ScatterStatus { placed, settled: !is_busy });
        cells.waiting.set(is_busy, ground.entity, &mut commands);
    }
}
