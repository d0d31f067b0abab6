//! Bytes from disk, from Bevy's assets and over HTTP. Nothing here waits on the caller's thread.

mod blob;
mod blocks;
mod disk_cache;
mod growing;
#[cfg_attr(not(feature = "http"), path = "no_http.rs")]
pub(crate) mod http;
mod link;
mod location;
mod priority;

use std::{io::Read, sync::LazyLock};

use bevy_fathom_core::source::SourceError;
use bevy_fathom_platform::{IS_BROWSER, Pool, unblock};
pub(crate) use blob::Blob;
pub(crate) use blocks::{BlockCache, CacheClient, Reservation};
use bytes::Bytes;
pub(crate) use disk_cache::DiskCache;
pub use growing::Growing;
pub use link::Link;
pub use location::Resolver;
pub(crate) use location::{Location, Want};
pub use priority::Priority;

use super::Result;

/// The most that is read or unpacked in one piece from a local file.
#[doc(hidden)]
pub const MAX_FILE_BYTES: u64 = 2 << 30;
/// The most for a tile, a description or a sidecar.
pub(crate) const MAX_PART_BYTES: u64 = 32 << 20;

/// Reads or decodes on one of as many threads as there are cores. A job that has not started is
/// cancelled by being dropped.
pub(crate) async fn work<T: Send + 'static>(
    job: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    static READERS: LazyLock<Pool> = LazyLock::new(|| {
        Pool::new(
            "Fathom reader",
            std::thread::available_parallelism().map_or(2, |cores| cores.get().max(2)),
        )
    });

    // A page runs it in the caller's task, so that a caller which blocks can still finish.
    if IS_BROWSER {
        return unblock(job).await;
    }
    READERS.spawn(async move { SourceError::guard(job) }).await
}

pub(crate) fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1F, 0x8B, 8])
}

/// The bytes unpacked if they are gzip, or else as they are.
#[doc(hidden)]
pub fn gunzip(bytes: Bytes, max_bytes: u64) -> Result<Bytes> {
    if !is_gzip(&bytes) {
        return Ok(bytes);
    }
    let mut plain = Vec::new();
    (flate2::read::MultiGzDecoder::new(&bytes[..]).take(max_bytes + 1).read_to_end(&mut plain))
        .map_err(|error| SourceError::damaged(format!("truncated or damaged gzip: {error}")))?;
    check_length(plain.len() as u64, max_bytes)?;
    Ok(plain.into())
}

/// As [`gunzip`], for the first bytes of a file.
#[doc(hidden)]
pub fn gunzip_start(start: Vec<u8>, max_bytes: u64) -> Vec<u8> {
    if !is_gzip(&start) {
        return start;
    }
    let mut plain = Vec::new();
    // They end too soon, which is an error.
    _ = flate2::read::MultiGzDecoder::new(&start[..]).take(max_bytes).read_to_end(&mut plain);
    plain
}

pub(crate) fn check_length(bytes: u64, max_bytes: u64) -> Result<()> {
    match bytes > max_bytes {
        true => Err(SourceError::too_large(format!(
            "its size is over the limit of {} MiB",
            max_bytes.div_ceil(1 << 20)
        ))),
        false => Ok(()),
    }
}

pub(crate) fn truncated(has_bytes: u64, needs_bytes: u64) -> SourceError {
    SourceError::damaged(format!(
        "the file is truncated: it has {has_bytes} bytes of at least {needs_bytes}; copy it again"
    ))
}
