//! Parsers for the values that flags take.

use std::{
    net::{Ipv4Addr, SocketAddr},
    ops::RangeInclusive,
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use bevy::math::UVec2;
use bevy_fathom::{
    dive::{Column, DateOrder},
    geo::{MapRect, Place},
    tree::Shape,
};
use bevy_fathom_formats::crs::{FOOT_M, SURVEY_FOOT_M};

pub fn number(text: &str, name: &str, range: RangeInclusive<f64>) -> Result<f64, String> {
    // Maps and web pages print a typographic minus.
    let value: f64 = (text.trim().replace('\u{2212}', "-").parse())
        .map_err(|_| format!("the {name} {text:?} is not a number"))?;
    if range.contains(&value) {
        return Ok(value);
    }
    Err(format!("the {name} must be from {} to {}", range.start(), range.end()))
}

/// `LON,LAT` or `LON,LAT,HEIGHT`.
pub fn position(text: &str) -> Result<Place, String> {
    let (lon, lat, height) = match text.split(',').collect::<Vec<_>>()[..] {
        [lon, lat] => (lon, lat, "0"),
        [lon, lat, height] => (lon, lat, height),
        _ => return Err("expected LON,LAT or LON,LAT,HEIGHT, such as -122.05,36.75,-500".into()),
    };
    Ok(Place::geodetic(
        number(lon, "longitude", -1e9..=1e9)?,
        number(lat, "latitude", -1e9..=1e9)?,
        number(height, "height", -1e6..=1e10)?,
    ))
}

/// On a flat world a position is metres east and north, so its range is checked once that is known.
pub fn check_on(shape: Shape, place: Place) -> Result<(), String> {
    match shape {
        Shape::Planet(_) if place.lat_deg().abs() > 90.0 => Err(format!(
            "the latitude {} must be from -90 to 90; longitude comes first",
            place.lat_deg()
        )),
        Shape::Planet(_) if place.lon_deg().abs() > 360.0 => {
            Err(format!("the longitude {} must be from -360 to 360", place.lon_deg()))
        }
        _ => Ok(()),
    }
}

pub fn exaggeration(text: &str) -> Result<f64, String> {
    number(text, "exaggeration", 0.0..=1_000.0)
}

pub fn cosine(text: &str) -> Result<f32, String> {
    number(text, "threshold", -1.0..=1.0).map(|cosine| cosine as f32)
}

pub fn mebibytes(text: &str) -> Result<u32, String> {
    number(text, "size", 0.0..=1e9).map(|size| size as u32)
}

pub fn opacity(text: &str) -> Result<f32, String> {
    number(text, "opacity", 0.0..=1.0).map(|opacity| opacity as f32)
}

pub fn water_level(text: &str) -> Result<f64, String> {
    number(text, "water level", -12_000.0..=12_000.0)
}

/// In seconds.
pub fn timeout(text: &str) -> Result<Duration, String> {
    number(text, "timeout in seconds", 0.001..=86_400.0).map(Duration::from_secs_f64)
}

/// A unit's name, or its length in metres.
pub fn unit_m(text: &str) -> Result<f64, String> {
    match text.to_ascii_lowercase().as_str() {
        "m" => Ok(1.0),
        "cm" => Ok(0.01),
        "ft" => Ok(FOOT_M),
        "us-ft" => Ok(SURVEY_FOOT_M),
        "fathom" => Ok(6.0 * FOOT_M),
        _ => number(text, "unit", 1e-9..=1e9)
            .map_err(|_| "expected m, cm, ft, us-ft, fathom, or a length in metres".into()),
    }
}

/// `A,B`.
pub fn pair(text: &str) -> Result<[f64; 2], String> {
    let (first, second) = text.split_once(',').ok_or("expected two numbers, such as -50,400")?;
    Ok([number(first, "value", -1e30..=1e30)?, number(second, "value", -1e30..=1e30)?])
}

/// `LOWEST,HIGHEST`.
pub fn zooms(text: &str) -> Result<RangeInclusive<u8>, String> {
    let (lowest, highest) = text.split_once([',', '-']).unwrap_or((text, text));
    match (lowest.trim().parse(), highest.trim().parse()) {
        (Ok(lowest), Ok(highest)) if lowest <= highest => Ok(lowest..=highest),
        _ => Err("expected LOWEST,HIGHEST, such as 0,14".into()),
    }
}

/// `WxH`.
pub fn size(text: &str) -> Result<UVec2, String> {
    let sides = text.split_once(['x', 'X', '×', ',']);
    let size =
        sides.and_then(|(w, h)| Some(UVec2::new(w.trim().parse().ok()?, h.trim().parse().ok()?)));
    size.ok_or_else(|| "expected WIDTHxHEIGHT, such as 1280x720".into())
}

/// `WEST,SOUTH,EAST,NORTH`.
pub fn area(text: &str) -> Result<MapRect, String> {
    let edges = text.split(',').map(|edge| number(edge, "edge", -1e9..=1e9));
    match edges.collect::<Result<Vec<_>, _>>()?[..] {
        [west, south, east, north] if south < north && west != east => {
            Ok(MapRect::new(west, south, east, north))
        }
        _ => Err("expected WEST,SOUTH,EAST,NORTH, such as -122.2,36.6,-121.9,36.9".into()),
    }
}

/// An area whose east is less than its west crosses the antimeridian.
pub fn area_on(shape: Shape, area: MapRect) -> Result<MapRect, String> {
    check_on(shape, Place::geodetic(area.west, area.south, 0.0))?;
    check_on(shape, Place::geodetic(area.east, area.north, 0.0))?;
    let width = (area.east - area.west).rem_euclid(360.0);
    match shape {
        _ if area.west < area.east => Ok(area),
        Shape::Planet(_) if width <= 180.0 => Ok(MapRect { east: area.west + width, ..area }),
        _ => Err("the area's west must come before its east".into()),
    }
}

/// `I/N`.
pub fn shard(text: &str) -> Result<(u32, u32), String> {
    let parts = text
        .split_once('/')
        .and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
    parts
        .filter(|&(index, count)| count > 0 && index <= count)
        .ok_or_else(|| "expected I/N, such as 2/8, with I at most N".into())
}

/// `HOST:PORT`, `:PORT` or `PORT`. The host is an address or `localhost`.
pub fn socket(text: &str) -> Result<SocketAddr, String> {
    let port =
        text.strip_prefix("localhost:").unwrap_or(text.trim_start_matches(':')).parse::<u16>();
    (text.parse().or(port.map(|port| (Ipv4Addr::LOCALHOST, port).into())))
        .map_err(|_| "expected ADDRESS:PORT, such as 127.0.0.1:8080 or [::]:8080".into())
}

/// `PART=NAME`.
pub fn column(text: &str) -> Result<(Column, String), String> {
    let named = text.split_once('=').and_then(|(part, name)| {
        Some((
            Column::NAMES.iter().find(|(_, own)| own.eq_ignore_ascii_case(part.trim()))?.0,
            name.to_owned(),
        ))
    });
    named.ok_or_else(|| {
        format!(
            "expected PART=NAME, where PART is one of {}",
            Column::NAMES.iter().map(|&(_, name)| name).collect::<Vec<_>>().join(", ")
        )
    })
}

pub fn date_order(text: &str) -> Result<DateOrder, String> {
    match text.to_ascii_lowercase().as_str() {
        "dmy" => Ok(DateOrder::DayFirst),
        "mdy" => Ok(DateOrder::MonthFirst),
        "ymd" => Ok(DateOrder::YearFirst),
        _ => Err("expected dmy, mdy or ymd".into()),
    }
}

/// `YYYY-MM-DD`, as the seconds from 1970 to its start.
pub fn day(text: &str) -> Result<f64, String> {
    let date = text
        .parse::<jiff::civil::Date>()
        .map_err(|cause| format!("expected a date such as 2024-03-04: {cause}"))?;
    Ok(date.duration_since(jiff::civil::date(1970, 1, 1)).as_secs_f64())
}

/// `-7`, `5.5` or `+05:30`, in seconds.
pub fn utc_offset(text: &str) -> Result<f64, String> {
    let (hours, minutes) = text.split_once(':').unwrap_or((text, "0"));
    let hours = number(hours, "offset in hours", -24.0..=24.0)?;
    Ok(3_600.0 * hours + 60.0 * number(minutes, "offset's minutes", 0.0..=59.0)?.copysign(hours))
}

/// A position, and whether it has a height.
pub fn site(text: &str) -> Result<(Place, bool), String> {
    Ok((position(text)?, text.split(',').count() == 3))
}

/// RFC 3339.
pub fn time(text: &str) -> Result<SystemTime, String> {
    (text.parse::<jiff::Timestamp>().map(SystemTime::from))
        .map_err(|cause| format!("expected a time such as 2024-06-21T18:30:00Z: {cause}"))
}

pub fn unix_s(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH)
        .map_or_else(|before| -before.duration().as_secs_f64(), |since| since.as_secs_f64())
}

/// `FILE[@RFC3339]`.
pub fn video(text: &str) -> Result<(PathBuf, Option<f64>), String> {
    match text.rsplit_once('@').filter(|_| !Path::new(text).exists()) {
        Some((path, start)) => Ok((path.into(), Some(unix_s(time(start)?)))),
        None => Ok((text.into(), None)),
    }
}
