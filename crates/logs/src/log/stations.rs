//! A table of places with no times.

use std::collections::HashSet;

use bevy_fathom_core::files::from_text_cell;
use bevy_fathom_formats::table::{Cells, Heading, Table, cell};
use bevy_math::DVec2;

use super::{
    Column, Finding, LogError, LogOptions,
    columns::{Headings, Named, VOCABULARY},
    position::Positioning,
    sheet::Sheet,
};

/// Positions are found and read as a log's are.
#[doc(hidden)]
pub struct Stations {
    /// Each longitude and latitude, with the rest of its row.
    pub all: Vec<(DVec2, Vec<(String, String)>)>,
    pub notes: Vec<String>,
}

impl Stations {
    /// What the column of names is called, in the order of preference.
    pub const NAMES: [&str; 10] =
        ["name", "station", "site", "waypoint", "wpt", "stn", "label", "place", "title", "id"];

    /// Whether a table has positions, and names that tell its rows apart. Soundings have none.
    pub fn are_in(text: &str, options: &LogOptions) -> bool {
        let Ok(Some(sheet)) = find(text, options) else { return false };
        name_column(&sheet).is_some_and(|column| {
            let names: HashSet<_> = sheet.sample(column).collect();
            let is_count = sheet.headings.all[column].is(&["id"]) && sheet.is_numeric(column);
            2 * names.len() > sheet.sample(column).count() && !is_count
        })
    }

    /// `None` if no header names the columns of a position.
    pub fn parse(text: &str, options: &LogOptions) -> Result<Option<Self>, LogError> {
        let Some(sheet) = find(text, options)? else { return Ok(None) };
        let Some(mut positioning) = Positioning::new(&sheet, false)? else { return Ok(None) };
        let (named, mut all, mut skipped) = (name_column(&sheet), Vec::new(), Vec::new());
        sheet.each_row(|line, cells| match positioning.read(cells).filter(|map| map.is_finite()) {
            Some(map) => {
                let others = (0..sheet.headings.all.len()).filter(|column| {
                    !positioning.columns.contains(column) && !cell(cells, *column).is_empty()
                });
                let properties = others.map(|column| {
                    let key = if named == Some(column) {
                        "name"
                    } else {
                        &sheet.headings.all[column].title
                    };
                    (key.to_owned(), from_text_cell(cell(cells, column)).to_owned())
                });
                all.push((map, properties.collect()));
            }
            None => skipped.push(line),
        });
        let skipped = Finding::on(skipped, "skipped rows that have no position");
        let notes = positioning.notes.into_iter().chain(
            skipped.into_iter().map(|it| it.to_string().trim_start_matches([':', ' ']).to_owned()),
        );
        Ok(Some(Self { all, notes: notes.collect() }))
    }
}

fn find<'a>(text: &'a str, options: &'a LogOptions) -> Result<Option<Sheet<'a>>, LogError> {
    let score = |all: &[Heading], _: &[Cells]| {
        let is_told = |part: Column| {
            options
                .columns
                .iter()
                .any(|(own, name)| *own == part && Heading::position(all, name).is_some())
        };
        let has = |part: Column| all.iter().any(|heading| heading.could_be(part)) || is_told(part);
        let pairs = [[Column::Lon, Column::Lat], [Column::Easting, Column::Northing]];
        pairs
            .iter()
            .any(|pair| pair.iter().copied().all(has))
            .then(|| all.iter().filter(|it| it.is_known()).count())
    };
    let found = Table::with_header(text, &VOCABULARY, score).map_err(LogError::new)?;
    Ok(found.map(|(all, table)| Sheet {
        headings: Headings { all, options },
        table,
        notes: Vec::new(),
    }))
}

fn name_column(sheet: &Sheet) -> Option<usize> {
    let is_place = |it: &Heading| {
        [Column::Lon, Column::Lat, Column::Depth].into_iter().any(|part| it.could_be(part))
    };
    let called =
        |name: &&str| sheet.headings.all.iter().position(|it| it.has(&[name]) && !is_place(it));
    Stations::NAMES.iter().find_map(called)
}
