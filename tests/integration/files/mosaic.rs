use bevy_fathom::source::SourceErrorKind::*;

use super::{assert_ramp, with_ramp};
use crate::support::{height, tile_heights};

#[test]
fn a_grid_cut_into_files_of_any_format_is_the_same_ground_as_the_whole() {
    let scratch = with_ramp();
    scratch.write("parts/deeper/README.txt", "Four parts of one grid.");
    for (window, name) in [
        ("0 0 40 30", "whole.tif"),
        ("0 0 20 15", "parts/a.tif"),
        ("19 0 21 15", "parts/b.tif"),
        ("0 15 20 15", "parts/deeper/c.asc"),
        ("20 15 20 15", "parts/d.nc"),
    ] {
        scratch.run(&format!("gdal_translate -a_srs EPSG:4326 -srcwin {window} @grid.asc @{name}"));
    }
    let [whole, parts] =
        ["whole.tif", "parts"].map(|name| scratch.open(scratch.input(name)).unwrap());
    assert_ramp(&parts, |cell| cell, "parts");
    assert_eq!(parts.description().format, "mosaic of 4 files");
    for level in [6, 9, 12] {
        let [whole, parts] =
            [&whole, &parts].map(|dataset| tile_heights(dataset, [-122.2, 36.65], level, -300.0));
        assert!(whole.iter().zip(parts).all(|(a, b)| (a.1 - b.1).abs() < 0.01), "level {level}");
    }
    scratch.write("parts/e.tif", "not a grid");
    scratch.assert_refused(scratch.input("parts"), Unsupported, &["parts", "e.tif"]);
}

#[test]
fn files_on_other_grids_keep_their_own_values_and_the_finest_lies_on_top() {
    let scratch = with_ramp();
    scratch.write("parts/notes.md", "");
    for (rest, name) in [
        ("9 9 -burn 900 -a_ullr -122.0 36.8 -121.97 36.77", "a.tif"),
        ("3 3 -burn -70 -a_ullr -123 37 -121 36", "z.tif"),
    ] {
        scratch
            .run(&format!("gdal_create -a_srs EPSG:4326 -ot Int16 -outsize {rest} @parts/{name}"));
    }
    scratch.run("gdal_translate -a_srs EPSG:4326 @grid.asc @parts/m.tif");
    let parts = scratch.open(scratch.input("parts")).unwrap();
    assert_eq!(
        [-122.005, -121.99, -121.5].map(|lon| height(&parts, lon, 36.785)),
        [41.0, 900.0, -70.0].map(Some)
    );
    let beside = tile_heights(&parts, [-122.01, 36.785], 14, 0.0);
    assert!(
        beside.iter().all(|(_, height_m)| (39.0..43.0).contains(height_m)),
        "an apron spoils a neighbour"
    );
}

#[test]
fn products_that_lie_beside_a_grid_are_not_taken_for_parts_of_it() {
    let scratch = with_ramp();
    scratch.write("parts/notes.md", "");
    scratch.run("gdal_translate -a_srs EPSG:4326 @grid.asc @parts/dem.tif");
    scratch.run("gdaldem hillshade @parts/dem.tif @parts/shade.tif");
    let parts = scratch.open(scratch.input("parts")).unwrap();
    assert_ramp(&parts, |cell| cell, "beside a hillshade");
    assert!(parts.description().notes.iter().any(|note| note.contains("shade.tif")));
    scratch.run("gdaldem slope @parts/dem.tif @parts/slope.tif");
    scratch.assert_refused(scratch.input("parts"), Unsupported, &["dem.tif", "slope.tif"]);
}

#[test]
fn a_crowd_of_grids_on_no_lattice_keeps_each_one_s_heights_and_has_no_seam() {
    use bevy_fathom::{
        geo::Place,
        source::{SampleGrid, SourceStack},
    };

    use crate::support::{EARTH, Scratch, hills_asc, sequence, tile_heights, try_height};

    let (scratch, mut next) = (Scratch::new(), sequence(4));
    for n in 0..30 {
        let [west, south] =
            [n % 6, n / 6].map(|step| 10.0 + 0.05 * f64::from(step) + 0.01 * next());
        scratch.write_grid(&format!("all/{n}.asc"), hills_asc(west, south, 12));
    }
    let (dataset, mut on_data) = (scratch.open(scratch.input("all")).unwrap(), 0);
    for (map, height_m) in tile_heights(&dataset, [10.1, 10.1], 9, 0.0).into_iter().step_by(7) {
        if let Some(own_m) = try_height(&dataset, map.x, map.y).unwrap() {
            assert!((own_m - height_m).abs() < 0.5, "{own_m} and {height_m} at {map}");
            on_data += 1;
        }
    }
    assert!(on_data > 100, "{on_data}");

    // A grid too small to be cropped has the same samples.
    let layers = SourceStack::new().with(dataset.heights().unwrap());
    let tile = EARTH.tile_at(Place::geodetic(10.1, 10.1, 0.0), 9);
    let grid = SampleGrid::tile(EARTH, tile, 128);
    let whole_m = layers.sample(&grid).unwrap();
    for first in (0..64).map(|n| bevy::math::UVec2::new(n % 8, n / 8) * 16) {
        for (n, own_m) in (0..).zip(layers.sample(&grid.part(first, 16)).unwrap()) {
            let other_m = whole_m[((first.y + n / 17) * 129 + first.x + n % 17) as usize];
            assert!((own_m - other_m).abs() < 0.5, "{own_m} and {other_m} from {first}");
        }
    }
}
