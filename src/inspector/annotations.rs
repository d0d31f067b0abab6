//! The Annotations window: a list to search and to jump from, and a line for the user's own notes.

use bevy::{prelude::*, window::ExitSystems};
use bevy_egui::{
    EguiContexts, EguiPrimaryContextPass,
    egui::{self, Button, ComboBox, Key, RichText, TextEdit, Ui},
};
use bevy_fathom_core::files::unused;

use super::{
    Covered, Inspector,
    theme::{self, FAINT, WARNING},
    timeline::Watched,
};
use crate::dive::{
    Annotation, AnnotationFilter, Annotations, DiveClock, Notebook, Track, Vehicle,
    listing::{Entry, Listing, Notes},
};

const WIDTH: f32 = 320.0;
const ROW_HEIGHT: f32 = 18.0;

/// The note that is being written.
#[derive(Resource, Default)]
struct Pen {
    text: String,
    /// Whose it is, and the time at which its first letter was typed.
    begun: Option<(Entity, f64)>,
    /// The one that it replaces.
    old: Option<Annotation>,
    /// The last that was removed or changed, and what it became.
    removed: Option<(Entity, Annotation, Annotation)>,
    warning: Option<String>,
}

pub(super) fn plugin(app: &mut App) {
    let has_controls = |it: Res<Inspector>| it.visible && it.controls && it.readouts;
    app.init_resource::<Pen>()
        .add_systems(
            EguiPrimaryContextPass,
            show.run_if(has_controls).after(super::legend::show).before(super::labels::show),
        )
        .add_systems(Last, keep_unsaved.after(ExitSystems).run_if(on_message::<AppExit>));
}

type Annotated<'a> = (
    &'a Vehicle,
    &'a Listing,
    &'a mut AnnotationFilter,
    Option<&'a Annotations>,
    Option<&'a mut Notebook>,
);

fn show(
    mut contexts: EguiContexts,
    (watched, mut vehicles): (Watched, Query<Annotated>),
    (mut clock, mut pen): (ResMut<DiveClock>, ResMut<Pen>),
    (mut covered, mut followed): (ResMut<Covered>, Local<Option<usize>>),
) {
    let (Ok(context), Some(entity)) = (contexts.ctx_mut(), watched.vehicle()) else { return };
    if let Some(Ok((vehicle, .., Some(mut book)))) =
        pen.begun.filter(|it| it.0 != entity).map(|it| vehicles.get_mut(it.0))
    {
        pen.finish(&mut book, &vehicle.track);
    }
    let Ok((vehicle, listing, mut filter, given, mut book)) = vehicles.get_mut(entity) else {
        return;
    };
    let window = egui::Window::new(RichText::new("Annotations").size(14.0))
        .id("fathom annotations".into())
        .default_pos([10.0, 48.0])
        .default_open(false)
        .resizable(false)
        .fade_in(false);
    let height = (context.viewport_rect().height() - covered.bottom - 300.0).clamp(60.0, 260.0);
    let shown = window.default_width(WIDTH).show(context, |ui| {
        ui.set_width(WIDTH);
        if let Some(book) = book.as_mut().filter(|_| clock.span_s().is_some()) {
            pen.show(ui, (entity, &vehicle.track), book, clock.time_s);
            ui.separator();
        }
        let (mut edited, notes) = (filter.clone(), (given, book.as_deref()));
        filters(ui, &mut edited, listing, given);
        filter.set_if_neq(edited);
        let nearest = listing.nearest(clock.time_s);
        let moved_to = nearest.filter(|_| std::mem::replace(&mut *followed, nearest) != nearest);
        let Some(entry) = list(ui, (listing, notes), [nearest, moved_to], height) else { return };
        clock.time_s = entry.time_s;
        *followed = listing.nearest(entry.time_s);
        // What has been typed and not saved is not given up for another note.
        if pen.text == pen.old.as_ref().map_or("", |old| &old.text) {
            pen.old = entry.note(notes).filter(|_| entry.is_own).cloned();
            pen.text = pen.old.as_ref().map(|old| old.text.clone()).unwrap_or_default();
            pen.begun = pen.old.as_ref().map(|old| (entity, old.time_s));
        }
    });
    covered.rects.extend(shown.map(|shown| theme::to_bevy(shown.response.rect)));
}

