//! A table as a spreadsheet or a logger saved it: its separator, its header and its rows.

use std::borrow::Cow;

use bevy_fathom_core::files::Lines;

use super::{
    Column, LogError, LogOptions,
    columns::{Heading, Headings},
    fields::{Decimals, unit_of},
};

/// Lines of title and comment that may come before the header.
const MAX_PREAMBLE: usize = 500;
const MAX_COLUMNS: usize = 1_024;
/// For a header, and for a row that stands for others.
const MAX_LINE_BYTES: usize = 64 << 10;
/// How many rows are looked at to tell what a column holds.
const SAMPLE_ROWS: usize = 300;
const SEPARATORS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];
/// MB-System's format 165, whose header is often left off.
const MBARI_HEADER: &str = "Year,Day,Time,Usec,Lat,Lon,East,North,Pres,Head,Alti,Pitch,Roll,PosFlag,PresFlag,HeadFlag,AltiFlag,AttitFlag";

pub(super) type Cells<'a> = Vec<Cow<'a, str>>;

pub(super) struct Sheet<'a> {
    pub headings: Headings<'a>,
    pub decimals: Decimals,
    /// Rows from the start and from all through.
    pub samples: Vec<Cells<'a>>,
    body: Lines<'a>,
    separator: u8,
}

/// The next line, with those after it that a quoted cell runs on into.
fn next_row<'a>(lines: &mut Lines<'a>, separator: u8) -> Option<(u32, &'a str)> {
    const MAX_LINES: usize = 20;

    let (from, (number, line)) = (lines.rest(), lines.next()?);
    let mut ahead = lines.clone();
    let mut row = line;
    for _ in 0..MAX_LINES {
        if !row.contains('"') || split(row, separator, &mut Vec::new()) {
            *lines = ahead;
            return Some((number, row));
        }
        let width = |line: &str| line.bytes().filter(|&byte| byte == separator).count();
        if ahead.next().is_some_and(|(_, next)| {
            next.starts_with(|c: char| c.is_ascii_digit()) && width(next) >= width(line).max(2)
        }) {
            break;
        }
        row = from[..from.len() - ahead.rest().len()].trim_end_matches(['\r', '\n']);
    }
    // A stray quote spoils its own row and no other.
    Some((number, line))
}

/// Returns whether every quote was closed. Cells far beyond the widest header are left out.
fn split<'a>(row: &'a str, separator: u8, cells: &mut Cells<'a>) -> bool {
    let is_separator = |byte: u8| byte == separator || separator == b' ' && byte == b'\t';
    let trim =
        |text: &'a str| text.trim_start_matches(|c| c == ' ' || c == '\t' && separator != b'\t');
    let mut rest = if separator == b' ' { row.trim_end() } else { row };
    cells.clear();
    loop {
        let mut quoted = None;
        if matches!(rest.as_bytes().first(), Some(b' ' | b'\t' | b'"')) {
            rest = trim(rest);
            if let Some(inside) = rest.strip_prefix('"') {
                let mut end = 0;
                while let Some(quote) = inside[end..]
                    .find('"')
                    .filter(|quote| inside[end + quote..].starts_with("\"\""))
                {
                    end += quote + 2;
                }
                let Some(end) = inside[end..].find('"').map(|quote| end + quote) else {
                    return false;
                };
                (quoted, rest) = (Some(inside[..end].trim()), &inside[end + 1..]);
            }
        }
        let end = rest.bytes().position(is_separator);
        cells.push(match quoted {
            Some(text) if text.contains('"') => text.replace("\"\"", "\"").into(),
            Some(text) => text.into(),
            None => rest[..end.unwrap_or(rest.len())].trim_ascii_end().into(),
        });
        let Some(end) = end.filter(|_| cells.len() < 2 * MAX_COLUMNS) else { return true };
        rest = &rest[end + 1..];
    }
}

