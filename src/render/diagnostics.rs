//! The renderer's part of [`TerrainDiagnosticsPlugin`].

use bevy::{diagnostic::Diagnostics, platform::collections::HashSet, prelude::*};

use super::{
    material::{MaterialKey, TileLayers},
    upload::Sent,
};
use crate::{tasks::on_main_thread, terrain::TerrainDiagnosticsPlugin};

pub(super) fn plugin(app: &mut App) {
    app.init_resource::<bevy::diagnostic::DiagnosticsStore>()
        .init_resource::<Sent>()
        .add_systems(Last, on_main_thread.pipe(measure));
}

fn measure(
    tiles: Query<(&TileLayers, &ViewVisibility)>,
    mut sent: ResMut<Sent>,
    mut diagnostics: Diagnostics,
    mut materials: Local<HashSet<MaterialKey>>,
) {
    let bytes = sent.take_bytes();
    diagnostics.add_measurement(&TerrainDiagnosticsPlugin::UPLOADED_BYTES, || bytes as f64);
    diagnostics.add_measurement(&TerrainDiagnosticsPlugin::DRAW_CALLS, || {
        materials.clear();
        materials.extend(tiles.iter().filter(|(_, seen)| seen.get()).map(|(tile, _)| tile.key()));
        materials.len() as f64
    });
}
