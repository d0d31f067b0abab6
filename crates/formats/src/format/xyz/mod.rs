//! Gridded XYZ text: a point on each line, in any order, with holes left out.

mod arrange;
mod columns;
mod positions;

use bevy_fathom_core::{
    files::decode_text,
    source::{Input, SourceError},
};
use bevy_math::DVec2;

pub use self::positions::read_positions;
use self::{
    arrange::{Point, arrange, join_across_antimeridian},
    columns::Columns,
};
use super::{
    File,
    grid::Grid,
    values::{Number, Values},
};
use crate::{
    Result,
    crs::Crs,
    io::{MAX_FILE_BYTES, work},
    table::{Cells, Decimals, Table},
};

/// Whether a row has three cells or more, and starts with so many numbers.
fn starts_with_numbers(cells: &Cells, count: usize) -> bool {
    cells.len() > 2 && cells[..count].iter().all(|cell| Decimals::lone(cell).is_some())
}

pub(super) fn is_table(text: &str) -> bool {
    !matches!(columns::with_header(text, 3), Ok(None))
        || !matches!(Table::without_header(text, |cells| starts_with_numbers(cells, 3)), Ok(None))
}

pub(super) async fn read(file: &File<'_>) -> Result<Grid> {
    let (bytes, input) = (file.blob.read_all(MAX_FILE_BYTES).await?, file.input.clone());
    work(move || parse(&decode_text(&bytes), &input)).await
}

fn parse(text: &str, input: &Input) -> Result<Grid> {
    let (headings, table) = match columns::with_header(text, 3).map_err(SourceError::too_large)? {
        Some(found) => found,
        None => (Vec::new(), without_header(text)?),
    };
    let mut notes = Vec::new();
    let columns = Columns::choose(&headings, &table, input, &mut notes)?;
    let width = if headings.is_empty() { table.width() } else { headings.len() };
    let values = Values::plain(Number::Float(8)).amended(input);
    let mut points = points(&table, columns.indices, width, values)?;
    let reversed = columns::reversed(&headings);
    points.iter_mut().for_each(|(at, ..)| *at = DVec2::select(reversed, -at.abs(), *at));
    join_across_antimeridian(&mut points);
    let mut grid = Grid { notes, ..arrange(&points)? };
    if columns.is_in_degrees {
        grid.assumed_crs = Some((
            Crs::epsg(4326),
            "its columns are named as longitude and latitude, and are taken to be on WGS84",
        ));
    }
    if let Some(heading) = headings.get(columns.indices[2]) {
        grid.unit_m =
            heading.length_m().or_else(|| columns::unit_elsewhere_m(text, &headings, &table));
        grid.describe_heights(&format!(
            "{} {}",
            heading.words.join(" "),
            heading.unit.as_deref().unwrap_or_default()
        ));
    }
    Ok(grid)
}

fn without_header(text: &str) -> Result<Table<'_>> {
    // pandas numbers the columns that have no names.
    let is_numbered = text.lines().nth(1).is_some_and(|row| row.contains('.'));
    let is_header =
        |cells: &Cells| is_numbered && text.starts_with("0,1,2") && cells[..] == ["0", "1", "2"];
    // A first point with a mistake in it is no title.
    let table =
        Table::without_header(text, |cells| starts_with_numbers(cells, 2) && !is_header(cells));
    let table = table
        .map_err(SourceError::too_large)?
        .ok_or_else(|| SourceError::damaged("it has no points"))?;
    if table.is_parted_by(b',')
        && table.width() > 3
        && !table.samples.iter().flatten().any(|cell| cell.contains('.'))
    {
        let mut first_line = None;
        table.each_row(|line, _| _ = first_line.get_or_insert(line));
        return Err(SourceError::damaged(format!(
            "line {}: commas may be parting the fields or marking decimals; use a decimal point, or \
             semicolons between fields, or add a header that names the columns",
            first_line.unwrap_or(1)
        )));
    }
    Ok(table)
}

fn points(table: &Table, indices: [usize; 3], width: usize, values: Values) -> Result<Vec<Point>> {
    let point = |cells: &Cells| {
        // Its cells have shifted, as they do when a number's comma is not quoted.
        if cells.get(width..).is_some_and(|rest| rest.iter().any(|cell| !cell.is_empty()))
            && table.is_parted_by(b',')
        {
            return Err(format!(
                "it has {} fields, where the table has {width} columns",
                cells.len()
            ));
        }
        let [east, north, height] = indices.map(|column| {
            let cell =
                cells.get(column).ok_or_else(|| format!("it has only {} fields", cells.len()))?;
            table.decimals.number(cell).ok_or_else(|| format!("{cell:.40} is not a number"))
        });
        let at = Some(DVec2::new(east?, north?)).filter(|at| at.is_finite());
        Ok((at.ok_or("the point has no position")?, values.height(height?)))
    };
    let (mut points, mut fault) = (Vec::new(), None);
    table.each_row(|line, cells| match point(cells) {
        Ok((at, height)) => points.push((at, height, line)),
        Err(cause) => {
            _ = fault.get_or_insert_with(|| SourceError::damaged(format!("line {line}: {cause}")))
        }
    });
    fault.map_or(Ok(points), Err)
}
