//! Runs each terrain's [`Streamer`] on Bevy's clock: selection, prediction and eviction.

use std::{sync::Arc, time::Duration};

use bevy::{
    ecs::query::QueryData,
    prelude::*,
    tasks::{Task, futures::check_ready},
};
use bevy_fathom_core::{
    stream::{BuiltTile, ForecastResult, FrameReport, PredictionInputs, Streamer},
    tile::{TileBuilder, TileData},
    tree::{Criteria, LodSettings},
};

use super::{
    builds::Builds,
    cache::{Prediction, SessionHistory, TileCache},
    failures::Failures,
    loaded::{LoadedTiles, TileChanges},
    observe::Viewers,
    open::OpenLayers,
    preload::Pins,
    rebuild::{Rebuilds, TerrainHeights},
    repaint::Repaints,
};
use crate::{
    source::DataAccess,
    tasks,
    terrain::{
        defining::{
            AreaOfInterest, Governor, Route, TerrainBudget, TerrainDetail,
            needs::{PhysicsNeeds, RenderNeeds},
        },
        placing::{OnTerrain, TerrainFrame, pose::Terrains},
    },
};

/// All that a terrain has while it streams. It gets them together, once its roots are built.
#[derive(Bundle)]
pub(super) struct StreamParts {
    stream: TileStream,
    viewers: Viewers,
    forecast: RunningForecast,
    pins: Pins,
    heights: TerrainHeights,
    builds: Builds,
    repaints: Repaints,
    rebuilds: Rebuilds,
    failures: Failures,
    loaded: LoadedTiles,
    changes: TileChanges,
    reports: super::reports::PoseReports,
}

impl StreamParts {
    pub fn new(builder: TileBuilder, roots: Vec<TileData>) -> Self {
        let stream =
            Streamer::new(LodSettings::new(builder.shape), roots.into_iter().map(BuiltTile::from));
        Self {
            stream: TileStream { stream, asked: Criteria::new(builder.shape), has_selected: true },
            viewers: default(),
            forecast: default(),
            pins: default(),
            heights: TerrainHeights::new(builder.shape, builder.heights.clone()),
            loaded: LoadedTiles::new(builder.shape),
            builds: Builds::new(builder),
            repaints: default(),
            rebuilds: default(),
            failures: default(),
            changes: default(),
            reports: default(),
        }
    }
}

/// On a terrain: its [`Streamer`].
#[derive(Component, Deref, DerefMut)]
pub(crate) struct TileStream {
    #[deref]
    stream: Streamer,
    /// This frame's viewers and settings. The streamer's own may lag, since it does not select every frame.
    pub(super) asked: Criteria,
    /// Whether the selection was redone in this frame.
    pub(super) has_selected: bool,
}

/// On a terrain: the round of prediction that is on its thread.
#[derive(Component, Default)]
pub(super) struct RunningForecast(pub Option<Task<ForecastResult>>);

/// The components that steer a terrain's selection.
#[derive(QueryData)]
pub(super) struct Settings {
    viewers: &'static Viewers,
    detail: &'static TerrainDetail,
    frame: &'static TerrainFrame,
    interest: Option<Ref<'static, AreaOfInterest>>,
    governor: Option<&'static Governor>,
    budget: &'static TerrainBudget,
    layers: &'static OpenLayers,
    rebuilds: &'static Rebuilds,
    render: &'static RenderNeeds,
    physics: &'static PhysicsNeeds,
}

impl SettingsItem<'_, '_> {
    fn lod_settings(&self, old: &LodSettings) -> LodSettings {
        let interest = self.interest.as_ref().map(|interest| {
            let kept = old.interest.clone().filter(|_| !interest.is_changed());
            kept.unwrap_or_else(|| (Arc::new(interest.area.clone()), interest.outside_spacing_m))
        });
        LodSettings {
            exaggeration: self.frame.exaggeration(),
            disparity: self.detail.disparity,
            max_level: self.detail.max_level,
            interest,
            collider_cell_m: self.physics.collider_cell_m,
            ..LodSettings::new(old.shape)
        }
    }

    fn ask(&self, criteria: &mut Criteria) {
        criteria.viewers.clone_from(self.viewers);
        criteria.rule = self.detail.rule;
        criteria.hysteresis = self.detail.hysteresis.max(0.0);
        criteria.max_level = self.detail.max_level;
        criteria.culling = self.detail.culling;
        criteria.shadows = self.render.shadows;
    }
}

