//! Bodies on the ground, with no renderer.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use avian3d::prelude::*;
use bevy::{ecs::system::RunSystemOnce, math::DVec3, prelude::*, time::TimeUpdateStrategy};
use bevy_fathom::{
    features::ClampToGround,
    physics::{AwaitsGround, Buoyancy, TerrainBody, TerrainCollider},
    prelude::*,
    source::{Coverage, SampleGrid, Source, SourceError, SourceErrorKind},
    terrain::OriginShifted,
    water::{River, WaterSurface},
};

use super::{CORNER, beside, drawn_m, level, true_m};
use crate::{
    plugin::{run_until, settle, viewer},
    support::EARTH,
};

const STEP_S: f64 = 1.0 / 64.0;

#[derive(Resource, Default)]
struct Shifts(u32);

pub struct Yard {
    pub app: App,
    pub terrain: Entity,
}

impl Yard {
    pub fn new(terrain: Terrain) -> Self {
        let mut app = App::new();
        app.add_plugins((
            MinimalPlugins,
            TransformPlugin,
            PhysicsPlugins::default(),
            FathomPlugins,
        ))
        .insert_resource(TimeUpdateStrategy::ManualDuration(Duration::from_secs_f64(STEP_S)))
        .init_resource::<Shifts>()
        .add_observer(|_: On<OriginShifted>, mut shifts: ResMut<Shifts>| shifts.0 += 1);
        app.finish();
        let terrain = app.world_mut().spawn(terrain).id();
        Self { app, terrain }
    }

    /// Spawns a body, and waits until it is let go.
    pub fn launch(&mut self, body: impl Bundle) -> Entity {
        let body = self.app.world_mut().spawn((TerrainBody::default(), body)).id();
        run_until(&mut self.app, |world| world.get::<GeoPose>(body).is_none());
        self.step(body);
        body
    }

    /// One step in which the body is not held. The machine may be too busy to keep up with it.
    fn step(&mut self, body: Entity) {
        run_until(&mut self.app, |world| world.get::<AwaitsGround>(body).is_none());
    }

    pub fn run(&mut self, body: Entity, seconds: f64) {
        (0..(seconds / STEP_S) as u32).for_each(|_| self.step(body));
    }

    pub fn place(&self, body: Entity) -> Place {
        let world = self.app.world();
        world
            .get::<TerrainFrame>(self.terrain)
            .unwrap()
            .to_place(world.get::<Transform>(body).unwrap().translation)
    }

    fn colliders(&mut self) -> Vec<Entity> {
        let world = self.app.world_mut();
        world.query_filtered::<Entity, With<TerrainCollider>>().iter(world).collect()
    }
}

fn plain() -> Terrain {
    Terrain::new(EARTH).with_heights(Procedural::from_map(1e5, |_| 800.0))
}

fn ball(place: Place) -> impl Bundle {
    (Collider::sphere(0.5), AngularDamping(3.0), GeoPose::at(place), ClampToGround::above(1.0))
}

fn apart_m(a: Place, b: Place) -> f64 {
    EARTH.to_body(a).distance(EARTH.to_body(b))
}

#[test]
fn a_ball_rests_on_the_drawn_ground_through_changes_of_detail_and_of_origin() {
    // Data of 30 m, whose own tiles would be far coarser than the colliders.
    let centre = EARTH.to_body(CORNER);
    let bowl = Procedural::from_position(30.0, move |at| {
        (800.0 - 3.0 * (-at.distance_squared(centre) / 900.0).exp()) as f32
    });
    let mut yard = Yard::new(Terrain::new(EARTH).with_heights(bowl));
    let eye = yard
        .app
        .world_mut()
        .spawn((viewer(CORNER.at_height(799.0)), CarriesOrigin::default()))
        .id();
    let body = yard.launch((ball(CORNER), SleepingDisabled));
    yard.run(body, 8.0);
    settle(&mut yard.app);
    let rest = yard.place(body);
    assert!(
        (rest.height_m - 797.5).abs() < 0.02
            && (rest.height_m - 0.5 - drawn_m(yard.app.world_mut(), rest)).abs() < 0.05,
        "{rest:?}"
    );

    for n in 1..=8 {
        let away =
            beside(CORNER.at_height(900.0), f64::from(n % 3) * 700.0, f64::from(n % 2) * 600.0);
        yard.app.world_mut().entity_mut(eye).insert(GeoPose::at(away));
        for _ in 0..30 {
            yard.step(body);
            assert!(
                apart_m(yard.place(body), rest) < 0.03
                    && (yard.place(body).height_m - rest.height_m).abs() < 0.003,
                "{:?}",
                yard.place(body)
            );
        }
    }
    assert!(yard.app.world().resource::<Shifts>().0 >= 8);
}

