//! Decoded blocks in memory, each loaded once however many tiles ask for it.

use std::{
    any::Any,
    collections::HashMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering},
    },
};

use bevy_fathom_core::{source::SourceError, sync::locked};
use futures_util::future::{BoxFuture, FutureExt, WeakShared};
use lru::LruCache;

use crate::Result;

/// What an entry costs besides its content.
const ENTRY_BYTES: usize = 200;

type Key = (u64, [u64; 2]);
type Block = Arc<dyn Any + Send + Sync>;

#[derive(Clone)]
pub(crate) struct BlockCache(Arc<Mutex<State>>);

struct State {
    ready: LruCache<Key, (Block, usize)>,
    /// Weak, so that a load ends when the last tile that wants it is cancelled.
    loading: HashMap<Key, WeakShared<BoxFuture<'static, Result<Block>>>>,
    bytes: usize,
    /// Of grids that are in memory whole. Blocks have what those leave.
    reserved_bytes: usize,
    max_bytes: usize,
}

/// Counts a grid that is in memory whole, until it is dropped.
pub(crate) struct Reservation {
    bytes: usize,
    cache: BlockCache,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        locked(&self.cache.0).reserved_bytes -= self.bytes;
    }
}

/// One user of the cache. Its blocks leave with it.
pub(crate) struct CacheClient {
    id: u64,
    cache: BlockCache,
}

impl BlockCache {
    pub fn new(max_bytes: usize) -> Self {
        let (ready, loading) = (LruCache::unbounded(), HashMap::new());
        Self(Arc::new(Mutex::new(State { ready, loading, bytes: 0, reserved_bytes: 0, max_bytes })))
    }

    /// Of blocks and of whole grids.
    pub fn held_bytes(&self) -> usize {
        let state = locked(&self.0);
        state.bytes + state.reserved_bytes
    }

    /// Makes room for a whole grid. Those may take three quarters of the limit together, unless one
    /// `must` be held.
    pub fn reserve(&self, bytes: usize, must: bool) -> Option<Reservation> {
        let mut state = locked(&self.0);
        if !must && state.reserved_bytes + bytes > state.max_bytes / 4 * 3 {
            return None;
        }
        state.reserved_bytes += bytes;
        state.trim();
        Some(Reservation { bytes, cache: self.clone() })
    }

    pub fn clear(&self) {
        let mut state = locked(&self.0);
        state.ready.clear();
        state.bytes = 0;
    }

    pub fn client(&self) -> CacheClient {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        CacheClient { id: NEXT.fetch_add(1, Ordering::Relaxed), cache: self.clone() }
    }
}

impl CacheClient {
    /// The block at an address, from `load` if need be, which gives its size in bytes too. An
    /// error goes to all who wait, and is not kept.
    pub async fn get<T, F>(&self, address: [u64; 2], load: impl FnOnce() -> F) -> Result<Arc<T>>
    where
        T: Send + Sync + 'static,
        F: Future<Output = Result<(T, usize)>> + Send + 'static,
    {
        let key = (self.id, address);
        let loading = {
            let mut state = locked(&self.cache.0);
            if let Some((block, _)) = state.ready.get(&key) {
                return downcast(Arc::clone(block));
            }
            state.loading.get(&key).and_then(WeakShared::upgrade).unwrap_or_else(|| {
                let loading = self.cache.clone().keep(key, load()).boxed().shared();
                state.loading.extend(loading.downgrade().map(|weak| (key, weak)));
                loading
            })
        };
        downcast(loading.await?)
    }
}

/// Takes a load off the list when it ends, in whatever way.
struct Loading(BlockCache, Key);

impl Drop for Loading {
    fn drop(&mut self) {
        // Bound first, so that it is dropped after the lock is released.
        let _entry = locked(&self.0.0).loading.remove(&self.1);
    }
}

impl BlockCache {
    fn keep<T: Send + Sync + 'static>(
        self,
        key: Key,
        load: impl Future<Output = Result<(T, usize)>>,
    ) -> impl Future<Output = Result<Block>> {
        let loading = Loading(self, key);
        async move {
            let (block, bytes) = SourceError::guard_async(load).await?;
            let block: Block = Arc::new(block);
            locked(&loading.0.0).insert(key, Arc::clone(&block), bytes + ENTRY_BYTES);
            drop(loading);
            Ok(block)
        }
    }
}

impl State {
    fn insert(&mut self, key: Key, block: Block, bytes: usize) {
        self.bytes += bytes;
        self.bytes -= self.ready.put(key, (block, bytes)).map_or(0, |(_, bytes)| bytes);
        self.trim();
    }

    fn trim(&mut self) {
        let max_bytes = self.max_bytes.saturating_sub(self.reserved_bytes).max(self.max_bytes / 4);
        while self.bytes > max_bytes
            && let Some((_, (_, bytes))) = self.ready.pop_lru()
        {
            self.bytes -= bytes;
        }
    }
}

fn downcast<T: Send + Sync + 'static>(block: Block) -> Result<Arc<T>> {
    block.downcast().map_err(|_| SourceError::damaged("two kinds of block share an address"))
}

impl Drop for CacheClient {
    fn drop(&mut self) {
        let mut state = locked(&self.cache.0);
        let own: Vec<Key> =
            state.ready.iter().map(|(key, _)| *key).filter(|key| key.0 == self.id).collect();
        for key in own {
            state.bytes -= state.ready.pop(&key).map_or(0, |(_, bytes)| bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::{pin::pin, sync::atomic::AtomicUsize};

    use futures_lite::future::{block_on, pending, poll_once, yield_now, zip};

    use super::*;

    #[test]
    fn a_block_is_loaded_once_for_all_who_wait_and_the_oldest_gives_way() {
        let cache = BlockCache::new(2 * (1_000 + ENTRY_BYTES));
        let (client, loads) = (cache.client(), AtomicUsize::new(0));
        let get = |n: u64| {
            let loads = &loads;
            client.get([n, 0], move || {
                loads.fetch_add(1, Ordering::Relaxed);
                yield_now().map(move |()| Ok((n, 1_000)))
            })
        };
        let (first, second) = block_on(zip(get(1), get(1)));
        assert!(Arc::ptr_eq(&first.unwrap(), &second.unwrap()));
        for n in [2, 1, 3, 1, 2] {
            assert_eq!(*block_on(get(n)).unwrap(), n);
        }
        assert_eq!(loads.load(Ordering::Relaxed), 4);
        drop(client);
        assert_eq!(locked(&cache.0).bytes, 0);
    }

    #[test]
    fn whole_grids_share_the_limit_with_blocks() {
        let cache = BlockCache::new(40_000);
        let client = cache.client();
        for n in 0..50 {
            block_on(client.get([n, 0], || async { Ok(((), 1_000 - ENTRY_BYTES)) })).unwrap();
        }
        let first = cache.reserve(20_000, false).unwrap();
        assert_eq!(cache.held_bytes(), 40_000);
        assert!(cache.reserve(20_000, false).is_none() && cache.reserve(20_000, true).is_some());
        drop(first);
        assert!(cache.reserve(20_000, false).is_some());
    }

    #[test]
    fn a_load_ends_with_the_last_who_waits_for_it() {
        let cache = BlockCache::new(1 << 20);
        let client = cache.client();
        let get = || client.get::<u8, _>([0, 0], pending);
        {
            let mut second = pin!(get());
            assert!(block_on(poll_once(&mut second)).is_none());
            assert!(block_on(poll_once(get())).is_none());
            assert_eq!(locked(&cache.0).loading.len(), 1);
        }
        assert!(locked(&cache.0).loading.is_empty());
    }
}
