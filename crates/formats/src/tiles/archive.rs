//! PMTiles version 3, on disk or by range request.

use std::{
    io,
    ops::Range,
    sync::{Arc, Mutex},
};

use bevy_fathom_core::{geo::MapRect, source::SourceError, sync::locked};
use bytes::Bytes;
use lru::LruCache;
use pmtiles::{
    AsyncBackend, AsyncPmTilesReader, BackendResponse, Compression, DirEntry, Directory,
    DirectoryCache, PmtError, PmtResult, TileCoord, TileId, TileType,
};
use serde_json::Value;

use super::{Key, Store, TileSet, json};
use crate::{
    Result,
    io::{Blob, MAX_PART_BYTES, check_length, gunzip},
};

const HEADER_BYTES: u64 = 127;
/// Each lists some thousands of tiles.
const MAX_LEAVES: usize = 64;
/// Unpacked. That is room for some 500,000 tiles.
const MAX_LEAF_BYTES: u64 = 4 << 20;

pub struct Archive {
    reader: Arc<AsyncPmTilesReader<Backend, Leaves>>,
    /// Null if it is not JSON.
    pub metadata: Value,
}

async fn read(blob: Blob) -> Result<Archive> {
    let header = blob.read(0..HEADER_BYTES).await?;
    // The header's sections are an offset and a length each: the root, the metadata, the leaves
    // and the tiles.
    let section = |n: usize| {
        let [offset, length] =
            [0, 1].map(|part| u64::from_le_bytes(header[8..].as_chunks().0[2 * n + part]));
        offset..offset.saturating_add(length)
    };
    if header[7] == 3 {
        (0..4).try_for_each(|n| blob.check_holds(section(n).end))?;
    }
    let backend = Backend { blob: blob.clone(), leaves: section(2) };
    let leaves = Leaves(Mutex::new(LruCache::unbounded()));
    let reader =
        AsyncPmTilesReader::try_from_cached_source(backend, leaves).await.map_err(explain)?;
    check_length(section(1).end - section(1).start, MAX_PART_BYTES)?;
    let metadata = gunzip(blob.read(section(1)).await?, MAX_PART_BYTES)?;
    Ok(Archive { reader: Arc::new(reader), metadata: json::parse(&metadata).unwrap_or_default() })
}

pub(super) async fn open(blob: Blob) -> Result<TileSet> {
    let archive = read(blob).await?;
    if archive.metadata["shard"]["count"].is_u64() {
        return Err(SourceError::unsupported(
            "it is one shard of a bake; join them all with `fathom merge`",
        ));
    }
    let header = archive.reader.get_header();
    if !matches!(
        header.tile_type,
        TileType::Png | TileType::Jpeg | TileType::Webp | TileType::Unknown
    ) {
        return Err(SourceError::unsupported(format!(
            "its tiles are {:?}; expected PNG, WebP or JPEG",
            header.tile_type
        )));
    }
    if !matches!(
        header.tile_compression,
        Compression::None | Compression::Gzip | Compression::Unknown
    ) {
        return Err(explain(PmtError::UnsupportedCompression(header.tile_compression)));
    }
    let zooms = (Some(header.min_zoom), Some(header.max_zoom));
    let bounds = MapRect::new(
        header.min_longitude,
        header.min_latitude,
        header.max_longitude,
        header.max_latitude,
    );
    let metadata = archive.metadata.clone();
    let mut set = TileSet::new(Store::Archive(Box::new(archive)), "PMTiles");
    json::amend(&mut set, &metadata)?;
    (set.lowest_zoom, set.highest_zoom) = zooms;
    set.bounds = Some(bounds).filter(|bounds| bounds.size().y > 0.0);
    Ok(set)
}

impl Archive {
    pub async fn of_file(path: &std::path::Path) -> Result<Self> {
        read(Blob::file(path).map_err(SourceError::unreadable)?).await
    }

    /// The number of each of its tiles, in no order. An error if there are more than `most`.
    pub async fn ids(&self, most: usize) -> Result<Vec<u64>> {
        let (mut entries, mut ids) = (Arc::clone(&self.reader).entries(), Vec::new());
        while let Some(entry) = futures_lite::StreamExt::next(&mut entries).await {
            let room = most + 1 - ids.len();
            ids.extend(entry.map_err(explain)?.iter_coords().take(room).map(TileId::value));
            if ids.len() > most {
                return Err(SourceError::too_large(format!("it has more than {most} tiles")));
            }
        }
        Ok(ids)
    }

    pub(super) async fn first_key(&self) -> Result<Option<Key>> {
        let entry = futures_lite::StreamExt::next(&mut Arc::clone(&self.reader).entries()).await;
        let first =
            entry.transpose().map_err(explain)?.and_then(|entry| entry.iter_coords().next());
        Ok(first.map(TileCoord::from).map(|at| Key { zoom: at.z(), x: at.x(), y: at.y() }))
    }

    pub async fn get(&self, key: Key) -> Result<Option<Bytes>> {
        self.reader
            .get_tile(TileCoord::new(key.zoom, key.x, key.y).map_err(explain)?)
            .await
            .map_err(explain)
    }
}

fn explain(error: PmtError) -> SourceError {
    match error {
        PmtError::Reading(error) => error.downcast().unwrap_or_else(|error| {
            SourceError::damaged(format!("the archive is damaged: {error}"))
        }),
        PmtError::UnsupportedPmTilesVersion | PmtError::UnsupportedCompression(_) => {
            SourceError::unsupported(format!(
                "{error}; only version 3, with gzip or no compression, is read"
            ))
        }
        _ => SourceError::damaged(format!("the archive is truncated or damaged: {error}")),
    }
}

struct Backend {
    blob: Blob,
    leaves: Range<u64>,
}

impl AsyncBackend for Backend {
    async fn read(&self, offset: u64, length: usize) -> PmtResult<BackendResponse> {
        check_length(length as u64, MAX_PART_BYTES).map_err(io::Error::other)?;
        let end = offset.saturating_add(length as u64).min(self.blob.len());
        let bytes = self.blob.read(offset.min(end)..end).await.map_err(io::Error::other)?;
        // The reader would unpack a directory to any size.
        if self.leaves.contains(&offset) {
            gunzip(bytes.clone(), MAX_LEAF_BYTES)
                .and_then(|plain| check_length(plain.len() as u64, MAX_LEAF_BYTES))
                .map_err(|error| io::Error::other(error.within("a directory")))?;
        }
        Ok(BackendResponse::new(bytes))
    }
}

type Leaf = Arc<async_lock::OnceCell<Directory>>;

struct Leaves(Mutex<LruCache<u64, Leaf>>);

impl DirectoryCache for Leaves {
    async fn get_dir_entry_or_insert(
        &self,
        offset: u64,
        tile: TileId,
        fetch: impl Future<Output = PmtResult<Directory>> + Send,
    ) -> PmtResult<Option<DirEntry>> {
        let leaf = {
            let mut leaves = locked(&self.0);
            if leaves.len() > MAX_LEAVES {
                leaves.pop_lru();
            }
            leaves.get_or_insert(offset, Leaf::default).clone()
        };
        Ok(leaf.get_or_try_init(|| fetch).await?.find_tile_id(tile).copied())
    }
}
