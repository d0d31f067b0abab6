//! Runs each terrain's [`Stream`] on Bevy's clock and compute pool.

use std::{sync::Arc, time::Duration};

use bevy::{
    ecs::{lifecycle::HookContext, world::DeferredWorld},
    platform::collections::HashMap,
    prelude::*,
    tasks::{AsyncComputeTaskPool, Task},
};
use futures_lite::future;

use super::{TerrainBudget, TerrainDetail, TerrainError, TerrainFrame};
use crate::{
    source::SourceError,
    stream::{Stage, Stream},
    tile::{Recipe, TileData},
    tree::{Criteria, TileId},
};

/// A build takes about a millisecond, and results are collected once a frame.
const BUILDS_PER_THREAD: usize = 16;
/// A source that fails for one tile fails for many. Each is a message, but few are logged.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Component)]
#[component(on_remove = despawn_tiles)]
pub(crate) struct Streaming {
    pub stream: Stream,
    pub stage: Stage,
    pub(super) criteria: Criteria,
    pub(super) entities: HashMap<TileId, Entity>,
    /// Whether the selection was redone this frame.
    pub(super) reselected: bool,
    /// Whether the stage changed when it was last updated.
    pub(super) restaged: bool,
    recipe: Arc<Recipe>,
    builds: HashMap<TileId, Task<Result<TileData, SourceError>>>,
    quiet_until: Duration,
}

impl Streaming {
    pub(super) fn new(recipe: Recipe, roots: Vec<Arc<TileData>>) -> Self {
        Self {
            stream: Stream::new(recipe.shape, roots),
            stage: Stage::default(),
            criteria: Criteria::new(recipe.shape),
            entities: HashMap::new(),
            reselected: true,
            restaged: true,
            recipe: Arc::new(recipe),
            builds: HashMap::new(),
            quiet_until: Duration::ZERO,
        }
    }

    pub(super) fn is_settled(&self) -> bool {
        self.stream.is_settled() && !self.restaged
    }

    /// Whether this frame's work can be skipped.
    pub(super) fn is_idle(&self) -> bool {
        self.is_settled() && !self.reselected && self.stream.failed() == 0
    }

    /// The height of the ground on screen at a point of the map, before exaggeration.
    pub fn ground_m(&self, map: bevy::math::DVec2) -> Option<f32> {
        self.stage.ground_m(self.recipe.shape, map)
    }
}

fn despawn_tiles(mut world: DeferredWorld, context: HookContext) {
    let Some(mut streaming) = world.get_mut::<Streaming>(context.entity) else { return };
    for tile in std::mem::take(&mut streaming.entities).into_values() {
        world.commands().entity(tile).try_despawn();
    }
}

pub(super) fn select(
    mut terrains: Query<(&mut Streaming, &TerrainDetail, &TerrainFrame)>,
    time: Res<Time<Real>>,
) {
    for (streaming, detail, frame) in &mut terrains {
        let Streaming { stream, criteria, reselected, .. } = streaming.into_inner();
        stream.set_exaggeration(frame.exaggeration());
        criteria.rule = detail.rule;
        criteria.hysteresis = detail.hysteresis.max(0.0);
        criteria.max_level = detail.max_level;
        criteria.culling = detail.culling;
        criteria.floor_m = stream.floor_m();
        *reselected = stream.select(criteria, time.elapsed());
    }
}

pub(super) fn schedule(
    mut terrains: Query<(&mut Streaming, &TerrainBudget)>,
    time: Res<Time<Real>>,
) {
    for (mut streaming, budget) in terrains.iter_mut().filter(|(streaming, _)| !streaming.is_idle())
    {
        let pool = AsyncComputeTaskPool::get();
        let max_builds = budget.builds.unwrap_or(pool.thread_num() * BUILDS_PER_THREAD).max(1);
        let orders = streaming.stream.schedule(max_builds, time.elapsed());
        for tile in orders.cancel {
            // Dropping a task cancels it.
            streaming.builds.remove(&tile);
        }
        for tile in orders.start {
            let recipe = Arc::clone(&streaming.recipe);
            streaming.builds.insert(tile, pool.spawn(async move { recipe.build(tile) }));
        }
    }
}

pub(super) fn collect(
    mut terrains: Query<(Entity, &mut Streaming)>,
    mut errors: MessageWriter<TerrainError>,
    time: Res<Time<Real>>,
) {
    let now = time.elapsed();
    for (terrain, streaming) in &mut terrains {
        let Streaming { stream, builds, quiet_until, .. } = streaming.into_inner();
        for (tile, task) in builds.extract_if(|_, task| task.is_finished()) {
            match future::block_on(task) {
                Ok(built) => stream.finish(tile, Some(Arc::new(built)), now),
                Err(error) => {
                    stream.finish(tile, None, now);
                    if now >= *quiet_until {
                        error!("terrain {terrain}, tile {tile}: {error}");
                        *quiet_until = now + LOG_INTERVAL;
                    }
                    errors.write(TerrainError { terrain, tile: Some(tile), error });
                }
            }
        }
    }
}

pub(super) fn evict(
    mut terrains: Query<(&mut Streaming, Ref<TerrainBudget>)>,
    time: Res<Time<Real>>,
) {
    for (streaming, budget) in &mut terrains {
        if !streaming.is_idle() || budget.is_changed() {
            let Streaming { stream, stage, .. } = streaming.into_inner();
            stream.evict(stage, budget.spare_bytes, time.elapsed());
        }
    }
}
