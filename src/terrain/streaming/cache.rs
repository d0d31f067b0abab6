//! The resources and components that steer what is built ahead and what is kept.

use std::sync::Arc;

use bevy::prelude::*;
use bevy_fathom_core::stream::predict::{Motion, Predictor};

use super::stream::TileStream;
use crate::{
    source::DataAccess,
    stream::{CacheLimit, History, Ranking},
};

/// With less, files would be read again for every few tiles.
const MIN_FILE_BYTES: usize = 16 << 20;

/// The memory that all terrains share, and the order in which tiles are dropped from it.
///
/// If the tiles in view do not fit, detail is lowered until they do, with a warning if little is
/// left. Several terrains get equal shares, and may use what the others leave. Under a limit in bytes,
/// a tile that has gone unused for a minute is dropped even if there is room, and spare tiles leave a
/// sixth of the limit for memory that cannot be counted.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::{prelude::*, stream::CacheLimit};
///
/// App::new().insert_resource(TileCache::new(CacheLimit::Bytes(256 << 20)));
/// ```
#[derive(Resource, Clone, Debug, Reflect)]
#[reflect(opaque, Resource, Clone, Debug, Default)]
#[type_path = "bevy_fathom::terrain::cache"]
#[non_exhaustive]
pub struct TileCache {
    /// The default is 512 MiB. A loaded tile takes about 90 kB and a spare one 32 kB. Imagery adds
    /// up to 177 kB and 89 kB to those.
    pub limit: CacheLimit,
    /// Which tiles are worth keeping.
    pub ranking: Ranking,
}

impl Default for TileCache {
    fn default() -> Self {
        Self::new(CacheLimit::Bytes(512 << 20))
    }
}

impl TileCache {
    /// A cache with the default ranking.
    pub fn new(limit: CacheLimit) -> Self {
        Self { limit, ranking: Ranking::default() }
    }

    /// Sets [`ranking`](Self::ranking).
    #[must_use]
    pub fn with_ranking(self, ranking: Ranking) -> Self {
        Self { ranking, ..self }
    }
}

/// Keeps files within their half of a small limit. Those that are open already could not follow.
pub(super) fn fit_files(
    cache: Res<TileCache>,
    mut access: ResMut<DataAccess>,
    streams: Query<(), With<TileStream>>,
) {
    if let CacheLimit::Bytes(limit) = cache.limit
        && (cache.is_changed() || access.is_changed())
        && streams.is_empty()
        && let Some(smaller) = access.within((limit / 2).max(MIN_FILE_BYTES))
    {
        *access = smaller;
    }
}

/// The [`History`] of one viewer on one terrain: those with the lowest entity index.
///
/// Replace it with one that you [loaded](History::load) to go on from an earlier session.
#[derive(Resource, Clone, Debug, Default, Deref, DerefMut)]
pub struct SessionHistory(pub History);

/// How a terrain guesses which tiles to build ahead. The default is [`Motion`].
#[derive(Component, Clone, Reflect)]
#[reflect(opaque, Component, Clone, Default)]
#[type_path = "bevy_fathom::terrain::cache"]
pub struct Prediction(pub Arc<dyn Predictor>);

impl Prediction {
    /// Guesses with `predictor`.
    pub fn new(predictor: impl Predictor) -> Self {
        Self(Arc::new(predictor))
    }
}

impl Default for Prediction {
    fn default() -> Self {
        Self::new(Motion)
    }
}
