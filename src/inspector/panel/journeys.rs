//! The kind of camera, viewpoints and tours.

use bevy::{
    ecs::{query::QueryData, system::SystemParam},
    prelude::*,
};
use bevy_egui::egui::{self, TextEdit, Ui};

use super::{Inspector, Subject, edit, slider, theme};
use crate::{
    dive::DiveCamera,
    navigation::{
        FlyCamera, FlyTo, GlobeCamera, MapCamera, Steering, Tour, TourPlayer, TourRecorder,
        WalkCamera,
    },
    terrain::{GeoPose, Terrain},
    tree::Shape,
};

const LEG_S: f64 = 6.0;

#[derive(QueryData)]
#[query_data(mutable)]
pub(in crate::inspector) struct Traveller {
    pose: &'static mut GeoPose,
    steering: Option<&'static mut Steering>,
    kinds: (Has<GlobeCamera>, Has<FlyCamera>, Has<WalkCamera>, Has<MapCamera>),
    player: Option<&'static mut TourPlayer>,
    recorder: Option<&'static TourRecorder>,
}

#[derive(Default)]
pub(in crate::inspector) struct Typed {
    name: String,
    path: String,
}

#[derive(SystemParam)]
pub(in crate::inspector) struct Journeys<'w, 's> {
    cameras: Query<'w, 's, Traveller>,
    terrains: Query<'w, 's, &'static Terrain>,
    typed: Local<'s, Typed>,
    commands: Commands<'w, 's>,
}

fn kind<C: Component + Default>(
    ui: &mut Ui,
    is_chosen: bool,
    name: &str,
    camera: &mut EntityCommands,
) -> bool {
    let is_clicked = ui.selectable_label(is_chosen, name).clicked();
    if is_clicked {
        camera.try_remove::<(DiveCamera, TourPlayer)>().try_insert(C::default());
    }
    is_clicked
}

/// A copy of a tour's viewpoints, on another flight.
fn with_viewpoints(mut flight: Tour, of: &Tour) -> Tour {
    of.viewpoints().for_each(|(name, pose)| flight.name_viewpoint(name, pose));
    flight
}

fn through_viewpoints(shape: Shape, of: &Tour) -> Tour {
    let (mut flight, poses): (_, Vec<_>) =
        (Tour::on(shape), of.viewpoints().map(|(_, pose)| pose).collect());
    for (leg, pair) in (0..).zip(poses.windows(2)) {
        for key in &Tour::arc(shape, pair[0], pair[1], LEG_S).keys()[usize::from(leg > 0)..] {
            flight.fly(f64::from(leg) * LEG_S + key.time_s, key.pose);
        }
    }
    with_viewpoints(flight, of)
}

impl Journeys<'_, '_> {
    pub(super) fn camera(&mut self, ui: &mut Ui, subject: Subject) {
        let Ok(mut item) = self.cameras.get_mut(subject.camera) else {
            ui.label("The game steers this camera.");
            return;
        };
        let ((is_globe, flies, walks, is_map), mut camera) =
            (item.kinds, self.commands.entity(subject.camera));
        ui.horizontal(|ui| {
            kind::<GlobeCamera>(ui, is_globe, "Globe", &mut camera);
            if kind::<FlyCamera>(ui, flies, "Fly", &mut camera)
                | kind::<WalkCamera>(ui, walks, "Walk", &mut camera)
            {
                item.pose.pitch_deg = item.pose.pitch_deg.max(-15.0);
            }
            if kind::<MapCamera>(ui, is_map, "Map", &mut camera) {
                item.pose.heading_deg = 0.0;
                item.pose.place.height_m += if walks { 500.0 } else { 0.0 };
            }
        });
        if let Some(steering) = item.steering.as_mut().filter(|_| !walks) {
            edit(steering, |steering| {
                _ = ui
                    .add(slider(&mut steering.heights_per_s, 0.1..=10.0, "Speed").logarithmic(true))
            });
        }
    }

