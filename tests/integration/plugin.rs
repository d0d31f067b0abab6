//! The plugin with no renderer.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
        mpsc,
    },
    time::Duration,
};

use bevy::{camera::visibility::RenderLayers, math::DVec3, prelude::*, time::TimeUpdateStrategy};
use bevy_fathom::{
    prelude::*,
    source::{Coverage, SampleGrid, Source, SourceError, SourceErrorKind},
    terrain::{DetailBoundary, IgnoresOrigin, OnTerrain, Tile},
    tree::TileId,
};

pub use crate::support::EARTH;
use crate::support::sequence;

pub const MONTEREY: Place = Place::geodetic(-122.0, 36.8, 3_000.0);

#[derive(Resource, Default)]
pub struct Errors(pub Vec<TerrainError>);

pub fn app() -> App {
    app_with(AssetPlugin::default())
}

pub fn app_with(assets: AssetPlugin) -> App {
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, assets, TransformPlugin, FathomPlugins))
        .insert_resource(TimeUpdateStrategy::ManualDuration(Duration::from_millis(100)))
        .init_resource::<Errors>()
        .add_systems(Last, |mut new: MessageReader<TerrainError>, mut all: ResMut<Errors>| {
            all.0.extend(new.read().cloned());
        });
    app
}

pub fn run_until(app: &mut App, mut done: impl FnMut(&mut World) -> bool) {
    for _ in 0..30_000 {
        app.update();
        if done(app.world_mut()) {
            return;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    panic!("it never happened");
}

pub fn settle(app: &mut App) {
    run_until(app, |world| {
        world.query::<&TerrainStatus>().iter(world).all(|status| status.settled)
    });
}

/// A viewer that is easily pleased, which keeps the number of tiles down.
pub fn viewer(place: Place) -> impl Bundle {
    (TerrainViewer::default().with_detail(0.08), GeoPose::at(place))
}

fn shown(app: &mut App, terrain: Entity) -> Vec<TileId> {
    let mut tiles = app.world_mut().query::<(&Tile, &ChildOf, &Visibility)>();
    let tiles = tiles
        .iter(app.world())
        .filter(|(_, of, visibility)| of.parent() == terrain && **visibility != Visibility::Hidden);
    tiles.map(|(tile, ..)| tile.id()).collect()
}

pub fn level_at(app: &mut App, terrain: Entity, place: Place) -> u8 {
    let shape = app.world().get::<Terrain>(terrain).unwrap().shape();
    let tiles = shown(app, terrain);
    let area: f64 = tiles.iter().map(|tile| tile.size().powi(2)).sum();
    assert!((area - shape.roots().count() as f64).abs() < 1e-14, "a hole or an overlap");
    tiles.into_iter().find(|tile| shape.tile_at(place, tile.level()) == *tile).unwrap().level()
}

pub fn procedural() -> Terrain {
    Terrain::new(EARTH)
        .with_heights(Procedural::from_map(1.0, |at| (at.x * 50.0).sin() as f32 * 100.0))
}

/// Level ground with fine data, that runs a closure for each tile below the roots.
struct Hook<F>(F);

impl<F: Fn() -> Result<(), SourceError> + Send + Sync + 'static> Source for Hook<F> {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Full { spacing_m: 1.0 }
    }

    fn paint(&self, grid: &SampleGrid, _: &mut [f32]) -> Result<(), SourceError> {
        if grid.spacing_m() < EARTH.tile_edge_m(0) / 200.0 { self.0() } else { Ok(()) }
    }
}

#[test]
fn each_node_in_use_is_an_entity_that_knows_its_boundary() {
    let mut app = app();
    let terrain = app.world_mut().spawn(procedural()).id();
    let eye = app.world_mut().spawn(viewer(MONTEREY)).id();
    settle(&mut app);
    assert!(level_at(&mut app, terrain, MONTEREY) >= 10);

    let mut tiles = app.world_mut().query::<(&Tile, &DetailBoundary, &Visibility)>();
    for (tile, boundary, visibility) in tiles.iter(app.world()) {
        let parent = tile.parent().map(|parent| app.world().get::<Tile>(parent).unwrap().id());
        assert_eq!(parent, tile.id().parent());
        if EARTH.tile_at(MONTEREY, tile.id().level()) == tile.id() {
            assert_eq!(boundary.distance_m < 0.0, visibility == Visibility::Hidden, "{tile:?}");
        }
    }

    app.world_mut().despawn(eye);
    settle(&mut app);
    assert_eq!(tiles.iter(app.world()).count(), 6);
    app.world_mut().entity_mut(terrain).remove::<Terrain>();
    app.update();
    assert_eq!(tiles.iter(app.world()).count(), 0);
}

