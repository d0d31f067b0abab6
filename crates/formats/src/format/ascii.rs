//! Esri ASCII grids: a header of keywords, then the cells row by row from the north.

use bevy_fathom_core::{files::decode_text, source::SourceError};
use bevy_math::{DVec2, UVec2};

use super::{
    File,
    grid::{Grid, stepping},
    sidecar::Notes,
    text::lines,
    values::{Number, Values},
};
use crate::{
    Result,
    io::{MAX_FILE_BYTES, work},
    raster::{RasterImage, check_held_size},
    table::Decimals,
};

const KEYWORDS: [&str; 11] = [
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
    "byteorder",
];

/// A value for each of [`KEYWORDS`].
struct Header([Option<f64>; 11]);

fn keyword(line: &str) -> Option<(usize, &str)> {
    let (word, rest) = line.split_once(|c: char| c.is_whitespace() || c == '=')?;
    let word = word.to_ascii_lowercase().replace("centre", "center");
    let index = KEYWORDS
        .iter()
        .position(|&known| known == word || known == "nodata_value" && word == "nodata")?;
    Some((index, rest.trim_start_matches([' ', '\t', '='])))
}

fn content(text: &str) -> impl Iterator<Item = (usize, &str)> {
    lines(text).filter(|(_, line)| !line.starts_with('#'))
}

pub(super) fn is_header(text: &str) -> bool {
    content(text).next().is_some_and(|(_, line)| keyword(line).is_some())
}

impl Header {
    fn read(text: &str) -> Result<Self> {
        let mut header = Self([None; 11]);
        let entries = content(text).map_while(|(number, line)| Some((number, keyword(line)?)));
        for (number, (index, value)) in
            entries.filter(|(_, (index, _))| KEYWORDS[*index] != "byteorder")
        {
            let name = KEYWORDS[index];
            header.0[index] = Some(Decimals::lone(value).ok_or_else(|| {
                SourceError::damaged(format!(
                    "line {number}: {name} is {value:.40}, which is not a number"
                ))
            })?);
        }
        Ok(header)
    }

    fn get(&self, name: &str) -> Option<f64> {
        KEYWORDS.iter().zip(self.0).find_map(|(known, value)| value.filter(|_| *known == name))
    }

    fn need(&self, name: &str) -> Result<f64> {
        self.get(name).ok_or_else(|| SourceError::damaged(format!("the header has no {name}")))
    }

    fn size(&self) -> Result<UVec2> {
        let count = |name| match self.need(name)? {
            count if count >= 1.0 && count.fract() == 0.0 => Ok(count as u32),
            count => Err(SourceError::damaged(format!("{name} is {count}, which is not a count"))),
        };
        Ok(UVec2::new(count("ncols")?, count("nrows")?))
    }

    fn corner(&self, axis: &str, cell: f64) -> Result<f64> {
        let centre = self.get(&format!("{axis}llcenter"));
        centre
            .map_or_else(|| self.need(&format!("{axis}llcorner")), |centre| Ok(centre - cell / 2.0))
    }
}

pub(super) async fn read(file: &File<'_>) -> Result<Grid> {
    let header = Header::read(&decode_text(&file.start))?;
    let size = header.size()?;
    let count = check_held_size(size)?;
    let side = |name| header.get(name).map_or_else(|| header.need("cellsize"), Ok);
    let cell = DVec2::new(side("dx")?, side("dy")?);
    if cell.min_element() <= 0.0 {
        return Err(SourceError::damaged("the cell size must be above zero"));
    }
    let north = header.corner("y", cell.y)? + cell.y * f64::from(size.y);
    let transform = stepping(DVec2::new(header.corner("x", cell.x)?, north), cell.with_y(-cell.y));
    // The format's default. Writers print a float's mark and its cells with different digits.
    let mut values =
        Values::plain(Number::Float(4)).with_nodata(header.get("nodata_value").or(Some(-9999.0)));
    let unit_m = Notes::read(file).await?.amend(1, &mut values, file)?;
    let values = values.amended(file.input);

    let bytes = file.blob.read_all(MAX_FILE_BYTES).await?;
    let cells = work(move || read_cells(&decode_text(&bytes), count, &values)).await?;
    Ok(Grid {
        transform: Some(transform),
        unit_m,
        decoded: true,
        scaling: values.scaling(),
        ..Grid::heights("Esri ASCII grid", RasterImage::held(size, cells))
    })
}

/// Line breaks mean nothing here, so rows may be wrapped.
fn read_cells(text: &str, count: usize, values: &Values) -> Result<Vec<f32>> {
    let first_with =
        |mark| content(text).find(|(_, line)| line.contains(mark)).map(|(number, _)| number);
    if let Some(comma) = first_with(',')
        && let Some(point) = first_with('.')
    {
        return Err(SourceError::damaged(format!(
            "line {comma} has a comma in a number, but line {point} has a decimal point; use a \
             decimal comma everywhere or nowhere, and no separator for thousands"
        )));
    }
    let mut cells = Vec::with_capacity(count.min(text.len() / 2 + 1));
    for (number, line) in content(text).skip_while(|(_, line)| keyword(line).is_some()) {
        for word in
            line.split(|c: char| c.is_whitespace() || c == ';').filter(|word| !word.is_empty())
        {
            let value = fast_float2::parse(word).ok().or_else(|| Decimals::lone(word));
            let value = value.ok_or_else(|| {
                SourceError::damaged(format!("line {number}: {word:.40} is not a number"))
            })?;
            cells.push(values.height((value as f32).into()));
        }
        if cells.len() > count {
            return Err(SourceError::damaged(format!(
                "line {number}: there are more values than the {count} that ncols and nrows call for"
            )));
        }
    }
    match cells.len() {
        found if found < count => Err(SourceError::damaged(format!(
            "the file is truncated: it has {found} values, and ncols and nrows call for {count}"
        ))),
        _ => Ok(cells),
    }
}
