//! The Video window, and the footprint of its camera on the seabed.

use bevy::prelude::*;
use bevy_egui::{
    EguiContexts,
    egui::{self, Button, ColorImage, DragValue, LayerId, RichText, Slider, TextureHandle, Ui},
};

use super::{
    Covered, Inspector, View,
    lens::{Lens, Lenses},
    theme::{self, FAINT, WARNING},
    timeline::Watched,
};
use crate::{
    dive::{DiveClock, Footage, FootageFrames, Frame, LogError, Shot},
    geo::Place,
};

/// Lamps reach no further, so the footprint ends there.
const REACH_M: f32 = 15.0;

/// The last picture that was given to egui.
#[derive(Default)]
pub(super) struct Screen(Option<(Shot, TextureHandle)>);

impl Screen {
    fn show(&mut self, ui: &mut Ui, frame: Option<&Result<Frame, LogError>>, absent: &str) {
        let width = ui.available_width();
        let Some(Ok(frame)) = frame else {
            let error = frame.and_then(|frame| frame.as_ref().err());
            let text = error.map_or(RichText::new(absent).color(FAINT), |it| {
                RichText::new(it.to_string()).color(WARNING)
            });
            let aspect = self.0.as_ref().map_or(16.0 / 9.0, |(_, texture)| texture.aspect_ratio());
            ui.add_sized([width, width / aspect], egui::Label::new(text));
            return;
        };
        let image =
            || ColorImage::from_rgb(frame.size.to_array().map(|side| side as usize), &frame.rgb);
        let (shot, texture) = self.0.get_or_insert_with(|| {
            (frame.shot.clone(), ui.ctx().load_texture("footage", image(), default()))
        });
        if *shot != frame.shot {
            shot.clone_from(&frame.shot);
            texture.set(image(), default());
        }
        let name = shot.path.file_name().unwrap_or_default().to_string_lossy();
        ui.vertical_centered(|ui| {
            ui.add(egui::Image::new(&*texture).fit_to_exact_size([width, width].into()))
        });
        ui.label(RichText::new(theme::shortened(&name, 48)).font(theme::small()).color(FAINT));
    }
}

pub(super) fn show(
    mut contexts: EguiContexts,
    (watched, mut vehicles): (Watched, Query<(&mut Footage, &FootageFrames, &GlobalTransform)>),
    (view, lenses): (View, Lenses),
    (mut clock, inspector): (ResMut<DiveClock>, Res<Inspector>),
    (mut covered, mut screens): (ResMut<Covered>, Local<[Screen; 2]>),
) {
    let (Ok(context), Some(Ok((mut footage, frames, placed)))) =
        (contexts.ctx_mut(), watched.vehicle().map(|it| vehicles.get_mut(it)))
    else {
        return;
    };
    let (screen, [video, still]) = (context.viewport_rect(), &mut *screens);
    let rows = f32::from(!footage.clips.is_empty()) + f32::from(!footage.stills.is_empty());
    let width = (0.3 * screen.width())
        .min(0.75 * (screen.height() - covered.bottom) / rows.max(1.0))
        .max(160.0);
    let corner = screen.right_bottom() - egui::vec2(10.0, 10.0 + covered.bottom);
    let window = egui::Window::new(RichText::new("Video").size(14.0))
        .id("fathom footage".into())
        .fade_in(false);
    let window = match inspector.controls {
        true => window
            .default_width(width)
            .resizable([true, false])
            .anchor(egui::Align2::RIGHT_BOTTOM, corner - screen.right_bottom()),
        false => window
            .title_bar(false)
            .resizable(false)
            .min_width(width)
            .max_width(width)
            .anchor(egui::Align2::RIGHT_BOTTOM, corner - screen.right_bottom()),
    };
    let (mut time_s, mut lens) =
        (clock.time_s, [footage.offset_s, footage.tilt_deg, footage.field_deg]);
    let shown = window.show(context, |ui| {
        if !footage.clips.is_empty() {
            video.show(ui, frames.video(), "No video at this time");
            inspector.controls.then(|| scrub(ui, &footage, &mut time_s));
        }
        if !footage.stills.is_empty() {
            still.show(ui, frames.still(), "No still yet");
            step(ui, &footage, &mut time_s, inspector.controls);
        }
        inspector.controls.then(|| adjust(ui, &mut lens));
    });
    covered.rects.extend(shown.map(|shown| theme::to_bevy(shown.response.rect)));
    if lens != [footage.offset_s, footage.tilt_deg, footage.field_deg] {
        [footage.offset_s, footage.tilt_deg, footage.field_deg] = lens;
    }
    if time_s != clock.time_s {
        clock.time_s = time_s;
    }
    let picture = frames.video().or(frames.still()).and_then(|frame| frame.as_ref().ok());
    if let Some((lens, picture)) = lenses.of(&view, context).zip(picture) {
        let outline = footprint(&lens, placed, &footage, picture.size.as_vec2());
        lens.draw_line(
            &context.layer_painter(LayerId::background()),
            outline.into_iter(),
            theme::ACCENT,
        );
    }
}

