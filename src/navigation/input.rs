//! From the mouse, the keys and fingers to what they ask of a camera.

use bevy::{
    ecs::system::SystemParam,
    input::{
        mouse::{AccumulatedMouseScroll, MouseScrollUnit},
        touch::Touch,
    },
    math::{DVec2, DVec3},
    platform::collections::HashMap,
    prelude::*,
};

const DRAG_DEG_PER_PX: f64 = 0.25;
/// The share of the way to the ground that is left after one notch of the wheel.
const ZOOM_PER_NOTCH: f64 = 0.8;
/// How far a finger goes to push a stick all the way.
const STICK_PX: f32 = 60.0;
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
    /// Where a drag began, or else the cursor.
    anchor: Option<Vec2>,
    /// The same as `path`, for each finger. Bevy's own last position is that of the last event.
    fingers: HashMap<u64, [Vec2; 2]>,
}

pub(super) fn track_pointer(
    mut moves: MessageReader<CursorMoved>,
    buttons: Option<Res<ButtonInput<MouseButton>>>,
    touches: Option<Res<Touches>>,
    mut pointer: ResMut<Pointer>,
) {
    let before = pointer.path.map(|[_, at]| at);
    let now = moves.read().last().map(|moved| moved.position).or(before);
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
pub(crate) struct Controls<'w> {
    keys: Option<Res<'w, ButtonInput<KeyCode>>>,
    buttons: Option<Res<'w, ButtonInput<MouseButton>>>,
    wheel: Option<Res<'w, AccumulatedMouseScroll>>,
    touches: Option<Res<'w, Touches>>,
    taken: Option<Res<'w, InputTaken>>,
    pointer: Option<Res<'w, Pointer>>,
    time: Res<'w, Time<Real>>,
}

impl Controls<'_> {
    /// The frame's length, but no more than a moment: a stall must not throw the camera.
    pub(super) fn seconds(&self) -> f64 {
        self.time.delta_secs_f64().min(0.25)
    }

    pub(super) fn points_at(&self, camera: &Camera) -> bool {
        let anchor = self.pointer.as_ref().and_then(|pointer| pointer.anchor);
        anchor
            .zip(camera.logical_viewport_rect())
            .is_some_and(|(at, viewport)| viewport.contains(at))
    }

    /// `has_focus` gives it the mouse and the keys. Fingers go to the viewport that they began in.
    pub(super) fn gesture(&self, camera: &Camera, has_focus: bool, has_stick: bool) -> Gesture {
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
    pub fn turn_and_zoom(&self, camera: &Camera) -> (DVec2, f64) {
        let gesture =
            self.gesture(camera, camera.viewport.is_none() || self.points_at(camera), false);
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
        let path = self.pointer.as_ref().and_then(|pointer| pointer.path);
        let [left, right, middle] = BUTTONS.map(|button| {
            path.filter(|[from, to]| {
                from != to && self.buttons.as_ref().is_some_and(|buttons| buttons.pressed(button))
            })
        });
        gesture.drag = left;
        [gesture.orbit_deg, gesture.look_deg] =
            [right, middle].map(|path| path.map_or(DVec2::ZERO, degrees));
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
