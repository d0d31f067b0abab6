//! Meridians and parallels on the ground, with a frame that names them.

use bevy::{math::DVec2, prelude::*};
use bevy_egui::{
    EguiContexts,
    egui::{self, Align2, Color32, LayerId, Pos2, Stroke, StrokeKind, vec2},
};
use bevy_fathom_core::geo::unwrap_lon;

use super::{Covered, View, lens::Lenses, theme};
use crate::geo::{MapRect, Place};

/// The frame's width, which holds a line of text.
const MARGIN: f32 = 18.0;
/// The lines are one of so many seconds of arc apart.
const STEPS_S: [u32; 17] =
    [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1_800, 3_600, 7_200, 18_000, 36_000, 108_000];

/// Such as `36°45'N`, down to the unit of the step.
fn label(seconds: i64, step_s: u32, sides: [&str; 2]) -> String {
    let (whole, side) =
        (seconds.abs(), if seconds == 0 { "" } else { sides[usize::from(seconds < 0)] });
    match step_s {
        3_600.. => format!("{}°{side}", whole / 3_600),
        60.. => format!("{}°{:02}'{side}", whole / 3_600, whole / 60 % 60),
        _ => format!("{}°{:02}'{:02}\"{side}", whole / 3_600, whole / 60 % 60, whole % 60),
    }
}

pub(super) fn show(
    mut contexts: EguiContexts,
    (view, lenses): (View, Lenses),
    mut covered: ResMut<Covered>,
) {
    let Ok(context) = contexts.ctx_mut() else { return };
    let Some(lens) =
        lenses.of(&view, context).filter(|it| it.frame.shape().curvature_per_m() > 0.0)
    else {
        return;
    };
    let outer =
        context.viewport_rect().with_max_y(context.viewport_rect().bottom() - covered.bottom);
    let (inner, painter) = (outer.shrink(MARGIN), context.layer_painter(LayerId::background()));
    let shares = (0..49u8).map(|n| vec2(f32::from(n % 7), f32::from(n / 7)) / 6.0);
    let seen: Vec<_> =
        shares.filter_map(|share| Some(lens.place_at(inner.lerp_inside(share))?.map)).collect();
    let Some(rect) = MapRect::around(seen.into_iter()) else { return };
    painter.rect_stroke(outer, 0.0, Stroke::new(MARGIN, Color32::WHITE), StrokeKind::Inside);
    painter.rect_stroke(inner, 0.0, Stroke::new(1.2, Color32::BLACK), StrokeKind::Outside);
    covered.margin = MARGIN;

    let (middle, size) = (rect.center(), rect.size());
    for (axis, sides) in [(0, ["E", "W"]), (1, ["N", "S"])] {
        let least_s = size[axis] * 3_600.0 * 130.0 / f64::from(inner.size()[axis]);
        let step_s =
            STEPS_S.into_iter().find(|&step_s| f64::from(step_s) >= least_s).unwrap_or(108_000);
        let [first, last] = [-0.55, 0.55].map(|by| {
            ((middle[axis] + by * size[axis]) * 3_600.0 / f64::from(step_s)).round() as i64
        });
        for seconds in (first..=last).map(|n| n * i64::from(step_s)) {
            let point = |n: i32| {
                let mut map = middle + size * f64::from(n) / 40.0;
                map[axis] = seconds as f64 / 3_600.0;
                lens.in_sight(Place {
                    map: DVec2::new(map.x, map.y.clamp(-90.0, 90.0)),
                    height_m: 0.0,
                })
            };
            let points: Vec<_> = (-24..=24).map(point).collect();
            let segments = || points.array_windows().filter_map(|&[from, to]| Some([from?, to?]));
            let inside = painter.with_clip_rect(inner);
            segments().for_each(|ends| {
                _ = inside.line_segment(ends, (0.7, Color32::from_black_alpha(120)))
            });
            let named = if axis == 0 {
                (unwrap_lon(seconds as f64 / 3_600.0, 0.0) * 3_600.0).round() as i64
            } else {
                seconds
            };
            for (edge, outward) in [(inner.min[axis ^ 1], -1.0), (inner.max[axis ^ 1], 1.0)] {
                let crossing = segments().find_map(|ends| crossing(ends, axis ^ 1, edge));
                if let Some(at) = crossing.filter(|at| {
                    inner.shrink(30.0).min[axis] < at[axis]
                        && at[axis] < inner.shrink(30.0).max[axis]
                }) {
                    write(&painter, at, axis, outward, label(named, step_s, sides));
                }
            }
        }
    }
}

/// Where a segment has some value along an axis.
fn crossing([from, to]: [Pos2; 2], axis: usize, value: f32) -> Option<Pos2> {
    let share = (value - from[axis]) / (to[axis] - from[axis]);
    (0.0..=1.0).contains(&share).then(|| from.lerp(to, share))
}

/// A tick within the frame's edge, and a name that runs along the margin.
fn write(painter: &egui::Painter, at: Pos2, axis: usize, outward: f32, text: String) {
    let out = if axis == 0 { vec2(0.0, outward) } else { vec2(outward, 0.0) };
    painter.line_segment([at, at - 7.0 * out], (1.2, Color32::BLACK));
    let galley = painter.layout_no_wrap(text, theme::small(), Color32::BLACK);
    let corner = at + 0.5 * MARGIN * out - galley.size() / 2.0;
    let shape = egui::epaint::TextShape::new(corner, galley, Color32::BLACK);
    painter.add(
        shape.with_angle_and_anchor(
            -std::f32::consts::FRAC_PI_2 * axis as f32,
            Align2::CENTER_CENTER,
        ),
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_named_to_the_unit_of_the_step() {
        let names = [(-439_380, 60), (132_315, 15), (0, 7_200)]
            .map(|(seconds, step_s)| label(seconds, step_s, ["E", "W"]));
        assert_eq!(names, ["122°03'W", "36°45'15\"E", "0°"]);
    }
}
