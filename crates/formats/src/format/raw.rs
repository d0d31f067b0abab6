//! Files that are bare rows of cells: SRTM `.hgt`, NOAA `.gtx` and RAW heightmaps.

use bevy_fathom_core::source::{RawSample, SourceError};
use bevy_math::{DVec2, URect, UVec2};

use super::{
    File,
    grid::{Grid, stepping},
    values::{Number, Values},
};
use crate::{
    Result,
    crs::Crs,
    io::Blob,
    raster::{Cells, RasterImage, Reading, check_size},
};

pub(super) const EXTENSIONS: [&str; 5] = ["hgt", "gtx", "raw", "r16", "r32"];
const GTX_HEADER_BYTES: u64 = 40;

pub(super) const GIVE_RANGE: &str = "give the heights of its black and its white with \
    `--range LOWEST,HIGHEST`, or `range` in a scene file";

#[derive(Clone)]
pub(super) struct Rows {
    pub blob: Blob,
    pub offset: u64,
    pub size: UVec2,
    pub values: Values,
    pub big_endian: bool,
    /// From one row to the next, if other bytes lie between them.
    pub stride: Option<u64>,
}

impl Rows {
    pub fn new(blob: &Blob, offset: u64, size: UVec2, values: Values, big_endian: bool) -> Self {
        Self { blob: blob.clone(), offset, size, values, big_endian, stride: None }
    }

    pub fn into_sheet(self) -> Result<RasterImage<f32>> {
        check_size(self.size)?;
        let row_bytes = u64::from(self.size.x) * self.values.number.bytes() as u64;
        let bytes = self
            .stride
            .unwrap_or(row_bytes)
            .saturating_mul(u64::from(self.size.y) - 1)
            .saturating_add(row_bytes);
        self.blob.check_holds(self.offset.saturating_add(bytes))?;
        Ok(RasterImage::new(self.size, self))
    }
}

impl Cells<f32> for Rows {
    fn read(&self, rect: URect) -> Reading<'_, f32> {
        let Self { blob, offset, size, values, big_endian, stride } = self.clone();
        let cell = values.number.bytes();
        let stride = stride.unwrap_or(u64::from(size.x) * cell as u64);
        let offset = offset + u64::from(rect.min.y) * stride + u64::from(rect.min.x) * cell as u64;
        Box::pin(self.blob.decode(Vec::new(), move || {
            let mut bytes = blob.read_rows(
                offset,
                stride,
                rect.width() as usize * cell,
                rect.height() as usize,
            )?;
            if big_endian != cfg!(target_endian = "big") {
                bytes.chunks_exact_mut(cell).for_each(<[u8]>::reverse);
            }
            Ok(Some(values.heights(&bytes, 0, 1)))
        }))
    }
}

/// One degree square, named for its south-west sample. Its outer samples lie on the degree lines.
pub(super) fn read_hgt(file: &File) -> Result<Grid> {
    let cells = file.blob.len() / 2;
    let size = match cells.isqrt() {
        // North of 50°, some one-second tiles have every second column.
        _ if cells == 1_801 * 3_601 => UVec2::new(1_801, 3_601),
        side if side * side * 2 == file.blob.len() && side % 60 == 1 && side > 1 => {
            UVec2::splat(side as u32)
        }
        _ => {
            return Err(SourceError::damaged(format!(
                "the file is truncated or is no SRTM tile: its {} bytes are not 1201 x 1201 or \
                 3601 x 3601 cells",
                file.blob.len()
            )));
        }
    };
    let step = (size - 1).as_dvec2().recip() * DVec2::new(1.0, -1.0);
    let corner = south_west(&file.name());
    if corner.is_none() && file.input.bounds.is_none() {
        return Err(SourceError::unplaced(
            "an SRTM tile is placed by its name; name it for its south-west corner, as in N57E011.hgt",
        ));
    }
    let values = Values::plain(Number::Signed(2)).with_nodata(Some(-32_768.0)).amended(file.input);
    let sheet = Rows::new(&file.blob, 0, size, values, true).into_sheet()?;
    let transform = corner.map(|corner| stepping(corner + DVec2::Y - step / 2.0, step));
    Ok(Grid { transform, crs: Ok(Some(Crs::epsg(4326))), ..Grid::heights("SRTM", sheet) })
}

