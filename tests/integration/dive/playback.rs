//! Vehicles, the clock and cameras, with no renderer.

use std::{net::UdpSocket, time::Duration};

use bevy::{
    camera::{ComputedCameraValues, RenderTargetInfo},
    prelude::*,
};
use bevy_fathom::{
    dive::{DiveCamera, DiveClock, DiveView, NmeaFeed, Seabed, Track, Vehicle},
    prelude::*,
    stream::predict::Nothing,
    terrain::{AreaOfInterest, Prediction, PreloadProgress, Route, TerrainBudget},
};

use super::{START_S, as_csv, eastward, read};
use crate::{
    plugin::{app, run_until, settle},
    support::EARTH,
};

/// Ripples on a floor 500 m down, which rises by 100 m east of the fifth minute.
fn sea(app: &mut App) -> Entity {
    let floor = Procedural::from_map(2.0, |at| {
        (0.5 * (at.x * 4e4).sin() - if at.x < 10.0027 { 500.0 } else { 400.0 }) as f32
    });
    app.world_mut().spawn(Terrain::new(EARTH).with_heights(floor)).id()
}

/// A camera as Bevy would have set it up for a small window.
fn camera() -> Camera {
    let target_info =
        Some(RenderTargetInfo { physical_size: UVec2::new(160, 90), scale_factor: 1.0 });
    let clip_from_view =
        Mat4::perspective_infinite_reverse_rh(std::f32::consts::FRAC_PI_4, 16.0 / 9.0, 0.1);
    Camera {
        computed: ComputedCameraValues { clip_from_view, target_info, ..default() },
        ..default()
    }
}

fn place_of(app: &App, entity: Entity) -> Place {
    app.world().get::<GeoPose>(entity).unwrap().place
}

#[test]
fn vehicles_share_one_clock_which_waits_at_the_end() {
    let mut app = app();
    sea(&mut app);
    let vehicles = [eastward(0..100, |time_s| time_s), eastward(50..200, |_| 30.0)]
        .map(|track| app.world_mut().spawn(Vehicle::new(track)).id());
    (0..3).for_each(|_| app.update());
    assert_eq!(app.world().resource::<DiveClock>().time_s, START_S);
    let mut clock = app.world_mut().resource_mut::<DiveClock>();
    (clock.playing, clock.speed) = (true, 75.0);
    (0..10).for_each(|_| app.update());
    let [a, b] = vehicles.map(|vehicle| place_of(&app, vehicle));
    assert!(
        a.map.distance(b.map) < 1e-9 && (a.height_m + 75.0).abs() < 1e-3 && b.height_m == -30.0,
        "{a:?} {b:?}"
    );
    (0..30).for_each(|_| app.update());
    assert_eq!(app.world().resource::<DiveClock>().time_s, START_S + 199.0);
}

#[test]
fn a_vehicle_that_the_grid_would_bury_rests_on_it_and_says_so() {
    let mut app = app();
    sea(&mut app);
    let [clear, buried] = [290, 600]
        .map(|end_s| app.world_mut().spawn(Vehicle::new(eastward(0..end_s, |_| 490.0))).id());
    app.world_mut().resource_mut::<DiveClock>().time_s = START_S + 500.0;
    run_until(&mut app, |world| {
        world.query::<&Seabed>().iter(world).all(|seabed| seabed.spacing_m() == Some(2.0))
    });
    let [none, warning] =
        [clear, buried].map(|vehicle| app.world().get::<Seabed>(vehicle).unwrap().warning());
    assert!(none.is_none() && warning.as_ref().is_some_and(|warning| warning.starts_with("50% ") && warning.contains("2 m cells")), "{warning:?}");
    assert!(
        (place_of(&app, buried).height_m + 399.0).abs() < 0.6
            && place_of(&app, clear).height_m == -490.0
    );
}

#[test]
fn each_view_has_the_vehicle_where_it_should_be_at_any_exaggeration() {
    let mut app = app();
    let terrain = sea(&mut app);
    let track = eastward(0..290, |time_s| 300.0 + time_s / 2.0);
    let vehicle = app.world_mut().spawn(Vehicle::new(track.clone())).id();
    let eye = app.world_mut().spawn(DiveCamera::new(vehicle, DiveView::Chase)).id();
    app.world_mut().resource_mut::<DiveClock>().time_s = START_S + 100.0;
    for (view, factor) in [DiveView::Chase, DiveView::Pilot, DiveView::Orbit, DiveView::Top]
        .into_iter()
        .flat_map(|view| [(view, 1.0), (view, 5.0)])
    {
        app.world_mut().entity_mut(terrain).insert(Exaggeration(factor));
        app.world_mut().get_mut::<DiveCamera>(eye).unwrap().set_view(view);
        (0..4).for_each(|_| app.update());
        let (frame, to_view) = (
            app.world().get::<TerrainFrame>(terrain).unwrap(),
            app.world().get::<GlobalTransform>(eye).unwrap().affine().inverse(),
        );
        let seen = |time_s: f64| {
            to_view.transform_point3(frame.to_world(track.pose_at(START_S + time_s).unwrap().place))
        };
        let is_in_view = |at: Vec3| at.truncate().abs().max_element() < -0.414 * at.z;
        let drawn = to_view
            .transform_point3(app.world().get::<GlobalTransform>(vehicle).unwrap().translation());
        assert!(drawn.distance(seen(100.0)) < 0.01, "{view:?}");
        assert!(
            match view {
                DiveView::Chase => drawn.distance(Vec3::NEG_Z * 9.0) < 0.01,
                DiveView::Pilot =>
                    drawn.z > 1.0
                        && drawn.length() < 2.0
                        && (app.world().get::<GeoPose>(eye).unwrap().heading_deg - 90.0).abs() < 0.1,
                _ => [0.0, 289.0]
                    .map(seen)
                    .into_iter()
                    .all(|end| is_in_view(end) && !is_in_view(end * Vec3::new(9.0, 9.0, 1.0))),
            },
            "{view:?} at {factor}: {drawn}"
        );
    }
    run_until(&mut app, |world| world.entity(terrain).contains::<AreaOfInterest>());
    app.world_mut().entity_mut(eye).remove::<DiveCamera>();
    app.update();
    assert!(
        !app.world().entity(terrain).contains::<AreaOfInterest>()
            && !app.world().entity(eye).contains::<Route>()
    );
}

