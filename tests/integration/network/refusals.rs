//! A tile that is not given is taken to be absent only if it is.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use bevy_fathom::{prelude::*, source::SourceErrorKind::Unreachable};

use super::{
    server::{Reply, Server},
    swell, swell_tile,
};
use crate::support::{Scratch, fathom, files_in, height, try_height};

const DENIED: &str = "<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>";

fn forbidden(text: &str) -> Reply {
    Reply::Whole { status: 403, headers: String::new(), body: text.into() }
}

fn tile_json(tiles: &str) -> Reply {
    Reply::ok(format!(
        r#"{{"tiles": ["{tiles}"], "minzoom": 0, "maxzoom": 5, "encoding": "terrarium"}}"#
    ))
}

#[test]
fn a_bucket_s_refusal_of_what_it_lacks_leaves_a_sparse_set_open() {
    let server = Server::new(|request| match request.path() {
        "/tiles.json" => tile_json("{z}/{x}/{y}.png"),
        _ if matches!(request.key(), [2, 2, 1] | [3, 4, 3]) => swell_tile(request),
        _ => forbidden(DENIED),
    });
    let dataset = Scratch::new().open(server.url("tiles.json")).unwrap();
    let found_m = height(&dataset, 20.0, 20.0).unwrap();
    assert!((f64::from(found_m) - swell([20.0, 20.0].into())).abs() < 1.0, "{found_m}");
    assert_eq!(height(&dataset, -100.0, -20.0), None);
}

#[test]
fn a_spent_quota_is_an_error_and_never_coarser_ground() {
    // One says why and still gives its top tile, and the other refuses all in silence.
    for (text, lowest_refused) in [("Daily quota exceeded", 1), ("", 0)] {
        let spent = Arc::new(AtomicBool::new(false));
        let is_spent = Arc::clone(&spent);
        let server = Server::new(move |request| match is_spent.load(SeqCst) {
            true if request.key()[0] >= lowest_refused => forbidden(text),
            _ => swell_tile(request),
        });
        let scratch = Scratch::new();
        let dataset =
            scratch.open(Input::new(server.url("{z}/{x}/{y}.png")).with_zooms(0..=5)).unwrap();
        spent.store(true, SeqCst);
        let error = try_height(&dataset, 20.0, 20.0).unwrap_err();
        assert!(error.kind() == Unreachable && error.to_string().contains("quota"), "{error}");
    }
}

#[test]
fn offline_a_bake_stores_no_ground_that_stands_in_for_other() {
    let (server, scratch) = (Server::new(swell_tile), Scratch::new());
    let input = format!("{} --zooms 0,4 --cache-dir cache", server.url("{z}/{x}/{y}.png"));
    assert!(fathom(&scratch.path(""), &format!("info {input}")).status.success());
    let bake = format!("bake {input} --offline --format terrarium --max-zoom 3 --out a.pmtiles");
    let output = fathom(&scratch.path(""), &bake);
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        message.contains("not in the cache") && !scratch.path("a.pmtiles").exists(),
        "{message}"
    );
}

#[test]
fn a_key_that_a_description_repeats_is_not_stored_in_clear() {
    let server = Server::new(|request| match request.path() {
        "/tiles.json" => tile_json("{z}/{x}/{y}.png?key=hunter2").with("Cache-Control: max-age=99"),
        _ => swell_tile(request),
    });
    let (mut scratch, url) = (Scratch::new(), server.url("tiles.json?key=hunter2"));
    let online_m = height(&scratch.open(&*url).unwrap(), 20.0, 20.0).unwrap();
    for path in files_in(scratch.access.cache_dir()) {
        assert!(!String::from_utf8_lossy(&std::fs::read(path).unwrap()).contains("hunter2"));
    }
    scratch.access = scratch.access.clone().with_offline(true);
    assert_eq!(height(&scratch.open(url).unwrap(), 20.0, 20.0), Some(online_m));
}
