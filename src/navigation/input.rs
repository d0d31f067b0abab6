//! From the mouse, the keys, gamepads and fingers to what they ask of a camera.

use bevy::{
    camera::RenderTarget,
    ecs::system::SystemParam,
    input::{
        mouse::{AccumulatedMouseMotion, AccumulatedMouseScroll, MouseScrollUnit},
        touch::Touch,
    },
    math::{DVec2, DVec3},
    platform::collections::HashMap,
    prelude::*,
    window::PrimaryWindow,
};
use bevy_input::gamepad::{Gamepad, GamepadButton};

const DRAG_DEG_PER_PX: f64 = 0.25;
/// The share of the way to the ground that is left after one notch of the wheel.
const ZOOM_PER_NOTCH: f64 = 0.8;
/// How far a finger goes to push a stick all the way.
const STICK_PX: f32 = 60.0;
/// For a captured mouse, whose counts are finer than pixels.
const LOOK_DEG_PER_COUNT: f64 = 0.1;
/// How much faster than the arrows a gamepad's stick turns.
const STICK_TURN: f64 = 2.5;
const BUTTONS: [MouseButton; 3] = [MouseButton::Left, MouseButton::Right, MouseButton::Middle];

/// What a user interface has taken for itself, which cameras then ignore.
///
/// The `InspectorPlugin` sets it from egui. For another interface, set it before the
/// [`NavigationSystems`](super::NavigationSystems).
#[derive(Resource, Clone, Copy, Debug, Default, PartialEq, Eq, Reflect)]
#[reflect(Resource, Default)]
#[non_exhaustive]
pub struct InputTaken {
    /// The mouse and touches.
    pub pointer: bool,
    /// The keys.
    pub keyboard: bool,
}

/// In logical pixels of the window.
#[derive(Resource, Default)]
pub(crate) struct Pointer {
    /// Where the cursor was before this frame, and where it is.
    path: Option<[Vec2; 2]>,
    /// The window that the cursor or a finger was last in, and the one that has captured the cursor.
    window: Option<Entity>,
    pub(super) captor: Option<Entity>,
    /// Where a drag began, or else the cursor.
    anchor: Option<Vec2>,
    /// The same as `path`, for each finger. Bevy's own last position is that of the last event.
    fingers: HashMap<u64, [Vec2; 2]>,
}

pub(super) fn track_pointer(
    (mut moves, mut taps): (MessageReader<CursorMoved>, MessageReader<TouchInput>),
    buttons: Option<Res<ButtonInput<MouseButton>>>,
    touches: Option<Res<Touches>>,
    mut pointer: ResMut<Pointer>,
) {
    let moved = moves.read().last();
    let window = taps.read().last().map(|tap| tap.window).or(moved.map(|moved| moved.window));
    let is_same_window = window.is_none() || window == pointer.window;
    let before = pointer.path.map(|[_, at]| at).filter(|_| is_same_window);
    let now = moved.map(|moved| moved.position).or(before);
    pointer.window = window.or(pointer.window);
    let is_held = |buttons: &ButtonInput<_>| {
        BUTTONS.iter().any(|&button| buttons.pressed(button) && !buttons.just_pressed(button))
    };
    // The cursor may have come from anywhere in the frame of a press.
    let was_held = buttons.as_deref().is_some_and(is_held);
    pointer.path = now.map(|now| [before.filter(|_| was_held).unwrap_or(now), now]);
    if !was_held {
        pointer.anchor = now;
    }
    if let Some(touches) =
        touches.filter(|touches| touches.iter().next().is_some() || !pointer.fingers.is_empty())
    {
        let path = |touch: &Touch| {
            [
                pointer.fingers.get(&touch.id()).map_or(touch.position(), |path| path[1]),
                touch.position(),
            ]
        };
        pointer.fingers = touches.iter().map(|touch| (touch.id(), path(touch))).collect();
    }
}

