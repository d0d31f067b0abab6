//! The tile server: HTTP, the cache of finished tiles, and building ahead for each client.
//!
//! This is a part of `bevy_fathom`, which re-exports what users need. Its own paths, and whatever
//! is hidden from these pages, may change in any release.

// The examples are written for `bevy_fathom`, so `tests/doc_examples` runs them.
#![cfg(not(doctest))]

mod building;
mod http;
mod metrics;
mod prebuild;
mod session;
mod settings;
mod store;

use std::{
    collections::BTreeMap,
    io,
    net::{SocketAddr, TcpListener},
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use bevy_fathom_core::sync::locked;
use bevy_fathom_export::Atlas;
use bevy_fathom_models::StreamingMesh;
use futures_lite::future::block_on;
pub use settings::ServerSettings;
use tokio::{
    runtime::{Builder, Runtime},
    sync::watch,
};

use self::{
    metrics::Metrics,
    session::Sessions,
    store::{Served, TileStore},
};

/// A running server, on threads of its own. Dropping it cuts off its clients; [`stop`](Self::stop)
/// lets them finish.
pub struct Server {
    shared: Arc<Shared>,
    address: SocketAddr,
    /// Each connection listens to it until it ends.
    stopping: watch::Sender<bool>,
    /// Builds have threads of their own, so that a cached tile or a refusal never waits for one.
    runtimes: Vec<Runtime>,
}

/// Why a [`Server`] did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ServerError {
    /// The address is taken, or is not this machine's.
    #[error("cannot listen on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    /// The system has no threads to spare.
    #[error("cannot start the server: {0}")]
    Start(#[from] io::Error),
    /// A setting is wrong.
    #[error("{0}")]
    Settings(String),
}

/// What requests and builds have in common.
struct Shared {
    settings: ServerSettings,
    store: Arc<TileStore>,
    models: Mutex<BTreeMap<String, Arc<Served>>>,
    viewer: Mutex<BTreeMap<String, Arc<Served>>>,
    sessions: Sessions,
    metrics: Arc<Metrics>,
    started: Instant,
}

impl Shared {
    fn now(&self) -> Duration {
        self.started.elapsed()
    }
}

impl Server {
    /// Starts listening, and returns at once.
    pub fn start(atlas: Atlas, settings: ServerSettings) -> Result<Self, ServerError> {
        let settings = settings.checked().map_err(ServerError::Settings)?;
        let listener = TcpListener::bind(settings.listen)
            .map_err(|error| ServerError::Listen(settings.listen, error))?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;

        let threads = bevy_tasks::available_parallelism();
        let network = Builder::new_multi_thread()
            .worker_threads(threads)
            .thread_name("fathom serve")
            .enable_all()
            .build()?;
        // Builds for requests come by the global queue, and so go before guesses.
        let builds = Builder::new_multi_thread()
            .worker_threads(threads)
            .thread_name("fathom build")
            .global_queue_interval(1)
            .enable_all()
            .build()?;
        let metrics = Arc::new(Metrics::new());
        let shared = Arc::new(Shared {
            store: Arc::new(TileStore::new(
                atlas,
                &settings,
                builds.handle().clone(),
                Arc::clone(&metrics),
            )),
            models: Mutex::default(),
            viewer: Mutex::default(),
            sessions: Sessions::new(&settings),
            metrics,
            settings,
            started: Instant::now(),
        });
        if shared.settings.max_sessions > 0 {
            // A guess cannot be interrupted, so one thread is kept free of them.
            prebuild::start(&shared, builds.handle(), (threads - 1).max(1));
        }
        let listener = {
            let _context = network.enter();
            tokio::net::TcpListener::from_std(listener)?
        };
        let (stopping, is_stopping) = watch::channel(false);
        network.spawn(http::listen(listener, Arc::clone(&shared), is_stopping));
        Ok(Self { shared, address, stopping, runtimes: vec![network, builds] })
    }

    /// Where it listens. This tells the port, if the settings gave 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Its root, with a slash at the end.
    pub fn url(&self) -> String {
        let own = || format!("http://{}", self.address);
        self.shared.settings.public_url.clone().unwrap_or_else(own) + "/"
    }

    /// Serves other layers from now on. Cached tiles are kept unless a layer that differs touches
    /// them; layers are the same if they share one [`Dataset`](bevy_fathom_formats::Dataset) or source.
    /// Returns how many were dropped.
    pub fn publish(&self, atlas: Atlas) -> usize {
        self.shared.store.publish(atlas)
    }

    /// Serves these streaming meshes, each at `/models/NAME.fsm`, in place of any that it had.
    pub fn publish_models(&self, models: impl IntoIterator<Item = (String, StreamingMesh)>) {
        let served = models
            .into_iter()
            .map(|(name, mesh)| (name, Arc::new(Served::new(mesh.shared_bytes(), false, None))));
        *locked(&self.shared.models) = served.collect();
    }

    /// Serves the web viewer's files, each at `/viewer/PATH`, in place of any that it had. The root page links to it.
    pub fn publish_viewer(&self, files: impl IntoIterator<Item = (String, Vec<u8>)>) {
        let served = files
            .into_iter()
            .map(|(path, bytes)| (path, Arc::new(Served::new(bytes.into(), false, None))));
        *locked(&self.shared.viewer) = served.collect();
    }

    /// The name of an input that a build has found replaced since this was last called. It must be
    /// opened again and [published](Self::publish); until then, its tiles get a 503.
    pub fn take_replaced_input(&self) -> Option<String> {
        self.shared.store.take_replaced_input()
    }

    /// Takes no more connections, and blocks until the requests under way are answered, for at
    /// most 20 s.
    pub fn stop(&self) {
        self.stopping.send_replace(true);
        block_on(self.stopping.closed());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.runtimes.drain(..).for_each(Runtime::shutdown_background);
    }
}

impl std::fmt::Debug for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Server").field(&self.address).finish()
    }
}
