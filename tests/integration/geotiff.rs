//! The GeoTIFF reader and the resampler, against files that GDAL writes and values that it reads.

use std::path::PathBuf;

use bevy_fathom::{
    prelude::*,
    source::{Dataset, HeightRaster, Layers, SourceError, SourceErrorKind},
};
use tempfile::TempDir;

use crate::support::{reference_data, sequence, tool};

const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

/// A synthetic grid of 40 x 30 cells, a hundredth of a degree each, with one hole.
struct Grid(TempDir);

impl Grid {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut text = "ncols 40\nnrows 30\nxllcorner -122.4\nyllcorner 36.5\ncellsize 0.01\nNODATA_value 111\n".to_owned();
        text.extend(
            (0..40 * 30).map(|n| format!("{} ", Self::cell(n % 40, n / 40).unwrap_or(111.0))),
        );
        std::fs::write(folder.path().join("grid.asc"), text).unwrap();
        Self(folder)
    }

    fn cell(column: u32, row: u32) -> Option<f32> {
        ((column, row) != (17, 4)).then_some((column + 2 * row) as f32)
    }

    fn translate(&self, options: &str) -> Option<PathBuf> {
        let [from, to] = ["grid.asc", "grid.tif"].map(|name| self.0.path().join(name));
        let options = options.split_whitespace().map(PathBuf::from);
        tool("gdal_translate", options.chain([from, to.clone()]), "").map(|_| to)
    }
}

fn heights(path: &PathBuf) -> Result<HeightRaster, SourceError> {
    Dataset::open(path).map(|dataset| match dataset {
        Dataset::Heights(raster) => raster,
        other => panic!("{other:?}"),
    })
}

#[test]
fn every_way_of_storing_a_grid_reads_the_same() {
    let tiled = "-co TILED=YES -co BLOCKXSIZE=16 -co BLOCKYSIZE=16";
    let ways = [
        ("-ot Byte".to_owned(), 1.0, 0.0),
        ("-ot Int16 -co COMPRESS=LZW -co PREDICTOR=2 -co BLOCKYSIZE=7".into(), 1.0, 0.0),
        ("-ot UInt16 -co COMPRESS=PACKBITS -co ENDIANNESS=BIG".into(), 1.0, 0.0),
        (format!("-ot Int32 {tiled} -co BIGTIFF=YES"), 1.0, 0.0),
        (format!("-ot Float32 {tiled} -co COMPRESS=DEFLATE -co PREDICTOR=3"), 1.0, 0.0),
        (format!("-ot Float64 {tiled} -co COMPRESS=LZW -co ENDIANNESS=BIG"), 1.0, 0.0),
        ("-of COG".into(), 1.0, 0.0),
        ("-mo AREA_OR_POINT=Point".into(), 1.0, 0.0),
        ("-a_srs EPSG:4269".into(), 1.0, 0.0),
        ("-a_ullr 237.6 36.8 238.0 36.5".into(), 1.0, 0.0),
        ("-a_scale -0.5 -a_offset 20".into(), -0.5, 20.0),
        ("-a_srs EPSG:4269+8228".into(), 0.3048, 0.0),
        ("-a_srs EPSG:4326+5715".into(), -1.0, 0.0),
        ("-a_srs EPSG:4326+5867".into(), -1.0, 0.0),
        ("-a_srs EPSG:4269+6358 -co GEOTIFF_VERSION=1.0".into(), -0.3048, 0.0),
        ("-a_srs EPSG:4326+5773 -a_scale 2 -a_offset -7".into(), 2.0, -7.0),
        // This profile puts them in a file beside the grid.
        ("-co PROFILE=GeoTIFF -a_scale 3 -a_offset 1".into(), 3.0, 1.0),
    ];
    let grid = Grid::new();
    for (options, scale, offset) in ways {
        let srs = if options.contains("-a_srs") { "" } else { "-a_srs EPSG:4326" };
        let Some(path) = grid.translate(&format!("{srs} {options}")) else { return };
        let layers =
            Layers::new().with(heights(&path).unwrap_or_else(|e| panic!("{options}: {e}")));
        for (column, row) in [(0, 0), (39, 0), (0, 29), (39, 29), (16, 4), (17, 4), (33, 17)] {
            let place = Place::geodetic(
                -122.395 + f64::from(column) / 100.0,
                36.795 - f64::from(row) / 100.0,
                0.0,
            );
            let centimetres = |height_m: f32| (height_m * 100.0).round();
            assert_eq!(
                layers.data_at(EARTH, place).unwrap().map(centimetres),
                Grid::cell(column, row).map(|cell| centimetres(cell * scale + offset)),
                "{options} at {column}, {row}"
            );
        }
        assert_eq!(layers.data_at(EARTH, Place::geodetic(-122.4001, 36.6, 0.0)), Ok(None));
    }
}

