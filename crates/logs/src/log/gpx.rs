//! GPX 1.0 and 1.1 tracks. Every number in a point, its extensions included, is a channel.

use bevy_fathom_formats::table::MAX_READING;
use bevy_math::DVec2;
use quick_xml::{
    Reader,
    events::{BytesStart, Event},
};

use super::{DateOrder, Finding, LogError, Rows, calendar::Stamp};
use crate::{Channel, track::Basis};

pub(super) fn is_gpx(text: &str) -> bool {
    text.trim_start().starts_with('<') && text[..text.floor_char_boundary(4_096)].contains("gpx")
}

struct Point {
    line: u32,
    map: Option<DVec2>,
    time_s: Option<f64>,
    values: Vec<(String, f64)>,
}

impl Point {
    fn new(element: &BytesStart, line: u32) -> Self {
        let number = |name: &str| {
            element.try_get_attribute(name).ok()??.value.trim().replace(',', ".").parse().ok()
        };
        Self {
            line,
            map: number("lon").zip(number("lat")).map(DVec2::from),
            time_s: None,
            values: Vec::new(),
        }
    }

    fn take(&mut self, element: &str, text: &str) {
        match (element, text.parse::<f64>().ok().filter(|number| number.abs() < MAX_READING)) {
            ("time", _) => {
                self.time_s =
                    Stamp::parse(text).and_then(|stamp| stamp.moment_s(DateOrder::DayFirst))
            }
            ("ele", Some(height_m)) => self.values.push((Channel::DEPTH.into(), -height_m)),
            // A plotter's depth is the water's, under the boat.
            ("depth" | "Depth", Some(depth_m)) => {
                self.values.push(("water_depth_m".into(), depth_m))
            }
            ("heading", Some(angle)) => self.values.push((Channel::HEADING.into(), angle)),
            ("pitch", Some(angle)) => self.values.push((Channel::PITCH.into(), angle)),
            ("roll", Some(angle)) => self.values.push((Channel::ROLL.into(), angle)),
            ("name" | "cmt" | "desc", _) | (_, None) => {}
            (_, Some(value)) => self.values.push((element.to_owned(), value)),
        }
    }
}

pub(super) fn read(text: &str) -> Result<Rows, LogError> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut rows = Rows { basis: Basis::Altitude, ..Rows::default() };
    let [mut untimed, mut unplaced, mut others] = [(); 3].map(|()| Vec::new());
    let (mut point, mut element, mut starts_anew) = (None::<Point>, String::new(), false);
    let (mut counted, mut line) = (0, 1);
    loop {
        let until = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += text.as_bytes()[std::mem::replace(&mut counted, until)..until]
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count() as u32;
        match reader.read_event() {
            Ok(Event::Start(start)) => {
                // Each of its numbers has a copy of the name.
                element = format!("{:.200}", start.local_name().as_ref());
                match element.as_str() {
                    "trkpt" => point = Some(Point::new(&start, line)),
                    "trkseg" => starts_anew = true,
                    "wpt" | "rtept" => others.push(line),
                    _ => {}
                }
            }
            Ok(Event::Text(content)) => point
                .iter_mut()
                .for_each(|point| point.take(&element, content.xml10_content().trim())),
            Ok(Event::End(end)) => match point.take_if(|_| end.local_name().as_ref() == "trkpt") {
                Some(Point { line, time_s: None, .. }) => untimed.push(line),
                Some(Point { line, map: None, .. }) => unplaced.push(line),
                Some(Point { line, time_s: Some(time_s), map: Some(map), values }) => {
                    rows.begin(time_s, line);
                    rows.positions.last_mut().into_iter().for_each(|last| *last = map);
                    rows.breaks.extend(std::mem::take(&mut starts_anew).then_some(time_s));
                    values.iter().for_each(|(name, value)| rows.set(name, *value));
                }
                None => element.clear(),
            },
            Ok(Event::Eof) if point.is_none() => break,
            // A logger that lost power leaves a file that is sound up to there.
            Ok(Event::Eof) | Err(_) if !rows.times.is_empty() => {
                rows.findings.extend(Finding::on(
                    vec![line],
                    "the XML is cut short or damaged, and the rest is skipped",
                ));
                break;
            }
            Ok(Event::Eof) => break,
            Err(error) => {
                return Err(LogError::new(format!("line {line}: the XML is damaged: {error}")));
            }
            Ok(_) => {}
        }
    }
    if rows.times.is_empty() {
        return Err(LogError::new(format!(
            "it has no track points with a time, though it has {} without",
            untimed.len() + others.len()
        )));
    }
    rows.findings.extend(Finding::on(untimed, "skipped points that have no time"));
    rows.findings.extend(Finding::on(unplaced, "skipped points that have no position"));
    rows.findings
        .extend(Finding::on(others, "skipped waypoints and routes, which are not part of a track"));
    rows.source("format", "GPX");
    Ok(rows)
}
