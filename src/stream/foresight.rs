//! Turns trails, routes and a predictor into a list of guesses, in rounds.

use std::time::Duration;

use bevy::{
    math::{DQuat, DVec2, DVec3},
    platform::collections::HashMap,
};

use super::{
    History, Trail,
    cache::Cache,
    predict::{Outlook, Predictor},
};
use crate::tree::{Criteria, Selection, TileId, Viewer};

/// The time from one round of guesses to the next. A round's views are spread over it.
pub(super) const ROUND: Duration = Duration::from_millis(100);
/// Rounds go on for this long after the last change, so that a viewer is seen to have stopped.
const AFTERTHOUGHT: Duration = Duration::from_millis(450);
const MAX_ROUTE_VIEWS: u32 = 8;

/// A viewer's pose some time from now, by its key, if its route is known.
pub(crate) type Routes<'a> = &'a dyn Fn(u64, Duration) -> Option<(DVec3, DQuat)>;

/// What a driver knows besides where the viewers are.
pub(crate) struct Hints<'a> {
    pub predictor: &'a dyn Predictor,
    pub routes: Routes<'a>,
    /// The height of the ground on screen at a point of the map, as drawn.
    pub ground_m: &'a dyn Fn(DVec2) -> f64,
    /// As of this frame; the selection's may be a little older.
    pub viewers: &'a [Viewer],
    /// Follows the first viewer.
    pub history: Option<&'a mut History>,
}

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

#[derive(Default)]
pub(super) struct Foresight {
    pub guesses: HashMap<TileId, Guess>,
    /// The guesses, soonest first.
    pub order: Vec<TileId>,
    pub new_needs: Vec<TileId>,
    pub trails: Vec<Trail>,
    /// The views of this round that are still to be run, the soonest last.
    views: Vec<(Duration, Viewer)>,
    views_per_s: f64,
    draft: Option<Vec<(TileId, Duration, bool)>>,
    scratch: Selection,
    next_round: Duration,
    awake_until: Duration,
    last_frame: Duration,
}

impl Foresight {
    pub fn wake(&mut self, now: Duration) {
        self.awake_until = now + AFTERTHOUGHT;
    }

    pub fn is_awake(&self) -> bool {
        self.last_frame < self.awake_until || self.draft.is_some()
    }

    /// Does this frame's share of the work. Returns whether the guesses were renewed.
    pub fn advance(
        &mut self,
        (criteria, selection, cache): (&Criteria, &Selection, &mut Cache),
        mut hints: Hints,
        delay: Duration,
        now: Duration,
    ) -> bool {
        let elapsed = now.saturating_sub(std::mem::replace(&mut self.last_frame, now));
        self.follow(hints.viewers, now);
        let jumped = self.trails.iter().any(|trail| trail.jumped);
        if jumped || self.draft.is_none() && now >= self.next_round && now < self.awake_until {
            self.next_round = now + ROUND;
            // A guess waits for the rest of its round, and then up to a round for the next.
            let lead = delay.max(elapsed.min(ROUND)) + ROUND.saturating_sub(elapsed) * 2;
            self.begin_round((criteria, selection), &mut hints, (delay, lead), now);
        }
        let Some(draft) = &mut self.draft else { return false };

        let share = (self.views_per_s * elapsed.as_secs_f64()).ceil().max(1.0) as usize;
        for (due, viewer) in (0..share).map_while(|_| self.views.pop()) {
            let criteria = Criteria { viewers: vec![viewer], hysteresis: 0.0, ..*criteria };
            self.scratch.forget();
            self.scratch.update(&criteria, now, |tile| cache.likely_extent(tile));
            let wanted = self.scratch.by_urgency().filter(|&tile| selection.get(tile).is_none());
            draft.extend(wanted.flat_map(TileId::quarters).map(|tile| (tile, due, true)));
        }
        let done = self.views.is_empty();
        if done {
            self.publish(criteria, selection);
        }
        done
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

    fn begin_round(
        &mut self,
        (criteria, selection): (&Criteria, &Selection),
        hints: &mut Hints,
        (delay, lead): (Duration, Duration),
        now: Duration,
    ) {
        let shape = criteria.shape;
        for (index, trail) in self.trails.iter_mut().enumerate() {
            let ground_m = (hints.ground_m)(shape.to_place(trail.viewer.position).map);
            let jumped = trail.take_snapshot(shape, ground_m, now);
            if let (0, Some(history), [.., snapshot]) =
                (index, &mut hints.history, trail.snapshots())
            {
                history.record(*snapshot, jumped, trail.clearance_m(), &self.new_needs);
            }
        }
        let (routed, free): (Vec<&Trail>, Vec<&Trail>) = self
            .trails
            .iter()
            .partition(|trail| (hints.routes)(trail.viewer.key, Duration::ZERO).is_some());
        let mut outlook = Outlook {
            shape,
            now,
            delay,
            lead,
            trails: &free,
            new_needs: &self.new_needs,
            selection,
            history: hints.history.as_deref().zip(self.trails.first()),
            views: Vec::new(),
            tiles: Vec::new(),
        };
        hints.predictor.predict(&mut outlook);
        let Outlook { mut views, tiles, .. } = outlook;

        // A route is certain, so it is worth following further than the delay, which evens out
        // bursts. Each round looks a little further than the last, so no stretch is skipped.
        let reach = (lead * 2).max(Duration::from_secs(1));
        for Trail { viewer, .. } in routed {
            let dues = (0..=MAX_ROUTE_VIEWS).map(|n| reach * n / MAX_ROUTE_VIEWS);
            let poses = dues.filter_map(|due| Some((due, (hints.routes)(viewer.key, due)?)));
            views.extend(
                poses.map(|(due, (position, rotation))| (due, viewer.moved(position, rotation))),
            );
        }
        views.sort_by_key(|&(due, _)| std::cmp::Reverse(due));
        self.views_per_s = views.len() as f64 / ROUND.as_secs_f64();
        self.views = views;
        self.draft = Some(tiles.into_iter().map(|(tile, due)| (tile, due, false)).collect());
        self.new_needs.clear();
    }

    fn publish(&mut self, criteria: &Criteria, selection: &Selection) {
        let mut draft = self.draft.take().unwrap_or_default();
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
