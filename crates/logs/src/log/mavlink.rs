//! MAVLink telemetry logs, `.tlog`: frames of version 1 or 2, each after its time in microseconds.

use std::collections::BTreeSet;

use bevy_math::DVec2;

use super::{Finding, Rows};
use crate::{Channel, track::Basis};

const SCALED_PRESSURE_2: u32 = 137;
const ATTITUDE: u32 = 30;
const GLOBAL_POSITION: u32 = 33;
const DISTANCE_SENSOR: u32 = 132;
/// The messages that are read, each with the byte that its definition adds to its checksum.
const SEEDS: [(u32, u8); 4] =
    [(ATTITUDE, 39), (GLOBAL_POSITION, 104), (DISTANCE_SENSOR, 85), (SCALED_PRESSURE_2, 195)];

struct Frame<'a> {
    time_s: f64,
    system: u8,
    message: u32,
    /// Version 2 leaves off the zeros at its end.
    payload: &'a [u8],
    /// With its time.
    length: usize,
}

impl<'a> Frame<'a> {
    /// `None` if the bytes do not start with a frame, or with one that we read and is damaged.
    fn at(bytes: &'a [u8]) -> Option<Self> {
        let (stamp, frame) = bytes.split_first_chunk::<8>()?;
        let time_s = u64::from_be_bytes(*stamp) as f64 / 1e6;
        let (header, system, message, signature) = match *frame {
            _ if !(1e9..4.1e9).contains(&time_s) => return None,
            [0xFE, _, _, system, _, message, ..] => (6, system, message.into(), 0),
            [0xFD, _, flags, _, _, system, _, a, b, c, ..] => {
                (10, system, u32::from_le_bytes([a, b, c, 0]), 13 * usize::from(flags & 1))
            }
            _ => return None,
        };
        let end = header + usize::from(frame[1]);
        let stated = frame.get(end..end + 2)?;
        let seed = SEEDS.iter().find(|(own, _)| *own == message).map(|(_, seed)| seed);
        let is_sound = seed.is_none_or(|seed| {
            checksum(frame[1..end].iter().chain([seed])).to_le_bytes() == stated
        });
        is_sound.then(|| Self {
            time_s,
            system,
            message,
            payload: &frame[header..end],
            length: 8 + end + 2 + signature,
        })
    }

    fn field<const N: usize>(&self, offset: usize) -> [u8; N] {
        std::array::from_fn(|n| self.payload.get(offset + n).copied().unwrap_or(0))
    }
}

/// CRC-16/MCRF4XX.
fn checksum<'a>(bytes: impl Iterator<Item = &'a u8>) -> u16 {
    let step = |sum: u16, _| (sum >> 1) ^ if sum & 1 == 1 { 0x8408 } else { 0 };
    bytes.fold(0xFFFF, |sum, &byte| (0..8).fold(sum ^ u16::from(byte), step))
}

pub(super) fn is_telemetry(start: &[u8]) -> bool {
    Frame::at(start).and_then(|first| Frame::at(start.get(first.length..)?)).is_some()
}

/// Findings count frames, where those of a text count lines.
pub(super) fn read(mut rest: &[u8]) -> Rows {
    let mut rows = Rows { basis: Basis::Depth, ..Rows::default() };
    let (mut number, mut damaged, mut followed, mut others) =
        (1, Vec::new(), None, BTreeSet::new());
    let mut unread = 0;
    while !rest.is_empty() {
        let Some(frame) = Frame::at(rest) else {
            damaged.extend((damaged.last() != Some(&number)).then_some(number));
            rest = &rest[1..];
            continue;
        };
        rest = rest.get(frame.length..).unwrap_or_default();
        if !SEEDS.iter().any(|(message, _)| *message == frame.message) {
            unread += 1;
        } else if *followed.get_or_insert(frame.system) == frame.system {
            add(&frame, number, &mut rows);
        } else {
            others.insert(frame.system.to_string());
        }
        number += 1;
    }
    rows.findings
        .extend(Finding::on(damaged, "skipped damaged frames, which are counted as lines"));
    rows.findings.extend(Finding::listing(&Vec::from_iter(others), "other vehicles are not read"));
    rows.findings.extend(
        (unread > 0)
            .then(|| Finding::note("", format!("{unread} messages of other kinds are not read"))),
    );
    // With no positioning system, a vehicle reports 0,0 all through its dive.
    if !rows.positions.iter().any(|map| map.length() > 0.0) {
        rows.positions.clear();
    }
    rows.source("depth", "relative_alt");
    rows.of_format("MAVLink")
}

fn add(frame: &Frame, number: u32, rows: &mut Rows) {
    if rows.times.last() != Some(&frame.time_s) {
        rows.begin(frame.time_s, number);
    }
    let whole = |offset| f64::from(i32::from_le_bytes(frame.field(offset)));
    let float = |offset| f64::from(f32::from_le_bytes(frame.field(offset)));
    let values = match frame.message {
        GLOBAL_POSITION => {
            rows.positions
                .last_mut()
                .into_iter()
                .for_each(|last| *last = DVec2::new(whole(8), whole(4)) / 1e7);
            vec![(Channel::DEPTH, -whole(16) / 1e3)]
        }
        ATTITUDE => vec![
            (Channel::HEADING, float(12).to_degrees().rem_euclid(360.0)),
            (Channel::PITCH, float(8).to_degrees()),
            (Channel::ROLL, float(4).to_degrees()),
        ],
        DISTANCE_SENSOR => {
            vec![("rangefinder_m", f64::from(u16::from_le_bytes(frame.field(8))) / 100.0)]
        }
        _ => vec![
            ("pressure_hpa", float(4)),
            ("water_temperature_c", f64::from(i16::from_le_bytes(frame.field(12))) / 100.0),
        ],
    };
    values
        .into_iter()
        .filter(|(_, value)| value.abs() < 1e30)
        .for_each(|(name, value)| rows.set(name, value));
}
