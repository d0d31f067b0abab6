//! From mouse and keys to moves.

use bevy::{
    ecs::system::SystemParam,
    input::mouse::{AccumulatedMouseScroll, MouseScrollUnit},
    math::DVec2,
    prelude::*,
};

use super::{GlobeCamera, Motion};
use crate::geo::Place;

const DRAG_DEG_PER_PX: f64 = 0.25;
const KEY_DEG_PER_S: f64 = 60.0;
/// The share of the way to the ground that is left after one notch of the wheel.
const ZOOM_PER_NOTCH: f64 = 0.8;

/// How far the cursor moved this frame, in logical pixels.
#[derive(Resource, Default)]
pub(crate) struct CursorTravel(DVec2);

pub(super) fn track_cursor(
    mut moves: MessageReader<CursorMoved>,
    mut travel: ResMut<CursorTravel>,
) {
    travel.0 = moves.read().filter_map(|moved| moved.delta).sum::<Vec2>().as_dvec2();
}

/// What a user interface has taken for itself.
#[derive(Resource, Clone, Copy, Default)]
pub(crate) struct InputTaken {
    pub pointer: bool,
    pub keyboard: bool,
}

/// Each is missing in an app without Bevy's input.
#[derive(SystemParam)]
pub(crate) struct Controls<'w> {
    keys: Option<Res<'w, ButtonInput<KeyCode>>>,
    buttons: Option<Res<'w, ButtonInput<MouseButton>>>,
    wheel: Option<Res<'w, AccumulatedMouseScroll>>,
    taken: Option<Res<'w, InputTaken>>,
    cursor: Option<Res<'w, CursorTravel>>,
    time: Res<'w, Time<Real>>,
}

impl Controls<'_> {
    pub(super) fn apply(
        &self,
        motion: &mut Motion<impl Fn(Place) -> f64>,
        settings: &GlobeCamera,
        camera: &Camera,
    ) {
        self.apply_mouse(motion, camera);
        self.apply_keys(motion, settings);
    }

    fn taken(&self) -> InputTaken {
        self.taken.as_deref().copied().unwrap_or_default()
    }

    /// Right and up, while a button is held.
    fn drag_px(&self, button: MouseButton) -> Option<DVec2> {
        let drag_px = self.cursor.as_ref()?.0 * DVec2::new(1.0, -1.0);
        (drag_px != DVec2::ZERO && self.buttons.as_ref()?.pressed(button) && !self.taken().pointer)
            .then_some(drag_px)
    }

    /// What the wheel multiplies a distance by.
    fn zoom(&self) -> f64 {
        let notches =
            self.wheel.as_ref().filter(|_| !self.taken().pointer).map_or(0.0, |wheel| match wheel
                .unit
            {
                MouseScrollUnit::Line => wheel.delta.y,
                MouseScrollUnit::Pixel => {
                    wheel.delta.y / MouseScrollUnit::SCROLL_UNIT_CONVERSION_FACTOR
                }
            });
        ZOOM_PER_NOTCH.powf(notches.into())
    }

    /// For a camera that is tied to something: the degrees that any drag turns it by, and the zoom.
    pub fn turn_and_zoom(&self) -> (DVec2, f64) {
        let drag_px = [MouseButton::Left, MouseButton::Right, MouseButton::Middle]
            .into_iter()
            .find_map(|button| self.drag_px(button));
        (drag_px.unwrap_or_default() * DRAG_DEG_PER_PX, self.zoom())
    }

    fn apply_mouse(&self, motion: &mut Motion<impl Fn(Place) -> f64>, camera: &Camera) {
        if let Some(drag_px) = self.drag_px(MouseButton::Left) {
            let height_px = camera.logical_viewport_size().map_or(720.0, |size| size.y);
            let focal_px = f64::from(camera.clip_from_view().y_axis.y * height_px / 2.0);
            let foreshortening = motion.pose.pitch_deg.to_radians().sin().abs().max(0.3);
            motion.glide(-drag_px / DVec2::new(1.0, foreshortening) * motion.sight_m() / focal_px);
        } else if let Some(drag_px) = self.drag_px(MouseButton::Right) {
            motion.orbit(drag_px * DRAG_DEG_PER_PX);
        } else if let Some(drag_px) = self.drag_px(MouseButton::Middle) {
            motion.look(drag_px * DRAG_DEG_PER_PX);
        }

        if self.zoom() != 1.0 {
            motion.advance(motion.sight_m() * (1.0 - self.zoom()));
        }
    }

    fn apply_keys(&self, motion: &mut Motion<impl Fn(Place) -> f64>, settings: &GlobeCamera) {
        use KeyCode::*;

        let Some(keys) = self.keys.as_ref().filter(|_| !self.taken().keyboard) else { return };
        let axis = |more, less| f64::from(keys.pressed(more)) - f64::from(keys.pressed(less));
        // A stalled frame must not throw the camera.
        let seconds = self.time.delta_secs_f64().min(0.25);
        let boost = if keys.any_pressed([ShiftLeft, ShiftRight]) { 4.0 } else { 1.0 };
        let step_m = motion.scale_m() * settings.speed * boost * seconds;

        let turn = DVec2::new(axis(ArrowRight, ArrowLeft), axis(ArrowUp, ArrowDown));
        if turn != DVec2::ZERO {
            motion.look(turn * KEY_DEG_PER_S * seconds);
        }
        if let forward @ (-1.0 | 1.0) = axis(KeyW, KeyS) {
            motion.advance(forward * step_m);
        }
        if let right @ (-1.0 | 1.0) = axis(KeyD, KeyA) {
            motion.glide(DVec2::X * right * step_m);
        }
        motion.rise(axis(KeyE, KeyQ) * step_m);
    }
}
