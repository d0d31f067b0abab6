//! One figure for memory, shared out between the two caches.

use bevy_fathom::{prelude::*, source::DataAccess, stream::CacheLimit};

/// Bevy without a renderer, the built-in Earth, what builds hold while they run, and the free layers
/// of the texture arrays.
const RESERVED_MIB: usize = 224;
const MIN_MIB: usize = 64;

pub fn share(total_mib: u32, access: DataAccess) -> (TileCache, DataAccess) {
    let bytes = (total_mib as usize).saturating_sub(RESERVED_MIB).max(MIN_MIB) << 20;
    (TileCache::new(CacheLimit::Bytes(bytes / 6 * 5)), access.with_memory_bytes(bytes / 6))
}
