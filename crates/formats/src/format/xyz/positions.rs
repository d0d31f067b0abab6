//! A table of positions alone.

use std::path::Path;

use bevy_fathom_core::{files::read_text, source::SourceError};
use bevy_math::DVec2;

use super::columns;
use crate::{
    Result,
    io::MAX_FILE_BYTES,
    table::{Cells, Decimals, Table, cell},
};

/// One for each row, from the columns that are named for them or else the first two. It blocks.
#[doc(hidden)]
pub fn read_positions(path: &Path) -> Result<Vec<DVec2>> {
    let text = read_text(path, MAX_FILE_BYTES).map_err(SourceError::unreadable)?;
    let is_row = |cells: &Cells| {
        cells.len() > 1 && cells[..2].iter().all(|own| Decimals::lone(own).is_some())
    };
    let (headings, table) = match columns::with_header(&text, 2).map_err(SourceError::too_large)? {
        Some(found) => found,
        None => {
            let table = Table::without_header(&text, is_row).map_err(SourceError::too_large)?;
            (Vec::new(), table.ok_or_else(|| SourceError::damaged("it has no rows of lon,lat"))?)
        }
    };
    let indices = columns::position(&headings).map_or([0, 1], |(indices, _)| indices);
    let reversed = columns::reversed(&headings);
    let (mut positions, mut bad_line) = (Vec::new(), None);
    table.each_row(|line, cells| {
        let position =
            DVec2::from(indices.map(|n| table.decimals.number(cell(cells, n)).unwrap_or(f64::NAN)));
        bad_line = bad_line.or((!position.is_finite()).then_some(line));
        positions.push(DVec2::select(reversed, -position.abs(), position));
    });
    match bad_line {
        Some(line) => Err(SourceError::damaged(format!("line {line}: it has no position"))),
        None => Ok(positions),
    }
}
