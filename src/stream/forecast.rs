//! The costly part of prediction: selection at each pose that a viewer may come to have.

use std::time::Duration;

use bevy::platform::collections::{HashMap, HashSet};

use super::{estimates::Estimates, poll::Poll};
use crate::tree::{Criteria, Extent, Metrics, Selection, Shaping, TileId, Viewer, floor_near_m};

/// One round's work. It owns all that it needs, so that it can [run](Self::run) on any thread.
pub(crate) struct Forecast {
    /// Its floor is the lowest ground anywhere.
    pub(super) criteria: Criteria,
    /// Soonest first.
    pub(super) views: Vec<(Duration, Viewer)>,
    pub(super) polls: Vec<Poll>,
    /// Tiles that a predictor has named, each with how soon.
    pub(super) named: Vec<(TileId, Duration)>,
    /// The tiles that have been built since `extents` last heard.
    pub(super) news: Vec<(TileId, Metrics)>,
    pub(super) extents: KnownExtents,
}

/// What a [`Forecast`] found.
pub(crate) struct Findings {
    /// The tiles that some view would split, each with how soon, soonest first.
    pub(super) splits: Vec<(TileId, Duration)>,
    pub(super) named: Vec<(TileId, Duration)>,
    /// For the next forecast.
    pub(super) extents: KnownExtents,
}

/// A copy of what the cache knows of the tiles' extents.
pub(super) struct KnownExtents {
    pub built: HashMap<TileId, (Metrics, Extent)>,
    pub estimates: Estimates,
}

impl KnownExtents {
    pub fn new(shaping: Shaping) -> Self {
        Self { built: HashMap::new(), estimates: Estimates::new(shaping) }
    }
}

impl Forecast {
    /// Whether there is so little to do that it is not worth a thread.
    pub fn is_trivial(&self) -> bool {
        self.views.is_empty()
    }

    pub fn run(self) -> Findings {
        let Self { mut criteria, views, polls, named, news, mut extents } = self;
        let KnownExtents { built, estimates } = &mut extents;
        for (id, metrics) in news {
            built.insert(id, (metrics, estimates.shaping.extent(id, &metrics)));
            estimates.forget(id);
        }
        let known = |id| built.get(&id).map(|(metrics, extent)| (metrics, extent));
        let (mut selection, mut seen, mut splits) =
            (Selection::default(), HashSet::new(), Vec::new());
        let (lowest_m, extent_of) = (criteria.floor_m, |id| built.get(&id).map(|known| known.1));
        for (due, viewer) in views {
            criteria.floor_m = floor_near_m(criteria.shape, &viewer, lowest_m, &extent_of);
            criteria.viewers = vec![viewer];
            selection.forget();
            selection.update(&criteria, Duration::ZERO, |id| estimates.extent(id, &known));
            splits.extend(selection.by_urgency().filter(|&id| seen.insert(id)).map(|id| (id, due)));
        }
        for poll in polls {
            let from_center = |viewer: &&Viewer| viewer.position.length_squared();
            let highest = poll
                .futures
                .iter()
                .flatten()
                .max_by(|a, b| from_center(a).total_cmp(&from_center(b)));
            criteria.floor_m = highest.map_or(lowest_m, |viewer| {
                floor_near_m(criteria.shape, viewer, lowest_m, &extent_of)
            });
            splits.extend(poll.count(&criteria, |id| estimates.extent(id, &known)));
        }
        Findings { splits, named, extents }
    }
}
