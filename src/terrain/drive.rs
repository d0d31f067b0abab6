//! Runs each terrain's [`Stream`] on Bevy's clock.

use std::{sync::Arc, time::Duration};

use bevy::{
    ecs::{lifecycle::HookContext, query::QueryData, world::DeferredWorld},
    math::{DVec2, DVec3},
    platform::collections::HashMap,
    prelude::*,
    tasks::AsyncComputeTaskPool,
};

use super::{
    AreaOfInterest, Governor, OnTerrain, Prediction, Route, SessionHistory, TerrainBudget,
    TerrainDetail, TerrainError, TerrainFrame, Terrains, TileCache, builds::Builds,
    edits::Rebuilds, governor::Pacer, open::Sources, preload::Pins, repaint::Repaints,
    thrift::Thrift,
};
use crate::{
    source::{DataAccess, SourceError, SourceErrorKind, SourceStack},
    stream::{Built, Hints, Stage, Stream},
    tile::{Recipe, TileData},
    tree::{Criteria, Shape, Shaping, TileId, Viewer},
};

/// A build takes a millisecond or two, and results are collected once a frame.
pub(super) const BUILDS_PER_THREAD: usize = 16;
/// A source that fails for one tile fails for many. Each is a message, but few are logged.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Component)]
#[component(on_remove = despawn_tiles)]
pub(crate) struct Streaming {
    pub stream: Stream,
    pub stage: Stage,
    pub(super) criteria: Criteria,
    pub(super) entities: HashMap<TileId, Entity>,
    pub(super) builds: Builds,
    pub(super) repaints: Repaints,
    pub rebuilds: Rebuilds,
    pub(super) pins: Pins,
    pub demands: Demands,
    /// Whether the selection was redone this frame.
    pub(super) reselected: bool,
    /// Whether the stage changed when it was last updated.
    pub(super) restaged: bool,
    /// Tiles whose entities are still to be shown, hidden or morphed.
    pub(super) reshaped: Vec<TileId>,
    /// Whether the tiles' extents changed this frame.
    pub(super) reshaping: bool,
    /// The exaggeration, the disparity setting, whether there was an area of interest, and the
    /// colliders' spacing.
    shaped_for: Option<(f64, bool, bool, Option<f64>)>,
    /// An error which says that a layer's file has been replaced.
    pub(super) outdated: Option<SourceError>,
    pacer: Pacer,
    thrift: Thrift,
    quiet_until: Duration,
}

/// What the renderer and the physics need of the tiles.
#[derive(Clone, Copy, Default)]
pub(crate) struct Demands {
    /// Whether the sea's surface is drawn, by the tiles of its floor.
    pub sea: bool,
    /// See [`Criteria::shadows`].
    pub shadows: Option<(DVec3, f64)>,
    /// See [`Shaping::collider_cell_m`].
    pub collider_cell_m: Option<f64>,
}

impl Streaming {
    pub(super) fn new(recipe: Recipe, roots: Vec<TileData>) -> Self {
        Self {
            stream: Stream::new(Shaping::new(recipe.shape), roots.into_iter().map(Built::from)),
            stage: Stage::default(),
            criteria: Criteria::new(recipe.shape),
            entities: HashMap::new(),
            rebuilds: Rebuilds::new(recipe.heights.clone()),
            demands: Demands::default(),
            builds: Builds::new(recipe),
            repaints: Repaints::default(),
            pins: Pins::default(),
            reselected: true,
            restaged: true,
            reshaped: Vec::new(),
            reshaping: false,
            shaped_for: None,
            outdated: None,
            pacer: Pacer::default(),
            thrift: Thrift::default(),
            quiet_until: Duration::ZERO,
        }
    }

    pub(super) fn is_settled(&self) -> bool {
        self.stream.is_settled()
            && !self.restaged
            && self.thrift.is_settled()
            && self.repaints.is_settled()
            && self.rebuilds.is_settled()
    }

    /// Reports a failed build.
    pub fn report(
        &mut self,
        failure: TerrainError,
        now: Duration,
        errors: &mut MessageWriter<TerrainError>,
    ) {
        if let Some(tile) = failure.tile.filter(|_| now >= self.quiet_until) {
            error!("terrain {}, tile {tile}: {}", failure.terrain, failure.error);
            self.quiet_until = now + LOG_INTERVAL;
        }
        if failure.error.kind() == SourceErrorKind::Changed {
            self.outdated = Some(failure.error.clone());
        }
        errors.write(failure);
    }

