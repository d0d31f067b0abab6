//! Where a NetCDF variable's cells lie, from its coordinate variables.

use bevy_fathom_core::{
    geo::unwrap_lon,
    source::{Input, SourceError},
};
use bevy_math::{DAffine2, DVec2, UVec2};
use netcdf_reader::{NcDimension, NcFile, NcVariable};

use super::{Order, explain, numbers, text};
use crate::{
    Result,
    crs::UnevenAxes,
    format::{grid::stepping, values},
    raster::check_size,
};

pub(super) struct Frame {
    pub size: UVec2,
    pub order: Order,
    pub transform: Option<DAffine2>,
    pub uneven: Option<UnevenAxes>,
    /// Whether the coordinates say that they are longitude and latitude.
    pub degrees: bool,
    /// The unit that they were in, if they have been turned into metres.
    pub unit_m: Option<f64>,
}

/// Whether this is GMT's first layout, which GEBCO's one-dimensional files have too.
pub(super) fn is_unrolled(file: &NcFile) -> bool {
    ["x_range", "y_range", "dimension"].iter().all(|name| file.variable(name).is_ok())
}

pub(super) fn read(file: &NcFile, variable: &NcVariable) -> Result<Frame> {
    let [leading @ .., first, second] = &variable.dimensions[..] else {
        return read_unrolled(file, variable);
    };
    let is_turned = Meaning::of(file, first).east && !Meaning::of(file, second).east;
    let (columns, rows) = if is_turned { (first, second) } else { (second, first) };
    let size =
        UVec2::from([columns, rows].map(|dimension| dimension.size.min(u32::MAX.into()) as u32));
    check_size(size)?;
    let degrees = Meaning::of(file, columns).degrees && Meaning::of(file, rows).degrees;
    let axes = spacing(file, columns, degrees)?.zip(spacing(file, rows, false)?);
    let transform = axes.as_ref().map(|(x, y)| {
        let step = DVec2::new(x.step, y.step);
        stepping(DVec2::new(x.first, y.first) - step / 2.0, step)
    });
    let uneven = axes
        .map(|(x, y)| [x.uneven, y.uneven])
        .filter(|axes| axes.iter().any(Option::is_some))
        .map(UnevenAxes);

    let order = if is_turned { Order::Columns(leading.len()) } else { Order::Rows(leading.len()) };
    Ok(Frame {
        size,
        order,
        transform,
        uneven,
        degrees,
        unit_m: coordinates(file, columns).and_then(unit_m),
    })
}

struct Meaning {
    east: bool,
    degrees: bool,
}

impl Meaning {
    fn of(file: &NcFile, dimension: &NcDimension) -> Self {
        let attributes =
            coordinates(file, dimension).map_or(&[][..], |variable| &variable.attributes);
        let [units, axis, standard, long] = ["units", "axis", "standard_name", "long_name"]
            .map(|name| text(attributes, name).unwrap_or_default().to_lowercase());
        let name = dimension.name.to_lowercase();
        let is_named =
            |start: &str| [&name, &standard, &long].iter().any(|name| name.starts_with(start));
        Self {
            east: axis == "x"
                || name == "x"
                || is_named("lon")
                || is_named("east")
                || standard == "projection_x_coordinate"
                || units.starts_with("degree") && units.ends_with(['e', 't']) && units.len() > 6,
            // A rotated pole's grid is in degrees too, but not of longitude and latitude.
            degrees: !standard.starts_with("grid_")
                && (units.starts_with("degree")
                    || units.is_empty() && (is_named("lon") || is_named("lat"))),
        }
    }
}

/// The variable of the dimension's name, or else the only one that lies along it alone.
fn coordinates<'a>(file: &'a NcFile, dimension: &NcDimension) -> Option<&'a NcVariable> {
    let is_along = |variable: &&NcVariable| matches!(&variable.dimensions[..], [only] if only.name == dimension.name);
    let along: Vec<_> = file.variables().ok()?.iter().filter(is_along).collect();
    along
        .iter()
        .find(|variable| variable.name == dimension.name)
        .or(along.first().filter(|_| along.len() == 1))
        .copied()
}

