use std::time::Duration;

use bevy::{
    diagnostic::{Diagnostic, DiagnosticPath, Diagnostics, RegisterDiagnostic},
    prelude::*,
};

use crate::{
    stream::Figures,
    tasks::on_main_thread,
    terrain::{FathomSystems, streaming::TerrainStatus},
};

/// Reports streaming to Bevy's diagnostics, summed over all terrains.
///
/// The first four cover the last second, and are reported only for a second that had needs.
#[derive(Default)]
pub struct TerrainDiagnosticsPlugin;

impl TerrainDiagnosticsPlugin {
    /// The share of needed tiles that were already built, 0 to 1.
    pub const READY: DiagnosticPath = DiagnosticPath::const_new("terrain/ready");
    /// The mean wait for a needed tile, in milliseconds.
    pub const WAIT: DiagnosticPath = DiagnosticPath::const_new("terrain/wait");
    /// The share of needed tiles that went out of use before they came, 0 to 1.
    pub const LOST: DiagnosticPath = DiagnosticPath::const_new("terrain/lost");
    /// Builds that were cancelled or never used.
    pub const WASTED_BUILDS: DiagnosticPath = DiagnosticPath::const_new("terrain/wasted_builds");
    /// The bytes of all tiles, on the CPU and the GPU.
    pub const BYTES: DiagnosticPath = DiagnosticPath::const_new("terrain/bytes");
    /// The triangles of the tiles on screen, in the frustum or not.
    pub const TRIANGLES: DiagnosticPath = DiagnosticPath::const_new("terrain/triangles");
    /// Needed tiles that are being built or waiting their turn.
    pub const QUEUE: DiagnosticPath = DiagnosticPath::const_new("terrain/queue");
    /// The materials of the tiles in view. Each is one draw call in a pass, unless the adapter or a
    /// camera's `NoIndirectDrawing` makes Bevy draw tiles one by one.
    pub const DRAW_CALLS: DiagnosticPath = DiagnosticPath::const_new("terrain/draw_calls");
    /// The bytes of tiles that the frame sends to the GPU.
    pub const UPLOADED_BYTES: DiagnosticPath = DiagnosticPath::const_new("terrain/uploaded_bytes");
}

impl Plugin for TerrainDiagnosticsPlugin {
    fn build(&self, app: &mut App) {
        for path in [
            Self::READY,
            Self::LOST,
            Self::WASTED_BUILDS,
            Self::BYTES,
            Self::TRIANGLES,
            Self::QUEUE,
            Self::DRAW_CALLS,
            Self::UPLOADED_BYTES,
        ] {
            app.register_diagnostic(Diagnostic::new(path));
        }
        app.register_diagnostic(Diagnostic::new(Self::WAIT).with_suffix("ms"))
            .add_systems(PostUpdate, on_main_thread.pipe(measure).after(FathomSystems::Evict));
    }
}

fn measure(
    statuses: Query<&TerrainStatus>,
    time: Res<Time<Real>>,
    mut diagnostics: Diagnostics,
    mut last: Local<(Duration, Figures)>,
) {
    use TerrainDiagnosticsPlugin as Paths;

    let sum = |part: fn(&TerrainStatus) -> usize| statuses.iter().map(part).sum::<usize>() as f64;
    diagnostics.add_measurement(&Paths::BYTES, || sum(|status| status.bytes));
    diagnostics.add_measurement(&Paths::TRIANGLES, || sum(|status| status.triangles));
    diagnostics.add_measurement(&Paths::QUEUE, || sum(|status| status.pending));
    if time.elapsed() < last.0 + Duration::from_secs(1) {
        return;
    }
    let total: Figures = statuses.iter().map(|status| status.figures).sum();
    let recent = total.since(&last.1);
    if recent.needs > 0 {
        diagnostics.add_measurement(&Paths::READY, || recent.ready_share());
        diagnostics.add_measurement(&Paths::WAIT, || recent.mean_wait().as_secs_f64() * 1e3);
        diagnostics.add_measurement(&Paths::LOST, || recent.lost_share());
        diagnostics.add_measurement(&Paths::WASTED_BUILDS, || recent.wasted as f64);
    }
    *last = (time.elapsed(), total);
}
