//! Tells when a material can be drawn. Bevy leaves a mesh out until its pipeline has compiled.

use std::time::Duration;

use bevy::{
    asset::UntypedAssetId,
    pbr::PreparedMaterial,
    prelude::*,
    render::{
        MainWorld, RenderApp, erased_render_asset::ErasedRenderAssets,
        render_resource::PipelineCache,
    },
};

/// Bevy takes a frame to notice a new mesh, and another to queue its pipelines.
const QUIET_FRAMES: u32 = 3;
/// A game may always have some other pipeline compiling.
const PATIENCE: Duration = Duration::from_secs(10);

/// On a mesh with no area, which has the material so that Bevy compiles its pipelines.
#[derive(Component)]
pub(super) struct WarmUp {
    material: UntypedAssetId,
    started: Duration,
    is_on_gpu: bool,
    /// For how many frames in a row it was, with no pipeline waiting.
    quiet_frames: u32,
}

impl WarmUp {
    pub fn new(material: UntypedAssetId, time: &Time<Real>) -> Self {
        Self { material, started: time.elapsed(), is_on_gpu: false, quiet_frames: 0 }
    }

    pub fn is_done(&self, time: &Time<Real>) -> bool {
        let is_overdue = time.elapsed().saturating_sub(self.started) > PATIENCE;
        self.quiet_frames >= QUIET_FRAMES || (self.is_on_gpu && is_overdue)
    }
}

pub(super) fn plugin(app: &mut App) {
    if let Some(renderer) = app.get_sub_app_mut(RenderApp) {
        renderer.add_systems(ExtractSchedule, report);
    }
}

fn report(
    mut main: ResMut<MainWorld>,
    materials: Option<Res<ErasedRenderAssets<PreparedMaterial>>>,
    pipelines: Option<Res<PipelineCache>>,
    mut warm_ups: Local<Option<QueryState<&'static mut WarmUp>>>,
) {
    let Some((materials, pipelines)) = materials.zip(pipelines) else { return };
    for mut warm_up in warm_ups.get_or_insert_with(|| main.query()).iter_mut(&mut main) {
        warm_up.is_on_gpu = materials.get(warm_up.material).is_some();
        let is_quiet = warm_up.is_on_gpu && pipelines.waiting_pipelines().next().is_none();
        warm_up.quiet_frames = if is_quiet { warm_up.quiet_frames + 1 } else { 0 };
    }
}
