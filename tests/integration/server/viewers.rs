//! Other people's viewers and readers, against the server.

use std::path::Path;

use bevy::math::{DVec2, DVec3};
use bevy_fathom::prelude::*;
use serde_json::Value;

use super::{get, mercator, serve, start, terrarium_heights, terrarium_path};
use crate::{
    network::swell,
    support::{EARTH, Scratch, fathom_prints, node, peer, reference_data},
};

const MONTEREY: &str = "monterey/monterey_bay_noaa_200m.tif monterey/monterey_canyon_mbari_50m.tif";
/// The dive site, the canyon's walls and floor, the shelf and the hills.
const POINTS: [&str; 5] =
    ["-122.05,36.75", "-121.95,36.79", "-122.2,36.7", "-121.9,36.9", "-121.6,36.5"];

/// The screenshot is kept in cargo's `target/tmp`.
fn shows_monterey(viewer: &str) {
    let Some(data) = reference_data() else { return };
    let (_server, at) = serve(&data, &format!("{MONTEREY} --token key"));
    let shot = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{viewer}.png"));
    let seen = node(
        "view.js",
        &[&[viewer, &format!("http://{at}/"), "key", shot.to_str().unwrap()][..], &POINTS].concat(),
    );
    assert_eq!(seen["errors"], serde_json::json!([]));

    let sampled =
        fathom_prints(&data, &format!("sample {MONTEREY} --at {}", POINTS.join(" --at ")));
    for (n, own_m) in sampled.lines().map(|line| line.parse::<f64>().unwrap()).enumerate() {
        assert!((seen["heights"][n].as_f64().unwrap() - own_m).abs() < 1.0, "{own_m}: {seen}");
    }
    let picture = image::open(shot).unwrap().into_rgb8();
    let share = |is: fn([u8; 3]) -> bool| {
        picture.pixels().filter(|pixel| is(pixel.0)).count() * 100 / picture.pixels().len()
    };
    let (shelf, canyon) =
        (share(|[r, g, b]| g > 140 && r < 140 && b > 130), share(|[_, g, b]| g < 120 && b > 130));
    assert!(shelf > 10 && canyon > 10, "{shelf}% of shelf and {canyon}% of canyon");
}

#[test]
fn cesium_shows_monterey_from_the_index_pages_lines() {
    shows_monterey("cesium");
}

#[test]
fn maplibre_shows_monterey_from_the_index_pages_lines() {
    shows_monterey("maplibre");
}

#[test]
fn terrarium_and_imagery_agree_with_gdalwarp() {
    let (Some(data), scratch) = (reference_data(), Scratch::new()) else { return };
    let grid = data.join("dem/kilauea_utm5_cog.tif");
    scratch.run(&format!("gdaldem hillshade -q {} @shade.tif", grid.display()));
    scratch
        .run("gdal_translate -q -b 1 -b 1 -b 1 -colorinterp red,green,blue @shade.tif @photo.tif");
    let server = start(
        &Terrain::planet(Ellipsoid::WGS84)
            .with_heights(grid.clone())
            .with_imagery(scratch.path("photo.tif")),
        |_| {},
    );

    let (zoom, lon, lat) = (13, -155.28, 19.41);
    let corner = |by: DVec2| {
        ((mercator(zoom, lon, lat).floor() + by) / f64::from(1 << zoom) - 0.5) * 40_075_016.686
    };
    let (min, max) = (corner(DVec2::Y), corner(DVec2::X));
    let warped = |source: &Path| -> Vec<f64> {
        let area =
            format!("-t_srs EPSG:3857 -te {} {} {} {} -ts 256 256", min.x, -min.y, max.x, -max.y);
        scratch.run(&format!(
            "gdalwarp -q -overwrite -et 0 -r cubic -ot Float64 -of ENVI {area} {} @w",
            source.display()
        ));
        std::fs::read(scratch.path("w"))
            .unwrap()
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| f64::from_ne_bytes(bytes))
            .collect()
    };
    let worst = |ours: Vec<f64>, theirs: Vec<f64>| {
        ours.iter().zip(theirs).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
    };
    let path = terrarium_path(zoom, lon, lat);
    let worst_m = worst(terrarium_heights(&get(server.address(), &path).body), warped(&grid));
    assert!(worst_m < 0.25, "{worst_m}");
    let photo =
        image::load_from_memory(&get(server.address(), &path.replace("terrarium", "imagery")).body)
            .unwrap();
    let reds = photo.into_rgb8().pixels().map(|pixel| pixel[0].into()).collect();
    let worst_shade = worst(
        reds,
        warped(&scratch.path("photo.tif")).into_iter().map(|red| red.clamp(0.0, 255.0)).collect(),
    );
    assert!(worst_shade < 2.0, "{worst_shade}");
}

