//! The Measure window itself.

use bevy::prelude::*;
use bevy_egui::{
    EguiContexts,
    egui::{self, Button, CollapsingHeader, DragValue, RichText, Sense, TextEdit, Ui, remap, vec2},
};

use super::{Desk, Planner, chart, compare, track};
use crate::{
    inspector::{
        Covered, Inspector, View,
        plot::Plot,
        readout,
        theme::{self, ACCENT, FAINT, WARNING},
    },
    measure::{Plan, Profile, area_m2},
    render::{Survey, SurveyScale, Swipe},
    terrain::{OnTerrain, TerrainFrame, placing::pose::Terrains, streaming::open::OpenLayers},
    tree::Shape,
};

const WIDTH: f32 = 370.0;
/// A longer list is saved whole, but not shown.
const MAX_LISTED: usize = 200;

pub(super) fn show(
    (mut contexts, mut commands): (EguiContexts, Commands),
    view: View,
    terrains: Terrains<(Entity, &TerrainFrame, &OpenLayers)>,
    (mut surveys, swipes): (Query<(&mut Survey, &SurveyScale)>, Query<&Swipe>),
    (mut planner, desk, mut inspector): (ResMut<Planner>, ResMut<Desk>, ResMut<Inspector>),
    (mut track, mut compare, mut covered): (
        track::Section,
        Local<compare::Section>,
        ResMut<Covered>,
    ),
    #[cfg(feature = "figure")] mut map: super::map::Section,
) {
    let (Ok(context), Some((terrain, frame, layers))) = (contexts.ctx_mut(), terrains.get(view.2))
    else {
        return;
    };
    let (desk, shape, mut edited) = (desk.into_inner(), frame.shape(), planner.clone());
    let window = egui::Window::new(RichText::new("Measure").size(14.0))
        .id("fathom measure".into())
        .default_pos(if context.viewport_rect().width() < 500.0 {
            [10.0, 86.0]
        } else {
            [296.0, 10.0]
        })
        .default_open(false)
        .resizable(false)
        .fade_in(false);
    let max_height = context.viewport_rect().height() - covered.bottom - 70.0;
    let shown = window.default_width(WIDTH).show(context, |ui| {
        ui.set_width(WIDTH);
        egui::ScrollArea::vertical().max_height(max_height).min_scrolled_height(max_height).show(
            ui,
            |ui| {
                cursor(ui, desk, shape, layers);
                CollapsingHeader::new("Chart").show_unindented(ui, |ui| {
                    let (mut is_on, mut graticule) =
                        (surveys.contains(terrain), inspector.graticule);
                    ui.horizontal(|ui| {
                        if ui.checkbox(&mut is_on, "Colours and contours").changed() {
                            let mut terrain = commands.entity(terrain);
                            _ = if is_on {
                                terrain.insert(Survey::default())
                            } else {
                                terrain.remove::<Survey>()
                            };
                        }
                        if ui.checkbox(&mut graticule, "Graticule").changed() {
                            inspector.graticule = graticule;
                        }
                    });
                    let Ok((mut survey, scale)) = surveys.get_mut(terrain) else { return };
                    chart::show(ui, &mut survey, scale);
                    #[cfg(feature = "figure")]
                    map.show(
                        ui,
                        (&survey, scale, graticule),
                        &edited.plan,
                        track.vehicles.iter().map(|(vehicle, ..)| &vehicle.track),
                    );
                });
                track.show(ui);
                let right = swipes
                    .get(terrain)
                    .ok()
                    .and_then(|swipe| terrains.get(Some(&OnTerrain(swipe.other))));
                let later = right.and_then(|(.., layers)| layers.surveys().last());
                compare.show(ui, &layers.surveys().chain(later).collect::<Vec<_>>());
                ui.separator();
                tools(ui, &mut edited.plan, desk);
                legs(ui, &mut edited.plan, desk, shape);
                desk.is_unsaved |= edited.plan != planner.plan;
                desk.marked = match &desk.along.answer {
                    Some((_, Ok((_, along)))) if along.points.len() > 1 => profile(ui, along),
                    Some((_, Err(error))) => (ui.colored_label(WARNING, error.to_string()), None).1,
                    _ => None,
                };
                if !edited.plan.waypoints.is_empty()
                    && shape.curvature_per_m() > 0.0
                    && !bevy_fathom_platform::IS_BROWSER
                {
                    file(ui, &mut edited, desk);
                }
            },
        );
    });
    planner.set_if_neq(edited);
    desk.is_open = shown.as_ref().is_some_and(|shown| shown.inner.is_some());
    desk.is_placing &= desk.is_open;
    covered.rects.extend(shown.map(|shown| theme::to_bevy(shown.response.rect)));
}

