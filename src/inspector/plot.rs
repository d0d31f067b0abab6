//! One quantity against time. A plot holds a fixed number of columns however long its log is.
//!
//! It is painted by hand because it is a strip of the timeline, whose axis and drags it shares.
//! `egui_plot` would bring its own of both, and would still need the columns to be made for it.

use bevy_egui::egui::{Align2, Color32, Mesh, Painter, Pos2, Rect, Shape, Stroke, pos2, remap};

use super::theme::{self, FAINT, PLOT, RULE};
use crate::dive::{Channel, Seabed, Track};

const COLUMNS: usize = 1_024;
const GROUND: Color32 = Color32::from_rgb(92, 78, 58);
const GROUND_EDGE: Color32 = Color32::from_rgb(176, 152, 112);

pub(super) struct Plot {
    pub title: String,
    /// The values at the bottom and at the top.
    pub range: [f64; 2],
    /// The lowest and the highest value in each column; `None` in a gap.
    columns: Vec<Option<[f64; 2]>>,
    /// The seabed's depth in each column.
    ground: Vec<Option<f64>>,
}

fn column_s([start_s, end_s]: [f64; 2], column: usize) -> f64 {
    start_s + (end_s - start_s) * column as f64 / (COLUMNS - 1) as f64
}

fn padded([low, high]: [f64; 2]) -> [f64; 2] {
    let margin = if high > low { 0.08 * (high - low) } else { 1.0 };
    [low - margin, high + margin]
}

impl Plot {
    pub fn of(channel: &Channel, span_s: [f64; 2]) -> Self {
        let mut columns: Vec<_> = (0..COLUMNS)
            .map(|column| channel.value_at(column_s(span_s, column)).map(|value| [value; 2]))
            .collect();
        let per_s = (COLUMNS - 1) as f64 / (span_s[1] - span_s[0]);
        for (time_s, value) in
            channel.readings().filter(|(time_s, _)| (span_s[0]..=span_s[1]).contains(time_s))
        {
            let column =
                &mut columns[(((time_s - span_s[0]) * per_s + 0.5) as usize).min(COLUMNS - 1)];
            *column =
                Some(column.map_or([value; 2], |[low, high]| [low.min(value), high.max(value)]));
        }
        Self {
            title: theme::title(channel),
            range: padded(channel.usual_range().unwrap_or([0.0, 1.0])),
            columns,
            ground: Vec::new(),
        }
    }

    /// Depth runs downward, and takes in the seabed unless that would flatten the dive.
    pub fn profile(track: &Track, seabed: &Seabed, span_s: [f64; 2]) -> Self {
        let (depths, level_m) = (track.channel(Channel::DEPTH), track.water_level_m());
        let surface = || Self {
            title: "Depth (m)".into(),
            range: [0.0; 2],
            columns: vec![Some([0.0; 2]); COLUMNS],
            ground: Vec::new(),
        };
        let plot = depths.map_or_else(surface, |depths| Self::of(depths, span_s));
        let ground: Vec<_> = (0..COLUMNS)
            .map(|column| {
                seabed.height_at(column_s(span_s, column)).map(|height_m| level_m - height_m)
            })
            .collect();
        let widen = |[low, high]: [f64; 2], value: f64| [low.min(value), high.max(value)];
        let [shallow, deep] =
            plot.columns.iter().flatten().flatten().copied().fold([f64::MAX, f64::MIN], widen);
        let reach = 10.0 * (deep - shallow) + 200.0;
        let near = ground
            .iter()
            .flatten()
            .copied()
            .filter(|depth| (shallow - reach..deep + reach).contains(depth));
        let [top, bottom] =
            if shallow <= deep { padded(near.fold([shallow, deep], widen)) } else { [0.0, 1.0] };
        Self { range: [bottom, top], ground, ..plot }
    }

    /// The ground alone, given its depth at each share of the way across.
    pub fn of_ground(depth_at: impl Fn(f64) -> Option<f64>) -> Self {
        let ground: Vec<_> =
            (0..COLUMNS).map(|column| depth_at(column_s([0.0, 1.0], column))).collect();
        let depths = ground.iter().flatten().map(|&depth_m| [depth_m; 2]);
        let [top, bottom] =
            padded(depths.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default());
        Self { title: String::new(), range: [bottom, top], columns: vec![None; COLUMNS], ground }
    }

    pub fn y(&self, rect: Rect, value: f64) -> f32 {
        remap(
            value,
            self.range[0]..=self.range[1],
            f64::from(rect.bottom())..=f64::from(rect.top()),
        )
        .clamp(f64::from(rect.top()) - 2.0, f64::from(rect.bottom()) + 2.0) as f32
    }

    /// Its scale goes to the left of `rect`.
    pub fn paint(&self, painter: &Painter, rect: Rect, color: Color32) {
        self.paint_scale(painter, rect);
        self.paint_values(painter, rect, color);
    }

    pub fn paint_scale(&self, painter: &Painter, rect: Rect) {
        painter.rect_filled(rect, 2.0, PLOT);
        for (value, label) in theme::ticks(self.range, f64::from(rect.height()) / 15.0, false) {
            painter.hline(rect.x_range(), self.y(rect, value), (1.0, RULE));
            theme::text(
                painter,
                pos2(
                    rect.left() - 5.0,
                    self.y(rect, value).clamp(rect.top() + 4.0, rect.bottom() - 4.0),
                ),
                Align2::RIGHT_CENTER,
                label,
                FAINT,
            );
        }
    }

    pub fn paint_values(&self, painter: &Painter, rect: Rect, color: Color32) {
        let inside = painter.with_clip_rect(rect);
        let at = |column: usize, value| {
            pos2(
                rect.left() + rect.width() * column as f32 / (COLUMNS - 1) as f32,
                self.y(rect, value),
            )
        };
        let mut fill = Mesh::default();
        for edge in runs(&self.ground, at) {
            for pair in edge.windows(2) {
                let first = fill.vertices.len() as u32;
                pair.iter()
                    .flat_map(|&point| [point, pos2(point.x, rect.bottom() + 2.0)])
                    .for_each(|point| fill.colored_vertex(point, GROUND));
                fill.indices.extend([0, 1, 2, 2, 1, 3].map(|n| first + n));
            }
            inside.add(std::mem::take(&mut fill));
            inside.add(Shape::line(edge, (1.0, GROUND_EDGE)));
        }
        for line in runs(&self.columns, |column, [low, high]| at(column, low.midpoint(high))) {
            inside.add(if let [only] = line[..] {
                Shape::circle_filled(only, 1.2, color)
            } else {
                Shape::line(line, Stroke::new(1.4, color))
            });
        }
        let spreads =
            self.columns.iter().enumerate().filter_map(|(column, values)| {
                Some(values.as_ref()?.map(|value| at(column, value)))
            });
        inside.extend(
            spreads
                .filter(|[a, b]| (a.y - b.y).abs() > 1.5)
                .map(|ends| Shape::line_segment(ends, (1.2, color))),
        );
    }
}

/// The points of each stretch of columns that has no gap.
fn runs<T: Copy>(columns: &[Option<T>], point: impl Fn(usize, T) -> Pos2) -> Vec<Vec<Pos2>> {
    let numbered: Vec<_> = columns.iter().copied().enumerate().collect();
    let stretches =
        numbered.split(|(_, value)| value.is_none()).filter(|stretch| !stretch.is_empty());
    stretches
        .map(|stretch| {
            stretch.iter().filter_map(|&(column, value)| Some(point(column, value?))).collect()
        })
        .collect()
}
