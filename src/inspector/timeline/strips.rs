//! The timeline's plots. Each dive has a strip of them, and the time between dives has no room.

use bevy::prelude::*;
use bevy_egui::egui::{Align2, Color32, Painter, Rangef, Rect, Sense, Ui, pos2, remap_clamp, vec2};

use super::{SubjectItem, SubjectReadOnly};
use crate::{
    dive::{
        Channel, Stretches,
        listing::{Listing, Notes},
    },
    inspector::{
        plot::Plot,
        theme::{self, ACCENT, FAINT, TEXT, caption},
    },
};

const SCALE_WIDTH: f32 = 42.0;
const AXIS_HEIGHT: f32 = 14.0;
const GAP: f32 = 5.0;
const PLOT_COLORS: [Color32; 4] = [
    Color32::from_rgb(110, 200, 255),
    Color32::from_rgb(130, 225, 160),
    Color32::from_rgb(245, 150, 200),
    Color32::from_rgb(200, 180, 255),
];

#[derive(Default)]
pub(in crate::inspector) struct Strips {
    /// The depth, and then each plotted channel.
    names: Vec<String>,
    all: Vec<Strip>,
}

struct Strip {
    span_s: [f64; 2],
    vehicle: Entity,
    /// By name; `None` for a channel that its vehicle lacks.
    plots: Vec<Option<Plot>>,
}

/// Where each strip's times lie across the screen.
struct Axis(Vec<([f64; 2], Rangef)>);

impl Axis {
    /// No strip is too narrow to click on.
    fn new(strips: &[Strip], across: Rangef) -> Self {
        let length_s = |strip: &Strip| (strip.span_s[1] - strip.span_s[0]).max(1e-3);
        let least_s = strips.iter().map(length_s).sum::<f64>() / (4 * strips.len()) as f64;
        let total_s: f64 = strips.iter().map(|strip| length_s(strip).max(least_s)).sum();
        let gap = GAP.min(across.span() / (4 * strips.len()) as f32);
        let (room, mut left) = (across.span() - gap * (strips.len() - 1) as f32, across.min);
        let place = |strip: &Strip| {
            let own =
                Rangef::new(left, left + room * (length_s(strip).max(least_s) / total_s) as f32);
            left = own.max + gap;
            ([strip.span_s[0], strip.span_s[0] + length_s(strip)], own)
        };
        Self(strips.iter().map(place).collect())
    }

    fn x(&self, time_s: f64) -> f32 {
        let ([start_s, end_s], own) =
            *self.0.iter().rfind(|it| it.0[0] <= time_s).unwrap_or(&self.0[0]);
        remap_clamp(time_s, start_s..=end_s, own.min.into()..=own.max.into()) as f32
    }

    fn time_s(&self, x: f32) -> f64 {
        let ([start_s, end_s], own) =
            *self.0.iter().rfind(|it| it.1.min <= x).unwrap_or(&self.0[0]);
        remap_clamp(x.into(), own.min.into()..=own.max.into(), start_s..=end_s)
    }

    /// A strip among several starts with its date.
    fn paint(&self, painter: &Painter, top: f32) {
        for &(span_s, own) in &self.0 {
            let mut free_x = f32::MIN;
            if self.0.len() > 1 && own.span() > 60.0 {
                let date = &theme::clock(span_s[0])[..10];
                free_x =
                    theme::text(painter, pos2(own.min, top + 4.0), Align2::LEFT_TOP, date, TEXT)
                        .right()
                        + 22.0;
            }
            for (tick_s, label) in theme::ticks(span_s, f64::from(own.span()) / 90.0, true) {
                painter.vline(self.x(tick_s), top..=top + 4.0, (1.0, FAINT));
                let x = self.x(tick_s).min(own.max - 22.0);
                if x > free_x.max(own.min - 1.0) {
                    theme::text(painter, pos2(x, top + 4.0), Align2::CENTER_TOP, label, FAINT);
                }
            }
        }
    }
}

impl Strips {
    /// The seabed follows each change of the track, no faster than it can be worked out.
    pub(super) fn refresh(
        &mut self,
        vehicles: &Query<SubjectReadOnly>,
        (chosen, plotted): (Entity, &[String]),
        Stretches(stretches): &Stretches,
        span_s: [f64; 2],
    ) {
        let own_s = vehicles.get(chosen).ok().and_then(|item| item.vehicle.track.span_s());
        let whose = |&([start_s, end_s], diver): &([f64; 2], Entity)| {
            let is_in =
                own_s.is_some_and(|[first_s, last_s]| first_s <= end_s && start_s <= last_s);
            ([start_s, end_s], if is_in { chosen } else { diver })
        };
        let wanted: Vec<_> = if stretches.len() > 1 {
            stretches.iter().map(whose).collect()
        } else {
            vec![(span_s, chosen)]
        };
        let fits = |(strip, &([start_s, end_s], vehicle)): (&Strip, &([f64; 2], Entity))| {
            let moved_s = (strip.span_s[0] - start_s).abs() + (strip.span_s[1] - end_s).abs();
            strip.vehicle == vehicle
                && moved_s <= (end_s - start_s) / 50.0
                && vehicles.get(vehicle).is_ok_and(|item| !item.seabed.is_changed())
        };
        if self.names.get(1..) == Some(plotted)
            && self.all.len() == wanted.len()
            && self.all.iter().zip(&wanted).all(fits)
        {
            return;
        }
        self.names =
            [Channel::DEPTH.to_owned()].into_iter().chain(plotted.iter().cloned()).collect();
        let strip = |(span_s, vehicle)| {
            let item = vehicles.get(vehicle).ok()?;
            let track = &item.vehicle.track;
            let others = plotted.iter().map(|name| Some(Plot::of(track.channel(name)?, span_s)));
            let plots =
                [Some(Plot::profile(track, &item.seabed, span_s))].into_iter().chain(others);
            Some(Strip { span_s, vehicle, plots: plots.collect() })
        };
        self.all = wanted.into_iter().filter_map(strip).collect();
        for row in 0..self.names.len() {
            let mut plots: Vec<_> =
                self.all.iter_mut().filter_map(|it| it.plots[row].as_mut()).collect();
            let ends = plots.iter().flat_map(|plot| plot.range);
            let [low, high] =
                ends.fold([f64::MAX, f64::MIN], |[low, high], end| [low.min(end), high.max(end)]);
            plots
                .iter_mut()
                .for_each(|plot| plot.range = if row == 0 { [high, low] } else { [low, high] });
        }
    }

