//! One terrain's stream. A driver calls, each frame: `select`, `predict`, `schedule`, `finish` for
//! each result, [`Stage::update`] and `evict`.

mod budget;
mod evict;

use std::{sync::Arc, time::Duration};

use bevy::platform::collections::HashSet;

use super::{
    Built, CacheLimit, Figures, Findings, Forecast, Frame, Hints, Ranking, Stage,
    cache::Cache,
    detail::DetailController,
    figures::Tally,
    foresight::Foresight,
    scheduler::{Orders, Scheduler},
};
use crate::{
    tile::{Colors, TileData},
    tree::{Criteria, Extent, Selection, Shaping, TileId, floor_near_m},
};

/// Selection is the costliest step of a frame. The frustum's margin and the morph's own pace hide
/// a wait of this long.
const SELECT_INTERVAL: Duration = Duration::from_millis(40);

/// The steps that have something new to work on.
#[derive(Clone, Copy)]
struct Due {
    selection: Reselect,
    schedule: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reselect {
    No,
    /// Within [`SELECT_INTERVAL`].
    Soon,
    Now,
}

impl Due {
    fn select_soon(&mut self) {
        self.selection = self.selection.max(Reselect::Soon);
    }

    fn select_now(&mut self) {
        self.selection = Reselect::Now;
    }
}

/// Tiles to build and keep whether or not they are needed.
#[derive(Default)]
struct Pinned {
    order: Vec<TileId>,
    set: HashSet<TileId>,
}

/// Decides which tiles to build and which to keep, and holds those that are built.
pub(crate) struct Stream {
    pub(super) selection: Selection,
    pub(super) cache: Cache,
    scheduler: Scheduler,
    foresight: Foresight,
    tally: Tally,
    /// What the driver last asked for, and that with our own scale and floor.
    asked: Criteria,
    criteria: Criteria,
    due: Due,
    selected_at: Duration,
    /// The needed tiles that are not built, most urgent first.
    missing: Vec<TileId>,
    /// Tiles that have gone out of use since the last schedule.
    abandoned: Vec<TileId>,
    pinned: Pinned,
    limit: CacheLimit,
    max_triangles: usize,
    ranking: Ranking,
    ranked_at: Option<Duration>,
    idle_checked_at: Duration,
    detail: DetailController,
    revision: u32,
    /// What the driver and the renderer hold besides the tiles.
    pub overhead_bytes: usize,
    /// The edition of colours that a tile must have to be loaded.
    pub edition: u32,
    /// What a build is expected to take at the least, whatever the last ones took.
    pub min_delay: Duration,
}

impl Stream {
    /// Starts from the roots, which stay for good.
    pub fn new(shaping: Shaping, roots: impl IntoIterator<Item = Built>) -> Self {
        let criteria = Criteria::new(shaping.shape);
        let mut cache = Cache::new(shaping);
        for (root, built) in criteria.shape.roots().zip(roots) {
            cache.insert(root, built, true, Duration::ZERO);
        }
        Self {
            selection: Selection::default(),
            cache,
            scheduler: Scheduler::default(),
            foresight: Foresight::default(),
            tally: Tally::default(),
            asked: criteria.clone(),
            criteria,
            due: Due { selection: Reselect::Now, schedule: true },
            selected_at: Duration::ZERO,
            missing: Vec::new(),
            abandoned: Vec::new(),
            pinned: Pinned::default(),
            limit: CacheLimit::SpareTiles(0),
            max_triangles: usize::MAX,
            ranking: Ranking::default(),
            ranked_at: None,
            idle_checked_at: Duration::ZERO,
            detail: DetailController::default(),
            revision: 0,
            overhead_bytes: 0,
            edition: 0,
            min_delay: Duration::ZERO,
        }
    }

    pub fn shaping(&self) -> &Shaping {
        self.cache.shaping()
    }

    /// Goes up whenever the data or the extent of a built tile changes.
    pub fn revision(&self) -> u32 {
        self.revision
    }

