//! Tile builds on Bevy's compute pool.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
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

pub(super) struct Builds {
    recipe: Arc<Recipe>,
    /// Each with the time before which its result is held back.
    tasks: HashMap<TileId, (Task<Outcome>, Duration)>,
    /// Builds of needed tiles that no thread has taken up yet.
    urgent: Arc<AtomicUsize>,
}

/// Counts as one urgent build until dropped.
struct Urgency(Arc<AtomicUsize>);

impl Drop for Urgency {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Builds {
    pub fn new(recipe: Recipe) -> Self {
        Self { recipe: Arc::new(recipe), tasks: HashMap::new(), urgent: Arc::default() }
    }

    pub fn start(&mut self, tile: TileId, is_guess: bool, not_before: Duration) {
        let (recipe, urgent) = (Arc::clone(&self.recipe), Arc::clone(&self.urgent));
        let urgency = (!is_guess).then(|| {
            urgent.fetch_add(1, Ordering::Relaxed);
            Urgency(Arc::clone(&urgent))
        });
        let task = AsyncComputeTaskPool::get().spawn(async move {
            drop(urgency);
            // The pool has no priorities, so a guess goes to the back while a needed tile waits.
            while is_guess && urgent.load(Ordering::Relaxed) > 0 {
                future::yield_now().await;
            }
            recipe.build(tile)
        });
        self.tasks.insert(tile, (task, not_before));
    }

    pub fn cancel(&mut self, tile: TileId) {
        // Dropping a task cancels it.
        self.tasks.remove(&tile);
    }

    pub fn take_finished(&mut self, now: Duration) -> impl Iterator<Item = (TileId, Outcome)> {
        let finished = self
            .tasks
            .extract_if(move |_, (task, not_before)| task.is_finished() && now >= *not_before);
        finished.map(|(tile, (task, _))| (tile, future::block_on(task)))
    }

    /// How many are queued or running on the pool.
    pub fn unfinished(&self) -> usize {
        self.tasks.values().filter(|(task, _)| !task.is_finished()).count()
    }
}