pub(super) fn select(
    mut terrains: Query<(&mut TileStream, &LoadedTiles, Settings)>,
    (cache, access): (Res<TileCache>, Res<DataAccess>),
    time: Res<Time<Real>>,
    mut held: Local<Vec<(usize, usize)>>,
) {
    held.clear();
    held.extend(terrains.iter().map(|(stream, loaded, _)| stream.held(&loaded.resident)));
    let has_files = terrains.iter().any(|(.., settings)| settings.layers.has_files());
    let file_bytes = if has_files { access.held_bytes() } else { 0 };
    let needs = terrains.iter().map(|(.., settings)| settings.render);
    let scenery_bytes: usize =
        needs.map(|needs| needs.material_bytes + needs.plant_bytes + needs.point_bytes).sum();

    for (index, (mut stream, _, settings)) in terrains.iter_mut().enumerate() {
        if cache.is_changed() || stream.is_added() {
            stream.set_ranking(cache.ranking.clone());
        }
        let TileStream { stream, asked, has_selected } = &mut *stream;
        let (max_triangles, target_rate) = match settings.governor {
            Some(&Governor::Triangles(most)) => (most, None),
            Some(&Governor::FrameRate(rate)) => {
                (usize::MAX, Some(rate).filter(|rate| !rate.is_nan()))
            }
            None => (usize::MAX, None),
        };
        // Puts this terrain's own entry first, with the others after it.
        held.swap(0, index);
        stream.set_limits(cache.limit.share(&held[1..], file_bytes + scenery_bytes), max_triangles);
        stream.overhead_bytes = settings.render.overhead_bytes + settings.rebuilds.bytes();

        let lod_settings = settings.lod_settings(stream.lod_settings());
        if lod_settings != *stream.lod_settings() {
            stream.set_lod_settings(lod_settings);
        }
        settings.ask(asked);

        let viewer_moved = asked.viewers != stream.criteria().viewers;
        let is_resting = !viewer_moved && stream.is_idle();
        let link = (!is_resting).then(|| settings.layers.slowest_link(&access)).flatten();
        // A split needs its four tiles, and they come after those that are missing already.
        stream.min_delay = link
            .map_or(Duration::ZERO, |link| link.latency + link.time_for(4 + stream.pending()))
            .max(settings.budget.min_delay);
        let link_load = link.zip(settings.budget.link_wait).map(|(link, wait)| {
            link.time_for(stream.pending()).as_secs_f64() / wait.as_secs_f64().max(1e-9)
        });
        stream.note_frame(FrameReport { took: time.delta(), viewer_moved, target_rate, link_load });
        *has_selected = stream.select(asked, time.elapsed());
    }
}

type Predicting<'a> = (
    Entity,
    &'a mut TileStream,
    &'a mut RunningForecast,
    &'a LoadedTiles,
    &'a Viewers,
    &'a Prediction,
);

pub(super) fn predict(
    mut streams: Query<Predicting>,
    routes: Query<(Ref<Route>, Option<&OnTerrain>, Has<Camera>)>,
    terrains: Terrains,
    mut history: ResMut<SessionHistory>,
    time: Res<Time<Real>>,
) {
    let (first, now) = (terrains.resolve(None), time.elapsed());
    for (terrain, mut stream, mut running, loaded, viewers, prediction) in &mut streams {
        if let Some(result) = running.0.as_mut().and_then(check_ready) {
            running.0 = None;
            stream.end_forecast(result, &loaded.resident, now);
        }
        let LodSettings { shape, exaggeration, .. } = *stream.lod_settings();
        let pose_in = |key: u64, ahead: Duration| {
            let (route, on, is_camera) = routes.get(Entity::try_from_bits(key)?).ok()?;
            let body = route.pose_in(ahead).as_drawn(exaggeration, is_camera).to_body(shape);
            let (_, rotation, position) = body.to_scale_rotation_translation();
            let usable =
                terrains.resolve(on) == Some(terrain) && body.is_finite() && route.speed != 0.0;
            usable.then_some((position, rotation))
        };
        let inputs = PredictionInputs {
            predictor: &*prediction.0,
            routes: &pose_in,
            viewers,
            ground_m: &|map| f64::from(loaded.ground_m(map).unwrap_or(0.0)) * exaggeration,
            history: (Some(terrain) == first).then_some(&mut history.bypass_change_detection().0),
        };
        let on_route = routes.iter().any(|(route, ..)| route.is_changed());
        match stream.begin_forecast(inputs, on_route, &loaded.resident, now) {
            Some(forecast) if forecast.is_trivial() => {
                stream.end_forecast(forecast.run(), &loaded.resident, now);
            }
            Some(forecast) => running.0 = Some(tasks::forecaster().spawn(async { forecast.run() })),
            None => {}
        }
    }
}

pub(super) fn evict(
    mut terrains: Query<(Entity, &mut TileStream, &LoadedTiles, &TileChanges, Option<&Governor>)>,
    time: Res<Time<Real>>,
    mut warned: Local<Vec<Entity>>,
) {
    for (terrain, mut stream, loaded, changes, governor) in &mut terrains {
        stream.expire(&loaded.resident, time.elapsed());
        if changes.is_active || !stream.is_idle() {
            stream.evict(&loaded.resident, time.elapsed());
        }
        if stream.is_starved() && governor.is_none() && !warned.contains(&terrain) {
            warn!(
                "terrain {terrain} has too little memory to show the ground, and its detail is down \
                 to {:.0}%; raise the limit of `TileCache`",
                100.0 * stream.criteria().scale
            );
            warned.push(terrain);
        }
    }
}
