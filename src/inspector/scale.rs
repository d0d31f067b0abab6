//! A survey's scale bar and north arrow.

use bevy::prelude::*;
use bevy_egui::{
    EguiContexts, PrimaryEguiContext,
    egui::{self, Align2, LayerId, Rect, Stroke, pos2, vec2},
};
use bevy_fathom_chart::round_step;

use super::{
    Covered,
    theme::{self, CARD, FAINT, TEXT},
    timeline::subject,
};
use crate::{
    dive::{DiveCamera, Vehicle, VehicleModel},
    render::{Survey, SurveyScale},
    terrain::TerrainFrame,
};

const LONGEST: f32 = 150.0;

pub(super) fn show(
    mut contexts: EguiContexts,
    cameras: Query<(&Camera, &GlobalTransform, Option<&DiveCamera>), With<PrimaryEguiContext>>,
    vehicles: Query<(Entity, &VehicleModel, &GlobalTransform), With<Vehicle>>,
    surveys: Query<(&SurveyScale, &TerrainFrame), With<Survey>>,
    mut covered: ResMut<Covered>,
) {
    let (Ok(context), Some((camera, eye, follower)), Some((scale, frame))) =
        (contexts.ctx_mut(), cameras.iter().next(), surveys.iter().next())
    else {
        return;
    };
    let (screen, lens) = (context.viewport_rect(), camera.clip_from_view());
    let is_orthographic = lens.w_axis.w == 1.0;
    // A track may be far nearer than the ground behind it.
    let subject = subject(follower, vehicles.iter().map(|(entity, model, _)| (entity, model)));
    let vehicle = subject.and_then(|entity| Some(vehicles.get(entity).ok()?.2.translation()));
    let is_seen = |&at: &Vec3| {
        camera
            .world_to_ndc(eye, at)
            .is_some_and(|it| it.z > 0.0 && it.xy().abs().max_element() < 1.0)
    };
    let (distance_m, place) = match vehicle.filter(is_seen) {
        _ if is_orthographic => (Some(1.0), "everywhere"),
        Some(at) => (Some(eye.forward().dot(at - eye.translation())), "at the vehicle"),
        None => (scale.sight_m, "at the centre"),
    };
    let Some(distance_m) = distance_m else { return };
    let m_per_point = 2.0 * distance_m / (lens.y_axis.y * screen.height());
    let length_m = round_step((LONGEST * m_per_point).into());

    let card = Rect::from_min_size(
        pos2(
            screen.left() + covered.margin + 10.0,
            screen.bottom() - covered.bottom - covered.margin - 60.0,
        ),
        vec2(LONGEST + 72.0, 50.0),
    );
    let painter = context.layer_painter(LayerId::background());
    painter.rect_filled(card, 4.0, CARD);
    covered.rects.push(theme::to_bevy(card));
    let (start, length) = (card.min + vec2(58.0, 27.0), length_m as f32 / m_per_point);
    let corners = [(0.0, -5.0), (0.0, 0.0), (length, 0.0), (length, -5.0)]
        .map(|(right, down)| start + vec2(right, down));
    painter.line(corners.into(), Stroke::new(1.5, TEXT));
    let label = if length_m >= 1e3 {
        format!("{} km", length_m / 1e3)
    } else {
        format!("{} m", theme::number(length_m, length_m))
    };
    theme::text(&painter, start + vec2(length / 2.0, -4.0), Align2::CENTER_BOTTOM, label, TEXT);
    let stretch = if frame.exaggeration() == 1.0 {
        String::new()
    } else {
        format!(", heights ×{}", frame.exaggeration() as f32)
    };
    theme::text(
        &painter,
        start + vec2(0.0, 4.0),
        Align2::LEFT_TOP,
        format!("{place}{stretch}"),
        FAINT,
    );

    let here = frame.shape().local_frame(frame.to_place(eye.translation()));
    let right = here.rotation().inverse()
        * frame.world_from_body().inverse().transform_vector3(eye.right().as_dvec3());
    let north = vec2(-right.z as f32, -right.x as f32).normalized();
    let centre = card.left_center() + vec2(27.0, 0.0);
    let tail = centre - 16.0 * north;
    painter.add(egui::Shape::convex_polygon(
        vec![centre + 6.0 * north, tail + 5.0 * north.rot90(), tail - 5.0 * north.rot90()],
        TEXT,
        Stroke::NONE,
    ));
    theme::text(&painter, centre + 15.0 * north, Align2::CENTER_CENTER, "N", TEXT);
}
