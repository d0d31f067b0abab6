//! The window of settings, for the terrain and the camera that egui draws on.

mod journeys;
mod map;
pub(super) mod scenery;
mod streaming;

use bevy::prelude::*;
use bevy_egui::{
    EguiContexts, PrimaryEguiContext,
    egui::{self, CollapsingHeader, RichText, Ui},
};

use super::{Covered, Inspector, theme};
use crate::{
    dive::Vehicle,
    terrain::{OnTerrain, placing::pose::Terrains},
};

const WIDTH: f32 = 256.0;

/// The entities that the panel is about.
#[derive(Clone, Copy)]
struct Subject {
    terrain: Entity,
    camera: Entity,
}

type Sections<'w, 's> = ParamSet<
    'w,
    's,
    (
        map::Map<'static, 'static>,
        scenery::Scenery<'static, 'static>,
        journeys::Journeys<'static, 'static>,
        streaming::Tuning<'static, 'static>,
    ),
>;

pub(super) fn show(
    mut contexts: EguiContexts,
    cameras: Query<(Entity, Option<&OnTerrain>), With<PrimaryEguiContext>>,
    terrains: Terrains,
    vehicles: Query<(), With<Vehicle>>,
    mut sections: Sections,
    mut inspector: ResMut<Inspector>,
    mut covered: ResMut<Covered>,
) {
    let subject = cameras
        .iter()
        .next()
        .and_then(|(camera, on)| Some(Subject { terrain: terrains.resolve(on)?, camera }));
    let (Ok(context), Some(subject), true) =
        (contexts.ctx_mut(), subject, inspector.controls && inspector.panel)
    else {
        return;
    };
    let window = egui::Window::new(RichText::new("Terrain").size(14.0))
        .id("fathom panel".into())
        .default_pos([10.0, 10.0])
        // A page is opened to be looked at, and often on a small screen.
        .default_open(vehicles.is_empty() && !bevy_fathom_platform::IS_BROWSER)
        .resizable(false)
        .fade_in(false);
    let max_height = context.viewport_rect().height() - covered.bottom - 70.0;
    let shown = window.default_width(WIDTH + 14.0).show(context, |ui| {
        ui.set_width(WIDTH);
        ui.spacing_mut().slider_width = 96.0;
        if let Some(notice) = &inspector.notice {
            let text = RichText::new(theme::shortened(notice, 400)).color(theme::WARNING);
            if ui
                .add(egui::Label::new(text).sense(egui::Sense::click()))
                .on_hover_text("Click to dismiss")
                .clicked()
            {
                inspector.notice = None;
            }
        }
        egui::ScrollArea::vertical().max_height(max_height).min_scrolled_height(max_height).show(
            ui,
            |ui| {
                section(ui, "Map", true, |ui| sections.p0().show(ui, subject));
                section(ui, "Camera", true, |ui| sections.p2().camera(ui, subject));
                section(ui, "Layers", false, |ui| sections.p1().layers(ui, subject));
                section(ui, "Light and air", false, |ui| sections.p1().weather(ui, subject));
                section(ui, "Viewpoints and tours", false, |ui| {
                    sections.p2().tours(ui, subject, &mut inspector)
                });
                section(ui, "Streaming", false, |ui| sections.p3().streaming(ui, subject));
                section(ui, "Debug", false, |ui| sections.p3().debug(ui, subject));
            },
        );
    });
    covered.rects.extend(shown.map(|shown| theme::to_bevy(shown.response.rect)));
}

fn section(ui: &mut Ui, title: &str, is_open: bool, body: impl FnOnce(&mut Ui)) {
    CollapsingHeader::new(title).default_open(is_open).show_unindented(ui, body);
}

/// Lets widgets change a copy, so that Bevy sees a change only when there is one.
pub(super) fn edit<T: Clone + PartialEq>(value: &mut Mut<T>, widgets: impl FnOnce(&mut T)) {
    let mut copy = value.clone();
    widgets(&mut copy);
    value.set_if_neq(copy);
}

/// A slider that leaves a value outside its range as it is, until it is moved.
pub(super) fn slider<'a, T: egui::emath::Numeric>(
    value: &'a mut T,
    range: std::ops::RangeInclusive<T>,
    text: &str,
) -> egui::Slider<'a> {
    egui::Slider::new(value, range).clamping(egui::SliderClamping::Edits).text(text)
}
