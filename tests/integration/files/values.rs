//! What a grid's numbers mean: which way they point, and which of them are no ground.

use bevy_fathom::source::{Dataset, Input};

use super::{
    assert_ramp, is_noted,
    netcdf::{AXES, make},
    with_ramp,
};
use crate::support::{Scratch, height};

/// A NetCDF grid of three cells by two, from 1° to 3° E and 1° to 2° N.
fn netcdf(scratch: &Scratch, name: &str, attributes: &[&str], cells: &str) -> Input {
    let attributes: String = attributes.iter().map(|own| format!("{name}:{own};")).collect();
    let variables = format!("{AXES} float {name}(lat, lon); {attributes}");
    let data = format!("lon = 1, 2, 3; lat = 1, 2; {name} = {cells};");
    let cdl = format!("dimensions: lon = 3; lat = 2; variables: {variables} data: {data}");
    make(scratch, "classic", &cdl);
    scratch.input("a.nc")
}

#[test]
fn depths_are_told_by_their_names_and_units_and_never_turned_twice() {
    let (scratch, down, up) =
        (Scratch::new(), "50, 60, 70, 80, 90, 99", "-50, -60, -70, -8, -9, 3");
    for (name, attribute, cells) in [
        ("h", r#"standard_name = "sea_floor_depth_below_geoid""#, down),
        ("deptho", r#"standard_name = "sea_floor_depth_below_sea_surface""#, down),
        ("z", r#"units = "meters below sea level""#, down),
        ("z", r#"positive = "down""#, down),
        ("depth", r#"units = "m""#, down),
        ("depth", r#"units = "m""#, up),
        ("z", r#"long_name = "Bathymetry""#, up),
        ("elevation", r#"standard_name = "height_above_mean_sea_level""#, up),
    ] {
        let dataset = scratch.open(netcdf(&scratch, name, &[attribute], cells)).unwrap();
        assert_eq!(height(&dataset, 2.0, 1.0), Some(-60.0), "{name} {attribute} {cells}");
        if !name.starts_with("depth") {
            scratch.run("gdal_translate -a_srs EPSG:4326 @a.nc @a.tif");
            let converted = scratch.open(scratch.input("a.tif")).unwrap();
            assert_eq!(height(&converted, 2.0, 1.0), Some(-60.0), "{attribute} in a GeoTIFF");
        }
    }
    let unsure = scratch.open(netcdf(&scratch, "bathymetry", &[], down)).unwrap();
    assert!(height(&unsure, 2.0, 1.0) == Some(60.0) && is_noted(&unsure, "--depths"));
}

#[test]
fn a_vertical_system_gives_the_direction_the_unit_and_the_datum() {
    let scratch = with_ramp();
    let open = |system: &str| scratch.open(scratch.input("grid.asc").with_crs(system)).unwrap();
    // MSL depth, MLLW depth, LAT depth, NAVD88 depth in survey feet, and a depth of 2020's.
    for (code, factor) in [(5715, -1.0), (5866, -1.0), (5861, -1.0), (6358, -0.3048), (9672, -1.0)]
    {
        assert_ramp(&open(&format!("EPSG:4326+{code}")), |cell| cell * factor, &code.to_string());
    }
    for (code, is_ellipsoidal) in [(4979, true), (6319, true), (7912, true), (4326, false)] {
        assert_eq!(is_noted(&open(&format!("EPSG:{code}")), "ellipsoid"), is_ellipsoidal, "{code}");
    }
}

#[test]
fn fill_that_is_not_declared_is_a_hole_with_a_note() {
    let scratch = with_ramp();
    for (kind, mark) in [
        ("Int16", "-9999"),
        ("Int16", "-32768"),
        ("UInt16", "65535"),
        ("Float32", "-32767"),
        ("Float32", "-9999.9"),
        ("Int16", "-8888"),
        ("Float32", "-88888"),
    ] {
        let warp = format!("gdalwarp -overwrite -s_srs EPSG:4326 -ot {kind} -dstnodata {mark}");
        scratch.run(&format!("{warp} @grid.asc @declared.tif"));
        scratch.run("gdal_translate -a_nodata none @declared.tif @a.tif");
        let dataset = scratch.open(scratch.input("a.tif")).unwrap();
        assert_ramp(&dataset, |cell| cell, mark);
        assert!(is_noted(&dataset, mark), "{mark}");
        let kept = scratch.open(scratch.input("a.tif").with_nodata(0.0)).unwrap();
        assert_eq!(height(&kept, -122.225, 36.755), mark.parse().ok());
    }
}

#[test]
fn a_trench_keeps_the_depth_that_others_use_as_fill() {
    let scratch = Scratch::new();
    let cells = "-9700, -9999, -10920, -9500, -9999, -10400";
    let dataset = scratch.open(netcdf(&scratch, "z", &[], cells)).unwrap();
    assert_eq!([2.0, 3.0].map(|lon| height(&dataset, lon, 1.0)), [-9_999.0, -10_920.0].map(Some));
}

#[test]
fn every_way_in_which_netcdf_marks_a_hole_counts() {
    let scratch = Scratch::new();
    let row = |dataset: Dataset| [1.0, 2.0, 3.0].map(|lon| height(&dataset, lon, 1.0));
    for attributes in [
        &["valid_range = 0.f, 100.f"][..],
        &["valid_min = 0.f", "valid_max = 100.f"],
        &["missing_value = -5.f, 300.f"],
        &["missing_value = -5.f", "_FillValue = 300.f"],
    ] {
        let dataset = scratch.open(netcdf(&scratch, "z", attributes, "-5, 7, 300, 1, 2, 3"));
        assert_eq!(row(dataset.unwrap()), [None, Some(7.0), None], "{attributes:?}");
    }
}

#[test]
fn the_zeros_around_a_warped_grid_are_pointed_out() {
    let scratch = with_ramp();
    let deep = "-a_srs EPSG:4326 -a_nodata none -scale 0 100 -1000 -900";
    scratch.run(&format!("gdal_translate {deep} @grid.asc @deep.tif"));
    scratch.run("gdalwarp -te -122.5 36.4 -121.9 36.9 @deep.tif @a.tif");
    let is_doubted = |name| is_noted(&scratch.open(scratch.input(name)).unwrap(), "--nodata 0");
    assert!(is_doubted("a.tif") && !is_doubted("deep.tif"));
}

#[test]
fn the_volcanoes_of_mars_are_no_fill() {
    let Some(data) = crate::support::reference_data() else { return };
    let output = crate::support::fathom(&data, "info planet/mars_mola_4ppd.tif");
    let printed = [output.stdout, output.stderr].concat();
    let printed = String::from_utf8_lossy(&printed);
    assert!(output.status.success() && !printed.contains("holes"), "{printed}");
}
