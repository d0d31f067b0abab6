//! NMEA 0183, from a file or as it arrives.

mod clock;
mod sentence;

use std::collections::{BTreeMap, BTreeSet};

use bevy_fathom_core::{
    files::Lines,
    geo::{Ellipsoid, Place},
};
use bevy_fathom_formats::crs::Crs;
use bevy_math::{DVec2, DVec3};

pub use self::sentence::Sentence;
use self::{
    clock::{Clock, Survey},
    sentence::{BELOW_TRANSDUCER, Relative, WATER_DEPTH, body},
};
use super::{Column, Finding, LogError, LogOptions, Rows, calendar::DAY_S};
use crate::{Channel, track::Basis};

fn content(text: &str) -> impl Iterator<Item = (u32, &str)> {
    Lines::new(text).filter(|(_, line)| !line.trim().is_empty() && !line.starts_with('#'))
}

pub(super) fn is_nmea(text: &str) -> bool {
    let (sentences, others): (Vec<_>, Vec<_>) =
        content(&text[..text.floor_char_boundary(16 << 10)])
            .partition(|(_, line)| body(line).is_some());
    sentences.len() > others.len() / 2
}

/// The start of the day that puts a time of day nearest to a moment.
#[doc(hidden)]
pub fn day_nearest(clock_s: f64, near_s: f64) -> f64 {
    ((near_s - clock_s) / DAY_S).round() * DAY_S
}

/// Whose position a sentence gives: a beacon's, or else its talker's. One satellite receiver talks
/// under several names.
fn subject(sentence: &Sentence) -> Option<&str> {
    let name = &sentence.name;
    let talker =
        if name.starts_with('G') || name.starts_with("BD") { Some("GP") } else { name.get(..2) };
    sentence
        .target
        .as_deref()
        .or(talker)
        .filter(|_| sentence.map.is_some() || sentence.relative.is_some())
}

/// A ship's receivers and several beacons may share a log.
#[derive(Default)]
struct Subjects {
    vehicle: Option<String>,
    /// Known only where the vehicle is a beacon.
    ship: Option<String>,
}

/// Follows the beacon, or else the talker, that goes deepest.
fn choose(all: &BTreeMap<String, (bool, f64)>, options: &LogOptions, rows: &mut Rows) -> Subjects {
    let is_named = |own: &str| {
        options
            .columns
            .iter()
            .any(|(part, name)| *part == Column::Lat && name.eq_ignore_ascii_case(own))
    };
    let rank = |(name, (is_beacon, depth_m)): (&String, &(bool, f64))| {
        (is_named(name), *is_beacon, *depth_m)
    };
    let Some((chosen, &(is_beacon, _))) =
        all.iter().reduce(|a, b| if rank(b) >= rank(a) { b } else { a })
    else {
        return Subjects::default();
    };
    let could_be_ship = |(name, (is_beacon, _)): &(&String, &(bool, f64))| {
        *name != chosen
            && (!is_beacon
                || ["ship", "vessel"].iter().any(|word| name.to_lowercase().contains(word)))
    };
    let ship = all
        .iter()
        .filter(could_be_ship)
        .min_by_key(|(name, _)| *name != "GP")
        .filter(|_| is_beacon);
    let ship = ship.map(|(name, _)| name.clone());
    rows.source("position", chosen);
    ship.iter().for_each(|ship| rows.source("ship", ship));
    if let Some(other) = all
        .keys()
        .find(|other| *other != chosen && Some(*other) != ship.as_ref() && !is_named(chosen))
    {
        let kind = if is_beacon { "beacon" } else { "talker" };
        rows.findings.push(Finding::note("", format!("the positions are those of {kind} {chosen}; for another's, say `--column lat={other}`")));
    }
    rows.basis = if is_beacon { Basis::Depth } else { Basis::Altitude };
    Subjects { vehicle: Some(chosen.clone()), ship }
}

/// Where the ship last was and how it lay.
#[derive(Default)]
struct Ship {
    map: Option<DVec2>,
    heading_deg: Option<f64>,
}

impl Ship {
    fn place(&self, relative: Relative) -> Option<DVec2> {
        let map = self.map?;
        let level_m = match relative {
            Relative::Level(level_m) => level_m,
            Relative::ToBow(own_m) => {
                DVec2::from_angle(-self.heading_deg?.to_radians()).rotate(own_m)
            }
            Relative::Utm(point) => {
                let zone = ((map.x + 180.0).rem_euclid(360.0) / 6.0) as u32 + 1;
                let crs = Crs::epsg(zone + if map.y < 0.0 { 32_700 } else { 32_600 });
                return crs.resolve(point).ok()?.system.to_map(point);
            }
        };
        let frame = Ellipsoid::WGS84.local_frame(Place { map, height_m: 0.0 });
        let beacon = frame.to_body(DVec3::new(level_m.x, 0.0, -level_m.y));
        Some(Ellipsoid::WGS84.to_place(beacon).map).filter(|map| map.is_finite())
    }
}

