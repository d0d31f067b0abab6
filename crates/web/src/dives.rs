//! Logs and their annotations.

use bevy::prelude::*;
use bevy_fathom::dive::{
    Annotation, Annotations, ColorBy, DiveClock, LogOptions, Tether, Track, TrackStyle, Vehicle,
    VehicleModel,
};
use bevy_fathom_core::files::decode_text;
use serde::Deserialize;

use crate::{
    Result,
    status::{Notice, tell},
    view,
};

pub(crate) fn plugin(app: &mut App) {
    app.init_resource::<Logs>();
}

/// Every one so far, since a later file may hold the depths of an earlier one's vehicle.
#[derive(Resource, Clone, Default)]
struct Logs {
    vehicles: Vec<Track>,
    ship: Option<Track>,
    notes: Vec<Annotation>,
}

/// An annotation, as a site has it.
#[derive(Deserialize)]
struct Note {
    time_s: f64,
    text: String,
    properties: Vec<(String, String)>,
}

pub(crate) fn add_notes(world: &mut World, json: &[u8]) -> Result {
    let notes = serde_json::from_slice::<Vec<Note>>(json)?.into_iter().map(
        |Note { time_s, text, properties }| {
            let mut note = Annotation::new(time_s, text);
            note.properties = properties;
            note
        },
    );
    world.resource_mut::<Logs>().notes.extend(notes);
    annotate(world);
    Ok(())
}

pub(crate) fn add_log(
    world: &mut World,
    name: &str,
    bytes: Vec<u8>,
    water_level_m: f64,
    is_ship: bool,
) -> Result {
    let mut options = LogOptions::default();
    options.water_level_m = water_level_m;
    let log = Track::from_bytes(name, &*bytes, &options);
    let mut logs = world.resource_mut::<Logs>();
    // A table that has times and words and nothing else is not a log.
    if !log.as_ref().is_ok_and(|log| log.channels().len() + log.fix_count() > 0)
        && let Ok(notes) = Annotations::parse(&decode_text(&bytes), &options)
    {
        logs.notes.extend(notes.all);
        annotate(world);
        return Ok(());
    }
    let log = log?;
    log.findings()
        .iter()
        .filter(|it| !it.lines.is_empty())
        .for_each(|it| tell(Notice::note("", it)));
    let start_s = log.span_s().filter(|_| !is_ship).map(|[start_s, _]| start_s);
    if is_ship {
        logs.ship = Some(log)
    } else {
        logs.vehicles.push(log)
    }
    let mut clock = world.resource_mut::<DiveClock>();
    clock.time_s = start_s.unwrap_or(clock.time_s);
    respawn(world)
}

fn respawn(world: &mut World) -> Result {
    for old in world.query_filtered::<Entity, With<Vehicle>>().iter(world).collect::<Vec<_>>() {
        world.despawn(old);
    }
    let Logs { vehicles, mut ship, .. } = world.resource::<Logs>().clone();
    let mut first = None;
    for track in Track::merge_by_vehicle(vehicles).into_iter().filter(|track| track.fix_count() > 0)
    {
        let tether = ship.take().as_ref().or(track.ship()).map(|ship| {
            let mut wake = TrackStyle::new(ColorBy::Plain(Srgba::gray(0.85)));
            wake.width_px = 1.2;
            Tether(world.spawn((Vehicle::new(ship.at_sea_level()), VehicleModel::Ship, wake)).id())
        });
        let mut vehicle = world.spawn((Vehicle::new(track), Diver));
        tether.into_iter().for_each(|tether| _ = vehicle.insert(tether));
        first.get_or_insert(vehicle.id());
    }
    annotate(world);
    view::follow(world, first.ok_or("it has no positions; open the dive's position log too")?)
}

/// On a vehicle that is no ship.
#[derive(Component)]
struct Diver;

fn annotate(world: &mut World) {
    let notes: Annotations = world.resource::<Logs>().notes.iter().cloned().collect();
    let divers: Vec<_> = world.query_filtered::<Entity, With<Diver>>().iter(world).collect();
    for vehicle in divers.into_iter().filter(|_| !notes.all.is_empty()) {
        world.entity_mut(vehicle).insert(notes.clone());
    }
}