#[test]
fn a_vehicle_at_100_m_s_crosses_tiles_faces_and_origins_without_a_jolt() {
    for (collider, frame_s) in
        [(Collider::cuboid(2.0, 1.0, 4.0), STEP_S), (Collider::sphere(0.5), 0.011)]
    {
        let mut yard = Yard::new(
            plain().with_heights(Roughness::new(1, 3_000.0, 3.0).with_finest_detail_m(700.0)),
        );
        let start = beside(CORNER, -600.0, -3.0);
        let slides = Friction::ZERO.with_combine_rule(CoefficientCombine::Min);
        let eye = (
            TerrainViewer::default().with_detail(0.05),
            CarriesOrigin::default(),
            TransformInterpolation,
        );
        let body = yard.launch((
            collider,
            slides,
            eye,
            GeoPose::at(start).facing(90.0, 0.0),
            ClampToGround::above(0.52),
        ));
        yard.run(body, 0.5);
        let mut vehicle = yard.app.world_mut().entity_mut(body);
        vehicle.insert(LinearVelocity(vehicle.get::<Transform>().unwrap().forward() * 100.0));
        yard.run(body, 0.2);
        yard.app
            .insert_resource(TimeUpdateStrategy::ManualDuration(Duration::from_secs_f64(frame_s)));

        let (mut before, mut since_held) = (yard.place(body), 0);
        while apart_m(before, start) < 2_000.0 {
            yard.app.update();
            let (now, is_held) =
                (yard.place(body), yard.app.world().get::<AwaitsGround>(body).is_some());
            let clearance_m = now.height_m - true_m(yard.app.world_mut(), now);
            assert!(
                (0.47..0.6).contains(&clearance_m),
                "{clearance_m} m up after {} m",
                apart_m(now, start)
            );
            since_held = if is_held { 0 } else { since_held + 1 };
            let speed = apart_m(now, before) / frame_s;
            assert!(
                since_held < 5 || (98.0..102.0).contains(&speed),
                "{speed} m/s after {} m",
                apart_m(now, start)
            );
            before = now;
        }
        assert!(yard.app.world().resource::<Shifts>().0 >= 4 && since_held > 100);
        let ahead = yard.colliders().len();
        assert!((15..250).contains(&ahead), "{ahead} colliders");
    }
}

#[test]
fn gravity_points_down_all_round_a_small_planet() {
    let shape = Shape::Planet(Ellipsoid::sphere(300.0));
    let mut yard = Yard::new(Terrain::new(shape));
    let starts = [(0.0, 0.0), (180.0, 0.0), (90.0, 20.0), (0.0, -90.0)]
        .map(|(lon, lat)| Place::geodetic(lon, lat, 8.0));
    let bodies =
        starts.map(|start| yard.launch((Collider::cuboid(1.0, 1.0, 1.0), GeoPose::at(start))));
    yard.run(bodies[3], 3.0);
    for (body, start) in bodies.into_iter().zip(starts) {
        assert!(
            shape.to_body(yard.place(body)).distance(shape.to_body(start.at_height(0.5))) < 0.2,
            "{:?}",
            yard.place(body)
        );
    }
}

/// Level ground whose fine tiles cannot be had until it is switched on.
struct Late(AtomicBool);

impl Source for Late {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Full { spacing_m: 1e5 }
    }

    fn paint(&self, grid: &SampleGrid, _: &mut [f32]) -> Result<(), SourceError> {
        let works = grid.spacing_m() > 1.0 || self.0.load(Ordering::Relaxed);
        works.then_some(()).ok_or_else(|| SourceError::new(SourceErrorKind::Unreachable, "not yet"))
    }
}

