//! Queries, picking and tile events.

use std::collections::HashSet;

use bevy::{
    camera::RenderTarget,
    picking::pointer::{Location, PointerAction, PointerId, PointerInput},
    prelude::*,
};
use bevy_fathom::{
    prelude::*,
    render::DebugView,
    terrain::{OnTile, Tile, TileRemoved, TileShown},
    tree::TileId,
};

use super::{CORNER, beside, drawn_m, hills, true_m, with_ground};
use crate::{
    plugin::{app, settle, viewer},
    rendering::Studio,
    support::{EARTH, sequence},
};

#[test]
fn a_known_slope_has_its_height_its_normal_and_its_rim() {
    let mut app = app();
    let ramp =
        Terrain::flat(1_000.0).with_heights(Procedural::from_map(10.0, |at| 0.5 * at.x as f32));
    app.world_mut().spawn((ramp, Exaggeration(2.0), Transform::from_xyz(0.0, 7.0, 0.0)));
    assert!(with_ground(app.world_mut(), |ground| ground.under(Vec3::ZERO).is_none()));
    settle(&mut app);
    with_ground(app.world_mut(), |ground| {
        let hit = ground.under(Vec3::new(40.0, -900.0, 123.0)).unwrap();
        assert!(
            hit.position.distance(Vec3::new(40.0, 47.0, 123.0)) < 1e-3
                && (hit.place.height_m - 20.0).abs() < 1e-3
        );
        assert!(
            hit.normal.distance(Vec3::new(-1.0, 1.0, 0.0).normalize()) < 1e-4
                && (hit.slope_deg() - 45.0).abs() < 0.01
        );

        let ray = Ray3d::new(Vec3::new(-100.0, 107.0, 0.0), Dir3::X);
        assert!(
            ground.cast_ray(ray, 201.0).unwrap().position.distance(Vec3::new(100.0, 107.0, 0.0))
                < 1e-3
        );
        assert!(
            ground.cast_ray(ray, 199.0).is_none()
                && ground.cast_ray(Ray3d::new(ray.origin, Dir3::NEG_X), 1e9).is_none()
        );
        assert!(
            ground.at(Place::flat(500.0, -500.0, 0.0)).is_some()
                && ground.at(Place::flat(501.0, 0.0, 0.0)).is_none()
        );
        assert!(
            ground.under(Vec3::NAN).is_none()
                && ground.cast_ray(Ray3d::new(Vec3::NAN, Dir3::X), 1e9).is_none()
        );
    });
}

#[test]
fn rays_and_heights_agree_in_every_frame_while_tiles_morph() {
    let (mut app, mut next) = (app(), sequence(8));
    let terrain = app.world_mut().spawn((hills(), Exaggeration(3.0))).id();
    settle(&mut app);
    app.world_mut().spawn((viewer(CORNER.at_height(90.0)), CarriesOrigin::default()));
    app.update();
    while !app.world().get::<TerrainStatus>(terrain).unwrap().settled {
        app.update();
        let place = beside(CORNER, 600.0 * next() - 300.0, 600.0 * next() - 300.0);
        with_ground(app.world_mut(), move |ground| {
            let under = ground.at(place).unwrap();
            let hit = ground
                .cast_ray(Ray3d::new(under.position + under.up * 500.0, -under.up), 600.0)
                .unwrap();
            assert!(
                hit.position.distance(under.position) < 0.02 + 1e-6 * under.position.length(),
                "{hit:?} and {under:?}"
            );
        });
    }
    assert!((drawn_m(app.world_mut(), CORNER) - true_m(app.world_mut(), CORNER)).abs() < 5.0);
}

#[test]
fn a_server_with_no_viewer_gets_the_heights_that_a_client_draws() {
    let [mut server, mut client] = [app(), app()];
    for app in [&mut server, &mut client] {
        app.world_mut().spawn((hills(), TerrainEdits(vec![Edit::crater(CORNER, 20.0, 6.0)])));
        settle(app);
    }
    let height_m = true_m(server.world_mut(), CORNER);
    client.world_mut().spawn((
        TerrainViewer::default().with_detail(0.3),
        GeoPose::at(CORNER.at_height(height_m + 2.0)),
    ));
    settle(&mut client);
    assert_eq!(true_m(client.world_mut(), CORNER), height_m);
    assert!((drawn_m(client.world_mut(), CORNER) - height_m).abs() < 0.1);
    assert!((drawn_m(server.world_mut(), CORNER) - height_m).abs() > 1.0);
}

