//! Tables of heights, as pandas, GIS programs and spreadsheets write them.

use bevy_fathom::source::SourceErrorKind::*;

use super::is_noted;
use crate::support::{Scratch, height};

/// Five points by four. `row` has `{n}` for a point's number, and `{x}`, `{y}` and `{z}`, which is
/// written by `z` from 1,020 and up.
fn table(header: &str, row: &str, z: impl Fn(u32) -> String) -> String {
    let point = |n: u32| {
        (row.replace("{n}", &n.to_string()).replace("{z}", &z(1_020 + n * 7 % 20)))
            .replace("{x}", &format!("10.{}", n % 5))
            .replace("{y}", &format!("45.{}", n / 5))
            + "\n"
    };
    header.to_owned() + &(0..20).map(point).collect::<String>()
}

#[test]
fn the_heights_are_found_beside_indices_units_and_other_columns() {
    let scratch = Scratch::new();
    for (header, row, factor) in [
        (",lon,lat,elev\n", "{n},{x},{y},{z}.5", 1.0),
        ("Unnamed: 0,x,y,band_1\n", "{n},{x},{y},{z}.5", 1.0),
        ("OBJECTID,pointid,grid_code,POINT_X,POINT_Y\n", "{n},{n},{z}.5,{x},{y}", 1.0),
        ("lon,lat,id,z\n", "{x},{y},{n},{z}.5", 1.0),
        ("lat;lon;uncertainty;Height\n", "{y};{x};0.3;{z}.5", 1.0),
        ("", "{n} {x} {y} {z}.5", 1.0),
        ("latitude,longitude,altitude\ndegrees_north,degrees_east,m\n", "{y},{x},{z}.5", 1.0),
        ("lon,lat,elevation\ndeg,deg,ft\n", "{x},{y},{z}.5", 0.3048),
        ("lon,lat,elev_ft\n", "{x},{y},{z}.5", 0.3048),
        ("lon,lat,elev_mm\n", "{x},{y},{z}.5", 0.001),
        ("# Units: feet\nlon,lat,z\n", "{x},{y},{z}.5", 0.3048),
        ("lon,lat,z,unit\n", "{x},{y},{z}.5,ft", 0.3048),
        ("X,Y,Z,Tiefe\n", "{x},{y},0,{z}.5", -1.0),
        ("y,x,band,spatial_ref,band_data\n", "{y},{x},1,0,{z}.5", 1.0),
        ("0,1,2\n", "{x},{y},{z}.5", 1.0),
        ("Lon\tLat\tDepth (fathoms)\n", "{x}\t{y}\t{z}.5", -1.8288),
    ] {
        let path = scratch.write("a.csv", table(header, row, |z| z.to_string()));
        let dataset = scratch.open(scratch.input("a.csv").with_crs("4326"));
        let dataset = dataset.unwrap_or_else(|error| panic!("{header}: {error}"));
        let found_m = height(&dataset, 10.2, 45.1).unwrap();
        assert!((found_m - 1_029.5 * factor).abs() < 0.01, "{header}: {found_m} in {path:?}");
    }
}

#[test]
fn a_mark_between_thousands_ends_no_number() {
    let scratch = Scratch::new();
    let grouped = |z: u32| format!("{},{:03}.0", z / 1_000, z % 1_000);
    for (header, row) in [("lon,lat,z\n", "{x},{y},\"{z}\""), ("lon\tlat\tz\n", "{x}\t{y}\t{z}")] {
        let dataset = scratch.open(scratch.write("a.csv", table(header, row, grouped))).unwrap();
        assert_eq!(height(&dataset, 10.2, 45.1), Some(1_029.0), "{header}");
    }
    let unquoted = scratch.write("a.csv", table("lon,lat,z\n", "{x},{y},{z}", grouped));
    scratch.assert_refused(unquoted, Damaged, &["line 2", "fields"]);
}

#[test]
fn a_choice_among_columns_is_noted_or_asked_for() {
    let scratch = Scratch::new();
    let write =
        |header| scratch.write("a.csv", table(header, "{x},{y},{n}.5,{z}", |z| z.to_string()));
    scratch.assert_refused(write("lon,lat,a,b\n"), Unsupported, &["--variable", "a, b"]);
    for name in ["B", "4"] {
        let dataset = scratch.open(scratch.input("a.csv").with_variable(name)).unwrap();
        assert_eq!(height(&dataset, 10.2, 45.1), Some(1_029.0));
    }
    let dataset = scratch.open(write("lon,lat,smoothed_elev,elev\n")).unwrap();
    assert!(height(&dataset, 10.2, 45.1) == Some(1_029.0) && is_noted(&dataset, "column elev "));
}

#[test]
fn degrees_west_and_south_are_negative_and_a_header_alone_is_refused() {
    let scratch = Scratch::new();
    for header in ["Longitude (W),Latitude (S),z\n", "lon,lat,z\ndegrees_west,degrees_south,m\n"] {
        let path = scratch.write("a.csv", table(header, "{x},{y},{z}", |z| z.to_string()));
        assert_eq!(height(&scratch.open(path).unwrap(), -10.2, -45.1), Some(1_029.0), "{header}");
    }
    scratch.assert_refused(scratch.write("a.csv", "lon,lat,z\n"), Unsupported, &["a.csv"]);
}
