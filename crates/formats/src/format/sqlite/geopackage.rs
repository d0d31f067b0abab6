//! A GeoPackage's tiles, and its gridded coverages (OGC 17-066). Only the finest zoom is read.

use bevy_fathom_core::source::{Input, SourceError};
use bevy_math::{DVec2, URect, UVec2};

use super::{Database, File, Grid};
use crate::{
    Result,
    crs::Crs,
    format::{
        geotiff::decode_floats,
        grid::{RasterImages, stepping},
        picture,
        values::{Number, Values, unit_m},
    },
    io::work,
    raster::{BlockLayout, Cell, Cells, RasterImage, Reading, check_size},
};

const LONGEST_SIDE: u32 = 4_096;

/// The tiles of one zoom of one table.
#[derive(Clone)]
struct Matrix {
    database: Database,
    table: String,
    zoom: i64,
    tile: UVec2,
    /// The raster's first cell, counted from the matrix's.
    origin: UVec2,
}

pub(in crate::format) async fn read(file: &File<'_>) -> Result<Grid> {
    let (database, input) = (Database::open(file)?, file.input.clone());
    work(move || open(database, &input)).await
}

fn missing(what: &str) -> SourceError {
    SourceError::damaged(format!("the GeoPackage has no {what}"))
}

/// The name of the table to read, and whether it holds heights.
fn choose(database: &Database, input: &Input) -> Result<(String, bool)> {
    let sql = "SELECT table_name, data_type != 'tiles' FROM gpkg_contents WHERE data_type IN ('tiles', '2d-gridded-coverage')";
    let tables: Vec<(String, bool)> = database.rows(sql, |row| row.try_into())?;
    let is_wanted = |(name, _): &&(String, bool)| {
        input.variable.as_ref().map_or(tables.len() == 1, |own| own.eq_ignore_ascii_case(name))
    };
    tables.iter().find(is_wanted).cloned().ok_or_else(|| {
        let names: Vec<&str> = tables.iter().map(|(name, _)| &**name).collect();
        SourceError::unsupported(match names.is_empty() {
            true => "this GeoPackage has no raster; convert its features with `ogr2ogr -t_srs EPSG:4326 out.geojson INPUT`".into(),
            false => format!("say which of its tables to read with `--variable`: {:.500}", names.join(", ")),
        })
    })
}

fn crs(database: &Database, id: i64) -> Result<Option<Crs>> {
    let sql = "SELECT organization, organization_coordsys_id, definition FROM gpkg_spatial_ref_sys WHERE srs_id = ?";
    let row: Option<(String, i64, String)> = database.row(sql, [id], |row| row.try_into())?;
    let newer = || {
        database
            .row(
                "SELECT definition_12_063 FROM gpkg_spatial_ref_sys WHERE srs_id = ?",
                [id],
                |row| row.get::<_, String>(0),
            )
            .ok()?
    };
    Ok(row.and_then(|(authority, code, text)| match authority.eq_ignore_ascii_case("EPSG") {
        true => Some(Crs::epsg(code.try_into().ok()?)),
        false => [newer(), Some(text)]
            .into_iter()
            .flatten()
            .find(|text| text != "undefined")
            .map(|text| Crs::parse(&text)),
    }))
}