/// What one camera is asked to do in this frame. Angles are in degrees, right and up.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Gesture {
    /// A drag of the left button or of one finger: from where, and to where.
    pub drag: Option<[Vec2; 2]>,
    /// From the right button, or two fingers.
    pub orbit_deg: DVec2,
    /// From the middle button.
    pub look_deg: DVec2,
    /// What a distance is multiplied by, and toward which point.
    pub zoom: Option<(f64, Option<Vec2>)>,
    /// Right, up and ahead, each from -1 to 1.
    pub stick: DVec3,
    pub arrows: DVec2,
    pub hurries: bool,
}

impl Gesture {
    /// For a camera that any drag turns.
    pub fn any_turn_deg(&self) -> DVec2 {
        self.drag.map_or(DVec2::ZERO, degrees) + self.orbit_deg + self.look_deg
    }
}

fn degrees([from, to]: [Vec2; 2]) -> DVec2 {
    (to - from).as_dvec2() * DVec2::new(DRAG_DEG_PER_PX, -DRAG_DEG_PER_PX)
}

/// Most are missing in an app without Bevy's input.
#[derive(SystemParam)]
pub(crate) struct Controls<'w, 's> {
    targets: Query<'w, 's, &'static RenderTarget>,
    primary: Query<'w, 's, Entity, With<PrimaryWindow>>,
    gamepads: Query<'w, 's, (Entity, &'static Gamepad)>,
    motion: Option<Res<'w, AccumulatedMouseMotion>>,
    keys: Option<Res<'w, ButtonInput<KeyCode>>>,
    buttons: Option<Res<'w, ButtonInput<MouseButton>>>,
    wheel: Option<Res<'w, AccumulatedMouseScroll>>,
    touches: Option<Res<'w, Touches>>,
    taken: Option<Res<'w, InputTaken>>,
    pointer: Option<Res<'w, Pointer>>,
    time: Res<'w, Time<Real>>,
}

impl Controls<'_, '_> {
    /// The frame's length, but no more than a moment: a stall must not throw the camera.
    pub(super) fn seconds(&self) -> f64 {
        self.time.delta_secs_f64().min(0.25)
    }

    /// The window that a camera draws in.
    pub(super) fn window_of(&self, camera: Entity) -> Option<Entity> {
        let RenderTarget::Window(window) = self.targets.get(camera).ok()? else { return None };
        Some(window.normalize(self.primary.iter().next())?.entity())
    }

    /// False only if the pointer is known to be in another window than the camera's.
    pub(super) fn shares_window(&self, camera: Entity) -> bool {
        let window = self.pointer.as_ref().and_then(|pointer| pointer.window);
        window.zip(self.window_of(camera)).is_none_or(|(a, b)| a == b)
    }

    /// Adds the gamepads that a camera listens to.
    pub(super) fn read_gamepads(&self, gesture: &mut Gesture, listens: impl Fn(Entity) -> bool) {
        for (_, pad) in self.gamepads.iter().filter(|&(entity, _)| listens(entity)) {
            let [sinks, rises] = [GamepadButton::LeftTrigger2, GamepadButton::RightTrigger2]
                .map(|trigger| pad.get(trigger).unwrap_or(0.0));
            gesture.stick +=
                Vec3::new(pad.left_stick().x, rises - sinks, pad.left_stick().y).as_dvec3();
            // Small pushes are made smaller, for aiming.
            gesture.arrows +=
                (pad.right_stick() * pad.right_stick().length()).as_dvec2() * STICK_TURN;
            gesture.hurries |= pad.pressed(GamepadButton::LeftThumb);
        }
    }

    pub(super) fn points_at(&self, camera: &Camera) -> bool {
        let anchor = self.pointer.as_ref().and_then(|pointer| pointer.anchor);
        anchor
            .zip(camera.logical_viewport_rect())
            .is_some_and(|(at, viewport)| viewport.contains(at))
    }

    /// `has_focus` gives it the mouse and the keys. Fingers go to the viewport that they began in.
    pub(super) fn gesture(
        &self,
        (entity, camera): (Entity, &Camera),
        has_focus: bool,
        has_stick: bool,
    ) -> Gesture {
        if !self.shares_window(entity) {
            return Gesture::default();
        }
        let (mut gesture, taken) =
            (Gesture::default(), self.taken.as_deref().copied().unwrap_or_default());
        if has_focus && !taken.keyboard {
            self.read_keys(&mut gesture);
        }
        if has_focus && !taken.pointer {
            self.read_mouse(&mut gesture);
        }
        if let Some(viewport) = camera.logical_viewport_rect().filter(|_| !taken.pointer) {
            self.read_fingers(&mut gesture, viewport, has_stick);
        }
        gesture
    }