/// Under either registration, coordinates are those of centres.
struct Spacing {
    first: f64,
    step: f64,
    /// Every coordinate in rising order, if they are not evenly spaced.
    uneven: Option<Vec<f64>>,
}

fn spacing(file: &NcFile, dimension: &NcDimension, is_longitude: bool) -> Result<Option<Spacing>> {
    let Some(variable) = coordinates(file, dimension) else { return Ok(None) };
    let mut values: Vec<f64> =
        file.read_variable_unpacked(&variable.name).map_err(explain)?.into_iter().collect();
    for n in (1..values.len()).filter(|_| is_longitude) {
        values[n] = unwrap_lon(values[n], values[n - 1]);
    }
    let [mut first, .., mut last] = values[..] else { return Ok(None) };
    let steps = values.len() as f64 - 1.0;
    let (step, rounding) =
        ((last - first) / steps, first.abs().max(last.abs()) * f64::from(f32::EPSILON));
    let is_even = |(n, value): (usize, &f64)| {
        (value - first - step * n as f64).abs() <= 0.02 * step.abs() + rounding
    };
    let unit_m = unit_m(variable).unwrap_or(1.0);
    if !values.iter().enumerate().all(is_even) {
        values.iter_mut().for_each(|value| *value *= unit_m);
        if step < 0.0 {
            values.reverse();
        }
        return match values.is_sorted_by(|a, b| a < b) {
            true => Ok(Some(Spacing {
                first: first * unit_m,
                step: step * unit_m,
                uneven: Some(values),
            })),
            false => Err(SourceError::damaged(format!(
                "its coordinates along {} are not in order",
                variable.name
            ))),
        };
    }
    // Coordinates are often single precision, and the stated range double.
    if let [low, high] = numbers(&variable.attributes, "actual_range")[..] {
        let half_cell = (high - low) / (steps + 1.0) / 2.0;
        for [low, high] in [[low, high], [low + half_cell, high - half_cell]] {
            let ends = if step > 0.0 { [low, high] } else { [high, low] };
            if (ends[0] - first).abs().max((ends[1] - last).abs()) <= rounding.min(step.abs() / 5.0)
            {
                [first, last] = ends;
            }
        }
    }
    Ok(Some(Spacing { first: first * unit_m, step: (last - first) / steps * unit_m, uneven: None }))
}

/// The length of a coordinate variable's unit, if that is known and is not a metre.
fn unit_m(variable: &NcVariable) -> Option<f64> {
    let unit_m = values::unit_m(&text(&variable.attributes, "units")?, &Input::default());
    unit_m.ok().flatten().filter(|&unit_m| unit_m != 1.0)
}

fn read_unrolled(file: &NcFile, variable: &NcVariable) -> Result<Frame> {
    let pair = |name: &str| {
        let two = file.variable(name).is_ok_and(|variable| variable.shape() == [2]);
        let values: Vec<f64> = if two {
            file.read_variable_as_f64(name).map_err(explain)?.into_iter().collect()
        } else {
            Vec::new()
        };
        <[f64; 2]>::try_from(values)
            .map_err(|_| SourceError::damaged(format!("its {name} is not a pair")))
    };
    let ([west, east], [south, north]) = (pair("x_range")?, pair("y_range")?);
    let size = DVec2::from(pair("dimension")?).as_uvec2();
    if variable.shape() != [check_size(size)?] {
        return Err(SourceError::damaged(format!(
            "its heights do not fill {} x {} cells",
            size.x, size.y
        )));
    }
    let on_gridlines =
        f64::from(numbers(&variable.attributes, "node_offset").first() != Some(&1.0));
    let step = DVec2::new(east - west, south - north) / (size.as_dvec2() - on_gridlines);
    let units = file
        .variable("x_range")
        .ok()
        .and_then(|range| text(&range.attributes, "units"))
        .unwrap_or_default()
        .to_lowercase();
    Ok(Frame {
        size,
        order: Order::Unrolled(size.x),
        uneven: None,
        transform: Some(stepping(DVec2::new(west, north) - step * on_gridlines / 2.0, step)),
        degrees: units.contains("degree") || units.contains("longitude"),
        unit_m: None,
    })
}