    /// A tile whose imagery could not be had takes its parent's for now.
    pub(super) fn with_stand_in_colors(&mut self, data: TileData, now: Duration) -> TileData {
        if data.colors.failure.is_none() {
            return data;
        }
        self.repaints.retry_later(data.id, now);
        let parent = data.id.parent().and_then(|parent| self.stream.tile(parent));
        match parent.map(|parent| data.colors.clone().borrowing(&parent.colors, data.id)) {
            Some(colors) => data.recolored(colors),
            None => data,
        }
    }

    /// Whether what is on screen can have changed this frame.
    pub fn is_astir(&self) -> bool {
        self.reselected || !self.is_settled()
    }

    /// The height of the ground on screen at a point of the map, before exaggeration.
    pub fn ground_m(&self, map: DVec2) -> Option<f32> {
        self.stage.ground_m(self.criteria.shape, map)
    }

    /// The tile on screen there too.
    pub fn ground_at(&self, map: DVec2) -> Option<(TileId, f32)> {
        self.stage.ground_at(self.criteria.shape, map)
    }

    /// Whether a tile is on screen, and not its parent or its children.
    pub fn shows(&self, tile: TileId) -> bool {
        self.stage.morph(tile).is_some()
    }

    pub fn viewers(&self) -> &[Viewer] {
        &self.criteria.viewers
    }

    pub fn heights(&self) -> (&SourceStack<f32>, Shape) {
        (&self.builds.recipe.heights, self.criteria.shape)
    }
}

fn despawn_tiles(mut world: DeferredWorld, context: HookContext) {
    let Some(mut streaming) = world.get_mut::<Streaming>(context.entity) else { return };
    for tile in std::mem::take(&mut streaming.entities).into_values() {
        world.commands().entity(tile).try_despawn();
    }
}

/// Shares out the cache.
pub(super) fn budget(
    mut terrains: Query<(&mut Streaming, Option<&Governor>)>,
    cache: Res<TileCache>,
    mut held: Local<Vec<(usize, usize)>>,
) {
    held.clear();
    held.extend(terrains.iter().map(|(streaming, _)| streaming.stream.held(&streaming.stage)));
    for (index, (mut streaming, governor)) in terrains.iter_mut().enumerate() {
        // Puts this terrain's own entry first, with the others after it.
        held.swap(0, index);
        let max_triangles =
            if let Some(&Governor::Triangles(most)) = governor { most } else { usize::MAX };
        streaming.stream.set_limits(cache.share(&held[1..]), max_triangles);
        if cache.is_changed() || streaming.is_added() {
            streaming.stream.set_ranking(cache.ranking.clone());
        }
    }
}

#[derive(QueryData)]
pub(super) struct Settings {
    detail: &'static TerrainDetail,
    frame: &'static TerrainFrame,
    interest: Option<Ref<'static, AreaOfInterest>>,
    governor: Option<&'static Governor>,
    budget: &'static TerrainBudget,
    sources: &'static Sources,
}

pub(super) fn select(
    mut terrains: Query<(&mut Streaming, Settings)>,
    access: Res<DataAccess>,
    time: Res<Time<Real>>,
) {
    for (streaming, SettingsItem { detail, frame, interest, governor, budget, sources, .. }) in
        &mut terrains
    {
        let Streaming {
            stream,
            criteria,
            reselected,
            reshaping,
            shaped_for,
            pacer,
            thrift,
            demands,
            ..
        } = streaming.into_inner();
        let shape_for = Some((
            frame.exaggeration(),
            detail.disparity,
            interest.is_some(),
            demands.collider_cell_m,
        ));
        *reshaping = std::mem::replace(shaped_for, shape_for) != shape_for
            || interest.as_ref().is_some_and(Ref::is_changed);
        if *reshaping {
            stream.reshape(Shaping {
                exaggeration: frame.exaggeration(),
                disparity: detail.disparity,
                interest: interest
                    .map(|interest| (Arc::new(interest.area.clone()), interest.outside_spacing_m)),
                collider_cell_m: demands.collider_cell_m,
                ..Shaping::new(criteria.shape)
            });
        }
        criteria.rule = detail.rule;
        criteria.hysteresis = detail.hysteresis.max(0.0);
        criteria.max_level = detail.max_level;
        criteria.culling = detail.culling;
        criteria.shadows = demands.shadows;
        let moved = criteria.viewers != stream.criteria().viewers;
        let is_resting = !moved && stream.is_idle() && criteria.scale == 1.0;
        let link = (!is_resting).then(|| sources.slowest_link(&access)).flatten();
        // A split needs its four tiles, and they come after those that are missing already.
        stream.min_delay =
            link.map_or(Duration::ZERO, |link| link.latency + link.time_for(4 + stream.pending()));
        criteria.scale = pacer.scale(governor, time.delta(), moved)
            * thrift.scale(link.zip(budget.link_wait), stream.pending(), moved, time.delta());
        *reselected = stream.select(criteria, time.elapsed());
    }
}