/// Each vertex's share east and north, its height, and its normal.
fn vertices(mesh: &Value, edge: &str) -> Vec<[f64; 6]> {
    let vertex = |index: &Value| {
        serde_json::from_value(mesh["vertices"][index.as_u64().unwrap() as usize].clone()).unwrap()
    };
    mesh[edge].as_array().unwrap().iter().map(vertex).collect()
}

#[test]
fn meshes_match_at_their_edges_and_hold_their_vertices() {
    let rough = Procedural::from_map(30.0, |map| swell(map * 40.0) as f32);
    let (server, scratch) =
        (start(&Terrain::planet(Ellipsoid::WGS84).with_heights(rough), |_| {}), Scratch::new());
    let mesh = |[zoom, x, y]: [u32; 3]| -> Value {
        let path = scratch.write(
            "a.terrain",
            get(server.address(), &format!("/cesium/{zoom}/{x}/{y}.terrain")).body,
        );
        serde_json::from_str(&peer(&["mesh", path.to_str().unwrap()])).unwrap()
    };
    // The roots, across the antimeridian, beside a pole, and anywhere.
    let pairs = [
        ([0, 0, 0], [0, 1, 0]),
        ([9, 1_023, 300], [9, 0, 300]),
        ([6, 5, 1], [6, 5, 0]),
        ([13, 901, 5_001], [13, 901, 5_000]),
    ];
    for (first, second) in pairs {
        let (a, b) = (mesh(first), mesh(second));
        let (sides, across) =
            if first[1] == second[1] { (["south", "north"], 1) } else { (["east", "west"], 0) };
        let (ours, theirs) = (vertices(&a, sides[0]), vertices(&b, sides[1]));
        assert_eq!((ours.len(), theirs.len()), (65, 65));
        for (own, twin) in ours.iter().zip(&theirs) {
            assert!(
                own[1 - across] == twin[1 - across]
                    && (own[2] - twin[2]).abs() < 1e-3
                    && own[3..] == twin[3..],
                "{own:?} {twin:?}"
            );
        }

        let number = |name: &str| a["header"][name].as_f64().unwrap();
        let centre =
            DVec3::from(["X", "Y", "Z"].map(|axis| number(&format!("boundingSphereCenter{axis}"))));
        let side_deg = 180.0 / f64::from(1 << first[0]);
        for [u, v, height_m, normal @ ..] in
            serde_json::from_value::<Vec<[f64; 6]>>(a["vertices"].clone()).unwrap()
        {
            let map = (DVec2::new(first[1].into(), first[2].into()) + DVec2::new(u, v) / 32_767.0)
                * side_deg
                - DVec2::new(180.0, 90.0);
            let at = |map: DVec2| EARTH.to_body(Place { map, height_m: swell(map * 40.0) });
            assert!(
                EARTH.to_body(Place { map, height_m }).distance(centre)
                    < number("boundingSphereRadius") * 1.0001
            );
            if first[0] >= 9 {
                let [east, north] = [DVec2::X, DVec2::Y].map(|by| at(map + by * 1e-4) - at(map));
                assert!(
                    (height_m - swell(map * 40.0)).abs() < 0.6
                        && east.cross(north).angle_between(normal.into()) < 0.02,
                    "{map}"
                );
            }
        }
    }
}

#[test]
fn what_is_available_is_served_and_has_its_parent() {
    let scratch = Scratch::new();
    let file = scratch
        .open(scratch.write_grid("a.asc", crate::support::hills_asc(179.9, 60.0, 90)))
        .unwrap();
    let server = start(&Terrain::planet(Ellipsoid::WGS84).with_heights(file.clone()), |_| {});
    let layer = get(server.address(), "/cesium/layer.json").json();
    let corners = |zoom: usize| {
        let ranges = layer["available"][zoom].as_array().unwrap().iter();
        ranges.map(|range| {
            ["startX", "startY", "endX", "endY"].map(|name| range[name].as_u64().unwrap())
        })
    };
    for zoom in 1..=layer["maxzoom"].as_u64().unwrap() as usize {
        for (x, y) in
            corners(zoom).flat_map(|[west, south, east, north]| [(west, south), (east, north)])
        {
            assert!(
                corners(zoom - 1)
                    .any(|[west, south, east, north]| (west..=east).contains(&(x / 2))
                        && (south..=north).contains(&(y / 2)))
            );
            assert_eq!(
                get(server.address(), &format!("/cesium/{zoom}/{x}/{y}.terrain")).status,
                200
            );
        }
    }
    for set in ["cesium/", "terrarium.json"] {
        let served = scratch.open(server.url() + set).unwrap();
        assert!(!served.description().is_above_ellipsoid);
        for lon in [179.95, -179.95] {
            let [own, theirs] = [&file, &served]
                .map(|dataset| crate::support::height(dataset, lon, 60.07).unwrap());
            assert!((own - theirs).abs() < 1.5, "{set} at {lon}: {own} {theirs}");
        }
    }
}
