//! Which of a table's columns hold a point's east, north and height.

use bevy_fathom_core::source::{Input, SourceError};
use bevy_math::BVec2;

use crate::{
    Result,
    table::{Cells, Decimals, Heading, Table},
};

const LONGITUDE: &[&str] = &["lon", "long", "lng", "longitude"];
const LATITUDE: &[&str] = &["lat", "latitude"];
const EAST: &[&str] = &["x", "east", "easting"];
const NORTH: &[&str] = &["y", "north", "northing"];
const HEIGHT: &[&str] = &[
    "z",
    "ele",
    "elev",
    "elevation",
    "height",
    "alt",
    "altitude",
    "topo",
    "topography",
    "depth",
    "bathy",
    "bathymetry",
    "dem",
    "dtm",
    "dsm",
    "sounding",
    "tiefe",
    "profondeur",
    "profundidad",
];
/// A column with one of these counts or grades the points.
const OTHER: &[&str] = &[
    "id",
    "fid",
    "oid",
    "objectid",
    "pointid",
    "index",
    "idx",
    "unnamed",
    "row",
    "col",
    "column",
    "count",
    "density",
    "err",
    "error",
    "flag",
    "quality",
    "sd",
    "sigma",
    "std",
    "stdev",
    "tid",
    "tpu",
    "tvu",
    "uncertainty",
];

pub(super) struct Columns {
    pub indices: [usize; 3],
    pub is_in_degrees: bool,
}

/// The columns of east and north, and whether they are in degrees. Of two pairs, the first counts.
pub(super) fn position(headings: &[Heading]) -> Option<([usize; 2], bool)> {
    let find = |words| headings.iter().position(|own| own.has(words) && !own.has(OTHER));
    let pairs = [(LONGITUDE, LATITUDE, true), (EAST, NORTH, false)].into_iter();
    let found =
        pairs.filter_map(|(east, north, is_angle)| Some(([find(east)?, find(north)?], is_angle)));
    found
        .filter(|([east, north], _)| east != north)
        .reduce(|a, b| if b.0[0] < a.0[0] { b } else { a })
}

/// Which of a position's parts are degrees west or south.
pub(super) fn reversed(headings: &[Heading]) -> BVec2 {
    let Some(([lon, lat], true)) = position(headings) else { return BVec2::FALSE };
    BVec2::new(
        headings[lon].is_in(&["w", "west", "degw"]),
        headings[lat].is_in(&["s", "south", "degs"]),
    )
}

/// The unit of the heights, where a column of its own or a line above the header gives it.
pub(super) fn unit_elsewhere_m(text: &str, headings: &[Heading], table: &Table) -> Option<f64> {
    let column = headings.iter().position(|own| own.has(&["unit", "units", "uom"]));
    let in_comment = || {
        let comments = text.lines().take(100).take_while(|line| line.starts_with(['#', '%']));
        comments.filter_map(|line| line.split_once([':', '='])).find_map(|(key, value)| {
            let key = Heading::new(key, &[]);
            let is_of_heights = key.is(&["unit", "units"])
                || key.has(&["unit", "units"]) && (key.has(HEIGHT) || key.has(&["vertical"]));
            is_of_heights.then_some(value)
        })
    };
    Heading::new(column.and_then(|own| table.sample(own).next()).or_else(in_comment)?, &[])
        .length_m()
}

pub(super) fn with_header(
    text: &str,
    min_columns: usize,
) -> Result<Option<(Vec<Heading>, Table<'_>)>, String> {
    let vocabulary = [LONGITUDE, LATITUDE, &EAST[1..], &NORTH[1..], &HEIGHT[1..], OTHER].concat();
    Table::with_header(text, &vocabulary, |headings, rows| {
        let (columns, _) = position(headings)?;
        let is_point = |row: &Cells| {
            row.len().abs_diff(headings.len()) <= 1
                && columns
                    .iter()
                    .all(|&n| row.get(n).is_some_and(|cell| Decimals::lone(cell).is_some()))
        };
        // The row below may give the units, and `degrees_north` there is no name for a column.
        let is_units = columns.iter().all(|&n| headings[n].has(&["degree", "degrees"]))
            && columns.iter().all(|&n| !headings[n].has(LONGITUDE) && !headings[n].has(LATITUDE));
        (headings.len() >= min_columns && rows.iter().take(2).any(is_point)).then_some(
            if is_units { 0 } else { 1 + usize::from(rows.first().is_some_and(is_point)) },
        )
    })
}

impl Columns {
    /// `headings` is empty for a table with no header.
    pub fn choose(
        headings: &[Heading],
        table: &Table,
        input: &Input,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let width = if headings.is_empty() { table.width() } else { headings.len() };
        let first = usize::from(width > 3 && table.counts_rows(0));
        let ([east, north], is_in_degrees) =
            position(headings).unwrap_or(([first, first + 1], false));
        let name = |column: usize| match headings.get(column) {
            Some(heading) if !heading.name.is_empty() => heading.name.clone(),
            _ => (column + 1).to_string(),
        };
        let mut numeric: Vec<usize> =
            (0..width).filter(|n| ![east, north].contains(n) && table.is_numeric(*n)).collect();
        let ask = |columns: &[usize]| {
            let names: Vec<_> = columns.iter().map(|&column| name(column)).collect();
            SourceError::unsupported(match names.is_empty() {
                true => "it has positions, but no column of heights".to_owned(),
                false => format!(
                    "say which of its columns holds the heights with `--variable`: {}",
                    names.join(", ")
                ),
            })
        };
        let height = if let Some(given) = &input.variable {
            let numbered =
                || given.trim().parse::<usize>().ok()?.checked_sub(1).filter(|&n| n < width);
            Heading::position(headings, given).or_else(numbered).ok_or_else(|| ask(&numeric))?
        } else if headings.is_empty() {
            notes.extend((width > 3).then(|| format!(
                "it has no header, and its columns {}, {} and {} are taken for east, north and height; choose another height with `--variable N`",
                first + 1, first + 2, first + 3
            )));
            first + 2
        } else {
            numeric.retain(|&column| !headings[column].has(OTHER));
            let mut named: Vec<_> =
                numeric.iter().copied().filter(|&n| headings[n].has(HEIGHT)).collect();
            let is_choice = named.len() != 1 && width > 3;
            // A GIS adds a Z of zero, and xarray a band's number.
            let varies =
                |&n: &usize| table.sample(n).zip(table.sample(n).skip(1)).any(|(a, b)| a != b);
            for columns in [&mut named, &mut numeric] {
                if columns.iter().any(varies) {
                    columns.retain(varies);
                }
            }
            if named.is_empty() {
                numeric.retain(|&column| {
                    width == 3 || !headings[column].name.is_empty() && !table.counts_rows(column)
                });
            }
            let chosen = match (&named[..], &numeric[..]) {
                ([_, ..], _) => {
                    named.iter().min_by_key(|&&n| headings[n].words_but_lengths().count())
                }
                (_, [only]) => Some(only),
                _ => None,
            };
            let &chosen = chosen.ok_or_else(|| ask(&numeric))?;
            notes.extend(is_choice.then(|| {
                format!(
                    "its column {} is taken for the heights; choose another with `--variable`",
                    name(chosen)
                )
            }));
            chosen
        };
        Ok(Self { indices: [east, north, height], is_in_degrees })
    }
}
