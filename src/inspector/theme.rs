//! Colours, text and numbers, as every overlay has them.

use bevy::{
    color::{ColorToPacked, Srgba},
    math::Rect,
};
use bevy_egui::egui::{self, Align2, Color32, FontId, Painter, Pos2};
use bevy_fathom_chart::round_step;

use crate::dive::{Channel, format_time};

pub const PANEL: Color32 = Color32::from_rgb(15, 20, 29);
pub const CARD: Color32 = Color32::from_rgba_premultiplied(15, 20, 29, 249);
pub const PLOT: Color32 = Color32::from_rgb(22, 32, 47);
pub const RULE: Color32 = Color32::from_rgb(44, 56, 74);
pub const TEXT: Color32 = Color32::from_rgb(232, 236, 242);
pub const FAINT: Color32 = Color32::from_rgb(150, 162, 180);
pub const ACCENT: Color32 = Color32::from_rgb(255, 204, 64);
pub const WARNING: Color32 = Color32::from_rgb(255, 150, 100);

pub fn small() -> FontId {
    FontId::proportional(11.5)
}

pub fn color(color: Srgba) -> Color32 {
    let [red, green, blue] = color.to_u8_array_no_alpha();
    Color32::from_rgb(red, green, blue)
}

pub fn to_bevy(rect: egui::Rect) -> Rect {
    Rect::new(rect.min.x, rect.min.y, rect.max.x, rect.max.y)
}

pub fn text(
    painter: &Painter,
    at: Pos2,
    align: Align2,
    text: impl ToString,
    color: Color32,
) -> egui::Rect {
    painter.text(at, align, text, small(), color)
}

/// On a card of its own.
pub fn caption(painter: &Painter, at: Pos2, align: Align2, text: String, color: Color32) {
    let galley = painter.layout_no_wrap(text, small(), color);
    let rect = align.anchor_size(at, galley.size());
    painter.rect_filled(rect.expand2(egui::vec2(3.0, 1.0)), 2.0, CARD);
    painter.galley(rect.min, galley, color);
}

/// On one line, and short enough for a label.
pub fn shortened(text: &str, max_chars: usize) -> String {
    let line = text
        .split(|c: char| c.is_whitespace() || c.is_control())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ");
    if line.chars().count() > max_chars {
        line.chars().take(max_chars - 1).chain(['…']).collect()
    } else {
        line
    }
}

pub fn title(channel: &Channel) -> String {
    match (channel.name(), channel.unit()) {
        (Channel::DEPTH, _) => "Depth (m)".into(),
        (name, Some(unit)) => shortened(&format!("{name} ({unit})"), 26),
        (name, None) => shortened(name, 26),
    }
}

/// With enough digits to tell apart values that are `step` apart.
pub fn number(value: f64, step: f64) -> String {
    let power = |of: f64| of.abs().max(1e-300).log10().floor();
    let step = if step.is_normal() { step } else { value.abs().max(1.0) / 100.0 };
    match value != 0.0 && !(1e-4..1e7).contains(&value.abs().max(step.abs())) {
        true => format!("{value:.*e}", (power(value) - power(step)).clamp(0.0, 6.0) as usize),
        false => format!("{:.*}", (-power(step)).clamp(0.0, 8.0) as usize, value + 0.0),
    }
}

/// To about three digits or more.
pub fn length(length_m: f64) -> String {
    let trimmed = |text: String| text.trim_end_matches('0').trim_end_matches('.').to_owned();
    match length_m {
        ..99.95 => trimmed(format!("{length_m:.1}")) + " m",
        ..9_999.5 => format!("{length_m:.0} m"),
        _ => trimmed(format!("{:.2}", length_m / 1e3)) + " km",
    }
}

/// Rounded, with a comma between its thousands. It must not be negative.
pub fn grouped(value: f64) -> String {
    let mut text = format!("{value:.0}");
    (1..text.len()).rev().skip(2).step_by(3).for_each(|at| text.insert(at, ','));
    text
}

/// To two digits.
pub fn rough_length(length_m: f64) -> String {
    let rounded = format!("{length_m:.1e}").parse().unwrap_or(length_m);
    if rounded < 1e3 { format!("{rounded} m") } else { format!("{} km", rounded / 1e3) }
}

pub fn bearing(bearing_deg: f64) -> String {
    format!("{:03.0}°", bearing_deg.round().rem_euclid(360.0))
}

pub fn duration(seconds: f64) -> String {
    match (seconds.round() as u64, (seconds / 60.0).round() as u64) {
        (seconds @ ..120, _) => format!("{seconds} s"),
        (_, minutes @ ..120) => format!("{minutes} min"),
        (_, minutes) => format!("{} h {:02}", minutes / 60, minutes % 60),
    }
}

/// At most about `count` round values in a range, each with its text.
pub fn ticks([a, b]: [f64; 2], count: f64, is_time: bool) -> Vec<(f64, String)> {
    const STEPS_S: [f64; 15] = [
        1.0, 2.0, 5.0, 10.0, 30.0, 60.0, 120.0, 300.0, 600.0, 1_800.0, 3_600.0, 7_200.0, 10_800.0,
        21_600.0, 43_200.0,
    ];
    const DAY_S: f64 = 86_400.0;

    let (low, high, least) = (a.min(b), a.max(b), (b - a).abs() / count.max(1.0));
    let step = match is_time {
        true => STEPS_S
            .into_iter()
            .find(|&step_s| step_s >= least)
            .unwrap_or((least / DAY_S).ceil() * DAY_S),
        false => round_step(2.0 * least),
    };
    let label = |value: f64| match step {
        _ if !is_time => number(value, step),
        ..60.0 => clock(value)[11..].to_owned(),
        ..DAY_S => clock(value)[11..16].to_owned(),
        _ => clock(value)[..10].to_owned(),
    };
    let values = (0..100)
        .map(|n| ((low / step).ceil() + f64::from(n)) * step)
        .take_while(|&value| value <= high + step * 1e-6);
    if high > low {
        values.map(|value| (value, label(value))).collect()
    } else {
        vec![(low, if is_time { label(low) } else { number(low, 0.0) })]
    }
}

/// Such as `2023-10-10 16:48:32`.
pub fn clock(time_s: f64) -> String {
    format_time(time_s.floor()).replace('T', " ").replace('Z', "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_have_the_digits_that_they_need() {
        let labels = |range, is_time| {
            ticks(range, 4.0, is_time).into_iter().map(|(_, label)| label).collect::<Vec<_>>()
        };
        assert_eq!(labels([546.9, 542.7], false), ["544", "546"]);
        assert_eq!(labels([0.0, 0.3], false), ["0.0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels([1e9, 8e9], false), ["2e9", "4e9", "6e9", "8e9"]);
        assert_eq!(labels([3_500.0, 5_500.0], true), ["01:00", "01:10", "01:20", "01:30"]);
    }
}
