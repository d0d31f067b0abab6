//! `track`, `info` and `render` with logs.

use serde_json::Value;

use super::{START_S, as_csv, eastward};
use crate::support::{Scratch, fathom, fathom_prints, files_in};

fn with_logs() -> Scratch {
    let scratch = Scratch::new();
    let fixes: String = (0..30)
        .map(|n| {
            format!(
                "{},{},{}\n",
                START_S + f64::from(2 * n),
                if n == 7 { 0.0 } else { 1.0 },
                if n == 7 { 0.0 } else { 2.0 + f64::from(n) * 1e-5 }
            )
        })
        .collect();
    let depths: String = (0..60).map(|n| format!("{};{n},5;4\n", START_S + f64::from(n))).collect();
    scratch.write("fixes.csv", format!("time,lat,lon\n{fixes}"));
    scratch.write("depths.txt", format!("time;depth;Temp (°C)\n{depths}"));
    scratch
}

#[test]
fn track_and_info_show_what_was_understood() {
    let scratch = with_logs();
    let output = fathom(&scratch.path(""), "track fixes.csv depths.txt");
    let [printed, warned] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(
        printed.lines().take(3).collect::<Vec<_>>(),
        [
            "time,lon,lat,depth_m,Temp (°C)",
            "2024-03-04T10:00:00Z,2,1,0.5,4",
            "2024-03-04T10:00:02Z,2.00001,1,2.5,4"
        ]
    );
    assert_eq!(warned, "warning: fixes.csv: left out fixes at 0,0: line 9\n");

    let info: Value =
        serde_json::from_str(&fathom_prints(&scratch.path(""), "info depths.txt --json")).unwrap();
    assert!(
        info["kind"] == "track"
            && info["fixes"] == 0
            && info["max_depth_m"] == 59.5
            && info["channels"][1] == "Temp",
        "{info}"
    );
    for (args, words) in [
        ("track depths.txt", "no positions"),
        ("track fixes.csv --column depth=nope", "no column \"nope\""),
        ("render fixes.csv depths.txt --plot salt --out a.png", "depth_m"),
    ] {
        let output = fathom(&scratch.path(""), args);
        assert!(
            output.status.code() == Some(1)
                && String::from_utf8_lossy(&output.stderr).contains(words),
            "{args}: {output:?}"
        );
    }
}

#[test]
fn frames_skip_the_days_between_dives() {
    let scratch = with_logs();
    let mut track = eastward(0..=60, |time_s| 10.0 + time_s);
    scratch.write("first.csv", as_csv(&track));
    track.shift(3.0 * 86_400.0);
    scratch.write("later.csv", as_csv(&track));
    fathom_prints(
        &scratch.path(""),
        "render first.csv later.csv --no-base --size 64x48 --error 20 --speed 40 --fps 1 --out frames",
    );
    assert_eq!(files_in(&scratch.path("frames")).len(), 4);
}

#[test]
fn frames_have_the_legend_and_a_timeline_whose_cursor_moves() {
    let scratch = with_logs();
    scratch.write("deep.csv", as_csv(&eastward(0..60, |time_s| 10.0 + time_s)));
    let output = fathom(
        &scratch.path(""),
        "render deep.csv --no-base --size 480x320 --error 20 --speed 29 --fps 1 --out frames",
    );
    assert!(
        output.status.success()
            && String::from_utf8_lossy(&output.stderr)
                .contains("100% of the track is below the ground"),
        "{output:?}"
    );
    let mut paths = files_in(&scratch.path("frames"));
    paths.sort();
    let cursors: Vec<u32> = paths
        .iter()
        .map(|path| {
            let picture = image::open(path).unwrap().into_rgb8();
            let is_yellow =
                |x, y| matches!(picture.get_pixel(x, y).0, [230..=255, 220..=255, 0..70]);
            assert!(
                (240..480).any(|x| (10..60).any(|y| is_yellow(x, y))),
                "the legend has the end of its colours"
            );
            (0..480)
                .max_by_key(|&x| {
                    (200..320)
                        .filter(|&y| picture.get_pixel(x, y).0.iter().all(|&channel| channel > 110))
                        .count()
                })
                .unwrap()
        })
        .collect();
    assert!(matches!(cursors[..], [45..60, 245..270, 455..475]), "{cursors:?}");
}

#[test]
fn a_gltf_model_stands_in_for_the_vehicle_whatever_else_its_file_holds() {
    let scratch = Scratch::new();
    scratch.write("dive.csv", as_csv(&eastward(0..60, |_| -50.0)));
    let corners = [[-2.0f32, 0.0, 0.0], [2.0, 0.0, 0.0], [0.0, 2.0, 0.0]];
    scratch.write(
        "sail.bin",
        corners.as_flattened().iter().flat_map(|along| along.to_le_bytes()).collect::<Vec<_>>(),
    );
    let model = serde_json::json!({
        "asset": { "version": "2.0" },
        "scenes": [{ "nodes": [0, 1], "extras": { "by": "a test" } }],
        "nodes": [{ "name": "sail", "mesh": 0 }, { "camera": 0 }],
        "cameras": [{ "type": "perspective", "perspective": { "yfov": 1.0, "znear": 0.1 } }],
        "meshes": [{ "primitives": [{ "attributes": { "POSITION": 0 }, "material": 0 }] }],
        "materials": [{
            "doubleSided": true,
            "pbrMetallicRoughness": { "baseColorFactor": [0, 1, 0, 1] },
            "extensions": { "KHR_materials_unlit": {} },
        }],
        "accessors": [{ "bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3", "min": [-2, 0, 0], "max": [2, 2, 0] }],
        "bufferViews": [{ "buffer": 0, "byteLength": 36 }],
        "buffers": [{ "byteLength": 36, "uri": "sail.bin" }],
    });
    scratch.write("sail.gltf", model.to_string());
    let flags = "--no-base --size 320x320 --error 20 --camera chase --look plain --out seen.png";
    let output = fathom(&scratch.path(""), &format!("render dive.csv --model sail.gltf {flags}"));
    assert!(output.status.success(), "{output:?}");
    let picture = image::open(scratch.path("seen.png")).unwrap().into_rgb8();
    let green =
        picture.pixels().filter(|pixel| matches!(pixel.0, [0..110, 170..=255, 0..110])).count();
    assert!((300..20_000).contains(&green), "{green}");
}
