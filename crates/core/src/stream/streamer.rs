//! Decides which of a terrain's tiles to build and keep.
//!
//! It does no work itself. Each frame its caller runs `select`, `predict` and `schedule`, starts the
//! builds that those order, hands each result to `finish`, and then runs [`ResidentTiles::update`] and
//! `evict`. That caller is a benchmark on a simulated clock, or the plugin, which puts prediction on a
//! thread with `begin_forecast` and `end_forecast`.

mod budget;
mod evict;

use std::{sync::Arc, time::Duration};

use bevy_platform::collections::HashSet;

use super::{
    BuiltTile, CacheLimit, Figures, Forecast, ForecastResult, FrameReport, PredictionInputs,
    Ranking, ResidentTiles,
    cache::Cache,
    detail::DetailController,
    figures::FigureCounter,
    prefetcher::Prefetcher,
    scheduler::{BuildOrders, Scheduler},
};
use crate::{
    tile::{Colors, TileData},
    tree::{Criteria, LodInfo, LodSettings, Selection, TileId, floor_near_m},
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

/// How soon the selection must be made again.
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
#[doc(hidden)]
pub struct Streamer {
    pub(super) selection: Selection,
    pub(super) cache: Cache,
    scheduler: Scheduler,
    prefetcher: Prefetcher,
    counter: FigureCounter,
    /// What the caller last asked for, and that with our own scale and floor.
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
    /// What the caller and the renderer hold besides the tiles.
    pub overhead_bytes: usize,
    /// The revision of the colours that a tile must have to be loaded.
    pub color_revision: u32,
    /// What a build is expected to take at the least, whatever the last ones took.
    pub min_delay: Duration,
}

impl Streamer {
    /// Starts from the roots, which stay for good.
    pub fn new(lod_settings: LodSettings, roots: impl IntoIterator<Item = BuiltTile>) -> Self {
        let criteria = Criteria::new(lod_settings.shape);
        let mut cache = Cache::new(lod_settings);
        for (root, built) in criteria.shape.roots().zip(roots) {
            cache.insert(root, built, true, Duration::ZERO);
        }
        Self {
            selection: Selection::default(),
            cache,
            scheduler: Scheduler::default(),
            prefetcher: Prefetcher::default(),
            counter: FigureCounter::default(),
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
            color_revision: 0,
            min_delay: Duration::ZERO,
        }
    }

    pub fn lod_settings(&self) -> &LodSettings {
        self.cache.lod_settings()
    }

    /// Goes up whenever the data or the [`LodInfo`] of a built tile changes.
    pub fn revision(&self) -> u32 {
        self.revision
    }

    pub fn set_lod_settings(&mut self, lod_settings: LodSettings) {
        self.cache.set_lod_settings(lod_settings);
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
    pub fn note_frame(&mut self, frame: FrameReport) {
        if self.detail.note(frame) {
            self.due.select_soon();
        }
    }

    /// Decides which tiles should be split. Returns `false` if nothing can have changed.
    pub fn select(&mut self, asked: &Criteria, now: Duration) -> bool {
        let (elapsed, moved) = (now.saturating_sub(self.selected_at), *asked != self.asked);
        if moved {
            self.prefetcher.resume(now);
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
            let lod_of = |tile| self.cache.lod(tile).copied();
            floor_near_m(asked.shape, viewer, self.cache.floor_m(), &lod_of)
        };
        self.criteria.floor_m =
            asked.viewers.iter().map(floor_near_m).reduce(f64::min).unwrap_or(0.0);
        self.due = Due { selection: Reselect::No, schedule: true };
        self.prefetcher.resume(now);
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
        let Self { selection, cache, criteria, counter, .. } = self;
        // With nothing to draw, nothing waits for a parent to be built.
        match criteria.balanced {
            true => selection.update(criteria, now, |tile| cache.lod(tile).copied()),
            false => selection.update(criteria, now, |tile| cache.likely_lod(tile)),
        }
        for tile in selection.added().flat_map(TileId::quarters) {
            counter.need(tile, cache.get_mut(tile).map(|entry| entry.uses += 1).is_some(), now);
            self.prefetcher.new_needs.push(tile);
        }
        for tile in selection.dropped().flat_map(TileId::quarters) {
            counter.figures.lost += u64::from(counter.stop_waiting(tile, now));
            match cache.get_mut(tile) {
                Some(entry) => (entry.used_at, entry.priority) = (now, f64::INFINITY),
                None => self.abandoned.push(tile),
            }
        }
        let needed = selection.by_urgency().flat_map(TileId::quarters);
        self.missing = needed.filter(|&tile| cache.get(tile).is_none()).collect();
    }

    /// Renews the guesses on this thread, if a round is due.
    pub fn predict(
        &mut self,
        inputs: PredictionInputs,
        on_route: bool,
        resident: &ResidentTiles,
        now: Duration,
    ) {
        if let Some(forecast) = self.begin_forecast(inputs, on_route, resident, now) {
            self.end_forecast(forecast.run(), resident, now);
        }
    }

    /// Gives the work of a round of guesses, if one is due. No other is due until that has been
    /// [ended](Self::end_forecast). `on_route` says that some viewer's route is known.
    pub fn begin_forecast(
        &mut self,
        mut inputs: PredictionInputs,
        on_route: bool,
        resident: &ResidentTiles,
        now: Duration,
    ) -> Option<Forecast> {
        for tile in inputs.history.iter_mut().flat_map(|history| history.take_flushed()) {
            if !self.is_in_use(tile, resident) {
                self.drop_tile(tile);
            }
        }
        if on_route {
            self.prefetcher.resume(now);
        }
        let state = (&self.criteria, &self.selection, &self.cache);
        self.prefetcher.advance(state, inputs, self.scheduler.delay(now).max(self.min_delay), now)
    }

    pub fn end_forecast(
        &mut self,
        result: ForecastResult,
        resident: &ResidentTiles,
        now: Duration,
    ) {
        self.prefetcher.publish(result, &self.criteria, &self.selection);
        self.rank(resident, now);
        self.due.schedule = true;
    }

    /// Decides which builds to start, so that at most `max_builds` run, and which to give up.
    pub fn schedule(&mut self, max_builds: usize, now: Duration) -> BuildOrders {
        let Self { selection, cache, scheduler, prefetcher, pinned, .. } = self;
        let mut orders = BuildOrders::default();
        if !std::mem::take(&mut self.due.schedule) && scheduler.failed == 0 {
            return orders;
        }
        for tile in self.abandoned.drain(..) {
            if !selection.needs(tile)
                && !prefetcher.guesses.contains_key(&tile)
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
            prefetcher.guesses.get(tile).is_some_and(|g| !g.outranked && g.dropped_at.is_none())
        };
        let guesses = prefetcher.order.iter().copied().filter(unbuilt).filter(welcome);
        let wishes = pinned.order.iter().copied().filter(unbuilt).chain(guesses);
        scheduler.start_guesses(wishes, max_builds, now, &mut orders);

        self.counter.figures.builds += (orders.start.len() + orders.guess.len()) as u64;
        self.counter.figures.wasted += orders.cancel.len() as u64;
        orders
    }

    /// Takes the result of a build that ended at `now`; `None` if it failed.
    pub fn finish(&mut self, id: TileId, built: Option<BuiltTile>, now: Duration) {
        self.scheduler.finish(id, built.is_some(), now);
        self.due.schedule = true;
        let needed = self.selection.needs(id);
        if needed {
            self.due.select_soon();
        }
        let Some(built) = built else { return };
        self.prefetcher.note_built(id, built.metrics);
        self.counter.stop_waiting(id, now);
        self.cache.insert(id, built, needed, now);
        // Its children may be needed in turn, and a deep descent has many such steps to take.
        let wants_children = |tile| self.criteria.boundary_m(tile).0 < 0.0;
        if needed && self.cache.lod(id).is_some_and(wants_children) {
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
            self.prefetcher.note_built(id, entry.built.metrics);
        }
    }

    /// Gives up the builds and the spare tiles whose ground has changed. Returns those builds, and
    /// the tiles that are in use and so must be [replaced](Self::replace).
    pub fn outdate(
        &mut self,
        resident: &ResidentTiles,
        mut is_changed: impl FnMut(TileId) -> bool,
    ) -> (Vec<TileId>, Vec<TileId>) {
        let mut orders = BuildOrders::default();
        for tile in self.scheduler.tiles().filter(|&tile| is_changed(tile)).collect::<Vec<_>>() {
            self.scheduler.cancel(tile, &mut orders);
        }
        self.scheduler.forget_failures(&mut is_changed);
        let changed = self.cache.iter().map(|(tile, _)| tile).filter(|&tile| is_changed(tile));
        let (kept, spare): (Vec<_>, Vec<_>) =
            changed.partition(|&tile| tile.level() == 0 || resident.patch(tile).is_some());
        spare.into_iter().for_each(|tile| _ = self.cache.remove(tile));
        self.due.select_now();
        (orders.cancel, kept)
    }

    pub fn replace(&mut self, data: TileData) {
        self.amend(data.id, |_| data);
        self.counter.figures.builds += 1;
        self.due.select_now();
    }

    /// The tiles that are guessed to be needed soon, soonest first.
    pub fn guesses(&self) -> &[TileId] {
        &self.prefetcher.order
    }

    /// Whether a tile is built, but with colours that are out of date.
    pub fn has_old_colors(&self, id: TileId) -> bool {
        self.tile(id).is_some_and(|tile| tile.colors.color_revision != self.color_revision)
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

    pub fn lod(&self, id: TileId) -> Option<&LodInfo> {
        self.cache.lod(id)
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
        self.counter.figures
    }

    /// The figures with the waits that are still open counted up to `now`.
    pub(super) fn figures_until(&self, now: Duration) -> Figures {
        self.counter.until(now)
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
            && !self.prefetcher.is_active()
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
