//! How data is reached: the network's manners, and the caches in memory and on disk.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, LazyLock, Mutex},
    time::Duration,
};

use bevy_fathom_core::sync::locked;

use super::{
    Link,
    io::{BlockCache, DiskCache},
};

/// The settings and caches through which [`Input`](bevy_fathom_core::source::Input)s are opened. Clones share the caches.
///
/// Insert it as a resource to change how terrains open their layers from then on.
///
/// ```
/// use bevy_fathom::source::DataAccess;
///
/// let at_sea = DataAccess::default().with_cache_dir("cruise/cache").with_offline(true);
/// ```
#[derive(Clone)]
#[cfg_attr(feature = "ecs", derive(bevy_ecs::resource::Resource))]
pub struct DataAccess(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub settings: Settings,
    pub blocks: BlockCache,
    pub overviews: DiskCache,
    /// Each build holds a band of its raster, so few run at once.
    pub overview_builds: async_lock::Semaphore,
    pub http: super::io::http::Client,
    pub preparing: Mutex<Vec<(u64, Preparation)>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub cache_dir: PathBuf,
    pub disk_bytes: u64,
    pub memory_bytes: usize,
    pub timeout: Duration,
    pub retries: u32,
    pub requests_per_host: usize,
    pub offline: bool,
    pub offline_fallback: bool,
    pub pose_reports: bool,
    pub exact_heights: bool,
    /// Whether `memory_bytes` was chosen by the user.
    pub has_own_memory: bool,
}

/// A large file whose overviews are being built.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Preparation {
    /// The file.
    pub name: String,
    /// How much of it has been read, from 0 to 1.
    pub share: f32,
}

impl DataAccess {
    fn new(settings: Settings) -> Self {
        let disk_cache = |name| DiskCache::new(settings.cache_dir.join(name), settings.disk_bytes);
        Self(Arc::new(Shared {
            blocks: BlockCache::new(settings.memory_bytes),
            overviews: disk_cache("overviews"),
            overview_builds: async_lock::Semaphore::new(2),
            http: super::io::http::Client::new(settings.clone(), disk_cache("http")),
            preparing: Mutex::default(),
            settings,
        }))
    }

    fn with(self, change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = self.0.settings.clone();
        change(&mut settings);
        Self::new(settings)
    }

    /// Where downloads and overviews are kept. The default is `FATHOM_CACHE_DIR`, or else
    /// `bevy_fathom` in the user's cache folder.
    #[must_use]
    pub fn with_cache_dir(self, folder: impl Into<PathBuf>) -> Self {
        self.with(|settings| settings.cache_dir = folder.into())
    }

    /// The most that downloads may take on disk, and as much again for overviews; 4 GiB by
    /// default. What was used longest ago goes first. Zero keeps no downloads.
    #[must_use]
    pub fn with_disk_bytes(self, disk_bytes: u64) -> Self {
        self.with(|settings| settings.disk_bytes = disk_bytes)
    }

    /// The memory for what is decoded of all files and tile sets; 128 MiB by default, or less if a
    /// game starts with a small `TileCache`. A small grid is kept whole while there is room, and else read in blocks as a large one is. What is in use
    /// counts toward the limit of the `TileCache`.
    #[must_use]
    pub fn with_memory_bytes(self, memory_bytes: usize) -> Self {
        self.with(|settings| {
            (settings.memory_bytes, settings.has_own_memory) = (memory_bytes, true)
        })
    }

