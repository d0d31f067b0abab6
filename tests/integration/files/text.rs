//! Esri ASCII grids and gridded XYZ.

use std::io::Write;

use bevy_fathom::source::SourceErrorKind::*;

use super::{assert_ramp, with_ramp};
use crate::support::{Scratch, height};

/// The same text as editors and spreadsheets save it.
fn saved_otherwise(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(text.as_bytes()).unwrap();
    vec![
        ("as it is", text.into()),
        ("byte-order mark and CRLF", format!("\u{FEFF}{}", text.replace('\n', "\r\n")).into()),
        ("UTF-16", format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("CR", text.replace('\n', "\r").into()),
        ("capitals", text.to_uppercase().into()),
        ("tabs", text.replace(' ', "\t").into()),
        ("blank lines", format!("\n\n{}\u{1A}", text.replace('\n', " \n\n  ")).into()),
        ("decimal commas", text.replace('.', ",").into()),
        ("gzip", packed.finish().unwrap()),
    ]
}

#[test]
fn an_ascii_grid_reads_the_same_however_it_was_saved() {
    let scratch = with_ramp();
    let text = std::fs::read_to_string(scratch.path("grid.asc")).unwrap().replace(" 5 ", " 5.0 ");
    let (header, cells) = text.split_at(text.find("0 1 2").unwrap());
    let centred = text
        .replace("xllcorner -122.4", "xllcenter -122.395")
        .replace("yllcorner 36.5", "yllcenter 36.505");
    let wrapped = header.to_owned() + &cells.replace('\n', "").replace("7 ", "7\n");
    let oblong = text.replace("cellsize 0.01", "dy 0.01\ndx 0.01");
    let prj = scratch.run("gdalsrsinfo -o wkt_esri EPSG:4326");
    scratch.write("a.PRJ", format!("\u{FEFF}{prj}"));
    for (case, bytes) in
        [&text, &centred, &wrapped, &oblong].into_iter().flat_map(|text| saved_otherwise(text))
    {
        let dataset = scratch
            .open(scratch.write("a.txt", bytes))
            .unwrap_or_else(|error| panic!("{case}: {error}"));
        assert_ramp(&dataset, |cell| cell, case);
    }
}

#[test]
fn a_bad_ascii_grid_is_refused_with_its_line() {
    let (scratch, header) = (Scratch::new(), "xllcorner 0\nyllcorner 0\ncellsize 1\nncols 2\n");
    for (rest, kind, words) in [
        ("nrows 2\n1 2\n3 x4\n", Damaged, ["line 7", "x4"]),
        ("nrows 2\n1 2\n3\n", Damaged, ["truncated", "3 values"]),
        ("nrows 2\n1 2\n3 4\n5\n", Damaged, ["line 8", "more values"]),
        ("nrows 2\n1.5 2\n3,000 4\n", Damaged, ["line 7", "decimal comma"]),
        ("nrows two\n", Damaged, ["line 5", "nrows"]),
        ("1 2\n", Damaged, ["no nrows", "header"]),
        ("nrows 2000000\nncols 2000000\n1\n", TooLarge, ["limit", "gdal_translate"]),
    ] {
        scratch.write("a.asc", format!("{header}{rest}"));
        scratch.assert_refused(scratch.input("a.asc").with_crs("EPSG:4326"), kind, &words);
    }
}

#[test]
fn xyz_reads_the_same_in_any_order_and_however_it_was_saved() {
    let scratch = with_ramp();
    let text =
        scratch.run("gdal_translate -q -of XYZ -co DECIMAL_PRECISION=3 @grid.asc /vsistdout/");
    let mut lines: Vec<&str> = text.lines().filter(|line| !line.contains(" 111")).collect();
    lines.sort_by_key(|line| line.bytes().rev().collect::<Vec<_>>());
    let shuffled = lines.join("\n");
    let swapped = lines
        .iter()
        .map(|line| line.split(' ').rev().collect::<Vec<_>>().join(";") + "\n")
        .collect::<String>();
    let mut cases = saved_otherwise(&format!("# a survey\nx y z\n{shuffled}"));
    cases.extend(saved_otherwise(&format!("Survey\nHeight (m);Latitude;Longitude\n{swapped};;\n")));
    cases.extend([
        ("commas", shuffled.replace(' ', ",").into()),
        ("commas and spaces", shuffled.replace(' ', ", ").into()),
    ]);
    for (case, bytes) in cases {
        scratch.write("a.xyz", bytes);
        let dataset = scratch
            .open(scratch.input("a.xyz").with_crs("EPSG:4326"))
            .unwrap_or_else(|error| panic!("{case}: {error}"));
        assert_ramp(&dataset, |cell| cell, case);
    }
}

#[test]
fn xyz_says_what_it_assumed_and_refuses_what_is_not_a_grid() {
    let scratch = Scratch::new();
    // Steps of a twelfth of a degree, rounded in print.
    let point = |n: u32| {
        format!("{:.3},{:.3},{}\n", f64::from(n % 500) / 12.0, f64::from(n / 500) / 12.0, n % 500)
    };
    let dataset = scratch
        .open(scratch.write(
            "a.csv",
            format!("lon,lat,depth_ft\n{}", (0..2_000).map(point).collect::<String>()),
        ))
        .unwrap();
    assert_eq!(
        (height(&dataset, 25.0, 0.25), dataset.description().notes.len()),
        (Some(-91.44), 2)
    );

    for (text, kind, words) in [
        ("0 0 1\n1 0 1\n0.37 1 1\n900.2 3.3 1\n", Unsupported, ["regular grid", "--grid"]),
        ("0 0 1\n1 0 1\n0 1 1\n0 0 2\n", Unsupported, ["line 4", "second height"]),
        ("0 0 1O\n1 0 1\n0 1 1\n1 1 1\n", Damaged, ["line 1", "not a number"]),
        ("lon,lat,depth\n", Unsupported, ["no rows", "height"]),
        ("0 1\n1 2\n", Unsupported, ["three numbers", "north"]),
        ("0 0 1\n1 0\n", Damaged, ["line 2", "fields"]),
        ("0,5,0,5,1,25\n1,5,0,5,2,25\n", Damaged, ["line 1", "decimal"]),
    ] {
        scratch.assert_refused(scratch.write("a.xyz", text), kind, &words);
    }
}

#[test]
fn xyz_may_be_quoted_and_cross_the_antimeridian_and_an_unmarked_hole_is_pointed_out() {
    let scratch = Scratch::new();
    let point = |n: usize| {
        format!(
            "\"{}\",\"{}.0\",\"{}\"\n",
            [178, 179, -180, -179][n % 4],
            n / 4,
            [1, 2, 3, 4, 1, 2, 3, -9_999][n]
        )
    };
    let text =
        format!("\"POINT_X\",\"POINT_Y\",\"POINT_Z\"\n{}", (0..8).map(point).collect::<String>());
    scratch.write("a.csv", text);
    let dataset = scratch.open(scratch.input("a.csv").with_crs("EPSG:4326")).unwrap();
    assert_eq!([179.0, -179.0].map(|lon| height(&dataset, lon, 0.0)), [Some(2.0), Some(4.0)]);
    assert!(
        dataset.description().bounds.size().x == 4.0
            && dataset.description().notes[0].contains("-9999")
    );
    scratch.assert_refused(
        scratch.input("a.csv").with_band(2),
        Unsupported,
        &["`band`", "GeoTIFF"],
    );
}
