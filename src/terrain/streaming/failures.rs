//! Telling the game and the log of tiles that could not be built.

use std::time::Duration;

use bevy::prelude::*;

use super::status::TerrainError;
use crate::{
    source::{SourceError, SourceErrorKind},
    tree::TileId,
};

/// A source that fails for one tile fails for many. Each is a message, but few are logged.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// On a terrain: reports failed tiles, without flooding the log.
#[derive(Component, Default)]
pub(crate) struct Failures {
    quiet_until: Duration,
    /// An error which says that a layer's file has been replaced, until the layer is opened again.
    pub(super) outdated: Option<SourceError>,
}

impl Failures {
    pub fn report(
        &mut self,
        (terrain, tile): (Entity, TileId),
        error: SourceError,
        now: Duration,
        errors: &mut MessageWriter<TerrainError>,
    ) {
        if now >= self.quiet_until {
            error!("terrain {terrain}, tile {tile}: {error}");
            self.quiet_until = now + LOG_INTERVAL;
        }
        if error.kind() == SourceErrorKind::Changed {
            self.outdated = Some(error.clone());
        }
        errors.write(TerrainError { terrain, tile: Some(tile), error });
    }
}
