//! The panel along the bottom: buttons, readouts, and plots to scrub on.

use bevy::{
    ecs::{query::QueryData, system::SystemParam},
    prelude::*,
};
use bevy_egui::{
    EguiContexts, PrimaryEguiContext,
    egui::{self, Align2, Color32, Painter, Rect, RichText, Sense, Ui, pos2, remap, vec2},
};

use super::{
    Covered, Inspector, Planner, controls,
    plot::Plot,
    readout,
    theme::{self, ACCENT, FAINT, TEXT, WARNING},
};
use crate::{
    dive::{
        Annotation, Annotations, Channel, DiveCamera, DiveClock, NmeaFeed, Seabed, Track,
        TrackStyle, Vehicle, VehicleModel,
    },
    terrain::{Attributions, OnTerrain, placing::pose::Terrains, streaming::open::OpenLayers},
};

const SCALE_WIDTH: f32 = 42.0;
const PLOT_COLORS: [Color32; 4] = [
    Color32::from_rgb(110, 200, 255),
    Color32::from_rgb(130, 225, 160),
    Color32::from_rgb(245, 150, 200),
    Color32::from_rgb(200, 180, 255),
];

/// The vehicle that the overlays are about: the camera's, or else the first that is no ship.
pub(super) fn subject<'a>(
    camera: Option<&DiveCamera>,
    vehicles: impl Iterator<Item = (Entity, &'a VehicleModel)>,
) -> Option<Entity> {
    let rank = |(entity, model): &(Entity, &VehicleModel)| {
        (
            camera.is_none_or(|camera| camera.vehicle != *entity),
            **model == VehicleModel::Ship,
            entity.index(),
        )
    };
    vehicles.min_by_key(rank).map(|(entity, _)| entity)
}