pub(super) fn predict(
    mut streams: Query<(Entity, &mut Streaming, &Prediction, &TerrainFrame)>,
    routes: Query<(Ref<Route>, Option<&OnTerrain>, Has<Camera>)>,
    terrains: Terrains,
    mut history: ResMut<SessionHistory>,
    time: Res<Time<Real>>,
) {
    let first = terrains.resolve(None);
    for (terrain, streaming, prediction, frame) in &mut streams {
        let Streaming { stream, stage, criteria, .. } = streaming.into_inner();
        let (shape, exaggeration) = (frame.shape(), frame.exaggeration());
        let pose_in = |key: u64, ahead: Duration| {
            let (route, on, is_camera) = routes.get(Entity::try_from_bits(key)?).ok()?;
            let body = route.pose_in(ahead).as_drawn(exaggeration, is_camera).to_body(shape);
            let (_, rotation, position) = body.to_scale_rotation_translation();
            let usable =
                terrains.resolve(on) == Some(terrain) && body.is_finite() && route.speed != 0.0;
            usable.then_some((position, rotation))
        };
        let hints = Hints {
            predictor: &*prediction.0,
            routes: &pose_in,
            viewers: &criteria.viewers,
            ground_m: &|map| f64::from(stage.ground_m(shape, map).unwrap_or(0.0)) * exaggeration,
            history: (Some(terrain) == first).then_some(&mut history.bypass_change_detection().0),
        };
        stream.predict(
            hints,
            routes.iter().any(|(route, ..)| route.is_changed()),
            stage,
            time.elapsed(),
        );
    }
}

pub(super) fn schedule(
    mut terrains: Query<(&mut Streaming, &TerrainBudget)>,
    time: Res<Time<Real>>,
) {
    for (mut streaming, budget) in
        terrains.iter_mut().filter(|(streaming, _)| !streaming.stream.is_idle())
    {
        let threads = AsyncComputeTaskPool::get().thread_num();
        let max_builds = budget.max_builds.unwrap_or(threads * BUILDS_PER_THREAD).max(1);
        let orders = streaming.stream.schedule(max_builds, time.elapsed());
        streaming.builds.promote(|tile| streaming.stream.needs(tile));
        for tile in orders.cancel {
            streaming.builds.cancel(tile);
        }
        for (tiles, are_guesses) in [(orders.start, false), (orders.guess, true)] {
            for tile in tiles {
                streaming.builds.start(
                    tile,
                    are_guesses,
                    time.elapsed().saturating_add(budget.min_delay),
                );
            }
        }
    }
}

pub(super) fn collect(
    mut terrains: Query<(Entity, &mut Streaming)>,
    mut errors: MessageWriter<TerrainError>,
    time: Res<Time<Real>>,
) {
    let now = time.elapsed();
    for (terrain, mut streaming) in &mut terrains {
        for (tile, outcome) in streaming.builds.take_finished(now).collect::<Vec<_>>() {
            let error = outcome
                .as_ref()
                .map_or_else(|error| Some(error.clone()), |data| data.colors.failure.clone());
            let built = outcome.ok().map(|data| streaming.with_stand_in_colors(data, now).into());
            streaming.stream.finish(tile, built, now);
            if let Some(error) = error {
                streaming.report(
                    TerrainError { terrain, tile: Some(tile), error },
                    now,
                    &mut errors,
                );
            }
        }
    }
}

pub(super) fn evict(mut terrains: Query<&mut Streaming>, time: Res<Time<Real>>) {
    for streaming in &mut terrains {
        let Streaming { stream, stage, restaged, .. } = streaming.into_inner();
        if *restaged || !stream.is_idle() {
            stream.evict(stage, time.elapsed());
        }
    }
}
