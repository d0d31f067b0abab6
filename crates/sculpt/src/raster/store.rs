//! Pages that are still in their file, and are read when a tile needs them.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    num::NonZero,
    sync::{Arc, Mutex},
};

use bevy_fathom_core::{source::SourceError, sync::locked};
use bevy_platform::collections::HashSet;
use flate2::{Compression, read::ZlibDecoder, write::ZlibEncoder};
use lru::LruCache;

use super::{COUNT, PAGE_BYTES, Values};

/// They take 16 MiB.
const KEPT_PAGES: NonZero<usize> = NonZero::new(4_096).unwrap();

/// Where a page is in the file.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub offset: u64,
    pub length: u16,
}

/// An open file. It stays readable when another is saved under its name.
pub(crate) struct Store {
    name: String,
    file: Mutex<File>,
    kept: Mutex<LruCache<u64, Arc<Values>>>,
    /// The offsets of the pages that could not be read, and the errors that have not been taken yet.
    faults: Mutex<(HashSet<u64>, Vec<SourceError>)>,
}

impl Store {
    pub fn new(name: String, file: File) -> Self {
        let kept = Mutex::new(LruCache::sparse(KEPT_PAGES));
        Self { name, file: Mutex::new(file), kept, faults: Mutex::default() }
    }

    /// As they are stored. Fewer, if the file has been cut short.
    pub fn bytes(&self, Span { offset, length }: Span) -> io::Result<Vec<u8>> {
        let (mut file, mut bytes) = (locked(&self.file), Vec::with_capacity(length.into()));
        file.seek(SeekFrom::Start(offset))?;
        (&*file).take(length.into()).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// `None` for a damaged page, so that the others can still be used.
    pub(super) fn read(&self, span: Span) -> Option<Arc<Values>> {
        if let Some(values) = locked(&self.kept).get(&span.offset) {
            return Some(Arc::clone(values));
        }
        match self.bytes(span).and_then(|bytes| unpacked(&bytes)) {
            Ok(values) => {
                locked(&self.kept).put(span.offset, Arc::clone(&values));
                Some(values)
            }
            Err(error) => {
                let (known, errors) = &mut *locked(&self.faults);
                let cause = format!(
                    "the page at byte {} is damaged, and the brushwork in it is left out: {error}",
                    span.offset
                );
                errors.extend(known.insert(span.offset).then(|| self.damaged(cause)));
                None
            }
        }
    }

    pub fn report(&self, cause: impl std::fmt::Display) {
        locked(&self.faults).1.push(self.damaged(cause));
    }

    pub fn take_faults(&self) -> Vec<SourceError> {
        std::mem::take(&mut locked(&self.faults).1)
    }

    fn damaged(&self, cause: impl std::fmt::Display) -> SourceError {
        SourceError::damaged(cause).with_name(&self.name)
    }
}

/// The lowest byte of every value, then the next, and so on, through zlib, which adds a checksum.
pub(crate) fn packed(values: &Values) -> io::Result<Vec<u8>> {
    let planes = (0..4).flat_map(|byte| values.iter().map(move |value| value.to_le_bytes()[byte]));
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(&planes.collect::<Vec<_>>())?;
    encoder.finish()
}

fn unpacked(bytes: &[u8]) -> io::Result<Arc<Values>> {
    let mut planes = Vec::with_capacity(PAGE_BYTES + 1);
    ZlibDecoder::new(bytes).take(PAGE_BYTES as u64 + 1).read_to_end(&mut planes)?;
    if planes.len() != PAGE_BYTES {
        return Err(io::Error::other("it has the wrong length"));
    }
    let value = |n: usize| f32::from_le_bytes([0, 1, 2, 3].map(|byte| planes[byte * COUNT + n]));
    let values: Values = std::array::from_fn(value);
    match values.iter().all(|value| value.is_finite()) {
        true => Ok(Arc::new(values)),
        false => Err(io::Error::other("it has a value that is not a number")),
    }
}
