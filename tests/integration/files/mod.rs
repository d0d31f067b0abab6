//! Readers against files that GDAL and the NetCDF library write, and values that those read.

mod containers;
mod findings;
mod geotiff;
mod heightmaps;
mod imagery;
mod kinds;
mod large;
mod mosaic;
mod netcdf;
mod systems;
mod tables;
mod text;
mod values;

use bevy_fathom::source::Dataset;

use crate::support::{Scratch, height};

/// A synthetic ramp with one hole, so that a misplaced cell has a wrong value.
pub fn ramp(column: u32, row: u32) -> Option<f32> {
    ((column, row) != (17, 4)).then_some((column + 2 * row) as f32)
}

/// The ramp as `grid.asc`: 40 x 30 cells, a hundredth of a degree each, with no system.
pub fn with_ramp() -> Scratch {
    let header =
        "ncols 40\nnrows 30\nxllcorner -122.4\nyllcorner 36.5\ncellsize 0.01\nNODATA_value 111\n";
    let row = |row| {
        (0..40).map(|column| format!("{} ", ramp(column, row).unwrap_or(111.0))).collect::<String>()
            + "\n"
    };
    let scratch = Scratch::new();
    scratch.write("grid.asc", header.to_owned() + &(0..30).map(row).collect::<String>());
    scratch
}

/// Checks the ramp's corners, its hole and its edge, after `convert`.
#[track_caller]
pub fn assert_ramp(dataset: &Dataset, convert: impl Fn(f32) -> f32, case: &str) {
    for (column, row) in
        [(0, 0), (39, 0), (0, 29), (39, 29), (16, 4), (17, 4), (19, 15), (20, 14), (33, 17)]
    {
        let found =
            height(dataset, -122.395 + f64::from(column) / 100.0, 36.795 - f64::from(row) / 100.0);
        let expected = ramp(column, row).map(&convert);
        let is_close =
            found.zip(expected).map_or(found == expected, |(a, b)| (a - b).abs() < 0.011);
        assert!(is_close, "{case} at {column}, {row}: {found:?}, not {expected:?}");
    }
    assert_eq!(height(dataset, -122.4001, 36.6), None, "{case}");
}

/// Whether one of a dataset's notes has these words.
pub fn is_noted(dataset: &Dataset, words: &str) -> bool {
    dataset.description().notes.iter().any(|note| note.contains(words))
}
