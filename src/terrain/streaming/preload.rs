use bevy::prelude::*;
use bevy_fathom_core::tree::NOMINAL_CELLS;

use super::{open::OpenLayers, stream::TileStream};
use crate::{
    terrain::placing::{OnTerrain, pose::Terrains},
    tree::{Area, Shape, TileId},
};

/// Builds the tiles of an area, and keeps them for as long as this component exists.
///
/// Spawn it on an entity of its own. [`PreloadProgress`] follows it, and [`Preloaded`] is
/// triggered when it is done. Preloads together take at most half the
/// [`TileCache`](crate::terrain::TileCache); one that would not fit stops at a coarser level.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::{geo::MapRect, terrain::{Preload, Preloaded}, tree::Area};
///
/// # fn spawn(mut commands: Commands) {
/// let bay = Area::Rect(MapRect::new(-122.2, 36.6, -121.8, 37.0));
/// commands.spawn(Preload::new(bay, 100.0)).observe(|_: On<Preloaded>| info!("Ready to dive"));
/// # }
/// ```
#[derive(Component, Clone, Debug, Reflect)]
#[reflect(Component)]
#[type_path = "bevy_fathom::terrain::preload"]
#[require(PreloadProgress)]
pub struct Preload {
    area: Area,
    spacing_m: f64,
}

impl Preload {
    /// Every level of `area`, down to the first with vertices at most `spacing_m` apart.
    pub fn new(area: Area, spacing_m: f64) -> Self {
        Self { area, spacing_m }
    }

    /// Whole levels, coarsest first, and the spacing of the last.
    fn tiles(&self, shape: Shape, most: usize) -> (Vec<TileId>, f64) {
        let spacing_m = |level| shape.tile_edge_m(level) / f64::from(NOMINAL_CELLS);
        let (mut all, mut front, mut level) = (Vec::new(), shape.roots().collect::<Vec<_>>(), 0);
        while spacing_m(level) > self.spacing_m && level < TileId::MAX_LEVEL {
            front.retain(|&tile| self.area.touches(shape, tile));
            if all.len() + 4 * front.len() > most {
                break;
            }
            front = front.into_iter().flat_map(TileId::quarters).collect();
            all.extend(&front);
            level += 1;
        }
        (all, spacing_m(level))
    }
}

/// How far a [`Preload`] has come, for a loading screen.
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::preload"]
#[non_exhaustive]
pub struct PreloadProgress {
    /// Tiles that are built.
    pub built: usize,
    /// Tiles whose last build failed. They will be tried again.
    pub failed: usize,
    /// The terrain's layers that could not be opened. Its tiles are built without them.
    pub failed_layers: usize,
    /// Tiles in all; 0 until the terrain has opened.
    pub total: usize,
    /// The spacing that will be reached, which is wider than asked if the cache is too small.
    pub spacing_m: f64,
    /// Whether every tile is built.
    pub finished: bool,
}

impl PreloadProgress {
    /// From 0 to 1.
    pub fn share(&self) -> f32 {
        if self.finished { 1.0 } else { self.built as f32 / self.total.max(1) as f32 }
    }
}

/// Triggered on a [`Preload`]'s entity when its last tile is built.
#[derive(EntityEvent, Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Preloaded {
    /// The entity with the [`Preload`].
    pub entity: Entity,
    /// As in [`PreloadProgress`]. Above 0, the ground is not what was meant.
    pub failed_layers: usize,
}

/// What a terrain has pinned, and for whom.
#[derive(Component, Default)]
pub(super) struct Pins {
    plans: Vec<(Entity, Vec<TileId>, f64)>,
    room: usize,
}

pub(super) fn update(
    mut preloads: Query<(Entity, Ref<Preload>, Option<&OnTerrain>, &mut PreloadProgress)>,
    terrains: Terrains,
    mut streams: Query<(Entity, &mut TileStream, &mut Pins, &OpenLayers)>,
    mut commands: Commands,
) {
    for (terrain, mut stream, mut pins, layers) in &mut streams {
        let (shape, failed_layers) = (stream.lod_settings().shape, layers.failed());
        let ours =
            || preloads.iter().filter(|(_, _, on, _)| terrains.resolve(*on) == Some(terrain));
        let same = ours().map(|(entity, ..)| entity).eq(pins.plans.iter().map(|plan| plan.0));
        let resized = pins.room != stream.max_pinned() && !pins.plans.is_empty();
        if !same || resized || ours().any(|(_, preload, ..)| preload.is_changed()) {
            pins.room = stream.max_pinned();
            let mut room = pins.room.min(1 << 20);
            let plan = |(entity, preload, ..): (Entity, Ref<Preload>, _, _)| {
                let (tiles, spacing_m) = preload.tiles(shape, room);
                room -= tiles.len();
                (entity, tiles, spacing_m)
            };
            pins.plans = ours().map(plan).collect();
            stream.pin(pins.plans.iter().flat_map(|plan| plan.1.clone()).collect());
        }
        for &(entity, ref tiles, spacing_m) in &pins.plans {
            let Ok((_, preload, _, mut progress)) = preloads.get_mut(entity) else { continue };
            let was_done = progress.finished && !preload.is_changed();
            if was_done && stream.is_idle() && progress.failed_layers == failed_layers {
                continue;
            }
            let built = tiles.iter().filter(|&&tile| stream.tile(tile).is_some()).count();
            let failed = tiles.iter().filter(|&&tile| stream.has_failed(tile)).count();
            let done = built == tiles.len();
            if done && !was_done {
                commands.trigger(Preloaded { entity, failed_layers });
            }
            if failed > 0 {
                stream.reschedule();
            }
            progress.set_if_neq(PreloadProgress {
                built,
                failed,
                failed_layers,
                total: tiles.len(),
                spacing_m,
                finished: done,
            });
        }
    }
}
