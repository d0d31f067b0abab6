//! Brings built tiles up to date with the edits, a batch at a time.
//!
//! Tiles in use keep their old shape until all of the batch is built, so no crack can open. Edits
//! made meanwhile wait for the next batch, so a brush that paints in every frame starves nothing.

use std::{sync::Arc, time::Duration};

use bevy::{
    platform::collections::HashMap,
    prelude::*,
    tasks::{AsyncComputeTaskPool, Task, block_on},
};

use super::TerrainEdits;
use crate::{
    source::{EditLayer, SourceError, SourceStack},
    terrain::{Streaming, TerrainError, tiles::Remade},
    tile::{Recipe, TileData},
    tree::TileId,
};

const RETRY: Duration = Duration::from_secs(2);

pub(crate) struct Rebuilds {
    /// The heights under the edits.
    pub below: SourceStack<f32>,
    /// The edits that new builds are made with.
    pub applied: EditLayer,
    is_behind: bool,
    batch: Option<Batch>,
}

#[derive(Default)]
struct Batch {
    differences: EditLayer,
    tasks: HashMap<TileId, Task<Result<TileData, SourceError>>>,
    /// Tiles to start, and when.
    due: HashMap<TileId, Duration>,
    built: Vec<TileData>,
}

impl Rebuilds {
    pub fn new(below: SourceStack<f32>) -> Self {
        Self { below, applied: default(), is_behind: true, batch: None }
    }

    /// Whether all that can be built has been.
    pub fn is_settled(&self) -> bool {
        self.batch.as_ref().map_or(!self.is_behind, |batch| batch.tasks.is_empty())
    }

    pub fn failed(&self) -> usize {
        self.batch.as_ref().map_or(0, |batch| batch.due.len())
    }
}

impl Streaming {
    fn begin_batch(&mut self, edits: &TerrainEdits) {
        let Self { stream, stage, builds, rebuilds, criteria, .. } = self;
        let layer = EditLayer::new(criteria.shape, edits);
        let differences = layer.differences(&rebuilds.applied);
        rebuilds.is_behind = false;
        if differences.is_empty() {
            return;
        }
        let heights = rebuilds.below.clone().with(layer.clone());
        builds.recipe = Arc::new(Recipe { heights, ..Recipe::clone(&builds.recipe) });
        rebuilds.applied = layer;
        let (cancelled, kept) =
            stream.outdate(stage, |tile| differences.touches(criteria.shape, tile));
        cancelled.into_iter().for_each(|tile| builds.cancel(tile));
        let due = kept.into_iter().map(|tile| (tile, Duration::ZERO)).collect();
        rebuilds.batch = Some(Batch { differences, due, ..default() });
    }

    /// Returns the tiles that have failed.
    fn advance_batch(&mut self, now: Duration) -> Vec<(TileId, SourceError)> {
        let mut failures = Vec::new();
        let Some(Batch { tasks, due, built, .. }) = &mut self.rebuilds.batch else {
            return failures;
        };
        for (tile, task) in tasks.extract_if(|_, task| task.is_finished()) {
            match block_on(task) {
                Ok(data) => built.push(data),
                Err(error) => {
                    due.insert(tile, now + RETRY);
                    failures.push((tile, error));
                }
            }
        }
        // One that has left the cache will be built afresh if it is wanted.
        due.retain(|&tile, _| self.stream.tile(tile).is_some());
        for (tile, _) in due.extract_if(|_, at| now >= *at) {
            let recipe = Arc::clone(&self.builds.recipe);
            tasks.insert(
                tile,
                AsyncComputeTaskPool::get().spawn(async move { recipe.build(tile).await }),
            );
        }
        failures
    }

    /// If the batch is complete, swaps it in, and returns the tiles in use that it has changed.
    fn commit_batch(&mut self, now: Duration) -> Vec<TileId> {
        let is_complete = |batch: &mut Batch| batch.tasks.is_empty() && batch.due.is_empty();
        let Some(batch) = self.rebuilds.batch.take_if(is_complete) else { return Vec::new() };
        for data in batch.built {
            if let Some(data) =
                self.stream.tile(data.id).is_some().then(|| self.with_stand_in_colors(data, now))
            {
                self.stream.replace(data);
            }
        }
        self.stage.remake(&self.stream, |tile| batch.differences.touches(self.criteria.shape, tile))
    }
}

pub(in crate::terrain) fn update(
    mut terrains: Query<(Entity, &mut Streaming, Ref<TerrainEdits>)>,
    mut errors: MessageWriter<TerrainError>,
    time: Res<Time<Real>>,
    mut commands: Commands,
) {
    let now = time.elapsed();
    for (terrain, mut streaming, edits) in &mut terrains {
        streaming.rebuilds.is_behind |= edits.is_changed();
        for (tile, error) in streaming.advance_batch(now) {
            streaming.report(TerrainError { terrain, tile: Some(tile), error }, now, &mut errors);
        }
        for tile in streaming.commit_batch(now) {
            if let Some(&entity) = streaming.entities.get(&tile) {
                commands.entity(entity).try_insert(Remade);
            }
        }
        if streaming.rebuilds.is_behind && streaming.rebuilds.batch.is_none() {
            streaming.begin_batch(&edits);
            streaming.advance_batch(now);
        }
    }
}