fn open(database: Database, input: &Input) -> Result<Grid> {
    let (table, has_heights) = choose(&database, input)?;
    let sql = "SELECT s.srs_id, s.min_x, s.max_y, coalesce(c.min_x, s.min_x), coalesce(c.max_y, s.max_y), \
               coalesce(c.max_x, s.max_x), coalesce(c.min_y, s.min_y) \
               FROM gpkg_tile_matrix_set s JOIN gpkg_contents c USING (table_name) WHERE table_name = ?";
    let (system, x, y, west, north, east, south) = database
        .row(sql, [&table], |row| row.try_into())?
        .ok_or_else(|| missing("tile matrix set"))?;
    let sql = format!(
        "SELECT zoom_level, tile_width, tile_height, pixel_x_size, pixel_y_size FROM gpkg_tile_matrix \
         WHERE table_name = ? AND zoom_level = (SELECT max(zoom_level) FROM {})",
        quoted(&table)
    );
    let (zoom, width, height, across, down): (i64, u32, u32, f64, f64) =
        database.row(&sql, [&table], |row| row.try_into())?.ok_or_else(|| missing("tiles"))?;
    let (corner, step, tile) =
        (DVec2::new(x, y), DVec2::new(across, -down), UVec2::new(width, height));
    if tile.min_element() == 0 || tile.max_element() > LONGEST_SIDE {
        return Err(SourceError::too_large(format!(
            "its tiles of {width} x {height} cells are over the limit of {LONGEST_SIDE} a side"
        )));
    }
    let [origin, end] = [(west, north), (east, south)]
        .map(|own| ((DVec2::from(own) - corner) / step).round().min(DVec2::splat(2e9)).as_uvec2());
    let size = end.saturating_sub(origin);
    check_size(size)?;
    let (crs, transform) =
        (Ok(crs(&database, system)?), Some(stepping(corner + origin.as_dvec2() * step, step)));
    let matrix = Matrix { database, table, zoom, tile, origin };
    let grid = if has_heights { coverage(matrix, size, input)? } else { pictures(matrix, size) };
    Ok(Grid { transform, crs, ..grid })
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn check_tile(size: UVec2, stated: UVec2) -> Result<()> {
    if size == stated {
        Ok(())
    } else {
        Err(SourceError::damaged("the file is damaged: a tile has the wrong size"))
    }
}

fn pictures(matrix: Matrix, size: UVec2) -> Grid {
    let decode = |matrix: &Matrix, _, bytes: Vec<u8>| {
        Ok(picture::pixels(picture::decode(&bytes, |size| check_tile(size, matrix.tile))?))
    };
    Grid::new(
        "GeoPackage",
        RasterImages::Colors(vec![RasterImage::new(size, Tiles { matrix, decode })]),
    )
}

/// A tile is a TIFF of floats, or a PNG of whole numbers with a scale and an offset of its own.
fn coverage(matrix: Matrix, size: UVec2, input: &Input) -> Result<Grid> {
    let sql = "SELECT * FROM gpkg_2d_gridded_coverage_ancillary WHERE tile_matrix_set_name = ?";
    let read = |row: &rusqlite::Row| {
        Ok((
            row.get("scale")?,
            row.get("offset")?,
            row.get("data_null")?,
            row.get("uom").unwrap_or(None),
        ))
    };
    let (scale, offset, nodata, unit): (f64, f64, Option<f64>, Option<String>) = matrix
        .database
        .row(sql, [&matrix.table], read)?
        .ok_or_else(|| missing("description of its coverage"))?;
    let (given, nodata) = (input.nodata.map(|mark| mark as f32), nodata.map(|mark| mark as f32));
    let values = Values { scale, offset, ..Values::plain(Number::Float(8)) };
    let decode = move |matrix: &Matrix, id: i64, bytes: Vec<u8>| {
        let stored: Vec<f32> = match bytes.starts_with(b"\x89PNG") {
            true => picture::decode(&bytes, |size| check_tile(size, matrix.tile))?
                .into_luma16()
                .iter()
                .map(|&level| level.into())
                .collect(),
            false => decode_floats(bytes, |size| check_tile(size, matrix.tile))?,
        };
        let sql = "SELECT scale, offset FROM gpkg_2d_gridded_tile_ancillary WHERE tpudt_name = ? AND tpudt_id = ?";
        let (scale, offset): (f64, f64) = matrix
            .database
            .row(sql, (&matrix.table, id), |row| row.try_into())?
            .unwrap_or((1.0, 0.0));
        let height = |value: f32| {
            Some(values.height(f64::from(value) * scale + offset))
                .filter(|&height| Some(value) != nodata && Some(height) != given)
        };
        Ok(stored.into_iter().map(|value| height(value).unwrap_or(f32::NAN)).collect())
    };
    let unit_m = unit_m(unit.as_deref().unwrap_or_default().trim_end_matches("_i]"), input)?;
    Ok(Grid {
        unit_m,
        ..Grid::heights("GeoPackage", RasterImage::new(size, Tiles { matrix, decode }))
    })
}

/// `decode` is given a tile's row id and its bytes.
#[derive(Clone)]
struct Tiles<F> {
    matrix: Matrix,
    decode: F,
}

impl<T: Cell, F: Fn(&Matrix, i64, Vec<u8>) -> Result<Vec<T>> + Clone + Send + Sync + 'static>
    Cells<T> for Tiles<F>
{
    fn block_layout(&self) -> BlockLayout {
        BlockLayout {
            shift: self.matrix.origin % self.matrix.tile,
            ..BlockLayout::tiles(self.matrix.tile)
        }
    }

    fn read(&self, rect: URect) -> Reading<'_, T> {
        let Self { matrix, decode } = self.clone();
        Box::pin(work(move || {
            let (wanted, tile) = (
                URect { min: rect.min + matrix.origin, max: rect.max + matrix.origin },
                matrix.tile,
            );
            let sql = format!(
                "SELECT id, tile_data FROM {} WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?",
                quoted(&matrix.table)
            );
            let mut cells = vec![T::MISSING; rect.width() as usize * rect.height() as usize];
            let (first, last) = (wanted.min / tile, (wanted.max - 1) / tile);
            for at in
                (first.y..=last.y).flat_map(|y| (first.x..=last.x).map(move |x| UVec2::new(x, y)))
            {
                let Some((id, bytes)) =
                    matrix.database.row(&sql, (matrix.zoom, at.x, at.y), |row| row.try_into())?
                else {
                    continue;
                };
                let own = decode(&matrix, id, bytes)?;
                crate::raster::paste(
                    &own,
                    URect { min: at * tile, max: (at + 1) * tile },
                    &mut cells,
                    wanted,
                );
            }
            Ok(Some(cells))
        }))
    }
}
