//! Brings built tiles up to date with the sculpt, the edits and the height layers, a batch at a time.
//!
//! Tiles in use keep their old shape until all of the batch is built, so no crack can open. Changes
//! made meanwhile wait for the next batch, so a brush that paints in every frame starves nothing.

use std::{sync::Arc, time::Duration};

use bevy::{
    ecs::query::QueryData,
    platform::collections::HashMap,
    prelude::*,
    tasks::{Task, block_on},
};
use bevy_fathom_core::tile::{TileBuilder, TileData};

use super::{
    builds::Builds,
    changed::{ChangedGround, GroundParts},
    events,
    failures::Failures,
    loaded::LoadedTiles,
    repaint::Repaints,
    status::TerrainError,
    stream::TileStream,
};
use crate::{
    sculpt::Sculpt,
    source::{SourceError, SourceStack},
    tasks,
    terrain::defining::{TerrainBudget, TerrainEdits},
    tree::{Shape, TileId},
};

const RETRY: Duration = Duration::from_secs(2);
/// After this long with no result, a batch may be waiting for the very layer that has been taken away.
const MAX_SILENCE: Duration = Duration::from_secs(3);

/// The heights that a terrain's tiles are now built from.
#[derive(Component)]
pub(crate) struct TerrainHeights {
    pub shape: Shape,
    /// The parts, stacked.
    pub all: SourceStack<f32>,
    pub parts: GroundParts,
}

impl TerrainHeights {
    pub(super) fn new(shape: Shape, layers: SourceStack<f32>) -> Self {
        Self { shape, all: layers.clone(), parts: GroundParts { layers, ..default() } }
    }
}

/// On a terrain: changes of its heights that its tiles do not show yet.
#[derive(Component)]
pub(super) struct Rebuilds {
    /// Layers that wait for the next batch.
    next_layers: Option<SourceStack<f32>>,
    /// Whether edits or strokes may.
    has_new_edits: bool,
    batch: Option<Batch>,
}

/// Tiles that are built again for one change, and swapped in together.
struct Batch {
    changed: ChangedGround,
    tasks: HashMap<TileId, Task<Result<TileData, SourceError>>>,
    /// Tiles that wait for a slot.
    queue: Vec<TileId>,
    /// Tiles that have failed, and when to try them again.
    due: HashMap<TileId, Duration>,
    built: Vec<TileData>,
    /// How long its tasks have gone with none finishing.
    silence: Duration,
}

impl Default for Rebuilds {
    fn default() -> Self {
        Self { next_layers: None, has_new_edits: true, batch: None }
    }
}

impl Rebuilds {
    pub fn set_layers(&mut self, layers: SourceStack<f32>) {
        self.next_layers = Some(layers);
    }

    /// Whether all that can be built has been.
    pub fn is_settled(&self) -> bool {
        let is_behind = self.has_new_edits || self.next_layers.is_some();
        self.batch.as_ref().map_or(!is_behind, |_| self.unfinished() == 0) && !self.is_stuck()
    }

    /// How many tiles are queued or being built.
    pub fn unfinished(&self) -> usize {
        self.batch.as_ref().map_or(0, |batch| batch.tasks.len() + batch.queue.len())
    }

    /// Of the tiles that wait for the rest of their batch.
    pub fn bytes(&self) -> usize {
        self.batch.iter().flat_map(|batch| &batch.built).map(TileData::bytes).sum()
    }

    pub fn failed(&self) -> usize {
        self.batch.as_ref().map_or(0, |batch| batch.due.len())
    }

