//! The part of the EPSG registry that places a grid. `assets/README.md` describes its rows.

use std::{io::Read, str::FromStr, sync::LazyLock};

use bevy_fathom_core::geo::MapRect;

use super::{
    Conversion, Datum, Definition, Figure, Helmert, Method, Parameter, Vertical,
    definition::Identity, normal,
};

static TEXT: LazyLock<String> = LazyLock::new(|| {
    let (packed, mut text) = (include_bytes!("../../assets/epsg.tsv.gz"), String::new());
    _ = flate2::read::GzDecoder::new(&packed[..]).read_to_string(&mut text);
    text
});

/// Sorted by table and code.
static ROWS: LazyLock<Vec<Row>> = LazyLock::new(|| {
    let row = |line: &'static str| {
        let (code, cells) = line.get(2..)?.split_once('\t')?;
        Some(Row { table: line.as_bytes()[0], code: code.parse().ok()?, cells })
    };
    let mut rows: Vec<_> = TEXT.lines().filter_map(row).collect();
    rows.sort_by_key(|row| (row.table, row.code));
    rows
});

#[derive(Clone, Copy)]
struct Row {
    table: u8,
    code: u32,
    cells: &'static str,
}

impl Row {
    fn text(self, column: usize) -> &'static str {
        self.cells.split('\t').nth(column).unwrap_or_default()
    }

    fn get<T: FromStr>(self, column: usize) -> Option<T> {
        self.text(column).parse().ok()
    }

    fn numbers(self, column: usize) -> Vec<f64> {
        self.text(column).split(' ').filter_map(|number| number.parse().ok()).collect()
    }
}

fn rows_from(table: u8, code: u32) -> impl Iterator<Item = Row> + Clone {
    let first = ROWS.partition_point(|row| (row.table, row.code) < (table, code));
    ROWS[first..].iter().copied().take_while(move |row| row.table == table)
}

fn row(table: u8, code: u32) -> Option<Row> {
    rows_from(table, code).next().filter(|row| row.code == code)
}

/// In metres or degrees.
#[allow(dead_code, reason = "only `geotiff` calls it")]
pub(crate) fn unit(code: u32) -> Option<f64> {
    row(b'U', code)?.get(0)
}

pub(crate) fn figure(code: u32) -> Option<Figure> {
    let row = row(b'E', code)?;
    Some(Figure { major_m: row.get(0)?, inverse_flattening: row.get(1)? })
}

pub(crate) fn meridian_deg(code: u32) -> Option<f64> {
    row(b'M', code)?.get(0)
}

pub(super) fn meridian_named_deg(name: &str) -> Option<f64> {
    let name = normal(name);
    rows_from(b'M', 0).find(|row| row.text(1) == name)?.get(0)
}

pub(crate) fn datum(code: u32) -> Option<Datum> {
    let row = row(b'D', code)?;
    Some(Datum {
        identity: Identity::Registered(code),
        meridian_deg: meridian_deg(row.get(1)?)?,
        ..Datum::of(figure(row.get(0)?)?)
    })
}

/// The code of the datum that has the figure of `stated`, and a name that is [`normal`].
pub(super) fn datum_named(name: &str, stated: &Datum) -> Option<u32> {
    if ["wgs84", "wgs1984", "worldgeodeticsystem1984"].contains(&name) {
        return Some(6326).filter(|_| stated.figure.is_like(Figure::WGS84));
    }
    let name = name.strip_prefix("gcs").unwrap_or(name);
    // A datum's own name comes before its aliases, and those before its systems' names.
    let by_alias = rows_from(b'D', 0).filter_map(|row| {
        Some((row.text(2).split(' ').position(|own| own == name)?.min(1), row.code))
    });
    let by_system = rows_from(b'G', 0)
        .filter(|row| normal(row.text(0)) == name)
        .filter_map(|row| Some((2, row.get(1)?)));
    let ranked = by_alias.chain(by_system).filter_map(|(rank, code)| {
        let own = datum(code).filter(|own| own.figure.is_like(stated.figure))?;
        Some(((own.meridian_deg - stated.meridian_deg).abs() > 1e-4, rank, code))
    });
    Some(ranked.min()?.2)
}

