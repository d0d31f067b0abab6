use std::{
    fs,
    process::{Command, Stdio},
};

use bevy_fathom::{prelude::*, source::SourceErrorKind};
use serde_json::Value;

use super::{assert_refused, run, with_hills};
use crate::{
    network::server::{Server, files},
    server::Running,
    support::{
        Scratch, color, files_in, height, hills_asc, peer, sequence, try_height, wait_until,
    },
};

fn read(scratch: &Scratch, name: &str) -> Value {
    serde_json::from_str(&peer(&["archive", scratch.path(name).to_str().unwrap()])).unwrap()
}

fn same(scratch: &Scratch, a: &str, b: &str) -> bool {
    fs::read(scratch.path(a)).unwrap() == fs::read(scratch.path(b)).unwrap()
}

#[test]
fn the_reference_reader_finds_the_heights_in_a_terrarium_archive() {
    let scratch = with_hills();
    let baked = run(&scratch, "bake hills.asc --format terrarium --max-zoom 12 --out t.pmtiles");
    let archive = read(&scratch, "t.pmtiles");
    let (header, tiles) = (&archive["header"], archive["tiles"].as_object().unwrap());
    assert_eq!(
        (&header["tile_type"], &header["clustered"], &header["max_zoom"]),
        (&"PNG".into(), &true.into(), &12.into())
    );
    assert_eq!(
        (&header["min_lon_e7"], &archive["metadata"]["encoding"]),
        (&100_000_000.into(), &"terrarium".into())
    );
    assert!(baked["tiles"] == tiles.len() && tiles.contains_key("0/0/0"));

    let (file, mut compared) = (scratch.open(scratch.path("hills.asc")).unwrap(), 0);
    for (key, tile) in tiles.iter().filter(|(key, _)| key.starts_with("12/")) {
        let [x, y] = [1, 2].map(|n| {
            (key.split('/').nth(n).unwrap().parse::<f64>().unwrap() + 128.5 / 256.0) / 4_096.0
        });
        let Some(own_m) = height(
            &file,
            360.0 * x - 180.0,
            (std::f64::consts::PI * (1.0 - 2.0 * y)).sinh().atan().to_degrees(),
        ) else {
            continue;
        };
        let [red, green, blue]: [f32; 3] = serde_json::from_value(tile["pixel"].clone()).unwrap();
        assert!((256.0 * red + green + blue / 256.0 - 32_768.0 - own_m).abs() < 0.1, "{key}");
        compared += 1;
    }
    assert!(compared >= 24, "{compared}");
}

#[test]
fn our_own_archive_gives_the_data_from_a_static_host_and_nothing_beside_it() {
    let scratch = with_hills();
    let baked = run(&scratch, "bake hills.asc --out a.pmtiles");
    assert_eq!(baked["tiles"], read(&scratch, "a.pmtiles")["tiles"].as_object().unwrap().len());
    let host = Server::new(files(scratch.path("")));
    let (file, archive) = (
        scratch.open(scratch.path("hills.asc")).unwrap(),
        scratch.open(host.url("a.pmtiles")).unwrap(),
    );
    assert_eq!(archive.description().bounds, file.description().bounds);
    let mut random = sequence(3);
    for _ in 0..50 {
        let (lon, lat) = (10.01 + 0.38 * random(), 45.01 + 0.38 * random());
        assert!(
            (height(&file, lon, lat).unwrap() - height(&archive, lon, lat).unwrap()).abs() < 0.1,
            "{lon} {lat}"
        );
    }
    assert_eq!([height(&archive, 10.41, 45.2), height(&archive, -60.0, 0.0)], [None; 2]);
}

#[test]
fn an_area_is_fine_and_the_rest_is_coarse() {
    let scratch = with_hills();
    for format in ["fathom", "terrarium"] {
        let bake = |more: &str| {
            run(
                &scratch,
                &format!(
                    "bake hills.asc --no-base --format {format} --max-zoom 11 --out a.pmtiles{more}"
                ),
            )
        };
        let (whole, part) = (bake(""), bake(" --area 10.02,45.02,10.06,45.06"));
        assert!(
            part["bytes"].as_u64() < whole["bytes"].as_u64().map(|bytes| bytes / 2),
            "{part} {whole}"
        );
        let [file, archive] =
            ["hills.asc", "a.pmtiles"].map(|name| scratch.open(scratch.path(name)).unwrap());
        assert!(
            (height(&file, 10.04, 45.04).unwrap() - height(&archive, 10.04, 45.04).unwrap()).abs()
                < 0.3
        );
        assert_eq!(height(&archive, 10.3, 45.3).is_some(), format == "fathom");
    }
}

