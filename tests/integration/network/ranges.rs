//! Whole files on a server.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use bevy_fathom::prelude::*;

use super::server::{Reply, Request, Server, files};
use crate::{
    files::{assert_ramp, with_ramp},
    plugin::{Errors, app, level_at, run_until, settle, viewer},
    support::{EARTH, Scratch, height, tile_heights, try_height},
};

fn with_cog() -> Scratch {
    let scratch = with_ramp();
    let options = "-of COG -co COMPRESS=NONE -co BLOCKSIZE=256 -a_srs EPSG:4326 -ot Float32 -r bilinear -outsize 4000 3000";
    scratch.run(&format!("gdal_translate {options} @grid.asc @cog.tif"));
    scratch
}

fn cog_server(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Server {
    Server::new(
        move |request| {
            if request.path() == "/cog.tif" { answer(request) } else { Reply::status(403) }
        },
    )
}

#[test]
fn a_cloud_optimised_file_is_read_only_where_it_is_seen_and_then_without_its_server() {
    let scratch = with_cog();
    let bytes = std::fs::read(scratch.path("cog.tif")).unwrap();
    let length = bytes.len();
    let server = cog_server(move |request| Reply::part_of(&bytes, request).with("ETag: \"1\""));
    let (url, local) = (server.url("cog.tif"), scratch.open(scratch.input("cog.tif")).unwrap());
    let tiles = |dataset| [0, 7, 15].map(|level| tile_heights(dataset, [-122.2, 36.6], level, 0.0));
    let remote = scratch.open(url.as_str()).unwrap();
    assert_eq!(tiles(&remote), tiles(&local));
    assert!(server.log.sent_bytes.load(SeqCst) < length / 40);
    drop(server);
    assert_eq!(tiles(&scratch.open(url).unwrap()), tiles(&local));
}

#[test]
fn a_server_that_ignores_range_from_the_start_or_later_is_asked_for_the_file_once() {
    let scratch = with_cog();
    for honoured in [0, 3] {
        let bytes = std::fs::read(scratch.path("cog.tif")).unwrap();
        let server = cog_server(move |request| {
            if request.number < honoured {
                Reply::part_of(&bytes, request)
            } else {
                Reply::ok(&bytes[..])
            }
        });
        let dataset = scratch.open(server.url("cog.tif")).unwrap();
        let heights = [-122.305, -122.205, -122.105].map(|lon| height(&dataset, lon, 36.645));
        assert_eq!(
            (heights, server.take_requests().len()),
            ([39.0, 49.0, 59.0].map(Some), honoured.max(1) + 1)
        );
    }
}

#[test]
fn parts_of_two_versions_of_a_file_are_never_mixed() {
    let scratch = with_cog();
    let (bytes, changed) =
        (std::fs::read(scratch.path("cog.tif")).unwrap(), Arc::new(AtomicBool::new(false)));
    let is_changed = Arc::clone(&changed);
    let server = cog_server(move |request| {
        Reply::part_of(&bytes, request).with(&format!("ETag: \"{is_changed:?}\""))
    });
    let dataset = scratch.open(server.url("cog.tif")).unwrap();
    changed.store(true, SeqCst);
    assert!(
        try_height(&dataset, -122.2, 36.6)
            .unwrap_err()
            .to_string()
            .contains("changed on the server")
    );
}

#[test]
fn other_formats_come_whole_with_their_sidecars() {
    let scratch = with_ramp();
    let server = Server::new(files(scratch.path("")));
    for name in ["a.asc", "b.nc", "c.tif"] {
        scratch.run(&format!("gdal_translate -a_srs EPSG:4326 -ot Float64 @grid.asc @{name}"));
        assert_ramp(
            &scratch.open(server.url(&format!("{name}?key=1"))).unwrap(),
            |cell| cell,
            name,
        );
    }
}

#[test]
fn a_terrain_opens_a_file_again_once_it_has_been_replaced() {
    let scratch = with_cog();
    let (bytes, changed) =
        (std::fs::read(scratch.path("cog.tif")).unwrap(), Arc::new(AtomicBool::new(false)));
    let is_changed = Arc::clone(&changed);
    let server = cog_server(move |request| {
        Reply::part_of(&bytes, request)
            .with(&format!("Cache-Control: max-age=600\r\nETag: \"{is_changed:?}\""))
    });
    let mut app = app();
    app.insert_resource(scratch.access.clone());
    let terrain =
        app.world_mut().spawn(Terrain::new(EARTH).with_heights(server.url("cog.tif"))).id();
    settle(&mut app);
    changed.store(true, SeqCst);
    let place = Place::geodetic(-122.2, 36.6, 300.0);
    app.world_mut().spawn(viewer(place));
    run_until(&mut app, |world| !world.resource::<Errors>().0.is_empty());
    run_until(&mut app, |world| {
        world
            .get::<TerrainStatus>(terrain)
            .is_some_and(|status| status.settled && status.failed == 0)
    });
    settle(&mut app);
    assert!(level_at(&mut app, terrain, place) >= 13);
}
