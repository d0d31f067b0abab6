//! What is known of one server: how busy we keep it, how fast it is, and when it may next be asked.

use std::{sync::Mutex, time::Duration};

use bevy_fathom_core::sync::locked;
use bevy_fathom_platform::Instant;

use super::{meter::Meter, turns::Turns};
use crate::Link;

/// A server that failed is spared requests that the cache can answer for this long.
const REST: Duration = Duration::from_secs(30);
/// The longest `Retry-After` that is believed.
const LONGEST_PAUSE: Duration = Duration::from_secs(3_600);

pub(super) struct Host {
    pub turns: Turns,
    pub posting: std::sync::Arc<async_lock::Mutex<()>>,
    state: Mutex<State>,
    meter: Mutex<Meter>,
    since: Instant,
}

pub(super) struct Transfer<'a> {
    host: &'a Host,
    bytes: usize,
}

impl Transfer<'_> {
    pub fn note(&mut self, bytes: usize) {
        self.bytes += bytes;
        locked(&self.host.meter).note_bytes(bytes, self.host.since.elapsed());
    }
}

impl Drop for Transfer<'_> {
    fn drop(&mut self) {
        locked(&self.host.meter).note_end(self.bytes);
    }
}

#[derive(Default)]
struct State {
    paused_until: Option<Instant>,
    failed_at: Option<Instant>,
}

impl Host {
    pub fn new(max_requests: usize) -> Self {
        Self {
            turns: Turns::new(max_requests),
            posting: Default::default(),
            state: Mutex::default(),
            meter: Mutex::default(),
            since: Instant::now(),
        }
    }

    pub fn link(&self) -> Option<Link> {
        locked(&self.meter).link()
    }

    /// Times a reply whose start has just come.
    pub fn transfer(&self, latency: Duration) -> Transfer<'_> {
        locked(&self.meter).note_start(latency);
        Transfer { host: self, bytes: 0 }
    }

    /// What is left of the wait that the server asked for.
    pub fn pause(&self) -> Duration {
        let until = locked(&self.state).paused_until;
        until.map_or(Duration::ZERO, |until| until.saturating_duration_since(Instant::now()))
    }

    pub fn is_ailing(&self) -> bool {
        let failed_at = locked(&self.state).failed_at;
        !self.pause().is_zero() || failed_at.is_some_and(|at| at.elapsed() < REST)
    }

    pub fn note_success(&self) {
        locked(&self.state).failed_at = None;
    }

    pub fn note_failure(&self, retry_after: Option<Duration>) {
        let (mut state, now) = (locked(&self.state), Instant::now());
        state.failed_at = Some(now);
        state.paused_until =
            state.paused_until.max(retry_after.map(|wait| now + wait.min(LONGEST_PAUSE)));
    }
}
