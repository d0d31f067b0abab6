//! Depth and attitude, taken out of a table's numeric columns.

use super::{Column, Finding, LogError, Rows, sheet::Sheet};
use crate::{
    Channel,
    track::{Basis, gravity, series::quantiles},
};

/// A numeric column's index, and its values.
pub(super) type Numbers = (usize, Vec<f64>);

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

pub(super) fn take_depth(
    sheet: &Sheet,
    columns: &mut Vec<Numbers>,
    rows: &mut Rows,
) -> Result<(), LogError> {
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
                median < 0.0 && median != -1.0 && high < -median + 2.0
                    || high == 0.0
                    || headings.all[column].has(&["elevation", "ele", "elev"])
            }
            _ => true,
        });
        let varies = |&column: &usize| matches!(spread(columns, column), [low, _, high] if low != 0.0 || high != 0.0);
        if candidates.iter().any(varies) {
            candidates.retain(varies);
        }
        let mut notes = Vec::new();
        let Some(column) = headings.best(part, &candidates, &mut notes)? else { continue };
        rows.findings.extend(notes.into_iter().map(|note| Finding::note("", note)));
        let (heading, [low, median, high]) = (&headings.all[column], spread(columns, column));
        let unit_m = heading.length_m().or(headings.options.depth_unit_m).unwrap_or(1.0);
        let mut note = |what: String| rows.findings.push(Finding::note("", what));
        let (basis, depths_m) = match part {
            Column::Pressure => {
                let units: [(&[&str], f64); 6] = [
                    (&["psi", "psig", "psia"], 0.689_476),
                    (&["bar"], 10.0),
                    (&["kpa"], 0.1),
                    (&["mpa"], 100.0),
                    (&["hpa", "mbar", "millibar", "millibars"], 0.01),
                    (&["pa", "fluid"], 1e-4),
                ];
                let to_dbar = units
                    .into_iter()
                    .find(|(names, _)| heading.is_in(names))
                    .map(|(_, to_dbar)| to_dbar);
                let air_dbar = if heading.is_in(&["abs", "absolute", "psia", "fluid"]) {
                    10.1325
                } else {
                    0.0
                };
                if to_dbar.is_none() && !heading.is_in(&["dbar", "db", "decibar", "decibars"]) {
                    note(format!(
                        "its depths are from {:?}, which is taken to be decibars of sea water",
                        heading.name
                    ));
                }
                let [min_dbar, usual_dbar] =
                    [low, median].map(|value| value * to_dbar.unwrap_or(1.0));
                if usual_dbar > 12_000.0 {
                    return Err(LogError::new(format!(
                        "{:?} is {median}, which is no sea's pressure in decibars; add its unit to its name, such as (Pa)",
                        heading.name
                    )));
                }
                if air_dbar == 0.0 && (9.5..11.0).contains(&min_dbar) {
                    note(format!(
                        "{:?} starts from about one atmosphere; if it counts the air, add `abs` to its name",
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
pub(super) fn take_attitude(
    sheet: &Sheet,
    columns: &mut Vec<Numbers>,
    rows: &mut Rows,
    is_ship_s_own: bool,
) {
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
        let is_stated = heading.is_in(&["deg", "degree", "degrees", "cdeg"])
            || heading.unit.as_deref() == Some("°");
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
        } else if heading.is_in(&["cdeg"]) {
            0.01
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
