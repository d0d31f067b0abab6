//! What `/metrics` tells.

use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::{Metric, Registry},
};

type Labels<const N: usize> = [(&'static str, &'static str); N];

/// What `/metrics` reports to Prometheus.
pub(crate) struct Metrics {
    registry: Registry,
    pub responses: Family<[(&'static str, u16); 1], Counter>,
    pub tiles: Family<Labels<2>, Counter>,
    pub wait_seconds: Histogram,
    pub builds: Family<Labels<1>, Counter>,
    pub build_failures: Counter,
    pub build_seconds: Histogram,
    pub building: Gauge,
    pub cache_bytes: Gauge,
    pub cache_tiles: Gauge,
    pub sessions: Gauge,
    pub connections: Gauge,
    resident_bytes: Gauge,
}

fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

impl Metrics {
    pub fn new() -> Self {
        let mut registry = Registry::default();
        let seconds = || Histogram::new(exponential_buckets(0.001, 2.0, 15));
        let resident_bytes = Gauge::default();
        if resident().is_some() {
            registry.register(
                "process_resident_memory_bytes",
                "Memory in use",
                resident_bytes.clone(),
            );
        }
        let own = registry.sub_registry_with_prefix("fathom");
        Self {
            responses: add(own, "responses", "Responses, by status", Family::default()),
            tiles: add(
                own,
                "tile_requests",
                "Requests for tiles, by format and by how they were met",
                Family::default(),
            ),
            wait_seconds: add(
                own,
                "wait_seconds",
                "How long requests waited for tiles that were not ready",
                seconds(),
            ),
            builds: add(
                own,
                "builds",
                "Builds begun, for a request or on a guess",
                Family::default(),
            ),
            build_failures: add(own, "build_failures", "Builds that failed", Counter::default()),
            build_seconds: add(
                own,
                "build_seconds",
                "How long builds took, their turn included",
                seconds(),
            ),
            building: add(own, "building", "Builds under way", Gauge::default()),
            cache_bytes: add(
                own,
                "cache_bytes",
                "Memory that finished tiles take",
                Gauge::default(),
            ),
            cache_tiles: add(own, "cache_tiles", "Finished tiles", Gauge::default()),
            sessions: add(own, "sessions", "Clients that are followed", Gauge::default()),
            connections: add(own, "connections", "Open connections", Gauge::default()),
            resident_bytes,
            registry,
        }
    }

    /// As OpenMetrics text.
    pub fn text(&self) -> String {
        self.resident_bytes.set(resident().unwrap_or(0));
        let mut text = String::new();
        // Writing to a string cannot fail.
        _ = encode(&mut text, &self.registry);
        text
    }
}

/// Only Linux says.
fn resident() -> Option<i64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib: i64 = status.split_once("VmRSS:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kib << 10)
}
