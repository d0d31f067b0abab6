//! What some programs' tables mean without saying it.

use bevy_fathom_formats::table::{Cells, Heading, Table};

use super::{calendar::day_start_s, columns::VOCABULARY};

/// MB-System's format 165, which is MBARI's ROV navigation.
const MBARI: &str = "Year,Day,Time,Usec,Lat,Lon,East,North,Pres,Head,Alti,Pitch,Roll,PosFlag,PresFlag,HeadFlag,AltiFlag,AttitFlag";
/// Its format 166 and its `.fnv` files. What it calls the draft is the sonar's depth.
const PROCESSED: &str = "year,month,day,hour,minute,second,epoch,lon,lat,heading (deg),speed (km/h),depth (m),roll (deg),pitch (deg),heave (m),swath_port_x,swath_port_y,swath_starboard_x,swath_starboard_y";

/// The fields of MAVLink's messages that are not in metres or degrees.
const MAVLINK_UNITS: [(&[&str], &[&str], &str); 4] = [
    (&["GLOBAL_POSITION_INT", "GPS_RAW_INT", "GPS2_RAW", ""], &["alt", "relative_alt"], "mm"),
    (&["GLOBAL_POSITION_INT", ""], &["hdg"], "cdeg"),
    (&["ATTITUDE", "AHRS2", ""], &["roll", "pitch", "yaw"], "rad"),
    (&["SCALED_PRESSURE2", "SCALED_PRESSURE3"], &["press_abs"], "hPa"),
];

/// The names of a row's columns, if it is navigation as MB-System writes it.
fn mb_system_header(cells: &Cells) -> Option<&'static str> {
    let numbers: Vec<f64> = cells.iter().map(|cell| cell.parse().ok()).collect::<Option<_>>()?;
    match numbers[..] {
        [year, month, day, _, _, _, epoch_s, _, _, ..]
            if day_start_s(year as u32, month as u32, day as u32)
                .is_some_and(|start_s| (0.0..=86_401.0).contains(&(epoch_s - start_s))) =>
        {
            Some(PROCESSED)
        }
        [1_980.0..2_100.0, 1.0..367.0, _, 3e8..5e9, ..] if matches!(numbers.len(), 13 | 18) => {
            Some(MBARI)
        }
        _ => None,
    }
}

/// `None` unless the table starts with such a row, below no header but a comment.
pub(super) fn of_mb_system(text: &str) -> Option<(Vec<Heading>, Table<'_>)> {
    let first =
        text.lines().take(500).find(|line| !line.trim().is_empty() && !line.starts_with('#'))?;
    let table = Table::without_header(text, |cells| mb_system_header(cells).is_some()).ok()??;
    let header = mb_system_header(table.samples.first()?)
        .filter(|_| first.trim().starts_with(|c: char| c.is_ascii_digit()))?;
    let titles = header.split(',').chain(std::iter::repeat("")).take(table.width());
    Some((titles.map(|title| Heading::new(title, &VOCABULARY)).collect(), table))
}

/// Gives headings the units that MAVLink defines, and those that Sealog puts in columns of their own.
pub(super) fn add_units(headings: &mut [Heading], table: &Table) {
    let is_bare_mavlink = headings
        .iter()
        .any(|heading| ["time_boot_ms", "time_utc_usec"].contains(&heading.name.as_str()));
    for column in 0..headings.len() {
        let name = &headings[column].name;
        let (message, field) = name.split_once('.').unwrap_or(("", name));
        let of_mavlink = (MAVLINK_UNITS.iter())
            .filter(|_| is_bare_mavlink || !message.is_empty())
            .find(|(messages, fields, _)| messages.contains(&message) && fields.contains(&field));
        let of_sealog = || {
            let beside = format!("{}_uom", name.strip_suffix("_value")?);
            table.sample(headings.iter().position(|heading| heading.name == beside)?).next()
        };
        let unit =
            of_mavlink.map(|(.., unit)| *unit).or_else(of_sealog).map(|unit| format!("{unit:.40}"));
        let heading = &mut headings[column];
        heading.unit = heading.unit.take().or(unit);
    }
}
