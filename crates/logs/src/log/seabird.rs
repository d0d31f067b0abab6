//! Sea-Bird's converted casts, `.cnv`. They are rewritten as a table with a header, line for line.

use bevy_fathom_core::files::Lines;
use bevy_fathom_formats::table::Decimals;

use super::{
    DateOrder, Finding, LogError, LogOptions, Rows,
    calendar::{DAY_S, Stamp, ordinal_s},
    table,
};
use crate::format_time;

/// A negative number can fill its column, and leave no space before it.
const CELL_CHARS: usize = 11;
const YEAR_2000_S: f64 = 946_684_800.0;

pub(super) fn is_cast(text: &str) -> bool {
    text.trim_start().starts_with("* Sea-Bird")
}

/// The lines that come before `*END*`.
struct Header<'a>(Vec<&'a str>);

impl<'a> Header<'a> {
    /// From `# key = value`.
    fn all(&self, key: &str) -> impl Iterator<Item = &'a str> {
        let pairs = self
            .0
            .iter()
            .filter_map(|line| line.trim_start_matches(['*', '#', ' ']).split_once('='));
        pairs.filter(move |(own, _)| own.starts_with(key)).map(|(_, value)| value.trim())
    }

    fn get(&self, key: &str) -> Option<&'a str> {
        self.all(key).next()
    }

    fn moment_s(&self, key: &str) -> Option<f64> {
        Stamp::parse(self.get(key)?.split('[').next()?.trim())?.moment_s(DateOrder::MonthFirst)
    }

    /// Whether its start is by a computer's clock, which may be local.
    fn has_system_time(&self) -> bool {
        self.get("start_time").is_some_and(|text| text.contains("System time"))
    }

    fn start_s(&self) -> Option<f64> {
        const ZONE_STEP_S: f64 = 1_800.0;

        match (self.moment_s("start_time"), self.moment_s("NMEA UTC")) {
            (Some(own_s), Some(utc_s)) if self.has_system_time() => {
                Some(own_s + ((utc_s - own_s) / ZONE_STEP_S).round() * ZONE_STEP_S)
            }
            (own_s, utc_s) => own_s.or(utc_s),
        }
    }

    /// The column that gives the time, the seconds in its unit, and when it counts from.
    fn clock(&self, codes: &[&str]) -> Option<(usize, f64, f64)> {
        let start_s = self.start_s();
        let new_year_s = start_s
            .and_then(|start_s| ordinal_s(format_time(start_s).get(..4)?.parse().ok()?, 1.0));
        let scan_s = self
            .get("interval")
            .and_then(|text| text.strip_prefix("seconds:")?.trim().parse::<f64>().ok());
        let clocks = [
            ("timeS", Some(1.0), start_s),
            ("timeM", Some(60.0), start_s),
            ("timeH", Some(3_600.0), start_s),
            ("timeJ", Some(DAY_S), new_year_s.map(|start_s| start_s - DAY_S)),
            ("timeJV2", Some(DAY_S), new_year_s.map(|start_s| start_s - DAY_S)),
            ("timeY", Some(1.0), Some(0.0)),
            ("timeN", Some(1.0), Some(0.0)),
            ("timeQ", Some(1.0), Some(YEAR_2000_S)),
            ("timeK", Some(1.0), Some(YEAR_2000_S)),
            ("scan", scan_s, start_s.zip(scan_s).map(|(start_s, scan_s)| start_s - scan_s)),
        ];
        clocks.into_iter().find_map(|(code, unit_s, from_s)| {
            Some((codes.iter().position(|own| *own == code)?, unit_s?, from_s?))
        })
    }
}