#[test]
fn a_grid_stored_from_the_south_or_the_east_is_turned_round() {
    let grid = Grid::new();
    for (corners, north_west_m) in [("0 0 4 3", 58.0), ("4 3 0 0", 39.0), ("4 0 0 3", 97.0)] {
        let Some(path) = grid.translate(&format!("-a_srs EPSG:4326 -a_ullr {corners}")) else {
            return;
        };
        assert_eq!(heights(&path).unwrap().cells()[0], north_west_m, "{corners}");
    }
}

#[test]
fn what_cannot_be_placed_is_refused_with_its_cause_and_a_remedy() {
    let grid = Grid::new();
    for (options, cause) in [
        ("", "no coordinate system"),
        ("-co PROFILE=BASELINE", "no georeferencing"),
        ("-a_srs EPSG:32610", "EPSG:32610"),
        ("-a_srs EPSG:4267", "EPSG:4267"),
        ("-a_srs EPSG:4326 -b 1 -b 1 -b 1 -ot Byte", "3 bands"),
        ("-a_srs EPSG:4326 -co COMPRESS=LZMA", "unsupported TIFF"),
        ("-a_srs EPSG:4326 -ot Byte -co NBITS=7", "7 bits"),
        ("-a_srs EPSG:4326 -ot Byte -b 1 -b mask -co ALPHA=YES", "alpha band"),
        ("-a_srs EPSG:4326 -mask mask --config GDAL_TIFF_INTERNAL_MASK YES", "a mask"),
        ("-a_srs EPSG:4326 -mask mask --config GDAL_TIFF_INTERNAL_MASK NO", "a mask"),
    ] {
        let Some(path) = grid.translate(options) else { return };
        let error = heights(&path).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.kind(), SourceErrorKind::Unsupported, "{message}");
        assert!(
            [cause, "grid.tif", "`gdal"].iter().all(|part| message.contains(part)),
            "{message}"
        );
    }
}

#[test]
fn a_huge_grid_is_refused_before_it_is_allocated() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("huge.tif");
    let options =
        "-outsize 100000 100000 -co SPARSE_OK=TRUE -co TILED=YES".split(' ').map(PathBuf::from);
    let Some(_) = tool("gdal_create", options.chain([path.clone()]), "") else { return };
    assert_eq!(heights(&path).unwrap_err().kind(), SourceErrorKind::TooLarge);
}

#[test]
fn a_cut_file_is_an_error_and_a_corrupt_one_never_panics() {
    let grid = Grid::new();
    let Some(path) = grid.translate("-a_srs EPSG:4326 -co COMPRESS=DEFLATE -co BLOCKYSIZE=8")
    else {
        return;
    };
    let bytes = std::fs::read(path).unwrap();
    for length in 4..bytes.len() {
        assert_eq!(
            Dataset::decode(&bytes[..length]).unwrap_err().kind(),
            SourceErrorKind::Damaged,
            "{length}"
        );
    }
    let mut next = sequence(2);
    for _ in 0..1_500 {
        let mut corrupt = bytes.clone();
        corrupt[(next() * bytes.len() as f64) as usize] = (next() * 256.0) as u8;
        match Dataset::decode(&corrupt) {
            Ok(Dataset::Heights(raster)) => {
                let place = Place { map: raster.bounds().center(), height_m: 0.0 };
                assert!(Layers::new().with(raster).height_at(EARTH, place).unwrap().is_finite());
            }
            Ok(other) => panic!("{other:?}"),
            Err(error) => assert_ne!(error.kind(), SourceErrorKind::Failed, "{error}"),
        }
    }
}

#[test]
fn between_cells_heights_are_those_of_cubic_gdalwarp() {
    let Some(data) = reference_data() else { return };
    let survey = data.join("monterey/monterey_canyon_mbari_50m.tif");
    let folder = tempfile::tempdir().unwrap();
    let warped = folder.path().join("warped.tif");
    let options =
        "-r cubic -et 0 -te -122.02 36.76 -122.0 36.78 -ts 57 61".split(' ').map(PathBuf::from);
    let Some(_) = tool("gdalwarp", options.chain([survey.clone(), warped.clone()]), "") else {
        return;
    };
    let Some(points) =
        tool("gdal_translate", ["-q", "-of", "XYZ", warped.to_str().unwrap(), "/vsistdout/"], "")
    else {
        return;
    };

    let layers = Layers::new().with(heights(&survey).unwrap());
    assert_eq!(points.lines().count(), 57 * 61);
    for line in points.lines() {
        let numbers: Vec<f64> = line.split(' ').map(|n| n.parse().unwrap()).collect();
        let ours_m = layers.height_at(EARTH, Place::geodetic(numbers[0], numbers[1], 0.0)).unwrap();
        assert!((f64::from(ours_m) - numbers[2]).abs() < 0.01, "{ours_m} at {line}");
    }
}