#[test]
fn a_body_waits_for_its_ground_but_an_aircraft_needs_none() {
    let source = Arc::new(Late(AtomicBool::new(false)));
    let mut yard = Yard::new(Terrain::new(EARTH).with_heights(Arc::clone(&source)));
    let flying = (LinearVelocity(Vec3::X * 250.0), GravityScale(0.0), Collider::sphere(0.5));
    let aircraft = yard.launch((flying, GeoPose::at(Place::geodetic(0.0, 0.0, 3_000.0))));
    yard.run(aircraft, 1.0);
    assert!(yard.place(aircraft).lon_deg() > 0.002 && yard.colliders().is_empty());

    let start = Place::geodetic(0.0, 0.0, 2.0);
    let thrown = (
        TerrainBody::default(),
        Collider::sphere(0.5),
        LinearVelocity(Vec3::NEG_Y * 90.0),
        GeoPose::at(start),
    );
    let body = yard.app.world_mut().spawn(thrown).id();
    yard.run(aircraft, 2.0);
    assert!(apart_m(yard.place(body), start) < 1e-3);
    assert_eq!(yard.app.world().get::<LinearVelocity>(body).unwrap().0, Vec3::NEG_Y * 90.0);
    source.0.store(true, Ordering::Relaxed);
    yard.run(body, 2.0);
    assert!((yard.place(body).height_m - 0.5).abs() < 0.02);

    yard.app.world_mut().despawn(body);
    yard.run(aircraft, 4.0);
    assert!(yard.colliders().is_empty());
}

#[test]
fn an_edit_drops_or_lifts_a_sleeping_ball_and_leaves_other_colliders_alone() {
    let mut yard = Yard::new(plain());
    let body = yard.launch((ball(CORNER), CarriesOrigin::default()));
    yard.launch(ball(beside(CORNER, 200.0, 0.0)));
    for height_m in [797.0, 806.0] {
        yard.run(body, 4.0);
        assert!(yard.app.world().get::<Sleeping>(body).is_some());
        let before = yard.colliders();
        yard.app
            .world_mut()
            .get_mut::<TerrainEdits>(yard.terrain)
            .unwrap()
            .push(Edit::flatten(CORNER.at_height(height_m), 6.0));
        run_until(&mut yard.app, |world| before.iter().any(|&old| world.get_entity(old).is_err()));
        yard.run(body, 2.0);
        assert!(
            (yard.place(body).height_m - height_m - 0.5).abs() < 0.02,
            "{:?}",
            yard.place(body)
        );
        assert!(
            yard.colliders().iter().filter(|kept| before.contains(kept)).count() > before.len() / 2
        );
    }
    yard.app.world_mut().despawn(yard.terrain);
    assert!(yard.colliders().is_empty());
}

#[test]
fn a_shift_of_the_origin_keeps_velocities_true() {
    let shape = Shape::Planet(Ellipsoid::sphere(2_000.0));
    let mut yard = Yard::new(Terrain::new(shape));
    let eye = yard.app.world_mut().spawn((CarriesOrigin::default(), GeoPose::default())).id();
    let drifting = (
        Collider::sphere(1.0),
        GravityScale(0.0),
        LinearVelocity(Vec3::X * 3.0),
        AngularVelocity(Vec3::Y),
    );
    let body = yard.launch((drifting, GeoPose::at(Place::geodetic(0.0, 0.0, 300.0))));
    yard.app.world_mut().entity_mut(eye).insert(GeoPose::at(Place::geodetic(70.0, 40.0, 0.0)));
    yard.run(body, 0.1);
    let world = yard.app.world();
    let to_body = |world_vector: Vec3| {
        world
            .get::<TerrainFrame>(yard.terrain)
            .unwrap()
            .world_from_body()
            .inverse()
            .transform_vector3(world_vector.as_dvec3())
    };
    assert!(to_body(world.get::<LinearVelocity>(body).unwrap().0).distance(DVec3::Y * 3.0) < 1e-4);
    assert!(to_body(world.get::<AngularVelocity>(body).unwrap().0).distance(DVec3::X) < 1e-4);
}

#[test]
fn a_body_that_the_camera_leaves_for_orbit_is_where_it_was_on_its_return() {
    let mut yard = Yard::new(plain());
    let looker = TerrainViewer::default().with_detail(0.0);
    let eye = (looker, GeoPose::at(CORNER.at_height(810.0)), CarriesOrigin::default());
    let eye = yard.app.world_mut().spawn(eye).id();
    let body = yard.launch((ball(CORNER), TransformInterpolation));
    yard.run(body, 3.0);
    let rest = yard.place(body);
    for n in (1..40).chain([0]).map(f64::from) {
        let away = beside(CORNER.at_height(810.0 + n * 5e5), n * 1e5, 0.0);
        yard.app.world_mut().entity_mut(eye).insert(GeoPose::at(away));
        (0..10).for_each(|_| yard.app.update());
        assert!(n == 0.0 || yard.app.world().get::<AwaitsGround>(body).is_some());
    }
    yard.run(body, 1.0);
    assert!(apart_m(yard.place(body), rest) < 0.01, "{rest:?} to {:?}", yard.place(body));
}

