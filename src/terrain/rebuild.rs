//! Brings built tiles up to date with the edits and the height layers, a batch at a time.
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

use super::{
    LoadedTiles, TerrainEdits, TerrainError, TileStream, builds::Builds, failures::Failures,
    repaint::Repaints,
};
use crate::{
    source::{Coverage, EditLayer, Source, SourceError, SourceStack},
    tasks,
    tile::{Recipe, TileData},
    tree::{Shape, TileId},
};

const RETRY: Duration = Duration::from_secs(2);

/// The heights that a terrain's tiles are now built from.
#[derive(Component)]
pub(crate) struct TerrainHeights {
    pub shape: Shape,
    /// The layers, and the edits over them.
    pub all: SourceStack<f32>,
    pub layers: SourceStack<f32>,
    pub edits: EditLayer,
}

impl TerrainHeights {
    pub(super) fn new(shape: Shape, layers: SourceStack<f32>) -> Self {
        Self { shape, all: layers.clone(), layers, edits: default() }
    }
}

#[derive(Component)]
pub(super) struct Rebuilds {
    /// Layers that wait for the next batch.
    next_layers: Option<SourceStack<f32>>,
    /// Whether edits may.
    has_new_edits: bool,
    batch: Option<Batch>,
}

struct Batch {
    changed: ChangedGround,
    tasks: HashMap<TileId, Task<Result<TileData, SourceError>>>,
    /// Tiles to start, and when.
    due: HashMap<TileId, Duration>,
    built: Vec<TileData>,
}

/// Where the ground differs from what it was.
struct ChangedGround {
    shape: Shape,
    edits: EditLayer,
    /// The layers that have come, gone or moved in the stack.
    layers: SourceStack<f32>,
    is_in_layers: HashMap<TileId, bool>,
}

impl ChangedGround {
    fn touches(&mut self, tile: TileId) -> bool {
        self.edits.touches(self.shape, tile) || (!self.layers.is_empty() && self.layers_touch(tile))
    }

    /// Most tiles are answered by an ancestor, without asking the sources.
    fn layers_touch(&mut self, tile: TileId) -> bool {
        if let Some(&known) = self.is_in_layers.get(&tile) {
            return known;
        }
        let touches = tile.parent().is_none_or(|parent| self.layers_touch(parent)) && {
            let coverage = || Ok(self.layers.coverage(&Recipe::grid(self.shape, tile)));
            !matches!(SourceError::guard(coverage), Ok(Coverage::None))
        };
        self.is_in_layers.insert(tile, touches);
        touches
    }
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
        self.batch.as_ref().map_or(!is_behind, |batch| batch.tasks.is_empty()) && !self.is_stuck()
    }

    pub fn failed(&self) -> usize {
        self.batch.as_ref().map_or(0, |batch| batch.due.len())
    }

    /// Whether a tile that cannot be built holds up a change of layers. The terrain must then start
    /// again from its roots, where that tile leaves only its parent in its place.
    pub fn is_stuck(&self) -> bool {
        let has_layers =
            |batch: &Batch| !batch.changed.layers.is_empty() || self.next_layers.is_some();
        self.batch.as_ref().is_some_and(|batch| !batch.due.is_empty() && has_layers(batch))
    }
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Parts {
    terrain: Entity,
    edits: Ref<'static, TerrainEdits>,
    heights: &'static mut TerrainHeights,
    rebuilds: &'static mut Rebuilds,
    builds: &'static mut Builds,
    repaints: &'static mut Repaints,
    failures: &'static mut Failures,
    stream: &'static mut TileStream,
    loaded: &'static mut LoadedTiles,
}

impl PartsItem<'_, '_> {
    fn begin_batch(&mut self) {
        let shape = self.heights.shape;
        let edits = EditLayer::new(shape, &self.edits);
        let layers =
            self.rebuilds.next_layers.take().unwrap_or_else(|| self.heights.layers.clone());
        self.rebuilds.has_new_edits = false;
        let mut changed = ChangedGround {
            shape,
            edits: edits.differences(&self.heights.edits),
            layers: layers.differences(&self.heights.layers),
            is_in_layers: HashMap::new(),
        };
        if changed.edits.is_empty() && changed.layers.is_empty() {
            return;
        }
        let all =
            if edits.is_empty() { layers.clone() } else { layers.clone().with(edits.clone()) };
        self.builds.recipe =
            Arc::new(Recipe { heights: all.clone(), ..Recipe::clone(&self.builds.recipe) });
        *self.heights = TerrainHeights { shape, all, layers, edits };

        let (cancelled, kept) =
            self.stream.outdate(&self.loaded.stage, |tile| changed.touches(tile));
        cancelled.into_iter().for_each(|tile| self.builds.cancel(tile));
        let due = kept.into_iter().map(|tile| (tile, Duration::ZERO)).collect();
        self.rebuilds.batch =
            Some(Batch { changed, due, tasks: HashMap::new(), built: Vec::new() });
    }

    fn advance_batch(&mut self, now: Duration, errors: &mut MessageWriter<TerrainError>) {
        let Some(Batch { tasks, due, built, .. }) = &mut self.rebuilds.batch else { return };
        for (tile, task) in tasks.extract_if(|_, task| task.is_finished()) {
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
        for (tile, _) in due.extract_if(|_, at| now >= *at) {
            let recipe = Arc::clone(&self.builds.recipe);
            tasks.insert(tile, tasks::builders().spawn(async move { recipe.build(tile).await }));
        }
    }

    /// Swaps the batch in, if it is complete.
    fn commit_batch(&mut self, now: Duration) {
        let is_complete = |batch: &mut Batch| batch.tasks.is_empty() && batch.due.is_empty();
        let Some(mut batch) = self.rebuilds.batch.take_if(is_complete) else { return };
        for data in batch.built {
            if self.stream.tile(data.id).is_some() {
                let data = self.repaints.with_stand_in_colors(data, &self.stream, now);
                self.stream.replace(data);
            }
        }
        self.loaded.stage.remake(&self.stream, |tile| batch.changed.touches(tile));
    }
}

pub(super) fn update(
    mut terrains: Query<Parts>,
    mut errors: MessageWriter<TerrainError>,
    time: Res<Time<Real>>,
) {
    let now = time.elapsed();
    for mut parts in &mut terrains {
        parts.rebuilds.has_new_edits |= parts.edits.is_changed();
        parts.advance_batch(now, &mut errors);
        parts.commit_batch(now);
        let Rebuilds { next_layers, has_new_edits, batch } = &*parts.rebuilds;
        if batch.is_none() && (*has_new_edits || next_layers.is_some()) {
            parts.begin_batch();
            parts.advance_batch(now, &mut errors);
        }
    }
}
