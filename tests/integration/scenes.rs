//! Scene files.

use std::path::Path;

use bevy::prelude::*;
use bevy_fathom::{
    geo::MapRect,
    prelude::*,
    source::{RawSample, TileEncoding},
    terrain::TerrainScene,
};

use crate::{
    files::with_ramp,
    plugin::{Errors, app_with, run_until},
    support::Scratch,
};

#[test]
fn every_key_of_version_1_keeps_its_meaning() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats");
    let scene = TerrainScene::load(folder.join("scene-1.toml")).unwrap();
    let raw = Input::new(folder.join("grids/a.raw"))
        .with_raw_cells(UVec2::new(513, 257), RawSample::U16Be)
        .with_range_m(-10.0, 90.5);
    let tiles = Input::new("http://127.0.0.1/{z}/{x}/{y}.png")
        .with_encoding(TileEncoding::TerrainRgb)
        .with_tms_rows()
        .with_zooms(2..=9);
    let heights = [
        raw.with_crs("EPSG:32610")
            .with_bounds(MapRect::new(5e5, 4e6, 505_130.0, 4_002_570.0))
            .with_geoid(folder.join("geoid.gtx")),
        Input::new(folder.join("b.nc"))
            .with_variable("depth")
            .with_positive_down()
            .with_unit_m(0.3048)
            .with_nodata(-1.0)
            .with_band(2),
        tiles.with_header("X-Key", "${FATHOM_KEY}").with_attribution("Synthetic"),
    ];
    assert_eq!(
        scene.heights.iter().map(Layer::is_visible).collect::<Vec<_>>(),
        [true, false, true]
    );
    for (layer, input) in scene.heights.iter().zip(heights) {
        assert_eq!(layer.input(), Layer::<f32>::from(input).input());
    }
    let chart = Layer::<Srgba>::from(Input::new(folder.join("chart.tif")).with_crs("EPSG:3857"));
    assert_eq!(
        (scene.imagery[0].input(), scene.imagery[0].opacity(), scene.land_colors.len()),
        (chart.input(), 0.25, 1)
    );
    assert_eq!(
        (scene.shape, scene.bare, scene.exaggeration),
        (Some(Shape::Planet(Ellipsoid::sphere(2e6))), true, Some(2.5))
    );
    assert_eq!(
        scene.camera,
        Some(GeoPose::at(Place::geodetic(-122.2, 36.6, 9_000.0)).facing(30.0, -45.0))
    );
}

#[test]
fn a_mistake_is_named_with_its_line() {
    let scratch = Scratch::new();
    for (text, words) in [
        ("version = 1\n\n[[heights]]\npath = 'a'\nofset = 3", ["line 5", "unknown key `ofset`"]),
        ("version = 1\nexageration = 3", ["line 2", "exaggeration"]),
        ("version = 1\n[[imagery]]\npath = 'a'\nopacity = 40", ["line 4", "from 0 to 1"]),
        ("version = 1\n[[heights]]\npath = 'a'\nopacity = 0.5", ["line 4", "no opacity"]),
        ("version = 1\n[[heights]]\npath = 'a'\nrange = [0,5, 9,5]", ["line 4", "2 numbers"]),
        ("version = 1\n[[heights]]\npath = \"C:\\data\\a.tif\"", ["line 3", "single quotes"]),
        ("version = 1\n[[heights]]\ncrs = 4326", ["line 2", "path"]),
        ("version = 1\n[[heights]]\nurl = 'http://127.0.0.1/?key=hunter2", ["line 3", "string"]),
        ("# a comment\nversion = 2\nfuture = true", ["line 2", "version 2"]),
        ("[[heights]]\npath = 'a'", ["line 1", "version = 1"]),
    ] {
        let utf16: Vec<u8> = format!("\u{FEFF}{}", text.replace('\n', "\r\n"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        for bytes in [text.into(), utf16] {
            let message =
                TerrainScene::load(scratch.write("a.toml", bytes)).unwrap_err().to_string();
            assert!(
                words.iter().all(|word| message.contains(word)) && !message.contains("hunter2"),
                "{message}"
            );
        }
    }
}

#[test]
fn saving_a_scene_file_changes_the_running_terrain_and_a_mistake_does_not() {
    let scratch = with_ramp();
    let save = |rest: &str| {
        scratch.write(
            "scenes/a.toml",
            format!(
                "version = 1\nbase = false\n[[heights]]\npath = '../grid.asc'\ncrs = 4326\n{rest}"
            ),
        )
    };
    save("attribution = 'first'");
    let mut app = app_with(AssetPlugin {
        file_path: scratch.path("").display().to_string(),
        watch_for_changes_override: Some(true),
        ..default()
    });
    let handle = app.world().resource::<AssetServer>().load("scenes/a.toml");
    let terrain = app.world_mut().spawn(TerrainSceneRoot(handle.clone())).id();
    let shows = |world: &mut World, credit: &str| {
        world
            .get::<bevy_fathom::terrain::Attributions>(terrain)
            .is_some_and(|credits| credits[..] == [credit])
            && world.get::<TerrainStatus>(terrain).unwrap().settled
    };
    run_until(&mut app, |world| shows(world, "first"));
    save("atribution = 'second'");
    run_until(&mut app, |world| world.resource::<AssetServer>().load_state(&handle).is_failed());
    assert!(shows(app.world_mut(), "first"));
    save("attribution = 'third'");
    run_until(&mut app, |world| shows(world, "third"));
    assert!(app.world().resource::<Errors>().0.is_empty());
}
