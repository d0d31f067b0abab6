//! Which builds run, how long they take, and when a failed one is tried again.

use std::time::Duration;

use bevy_platform::collections::HashMap;

use crate::tree::TileId;

const LONGEST_RETRY: Duration = Duration::from_secs(60);
/// How much each build counts in the running mean of the delay.
const DELAY_WEIGHT: f64 = 0.05;

/// How long to leave something that has failed, given how long it was left the time before.
#[doc(hidden)]
pub fn next_wait(earlier: Option<Duration>) -> Duration {
    earlier.map_or(Duration::from_secs(1), |wait| (wait * 2).min(LONGEST_RETRY))
}

/// The builds that the caller must start and cancel.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct BuildOrders {
    /// Tiles that are needed now, most urgent first.
    pub start: Vec<TileId>,
    /// Guesses, which must not hold those up.
    pub guess: Vec<TileId>,
    pub cancel: Vec<TileId>,
}

/// A failed build, and its back-off before the next try.
struct Failure {
    wait: Duration,
    retry_at: Duration,
}

/// Shares a limited number of build slots: needed tiles first, and then guesses.
#[derive(Default)]
pub(super) struct Scheduler {
    /// Each with the time that it started.
    running: HashMap<TileId, Duration>,
    failures: HashMap<TileId, Failure>,
    delay: Option<Duration>,
    finished_at: Duration,
    pub pending: usize,
    pub failed: usize,
}

impl Scheduler {
    /// Gives needed tiles the slots, taking them from the youngest guesses if need be. `missing`
    /// lists the needed tiles that are not built, most urgent first.
    pub fn start_needed(
        &mut self,
        missing: impl Iterator<Item = TileId>,
        is_needed: impl Fn(TileId) -> bool,
        max_builds: usize,
        now: Duration,
        orders: &mut BuildOrders,
    ) {
        self.failures
            .retain(|&tile, failure| now < failure.retry_at + LONGEST_RETRY || is_needed(tile));
        let mut spare: Vec<_> = self
            .running
            .iter()
            .filter(|(tile, _)| !is_needed(**tile))
            .map(|(&tile, &at)| (at, tile))
            .collect();
        spare.sort_unstable();

        (self.pending, self.failed) = (0, 0);
        for tile in missing {
            *if self.failures.contains_key(&tile) {
                &mut self.failed
            } else {
                &mut self.pending
            } += 1;
            if !self.can_start(tile, now) {
                continue;
            }
            if self.running.len() >= max_builds {
                let Some((_, guess)) = spare.pop() else { continue };
                self.cancel(guess, orders);
            }
            self.running.insert(tile, now);
            orders.start.push(tile);
        }
    }

    /// Fills the slots that are left.
    pub fn start_guesses(
        &mut self,
        guesses: impl Iterator<Item = TileId>,
        max_builds: usize,
        now: Duration,
        orders: &mut BuildOrders,
    ) {
        for tile in guesses {
            if self.running.len() >= max_builds {
                break;
            }
            if self.can_start(tile, now) {
                self.running.insert(tile, now);
                orders.guess.push(tile);
            }
        }
    }

    pub fn cancel(&mut self, tile: TileId, orders: &mut BuildOrders) {
        if self.running.remove(&tile).is_some() {
            orders.cancel.push(tile);
        }
    }

    pub fn finish(&mut self, tile: TileId, succeeded: bool, now: Duration) {
        let started = self.running.remove(&tile);
        self.finished_at = now;
        let earlier = self.failures.remove(&tile);
        if !succeeded {
            let wait = next_wait(earlier.map(|earlier| earlier.wait));
            self.failures.insert(tile, Failure { wait, retry_at: now + wait });
        } else if let Some(started) = started {
            self.note_delay(now.saturating_sub(started));
        }
    }

    pub fn note_delay(&mut self, took: Duration) {
        // A link that has slowed is believed sooner than one that has recovered.
        let mean = self.delay.unwrap_or(took).max(took / 4);
        self.delay = Some(mean - mean.mul_f64(DELAY_WEIGHT) + took.mul_f64(DELAY_WEIGHT));
    }

    /// How long builds take of late, or how long those under way have gone with none finishing.
    pub fn delay(&self, now: Duration) -> Duration {
        let silent_since =
            self.running.values().min().map(|&started| started.max(self.finished_at));
        let silence = silent_since.map(|since| now.saturating_sub(since));
        self.delay.max(silence).unwrap_or_default()
    }

    pub fn running(&self) -> usize {
        self.running.len()
    }

    pub fn tiles(&self) -> impl Iterator<Item = TileId> {
        self.running.keys().copied()
    }

    /// Lets tiles be tried again at once.
    pub fn forget_failures(&mut self, mut is_changed: impl FnMut(TileId) -> bool) {
        self.failures.retain(|&tile, _| !is_changed(tile));
    }

    pub fn has_failed(&self, tile: TileId) -> bool {
        self.failures.contains_key(&tile)
    }

    fn can_start(&self, tile: TileId, now: Duration) -> bool {
        !self.running.contains_key(&tile)
            && self.failures.get(&tile).is_none_or(|f| now >= f.retry_at)
    }
}
