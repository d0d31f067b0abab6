//! Finished tiles and those under way. Equal requests share one build.

use std::{
    sync::{Arc, Mutex, atomic::Ordering},
    time::{Duration, Instant},
};

use bevy_fathom_core::{
    source::{SourceError, SourceErrorKind},
    sync::locked,
};
use bevy_fathom_export::{Address, Atlas, Encoded};
use bevy_fathom_formats::Priority;
use bevy_platform::collections::HashMap;
use bytes::Bytes;
use http::HeaderValue;
use lru::LruCache;
use tokio::{runtime::Handle, sync::OwnedSemaphorePermit};
use tracing::error;

use super::{
    Metrics, ServerSettings,
    building::{Build, Shares},
};

/// What an entry costs besides its bytes.
const ENTRY_BYTES: usize = 256;
const MAX_FAILURES: usize = 4_096;
/// A source that fails for one tile fails for many.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// Bytes that are ready to send.
pub(crate) struct Served {
    pub bytes: Bytes,
    pub is_gzip: bool,
    /// Of the bytes alone, so that replicas agree and a tile that a change missed keeps its own.
    pub etag: HeaderValue,
    ground_m: Option<f32>,
}

impl From<Encoded> for Served {
    fn from(Encoded { bytes, is_gzip, ground_m }: Encoded) -> Self {
        Self::new(bytes.into_boxed_slice().into(), is_gzip, ground_m)
    }
}

impl Served {
    pub fn new(bytes: Bytes, is_gzip: bool, ground_m: Option<f32>) -> Self {
        // What may be sent packed or unpacked is the same only in meaning.
        let etag = format!(
            "{}\"{}\"",
            if is_gzip { "W/" } else { "" },
            &blake3::hash(&bytes).to_hex()[..24]
        );
        let etag = Bytes::from(etag.into_bytes().into_boxed_slice());
        let etag = HeaderValue::from_maybe_shared(etag).unwrap_or(HeaderValue::from_static("\"\""));
        Self { bytes, is_gzip, etag, ground_m }
    }
}

pub(crate) type Outcome = Result<Arc<Served>, SourceErrorKind>;

/// A request's interest in a build. One that requests began ends when the last of these is dropped.
pub(crate) struct Waiter {
    store: Arc<TileStore>,
    address: Address,
    build: Arc<Build>,
}

impl Waiter {
    pub async fn outcome(&self) -> Outcome {
        self.build.outcome.wait().await.clone()
    }
}

impl Drop for Waiter {
    fn drop(&mut self) {
        let mut state = locked(&self.store.state);
        if self.build.waiters.fetch_sub(1, Ordering::Relaxed) == 1
            && !self.build.is_guess
            && !self.build.outcome.is_initialized()
        {
            state.unlist(self.address, &self.build);
            drop(state);
            self.build.task.get().inspect(|task| task.abort());
        }
    }
}

/// Counts a build until it ends, in whatever way.
struct UnderWay {
    store: Arc<TileStore>,
    cause: Cause,
}

enum Cause {
    /// With the client that asked.
    Request(u64),
    Guess(#[expect(dead_code, reason = "it is held until the build ends")] OwnedSemaphorePermit),
}

impl Drop for UnderWay {
    fn drop(&mut self) {
        self.store.metrics.building.dec();
        if let Cause::Request(client) = self.cause {
            locked(&self.store.shares).give_back(client);
        }
    }
}

/// How a request is met.
pub(crate) enum Lookup {
    Ready(Arc<Served>),
    /// A build that a guess or another request began.
    Joined(Waiter),
    Begun(Waiter),
    Absent,
    Refused,
}

impl Lookup {
    /// In the metrics, and in the `Fathom-Cache` header.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Ready(_) => "ready",
            Self::Joined(_) => "joined",
            Self::Begun(_) => "built",
            Self::Absent => "absent",
            Self::Refused => "refused",
        }
    }
}

