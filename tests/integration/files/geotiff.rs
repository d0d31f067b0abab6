use bevy_fathom::{
    prelude::*,
    source::{Dataset, SourceErrorKind::*, SourceStack},
};

use super::{assert_ramp, with_ramp};
use crate::support::{EARTH, Scratch, height, reference_data, sequence};

const TILED: &str = "-co TILED=YES -co BLOCKXSIZE=16 -co BLOCKYSIZE=16";

#[test]
fn every_way_of_storing_a_grid_reads_the_same() {
    let ways = [
        ("-ot Byte".to_owned(), 1.0, 0.0),
        ("-ot Byte -co NBITS=7".into(), 1.0, 0.0),
        ("-ot Byte -co PIXELTYPE=SIGNEDBYTE".into(), 1.0, 0.0),
        ("-ot Int16 -co COMPRESS=LZW -co PREDICTOR=2 -co BLOCKYSIZE=7".into(), 1.0, 0.0),
        ("-ot Int16 -co ENDIANNESS=BIG -co BLOCKYSIZE=7".into(), 1.0, 0.0),
        ("-ot UInt16 -co COMPRESS=PACKBITS -co ENDIANNESS=BIG".into(), 1.0, 0.0),
        ("-ot UInt16 -co NBITS=12 -co COMPRESS=DEFLATE".into(), 1.0, 0.0),
        (format!("-ot Int32 {TILED} -co BIGTIFF=YES"), 1.0, 0.0),
        ("-ot UInt32 -co COMPRESS=ZSTD -co PREDICTOR=2 -co ENDIANNESS=BIG".into(), 1.0, 0.0),
        ("-ot Int64".into(), 1.0, 0.0),
        ("-ot UInt64 -a_nodata 111 -co COMPRESS=DEFLATE".into(), 1.0, 0.0),
        ("-ot Float32 -co NBITS=16".into(), 1.0, 0.0),
        (format!("-ot Float32 {TILED} -co COMPRESS=DEFLATE -co PREDICTOR=3"), 1.0, 0.0),
        (format!("-ot Float32 {TILED} -co COMPRESS=LERC"), 1.0, 0.0),
        (format!("-ot Float64 {TILED} -co COMPRESS=LZW -co ENDIANNESS=BIG"), 1.0, 0.0),
        ("-ot Float64 -co COMPRESS=ZSTD -co PREDICTOR=3".into(), 1.0, 0.0),
        ("-ot Float32 -b 1 -b mask -co INTERLEAVE=BAND".into(), 1.0, 0.0),
        ("-of COG".into(), 1.0, 0.0),
        ("-mo AREA_OR_POINT=Point".into(), 1.0, 0.0),
        ("-a_nodata none -ot Byte -b 1 -b mask -co ALPHA=YES".into(), 1.0, 0.0),
        ("-a_nodata none -mask mask --config GDAL_TIFF_INTERNAL_MASK YES".into(), 1.0, 0.0),
        ("-a_nodata none -mask mask --config GDAL_TIFF_INTERNAL_MASK NO".into(), 1.0, 0.0),
        ("-a_srs EPSG:4269".into(), 1.0, 0.0),
        ("-a_ullr 237.6 36.8 238.0 36.5".into(), 1.0, 0.0),
        ("-a_scale -0.5 -a_offset 20".into(), -0.5, 20.0),
        ("-a_srs EPSG:4269+8228".into(), 0.3048, 0.0),
        ("-a_srs EPSG:4326+5715".into(), -1.0, 0.0),
        ("-a_srs EPSG:4326+5867".into(), -1.0, 0.0),
        ("-a_srs EPSG:4269+6358 -co GEOTIFF_VERSION=1.0".into(), -0.3048, 0.0),
        ("-a_srs EPSG:4326+5773 -a_scale 2 -a_offset -7".into(), 2.0, -7.0),
        // These put some or all of it in files beside the grid.
        ("-co PROFILE=GeoTIFF -a_scale 3 -a_offset 1".into(), 3.0, 1.0),
        ("-co PROFILE=BASELINE".into(), 1.0, 0.0),
        ("-co PROFILE=BASELINE -co TFW=YES".into(), 1.0, 0.0),
    ];
    let scratch = with_ramp();
    for (n, (options, scale, offset)) in ways.into_iter().enumerate() {
        let srs = if options.contains("-a_srs") { "" } else { "-a_srs EPSG:4326" };
        scratch.run(&format!("gdal_translate {srs} {options} @grid.asc @{n}.tif"));
        let dataset = scratch
            .open(scratch.input(&format!("{n}.tif")))
            .unwrap_or_else(|error| panic!("{options}: {error}"));
        assert_ramp(&dataset, |cell| cell * scale + offset, &options);
    }
}

#[test]
fn options_override_the_file() {
    let scratch = with_ramp();
    scratch.run("gdal_translate -a_srs EPSG:32610+5703 -a_nodata 999 -ot Int16 -b mask -b 1 @grid.asc @grid.tif");
    let input = scratch.input("grid.tif").with_crs("EPSG:4326").with_band(2).with_nodata(111.0);
    assert_ramp(
        &scratch.open(input.with_unit_m(2.0).with_positive_down()).unwrap(),
        |cell| -2.0 * cell,
        "",
    );
    scratch.assert_refused(scratch.input("grid.tif").with_band(3), Unsupported, &["no band 3"]);
}

