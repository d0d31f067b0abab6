use std::time::Duration;

use bevy_platform::collections::HashMap;
use bevy_reflect::Reflect;

use crate::tree::TileId;

/// Running totals of how well tiles have kept up. A *need* is a tile coming into use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Reflect)]
#[type_path = "bevy_fathom::stream::figures"]
#[non_exhaustive]
pub struct Figures {
    /// Needs in all.
    pub needs: u64,
    /// Needs whose tile was already built.
    pub ready: u64,
    /// Needs that went out of use before their tile came.
    pub lost: u64,
    /// The time from each need until its tile came or it was lost, summed.
    pub waited: Duration,
    /// Builds started.
    pub builds: u64,
    /// Builds that were cancelled, or whose tile was dropped without ever being used.
    pub wasted: u64,
}

impl Figures {
    /// The share of needs that were ready; 1 if there were none.
    pub fn ready_share(&self) -> f64 {
        1.0 - self.per_need((self.needs - self.ready) as f64)
    }

    /// The share of needs that were lost.
    pub fn lost_share(&self) -> f64 {
        self.per_need(self.lost as f64)
    }

    /// The mean wait, with ready tiles counting as none.
    pub fn mean_wait(&self) -> Duration {
        Duration::from_secs_f64(self.per_need(self.waited.as_secs_f64()))
    }

    /// Builds started for each need.
    pub fn builds_per_need(&self) -> f64 {
        self.per_need(self.builds as f64)
    }

    /// What has been added since `earlier`.
    #[must_use]
    pub fn since(&self, earlier: &Self) -> Self {
        let needs = self.needs.saturating_sub(earlier.needs);
        Self {
            needs,
            ready: self.ready.saturating_sub(earlier.ready).min(needs),
            lost: self.lost.saturating_sub(earlier.lost),
            waited: self.waited.saturating_sub(earlier.waited),
            builds: self.builds.saturating_sub(earlier.builds),
            wasted: self.wasted.saturating_sub(earlier.wasted),
        }
    }

    fn per_need(&self, total: f64) -> f64 {
        total / self.needs.max(1) as f64
    }
}

impl std::iter::Sum for Figures {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |a, b| Self {
            needs: a.needs + b.needs,
            ready: a.ready + b.ready,
            lost: a.lost + b.lost,
            waited: a.waited + b.waited,
            builds: a.builds + b.builds,
            wasted: a.wasted + b.wasted,
        })
    }
}

/// Keeps [`Figures`].
#[derive(Default)]
pub(super) struct FigureCounter {
    pub figures: Figures,
    waiting_since: HashMap<TileId, Duration>,
}

impl FigureCounter {
    pub fn need(&mut self, tile: TileId, ready: bool, now: Duration) {
        self.figures.needs += 1;
        if ready {
            self.figures.ready += 1;
        } else {
            self.waiting_since.insert(tile, now);
        }
    }

    /// Ends any wait for `tile`. Returns whether there was one.
    pub fn stop_waiting(&mut self, tile: TileId, now: Duration) -> bool {
        let since = self.waiting_since.remove(&tile);
        self.figures.waited += since.map_or(Duration::ZERO, |since| now.saturating_sub(since));
        since.is_some()
    }

    /// Counts the waits that are still open.
    pub fn until(&self, now: Duration) -> Figures {
        let open: Duration =
            self.waiting_since.values().map(|&since| now.saturating_sub(since)).sum();
        Figures { waited: self.figures.waited + open, ..self.figures }
    }
}
