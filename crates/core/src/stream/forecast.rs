//! The costly part of prediction: selection at each pose that a viewer may come to have.

use std::time::Duration;

use bevy_platform::collections::{HashMap, HashSet};

use super::{ensemble::Ensemble, estimates::Estimates};
use crate::tree::{
    Criteria, LodInfo, LodSettings, Selection, TileId, TileMetrics, Viewer, floor_near_m,
};

/// One round's work. It owns all that it needs, so that it can [run](Self::run) on any thread.
#[doc(hidden)]
pub struct Forecast {
    /// Its floor is the lowest ground anywhere.
    pub(super) criteria: Criteria,
    /// Soonest first.
    pub(super) views: Vec<(Duration, Viewer)>,
    pub(super) ensembles: Vec<Ensemble>,
    /// Tiles that a predictor has named, each with how soon.
    pub(super) named: Vec<(TileId, Duration)>,
    /// The tiles that have been built since `lods` last heard.
    pub(super) newly_built: Vec<(TileId, TileMetrics)>,
    pub(super) lods: KnownLods,
}

/// What a [`Forecast`] found.
#[doc(hidden)]
pub struct ForecastResult {
    /// The tiles that some view would split, each with how soon, soonest first.
    pub(super) splits: Vec<(TileId, Duration)>,
    pub(super) named: Vec<(TileId, Duration)>,
    /// For the next forecast.
    pub(super) lods: KnownLods,
}

/// A copy of what the cache knows of the tiles' boxes and errors.
pub(super) struct KnownLods {
    pub built: HashMap<TileId, (TileMetrics, LodInfo)>,
    pub estimates: Estimates,
}

impl KnownLods {
    pub fn new(lod_settings: LodSettings) -> Self {
        Self { built: HashMap::new(), estimates: Estimates::new(lod_settings) }
    }
}

impl Forecast {
    /// Whether there is so little to do that it is not worth a thread.
    pub fn is_trivial(&self) -> bool {
        self.views.is_empty()
    }

    pub fn run(self) -> ForecastResult {
        let Self { mut criteria, views, ensembles, named, newly_built, mut lods } = self;
        let KnownLods { built, estimates } = &mut lods;
        for (id, metrics) in newly_built {
            built.insert(id, (metrics, estimates.lod_settings.lod(id, &metrics)));
            estimates.forget(id);
        }
        let known = |id| built.get(&id).map(|(metrics, lod)| (metrics, lod));
        let (mut selection, mut seen, mut splits) =
            (Selection::default(), HashSet::new(), Vec::new());
        let (lowest_m, lod_of) = (criteria.floor_m, |id| built.get(&id).map(|known| known.1));
        for (due, viewer) in views {
            criteria.floor_m = floor_near_m(criteria.shape, &viewer, lowest_m, &lod_of);
            criteria.viewers = vec![viewer];
            selection.forget();
            selection.update(&criteria, Duration::ZERO, |id| estimates.lod(id, &known));
            splits.extend(selection.by_urgency().filter(|&id| seen.insert(id)).map(|id| (id, due)));
        }
        for ensemble in ensembles {
            let from_center = |viewer: &&Viewer| viewer.position.length_squared();
            let highest = ensemble
                .futures
                .iter()
                .flatten()
                .max_by(|a, b| from_center(a).total_cmp(&from_center(b)));
            criteria.floor_m = highest
                .map_or(lowest_m, |viewer| floor_near_m(criteria.shape, viewer, lowest_m, &lod_of));
            splits.extend(ensemble.count(&criteria, |id| estimates.lod(id, &known)));
        }
        ForecastResult { splits, named, lods }
    }
}
