//! The vehicle's state at this moment, in words and numbers.

use std::path::Path;

use bevy::math::DVec2;
use bevy_egui::egui::{Align, Color32, FontId, Label, TextFormat, Ui, text::LayoutJob};

use super::theme::{self, FAINT, TEXT, WARNING};
use crate::{
    dive::{Channel, NmeaFeed, Seabed, Track},
    geo::Ellipsoid,
    measure::{Course, Plan, degrees_and_minutes},
    terrain::streaming::open::OpenLayers,
    tree::Shape,
};

/// A feed is late after this long.
const LATE_S: f64 = 10.0;

/// One label, so that a narrow window never parts a number from its name, its unit or its source.
fn field(ui: &mut Ui, [name, value, source]: [&str; 3], color: Color32) {
    ui.spacing_mut().item_spacing.x = 18.0;
    let mut text = LayoutJob::default();
    let format =
        |font, color| TextFormat { valign: Align::Center, ..TextFormat::simple(font, color) };
    text.append(name, 0.0, format(theme::small(), FAINT));
    text.append(value, 5.0, format(FontId::monospace(13.0), color));
    if !source.is_empty() {
        text.append(&format!("({source})"), 5.0, format(theme::small(), FAINT));
    }
    ui.add(Label::new(text).extend());
}

pub(super) fn position(map: DVec2, in_minutes: bool) -> String {
    let angle = |degrees: f64, sides: [char; 2]| {
        format!("{:.6}°{}", degrees.abs(), sides[usize::from(degrees < 0.0)])
    };
    let [lon, lat] = match in_minutes {
        true => degrees_and_minutes(map),
        false => [angle(map.x, ['E', 'W']), angle(map.y, ['N', 'S'])],
    };
    format!("{lat} {lon}")
}

/// Which of a terrain's heights a value is from, and how fine that is.
pub(super) fn source(layers: &OpenLayers, index: usize, cell_m: f64) -> String {
    let name = layers.name_of_heights(index).map_or_else(
        || format!("layer {}", index + 1),
        |name| {
            theme::shortened(
                &Path::new(&name).file_name().unwrap_or_default().to_string_lossy(),
                32,
            )
        },
    );
    if cell_m.is_normal() { format!("{name}, {} cells", theme::rough_length(cell_m)) } else { name }
}

pub(super) fn show(
    ui: &mut Ui,
    track: &Track,
    ground: (&Seabed, Option<&OpenLayers>),
    time_s: f64,
) {
    field(ui, ["UTC", &theme::clock(time_s), ""], TEXT);
    let Some(pose) = track.pose_at(time_s) else { return };
    match track.is_gap_at(time_s) {
        true => field(ui, ["Position", "not logged", ""], WARNING),
        false => field(ui, ["Position", &position(pose.place.map, false), ""], TEXT),
    }
    let depth_m = track.channel(Channel::DEPTH).and_then(|depths| depths.value_at(time_s));
    match depth_m {
        Some(depth_m) if depth_m < -5.0 => {
            field(ui, ["Height", &format!("{:.1} m", -depth_m), ""], TEXT)
        }
        Some(depth_m) => field(ui, ["Depth", &format!("{depth_m:.1} m"), ""], TEXT),
        None => field(ui, ["Depth", "not logged", ""], TEXT),
    }
    altitude(ui, track, ground, time_s, depth_m);
    let is_logged =
        track.channel(Channel::HEADING).is_some_and(|headings| headings.value_at(time_s).is_some());
    field(
        ui,
        [if is_logged { "Heading" } else { "Course" }, &theme::bearing(pose.heading_deg), ""],
        TEXT,
    );
}

/// From the vehicle's own sensor while that has a reading, and else from the grid.
fn altitude(
    ui: &mut Ui,
    track: &Track,
    (seabed, layers): (&Seabed, Option<&OpenLayers>),
    time_s: f64,
    depth_m: Option<f64>,
) {
    let sensor = seabed.altimeter().and_then(|name| track.channel(name));
    if let Some((sensor, reading)) =
        sensor.zip(sensor.and_then(|it| it.value_at(time_s)).filter(|&it| it > 0.0))
    {
        let value = format!("{reading:.1} {}", theme::shortened(sensor.unit().unwrap_or("m"), 8));
        return field(ui, ["Altimeter", &value, &theme::shortened(sensor.name(), 24)], TEXT);
    }
    let Some((ground_m, depth_m)) = seabed.height_at(time_s).zip(depth_m) else { return };
    let named = layers.zip(seabed.source_at(time_s));
    let named =
        named.map(|(layers, (index, cell_m))| source(layers, index, cell_m)).unwrap_or_default();
    let above_m = track.water_level_m() - depth_m - ground_m;
    let (name, color) =
        if above_m < 0.0 { ("Below the grid", WARNING) } else { ("Above the grid", TEXT) };
    field(ui, [name, &format!("{:.1} m", above_m.abs()), &named], color);
}

pub(super) fn next_waypoint(ui: &mut Ui, track: &Track, plan: &Plan, time_s: f64) {
    let Some(map) = track.map_at(time_s) else { return };
    let Some(next) = plan.next_from(map) else { return };
    let Course { range_m, bearing_deg, .. } =
        Course::between(Shape::Planet(Ellipsoid::WGS84), map, next.map);
    let way = format!("{} at {}", theme::length(range_m), theme::bearing(bearing_deg));
    field(ui, [&format!("To {}", theme::shortened(&next.name, 20)), &way, ""], TEXT);
}

pub(super) fn feed(ui: &mut Ui, feed: &NmeaFeed) {
    let Some(age_s) = feed.silence().map(|silence| silence.as_secs_f64()) else { return };
    let color = |seconds: f64| if seconds.abs() > LATE_S { WARNING } else { TEXT };
    field(ui, ["Last fix", &format!("{} ago", theme::duration(age_s)), ""], color(age_s));
    if let Some(lag_s) = feed.lag_s().filter(|lag_s| lag_s.abs() > 3.0) {
        let name = if lag_s > 0.0 { "Feed lags by" } else { "Feed leads by" };
        field(ui, [name, &theme::duration(lag_s.abs()), "this computer's clock"], color(lag_s));
    }
}