/// From `prDM: Pressure, Digiquartz [db]`. The first column of each kind that places the cast is
/// named for that, and any other keeps its code.
fn titles(columns: &[(&str, &str)]) -> Vec<String> {
    let mut kinds = vec!["Pressure", "Depth", "Latitude", "Longitude"];
    let title = |&(code, words): &(&str, &str)| {
        let is_kind = |kind: &&str| {
            words.trim().strip_prefix(*kind).is_some_and(|rest| {
                rest.is_empty() || rest.starts_with(',') || rest.starts_with(" [")
            })
        };
        let name = kinds.iter().position(is_kind).map_or(code, |n| kinds.remove(n));
        let unit = words.rsplit_once('[').map(|(_, unit)| format!(" [{unit}"));
        format!("{name}{}", unit.unwrap_or_default().trim_end()).replace(['\t', '"'], " ")
    };
    columns.iter().map(title).collect()
}

pub(super) fn read(text: &str, options: &LogOptions) -> Result<Rows, LogError> {
    let mut lines = Lines::new(text);
    let header = Header(
        lines
            .by_ref()
            .map(|(_, line)| line)
            .take_while(|line| !line.starts_with("*END*"))
            .collect(),
    );
    let mut columns: Vec<_> =
        header.all("name ").map(|name| name.split_once(':').unwrap_or((name, ""))).collect();
    if columns.is_empty() || header.get("file_type") == Some("binary") {
        return Err(LogError::new(
            "this Sea-Bird file is not text; convert it to an ASCII .cnv with SBE Data Processing",
        ));
    }
    let stored = columns.len();
    // Scans that are not numbered are counted.
    let is_counted = header.clock(&Vec::from_iter(columns.iter().map(|(code, _)| *code))).is_none();
    columns.extend(is_counted.then_some(("scan", "")));
    let codes: Vec<&str> = columns.iter().map(|(code, _)| *code).collect();
    let (clock, unit_s, from_s) = header.clock(&codes).ok_or_else(|| {
        LogError::new("its scans have no times; convert the cast again with \"Time, Elapsed\" among its variables")
    })?;
    let is_local = header.has_system_time() && header.get("NMEA UTC").is_none();
    let from_s = from_s - options.utc_offset_s.filter(|_| is_local).unwrap_or(0.0);
    let mut titles = titles(&columns);
    titles[clock] = "time (seconds since 1970-01-01)".into();
    let station = (header.get("NMEA Latitude").zip(header.get("NMEA Longitude")))
        .filter(|_| !codes.contains(&"latitude"))
        .map(|(lat, lon)| format!("\t{lat:.40}\t{lon:.40}"));
    let mut rewritten = titles.join("\t") + if station.is_some() { "\tlat\tlon" } else { "" };
    rewritten += &"\n".repeat(lines.number as usize);

    let bad = header.get("bad_flag").and_then(Decimals::lone);
    for ((_, line), scan) in lines.zip(1u64..) {
        let scan = scan.to_string();
        let mut cells: Vec<&str> = line.split_whitespace().collect();
        if cells.len() < stored && line.is_ascii() {
            cells = line
                .as_bytes()
                .chunks(CELL_CHARS)
                .filter_map(|cell| Some(str::from_utf8(cell).ok()?.trim()))
                .collect();
        }
        cells.extend((is_counted && cells.len() == stored).then_some(&*scan));
        for (column, cell) in cells.iter().enumerate() {
            rewritten += if column > 0 { "\t" } else { "" };
            match cell.parse::<f64>().ok() {
                Some(value) if Some(value) == bad => {}
                Some(value) if column == clock => {
                    rewritten += &(from_s + value * unit_s).to_string()
                }
                _ => rewritten += cell,
            }
        }
        rewritten.extend(
            station.as_deref().filter(|_| cells.len() == codes.len()).into_iter().chain(["\n"]),
        );
    }
    let mut rows = table::read(&rewritten, options)?.of_format("Sea-Bird cast");
    rows.findings.extend(
        station.map(|_| Finding::note("", "every scan is put at the position in its header")),
    );
    rows.findings.extend((is_local && options.utc_offset_s.is_none()).then(|| {
        Finding::note("", "its start is by a computer's clock, which is taken to be UTC; give its zone with `--utc-offset`")
    }));
    Ok(rows)
}
