//! Rasters in SQLite: GeoPackage's here, and MBTiles' in `tiles`.

mod geopackage;

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU32, Ordering},
};

use bevy_fathom_core::{source::SourceError, sync::locked};
use rusqlite::{Connection, OpenFlags, OptionalExtension, Params, Row, limits::Limit};

pub(super) use self::geopackage::read;
use super::{File, Grid};
use crate::{Location, Result, io::MAX_PART_BYTES};

/// A table may be a view that never ends, so a query is stopped after this many thousand steps.
const MAX_STEPS: u32 = 200_000;

/// Cloning it is cheap. Its methods block.
#[derive(Clone)]
pub(crate) struct Database {
    connection: Arc<Mutex<Connection>>,
    steps: Arc<AtomicU32>,
}

fn explain(error: rusqlite::Error) -> SourceError {
    SourceError::damaged(format!("the database is damaged, or of another kind: {error:.300}"))
}

impl Database {
    pub fn open(file: &File) -> Result<Self> {
        let path = match &file.location {
            Some(Location::File(path)) if !file.blob.is_in_memory() => {
                std::path::absolute(path).map_err(SourceError::unreadable)?
            }
            _ => {
                return Err(SourceError::unsupported(
                    "a GeoPackage or an MBTiles file must be on disk, and not gzipped; download or unpack it",
                ));
            }
        };
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let (mut connection, steps) = (
            Connection::open_with_flags(path, flags).map_err(explain)?,
            Arc::<AtomicU32>::default(),
        );
        let counted = Arc::clone(&steps);
        connection
            .progress_handler(
                1_000,
                Some(move || counted.fetch_add(1, Ordering::Relaxed) > MAX_STEPS),
            )
            .map_err(explain)?;
        connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, MAX_PART_BYTES as i32).map_err(explain)?;
        Ok(Self { connection: Arc::new(Mutex::new(connection)), steps })
    }

    /// The first row of a query.
    pub fn row<T>(
        &self,
        sql: &str,
        values: impl Params,
        read: impl FnOnce(&Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>> {
        let connection = locked(&self.connection);
        self.steps.store(0, Ordering::Relaxed);
        connection.query_row(sql, values, read).optional().map_err(explain)
    }

    /// Up to a thousand rows.
    pub fn rows<T>(
        &self,
        sql: &str,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        let connection = locked(&self.connection);
        self.steps.store(0, Ordering::Relaxed);
        let mut statement = connection.prepare(sql).map_err(explain)?;
        let rows = statement.query_map([], read).map_err(explain)?;
        rows.take(1_000).collect::<Result<_, _>>().map_err(explain)
    }
}
