//! The editor's window and its keys.

use std::{
    io,
    path::{Path, PathBuf},
};

use bevy::prelude::*;
use bevy_egui::{
    EguiContexts,
    egui::{self, Button, CollapsingHeader, Key, Modifiers, RichText, Ui},
};

use super::{
    Editor, View,
    stamps::{self, Landform},
    tools::{Figure, Mode, Workbench},
};
use crate::{
    inspector::{
        legend,
        panel::{scenery::switch, slider},
        theme,
    },
    landscape::{MaterialId, PlantId},
    render::Survey,
    sculpt::{Sculpt, Stroke},
    source::InputKind,
    terrain::{Terrain, placing::pose::Terrains},
};

const WIDTH: f32 = 250.0;
/// Of a map's thousands of roads, only so many are listed.
const MAX_LISTED: usize = 200;

const MODES: [(&str, &[Mode]); 3] = {
    use Mode::*;
    [
        ("Shape", &[Raise, Lower, Smooth, Flatten, Ramp, Noise, Stamp, Restore]),
        ("Cover", &[Paint, Tint, Plant, Erase]),
        ("Lay", &[Road, Path, Bed, Hole, Lake]),
    ]
};
/// In the order of their ids.
const MATERIALS: [&str; 10] =
    ["Grass", "Forest floor", "Soil", "Sand", "Scree", "Rock", "Snow", "Mud", "Water", "Paving"];
const PLANTS: [&str; 9] =
    ["Conifer", "Broadleaf", "Tropical", "Shrub", "Fern", "Grass", "Rock", "Flower", "Coral"];

pub(super) fn show(
    mut contexts: EguiContexts,
    view: View,
    mut terrains: ParamSet<(Terrains, Query<(&mut Sculpt, &mut Terrain)>)>,
    (mut editor, mut bench): (ResMut<Editor>, ResMut<Workbench>),
    surveys: Query<(), With<Survey>>,
    (mut is_sliding, mut file_of): (Local<bool>, Local<FileOwner>),
) {
    let (Ok(context), Some(entity)) = (contexts.ctx_mut(), terrains.p0().resolve(view.2)) else {
        return;
    };
    let mut terrains = terrains.p1();
    let Ok((mut sculpt, mut terrain)) = terrains.get_mut(entity) else { return };
    if file_of.edited.replace(entity) != Some(entity) {
        bench.selected = None;
    }
    if editor.path != file_of.path {
        file_of.terrain = Some(entity);
    }
    let given = editor.path.clone();
    let mut saves =
        !context.egui_wants_keyboard_input() && context.input_mut(|it| keys(it, &mut bench));
    let window = egui::Window::new(RichText::new("Edit").size(14.0))
        .id("fathom editor".into())
        .anchor(
            egui::Align2::RIGHT_TOP,
            [-10.0 - if surveys.is_empty() { 0.0 } else { legend::COLUMN }, 10.0],
        )
        .default_open(editor.starts_open)
        .resizable(false)
        .fade_in(false);
    let max_height = context.viewport_rect().height() - 70.0;
    let shown = window.default_width(WIDTH).show(context, |ui| {
        ui.set_width(WIDTH);
        ui.spacing_mut().slider_width = 110.0;
        egui::ScrollArea::vertical().max_height(max_height).min_scrolled_height(max_height).show(
            ui,
            |ui| {
                saves |= file(ui, &sculpt, &mut editor, &mut bench);
                status(ui, &bench, entity);
                modes(ui, &mut bench);
                let before = bench.selected.clone();
                settings(ui, &mut bench);
                if bench.selected.is_some() && bench.selected != before {
                    bench.lay_selected(std::mem::replace(&mut is_sliding, true));
                }
                CollapsingHeader::new("Layers").default_open(true).show_unindented(ui, |ui| {
                    figures(ui, &sculpt, &mut bench);
                    layers(ui, &mut terrain);
                });
            },
        );
    });
    *is_sliding &= context.egui_is_using_pointer();
    if shown.is_none_or(|shown| shown.inner.is_none()) {
        (bench.mode, bench.selected) = (Mode::Look, None);
    }
    bench.flush(entity, &mut sculpt);
    // The user has typed another name.
    if editor.path != given {
        file_of.terrain = None;
    }
    file_of.path.clone_from(&editor.path);
    if saves {
        let name = editor.path.display();
        bench.notice = Some(
            match save(&sculpt, &editor.path, file_of.terrain.replace(entity) == Some(entity)) {
                Ok(()) => {
                    bench.unsaved.remove(&entity);
                    (format!("Saved {name}"), false)
                }
                Err(error) => (format!("{name}: {error}"), true),
            },
        );
    }
}

