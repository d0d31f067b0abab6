//! The panel along the bottom: buttons, readouts, and plots to scrub on.

mod strips;

use bevy::{
    ecs::{query::QueryData, system::SystemParam},
    prelude::*,
};
use bevy_egui::{
    EguiContexts, PrimaryEguiContext,
    egui::{self, Align2, RichText},
};

use self::strips::Strips;
use super::{
    Covered, Inspector, Planner, controls, readout,
    theme::{self, FAINT, WARNING},
};
use crate::{
    dive::{
        Annotations, DiveCamera, DiveClock, NmeaFeed, Notebook, Seabed, Stretches, Track,
        TrackStyle, Vehicle, VehicleModel, listing::Listing,
    },
    terrain::{Attributions, OnTerrain, placing::pose::Terrains, streaming::open::OpenLayers},
};

/// The vehicle that the overlays are about: the camera's, or else the first that is no ship.
pub(super) fn subject<'a>(
    camera: Option<&DiveCamera>,
    vehicles: impl Iterator<Item = (Entity, &'a VehicleModel)>,
) -> Option<Entity> {
    let rank = |(entity, model): &(Entity, &VehicleModel)| {
        (
            camera.is_none_or(|camera| camera.vehicle != *entity),
            **model == VehicleModel::Ship,
            entity.index(),
        )
    };
    vehicles.min_by_key(rank).map(|(entity, _)| entity)
}