/// Whether a line is no row at all: a comment, or nothing but separators.
#[inline]
fn is_blank(line: &str) -> bool {
    let text = line.trim_start_matches([' ', '\t', '"']);
    // A spreadsheet writes such marks for a cell that it cannot show.
    let is_mark = || {
        ["#N/A", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#DIV/0!"]
            .iter()
            .any(|mark| text.starts_with(mark))
            || text.starts_with("###") && text.trim_start_matches('#').starts_with([',', ';', '\t'])
    };
    text.starts_with(['#', '%']) && !is_mark()
        || text.starts_with("//")
        || text.bytes().all(|byte| b",;|\t \"".contains(&byte))
}

fn is_mbari_row(line: &str) -> bool {
    let numbers: Option<Vec<f64>> = line.split(',').map(|cell| cell.trim().parse().ok()).collect();
    numbers.is_some_and(|all| {
        matches!(all.len(), 13 | 18) && (1980.0..2100.0).contains(&all[0]) && all[3] > 3e8
    })
}

impl<'a> Sheet<'a> {
    /// The header is the line that names the most that is known, a time among it.
    pub fn find(text: &'a str, options: &'a LogOptions) -> Result<Self, LogError> {
        let (mut lines, mut cells) = (Lines::new(text), Vec::new());
        let mut best: Option<(_, Headings, Lines, u8)> = None;
        let mut rows_seen = 0;
        while lines.number < MAX_PREAMBLE as u32 && rows_seen < 30 {
            let before = lines.clone();
            let Some((_, mut line)) = lines.next() else { break };
            let mut body = lines.clone();
            if best.is_none() && is_mbari_row(line) {
                (line, body) = (MBARI_HEADER, before);
            }
            rows_seen += usize::from(line.starts_with(|c: char| c.is_ascii_digit() || c == '-'));
            // A title in prose names things too, but is not as wide as the rows below it.
            let near = &body.rest[..body.rest.floor_char_boundary(4 * MAX_LINE_BYTES)];
            let below: Vec<_> = Lines { rest: near, ..body }
                .take(MAX_PREAMBLE)
                .filter(|(_, line)| !is_blank(line))
                .take(3)
                .collect();
            for separator in SEPARATORS.into_iter().filter(|_| line.len() < MAX_LINE_BYTES) {
                let next = below.iter().map(|(_, row)| {
                    split(row, separator, &mut cells);
                    cells.len()
                });
                let widths: Vec<usize> = next.collect();
                split(line.trim_start_matches(['#', '%', '/']), separator, &mut cells);
                let fits = widths.is_empty()
                    || widths
                        .iter()
                        .any(|&width| width > 1 && (width + 1 >= cells.len() || separator != b' '));
                if cells.len() < 2 || cells.len() > MAX_COLUMNS || !fits {
                    continue;
                }
                let headings = Headings {
                    all: cells.iter().map(|cell| Heading::new(cell)).collect(),
                    options,
                };
                let has_time = [Column::Time, Column::Date]
                    .iter()
                    .any(|&part| !headings.candidates(part, false).is_empty())
                    || headings.find(|heading| heading.is(&["year", "yyyy", "yr"])).is_some();
                let is_name = |heading: &&Heading| {
                    heading.is_known()
                        && !heading.name.contains(':')
                        && !heading.name.starts_with(|c: char| c.is_ascii_digit())
                };
                let score = (
                    separator != b' ',
                    headings.all.iter().filter(is_name).count(),
                    widths.contains(&cells.len()),
                );
                let is_better = best.as_ref().is_none_or(|(best, ..)| score > *best);
                if has_time && is_better && (score.1 > 0 || !options.columns.is_empty()) {
                    best = Some((score, headings, body.clone(), separator));
                }
            }
        }
        if text.starts_with("* Sea-Bird") {
            return Err(LogError::new(
                "this is a Sea-Bird cast; export it as a table, with a column for the date and the time",
            ));
        }
        let Some((_, headings, body, separator)) = best else {
            return Err(LogError::new(
                "it is not GPX or NMEA, and no row names its columns; add a header such as \
                 `time,lat,lon,depth`, or name the time with `--column time=NAME`",
            ));
        };
        let mut sheet =
            Self { headings, decimals: Decimals::default(), samples: Vec::new(), body, separator };
        sheet.take_units();
        sheet.take_samples();
        Ok(sheet)
    }

    /// A row of units has no number in it.
    fn take_units(&mut self) {
        let (mut body, mut cells) = (self.body.clone(), Vec::new());
        let Some((_, row)) = body.find(|(_, line)| !is_blank(line)) else { return };
        split(row, self.separator, &mut cells);
        let is_value = |cell: &Cow<str>| {
            cell != "1"
                && !cell.starts_with("1e")
                && !cell.starts_with("1/")
                && cell.trim_start_matches(['-', '+']).starts_with(|c: char| c.is_ascii_digit())
        };
        if cells.len() > 1 && !cells.iter().any(is_value) {
            self.body = body;
            for (heading, unit) in self.headings.all.iter_mut().zip(cells) {
                let unit = unit.trim_matches(['(', ')', '[', ']', ' ']);
                heading.unit = heading
                    .unit
                    .take()
                    .or((!matches!(unit, "" | "-" | "1")).then(|| unit.to_owned()));
            }
        }
    }

    fn take_samples(&mut self) {
        let rest = self.body.rest;
        let spread = (1..SAMPLE_ROWS).filter(|_| rest.len() > 64 << 10).filter_map(|n| {
            let from = rest.ceil_char_boundary(rest.len() / SAMPLE_ROWS * n);
            let near = &rest[from..rest.floor_char_boundary(from + 2 * MAX_LINE_BYTES)];
            let mut lines = Lines { rest: near, ..self.body };
            lines.nth(1).filter(|_| !lines.rest.is_empty() || from + near.len() == rest.len())
        });
        let rows = self.body.clone().filter(|(_, row)| !is_blank(row));
        let first = rows.take(if rest.len() > 64 << 10 { SAMPLE_ROWS } else { usize::MAX });
        for (_, row) in first.chain(spread.filter(|(_, row)| !is_blank(row))) {
            let mut cells = Vec::new();
            split(row, self.separator, &mut cells);
            self.samples.push(cells);
        }
        self.decimals = Decimals::of(self.samples.iter().flatten().map(|cell| &**cell));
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

    /// A column's cells in the samples, where they have anything.
    pub fn sample(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.samples
            .iter()
            .filter_map(move |cells| cells.get(column))
            .map(|cell| &**cell)
            .filter(|cell| !Decimals::is_empty(cell))
    }

    /// The most rows that are kept for so many columns. A cell takes at least a byte, unless its
    /// row ends before it.
    pub fn max_rows(&self, columns: usize) -> usize {
        self.body.rest.len().max(1 << 24) / columns.max(1)
    }

    /// About how many rows there are.
    pub fn likely_rows(&self) -> usize {
        let sampled_bytes: usize = self.samples.iter().flatten().map(|cell| cell.len() + 1).sum();
        self.body.rest.len() * self.samples.len() / sampled_bytes.max(1) / 20 * 21
    }

    /// Hands on each row that has anything in it, with its line.
    pub fn each_row(&self, mut take: impl FnMut(u32, &Cells<'a>)) {
        let (mut body, mut cells) = (self.body.clone(), Vec::new());
        while let Some((number, row)) = next_row(&mut body, self.separator) {
            if !is_blank(row) {
                split(row, self.separator, &mut cells);
                take(number, &cells);
            }
        }
    }
}

/// A cell that a short row may lack.
#[inline]
pub(super) fn cell<'a>(cells: &'a Cells, column: usize) -> &'a str {
    cells.get(column).map_or("", |cell| cell)
}
