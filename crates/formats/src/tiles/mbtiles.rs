//! MBTiles 1.3: tiles in SQLite, with their rows counted from the south.

use bevy_fathom_core::source::SourceError;
use bytes::Bytes;
use serde_json::Value;

use super::{Key, Store, TileSet, Tiling, json};
use crate::{
    Result,
    format::{File, sqlite::Database},
    io::work,
};

pub(super) struct MbTiles {
    database: Database,
    /// Some writers count from the north, and say so.
    tms: bool,
}

pub(super) async fn open(file: &File<'_>) -> Result<TileSet> {
    let database = Database::open(file)?;
    work(move || {
        let pairs: Vec<(String, Option<String>)> = database.rows("SELECT name, CAST(value AS TEXT) FROM metadata", |row| row.try_into())?;
        let metadata: Value = pairs.into_iter().collect();
        if ["pbf", "mvt"].iter().any(|format| metadata["format"] == *format) {
            return Err(SourceError::unsupported("its tiles are vectors; expected PNG, WebP or JPEG"));
        }
        let [lowest, highest] = ["", "DESC"].map(|order| {
            let sql = format!("SELECT zoom_level, tile_column, tile_row FROM tiles ORDER BY zoom_level {order} LIMIT 1");
            let key = database.row(&sql, [], |row| Ok(Key { zoom: row.get(0)?, x: row.get(1)?, y: row.get(2)? }))?;
            key.filter(|&key| Tiling::Geodetic.holds(key)).ok_or_else(|| SourceError::damaged("it holds no tiles"))
        });
        let (lowest, highest, tms) = (lowest?, highest?, metadata["scheme"] != "xyz");
        let mut set = TileSet::new(Store::MbTiles(MbTiles { database, tms }), "MBTiles");
        json::amend(&mut set, &metadata)?;
        (set.lowest_zoom, set.highest_zoom) = (Some(lowest.zoom), Some(highest.zoom));
        set.example = Some(if tms { highest.flipped() } else { highest });
        Ok(set)
    })
    .await
}

impl MbTiles {
    pub async fn get(&self, key: Key) -> Result<Option<Bytes>> {
        let (database, Key { zoom, x, y }) =
            (self.database.clone(), if self.tms { key.flipped() } else { key });
        let sql =
            "SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?";
        work(move || {
            database.row(sql, (zoom, x, y), |row| row.get::<_, Vec<u8>>(0).map(Bytes::from))
        })
        .await
    }
}
