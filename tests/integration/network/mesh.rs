//! Quantized mesh.

use std::io::Write;

use bevy_fathom::source::SourceErrorKind::*;

use super::server::{Reply, Server, files};
use crate::support::{Scratch, height, peer, reference_data, sequence, tile_heights, try_height};

#[test]
fn heights_are_those_of_an_independent_decoder() {
    let (Some(data), scratch) = (reference_data(), Scratch::new()) else { return };
    let folder = data.join("tiles/quantized-mesh");
    let server = Server::new(files(folder.clone()));
    let everest = "cesium/9/759/335.terrain";
    let mut cases = vec![
        (server.url("cesium/layer.json"), everest, "9/759/335"),
        (folder.join("cesium").display().to_string(), everest, "9/759/335"),
    ];
    for (file, address) in [
        (everest, "9/759/335"),
        ("samples/9_533_383.terrain", "9/533/383"),
        ("samples/10_1563_590_light_watermask.terrain", "10/1563/590"),
        ("samples/tile.terrain", "0/0/0"),
        ("samples/tile.metadataavailability.terrain", "0/0/0"),
        ("samples/tile.octvertexnormals.watermask.terrain", "0/0/0"),
    ] {
        cases.push((folder.join(file).display().to_string(), file, address));
    }
    let (wide, bytes) = (
        "samples/tile.32bitIndices.terrain",
        std::fs::read(folder.join("samples/tile.32bitIndices.terrain")).unwrap(),
    );
    cases.push((scratch.write("3_9_5.terrain", bytes).display().to_string(), wide, "3/9/5"));

    for (input, file, address) in cases {
        let points = peer(&["mesh-points", folder.join(file).to_str().unwrap(), address]);
        let dataset = scratch.open(input.as_str()).unwrap();
        assert!(points.lines().count() >= 4);
        for line in points.lines() {
            let point: Vec<f64> = line.split(' ').map(|number| number.parse().unwrap()).collect();
            // A pole, and the antimeridian, have several vertices for one place.
            let is_unique = point[1].abs() < 90.0 && point[0].abs() < 180.0;
            // A server cannot be listed, so a point on the edge may be sought in the next tile.
            let is_on_edge = point[..2]
                .iter()
                .any(|degrees| (degrees * 512.0 / 180.0 + 1e-4).rem_euclid(1.0) < 2e-4);
            if is_unique && !(is_on_edge && input.starts_with("http")) {
                let found =
                    try_height(&dataset, point[0], point[1]).unwrap().map_or(f64::NAN, f64::from);
                // This tile has slivers that are nearly upright, on which a rounded place shows.
                let allowed_m = if file == wide { 0.2 } else { 0.05 };
                assert!((found - point[2]).abs() < allowed_m, "{input}: {found} at {line}");
            }
        }
    }
}

/// A level tile with `count` vertices, of which the first four are used, and perhaps metadata.
fn level_tile(height_m: f32, count: usize, metadata: &str) -> Vec<u8> {
    let mut bytes = [
        vec![0; 24],
        [height_m; 2].map(f32::to_le_bytes).concat(),
        vec![0; 56],
        (count as u32).to_le_bytes().into(),
    ]
    .concat();
    // Zig-zag steps to the south-west, south-east, north-west and north-east corners.
    for steps in [[0, 65_534, 65_533, 65_534], [0, 0, 65_534, 0], [0u16; 4]] {
        bytes.extend(
            steps.into_iter().chain(std::iter::repeat(0)).take(count).flat_map(u16::to_le_bytes),
        );
    }
    bytes.extend([2, 0, 0, 0, 0, 2, 0, 2].into_iter().chain([0; 8]).flat_map(u16::to_le_bytes));
    if !metadata.is_empty() {
        let length = metadata.len() as u32;
        bytes.extend(
            [&[4][..], &(length + 4).to_le_bytes(), &length.to_le_bytes(), metadata.as_bytes()]
                .concat(),
        );
    }
    bytes
}

#[test]
fn only_tiles_that_are_available_are_asked_for() {
    let range =
        |x: u32, y: u32| format!(r#"[{{"startX": {x}, "endX": {x}, "startY": {y}, "endY": {y}}}]"#);
    let below = format!("{}, {}", range(2, 1), range(4, 2));
    let listed =
        format!(r#""available": [[{{"startX": 0, "endX": 1, "startY": 0, "endY": 0}}], {below}]"#);
    for availability in [listed, r#""metadataAvailability": 10, "maxzoom": 15"#.into()] {
        let below = format!(r#"{{"available": [{below}]}}"#);
        let server = Server::new(move |request| {
            if request.path() == "/layer.json" {
                return Reply::ok(format!(
                    r#"{{"format": "quantized-mesh-1.0", "version": "7", "tiles": ["{{z}}/{{x}}/{{y}}.terrain?v={{version}}"], {availability}}}"#
                ));
            }
            let has_metadata =
                request.key()[0] == 0 && request.header("accept").unwrap().contains("metadata");
            let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            packed
                .write_all(&level_tile(
                    100.0 * request.key()[0] as f32,
                    4,
                    if has_metadata { &below } else { "" },
                ))
                .unwrap();
            Reply::ok(packed.finish().unwrap()).with("Content-Encoding: gzip")
        });
        let dataset = Scratch::new().open(server.url("layer.json")).unwrap();
        assert_eq!(
            [(10.0, 10.0), (60.0, 60.0), (10.0, -10.0), (-10.0, 10.0)]
                .map(|(lon, lat)| height(&dataset, lon, lat)),
            [200.0, 100.0, 0.0, 0.0].map(Some)
        );
        for (place, level) in [([10.0, 10.0], 0), ([180.0, 0.0], 1), ([0.0, 90.0], 7)] {
            assert!(
                tile_heights(&dataset, place, level, -9.0)
                    .iter()
                    .all(|(_, height_m)| *height_m >= 0.0)
            );
        }
        let mut asked: Vec<_> =
            server.take_requests().into_iter().skip(1).map(|request| request.target).collect();
        asked.sort();
        assert_eq!(
            asked,
            ["0/0/0", "0/1/0", "1/2/1", "2/4/2"].map(|key| format!("/{key}.terrain?v=7"))
        );
    }
}

#[test]
fn a_tile_of_exactly_65536_vertices_has_short_indices() {
    let scratch = Scratch::new();
    assert_eq!(
        height(
            &scratch.open(scratch.write("0_1_0.terrain", level_tile(5.0, 1 << 16, ""))).unwrap(),
            90.0,
            3.0
        ),
        Some(5.0)
    );
}

#[test]
fn a_cut_tile_is_an_error_and_a_corrupt_one_never_panics() {
    let (scratch, bytes, mut next) = (Scratch::new(), level_tile(5.0, 4, ""), sequence(4));
    for length in 1..bytes.len() {
        scratch.assert_refused(
            scratch.write("0_1_0.terrain", &bytes[..length]),
            Damaged,
            &["truncated"],
        );
    }
    for _ in 0..300 {
        let mut corrupt = bytes.clone();
        corrupt[(next() * bytes.len() as f64) as usize] = (next() * 256.0) as u8;
        let outcome = scratch
            .open(scratch.write("0_1_0.terrain", corrupt))
            .and_then(|dataset| try_height(&dataset, 90.0, 3.0));
        assert!(
            outcome.is_ok_and(|height| height.is_none_or(f32::is_finite))
                || scratch.open(scratch.input("0_1_0.terrain")).unwrap_err().kind() == Damaged
        );
    }
}