    /// Gives the time that has been scrubbed to.
    pub(super) fn show(
        &self,
        ui: &mut Ui,
        item: &SubjectItem,
        time_s: f64,
        profile_height: f32,
    ) -> Option<f64> {
        let first_of = |row: usize| self.all.iter().find_map(|strip| strip.plots[row].as_ref());
        let rows: Vec<_> = (0..self.names.len())
            .filter_map(|row| {
                Some((row, first_of(row)?, if row == 0 { 1.0 } else { 0.55 } * profile_height))
            })
            .collect();
        let height =
            rows.iter().map(|(.., height)| height + 4.0).reduce(|a, b| a + b)? + AXIS_HEIGHT;
        let (response, painter) =
            ui.allocate_painter(vec2(ui.available_width(), height), Sense::click_and_drag());
        let area = Rect::from_min_max(
            response.rect.min + vec2(SCALE_WIDTH, 0.0),
            response.rect.max - vec2(0.0, AXIS_HEIGHT + 4.0),
        );
        let (axis, mut top) = (Axis::new(&self.all, area.x_range()), area.top());
        for (row, first, height) in rows {
            let rect = Rect::from_x_y_ranges(area.x_range(), top..=top + height);
            let color = if row == 0 { ACCENT } else { PLOT_COLORS[(row - 1) % 4] };
            first.paint_scale(&painter, rect);
            for (strip, (_, own)) in self.all.iter().zip(&axis.0) {
                let part = Rect::from_x_y_ranges(*own, rect.y_range());
                strip.plots[row].iter().for_each(|plot| plot.paint_values(&painter, part, color));
                painter.vline(own.max + GAP / 2.0, rect.y_range(), (GAP, theme::PANEL));
            }
            let value = item
                .vehicle
                .track
                .channel(&self.names[row])
                .and_then(|channel| channel.value_at(time_s));
            if let Some(value) = value {
                painter.circle(
                    pos2(axis.x(time_s), first.y(rect, value)),
                    3.5,
                    color,
                    (1.0, theme::PANEL),
                );
            }
            let step = (first.range[1] - first.range[0]) / 100.0;
            let reading =
                value.filter(|_| row > 0).map(|value| format!("  {}", theme::number(value, step)));
            let title = first.title.clone() + &reading.unwrap_or_default();
            caption(
                &painter,
                rect.left_bottom() + vec2(4.0, -3.0),
                Align2::LEFT_BOTTOM,
                title,
                color,
            );
            top += height + 4.0;
        }
        axis.paint(&painter, area.bottom());
        painter.vline(axis.x(time_s), area.y_range(), (1.0, TEXT));
        if let Some(listing) = item.listing {
            let near_s = response.hover_pos().map_or(time_s, |at| axis.time_s(at.x));
            flags(&painter, (area, &axis), (listing, item.notes), near_s);
        }
        response.interact_pointer_pos().map(|at| axis.time_s(at.x))
    }
}

/// A tick for each annotation that has room, and the text of the one that is nearest to a time.
fn flags(
    painter: &Painter,
    (area, axis): (Rect, &Axis),
    (listing, notes): (&Listing, Notes),
    near_s: f64,
) {
    let mut rest = &listing.entries[..];
    while let [entry, later @ ..] = rest {
        let x = axis.x(entry.time_s);
        painter.vline(x, area.top()..=area.top() + 7.0, (2.0, theme::color(listing.color(entry))));
        let clear_s = axis.time_s(x + 2.0);
        rest = &later[later.partition_point(|entry| entry.time_s < clear_s)..];
    }
    let nearest = listing.nearest(near_s).and_then(|n| listing.entries[n].note(notes));
    if let Some(note) = nearest.filter(|note| (axis.x(note.time_s) - axis.x(near_s)).abs() < 12.0) {
        let x = axis.x(note.time_s);
        let (align, right) =
            if x > area.center().x { (Align2::RIGHT_TOP, -9.0) } else { (Align2::LEFT_TOP, 9.0) };
        caption(
            painter,
            pos2(x + right, area.top() + 10.0),
            align,
            theme::shortened(&note.text, 70),
            TEXT,
        );
    }
}
