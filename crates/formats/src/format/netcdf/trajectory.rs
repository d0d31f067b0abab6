//! A NetCDF file whose variables lie along one dimension of time, as a table for the reader of logs.

use std::{fmt::Write, path::Path};

use bevy_fathom_core::source::{Input, SourceError};
use netcdf_reader::{NcFile, NcVariable};

use super::{as_stored, explain, number, storage, text, values};
use crate::{Result, io::Blob};

const MAX_VALUES: u64 = 1 << 27;
/// The standard names that say what a variable is, whatever it is called.
const PARTS: [(&str, &str); 6] = [
    ("time", "time"),
    ("longitude", "longitude"),
    ("latitude", "latitude"),
    ("depth", "depth"),
    ("sea_water_pressure", "pressure"),
    ("platform_orientation", "heading"),
];

/// The one dimension that a variable lies along, those of length one apart.
fn dimension(variable: &NcVariable) -> Option<(&str, u64)> {
    match variable.dimensions.iter().filter(|own| own.size != 1).collect::<Vec<_>>()[..] {
        [only] if number(variable).is_some() => Some((&only.name, only.size)),
        _ => None,
    }
}

/// A header, and the rows too if they are wanted, with tabs between the cells. It blocks.
#[doc(hidden)]
pub fn netcdf_trajectory(path: &Path, with_rows: bool) -> Result<String> {
    SourceError::guard(|| {
        table(&storage::netcdf(&Blob::file(path).map_err(SourceError::unreadable)?)?, with_rows)
    })
}

fn table(file: &NcFile, with_rows: bool) -> Result<String> {
    let variables = file.variables().map_err(explain)?;
    let attribute =
        |variable: &NcVariable, name| text(&variable.attributes, name).unwrap_or_default();
    let along = |time: &NcVariable| {
        variables.iter().filter(|own| dimension(own) == dimension(time)).collect::<Vec<_>>()
    };
    let times = variables
        .iter()
        .filter(|own| dimension(own).is_some() && attribute(own, "units").contains(" since "));
    // A grid's time has nothing along it but perhaps its bounds.
    let is_grid = variables.iter().any(|own| {
        number(own).is_some() && own.dimensions.iter().filter(|own| own.size > 1).count() > 2
    });
    let columns =
        times.map(along).filter(|columns| columns.len() > 1 && !is_grid).max_by_key(Vec::len);
    let columns = columns.ok_or_else(|| SourceError::unsupported("it is no trajectory: no variables lie along a time that has units such as \"seconds since 1970-01-01\""))?;
    let is_real = |name: &String| {
        name.is_empty() || ["standard", "gregorian"].iter().any(|own| name.contains(own))
    };
    let mut calendars = columns.iter().map(|own| attribute(own, "calendar").to_lowercase());
    if let Some(name) = calendars.find(|name| !is_real(name)).filter(|_| with_rows) {
        return Err(SourceError::unsupported(format!(
            "its times are in the {name:.40} calendar; convert them with `cdo setcalendar,standard`"
        )));
    }
    let rows = dimension(columns[0]).map_or(0, |(_, size)| size);
    if rows.saturating_mul(columns.len() as u64) > MAX_VALUES && with_rows {
        return Err(SourceError::too_large(format!(
            "it is over the limit of {MAX_VALUES} values; keep fewer variables with `ncks -v`"
        )));
    }
    // A variable that has a part's own name keeps it from those that only have its standard name.
    let mut parts = PARTS.to_vec();
    parts.retain(|(_, name)| !columns.iter().any(|own| own.name.eq_ignore_ascii_case(name)));
    let title = |variable: &&NcVariable| {
        let part = parts
            .iter()
            .position(|(standard, _)| *standard == attribute(variable, "standard_name"));
        let name = match part.map(|n| parts.remove(n).1) {
            _ if variable.name == "z" && attribute(variable, "positive") == "down" => "depth",
            part => part.unwrap_or(&variable.name),
        };
        format!("{name} [{}]", attribute(variable, "units")).replace(['\t', '\n', '\r', '"'], " ")
    };
    let mut table = columns.iter().map(title).collect::<Vec<_>>().join("\t");
    let read = |variable: &&NcVariable| {
        let (stored, values) = (
            file.read_variable_as_f64(&variable.name).map_err(explain)?,
            values(variable).amended(&Input::default()),
        );
        let is_single = matches!(values.number, crate::format::values::Number::Float(4));
        let value = |&stored: &f64| match as_stored(values.number, stored) {
            stored if values.height(stored).is_nan() || stored.abs() > 1e30 => f64::NAN,
            stored => stored * values.scale + values.offset,
        };
        Ok((stored.iter().map(value).collect::<Vec<_>>(), is_single))
    };
    let columns: Vec<_> = columns.iter().filter(|_| with_rows).map(read).collect::<Result<_>>()?;
    for row in (0..rows as usize).take_while(|_| with_rows) {
        for (n, (values, is_single)) in columns.iter().enumerate() {
            table.push(if n == 0 { '\n' } else { '\t' });
            _ = match values.get(row).copied().unwrap_or(f64::NAN) {
                value if *is_single => write!(table, "{}", value as f32),
                value => write!(table, "{value}"),
            };
        }
    }
    Ok(table)
}
