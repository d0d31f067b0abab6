//! A table with no header, whose columns are told by their values.

use bevy_fathom_formats::table::{Cells, Decimals, Heading, Table};

use super::{
    Column, LogError, LogOptions,
    calendar::Stamp,
    columns::VOCABULARY,
    sheet::{are_times, is_unix_time},
};

fn is_row(cells: &Cells, options: &LogOptions) -> bool {
    let is_time = |cell: &str| {
        Stamp::parse(cell).is_some_and(|stamp| stamp.clock_s.is_some())
            || Decimals::lone(cell).is_some_and(is_unix_time)
    };
    let is_told = options.columns.iter().any(|(part, _)| *part == Column::Time);
    let numbers = cells.iter().filter(|cell| Decimals::lone(cell).is_some()).count();
    cells.len() > 1
        && numbers > 0
        && (cells.iter().any(|cell| is_time(cell)) || is_told && numbers > 1)
        && !cells.iter().any(|cell| cell.ends_with(','))
}

/// Names the columns by the options, and the rest as far as their values tell.
pub(super) fn find<'a>(
    text: &'a str,
    options: &LogOptions,
    notes: &mut Vec<String>,
) -> Result<(Vec<Heading>, Table<'a>), LogError> {
    let refusal = || {
        LogError::new(
            "it is not GPX or NMEA, no row names its columns, and none holds times; add a header such \
             as `time,lat,lon,depth`, or number the columns, as in `--column time=1 --column lat=2`",
        )
    };
    let table = Table::without_header(text, |cells| is_row(cells, options))
        .map_err(LogError::new)?
        .ok_or_else(refusal)?;
    let mut parts: Vec<Option<Column>> = vec![None; table.width()];
    for (part, name) in &options.columns {
        let column = name
            .trim()
            .parse::<usize>()
            .ok()
            .and_then(|number| parts.get_mut(number.checked_sub(1)?));
        column.into_iter().for_each(|own| *own = Some(*part));
    }
    let told = parts.clone();
    guess_times(&table, &mut parts);
    if !parts.contains(&Some(Column::Time)) {
        return Err(refusal());
    }
    guess_place(&table, &mut parts);

    let guessed = parts.iter().zip(&told).zip(1..).filter(|((own, told), _)| own != told);
    let guessed: Vec<_> = guessed
        .filter_map(|((part, _), number)| Some(format!("{}={number}", part.as_ref()?.name())))
        .collect();
    notes.extend((!guessed.is_empty()).then(|| {
        format!(
            "it has no header, and its columns are taken to be {}; number others with `--column`",
            guessed.join(", ")
        )
    }));
    let heading = |(part, number): (&Option<Column>, usize)| {
        let words = Heading::new(part.map_or("", Column::name), &VOCABULARY).words;
        Heading { words, ..Heading::new(&format!("column_{number}"), &[]) }
    };
    Ok((parts.iter().zip(1..).map(heading).collect(), table))
}

fn guess_times(table: &Table, parts: &mut [Option<Column>]) {
    let stamp = |column| table.sample(column).next().and_then(Stamp::parse);
    let is_clock = |column| stamp(column).is_some_and(|own| own.date.is_none());
    let is_date = |column| stamp(column).is_some_and(|own| own.clock_s.is_none());
    let tests: [(Column, &dyn Fn(usize) -> bool); 2] = [
        (Column::Time, &|column| are_times(table.sample(column)) || is_clock(column)),
        (Column::Date, &is_date),
    ];
    for (part, test) in tests {
        let free = (0..parts.len()).find(|&column| parts[column].is_none() && test(column));
        if let Some(column) = free.filter(|_| !parts.contains(&Some(part))) {
            parts[column] = Some(part);
        }
    }
}

/// A position is two columns side by side, with the decimals of degrees, that change little. A
/// depth follows it.
fn guess_place(table: &Table, parts: &mut [Option<Column>]) {
    let sizes = |column| table.numbers(column).map(f64::abs).filter(|&size| size > 0.0);
    let largest = |column| sizes(column).fold(0.0, f64::max);
    let is_free = |parts: &[Option<Column>], column| {
        parts.get(column) == Some(&None) && table.is_numeric(column)
    };
    let is_angle = |column| {
        let decimals = |cell: &str| cell.rsplit_once(['.', ',']).map_or(0, |(_, rest)| rest.len());
        let steps: Vec<f64> =
            sizes(column).zip(sizes(column).skip(1)).map(|(a, b)| (a - b).abs()).collect();
        table.sample(column).any(|cell| decimals(cell) >= 4)
            && largest(column) <= 360.0
            && 2 * steps.iter().filter(|&&step| step < 0.05).count() >= steps.len()
    };
    let has = |parts: &[Option<Column>], wanted: &[Column]| {
        parts.iter().flatten().any(|part| wanted.contains(part))
    };
    let is_pair = |&first: &usize| {
        (first..first + 2).all(|column| is_free(parts, column) && is_angle(column))
    };
    if !has(parts, &[Column::Lon, Column::Lat, Column::Easting, Column::Northing])
        && let Some(first) = (0..parts.len()).find(is_pair)
    {
        let order = if largest(first) > 90.0 {
            [Column::Lon, Column::Lat]
        } else {
            [Column::Lat, Column::Lon]
        };
        parts[first..first + 2].copy_from_slice(&order.map(Some));
    }
    let last = parts.iter().rposition(|part| matches!(part, Some(Column::Lon | Column::Lat)));
    if let Some(next) =
        last.map(|last| last + 1).filter(|&next| is_free(parts, next) && largest(next) < 11_000.0)
        && !has(parts, &[Column::Depth, Column::Pressure, Column::Altitude])
    {
        parts[next] = Some(Column::Depth);
    }
}
