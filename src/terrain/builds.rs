//! Tile builds on Bevy's compute pool.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::Duration,
};

use bevy::{
    platform::collections::HashMap,
    tasks::{AsyncComputeTaskPool, Task},
};
use futures_lite::future;

use crate::{
    source::SourceError,
    tile::{Recipe, TileData},
    tree::TileId,
};

type Outcome = Result<TileData, SourceError>;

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

struct Build {
    task: Task<Outcome>,
    not_before: Duration,
    is_guess: Arc<AtomicBool>,
}

pub(super) struct Builds {
    /// What the next builds are made from.
    pub recipe: Arc<Recipe>,
    tasks: HashMap<TileId, Build>,
}

impl Builds {
    pub fn new(recipe: Recipe) -> Self {
        Self { recipe: Arc::new(recipe), tasks: HashMap::new() }
    }

    /// The result is held back until `not_before`.
    pub fn start(&mut self, tile: TileId, is_guess: bool, not_before: Duration) {
        let urgency = (!is_guess).then(Urgency::new);
        let is_guess = Arc::new(AtomicBool::new(is_guess));
        let (recipe, can_wait) = (Arc::clone(&self.recipe), Arc::clone(&is_guess));
        let task = AsyncComputeTaskPool::get().spawn(async move {
            drop(urgency);
            // The pool has no priorities, so a guess goes to the back while a needed tile waits.
            while can_wait.load(Ordering::Relaxed) && URGENT.load(Ordering::Relaxed) > 0 {
                future::yield_now().await;
            }
            recipe.build(tile).await
        });
        self.tasks.insert(tile, Build { task, not_before, is_guess });
    }

    /// Stops guesses that have come true from giving way.
    pub fn promote(&self, is_needed: impl Fn(TileId) -> bool) {
        for (_, build) in self.tasks.iter().filter(|(tile, _)| is_needed(**tile)) {
            build.is_guess.store(false, Ordering::Relaxed);
        }
    }

    pub fn cancel(&mut self, tile: TileId) {
        // Dropping a task cancels it.
        self.tasks.remove(&tile);
    }

    pub fn take_finished(&mut self, now: Duration) -> impl Iterator<Item = (TileId, Outcome)> {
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