    pub(super) fn tours(&mut self, ui: &mut Ui, subject: Subject, inspector: &mut Inspector) {
        let (Ok(item), Ok(terrain)) =
            (self.cameras.get_mut(subject.camera), self.terrains.get(subject.terrain))
        else {
            return;
        };
        let (shape, typed, mut camera) =
            (terrain.shape(), &mut *self.typed, self.commands.entity(subject.camera));
        let fits = |tour: &Tour| tour.is_flat() == Tour::on(shape).is_flat();
        let mut tour = inspector.tour.take().filter(fits).unwrap_or_else(|| Tour::on(shape));
        ui.horizontal(|ui| {
            ui.add(TextEdit::singleline(&mut typed.name).hint_text("Name").desired_width(130.0));
            if ui.button("Keep this view").clicked() {
                let unused =
                    (1..).map(|n| format!("View {n}")).find(|name| tour.viewpoint(name).is_none());
                let name =
                    Some(std::mem::take(&mut typed.name)).filter(|name| !name.trim().is_empty());
                tour.name_viewpoint(name.or(unused).unwrap_or_default(), *item.pose);
            }
        });
        let mut forgotten = None;
        for (name, pose) in tour.viewpoints() {
            ui.horizontal(|ui| {
                if ui.small_button("×").on_hover_text("Forget").clicked() {
                    forgotten = Some(name.to_owned());
                }
                if ui.link(theme::shortened(name, 34)).clicked() {
                    camera.try_remove::<DiveCamera>().try_insert(FlyTo::new(pose));
                }
            });
        }
        forgotten.into_iter().for_each(|name| tour.forget_viewpoint(&name));

        ui.horizontal(|ui| {
            if ui.selectable_label(item.recorder.is_some(), "Record").clicked() {
                match item.recorder {
                    Some(recorder) => {
                        tour = recorder
                            .tour()
                            .map_or_else(|| tour.clone(), |flight| with_viewpoints(flight, &tour));
                        camera.try_remove::<TourRecorder>();
                    }
                    None => _ = camera.try_insert(TourRecorder::default()),
                }
            }
            if ui
                .add_enabled(tour.viewpoints().count() > 1, egui::Button::new("Join the views"))
                .clicked()
            {
                tour = through_viewpoints(shape, &tour);
            }
            if item.player.is_some() {
                ui.button("Stop").clicked().then(|| camera.try_remove::<TourPlayer>());
            } else if ui.add_enabled(tour.duration_s() > 0.0, egui::Button::new("Play")).clicked() {
                camera.try_remove::<DiveCamera>().try_insert(TourPlayer::new(tour.clone()));
            }
        });
        if let Some(mut player) = item.player {
            let duration_s = player.tour().duration_s();
            ui.add(slider(&mut player.time_s, 0.0..=duration_s, "Seconds").max_decimals(1));
        }
        ui.horizontal(|ui| {
            ui.add(
                TextEdit::singleline(&mut typed.path).hint_text("tour.csv").desired_width(130.0),
            );
            let path =
                Some(typed.path.trim()).filter(|path| !path.is_empty()).unwrap_or("tour.csv");
            if ui.button("Save").clicked() {
                // Only a tour is written over.
                let is_other = std::fs::metadata(path).is_ok_and(|file| file.len() > 0)
                    && Tour::load(path).is_err();
                let outcome = if is_other {
                    Err("it exists, and is not a tour".to_owned())
                } else {
                    tour.save(path).map_err(|error| error.to_string())
                };
                inspector.notice =
                    Some(format!("{path}: {}", outcome.err().as_deref().unwrap_or("saved")));
            }
            if ui.button("Open").clicked() {
                match Tour::load(path) {
                    Ok(opened) if fits(&opened) => tour = opened,
                    Ok(_) => {
                        inspector.notice =
                            Some(format!("{path}: it is a tour of another shape of world"))
                    }
                    Err(error) => inspector.notice = Some(format!("{path}: {error}")),
                }
            }
        });
        inspector.tour = Some(tour);
    }
}
