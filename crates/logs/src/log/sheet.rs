//! A log's table, with what its columns are called.

use std::ops::Deref;

use bevy_fathom_formats::table::{Cells, Decimals, Heading, Table, cell, unit_of};

use super::{
    Column, LogError, LogOptions,
    calendar::Stamp,
    columns::{Headings, Named, VOCABULARY},
    dialects, unnamed,
};

pub(super) struct Sheet<'a> {
    pub headings: Headings<'a>,
    pub table: Table<'a>,
    /// Whatever was assumed of its columns.
    pub notes: Vec<String>,
}

impl<'a> Deref for Sheet<'a> {
    type Target = Table<'a>;

    fn deref(&self) -> &Table<'a> {
        &self.table
    }
}

/// Whether cells are times by their values alone: dates with times of day that are not all the
/// same, or Unix times of recent decades that rise.
pub(super) fn are_times<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    let is_most = |count: usize| count > 0 && 2 * count >= cells.clone().count();
    let stamps: Vec<_> = cells
        .clone()
        .filter_map(Stamp::parse)
        .filter(|stamp| stamp.date.is_some() && stamp.clock_s.is_some())
        .collect();
    let counts: Vec<f64> =
        cells.clone().filter_map(Decimals::lone).filter(|&count| is_unix_time(count)).collect();
    let rises =
        counts.windows(2).filter(|pair| pair[1] > pair[0] && pair[1] < 1.001 * pair[0]).count();
    is_most(stamps.len()) && (stamps.len() == 1 || stamps.iter().any(|stamp| *stamp != stamps[0]))
        || is_most(counts.len())
            && rises > 0
            && counts.windows(2).filter(|pair| pair[1] < pair[0]).count() <= rises / 4
}

/// From 1989 to 2052, in any unit from seconds to nanoseconds.
pub(super) fn is_unix_time(count: f64) -> bool {
    [1.0, 1e3, 1e6, 1e9].iter().any(|per_s| (6e8..2.6e9).contains(&(count / per_s)))
}

/// How many known things a header names, if a time is among its columns.
fn score(all: &[Heading], rows: &[Cells], options: &LogOptions) -> Option<usize> {
    let is_name = |heading: &&Heading| {
        heading.is_known()
            && !heading.name.contains(':')
            && !heading.name.starts_with(|c: char| c.is_ascii_digit())
    };
    let is_called =
        |name: &str| name.parse::<usize>().is_err() && Heading::position(all, name).is_some();
    let known = all.iter().filter(is_name).count()
        + options.columns.iter().filter(|(_, name)| is_called(name)).count();
    let is_time = |(column, heading): (usize, &Heading)| {
        heading.could_be(Column::Time)
            || heading.could_be(Column::Date)
            || heading.is(&["year", "yyyy", "yr"])
            || heading.whole().contains(" since ")
            || heading.may_hold_anything() && are_times(rows.iter().map(|row| cell(row, column)))
            || heading.may_hold_anything()
                && rows
                    .last()
                    .and_then(|row| Stamp::parse(cell(row, column)))
                    .is_some_and(|stamp| stamp.date.is_none())
    };
    let is_told =
        options.columns.iter().any(|(part, _)| matches!(part, Column::Time | Column::Date));
    // A row of a table with no header may have a known word in a remark.
    let is_row = all.iter().any(|heading| Stamp::parse(&heading.title).is_some());
    (known > 0 && !is_row && (is_told || all.iter().enumerate().any(is_time))).then_some(known)
}

impl<'a> Sheet<'a> {
    pub fn find(text: &'a str, options: &'a LogOptions) -> Result<Self, LogError> {
        let mut notes = Vec::new();
        let found = match dialects::of_mb_system(text) {
            None => Table::with_header(text, &VOCABULARY, |all, rows| score(all, rows, options))
                .map_err(LogError::new)?,
            found => found,
        };
        let (mut all, table) = match found {
            Some(found) => found,
            None => unnamed::find(text, options, &mut notes)?,
        };
        dialects::add_units(&mut all, &table);
        Ok(Self { headings: Headings { all, options }, table, notes })
    }

    /// The columns with numbers that could be a part, for the vehicle or for its ship.
    pub fn numeric_candidates(&self, part: Column, of_ship: bool) -> Vec<usize> {
        let mut candidates = self.headings.candidates(part, of_ship);
        candidates.retain(|&column| self.is_numeric(column));
        candidates
    }

    /// The unit that follows the numbers in a column's cells, which becomes its heading's too.
    pub fn take_unit_in_cells(&mut self, column: usize) -> Option<String> {
        let unit = self.sample(column).find_map(unit_of)?.to_owned();
        let count = self.sample(column).filter(|cell| unit_of(cell) == Some(&unit)).count();
        let is_usual = 2 * count > self.sample(column).count()
            || unit == "m" && self.headings.all[column].is_in(&["m"]);
        let unit = is_usual.then_some(unit)?;
        let stated = &mut self.headings.all[column].unit;
        stated.get_or_insert(unit.clone()).eq_ignore_ascii_case(&unit).then_some(unit)
    }
}
