use bevy_fathom::{
    geo::MapRect,
    source::{DataKind, SourceErrorKind::*},
};
use image::RgbaImage;

use crate::support::{Scratch, color};

const QUARTERS: [[u8; 4]; 4] = [[200, 30, 30, 255], [30, 200, 30, 255], [30, 30, 200, 255], [0; 4]];
const PLACED: &str = "-a_srs EPSG:4326 -a_ullr 10 51 11 50";

/// `flag.png`, whose south-eastern quarter is clear.
fn with_flag() -> Scratch {
    let scratch = Scratch::new();
    RgbaImage::from_fn(64, 64, |x, y| QUARTERS[(x / 32 + y / 32 * 2) as usize].into())
        .save(scratch.path("flag.png"))
        .unwrap();
    scratch
}

#[track_caller]
fn assert_flag(dataset: &bevy_fathom::source::Dataset, is_clear: bool, case: &str) {
    for (n, [lon, lat]) in
        [[10.25, 50.75], [10.75, 50.75], [10.25, 50.25], [10.75, 50.25]].into_iter().enumerate()
    {
        let (found, expected) = (
            color(dataset, lon, lat),
            if n == 3 && !is_clear { [0, 0, 0, 255] } else { QUARTERS[n] },
        );
        assert!(
            found.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 8),
            "{case}: {found:?}, not {expected:?}"
        );
    }
    assert_eq!(color(dataset, 11.2, 50.75)[3], 0, "{case}");
}

#[test]
fn every_way_of_storing_a_picture_reads_the_same() {
    let (scratch, rgb) = (with_flag(), "-b 1 -b 2 -b 3");
    let ways = [
        ("tif", String::new(), true),
        ("tif", "-co INTERLEAVE=BAND -co COMPRESS=LZW -co TILED=YES".into(), true),
        ("tif", format!("{rgb} -co COMPRESS=JPEG -co PHOTOMETRIC=YCBCR"), false),
        ("tif", "-of COG -co COMPRESS=JPEG".into(), true),
        ("tif", "-co COMPRESS=WEBP -co WEBP_LOSSLESS=YES".into(), true),
        ("tif", format!("{rgb} -a_nodata 0"), true),
        ("tif", "-ot UInt16 -scale 0 255 0 65535".into(), true),
        ("tif", "-ot UInt16".into(), true),
        ("tif", "-co COMPRESS=LERC".into(), true),
        ("gpkg", "-co TILE_FORMAT=PNG".into(), true),
        ("png", "-co WORLDFILE=YES".into(), true),
        ("png", String::new(), true),
        ("jpg", format!("{rgb} -co WORLDFILE=YES"), false),
        ("webp", "-co LOSSLESS=YES".into(), true),
    ];
    for (n, (ending, options, is_clear)) in ways.into_iter().enumerate() {
        scratch.run(&format!("gdal_translate {PLACED} {options} @flag.png @{n}.{ending}"));
        let dataset = scratch
            .open(scratch.input(&format!("{n}.{ending}")))
            .unwrap_or_else(|error| panic!("{options}: {error}"));
        assert_flag(&dataset, is_clear, &options);
    }
    scratch.run("gdalwarp -t_srs EPSG:32632 -dstalpha @0.tif @utm.tif");
    assert_flag(&scratch.open(scratch.input("utm.tif")).unwrap(), true, "UTM");
}

#[test]
fn a_picture_is_placed_by_a_world_file_or_by_bounds_but_needs_its_system() {
    let scratch = with_flag();
    scratch.assert_refused(scratch.input("flag.png"), Unplaced, &["where it lies", "world file"]);
    let bounded = scratch.input("flag.png").with_bounds(MapRect::new(10.0, 50.0, 11.0, 51.0));
    assert_flag(&scratch.open(bounded.with_crs("EPSG:4326")).unwrap(), true, "bounds");

    scratch.write("flag.pgw", "0,015625\r\n0\r\n0\r\n-0,015625\r\n10,0078125\r\n50,9921875\r\n");
    scratch.assert_refused(scratch.input("flag.png"), Unplaced, &["no coordinate system"]);
    let dataset = scratch.open(scratch.input("flag.png").with_crs("EPSG:4326")).unwrap();
    assert_flag(&dataset, true, "world file");
    assert_eq!(dataset.description().bounds, MapRect::new(10.0, 50.0, 11.0, 51.0));
    scratch.assert_refused(
        scratch.input("flag.png").with_crs("4326").with_kind(DataKind::Heights),
        Unsupported,
        &["picture"],
    );
}

#[test]
fn clear_pixels_lend_no_dark_fringe() {
    let scratch = with_flag();
    let dataset = scratch
        .open(
            scratch
                .input("flag.png")
                .with_crs("4326")
                .with_bounds(MapRect::new(10.0, 50.0, 11.0, 51.0)),
        )
        .unwrap();
    let [red, green, blue, alpha] = color(&dataset, 10.75, 50.5);
    assert!([red, green, blue] == [30, 200, 30] && alpha.abs_diff(128) < 2, "{green} {alpha}");
}

#[test]
fn reflectances_and_backscatter_are_stretched_to_be_seen() {
    let scratch = with_flag();
    for options in
        ["UInt16 -scale 0 200 0 3000", "Int16 -scale 0 200 0 900", "Float32 -scale 0 200 0 0.3"]
    {
        let rgb = "-b 1 -b 2 -b 3 -co PHOTOMETRIC=RGB";
        scratch.run(&format!("gdal_translate {PLACED} {rgb} -ot {options} @flag.png @a.tif"));
        let [red, green, ..] = color(&scratch.open(scratch.input("a.tif")).unwrap(), 10.25, 50.75);
        assert!(red == 255 && green.abs_diff(38) <= 1, "{options}: {red}, {green}");
    }
    scratch.run(&format!(
        "gdal_translate {PLACED} -b 1 -ot Float32 -scale 0 200 -45 -5 @flag.png @db.tif"
    ));
    let decibels = scratch.input("db.tif").with_kind(DataKind::Imagery);
    for (input, grey) in [(decibels.clone(), 255), (decibels.with_range_m(-25.0, 0.0), 204)] {
        assert_eq!(color(&scratch.open(input).unwrap(), 10.25, 50.75), [grey, grey, grey, 255]);
    }
}
