//! Inputs that change under a running server.

use super::{Reply, get, get_with, serve, terrarium_heights, terrarium_path};
use crate::support::{Scratch, hills_asc, wait_until};

fn level_asc(west: f64, height_m: u32) -> String {
    let rows = format!("{height_m} {height_m}\n").repeat(2);
    format!("ncols 2\nnrows 2\nxllcorner {west}\nyllcorner 45\ncellsize 0.5\n{rows}")
}

fn height_m(reply: &Reply) -> Option<f64> {
    (reply.status == 200).then(|| terrarium_heights(&reply.body)[0])
}

#[test]
fn a_changed_file_renews_the_tiles_that_it_touches_and_no_others() {
    let scratch = Scratch::new();
    scratch.write_grid("west.asc", level_asc(0.0, 10));
    scratch.write_grid("east.asc", hills_asc(40.0, 45.0, 50));
    let (mut server, at) = serve(&scratch.path(""), "west.asc east.asc --no-base --sessions 0");
    let [west, east] = [0.5, 40.05].map(|lon| terrarium_path(12, lon, 45.1));
    let touched =
        [&west[..], "/fathom/2/0/0.tile", "/cesium/8/256/192.terrain", "/relief/8/128/91.jpg"];
    let etag = |path: &str| get(at, path).header("etag").to_owned();
    let (before, kept) = (touched.map(etag), etag(&east));

    scratch.write_grid("west.asc", level_asc(0.0, 250));
    wait_until("the tile changed", || height_m(&get(at, &west)) == Some(250.0));
    for (path, old) in touched.iter().zip(before) {
        let reply = get_with(at, path, &[&format!("If-None-Match: {old}")]);
        assert!(reply.status == 200 && reply.header("etag") != old, "{path}");
    }
    let reply = get(at, &east);
    assert_eq!((reply.header("etag"), reply.header("fathom-cache")), (&kept[..], "ready"));

    // Half-written, it is served as it was.
    scratch.write_grid("west.asc", &level_asc(0.0, 9)[..30]);
    std::thread::sleep(std::time::Duration::from_secs(1));
    assert_eq!(height_m(&get(at, &terrarium_path(13, 0.5, 45.5))), Some(250.0));
    scratch.write_grid("west.asc", level_asc(-20.0, 3_000));
    wait_until("it moved", || get(at, &west).status == 404);
    assert_eq!(height_m(&get(at, &terrarium_path(12, -19.5, 45.5))), Some(3_000.0));
    assert_eq!(get(at, "/terrarium.json").json()["bounds"][0], -20.0);
    assert!(server.terminate());
}

#[test]
fn scene_files_and_folders_are_watched_too() {
    let scratch = Scratch::new();
    scratch.write_grid("grids/a.asc", level_asc(0.0, 10));
    let scene = |more| format!("version = 1\n[[heights]]\npath = \"grids\"\n{more}");
    scratch.write("scene.toml", scene(""));
    let (_server, at) = serve(&scratch.path(""), "scene.toml --no-base --sessions 0");
    let at_lon = |lon| height_m(&get(at, &terrarium_path(12, lon, 45.5)));
    assert_eq!((at_lon(0.5), at_lon(1.5)), (Some(10.0), None));
    scratch.write_grid("grids/b.asc", level_asc(1.0, 20));
    wait_until("the new file shows", || at_lon(1.5) > Some(19.0));
    scratch.write("scene.toml", scene("depths = true"));
    wait_until("the option shows", || at_lon(0.5).is_some_and(|height_m| height_m < -9.0));
}
