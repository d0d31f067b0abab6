//! Stands in for `mbtiles` in a build without the `sqlite` feature.

use bevy_fathom_core::source::SourceError;
use bytes::Bytes;

use super::{File, Key, Store, TileSet};
use crate::Result;

/// None can be made.
pub(super) enum MbTiles {}

pub(super) async fn open(_: &File<'_>) -> Result<TileSet> {
    Err(SourceError::needs_feature("sqlite"))
        .map(|none| TileSet::new(Store::MbTiles(none), "MBTiles"))
}

impl MbTiles {
    pub async fn get(&self, _: Key) -> Result<Option<Bytes>> {
        match *self {}
    }
}