    /// For a camera that is tied to something: the degrees that any drag turns it by, and the zoom.
    #[allow(dead_code, reason = "only `dive` calls it")]
    pub fn turn_and_zoom(&self, entity: Entity, camera: &Camera) -> (DVec2, f64) {
        let gesture = self.gesture(
            (entity, camera),
            camera.viewport.is_none() || self.points_at(camera),
            false,
        );
        (gesture.any_turn_deg(), gesture.zoom.map_or(1.0, |(factor, _)| factor))
    }

    fn read_keys(&self, gesture: &mut Gesture) {
        use KeyCode::*;

        let Some(keys) = &self.keys else { return };
        let axis = |more, less| f64::from(keys.pressed(more)) - f64::from(keys.pressed(less));
        gesture.stick = DVec3::new(axis(KeyD, KeyA), axis(KeyE, KeyQ), axis(KeyW, KeyS));
        gesture.arrows = DVec2::new(axis(ArrowRight, ArrowLeft), axis(ArrowUp, ArrowDown));
        gesture.hurries = keys.any_pressed([ShiftLeft, ShiftRight]);
    }

    fn read_mouse(&self, gesture: &mut Gesture) {
        let is_captured = self.pointer.as_ref().is_some_and(|pointer| pointer.captor.is_some());
        let path = self.pointer.as_ref().and_then(|pointer| pointer.path).filter(|_| !is_captured);
        let [left, right, middle] = BUTTONS.map(|button| {
            path.filter(|[from, to]| {
                from != to && self.buttons.as_ref().is_some_and(|buttons| buttons.pressed(button))
            })
        });
        gesture.drag = left;
        [gesture.orbit_deg, gesture.look_deg] =
            [right, middle].map(|path| path.map_or(DVec2::ZERO, degrees));
        if let Some(motion) = self.motion.as_ref().filter(|_| is_captured) {
            gesture.look_deg = motion.delta.as_dvec2() * DVec2::new(1.0, -1.0) * LOOK_DEG_PER_COUNT;
        }
        let notches = self.wheel.as_ref().map_or(0.0, |wheel| match wheel.unit {
            MouseScrollUnit::Line => wheel.delta.y,
            MouseScrollUnit::Pixel => {
                wheel.delta.y / MouseScrollUnit::SCROLL_UNIT_CONVERSION_FACTOR
            }
        });
        gesture.zoom =
            (notches != 0.0).then(|| (ZOOM_PER_NOTCH.powf(notches.into()), path.map(|[_, at]| at)));
    }

    fn read_fingers(&self, gesture: &mut Gesture, viewport: Rect, has_stick: bool) {
        let Some((touches, pointer)) = self.touches.as_ref().zip(self.pointer.as_ref()) else {
            return;
        };
        let mut paths: Vec<[Vec2; 2]> = Vec::new();
        for touch in touches.iter().filter(|touch| viewport.contains(touch.start_position())) {
            if has_stick && touch.start_position().x < viewport.min.x + viewport.width() / 3.0 {
                let push = (touch.distance() / STICK_PX).clamp_length_max(1.0).as_dvec2();
                gesture.stick += DVec3::new(push.x, 0.0, -push.y);
            } else {
                paths.extend(pointer.fingers.get(&touch.id()));
            }
        }
        match paths[..] {
            [[from, to]] if from != to => gesture.drag = Some([from, to]),
            [a, b] if a[0].distance(b[0]).min(a[1].distance(b[1])) > 1.0 => {
                let [before, after] = [0, 1].map(|n| b[n] - a[n]);
                let middle = [0, 1].map(|n| a[n].midpoint(b[n]));
                gesture.zoom = Some(((before.length() / after.length()).into(), Some(middle[1])));
                gesture.orbit_deg =
                    DVec2::new(-f64::from(before.angle_to(after).to_degrees()), degrees(middle).y);
            }
            _ => {}
        }
    }
}
