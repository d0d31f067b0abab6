//! The four cameras, steered through Bevy's input messages.

use bevy::{
    camera::{RenderTargetInfo, Viewport},
    input::{
        ButtonState, InputPlugin,
        mouse::{MouseButtonInput, MouseScrollUnit, MouseWheel},
        touch::TouchPhase,
    },
    prelude::*,
};
use bevy_fathom::{
    navigation::{FlyTo, InputTaken, Steering, TourPlayer},
    prelude::*,
    sculpt::{Hole, Stroke},
};

use super::{CORNER, beside, drawn_m, hills, with_ground};
use crate::{
    plugin::{app, settle},
    support::{EARTH, sequence},
};

const WINDOW: Entity = Entity::PLACEHOLDER;

struct Desk {
    app: App,
    camera: Entity,
}

/// A camera in a window of 800 x 600, as Bevy's renderer would set it up.
fn lens(left: u32, width: u32, mut projection: Projection) -> impl Bundle {
    projection.update(width as f32, 600.0);
    let viewport = Viewport {
        physical_position: UVec2::new(left, 0),
        physical_size: UVec2::new(width, 600),
        ..default()
    };
    let mut camera = Camera { viewport: Some(viewport), ..default() };
    camera.computed.clip_from_view = projection.get_clip_from_view();
    camera.computed.target_info =
        Some(RenderTargetInfo { physical_size: UVec2::new(800, 600), scale_factor: 1.0 });
    (camera, projection, TerrainViewer::default().with_detail(0.15))
}

impl Desk {
    fn new(camera: impl Bundle) -> Self {
        let mut app = app();
        app.add_plugins(InputPlugin);
        app.world_mut().spawn(hills());
        let camera = app.world_mut().spawn((lens(0, 800, default()), camera)).id();
        settle(&mut app);
        Self { app, camera }
    }

    fn pose(&self) -> GeoPose {
        *self.app.world().get(self.camera).unwrap()
    }

    fn clearance_m(&mut self) -> f64 {
        let place = self.pose().place;
        place.height_m - drawn_m(self.app.world_mut(), place)
    }

    fn send(&mut self, message: impl Message) {
        self.app.world_mut().write_message(message);
        self.app.update();
    }

    fn point(&mut self, position: Vec2) {
        self.send(CursorMoved { window: WINDOW, position, delta: None });
    }

    fn drag(&mut self, button: MouseButton, from: Vec2, to: Vec2) {
        self.point(from);
        self.send(MouseButtonInput { button, state: ButtonState::Pressed, window: WINDOW });
        (1..=5).for_each(|n| self.point(from.lerp(to, n as f32 / 5.0)));
        self.send(MouseButtonInput { button, state: ButtonState::Released, window: WINDOW });
    }

    fn wheel(&mut self, y: f32) {
        self.send(MouseWheel {
            unit: MouseScrollUnit::Line,
            x: 0.0,
            y,
            window: WINDOW,
            phase: TouchPhase::Moved,
        });
    }

    /// Fingers that each go from one point to another, and rest there for some frames.
    fn swipe(&mut self, paths: &[[Vec2; 2]], rest: usize) {
        let moves = [(TouchPhase::Started, 0.0), (TouchPhase::Moved, 0.5)]
            .into_iter()
            .chain(vec![(TouchPhase::Moved, 1.0); 1 + rest]);
        for (phase, share) in moves.chain([(TouchPhase::Ended, 1.0)]) {
            for (id, [from, to]) in (0..).zip(paths) {
                self.app.world_mut().write_message(TouchInput {
                    phase,
                    position: from.lerp(*to, share),
                    window: WINDOW,
                    force: None,
                    id,
                });
            }
            self.app.update();
        }
    }

    /// Each frame is a tenth of a second.
    fn hold(&mut self, key: KeyCode, frames: usize) {
        self.app.world_mut().resource_mut::<ButtonInput<KeyCode>>().press(key);
        (0..frames).for_each(|_| self.app.update());
        self.app.world_mut().resource_mut::<ButtonInput<KeyCode>>().release(key);
    }

