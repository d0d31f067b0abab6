//! CSV and its relatives, with the columns found by name.

use bevy_fathom_formats::table::{Heading, cell};
use bevy_math::DVec2;

use super::{
    Column, Finding, LogError, LogOptions, Rows,
    calendar::DAY_S,
    notes::NAMES,
    parts::{Numbers, take_attitude, take_depth},
    position::Positioning,
    sheet::Sheet,
    timing::Timing,
};
use crate::Channel;

pub(super) fn read(text: &str, options: &LogOptions) -> Result<Rows, LogError> {
    let mut sheet = Sheet::find(text, options)?;
    let timing = Timing::new(&sheet)?;
    let mut placings = [Positioning::new(&sheet, false)?, Positioning::new(&sheet, true)?];
    let is_ship_s_own =
        placings[0].is_none() && sheet.headings.candidates(Column::Depth, false).is_empty();
    if let [None, Some(ship_s)] = &mut placings {
        ship_s.notes.extend((!is_ship_s_own).then(|| {
            "it has only the ship's positions, which are taken for the vehicle's".to_owned()
        }));
        placings.swap(0, 1);
    }
    let taken: Vec<usize> = placings
        .iter()
        .flatten()
        .flat_map(|placing| &placing.columns)
        .chain(&timing.columns)
        .copied()
        .collect();
    let endings: Vec<_> =
        (0..sheet.headings.all.len()).map(|column| sheet.take_unit_in_cells(column)).collect();
    let is_numeric = |&column: &usize| {
        let (numbers, others): (Vec<_>, Vec<_>) = sheet
            .sample(column)
            .partition(|cell| sheet.decimals.number(without(cell, &endings[column])).is_some());
        !taken.contains(&column) && numbers.len() >= others.len()
    };
    let numeric: Vec<usize> = (0..sheet.headings.all.len()).filter(is_numeric).collect();
    let (max_rows, mut first_past_limit) = (sheet.max_rows(numeric.len()), None);
    let capacity = sheet.likely_rows().min(max_rows);
    let mut columns: Vec<Numbers> =
        numeric.into_iter().map(|column| (column, Vec::with_capacity(capacity))).collect();

    let mut rows = Rows::default();
    let [mut untimed, mut unplaced, mut garbled, mut overlong] = [(); 4].map(|()| Vec::new());
    let (mut days_s, width) = (0.0, sheet.headings.all.len());
    sheet.each_row(|line, cells| {
        if rows.times.len() >= max_rows {
            first_past_limit.get_or_insert(line);
            return;
        }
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
            values.push(
                sheet
                    .decimals
                    .reading(without(cell(cells, *column), &endings[*column]))
                    .unwrap_or_else(|| {
                        garbled.push(line);
                        f64::NAN
                    }),
            );
        }
    });
    if let Some(line) = first_past_limit {
        return Err(LogError::new(format!(
            "line {line}: its rows have far fewer cells than the {width} of its header; remove the columns that are not used"
        )));
    }
    if overlong.len() > rows.times.len() {
        return Err(LogError::new(format!(
            "line {}: its rows have more cells than the {width} of its header; if its commas are decimal, save it with semicolons between the cells",
            overlong[0]
        )));
    }
    rows.findings.extend(
        (sheet.notes.iter())
            .chain(&timing.notes)
            .chain(placings.iter().flatten().flat_map(|placing| &placing.notes))
            .map(|note| Finding::note("", note)),
    );
    rows.findings
        .extend(Finding::on(overlong, "skipped rows that have more cells than the header"));
    rows.findings.extend(Finding::on(untimed, "skipped rows that have no usable time"));
    rows.findings.extend(Finding::on(garbled, "left out cells that are not numbers"));
    // Where sensors take turns, most rows have no position, and that is nothing to report.
    let is_blank =
        |(map, line): &(&DVec2, &u32)| map.is_nan() && unplaced.binary_search(line).is_err();
    let blank: Vec<u32> =
        rows.positions.iter().zip(&rows.lines).filter(is_blank).map(|(_, line)| *line).collect();
    if 2 * blank.len() < rows.lines.len() {
        rows.findings
            .extend(Finding::on(blank, "kept only the other values of rows that have no position"));
    }
    rows.findings.extend(Finding::on(unplaced, "left out positions that cannot be read"));
    rows.source("time", timing.source);
    let width = sheet.headings.all.len();
    for (_, name) in &sheet.headings.options.columns {
        if name.trim().parse().is_ok_and(|number: usize| !(1..=width).contains(&number)) {
            let what =
                format!("it has no column {name}: its columns are numbered from 1 to {width}");
            rows.findings.push(Finding::note("", what));
        }
    }
    for (part, placing) in ["position", "ship"].into_iter().zip(placings) {
        placing.into_iter().for_each(|placing| rows.source(part, placing.source));
    }

    let has_remarks = |column: &usize| {
        sheet.headings.all[*column].has(&NAMES) && columns.iter().all(|(own, _)| own != column)
    };
    let remarks: Vec<_> = (0..width).filter(has_remarks).collect();
    if let Some(&column) = super::notes::label_columns(&sheet, &remarks).first() {
        let name = &sheet.headings.all[column].name;
        rows.findings.push(Finding::note(
            "",
            format!("to mark what {name:?} says on the track, give the file with `--annotations`"),
        ));
    }
    let is_text = |column: &usize| {
        !taken.contains(column)
            && !has_remarks(column)
            && columns.iter().all(|(own, _)| own != column)
    };
    let texts: Vec<_> =
        (0..width).filter(is_text).map(|column| &*sheet.headings.all[column].name).collect();
    rows.findings.extend(Finding::listing(&texts, "columns of text are not read"));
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

#[inline]
fn without<'a>(cell: &'a str, ending: &Option<String>) -> &'a str {
    ending.as_ref().and_then(|ending| cell.strip_suffix(ending)).map_or(cell, str::trim_end)
}
