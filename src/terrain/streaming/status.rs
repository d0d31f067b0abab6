use bevy::prelude::*;

use super::{
    builds::Builds,
    loaded::{LoadedTiles, TileChanges},
    open::OpenLayers,
    rebuild::Rebuilds,
    repaint::Repaints,
    stream::{RunningForecast, TileStream},
};
use crate::{
    sculpt::Sculpt,
    source::{DataAccess, SourceError},
    stream::Figures,
    tree::TileId,
};

/// How a terrain's streaming stands. The plugin keeps it up to date.
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::status"]
#[non_exhaustive]
pub struct TerrainStatus {
    /// Tiles with an entity: those on screen, their ancestors, and those about to be shown.
    pub loaded: usize,
    /// Needed tiles that are being built or waiting their turn.
    pub pending: usize,
    /// Needed tiles whose last build failed. They will be tried again.
    pub failed: usize,
    /// Layers that are still being opened. The terrain may have started without them.
    pub opening: usize,
    /// From 0 to 1 while overviews of a large file are being built for one of those.
    pub preparing: Option<f32>,
    /// Layers that could not be opened, and are left out. A [`TerrainError`] has said why.
    pub failed_layers: usize,
    /// Those of them whose server is down. They will be tried again.
    pub unreachable: usize,
    /// Whether all the detail that can be had for the present viewers is on screen.
    pub settled: bool,
    /// Builds that are queued or running, guesses included. A round of prediction counts as one.
    pub building: usize,
    /// Tiles in the cache, in use or not.
    pub cached: usize,
    /// Their bytes, on the CPU and the GPU, with the free layers of their texture arrays.
    pub bytes: usize,
    /// The triangles of the tiles on screen, in the frustum or not.
    pub triangles: usize,
    /// Below 1 while the cache's limit or a [`Governor`](crate::terrain::Governor) is lowering the detail.
    pub detail_scale: f64,
    /// How well tiles have kept up since the terrain opened.
    pub figures: Figures,
}

/// Marks something on a terrain that is still being worked out, which a picture should wait for.
#[derive(Component)]
#[component(storage = "SparseSet")]
#[allow(dead_code, reason = "only what is drawn has one")]
pub(crate) struct Unfinished;

/// Holds a child of an entity that is [`Unfinished`], for as long as some work lasts.
#[derive(Default)]
#[allow(dead_code, reason = "only what is drawn has one")]
pub(crate) struct Waiting(Option<Entity>);

#[allow(dead_code, reason = "as above")]
impl Waiting {
    pub fn set(&mut self, is_waiting: bool, parent: Entity, commands: &mut Commands) {
        match (is_waiting, self.0) {
            (true, None) => self.0 = Some(commands.spawn((Unfinished, ChildOf(parent))).id()),
            (false, Some(child)) => {
                commands.entity(child).try_despawn();
                self.0 = None;
            }
            _ => {}
        }
    }
}

/// A layer that could not be opened, or a tile that could not be built. It is logged too.
///
/// The terrain carries on, without the layer or with the tile's parent. A tile is tried again, and
/// so is a layer whose server may recover.
#[derive(Message, Clone, Debug)]
#[non_exhaustive]
pub struct TerrainError {
    /// The entity with the [`Terrain`](crate::terrain::Terrain).
    pub terrain: Entity,
    /// The tile, if the error came from building one.
    pub tile: Option<TileId>,
    /// What went wrong.
    pub error: SourceError,
}

type Work<'a> = (
    (&'a TileStream, &'a LoadedTiles, &'a TileChanges),
    (&'a Builds, &'a Repaints, &'a Rebuilds, &'a RunningForecast),
);

type Watched<'a> =
    (&'a mut TerrainStatus, Option<Work<'a>>, Option<&'a OpenLayers>, Option<&'a Sculpt>);

pub(super) fn update(mut terrains: Query<Watched>, access: Res<DataAccess>) {
    for (mut status, work, layers, sculpt) in &mut terrains {
        let (opening, is_open) =
            layers.map_or((0, true), |layers| (layers.opening(), layers.is_settled()));
        let (failed_layers, unreachable) =
            layers.map_or((0, 0), |layers| (layers.failed(), layers.unreachable()));
        let preparations = if opening > 0 { access.preparing() } else { Vec::new() };
        let preparing = preparations.iter().map(|preparation| preparation.share).reduce(f32::min);
        let Some(((stream, loaded, changes), (builds, repaints, rebuilds, forecast))) = work else {
            status.set_if_neq(TerrainStatus {
                opening,
                preparing,
                failed_layers,
                unreachable,
                settled: is_open,
                ..default()
            });
            continue;
        };
        let (cached, bytes) = stream.held(&loaded.resident);
        status.set_if_neq(TerrainStatus {
            loaded: loaded.entities.len(),
            pending: stream.pending(),
            failed: stream.failed() + repaints.failed() + rebuilds.failed(),
            opening,
            preparing,
            failed_layers,
            unreachable,
            settled: is_open
                && stream.is_settled()
                && !changes.any()
                && repaints.is_settled()
                && rebuilds.is_settled()
                && !sculpt.is_some_and(Sculpt::is_busy),
            building: builds.unfinished()
                + rebuilds.unfinished()
                + usize::from(forecast.0.is_some()),
            cached,
            bytes,
            triangles: loaded.resident.triangles(),
            detail_scale: stream.criteria().scale,
            figures: stream.figures(),
        });
    }
}
