//! Dives on a map for print.

use std::path::Path;

use bevy::color::Srgba;

use super::{Figure, Plan};
use crate::dive::{Annotation, Track};

const TRACKS: [Srgba; 4] = [
    Srgba::rgb(0.8, 0.07, 0.12),
    Srgba::rgb(0.08, 0.08, 0.1),
    Srgba::rgb(0.62, 0.1, 0.7),
    Srgba::rgb(0.9, 0.45, 0.0),
];
const ROUTE: Srgba = Srgba::rgb(0.3, 0.1, 0.45);

/// Adds tracks with their annotations, and a plan's route, to a map and its legend. Annotations have labels if a track has at most 20.
pub fn draw_dives<'a>(
    figure: &mut Figure,
    tracks: impl IntoIterator<Item = &'a Track>,
    notes: &[Annotation],
    plan: &Plan,
) {
    for (track, &color) in tracks.into_iter().zip(TRACKS.iter().cycle()) {
        let fixes: Vec<_> = track.positions().collect();
        let parts = fixes.chunk_by(|a, b| !track.is_gap_at(a.0.midpoint(b.0)));
        figure.lines.extend(parts.map(|part| (part.iter().map(|(_, map)| *map).collect(), color)));
        figure.points.extend(fixes.first().map(|(_, map)| (*map, color, "Start".into())));
        figure.legend.push((
            color,
            Path::new(track.name()).file_stem().unwrap_or_default().to_string_lossy().into(),
        ));
        let during: Vec<_> = notes.iter().filter(|note| !track.is_gap_at(note.time_s)).collect();
        let label = |text: &String| if during.len() <= 20 { text.clone() } else { String::new() };
        figure.points.extend(during.iter().filter_map(|note| {
            Some((track.map_at(note.time_s)?, Srgba::WHITE, label(&note.text)))
        }));
    }
    if !plan.waypoints.is_empty() {
        figure.lines.push((plan.line(), ROUTE));
        figure.points.extend(
            plan.waypoints
                .iter()
                .filter(|it| !it.name.is_empty())
                .map(|it| (it.map, ROUTE, it.name.clone())),
        );
        figure.legend.push((ROUTE, "Route".into()));
    }
}
