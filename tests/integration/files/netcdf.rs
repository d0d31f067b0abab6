use bevy_fathom::source::{Dataset, SourceErrorKind::*};

use super::{assert_ramp, with_ramp};
use crate::support::{Scratch, height, sequence};

/// `cdl` is what goes between the braces of a file for `ncgen`.
pub fn make(scratch: &Scratch, kind: &str, cdl: &str) {
    scratch.write("a.cdl", format!("netcdf a {{ {cdl} }}"));
    scratch.run(&format!("ncgen -k {kind} -o @a.nc @a.cdl"));
}

pub const AXES: &str =
    r#"double lon(lon); lon:units = "degrees_east"; float lat(lat); lat:units = "degrees_north";"#;

#[test]
fn every_version_and_row_order_reads_the_same() {
    let scratch = with_ramp();
    for options in [
        "-co FORMAT=NC",
        "-co FORMAT=NC2 -ot Float64",
        "-co FORMAT=NC4 -co COMPRESS=DEFLATE -ot Int16",
        "-co FORMAT=NC4C -co WRITE_BOTTOMUP=NO -ot Float32",
        "-ot Byte",
        "-a_ullr 237.6 36.8 238 36.5",
    ] {
        scratch
            .run(&format!("gdal_translate -of netCDF -a_srs EPSG:4326 {options} @grid.asc @a.nc"));
        assert_ramp(&scratch.open(scratch.input("a.nc")).unwrap(), |cell| cell, options);
    }
}

#[test]
fn the_conventions_of_gmt_gebco_and_cf_are_followed() {
    let dimensions = "dimensions: lon = 3; lat = 2; time = 1; variables:";
    let cases = [
        // Across the antimeridian, in both of the ways that it is written.
        (
            "short elevation(lat, lon); data: lon = 179, 180, 181; lat = 10, 11; elevation = 1, 2, 3, 4, 5, 6;",
            [3.0, 4.0],
        ),
        (
            "short z(lat, lon); data: lon = 179, -180, -179; lat = 11, 10; z = 4, 5, 6, 1, 2, 3;",
            [3.0, 4.0],
        ),
        (
            "float z(lon, lat); data: lon = 179, 180, 181; lat = 10, 11; z = 1, 4, 2, 5, 3, 6;",
            [3.0, 4.0],
        ),
        (
            "float z(time, lat, lon); byte tid(lat, lon); data: lon = 181, 180, 179; lat = 10, 11; z = 3, 2, 1, 6, 5, 4;",
            [3.0, 4.0],
        ),
        (
            r#"short h(lat, lon); h:scale_factor = 0.5; h:add_offset = 10.; h:positive = "down"; h:units = "fathoms"; data: lon = 179, 180, 181; lat = 10, 11; h = 0, 0, 0, 20, 0, 0;"#,
            [-18.29, -36.58],
        ),
    ];
    let scratch = Scratch::new();
    for ((body, expected), kind) in
        cases.into_iter().flat_map(|case| ["classic", "nc4", "cdf5"].map(|kind| (case, kind)))
    {
        make(&scratch, kind, &format!("{dimensions} {AXES} {body}"));
        let dataset = scratch
            .open(scratch.input("a.nc"))
            .unwrap_or_else(|error| panic!("{kind} {body}: {error}"));
        assert_eq!(
            [height(&dataset, -179.0, 10.0), height(&dataset, 179.0, 11.0)],
            expected.map(Some),
            "{kind} {body}"
        );
    }
}

#[test]
fn the_first_layout_of_gmt_reads_under_either_registration() {
    let scratch = Scratch::new();
    for (node_offset, [lon, lat]) in [(0, [16.0, 20.0]), (1, [15.0, 21.0])] {
        let cdl = format!(
            r#"dimensions: side = 2; xysize = 6; variables: double x_range(side); double y_range(side); int dimension(side);
            float z(xysize); z:node_offset = {node_offset}; :source = "\n\tProjection: Geographic\n";
            data: x_range = 10, 16; y_range = 20, 24; dimension = 3, 2; z = 1, 2, 3, 4, 5, 6;"#
        );
        make(&scratch, "classic", &cdl);
        assert_eq!(height(&scratch.open(scratch.input("a.nc")).unwrap(), lon, lat), Some(6.0));
    }
}

