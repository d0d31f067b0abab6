//! The watched vehicle's track: its summary, its smoothing, and saving it.

use bevy::{ecs::system::SystemParam, prelude::*};
use bevy_egui::egui::{CollapsingHeader, Grid, Ui};
use bevy_fathom_core::files;

use super::export::Export;
use crate::{
    dive::{NmeaFeed, Summary, Track, Vehicle},
    inspector::{
        theme::{self, FAINT},
        timeline::Watched,
    },
    measure::VectorFormat,
    source::SourceError,
};

const WINDOWS_S: [f64; 4] = [0.0, 10.0, 30.0, 120.0];

/// On a vehicle whose track has been smoothed here.
#[derive(Component)]
pub(super) struct Smoothed {
    logged: Track,
    window_s: f64,
}

type Tracked = (&'static mut Vehicle, Option<&'static Smoothed>, Has<NmeaFeed>);

#[derive(SystemParam)]
pub(super) struct Section<'w, 's> {
    watched: Watched<'w, 's>,
    pub vehicles: Query<'w, 's, Tracked>,
    /// With the vehicle that it is of, and that one's count of fixes.
    summary: Local<'s, Option<((Entity, usize), Summary)>>,
    export: Local<'s, Export>,
    commands: Commands<'w, 's>,
}

impl Section<'_, '_> {
    pub fn show(&mut self, ui: &mut Ui) {
        if let Some(entity) = self.watched.vehicle() {
            CollapsingHeader::new("Track").show_unindented(ui, |ui| self.body(ui, entity));
        }
    }

    fn body(&mut self, ui: &mut Ui, entity: Entity) {
        let Ok((mut vehicle, smoothed, is_live)) = self.vehicles.get_mut(entity) else { return };
        let logged = smoothed.map_or(&vehicle.track, |own| &own.logged);
        let key = (entity, logged.fix_count());
        if self.summary.is_none_or(|(own, _)| own != key) {
            *self.summary = logged.summary().map(|summary| (key, summary));
        }
        self.summary.iter().for_each(|(_, summary)| table(ui, summary));
        let (before_s, mut window_s) = [smoothed.map_or(0.0, |own| own.window_s); 2].into();
        // A live track would lose the fixes that came meanwhile.
        if !is_live {
            ui.horizontal(|ui| {
                ui.colored_label(FAINT, "Smooth over");
                for own_s in WINDOWS_S {
                    let label = if own_s > 0.0 { format!("{own_s} s") } else { "nothing".into() };
                    ui.selectable_value(&mut window_s, own_s, label);
                }
            });
        }
        if window_s != before_s {
            let logged = logged.clone();
            vehicle.track = if window_s > 0.0 { logged.smoothed(window_s) } else { logged.clone() };
            self.commands.entity(entity).insert(Smoothed { logged, window_s });
        }
        self.export.show(ui, ("Save track", "track.geojson"), || {
            let track = vehicle.track.clone();
            move |path| {
                let mut bytes = Vec::new();
                let written = VectorFormat::for_name(path)?.write_track(&track, &mut bytes);
                written.and_then(|()| files::replace(path, &bytes)).map_err(SourceError::unreadable)
            }
        });
    }
}

fn table(ui: &mut Ui, summary: &Summary) {
    let lasting = |[start_s, end_s]: [f64; 2], distance_m| {
        format!("{}, over {}", theme::duration(end_s - start_s), theme::length(distance_m))
    };
    let rows = [
        ("In all", Some(lasting(summary.span_s, summary.distance_m))),
        (
            "At the bottom",
            summary.bottom_s.map(|span_s| lasting(span_s, summary.bottom_distance_m)),
        ),
        (
            "Depths",
            summary.depths_m.map(|[least_m, most_m]| format!("{least_m:.1} to {most_m:.1} m")),
        ),
    ];
    Grid::new("summary").show(ui, |ui| {
        for (title, value) in rows.into_iter().filter_map(|(title, value)| Some((title, value?))) {
            ui.colored_label(FAINT, title);
            ui.label(value);
            ui.end_row();
        }
    });
}