    fn seen_at(&mut self, at: Vec2) -> Place {
        let camera = self.app.world().entity(self.camera);
        let ray =
            camera.get::<Camera>().unwrap().viewport_to_world(camera.get().unwrap(), at).unwrap();
        with_ground(self.app.world_mut(), move |ground| {
            ground.cast_ray(ray, f32::MAX).unwrap().place
        })
    }

    #[track_caller]
    fn assert_sees(&self, place: Place, at: Vec2) {
        let world = self.app.world();
        let position =
            world.try_query::<&TerrainFrame>().unwrap().single(world).unwrap().to_world(place);
        let camera = world.entity(self.camera);
        let shown = camera
            .get::<Camera>()
            .unwrap()
            .world_to_viewport(camera.get().unwrap(), position)
            .unwrap();
        assert!(shown.distance(at) < 1.5, "{shown} and not {at}");
    }
}

fn apart_m(a: Place, b: Place) -> f64 {
    EARTH.to_body(a.at_height(0.0)).distance(EARTH.to_body(b.at_height(0.0)))
}

#[test]
fn the_globe_is_grabbed_and_zoomed_by_mouse_and_by_fingers() {
    let (from, to) = (Vec2::new(330.0, 250.0), Vec2::new(500.0, 390.0));
    for (place, pitch_deg) in
        [(Place::geodetic(179.9, 89.5, 5e6), -90.0), (Place::geodetic(180.0, -20.0, 900.0), -50.0)]
    {
        let mut desk =
            Desk::new((GlobeCamera::default(), GeoPose::at(place).facing(40.0, pitch_deg)));
        let grabbed = desk.seen_at(from);
        desk.drag(MouseButton::Left, from, to);
        desk.assert_sees(grabbed, to);
        desk.wheel(2.0);
        desk.assert_sees(grabbed, to);
        assert!(
            (0.55..0.72).contains(&(desk.pose().place.height_m / place.height_m)),
            "{:?}",
            desk.pose()
        );

        // The ground has moved a little as it gained detail, and each zoom would magnify that.
        settle(&mut desk.app);
        let grabbed = desk.seen_at(to);
        desk.swipe(&[[to, from]], 0);
        desk.assert_sees(grabbed, from);
        settle(&mut desk.app);
        let (grabbed, before_m) = (desk.seen_at(from), desk.pose().place.height_m);
        desk.swipe(
            &[-1.0, 1.0].map(|side| [40.0, 80.0].map(|apart| from + Vec2::X * side * apart)),
            0,
        );
        desk.assert_sees(grabbed, from);
        assert!((0.4..0.6).contains(&(desk.pose().place.height_m / before_m)));
    }
}

#[test]
fn a_map_stays_north_up_but_still_crosses_the_pole() {
    let (from, to) = (Vec2::new(200.0, 200.0), Vec2::new(600.0, 450.0));
    let mut desk =
        Desk::new((MapCamera::default(), GeoPose::at(Place::geodetic(-179.9, 60.0, 2e5))));
    let grabbed = desk.seen_at(from);
    desk.drag(MouseButton::Left, from, to);
    desk.assert_sees(grabbed, to);
    assert!(
        desk.pose().place.lon_deg() > 170.0
            && (desk.pose().heading_deg, desk.pose().pitch_deg) == (0.0, -90.0)
    );
    desk.hold(KeyCode::KeyW, 220);
    assert!(
        desk.pose().place.lon_deg().abs() < 10.0 && desk.pose().place.lat_deg() < 85.0,
        "{:?}",
        desk.pose()
    );

    let flat = Projection::Orthographic(OrthographicProjection {
        scale: 10.0,
        far: 1e6,
        ..OrthographicProjection::default_3d()
    });
    desk.app.world_mut().entity_mut(desk.camera).insert(lens(0, 800, flat));
    settle(&mut desk.app);
    let under = desk.seen_at(to);
    desk.wheel(3.0);
    let zoomed = desk.app.world().get::<Projection>(desk.camera).unwrap().clone();
    assert!(matches!(&zoomed, Projection::Orthographic(lens) if (lens.scale - 5.12).abs() < 1e-3));
    desk.app.world_mut().entity_mut(desk.camera).insert(lens(0, 800, zoomed));
    desk.assert_sees(under, to);
}