#[test]
fn several_terrains_serve_their_own_viewers() {
    let mut app = app();
    let earth = app.world_mut().spawn(procedural()).id();
    let island =
        Terrain::flat(4_000.0).with_heights(Continents::new(1).with_size_m(3_000.0, 200.0));
    let island = app
        .world_mut()
        .spawn((island, Transform::from_xyz(9e3, 0.0, 0.0), RenderLayers::layer(1)))
        .id();
    let (sydney, beach) =
        (Place::geodetic(151.0, -34.0, 3_000.0), Place::flat(1_500.0, 1_500.0, 200.0));
    app.world_mut().spawn((viewer(MONTEREY), OnTerrain(earth)));
    app.world_mut().spawn((viewer(sydney), OnTerrain(earth)));
    app.world_mut().spawn((viewer(beach), OnTerrain(island), RenderLayers::layer(1)));
    settle(&mut app);
    assert!(level_at(&mut app, earth, MONTEREY) >= 10 && level_at(&mut app, earth, sydney) >= 10);
    assert!(level_at(&mut app, earth, Place::default()) < 4, "the island's viewer stands here");
    assert!(
        level_at(&mut app, island, beach)
            > level_at(&mut app, island, Place::flat(-1_900.0, -1_900.0, 0.0))
    );

    app.world_mut().despawn(earth);
    app.update();
    let mut layers = app.world_mut().query_filtered::<Option<&RenderLayers>, With<Tile>>();
    assert!(layers.iter(app.world()).all(|layers| layers == Some(&RenderLayers::layer(1))));
    app.world_mut().entity_mut(island).remove::<RenderLayers>();
    app.update();
    assert!(layers.iter(app.world()).all(|layers| layers == Some(&RenderLayers::default())));
}

#[test]
fn frames_go_on_while_a_source_hangs() {
    let (release, gate) = mpsc::channel::<()>();
    let (gate, entered) = (std::sync::Mutex::new(gate), Arc::new(AtomicBool::new(false)));
    let inside = Arc::clone(&entered);
    let hang = Hook(move || {
        inside.store(true, Ordering::Relaxed);
        _ = gate.lock().unwrap().recv();
        Ok(())
    });
    let mut app = app();
    let terrain = app.world_mut().spawn(Terrain::new(EARTH).with_heights(hang)).id();
    app.world_mut().spawn(viewer(MONTEREY));
    run_until(&mut app, |_| entered.load(Ordering::Relaxed));
    (0..20).for_each(|_| app.update());
    assert_eq!(level_at(&mut app, terrain, MONTEREY), 0);

    drop(release);
    settle(&mut app);
    assert!(level_at(&mut app, terrain, MONTEREY) >= 10);
}

#[test]
fn a_failing_source_is_reported_and_detail_arrives_once_it_recovers() {
    let healthy = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&healthy);
    let flaky = Hook(move || match flag.load(Ordering::Relaxed) {
        true => Ok(()),
        false => Err(SourceError::new(SourceErrorKind::Failed, "the sonar is off")),
    });
    let mut app = app();
    let terrain = app.world_mut().spawn(Terrain::new(EARTH).with_heights(flaky)).id();
    app.world_mut().spawn(viewer(MONTEREY));
    settle(&mut app);
    assert_eq!(level_at(&mut app, terrain, MONTEREY), 0);
    let first = &app.world().resource::<Errors>().0[0];
    assert_eq!((first.terrain, first.tile.map(TileId::level)), (terrain, Some(1)));
    assert_eq!(first.error.to_string(), "the sonar is off");

    healthy.store(true, Ordering::Relaxed);
    run_until(&mut app, |world| {
        world.get::<TerrainStatus>(terrain).is_some_and(|s| s.failed == 0 && s.settled)
    });
    assert!(level_at(&mut app, terrain, MONTEREY) >= 10);
}

