//! What one client has had of one format, and what it will want of it.
//!
//! Each viewer has a rule of its own for detail, and none tells it. So a client is taken to split a
//! tile within some multiple of its edge, and that *reach* is learnt from where it was as it asked.

use std::{collections::VecDeque, time::Duration};

use bevy_fathom_core::stream::{RemoteViewer, predict::View};
use bevy_fathom_export::{Address, TileFormat};
use bevy_math::DVec3;
use lru::LruCache;

use super::{PredictionContext, estimate::estimate};

/// A client is trusted to keep this many of the tiles that it was sent, those around it first.
const MAX_SENT: usize = 4_096;
const MAX_RECENT: usize = 128;
/// Requests within this long of the last count as made at one place.
const GROUP: Duration = Duration::from_millis(1_000);
/// Cesium's reach is about 2, and the plugin's and MapLibre's up to 4.
const USUAL_REACH: f64 = 2.0;
const MAX_REACH: f64 = 8.0;
/// How many levels below the finest that it has asked for are guessed at.
const MAX_DESCENT: u8 = 3;
const MAX_VISITS: usize = 4_096;

/// Where a client is expected, soonest first, and how much it sees there.
pub(super) struct ExpectedViews {
    pub views: Vec<View>,
    pub half_angle_rad: Option<f64>,
    pub uncertainty_m: f64,
}

/// One client's requests in one format, and the rule for detail that is learnt from them.
pub(super) struct ClientDemand {
    format: TileFormat,
    is_quantized: bool,
    sent: LruCache<Address, ()>,
    /// The latest requests, the newest last.
    recent: VecDeque<(Duration, Address)>,
    /// How many of those have not yet been learnt from.
    fresh: usize,
    /// The distance at which each of the latest splits was asked for, in edges.
    reaches: VecDeque<f64>,
    estimates: Option<RemoteViewer>,
}

fn push_within<T>(queue: &mut VecDeque<T>, item: T) {
    queue.drain(..queue.len().saturating_sub(MAX_RECENT - 1));
    queue.push_back(item);
}

impl ClientDemand {
    /// For tiles of the same kind as one.
    pub fn new(like: Address) -> Self {
        Self {
            format: like.format(),
            is_quantized: like.is_quantized(),
            sent: LruCache::unbounded(),
            recent: VecDeque::new(),
            fresh: 0,
            reaches: VecDeque::new(),
            estimates: None,
        }
    }

    pub fn is_for(&self, tile: Address) -> bool {
        (self.format, self.is_quantized) == (tile.format(), tile.is_quantized())
    }

    /// Returns whether the tile is new to the client.
    pub fn note(&mut self, tile: Address, now: Duration) -> bool {
        if self.sent.put(tile, ()).is_some() {
            return false;
        }
        if self.sent.len() > MAX_SENT {
            self.sent.pop_lru();
        }
        push_within(&mut self.recent, (now, tile));
        self.fresh += 1;
        true
    }

    fn group(&self) -> impl Iterator<Item = Address> {
        let last = self.recent.back().map_or(Duration::ZERO, |&(time, _)| time);
        self.recent.iter().filter(move |(time, _)| *time + GROUP > last).map(|&(_, tile)| tile)
    }

    pub fn finest(&self) -> Option<Address> {
        self.group().max_by_key(|tile| tile.key().zoom)
    }

    /// Most splits are asked for as their boundary is crossed. Those after a jump or a turn are
    /// nearer, and say little.
    pub(super) fn reach(&self) -> f64 {
        let mut reaches = Vec::from(self.reaches.clone());
        reaches.sort_by(f64::total_cmp);
        let learnt = reaches.get(reaches.len() * 3 / 4).filter(|_| reaches.len() >= 16);
        learnt.map_or(USUAL_REACH, |reach| reach.clamp(1.0, MAX_REACH))
    }

