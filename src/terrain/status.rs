use bevy::prelude::*;

use super::{Streaming, open::Opening};
use crate::{source::SourceError, tree::TileId};

/// How a terrain's streaming stands. The plugin keeps it up to date.
#[derive(Component, Clone, Debug, Default, PartialEq, Eq, Reflect)]
#[reflect(Component, Default)]
#[non_exhaustive]
pub struct TerrainStatus {
    /// Tiles with an entity: those on screen, their ancestors, and those about to be shown.
    pub loaded: usize,
    /// Needed tiles that are being built or waiting their turn.
    pub pending: usize,
    /// Needed tiles whose last build failed. They will be tried again.
    pub failed: usize,
    /// Whether all the detail that can be had for the present viewers is on screen.
    pub settled: bool,
}

/// A layer that could not be opened, or a tile that could not be built. It is logged too.
///
/// The terrain carries on, without the layer or with the tile's parent.
#[derive(Message, Clone, Debug)]
#[non_exhaustive]
pub struct TerrainError {
    /// The entity with the [`Terrain`](super::Terrain).
    pub terrain: Entity,
    /// The tile, if the error came from building one.
    pub tile: Option<TileId>,
    /// What went wrong.
    pub error: SourceError,
}

pub(super) fn update(mut terrains: Query<(&mut TerrainStatus, Option<&Streaming>, Has<Opening>)>) {
    for (mut status, streaming, opening) in &mut terrains {
        status.set_if_neq(TerrainStatus {
            loaded: streaming.map_or(0, |streaming| streaming.entities.len()),
            pending: streaming.map_or(0, |streaming| streaming.stream.pending()),
            failed: streaming.map_or(0, |streaming| streaming.stream.failed()),
            settled: !opening && streaming.is_none_or(Streaming::is_settled),
        });
    }
}
