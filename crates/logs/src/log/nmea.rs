//! NMEA 0183, from a file or as it arrives.

use std::collections::{BTreeMap, BTreeSet};

use bevy_fathom_core::files::Lines;
use bevy_math::DVec2;

use super::{
    Column, DateOrder, Finding, LogError, LogOptions, Rows,
    calendar::{DAY_S, Stamp, day_start_s, packed_clock_s},
    fields::{Decimals, MAX_READING},
};
use crate::{Channel, track::Basis};

const KNOT_M_S: f64 = 1_852.0 / 3_600.0;

/// What one sentence says.
#[doc(hidden)]
#[derive(Default)]
pub struct Sentence {
    /// Seconds since midnight.
    pub clock_s: Option<f64>,
    /// When its day began.
    pub day_start_s: Option<f64>,
    pub map: Option<DVec2>,
    pub values: Vec<(&'static str, f64)>,
    /// Whether the receiver says that it has no fix.
    pub is_void: bool,
    /// Such as `GPGGA`.
    name: String,
    is_unknown: bool,
}

/// The sentence in a line, after anything that a logger has put before it.
fn body(line: &str) -> Option<(&str, &str)> {
    let (before, body) = line.split_once('$')?;
    let name = body.split(',').next()?;
    ((4..=8).contains(&name.len())
        && name.len() < body.len()
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric()))
    .then_some((before, body))
}

pub(super) fn is_nmea(text: &str) -> bool {
    let lines = Lines::new(&text[..text.floor_char_boundary(16 << 10)])
        .filter(|(_, line)| !line.trim().is_empty() && !line.starts_with('#'));
    let (sentences, others): (Vec<_>, Vec<_>) = lines.partition(|(_, line)| body(line).is_some());
    sentences.len() > others.len() / 2
}

impl Sentence {
    /// `None` if the line is no sentence, or fails its checksum.
    pub fn parse(line: &str) -> Option<Self> {
        let (before, body) = body(line.trim().trim_matches('"'))?;
        let (body, checksum) =
            body.split_once('*').map_or((body, None), |(body, checksum)| (body, Some(checksum)));
        if checksum.is_some_and(|checksum| {
            checksum.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok())
                != Some(body.bytes().fold(0, |sum, byte| sum ^ byte))
        }) {
            return None;
        }
        let fields: Vec<&str> = body.split(',').collect();
        let text = |n: usize| fields.get(n).map_or("", |field| field.trim());
        let number =
            |n: usize| text(n).parse::<f64>().ok().filter(|number| number.abs() < MAX_READING);
        let clock_s = |n| number(n).and_then(packed_clock_s);
        let angle = |n: usize, letters| {
            let (packed, side) = (number(n)?, text(n + 1));
            Decimals::default()
                .angle(&format!("{} {}", (packed / 100.0).floor(), packed % 100.0), side, letters)
                .filter(|_| !side.is_empty())
        };
        let map = |n: usize| Some(DVec2::new(angle(n + 2, *b"EW")?, angle(n, *b"NS")?));

        let name = fields[0].to_ascii_uppercase();
        let mut sentence = Self::default();
        let values = match if name.starts_with('P') { &name } else { name.get(2..)? } {
            "GGA" => {
                (sentence.clock_s, sentence.map, sentence.is_void) =
                    (clock_s(1), map(2), text(6) == "0");
                vec![
                    (Channel::DEPTH, number(9).map(|height_m| -height_m)),
                    ("satellites", number(7)),
                    ("hdop", number(8)),
                ]
            }
            "RMC" => {
                (sentence.clock_s, sentence.map, sentence.is_void) =
                    (clock_s(1), map(3), text(2) == "V");
                sentence.day_start_s = text(9)
                    .parse::<u32>()
                    .ok()
                    .and_then(|date| day_start_s(date % 100, date / 100 % 100, date / 10_000));
                vec![
                    ("speed_m_s", number(7).map(|knots| knots * KNOT_M_S)),
                    ("course_deg", number(8)),
                ]
            }
            "GNS" => {
                (sentence.clock_s, sentence.map) = (clock_s(1), map(2));
                vec![(Channel::DEPTH, number(9).map(|height_m| -height_m))]
            }
            "GLL" => {
                (sentence.clock_s, sentence.map, sentence.is_void) =
                    (clock_s(5), map(1), text(6) == "V");
                Vec::new()
            }
            "ZDA" => {
                let part = |n| text(n).parse().ok();
                (sentence.clock_s, sentence.day_start_s) =
                    (clock_s(1), (|| day_start_s(part(4)?, part(3)?, part(2)?))());
                Vec::new()
            }
            "HDT" | "THS" => vec![(Channel::HEADING, number(1))],
            "PASHR" => vec![
                (Channel::HEADING, number(2)),
                (Channel::ROLL, number(4)),
                (Channel::PITCH, number(5)),
            ],
            "PRDID" => vec![
                (Channel::PITCH, number(1)),
                (Channel::ROLL, number(2)),
                (Channel::HEADING, number(3)),
            ],
            "DPT" => vec![("water_depth_m", number(1))],
            "DBT" | "DBS" => vec![("water_depth_m", number(3))],
            "MTW" => vec![("water_temperature_c", number(1))],
            "GSV" | "GSA" | "GST" | "VTG" | "TXT" => Vec::new(),
            _ => {
                sentence.is_unknown = true;
                Vec::new()
            }
        };
        let lacks_fix = sentence.map.is_none()
            && !name.starts_with('P')
            && ["GGA", "RMC", "GLL", "GNS"].iter().any(|kind| name.ends_with(kind));
        sentence.name = name;
        if sentence.is_void || lacks_fix {
            return Some(Self { is_void: true, ..Self::default() });
        }
        sentence.values =
            values.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
        // A logger's own stamp dates a stream that has no date, by the day that fits the clock best.
        if let (None, Some(clock_s), Some(stamp)) = (
            sentence.day_start_s,
            sentence.clock_s,
            Stamp::parse(before.trim_matches([' ', '\t', ',', ';'])),
        ) {
            let known = stamp.date.filter(|date| {
                date.start_s(DateOrder::DayFirst) == date.start_s(DateOrder::MonthFirst)
            });
            let logged_s = known.and_then(|date| {
                Some(
                    date.start_s(DateOrder::DayFirst)? + stamp.clock_s?
                        - stamp.offset_s.unwrap_or(0.0),
                )
            });
            sentence.day_start_s = logged_s.map(|logged_s| day_nearest(clock_s, logged_s));
        }
        Some(sentence)
    }
}