#[test]
fn flight_is_as_fast_as_it_is_high_and_curves_with_the_planet() {
    for height_m in [2_000.0, 200_000.0] {
        let start = Place::geodetic(179.99, 0.0, height_m);
        let mut desk = Desk::new((FlyCamera::default(), GeoPose::at(start).facing(90.0, 0.0)));
        desk.hold(KeyCode::KeyW, 50);
        let end = desk.pose();
        assert!(
            (apart_m(end.place, start) / height_m - 5.0).abs() < 0.3 && end.place.lon_deg() < 0.0,
            "{end:?}"
        );
        assert!((end.place.height_m - height_m).abs() < 1e-6 && end.pitch_deg == 0.0);
        let eye = desk.app.world().get::<Transform>(desk.camera).unwrap();
        assert!(eye.up().distance(Vec3::Y) < 1e-3);
    }
}

#[test]
fn a_walker_stays_on_the_ground_by_keys_and_by_thumb() {
    let mut desk = Desk::new((
        GlobeCamera::default(),
        GeoPose::at(beside(CORNER, 0.0, -10.0).at_height(5_000.0)),
    ));
    desk.app.world_mut().entity_mut(desk.camera).insert(WalkCamera::default());
    settle(&mut desk.app);
    assert!(desk.app.world().get::<GlobeCamera>(desk.camera).is_none());
    let start = desk.pose().place;
    for _ in 0..50 {
        desk.hold(KeyCode::KeyW, 1);
        assert!((desk.clearance_m() - 1.7).abs() < 0.5);
    }
    desk.swipe(&[[Vec2::new(100.0, 400.0), Vec2::new(100.0, 200.0)]], 48);
    assert!(apart_m(desk.pose().place, beside(start, 0.0, 30.0)) < 0.01, "{:?}", desk.pose());
    desk.swipe(&[[Vec2::new(400.0, 300.0), Vec2::new(760.0, 300.0)]], 0);
    assert!((desk.pose().heading_deg - 90.0).abs() < 0.01);
}

#[test]
fn no_input_takes_any_camera_into_the_ground() {
    let mut next = sequence(4);
    let mut desk =
        Desk::new((GlobeCamera::default(), GeoPose::at(Place::geodetic(0.0, -90.0, 150.0))));
    for round in 0..240 {
        let mut camera = desk.app.world_mut().entity_mut(desk.camera);
        match round {
            60 => _ = camera.insert(FlyCamera::default()),
            120 => _ = camera.insert(WalkCamera::default()),
            180 => _ = camera.insert(MapCamera::default()),
            _ => {}
        }
        let [from, to] = [(); 2].map(|()| Vec2::new(800.0 * next() as f32, 600.0 * next() as f32));
        match round % 6 {
            0 => desk.drag(MouseButton::Left, from, to),
            1 => desk.drag(MouseButton::Right, from, to),
            2 => desk.wheel(14.0 * next() as f32 - 3.0),
            3 => desk.swipe(&[[from, to], [to, from.yx()]], 0),
            n => desk.hold([KeyCode::KeyW, KeyCode::KeyQ][n - 4], 4),
        }
        assert!(desk.clearance_m() > 0.5, "round {round}: {:?}", desk.pose());
    }
}