#[test]
fn a_server_brings_up_a_buried_body_near_its_origin_and_a_pause_adds_no_speed() {
    let mut yard = Yard::new(plain());
    let body = yard.launch((Collider::sphere(0.5), GeoPose::at(CORNER.at_height(700.0))));
    yard.run(body, 3.0);
    assert!((yard.place(body).height_m - 800.5).abs() < 0.02, "{:?}", yard.place(body));
    assert!(yard.app.world().get::<Position>(body).unwrap().length() < 1_000.0);

    let far = GeoPose::at(beside(CORNER, 40_000.0, 0.0).at_height(9_000.0));
    let body = yard.launch((Collider::sphere(0.5), far));
    yard.app.world_mut().resource_mut::<Time<Physics>>().pause();
    (0..2_000).for_each(|_| yard.app.update());
    yard.app.world_mut().resource_mut::<Time<Physics>>().unpause();
    yard.run(body, 0.05);
    let velocity = yard.app.world().get::<LinearVelocity>(body).unwrap();
    assert!(velocity.x.abs() < 0.1 && velocity.y < 0.0, "{velocity:?}");
}

#[test]
fn a_body_floats_as_deep_as_it_is_dense_rides_the_waves_and_drifts_down_a_river() {
    let mut yard = Yard::new(level(-30.0));
    yard.app.world_mut().entity_mut(yard.terrain).insert(Sea::default().with_waves(0.0));
    let raft = |place: Place, density| {
        (
            RigidBody::Dynamic,
            Collider::cuboid(3.0, 1.0, 3.0),
            Buoyancy::new(density),
            GeoPose::at(place),
        )
    };
    let rafts = [(0.0, 0.25), (10.0, 0.7), (20.0, 2.0)].map(|(east_m, density)| {
        yard.launch(raft(beside(CORNER, east_m, 0.0).at_height(2.0), density))
    });
    yard.run(rafts[0], 20.0);
    let heights_m = rafts.map(|raft| yard.place(raft).height_m);
    let is_right = |(found_m, wanted_m): (&f64, f64)| (found_m - wanted_m).abs() < 0.03;
    assert!(heights_m.iter().zip([0.25, -0.2, -29.5]).all(is_right), "{heights_m:?}");

    yard.app.world_mut().entity_mut(yard.terrain).insert(Sea::default().with_wind(10.0, 0.0));
    yard.run(rafts[0], 5.0);
    let (mut heaves_m, mut misses_m) = (Vec::new(), Vec::new());
    for _ in 0..40 {
        yard.run(rafts[0], 0.5);
        let place = yard.place(rafts[0]);
        let surface = move |water: WaterSurface| water.at(place).unwrap().place.height_m;
        heaves_m.push(place.height_m - 0.25);
        misses_m
            .push(place.height_m - 0.25 - yard.app.world_mut().run_system_once(surface).unwrap());
    }
    let spread =
        |all: &[f64]| (all.iter().map(|it| it * it).sum::<f64>() / all.len() as f64).sqrt();
    assert!(
        spread(&heaves_m) > 0.25 && spread(&misses_m) < 0.3 * spread(&heaves_m),
        "{heaves_m:?} {misses_m:?}"
    );

    let mut yard = Yard::new(level(50.0));
    let course = [-20.0, 100.0].map(|north_m| beside(CORNER, 0.0, north_m).at_height(49.5));
    yard.app.world_mut().spawn(River::new(course, 30.0).with_depth_m(3.0).with_speed_m_s(1.5));
    let log = yard.launch(raft(CORNER.at_height(50.0), 0.5));
    yard.run(log, 20.0);
    let gone = EARTH.local_frame(CORNER).to_local(EARTH.to_body(yard.place(log)));
    assert!(gone.distance(DVec3::new(0.0, 49.5, -29.0)) < 1.5, "{gone}");
}
