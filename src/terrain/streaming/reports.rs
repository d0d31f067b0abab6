//! Tells the `fathom serve` that a layer comes from where the first viewer is, so that it can build
//! tiles ahead.

use std::time::Duration;

use bevy::{
    math::{DAffine3, DVec3},
    prelude::*,
};
use bevy_fathom_core::tree::{LodSettings, Viewer};
use serde_json::{Value, json};

use super::{observe::Viewers, open::OpenLayers, stream::TileStream};
use crate::terrain::GeoPose;

const INTERVAL: Duration = Duration::from_millis(250);

/// The last report, and when it was made.
#[derive(Component, Default)]
pub(super) struct PoseReports(Option<(Duration, Viewer)>);

pub(super) fn send(
    mut terrains: Query<(&mut PoseReports, &Viewers, &OpenLayers, &TileStream)>,
    time: Res<Time<Real>>,
) {
    let now = time.elapsed();
    for (mut last, viewers, layers, stream) in &mut terrains {
        let is_due = |viewer: &&Viewer| {
            last.0.is_none_or(|(then, earlier)| now >= then + INTERVAL && earlier != **viewer)
        };
        let Some(&viewer) = viewers.first().filter(is_due) else { continue };
        for service in layers.services().filter(|service| service.takes_poses()) {
            service.report_pose(&pose(&viewer, stream.lod_settings(), now).to_string());
            last.0 = Some((now, viewer));
        }
    }
}

fn pose(viewer: &Viewer, lod_settings: &LodSettings, now: Duration) -> Value {
    let body = DAffine3::from_rotation_translation(viewer.rotation, viewer.position);
    let GeoPose { place, heading_deg, pitch_deg, .. } =
        GeoPose::from_body(lod_settings.shape, body);
    // Each side's normal leans toward the line of sight by half the field of view.
    let forward = viewer.rotation * DVec3::NEG_Z;
    let fov_deg = viewer.sides.filter(|_| viewer.fixed_distance_m.is_none()).map(|sides| {
        let [across, up] = [0, 2].map(|side| sides[side].truncate().dot(forward).asin().tan());
        2.0 * across.hypot(up).atan().to_degrees()
    });
    json!({
        "lon": place.map.x,
        "lat": place.map.y,
        "height_m": place.height_m / lod_settings.exaggeration,
        "heading_deg": heading_deg,
        "pitch_deg": pitch_deg,
        "fov_deg": fov_deg,
        "time_s": now.as_secs_f64(),
    })
}
