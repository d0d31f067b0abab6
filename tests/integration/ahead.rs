//! Routes, tours, preloads, the shared cache and diagnostics, in the plugin.

use std::time::Duration;

use bevy::{diagnostic::DiagnosticsStore, prelude::*, time::TimeUpdateStrategy};
use bevy_fathom::{
    geo::MapRect,
    navigation::{Tour, TourEnded, TourPlayer, TourRecorder},
    prelude::*,
    stream::{CacheLimit, predict::Nothing},
    terrain::{
        AreaOfInterest, Governor, OnTerrain, Prediction, Preload, PreloadProgress, Preloaded,
        Route, SessionHistory, TerrainBudget, TerrainDiagnosticsPlugin,
    },
    tree::Area,
};

use crate::plugin::{EARTH, MONTEREY, app, level_at, procedural, run_until, settle, viewer};

#[derive(Component)]
struct Noticed;

fn status(app: &App, terrain: Entity) -> &TerrainStatus {
    app.world().get(terrain).unwrap()
}

/// One frame, after which the clock waits for the pool, so that only `min_delay` counts.
fn step(app: &mut App, terrain: Entity) {
    app.insert_resource(TimeUpdateStrategy::ManualDuration(Duration::from_millis(100))).update();
    app.insert_resource(TimeUpdateStrategy::ManualDuration(Duration::ZERO));
    run_until(app, |world| world.get::<TerrainStatus>(terrain).unwrap().building == 0);
}

/// It rests, dashes off, turns sharply and jumps, none of which could be guessed.
fn zigzag() -> Tour {
    let mut tour = Tour::planet();
    for (time_s, lon, lat) in
        [(0.0, -122.0, 36.8), (2.0, -122.0, 36.8), (4.0, -121.9, 36.8), (6.0, -121.9, 36.9)]
    {
        tour.fly(time_s, GeoPose::at(Place::geodetic(lon, lat, 3_000.0)));
    }
    tour.jump(8.0, GeoPose::at(Place::geodetic(-121.5, 36.5, 3_000.0)));
    tour
}

#[test]
fn a_played_tour_never_waits_for_a_tile_and_can_be_recorded() {
    let mut app = app();
    let terrain = app.world_mut().spawn((procedural(), Prediction::new(Nothing))).id();
    let eye = app.world_mut().spawn(viewer(MONTEREY)).id();
    settle(&mut app);
    let before = status(&app, terrain).figures;
    let link =
        TerrainBudget::default().with_max_builds(200).with_min_delay(Duration::from_millis(500));
    app.world_mut().entity_mut(terrain).insert(link);
    app.world_mut()
        .entity_mut(eye)
        .insert((TourPlayer::new(zigzag()), TourRecorder::default()))
        .observe(|ended: On<TourEnded>, mut commands: Commands| {
            _ = commands.entity(ended.entity).insert(Noticed)
        });
    (0..90).for_each(|_| step(&mut app, terrain));

    let figures = status(&app, terrain).figures.since(&before);
    assert!(figures.needs > 50 && figures.ready == figures.needs, "{figures:?}");
    let eye = app.world().entity(eye);
    assert!(eye.contains::<Noticed>() && !eye.contains::<Route>() && !eye.contains::<TourPlayer>());
    assert_eq!(app.world().resource::<SessionHistory>().sequences().len(), 2);

    let recorded = eye.get::<TourRecorder>().unwrap().tour().unwrap();
    assert_eq!(recorded.keys().iter().filter(|key| key.jump).count(), 1);
    for time_s in [1.0, 3.05, 5.3, 8.5] {
        // The recording began one frame into the tour.
        let [a, b] = [recorded.pose_at(time_s - 0.1), zigzag().pose_at(time_s)]
            .map(|pose| EARTH.to_body(pose.place));
        assert!(a.distance(b) < 30.0, "{} m at {time_s} s", a.distance(b));
    }
}

