//! One figure for memory, of which files may take a quarter.

use bevy_fathom::{prelude::*, source::DataAccess, stream::CacheLimit};

/// Bevy without a renderer, the built-in Earth, and what builds hold while they run.
const RESERVED_MIB: usize = 192;
const MIN_MIB: usize = 64;

pub fn share(total_mib: u32, access: DataAccess) -> (TileCache, DataAccess) {
    // The allocator keeps gaps between tiles that come and go, so a quarter is left for those.
    let bytes = ((total_mib as usize).saturating_sub(RESERVED_MIB) * 3 / 4).max(MIN_MIB) << 20;
    (TileCache::new(CacheLimit::Bytes(bytes)), access.with_memory_bytes(bytes / 4))
}
