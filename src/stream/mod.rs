//! What to build next, what to show and what to drop.
//!
//! Nothing here knows of the ECS or of threads, and time is an argument. A driver calls, each
//! frame: [`Stream::select`], [`Stream::schedule`], [`Stream::finish`] for each result,
//! [`Stage::update`] and [`Stream::evict`].

mod cache;
mod scheduler;
mod stage;

use std::{sync::Arc, time::Duration};

use self::{cache::Cache, scheduler::Scheduler};
pub(crate) use self::{
    scheduler::Orders,
    stage::{Pace, Stage},
};
use crate::{
    tile::TileData,
    tree::{Criteria, Extent, Selection, Shape, TileId},
};

/// One terrain's built tiles, and the builds under way.
pub(crate) struct Stream {
    selection: Selection,
    cache: Cache,
    scheduler: Scheduler,
    /// What the selection was made for; `None` once it is out of date.
    criteria: Option<Criteria>,
}

impl Stream {
    /// Starts from the roots, which stay for good.
    pub fn new(shape: Shape, roots: impl IntoIterator<Item = Arc<TileData>>) -> Self {
        let mut cache = Cache::new(shape);
        roots.into_iter().for_each(|root| cache.insert(root, Duration::ZERO));
        Self {
            selection: Selection::default(),
            cache,
            scheduler: Scheduler::default(),
            criteria: None,
        }
    }

    pub fn set_exaggeration(&mut self, exaggeration: f64) {
        if self.cache.set_exaggeration(exaggeration) {
            self.criteria = None;
        }
    }

    /// The lowest ground met so far, as drawn.
    pub fn floor_m(&self) -> f64 {
        self.cache.floor_m()
    }

    /// Decides which tiles should be split. Returns `false` if nothing can have changed.
    pub fn select(&mut self, criteria: &Criteria, now: Duration) -> bool {
        let stale = self.criteria.as_ref() != Some(criteria) || self.selection.is_lingering();
        if stale {
            self.selection.update(criteria, now, |tile| self.cache.extent(tile));
            self.criteria = Some(criteria.clone());
        }
        stale
    }

    /// Decides which builds to start, so that at most `max_builds` run, and which to give up.
    pub fn schedule(&mut self, max_builds: usize, now: Duration) -> Orders {
        let missing = (self.selection.by_urgency().flat_map(TileId::quarters))
            .filter(|&tile| self.cache.get(tile).is_none());
        self.scheduler.plan(missing, |tile| self.selection.needs(tile), max_builds, now)
    }

    /// Takes the result of a build; `None` if it failed.
    pub fn finish(&mut self, id: TileId, tile: Option<Arc<TileData>>, now: Duration) {
        self.scheduler.finish(id, tile.is_some(), now);
        if let Some(tile) = tile {
            self.cache.insert(tile, now);
            self.criteria = None;
        }
    }

    /// Drops tiles that are neither needed nor on `stage`, until they take `spare_bytes` at most.
    pub fn evict(&mut self, stage: &Stage, spare_bytes: usize, now: Duration) {
        let in_use = |tile| self.selection.needs(tile) || stage.patch(tile).is_some();
        self.cache.evict(in_use, spare_bytes, now);
    }

    pub fn tile(&self, id: TileId) -> Option<&Arc<TileData>> {
        self.cache.get(id)
    }

    pub fn extent(&self, id: TileId) -> Option<&Extent> {
        self.cache.extent(id)
    }

    /// Needed tiles that are being built or waiting their turn.
    pub fn pending(&self) -> usize {
        self.scheduler.pending()
    }

    /// Needed tiles whose last build failed.
    pub fn failed(&self) -> usize {
        self.scheduler.failed()
    }

    /// Whether the selection is up to date and has all that it can get.
    pub fn is_settled(&self) -> bool {
        self.criteria.is_some() && self.pending() == 0
    }
}

#[cfg(test)]
mod tests;
