//! What goes wrong in a real game, which must go on running and then recover.

use std::sync::{
    Arc,
    atomic::{AtomicU8, Ordering::Relaxed},
};

use bevy::{
    camera::{RenderTarget, ScalingMode, Viewport},
    prelude::*,
    window::{WindowRef, WindowResolution},
};
use bevy_fathom::{
    features::ClampToGround,
    geo::MapRect,
    prelude::*,
    source::{Coverage, Fetched, Fetching, SampleGrid, Source, SourceError},
    terrain::{Preload, PreloadProgress},
    tree::Area,
};

use super::{CORNER, hills, with_ground};
use crate::{
    plugin::{Errors, app, level_at, run_until, settle, viewer},
    rendering::{Studio, background, changed},
    support::EARTH,
};

fn studio() -> Studio {
    let coarse = TerrainDetail::new(DetailRule::Distance { edges: 0.7 });
    let mut studio =
        Studio::new((hills(), coarse, Sky::default(), Sea::default(), Shadows::default()));
    studio.look(CORNER.at_height(600.0), 30.0, -40.0);
    studio
}

#[test]
fn the_picture_returns_after_a_camera_has_been_nowhere() {
    let mut studio = studio();
    let before = studio.settled();
    let centre = Place::geodetic(0.0, 0.0, -Ellipsoid::WGS84.equatorial_radius_m);
    let poses = [
        GeoPose::at(Place::geodetic(f64::NAN, 0.0, 0.0)),
        GeoPose::at(CORNER.at_height(f64::INFINITY)),
        GeoPose::at(CORNER).facing(f64::NAN, f64::NAN),
        GeoPose::at(centre),
        GeoPose::at(CORNER.at_height(1e300)),
    ];
    for pose in poses {
        studio.offscreen.camera_mut().insert(pose);
        studio.settled();
    }
    studio.offscreen.camera_mut().remove::<GeoPose>();
    for lost in [
        Transform::from_translation(Vec3::NAN),
        Transform::from_rotation(Quat::NAN),
        Transform::from_scale(Vec3::ZERO),
    ] {
        studio.offscreen.camera_mut().insert(lost);
        (0..5).for_each(|_| studio.offscreen.step());
    }
    studio.offscreen.camera_mut().insert(Transform::IDENTITY);
    studio.look(CORNER.at_height(600.0), 30.0, -40.0);
    let after = studio.settled();
    assert!(changed(&before, &after, 24) < 0.02, "{}", changed(&before, &after, 24));
}

#[test]
fn every_kind_of_camera_comes_back_from_nowhere_and_from_the_planets_centre() {
    let kinds: [fn(&mut EntityWorldMut); 4] = [
        |camera| _ = camera.insert(GlobeCamera::default()),
        |camera| _ = camera.insert(FlyCamera::default()),
        |camera| _ = camera.insert(WalkCamera::default()),
        |camera| _ = camera.insert(MapCamera::default()),
    ];
    let mut studio = studio();
    studio.offscreen.settle(|_| {});
    for kind in kinds {
        kind(&mut studio.offscreen.camera_mut());
        for height_m in [f64::NAN, -Ellipsoid::WGS84.equatorial_radius_m] {
            studio.look(Place::geodetic(0.0, 0.0, height_m), 0.0, 0.0);
            (0..5).for_each(|_| studio.offscreen.step());
            assert!(studio.offscreen.camera_mut().get::<Transform>().unwrap().is_finite());
        }
        let height_m = studio.offscreen.camera_mut().get::<GeoPose>().unwrap().place.height_m;
        assert!(height_m.abs() < 200.0, "it is lifted to the ground, not to {height_m} m");
    }
}

#[test]
fn a_window_or_a_viewport_of_no_size_asks_for_nothing_until_it_has_one() {
    let mut studio = studio();
    let (terrain, world) = (studio.terrain, studio.offscreen.world_mut());
    let window = world.spawn(Window { resolution: WindowResolution::new(0, 0), ..default() }).id();
    let target = RenderTarget::Window(WindowRef::Entity(window));
    world.spawn((GlobeCamera::above(10.0, 10.0, 500.0), target));
    let viewport = Some(Viewport { physical_size: UVec2::ZERO, ..default() });
    studio.offscreen.camera_mut().get_mut::<Camera>().unwrap().viewport = viewport;
    let loaded = |studio: &mut Studio| {
        studio.offscreen.settle(|_| {});
        studio.offscreen.world_mut().get::<TerrainStatus>(terrain).unwrap().loaded
    };
    assert_eq!(loaded(&mut studio), 6);
    let world = studio.offscreen.world_mut();
    world.get_mut::<Window>(window).unwrap().resolution.set(64.0, 64.0);
    world.write_message(bevy::window::WindowResized { window, width: 64.0, height: 64.0 });
    assert!(loaded(&mut studio) > 30);
}

