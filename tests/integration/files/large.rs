//! Files that are read in parts.

use std::time::SystemTime;

use bevy_fathom::source::{Dataset, SourceErrorKind::*};

use super::with_ramp;
use crate::support::{Scratch, files_in, height, tile_heights};

/// Over the size that is simply kept in memory, and of sides that do not halve evenly.
const ENLARGE: &str =
    "gdal_translate -a_srs EPSG:4326 -ot Float32 -r bilinear -outsize 4501 3803 @grid.asc";

/// Checks tiles from the coarsest to the finest against the same file decoded whole.
fn assert_same_as_whole(scratch: &Scratch, dataset: &Dataset, name: &str, allowed_m: f32) {
    let whole = Dataset::from_bytes(std::fs::read(scratch.path(name)).unwrap()).unwrap();
    for (place, level) in [[-122.225, 36.755], [-122.001, 36.501]]
        .into_iter()
        .flat_map(|place| [3, 8, 9, 10, 11, 12, 14].map(|level| (place, level)))
    {
        let [a, b] = [dataset, &whole].map(|dataset| tile_heights(dataset, place, level, 20.0));
        let worst_m = a.iter().zip(b).map(|(a, b)| (a.1 - b.1).abs()).fold(0.0, f32::max);
        assert!(worst_m <= allowed_m, "{name}: {worst_m} m on level {level}");
    }
}

#[test]
fn overviews_are_built_once_into_the_cache_and_match_the_file_read_whole() {
    let scratch = with_ramp();
    let cache = || {
        files_in(scratch.access.cache_dir())
            .into_iter()
            .filter(|path| path.extension().is_none())
            .collect::<Vec<_>>()
    };
    let ways = [
        ("a.tif", "-co TILED=YES -co COMPRESS=ZSTD"),
        ("b.tif", "-co COMPRESS=PACKBITS"),
        ("c.tif", ""),
        ("d.nc", ""),
    ];
    for (n, (name, options)) in ways.into_iter().enumerate() {
        scratch.run(&format!("{ENLARGE} {options} @{name}"));
        let beside = || {
            std::fs::read_dir(scratch.path(""))
                .unwrap()
                .filter(|entry| entry.as_ref().unwrap().path().is_file())
                .count()
        };
        let (files_before, dataset) = (beside(), scratch.open(scratch.input(name)).unwrap());
        assert_eq!(
            (height(&dataset, -122.195, 36.645), cache().len()),
            (Some(50.0), n),
            "a point needs no overviews"
        );
        assert_same_as_whole(&scratch, &dataset, name, 1e-3);
        assert_eq!((cache().len(), beside()), (n + 1, files_before));
    }

    let made =
        || cache().iter().map(|path| path.metadata().unwrap().created().ok()).collect::<Vec<_>>();
    let (before, first) = (made(), scratch.open(scratch.input("a.tif")).unwrap());
    tile_heights(&first, [-122.2, 36.6], 5, 0.0);
    assert_eq!(made(), before);
    // Other options, or a newer file, are other ground.
    assert!(
        tile_heights(
            &scratch.open(scratch.input("a.tif").with_positive_down()).unwrap(),
            [-122.2, 36.6],
            9,
            0.0
        )[8_000]
            .1
            < 0.0
    );
    std::fs::File::options()
        .write(true)
        .open(scratch.path("a.tif"))
        .unwrap()
        .set_modified(SystemTime::UNIX_EPOCH)
        .unwrap();
    tile_heights(&scratch.open(scratch.input("a.tif")).unwrap(), [-122.2, 36.6], 5, 0.0);
    assert_eq!(cache().len(), ways.len() + 2);
    assert!(
        crate::support::try_height(&first, -122.3, 36.7)
            .unwrap_err()
            .to_string()
            .contains("changed")
    );
}

#[test]
fn a_file_s_own_overviews_are_used_wherever_they_are() {
    let scratch = with_ramp();
    scratch.run(&format!("{ENLARGE} -co TILED=YES @plain.tif"));
    for (name, options, factors) in [("inside.tif", "", "2 4 8 16"), ("outside.tif", "-ro", "4 16")]
    {
        std::fs::copy(scratch.path("plain.tif"), scratch.path(name)).unwrap();
        scratch.run(&format!("gdaladdo -r average {options} @{name} {factors}"));
        assert_same_as_whole(
            &scratch,
            &scratch.open(scratch.input(name)).unwrap(),
            "plain.tif",
            0.5,
        );
    }
    assert_eq!(files_in(scratch.access.cache_dir()).len(), 0);
}

#[test]
fn a_cache_that_cannot_be_written_is_named() {
    let mut scratch = with_ramp();
    scratch.run(&format!("{ENLARGE} @a.tif"));
    scratch.access = scratch.access.clone().with_cache_dir(scratch.path("grid.asc"));
    let layers = bevy_fathom::source::SourceStack::new()
        .with(scratch.open(scratch.input("a.tif")).unwrap().heights().unwrap());
    let error = layers
        .height_at(crate::support::EARTH, bevy_fathom::geo::Place::geodetic(-122.2, 36.6, 0.0))
        .unwrap_err();
    assert!(
        error.kind() == Unreadable
            && ["a.tif", "FATHOM_CACHE_DIR"].iter().all(|word| error.to_string().contains(word)),
        "{error}"
    );
}

#[cfg(unix)]
#[test]
fn overviews_that_fill_the_disk_are_an_error_and_leave_nothing_behind() {
    let scratch = with_ramp();
    scratch.run(&format!("{ENLARGE} @a.tif"));
    let output = crate::support::fathom_on_a_full_disk(
        &scratch.path(""),
        "export a.tif --cells 8 --out a.glb",
    );
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && message.contains("FATHOM_CACHE_DIR"), "{message}");
    let left = files_in(&scratch.path("cache"));
    assert!(left.iter().all(|file| file.metadata().unwrap().len() == 0), "{left:?}");
}

#[test]
fn damaged_overviews_are_never_drawn() {
    let scratch = with_ramp();
    scratch.run(&format!("{ENLARGE} @a.tif"));
    let export = || {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_fathom"));
        command.args("export a.tif --no-base --cells 256 --cache-dir cache --out a.glb".split(' '));
        let is_done = command.current_dir(scratch.path("")).output().unwrap().status.success();
        is_done.then(|| std::fs::read(scratch.path("a.glb")).unwrap())
    };
    let sound = export().unwrap();
    let stored = files_in(&scratch.path("cache")).into_iter();
    let stored = stored.max_by_key(|path| path.metadata().unwrap().len()).unwrap();
    let mut bytes = std::fs::read(&stored).unwrap();
    let length = bytes.len();
    bytes[4_096..length - 64].fill(0);
    std::fs::write(stored, bytes).unwrap();
    assert!(export().or_else(export) == Some(sound));
}
