//! New colours for tiles that are already built. Each keeps its old ones until then.

use std::{sync::Arc, time::Duration};

use bevy::{
    platform::collections::HashMap,
    prelude::*,
    tasks::{Task, block_on},
};
use bevy_fathom_core::{
    stream::Streamer,
    tile::{ColorSources, Colors, TileBuilder, TileData},
};

use super::{builds::Builds, loaded::LoadedTiles};
use crate::{source::SourceError, tasks, tree::TileId};

const RETRY: Duration = Duration::from_secs(5);

/// On a terrain: the tiles that are being given new colours.
#[derive(Component, Default)]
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

    pub fn failed(&self) -> usize {
        self.failures.len()
    }

    /// Makes all tiles take their colours from other layers.
    pub fn begin(
        &mut self,
        color_sources: ColorSources,
        has_same_layers: bool,
        stream: &mut Streamer,
        builds: &mut Builds,
    ) {
        stream.color_revision = stream.color_revision.wrapping_add(1);
        let color_sources = ColorSources { color_revision: stream.color_revision, ..color_sources };
        builds.builder =
            Arc::new(TileBuilder { color_sources, ..TileBuilder::clone(&builds.builder) });
        // Any that is still waiting may be waiting for the very layer that has been switched off.
        self.tasks.retain(|_, task| has_same_layers || task.is_finished());
        self.failures.clear();
        self.unfinished = true;
    }

    /// A tile whose imagery could not be had takes its parent's for now.
    pub fn with_stand_in_colors(
        &mut self,
        data: TileData,
        stream: &Streamer,
        now: Duration,
    ) -> TileData {
        if data.colors.failure.is_none() {
            return data;
        }
        self.retry_later(data.id, now);
        let parent = data.id.parent().and_then(|parent| stream.tile(parent));
        match parent.map(|parent| data.colors.clone().borrowing(&parent.colors, data.id)) {
            Some(colors) => data.recolored(colors),
            None => data,
        }
    }

    /// Takes the colours that are done and starts more. `is_active` says that other tiles may have
    /// come into use. Returns the tiles that have failed.
    pub fn update(
        &mut self,
        stream: &mut Streamer,
        (loaded, builds): (&LoadedTiles, &Builds),
        is_active: bool,
        now: Duration,
    ) -> Vec<(TileId, SourceError)> {
        let mut errors = Vec::new();
        if stream.color_revision == 0 && !self.has_failed {
            return errors;
        }
        let finished: Vec<_> = self.tasks.extract_if(|_, task| task.is_finished()).collect();
        let is_due = self.unfinished || self.failures.values().any(|&at| now >= at);
        let is_dirty = !finished.is_empty() || is_due || is_active;
        for (tile, task) in finished {
            match block_on(task) {
                Ok(colors) => stream.recolor(tile, colors),
                Err(error) => {
                    // Its old colours are better than a hole in the detail.
                    if let Some(old) = stream.tile(tile).map(|data| data.colors.clone()) {
                        let (color_revision, failure) =
                            (stream.color_revision, Some(error.clone()));
                        stream.recolor(tile, Colors { color_revision, failure, ..old });
                    }
                    self.retry_later(tile, now);
                    errors.push((tile, error));
                }
            }
        }
        if is_dirty {
            self.start(stream, loaded, builds, now);
        }
        errors
    }

    fn retry_later(&mut self, tile: TileId, now: Duration) {
        self.failures.insert(tile, now + RETRY);
        self.has_failed = true;
    }

    /// Starts on tiles that are on screen, oldest colours first, then on others that are in use.
    /// A spare tile waits until it is needed.
    fn start(&mut self, stream: &Streamer, loaded: &LoadedTiles, builds: &Builds, now: Duration) {
        let lacks_colors = |tile| {
            stream.has_old_colors(tile)
                || stream.tile(tile).is_some_and(|data| data.colors.failure.is_some())
        };
        self.failures.retain(|&tile, _| {
            lacks_colors(tile) && (stream.needs(tile) || loaded.entities.contains_key(&tile))
        });
        let can_start = |tile: &TileId| {
            !self.tasks.contains_key(tile) && self.failures.get(tile).is_none_or(|&at| now >= at)
        };
        let unloaded = stream.needed().filter(|tile| !loaded.entities.contains_key(tile));
        let in_use = loaded.entities.keys().copied().chain(unloaded);
        let mut tiles: Vec<TileId> =
            in_use.filter(|&tile| lacks_colors(tile)).filter(can_start).collect();
        tiles.sort_by_cached_key(|&tile| {
            let color_revision = stream.tile(tile).map(|data| data.colors.color_revision);
            (!loaded.shows(tile), color_revision, std::cmp::Reverse(tile.level()))
        });

        let free = Builds::default_limit().saturating_sub(self.tasks.len());
        self.unfinished = tiles.iter().skip(free).any(|tile| !self.failures.contains_key(tile));
        for tile in tiles.into_iter().take(free) {
            let builder = Arc::clone(&builds.builder);
            let paint = async move { builder.repaint(tile).await };
            self.tasks.insert(tile, tasks::builders().spawn(SourceError::guard_async(paint)));
        }
    }
}
