//! Keeps the cells around the viewers placed. Cells are built from the layers, as colliders are, and
//! so do not depend on which tiles are drawn.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use bevy::{
    ecs::{lifecycle::HookContext, query::QueryData, world::DeferredWorld},
    math::{DVec2, DVec3},
    platform::collections::{HashMap, HashSet},
    prelude::*,
    tasks::{Task, block_on},
};
use bevy_fathom_core::{source::EditLayer, tile::TileBuilder};
use bevy_fathom_landscape::placement::{Cell, Siting, Stand};

use super::{Scatter, ScatterId, ScatterRule, ScatterStatus, entities::Foci};
use crate::{
    scenery::{LandscapeQuality, Waiting},
    source::{SourceError, SourceStack},
    tasks,
    terrain::{
        TerrainError, TerrainFrame,
        streaming::{
            builds::Builds,
            changed::ChangedGround,
            failures::Failures,
            loaded::{LoadedTiles, TileChanges},
            observe::Viewers,
            rebuild::TerrainHeights,
        },
    },
    tree::TileId,
};

/// The share of a cell's edge that a viewer may move before cells are chosen again.
const SLACK: f64 = 0.2;
/// A cell is wanted if its middle is within so many of its edges of a viewer's range.
const REACH: f64 = 0.75 + SLACK;
const RETRY: Duration = Duration::from_secs(5);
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
    /// Goes up when the rules change, and all starts again.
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
struct Inputs {
    builder: Arc<TileBuilder>,
    heights: (SourceStack<f32>, EditLayer),
    exaggeration: f64,
    seed: u32,
    removed: Arc<BTreeSet<ScatterId>>,
}

/// Rules that have the same cells.
#[derive(Default)]
pub(super) struct Group {
    level: u8,
    range_m: f32,
    /// The most that any of them makes entities within, and whether any has colliders.
    entities_m: f32,
    is_solid: bool,
    sitings: Vec<(usize, Siting)>,
    pub placed: HashMap<TileId, Arc<Placed>>,
    /// Placed, but from other ground.
    stale: HashSet<TileId>,
    /// The nearest is last.
    queue: Vec<TileId>,
    tasks: HashMap<TileId, Task<Result<Placed, SourceError>>>,
    retry_at: HashMap<TileId, Duration>,
    /// The spheres that cells were last chosen for.
    chosen_for: Vec<(DVec3, f64)>,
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

    fn restart(&mut self, rules: Vec<ScatterRule>, inputs: &Inputs) {
        self.groups.clear();
        for (index, rule) in rules.iter().enumerate() {
            let siting = rule.siting(inputs.seed.wrapping_mul(1_009).wrapping_add(index as u32));
            let (level, range_m) = (siting.level(inputs.builder.shape), rule.range_m);
            let known = self
                .groups
                .iter()
                .position(|group| (group.level, group.range_m) == (level, range_m));
            let at = known.unwrap_or_else(|| {
                self.groups.push(Group { level, range_m, ..default() });
                self.groups.len() - 1
            });
            let group = &mut self.groups[at];
            group.sitings.push((index, siting));
            group.entities_m = group.entities_m.max(rule.entities_m);
            group.is_solid |= rule.collider_m.is_some();
        }
        (self.rules, self.epoch) = (rules, self.epoch.wrapping_add(1));
    }

    /// Takes up new inputs, and marks the cells that they change.
    fn follow(&mut self, rules: Vec<ScatterRule>, new: Inputs) {
        let shape = new.builder.shape;
        let old = self.inputs.take();
        match old
            .filter(|old| (old.seed, old.builder.shape) == (new.seed, shape) && self.rules == rules)
        {
            None => self.restart(rules, &new),
            Some(old) => {
                let [old_sources, new_sources] = [&old, &new].map(|it| &it.builder.color_sources);
                let is_same_cover = old_sources.cover.differences(&new_sources.cover).is_empty()
                    && old_sources.land.differences(&new_sources.land).is_empty();
                let all = !is_same_cover || old.exaggeration != new.exaggeration;
                let mut ground = ChangedGround::between(
                    shape,
                    [&old, &new].map(|it| (&it.heights.0, &it.heights.1)),
                );
                let felled: HashSet<_> =
                    old.removed.symmetric_difference(&new.removed).map(|id| id.cell).collect();
                for group in &mut self.groups {
                    // One that is under way is taken and then placed again, so that a brush starves nothing.
                    let ids = group.placed.keys().chain(group.tasks.keys()).copied();
                    let before = group.stale.len();
                    group.stale.extend(
                        ids.filter(|&id| all || felled.contains(&id) || ground.touches(id)),
                    );
                    if all || !ground.is_empty() || group.stale.len() > before {
                        group.chosen_for.clear();
                    }
                }
            }
        }
        self.inputs = Some(new);
    }
}