    /// Whether a tile that cannot be built holds up a change of layers. The terrain must then start
    /// again from its roots, where that tile leaves only its parent in its place.
    pub fn is_stuck(&self) -> bool {
        self.batch.as_ref().is_some_and(|batch| match self.next_layers {
            Some(_) => !batch.due.is_empty() || batch.silence > MAX_SILENCE,
            None => !batch.due.is_empty() && batch.changed.has_layers(),
        })
    }
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct TerrainParts {
    terrain: Entity,
    edits: Ref<'static, TerrainEdits>,
    sculpt: Ref<'static, Sculpt>,
    budget: &'static TerrainBudget,
    heights: &'static mut TerrainHeights,
    rebuilds: &'static mut Rebuilds,
    builds: &'static mut Builds,
    repaints: &'static mut Repaints,
    failures: &'static mut Failures,
    stream: &'static mut TileStream,
    loaded: &'static mut LoadedTiles,
}

impl TerrainPartsItem<'_, '_> {
    fn begin_batch(&mut self) {
        let shape = self.heights.shape;
        let (old, canvas) = (&self.heights.parts, &self.sculpt.canvas);
        let parts = GroundParts {
            layers: self.rebuilds.next_layers.take().unwrap_or_else(|| old.layers.clone()),
            sculpt: canvas.check_fits(shape).map(|()| canvas.clone()).unwrap_or_default(),
            edits: old.edits.with_edits(shape, &self.edits),
        };
        self.rebuilds.has_new_edits = false;
        let mut changed = ChangedGround::between(shape, [old, &parts]);
        if changed.is_empty() {
            return;
        }
        let all = parts.heights();
        self.builds.builder = Arc::new(TileBuilder {
            heights: all.clone(),
            paint: parts.sculpt.cover(),
            ..TileBuilder::clone(&self.builds.builder)
        });
        *self.heights = TerrainHeights { shape, all, parts };

        self.stream.tiles().for_each(|tile| changed.narrow(tile.id, tile.layers_m));
        let (cancelled, queue) =
            self.stream.outdate(&self.loaded.resident, |tile| changed.touches(tile));
        cancelled.into_iter().for_each(|tile| self.builds.cancel(tile));
        let (tasks, due, built, silence) = default();
        self.rebuilds.batch = Some(Batch { changed, tasks, queue, due, built, silence });
    }

    fn advance_batch(&mut self, time: &Time<Real>, errors: &mut MessageWriter<TerrainError>) {
        let Some(Batch { tasks, queue, due, built, silence, .. }) = &mut self.rebuilds.batch else {
            return;
        };
        let now = time.elapsed();
        *silence += time.delta();
        for (tile, task) in tasks.extract_if(|_, task| task.is_finished()) {
            *silence = Duration::ZERO;
            match block_on(task) {
                Ok(data) => built.push(data),
                Err(error) => {
                    due.insert(tile, now + RETRY);
                    self.failures.report((self.terrain, tile), error, now, errors);
                }
            }
        }
        // One that has left the cache will be built afresh if it is wanted.
        due.retain(|&tile, _| self.stream.tile(tile).is_some());
        queue.extend(due.extract_if(|_, at| now >= *at).map(|(tile, _)| tile));
        let slots = self.budget.max_builds.unwrap_or(4 * Builds::default_limit()).max(1);
        for tile in queue.split_off(queue.len().saturating_sub(slots.saturating_sub(tasks.len()))) {
            let builder = Arc::clone(&self.builds.builder);
            tasks.insert(tile, tasks::builders().spawn(async move { builder.build(tile).await }));
        }
    }

    /// Swaps the batch in, if it is complete.
    fn commit_batch(&mut self, now: Duration, commands: &mut Commands) {
        let is_complete = self.rebuilds.unfinished() + self.rebuilds.failed() == 0;
        let Some(mut batch) = self.rebuilds.batch.take_if(|_| is_complete) else { return };
        for data in batch.built {
            if self.stream.tile(data.id).is_some() {
                let data = self.repaints.with_stand_in_colors(data, &self.stream, now);
                self.stream.replace(data);
            }
        }
        self.loaded.resident.remake(&self.stream, |tile| batch.changed.touches(tile));
        for (_, &entity) in
            self.loaded.entities.iter().filter(|(id, _)| batch.changed.layers_touch(**id))
        {
            commands.entity(entity).queue_silenced(events::announce_again);
        }
    }
}

pub(super) fn update(
    mut terrains: Query<TerrainParts>,
    mut errors: MessageWriter<TerrainError>,
    time: Res<Time<Real>>,
    mut commands: Commands,
) {
    for mut parts in &mut terrains {
        parts.rebuilds.has_new_edits |= parts.edits.is_changed() || parts.sculpt.is_changed();
        parts.advance_batch(&time, &mut errors);
        parts.commit_batch(time.elapsed(), &mut commands);
        let Rebuilds { next_layers, has_new_edits, batch } = &*parts.rebuilds;
        if batch.is_none() && (*has_new_edits || next_layers.is_some()) {
            parts.begin_batch();
            parts.advance_batch(&time, &mut errors);
        }
    }
}
