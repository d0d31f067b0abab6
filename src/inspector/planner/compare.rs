//! The difference between the two uppermost surveys.

use std::{path::Path, sync::Arc};

use bevy_egui::egui::{CollapsingHeader, DragValue, Ui};
use bevy_fathom_platform::unblock;

use super::{Measured, export::Export};
use crate::{
    inspector::theme::{self, ACCENT, FAINT, WARNING},
    measure::{Difference, Volumes},
    source::{Dataset, Description},
};

#[derive(Default)]
pub(super) struct Section {
    threshold_m: f32,
    difference: Measured<[Description; 2], Arc<Difference>>,
    volumes: Measured<f32, Volumes>,
    export: Export,
}

impl Section {
    /// `surveys` are from the bottom up.
    pub fn show(&mut self, ui: &mut Ui, surveys: &[&Dataset]) {
        if let [.., old, new] = *surveys {
            CollapsingHeader::new("Compare").show_unindented(ui, |ui| self.body(ui, [old, new]));
        }
    }

    fn body(&mut self, ui: &mut Ui, surveys: [&Dataset; 2]) {
        let pair = surveys.map(|survey| survey.description().clone());
        let [old, new] = pair.each_ref().map(|about| {
            theme::shortened(
                &Path::new(&about.name).file_name().unwrap_or_default().to_string_lossy(),
                26,
            )
        });
        ui.colored_label(FAINT, format!("{new} less {old}"));
        self.difference.ask(pair.clone(), || {
            let [old, new] = surveys.map(Dataset::clone);
            unblock(move || Difference::between(&old, &new).map(Arc::new))
        });
        let difference = match &self.difference.answer {
            Some((asked, Ok(difference))) if *asked == pair => difference,
            Some((asked, Err(error))) if *asked == pair => {
                ui.colored_label(WARNING, error.to_string());
                return;
            }
            _ => {
                self.volumes = Default::default();
                ui.colored_label(FAINT, "Measuring");
                return;
            }
        };
        ui.add(
            DragValue::new(&mut self.threshold_m)
                .range(0.0..=1e3)
                .speed(0.01)
                .prefix("Leave out changes within ")
                .suffix(" m"),
        );
        let threshold_m = self.threshold_m;
        self.volumes.ask(threshold_m, || {
            let difference = Arc::clone(difference);
            unblock(move || difference.volumes(threshold_m))
        });
        if let Some((
            _,
            Ok(Volumes { gain_m3, loss_m3, area_m2, range_m: [least_m, most_m], .. }),
        )) = self.volumes.answer
        {
            let [gain, loss, area] = [gain_m3, loss_m3, area_m2].map(theme::grouped);
            ui.colored_label(ACCENT, format!("Gained {gain} m³, lost {loss} m³"));
            ui.label(format!("From {least_m:.2} to {most_m:.2} m, over {area} m²"));
        }
        self.export.show(ui, ("Save difference", "change.tif"), || {
            let difference = Arc::clone(difference);
            move |path| difference.save(path)
        });
    }
}
