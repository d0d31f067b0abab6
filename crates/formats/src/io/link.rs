//! The speed of the link to a host.

use std::time::Duration;

/// What is known of the link to one host.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// What it carries, over all requests together.
    pub bytes_per_s: f64,
    /// From a request to the start of its reply.
    pub latency: Duration,
    /// The usual size of a reply.
    pub reply_bytes: f64,
}

impl Link {
    /// The same link for one of so many tiles that come in each reply.
    #[doc(hidden)]
    #[must_use]
    pub fn shared_by(self, tiles: usize) -> Self {
        Self { reply_bytes: self.reply_bytes / tiles as f64, ..self }
    }

    /// What one request would bring within a time. It never counts on less than half of that time,
    /// or a far host would be asked for nothing.
    #[doc(hidden)]
    pub fn bytes_within(&self, time: Duration) -> usize {
        (time.saturating_sub(self.latency).max(time / 2).as_secs_f64() * self.bytes_per_s) as usize
    }

    /// How long so many usual replies would take.
    #[doc(hidden)]
    pub fn time_for(&self, replies: usize) -> Duration {
        Duration::from_secs_f64((replies as f64 * self.reply_bytes / self.bytes_per_s).min(3_600.0))
    }
}
