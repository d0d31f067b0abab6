//! What a terrain takes of a game's memory and threads, and how little a small change costs.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicUsize, Ordering},
};

use avian3d::prelude::*;
use bevy::{
    camera::{ImageRenderTarget, RenderTarget, RenderTargetInfo},
    platform::collections::HashSet,
    prelude::*,
    tasks::{AsyncComputeTaskPool, IoTaskPool},
};
use bevy_fathom::{
    geo::MapRect,
    physics::{TerrainBody, TerrainCollider},
    prelude::*,
    source::{Coverage, Fetched, Fetching, HeightRaster, SampleGrid, Source, SourceError},
    stream::CacheLimit,
    terrain::{OnTile, TerrainBudget, Tile, TileRemoved, TileShown},
};

use crate::{
    game::drawn_m,
    plugin::{Errors, app, level_at, run_until, settle},
    support::{EARTH, Scratch, hills_asc, wait_until},
};

fn hills() -> Terrain {
    Terrain::flat(16_384.0).with_heights(Roughness::new(3, 500.0, 40.0).with_finest_detail_m(2.0))
}

fn eye(place: Place) -> impl Bundle {
    (TerrainViewer::default().with_detail(0.25), GeoPose::at(place))
}

fn status(app: &App, terrain: Entity) -> &TerrainStatus {
    app.world().get(terrain).unwrap()
}

/// Holds its thread until it is opened, for every tile but the root.
#[derive(Clone, Default)]
struct Gate {
    is_open: Arc<AtomicBool>,
    waiting: Arc<AtomicUsize>,
}

impl Source for Gate {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Partial { spacing_m: 1.0 }
    }

    fn paint(&self, grid: &SampleGrid, _: &mut [f32]) -> Result<(), SourceError> {
        if grid.spacing_m() < 100.0 {
            self.waiting.fetch_add(1, Ordering::Relaxed);
            wait_until("the gate opened", || self.is_open.load(Ordering::Relaxed));
        }
        Ok(())
    }
}

#[test]
fn neither_avian_nor_any_user_of_bevys_pools_waits_behind_a_source_that_hangs() {
    let (mut app, gate) = (App::new(), Gate::default());
    app.add_plugins((MinimalPlugins, TransformPlugin, PhysicsPlugins::default(), FathomPlugins));
    app.finish();
    app.world_mut().spawn(hills().with_heights(gate.clone()));
    app.world_mut().spawn(eye(Place::flat(0.0, 0.0, 90.0)));
    let ball = (RigidBody::Dynamic, Collider::sphere(1.0), Transform::from_xyz(0.0, 900.0, 0.0));
    let ball = app.world_mut().spawn(ball).id();
    run_until(&mut app, |_| gate.waiting.load(Ordering::Relaxed) > 0);

    let height_m = |world: &World| world.get::<Transform>(ball).unwrap().translation.y;
    let from_m = height_m(app.world());
    let tasks = [AsyncComputeTaskPool::get().spawn(async {}), IoTaskPool::get().spawn(async {})];
    run_until(&mut app, |world| {
        height_m(world) < from_m - 0.05 && tasks.iter().all(|task| task.is_finished())
    });
    // A gate that had to wait for its whole patience would have failed its tile.
    assert_eq!(app.world_mut().query::<&TerrainStatus>().single(app.world()).unwrap().failed, 0);
    gate.is_open.store(true, Ordering::Relaxed);
}

#[test]
fn a_new_height_layer_rebuilds_only_what_it_touches_while_the_old_ground_stays() {
    let (mut app, here) = (app(), Place::flat(0.0, 0.0, 120.0));
    let terrain = app.world_mut().spawn(hills()).id();
    app.world_mut().spawn(eye(here));
    settle(&mut app);
    let tiles = all_with::<Tile>;
    let (before, level) = (tiles(&mut app), level_at(&mut app, terrain, here));

    let builds = [6_000.0, 20.0].map(|east_m| {
        let builds = status(&app, terrain).figures.builds;
        add_patch(&mut app, terrain, east_m);
        loop {
            app.update();
            assert!(level_at(&mut app, terrain, here) >= level);
            if status(&app, terrain).settled {
                break;
            }
        }
        assert!(tiles(&mut app).is_superset(&before));
        (status(&app, terrain).figures.builds - builds) as usize
    });
    assert!((1..before.len() / 3).contains(&builds[0]), "{builds:?} for {} tiles", before.len());
    assert!((drawn_m(app.world_mut(), Place::flat(24.5, 4.5, 0.0)) - 77.0).abs() < 1.0);
}