/// Which terrain the editor's file is of.
#[derive(Default)]
pub(super) struct FileOwner {
    path: PathBuf,
    terrain: Option<Entity>,
    /// The one that was edited in the last frame.
    edited: Option<Entity>,
}

fn save(sculpt: &Sculpt, path: &Path, is_own: bool) -> io::Result<()> {
    match path.is_file().then(|| InputKind::of(path)) {
        Some(InputKind::Sculpt) if !is_own => {
            Err(io::Error::other("it holds another sculpt; save again to replace that"))
        }
        Some(InputKind::Sculpt) | None => sculpt.save(path),
        Some(_) => Err(io::Error::other("it holds something else; choose another name")),
    }
}

/// Returns whether to save.
fn keys(input: &mut egui::InputState, bench: &mut Workbench) -> bool {
    if input.consume_key(Modifiers::COMMAND | Modifiers::SHIFT, Key::Z)
        || input.consume_key(Modifiers::COMMAND, Key::Y)
    {
        bench.step(Stroke::REDO);
    } else if input.consume_key(Modifiers::COMMAND, Key::Z) {
        bench.step(Stroke::UNDO);
    } else if input.key_pressed(Key::Delete) {
        bench.remove_selected();
    } else if input.key_pressed(Key::Enter) || input.key_pressed(Key::Escape) {
        bench.selected = None;
    }
    let steps =
        input.num_presses(Key::CloseBracket) as i32 - input.num_presses(Key::OpenBracket) as i32;
    bench.radius_m = (bench.radius_m * 1.25f64.powi(steps)).clamp(0.25, 100_000.0);
    input.consume_key(Modifiers::COMMAND, Key::S)
}

/// Returns whether to save.
fn file(ui: &mut Ui, sculpt: &Sculpt, editor: &mut ResMut<Editor>, bench: &mut Workbench) -> bool {
    let row = ui.horizontal(|ui| {
        let steps =
            [("Undo", sculpt.can_undo(), Stroke::UNDO), ("Redo", sculpt.can_redo(), Stroke::REDO)];
        for (name, is_possible, stroke) in steps {
            if ui.add_enabled(is_possible, Button::new(name)).clicked() {
                bench.step(stroke);
            }
        }
        let (saves, mut path) = (ui.button("Save").clicked(), editor.path.display().to_string());
        if ui.text_edit_singleline(&mut path).changed() {
            editor.path = path.into();
        }
        saves
    });
    row.inner
}

/// It always takes a line, so that the tools below do not move under the pointer.
fn status(ui: &mut Ui, bench: &Workbench, terrain: Entity) {
    let (text, color) = match &bench.notice {
        Some((text, true)) => (text.as_str(), theme::WARNING),
        Some((text, false)) => (text.as_str(), theme::FAINT),
        None if bench.unsaved.contains(&terrain) => ("Not saved", theme::ACCENT),
        None => ("No changes", theme::FAINT),
    };
    ui.label(RichText::new(theme::shortened(text, 300)).color(color));
}

fn modes(ui: &mut Ui, bench: &mut Workbench) {
    for (title, modes) in MODES {
        ui.label(RichText::new(title).color(theme::FAINT));
        ui.horizontal_wrapped(|ui| {
            for &mode in modes {
                let is_on = bench.mode == mode;
                if ui.add(Button::new(format!("{mode:?}")).selected(is_on)).clicked() {
                    (bench.mode, bench.selected) = (if is_on { Mode::Look } else { mode }, None);
                }
            }
        });
    }
    ui.separator();
    ui.label(RichText::new(bench.mode.hint()).color(theme::FAINT));
}

