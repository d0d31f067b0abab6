//! Which builds run, and when a failed one is tried again.

use std::time::Duration;

use bevy::platform::collections::{HashMap, HashSet};

use crate::tree::TileId;

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(60);

/// What the driver must do.
#[derive(Debug, Default)]
pub(crate) struct Orders {
    /// Most urgent first.
    pub start: Vec<TileId>,
    pub cancel: Vec<TileId>,
}

struct Failure {
    wait: Duration,
    retry_at: Duration,
}

#[derive(Default)]
pub(super) struct Scheduler {
    running: HashSet<TileId>,
    failures: HashMap<TileId, Failure>,
    pending: usize,
    failed: usize,
}

impl Scheduler {
    /// `missing` lists the needed tiles that are not built, most urgent first.
    pub fn plan(
        &mut self,
        missing: impl Iterator<Item = TileId>,
        is_needed: impl Fn(TileId) -> bool,
        max_builds: usize,
        now: Duration,
    ) -> Orders {
        let mut orders = Orders::default();
        orders.cancel.extend(self.running.extract_if(|&tile| !is_needed(tile)));
        self.failures.retain(|&tile, failure| now < failure.retry_at || is_needed(tile));

        (self.pending, self.failed) = (0, 0);
        for tile in missing {
            let failure = self.failures.get(&tile);
            *if failure.is_some() { &mut self.failed } else { &mut self.pending } += 1;
            let due = failure.is_none_or(|failure| now >= failure.retry_at);
            if due && self.running.len() < max_builds && self.running.insert(tile) {
                orders.start.push(tile);
            }
        }
        orders
    }

    pub fn finish(&mut self, tile: TileId, succeeded: bool, now: Duration) {
        self.running.remove(&tile);
        let earlier = self.failures.remove(&tile);
        if !succeeded {
            let wait = earlier.map_or(FIRST_RETRY, |earlier| (earlier.wait * 2).min(LONGEST_RETRY));
            self.failures.insert(tile, Failure { wait, retry_at: now + wait });
        }
    }

    pub fn pending(&self) -> usize {
        self.pending
    }

    pub fn failed(&self) -> usize {
        self.failed
    }
}
