//! New colours for tiles that are already built. Each keeps its old ones until then.

use std::{sync::Arc, time::Duration};

use bevy::{
    platform::collections::HashMap,
    prelude::*,
    tasks::{AsyncComputeTaskPool, Task, block_on},
};

use super::{Streaming, TerrainError, drive::BUILDS_PER_THREAD, tiles::Repainted};
use crate::{
    source::SourceError,
    tile::{Coloring, Colors, Recipe},
    tree::TileId,
};

const RETRY: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Repaints {
    tasks: HashMap<TileId, Task<Result<Colors, SourceError>>>,
    /// Tiles whose last try failed, and when to try again.
    failures: HashMap<TileId, Duration>,
    /// Whether there may be tiles that have not been started.
    unfinished: bool,
    /// Whether any tile has ever been built without its colours.
    has_failed: bool,
}

impl Repaints {
    pub fn is_settled(&self) -> bool {
        !self.unfinished && self.tasks.keys().all(|tile| self.failures.contains_key(tile))
    }

    pub fn retry_later(&mut self, tile: TileId, now: Duration) {
        self.failures.insert(tile, now + RETRY);
        self.has_failed = true;
    }

    pub fn failed(&self) -> usize {
        self.failures.len()
    }
}

impl Streaming {
    pub(super) fn repaint(&mut self, coloring: Coloring, has_same_layers: bool) {
        self.stream.edition = self.stream.edition.wrapping_add(1);
        let coloring = Coloring { edition: self.stream.edition, ..coloring };
        self.builds.recipe = Arc::new(Recipe { coloring, ..Recipe::clone(&self.builds.recipe) });
        let Repaints { tasks, failures, unfinished, .. } = &mut self.repaints;
        // Any that is still waiting may be waiting for the very layer that has been switched off.
        tasks.retain(|_, task| has_same_layers || task.is_finished());
        failures.clear();
        *unfinished = true;
    }

    /// Starts on tiles that are on screen, oldest colours first, then on others that are in use.
    /// A spare tile waits until it is needed.
    fn start_repaints(&mut self, now: Duration) {
        let Self { stream, stage, entities, repaints, builds, .. } = self;
        let lacks_colors = |tile| {
            stream.is_faded(tile)
                || stream.tile(tile).is_some_and(|data| data.colors.failure.is_some())
        };
        repaints.failures.retain(|&tile, _| {
            lacks_colors(tile) && (stream.needs(tile) || entities.contains_key(&tile))
        });
        let can_start = |tile: &TileId| {
            !repaints.tasks.contains_key(tile)
                && repaints.failures.get(tile).is_none_or(|&at| now >= at)
        };
        let unloaded = stream.needed().filter(|tile| !entities.contains_key(tile));
        let mut tiles: Vec<TileId> = entities
            .keys()
            .copied()
            .chain(unloaded)
            .filter(|&tile| lacks_colors(tile))
            .filter(can_start)
            .collect();
        tiles.sort_by_cached_key(|&tile| {
            (
                stage.morph(tile).is_none(),
                stream.tile(tile).map(|data| data.colors.edition),
                std::cmp::Reverse(tile.level()),
            )
        });

        let pool = AsyncComputeTaskPool::get();
        let free = (pool.thread_num() * BUILDS_PER_THREAD).saturating_sub(repaints.tasks.len());
        repaints.unfinished =
            tiles.iter().skip(free).any(|tile| !repaints.failures.contains_key(tile));
        for tile in tiles.into_iter().take(free) {
            let recipe = Arc::clone(&builds.recipe);
            let paint = async move { recipe.paint(tile, &Recipe::grid(recipe.shape, tile)).await };
            repaints.tasks.insert(tile, pool.spawn(SourceError::guard_async(paint)));
        }
    }
}

pub(super) fn update(
    mut terrains: Query<(Entity, &mut Streaming)>,
    mut errors: MessageWriter<TerrainError>,
    time: Res<Time<Real>>,
    mut commands: Commands,
) {
    let now = time.elapsed();
    for (terrain, mut streaming) in terrains
        .iter_mut()
        .filter(|(_, streaming)| streaming.stream.edition > 0 || streaming.repaints.has_failed)
    {
        let finished: Vec<_> =
            streaming.repaints.tasks.extract_if(|_, task| task.is_finished()).collect();
        let is_due = streaming.repaints.failures.values().any(|&at| now >= at);
        let has_news = !finished.is_empty() || is_due || streaming.is_astir();
        for (tile, task) in finished {
            match block_on(task) {
                Ok(colors) => {
                    streaming.stream.recolor(tile, colors);
                    if let Some(&entity) = streaming.entities.get(&tile) {
                        commands.entity(entity).try_insert(Repainted);
                    }
                }
                Err(error) => {
                    // Its old colours are better than a hole in the detail.
                    if let Some(old) = streaming.stream.tile(tile).map(|data| data.colors.clone()) {
                        let edition = streaming.stream.edition;
                        streaming
                            .stream
                            .recolor(tile, Colors { edition, failure: Some(error.clone()), ..old });
                    }
                    streaming.repaints.retry_later(tile, now);
                    streaming.report(
                        TerrainError { terrain, tile: Some(tile), error },
                        now,
                        &mut errors,
                    );
                }
            }
        }
        if has_news {
            streaming.start_repaints(now);
        }
    }
}
