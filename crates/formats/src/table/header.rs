//! Where a table starts, and what parts its cells.

use bevy_fathom_core::files::Lines;

use super::{Cells, Heading, MAX_COLUMNS, MAX_LINE_BYTES, Table, is_blank, split};

/// Lines of title and comment that may come before the header.
const MAX_PREAMBLE: usize = 500;
/// Commas come last, since they may be decimal.
const SEPARATORS: [u8; 5] = [b';', b'\t', b'|', b' ', b','];

fn cells(line: &str, separator: u8) -> Cells<'_> {
    let mut cells = Vec::new();
    split(line, separator, &mut cells);
    cells
}

/// Between spaces, a unit in brackets belongs to the name before it.
fn titles(line: &str, separator: u8) -> Vec<String> {
    let mut titles = Vec::<String>::new();
    for cell in cells(line.trim_start_matches(['#', '%', '/']), separator) {
        let is_open =
            |title: &str| title.matches(['(', '[']).count() > title.matches([')', ']']).count();
        match titles.last_mut() {
            Some(last)
                if separator == b' '
                    && (cell.starts_with(['(', '[']) || last.len() < 200 && is_open(last)) =>
            {
                last.extend([" ", &cell]);
            }
            _ => titles.push(cell.into_owned()),
        }
    }
    titles
}

impl<'a> Table<'a> {
    /// The header is the line for which `score` is highest. That is given a line's headings and the
    /// first few rows below it, and is `None` if they are no header. `vocabulary` is as for
    /// [`Heading::new`].
    pub fn with_header(
        text: &'a str,
        vocabulary: &[&str],
        score: impl Fn(&[Heading], &[Cells]) -> Option<usize>,
    ) -> Result<Option<(Vec<Heading>, Self)>, String> {
        let mut lines = Lines::new(text);
        let mut best: Option<(_, Vec<Heading>, Lines, u8)> = None;
        let mut rows_seen = 0;
        while lines.number < MAX_PREAMBLE as u32 && rows_seen < 30 {
            let Some((_, line)) = lines.next() else { break };
            rows_seen += usize::from(line.starts_with(|c: char| c.is_ascii_digit() || c == '-'));
            let near = &lines.rest[..lines.rest.floor_char_boundary(4 * MAX_LINE_BYTES)];
            let below = Lines { rest: near, ..lines }.take(MAX_PREAMBLE).map(|(_, line)| line);
            let below: Vec<_> = below.filter(|line| !is_blank(line)).take(4).collect();
            // A header in a comment may list its names with commas, whatever parts the rows.
            let listed = [(b',', b'\t'), (b',', b' ')].into_iter().filter(|_| is_blank(line));
            let ways = SEPARATORS.into_iter().rev().map(|own| (own, own)).chain(listed);
            for (own, separator) in ways.filter(|_| line.len() < MAX_LINE_BYTES) {
                let titles = titles(line, own);
                let rows: Vec<_> = below.iter().map(|row| cells(row, separator)).collect();
                let is_exact = rows.iter().any(|row| row.len() == titles.len());
                // A title in prose names things too, but is not as wide as the rows below it.
                let is_wide =
                    |row: &Cells| row.len() > 1 && (row.len() + 1 >= titles.len() || own != b' ');
                let fits = if own == separator {
                    rows.is_empty() || rows.iter().any(is_wide)
                } else {
                    is_exact
                };
                if titles.len() < 2 || !fits {
                    continue;
                }
                let headings: Vec<_> =
                    titles.iter().map(|title| Heading::new(title, vocabulary)).collect();
                let Some(score) = score(&headings, &rows) else { continue };
                let rank = (own != b' ', score, is_exact);
                if best.as_ref().is_none_or(|(best, ..)| rank > *best) {
                    best = Some((rank, headings, lines.clone(), separator));
                }
            }
        }
        let Some((_, mut headings, body, separator)) = best else { return Ok(None) };
        check_width(headings.len())?;
        let table = Self::new(body, separator, &mut headings);
        // R gives its column of row numbers no name.
        if table.width() == headings.len() + 1 && table.counts_rows(0) {
            headings.insert(0, Heading::new("", &[]));
        }
        Ok(Some((headings, table)))
    }

    /// A table with no header, from the first line that `is_row` under any separator.
    pub fn without_header(
        text: &'a str,
        is_row: impl Fn(&Cells) -> bool,
    ) -> Result<Option<Self>, String> {
        let mut lines = Lines::new(text);
        for _ in 0..MAX_PREAMBLE {
            let body = lines.clone();
            let Some((_, line)) = lines.next() else { break };
            let mut separators =
                SEPARATORS.into_iter().filter(|_| line.len() < MAX_LINE_BYTES && !is_blank(line));
            // Where tabs and spaces both part numbers, either does.
            let is_spaced = |own| {
                own == b'\t'
                    && line.trim().contains(' ')
                    && cells(line, b' ').iter().all(|cell| cell.parse::<f64>().is_ok())
            };
            if let Some(separator) =
                separators.find(|&own| !is_spaced(own) && is_row(&cells(line, own)))
            {
                let table = Self::new(body, separator, &mut []);
                return check_width(table.width()).map(|()| Some(table));
            }
        }
        Ok(None)
    }
}

fn check_width(columns: usize) -> Result<(), String> {
    match columns > MAX_COLUMNS {
        true => Err(format!(
            "it is over the limit of {MAX_COLUMNS} columns; remove those that are not used"
        )),
        false => Ok(()),
    }
}
