//! A file's bytes, as the TIFF decoder reads them.

use std::sync::atomic::{AtomicBool, Ordering};

use tiff_reader::{Ifd, TiffError, source::TiffSource};

use crate::io::Blob;

/// The entry that says that one band holds floats: in each byte order, and then in BigTIFF.
const FLOAT_ENTRIES: [&[u8]; 4] = [
    &[0x53, 1, 3, 0, 1, 0, 0, 0, 3, 0],
    &[1, 0x53, 0, 3, 0, 0, 0, 1, 0, 3],
    &[0x53, 1, 3, 0, 1, 0, 0, 0, 0, 0, 0, 0, 3, 0],
    &[1, 0x53, 0, 3, 0, 0, 0, 0, 0, 0, 0, 1, 0, 3],
];

pub(super) struct Source {
    pub blob: Blob,
    /// The decoder refuses half floats. While this is set, it is told that they are integers.
    pub hides_floats: AtomicBool,
}

pub(super) fn has_half_floats(ifd: &Ifd) -> bool {
    let [bits, format] =
        [258, 339].map(|tag| ifd.tag(tag).and_then(|tag| tag.value.as_u16_slice()));
    bits == Some(&[16]) && format == Some(&[3])
}

impl TiffSource for Source {
    fn len(&self) -> u64 {
        self.blob.len()
    }

    fn read_exact_at(&self, offset: u64, length: usize) -> Result<Vec<u8>, TiffError> {
        let mut bytes = self
            .blob
            .read_blocking(offset, length)
            .map_err(|error| TiffError::Io(std::io::Error::other(error), String::new()))?;
        for entry in FLOAT_ENTRIES.iter().filter(|_| self.hides_floats.load(Ordering::Relaxed)) {
            if let Some(at) = bytes.windows(entry.len()).position(|own| own == *entry) {
                bytes[at + entry.len() - 2..][..2]
                    .iter_mut()
                    .for_each(|byte| *byte = (*byte).min(1));
            }
        }
        Ok(bytes)
    }
}