fn scrub(ui: &mut Ui, footage: &Footage, time_s: &mut f64) {
    let starts_s = || footage.clips.iter().map(|clip| clip.start_s + footage.offset_s);
    let clip = footage.clip_at(*time_s);
    let (start_s, last_s) = clip.map_or((*time_s, 0.0), |it| {
        (it.start_s + footage.offset_s, it.duration_s - 1.0 / it.frame_rate)
    });
    let before_s = starts_s().filter(|&it| it < start_s).reduce(f64::max);
    let after_s = starts_s().filter(|&it| it > start_s).reduce(f64::min);
    ui.horizontal(|ui| {
        jump(ui, ("⏮", "The clip before"), before_s, time_s);
        jump(ui, ("⏭", "The next clip"), after_s, time_s);
        jump(ui, ("‹", "One frame back"), clip.map(|it| *time_s - 1.0 / it.frame_rate), time_s);
        jump(ui, ("›", "One frame on"), clip.map(|it| *time_s + 1.0 / it.frame_rate), time_s);
        ui.spacing_mut().slider_width = (ui.available_width() - 4.0).max(20.0);
        let mut into_s = *time_s - start_s;
        let slider =
            Slider::new(&mut into_s, 0.0..=last_s.max(0.0)).show_value(false).smart_aim(false);
        if ui.add_enabled(clip.is_some(), slider.clamping(egui::SliderClamping::Edits)).changed() {
            *time_s = start_s + into_s;
        }
    });
}

fn step(ui: &mut Ui, footage: &Footage, time_s: &mut f64, has_buttons: bool) {
    let count = footage.stills_by(*time_s);
    let taken_s =
        |number: usize| Some(footage.stills.get(number.checked_sub(1)?)?.time_s + footage.offset_s);
    ui.horizontal(|ui| {
        if has_buttons {
            jump(ui, ("⏴", "The still before"), taken_s(count.saturating_sub(1)), time_s);
            jump(ui, ("⏵", "The next still"), taken_s(count + 1), time_s);
        }
        if let Some(taken_s) = taken_s(count) {
            let age = theme::duration((*time_s - taken_s).max(0.0));
            ui.colored_label(
                FAINT,
                format!("Still {count} of {}, {age} ago", footage.stills.len()),
            );
        }
    });
}

fn jump(ui: &mut Ui, (sign, hint): (&str, &str), to_s: Option<f64>, time_s: &mut f64) {
    if ui.add_enabled(to_s.is_some(), Button::new(sign).small()).on_hover_text(hint).clicked() {
        *time_s = to_s.unwrap_or(*time_s);
    }
}

fn adjust(ui: &mut Ui, [offset_s, tilt_deg, field_deg]: &mut [f64; 3]) {
    ui.horizontal_wrapped(|ui| {
        ui.add(
            DragValue::new(offset_s).speed(0.05).fixed_decimals(2).prefix("Offset ").suffix(" s"),
        )
        .on_hover_text("Added to the time of every picture");
        ui.add(DragValue::new(tilt_deg).range(0.0..=90.0).prefix("Tilt ").suffix("°"))
            .on_hover_text("Down from the level");
        ui.add(DragValue::new(field_deg).range(5.0..=150.0).prefix("Field ").suffix("°"))
            .on_hover_text("The width of the view");
    });
}

/// Where the picture's edge lies on the ground. It is empty if none of that is within reach.
fn footprint(lens: &Lens, vehicle: &GlobalTransform, footage: &Footage, size: Vec2) -> Vec<Place> {
    const CORNERS: [Vec2; 5] =
        [Vec2::NEG_ONE, Vec2::new(1.0, -1.0), Vec2::ONE, Vec2::new(-1.0, 1.0), Vec2::NEG_ONE];

    let (frame, eye) = (lens.frame, vehicle.translation());
    let aim = vehicle.rotation() * Quat::from_rotation_x(-footage.tilt_deg.to_radians() as f32);
    let opening = (footage.field_deg.to_radians() as f32 / 2.0).tan() * size / size.x;
    let edge = CORNERS
        .array_windows()
        .flat_map(|&[from, to]| (0..=6).map(move |n| from.lerp(to, n as f32 / 6.0)));
    let mut is_lit = false;
    let outline = edge.map(|at| {
        let way = aim * (at * opening).extend(-1.0).normalize();
        let drawn = way + way.project_onto(*frame.up_at(eye)) * (frame.exaggeration() as f32 - 1.0);
        let [from, to] = [eye, eye + REACH_M * drawn].map(|it| frame.to_body(it));
        let hit = lens.ground.drawn().cast(from, (to - from).normalize(), from.distance(to));
        is_lit |= hit.is_some();
        frame.place_of_body(hit.map_or(to, |hit| hit.position))
    });
    let outline = outline.collect();
    if is_lit { outline } else { Vec::new() }
}