impl Group {
    /// Drops the cells that are out of reach, and queues those that are missing.
    fn choose(
        &mut self,
        spheres: Vec<(DVec3, f64)>,
        ground: &GroundItem<'_, '_>,
        mut dropped: impl FnMut(TileId),
    ) {
        let (shape, exaggeration) = (ground.heights.shape, ground.frame.exaggeration());
        let edge_m = shape.tile_edge_m(self.level);
        let beyond_m = |origin: DVec3| {
            spheres
                .iter()
                .map(|(centre, radius_m)| centre.distance(origin) - radius_m)
                .fold(f64::MAX, f64::min)
        };
        let mut wanted = HashMap::new();
        for &(centre, radius_m) in &spheres {
            let place = shape.to_place(centre);
            let below = shape.to_body(place.at_height(0.0));
            let ground_m =
                f64::from(ground.loaded.ground_m(place.map).unwrap_or(0.0)) * exaggeration;
            // No slope brings the ground this much nearer.
            if place.height_m - ground_m > 3.0 * (radius_m + edge_m) {
                continue;
            }
            for id in shape.tiles_near(self.level, below, radius_m + SLACK * edge_m) {
                if self.placed.contains_key(&id) && !self.stale.contains(&id) {
                    continue;
                }
                let gap_m = beyond_m(ground.middle(id));
                if gap_m < REACH * edge_m || self.stale.contains(&id) {
                    wanted.insert(id, gap_m);
                }
            }
        }
        // Those that have been placed know their ground, and are kept a little longer.
        let is_far = |placed: &Placed| beyond_m(placed.origin) > placed.radius_m + edge_m;
        let is_gone = |id: &TileId, placed: &mut Arc<Placed>| match self.stale.contains(id) {
            true => !wanted.contains_key(id) && !self.tasks.contains_key(id),
            // Unless the tiles disagree, when it would be built and dropped in turn.
            false => is_far(placed) && beyond_m(ground.middle(*id)) >= REACH * edge_m,
        };
        self.placed.extract_if(is_gone).for_each(|(id, _)| dropped(id));
        self.tasks.retain(|id, _| wanted.contains_key(id) || self.placed.contains_key(id));
        self.stale.retain(|id| self.placed.contains_key(id) || self.tasks.contains_key(id));
        self.retry_at.retain(|id, _| wanted.contains_key(id));
        self.queue = wanted
            .keys()
            .filter(|&id| !self.tasks.contains_key(id) && !self.retry_at.contains_key(id))
            .copied()
            .collect();
        self.queue.sort_unstable_by(|a, b| wanted[b].total_cmp(&wanted[a]));
        self.chosen_for = spheres;
    }

    fn has_moved(&self, spheres: &[(DVec3, f64)], edge_m: f64) -> bool {
        let moved = |(old, new): (&(DVec3, f64), &(DVec3, f64))| {
            old.0.distance(new.0) + (old.1 - new.1).abs() > SLACK * edge_m
        };
        self.chosen_for.len() != spheres.len() || self.chosen_for.iter().zip(spheres).any(moved)
    }

    fn start(&mut self, id: TileId, inputs: &Inputs) {
        let (builder, removed) = (Arc::clone(&inputs.builder), Arc::clone(&inputs.removed));
        let (sitings, exaggeration) = (self.sitings.clone(), inputs.exaggeration);
        let place = async move {
            let cell = Cell::fetch(&builder, id, exaggeration).await?;
            let stands = sitings.iter().map(|&(rule, ref siting)| {
                (
                    rule,
                    Arc::new(cell.place(siting, |point| {
                        removed.contains(&ScatterId { rule, cell: id, point })
                    })),
                )
            });
            let stands = stands.filter(|(_, stand)| !stand.records.is_empty()).collect();
            Ok(Placed { origin: cell.origin, radius_m: cell.radius_m(), stands })
        };
        self.stale.remove(&id);
        self.tasks.insert(id, tasks::builders().spawn(SourceError::guard_async(place)));
    }
}

#[derive(QueryData)]
pub(super) struct Ground {
    entity: Entity,
    scatter: Ref<'static, Scatter>,
    quality: Ref<'static, LandscapeQuality>,
    frame: &'static TerrainFrame,
    viewers: &'static Viewers,
    heights: &'static TerrainHeights,
    builds: &'static Builds,
    loaded: &'static LoadedTiles,
    changes: &'static TileChanges,
}

impl GroundItem<'_, '_> {
    /// Of a cell, on the ground as it is drawn.
    fn middle(&self, id: TileId) -> DVec3 {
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
            heights: (self.heights.layers.clone(), self.heights.edits.clone()),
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
            let mut is_dirty = is_due || group.retry_at.extract_if(|_, at| now >= *at).count() > 0;
            for (id, task) in group.tasks.extract_if(|_, task| task.is_finished()) {
                match block_on(task) {
                    Ok(placed) => {
                        group.placed.insert(id, Arc::new(placed));
                        changed.push((index, id));
                        is_dirty |= group.stale.contains(&id);
                    }
                    Err(error) => {
                        group.stale.insert(id);
                        group.retry_at.insert(id, now + RETRY);
                        failures.report((ground.entity, id), error, now, &mut errors);
                    }
                }
            }
            let seen_m = f64::from(group.entities_m.max(if drawing.is_some() {
                group.range_m
            } else {
                0.0
            }));
            let seen = ground.viewers.iter().map(|viewer| (viewer.position, seen_m));
            let solid_m = |radius_m: f64| if group.is_solid { radius_m } else { 0.0 };
            let near = foci
                .iter()
                .map(|&(at, radius_m)| (at, solid_m(radius_m).max(group.entities_m.into())));
            let spheres: Vec<_> =
                seen.chain(near).filter(|&(_, radius_m)| radius_m > 0.0).collect();
            if is_dirty || group.has_moved(&spheres, ground.heights.shape.tile_edge_m(group.level))
            {
                group.choose(spheres, &ground, |id| changed.push((index, id)));
            }
            while group.tasks.len() < slots
                && let Some(id) = group.queue.pop()
            {
                group.start(id, inputs);
            }
        }
        let is_busy =
            cells.is_ground_moving || cells.groups.iter().any(|group| !group.tasks.is_empty());
        let placed = match cells.changed.is_empty() && epoch == cells.epoch {
            true => status.placed,
            false => cells.count(),
        };
        status.set_if_neq(ScatterStatus { placed, settled: !is_busy });
        cells.waiting.set(is_busy, ground.entity, &mut commands);
    }
}