    pub fn reshape(&mut self, shaping: Shaping) {
        self.cache.reshape(shaping);
        self.revision = self.revision.wrapping_add(1);
        self.detail.retry();
        self.due.select_now();
    }

    /// Replaces the tiles that are built and kept whether or not they are needed.
    pub fn pin(&mut self, tiles: Vec<TileId>) {
        self.pinned = Pinned { set: tiles.iter().copied().collect(), order: tiles };
        self.detail.retry();
        self.due.select_now();
    }

    /// Lets the frame rate and the link lower the detail, or give it back.
    pub fn note_frame(&mut self, frame: Frame) {
        if self.detail.note(frame) {
            self.due.select_soon();
        }
    }

    /// Decides which tiles should be split. Returns `false` if nothing can have changed.
    pub fn select(&mut self, asked: &Criteria, now: Duration) -> bool {
        let (elapsed, moved) = (now.saturating_sub(self.selected_at), *asked != self.asked);
        if moved {
            self.foresight.resume(now);
            self.due.select_soon();
        }
        if elapsed < SELECT_INTERVAL && self.due.selection < Reselect::Now {
            return false;
        }
        self.selected_at = now;
        let raised = (moved || self.is_up_to_date()) && self.detail.relax(elapsed, moved);
        if !(raised || self.due.selection > Reselect::No || self.selection.is_lingering()) {
            return false;
        }
        self.asked.clone_from(asked);
        self.criteria.clone_from(asked);
        let floor_near_m = |viewer| {
            let extent_of = |tile| self.cache.extent(tile).copied();
            floor_near_m(asked.shape, viewer, self.cache.floor_m(), &extent_of)
        };
        self.criteria.floor_m =
            asked.viewers.iter().map(floor_near_m).reduce(f64::min).unwrap_or(0.0);
        self.due = Due { selection: Reselect::No, schedule: true };
        self.foresight.resume(now);
        loop {
            self.criteria.scale = asked.scale * self.detail.scale();
            self.criteria.max_level = asked.max_level.min(self.detail.max_level());
            self.select_once(now);
            let deepest = || self.selection.by_urgency().map(TileId::level).max().unwrap_or(0);
            if !self.detail.is_overloaded(self.load(), deepest) {
                return true;
            }
        }
    }

    /// As `select`, however lately that ran.
    pub(super) fn select_now(&mut self, asked: &Criteria, now: Duration) {
        self.due.select_now();
        self.select(asked, now);
    }

    fn select_once(&mut self, now: Duration) {
        let Self { selection, cache, criteria, tally, .. } = self;
        // With nothing to draw, nothing waits for a parent to be built.
        match criteria.balanced {
            true => selection.update(criteria, now, |tile| cache.extent(tile).copied()),
            false => selection.update(criteria, now, |tile| cache.likely_extent(tile)),
        }
        for tile in selection.added().flat_map(TileId::quarters) {
            tally.need(tile, cache.get_mut(tile).map(|entry| entry.uses += 1).is_some(), now);
            self.foresight.new_needs.push(tile);
        }
        for tile in selection.dropped().flat_map(TileId::quarters) {
            tally.figures.lost += u64::from(tally.stop_waiting(tile, now));
            match cache.get_mut(tile) {
                Some(entry) => (entry.used_at, entry.priority) = (now, f64::INFINITY),
                None => self.abandoned.push(tile),
            }
        }
        let needed = selection.by_urgency().flat_map(TileId::quarters);
        self.missing = needed.filter(|&tile| cache.get(tile).is_none()).collect();
    }

    /// Renews the guesses on this thread, if a round is due.
    pub fn predict(&mut self, hints: Hints, on_route: bool, stage: &Stage, now: Duration) {
        if let Some(forecast) = self.begin_forecast(hints, on_route, stage, now) {
            self.end_forecast(forecast.run(), stage, now);
        }
    }