#[test]
fn bad_files_are_reported_and_the_other_layers_carry_on() {
    let folder = tempfile::tempdir().unwrap();
    let cut = folder.path().join("survey #2.tif");
    std::fs::write(&cut, b"II*\0\x08\0\0\0\x09").unwrap();
    let layers = Terrain::new(EARTH)
        .with_heights("earth_heights.tif")
        .with_heights("missing.tif")
        .with_heights(cut)
        .with_heights("earth_land.jpg");
    let mut app = app();
    let terrain = app.world_mut().spawn(layers).id();
    let unusable = app.world_mut().spawn(Terrain::flat(f64::NAN)).id();
    app.world_mut().spawn((viewer(MONTEREY), OnTerrain(terrain)));
    settle(&mut app);
    assert!(level_at(&mut app, terrain, MONTEREY) >= 5);

    let errors = &app.world().resource::<Errors>().0;
    let of =
        |entity| errors.iter().filter(move |e| e.terrain == entity).map(|e| e.error.to_string());
    let expected = [
        ["missing.tif", "no such file"],
        ["survey #2.tif", "truncated"],
        ["earth_land.jpg", "picture"],
    ];
    assert_eq!((of(terrain).count(), of(unusable).count()), (3, 1));
    // The files are opened side by side, so any may fail first.
    for [name, cause] in expected {
        let message = of(terrain).find(|message| message.contains(name)).expect(name);
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_still_viewer_builds_nothing_and_a_changed_terrain_is_never_missing() {
    let builds = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&builds);
    let counted = Hook(move || Ok(_ = counter.fetch_add(1, Ordering::Relaxed)));
    let mut app = app();
    let terrain = app.world_mut().spawn(Terrain::new(EARTH).with_heights(counted)).id();
    app.world_mut().spawn(viewer(MONTEREY));
    settle(&mut app);
    // Guesses go on for a little after the view is complete.
    let mut quiet_frames = 0;
    run_until(&mut app, |world| {
        let busy = world.get::<TerrainStatus>(terrain).unwrap().building > 0;
        quiet_frames = if busy { 0 } else { quiet_frames + 1 };
        quiet_frames > 20
    });
    let before = builds.load(Ordering::Relaxed);
    app.world_mut().entity_mut(terrain).insert(Exaggeration(5.0));
    (0..50).for_each(|_| app.update());
    assert!(before > 0 && builds.load(Ordering::Relaxed) == before);

    app.world_mut().entity_mut(terrain).insert(procedural());
    app.update();
    while !app.world().get::<TerrainStatus>(terrain).unwrap().settled {
        level_at(&mut app, terrain, MONTEREY);
        app.update();
    }
    assert!(level_at(&mut app, terrain, MONTEREY) > 0);
}

#[test]
fn a_lost_viewer_does_no_harm() {
    let mut app = app();
    let terrain = app.world_mut().spawn(procedural()).id();
    let eye = app
        .world_mut()
        .spawn((TerrainViewer::default().with_detail(0.08), CarriesOrigin::default()))
        .id();
    for position in [Vec3::NEG_Y * 6_378_137.0, Vec3::NAN, Vec3::INFINITY] {
        app.world_mut().entity_mut(eye).insert(Transform::from_translation(position));
        settle(&mut app);
        assert!(level_at(&mut app, terrain, MONTEREY) < 3);
    }
}

/// Follows a camera's `f32` matrices as a GPU would, while it drifts through origin shifts.
#[test]
fn an_object_a_metre_away_is_steady_anywhere_on_earth() {
    let mut next = sequence(3);
    let mut app = app();
    app.world_mut().spawn(Terrain::new(EARTH));
    let camera = app.world_mut().spawn(CarriesOrigin::default()).id();
    let object = app.world_mut().spawn_empty().id();
    let special =
        [(0.0, 90.0, 0.0), (180.0, 0.0, 8_848.0), (142.2, 11.3, -11_000.0), (45.0, -35.3, 36e6)];
    let scattered: Vec<_> =
        (0..12).map(|_| (next() * 360.0 - 180.0, next() * 180.0 - 90.0, 0.0)).collect();
    for (lon, lat, height_m) in special.into_iter().chain(scattered) {
        let start = EARTH.to_body(Place::geodetic(lon, lat, height_m));
        for step in 0..40 {
            let at = start + DVec3::new(21.7, -17.3, 13.1) * f64::from(step);
            let pose =
                GeoPose::at(EARTH.to_place(at)).facing(next() * 360.0, next() * 180.0 - 90.0);
            let ahead = EARTH.to_place(pose.to_body(EARTH).transform_point3(DVec3::NEG_Z));
            app.world_mut().entity_mut(camera).insert(pose);
            app.world_mut().entity_mut(object).insert(GeoPose::at(ahead));
            app.update();
            let global = |entity| app.world().get::<GlobalTransform>(entity).unwrap();
            let seen =
                global(camera).to_matrix().inverse().transform_point3(global(object).translation());
            assert!(seen.distance(Vec3::NEG_Z) < 3e-4, "{seen} at {pose:?}");
        }
    }
}

#[test]
fn shifting_the_origin_carries_ordinary_entities() {
    let mut app = app();
    let terrain = app.world_mut().spawn(Terrain::new(EARTH)).id();
    let camera = app.world_mut().spawn((CarriesOrigin::default(), GeoPose::at(MONTEREY))).id();
    let buoy = app.world_mut().spawn(Transform::from_xyz(0.0, 2.0, 0.0)).id();
    let overlay = app.world_mut().spawn((Transform::from_xyz(1.0, 2.0, 3.0), IgnoresOrigin)).id();
    app.update();
    app.world_mut().entity_mut(camera).insert(GeoPose::at(Place::geodetic(-122.02, 36.81, 50.0)));
    app.update();

    let at = |entity| app.world().get::<Transform>(entity).unwrap().translation;
    let place = app.world().get::<TerrainFrame>(terrain).unwrap().to_place(at(buoy));
    assert!(EARTH.to_body(place).distance(EARTH.to_body(MONTEREY.at_height(2.0))) < 1e-3);
    assert!(at(camera).length() < 1e-3);
    assert_eq!(at(overlay), Vec3::new(1.0, 2.0, 3.0));
}