#[test]
fn input_goes_to_the_viewport_under_the_pointer_unless_it_is_taken() {
    let start = GlobeCamera::above(10.0, 10.0, 5e4);
    let mut desk = Desk::new(start);
    desk.app.world_mut().entity_mut(desk.camera).insert(lens(0, 400, default()));
    let right = desk.app.world_mut().spawn((start, lens(400, 400, default()))).id();
    desk.drag(MouseButton::Left, Vec2::new(450.0, 300.0), Vec2::new(390.0, 300.0));
    assert!(desk.pose() == start.1 && desk.app.world().get::<GeoPose>(right) != Some(&start.1));

    let mut taken = desk.app.world_mut().resource_mut::<InputTaken>();
    (taken.pointer, taken.keyboard) = (true, true);
    desk.drag(MouseButton::Left, Vec2::splat(100.0), Vec2::splat(200.0));
    desk.wheel(1.0);
    desk.hold(KeyCode::KeyW, 2);
    desk.swipe(&[[Vec2::splat(100.0), Vec2::splat(200.0)]], 0);
    assert_eq!(desk.pose(), start.1);
    desk.app.insert_resource(InputTaken::default());
    desk.hold(KeyCode::KeyW, 2);
    assert_ne!(desk.pose(), start.1);
}

#[test]
fn a_flight_rises_over_the_antimeridian_and_arrives() {
    let mut desk = Desk::new(GlobeCamera::above(170.0, 10.0, 1_000.0));
    let goal = GeoPose::at(Place::geodetic(-160.0, -5.0, 2_000.0)).facing(80.0, -20.0);
    desk.app.world_mut().entity_mut(desk.camera).insert(FlyTo::new(goal));
    let mut highest_m = 0.0f64;
    while highest_m == 0.0 || desk.app.world().get::<TourPlayer>(desk.camera).is_some() {
        desk.app.update();
        highest_m = highest_m.max(desk.pose().place.height_m);
        assert!(desk.pose().place.lon_deg().abs() > 159.0);
    }
    assert!(
        highest_m > 1e6
            && apart_m(desk.pose().place, goal.place) < 0.01
            && (desk.pose().pitch_deg + 20.0).abs() < 1e-6
    );
}

#[test]
fn a_games_own_camera_flies_from_where_it_is_and_is_then_its_own_again() {
    let mut app = crate::plugin::app();
    let start = Place::geodetic(30.0, 60.0, 0.0);
    let terrain = app.world_mut().spawn((Terrain::new(EARTH), TerrainOrigin(Some(start)))).id();
    let own = Transform::from_xyz(0.0, 100.0, 0.0).looking_to(Vec3::new(1.0, -1.0, 0.0), Vec3::Y);
    let end = super::beside(start, 300.0, 0.0).at_height(50.0);
    let flight = FlyTo::new(GeoPose::at(end)).with_duration(std::time::Duration::from_secs(20));
    let camera = app.world_mut().spawn((own, flight)).id();
    app.update();
    let first = *app.world().get::<Transform>(camera).unwrap();
    assert!(first.translation.distance(own.translation) < 1.0, "{first:?}");
    assert!(first.rotation.angle_between(own.rotation) < 0.02, "{first:?}");
    crate::plugin::run_until(&mut app, |world| world.get::<GeoPose>(camera).is_none());
    let frame = app.world().get::<TerrainFrame>(terrain).unwrap();
    assert!(
        app.world().get::<Transform>(camera).unwrap().translation.distance(frame.to_world(end))
            < 0.01
    );
}

#[test]
fn a_camera_that_coarse_ground_has_lifted_sinks_back() {
    let mut app = app();
    let place = Place::geodetic(10.01, 20.01, 4.0);
    // A pit that only fine tiles show.
    let pit = Procedural::from_map(20.0, move |map| {
        (map.distance(place.map) * 3e4 - 60.0).clamp(0.0, 150.0) as f32
    });
    app.world_mut().spawn(Terrain::new(EARTH).with_heights(pit));
    let camera = (FlyCamera::default(), GeoPose::at(place), lens(0, 800, Projection::default()));
    let camera = app.world_mut().spawn(camera).id();
    let height_m = |world: &World| world.get::<GeoPose>(camera).unwrap().place.height_m;
    crate::plugin::run_until(&mut app, |world| height_m(world) > 100.0);
    crate::plugin::run_until(&mut app, |world| height_m(world) == 4.0);
}

