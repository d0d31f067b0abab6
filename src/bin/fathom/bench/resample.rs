//! The raster resampler beside single-threaded bilinear `gdalwarp`.

use std::{hint::black_box, io::ErrorKind, path::Path, process::Command};

use bevy::math::UVec2;
use bevy_fathom::{
    geo::MapRect,
    prelude::*,
    source::{HeightRaster, SampleGrid, Source},
    tree::TileId,
};

use super::{Race, best_seconds};
use crate::Result;

/// The source is coarser than the samples, which spares `gdalwarp` its slower, widened filter.
const SOURCE_SIDE: u32 = 3_072;
/// The output is 32 by 32 tiles.
const DEPTH: u8 = 5;
const OUTPUT_SIDE: u32 = 129 << DEPTH;

/// Both reproject one synthetic grid from longitude and latitude onto a cube's face, and write
/// the same number of samples to memory. GDAL's start-up is measured and taken off its time.
pub fn race() -> Result<Race> {
    let shape = Shape::Planet(Ellipsoid::WGS84);
    let region = shape.tile_at(Place::geodetic(-122.0, 36.8, 0.0), 5);
    let inner = shape.tile_bounds(region);
    let bounds =
        MapRect::new(inner.west - 0.5, inner.south - 0.5, inner.east + 0.5, inner.north + 0.5);
    let heights_m: Vec<f32> = (0..SOURCE_SIDE * SOURCE_SIDE)
        .map(|n| {
            900.0
                * ((n % SOURCE_SIDE) as f32 / 37.0).sin()
                * ((n / SOURCE_SIDE) as f32 / 23.0).cos()
        })
        .collect();
    let peer_s = gdalwarp_seconds(&heights_m, bounds)?;

    let raster = HeightRaster::geographic(UVec2::splat(SOURCE_SIDE), bounds, heights_m)?;
    let mut tiles = vec![region];
    for _ in 0..DEPTH {
        tiles = tiles.into_iter().filter_map(TileId::children).flatten().collect();
    }
    let ours_s = best_seconds(|| {
        for &tile in &tiles {
            let grid = SampleGrid::tile(shape, tile, 128);
            let mut heights_m = vec![0.0; grid.count()];
            raster.paint(&grid, &mut heights_m)?;
            black_box(heights_m);
        }
        Ok(())
    })?;
    let samples = f64::from(OUTPUT_SIDE).powi(2);
    Ok(Race { ours_per_s: samples / ours_s, peer_per_s: peer_s.map(|seconds| samples / seconds) })
}

/// `None` if GDAL is not installed.
fn gdalwarp_seconds(heights_m: &[f32], bounds: MapRect) -> Result<Option<f64>> {
    match Command::new("gdalwarp").arg("--version").output() {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        other => other?,
    };
    // Raw cells with an Esri header cost GDAL nothing to decode.
    let folder = tempfile::tempdir()?;
    let source = folder.path().join("source.flt");
    std::fs::write(&source, heights_m.iter().flat_map(|h| h.to_le_bytes()).collect::<Vec<_>>())?;
    let cell = bounds.size() / f64::from(SOURCE_SIDE);
    let header = format!(
        "NROWS {SOURCE_SIDE}\nNCOLS {SOURCE_SIDE}\nNBITS 32\nPIXELTYPE FLOAT\nBYTEORDER I\n\
         ULXMAP {}\nULYMAP {}\nXDIM {}\nYDIM {}\n",
        bounds.west + cell.x / 2.0,
        bounds.north - cell.y / 2.0,
        cell.x,
        cell.y,
    );
    std::fs::write(source.with_extension("hdr"), header)?;

    let start_up_s = best_seconds(|| gdalwarp(&source, bounds, 1_000.0, 8))?;
    let half_width_m = bounds.size().y.min(bounds.size().x * 0.75) / 2.0 * 100e3;
    let total_s = best_seconds(|| gdalwarp(&source, bounds, half_width_m, OUTPUT_SIDE))?;
    Ok(Some(total_s - start_up_s))
}

fn gdalwarp(source: &Path, bounds: MapRect, half_width_m: f64, side: u32) -> Result {
    let centre = bounds.center();
    let output = Command::new("gdalwarp")
        .args(["-q", "-r", "bilinear", "-wo", "NUM_THREADS=1", "-wm", "1024", "-of", "MEM"])
        .args(["-s_srs", "EPSG:4326", "-t_srs"])
        .arg(format!("+proj=gnom +lon_0={} +lat_0={} +datum=WGS84", centre.x, centre.y))
        .arg("-te")
        .args([-1.0, -1.0, 1.0, 1.0].map(|sign| (sign * half_width_m).to_string()))
        .args(["-ts", &side.to_string(), &side.to_string()])
        .args([source, Path::new("warped")])
        .output()?;
    match output.status.success() {
        true => Ok(()),
        false => {
            Err(format!("gdalwarp failed: {}", String::from_utf8_lossy(&output.stderr)).into())
        }
    }
}