/// A vehicle's name without its log's folder and ending.
pub(super) fn name(track: &Track) -> String {
    theme::shortened(
        &std::path::Path::new(track.name()).file_stem().unwrap_or_default().to_string_lossy(),
        32,
    )
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Subject {
    entity: Entity,
    vehicle: &'static Vehicle,
    seabed: Ref<'static, Seabed>,
    model: &'static VehicleModel,
    style: &'static mut TrackStyle,
    annotations: Option<&'static Annotations>,
    feed: Option<&'static NmeaFeed>,
    on: Option<&'static OnTerrain>,
}

#[derive(SystemParam)]
pub(super) struct Dive<'w, 's> {
    vehicles: Query<'w, 's, Subject>,
    cameras: Query<'w, 's, &'static mut DiveCamera, With<PrimaryEguiContext>>,
    clock: ResMut<'w, DiveClock>,
    terrains: Terrains<'w, 's>,
    credits: Query<'w, 's, &'static Attributions>,
    layers: Query<'w, 's, &'static OpenLayers>,
    planner: Res<'w, Planner>,
}

/// The profile and then each plotted channel, with what they were made for.
#[derive(Default)]
pub(super) struct Plots {
    made_for: Option<(Entity, Vec<String>)>,
    span_s: [f64; 2],
    all: Vec<(String, Plot)>,
}

pub(super) fn show(
    mut contexts: EguiContexts,
    dive: Dive,
    mut looks: controls::Looks,
    mut inspector: ResMut<Inspector>,
    mut covered: ResMut<Covered>,
    mut plots: Local<Plots>,
) {
    let Dive { mut vehicles, mut cameras, clock, terrains, credits, layers, planner } = dive;
    let (mut camera, mut clock) = (cameras.iter_mut().next(), Mut::from(clock));
    let names: Vec<_> =
        vehicles.iter().map(|item| (item.entity, name(&item.vehicle.track))).collect();
    let chosen = subject(camera.as_deref(), vehicles.iter().map(|item| (item.entity, item.model)));
    let (Ok(context), Some(Ok(mut item))) =
        (contexts.ctx_mut(), chosen.map(|entity| vehicles.get_mut(entity)))
    else {
        return;
    };
    let (track, terrain) = (&item.vehicle.track, terrains.resolve(item.on));

    let screen = context.viewport_rect();
    let frame = egui::Frame::NONE.fill(theme::PANEL).inner_margin(egui::Margin::symmetric(10, 6));
    let panel = egui::Area::new("fathom timeline".into())
        .anchor(Align2::LEFT_BOTTOM, egui::Vec2::ZERO)
        .fade_in(false)
        .constrain(false);
    let shown = panel.show(context, |ui| {
        frame.show(ui, |ui| {
            ui.set_width(screen.width() - 20.0);
            *ui.visuals_mut() = egui::Visuals::dark();
            let Some(span_s) = clock.span_s() else {
                ui.label("Waiting for the first fix");
                return;
            };
            if inspector.controls {
                ui.horizontal_wrapped(|ui| {
                    controls::clock(ui, &mut clock, span_s);
                    ui.separator();
                    camera.iter_mut().for_each(|camera| controls::camera(ui, camera, &names));
                    ui.separator();
                    terrain.into_iter().for_each(|terrain| looks.show(ui, terrain));
                    controls::channels(ui, track, &mut item.style, &mut inspector);
                });
            }
            let layers = terrain.and_then(|terrain| layers.get(terrain).ok());
            ui.horizontal_wrapped(|ui| {
                readout::show(ui, track, (&item.seabed, layers), clock.time_s);
                readout::next_waypoint(ui, track, &planner.plan, clock.time_s);
                item.feed.into_iter().for_each(|feed| readout::feed(ui, feed));
            });
            plots.refresh(&item, &inspector.plots, span_s);
            if let Some(time_s) =
                plots.show(ui, &item, clock.time_s, (screen.height() / 9.0).clamp(40.0, 130.0))
            {
                clock.time_s = time_s;
            }
            item.seabed.warning().into_iter().for_each(|warning| {
                _ = ui.label(RichText::new(warning + ".").font(theme::small()).color(WARNING))
            });
            // The panel hides those that the terrain draws.
            for credits in terrain
                .and_then(|terrain| credits.get(terrain).ok())
                .filter(|credits| !credits.is_empty())
                .into_iter()
            {
                ui.label(RichText::new(credits.join(" | ")).font(theme::small()).color(FAINT));
            }
        })
    });
    covered.bottom = shown.response.rect.height();
    let share = f64::from(covered.bottom / screen.height().max(1.0));
    camera
        .into_iter()
        .filter(|camera| camera.hidden_share != share)
        .for_each(|mut camera| camera.hidden_share = share);
}

impl Plots {
    /// The seabed follows each change of the track, no faster than it can be worked out.
    fn refresh(&mut self, item: &SubjectItem, names: &[String], span_s: [f64; 2]) {
        let is_same = self
            .made_for
            .as_ref()
            .is_some_and(|(whose, own)| *whose == item.entity && own == names);
        let is_outgrown = (span_s[1] - self.span_s[1]).abs() + (span_s[0] - self.span_s[0]).abs()
            > (span_s[1] - span_s[0]) / 50.0;
        if !is_same || is_outgrown || item.seabed.is_changed() {
            let track = &item.vehicle.track;
            let others = names
                .iter()
                .filter_map(|name| Some((name.clone(), Plot::of(track.channel(name)?, span_s))));
            let profile = (Channel::DEPTH.to_owned(), Plot::profile(track, &item.seabed, span_s));
            *self = Self {
                made_for: Some((item.entity, names.to_vec())),
                span_s,
                all: [profile].into_iter().chain(others).collect(),
            };
        }
    }

    /// Gives the time that has been scrubbed to.
    fn show(
        &self,
        ui: &mut Ui,
        item: &SubjectItem,
        time_s: f64,
        profile_height: f32,
    ) -> Option<f64> {
        const AXIS_HEIGHT: f32 = 14.0;

        let heights = || {
            (0..self.all.len()).map(|n| if n == 0 { profile_height } else { 0.55 * profile_height })
        };
        let size = vec2(
            ui.available_width(),
            heights().map(|height| height + 4.0).sum::<f32>() + AXIS_HEIGHT,
        );
        let (response, painter) = ui.allocate_painter(size, Sense::click_and_drag());
        let area = Rect::from_min_max(
            response.rect.min + vec2(SCALE_WIDTH, 0.0),
            response.rect.max - vec2(0.0, AXIS_HEIGHT + 4.0),
        );
        let [start_s, end_s] = [self.span_s[0], self.span_s[1].max(self.span_s[0] + 1e-3)];
        let across = f64::from(area.left())..=f64::from(area.right());
        let x = |time_s: f64| {
            remap(time_s.clamp(start_s, end_s), start_s..=end_s, across.clone()) as f32
        };

        let mut top = area.top();
        for (n, ((name, plot), height)) in self.all.iter().zip(heights()).enumerate() {
            let (rect, color) = (
                Rect::from_x_y_ranges(area.x_range(), top..=top + height),
                if n == 0 { ACCENT } else { PLOT_COLORS[(n - 1) % 4] },
            );
            plot.paint(&painter, rect, color);
            let value =
                item.vehicle.track.channel(name).and_then(|channel| channel.value_at(time_s));
            value.into_iter().for_each(|value| {
                _ = painter.circle(
                    pos2(x(time_s), plot.y(rect, value)),
                    3.5,
                    color,
                    (1.0, theme::PANEL),
                )
            });
            let reading = value.filter(|_| n > 0).map(|value| {
                format!("  {}", theme::number(value, (plot.range[1] - plot.range[0]) / 100.0))
            });
            caption(
                &painter,
                rect.left_bottom() + vec2(4.0, -3.0),
                Align2::LEFT_BOTTOM,
                plot.title.clone() + &reading.unwrap_or_default(),
                color,
            );
            top += height + 4.0;
        }
        for (tick_s, label) in theme::ticks(self.span_s, f64::from(area.width()) / 90.0, true) {
            painter.vline(x(tick_s), area.bottom()..=area.bottom() + 4.0, (1.0, FAINT));
            theme::text(
                &painter,
                pos2(x(tick_s).min(area.right() - 22.0), area.bottom() + 4.0),
                Align2::CENTER_TOP,
                label,
                FAINT,
            );
        }
        painter.vline(x(time_s), area.y_range(), (1.0, TEXT));
        if let Some(annotations) = item.annotations {
            flags(
                &painter,
                area,
                annotations.during(&item.vehicle.track),
                x,
                response.hover_pos().map_or(x(time_s), |at| at.x),
            );
        }
        response
            .interact_pointer_pos()
            .map(|at| remap(f64::from(at.x), across.clone(), start_s..=end_s).clamp(start_s, end_s))
    }
}

pub(super) fn caption(
    painter: &Painter,
    at: egui::Pos2,
    align: Align2,
    text: String,
    color: Color32,
) {
    let galley = painter.layout_no_wrap(text, theme::small(), color);
    let rect = align.anchor_size(at, galley.size());
    painter.rect_filled(rect.expand2(vec2(3.0, 1.0)), 2.0, theme::CARD);
    painter.galley(rect.min, galley, color);
}

/// A flag for each annotation, and the text of the one that is at `near_x`.
fn flags<'a>(
    painter: &Painter,
    area: Rect,
    notes: impl Iterator<Item = &'a Annotation>,
    x: impl Fn(f64) -> f32,
    near_x: f32,
) {
    let mut places: Vec<_> = notes.map(|note| (x(note.time_s), &note.text)).collect();
    let nearest =
        places.iter().copied().min_by(|a, b| (a.0 - near_x).abs().total_cmp(&(b.0 - near_x).abs()));
    places.dedup_by_key(|(x, _)| (*x / 2.0) as i32);
    for (x, _) in places {
        let corners = [(-4.0, 0.0), (4.0, 0.0), (0.0, 7.0)]
            .map(|(right, down)| pos2(x + right, area.top() + down));
        painter.add(egui::Shape::convex_polygon(corners.into(), TEXT, egui::Stroke::NONE));
    }
    if let Some((x, text)) = nearest.filter(|(x, _)| (x - near_x).abs() < 12.0) {
        let (align, right) =
            if x > area.center().x { (Align2::RIGHT_TOP, -9.0) } else { (Align2::LEFT_TOP, 9.0) };
        caption(
            painter,
            pos2(x + right, area.top() + 2.0),
            align,
            theme::shortened(text, 70),
            TEXT,
        );
    }
}