#[test]
fn a_gamepad_flies_and_turns_the_camera_that_names_it() {
    use bevy::input::gamepad::{Gamepad, GamepadAxis};

    let start = GeoPose::at(CORNER.at_height(500.0));
    let mut desk = Desk::new((FlyCamera::default(), start));
    let mut pad = Gamepad::default();
    pad.analog_mut().set(GamepadAxis::LeftStickY, 1.0);
    pad.analog_mut().set(GamepadAxis::RightStickX, 0.5);
    let pad = desk.app.world_mut().spawn(pad).id();
    (0..5).for_each(|_| desk.app.update());
    let moved = desk.pose();
    assert!(
        moved.place.lat_deg() > start.place.lat_deg() && (10.0..30.0).contains(&moved.heading_deg),
        "{moved:?}"
    );

    let other = (
        lens(0, 100, default()),
        FlyCamera::default(),
        start,
        Steering::default().with_gamepad(pad),
    );
    let other = desk.app.world_mut().spawn(other).id();
    (0..5).for_each(|_| desk.app.update());
    assert!(
        desk.pose() == moved && desk.app.world().get::<GeoPose>(other).unwrap().heading_deg > 10.0
    );
}

#[test]
fn input_goes_to_the_window_that_has_the_cursor_and_a_click_can_capture_it() {
    use bevy::{
        camera::RenderTarget,
        input::{
            keyboard::{Key, KeyboardInput},
            mouse::MouseMotion,
        },
        window::{CursorGrabMode, CursorOptions, WindowRef},
    };

    let start = GeoPose::at(CORNER.at_height(500.0));
    let mut desk =
        Desk::new((FlyCamera::default(), start, Steering::default().with_captured_cursor()));
    let [own, other] = [(); 2].map(|()| desk.app.world_mut().spawn(Window::default()).id());
    desk.app
        .world_mut()
        .entity_mut(desk.camera)
        .insert(RenderTarget::Window(WindowRef::Entity(own)));
    let turn_deg = |desk: &mut Desk, window| {
        let before_deg = desk.pose().heading_deg;
        desk.send(CursorMoved { window, position: Vec2::splat(100.0), delta: None });
        desk.send(MouseButtonInput {
            button: MouseButton::Left,
            state: ButtonState::Pressed,
            window,
        });
        desk.send(CursorMoved { window, position: Vec2::new(300.0, 100.0), delta: None });
        desk.send(MouseButtonInput {
            button: MouseButton::Left,
            state: ButtonState::Released,
            window,
        });
        desk.send(MouseMotion { delta: Vec2::X * 70.0 });
        let grab = desk.app.world().get::<CursorOptions>(own).unwrap().grab_mode;
        ((desk.pose().heading_deg - before_deg).round(), grab)
    };
    assert_eq!(turn_deg(&mut desk, other), (0.0, CursorGrabMode::None));
    assert_eq!(turn_deg(&mut desk, own), (7.0, CursorGrabMode::Locked));
    let (logical_key, state) = (Key::Escape, ButtonState::Pressed);
    desk.send(KeyboardInput {
        key_code: KeyCode::Escape,
        logical_key,
        state,
        text: None,
        repeat: false,
        window: own,
    });
    assert!(desk.app.world().get::<CursorOptions>(own).unwrap().visible);
}

#[test]
fn a_flying_camera_goes_under_the_ground_only_through_a_hole_and_until_it_comes_up() {
    let mut desk = Desk::new((FlyCamera::default(), GeoPose::at(CORNER.at_height(200.0))));
    let world = desk.app.world_mut();
    let hole = Stroke::set_hole(1, Hole::circle(CORNER, 3.0));
    world.query::<&mut Sculpt>().single_mut(world).unwrap().push(hole);
    settle(&mut desk.app);
    let mut is_under_at = |(east_m, height_m): (f64, f64)| {
        let pose = GeoPose::at(beside(CORNER, east_m, 0.0).at_height(height_m));
        desk.app.world_mut().entity_mut(desk.camera).insert(pose);
        desk.app.update();
        desk.pose().place.height_m == -150.0
    };
    let path = [(9.0, -150.0), (0.0, -150.0), (9.0, -150.0), (9.0, 200.0), (9.0, -150.0)];
    assert_eq!(path.map(&mut is_under_at), [false, true, true, false, false]);
}
