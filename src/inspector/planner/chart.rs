//! The controls of a survey's look.

use bevy::prelude::*;
use bevy_egui::egui::{DragValue, Ui};

use crate::{
    inspector::panel::edit,
    render::{ColorMap, Survey, SurveyLight, SurveyQuantity, SurveyScale},
};

/// A button for each choice. One of the chosen kind keeps its numbers.
fn choose<T: Copy>(ui: &mut Ui, chosen: &mut T, choices: &[(T, &str)]) {
    for (choice, name) in choices {
        let is_on = std::mem::discriminant(choice) == std::mem::discriminant(chosen);
        if ui.selectable_label(is_on, *name).clicked() && !is_on {
            *chosen = *choice;
        }
    }
}

pub(super) fn show(ui: &mut Ui, survey: &mut Mut<Survey>, scale: &SurveyScale) {
    use SurveyQuantity::*;

    edit(survey, |survey| {
        ui.horizontal(|ui| {
            let choices = [
                (Height, "Depth"),
                (Slope(30.0), "Slope"),
                (Aspect, "Aspect"),
                (Roughness(5.0), "Roughness"),
            ];
            choose(ui, &mut survey.quantity, &choices);
            match &mut survey.quantity {
                Slope(most) => {
                    _ = ui.add(
                        DragValue::new(most).range(0.1..=90.0).speed(0.1).prefix("to ").suffix("°"),
                    )
                }
                Roughness(most) => {
                    _ = ui.add(
                        DragValue::new(most)
                            .range(0.1..=25.0)
                            .speed(0.05)
                            .prefix("to ")
                            .suffix("%"),
                    )
                }
                _ => {}
            }
        });
        ui.horizontal_wrapped(|ui| choose(ui, &mut survey.colors, ColorMap::NAMES));
        ui.horizontal(|ui| {
            let choices = [
                (default(), "One light"),
                (SurveyLight::Several, "Several"),
                (SurveyLight::SkyView, "Sky view"),
            ];
            choose(ui, &mut survey.light, &choices);
            if let SurveyLight::From { azimuth_deg, elevation_deg } = &mut survey.light {
                ui.add(DragValue::new(azimuth_deg).range(0.0..=360.0).prefix("from ").suffix("°"));
                ui.add(DragValue::new(elevation_deg).range(1.0..=90.0).suffix("° up"));
            }
        });
        ui.horizontal(|ui| {
            let mut is_fitted = survey.range_m.is_none();
            if ui.checkbox(&mut is_fitted, "Fit to the view").changed() {
                (survey.range_m, survey.contour_m) =
                    (!is_fitted).then_some((scale.range_m, scale.contour_m)).unzip();
            }
            for height_m in survey.range_m.iter_mut().flatten() {
                ui.add(DragValue::new(height_m).suffix(" m"));
            }
            if let Some(contour_m) = &mut survey.contour_m {
                ui.add(
                    DragValue::new(contour_m)
                        .range(0.0..=5e3)
                        .speed(0.1)
                        .prefix("contours ")
                        .suffix(" m"),
                );
            }
        });
    });
}
