//! Esri's binary grids: bare cells in a `.flt`, `.bil`, `.bip` or `.bsq`, and a `.hdr` beside them.

use bevy_fathom_core::source::SourceError;
use bevy_math::{DVec2, UVec2};

use super::{
    File,
    detect::TRANSLATE,
    grid::{Grid, stepping},
    raw::Rows,
    sidecar::{self, Notes},
    text::lines,
    values::{Number, Values},
};
use crate::Result;

pub(super) const EXTENSIONS: [&str; 4] = ["flt", "bil", "bip", "bsq"];

/// A keyword and a value on each line, in lower case.
struct Header(String);

impl Header {
    fn text(&self, keyword: &str) -> Option<&str> {
        lines(&self.0).find_map(|(_, line)| {
            let (own, value) = line.split_once(char::is_whitespace)?;
            (own == keyword).then(|| value.trim_start_matches([' ', '\t', '=']))
        })
    }

    fn number(&self, keywords: &[&str]) -> Result<Option<f64>> {
        sidecar::number(keywords[0], keywords.iter().find_map(|keyword| self.text(keyword)))
    }

    fn need(&self, keywords: &[&str]) -> Result<f64> {
        self.number(keywords)?
            .ok_or_else(|| SourceError::damaged(format!("its .hdr has no {}", keywords[0])))
    }

    /// The outer corner of the first cell. `None` if it does not say where it lies.
    fn corner(&self, cell: DVec2, rows: f64) -> Result<Option<DVec2>> {
        let ways = [
            (["ulxmap", "ulymap"], DVec2::new(-0.5, 0.5)),
            (["xllcorner", "yllcorner"], DVec2::new(0.0, rows)),
            (["xllcenter", "yllcenter"], DVec2::new(-0.5, rows - 0.5)),
        ];
        let Some(([x, y], cells)) = ways.into_iter().find(|([x, _], _)| self.text(x).is_some())
        else {
            return Ok(None);
        };
        Ok(Some(DVec2::new(self.need(&[x])?, self.need(&[y])?) + cells * cell))
    }
}

pub(super) async fn read(file: &File<'_>) -> Result<Grid> {
    let text = sidecar::with_extension(file, &["hdr".to_owned()]).await?;
    let header = Header(
        text.ok_or_else(|| SourceError::unreadable("it needs its .hdr beside it"))?.to_lowercase(),
    );
    if header.0.trim_start().starts_with("envi") {
        return Err(SourceError::unsupported(format!("this is an ENVI file; {TRANSLATE}")));
    }
    let size = UVec2::new(header.need(&["ncols"])? as u32, header.need(&["nrows"])? as u32);
    let (extension, bands) =
        (file.extension(), header.number(&["nbands"])?.unwrap_or(1.0).clamp(1.0, 1e4) as u64);
    let band = u64::from(file.input.band.unwrap_or(1));
    let nodata = header.number(&["nodata_value", "nodata"])?;
    let cells = size.as_u64vec2().element_product().saturating_mul(bands).max(1);
    let skipped = header.number(&["skipbytes"])?.unwrap_or(0.0).clamp(0.0, 1e15) as u64;
    let bits = header
        .number(&["nbits"])?
        .map_or(8 * (file.blob.len().saturating_sub(skipped) / cells), |bits| bits as u64);
    // Grids of heights from before there was a word for it are signed.
    let number = match (header.text("pixeltype").and_then(|name| name.bytes().next()), bits) {
        _ if extension == "flt" && bits != 64 => Number::Float(4),
        (Some(b'f'), 32 | 64) | (None, 64) => Number::Float(bits as u8 / 8),
        (Some(b'u'), 8 | 16 | 32) | (None, 8) => Number::Unsigned(bits as u8 / 8),
        (Some(b's') | None, 8 | 16 | 32) => Number::Signed(bits as u8 / 8),
        _ => {
            return Err(SourceError::unsupported(format!(
                "its cells of {bits} bits are not read; {TRANSLATE}"
            )));
        }
    };
    let row_bytes = header
        .number(&["bandrowbytes"])?
        .map_or(0, |bytes| bytes.min(1e9) as u64)
        .max(u64::from(size.x) * number.bytes() as u64);
    let (offset, stride) = match header.text("layout").unwrap_or(&extension) {
        _ if !(1..=bands).contains(&band) => {
            return Err(SourceError::unsupported(format!(
                "it has no band {band}: it has {bands}, counted from 1"
            )));
        }
        "bip" if bands > 1 => {
            return Err(SourceError::unsupported(format!(
                "its bands are interleaved by pixel; {TRANSLATE}"
            )));
        }
        "bsq" => (((band - 1) * row_bytes).saturating_mul(size.y.into()), row_bytes),
        _ => (
            (band - 1) * row_bytes,
            header
                .number(&["totalrowbytes"])?
                .map_or(0, |bytes| bytes.min(1e12) as u64)
                .max(bands * row_bytes),
        ),
    };
    let mut values = Values::plain(number).with_nodata(nodata);
    let unit_m = Notes::read(file).await?.amend(band as usize, &mut values, file)?;
    let values = values.amended(file.input);
    let big_endian = header.text("byteorder").is_some_and(|order| order.starts_with('m'));
    let rows = Rows {
        stride: Some(stride),
        ..Rows::new(&file.blob, skipped.saturating_add(offset), size, values, big_endian)
    };
    let side = |keyword| Result::<_>::Ok(header.number(&[keyword, "cellsize"])?.unwrap_or(1.0));
    let cell = DVec2::new(side("xdim")?, side("ydim")?);
    let transform =
        header.corner(cell, size.y.into())?.map(|corner| stepping(corner, cell.with_y(-cell.y)));
    let mut grid = Grid {
        transform,
        unit_m,
        scaling: values.scaling(),
        ..Grid::heights("Esri binary grid", rows.into_sheet()?)
    };
    grid.notes.extend((bands > 1 && file.input.band.is_none()).then(|| {
        format!(
            "the first of its {bands} bands is taken for the heights; choose another with `--band`"
        )
    }));
    Ok(grid)
}
