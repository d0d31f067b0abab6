use bevy::prelude::*;

use super::{Streaming, open::Opening};
use crate::{source::SourceError, stream::Figures, tree::TileId};

/// How a terrain's streaming stands. The plugin keeps it up to date.
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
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
    /// Builds that are queued or running on the compute pool, guesses included.
    pub building: usize,
    /// Tiles in the cache, in use or not.
    pub cached: usize,
    /// Their bytes, on the CPU and the GPU.
    pub bytes: usize,
    /// The triangles of the tiles on screen, in the frustum or not.
    pub triangles: usize,
    /// Below 1 while the cache's limit or a [`Governor`](super::Governor) is lowering the detail.
    pub detail_scale: f64,
    /// How well tiles have kept up since the terrain opened.
    pub figures: Figures,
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
        let Some(streaming @ Streaming { stream, stage, .. }) = streaming else {
            status.set_if_neq(TerrainStatus { settled: !opening, ..default() });
            continue;
        };
        let (cached, bytes) = stream.held(stage);
        status.set_if_neq(TerrainStatus {
            loaded: streaming.entities.len(),
            pending: stream.pending(),
            failed: stream.failed(),
            settled: !opening && streaming.is_settled(),
            building: streaming.builds.unfinished(),
            cached,
            bytes,
            triangles: stage.triangles(streaming.criteria.shape),
            detail_scale: stream.criteria().scale,
            figures: stream.figures(),
        });
    }
}
