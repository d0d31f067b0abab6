//! A file's bytes, as the NetCDF and HDF5 decoders read them.

use std::{io::Read, sync::Arc};

use hdf5_reader::{FilterRegistry, Hdf5File, OpenOptions, RangeRequestStorage};
use netcdf_reader::{NcFile, NcMetadataMode, NcOpenOptions};

use super::explain;
use crate::{Result, io::Blob};

const MAX_CHUNK_BYTES: usize = 512 << 20;
/// Its number in the register of HDF5's filters.
const ZSTD: u16 = 32_015;

fn storage(blob: &Blob) -> Arc<RangeRequestStorage> {
    let (length, blob) = (blob.len(), blob.clone());
    Arc::new(RangeRequestStorage::new(length, move |offset, length| {
        Ok(blob.read_blocking(offset, length).map_err(std::io::Error::other)?)
    }))
}

fn filters() -> Option<FilterRegistry> {
    let mut filters = FilterRegistry::new();
    filters.register(
        ZSTD,
        Box::new(|_, packed, _| {
            let mut plain = Vec::new();
            let decoder =
                ruzstd::decoding::StreamingDecoder::new(packed).map_err(std::io::Error::other)?;
            decoder.take(MAX_CHUNK_BYTES as u64).read_to_end(&mut plain)?;
            Ok(plain)
        }),
    );
    Some(filters)
}

fn cache_bytes(blob: &Blob) -> usize {
    (blob.len() as usize / 4).min(64 << 20)
}

pub(super) fn netcdf(blob: &Blob) -> Result<NcFile> {
    let options = NcOpenOptions {
        chunk_cache_bytes: cache_bytes(blob),
        metadata_mode: NcMetadataMode::Lossy,
        max_chunk_bytes: MAX_CHUNK_BYTES,
        max_read_bytes: 4 * MAX_CHUNK_BYTES,
        filter_registry: filters(),
        ..NcOpenOptions::default()
    };
    NcFile::from_storage_with_options(storage(blob), options).map_err(explain)
}

pub(super) fn hdf5(blob: &Blob) -> Result<Hdf5File> {
    let options = OpenOptions {
        chunk_cache_bytes: cache_bytes(blob),
        max_chunk_bytes: MAX_CHUNK_BYTES,
        max_read_bytes: 4 * MAX_CHUNK_BYTES,
        filter_registry: filters(),
        ..OpenOptions::default()
    };
    Hdf5File::from_storage_with_options(storage(blob), options).map_err(explain)
}
