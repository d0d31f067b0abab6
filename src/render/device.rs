//! Notices when Bevy has recovered from a lost device.

use bevy::{prelude::*, render::renderer::RenderDevice};

/// Whatever was kept only on the GPU is gone, and must be sent again.
#[derive(Event)]
pub(crate) struct DeviceReplaced;

pub(super) fn watch(
    device: Option<Res<RenderDevice>>,
    mut had_one: Local<bool>,
    mut commands: Commands,
) {
    if device.is_some_and(|device| device.is_changed()) && std::mem::replace(&mut *had_one, true) {
        commands.trigger(DeviceReplaced);
    }
}
