//! XYZ text: a point on each line, in any order. They are a grid with its holes left out, or loose soundings.

mod arrange;
mod columns;
mod positions;

use bevy_fathom_core::{
    files::decode_text,
    source::{Input, SourceError},
};
use bevy_math::{BVec2, DVec2};

pub use self::positions::read_positions;
use self::{
    arrange::{Point, arrange, join_across_antimeridian, skips_cells},
    columns::Columns,
};
use super::{
    File,
    grid::Grid,
    points::{Header, Sounding, Take, TextParts},
    values::{Number, Values},
};
use crate::{
    Result,
    crs::Crs,
    io::{Blob, MAX_FILE_BYTES, work},
    table::{Cells, Decimals, Table, cell},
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
    let (layout, header) = Layout::find(text, input)?;
    let mut points = layout.points(&layout.table)?;
    join_across_antimeridian(&mut points);
    Ok(header.describe(arrange(&points)?))
}

/// Whether a file that starts so holds loose soundings.
pub(super) fn is_scattered(start: &str, is_whole: bool, input: &Input) -> bool {
    let lines = if is_whole { start } else { &start[..start.rfind(['\n', '\r']).unwrap_or(0)] };
    let points = Layout::find(lines, input).and_then(|(layout, _)| layout.points(&layout.table));
    points.is_ok_and(|mut points| {
        join_across_antimeridian(&mut points);
        arrange(&points).is_err() && (is_whole || skips_cells(&points))
    })
}

pub(super) fn scan(blob: &Blob, input: &Input, take: &mut Take) -> Result<Header> {
    let mut parts = TextParts::new(blob, 0);
    let first = parts.next().transpose()?.unwrap_or_default();
    let (layout, header) = Layout::find(&first.text, input)?;
    let mut send = |table: &Table| -> Result<bool> {
        let mut points = layout.points(table)?.into_iter();
        Ok(points.all(|(at, height, _)| take(Sounding::at(at.extend(height.into())))))
    };
    let mut goes_on = send(&layout.table)?;
    while goes_on && let Some(part) = parts.next().transpose()? {
        goes_on = send(&layout.table.continued(part.lines()))?;
    }
    Ok(header)
}

/// Which of a table's columns hold what.
struct Layout<'a> {
    table: Table<'a>,
    indices: [usize; 3],
    width: usize,
    reversed: BVec2,
    values: Values,
}

impl<'a> Layout<'a> {
    fn find(text: &'a str, input: &Input) -> Result<(Self, Header)> {
        let (headings, table) =
            match columns::with_header(text, 3).map_err(SourceError::too_large)? {
                Some(found) => found,
                None => (Vec::new(), without_header(text)?),
            };
        let mut header = Header::new("XYZ soundings");
        let Columns { indices, is_in_degrees } =
            Columns::choose(&headings, &table, input, &mut header.notes)?;
        if is_in_degrees {
            header.assumed_crs = Some((
                Crs::epsg(4326),
                "its columns are named as longitude and latitude, and are taken to be on WGS84",
            ));
        }
        if let Some(heading) = headings.get(indices[2]) {
            header.unit_m =
                heading.length_m().or_else(|| columns::unit_elsewhere_m(text, &headings, &table));
            header.words = format!(
                "{} {}",
                heading.words.join(" "),
                heading.unit.as_deref().unwrap_or_default()
            );
        }
        let width = if headings.is_empty() { table.width() } else { headings.len() };
        let values = Values::plain(Number::Float(8)).amended(input);
        Ok((Self { table, indices, width, reversed: columns::reversed(&headings), values }, header))
    }

    fn points(&self, table: &Table) -> Result<Vec<Point>> {
        let &Self { indices, width, reversed, values, .. } = self;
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
                let cell = cells
                    .get(column)
                    .ok_or_else(|| format!("it has only {} fields", cells.len()))?;
                table.decimals.number(cell).ok_or_else(|| format!("{cell:.40} is not a number"))
            });
            let at = Some(DVec2::new(east?, north?)).filter(|at| at.is_finite());
            Ok((at.ok_or("the point has no position")?, values.height(height?)))
        };
        let (mut points, mut fault) = (Vec::new(), None);
        table.each_row(|line, cells| match point(cells) {
            Ok((at, height)) => points.push((DVec2::select(reversed, -at.abs(), at), height, line)),
            // GMT parts one line of soundings from the next so.
            Err(_) if cell(cells, 0).starts_with('>') => {}
            Err(cause) => {
                _ = fault
                    .get_or_insert_with(|| SourceError::damaged(format!("line {line}: {cause}")))
            }
        });
        fault.map_or(Ok(points), Err)
    }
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
