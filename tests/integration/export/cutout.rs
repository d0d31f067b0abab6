use std::{collections::HashMap, fs, path::Path, process::Command};

use bevy::math::Vec3;
use bevy_fathom::prelude::*;
use serde_json::Value;

use super::{assert_refused, run, with_hills};
use crate::support::{EARTH, Scratch, files_in, height, hills_asc, node};

/// Checks that points of a model lie on the hills, raised by a factor.
#[track_caller]
fn assert_on_hills(
    scratch: &Scratch,
    summary: &Value,
    factor: f64,
    points: impl Iterator<Item = Vec3>,
) {
    let [lon, lat] = serde_json::from_value(summary["origin"].clone()).unwrap();
    let (frame, file) = (
        EARTH.local_frame(Place::geodetic(lon, lat, 0.0)),
        scratch.open(scratch.path("hills.asc")).unwrap(),
    );
    let off_m = points.map(|point| {
        let place = EARTH.to_place(frame.to_body(point.as_dvec3()));
        (f64::from(height(&file, place.lon_deg(), place.lat_deg()).unwrap())
            - place.height_m / factor)
            .abs()
    });
    let worst_m = off_m.reduce(f64::max).unwrap();
    assert!(worst_m < 0.1, "{worst_m}");
}

#[test]
fn gltf_is_valid_and_lies_on_the_data() {
    let scratch = with_hills();
    scratch.write(
        "scene.toml",
        "version = 1\n[[heights]]\npath = \"hills.asc\"\nattribution = 'Synthetic \"hills\" \\'",
    );
    let summary = run(
        &scratch,
        "export scene.toml --area 10.05,45.1,10.35,45.2 --exaggeration 2 --cells 150 --out a.GLB",
    );
    let bytes = fs::read(scratch.path("a.GLB")).unwrap();
    let (json, rest) = bytes[20..].split_at(u32::from_le_bytes(bytes.as_chunks().0[3]) as usize);
    let json: Value = serde_json::from_slice(json).unwrap();
    assert_eq!(json["asset"]["copyright"], "Synthetic \"hills\" \\");
    let words = |view: usize| {
        let [start, length] = ["byteOffset", "byteLength"]
            .map(|key| json["bufferViews"][view][key].as_u64().unwrap() as usize);
        rest[8 + start..][..length].as_chunks::<4>().0.as_chunks::<3>().0
    };
    let [points, normals] = [0, 1].map(|view| {
        words(view)
            .iter()
            .map(|words| Vec3::from(words.map(f32::from_le_bytes)))
            .collect::<Vec<_>>()
    });
    assert_on_hills(&scratch, &summary, 2.0, points.iter().copied().step_by(37));
    for [a, b, c] in
        words(3).iter().map(|words| words.map(|word| u32::from_le_bytes(word) as usize))
    {
        assert!(
            (points[b] - points[a]).cross(points[c] - points[a]).normalize().dot(normals[a]) > 0.99
        );
    }

    scratch.write_grid("dateline.asc", hills_asc(179.95, 89.8, 100));
    run(&scratch, "export dateline.asc --no-base --cells 7 --out pole.glb");
    run(&scratch, "export hills.asc --area=-180,-90,180,90 --cells 32 --out globe.glb");
    for name in ["a.GLB", "pole.glb", "globe.glb"] {
        let report = node("validate.js", &[scratch.path(name).to_str().unwrap()]);
        assert!(
            report["issues"]["numErrors"] == 0 && report["issues"]["numWarnings"] == 0,
            "{}",
            report["issues"]
        );
    }
}

/// The items of the first list after `field`.
fn list<'a>(text: &'a str, field: &str) -> Vec<&'a str> {
    text.split_once(&format!("{field} [\n"))
        .unwrap()
        .1
        .split(']')
        .next()
        .unwrap()
        .lines()
        .map(|line| line.trim_end_matches([',', ' ']))
        .collect()
}

