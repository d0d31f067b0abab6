//! The raster resampler beside single-threaded bilinear `gdalwarp`.

use std::{
    hint::black_box,
    io::ErrorKind,
    path::{Path, PathBuf},
    process::Command,
};

use bevy::math::UVec2;
use bevy_fathom::{
    geo::MapRect,
    prelude::*,
    source::{HeightRaster, SampleGrid, Source},
    tree::TileId,
};
use tempfile::TempDir;

use super::{RUNS, Race, seconds};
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
    let peer = Peer::new(&heights_m, bounds)?;

    let raster = HeightRaster::planet(UVec2::splat(SOURCE_SIDE), bounds, heights_m)?;
    let mut tiles = vec![region];
    for _ in 0..DEPTH {
        tiles = tiles.into_iter().filter_map(TileId::children).flatten().collect();
    }
    let ours = || {
        for &tile in &tiles {
            let grid = SampleGrid::tile(shape, tile, 128);
            let mut heights_m = vec![0.0; grid.count()];
            raster.paint(&grid, &mut heights_m)?;
            black_box(heights_m);
        }
        Ok(())
    };
    // They take turns, so that a busy spell on the machine cannot fall on one alone.
    let [mut ours_s, mut start_up_s, mut total_s] = [f64::INFINITY; 3];
    for _ in 0..RUNS {
        ours_s = ours_s.min(seconds(ours)?);
        if let Some(peer) = &peer {
            start_up_s = start_up_s.min(seconds(|| peer.warp(8))?);
            total_s = total_s.min(seconds(|| peer.warp(OUTPUT_SIDE))?);
        }
    }
    let peer_s = peer.map(|_| total_s - start_up_s);
    let samples = f64::from(OUTPUT_SIDE).powi(2);
    Ok(Race { ours_per_s: samples / ours_s, peer_per_s: peer_s.map(|seconds| samples / seconds) })
}

/// `gdalwarp`, with the grid on disk.
struct Peer {
    source: PathBuf,
    bounds: MapRect,
    _folder: TempDir,
}

impl Peer {
    /// `None` if GDAL is not installed.
    fn new(heights_m: &[f32], bounds: MapRect) -> Result<Option<Self>> {
        match Command::new("gdalwarp").arg("--version").output() {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            other => other?,
        };
        // Raw cells with an Esri header cost GDAL nothing to decode.
        let folder = tempfile::tempdir()?;
        let source = folder.path().join("source.flt");
        std::fs::write(
            &source,
            heights_m.iter().flat_map(|h| h.to_le_bytes()).collect::<Vec<_>>(),
        )?;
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

        Ok(Some(Self { source, bounds, _folder: folder }))
    }

    /// Warps a square of `side` samples, always the same distance apart.
    fn warp(&self, side: u32) -> Result {
        let (source, bounds) = (self.source.as_path(), self.bounds);
        let full_width_m = bounds.size().y.min(bounds.size().x * 0.75) * 100e3;
        let half_width_m = full_width_m / 2.0 * f64::from(side) / f64::from(OUTPUT_SIDE);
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
}