fn settings(ui: &mut Ui, bench: &mut Workbench) {
    let metres = |ui: &mut Ui, value: &mut f64, range, name| {
        ui.add(slider(value, range, name).logarithmic(true).max_decimals(1).suffix(" m"));
    };
    match &mut bench.selected {
        Some((_, Figure::Spline(spline))) => {
            metres(ui, &mut spline.width_m, 0.5..=100.0, "Width");
            ui.add(slider(&mut spline.depth_m, 0.0..=10.0, "Depth").suffix(" m"));
            ui.checkbox(&mut spline.follows_ground, "Follow the ground");
        }
        Some((_, Figure::Hole(hole))) => {
            metres(ui, &mut hole.width_m, 0.5..=100.0, "Width");
            metres(ui, &mut hole.length_m, 0.5..=100.0, "Length");
            ui.add(slider(&mut hole.corner_m, 0.0..=50.0, "Corners").suffix(" m"));
            ui.add(slider(&mut hole.heading_deg, 0.0..=180.0, "Heading").suffix("°"));
        }
        Some((_, Figure::Lake(_, level_m))) => {
            ui.add(egui::DragValue::new(level_m).speed(0.1).prefix("Level ").suffix(" m"));
        }
        None if bench.mode == Mode::Look || bench.mode.draws() => {}
        None => {
            metres(ui, &mut bench.radius_m, 0.25..=2_000.0, "Radius");
            ui.add(slider(&mut bench.strength, 0.02..=1.0, "Strength"));
            ui.add(slider(&mut bench.falloff, 0.1..=1.0, "Falloff"));
        }
    }
    match bench.mode {
        Mode::Paint => {
            let own = (0..MaterialId::CUSTOM_COUNT).map(MaterialId::custom);
            choose(ui, &mut bench.material, MaterialId::all().zip(MATERIALS), own);
        }
        Mode::Plant => {
            let own = (0..PlantId::CUSTOM_COUNT).map(PlantId::custom);
            choose(ui, &mut bench.plant.0, PlantId::all().zip(PLANTS), own);
            ui.add(slider(&mut bench.plant.1, 0.0..=1.0, "Density"));
        }
        Mode::Stamp => stamp(ui, bench),
        Mode::Tint => _ = ui.color_edit_button_srgb(&mut bench.tint),
        _ => {}
    }
    if bench.selected.is_some() && ui.button("Delete").clicked() {
        bench.remove_selected();
    }
}

fn stamp(ui: &mut Ui, bench: &mut Workbench) {
    ui.horizontal(|ui| {
        for landform in Landform::ALL {
            let is_on = bench.picture.is_none() && bench.landform == landform;
            if ui.add(Button::new(format!("{landform:?}")).selected(is_on)).clicked() {
                (bench.landform, bench.picture) = (landform, None);
            }
        }
    });
    ui.horizontal(|ui| {
        if ui.add(Button::new("Use").selected(bench.picture.is_some())).clicked() {
            let opened = stamps::open(bench.picture_path.trim());
            bench.notice = opened.as_ref().err().map(|error| (error.to_string(), true));
            bench.picture = opened.ok();
        }
        ui.add(
            egui::TextEdit::singleline(&mut bench.picture_path).hint_text("A grey picture's path"),
        );
    });
}

fn choose<T: Copy + PartialEq>(
    ui: &mut Ui,
    chosen: &mut T,
    built_in: impl Iterator<Item = (T, &'static str)>,
    own: impl Iterator<Item = T>,
) {
    let own = own.zip(0..).map(|(id, number)| (id, format!("Custom {number}")));
    let all: Vec<_> = built_in.map(|(id, name)| (id, name.to_owned())).chain(own).collect();
    let name = all.iter().find(|(id, _)| id == chosen).map_or("", |(_, name)| name);
    egui::ComboBox::from_id_salt("kind").selected_text(name).show_ui(ui, |ui| {
        all.iter().for_each(|(id, name)| _ = ui.selectable_value(chosen, *id, name));
    });
}

fn figures(ui: &mut Ui, sculpt: &Sculpt, bench: &mut Workbench) {
    ui.horizontal_wrapped(|ui| {
        for (id, figure) in Figure::all(sculpt).take(MAX_LISTED) {
            let is_on = bench
                .selected
                .as_ref()
                .is_some_and(|it| it.0 == id && it.1.mode() == figure.mode());
            if ui.add(Button::new(format!("{} {id}", figure.name())).selected(is_on)).clicked() {
                (bench.mode, bench.selected) = (figure.mode(), Some((id, figure)));
            }
        }
    });
}

fn layers(ui: &mut Ui, terrain: &mut Mut<Terrain>) {
    let (own, mut is_changed) = (terrain.bypass_change_detection(), false);
    for (index, layer) in own.cover_mut().iter_mut().enumerate().rev() {
        is_changed |= switch(ui, layer, "Cover", index);
    }
    for (index, layer) in own.heights_mut().iter_mut().enumerate().rev() {
        is_changed |= switch(ui, layer, "Heights", index);
    }
    if is_changed {
        terrain.set_changed();
    }
}
