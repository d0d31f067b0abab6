//! A file on a server, read by range.
//!
//! Which ranges are asked for never depends on what is in memory, so a later run finds the same
//! ones in the disk cache.

use std::{
    ops::Range,
    sync::{Arc, Mutex, OnceLock, Weak},
};

use async_lock::Semaphore;
use bevy_fathom_core::{
    source::{SourceError, SourceErrorKind},
    sync::locked,
};
use bevy_fathom_platform::{IS_BROWSER, try_block_on, unblock};
use bytes::Bytes;
use futures_util::future::try_join_all;
use http::StatusCode;

use super::{Address, MAX_REPLY_BYTES, Reply, Request};
use crate::{
    Result,
    io::{CacheClient, check_length, work},
};

/// A decoder's many small reads are rounded out to this.
pub(super) const PAGE_BYTES: u64 = 16 << 10;

pub(in crate::io) struct Remote {
    file: Arc<File>,
    first_page: Bytes,
    pages: CacheClient,
    /// Ranges that were fetched for decoders which are running now.
    primed: Mutex<Vec<(u64, Weak<Bytes>)>>,
    /// What a decoder in a browser has wanted, and could not wait for.
    missed: Mutex<Option<Range<u64>>>,
    /// Bounds the threads that wait for this server.
    turns: Arc<Semaphore>,
}

struct File {
    address: Address,
    length: u64,
    version: String,
    /// Set if the server stops honouring `Range` and sends everything.
    whole: OnceLock<Bytes>,
}

impl File {
    fn request(&self, range: Range<u64>) -> Result<Request> {
        let (range, version) = (Some(range), Some(self.version.clone()));
        Ok(Request { range, version, ..self.address.request(MAX_REPLY_BYTES)? })
    }

    async fn read(&self, range: Range<u64>) -> Result<Bytes> {
        let part = range.start as usize..range.end as usize;
        if let Some(whole) = self.whole.get() {
            return Ok(whole.slice(part));
        }
        check_length(range.end - range.start, MAX_REPLY_BYTES)?;
        let outcome = self.address.access.0.http.send(self.request(range)?).await;
        if outcome.as_ref().is_err_and(|error| error.kind() == SourceErrorKind::Changed) {
            // Or else opening it again would find the old version's start in the cache.
            self.address.forget().await;
        }
        match outcome? {
            None => Err(SourceError::unreachable(
                "this part is not in the cache, and requests are turned off",
            )),
            Some(reply) if reply.status == StatusCode::PARTIAL_CONTENT => Ok(reply.body),
            Some(reply) if reply.body.len() as u64 == self.length => {
                Ok(self.whole.get_or_init(|| reply.body).slice(part))
            }
            Some(_) => Err(self.address.missing()),
        }
    }
}

impl Remote {
    pub(super) fn new(address: Address, length: u64, first: Reply) -> Self {
        Self {
            pages: address.access.0.blocks.client(),
            file: Arc::new(File {
                address,
                length,
                version: first.version(),
                whole: OnceLock::new(),
            }),
            first_page: first.body,
            primed: Mutex::default(),
            missed: Mutex::default(),
            turns: Arc::new(Semaphore::new(6)),
        }
    }

    pub fn identity(&self) -> String {
        format!("{} {}", self.file.address.text(), self.file.version)
    }

    pub async fn read(&self, range: Range<u64>) -> Result<Bytes> {
        if range.is_empty() {
            return Ok(Bytes::new());
        }
        if range.end <= self.first_page.len() as u64 {
            return Ok(self.first_page.slice(range.start as usize..range.end as usize));
        }
        self.file.read(range).await
    }

    /// As [`read`](Self::read), and kept in memory.
    async fn read_shared(&self, range: Range<u64>) -> Result<Arc<Bytes>> {
        let file = Arc::clone(&self.file);
        let address = [range.start, range.end];
        let load =
            || async move { file.read(range).await.map(|bytes| (bytes.clone(), bytes.len())) };
        self.pages.get(address, load).await
    }

    pub async fn decode<T: Send + 'static>(
        &self,
        mut ranges: Vec<Range<u64>>,
        job: impl FnOnce() -> Result<T> + Clone + Send + 'static,
    ) -> Result<T> {
        if ranges.is_empty() && !IS_BROWSER {
            let turn = self.turns.acquire_arc().await;
            return unblock(move || SourceError::guard(job).inspect(|_| drop(turn))).await;
        }
        ranges.iter_mut().for_each(|range| range.end = range.end.min(self.file.length));
        let parts = try_join_all(ranges.iter().map(|range| self.read(range.clone()))).await?;
        let mut parts: Vec<_> = ranges
            .iter()
            .zip(parts)
            .map(|(range, part)| self.prime(range.start, Arc::new(part)))
            .collect();
        // In a browser, a decoder that lacks some bytes fails, and is run again once they have come.
        let outcome = loop {
            let (job, parts_held) = (job.clone(), parts.clone());
            let outcome = work(move || job().inspect(|_| drop(parts_held))).await;
            let Some(pages) = locked(&self.missed).take() else { break outcome };
            parts.push(self.prime(pages.start, self.read_shared(pages).await?));
        };
        if outcome.as_ref().is_err_and(|error| error.kind() == SourceErrorKind::Damaged) {
            for range in ranges {
                self.file.address.access.0.http.forget(self.file.request(range)?).await;
            }
        }
        outcome
    }

    /// Decoders find the bytes for as long as the result is held.
    fn prime(&self, start: u64, part: Arc<Bytes>) -> Arc<Bytes> {
        let mut primed = locked(&self.primed);
        primed.retain(|(_, part)| part.strong_count() > 0);
        primed.push((start, Arc::downgrade(&part)));
        part
    }

    pub fn read_blocking(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        let end = offset + out.len() as u64;
        let primed = locked(&self.primed).iter().find_map(|(start, part)| {
            let part = part
                .upgrade()
                .filter(|part| *start <= offset && end <= start + part.len() as u64)?;
            Some((*start, (*part).clone()))
        });
        let (start, part) = match primed {
            Some(primed) => primed,
            None if end <= self.first_page.len() as u64 => (0, self.first_page.clone()),
            None => {
                let pages = offset - offset % PAGE_BYTES
                    ..end.next_multiple_of(PAGE_BYTES).min(self.file.length);
                let Some(part) = try_block_on(self.read_shared(pages.clone())) else {
                    locked(&self.missed).get_or_insert(pages);
                    return Err(SourceError::unreachable("this part has not come yet"));
                };
                (pages.start, (*part?).clone())
            }
        };
        let bytes = part.get((offset - start) as usize..(end - start) as usize);
        out.copy_from_slice(
            bytes.ok_or_else(|| SourceError::damaged("a read is past the file's end"))?,
        );
        Ok(())
    }
}
