//! CSV and its relatives, with the columns found by name.

use bevy::math::DVec2;

use super::{
    Column, Finding, LogError, LogOptions, Rows,
    calendar::DAY_S,
    columns::Heading,
    position::Positioning,
    sheet::{Sheet, cell},
    timing::Timing,
};
use crate::{
    dive::{
        Channel,
        track::{Basis, gravity, series::quantiles},
    },
    geo::crs::FOOT_M,
};

/// A numeric column's index, and its values.
type Numbers = (usize, Vec<f64>);

pub(super) fn read(text: &str, options: &LogOptions) -> Result<Rows, LogError> {
    let sheet = Sheet::find(text, options)?;
    let timing = Timing::new(&sheet)?;
    let mut placings = [Positioning::new(&sheet, false)?, Positioning::new(&sheet, true)?];
    let is_ship_s_own =
        placings[0].is_none() && sheet.headings.candidates(Column::Depth, false).is_empty();
    if is_ship_s_own {
        placings.swap(0, 1);
    }
    let taken: Vec<usize> = placings
        .iter()
        .flatten()
        .flat_map(|placing| &placing.columns)
        .chain(&timing.columns)
        .copied()
        .collect();
    let is_numeric = |&column: &usize| {
        let (numbers, others): (Vec<_>, Vec<_>) =
            sheet.sample(column).partition(|cell| sheet.decimals.number(cell).is_some());
        !taken.contains(&column) && numbers.len() >= others.len()
    };
    let capacity = sheet.likely_rows();
    let mut columns: Vec<Numbers> = (0..sheet.headings.all.len())
        .filter(is_numeric)
        .map(|column| (column, Vec::with_capacity(capacity)))
        .collect();

    let mut rows = Rows::default();
    let [mut untimed, mut unplaced, mut garbled, mut overlong] = [(); 4].map(|()| Vec::new());
    let (mut days_s, width) = (0.0, sheet.headings.all.len());
    sheet.each_row(|line, cells| {
        // Its cells may have shifted, as they do when a decimal comma is not quoted.
        if cells.len() > width
            && cells[width..]
                .iter()
                .any(|cell| sheet.decimals.number(cell).is_some_and(f64::is_finite))
        {
            return overlong.push(line);
        }
        let Some(time_s) = timing.read(cells) else { return untimed.push(line) };
        if timing.lacks_date()
            && rows.times.last().is_some_and(|last_s| time_s + days_s < last_s - DAY_S / 2.0)
        {
            days_s += DAY_S;
        }
        rows.times.push(time_s + days_s);
        rows.lines.push(line);
        for (placing, positions) in
            placings.iter_mut().zip([&mut rows.positions, &mut rows.ship_positions])
        {
            positions.extend(placing.as_mut().map(|placing| {
                placing.read(cells).unwrap_or_else(|| {
                    unplaced.push(line);
                    DVec2::NAN
                })
            }));
        }
        for (column, values) in &mut columns {
            values.push(sheet.decimals.reading(cell(cells, *column)).unwrap_or_else(|| {
                garbled.push(line);
                f64::NAN
            }));
        }
    });
    if overlong.len() > rows.times.len() {
        return Err(LogError::new(format!(
            "line {}: its rows have more cells than the {width} of its header; if its commas are decimal, save it with semicolons between the cells",
            overlong[0]
        )));
    }
    rows.findings.extend(
        timing
            .notes
            .iter()
            .chain(placings.iter().flatten().flat_map(|placing| &placing.notes))
            .map(|note| Finding::note("", note)),
    );
    rows.findings
        .extend(Finding::on(overlong, "skipped rows that have more cells than the header"));
    rows.findings.extend(Finding::on(untimed, "skipped rows that have no usable time"));
    rows.findings.extend(Finding::on(unplaced, "left out positions that cannot be read"));
    rows.findings.extend(Finding::on(garbled, "left out cells that are not numbers"));
    rows.source("time", timing.source);
    for (part, placing) in ["position", "ship"].into_iter().zip(placings) {
        placing.into_iter().for_each(|placing| rows.source(part, placing.source));
    }

    columns.retain(|(_, values)| values.iter().any(|value| !value.is_nan()));
    take_depth(&sheet, &mut columns, &mut rows)?;
    take_attitude(&sheet, &mut columns, &mut rows, is_ship_s_own);
    for (column, values) in columns {
        let Heading { name, unit, .. } = &sheet.headings.all[column];
        let is_taken = |name: &str| {
            ["", "time", "lon", "lat", Channel::DEPTH]
                .iter()
                .copied()
                .chain(rows.channels.iter().map(|channel| &*channel.0))
                .any(|other| other.eq_ignore_ascii_case(name))
        };
        let name = if is_taken(name) {
            format!("{}_{}", if name.is_empty() { "column" } else { name }, column + 1)
        } else {
            name.clone()
        };
        rows.channels.push((name, unit.clone(), values));
    }
    Ok(rows)
}