fn south_west(name: &str) -> Option<DVec2> {
    let degrees = |text: &[u8], [plus, minus]: [u8; 2]| {
        let digits = str::from_utf8(&text[1..])
            .ok()
            .filter(|digits| digits.bytes().all(|digit| digit.is_ascii_digit()))?;
        let sign =
            [(plus, 1.0), (minus, -1.0)].into_iter().find(|(letter, _)| *letter == text[0])?.1;
        Some(sign * digits.parse::<f64>().ok()?)
    };
    let upper = name.to_ascii_uppercase();
    upper.as_bytes().windows(7).find_map(|text| {
        Some(DVec2::new(degrees(&text[3..], *b"EW")?, degrees(&text[..3], *b"NS")?))
    })
}

/// The first sample's latitude and longitude, the steps in each, and the rows and columns.
fn gtx_header(start: &[u8]) -> Option<(DVec2, DVec2, UVec2)> {
    let (doubles, counts) = start.get(..GTX_HEADER_BYTES as usize)?.split_at(32);
    let double = |n: usize| f64::from_be_bytes(doubles.as_chunks().0[n]);
    let count = |n: usize| u32::from_be_bytes(counts.as_chunks().0[n]);
    Some((
        DVec2::new(double(1), double(0)),
        DVec2::new(double(3), double(2)),
        UVec2::new(count(1), count(0)),
    ))
}

pub(super) fn is_gtx(start: &[u8], length: u64) -> bool {
    gtx_header(start).is_some_and(|(.., size)| {
        check_size(size).is_ok_and(|cells| GTX_HEADER_BYTES + 4 * cells == length)
    })
}

pub(super) fn read_gtx(file: &File) -> Result<Grid> {
    let (first, step, size) = gtx_header(&file.start)
        .ok_or_else(|| SourceError::damaged("the file is truncated within its header"))?;
    // Early files hold doubles.
    let is_wide = file.blob.len() == GTX_HEADER_BYTES + 8 * check_size(size)?;
    let values = Values::plain(Number::Float(if is_wide { 8 } else { 4 }))
        .with_nodata(Some(-88.8888))
        .amended(file.input);
    let sheet = Rows::new(&file.blob, GTX_HEADER_BYTES, size, values, true).into_sheet()?;
    let transform = Some(stepping(first - step / 2.0, step));
    Ok(Grid { transform, crs: Ok(Some(Crs::epsg(4326))), ..Grid::heights("GTX", sheet) })
}

pub(super) fn read_bare(file: &File) -> Result<Grid> {
    let usual = if file.extension() == "r32" { RawSample::F32Le } else { RawSample::U16Le };
    let sample = file.input.raw_sample.unwrap_or(usual);
    let number = match sample {
        RawSample::U8 => Number::Unsigned(1),
        RawSample::U16Le | RawSample::U16Be => Number::Unsigned(2),
        RawSample::I16Le | RawSample::I16Be => Number::Signed(2),
        RawSample::F32Le | RawSample::F32Be => Number::Float(4),
        other => return Err(SourceError::unsupported(format!("{other:?} cells cannot be read"))),
    };
    let side = u32::try_from((file.blob.len() / number.bytes() as u64).isqrt()).unwrap_or(u32::MAX);
    let Some(size) = file.input.raw_size.or(file.input.size_m.map(|_| UVec2::splat(side))) else {
        return Err(SourceError::unplaced(
            "a RAW heightmap says nothing of itself; give it `--raw-size`, `--range`, `--bounds` and \
             `--crs`, or list it in a scene file with its `size` and those",
        ));
    };
    let bytes = check_size(size)? * number.bytes() as u64;
    if bytes != file.blob.len() {
        return Err(SourceError::damaged(format!(
            "it has {} bytes, but {} x {} cells of {} bytes are {bytes}; check its `size` and `sample`",
            file.blob.len(),
            size.x,
            size.y,
            number.bytes()
        )));
    }
    if matches!(number, Number::Unsigned(_))
        && file.input.range_m.is_none()
        && file.input.unit_m.is_none()
    {
        return Err(SourceError::unsupported(format!("a heightmap has no unit; {GIVE_RANGE}")));
    }
    let big_endian = matches!(sample, RawSample::U16Be | RawSample::I16Be | RawSample::F32Be);
    let values = Values::plain(number).amended(file.input);
    let sheet = Rows::new(&file.blob, 0, size, values, big_endian).into_sheet()?;
    Ok(Grid::heights("RAW heightmap", sheet))
}