/// It always takes three lines, so that nothing below it moves.
fn cursor(ui: &mut Ui, desk: &Desk, shape: Shape, layers: &OpenLayers) {
    let Some((map, outcome)) = &desk.under_cursor.answer else {
        return ["Point at the ground.", "", ""]
            .into_iter()
            .for_each(|line| _ = ui.colored_label(FAINT, line));
    };
    ui.monospace(match shape {
        Shape::Planet(_) => readout::position(*map, desk.in_minutes),
        _ => format!("{:.1} m east, {:.1} m north", map.x, map.y),
    });
    let (values, source) = match outcome {
        Ok(Some(it)) => {
            let slope = it
                .slope_deg
                .map(|slope_deg| format!("   Slope {slope_deg:.1}°"))
                .unwrap_or_default();
            let aspect = it
                .aspect_deg
                .map(|deg| format!(", facing {}", theme::bearing(deg)))
                .unwrap_or_default();
            let kind = if it.height_m < 0.0 { "Depth" } else { "Height" };
            (
                format!("{kind} {:.1} m{slope}{aspect}", it.height_m.abs()),
                readout::source(layers, it.layer, it.cell_m),
            )
        }
        Ok(None) => ("No data".to_owned(), String::new()),
        Err(error) => ("No data".to_owned(), theme::shortened(&error.to_string(), 60)),
    };
    ui.monospace(values);
    ui.colored_label(FAINT, source);
}

fn tools(ui: &mut Ui, plan: &mut Plan, desk: &mut Desk) {
    ui.horizontal(|ui| {
        let button = ui.add(Button::new("Place points").selected(desk.is_placing));
        desk.is_placing ^= button
            .on_hover_text("Click on the ground to add one, and drag one to move it")
            .clicked();
        if ui.add_enabled(!plan.waypoints.is_empty(), Button::new("Clear")).clicked() {
            plan.waypoints.clear();
        }
        let mut knots = plan.speed_m_s / Plan::KNOT_M_S;
        if ui.add(DragValue::new(&mut knots).range(0.05..=40.0).speed(0.02).suffix(" kn")).changed()
        {
            plan.speed_m_s = knots * Plan::KNOT_M_S;
        }
        ui.checkbox(&mut desk.in_minutes, "Minutes")
            .on_hover_text("Positions in degrees and minutes");
    });
}

fn legs(ui: &mut Ui, plan: &mut Plan, desk: &Desk, shape: Shape) {
    if plan.waypoints.is_empty() {
        return;
    }
    let (legs, mut removed) = (desk.legs(plan), None);
    egui::Grid::new("legs").min_col_width(0.0).spacing([10.0, 2.0]).show(ui, |ui| {
        for title in ["Name", "Depth", "Range", "Bearing", "Steepest", "Time"] {
            ui.colored_label(FAINT, title);
        }
        ui.end_row();
        for (n, waypoint) in plan.waypoints.iter_mut().enumerate().take(MAX_LISTED) {
            ui.add_sized([72.0, 16.0], TextEdit::singleline(&mut waypoint.name));
            let (leg, way) = (legs.get(n), legs.get(n).filter(|_| n > 0));
            let cells = [
                leg.and_then(|it| it.height_m).map(|height_m| format!("{:.1} m", -height_m)),
                way.map(|it| theme::length(it.range_m)),
                way.map(|it| theme::bearing(it.bearing_deg)),
                way.and_then(|it| it.steepest_deg).map(|slope_deg| format!("{slope_deg:.0}°")),
                way.map(|it| theme::duration(it.duration_s)),
            ];
            cells.into_iter().for_each(|cell| _ = ui.label(cell.unwrap_or_default()));
            removed =
                removed.or(ui.small_button("×").on_hover_text("Remove").clicked().then_some(n));
            ui.end_row();
        }
    });
    let length_m: f64 = legs.iter().map(|leg| leg.range_m).sum();
    let area = match area_m2(shape, &plan.line()) {
        _ if plan.waypoints.len() < 3 => String::new(),
        area_m2 @ ..1e6 => format!(", enclosing {} m²", theme::grouped(area_m2)),
        area_m2 => format!(", enclosing {:.3} km²", area_m2 / 1e6),
    };
    let total = format!(
        "{} in {}{area}",
        theme::length(length_m),
        theme::duration(length_m / plan.speed_m_s)
    );
    ui.colored_label(ACCENT, if legs.is_empty() { "Measuring" } else { &total });
    removed.into_iter().for_each(|n| _ = plan.waypoints.remove(n));
}