#[test]
fn a_preloaded_area_reports_progress_and_is_ready_on_arrival() {
    let mut app = app();
    app.insert_resource(TileCache::new(CacheLimit::Tiles(1_200)));
    let terrain = app.world_mut().spawn(procedural()).id();
    let bay = Area::Rect(MapRect::new(-122.1, 36.7, -121.9, 36.9));
    let preload = app.world_mut().spawn(Preload::new(bay, 100.0)).id();
    app.world_mut().entity_mut(preload).observe(|done: On<Preloaded>, mut commands: Commands| {
        commands.entity(done.entity).insert(Noticed);
    });
    let mut shares = Vec::new();
    run_until(&mut app, |world| {
        shares.push(world.get::<PreloadProgress>(preload).unwrap().share());
        world.entity(preload).contains::<Noticed>()
    });
    assert!(
        shares.is_sorted()
            && shares.last() == Some(&1.0)
            && shares.iter().any(|&s| s > 0.0 && s < 1.0)
    );
    let progress = app.world().get::<PreloadProgress>(preload).unwrap().clone();
    assert!(
        (50.0..=100.0).contains(&progress.spacing_m)
            && status(&app, terrain).cached == progress.total + 6
    );

    app.world_mut().spawn(viewer(MONTEREY));
    settle(&mut app);
    assert!(status(&app, terrain).figures.ready >= 4 * 10, "{:?}", status(&app, terrain));

    let everything = app.world_mut().spawn(Preload::new(Area::Rect(MapRect::PLANET), 0.0)).id();
    run_until(&mut app, |world| world.get::<PreloadProgress>(everything).unwrap().finished);
    assert!(app.world().get::<PreloadProgress>(everything).unwrap().spacing_m > 1e4);
    assert!(status(&app, terrain).cached <= 1_200);
}

#[test]
fn terrains_share_the_cache_and_report_to_diagnostics() {
    const LIMIT: usize = 60 << 20;
    let mut app = app();
    app.insert_resource(TileCache::new(CacheLimit::Bytes(LIMIT)));
    let terrains = [0, 1].map(|layer| {
        let layers = bevy::camera::visibility::RenderLayers::layer(layer);
        let terrain = app.world_mut().spawn((procedural(), layers.clone())).id();
        app.world_mut().spawn((viewer(MONTEREY), OnTerrain(terrain), layers));
        terrain
    });
    settle(&mut app);
    let bytes: usize = terrains.iter().map(|&terrain| status(&app, terrain).bytes).sum();
    assert!((LIMIT / 2..=LIMIT).contains(&bytes), "{bytes}");
    assert!(terrains.iter().all(|&terrain| status(&app, terrain).detail_scale < 1.0));
    assert!(terrains.iter().all(|&terrain| level_at(&mut app, terrain, MONTEREY) > 1));

    let latest =
        |path| app.world().resource::<DiagnosticsStore>().get(&path).unwrap().value().unwrap();
    assert_eq!(latest(TerrainDiagnosticsPlugin::BYTES), bytes as f64);
    assert_eq!(latest(TerrainDiagnosticsPlugin::QUEUE), 0.0);
    assert!(latest(TerrainDiagnosticsPlugin::TRIANGLES) > 12.0 * 2_048.0);
    assert!((0.0..=1.0).contains(&latest(TerrainDiagnosticsPlugin::READY)));
}

#[test]
fn a_governor_and_an_area_of_interest_take_effect_at_run_time() {
    let mut app = app();
    let terrain = app.world_mut().spawn(procedural()).id();
    app.world_mut().spawn(viewer(MONTEREY));
    settle(&mut app);
    let (triangles, level) =
        (status(&app, terrain).triangles, level_at(&mut app, terrain, MONTEREY));

    let elsewhere = AreaOfInterest::new(Area::Rect(MapRect::new(0.0, 0.0, 1.0, 1.0)), 5_000.0);
    app.world_mut().entity_mut(terrain).insert(elsewhere);
    settle(&mut app);
    assert_eq!(level_at(&mut app, terrain, MONTEREY), 6);
    app.world_mut().entity_mut(terrain).remove::<AreaOfInterest>();
    settle(&mut app);
    assert_eq!(level_at(&mut app, terrain, MONTEREY), level);

    app.world_mut().entity_mut(terrain).insert(Governor::Triangles(triangles / 2));
    settle(&mut app);
    assert!(status(&app, terrain).triangles <= triangles / 2);

    // Frames here take 100 ms, whatever the detail.
    app.world_mut().entity_mut(terrain).insert(Governor::FrameRate(60.0));
    (0..100).for_each(|_| app.update());
    assert!(status(&app, terrain).detail_scale <= 0.125);
}
