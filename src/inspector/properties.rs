//! The table that a click on a feature opens.

use bevy::prelude::*;
use bevy_egui::{
    EguiContexts, PrimaryEguiContext,
    egui::{self, RichText},
};

use super::{Inspector, theme};
use crate::features::{FeaturePicker, MapLabel, Properties};

/// How near the pointer must be, in points.
const REACH: f32 = 8.0;

pub(super) fn show(
    mut contexts: EguiContexts,
    cameras: Query<(&Camera, &GlobalTransform), With<PrimaryEguiContext>>,
    picker: FeaturePicker,
    features: Query<(&Properties, Option<&MapLabel>)>,
    mut inspector: ResMut<Inspector>,
) {
    let (Ok(context), Some((camera, eye))) = (contexts.ctx_mut(), cameras.iter().next()) else {
        return;
    };
    let click = context
        .input(|input| input.pointer.interact_pos().filter(|_| input.pointer.primary_clicked()));
    if let Some(at) = click.filter(|&at| {
        context.layer_id_at(at).is_none_or(|layer| layer == egui::LayerId::background())
    }) {
        let ray = |right: f32| {
            camera
                .viewport_to_world(eye, Vec2::new(at.x + right, at.y) * context.zoom_factor())
                .ok()
        };
        inspector.selected = ray(0.0).zip(ray(REACH)).and_then(|(ray, beside)| {
            picker.pick(ray, ray.direction.distance(*beside.direction).max(1e-4))
        });
    }
    let Some(Ok((properties, label))) = inspector.selected.map(|entity| features.get(entity))
    else {
        return;
    };
    let mut is_open = true;
    let title =
        RichText::new(label.map_or("Feature".into(), |label| theme::shortened(&label.text, 36)))
            .size(14.0);
    let window = egui::Window::new(title)
        .id("fathom properties".into())
        .default_pos([300.0, 10.0])
        .collapsible(false)
        .resizable(false)
        .fade_in(false);
    window.open(&mut is_open).show(context, |ui| {
        egui::ScrollArea::vertical().max_height(320.0).show(ui, |ui| {
            egui::Grid::new("table").striped(true).max_col_width(260.0).show(ui, |ui| {
                for (name, value) in properties.iter().take(200) {
                    ui.label(RichText::new(theme::shortened(name, 40)).color(theme::FAINT));
                    ui.label(RichText::new(theme::shortened(value, 400)).color(theme::TEXT));
                    ui.end_row();
                }
                if properties.is_empty() {
                    ui.label("It has no properties.");
                }
            });
        });
    });
    if !is_open {
        inspector.selected = None;
    }
}