fn add_patch(app: &mut App, terrain: Entity, east_m: f64) {
    let bounds = MapRect::new(east_m, 0.0, east_m + 9.0, 9.0);
    let patch = HeightRaster::flat(UVec2::splat(9), bounds, vec![77.0; 81]).unwrap();
    app.world_mut().get_mut::<Terrain>(terrain).unwrap().heights_mut().push(patch.into());
}

fn all_with<C: Component>(app: &mut App) -> HashSet<Entity> {
    app.world_mut().query_filtered::<Entity, With<C>>().iter(app.world()).collect()
}

#[test]
fn a_new_layer_renews_the_things_and_the_colliders_on_the_tiles_that_it_reaches_and_no_others() {
    #[derive(Resource, Default)]
    struct Shown(HashSet<Entity>);

    let mut app = App::new();
    app.add_plugins((MinimalPlugins, TransformPlugin, PhysicsPlugins::default(), FathomPlugins))
        .init_resource::<Shown>()
        .insert_resource(Gravity::ZERO)
        .add_observer(|it: On<TileShown>, mut shown: ResMut<Shown>, mut commands: Commands| {
            assert!(shown.0.insert(it.tile_entity));
            commands.spawn(OnTile(it.tile_entity));
        })
        .add_observer(|it: On<TileRemoved>, mut shown: ResMut<Shown>| {
            assert!(shown.0.remove(&it.tile_entity))
        })
        .finish();
    let terrain =
        app.world_mut().spawn(hills().with_heights(Procedural::from_map(8.0, |_| 5.0))).id();
    app.world_mut().spawn(eye(Place::flat(0.0, 0.0, 120.0)));
    let at = GeoPose::at(Place::flat(0.0, 0.0, 5.5));
    app.world_mut().spawn((RigidBody::Dynamic, Collider::sphere(0.4), TerrainBody::default(), at));
    run_until(&mut app, |world| world.query::<&TerrainCollider>().iter(world).count() >= 4);
    settle(&mut app);
    let (things, colliders) = (all_with::<OnTile>(&mut app), all_with::<TerrainCollider>(&mut app));

    add_patch(&mut app, terrain, 6_000.0);
    settle(&mut app);
    let gone = things.difference(&all_with::<OnTile>(&mut app)).count();
    assert!((1..things.len() / 4).contains(&gone), "{gone} of {}", things.len());
    assert_eq!(all_with::<OnTile>(&mut app).len(), app.world().resource::<Shown>().0.len());
    assert!(all_with::<TerrainCollider>(&mut app).is_superset(&colliders));

    add_patch(&mut app, terrain, 1.0);
    run_until(&mut app, |world| colliders.iter().any(|&it| world.get_entity(it).is_err()));
}

/// Answers for the root alone, and counts the other tiles that it is asked for.
#[derive(Clone, Default)]
struct Silent(Arc<AtomicUsize>);

impl Source for Silent {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Partial { spacing_m: f64::INFINITY }
    }

    fn paint(&self, _: &SampleGrid, _: &mut [f32]) -> Result<(), SourceError> {
        Ok(())
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        if grid.spacing_m() > 100.0 {
            return Box::pin(async { Ok(Fetched::new(self.coverage(grid), |_| Ok(()))) });
        }
        self.0.fetch_add(1, Ordering::Relaxed);
        Box::pin(std::future::pending())
    }
}