/// The cache of encoded tiles, which drops those used longest ago, and the builds that fill it.
pub(crate) struct TileStore {
    state: Mutex<State>,
    shares: Mutex<Shares>,
    builds: Handle,
    max_bytes: usize,
    max_builds: usize,
    metrics: Arc<Metrics>,
}

struct State {
    atlas: Arc<Atlas>,
    ready: LruCache<Address, Arc<Served>>,
    bytes: usize,
    building: HashMap<Address, Arc<Build>>,
    /// Not guessed again.
    failed: LruCache<Address, ()>,
    delay: Duration,
    replaced_input: Option<String>,
    logged_at: Option<Instant>,
}

impl TileStore {
    pub fn new(
        atlas: Atlas,
        settings: &ServerSettings,
        builds: Handle,
        metrics: Arc<Metrics>,
    ) -> Self {
        let state = State {
            atlas: Arc::new(atlas),
            ready: LruCache::unbounded(),
            bytes: 0,
            building: HashMap::new(),
            failed: LruCache::unbounded(),
            delay: Duration::ZERO,
            replaced_input: None,
            logged_at: None,
        };
        Self {
            state: Mutex::new(state),
            shares: Mutex::default(),
            builds,
            max_bytes: settings.cache_bytes,
            max_builds: settings.max_builds,
            metrics,
        }
    }

    pub fn atlas(&self) -> Arc<Atlas> {
        Arc::clone(&locked(&self.state).atlas)
    }

    /// How long builds take of late, and about how many tiles the cache can hold.
    pub fn pace(&self) -> (Duration, usize) {
        let state = locked(&self.state);
        (state.delay, self.max_bytes / ((state.bytes + (32 << 10)) / (state.ready.len() + 1)))
    }

    pub fn ground_m(&self, address: Address) -> Option<f32> {
        locked(&self.state).ready.peek(&address)?.ground_m
    }

    pub fn request(self: &Arc<Self>, address: Address, client: u64) -> Lookup {
        let mut state = locked(&self.state);
        if let Some(tile) = state.ready.get(&address) {
            return Lookup::Ready(Arc::clone(tile));
        }
        let priority = locked(&self.shares).priority(client);
        let wait_for = |build: Arc<Build>| {
            build.waiters.fetch_add(1, Ordering::Relaxed);
            Waiter { store: Arc::clone(self), address, build }
        };
        if let Some(build) = state.building.get(&address) {
            build.raise(priority);
            Lookup::Joined(wait_for(Arc::clone(build)))
        } else if !state.atlas.holds(address) {
            Lookup::Absent
        } else if !locked(&self.shares).take(client, self.max_builds) {
            Lookup::Refused
        } else {
            Lookup::Begun(wait_for(self.begin(
                &mut state,
                address,
                priority,
                Cause::Request(client),
            )))
        }
    }

    /// Begins a build on a guess, unless there is no need.
    pub fn guess(self: &Arc<Self>, address: Address, turn: OwnedSemaphorePermit) {
        let mut state = locked(&self.state);
        if state.lacks(address) && state.atlas.holds(address) {
            self.begin(&mut state, address, Priority::GUESS, Cause::Guess(turn));
        }
    }

    /// Keeps those of the tiles that are worth building. The ones that it has count as just used,
    /// so what a client is heading for outlasts what it has left behind.
    pub fn retain_lacking(&self, tiles: &mut Vec<Address>) {
        let mut state = locked(&self.state);
        tiles.retain(|&tile| state.ready.get(&tile).is_none() && state.lacks(tile));
    }