/// Gives the point that the pointer is on.
fn profile(ui: &mut Ui, profile: &Profile) -> Option<bevy::math::DVec2> {
    let (response, painter) =
        ui.allocate_painter(vec2(ui.available_width(), 110.0), Sense::hover());
    let area = egui::Rect::from_min_max(
        response.rect.min + vec2(40.0, 2.0),
        response.rect.max - vec2(6.0, 16.0),
    );
    let (length_m, across) =
        (profile.points.last()?.distance_m, f64::from(area.left())..=f64::from(area.right()));
    let point_at = |distance_m: f64| {
        &profile.points[profile
            .points
            .partition_point(|it| it.distance_m < distance_m)
            .min(profile.points.len() - 1)]
    };
    let plot = Plot::of_ground(|share| {
        let next = profile.points.partition_point(|it| it.distance_m < share * length_m);
        let [from, to] =
            [0, 1].map(|n| profile.points[next.clamp(1, profile.points.len() - 1) - 1 + n]);
        let heights_m = -from.sounding?.height_m..=-to.sounding?.height_m;
        Some(remap(share * length_m, from.distance_m..=to.distance_m + 1e-9, heights_m))
    });
    plot.paint(&painter, area, ACCENT);
    for (distance_m, _) in theme::ticks([0.0, length_m], 4.0, false) {
        let x = remap(distance_m, 0.0..=length_m, across.clone()) as f32;
        let at = egui::pos2(x.min(area.right() - 16.0), area.bottom() + 2.0);
        theme::text(&painter, at, egui::Align2::CENTER_TOP, theme::length(distance_m), FAINT);
    }
    let x = response.hover_pos().filter(|at| area.contains(*at))?.x;
    painter.vline(x, area.y_range(), (1.0, theme::TEXT));
    Some(point_at(remap(x.into(), across, 0.0..=length_m)).map)
}

fn file(ui: &mut Ui, Planner { plan, path }: &mut Planner, desk: &mut Desk) {
    ui.horizontal(|ui| {
        let save = ui.button("Save").on_hover_text("As .csv, .gpx, .kml or .geojson");
        let mut name = path.display().to_string();
        if ui.text_edit_singleline(&mut name).changed() {
            *path = name.clone().into();
        }
        if !save.clicked() {
            return;
        }
        let outcome =
            match desk.own_file.replace(path.clone()).as_ref() != Some(path) && path.exists() {
                true => Err(format!("{name} is there already; save again to replace it")),
                false => plan
                    .save(desk.legs(plan), desk.in_minutes, &*path)
                    .map_err(|error| error.to_string()),
            };
        desk.is_unsaved &= outcome.is_err();
        desk.notice =
            Some(outcome.map_or_else(|cause| (cause, true), |()| (format!("Saved {name}"), false)));
    });
    match &desk.notice {
        Some((text, true)) => ui.colored_label(WARNING, theme::shortened(text, 300)),
        Some((text, false)) if !desk.is_unsaved => ui.colored_label(FAINT, text),
        _ => ui.colored_label(FAINT, if desk.is_unsaved { "Not saved" } else { "" }),
    };
}