#[test]
fn an_orthographic_camera_gets_detail_for_its_scale_and_not_for_its_distance() {
    let mut studio = Studio::new((hills(), Sea::default(), Shadows::default()));
    let mut level = |viewport_height, height_m| {
        studio.offscreen.camera_mut().insert(Projection::from(OrthographicProjection {
            scaling_mode: ScalingMode::FixedVertical { viewport_height },
            far: 1e6,
            ..OrthographicProjection::default_3d()
        }));
        studio.look(CORNER.at_height(height_m), 0.0, -90.0);
        // Tiles that have left the view linger for a while.
        (0..50).for_each(|_| studio.offscreen.step());
        assert_eq!(background(&studio.settled()), 0);
        with_ground(studio.offscreen.world_mut(), |ground| ground.at(CORNER).unwrap().tile.level())
    };
    let levels = [level(64e3, 1e3), level(2e3, 2e5), level(2e3, 1e3)];
    assert!(levels[1] == levels[2] && levels[1] >= levels[0] + 4, "{levels:?}");
}

/// Level ground at 7 m, which panics below the roots in the method whose number it holds.
struct Brittle(Arc<AtomicU8>);

impl Brittle {
    fn pass(&self, method: u8, grid: &SampleGrid) {
        let is_root = grid.spacing_m() > EARTH.tile_edge_m(0) / 200.0;
        assert!(is_root || self.0.load(Relaxed) != method, "method {method} broke");
    }
}

impl Source for Brittle {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.pass(1, grid);
        Coverage::Full { spacing_m: 1.0 }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        self.pass(2, grid);
        heights_m.fill(7.0);
        Ok(())
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        self.pass(3, grid);
        Box::pin(async move {
            self.pass(4, grid);
            Ok(Fetched::new(self.coverage(grid), |heights_m| self.paint(grid, heights_m)))
        })
    }
}

#[test]
fn a_source_may_panic_in_any_method_whatever_asks_it() {
    for method in 1..=4 {
        let (mut app, broken) = (app(), Arc::new(AtomicU8::new(method)));
        let world = app.world_mut();
        let terrain = world.spawn(Terrain::new(EARTH).with_heights(Brittle(broken.clone()))).id();
        world.spawn(viewer(CORNER.at_height(3e3)));
        world.spawn(Preload::new(Area::Rect(MapRect::new(0.0, 0.0, 1.0, 1.0)), 5e4));
        let buoy = world.spawn((GeoPose::at(CORNER), ClampToGround::default())).id();
        settle(&mut app);
        let world = app.world_mut();
        world.get_mut::<TerrainEdits>(terrain).unwrap().push(Edit::raise(
            Place::default(),
            1e5,
            9.0,
        ));
        let height = with_ground(world, |ground| ground.fetch_height(CORNER).unwrap());
        let words = format!("method {method} broke");
        assert!(bevy::tasks::block_on(height).unwrap_err().to_string().contains(&words));
        settle(&mut app);
        assert_eq!(level_at(&mut app, terrain, CORNER), 0);
        assert!(app.world().resource::<Errors>().0[0].error.to_string().contains(&words));

        broken.store(0, Relaxed);
        run_until(&mut app, |world| {
            world.get::<TerrainStatus>(terrain).is_some_and(|own| own.failed == 0 && own.settled)
        });
        assert!(level_at(&mut app, terrain, CORNER) >= 5);
        assert!((app.world().get::<GeoPose>(buoy).unwrap().place.height_m - 7.0).abs() < 0.5);
    }
}

#[test]
fn a_loading_screen_can_tell_that_a_heightmap_is_missing() {
    let mut app = app();
    let terrain = app.world_mut().spawn(Terrain::flat(8_192.0).with_heights("typo.png")).id();
    let area = Area::Rect(MapRect::new(-200.0, -200.0, 200.0, 200.0));
    let preload = app.world_mut().spawn(Preload::new(area, 2.0)).id();
    let progress = |world: &World| world.get::<PreloadProgress>(preload).cloned();
    let failed = |world: &World| world.get::<TerrainStatus>(terrain).map(|own| own.failed_layers);
    run_until(&mut app, |world| progress(world).is_some_and(|own| own.finished));
    assert_eq!((progress(app.world()).unwrap().failed_layers, failed(app.world())), (1, Some(1)));

    app.world_mut().entity_mut(terrain).insert(Terrain::flat(8_192.0));
    run_until(&mut app, |world| {
        failed(world) == Some(0) && progress(world).unwrap().failed_layers == 0
    });
}
