//! Asking a slow link for no more detail than it can bring in time.

use std::time::Duration;

use crate::source::Link;

const MIN_SCALE: f64 = 0.25;
/// How fast the scale's logarithm moves, a second.
const PACE: f64 = 0.7;

/// Lowers detail while a moving viewer outruns the link, and gives it all back once that catches up.
pub(super) struct Thrift {
    scale: f64,
}

impl Default for Thrift {
    fn default() -> Self {
        Self { scale: 1.0 }
    }
}

impl Thrift {
    /// Whether it has given all the detail back.
    pub fn is_settled(&self) -> bool {
        self.scale == 1.0
    }

    /// Notes a frame in which `pending` tiles are needed and missing. Returns what to scale detail by.
    pub fn scale(
        &mut self,
        limit: Option<(Link, Duration)>,
        pending: usize,
        moved: bool,
        frame: Duration,
    ) -> f64 {
        let step = (PACE * frame.as_secs_f64().min(0.25)).exp();
        self.scale = match limit.map(|(link, wait)| (link.time_for(pending), wait)) {
            Some((backlog, wait)) if backlog > wait && moved => self.scale / step,
            // A viewer at rest has its detail back soon, however short the frames are.
            Some((Duration::ZERO, _)) => self.scale * if moved { step } else { step.max(1.1) },
            Some((backlog, wait)) if backlog < wait / 2 => self.scale * step,
            Some(_) => self.scale,
            None => 1.0,
        }
        .clamp(MIN_SCALE, 1.0);
        self.scale
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn detail_falls_only_while_a_viewer_outruns_the_link_and_all_comes_back() {
        let link = Link { bytes_per_s: 1e4, latency: Duration::ZERO, reply_bytes: 1e3 };
        let (mut thrift, limit) = (Thrift::default(), Some((link, Duration::from_secs(2))));
        let mut run = |pending, moved| {
            (0..300)
                .fold(0.0, |_, _| thrift.scale(limit, pending, moved, Duration::from_millis(16)))
        };
        let scales = [run(15, true), run(500, false), run(25, true), run(15, false), run(0, false)];
        assert_eq!(scales, [1.0, 1.0, MIN_SCALE, MIN_SCALE, 1.0]);
    }
}
