//! A table as a spreadsheet, a script or a logger saved it. Gridded XYZ and vehicles' logs are both
//! read through this, and each says for itself which columns it wants.

mod decimals;
mod header;
mod heading;
mod split;

use std::borrow::Cow;

use bevy_fathom_core::files::Lines;

use self::split::{is_blank, next_row, split};
pub use self::{
    decimals::{Decimals, MAX_READING, unit_of},
    heading::Heading,
};

const MAX_COLUMNS: usize = 1_024;
/// For a header, and for a row that stands for others.
const MAX_LINE_BYTES: usize = 64 << 10;
/// How many rows are looked at to tell what a column holds.
const SAMPLE_ROWS: usize = 300;

pub type Cells<'a> = Vec<Cow<'a, str>>;

/// The rows below any header. They are split as they are asked for.
pub struct Table<'a> {
    pub decimals: Decimals,
    /// Rows from the start and from all through.
    pub samples: Vec<Cells<'a>>,
    body: Lines<'a>,
    separator: u8,
}

impl<'a> Table<'a> {
    fn new(body: Lines<'a>, separator: u8, headings: &mut [Heading]) -> Self {
        let mut table =
            Self { decimals: Decimals::default(), samples: Vec::new(), body, separator };
        table.take_units(headings);
        table.take_samples();
        table
    }

    /// A row of units has no number in it.
    fn take_units(&mut self, headings: &mut [Heading]) {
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
            for (heading, unit) in headings.iter_mut().zip(cells) {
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

    /// A column's cells in the samples, where they have anything.
    pub fn sample(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.samples
            .iter()
            .filter_map(move |cells| cells.get(column))
            .map(|cell| &**cell)
            .filter(|cell| !Decimals::is_empty(cell))
    }

    /// How many cells most rows have.
    pub fn width(&self) -> usize {
        let mut widths: Vec<usize> = self.samples.iter().map(Vec::len).collect();
        widths.sort_unstable();
        widths.get(widths.len() / 2).copied().unwrap_or(0)
    }

    /// A column's numbers in the samples.
    pub fn numbers(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        self.sample(column).filter_map(|cell| self.decimals.number(cell))
    }

    /// Whether a column has something, and most of that is numbers.
    pub fn is_numeric(&self, column: usize) -> bool {
        2 * self.numbers(column).count() > self.sample(column).count()
    }

    /// Whether a column counts the rows, as an index or an id does.
    pub fn counts_rows(&self, column: usize) -> bool {
        let first: Vec<f64> = self.numbers(column).take(SAMPLE_ROWS).collect();
        first.len() > 3
            && first[0].fract() == 0.0
            && first.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
    }

    pub fn is_parted_by(&self, separator: u8) -> bool {
        self.separator == separator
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

    /// More of its rows, from a later part of a file that is read in parts.
    pub fn continued<'b>(&self, body: Lines<'b>) -> Table<'b> {
        Table { decimals: self.decimals, samples: Vec::new(), body, separator: self.separator }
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
pub fn cell<'a>(cells: &'a Cells, column: usize) -> &'a str {
    cells.get(column).map_or("", |cell| cell)
}