/// The start of the day that puts a time of day nearest to a moment.
#[doc(hidden)]
pub fn day_nearest(clock_s: f64, near_s: f64) -> f64 {
    ((near_s - clock_s) / DAY_S).round() * DAY_S
}

/// One satellite receiver talks under several names.
fn talker_of(name: &str) -> &str {
    if name.starts_with('G') || name.starts_with("BD") {
        "GP"
    } else {
        name.get(..2).unwrap_or(name)
    }
}

/// A ship's receiver and a vehicle's navigation may share a log. The deepest is then followed.
fn choose_talker(text: &str, options: &LogOptions, rows: &mut Rows) -> Option<String> {
    let mut deepest_m = BTreeMap::new();
    for sentence in Lines::new(text)
        .filter_map(|(_, line)| Sentence::parse(line))
        .filter(|sentence| sentence.map.is_some())
    {
        let depth_m = sentence
            .values
            .iter()
            .find(|(name, _)| *name == Channel::DEPTH)
            .map_or(f64::MIN, |(_, depth_m)| *depth_m);
        let known_m = deepest_m.entry(talker_of(&sentence.name).to_owned()).or_insert(depth_m);
        *known_m = depth_m.max(*known_m);
    }
    let is_named = |talker: &str| {
        options
            .columns
            .iter()
            .any(|(part, name)| *part == Column::Lat && name.eq_ignore_ascii_case(talker))
    };
    let (chosen, _) = deepest_m
        .iter()
        .max_by(|a, b| is_named(a.0).cmp(&is_named(b.0)).then(a.1.total_cmp(b.1)))?;
    rows.source("position", chosen);
    if let Some(other) = deepest_m.keys().find(|other| *other != chosen && !is_named(chosen)) {
        rows.findings.push(Finding::note("", format!("the positions are those of talker {chosen}; for another's, say `--column lat={other}`")));
    }
    Some(chosen.clone())
}

pub(super) fn read(text: &str, options: &LogOptions) -> Result<Rows, LogError> {
    let mut rows = Rows { basis: Basis::Altitude, ..Rows::default() };
    let (mut damaged, mut void, mut is_dated) = (Vec::new(), Vec::new(), false);
    let (followed, mut unknown) = (choose_talker(text, options, &mut rows), BTreeSet::new());
    for (line, content) in
        Lines::new(text).filter(|(_, line)| !line.trim().is_empty() && !line.starts_with('#'))
    {
        let Some(mut sentence) = Sentence::parse(content) else {
            // A ship's feed carries other ships' AIS as well.
            damaged.extend((!content.contains("!AI")).then_some(line));
            continue;
        };
        void.extend(sentence.is_void.then_some(line));
        unknown.extend(sentence.is_unknown.then(|| sentence.name.clone()));
        if sentence.map.is_some()
            && followed.as_deref().is_some_and(|talker| talker != talker_of(&sentence.name))
        {
            (sentence.map, sentence.values) = (None, Vec::new());
        }
        if let Some(clock_s) = sentence.clock_s {
            // Until a date comes, days are counted from the first sentence's.
            let carried_s = rows.times.last().map_or(0.0, |&last_s| day_nearest(clock_s, last_s));
            if let Some(start_s) = sentence.day_start_s.filter(|_| !is_dated) {
                rows.times.iter_mut().for_each(|time_s| *time_s += start_s - carried_s);
                is_dated = true;
            }
            let time_s = sentence.day_start_s.unwrap_or(carried_s) + clock_s;
            if rows.times.last().is_none_or(|last_s| (last_s - time_s).abs() > 1e-5) {
                rows.begin(time_s, line);
            }
        }
        // A sentence with no time of its own goes with the last that had one.
        if let Some(last) = rows.positions.last_mut() {
            *last = if last.is_nan() { sentence.map.unwrap_or(*last) } else { *last };
            sentence.values.iter().for_each(|&(name, value)| rows.set(name, value));
        }
    }
    if !is_dated && !rows.times.is_empty() {
        let start_s = options.day_start_s.ok_or_else(|| {
            LogError::new("it has no RMC or ZDA sentence, so its times have no date; give the day on which it starts with `--date YYYY-MM-DD`")
        })?;
        rows.times.iter_mut().for_each(|time_s| *time_s += start_s);
    }
    rows.findings.extend(Finding::on(
        damaged,
        "skipped lines that are not sentences, or fail their checksum",
    ));
    rows.findings.extend(Finding::on(void, "skipped sentences that have no fix"));
    if !unknown.is_empty() {
        let names: Vec<_> = unknown.into_iter().take(12).collect();
        rows.findings.push(Finding::note(
            "",
            format!("these kinds of sentence are not read: {}", names.join(", ")),
        ));
    }
    rows.source("format", "NMEA 0183");
    Ok(rows)
}