pub(crate) fn conversion(code: u32) -> Option<Result<Conversion, String>> {
    let own = row(b'C', code)?;
    Some(Method::named(row(b'N', own.get(0)?)?.text(0)).map(|method| {
        let mut conversion = Conversion::new(method);
        let value = |pair: &str| {
            let (code, value) = pair.split_once('=')?;
            let name = row(b'Q', code.parse().ok()?)?.text(0);
            Parameter::named(name).zip(value.parse().ok())
        };
        for (parameter, value) in own.text(1).split(' ').filter_map(value) {
            conversion.set(parameter, value);
        }
        conversion
    }))
}

/// A geographic or a projected system, or that part of a compound one.
pub(crate) fn horizontal(code: u32) -> Result<Definition, String> {
    let unknown = || "the EPSG registry has no geographic or projected system of that code";
    let code = row(b'K', code).and_then(|row| row.get(0)).unwrap_or(code);
    let own = row(b'P', code).or_else(|| row(b'G', code)).ok_or_else(unknown)?;
    let definition = || {
        let name = format!("EPSG:{code} ({})", own.text(0));
        Some(if own.table == b'G' {
            Ok(Definition { name, unit: own.get(2)?, ..Definition::new(datum(own.get(1)?)?, None) })
        } else {
            let datum = datum(row(b'G', own.get(1)?)?.get(1)?)?;
            let (unit, axes) = (own.get(3)?, own.text(4).as_bytes().try_into().ok()?);
            conversion(own.get(2)?)?.map(|own| Definition {
                name,
                datum,
                conversion: Some(own),
                unit,
                axes,
            })
        })
    };
    definition().ok_or_else(unknown)?
}

/// The projected system of a name, if it has every parameter that is stated, in degrees or in grads.
#[allow(dead_code, reason = "only `netcdf` calls it")]
pub(crate) fn projected_like(name: &str, stated: &Conversion) -> Option<Definition> {
    let named = rows_from(b'P', 0).filter(|row| row.text(0) == name);
    // Of several, the last has replaced the others.
    named
        .filter_map(|row| horizontal(row.code).ok())
        .filter(|own| {
            own.conversion
                .as_ref()
                .is_some_and(|own| [1.0, 0.9].iter().any(|&unit| own.has_all(stated, unit)))
        })
        .last()
}

/// What a system of any kind says of heights.
pub(crate) fn vertical(code: u32) -> Vertical {
    let code = row(b'K', code).and_then(|row| row.get(1)).unwrap_or(code);
    let has_three_axes =
        |table, column| row(table, code).is_some_and(|row| row.text(column) == "3");
    let is_above_ellipsoid = has_three_axes(b'G', 3) || has_three_axes(b'P', 5);
    Vertical { unit_m: row(b'V', code).and_then(|row| row.get(0)), is_above_ellipsoid }
}

/// One of the registry's ways from a datum to WGS84.
pub(super) struct Transformation {
    pub name: &'static str,
    pub accuracy_m: Option<f64>,
    /// What it was made for. Across the antimeridian, its east is past 180°.
    pub area: MapRect,
    pub helmert: Helmert,
}

pub(super) fn shifts(datum: u32) -> Vec<Transformation> {
    let shift = |row: Row| {
        let [west, south, east, north] = row.numbers(2).try_into().ok()?;
        Some(Transformation {
            name: row.text(0),
            accuracy_m: row.get(1),
            area: MapRect::new(west, south, if east < west { east + 360.0 } else { east }, north),
            helmert: Helmert::of(&row.numbers(3))?,
        })
    };
    rows_from(b'S', datum).take_while(|row| row.code == datum).filter_map(shift).collect()
}
