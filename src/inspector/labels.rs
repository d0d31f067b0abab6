//! Labels on the map, and rings around vehicles that are too far away to see.

use bevy::prelude::*;
use bevy_egui::{
    EguiContexts, PrimaryEguiContext,
    egui::{self, Align2, Color32, FontId, LayerId, Painter, Pos2, pos2, vec2},
};

use super::{
    Covered,
    theme::{self, TEXT},
    timeline::name,
};
use crate::{
    dive::{Vehicle, VehicleModel},
    features::{MapLabel, label::is_behind_planet},
    render::daylight::Daylight,
    terrain::{OnTerrain, TerrainFrame, placing::pose::Terrains},
};

/// More than these cannot be read, and each takes time to lay out.
const MAX_LABELS: usize = 150;
const SHADOW: Color32 = Color32::from_rgba_premultiplied(6, 9, 14, 225);
/// A vehicle gets its ring when it is smaller than this on screen.
const MIN_VEHICLE: f32 = 40.0;

type Placed<'a> = (Entity, &'a GlobalTransform, &'a InheritedVisibility, Option<&'a OnTerrain>);

pub(super) fn show(
    mut contexts: EguiContexts,
    cameras: Query<(&Camera, &GlobalTransform), With<PrimaryEguiContext>>,
    daylight: Option<Res<Daylight>>,
    labels: Query<(Placed, &MapLabel)>,
    vehicles: Query<(Placed, &Vehicle, &VehicleModel)>,
    terrains: Terrains<&TerrainFrame>,
    covered: Res<Covered>,
) {
    let (Ok(context), Some((camera, eye))) = (contexts.ctx_mut(), cameras.iter().next()) else {
        return;
    };
    let screen = context.viewport_rect();
    let open = screen.with_max_y(screen.bottom() - covered.bottom);
    let on_screen = |(_, transform, visible, on): Placed, offset: Vec3| {
        let world = transform.transform_point(offset);
        if daylight
            .as_ref()
            .and_then(|it| it.sight_m)
            .is_some_and(|sight_m| eye.translation().distance(world) > sight_m)
        {
            return None;
        }
        let at = camera.world_to_ndc(eye, world).filter(|at| visible.get() && at.z > 0.0)?;
        let at = screen.lerp_inside(vec2(1.0 + at.x, 1.0 - at.y) / 2.0);
        let frame = terrains.get(on);
        (open.contains(at)
            && !frame.is_some_and(|frame| is_behind_planet(frame, eye.translation(), world)))
        .then_some(at)
    };
    let painter = context.layer_painter(LayerId::background());
    let mut fits = spread_out(covered.rects.clone());

    for (placed, vehicle, model) in
        vehicles.iter().filter(|(_, vehicle, _)| vehicle.track.fix_count() > 0)
    {
        let length_m = if *model == VehicleModel::Ship { 50.0 } else { 2.4 };
        let length = length_m / eye.translation().distance(placed.1.translation())
            * camera.clip_from_view().y_axis.y
            * screen.height()
            / 2.0;
        if let Some(at) = on_screen(placed, Vec3::ZERO).filter(|_| length < MIN_VEHICLE) {
            painter.circle_stroke(at, 9.0, (4.0, SHADOW));
            painter.circle_stroke(at, 10.0, (2.0, TEXT));
            fits(Rect::from_center_size(Vec2::new(at.x, at.y), Vec2::splat(20.0)));
            if vehicles.count() > 1 {
                write(&painter, at + vec2(9.0, 0.0), &name(&vehicle.track), open, &mut fits);
            }
        }
    }
    let mut wanted: Vec<_> = labels
        .iter()
        .filter_map(|(placed, label)| Some((on_screen(placed, label.offset)?, label, placed.0)))
        .collect();
    wanted
        .sort_by(|a, b| b.1.priority.total_cmp(&a.1.priority).then(a.2.index().cmp(&b.2.index())));
    let mut written: Vec<(&str, Pos2)> = Vec::new();
    for (at, label, _) in wanted.into_iter().take(20 * MAX_LABELS) {
        // The pieces of one road all have its name.
        let is_repeat =
            written.iter().any(|(text, other)| *text == label.text && other.distance(at) < 250.0);
        if written.len() < MAX_LABELS
            && !is_repeat
            && write(&painter, at, &label.text, open, &mut fits)
        {
            written.push((&label.text, at));
        }
    }
}

/// Writes to the right of a point, or else to its left, if there is room.
fn write(
    painter: &Painter,
    at: Pos2,
    text: &str,
    open: egui::Rect,
    fits: &mut impl FnMut(Rect) -> bool,
) -> bool {
    let galley =
        painter.layout_no_wrap(theme::shortened(text, 40), FontId::proportional(13.0), TEXT);
    let sides = [(Align2::LEFT_CENTER, 8.0), (Align2::RIGHT_CENTER, -8.0)]
        .map(|(align, right)| align.anchor_size(pos2(at.x + right, at.y).round(), galley.size()));
    let Some(rect) = sides.into_iter().find(|rect| {
        open.contains_rect(*rect) && fits(theme::to_bevy(rect.expand2(vec2(6.0, 3.0))))
    }) else {
        return false;
    };
    painter.rect_filled(rect.expand2(vec2(3.0, 0.5)), 3.0, SHADOW);
    painter.galley(rect.min, galley, TEXT);
    true
}

/// Says of each rectangle in turn whether it is clear of those that were, and of `taken`.
fn spread_out(mut taken: Vec<Rect>) -> impl FnMut(Rect) -> bool {
    move |rect| {
        let is_clear = taken.iter().all(|other| other.intersect(rect).is_empty());
        taken.extend(is_clear.then_some(rect));
        is_clear
    }
}
