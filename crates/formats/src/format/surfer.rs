//! Golden Software's Surfer grids: text, and the binary ones of versions 6 and 7. Their nodes run
//! from the south-west, and a blank is 1.7e38, which no height is.

use bevy_fathom_core::{files::decode_text, source::SourceError};
use bevy_math::{DVec2, UVec2};

use super::{
    File,
    grid::{Grid, stepping},
    raw::Rows,
    values::{Number, Values},
};
use crate::{
    Result,
    io::{MAX_FILE_BYTES, work},
    raster::{RasterImage, check_held_size},
    table::Decimals,
};

fn cut_short() -> SourceError {
    SourceError::damaged("the file is truncated, or its header is damaged")
}

fn bytes<const N: usize>(start: &[u8], offset: usize) -> Result<[u8; N]> {
    start.get(offset..).and_then(<[u8]>::first_chunk).copied().ok_or_else(cut_short)
}

fn doubles(start: &[u8], offset: usize) -> Result<DVec2> {
    Ok(DVec2::new(
        f64::from_le_bytes(bytes(start, offset)?),
        f64::from_le_bytes(bytes(start, offset + 8)?),
    ))
}

/// `first` is the south-western node.
fn grid(sheet: RasterImage<f32>, first: DVec2, step: DVec2) -> Grid {
    Grid {
        transform: Some(stepping(first - step / 2.0, step)),
        ..Grid::heights("Surfer grid", sheet)
    }
}

/// `x` and `y` are each the first node's and the last's.
fn spanning(sheet: RasterImage<f32>, x: DVec2, y: DVec2) -> Grid {
    let step = DVec2::new(x.y - x.x, y.y - y.x) / (sheet.size.as_dvec2() - 1.0);
    grid(sheet, DVec2::new(x.x, y.x), step)
}

pub(super) async fn read(file: &File<'_>) -> Result<Grid> {
    let (start, values) = (&file.start[..], Values::plain(Number::Float(4)).amended(file.input));
    match &bytes(start, 0)? {
        b"DSAA" => {
            let bytes = file.blob.read_all(MAX_FILE_BYTES).await?;
            work(move || read_text(&decode_text(&bytes), values)).await
        }
        b"DSBB" => {
            let size = UVec2::new(
                u16::from_le_bytes(bytes(start, 4)?).into(),
                u16::from_le_bytes(bytes(start, 6)?).into(),
            );
            let sheet = Rows::new(&file.blob, 56, size, values, false).into_sheet()?;
            Ok(spanning(sheet, doubles(start, 8)?, doubles(start, 24)?))
        }
        _ => read_sections(file),
    }
}

/// Version 7: each section is a tag, a length and its bytes.
fn read_sections(file: &File) -> Result<Grid> {
    let start = &file.start[..];
    let count = |offset| bytes(start, offset).map(u32::from_le_bytes);
    let (mut section, mut header) = (0, None);
    while &bytes(start, section)? != b"DATA" {
        header = header.or((&bytes(start, section)? == b"GRID").then_some(section + 8));
        section = section.saturating_add(8).saturating_add(count(section + 4)? as usize);
    }
    let header = header.ok_or_else(cut_short)?;
    let size = UVec2::new(count(header + 4)?, count(header)?);
    let blank = f64::from_le_bytes(bytes(start, header + 64)?);
    let values = Values::plain(Number::Float(8)).with_nodata(Some(blank)).amended(file.input);
    let sheet = Rows::new(&file.blob, section as u64 + 8, size, values, false).into_sheet()?;
    Ok(grid(sheet, doubles(start, header + 8)?, doubles(start, header + 24)?))
}

fn read_text(text: &str, values: Values) -> Result<Grid> {
    let words =
        text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    let mut numbers = words.skip(1).map(|word| {
        fast_float2::parse(word)
            .ok()
            .or_else(|| Decimals::lone(word))
            .ok_or_else(|| SourceError::damaged(format!("{word:.40} is not a number")))
    });
    let mut pair = || {
        Result::<_>::Ok(DVec2::new(
            numbers.next().ok_or_else(cut_short)??,
            numbers.next().ok_or_else(cut_short)??,
        ))
    };
    let (size, x, y, _heights) = (pair()?.as_uvec2(), pair()?, pair()?, pair()?);
    let count = check_held_size(size)?;
    let cells: Vec<f32> = numbers
        .take(count)
        .map(|number| Ok(values.height((number? as f32).into())))
        .collect::<Result<_>>()?;
    if cells.len() < count {
        return Err(SourceError::damaged(format!(
            "the file is truncated: it has {} values of {count}",
            cells.len()
        )));
    }
    Ok(Grid { decoded: true, ..spanning(RasterImage::held(size, cells), x, y) })
}
