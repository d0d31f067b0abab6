//! Turns trails, routes and a predictor into a list of guesses, in rounds.

use std::time::Duration;

use bevy_math::{DQuat, DVec2, DVec3};
use bevy_platform::collections::HashMap;

use super::{
    Forecast, ForecastResult, History, Trail,
    cache::Cache,
    ensemble::Ensemble,
    forecast::KnownLods,
    predict::{Outlook, Predictor},
};
use crate::tree::{Criteria, Selection, TileId, TileMetrics, Viewer};

/// The time from one round of guesses to the next.
pub(super) const ROUND: Duration = Duration::from_millis(100);
/// Rounds go on for this long after the last change, so that a viewer is seen to have stopped.
const STOP_TIME: Duration = Duration::from_millis(450);
const MAX_ROUTE_VIEWS: u32 = 8;

/// A viewer's pose some time from now, by its key, if its route is known.
pub(crate) type Routes<'a> = &'a dyn Fn(u64, Duration) -> Option<(DVec3, DQuat)>;

/// Poses that viewers may come to have, each with how soon.
type Views = Vec<(Duration, Viewer)>;

/// What prediction needs from the caller.
#[doc(hidden)]
pub struct PredictionInputs<'a> {
    pub predictor: &'a dyn Predictor,
    pub routes: Routes<'a>,
    /// The height of the ground on screen at a point of the map, as drawn.
    pub ground_m: &'a dyn Fn(DVec2) -> f64,
    /// As of this frame; the selection's may be a little older.
    pub viewers: &'a [Viewer],
    /// Follows the first viewer.
    pub history: Option<&'a mut History>,
}

/// A tile that is not needed yet, and is expected to be within `due`.
#[derive(Clone, Copy)]
pub(super) struct Guess {
    pub due: Duration,
    /// Whether selection wanted the tile at some pose, and it was not merely named.
    pub foreseen: bool,
    /// Whether it ranks too low for the cache in this round.
    pub outranked: bool,
    /// Its `due` when it was built and then dropped. It is built again only once that has halved.
    pub dropped_at: Option<Duration>,
}

/// Keeps the list of tiles to build ahead of need. Each round it asks the predictor where the viewers
/// will be, and a [`Forecast`] runs selection there.
#[derive(Default)]
pub(super) struct Prefetcher {
    pub guesses: HashMap<TileId, Guess>,
    /// The guesses, soonest first.
    pub order: Vec<TileId>,
    pub new_needs: Vec<TileId>,
    pub trails: Vec<Trail>,
    /// Kept from one forecast to the next, and `None` while one has it or none is being made.
    lods: Option<KnownLods>,
    /// The tiles built since the last forecast began. `None` if the next must start afresh.
    newly_built: Option<Vec<(TileId, TileMetrics)>>,
    is_forecasting: bool,
    next_round: Duration,
    active_until: Duration,
    last_frame: Duration,
}

impl Prefetcher {
    /// Makes rounds go on, after a change.
    pub fn resume(&mut self, now: Duration) {
        self.active_until = now + STOP_TIME;
    }

    pub fn is_active(&self) -> bool {
        self.last_frame < self.active_until || self.is_forecasting
    }

    pub fn note_built(&mut self, tile: TileId, metrics: TileMetrics) {
        self.newly_built.iter_mut().for_each(|newly_built| newly_built.push((tile, metrics)));
    }

    /// Follows the viewers, and gives the work of a round if one is due.
    pub fn advance(
        &mut self,
        (criteria, selection, cache): (&Criteria, &Selection, &Cache),
        mut inputs: PredictionInputs,
        delay: Duration,
        now: Duration,
    ) -> Option<Forecast> {
        let elapsed = now.saturating_sub(std::mem::replace(&mut self.last_frame, now));
        self.follow(inputs.viewers, now);
        let jumped = self.trails.iter().any(|trail| trail.jumped);
        if self.is_forecasting || !(jumped || (self.next_round..self.active_until).contains(&now)) {
            return None;
        }
        (self.next_round, self.is_forecasting) = (now + ROUND, true);
        // A guess waits for its forecast, and then up to a round for the next.
        let lead = delay.max(elapsed.min(ROUND)) + ROUND.saturating_sub(elapsed) * 2;
        let (views, ensembles, named) =
            self.ask((criteria, selection), &mut inputs, (delay, lead), now);

        // The copy is renewed when most of it is of tiles that the cache has dropped.
        let is_usable = |lods: &KnownLods| {
            lods.estimates.lod_settings == *cache.lod_settings()
                && lods.built.len() < 2 * cache.iter().len() + 2_000
        };
        let kept = self.lods.take().filter(is_usable).zip(self.newly_built.take());
        self.newly_built = (!views.is_empty()).then(Vec::new);
        let (lods, newly_built) = kept.filter(|_| !views.is_empty()).unwrap_or_else(|| {
            let built = cache.iter().take(if views.is_empty() { 0 } else { usize::MAX });
            let newly_built = built.map(|(id, entry)| (id, entry.built.metrics)).collect();
            (KnownLods::new(cache.lod_settings().clone()), newly_built)
        });
        let criteria = Criteria {
            viewers: Vec::new(),
            hysteresis: 0.0,
            floor_m: cache.floor_m(),
            ..*criteria
        };
        Some(Forecast { criteria, views, ensembles, named, newly_built, lods })
    }