    /// Gives the work of a round of guesses, if one is due. No other is due until that has been
    /// [ended](Self::end_forecast). `on_route` says that some viewer's route is known.
    pub fn begin_forecast(
        &mut self,
        mut hints: Hints,
        on_route: bool,
        stage: &Stage,
        now: Duration,
    ) -> Option<Forecast> {
        for tile in hints.history.iter_mut().flat_map(|history| history.take_flushed()) {
            if !self.is_in_use(tile, stage) {
                self.drop_tile(tile);
            }
        }
        if on_route {
            self.foresight.resume(now);
        }
        let state = (&self.criteria, &self.selection, &self.cache);
        self.foresight.advance(state, hints, self.scheduler.delay(now).max(self.min_delay), now)
    }

    pub fn end_forecast(&mut self, findings: Findings, stage: &Stage, now: Duration) {
        self.foresight.publish(findings, &self.criteria, &self.selection);
        self.rank(stage, now);
        self.due.schedule = true;
    }

    /// Decides which builds to start, so that at most `max_builds` run, and which to give up.
    pub fn schedule(&mut self, max_builds: usize, now: Duration) -> Orders {
        let Self { selection, cache, scheduler, foresight, pinned, .. } = self;
        let mut orders = Orders::default();
        if !std::mem::take(&mut self.due.schedule) && scheduler.failed == 0 {
            return orders;
        }
        for tile in self.abandoned.drain(..) {
            if !selection.needs(tile)
                && !foresight.guesses.contains_key(&tile)
                && !pinned.set.contains(&tile)
            {
                scheduler.cancel(tile, &mut orders);
            }
        }
        let unbuilt = |tile: &TileId| cache.get(*tile).is_none();
        self.missing.retain(unbuilt);
        let missing = self.missing.iter().copied();
        scheduler.start_needed(missing, |tile| selection.needs(tile), max_builds, now, &mut orders);

        let welcome = |tile: &TileId| {
            foresight.guesses.get(tile).is_some_and(|g| !g.outranked && g.dropped_at.is_none())
        };
        let guesses = foresight.order.iter().copied().filter(unbuilt).filter(welcome);
        let wishes = pinned.order.iter().copied().filter(unbuilt).chain(guesses);
        scheduler.start_guesses(wishes, max_builds, now, &mut orders);

        self.tally.figures.builds += (orders.start.len() + orders.guess.len()) as u64;
        self.tally.figures.wasted += orders.cancel.len() as u64;
        orders
    }

    /// Takes the result of a build that ended at `now`; `None` if it failed.
    pub fn finish(&mut self, id: TileId, built: Option<Built>, now: Duration) {
        self.scheduler.finish(id, built.is_some(), now);
        self.due.schedule = true;
        let needed = self.selection.needs(id);
        if needed {
            self.due.select_soon();
        }
        let Some(built) = built else { return };
        self.foresight.note_built(id, built.metrics);
        self.tally.stop_waiting(id, now);
        self.cache.insert(id, built, needed, now);
        // Its children may be needed in turn, and a deep descent has many such steps to take.
        let wants_children = |tile| self.criteria.boundary_m(tile).0 < 0.0;
        if needed && self.cache.extent(id).is_some_and(wants_children) {
            self.due.select_now();
        }
    }

    /// Gives a built tile other colours, which may call for more detail or for less.
    pub fn recolor(&mut self, id: TileId, colors: Colors) {
        self.amend(id, |data| Arc::unwrap_or_clone(data).recolored(colors));
        self.due.select_soon();
    }

    fn amend(&mut self, id: TileId, change: impl FnOnce(Arc<TileData>) -> TileData) {
        self.cache.amend(id, change);
        self.revision = self.revision.wrapping_add(1);
        if let Some(entry) = self.cache.get(id) {
            self.foresight.note_built(id, entry.built.metrics);
        }
    }