/// The numeric columns that could be a part.
fn candidates(sheet: &Sheet, columns: &[Numbers], part: Column, of_ship: bool) -> Vec<usize> {
    let mut candidates = sheet.headings.candidates(part, of_ship);
    candidates.retain(|candidate| columns.iter().any(|(column, _)| column == candidate));
    candidates
}

fn take(columns: &mut Vec<Numbers>, column: usize) -> Vec<f64> {
    columns
        .extract_if(.., |(own, _)| *own == column)
        .next()
        .map(|(_, values)| values)
        .unwrap_or_default()
}

fn spread(columns: &[Numbers], column: usize) -> [f64; 3] {
    let values =
        columns.iter().find(|(own, _)| *own == column).map_or(&[][..], |(_, values)| values);
    let first = values.iter().copied().find(|value| !value.is_nan()).unwrap_or(0.0);
    quantiles(values.len(), |n| values[n], [0.0, 0.5, 1.0]).unwrap_or([first; 3])
}

fn take_depth(sheet: &Sheet, columns: &mut Vec<Numbers>, rows: &mut Rows) -> Result<(), LogError> {
    let headings = &sheet.headings;
    let named = [Column::Depth, Column::Pressure, Column::Altitude]
        .into_iter()
        .find(|&part| headings.named(part).is_some());
    for part in [Column::Depth, Column::Pressure, Column::Altitude]
        .into_iter()
        .filter(|&part| named.is_none_or(|named| named == part))
    {
        let mut candidates = candidates(sheet, columns, part, false);
        // A sensor that is not fitted logs one value throughout. On a vehicle, a positive altitude
        // is above the seabed.
        candidates.retain(|&column| match (part, spread(columns, column)) {
            _ if named.is_some() => true,
            (Column::Pressure, [low, _, high]) => {
                high > 0.0 && (high > low || rows.times.len() < 10)
            }
            (Column::Altitude, [_, median, high]) => {
                median < 0.0
                    || high == 0.0
                    || headings.all[column].has(&["elevation", "ele", "elev"])
            }
            _ => true,
        });
        let Some(column) = headings.only(part, &candidates)? else { continue };
        let (heading, [low, median, high]) = (&headings.all[column], spread(columns, column));
        let unit_m = headings.options.depth_unit_m.unwrap_or_else(|| {
            let units: [(&[&str], f64); 5] = [
                (&["ft", "feet", "foot"], FOOT_M),
                (&["fathom", "fathoms", "fm"], 6.0 * FOOT_M),
                (&["cm"], 0.01),
                (&["mm"], 0.001),
                (&["km"], 1e3),
            ];
            units
                .into_iter()
                .find(|(names, _)| heading.is_in(names))
                .map_or(1.0, |(_, unit_m)| unit_m)
        });
        let mut note = |what: String| rows.findings.push(Finding::note("", what));
        let (basis, depths_m) = match part {
            Column::Pressure => {
                let units: [(&[&str], f64); 6] = [
                    (&["psi", "psig", "psia"], 0.689_476),
                    (&["bar"], 10.0),
                    (&["kpa"], 0.1),
                    (&["mpa"], 100.0),
                    (&["hpa", "mbar"], 0.01),
                    (&["pa"], 1e-4),
                ];
                let to_dbar = units
                    .into_iter()
                    .find(|(names, _)| heading.is_in(names))
                    .map(|(_, to_dbar)| to_dbar);
                let air_dbar =
                    if heading.is_in(&["abs", "absolute", "psia"]) { 10.1325 } else { 0.0 };
                if to_dbar.is_none() && !heading.is_in(&["dbar", "db", "decibar", "decibars"]) {
                    note(format!(
                        "its depths are from {:?}, which is taken to be decibars of sea water",
                        heading.name
                    ));
                }
                let lat_deg = quantiles(rows.positions.len(), |n| rows.positions[n].y, [0.5])
                    .map_or(45.0, |[lat_deg]| lat_deg);
                let pressures =
                    columns.iter().filter(|(own, _)| *own == column).flat_map(|(_, values)| values);
                let gravity = gravity(lat_deg);
                (
                    Basis::Pressure(lat_deg),
                    pressures
                        .map(|value| depth_m(value * to_dbar.unwrap_or(1.0) - air_dbar, gravity))
                        .collect(),
                )
            }
            _ => {
                let points_up = part == Column::Altitude || median < -1.0 && high < -low;
                if points_up && part == Column::Depth {
                    note(format!("{:?} is negative, and is taken to point up", heading.name));
                }
                let mut values = take(columns, column);
                values
                    .iter_mut()
                    .for_each(|value| *value *= if points_up { -unit_m } else { unit_m });
                let basis = match part {
                    Column::Depth => Basis::Depth,
                    _ if low == 0.0 && high == 0.0 => Basis::Surface,
                    _ => Basis::Altitude,
                };
                (basis, values)
            }
        };
        rows.source("depth", &heading.name);
        rows.basis = basis;
        rows.channels.push((Channel::DEPTH.into(), None, depths_m));
        break;
    }
    Ok(())
}

