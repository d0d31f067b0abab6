//! From lines to rows, and from rows to cells.

use bevy_fathom_core::files::Lines;

use super::{Cells, MAX_COLUMNS};

/// The next line, with those after it that a quoted cell runs on into.
pub(super) fn next_row<'a>(lines: &mut Lines<'a>, separator: u8) -> Option<(u32, &'a str)> {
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
pub(super) fn split<'a>(row: &'a str, separator: u8, cells: &mut Cells<'a>) -> bool {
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
pub(super) fn is_blank(line: &str) -> bool {
    let text = line.trim_start_matches([' ', '\t', '"']);
    // A spreadsheet writes such marks for a cell that it cannot show.
    let is_mark = || {
        ["#N/A", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#DIV/0!"]
            .iter()
            .any(|mark| text.starts_with(mark))
            || text.starts_with("###") && text.trim_start_matches('#').starts_with([',', ';', '\t'])
    };
    text.starts_with(['#', '%', '>']) && !is_mark()
        || text.starts_with("//")
        || text.bytes().all(|byte| b",;|\t \"".contains(&byte))
}
