//! The timeline's buttons and keys.

use bevy::{ecs::system::SystemParam, prelude::*};
use bevy_egui::egui::{self, ComboBox, Key, Ui};

use super::{Inspector, theme};
use crate::{
    dive::{Channel, ColorBy, DiveCamera, DiveClock, DiveView, Track, TrackStyle},
    render::{Survey, Water},
    terrain::Exaggeration,
};

const SPEEDS: [f64; 9] = [-10.0, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 100.0, 600.0];
const VIEWS: [(DiveView, &str, Key); 4] = [
    (DiveView::Chase, "Chase", Key::Num1),
    (DiveView::Pilot, "Pilot", Key::Num2),
    (DiveView::Orbit, "Orbit", Key::Num3),
    (DiveView::Top, "Top", Key::Num4),
];

fn is_pressed(ui: &Ui, key: Key) -> bool {
    !ui.ctx().egui_wants_keyboard_input() && ui.input(|input| input.key_pressed(key))
}

/// A combo box that starts a new row if it must, which egui's never does.
fn menu(ui: &mut Ui, id: &str, text: &str, choices: impl FnOnce(&mut Ui)) {
    let (font, gaps) = (egui::TextStyle::Button.resolve(ui.style()), ui.spacing());
    let text_width = ui.painter().layout_no_wrap(text.into(), font, theme::TEXT).size().x;
    let width = text_width + gaps.icon_spacing + gaps.icon_width + 2.0 * gaps.button_padding.x;
    if width > ui.available_size_before_wrap().x {
        ui.end_row();
    }
    ComboBox::from_id_salt(id).width(width).selected_text(text).show_ui(ui, choices);
}

pub(super) fn clock(ui: &mut Ui, clock: &mut Mut<DiveClock>, [start_s, end_s]: [f64; 2]) {
    let button = egui::Button::new(if clock.playing { "Pause" } else { "Play" })
        .min_size(egui::vec2(56.0, 0.0));
    if ui.add(button).on_hover_text("Space").clicked() || is_pressed(ui, Key::Space) {
        clock.playing ^= true;
        if clock.playing && clock.speed > 0.0 && clock.time_s >= end_s {
            clock.time_s = start_s;
        }
    }
    menu(ui, "speed", &format!("{}×", clock.speed), |ui| {
        SPEEDS.into_iter().for_each(|speed| {
            _ = ui.selectable_value(&mut clock.speed, speed, format!("{speed}×"))
        });
    });
    let (now_s, step_s) = (clock.time_s, (end_s - start_s) / 200.0);
    for (key, time_s) in [
        (Key::ArrowLeft, now_s - step_s),
        (Key::ArrowRight, now_s + step_s),
        (Key::Home, start_s),
        (Key::End, end_s),
    ] {
        if is_pressed(ui, key) {
            clock.time_s = time_s;
        }
    }
}

/// `vehicles` has each one's name.
pub(super) fn camera(ui: &mut Ui, camera: &mut Mut<DiveCamera>, vehicles: &[(Entity, String)]) {
    for (view, name, key) in VIEWS {
        if ui.selectable_label(camera.view == view, name).on_hover_text(key.name()).clicked()
            || is_pressed(ui, key)
        {
            camera.set_view(view);
        }
    }
    let mut frames_bottom = camera.frames_bottom;
    if ui
        .toggle_value(&mut frames_bottom, "Bottom")
        .on_hover_text("Frame the time at the bottom")
        .changed()
    {
        (camera.frames_bottom, camera.zoom) = (frames_bottom, 1.0);
    }
    if let Some((_, name)) =
        vehicles.iter().find(|(own, _)| *own == camera.vehicle).filter(|_| vehicles.len() > 1)
    {
        menu(ui, "vehicle", name, |ui| {
            vehicles.iter().for_each(|(vehicle, name)| {
                _ = ui.selectable_value(&mut camera.vehicle, *vehicle, name)
            });
        });
    }
}