#[test]
fn imagery_is_baked_in_both_tilings() {
    let scratch = Scratch::new();
    image::RgbImage::from_fn(64, 64, |x, _| {
        if x < 32 { [200, 30, 0] } else { [0, 90, 250] }.into()
    })
    .save(scratch.path("a.png"))
    .unwrap();
    scratch.write("a.pgw", "0.01\n0\n0\n-0.01\n179.685\n-10.005\n");
    for (flag, format) in
        [("", "fathom-imagery"), (" --format imagery --area=-180,-90,180,90", "imagery")]
    {
        assert_eq!(
            run(&scratch, &format!("bake a.png --crs EPSG:4326 --out a.pmtiles{flag}"))["format"],
            format
        );
        let archive = scratch.open(scratch.path("a.pmtiles")).unwrap();
        assert_eq!(
            [179.8, -179.8, 179.0].map(|lon| color(&archive, lon, -10.3)),
            [[200, 30, 0, 255], [0, 90, 250, 255], [0; 4]]
        );
    }
}

#[test]
fn merged_shards_are_the_archive_of_a_single_run() {
    let scratch = with_hills();
    // Counted from 1 and from 0, and with more shards than tiles.
    for (options, shards) in [("", 1..4), (" --format terrarium --max-zoom 2", 0..5)] {
        let (bake, count) = (format!("bake hills.asc --no-base{options}"), shards.len());
        let whole = run(&scratch, &format!("{bake} --out whole.pmtiles"));
        let tiles = shards.clone().map(|n| {
            run(&scratch, &format!("{bake} --shard {n}/{count} --out s{n}"))["tiles"]
                .as_u64()
                .unwrap()
        });
        assert_eq!(whole["tiles"], tiles.sum::<u64>());
        let names: Vec<_> = shards.rev().map(|n| format!("s{n}")).collect();
        run(&scratch, &format!("merge {} --out merged.pmtiles", names.join(" ")));
        assert!(same(&scratch, "whole.pmtiles", "merged.pmtiles"));
    }
    scratch.assert_refused(scratch.path("s1"), SourceErrorKind::Unsupported, &["fathom merge"]);
    assert_refused(&scratch, "merge s0 s1 s3 s4 --out merged.pmtiles", "shard 2/5 is missing");
    assert_refused(&scratch, "merge s0 s1 s1 --out merged.pmtiles", "the same shard");
    assert_refused(&scratch, "merge s0 whole.pmtiles --out merged.pmtiles", "not a shard");
    assert_refused(&scratch, "merge s0 hills.asc --out merged.pmtiles", "hills.asc");
    assert_refused(&scratch, "merge s0 s1 s2 s3 s4 --out s0", "one of the inputs");
    // One cell, which no tile of these zooms shows.
    scratch.write_grid("other.asc", hills_asc(10.0, 45.0, 200).replacen("400.00", "400.01", 1));
    run(&scratch, "bake other.asc --no-base --format terrarium --max-zoom 2 --shard 2/5 --out s2");
    assert_refused(
        &scratch,
        "merge s0 s1 s2 s3 s4 --out merged.pmtiles",
        "other inputs or options",
    );
    run(
        &scratch,
        "bake hills.asc --no-base --depths --format terrarium --max-zoom 2 --shard 2/5 --out s2",
    );
    assert_refused(
        &scratch,
        "merge s0 s1 s2 s3 s4 --out merged.pmtiles",
        "other inputs or options",
    );
    assert!(same(&scratch, "whole.pmtiles", "merged.pmtiles"));
}

#[test]
fn a_killed_bake_leaves_the_old_archive_and_resumes_unless_its_input_or_options_changed() {
    let scratch = with_hills();
    let bake = "bake hills.asc --no-base --format terrarium --max-zoom 14 --out";
    run(&scratch, &format!("{bake} whole.pmtiles"));
    let kill = || {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fathom"));
        command
            .current_dir(scratch.path(""))
            .args(bake.split(' '))
            .arg("a.pmtiles")
            .stderr(Stdio::null());
        let _running = Running(command.spawn().unwrap());
        wait_until("it is under way", || {
            scratch.path("a.pmtiles.journal").metadata().is_ok_and(|about| about.len() > 500_000)
        });
    };
    kill();
    assert!(!scratch.path("a.pmtiles").exists());
    let resumed = run(&scratch, &format!("{bake} a.pmtiles"));
    assert!(
        (1..resumed["tiles"].as_u64().unwrap()).contains(&resumed["resumed"].as_u64().unwrap()),
        "{resumed}"
    );
    assert_eq!(files_in(&scratch.path("")).len(), 4);

    kill();
    assert!(same(&scratch, "whole.pmtiles", "a.pmtiles"));
    scratch.write_grid("hills.asc", hills_asc(10.0, 45.0, 200) + "\n");
    assert_eq!(run(&scratch, &format!("{bake} a.pmtiles"))["resumed"], 0);
    kill();
    assert_eq!(run(&scratch, &format!("{bake} a.pmtiles --nodata 7"))["resumed"], 0);
}

