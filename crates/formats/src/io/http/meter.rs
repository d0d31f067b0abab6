//! Estimates a [`Link`] from the transfers that it has carried, after Chen 2002, 3.6.2.

use std::time::Duration;

use crate::Link;

/// A sample that is further than this factor from the estimate is noise, unless the next agrees.
const OUTLIER: f64 = 1.5;
/// Samples older than about this much time on the link count for little.
const MEMORY_S: f64 = 2.0;

#[derive(Default)]
pub(super) struct Meter {
    /// Of late, with the older counting less.
    bytes: f64,
    seconds: f64,
    /// The rate of the last sample, if that was set aside.
    doubted: Option<f64>,
    latencies: Vec<Duration>,
    reply_bytes: Option<f64>,
    /// Replies whose bodies are coming, when the open sample began and last grew, and its bytes.
    flowing: usize,
    open: Option<(Duration, Duration, usize)>,
}

impl Meter {
    pub fn link(&self) -> Option<Link> {
        let mut latencies = self.latencies.clone();
        latencies.sort();
        (self.seconds > 0.0).then(|| Link {
            bytes_per_s: self.bytes / self.seconds,
            // The lower median, since some requests also open a connection.
            latency: latencies
                .get(latencies.len().saturating_sub(1) / 2)
                .copied()
                .unwrap_or_default(),
            reply_bytes: self.reply_bytes.unwrap_or(self.bytes),
        })
    }

    pub fn note_start(&mut self, latency: Duration) {
        self.latencies.drain(..self.latencies.len().saturating_sub(4));
        self.latencies.push(latency);
        self.flowing += 1;
    }

    /// Nobody knows how long the first bytes after a pause were on their way, so they only start
    /// the clock.
    pub fn note_bytes(&mut self, bytes: usize, now: Duration) {
        let (began, _, sum) =
            self.open.map_or((now, now, 0), |(began, last, sum)| (began, last, sum + bytes));
        self.open = Some((began, now, sum));
        if now >= began + Duration::from_secs(1) {
            self.close();
            self.open = Some((now, now, 0));
        }
    }

    pub fn note_end(&mut self, reply_bytes: usize) {
        self.reply_bytes = Some(
            self.reply_bytes
                .map_or(reply_bytes as f64, |usual| 0.9 * usual + 0.1 * reply_bytes as f64),
        );
        self.flowing -= 1;
        if self.flowing == 0 {
            self.close();
        }
    }

    fn close(&mut self) {
        if let Some((began, last, bytes)) =
            self.open.take().filter(|&(began, last, bytes)| last > began && bytes > 0)
        {
            self.add(bytes as f64, (last - began).as_secs_f64());
        }
    }

    fn add(&mut self, bytes: f64, seconds: f64) {
        let (rate, usual) = (bytes / seconds, self.bytes / self.seconds);
        let differs = |a: f64, b: f64| a.max(b) > OUTLIER * a.min(b);
        let mut kept = (-seconds / MEMORY_S).exp();
        // A sample is not overruled by a past that is shorter than itself.
        if self.seconds > seconds / 2.0 && differs(rate, usual) {
            if self.doubted.replace(rate).is_none_or(|before| (before > usual) != (rate > usual)) {
                return;
            }
            kept = if seconds > self.seconds / 20.0 { 0.0 } else { kept };
        }
        (self.bytes, self.seconds, self.doubted) =
            (self.bytes * kept + bytes, self.seconds * kept + seconds, None);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Carries a second of bytes for each rate, and gives the estimate after each.
    fn estimates(rates: &[usize], at_once: usize) -> Vec<f64> {
        let (mut meter, mut now) = (Meter::default(), Duration::ZERO);
        let carry = |rate: &usize| {
            now += Duration::from_secs(5);
            (0..at_once).for_each(|_| meter.note_start(Duration::from_millis(200)));
            for _ in 0..100 {
                now += Duration::from_millis(10);
                meter.note_bytes(rate / 100, now);
            }
            (0..at_once).for_each(|_| meter.note_end(rate / at_once));
            meter.link().unwrap().bytes_per_s.round()
        };
        rates.iter().map(carry).collect()
    }

    #[test]
    fn one_odd_transfer_is_discounted_and_two_are_believed() {
        let rates = [4_000, 4_000, 90_000, 4_000, 500, 4_000, 1_000, 1_000, 1_000];
        let expected =
            [4_000, 4_000, 4_000, 4_000, 4_000, 4_000, 4_000, 1_000, 1_000].map(f64::from);
        assert_eq!(
            (estimates(&rates, 1), estimates(&rates, 6)),
            (expected.to_vec(), expected.to_vec())
        );
    }

    #[test]
    fn a_drift_is_followed_and_latency_comes_off_the_wait() {
        let last = estimates(&[10_000, 11_000, 12_000, 13_000, 14_000, 14_000, 14_000], 1)[6];
        assert!((13_000.0..14_000.0).contains(&last), "{last}");
        let link = Link { bytes_per_s: 1e3, latency: Duration::from_millis(250), reply_bytes: 0.0 };
        assert_eq!(
            [1_000, 200].map(|wait_ms| link.bytes_within(Duration::from_millis(wait_ms))),
            [750, 100]
        );
    }
}