    /// Gives up the builds and the spare tiles whose ground has changed. Returns those builds, and
    /// the tiles that are in use and so must be [replaced](Self::replace).
    pub fn outdate(
        &mut self,
        stage: &Stage,
        mut is_changed: impl FnMut(TileId) -> bool,
    ) -> (Vec<TileId>, Vec<TileId>) {
        let mut orders = Orders::default();
        for tile in self.scheduler.tiles().filter(|&tile| is_changed(tile)).collect::<Vec<_>>() {
            self.scheduler.cancel(tile, &mut orders);
        }
        self.scheduler.forget_failures(&mut is_changed);
        let changed = self.cache.iter().map(|(tile, _)| tile).filter(|&tile| is_changed(tile));
        let (kept, spare): (Vec<_>, Vec<_>) =
            changed.partition(|&tile| tile.level() == 0 || stage.patch(tile).is_some());
        spare.into_iter().for_each(|tile| _ = self.cache.remove(tile));
        self.due.select_now();
        (orders.cancel, kept)
    }

    pub fn replace(&mut self, data: TileData) {
        self.amend(data.id, |_| data);
        self.tally.figures.builds += 1;
        self.due.select_now();
    }

    /// The tiles that are guessed to be needed soon, soonest first.
    pub fn guesses(&self) -> &[TileId] {
        &self.foresight.order
    }

    /// Whether a tile is built, but with colours that are out of date.
    pub fn has_old_colors(&self, id: TileId) -> bool {
        self.tile(id).is_some_and(|tile| tile.colors.edition != self.edition)
    }

    /// The tiles that the selection needs, the roots apart, most urgent first.
    pub fn needed(&self) -> impl Iterator<Item = TileId> {
        self.selection.by_urgency().flat_map(TileId::quarters)
    }

    /// Counts a build that was done elsewhere toward the measured delay.
    pub(super) fn note_delay(&mut self, took: Duration) {
        self.scheduler.note_delay(took);
    }

    pub fn tile(&self, id: TileId) -> Option<&Arc<TileData>> {
        self.cache.get(id)?.built.data.as_ref()
    }

    pub fn tiles(&self) -> impl Iterator<Item = &Arc<TileData>> {
        self.cache.iter().filter_map(|(_, entry)| entry.built.data.as_ref())
    }

    pub fn extent(&self, id: TileId) -> Option<&Extent> {
        self.cache.extent(id)
    }

    /// What the selection was last made for.
    pub fn criteria(&self) -> &Criteria {
        &self.criteria
    }

    pub fn has_failed(&self, id: TileId) -> bool {
        self.scheduler.has_failed(id)
    }

    /// Needed tiles that are being built or waiting their turn.
    pub fn pending(&self) -> usize {
        self.scheduler.pending
    }

    /// Needed tiles whose last build failed.
    pub fn failed(&self) -> usize {
        self.scheduler.failed
    }

    pub fn figures(&self) -> Figures {
        self.tally.figures
    }

    /// The figures with the waits that are still open counted up to `now`.
    pub(super) fn figures_until(&self, now: Duration) -> Figures {
        self.tally.until(now)
    }

    fn is_up_to_date(&self) -> bool {
        self.due.selection == Reselect::No && self.pending() == 0
    }

    /// Whether the selection is up to date and has all that it can get.
    pub fn is_settled(&self) -> bool {
        self.is_up_to_date() && self.detail.is_settled()
    }

    /// Whether there is nothing to do but wait for a viewer to move.
    pub fn is_idle(&self) -> bool {
        self.is_settled()
            && !self.due.schedule
            && self.failed() + self.scheduler.running() == 0
            && !self.foresight.is_active()
    }

    /// Whether the limit leaves so little detail that the ground hardly shows its shape.
    pub fn is_starved(&self) -> bool {
        self.detail.is_starved()
    }

    /// Makes the next schedule look again, as for a retry.
    pub fn reschedule(&mut self) {
        self.due.schedule = true;
    }

    pub fn needs(&self, tile: TileId) -> bool {
        self.selection.needs(tile)
    }
}
