//! A file that is read in parts, wherever it is.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    ops::Range,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::SystemTime,
};

use bevy_fathom_core::{source::SourceError, sync::locked};
use bytes::Bytes;

use super::{check_length, truncated, work};
use crate::Result;

/// Cloning it is cheap.
#[derive(Clone)]
pub(crate) struct Blob {
    len: u64,
    store: Store,
}

#[derive(Clone)]
enum Store {
    Memory(Bytes),
    /// Opened for each read, so that a mosaic of thousands needs no handles.
    Path(Arc<(PathBuf, Option<SystemTime>)>),
    /// Stays readable if another process sweeps it out of the cache.
    Handle(Arc<Mutex<File>>),
    Remote(Arc<super::http::Remote>),
}

impl Blob {
    pub fn memory(bytes: Bytes) -> Self {
        Self { len: bytes.len() as u64, store: Store::Memory(bytes) }
    }

    pub fn file(path: &Path) -> io::Result<Self> {
        let metadata = fs::metadata(path)?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let store = Store::Path(Arc::new((std::path::absolute(path)?, metadata.modified().ok())));
        Ok(Self { len: metadata.len(), store })
    }

    pub fn handle(file: File) -> io::Result<Self> {
        Ok(Self { len: file.metadata()?.len(), store: Store::Handle(Arc::new(Mutex::new(file))) })
    }

    #[allow(dead_code, reason = "only `http` calls it")]
    pub(super) fn remote(len: u64, remote: super::http::Remote) -> Self {
        Self { len, store: Store::Remote(Arc::new(remote)) }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    #[allow(dead_code, reason = "only `sqlite` calls it")]
    pub fn is_in_memory(&self) -> bool {
        matches!(self.store, Store::Memory(_))
    }

    /// Adds what tells this content from any other.
    pub fn identify(&self, hasher: &mut blake3::Hasher) {
        hasher.update(&self.len.to_le_bytes());
        match &self.store {
            Store::Memory(bytes) => hasher.update(bytes),
            Store::Path(file) => hasher.update(format!("{file:?}").as_bytes()),
            Store::Handle(file) => hasher.update(format!("{file:?}").as_bytes()),
            Store::Remote(remote) => hasher.update(remote.identity().as_bytes()),
        };
    }

    pub fn check_holds(&self, end: u64) -> Result<()> {
        if end > self.len { Err(truncated(self.len, end)) } else { Ok(()) }
    }

    /// The first bytes, or all of a shorter file.
    pub async fn start(&self, max_bytes: u64) -> Result<Bytes> {
        self.read(0..self.len.min(max_bytes)).await
    }

    pub async fn read_all(&self, max_bytes: u64) -> Result<Bytes> {
        check_length(self.len, max_bytes)?;
        self.read(0..self.len).await
    }

    pub async fn read(&self, range: Range<u64>) -> Result<Bytes> {
        self.check_holds(range.end)?;
        match &self.store {
            Store::Memory(bytes) => Ok(bytes.slice(range.start as usize..range.end as usize)),
            Store::Remote(remote) => remote.read(range).await,
            _ => {
                let blob = self.clone();
                let length = (range.end - range.start) as usize;
                work(move || blob.read_blocking(range.start, length).map(Bytes::from)).await
            }
        }
    }

    /// Runs a decoder that reads through the blocking methods. `ranges` are what it is known to
    /// need: a server is asked for those first, in a way that can be cancelled.
    pub async fn decode<T: Send + 'static>(
        &self,
        ranges: Vec<Range<u64>>,
        job: impl FnOnce() -> Result<T> + Clone + Send + 'static,
    ) -> Result<T> {
        if let Store::Remote(remote) = &self.store {
            return remote.decode(ranges, job).await;
        }
        work(job).await
    }

    pub fn read_blocking(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        self.check_holds(offset.saturating_add(length as u64))?;
        self.read_rows(offset, 0, length, 1)
    }

    /// Reads `count` runs of `length` bytes that start `stride` apart. Blocks.
    pub fn read_rows(
        &self,
        offset: u64,
        stride: u64,
        length: usize,
        count: usize,
    ) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length * count];
        let run = if stride == length as u64 { length * count } else { length };
        let mut runs = (0..).map(|n| offset + n * stride).zip(bytes.chunks_mut(run.max(1)));
        let mut from_file = |mut file: &File| {
            runs.try_for_each(|(at, run)| {
                file.seek(SeekFrom::Start(at)).and_then(|_| file.read_exact(run))
            })
        };
        match &self.store {
            Store::Memory(all) => {
                for (at, run) in runs {
                    self.check_holds(at + run.len() as u64)?;
                    run.copy_from_slice(&all[at as usize..][..run.len()]);
                }
            }
            Store::Path(file) => {
                from_file(&self.reopen(&file.0, file.1)?).map_err(SourceError::unreadable)?;
            }
            Store::Handle(file) => from_file(&locked(file)).map_err(SourceError::unreadable)?,
            Store::Remote(remote) => {
                runs.try_for_each(|(at, run)| remote.read_blocking(at, run))?
            }
        }
        Ok(bytes)
    }

    fn reopen(&self, path: &Path, modified: Option<SystemTime>) -> Result<File> {
        // Unix's codes for a process and a system that are out of file handles. Some will come free.
        let file = File::open(path).map_err(|error| match error.raw_os_error() {
            Some(23 | 24) if cfg!(unix) => SourceError::unreachable(error),
            _ => SourceError::unreadable(error),
        })?;
        let metadata = file.metadata().map_err(SourceError::unreadable)?;
        match (metadata.len(), metadata.modified().ok()) == (self.len, modified) {
            true => Ok(file),
            false => Err(SourceError::changed("the file has changed since it was opened")),
        }
    }
}