fn filters(
    ui: &mut Ui,
    filter: &mut AnnotationFilter,
    listing: &Listing,
    given: Option<&Annotations>,
) {
    ui.horizontal(|ui| {
        ui.add(TextEdit::singleline(&mut filter.search).hint_text("Search").desired_width(150.0));
        let chosen = theme::shortened(listing.column.as_deref().unwrap_or("text"), 14);
        ComboBox::from_id_salt("groups").selected_text(format!("Colour: {chosen}")).show_ui(
            ui,
            |ui| {
                let rows = given.iter().flat_map(|given| given.all.iter().take(200));
                let mut columns: Vec<_> =
                    rows.flat_map(|note| &note.properties).map(|(name, _)| name.as_str()).collect();
                columns.sort_unstable();
                columns.dedup();
                for column in ["text"].into_iter().chain(columns) {
                    if ui
                        .selectable_label(
                            chosen.eq_ignore_ascii_case(column),
                            theme::shortened(column, 30),
                        )
                        .clicked()
                    {
                        (filter.group_by, filter.hidden) = (Some(column.into()), Vec::new());
                    }
                }
            },
        );
    });
    ui.horizontal_wrapped(|ui| {
        for group in listing.groups.iter().filter(|group| group.count > 0) {
            let place = filter.hidden.iter().position(|name| *name == group.name);
            let text =
                RichText::new(format!("{} {}", theme::shortened(&group.name, 20), group.count));
            let text = if place.is_some() {
                text.color(FAINT).strikethrough()
            } else {
                text.color(theme::color(group.color))
            };
            match (
                ui.add(Button::new(text).small().wrap_mode(egui::TextWrapMode::Extend))
                    .on_hover_text("Hide or show")
                    .clicked(),
                place,
            ) {
                (true, Some(place)) => _ = filter.hidden.remove(place),
                (true, None) => filter.hidden.push(group.name.clone()),
                _ => {}
            }
        }
    });
    ui.colored_label(FAINT, format!("{} of {}", listing.entries.len(), listing.total));
}

/// Lays out only the rows that are in sight, and scrolls to the one that the clock has come to. Gives any that is clicked.
fn list(
    ui: &mut Ui,
    (listing, notes): (&Listing, Notes),
    [nearest, moved_to]: [Option<usize>; 2],
    height: f32,
) -> Option<Entry> {
    ui.spacing_mut().item_spacing.y = 0.0;
    let mut area = egui::ScrollArea::vertical()
        .max_height(height)
        .min_scrolled_height(height)
        .auto_shrink([false, true]);
    if let Some(row) = moved_to {
        area = area.vertical_scroll_offset((row as f32 * ROW_HEIGHT - height / 2.0).max(0.0));
    }
    let mut clicked = None;
    area.show_rows(ui, ROW_HEIGHT, listing.entries.len(), |ui, rows| {
        for (entry, row) in listing.entries[rows.clone()].iter().zip(rows) {
            let text = entry.note(notes).map_or("", |note| &note.text);
            let (rect, response) = ui.allocate_exact_size(
                egui::vec2(ui.available_width(), ROW_HEIGHT),
                egui::Sense::click(),
            );
            if nearest == Some(row) || response.hovered() {
                ui.painter().rect_filled(rect, 2.0, theme::RULE);
            }
            let at = |right: f32| rect.left_center() + egui::vec2(right, 0.0);
            theme::text(
                ui.painter(),
                at(3.0),
                egui::Align2::LEFT_CENTER,
                &theme::clock(entry.time_s)[11..],
                FAINT,
            );
            ui.painter().circle_filled(at(60.0), 3.5, theme::color(listing.color(entry)));
            theme::text(
                ui.painter(),
                at(70.0),
                egui::Align2::LEFT_CENTER,
                theme::shortened(text, 42),
                theme::TEXT,
            );
            clicked = clicked.or(response.clicked().then_some(*entry));
        }
    });
    clicked
}