#[derive(SystemParam)]
pub(super) struct Looks<'w, 's> {
    terrains: Query<'w, 's, (&'static mut Exaggeration, Option<&'static Survey>)>,
    /// The chart as it was when it was last switched off.
    kept: Local<'s, Survey>,
    commands: Commands<'w, 's>,
}

impl Looks<'_, '_> {
    pub fn show(&mut self, ui: &mut Ui, terrain: Entity) {
        let Ok((mut exaggeration, survey)) = self.terrains.get_mut(terrain) else { return };
        let mut is_survey = survey.inspect(|&&survey| *self.kept = survey).is_some();
        let is_toggled = is_pressed(ui, Key::S);
        is_survey ^= is_toggled;
        if ui
            .checkbox(&mut is_survey, "Survey")
            .on_hover_text("S: a chart, or the water as it is")
            .changed()
            || is_toggled
        {
            let mut terrain = self.commands.entity(terrain);
            _ = if is_survey {
                terrain.insert(*self.kept)
            } else {
                terrain.remove::<Survey>().insert_if_new(Water::default())
            };
        }
        menu(ui, "exaggeration", &format!("Heights ×{}", exaggeration.0), |ui| {
            for factor in [1.0, 2.0, 3.0, 5.0, 10.0, 20.0] {
                if ui.selectable_label(exaggeration.0 == factor, format!("×{factor}")).clicked() {
                    exaggeration.0 = factor;
                }
            }
        });
    }
}

pub(super) fn channels(
    ui: &mut Ui,
    track: &Track,
    style: &mut Mut<TrackStyle>,
    inspector: &mut Inspector,
) {
    const MAX_PLOTS: usize = 4;

    let choices = || {
        track
            .channels()
            .iter()
            .map(|channel| (ColorBy::Channel(channel.name().into()), theme::title(channel)))
            .chain([(ColorBy::Time, "Time".into())])
    };
    let chosen = choices()
        .find(|(choice, _)| *choice == style.color_by)
        .map_or("Time".into(), |(_, title)| title);
    menu(ui, "colour", &format!("Colour: {chosen}"), |ui| {
        for (choice, title) in choices() {
            if ui.selectable_label(style.color_by == choice, title).clicked() {
                (style.color_by, style.range) = (choice, None);
            }
        }
    });
    let others = || track.channels().iter().filter(|channel| channel.name() != Channel::DEPTH);
    if others().next().is_some() {
        menu(ui, "plots", "Plots", |ui| {
            for channel in others() {
                let place = inspector
                    .plots
                    .iter()
                    .position(|name| name.eq_ignore_ascii_case(channel.name()));
                match (ui.selectable_label(place.is_some(), theme::title(channel)).clicked(), place)
                {
                    (true, Some(place)) => _ = inspector.plots.remove(place),
                    (true, None) => inspector.plots.push(channel.name().into()),
                    _ => {}
                }
            }
            inspector.plots.drain(..inspector.plots.len().saturating_sub(MAX_PLOTS));
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn menus_stay_inside_a_narrow_window() {
        for width in (200..700).step_by(37).map(|width| width as f32) {
            let screen = egui::Rect::from_min_size(egui::Pos2::ZERO, egui::vec2(width, 400.0));
            let input = egui::RawInput { screen_rect: Some(screen), ..default() };
            let mut taken = egui::Rect::EVERYTHING;
            let output = egui::Context::default().run_ui(input, |ui| {
                let names = ["a", "b", "c", "d", "e", "f"];
                let row = |ui: &mut Ui| names.map(|id| menu(ui, id, "Colour: Temperature", |_| {}));
                taken = ui.horizontal_wrapped(row).response.rect;
            });
            output.drop_without_applying_deltas();
            assert!(screen.contains_rect(taken), "{taken:?} in {screen:?}");
        }
    }
}
