//! The vehicle's state at this moment, in words and numbers.

use bevy_egui::egui::{Align, Color32, FontId, Label, TextFormat, Ui, text::LayoutJob};

use super::theme::{self, FAINT, TEXT, WARNING};
use crate::dive::{Channel, Seabed, Track};

pub(super) fn show(ui: &mut Ui, track: &Track, seabed: &Seabed, time_s: f64) {
    ui.spacing_mut().item_spacing.x = 18.0;
    let mut field = |name: &str, value: String, color: Color32| {
        // One label, so that a narrow window never parts a number from its name or its unit.
        let mut text = LayoutJob::default();
        let format =
            |font, color| TextFormat { valign: Align::Center, ..TextFormat::simple(font, color) };
        text.append(name, 0.0, format(theme::small(), FAINT));
        text.append(&value, 5.0, format(FontId::monospace(13.0), color));
        ui.add(Label::new(text).extend());
    };
    field("UTC", theme::clock(time_s), TEXT);
    let Some(pose) = track.pose_at(time_s) else { return };
    if track.is_gap_at(time_s) {
        field("Position", "not logged".into(), WARNING);
    } else {
        let angle = |degrees: f64, [plus, minus]: [char; 2]| {
            format!("{:.6}°{}", degrees.abs(), if degrees < 0.0 { minus } else { plus })
        };
        field(
            "Position",
            format!(
                "{} {}",
                angle(pose.place.lat_deg(), ['N', 'S']),
                angle(pose.place.lon_deg(), ['E', 'W'])
            ),
            TEXT,
        );
    }
    let depth_m = track.channel(Channel::DEPTH).and_then(|depths| depths.value_at(time_s));
    match depth_m {
        Some(depth_m) if depth_m < -5.0 => field("Height", format!("{:.1} m", -depth_m), TEXT),
        _ => field(
            "Depth",
            depth_m.map_or("not logged".into(), |depth_m| format!("{depth_m:.1} m")),
            TEXT,
        ),
    }
    let level_m = track.water_level_m();
    match seabed
        .height_at(time_s)
        .zip(depth_m)
        .map(|(ground_m, depth_m)| (ground_m, level_m - depth_m - ground_m))
    {
        Some((_, above_m)) if above_m < 0.0 => {
            field("Below the grid", format!("{:.1} m", -above_m), WARNING)
        }
        Some((ground_m, above_m)) => field(
            match ground_m < level_m {
                true if level_m == 0.0 => "Above seabed",
                true => "Above the bed",
                false => "Above ground",
            },
            format!("{above_m:.1} m"),
            TEXT,
        ),
        None => {}
    }
    let is_logged =
        track.channel(Channel::HEADING).is_some_and(|headings| headings.value_at(time_s).is_some());
    field(
        if is_logged { "Heading" } else { "Course" },
        format!("{:03.0}°", pose.heading_deg.round() % 360.0),
        TEXT,
    );
}