impl Pen {
    fn show(
        &mut self,
        ui: &mut Ui,
        (entity, track): (Entity, &Track),
        book: &mut Mut<Notebook>,
        now_s: f64,
    ) {
        ui.horizontal(|ui| {
            let line = ui.add(
                TextEdit::singleline(&mut self.text).hint_text("Add a note").desired_width(190.0),
            );
            if self.old.is_none() {
                self.begun = self.begun.or(Some((entity, now_s))).filter(|_| !self.text.is_empty());
            }
            let is_entered = line.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
            if ui.add_enabled(self.begun.is_some(), Button::new("Save")).clicked() || is_entered {
                self.finish(book, track);
            }
            if self.old.is_some() && ui.button("Remove").clicked() {
                self.text.clear();
                self.finish(book, track);
            }
            let can_undo =
                self.old.is_none() && self.removed.as_ref().is_some_and(|it| it.0 == entity);
            if can_undo
                && ui
                    .button("Undo")
                    .on_hover_text("Put back the note that was removed or changed")
                    .clicked()
            {
                if let Some((_, old, new)) = self.removed.take() {
                    book.notes.retain(|note| (note.time_s, &note.text) != (new.time_s, &new.text));
                    book.notes.push(old);
                }
                self.save(book, track);
            }
        });
        let place =
            theme::shortened(&book.path().file_name().unwrap_or_default().to_string_lossy(), 36);
        match (&self.warning, self.begun) {
            (Some(warning), None) => ui.colored_label(WARNING, warning),
            (_, Some((_, time_s))) => {
                ui.colored_label(FAINT, format!("At {}", theme::clock(time_s)))
            }
            _ => ui
                .colored_label(FAINT, format!("Kept in {place}"))
                .on_hover_text(book.path().display().to_string()),
        };
    }

    /// With no text, the old note is removed.
    fn finish(&mut self, book: &mut Notebook, track: &Track) {
        let Some((entity, time_s)) = self.begun.take() else { return };
        let (text, old) = (std::mem::take(&mut self.text), self.old.take());
        book.notes.retain(|note| Some(note) != old.as_ref());
        let mut note = Annotation::new((time_s * 1e3).round() / 1e3, text.trim());
        note.properties = old.iter().flat_map(|old| old.properties.clone()).collect();
        self.removed = old
            .filter(|old| old.text != note.text)
            .map(|old| (entity, old, note.clone()))
            .or(self.removed.take());
        book.notes.extend((!note.text.is_empty()).then_some(note));
        self.save(book, track);
    }

    /// If its file cannot be written, the notebook moves to the first folder that will have it.
    fn save(&mut self, book: &mut Notebook, track: &Track) {
        let Err(error) = book.save(track) else { return };
        let moved = [std::path::PathBuf::new(), bevy_fathom_platform::temp_dir()]
            .into_iter()
            .find_map(|folder| {
                let mut other = Notebook::new(unused(&folder.join("notes"), "csv"));
                other.notes.clone_from(&book.notes);
                other.save(track).ok().map(|()| other)
            });
        let warning = match moved {
            Some(moved) => {
                *book = moved;
                format!(
                    "{error}. Your notes are in {} instead; open them with --notes.",
                    book.path().display()
                )
            }
            None => format!("Not saved: {error}"),
        };
        warn!("{warning}");
        self.warning = Some(warning);
    }
}

fn keep_unsaved(mut pen: ResMut<Pen>, mut books: Query<(&Vehicle, &mut Notebook)>) {
    let typed = pen.begun.filter(|_| !pen.text.trim().is_empty());
    if let Some(Ok((vehicle, mut book))) = typed.map(|(entity, _)| books.get_mut(entity)) {
        pen.finish(&mut book, &vehicle.track);
    }
    let has_failed = pen.warning.is_some();
    for (vehicle, mut book) in books.iter_mut().filter(|(_, book)| has_failed && !book.is_saved()) {
        pen.save(&mut book, &vehicle.track);
    }
}
