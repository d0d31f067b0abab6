//! Detail, the cache and the predictor, with what they lead to.

use std::{collections::VecDeque, time::Duration};

use bevy::{ecs::system::SystemParam, prelude::*};
use bevy_egui::egui::{self, Align2, ComboBox, Sense, Ui, pos2, vec2};
use bevy_fathom_core::stream::predict;

use super::{Subject, WIDTH, edit, slider, theme};
use crate::{
    render::DebugView,
    stream::{CacheLimit, Figures},
    terrain::{Prediction, TerrainBudget, TerrainDetail, TerrainStatus, TileCache},
    tree::DetailRule,
};

const INTERVAL: Duration = Duration::from_millis(250);
const READINGS: usize = 120;
const PLOTS: [&str; 5] =
    ["Ready in time, %", "Waiting tiles", "Memory, MiB", "Triangles, thousands", "Frame, ms"];

#[derive(Default)]
pub(in crate::inspector) struct Record {
    readings: VecDeque<[f32; PLOTS.len()]>,
    last: (Duration, Figures),
}

type Settings = (
    &'static mut TerrainDetail,
    &'static mut TerrainBudget,
    &'static mut Prediction,
    &'static TerrainStatus,
);

#[derive(SystemParam)]
pub(in crate::inspector) struct Tuning<'w, 's> {
    terrains: Query<'w, 's, Settings>,
    views: Query<'w, 's, &'static mut DebugView>,
    cache: ResMut<'w, TileCache>,
    time: Res<'w, Time<Real>>,
    record: Local<'s, Record>,
}

impl Tuning<'_, '_> {
    pub(super) fn streaming(&mut self, ui: &mut Ui, subject: Subject) {
        let Ok((mut detail, mut budget, mut prediction, status)) =
            self.terrains.get_mut(subject.terrain)
        else {
            return;
        };
        edit(&mut detail, |detail| {
            match &mut detail.rule {
                DetailRule::ScreenError { max_px } => {
                    _ = ui.add(slider(max_px, 0.5..=32.0, "Error, px").logarithmic(true))
                }
                DetailRule::Distance { edges } => {
                    _ = ui.add(slider(edges, 0.25..=16.0, "Reach, edges").logarithmic(true))
                }
                _ => {}
            }
            ui.horizontal(|ui| {
                ui.checkbox(&mut detail.culling, "Culling");
                ui.checkbox(&mut detail.disparity, "Leave plains coarse");
            });
        });
        edit(
            &mut self.cache.reborrow().map_unchanged(|cache| &mut cache.limit),
            |limit| match limit {
                CacheLimit::Bytes(bytes) => {
                    let mut mib = *bytes >> 20;
                    if ui
                        .add(slider(&mut mib, 64..=8_192, "Cache, MiB").logarithmic(true))
                        .changed()
                    {
                        *bytes = mib << 20;
                    }
                }
                CacheLimit::Tiles(tiles) | CacheLimit::SpareTiles(tiles) => {
                    _ = ui.add(slider(tiles, 50..=10_000, "Cache, tiles").logarithmic(true))
                }
                _ => {}
            },
        );
        let mut delay_ms = budget.min_delay.as_millis() as u64;
        if ui.add(slider(&mut delay_ms, 0..=3_000, "Added delay, ms")).changed() {
            budget.min_delay = Duration::from_millis(delay_ms);
        }
        ComboBox::from_label("Predictor").selected_text(prediction.0.name()).show_ui(ui, |ui| {
            for predictor in predict::NAMES.iter().copied().filter_map(predict::by_name) {
                if ui
                    .selectable_label(prediction.0.name() == predictor.name(), predictor.name())
                    .clicked()
                {
                    prediction.0 = predictor;
                }
            }
        });
        if status.detail_scale < 1.0 && status.loaded > 0 {
            ui.colored_label(
                theme::WARNING,
                format!("Detail is held to {:.0}%", 100.0 * status.detail_scale),
            );
        }
        self.record.note(status, &self.time);
        (0..PLOTS.len()).for_each(|plot| self.record.plot(ui, plot));
    }

    pub(super) fn debug(&mut self, ui: &mut Ui, subject: Subject) {
        use DebugView::*;

        if let Ok(mut view) = self.views.get_mut(subject.terrain) {
            edit(&mut view, |view| {
                ui.horizontal_wrapped(|ui| {
                    for choice in [Off, Levels, Wireframe, Bounds, Boundaries, Predicted] {
                        ui.selectable_value(view, choice, format!("{choice:?}"));
                    }
                });
            });
        }
        if let Ok((mut detail, ..)) = self.terrains.get_mut(subject.terrain) {
            edit(&mut detail, |detail| _ = ui.checkbox(&mut detail.frozen, "Freeze the selection"));
        }
    }
}

impl Record {
    fn note(&mut self, status: &TerrainStatus, time: &Time<Real>) {
        if time.elapsed() < self.last.0 + INTERVAL {
            return;
        }
        self.readings.push_back([
            100.0 * status.figures.since(&self.last.1).ready_share() as f32,
            status.pending as f32,
            (status.bytes >> 20) as f32,
            status.triangles as f32 / 1e3,
            1e3 * time.delta_secs(),
        ]);
        self.readings.drain(..self.readings.len().saturating_sub(READINGS));
        self.last = (time.elapsed(), status.figures);
    }

    fn plot(&self, ui: &mut Ui, plot: usize) {
        let (response, painter) = ui.allocate_painter(vec2(WIDTH, 34.0), Sense::hover());
        let (rect, values) = (response.rect, || self.readings.iter().map(|reading| reading[plot]));
        let top = values().fold(1.0, f32::max);
        let point = |(age, value): (usize, f32)| {
            pos2(
                rect.right() - rect.width() * age as f32 / (READINGS - 1) as f32,
                rect.bottom() - 2.0 - 17.0 * value / top,
            )
        };
        painter.rect_filled(rect, 2.0, theme::PLOT);
        painter.add(egui::Shape::line(
            values().rev().enumerate().map(point).collect(),
            (1.2, theme::ACCENT),
        ));
        theme::text(
            &painter,
            rect.left_top() + vec2(4.0, 1.0),
            Align2::LEFT_TOP,
            PLOTS[plot],
            theme::FAINT,
        );
        let latest = format!("{:.0}", values().next_back().unwrap_or(0.0));
        theme::text(
            &painter,
            rect.right_top() + vec2(-4.0, 1.0),
            Align2::RIGHT_TOP,
            latest,
            theme::TEXT,
        );
    }
}
