//! Capturing the cursor, so that the mouse looks around with no button held.

use bevy::{
    prelude::*,
    window::{CursorGrabMode, CursorOptions},
};

use super::{Controls, InputTaken, Steering, input::Pointer};

pub(super) fn update(
    cameras: Query<(Entity, &Steering, &Camera)>,
    mut windows: Query<(&Window, &mut CursorOptions)>,
    mut input: ParamSet<(Controls, ResMut<Pointer>)>,
    (keys, buttons): (Res<ButtonInput<KeyCode>>, Res<ButtonInput<MouseButton>>),
    taken: Res<InputTaken>,
) {
    let captor = input.p1().captor;
    let (controls, is_clicked) =
        (input.p0(), buttons.just_pressed(MouseButton::Left) && !taken.pointer);
    let wants = |&(entity, steering, camera): &(Entity, &Steering, &Camera)| {
        let is_chosen = captor.is_some() || is_clicked && controls.points_at(camera);
        steering.captures_cursor
            && steering.enabled
            && camera.is_active
            && is_chosen
            && controls.shares_window(entity)
    };
    let wanted = cameras.iter().find(wants).and_then(|(entity, ..)| controls.window_of(entity));
    let is_focused = |&window: &Entity| windows.get(window).is_ok_and(|(window, _)| window.focused);
    let wanted = wanted.filter(|_| !keys.just_pressed(KeyCode::Escape)).filter(is_focused);
    if wanted == captor {
        return;
    }
    input.p1().captor = wanted;
    for (window, grab_mode) in [(captor, CursorGrabMode::None), (wanted, CursorGrabMode::Locked)] {
        if let Some(Ok((_, mut cursor))) = window.map(|window| windows.get_mut(window)) {
            (cursor.grab_mode, cursor.visible) = (grab_mode, grab_mode == CursorGrabMode::None);
        }
    }
}
