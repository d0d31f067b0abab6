//! NetCDF grids by the CF and COARDS conventions, as GMT, GEBCO and MB-System write them.

mod axes;
mod mapping;

use std::sync::Arc;

use bevy_fathom_core::source::{Input, SourceError};
use bevy_math::{URect, UVec2};
use netcdf_reader::{
    NcAttribute, NcFile, NcMetadataMode, NcOpenOptions, NcSliceInfo, NcSliceInfoElem, NcType,
    NcVariable, RangeRequestStorage,
};

use super::{
    File,
    grid::Grid,
    values::{Number, Values, unit_m},
};
use crate::{
    Result,
    io::{Blob, work},
    raster::{BlockLayout, Cells, RasterImage, Reading},
};

/// The names that heights go by, in the order of preference.
const NAMES: [&str; 11] = [
    "z",
    "elevation",
    "topo",
    "topography",
    "altitude",
    "height",
    "bathymetry",
    "bathy",
    "depth",
    "rose",
    "band1",
];
const MAX_CHUNK_BYTES: usize = 512 << 20;

pub(super) async fn read(file: &File<'_>) -> Result<Grid> {
    let (blob, input) = (file.blob.clone(), file.input.clone());
    work(move || open(blob, &input)).await
}

fn open(blob: Blob, input: &Input) -> Result<Grid> {
    let length = blob.len();
    let read = move |offset, length| {
        Ok(blob.read_blocking(offset, length).map_err(std::io::Error::other)?)
    };
    let options = NcOpenOptions {
        chunk_cache_bytes: (length as usize / 4).min(64 << 20),
        metadata_mode: NcMetadataMode::Lossy,
        max_chunk_bytes: MAX_CHUNK_BYTES,
        max_read_bytes: 4 * MAX_CHUNK_BYTES,
        ..NcOpenOptions::default()
    };
    let file = NcFile::from_storage_with_options(
        Arc::new(RangeRequestStorage::new(length, read)),
        options,
    )
    .map_err(explain)?;
    let variable = choose(&file, input)?.clone();
    let frame = axes::read(&file, &variable)?;
    let attribute = |name| text(&variable.attributes, name);

    // GMT puts the unit in the long name, and MB-System puts the long name in the unit.
    let title = attribute("long_name").unwrap_or_default().to_lowercase();
    let in_title = || unit_m(&title, input).ok().flatten().filter(|_| title.ends_with([')', ']']));
    let unit_m = unit_m(&attribute("units").unwrap_or_default(), input)?.or_else(in_title);
    let depths = attribute("positive").map(|way| way.eq_ignore_ascii_case("down"));
    let named_depth = depths.is_none()
        && input.depths.is_none()
        && (variable.name.to_lowercase().contains("depth") || title.starts_with("depth"));
    let crs = mapping::crs(&file, &variable, &frame);
    let values = values(&variable).amended(input);
    let cells =
        Variable { file: Arc::new(file), name: variable.name.clone(), order: frame.order, values };
    // A file that is cut short says so now, and not when the view reaches its end.
    cells.read_blocking(URect { min: frame.size - 1, max: frame.size })?;

    let mut grid = Grid {
        transform: frame.transform,
        crs,
        unit_m,
        depths,
        ..Grid::heights("NetCDF", RasterImage::new(frame.size, cells))
    };
    if named_depth {
        grid.notes.push(format!(
            "{} is taken to be positive upward; if it points down, say so with `depths`",
            variable.name
        ));
    }
    Ok(grid)
}

fn choose<'a>(file: &'a NcFile, input: &Input) -> Result<&'a NcVariable> {
    let variables = file.variables().map_err(explain)?;
    let is_grid = |variable: &&NcVariable| match &variable.dimensions[..] {
        [_] => variable.name == "z" && axes::is_unrolled(file),
        [others @ .., rows, columns] => {
            rows.size > 1 && columns.size > 1 && others.iter().all(|other| other.size == 1)
        }
        [] => false,
    };
    let grids: Vec<_> = variables
        .iter()
        .filter(|variable| {
            number(variable).is_some()
                && !variable.name.contains("bnds")
                && !variable.name.contains("bounds")
        })
        .filter(is_grid)
        .collect();
    let named =
        |name: &str| grids.iter().copied().find(|grid| grid.name.eq_ignore_ascii_case(name));
    let chosen = match (&input.variable, &grids[..]) {
        (Some(name), _) => named(name),
        (None, [only]) => Some(*only),
        (None, _) => NAMES.into_iter().find_map(named),
    };
    chosen.ok_or_else(|| {
        match grids.iter().map(|grid| grid.name.as_str()).collect::<Vec<_>>().join(", ") {
            names if names.is_empty() => {
                SourceError::unsupported("it has no variable that is a two-dimensional grid")
            }
            names => SourceError::unsupported(format!(
                "say which of its grids holds the heights with `variable`: {names}"
            )),
        }
    })
}

fn number(variable: &NcVariable) -> Option<Number> {
    Some(match variable.dtype {
        NcType::Byte => Number::Signed(1),
        NcType::Short => Number::Signed(2),
        NcType::Int => Number::Signed(4),
        NcType::Int64 => Number::Signed(8),
        NcType::UByte => Number::Unsigned(1),
        NcType::UShort => Number::Unsigned(2),
        NcType::UInt => Number::Unsigned(4),
        NcType::UInt64 => Number::Unsigned(8),
        NcType::Float => Number::Float(4),
        NcType::Double => Number::Float(8),
        _ => return None,
    })
}