    fn begin(
        self: &Arc<Self>,
        state: &mut State,
        address: Address,
        priority: Priority,
        cause: Cause,
    ) -> Arc<Build> {
        let (build, began) = (Build::new(priority), Instant::now());
        state.building.insert(address, Arc::clone(&build));
        self.metrics.building.inc();
        self.metrics
            .builds
            .get_or_create(&[("cause", if build.is_guess { "guess" } else { "request" })])
            .inc();
        let under_way = UnderWay { store: Arc::clone(self), cause };
        let (store, atlas, own) = (Arc::clone(self), Arc::clone(&state.atlas), Arc::clone(&build));
        let task = self.builds.spawn(async move {
            let outcome =
                own.run(atlas.encode(address)).await.map(|tile| Arc::new(Served::from(tile)));
            drop(under_way);
            store.metrics.build_seconds.observe(began.elapsed().as_secs_f64());
            {
                let mut state = locked(&store.state);
                state.delay = state.delay.mul_f64(0.95) + began.elapsed().mul_f64(0.05);
                state.unlist(address, &own);
                if Arc::ptr_eq(&atlas, &state.atlas) {
                    store.keep(&mut state, address, &outcome);
                }
            }
            _ = own.outcome.set(outcome.map_err(|error| error.kind())).await;
        });
        _ = build.task.set(task.abort_handle());
        build
    }

    fn keep(
        &self,
        state: &mut State,
        address: Address,
        outcome: &Result<Arc<Served>, SourceError>,
    ) {
        match outcome {
            Ok(tile) => {
                state.failed.pop(&address);
                state.bytes += tile.bytes.len() + ENTRY_BYTES;
                // One that was given up may end all the same, beside the one that took its place.
                state.bytes -= state
                    .ready
                    .put(address, Arc::clone(tile))
                    .map_or(0, |old| old.bytes.len() + ENTRY_BYTES);
                while state.bytes > self.max_bytes
                    && let Some((_, tile)) = state.ready.pop_lru()
                {
                    state.bytes -= tile.bytes.len() + ENTRY_BYTES;
                }
                self.measure(state);
            }
            Err(error) => {
                self.metrics.build_failures.inc();
                state.note_failure(address, error);
            }
        }
    }

    pub fn publish(&self, atlas: Atlas) -> usize {
        let mut state = locked(&self.state);
        let is_changed = atlas.changes_from(&state.atlas);
        let changed: Vec<_> =
            state.ready.iter().map(|(&tile, _)| tile).filter(|&tile| is_changed(tile)).collect();
        for tile in &changed {
            state.bytes -= state.ready.pop(tile).map_or(0, |tile| tile.bytes.len() + ENTRY_BYTES);
        }
        // Those who wait for these builds get them, but nobody else does.
        state.building.clear();
        state.failed.clear();
        (state.atlas, state.replaced_input) = (Arc::new(atlas), None);
        self.measure(&state);
        changed.len()
    }

    pub fn take_replaced_input(&self) -> Option<String> {
        locked(&self.state).replaced_input.take()
    }

    fn measure(&self, state: &State) {
        self.metrics.cache_bytes.set(state.bytes as i64);
        self.metrics.cache_tiles.set(state.ready.len() as i64);
    }
}

impl State {
    /// Nobody joins the build after this.
    fn unlist(&mut self, address: Address, build: &Arc<Build>) {
        if self.building.get(&address).is_some_and(|own| Arc::ptr_eq(own, build)) {
            self.building.remove(&address);
        }
    }

    fn lacks(&self, address: Address) -> bool {
        !(self.ready.contains(&address)
            || self.building.contains_key(&address)
            || self.failed.contains(&address))
    }

    fn note_failure(&mut self, address: Address, error: &SourceError) {
        self.failed.put(address, ());
        if self.failed.len() > MAX_FAILURES {
            self.failed.pop_lru();
        }
        if error.kind() == SourceErrorKind::Changed {
            self.replaced_input = error.name().map(str::to_owned);
        } else if self.logged_at.is_none_or(|then| then.elapsed() > LOG_INTERVAL) {
            error!("{} tile {}: {error}", address.format().name(), address.key());
            self.logged_at = Some(Instant::now());
        }
    }
}
