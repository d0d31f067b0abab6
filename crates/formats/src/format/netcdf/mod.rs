//! NetCDF grids by the CF and COARDS conventions, as GMT, GEBCO and MB-System write them.

mod axes;
mod bag;
mod mapping;
mod storage;
mod trajectory;

use std::sync::Arc;

use bevy_fathom_core::source::{Input, SourceError};
use bevy_math::{URect, UVec2};
use netcdf_reader::{
    NcAttrValue, NcAttribute, NcFile, NcSliceInfo, NcSliceInfoElem, NcType, NcVariable,
};

pub use self::trajectory::netcdf_trajectory;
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

pub(super) async fn read(file: &File<'_>) -> Result<Grid> {
    let (blob, input) = (file.blob.clone(), file.input.clone());
    work(move || open(blob, &input)).await
}

fn open(blob: Blob, input: &Input) -> Result<Grid> {
    if let Some(bag) = bag::open(&blob, input)? {
        return Ok(bag);
    }
    let file = storage::netcdf(&blob)?;
    let variable = choose(&file, input)?.clone();
    let frame = axes::read(&file, &variable)?;
    let attribute = |name| text(&variable.attributes, name);

    // GMT puts the unit in the long name, and MB-System puts the long name in the unit.
    let title = attribute("long_name").unwrap_or_default().to_lowercase();
    let in_title = || unit_m(&title, input).ok().flatten().filter(|_| title.ends_with([')', ']']));
    let unit_m = unit_m(&attribute("units").unwrap_or_default(), input)?.or_else(in_title);
    let depths = attribute("positive").map(|way| way.eq_ignore_ascii_case("down"));
    let crs = mapping::crs(&file, &variable, &frame);
    let cells = Variable::new(Arc::new(file), &variable, frame.order, input);
    // A file that is cut short says so now, and not when the view reaches its end.
    cells.read_blocking(URect { min: frame.size - 1, max: frame.size })?;

    let mut grid = Grid {
        transform: frame.transform,
        crs,
        unit_m,
        depths,
        scaling: cells.values.scaling(),
        uneven: frame.uneven.map(Arc::new),
        ..Grid::heights("NetCDF", RasterImage::new(frame.size, cells))
    };
    // A standard name is the more exact, so the others count only where it says nothing of direction.
    let [standard, units] =
        ["standard_name", "units"].map(|name| attribute(name).unwrap_or_default());
    let words = format!("{standard} {units}");
    let is_enough = ["below", "depth"].iter().any(|word| words.contains(word));
    grid.describe_heights(&if is_enough {
        words
    } else {
        format!("{words} {title} {}", variable.name)
    });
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
        (None, _) => NAMES.into_iter().find_map(named).or_else(|| {
            let is_ground = |name: String| {
                name.starts_with("sea_floor_depth")
                    || ["surface_altitude", "bedrock_altitude"].contains(&&*name)
            };
            grids
                .iter()
                .copied()
                .find(|grid| text(&grid.attributes, "standard_name").is_some_and(is_ground))
        }),
    };
    chosen.ok_or_else(|| {
        match grids.iter().map(|grid| grid.name.as_str()).collect::<Vec<_>>().join(", ") {
            names if names.is_empty() => {
                SourceError::unsupported("it has no variable that is a two-dimensional grid")
            }
            names => SourceError::unsupported(format!(
                "say which of its grids holds the heights with `--variable`: {names}"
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
    // The limits of packed values are packed too, but some writers unpack them, and then use floats.
    let (scale, offset) =
        (first("scale_factor").unwrap_or(1.0), first("add_offset").unwrap_or(0.0));
    let is_unpacked = !matches!(stored, Number::Float(_))
        && variable.attributes.iter().any(|own| {
            own.name.starts_with("valid_")
                && matches!(own.value, NcAttrValue::Floats(_) | NcAttrValue::Doubles(_))
        });
    let [low, high] = match is_unpacked {
        true if scale < 0.0 => {
            [valid[1], valid[0]].map(|limit| Some(((limit? - offset) / scale).round()))
        }
        true => valid.map(|limit| Some(((limit? - offset) / scale).round())),
        false => valid.map(|limit| Some(as_stored(stored, limit?))),
    };
    Values {
        number: stored,
        nodata: marks.map(|mark| mark.map_or(f64::NAN, |mark| as_stored(stored, mark))),
        valid: [
            low.map_or(f64::MIN, |low| low - low.abs() * 1e-6),
            high.map_or(f64::MAX, |high| high + high.abs() * 1e-6),
        ],
        scale,
        offset,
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

fn explain(error: impl std::fmt::Display) -> SourceError {
    match error.to_string() {
        cause if cause.contains("unsupported filter") => {
            SourceError::unsupported(format!("{cause}; repack it with `nccopy -d 4 INPUT out.nc`"))
        }
        cause => SourceError::damaged(format!("the file is truncated or damaged: {cause}")),
    }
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
    /// The values that are missing, after the first.
    more_marks: Vec<f32>,
}

impl Variable {
    fn new(file: Arc<NcFile>, variable: &NcVariable, order: Order, input: &Input) -> Self {
        let values = values(variable).amended(input);
        let marks = numbers(&variable.attributes, "missing_value").into_iter().skip(1).take(64);
        let more_marks = marks.map(|mark| as_stored(values.number, mark) as f32).collect();
        Self { file, name: variable.name.clone(), order, values, more_marks }
    }

    fn slice(&self, leading: usize, ranges: &[[u64; 2]]) -> Result<Vec<f32>> {
        let ranges =
            ranges.iter().map(|&[start, end]| NcSliceInfoElem::Slice { start, end, step: 1 });
        let selections = (0..leading).map(|_| NcSliceInfoElem::Index(0)).chain(ranges).collect();
        let stored = self
            .file
            .read_variable_slice_as_f64(&self.name, &NcSliceInfo { selections })
            .map_err(explain)?;
        let stored = stored.iter().map(|&value| as_stored(self.values.number, value));
        Ok(stored
            .map(|value| {
                if self.more_marks.contains(&(value as f32)) {
                    f32::NAN
                } else {
                    self.values.height(value)
                }
            })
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
