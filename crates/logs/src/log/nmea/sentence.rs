//! What one sentence says.

use bevy_fathom_formats::table::{Decimals, MAX_READING};
use bevy_math::DVec2;

use super::day_nearest;
use crate::{
    Channel,
    log::{
        DateOrder,
        calendar::{Date, Stamp, day_start_s, packed_clock_s},
        sheet::is_unix_time,
    },
};

const KNOT_M_S: f64 = 1_852.0 / 3_600.0;

/// From the surface to the seabed.
pub(super) const WATER_DEPTH: &str = "water_depth_m";
pub(super) const BELOW_TRANSDUCER: &str = "below_transducer_m";

/// One line of NMEA 0183.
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
    pub(super) name: String,
    pub(super) is_unknown: bool,
    /// What a logger wrote before it, or after its checksum.
    pub(super) logged: Option<Stamp>,
    /// The name of the beacon that an acoustic system tracks.
    pub(super) target: Option<String>,
    /// A beacon's place, where that is known only beside the ship's.
    pub(super) relative: Option<Relative>,
}

#[derive(Clone, Copy)]
pub(super) enum Relative {
    /// Metres east and north of the ship.
    Level(DVec2),
    /// Metres to starboard and forward.
    ToBow(DVec2),
    /// An easting and a northing in the ship's zone.
    Utm(DVec2),
}

/// The sentence in a line, after anything that a logger has put before it.
pub(super) fn body(line: &str) -> Option<(&str, &str)> {
    let (before, body) = line.split_once('$')?;
    let name = body.split(',').next()?;
    ((4..=8).contains(&name.len())
        && name.len() < body.len()
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric()))
    .then_some((before, body))
}

/// The moment among the words that a logger puts before a sentence, such as its port's name.
fn stamp(before: &str) -> Option<Stamp> {
    let words = before.split([' ', '\t', ',', ';', '[', ']', '"']).filter(|word| !word.is_empty());
    let words: Vec<&str> = words.take(10).collect();
    let mut runs = (1..=6).rev().flat_map(|length| words.windows(length));
    let is_moment = |stamp: &Stamp| stamp.date.is_some() && stamp.clock_s.is_some();
    let unix = || {
        // A tag block has it as `c:1709546400*5A`.
        let parts = words.iter().flat_map(|word| word.split([':', '*', '\\']));
        let time_s =
            parts.filter_map(|word| word.parse().ok()).find(|&count| is_unix_time(count))?;
        let time_s = time_s / 1e3f64.powf((time_s / 6e8).log(1e3).floor());
        Some(Stamp { date: Some(Date::Known(time_s)), clock_s: Some(0.0), offset_s: Some(0.0) })
    };
    runs.find_map(|run| Stamp::parse(run.join(" ").trim_end_matches(':')).filter(is_moment))
        .or_else(unix)
}

struct Fields<'a>(Vec<&'a str>);

impl Fields<'_> {
    fn text(&self, n: usize) -> &str {
        self.0.get(n).map_or("", |field| field.trim())
    }

    fn number(&self, n: usize) -> Option<f64> {
        self.text(n).parse::<f64>().ok().filter(|number| number.abs() < MAX_READING)
    }

    fn pair(&self, first: usize, second: usize) -> Option<DVec2> {
        Some(DVec2::new(self.number(first)?, self.number(second)?))
    }

    fn clock_s(&self, n: usize) -> Option<f64> {
        self.number(n).and_then(packed_clock_s)
    }

    /// A latitude and a longitude, each as `ddmm.mm` and a letter.
    fn map(&self, n: usize) -> Option<DVec2> {
        let angle = |n: usize, letters| {
            let (packed, side) = (self.number(n)?, self.text(n + 1));
            Decimals::default()
                .angle(&format!("{} {}", (packed / 100.0).floor(), packed % 100.0), side, letters)
                .filter(|_| !side.is_empty())
        };
        Some(DVec2::new(angle(n + 2, *b"EW")?, angle(n, *b"NS")?))
    }
}

impl Sentence {
    /// `None` if the line is no sentence, or fails its checksum. One with no date of its own takes
    /// that of a logger's stamp.
    pub fn parse(line: &str) -> Option<Self> {
        let mut sentence = Self::alone(line)?;
        let [day_first, month_first] = [DateOrder::DayFirst, DateOrder::MonthFirst]
            .map(|order| sentence.logged?.moment_s(order));
        if let (None, Some(clock_s), Some(logged_s)) =
            (sentence.day_start_s, sentence.clock_s, day_first.filter(|_| day_first == month_first))
        {
            sentence.day_start_s = Some(day_nearest(clock_s, logged_s));
        }
        Some(sentence)
    }