/// UNESCO's formula (Fofonoff and Millard, 1983), for sea water of 0 °C and salinity 35.
fn depth_m(dbar: f64, surface_gravity: f64) -> f64 {
    (((-1.82e-15 * dbar + 2.279e-10) * dbar - 2.2512e-5) * dbar + 9.726_59) * dbar
        / (surface_gravity + 1.092e-6 * dbar)
}

/// Where several columns could be an angle, the plainest name counts and the rest are channels.
fn take_attitude(sheet: &Sheet, columns: &mut Vec<Numbers>, rows: &mut Rows, is_ship_s_own: bool) {
    let headings = &sheet.headings;
    let mut in_radians = false;
    for (part, name) in [
        (Column::Heading, Channel::HEADING),
        (Column::Pitch, Channel::PITCH),
        (Column::Roll, Channel::ROLL),
    ] {
        let mut found = candidates(sheet, columns, part, false);
        found.extend(candidates(sheet, columns, part, true).into_iter().filter(|_| is_ship_s_own));
        let Some(column) = found
            .into_iter()
            .min_by_key(|&n| (!headings.all[n].has(&[part.name()]), headings.all[n].name.len()))
        else {
            continue;
        };
        let (heading, [low, _, high]) = (&headings.all[column], spread(columns, column));
        let is_stated =
            heading.is_in(&["deg", "degree", "degrees"]) || heading.unit.as_deref() == Some("°");
        if part == Column::Heading
            && !is_stated
            && low > -3.2
            && high < 6.3
            && high - low > 3.0
            && !heading.is_in(&["rad", "radians"])
        {
            in_radians = true;
            rows.findings.push(Finding::note(
                "",
                "its headings stay within 2π, so its angles are taken to be radians",
            ));
        }
        let factor = if heading.is_in(&["rad", "radians"]) || in_radians && !is_stated {
            1f64.to_degrees()
        } else {
            1.0
        };
        let mut values = take(columns, column);
        values.iter_mut().for_each(|value| *value *= factor);
        rows.source(part.name(), &heading.name);
        rows.channels.push((name.into(), None, values));
    }
    if let Some(&column) = candidates(sheet, columns, Column::Heading, true)
        .first()
        .filter(|_| !rows.ship_positions.is_empty())
    {
        rows.ship_headings = take(columns, column);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pressure_gives_the_formula_s_published_check_value() {
        assert!((depth_m(10_000.0, gravity(30.0)) - 9_712.653).abs() < 1e-3);
    }
}