    /// Each tile with its rank, which is lowest for the most urgent.
    pub fn guesses(
        &mut self,
        reported: Option<&ExpectedViews>,
        context: &PredictionContext,
    ) -> Vec<(f64, Address)> {
        let estimated = if reported.is_some() { None } else { self.estimate(context) };
        let Some((sight, here)) =
            reported.or(estimated.as_ref()).and_then(|sight| Some((sight, sight.views.first()?)))
        else {
            return Vec::new();
        };
        let parents = self
            .recent
            .iter()
            .rev()
            .take(std::mem::take(&mut self.fresh))
            .filter_map(|(_, tile)| tile.parent());
        for (centre, edge_m) in parents.map(|parent| parent.extent(context.atlas.shape())) {
            // An estimate can be measured against only those tiles that dwarf its error.
            if edge_m > 6.0 * sight.uncertainty_m {
                push_within(&mut self.reaches, here.position.distance(centre) / edge_m);
            }
        }
        self.select(sight, context)
    }

    fn estimate(&mut self, context: &PredictionContext) -> Option<ExpectedViews> {
        let shape = context.atlas.shape();
        let estimate = estimate(shape, self.group(), self.reach())?;
        let now = estimate.pose.snapshot(shape, context.now);
        let remote_viewer = self.estimates.get_or_insert_with(|| RemoteViewer::new(shape, now));
        // One place to each group, or the motion between them would be mostly noise.
        if remote_viewer.last().is_some_and(|last| now.time >= last.time + GROUP) {
            remote_viewer.note(shape, now);
        }
        let mut views = vec![View::new(Duration::ZERO, now.position, now.rotation)];
        let since =
            remote_viewer.last().map_or(Duration::ZERO, |last| now.time.saturating_sub(last.time));
        let ahead = remote_viewer
            .views(shape, context.lead + since)
            .into_iter()
            .filter(|view| view.due > since);
        views.extend(ahead.map(|mut view| {
            view.rotation = now.rotation;
            view
        }));
        let half_angle_rad = estimate.pose.heading_deg.map(|_| 100f64.to_radians());
        Some(ExpectedViews { views, half_angle_rad, uncertainty_m: estimate.edge_m })
    }

    fn select(
        &mut self,
        sight: &ExpectedViews,
        PredictionContext { atlas, .. }: &PredictionContext,
    ) -> Vec<(f64, Address)> {
        let (shape, reach, has_more) = (atlas.shape(), self.reach(), atlas.refiner(self.format));
        let deepest =
            self.recent.iter().map(|(_, tile)| tile.key().zoom).max().unwrap_or(0) + MAX_DESCENT;
        let roots =
            self.format.roots(shape).into_iter().map(|root| root.quantized(self.is_quantized));
        let (mut guesses, mut open) = (Vec::new(), VecDeque::from_iter(roots));
        for _ in 0..MAX_VISITS {
            let Some(tile) = open.pop_front() else { break };
            let Some(rank) = sight.rank(tile.extent(shape), reach) else { continue };
            if tile.key().zoom < deepest && has_more(tile) {
                open.extend(tile.quarters());
                guesses.extend(
                    tile.quarters()
                        .filter(|tile| self.sent.get(tile).is_none())
                        .map(|tile| (rank, tile)),
                );
            }
        }
        guesses
    }
}

impl ExpectedViews {
    /// By how soon a tile is split, and then by how surely. `None` if it is not.
    fn rank(&self, (centre, edge_m): (DVec3, f64), reach: f64) -> Option<f64> {
        self.views.iter().zip(0..).find_map(|(view, turn)| {
            // Tiles that are small beside the uncertainty would be many, and each unlikely.
            let uncertainty_m = (self.uncertainty_m + view.spread_m).min(edge_m / 2.0);
            let toward = centre - view.position;
            let share = toward.length() / (reach * edge_m * (1.02 + view.widening) + uncertainty_m);
            let is_seen = |half_angle_rad: f64| {
                let subtended_rad = ((0.75 * edge_m + uncertainty_m) / toward.length()).asin();
                // From within the tile there is no such angle, and it is seen whichever way one looks.
                let outside_rad =
                    toward.angle_between(view.rotation * DVec3::NEG_Z) - subtended_rad;
                outside_rad.is_nan() || outside_rad < half_angle_rad + view.slack_rad.unwrap_or(0.0)
            };
            (share < 1.0 && self.half_angle_rad.is_none_or(is_seen))
                .then(|| f64::from(turn) + share)
        })
    }
}
