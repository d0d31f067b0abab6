//! How often a frame is drawn. A frame and the tiles' builds share the page's one thread, so a still view gives way to them.

use std::time::Duration;

use bevy::{
    prelude::*,
    window::WindowEvent,
    winit::{UpdateMode, WinitSettings},
};
use bevy_fathom::{dive::DiveClock, prelude::*, render::Survey};

/// Bevy counts each redraw as an event of the window, so reacting to those would double the rate.
const RESTING: UpdateMode = UpdateMode::Reactive {
    wait: Duration::from_millis(33),
    react_to_device_events: false,
    react_to_user_events: false,
    react_to_window_events: false,
};
/// How long after an input or a movement the view counts as still.
const LINGER: Duration = Duration::from_millis(250);

pub(crate) fn plugin(app: &mut App) {
    app.add_systems(Last, choose);
}

fn choose(
    pose: Single<&GeoPose, With<Camera3d>>,
    terrain: Single<(&TerrainStatus, Has<Survey>)>,
    (clock, time): (Res<DiveClock>, Res<Time<Real>>),
    mut inputs: MessageReader<WindowEvent>,
    mut settings: ResMut<WinitSettings>,
    (mut last, mut stirred): (Local<Option<GeoPose>>, Local<Duration>),
) {
    let (status, is_chart) = *terrain;
    let has_moved = last.replace(**pose) != Some(**pose);
    if inputs.read().count() > 0 || has_moved || clock.playing && clock.span_s().is_some() {
        *stirred = time.elapsed();
    }
    // Waves and clouds move too, but can wait for the ground.
    let is_lively = time.elapsed() < *stirred + LINGER || status.settled && !is_chart;
    let mode = if is_lively { UpdateMode::Continuous } else { RESTING };
    *settings = WinitSettings { focused_mode: mode, unfocused_mode: mode };
}