#[test]
fn playback_never_waits_for_a_tile_that_takes_a_second() {
    let waits = |follows: bool| {
        let mut app = app();
        let terrain = sea(&mut app);
        let track = eastward(0..290, |_| 496.0);
        let vehicle = app.world_mut().spawn(Vehicle::new(track)).id();
        let sharp = (camera(), TerrainViewer::default().with_detail(3.0));
        let eye = app.world_mut().spawn((sharp, DiveCamera::new(vehicle, DiveView::Pilot))).id();
        run_until(&mut app, |world| {
            world.get::<PreloadProgress>(eye).is_some_and(|progress| progress.finished)
        });
        settle(&mut app);
        if !follows {
            app.world_mut().entity_mut(eye).remove::<DiveCamera>();
            app.world_mut().entity_mut(terrain).insert(Prediction::new(Nothing));
        }
        app.world_mut().entity_mut(terrain).insert(
            TerrainBudget::default().with_max_builds(200).with_min_delay(Duration::from_secs(1)),
        );
        let mut clock = app.world_mut().resource_mut::<DiveClock>();
        (clock.playing, clock.speed) = (true, 10.0);
        let waiting = (0..280).filter(|&frame| {
            if !follows {
                let pose = *app.world().get::<GeoPose>(vehicle).unwrap();
                app.world_mut().entity_mut(eye).insert(pose.facing(90.0, -20.0));
            }
            app.update();
            // The app's clock is simulated, so builds are given real time while it stands still.
            app.insert_resource(bevy::time::TimeUpdateStrategy::ManualDuration(Duration::ZERO));
            run_until(&mut app, |world| world.get::<TerrainStatus>(terrain).unwrap().building == 0);
            app.insert_resource(bevy::time::TimeUpdateStrategy::ManualDuration(
                Duration::from_millis(100),
            ));
            frame > 40 && app.world().get::<TerrainStatus>(terrain).unwrap().pending > 0
        });
        waiting.count()
    };
    let (following, blind) = (waits(true), waits(false));
    assert!(following == 0 && blind > 20, "{following} and {blind}");
}

#[test]
fn a_live_feed_gives_the_track_that_its_recording_does() {
    let sentence =
        |body: String| format!("${body}*{:02X}\r\n", body.bytes().fold(0, |sum, byte| sum ^ byte));
    let second = |n: u32| {
        let clock = if n < 5 { 235_955 + n } else { n - 5 };
        let date = (n == 2).then(|| sentence(format!("GPZDA,{clock:06},04,03,2024,,")));
        sentence(format!("GPGGA,{clock:06},3645.00{n},N,12203.000,W,1,08,1.0,-{},M,,M,,", 100 + n))
            + &sentence(format!("HEHDT,{n}.5,T"))
            + &date.unwrap_or_default()
    };
    let seconds: Vec<String> = (0..10)
        .map(second)
        .chain(["$GPGGA,000005,3645.0,N,12203.0,W,1,08,1.0,-1,M,,M,,*00\r\n".into()])
        .collect();
    let (mut app, feed) = (app(), NmeaFeed::bind("127.0.0.1:0").unwrap());
    let (address, sender) = (feed.address().unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
    sea(&mut app);
    let vehicle = app.world_mut().spawn((feed, Vehicle::new(Track::new("live")))).id();
    app.world_mut().resource_mut::<DiveClock>().playing = true;
    for datagram in &seconds {
        sender.send_to(datagram.as_bytes(), address).unwrap();
        app.update();
    }
    run_until(&mut app, |world| {
        world.get::<NmeaFeed>(vehicle).unwrap().skipped() == 1
            && world.get::<GeoPose>(vehicle).unwrap().place.height_m == -109.0
    });
    assert_eq!(
        as_csv(&app.world().get::<Vehicle>(vehicle).unwrap().track),
        as_csv(&read(&seconds.concat()))
    );
    assert_eq!(app.world().resource::<DiveClock>().time_s, START_S + 14.0 * 3_600.0 + 4.0);
}
