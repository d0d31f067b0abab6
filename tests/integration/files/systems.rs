//! Coordinate systems, against PROJ.

use bevy_fathom::{
    geo::Place,
    source::{Dataset, SourceErrorKind::*},
};

use super::{is_noted, ramp, with_ramp};
use crate::support::{EARTH, Scratch, height, tile_heights, tool, try_height};

/// A system, the north-west corner of a grid in it, and the side of its cells.
const SYSTEMS: [(&str, [f64; 2], f64); 23] = [
    ("EPSG:32610", [580e3, 4070e3], 100.0),
    ("EPSG:32760", [818e3, 8150e3], 100.0),
    ("EPSG:26910", [580e3, 4070e3], 100.0),
    ("EPSG:26710", [580e3, 4070e3], 100.0),
    ("EPSG:4267", [-98.0, 39.0], 0.001),
    ("EPSG:23031", [430e3, 4580e3], 100.0),
    ("EPSG:27700", [400e3, 300e3], 100.0),
    ("EPSG:2154", [650e3, 6860e3], 100.0),
    ("EPSG:2227", [6000e3, 2100e3], 300.0),
    ("EPSG:3857", [-13580e3, 4410e3], 100.0),
    ("EPSG:3395", [1000e3, 7000e3], 100.0),
    ("EPSG:3395", [20036e3, -2000e3], 100.0),
    ("EPSG:21781", [650e3, 180e3], 100.0),
    ("EPSG:3031", [-1950.0, 1450.0], 100.0),
    ("EPSG:3413", [-200e3, -2000e3], 100.0),
    ("EPSG:3035", [4300e3, 3200e3], 100.0),
    ("EPSG:5070", [-1000e3, 2000e3], 100.0),
    ("EPSG:28992", [150e3, 450e3], 100.0),
    (
        "+proj=tmerc~+lon_0=9.5~+lat_0=20~+k=0.9999~+x_0=1000~+datum=WGS84~+units=ft",
        [9e4, 9e5],
        300.0,
    ),
    ("+proj=lcc~+lat_1=30~+lat_2=50~+lat_0=35~+lon_0=-100~+datum=NAD83", [2e5, 1e5], 100.0),
    ("+proj=stere~+lat_0=-90~+lat_ts=-65~+lon_0=20~+datum=WGS84", [2e5, 1e6], 100.0),
    ("+proj=merc~+lat_ts=40~+lon_0=-70~+datum=WGS84", [2e5, 3e6], 100.0),
    ("+proj=utm~+zone=33~+ellps=intl~+towgs84=-87,-98,-121", [5e5, 5e6], 100.0),
];

/// Checks some cells where GDAL says that `judge` has them. `allowed_cells` is how far off a cell
/// may lie.
fn assert_placed(
    scratch: &Scratch,
    dataset: &Dataset,
    judge: &str,
    allowed_cells: f32,
    case: &str,
) {
    let cells = [(3, 3), (36, 3), (3, 26), (36, 26), (19, 14), (20, 15)];
    let lines: String = cells.iter().map(|(column, row)| format!("{column}.5 {row}.5\n")).collect();
    let judge = scratch.path(judge).display().to_string();
    let places = tool("gdaltransform", ["-t_srs", "EPSG:4326", &judge], &lines);
    assert_eq!(places.lines().count(), cells.len());
    for ((column, row), line) in cells.into_iter().zip(places.lines()) {
        let place: Vec<f64> = line.split(' ').map(|number| number.parse().unwrap()).collect();
        let found = height(dataset, place[0], place[1]).unwrap_or(f32::NAN);
        assert!(
            (found - ramp(column, row).unwrap()).abs() <= 2.3 * allowed_cells,
            "{case}: {found} at {column}, {row}"
        );
    }
}

#[test]
fn a_grid_lies_where_proj_puts_it_however_its_system_is_written() {
    let scratch = with_ramp();
    for (system, [west, north], cell) in SYSTEMS {
        let corners = format!("{west} {north} {} {}", west + 40.0 * cell, north - 30.0 * cell);
        // The registry has several shifts for an old datum, which differ by some metres.
        let is_shifted = ["26710", "4267", "23031", "27700", "28992", "21781"]
            .iter()
            .any(|code| system.ends_with(code));
        for (format, name) in [("GTiff", "a.tif"), ("AAIGrid", "b.asc"), ("netCDF", "c.nc")] {
            // GDAL cannot write this one's projection there.
            if (system, format) == ("EPSG:21781", "netCDF") {
                continue;
            }
            scratch.run(&format!(
                "gdal_translate -of {format} -a_srs {system} -a_ullr {corners} @grid.asc @{name}"
            ));
            let (case, opened) = (format!("{system} in {name}"), scratch.open(scratch.input(name)));
            // An Esri .prj has no place for a shift of its own, and no other is made up for it.
            if system.contains("towgs84") && name == "b.asc" {
                _ = std::fs::remove_file(scratch.path("b.asc.aux.xml"));
                assert!(is_noted(&scratch.open(scratch.input(name)).unwrap(), "no shift"));
                continue;
            }
            let dataset = opened.unwrap_or_else(|error| panic!("{case}: {error}"));
            assert_placed(
                &scratch,
                &dataset,
                "a.tif",
                if is_shifted { 0.12 } else { 0.005 },
                &case,
            );
        }
    }
}

