//! Esri's shapefile: the shapes of a `.shp`, their rows in a `.dbf`, and their system in a `.prj`.

use std::path::Path;

use bevy_fathom_core::{files, source::SourceError};
use bevy_fathom_formats::crs::Crs;
use bevy_fathom_logs::LogOptions;
use bevy_math::DVec2;

use super::{Feature, Geometry, MAX_BYTES, Vectors, Vertex};
use crate::Result;

const HEADER: usize = 100;

pub(super) fn is_one(bytes: &[u8]) -> bool {
    bytes.starts_with(&9_994u32.to_be_bytes()) && number(bytes, 28) == Some(1_000)
}

fn number(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

pub(super) fn read(
    bytes: &[u8],
    path: &Path,
    options: &LogOptions,
) -> Result<(Vectors, Option<Crs>)> {
    let beside = |ending: &str| {
        let names = [ending.to_owned(), ending.to_uppercase()].map(|it| path.with_extension(it));
        names.iter().find_map(|name| files::read(name, MAX_BYTES).ok())
    };
    let (rows, mut read) = (beside("dbf").and_then(|table| rows(&table)), Vectors::default());
    read.notes
        .extend(rows.is_none().then(|| "it has no .dbf that can be read, and so no names".into()));
    let (mut rows, mut rest) =
        (rows.into_iter().flatten(), bytes.get(HEADER..).unwrap_or_default());
    let mut count = 0;
    while !rest.is_empty() {
        count += 1;
        let words =
            rest.get(4..).and_then(<[u8]>::first_chunk).map(|&word| u32::from_be_bytes(word));
        let parts = words.and_then(|words| rest[8..].split_at_checked(2 * words as usize));
        let Some((shapes, after)) =
            parts.and_then(|(record, after)| Some((shapes(record)?, after)))
        else {
            return Err(SourceError::damaged(format!(
                "shape {count} is cut short, or is of an unknown type"
            )));
        };
        // A row may be marked as deleted.
        if let Some(properties) = rows.next().unwrap_or(Some(Vec::new())) {
            read.features.extend(
                shapes
                    .into_iter()
                    .map(|geometry| Feature { properties: properties.clone(), geometry }),
            );
        }
        rest = after;
    }
    let stated = beside("prj").map(|text| files::decode_text(&text).into_owned());
    Ok((read, stated.or(options.crs.clone()).as_deref().map(Crs::parse)))
}

/// Types from 11 and from 21 add heights and measures at their ends, which are left out.
fn shapes(record: &[u8]) -> Option<Vec<Geometry>> {
    let points = |at: usize, count: usize| -> Option<Vec<Vertex>> {
        let pairs = record.get(at..)?.as_chunks::<8>().0.as_chunks::<2>().0.get(..count)?;
        Some(pairs.iter().map(|pair| DVec2::from(pair.map(f64::from_le_bytes)).into()).collect())
    };
    let parts = || -> Option<Vec<Vec<Vertex>>> {
        let count = number(record, 36).filter(|&count| count <= record.len())?;
        let all = points(44 + 4 * count, number(record, 40)?)?;
        let start = |part: usize| {
            if part < count { number(record, 44 + 4 * part) } else { Some(all.len()) }
        };
        (0..count).map(|part| Some(all.get(start(part)?..start(part + 1)?)?.to_vec())).collect()
    };
    Some(match number(record, 0)? {
        0 => Vec::new(),
        1 | 11 | 21 => points(4, 1)?.into_iter().map(Geometry::Point).collect(),
        8 | 18 | 28 => points(40, number(record, 36)?)?.into_iter().map(Geometry::Point).collect(),
        3 | 13 | 23 => vec![Geometry::Lines(parts()?)],
        5 | 15 | 25 => areas(parts()?),
        _ => return None,
    })
}

/// An outer ring runs clockwise, and its holes follow it.
fn areas(rings: Vec<Vec<Vertex>>) -> Vec<Geometry> {
    let mut areas: Vec<Vec<_>> = Vec::new();
    for ring in rings {
        let turn =
            |pair: &[Vertex]| (pair[0].map - ring[0].map).perp_dot(pair[1].map - ring[0].map);
        match areas.last_mut().filter(|_| ring.windows(2).map(turn).sum::<f64>() > 0.0) {
            Some(area) => area.push(ring),
            None => areas.push(vec![ring]),
        }
    }
    areas.into_iter().map(Geometry::Area).collect()
}

type Row = Vec<(String, String)>;

/// Of a dBASE table, which holds its numbers and dates as text too. A deleted row is `None`.
fn rows(table: &[u8]) -> Option<Vec<Option<Row>>> {
    let text = |bytes: &[u8]| files::decode_text(bytes).trim_matches([' ', '\0']).to_owned();
    let (count, sizes) = (number(table, 4)?, number(table, 8)?);
    let (header, records) = table.split_at_checked(sizes & 0xFFFF)?;
    let fields = header.get(32..)?.chunks_exact(32).take_while(|field| field[0] != b'\r');
    let fields: Vec<_> = fields
        .map(|it| Some((text(it[..11].split(|&byte| byte == 0).next()?), it[16])))
        .collect::<Option<_>>()?;
    let row = |record: &[u8]| {
        let mut rest = &record[1..];
        let cells = fields.iter().map_while(|(name, width)| {
            Some((name.clone(), text(rest.split_off(..usize::from(*width))?)))
        });
        (record[0] != b'*').then(|| cells.filter(|(_, cell)| !cell.is_empty()).collect())
    };
    Some(records.chunks_exact((sizes >> 16).max(1)).take(count).map(row).collect())
}
