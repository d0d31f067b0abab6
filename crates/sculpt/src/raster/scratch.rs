//! Pages that have been brushed. The newest stay in memory, and the rest wait in a temporary file.

use std::{
    collections::VecDeque,
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicUsize, Ordering},
    },
};

use bevy_fathom_core::{source::SourceError, sync::locked};

use super::{PAGE_BYTES, Values};

/// They take 32 MiB.
const MAX_IN_MEMORY: usize = if cfg!(test) { 64 } else { 8_192 };

/// Every copy of a raster shares it.
#[derive(Default)]
pub(crate) struct Scratch {
    /// From the oldest. Many have been written over since.
    recent: Mutex<VecDeque<Weak<Held>>>,
    in_memory: AtomicUsize,
    failed_reads: AtomicUsize,
    disk: Mutex<Disk>,
}

#[derive(Default)]
struct Disk {
    file: Option<File>,
    length: u64,
    /// The offsets of pages that have been dropped.
    free: Vec<u64>,
    fault: Option<SourceError>,
}

/// A page's values, wherever they are.
pub(crate) struct Held {
    whereabouts: Mutex<Whereabouts>,
    scratch: Arc<Scratch>,
}

enum Whereabouts {
    Memory(Arc<Values>),
    Disk { offset: u64 },
}

impl Scratch {
    /// Where there is no room on a disk, or no disk, everything stays in memory.
    pub(super) fn hold(self: &Arc<Self>, values: Values) -> Arc<Held> {
        let whereabouts = Whereabouts::Memory(Arc::new(values)).into();
        let held = Arc::new(Held { whereabouts, scratch: Arc::clone(self) });
        self.in_memory.fetch_add(1, Ordering::Relaxed);
        let mut recent = locked(&self.recent);
        recent.push_back(Arc::downgrade(&held));
        if recent.len() > 2 * self.in_memory().max(MAX_IN_MEMORY) {
            recent.retain(|page| page.strong_count() > 0);
        }
        while self.in_memory() > MAX_IN_MEMORY
            && let Some(oldest) = recent.front()
            && oldest.upgrade().is_none_or(|page| page.spill().is_ok())
        {
            recent.pop_front();
        }
        held
    }

    /// How many pages are.
    pub fn in_memory(&self) -> usize {
        self.in_memory.load(Ordering::Relaxed)
    }

    pub fn failed_reads(&self) -> usize {
        self.failed_reads.load(Ordering::Relaxed)
    }

    /// Makes reads fail until the file is given back.
    #[cfg(test)]
    pub fn swap_file(&self, file: File) -> Option<File> {
        locked(&self.disk).file.replace(file)
    }

    pub fn take_fault(&self) -> Option<SourceError> {
        locked(&self.disk).fault.take()
    }
}

impl Disk {
    fn at(&mut self, offset: u64) -> io::Result<&File> {
        let file = match self.file.take() {
            Some(file) => file,
            None if cfg!(target_family = "wasm") => return Err(io::ErrorKind::Unsupported.into()),
            None => tempfile::tempfile()?,
        };
        let file = self.file.insert(file);
        file.seek(SeekFrom::Start(offset))?;
        Ok(file)
    }
}

impl Held {
    /// A failure is also kept as the scratch's fault.
    pub(crate) fn read(&self) -> io::Result<Arc<Values>> {
        let offset = match &*locked(&self.whereabouts) {
            Whereabouts::Memory(values) => return Ok(Arc::clone(values)),
            Whereabouts::Disk { offset } => *offset,
        };
        let (mut disk, mut bytes) = (locked(&self.scratch.disk), [[0; 4]; PAGE_BYTES / 4]);
        let read = disk.at(offset).and_then(|mut file| file.read_exact(bytes.as_flattened_mut()));
        read.map(|()| Arc::new(bytes.map(f32::from_ne_bytes))).inspect_err(|error| {
            let cause = format!("brushwork could not be read from its temporary file: {error}");
            disk.fault = Some(SourceError::damaged(cause));
            self.scratch.failed_reads.fetch_add(1, Ordering::Relaxed);
        })
    }

    fn spill(&self) -> io::Result<()> {
        let mut whereabouts = locked(&self.whereabouts);
        let Whereabouts::Memory(values) = &*whereabouts else { return Ok(()) };
        let mut disk = locked(&self.scratch.disk);
        let offset = disk.free.last().copied().unwrap_or(disk.length);
        disk.at(offset)?.write_all(values.map(f32::to_ne_bytes).as_flattened())?;
        if disk.free.pop().is_none() {
            disk.length += PAGE_BYTES as u64;
        }
        *whereabouts = Whereabouts::Disk { offset };
        self.scratch.in_memory.fetch_sub(1, Ordering::Relaxed);
        Ok(())
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        match *locked(&self.whereabouts) {
            Whereabouts::Memory(_) => _ = self.scratch.in_memory.fetch_sub(1, Ordering::Relaxed),
            Whereabouts::Disk { offset } => locked(&self.scratch.disk).free.push(offset),
        }
    }
}