pub(super) fn read(text: &str, options: &LogOptions) -> Result<Rows, LogError> {
    let (mut survey, mut all) = (Survey::default(), BTreeMap::new());
    for sentence in content(text).filter_map(|(_, line)| Sentence::alone(line)) {
        if let Some(subject) = subject(&sentence) {
            let depth_m = sentence
                .values
                .iter()
                .find(|(name, _)| *name == Channel::DEPTH)
                .map_or(f64::MIN, |(_, depth_m)| *depth_m);
            let (_, deepest_m) =
                all.entry(subject.to_owned()).or_insert((sentence.target.is_some(), depth_m));
            *deepest_m = depth_m.max(*deepest_m);
        }
        survey.add(sentence);
    }
    let mut rows = Rows { basis: Basis::Altitude, ..Rows::default() };
    let subjects = choose(&all, options, &mut rows);
    let mut reader = Reader { rows, subjects, ..Reader::default() };
    let mut clock = Clock::new(survey, options)?;
    let (mut damaged, mut void, mut unknown) = (Vec::new(), Vec::new(), BTreeSet::new());
    for (line, content) in content(text) {
        match Sentence::alone(content) {
            // A ship's feed carries other ships' AIS as well.
            None => damaged.extend((!content.contains("!AI")).then_some(line)),
            Some(Sentence { is_void: true, .. }) => void.push(line),
            Some(Sentence { is_unknown: true, name, .. }) => _ = unknown.insert(name),
            Some(sentence) => reader.add(line, clock.time_s(&sentence), sentence),
        }
    }
    let mut rows = reader.finish();
    rows.findings.extend(clock.into_findings());
    rows.findings.extend(Finding::on(
        damaged,
        "skipped lines that are not sentences, or fail their checksum",
    ));
    rows.findings.extend(Finding::on(void, "skipped sentences that have no fix"));
    rows.findings
        .extend(Finding::listing(&Vec::from_iter(unknown), "kinds of sentence are not read"));
    Ok(rows.of_format("NMEA 0183"))
}

/// Gathers the sentences of each moment into a row.
#[derive(Default)]
struct Reader {
    rows: Rows,
    subjects: Subjects,
    ship: Ship,
    /// The kinds of sentence with no time that the last row has had.
    untimed_kinds: Vec<String>,
    /// The lines of sentences that no time can be found for, and of beacons that cannot be placed.
    untimed: Vec<u32>,
    unplaced: Vec<u32>,
}

impl Reader {
    fn add(&mut self, line: u32, time_s: Option<f64>, sentence: Sentence) {
        let subject = subject(&sentence).map(str::to_owned);
        if subject.is_none() && sentence.values.is_empty() && sentence.clock_s.is_none() {
            return;
        }
        let (last_s, rows) = (self.rows.times.last().copied(), &mut self.rows);
        // A logger's stamp is later than the fix that it belongs with, and jitters.
        let is_new = |time_s: &f64| match (last_s, sentence.clock_s) {
            (Some(last_s), Some(_)) => (time_s - last_s).abs() > 1e-5,
            (Some(last_s), None) => !(-2.0..0.02).contains(&(time_s - last_s)),
            (None, _) => true,
        };
        if let Some(time_s) = time_s.filter(is_new) {
            rows.begin(time_s, line);
            self.untimed_kinds.clear();
        } else if sentence.clock_s.is_none() {
            // One with no time goes with the last that had one, unless that has had its like.
            let kind = format!(
                "{} {subject:?} {:?}",
                sentence.name,
                sentence.values.first().map(|(name, _)| name)
            );
            if last_s.is_none()
                || self.untimed_kinds.contains(&kind)
                || self.untimed_kinds.len() > 64
            {
                return self.untimed.push(line);
            }
            self.untimed_kinds.push(kind);
        }

        let row = rows.times.len() - 1;
        let follows_beacon = rows.basis == Basis::Depth;
        if subject.is_some() && subject == self.subjects.ship {
            self.ship.map = sentence.map;
            set(&mut rows.ship_positions, row, sentence.map, DVec2::NAN);
        } else if subject.is_none() || subject == self.subjects.vehicle {
            let map = sentence.map.or_else(|| self.ship.place(sentence.relative?));
            self.unplaced.extend((subject.is_some() && map.is_none()).then_some(line));
            if rows.positions[row].is_nan() {
                set(&mut rows.positions, row, map, DVec2::NAN);
            }
            // Beside a beacon, an attitude is that of the ship which tracks it.
            for (name, value) in sentence.values {
                match name {
                    Channel::HEADING if follows_beacon => {
                        self.ship.heading_deg = Some(value);
                        set(&mut rows.ship_headings, row, Some(value), f64::NAN);
                    }
                    Channel::PITCH if follows_beacon => rows.set("ship_pitch_deg", value),
                    Channel::ROLL if follows_beacon => rows.set("ship_roll_deg", value),
                    _ => rows.set(name, value),
                }
            }
        }
    }

    fn finish(self) -> Rows {
        let mut rows = self.rows;
        if !rows.ship_positions.is_empty() {
            rows.ship_positions.resize(rows.times.len(), DVec2::NAN);
        }
        if self.subjects.vehicle.is_none() {
            rows.positions.clear();
        }
        if !rows.channels.iter().any(|(name, ..)| name == WATER_DEPTH)
            && let Some((name, ..)) =
                rows.channels.iter_mut().find(|(name, ..)| name == BELOW_TRANSDUCER)
        {
            *name = WATER_DEPTH.into();
            rows.findings.push(Finding::note("", format!("its {WATER_DEPTH} is measured from the transducer, whose depth it does not give")));
        }
        rows.findings.extend(Finding::on(
            self.untimed,
            "skipped sentences that have no time, and none to share",
        ));
        rows.findings.extend(Finding::on(
            self.unplaced,
            "left out fixes that are relative to a ship whose position or heading is not known",
        ));
        rows
    }
}

/// Sets a row of a column that may not have reached it yet.
fn set<T: Copy>(column: &mut Vec<T>, row: usize, value: Option<T>, empty: T) {
    if let Some(value) = value {
        column.resize(row + 1, empty);
        column[row] = value;
    }
}