    /// How long a server may be silent; 10 s by default, and at most an hour.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        self.with(|settings| settings.timeout = timeout.min(Duration::from_secs(3_600)))
    }

    /// How often a failed request is repeated before it counts as an error; 3 by default.
    #[must_use]
    pub fn with_retries(self, retries: u32) -> Self {
        self.with(|settings| settings.retries = retries)
    }

    /// How many requests may be under way to one host; 6 by default.
    #[must_use]
    pub fn with_requests_per_host(self, requests: usize) -> Self {
        self.with(|settings| settings.requests_per_host = requests.clamp(1, 1_024))
    }

    /// Makes no requests at all. A tile that is not in the cache gives way to its parent.
    #[must_use]
    pub fn with_offline(self, offline: bool) -> Self {
        self.with(|settings| settings.offline = offline)
    }

    /// Whether a parent may stand in for a tile that is not in the cache, while [offline](Self::with_offline).
    /// On by default. Turn it off for ground that is to be stored or served, and such a tile is an error.
    #[must_use]
    pub fn with_offline_fallback(self, offline_fallback: bool) -> Self {
        self.with(|settings| settings.offline_fallback = offline_fallback)
    }

    /// The same for ground that is to be stored or served. It shares the caches if it can.
    #[doc(hidden)]
    pub fn for_keeping(&self) -> Self {
        let Settings { offline, offline_fallback, .. } = self.0.settings;
        if offline && offline_fallback {
            self.clone().with_offline_fallback(false)
        } else {
            self.clone()
        }
    }

    /// Whether a terrain's tiles come from `fathom serve` without loss, which takes about four times
    /// the requests and several times the bytes. Off by default: they are then within a 128th of their
    /// samples' spacing. A height that is asked for at a place is without loss while the
    /// server can be reached.
    #[must_use]
    pub fn with_exact_heights(self, exact_heights: bool) -> Self {
        self.with(|settings| settings.exact_heights = exact_heights)
    }

    /// Whether a terrain with a layer from `fathom serve` tells that server where its first viewer
    /// is, four times a second while it moves, so that tiles are built ahead. On by default. No
    /// other kind of server is told anything.
    #[must_use]
    pub fn with_pose_reports(self, pose_reports: bool) -> Self {
        self.with(|settings| settings.pose_reports = pose_reports)
    }

    /// The same with less memory for files, unless the user has chosen that.
    #[doc(hidden)]
    pub fn within(&self, most_bytes: usize) -> Option<Self> {
        let Settings { memory_bytes, has_own_memory, .. } = self.0.settings;
        (!has_own_memory && memory_bytes > most_bytes)
            .then(|| self.clone().with(|settings| settings.memory_bytes = most_bytes))
    }

    /// What is in memory of the files and tile sets that were opened through this.
    #[doc(hidden)]
    pub fn held_bytes(&self) -> usize {
        self.0.blocks.held_bytes()
    }

    /// Drops the blocks that are in memory. They are read again when they are wanted.
    #[doc(hidden)]
    pub fn clear_memory(&self) {
        self.0.blocks.clear();
    }

    /// Where downloads and overviews are kept.
    pub fn cache_dir(&self) -> &Path {
        &self.0.settings.cache_dir
    }

    /// What requests have shown of the link to a URL's host. `None` until a reply has taken long
    /// enough to be timed.
    pub fn link(&self, url: &str) -> Option<Link> {
        self.0.http.link(url)
    }

    /// The overviews that are being built now.
    pub fn preparing(&self) -> Vec<Preparation> {
        locked(&self.0.preparing).iter().map(|(_, preparation)| preparation.clone()).collect()
    }
}

/// Every default one shares the same caches and limits.
impl Default for DataAccess {
    fn default() -> Self {
        static DEFAULT: LazyLock<DataAccess> = LazyLock::new(|| {
            let chosen = std::env::var_os("FATHOM_CACHE_DIR").filter(|folder| !folder.is_empty());
            #[cfg(target_family = "wasm")]
            let usual = PathBuf::new;
            #[cfg(not(target_family = "wasm"))]
            let usual = || dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join("bevy_fathom");
            DataAccess::new(Settings {
                cache_dir: chosen.map_or_else(usual, PathBuf::from),
                disk_bytes: 4 << 30,
                memory_bytes: 128 << 20,
                timeout: Duration::from_secs(10),
                retries: 3,
                requests_per_host: 6,
                offline: false,
                offline_fallback: true,
                pose_reports: true,
                exact_heights: false,
                has_own_memory: false,
            })
        });
        DEFAULT.clone()
    }
}

impl std::fmt::Debug for DataAccess {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.settings.fmt(f)
    }
}