#[test]
fn a_new_layer_that_never_answers_gets_few_requests_and_can_be_taken_away() {
    let (mut app, silent) = (app(), Silent::default());
    let terrain = (hills(), TerrainBudget::default().with_max_builds(4));
    let terrain = app.world_mut().spawn(terrain).id();
    app.world_mut().spawn(eye(Place::flat(0.0, 0.0, 120.0)));
    settle(&mut app);
    let loaded = status(&app, terrain).loaded;
    app.world_mut().get_mut::<Terrain>(terrain).unwrap().heights_mut().push(silent.clone().into());
    run_until(&mut app, |_| silent.0.load(Ordering::Relaxed) >= 4);
    (0..20).for_each(|_| app.update());
    assert!(silent.0.load(Ordering::Relaxed) <= 8 && loaded > 40);

    app.world_mut().get_mut::<Terrain>(terrain).unwrap().heights_mut().pop();
    settle(&mut app);
    assert_eq!(status(&app, terrain).loaded, loaded);
}

#[test]
fn a_small_grid_with_no_room_in_memory_or_on_disk_is_still_drawn() {
    let (mut app, scratch) = (app(), Scratch::new());
    scratch.write_grid("a.asc", hills_asc(10.0, 45.0, 600));
    scratch.run("gdal_translate -q -ot Float32 @a.asc @a.tif");
    let no_folder = scratch.write("file", "").join("cache");
    app.insert_resource(
        scratch.access.clone().with_memory_bytes(1 << 20).with_cache_dir(no_folder),
    );
    app.world_mut().spawn(Terrain::new(EARTH).with_heights(scratch.input("a.tif")));
    let place = Place::geodetic(10.4, 45.4, 9_000.0);
    app.world_mut().spawn(eye(place));
    settle(&mut app);
    assert!(app.world().resource::<Errors>().0.is_empty());
    assert!(drawn_m(app.world_mut(), place) > 90.0);
}

#[test]
fn a_display_of_twice_the_density_needs_no_more_tiles() {
    let loaded = [1.0, 2.0].map(|scale_factor| {
        let mut app = app();
        let terrain = app.world_mut().spawn(hills()).id();
        let mut camera = Camera::default();
        let physical_size = (Vec2::new(320.0, 180.0) * scale_factor).as_uvec2();
        camera.computed.target_info = Some(RenderTargetInfo { physical_size, scale_factor });
        camera.computed.clip_from_view =
            Mat4::perspective_infinite_reverse_rh(0.8, 16.0 / 9.0, 0.1);
        let target = RenderTarget::Image(ImageRenderTarget { handle: default(), scale_factor });
        let pose = GeoPose::at(Place::flat(0.0, 0.0, 200.0)).facing(30.0, -20.0);
        app.world_mut().spawn((Camera3d::default(), camera, target, pose));
        settle(&mut app);
        status(&app, terrain).loaded
    });
    assert!(loaded[0] > 40 && loaded[0] == loaded[1], "{loaded:?}");
}

#[test]
fn small_grids_count_toward_the_budget_and_take_no_more_than_their_share() {
    const SIDE: u32 = 400;
    const GRIDS: usize = 12;
    let grid_bytes = size_of::<f32>() * SIDE.pow(2) as usize;

    let scratch = Scratch::new();
    let mut terrain = Terrain::new(EARTH);
    for n in 0..GRIDS {
        scratch.write_grid("a.asc", hills_asc(10.0 + n as f64, 45.0, SIDE));
        scratch.run(&format!("gdal_translate -q -ot Float32 @a.asc @{n}.tif"));
        terrain = terrain.with_heights(scratch.input(&format!("{n}.tif")));
    }
    // The view needs more than the budget, so tiles take what the grids leave of it.
    let tile_bytes = |memory_bytes| {
        let mut app = app();
        app.insert_resource(scratch.access.clone().with_memory_bytes(memory_bytes));
        app.insert_resource(TileCache::new(CacheLimit::Bytes(16 * grid_bytes)));
        let terrain = app.world_mut().spawn(terrain.clone()).id();
        app.world_mut().spawn(eye(Place::geodetic(10.4, 45.4, 900.0)));
        settle(&mut app);
        status(&app, terrain).bytes
    };
    let [few_whole, all_whole] = [2 * grid_bytes, 1 << 30].map(tile_bytes);
    assert!(all_whole <= 8 * grid_bytes && few_whole > 8 * grid_bytes, "{all_whole} {few_whole}");
}
