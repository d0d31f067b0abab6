//! What a game needs to open whatever is dropped on it.

use bevy_fathom::{
    geo::MapRect,
    prelude::*,
    source::{Dataset, InputKind},
};

use crate::support::{EARTH, Scratch, hills_asc};

#[test]
fn a_files_kind_is_told_from_its_content() {
    let scratch = Scratch::new();
    for (text, kind) in [
        (&*hills_asc(10.0, 45.0, 4), InputKind::Dataset),
        ("10 45 1\n11 45 2\n10 46 3\n11 46 4\n", InputKind::Dataset),
        ("version = 1\n[[heights]]\npath = \"a.tif\"\n", InputKind::Scene),
        ("time,lat,lon\n2024-03-04T10:00:00Z,36.75,-122.05\n", InputKind::Log),
        ("time_s,lon,lat,height_m,heading_deg,pitch_deg\n0,1,2,3,4,5\n", InputKind::Tour),
        ("{ \"type\": \"Point\", \"coordinates\": [1, 2] }", InputKind::GeoJson),
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", InputKind::Model),
    ] {
        let windows = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
        let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), windows.as_bytes(), &utf16] {
            assert_eq!(InputKind::of(scratch.write("file", bytes)), kind, "{bytes:?}");
        }
    }
    assert_eq!(InputKind::of(scratch.path("missing.toml")), InputKind::Dataset);
}

#[test]
fn a_binary_file_is_not_taken_for_the_table_that_its_header_resembles() {
    let scratch = Scratch::new();
    for (table, kind) in [
        ("name,lon,lat\nA,1,2\nB,3,4\n", InputKind::Stations),
        ("time,lat,lon\n2024-03-04T10:00:00Z,36.75,-122.05\n", InputKind::Log),
    ] {
        assert_eq!(InputKind::of(scratch.write("file", table)), kind);
        let grid = format!("CDF\x01\0\0\0\0\0\0\0\n{table}");
        assert_eq!(InputKind::of(scratch.write("file", &grid)), InputKind::Dataset);
        assert_eq!(InputKind::of_start("file", grid.as_bytes()), InputKind::Dataset);
    }
}

#[test]
fn the_data_chooses_the_planet_or_a_flat_world_that_holds_it() {
    let scratch = Scratch::new();
    let path = scratch.write_grid("a.asc", hills_asc(10.0, 45.0, 4));
    let open = |input: Input| scratch.open(input).unwrap();
    let earth = open(Input::new(&path));
    let mars = open(Input::new(&path).with_crs("+proj=longlat +R=3396190"));
    let flat = |bounds| open(Input::new(&path).with_crs("flat").with_bounds(bounds));
    let flats =
        [MapRect::new(0.0, 0.0, 50.0, 50.0), MapRect::new(-400.0, 0.0, 0.0, 90.0)].map(flat);

    assert_eq!(Dataset::shape_for([]), Ok(EARTH));
    assert_eq!(Dataset::shape_for([&earth]), Ok(EARTH));
    assert_eq!(Dataset::shape_for([&mars]), Ok(Shape::Planet(Ellipsoid::sphere(3_396_190.0))));
    assert_eq!(Dataset::shape_for(&flats), Ok(Shape::Flat { size_m: 800.0 }));
    for other in [&mars, &flats[0]] {
        let error = Dataset::shape_for([&earth, other]).unwrap_err().to_string();
        assert!(error.contains("a.asc") && error.contains("6378137 m"), "{error}");
    }
}