#[test]
fn what_cannot_be_baked_is_refused_and_nothing_is_lost() {
    let scratch = with_hills();
    let notes = scratch.write("notes.txt", "keep me");
    for (args, cause) in [
        ("--out notes.txt", "is not an archive"),
        ("--out hills.asc", "one of the inputs"),
        ("--out nowhere/a", "nowhere/a"),
        ("--out a --max-zoom 28", "more than the limit"),
        ("--out a --format terrarium --max-zoom 22", "more than the limit"),
        ("--out a --format imagery", "nothing to make imagery tiles of"),
        ("--out a --area 45,10,46,11", "no data in that area"),
        ("--out a --area 10,46,11,45", "WEST,SOUTH,EAST,NORTH"),
        ("--out a --shard 4/3", "I/N"),
    ] {
        assert_refused(&scratch, &format!("bake hills.asc --no-base {args}"), cause);
    }
    assert_eq!((fs::read(notes).unwrap().len(), files_in(&scratch.path("")).len()), (7, 3));

    run(&scratch, "bake hills.asc --no-base --max-zoom 3 --out in.pmtiles");
    scratch.write("scene.toml", "version = 1\n[[heights]]\npath = \"in.pmtiles\"");
    assert_refused(&scratch, "bake scene.toml --out ./in.pmtiles", "one of the inputs");
}

/// The file is a bake of `hills_asc(10.0, 45.0, 8)`, with `--no-base --max-zoom 8`.
#[test]
fn version_1_opens_and_damage_to_it_is_caught() {
    let (scratch, stored) = (Scratch::new(), include_bytes!("../../formats/tiles-1.pmtiles"));
    let archive = scratch.open(scratch.write("a.pmtiles", stored)).unwrap();
    assert!((height(&archive, 10.009, 45.007).unwrap() - 523.0).abs() < 2.0);
    assert_eq!(archive.description().ellipsoid, Some(Ellipsoid::WGS84));

    let mut damaged = stored.to_vec();
    (0..stored.len() - 4)
        .filter(|&at| stored[at..].starts_with(b"FTIL"))
        .for_each(|at| damaged[at + 20] ^= 1);
    let error =
        try_height(&scratch.open(scratch.write("b.pmtiles", damaged)).unwrap(), 10.009, 45.007)
            .unwrap_err();
    assert!(
        error.to_string().contains("b.pmtiles") && error.to_string().contains("checksum"),
        "{error}"
    );
    let later =
        scratch.write("later.json", r#"{"tiles": ["{z}/{x}/{y}.tile"], "fathom": {"version": 2}}"#);
    scratch.assert_refused(later, SourceErrorKind::Unsupported, &["version 2", "update"]);
}

#[test]
fn shards_are_refused_if_any_option_of_a_layer_differs_or_a_tile_is_damaged() {
    let scratch = with_hills();
    let bake = |options: &str, n: u32| {
        run(
            &scratch,
            &format!(
                "bake hills.asc --no-base --format terrarium --max-zoom 9{options} --shard {n}/2 --out s{n}"
            ),
        )
    };
    bake("", 0);
    // No cell has this value, so only the recipe can tell.
    for options in [" --nodata 7", " --unit ft"] {
        bake(options, 1);
        assert_refused(&scratch, "merge s0 s1 --out a.pmtiles", "other inputs or options");
    }
    bake("", 1);
    let mut bytes = fs::read(scratch.path("s1")).unwrap();
    let late = bytes.len() - 40;
    bytes[late] ^= 1;
    scratch.write("s1", bytes);
    assert_refused(&scratch, "merge s0 s1 --out a.pmtiles", "s1: its tiles are damaged");
    assert!(!scratch.path("a.pmtiles").exists());
}

#[test]
fn an_archive_with_no_leaves_says_where_they_would_be() {
    let scratch = with_hills();
    run(&scratch, "bake hills.asc --no-base --max-zoom 3 --out a.pmtiles");
    let header = &read(&scratch, "a.pmtiles")["header"];
    assert_eq!(header["leaf_directory_length"], 0);
    assert_eq!(header["leaf_directory_offset"], header["tile_data_offset"]);
}