fn values(variable: &NcVariable) -> Values {
    let first = |name| numbers(&variable.attributes, name).first().copied();
    let mut stored = number(variable).unwrap_or(Number::Float(8));
    // Cells that were never written hold the library's own mark. The others' are out of range.
    let unwritten = match stored {
        Number::Signed(2) => Some(-32_767.0),
        Number::Unsigned(2) => Some(65_535.0),
        Number::Signed(4) => Some(-2_147_483_647.0),
        Number::Unsigned(4) => Some(4_294_967_295.0),
        _ => None,
    };
    if let (Number::Signed(bytes), Some("true")) =
        (stored, text(&variable.attributes, "_Unsigned").as_deref())
    {
        stored = Number::Unsigned(bytes);
    }
    let marks = [first("_FillValue").or(unwritten), first("missing_value"), None];
    let valid = match numbers(&variable.attributes, "valid_range")[..] {
        [low, high] => [Some(low), Some(high)],
        _ => [first("valid_min"), first("valid_max")],
    };
    // Writers differ on whether the limits of packed values are packed themselves.
    let is_packed = first("scale_factor").or(first("add_offset")).is_some();
    let [low, high] =
        valid.map(|limit| limit.filter(|_| !is_packed).map(|limit| as_stored(stored, limit)));
    Values {
        number: stored,
        nodata: marks.map(|mark| mark.map_or(f64::NAN, |mark| as_stored(stored, mark))),
        valid: [
            low.map_or(f64::MIN, |low| low - low.abs() * 1e-6),
            high.map_or(f64::MAX, |high| high + high.abs() * 1e-6),
        ],
        scale: first("scale_factor").unwrap_or(1.0),
        offset: first("add_offset").unwrap_or(0.0),
    }
}

/// The classic format has no unsigned types, so such values arrive signed.
#[inline]
fn as_stored(number: Number, value: f64) -> f64 {
    match number {
        Number::Unsigned(bytes) if value < 0.0 => value + 256f64.powi(bytes.into()),
        _ => value,
    }
}

fn text(attributes: &[NcAttribute], name: &str) -> Option<String> {
    let text = attributes.iter().find(|attribute| attribute.name == name)?.value.as_string()?;
    Some(text.trim_matches(|c: char| c == '\0' || c.is_whitespace()).to_owned())
}

fn numbers(attributes: &[NcAttribute], name: &str) -> Vec<f64> {
    let attribute = attributes.iter().find(|attribute| attribute.name == name);
    attribute.and_then(|attribute| attribute.value.as_f64_vec()).unwrap_or_default()
}

fn explain(error: netcdf_reader::Error) -> SourceError {
    SourceError::damaged(format!("the file is truncated or damaged: {error}"))
}

/// How a variable's dimensions make rows and columns.
#[derive(Clone, Copy)]
enum Order {
    /// Rows, after so many dimensions of length one.
    Rows(usize),
    /// Columns, after as many.
    Columns(usize),
    /// One dimension, with rows of this length end to end.
    Unrolled(u32),
}

#[derive(Clone)]
struct Variable {
    file: Arc<NcFile>,
    name: String,
    order: Order,
    values: Values,
}

impl Variable {
    fn slice(&self, leading: usize, ranges: &[[u64; 2]]) -> Result<Vec<f32>> {
        let ranges =
            ranges.iter().map(|&[start, end]| NcSliceInfoElem::Slice { start, end, step: 1 });
        let selections = (0..leading).map(|_| NcSliceInfoElem::Index(0)).chain(ranges).collect();
        let stored = self
            .file
            .read_variable_slice_as_f64(&self.name, &NcSliceInfo { selections })
            .map_err(explain)?;
        Ok(stored
            .iter()
            .map(|&value| self.values.height(as_stored(self.values.number, value)))
            .collect())
    }

    fn read_blocking(&self, rect: URect) -> Result<Vec<f32>> {
        let [columns, rows] = [0, 1].map(|axis| [rect.min[axis], rect.max[axis]].map(u64::from));
        let (width, height) = (rect.width() as usize, rect.height() as usize);
        match self.order {
            Order::Rows(leading) => self.slice(leading, &[rows, columns]),
            Order::Columns(leading) => {
                let cells = self.slice(leading, &[columns, rows])?;
                Ok((0..width * height).map(|n| cells[n % width * height + n / width]).collect())
            }
            Order::Unrolled(length) => {
                let row = |y| self.slice(0, &[columns.map(|x| y * u64::from(length) + x)]);
                Ok((rows[0]..rows[1]).map(row).collect::<Result<Vec<_>>>()?.concat())
            }
        }
    }
}

impl Cells<f32> for Variable {
    fn block_layout(&self) -> BlockLayout {
        BlockLayout::tiles(UVec2::new(512, 256))
    }

    fn read(&self, rect: URect) -> Reading<'_, f32> {
        let variable = self.clone();
        Box::pin(work(move || variable.read_blocking(rect).map(Some)))
    }
}