/// The edges that only one triangle of some tiles has, by the text of their ends.
fn open_edges(folder: &Path, tiles: &[&str]) -> usize {
    let mut edges = HashMap::<[String; 2], i32>::new();
    for text in
        tiles.iter().map(|name| fs::read_to_string(folder.join(format!("{name}.wrl"))).unwrap())
    {
        let points = list(&text, "Coordinate { point");
        for face in list(&text, "coordIndex") {
            let corner = |n: usize| {
                points[face.split(' ').nth(n % 3).unwrap().parse::<usize>().unwrap()].to_owned()
            };
            for (from, to) in (0..3).map(|n| (corner(n), corner(n + 1))) {
                *edges
                    .entry([from.clone().min(to.clone()), from.clone().max(to.clone())])
                    .or_default() += if from < to { 1 } else { -1 };
            }
        }
    }
    edges.values().filter(|&&turns| turns != 0).count()
}

#[test]
fn vrml_has_no_cracks_whichever_levels_meet_and_tovrmlx3d_reads_it() {
    let scratch = with_hills();
    let summary =
        run(&scratch, "export hills.asc --area 10.05,45.1,10.35,45.2 --cells 256 --out \"é#.wrl");
    assert_eq!(summary["cells"], serde_json::json!([256, 128]));
    let folder = scratch.path("\"é#_tiles");
    let mixed = ["0_0_0", "1_3_0", "1_2_1", "1_3_1", "2_4_0", "2_5_0", "2_4_1", "2_5_1"];
    assert_eq!(
        [open_edges(&folder, &["0_0_0", "0_1_0"]), open_edges(&folder, &mixed)],
        [2 * (256 + 128); 2]
    );

    let [root, leaf, tree] = ["0_1_0", "2_5_1", "tree"]
        .map(|name| fs::read_to_string(folder.join(format!("{name}.wrl"))).unwrap());
    assert!(list(&root, "coordIndex").len() < 2 * 128 * 128 / 8);
    assert_eq!(
        (
            tree.matches("LOD {").count(),
            tree.matches(" level [").count(),
            tree.matches("Inline").count()
        ),
        (10, 10, 42)
    );
    let point = |line: &str| {
        Vec3::from_slice(&line.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<_>>())
    };
    assert_on_hills(
        &scratch,
        &summary,
        1.0,
        list(&leaf, "Coordinate { point").into_iter().map(point).step_by(5),
    );

    run(&scratch, "export hills.asc --cells 64 --out é.wrl");
    // It warns of whatever it cannot read, or load by an `Inline`, and exits with 0 all the same.
    let warnings = || {
        let output = Command::new("tovrmlx3d")
            .arg(scratch.path("é.wrl"))
            .env("LC_ALL", "C.UTF-8")
            .output()
            .unwrap();
        assert!(output.status.success());
        String::from_utf8_lossy(&output.stderr).into_owned()
    };
    assert_eq!(warnings(), "");
    scratch.write("é_tiles/1_0_0.wrl", "#VRML V2.0 utf8\nShape { nonsense }");
    assert!(warnings().contains("nonsense"));
}

#[test]
fn what_cannot_be_exported_is_refused_and_leaves_no_files() {
    let scratch = with_hills();
    for (args, cause) in [
        ("--out a.obj", ".glb or .wrl"),
        ("--out a.glb --cells 5000", "4096"),
        ("--out a.glb --area 45,10,46,11", "no data in that area"),
        ("--out a.wrl --area 36,-122,37,-121", "longitude comes first"),
        ("--out nowhere/a.wrl --cells 32", "nowhere/a.wrl"),
        ("--out nowhere/a.glb --cells 32", "nowhere/a.glb"),
    ] {
        assert_refused(&scratch, &format!("export hills.asc --no-base {args}"), cause);
    }
    assert_eq!(files_in(&scratch.path("")).len(), 2);
}