    pub(super) fn alone(line: &str) -> Option<Self> {
        let (before, body) = body(line.trim().trim_matches('"'))?;
        let (body, checksum) =
            body.split_once('*').map_or((body, None), |(body, checksum)| (body, Some(checksum)));
        if checksum.is_some_and(|checksum| {
            checksum.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok())
                != Some(body.bytes().fold(0, |sum, byte| sum ^ byte))
        }) {
            return None;
        }
        let fields = Fields(body.split(',').collect());
        let name = fields.0[0].to_ascii_uppercase();
        let mut sentence = match name.strip_prefix('P') {
            Some(kind) => Self::proprietary(kind, &fields),
            None => Self::standard(name.get(2..)?, &fields),
        };
        if sentence.is_void {
            return Some(Self { is_void: true, ..Self::default() });
        }
        (sentence.name, sentence.logged) =
            (name, stamp(before).or_else(|| stamp(checksum?.get(2..)?)));
        Some(sentence)
    }

    fn fix(clock_s: Option<f64>, map: Option<DVec2>, is_void: bool) -> Self {
        Self { clock_s, map, is_void: is_void || map.is_none(), ..Self::default() }
    }

    fn with(mut self, name: &'static str, value: Option<f64>) -> Self {
        self.values.extend(value.map(|value| (name, value)));
        self
    }

    fn of_target(self, name: &str) -> Self {
        Self { target: Some(format!("{name:.40}")), ..self }
    }

    fn attitude(fields: &Fields, [heading, pitch, roll]: [usize; 3]) -> Self {
        Self::default()
            .with(Channel::HEADING, fields.number(heading))
            .with(Channel::PITCH, fields.number(pitch))
            .with(Channel::ROLL, fields.number(roll))
    }

    fn standard(kind: &str, fields: &Fields) -> Self {
        let (text, number, empty) = (|n| fields.text(n), |n| fields.number(n), Self::default());
        let depth_m = |n| number(n).map(|height_m| -height_m);
        match kind {
            "GGA" => Self::fix(fields.clock_s(1), fields.map(2), text(6) == "0")
                .with(Channel::DEPTH, depth_m(9))
                .with("satellites", number(7))
                .with("hdop", number(8)),
            "RMC" => {
                let date = text(9).parse::<u32>().ok();
                Self {
                    day_start_s: date
                        .and_then(|date| day_start_s(date % 100, date / 100 % 100, date / 10_000)),
                    ..Self::fix(fields.clock_s(1), fields.map(3), text(2) == "V" || text(12) == "N")
                }
                .with("speed_m_s", number(7).map(|knots| knots * KNOT_M_S))
                .with("course_deg", number(8))
            }
            "GNS" => {
                let has_no_fix =
                    text(6).starts_with('N') && text(6).bytes().all(|mode| mode == b'N');
                Self::fix(fields.clock_s(1), fields.map(2), has_no_fix)
                    .with(Channel::DEPTH, depth_m(9))
            }
            "GLL" => Self::fix(fields.clock_s(5), fields.map(1), text(6) == "V" || text(7) == "N"),
            "TLL" => Self::fix(fields.clock_s(7), fields.map(2), text(8) == "L")
                .of_target(if text(6).is_empty() { text(1) } else { text(6) }),
            "ZDA" => {
                let part = |n| text(n).parse().ok();
                let day_start_s = (|| day_start_s(part(4)?, part(3)?, part(2)?))();
                Self { clock_s: fields.clock_s(1), day_start_s, ..empty }
            }
            "HDT" | "THS" => empty.with(Channel::HEADING, number(1).filter(|_| text(2) != "V")),
            // A positive offset reaches the waterline, and a negative one the keel.
            "DPT" => match number(2).filter(|&offset_m| offset_m > 0.0) {
                Some(offset_m) => {
                    empty.with(WATER_DEPTH, number(1).map(|depth_m| depth_m + offset_m))
                }
                None => empty.with(BELOW_TRANSDUCER, number(1)),
            },
            "DBT" => empty.with(BELOW_TRANSDUCER, number(3)),
            "DBS" => empty.with(WATER_DEPTH, number(3)),
            "MTW" => empty.with("water_temperature_c", number(1)),
            "GSV" | "GSA" | "GST" | "VTG" | "TXT" => empty,
            _ => Self { is_unknown: true, ..empty },
        }
    }

    fn proprietary(kind: &str, fields: &Fields) -> Self {
        let (text, number) = (|n| fields.text(n), |n| fields.number(n));
        match (kind, text(1)) {
            // Ashtech's receivers name a message in the first field, where others put the time.
            ("ASHR", "ATT") if text(8) == "1" => Self { is_void: true, ..Self::default() },
            ("ASHR", "ATT" | "HPR") => Self::attitude(fields, [3, 4, 5]),
            ("ASHR", "POS") => Self::fix(fields.clock_s(4), fields.map(5), false),
            ("ASHR", time) if !time.starts_with(char::is_alphabetic) => {
                Self::attitude(fields, [2, 5, 4])
            }
            ("RDID", _) => Self::attitude(fields, [3, 1, 2]),
            ("SONLLD", _) => Self::fix(fields.clock_s(1), fields.pair(5, 4), text(3) != "A")
                .of_target(text(2))
                .with(Channel::DEPTH, number(6)),
            ("SIMSSB", _) => {
                Self::kongsberg(fields).of_target(text(2)).with(Channel::DEPTH, number(10))
            }
            _ => Self { is_unknown: true, ..Self::default() },
        }
    }

    /// `PSIMSSB` gives a position in radians, in UTM, or from the ship in metres or by range and
    /// bearing. Its first coordinate points north, east or to starboard.
    fn kongsberg(fields: &Fields) -> Self {
        let (system, orientation) = (fields.text(5), fields.text(6));
        let point = match (system, fields.pair(8, 9)) {
            ("P", Some(polar)) => Some(DVec2::from(polar.y.to_radians().sin_cos()) * polar.x),
            (_, point) if orientation == "N" => point.map(|point| DVec2::new(point.y, point.x)),
            (_, point) => point,
        };
        let (map, relative) = match system {
            "R" => (point.map(|point| point.map(f64::to_degrees)), None),
            "U" => (None, point.map(Relative::Utm)),
            "C" | "P" if orientation == "H" => (None, point.map(Relative::ToBow)),
            "C" | "P" => (None, point.map(Relative::Level)),
            _ => (None, None),
        };
        let is_void = fields.text(3) != "A" || map.is_none() && relative.is_none();
        Self { clock_s: fields.clock_s(1), map, relative, is_void, ..Self::default() }
    }
}