#[test]
fn a_rotated_grid_lies_where_gdal_puts_it() {
    let scratch = with_ramp();
    for (system, corners) in [
        ("EPSG:32610", "580000 4070000 583000 4072000 581500 4067500"),
        ("EPSG:4326", "179.9 10 180.2 10.1 180 9.8"),
    ] {
        scratch.run(&format!("gdal_translate -a_srs {system} @grid.asc @a.tif"));
        let [x, y, right_x, right_y, low_x, low_y] =
            corners.split(' ').map(|n| n.parse::<f64>().unwrap()).collect::<Vec<_>>()[..]
        else {
            panic!("{corners} are not three corners")
        };
        let transform = [
            x,
            (right_x - x) / 40.0,
            (low_x - x) / 30.0,
            y,
            (right_y - y) / 40.0,
            (low_y - y) / 30.0,
        ]
        .map(|n| n.to_string());
        scratch.write(
            "a.tif.aux.xml",
            format!(
                "<PAMDataset><GeoTransform>{}</GeoTransform></PAMDataset>",
                transform.join(",")
            ),
        );
        scratch.run("gdal_translate @a.tif @b.tif");
        for name in ["a.tif", "b.tif"] {
            assert_placed(
                &scratch,
                &scratch.open(scratch.input(name)).unwrap(),
                "b.tif",
                0.005,
                system,
            );
        }
    }
}

/// Tiles project a few samples and interpolate the rest, and the largest reach to where a
/// projection means nothing.
#[test]
fn tiles_of_every_size_show_a_projected_grid_in_its_place_and_nowhere_else() {
    let scratch = with_ramp();
    for (system, corners, [lon, lat]) in [
        ("EPSG:32610", "400000 4200000 600000 4050000", [-123.0, 37.3]),
        ("EPSG:32760", "720000 8200000 920000 8050000", [180.0, -17.0]),
        ("EPSG:3031", "-100000 75000 100000 -75000", [10.0, -89.9]),
    ] {
        scratch.run(&format!(
            "gdal_translate -a_srs {system} -a_ullr {corners} -a_nodata none @grid.asc @a.tif"
        ));
        let dataset = scratch.open(scratch.input("a.tif")).unwrap();
        for level in 0..10 {
            let (mut on_grid, samples) = (0, tile_heights(&dataset, [lon, lat], level, -500.0));
            for (map, height_m) in samples.into_iter().step_by(if level < 3 { 1 } else { 11 }) {
                let far = EARTH
                    .to_body(Place { map, height_m: 0.0 })
                    .distance(EARTH.to_body(Place::geodetic(lon, lat, 0.0)))
                    > 450e3;
                assert!(
                    !far || (height_m + 500.0).abs() < 0.01,
                    "{system} shows at {map} on level {level}"
                );
                if let Some(exact_m) = try_height(&dataset, map.x, map.y).unwrap() {
                    on_grid += 1;
                    assert!(
                        level < 4
                            || (height_m - exact_m).abs() < 0.5
                            || !(12.0..86.0).contains(&exact_m),
                        "{system}: {height_m}, not {exact_m}, on level {level}"
                    );
                }
            }
            assert!(on_grid > 0, "{system} on level {level}");
        }
    }
}

#[test]
fn an_unknown_system_is_named_with_how_to_give_another() {
    let scratch = with_ramp();
    scratch.assert_refused(
        scratch.input("grid.asc").with_crs("EPSG:99999"),
        Unplaced,
        &["EPSG:99999", "--crs"],
    );
    scratch.write("grid.prj", "LOCAL_CS[\"Site grid\"]");
    scratch.assert_refused(scratch.input("grid.asc"), Unplaced, &["Site grid", "--crs"]);
}

#[test]
fn a_geoid_lowers_its_own_layer_alone_and_must_cover_it() {
    let scratch = with_ramp();
    let geoid = "gdal_create -outsize 9 9 -ot Float32 -burn -34.5 -a_srs EPSG:4326";
    for (corners, name) in [
        ("-125 40 -120 35", "@west.tif"),
        ("-125 40 -120 35", "-of GTX @west.gtx"),
        ("0 40 5 35", "@east.tif"),
    ] {
        scratch.run(&format!("{geoid} -a_ullr {corners} {name}"));
    }
    let input = |geoid| scratch.input("grid.asc").with_crs("4326").with_geoid(scratch.path(geoid));
    for geoid in ["west.tif", "west.gtx"] {
        let dataset = scratch.open(input(geoid)).unwrap();
        super::assert_ramp(&dataset, |cell| cell + 34.5, geoid);
        let outside = tile_heights(&dataset, [-122.7, 36.6], 10, -20.0);
        assert!(outside.iter().all(|(_, height_m)| (height_m + 20.0).abs() < 1e-3));
    }
    scratch.assert_refused(input("east.tif"), Unsupported, &["east.tif", "does not cover"]);
}

#[test]
fn a_sample_of_the_registry_lies_where_proj_puts_it_in_every_form() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/sweep_registry.py");
    let printed = tool("python3", [script, env!("CARGO_BIN_EXE_fathom"), "--every", "61"], "");
    let counts: serde_json::Value = serde_json::from_str(&printed).unwrap();
    let mut forms = counts.as_object().unwrap().values();
    assert!(forms.all(|verdicts| verdicts["as PROJ"].as_u64() > Some(40)), "{printed}");
}

#[test]
fn a_shift_is_used_only_in_the_region_that_it_was_made_for() {
    let scratch = with_ramp();
    let nad27 = |west: f64, south: f64| {
        let bounds = bevy_fathom::geo::MapRect::new(west, south, west + 0.4, south + 0.3);
        scratch.open(scratch.input("grid.asc").with_crs("EPSG:4267").with_bounds(bounds)).unwrap()
    };
    assert!(is_noted(&nad27(-98.0, 39.0), "good to") && is_noted(&nad27(-150.0, 10.0), "no shift"));
}