#[test]
fn a_grid_stored_from_the_south_or_the_east_is_turned_round() {
    let scratch = with_ramp();
    for (corners, north_west_m) in [("0 0 4 3", 58.0), ("4 3 0 0", 39.0), ("4 0 0 3", 97.0)] {
        scratch
            .run(&format!("gdal_translate -a_srs EPSG:4326 -a_ullr {corners} @grid.asc @grid.tif"));
        assert_eq!(
            height(&scratch.open(scratch.input("grid.tif")).unwrap(), 0.05, 2.95),
            Some(north_west_m),
            "{corners}"
        );
    }
}

#[test]
fn what_cannot_be_used_is_refused_with_its_cause_and_a_remedy() {
    let scratch = with_ramp();
    for (options, kind, words) in [
        ("", Unplaced, ["no coordinate system", "--crs"]),
        (
            "-co PROFILE=BASELINE --config GDAL_PAM_ENABLED NO",
            Unplaced,
            ["where it lies", "bounds"],
        ),
        ("-gcp 0 0 1 1 -gcp 9 0 2 1 -gcp 0 9 1 0", Unplaced, ["control points", "gdalwarp"]),
        ("-a_srs +proj=bonne~+lat_1=10", Unplaced, ["coordinate system", "--crs"]),
        ("-a_srs EPSG:4326 -a_ullr 5e5 4e6 6e5 3e6", Unplaced, ["not degrees", "system"]),
        ("-a_srs EPSG:4326 -co COMPRESS=LZMA", Unsupported, ["compression", "gdal_translate"]),
        ("-a_srs EPSG:4326 -ot CFloat32", Unsupported, ["sample", "gdal_translate"]),
    ] {
        scratch.run(&format!("gdal_translate {options} @grid.asc @grid.tif"));
        scratch.assert_refused(scratch.input("grid.tif"), kind, &["grid.tif", words[0], words[1]]);
    }
}

#[test]
fn what_is_past_a_limit_is_refused_before_it_is_allocated() {
    let scratch = Scratch::new();
    for options in [
        "-outsize 5000000 16 -co TILED=YES",
        "-outsize 40000 40000 -ot Float32 -co TILED=YES -co BLOCKXSIZE=16384 -co BLOCKYSIZE=16384",
    ] {
        let placed = "-a_srs EPSG:4326 -a_ullr 0 1 1 0 -co SPARSE_OK=TRUE";
        scratch.run(&format!("gdal_create {placed} {options} @huge.tif"));
        scratch.assert_refused(scratch.input("huge.tif"), TooLarge, &["limit"]);
    }
}

#[test]
fn a_cut_file_is_an_error_and_a_corrupt_one_never_panics() {
    let scratch = with_ramp();
    let options = "-a_srs EPSG:4326 -co COMPRESS=DEFLATE -co BLOCKYSIZE=8";
    scratch.run(&format!("gdal_translate {options} @grid.asc @grid.tif"));
    let bytes = std::fs::read(scratch.path("grid.tif")).unwrap();
    for length in 4..bytes.len() {
        assert_eq!(Dataset::from_bytes(&bytes[..length]).unwrap_err().kind(), Damaged, "{length}");
    }
    let mut next = sequence(2);
    for _ in 0..1_500 {
        let mut corrupt = bytes.clone();
        corrupt[(next() * bytes.len() as f64) as usize] = (next() * 256.0) as u8;
        match Dataset::from_bytes(corrupt) {
            Ok(dataset) => {
                let place = Place { map: dataset.description().bounds.center(), height_m: 0.0 };
                let layers =
                    dataset.heights().into_iter().fold(SourceStack::new(), SourceStack::with);
                assert!(layers.height_at(EARTH, place).unwrap().is_finite());
            }
            Err(error) => assert_ne!(error.kind(), Failed, "{error}"),
        }
    }
}

#[test]
fn between_cells_heights_are_those_of_cubic_gdalwarp() {
    let (Some(data), scratch) = (reference_data(), Scratch::new()) else { return };
    let survey = data.join("monterey/monterey_canyon_mbari_50m.tif");
    let options = "-r cubic -et 0 -te -122.02 36.76 -122.0 36.78 -ts 57 61";
    scratch.run(&format!("gdalwarp {options} {} @warped.tif", survey.display()));
    let points = scratch.run("gdal_translate -q -of XYZ @warped.tif /vsistdout/");

    let layers = SourceStack::new().with(scratch.open(survey).unwrap().heights().unwrap());
    assert_eq!(points.lines().count(), 57 * 61);
    for line in points.lines() {
        let numbers: Vec<f64> = line.split(' ').map(|n| n.parse().unwrap()).collect();
        let ours_m = layers.height_at(EARTH, Place::geodetic(numbers[0], numbers[1], 0.0)).unwrap();
        assert!((f64::from(ours_m) - numbers[2]).abs() < 0.01, "{ours_m} at {line}");
    }
}
