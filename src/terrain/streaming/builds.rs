//! Starts the builds that a terrain's stream orders, and takes their results.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::Duration,
};

use bevy::{platform::collections::HashMap, prelude::*, tasks::Task};
use bevy_fathom_core::tile::{TileBuilder, TileData};
use futures_lite::future;

use super::{
    failures::Failures,
    loaded::{LoadedTiles, TileChanges},
    open::OpenLayers,
    repaint::Repaints,
    status::TerrainError,
    stream::TileStream,
};
use crate::{source::SourceError, tasks, terrain::defining::TerrainBudget, tree::TileId};

type Outcome = Result<TileData, SourceError>;

/// Enough to keep six connections busy, with four tiles to a request and the next ones waiting.
const MIN_REMOTE_BUILDS: usize = 48;

/// Builds of needed tiles that no thread has taken up yet. The pool is global, so this is too.
static URGENT: AtomicUsize = AtomicUsize::new(0);

/// Counts as one urgent build until dropped.
struct Urgency;

impl Urgency {
    fn new() -> Self {
        URGENT.fetch_add(1, Ordering::Relaxed);
        Self
    }
}

impl Drop for Urgency {
    fn drop(&mut self) {
        URGENT.fetch_sub(1, Ordering::Relaxed);
    }
}

/// One tile on the builder threads.
struct Build {
    task: Task<Outcome>,
    not_before: Duration,
    is_guess: Arc<AtomicBool>,
}

/// On a terrain: the builds that are under way.
#[derive(Component)]
pub(crate) struct Builds {
    /// What the next builds are made from.
    pub builder: Arc<TileBuilder>,
    tasks: HashMap<TileId, Build>,
}

impl Builds {
    pub fn new(builder: TileBuilder) -> Self {
        Self { builder: Arc::new(builder), tasks: HashMap::new() }
    }

    /// How many builds may be under way: a frame's work for each thread, at about a millisecond each.
    pub fn default_limit() -> usize {
        16 * tasks::builders().threads()
    }

    /// The result is held back until `not_before`.
    fn start(&mut self, tile: TileId, is_guess: bool, not_before: Duration) {
        let urgency = (!is_guess).then(Urgency::new);
        let is_guess = Arc::new(AtomicBool::new(is_guess));
        let (builder, can_wait) = (Arc::clone(&self.builder), Arc::clone(&is_guess));
        let task = tasks::builders().spawn(async move {
            drop(urgency);
            // The pool has no priorities, so a guess goes to the back while a needed tile waits.
            while can_wait.load(Ordering::Relaxed) && URGENT.load(Ordering::Relaxed) > 0 {
                future::yield_now().await;
            }
            builder.build(tile).await
        });
        self.tasks.insert(tile, Build { task, not_before, is_guess });
    }

    /// Stops guessed tiles from yielding to others, once they are needed themselves.
    fn promote(&self, is_needed: impl Fn(TileId) -> bool) {
        for (_, build) in self.tasks.iter().filter(|(tile, _)| is_needed(**tile)) {
            build.is_guess.store(false, Ordering::Relaxed);
        }
    }

    pub fn cancel(&mut self, tile: TileId) {
        // Dropping a task cancels it.
        self.tasks.remove(&tile);
    }

    fn take_finished(&mut self, now: Duration) -> impl Iterator<Item = (TileId, Outcome)> {
        let finished = self
            .tasks
            .extract_if(move |_, build| build.task.is_finished() && now >= build.not_before);
        finished.map(|(tile, build)| (tile, future::block_on(build.task)))
    }

    /// How many are queued or running on the pool.
    pub fn unfinished(&self) -> usize {
        self.tasks.values().filter(|build| !build.task.is_finished()).count()
    }
}

pub(super) fn schedule(
    mut terrains: Query<(&mut TileStream, &mut Builds, &TerrainBudget, &OpenLayers)>,
    time: Res<Time<Real>>,
) {
    let now = time.elapsed();
    for (mut stream, mut builds, budget, layers) in
        terrains.iter_mut().filter(|(stream, ..)| !stream.is_idle())
    {
        let usual =
            || Builds::default_limit().max(if layers.has_urls() { MIN_REMOTE_BUILDS } else { 1 });
        let orders = stream.schedule(budget.max_builds.unwrap_or_else(usual).max(1), now);
        builds.promote(|tile| stream.needs(tile));
        orders.cancel.into_iter().for_each(|tile| builds.cancel(tile));
        for (tiles, are_guesses) in [(orders.start, false), (orders.guess, true)] {
            for tile in tiles {
                builds.start(tile, are_guesses, now.saturating_add(budget.min_delay));
            }
        }
    }
}

type Collecting<'a> = (
    Entity,
    (&'a mut TileStream, &'a mut Builds, &'a mut Repaints, &'a mut Failures),
    (&'a LoadedTiles, &'a TileChanges),
);

pub(super) fn collect(
    mut terrains: Query<Collecting>,
    mut errors: MessageWriter<TerrainError>,
    time: Res<Time<Real>>,
) {
    let now = time.elapsed();
    for (terrain, (mut stream, mut builds, mut repaints, mut failures), (loaded, changes)) in
        &mut terrains
    {
        let mut is_dirty = stream.has_selected || changes.is_active;
        for (tile, outcome) in builds.take_finished(now) {
            let error =
                outcome.as_ref().map_or_else(Some, |data| data.colors.failure.as_ref()).cloned();
            let built =
                outcome.ok().map(|data| repaints.with_stand_in_colors(data, &stream, now).into());
            stream.finish(tile, built, now);
            is_dirty = true;
            if let Some(error) = error {
                failures.report((terrain, tile), error, now, &mut errors);
            }
        }
        for (tile, error) in repaints.update(&mut stream, (loaded, &builds), is_dirty, now) {
            failures.report((terrain, tile), error, now, &mut errors);
        }
    }
}
