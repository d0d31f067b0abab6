//! The cells of the rules that share them: which are wanted, and building those.

use std::{sync::Arc, time::Duration};

use bevy::{
    math::DVec3,
    platform::collections::{HashMap, HashSet},
    tasks::{Task, block_on},
};
use bevy_fathom_landscape::placement::{Cell, Siting};

use super::{
    ScatterId,
    cells::{GroundItem, Inputs, Placed},
};
use crate::{source::SourceError, tasks, tree::TileId};

/// The share of a cell's edge that a viewer may move before cells are chosen again.
const SLACK: f64 = 0.2;
/// A cell is wanted if its middle is within so many of its edges of a viewer's range.
const REACH: f64 = 0.75 + SLACK;
const RETRY: Duration = Duration::from_secs(5);

/// Where cells are wanted: within a distance of a point, or of the vertical through it.
#[derive(Clone, Copy)]
pub(super) struct Zone {
    pub centre: DVec3,
    pub radius_m: f64,
    /// Tiles are coarse far from a viewer, and cannot say how high the ground is under a body.
    pub vertical: Option<DVec3>,
}

impl Zone {
    fn beyond_m(&self, point: DVec3) -> f64 {
        let apart = point - self.centre;
        self.vertical.map_or(apart, |up| apart.reject_from_normalized(up)).length() - self.radius_m
    }
}

/// Rules that have the same cells.
#[derive(Default)]
pub(super) struct Group {
    pub level: u8,
    pub range_m: f32,
    /// The most that any of them makes entities within, and whether any has colliders.
    pub entities_m: f32,
    pub is_solid: bool,
    pub sitings: Vec<(usize, Siting)>,
    pub placed: HashMap<TileId, Arc<Placed>>,
    /// Placed, but from other ground.
    stale: HashSet<TileId>,
    /// The nearest is last.
    queue: Vec<TileId>,
    tasks: HashMap<TileId, Task<Result<Placed, SourceError>>>,
    retry_at: HashMap<TileId, Duration>,
    /// The zones that cells were last chosen for.
    chosen_for: Vec<Zone>,
}

impl Group {
    pub fn new(level: u8, range_m: f32) -> Self {
        Self { level, range_m, ..Self::default() }
    }

    pub fn is_busy(&self) -> bool {
        !self.tasks.is_empty()
    }

    /// Has cells placed again. One that is under way is taken first, so that a brush starves nothing.
    pub fn outdate(&mut self, mut is_changed: impl FnMut(TileId) -> bool) {
        self.stale.extend(
            self.placed.keys().chain(self.tasks.keys()).copied().filter(|&id| is_changed(id)),
        );
        self.look_again();
    }

    pub fn look_again(&mut self) {
        self.chosen_for.clear();
    }

    /// Takes the cells that are done. `each` is told of each, with its error if it has failed.
    pub fn collect(&mut self, now: Duration, mut each: impl FnMut(TileId, Option<SourceError>)) {
        let mut is_due = self.retry_at.extract_if(|_, at| now >= *at).count() > 0;
        for (id, task) in self.tasks.extract_if(|_, task| task.is_finished()) {
            match block_on(task) {
                Ok(placed) => {
                    self.placed.insert(id, Arc::new(placed));
                    is_due |= self.stale.contains(&id);
                    each(id, None);
                }
                Err(error) => {
                    self.stale.insert(id);
                    self.retry_at.insert(id, now + RETRY);
                    each(id, Some(error));
                }
            }
        }
        if is_due {
            self.look_again();
        }
    }

    /// Follows the zones, with at most so many cells under way.
    pub fn advance(
        &mut self,
        zones: Vec<Zone>,
        (ground, inputs): (&GroundItem<'_, '_>, &Inputs),
        slots: usize,
        dropped: impl FnMut(TileId),
    ) {
        let is_left = zones.is_empty() && !(self.placed.is_empty() && self.tasks.is_empty());
        if is_left || self.has_moved(&zones, ground.heights.shape.tile_edge_m(self.level)) {
            self.choose(zones, ground, dropped);
        }
        while self.tasks.len() < slots
            && let Some(id) = self.queue.pop()
        {
            self.start(id, inputs);
        }
    }

    /// Drops the cells that are out of reach, and queues those that are missing.
    fn choose(
        &mut self,
        zones: Vec<Zone>,
        ground: &GroundItem<'_, '_>,
        mut dropped: impl FnMut(TileId),
    ) {
        let (shape, exaggeration) = (ground.heights.shape, ground.frame.exaggeration());
        let edge_m = shape.tile_edge_m(self.level);
        let beyond_m =
            |point| zones.iter().map(|zone| zone.beyond_m(point)).fold(f64::MAX, f64::min);
        let mut wanted = HashMap::new();
        for &Zone { centre, radius_m, vertical } in &zones {
            let place = shape.to_place(centre);
            let below = shape.to_body(place.at_height(0.0));
            let ground_m =
                f64::from(ground.loaded.ground_m(place.map).unwrap_or(0.0)) * exaggeration;
            // No slope brings the ground this much nearer.
            if vertical.is_none() && place.height_m - ground_m > 3.0 * (radius_m + edge_m) {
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
        self.chosen_for = zones;
    }

    fn has_moved(&self, zones: &[Zone], edge_m: f64) -> bool {
        let moved = |(old, new): (&Zone, &Zone)| {
            old.centre.distance(new.centre) + (old.radius_m - new.radius_m).abs() > SLACK * edge_m
        };
        self.chosen_for.len() != zones.len() || self.chosen_for.iter().zip(zones).any(moved)
    }

    fn start(&mut self, id: TileId, inputs: &Inputs) {
        let (builder, removed) = (Arc::clone(&inputs.builder), Arc::clone(&inputs.removed));
        let (sitings, exaggeration) = (self.sitings.clone(), inputs.exaggeration);
        let sculpt = inputs.ground.sculpt.clone();
        let place = async move {
            let cell = Cell::fetch(&builder, id, exaggeration).await?;
            let is_clear = sculpt.clearings(cell.disc());
            let stands = sitings.iter().map(|&(rule, ref siting)| {
                let is_removed = |point| removed.contains(&ScatterId { rule, cell: id, point });
                (rule, Arc::new(cell.place(siting, is_removed, &is_clear)))
            });
            let stands = stands.filter(|(_, stand)| !stand.records.is_empty()).collect();
            Ok(Placed { origin: cell.origin, radius_m: cell.radius_m(), stands })
        };
        self.stale.remove(&id);
        self.tasks.insert(id, tasks::builders().spawn(SourceError::guard_async(place)));
    }
}