    fn follow(&mut self, viewers: &[Viewer], now: Duration) {
        for (index, &viewer) in viewers.iter().enumerate() {
            match self.trails[index..].iter().position(|trail| trail.viewer.key == viewer.key) {
                Some(offset) => self.trails.swap(index, index + offset),
                None => self.trails.insert(index, Trail::new(viewer)),
            }
            self.trails[index].follow(viewer, now);
        }
        self.trails.truncate(viewers.len());
    }

    /// The views to run selection for, soonest first, the ensembles, and the tiles that are named.
    fn ask(
        &mut self,
        (criteria, selection): (&Criteria, &Selection),
        inputs: &mut PredictionInputs,
        (delay, lead): (Duration, Duration),
        now: Duration,
    ) -> (Views, Vec<Ensemble>, Vec<(TileId, Duration)>) {
        let shape = criteria.shape;
        for (index, trail) in self.trails.iter_mut().enumerate() {
            let ground_m = (inputs.ground_m)(shape.to_place(trail.viewer.position).map);
            let jumped = trail.take_snapshot(shape, ground_m, now);
            let Some(&snapshot) = trail.snapshots().last() else { continue };
            trail.motion_history.note(shape, ground_m, snapshot, jumped);
            if let (0, Some(history)) = (index, &mut inputs.history) {
                history.record(snapshot, jumped, trail.clearance_m(), &self.new_needs);
            }
        }
        let (routed, free): (Vec<&Trail>, Vec<&Trail>) = self
            .trails
            .iter()
            .partition(|trail| (inputs.routes)(trail.viewer.key, Duration::ZERO).is_some());
        let mut outlook = Outlook {
            shape,
            now,
            delay,
            lead,
            trails: &free,
            new_needs: &self.new_needs,
            selection,
            history: inputs.history.as_deref().zip(self.trails.first()),
            views: Vec::new(),
            ensembles: Vec::new(),
            tiles: Vec::new(),
        };
        inputs.predictor.predict(&mut outlook);
        let Outlook { mut views, ensembles, tiles, .. } = outlook;

        // A route is certain, so it is worth following further than the delay, which evens out
        // bursts. Each round looks a little further than the last, so no stretch is skipped.
        let reach = (lead * 2).max(Duration::from_secs(1));
        for Trail { viewer, .. } in routed {
            let dues = (0..=MAX_ROUTE_VIEWS).map(|n| reach * n / MAX_ROUTE_VIEWS);
            let poses = dues.filter_map(|due| Some((due, (inputs.routes)(viewer.key, due)?)));
            views.extend(
                poses.map(|(due, (position, rotation))| (due, viewer.moved(position, rotation))),
            );
        }
        views.sort_by_key(|&(due, _)| due);
        self.new_needs.clear();
        (views, ensembles, tiles)
    }

    /// Ends the round, and replaces the guesses.
    pub fn publish(&mut self, result: ForecastResult, criteria: &Criteria, selection: &Selection) {
        let ForecastResult { splits, named, lods } = result;
        (self.lods, self.is_forecasting) = (Some(lods), false);
        let unsplit = splits.into_iter().filter(|&(tile, _)| selection.get(tile).is_none());
        let foreseen =
            unsplit.flat_map(|(tile, due)| tile.quarters().map(move |child| (child, due, true)));
        let mut draft: Vec<_> =
            named.into_iter().map(|(tile, due)| (tile, due, false)).chain(foreseen).collect();
        draft.sort_by_key(|&(_, due, _)| due);
        let earlier = std::mem::take(&mut self.guesses);
        self.order.clear();
        for (tile, due, foreseen) in draft {
            if tile.level() <= criteria.max_level && !selection.needs(tile) {
                let guess = self.guesses.entry(tile).or_insert_with(|| {
                    self.order.push(tile);
                    let dropped_at = earlier
                        .get(&tile)
                        .and_then(|guess| guess.dropped_at)
                        .filter(|&then| due >= then / 2);
                    Guess { due, foreseen, outranked: false, dropped_at }
                });
                guess.foreseen |= foreseen;
            }
        }
    }
}