/// The GPU's outline of the ground is the reference, in frames in which tiles are still morphing.
#[test]
fn a_ray_meets_the_ground_just_where_a_pixel_shows_it() {
    let coarse = TerrainDetail::new(DetailRule::Distance { edges: 0.7 })
        .with_morph_time(std::time::Duration::from_secs(1));
    let mut studio = Studio::new((hills(), coarse, Exaggeration(4.0), DebugView::Cracks));
    studio.look(CORNER.at_height(400.0), 30.0, -3.0);
    studio.settled();
    studio.look(beside(CORNER, 300.0, 700.0).at_height(260.0), 30.0, -3.0);
    for _ in 0..4 {
        (0..3).for_each(|_| studio.offscreen.step());
        let picture = studio.next_frame();
        let camera = studio.offscreen.camera_mut();
        let (lens, eye) =
            (camera.get::<Camera>().unwrap().clone(), *camera.get::<GlobalTransform>().unwrap());
        let wrong = with_ground(studio.offscreen.world_mut(), move |ground| {
            let skyline = |x| {
                (
                    x,
                    (0..picture.height())
                        .find(|&y| picture.get_pixel(x, y).0 != [255, 0, 255])
                        .unwrap(),
                )
            };
            let meets = |x: u32, y: f32| {
                ground
                    .cast_ray(
                        lens.viewport_to_world(&eye, Vec2::new(x as f32 + 0.5, y)).unwrap(),
                        1e9,
                    )
                    .is_some()
            };
            (0..picture.width())
                .step_by(2)
                .map(skyline)
                .filter(|&(x, y)| !meets(x, y as f32 + 0.52) || meets(x, y as f32 - 0.52))
                .count()
        });
        assert_eq!(wrong, 0);
    }
}

#[derive(Resource, Default)]
struct Clicked(Vec<GroundHit>);

#[test]
fn a_click_reports_its_longitude_latitude_and_height() {
    let plateau = Terrain::new(EARTH).with_heights(Procedural::from_map(1e5, |_| 250.0));
    let mut studio = Studio::new((plateau, Exaggeration(2.0)));
    // Two of this small picture's pixels would be 10 m of ground.
    studio
        .offscreen
        .camera_mut()
        .insert(TerrainViewer::default().with_detail(20.0).with_while_inactive(true));
    studio.look(Place::geodetic(-179.999, 12.0, 1_500.0), 90.0, -45.0);
    studio.settled();
    let mut camera = studio.offscreen.camera_mut();
    camera.get_mut::<Camera>().unwrap().is_active = true;
    let location = Location {
        target: camera.get::<RenderTarget>().unwrap().normalize(None).unwrap(),
        position: Vec2::new(128.0, 80.0),
    };
    let world = studio.offscreen.world_mut();
    // Bevy casts no rays without one.
    world.spawn(bevy::window::PrimaryWindow);
    world.init_resource::<Clicked>();
    world.entity_mut(studio.terrain).observe(
        |click: On<Pointer<Click>>, mut all: ResMut<Clicked>| {
            all.0.extend(click.hit.extra_as::<GroundHit>())
        },
    );
    let (moved, button) = (PointerAction::Move { delta: Vec2::ONE }, PointerButton::Primary);
    for action in [moved, moved, PointerAction::Press(button), PointerAction::Release(button)] {
        studio.offscreen.world_mut().write_message(PointerInput::new(
            PointerId::Mouse,
            location.clone(),
            action,
        ));
        studio.offscreen.step();
    }
    let [hit] = studio.offscreen.world_mut().resource::<Clicked>().0[..] else {
        panic!("one click is one hit")
    };
    let expected = beside(Place::geodetic(-179.999, 12.0, 250.0), 1_000.0, 0.0);
    // A plain is drawn in triangles so large that they sag.
    assert!(EARTH.to_body(hit.place).distance(EARTH.to_body(expected)) < 1.0, "{hit:?}");
}

#[derive(Resource, Default)]
struct Standing(HashSet<TileId>);

#[test]
fn each_tile_is_announced_once_and_takes_its_trees_with_it() {
    let mut app = app();
    app.init_resource::<Standing>()
        .add_observer(
            |shown: On<TileShown>,
             ground: Ground,
             mut standing: ResMut<Standing>,
             mut commands: Commands| {
                assert!(standing.0.insert(shown.tile));
                assert_eq!(
                    ground.at(EARTH.place_in(shown.tile, [0.5; 2].into())).unwrap().tile,
                    shown.tile
                );
                commands.spawn(OnTile(shown.tile_entity));
            },
        )
        .add_observer(|removed: On<TileRemoved>, mut standing: ResMut<Standing>| {
            assert!(standing.0.remove(&removed.tile))
        });
    let terrain = app.world_mut().spawn(hills()).id();
    let eye = app.world_mut().spawn_empty().id();
    for place in [CORNER, Place::geodetic(-60.0, 5.0, 0.0)] {
        app.world_mut().entity_mut(eye).insert(viewer(place.at_height(500.0)));
        settle(&mut app);
        let world = app.world_mut();
        let loaded: HashSet<_> = world.query::<&Tile>().iter(world).map(Tile::id).collect();
        assert!(loaded.len() > 100 && loaded == world.resource::<Standing>().0);
        assert_eq!(world.query::<&OnTile>().iter(world).count(), loaded.len());
    }
    let world = app.world_mut();
    world.despawn(terrain);
    assert_eq!(
        (world.query::<&OnTile>().iter(world).count(), world.resource::<Standing>().0.len()),
        (0, 0)
    );
}