/// Finds the [`subject`].
#[derive(SystemParam)]
pub(super) struct Watched<'w, 's> {
    cameras: Query<'w, 's, &'static DiveCamera, With<PrimaryEguiContext>>,
    models: Query<'w, 's, (Entity, &'static VehicleModel), With<Vehicle>>,
}

impl Watched<'_, '_> {
    pub fn vehicle(&self) -> Option<Entity> {
        subject(self.cameras.iter().next(), self.models.iter())
    }
}

/// A vehicle's name without its log's folder and ending.
pub(super) fn name(track: &Track) -> String {
    theme::shortened(
        &std::path::Path::new(track.name()).file_stem().unwrap_or_default().to_string_lossy(),
        32,
    )
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Subject {
    entity: Entity,
    vehicle: &'static Vehicle,
    seabed: Ref<'static, Seabed>,
    model: &'static VehicleModel,
    style: &'static mut TrackStyle,
    listing: Option<&'static Listing>,
    notes: (Option<&'static Annotations>, Option<&'static Notebook>),
    feed: Option<&'static NmeaFeed>,
    on: Option<&'static OnTerrain>,
}

#[derive(SystemParam)]
pub(super) struct Dive<'w, 's> {
    vehicles: Query<'w, 's, Subject>,
    cameras: Query<'w, 's, &'static mut DiveCamera, With<PrimaryEguiContext>>,
    clock: ResMut<'w, DiveClock>,
    terrains: Terrains<'w, 's>,
    credits: Query<'w, 's, &'static Attributions>,
    layers: Query<'w, 's, &'static OpenLayers>,
    planner: Res<'w, Planner>,
    stretches: Res<'w, Stretches>,
}

pub(super) fn show(
    mut contexts: EguiContexts,
    dive: Dive,
    mut looks: controls::Looks,
    mut inspector: ResMut<Inspector>,
    mut covered: ResMut<Covered>,
    (mut strips, mut last): (Local<Strips>, Local<Option<(Entity, Entity)>>),
) {
    let Dive { mut vehicles, mut cameras, clock, terrains, credits, layers, planner, stretches } =
        dive;
    let (mut camera, mut clock) = (cameras.iter_mut().next(), Mut::from(clock));
    let names: Vec<_> =
        vehicles.iter().map(|item| (item.entity, name(&item.vehicle.track))).collect();
    if let Some(camera) = &mut camera {
        let span_s = vehicles.get(camera.vehicle).ok().and_then(|item| item.vehicle.track.span_s());
        keep_together((camera, span_s), &mut clock, &stretches, &mut last);
    }
    let chosen = subject(camera.as_deref(), vehicles.iter().map(|item| (item.entity, item.model)));
    if let Some((chosen, span_s)) = chosen.zip(clock.span_s()) {
        strips.refresh(&vehicles.as_readonly(), (chosen, &inspector.plots), &stretches, span_s);
    }
    let (Ok(context), Some(Ok(mut item))) =
        (contexts.ctx_mut(), chosen.map(|entity| vehicles.get_mut(entity)))
    else {
        return;
    };
    let (track, terrain) = (&item.vehicle.track, terrains.resolve(item.on));

    let screen = context.viewport_rect();
    let frame = egui::Frame::NONE.fill(theme::PANEL).inner_margin(egui::Margin::symmetric(10, 6));
    let panel = egui::Area::new("fathom timeline".into())
        .anchor(Align2::LEFT_BOTTOM, egui::Vec2::ZERO)
        .fade_in(false)
        .constrain(false);
    let shown = panel.show(context, |ui| {
        frame.show(ui, |ui| {
            ui.set_width(screen.width() - 20.0);
            *ui.visuals_mut() = egui::Visuals::dark();
            let Some(span_s) = clock.span_s() else {
                ui.label("Waiting for the first fix");
                return;
            };
            if inspector.controls {
                ui.horizontal_wrapped(|ui| {
                    controls::clock(ui, &mut clock, span_s);
                    ui.separator();
                    camera.iter_mut().for_each(|camera| controls::camera(ui, camera, &names));
                    ui.separator();
                    terrain.into_iter().for_each(|terrain| looks.show(ui, terrain));
                    controls::channels(ui, track, &mut item.style, &mut inspector);
                });
            }
            let layers = terrain.and_then(|terrain| layers.get(terrain).ok());
            ui.horizontal_wrapped(|ui| {
                readout::show(ui, track, (&item.seabed, layers), clock.time_s);
                readout::next_waypoint(ui, track, &planner.plan, clock.time_s);
                item.feed.into_iter().for_each(|feed| readout::feed(ui, feed));
            });
            if let Some(time_s) =
                strips.show(ui, &item, clock.time_s, (screen.height() / 9.0).clamp(40.0, 130.0))
            {
                clock.time_s = time_s;
            }
            item.seabed.warning().into_iter().for_each(|warning| {
                _ = ui.label(RichText::new(warning + ".").font(theme::small()).color(WARNING))
            });
            // The panel hides those that the terrain draws.
            for credits in terrain
                .and_then(|terrain| credits.get(terrain).ok())
                .filter(|credits| !credits.is_empty())
                .into_iter()
            {
                ui.label(RichText::new(credits.join(" | ")).font(theme::small()).color(FAINT));
            }
        })
    });
    covered.bottom = shown.response.rect.height();
    let share = f64::from(covered.bottom / screen.height().max(1.0));
    camera
        .into_iter()
        .filter(|camera| camera.hidden_share != share)
        .for_each(|mut camera| camera.hidden_share = share);
}

/// When the clock comes to another dive, the camera goes to its vehicle; and when the camera is given the vehicle of
/// another, the clock goes there. `last` has the camera's vehicle and the dive's.
fn keep_together(
    (camera, span_s): (&mut Mut<DiveCamera>, Option<[f64; 2]>),
    clock: &mut Mut<DiveClock>,
    Stretches(all): &Stretches,
    last: &mut Option<(Entity, Entity)>,
) {
    let begun = all.iter().rfind(|([start_s, _], _)| *start_s <= clock.time_s);
    let Some((&([start_s, end_s], diver), [first_s, last_s])) = begun.zip(span_s) else { return };
    if last_s < start_s || end_s < first_s {
        match *last {
            Some((followed, _)) if followed != camera.vehicle => clock.time_s = first_s,
            Some((_, dived)) if dived == diver => {}
            _ => camera.vehicle = diver,
        }
    }
    *last = Some((camera.vehicle, diver));
}