#[test]
fn a_projection_is_read_from_cf_parameters_or_from_mb_system_s_remark() {
    let scratch = Scratch::new();
    let mapping = r#"z:grid_mapping = "m"; int m; m:grid_mapping_name = "transverse_mercator"; m:longitude_of_central_meridian = -123.;
        m:scale_factor_at_central_meridian = 0.9996; m:false_easting = 500000.;"#;
    for naming in
        [mapping, r#":description = "\n\tProjection: UTM10N\n\tGrid created by mbgrid";"#, ""]
    {
        let cdl = format!(
            "dimensions: x = 2; y = 2; variables: double x(x); double y(y); float z(y, x); {naming} data: x = 500000, 500100; y = 0, 100; z = 7, 8, 9, 10;"
        );
        make(&scratch, "nc4", &cdl);
        match naming {
            "" => {
                scratch.assert_refused(scratch.input("a.nc"), Unplaced, &["no coordinate system"])
            }
            _ => assert_eq!(
                height(&scratch.open(scratch.input("a.nc")).unwrap(), -123.0, 0.0),
                Some(7.0)
            ),
        }
    }
}

#[test]
fn what_is_ambiguous_or_out_of_order_is_named() {
    let scratch = Scratch::new();
    let start = format!(
        "dimensions: lon = 3; lat = 2; variables: {AXES} float a(lat, lon); float b(lat, lon); data: lat = 1, 2; b = 1, 2, 3, 4, 5, 6;"
    );
    make(&scratch, "classic", &format!("{start} lon = 1, 2, 3;"));
    scratch.assert_refused(scratch.input("a.nc"), Unsupported, &["`--variable`", "a, b"]);
    assert_eq!(
        height(&scratch.open(scratch.input("a.nc").with_variable("b")).unwrap(), 2.0, 2.0),
        Some(5.0)
    );
    assert_eq!(
        height(&scratch.open(scratch.input("a.nc").with_variable("a")).unwrap(), 2.0, 2.0),
        None
    );
    make(&scratch, "classic", &format!("{start} lon = 1, 9, 2;"));
    scratch.assert_refused(scratch.input("a.nc").with_variable("b"), Damaged, &["lon", "in order"]);
}

#[test]
fn a_cut_file_is_an_error_and_a_corrupt_one_never_panics() {
    let (scratch, mut next) = (with_ramp(), sequence(3));
    for format in ["NC", "NC4 -co COMPRESS=DEFLATE"] {
        scratch.run(&format!(
            "gdal_translate -of netCDF -a_srs EPSG:4326 -co FORMAT={format} @grid.asc @a.nc"
        ));
        let bytes = std::fs::read(scratch.path("a.nc")).unwrap();
        for _ in 0..200 {
            let at = 8 + (next() * (bytes.len() - 16) as f64) as usize;
            assert!(
                Dataset::from_bytes(&bytes[..at]).is_err_and(|error| error.kind() != Failed),
                "{format} cut at {at}"
            );
            let mut corrupt = bytes.clone();
            corrupt[at % 2_000] = (next() * 256.0) as u8;
            assert!(
                !Dataset::from_bytes(corrupt).is_err_and(|error| error.kind() == Failed),
                "{format} at {at}"
            );
        }
    }
}

#[test]
fn cells_lie_at_their_own_coordinates_however_uneven() {
    let scratch = Scratch::new();
    let cells: Vec<_> = (0..20).map(|n| (n * 7 % 20 * 10).to_string()).collect();
    let (lons, lats) = ([1.0, 1.1, 1.3, 1.7, 2.5], [60.0, 60.5, 60.75, 60.875]);
    let data = format!("lon = {lons:?}; lat = {lats:?}; z = {};", cells.join(","));
    let cdl =
        format!("dimensions: lon = 5; lat = 4; variables: {AXES} float z(lat, lon); data: {data}");
    make(&scratch, "nc4", &cdl.replace(['[', ']'], ""));
    let dataset = scratch.open(scratch.input("a.nc")).unwrap();
    for (n, cell) in cells.iter().enumerate() {
        assert_eq!(height(&dataset, lons[n % 5], lats[n / 5]), cell.parse().ok(), "cell {n}");
    }
}
