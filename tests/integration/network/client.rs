//! Manners toward a server, and care with keys.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::{Duration, Instant},
};

use bevy::tasks::{block_on, poll_once};
use bevy_fathom::{
    prelude::*,
    source::{SampleGrid, Source, SourceErrorKind::*},
};

use super::{
    server::{Reply, Server},
    swell_tile,
};
use crate::support::{EARTH, Scratch, files_in, height, try_height};

const TEMPLATE: &str = "{z}/{x}/{y}.png";

fn grids(level: u8) -> Vec<SampleGrid> {
    let tile = EARTH.tile_at(Place::geodetic(20.0, 20.0, 0.0), level);
    tile.children()
        .unwrap()
        .into_iter()
        .flat_map(|child| child.children().unwrap())
        .map(|tile| SampleGrid::tile(EARTH, tile, 128))
        .collect()
}

#[test]
fn tiles_share_requests_and_a_host_gets_only_so_many_at_once() {
    let (busy, busiest) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(0)));
    let peak = Arc::clone(&busiest);
    let server = Server::new(move |request| {
        peak.fetch_max(busy.fetch_add(1, SeqCst) + 1, SeqCst);
        std::thread::sleep(Duration::from_millis(40));
        busy.fetch_sub(1, SeqCst);
        swell_tile(request).with("Cache-Control: no-store")
    });
    let mut scratch = Scratch::new();
    scratch.access = scratch.access.clone().with_requests_per_host(3);
    let (heights, grids) =
        (scratch.open(server.url(TEMPLATE)).unwrap().heights().unwrap(), grids(3));
    block_on(futures_util::future::try_join_all(grids.iter().map(|grid| heights.fetch(grid))))
        .unwrap();
    let mut asked: Vec<_> = server.take_requests().iter().map(|request| request.key()).collect();
    asked.sort();
    assert!(asked.len() > 6 && asked.windows(2).all(|pair| pair[0] != pair[1]), "{asked:?}");
    assert!((2..=3).contains(&busiest.load(SeqCst)));
}

#[test]
fn a_cancelled_tile_hangs_up() {
    let server = Server::new(|request| {
        if request.number == 0 { swell_tile(request) } else { Reply::Stall(Vec::new()) }
    });
    let mut scratch = Scratch::new();
    scratch.access = scratch.access.clone().with_timeout(Duration::from_secs(3_600));
    let (heights, grids) =
        (scratch.open(server.url(TEMPLATE)).unwrap().heights().unwrap(), grids(3));
    let mut fetch = Some(heights.fetch(&grids[0]));
    for _ in 0..6_000 {
        match (&mut fetch, server.log.open.load(SeqCst)) {
            (Some(fetch), 0) => assert!(block_on(poll_once(fetch)).is_none()),
            (Some(_), _) => fetch = None,
            (None, 0) => return,
            (None, _) => {}
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    panic!("the connection stayed open");
}

#[test]
fn a_failed_request_is_repeated_after_a_growing_wait_and_never_before_retry_after() {
    let times = Arc::new(Mutex::new(Vec::new()));
    let seen = Arc::clone(&times);
    let server = Server::new(move |request| {
        seen.lock().unwrap().push(Instant::now());
        match request.number {
            0 => Reply::status(500),
            1 => Reply::Raw(Vec::new()),
            2 => Reply::status(429).with("Retry-After: 2"),
            _ => swell_tile(request),
        }
    });
    let mut scratch = Scratch::new();
    scratch.access = scratch.access.clone().with_retries(3);
    scratch.open(server.url(TEMPLATE)).unwrap();
    let waits: Vec<_> =
        times.lock().unwrap().windows(2).map(|pair| (pair[1] - pair[0]).as_millis()).collect();
    assert!(
        waits.len() == 3 && waits.iter().zip([250, 500, 2_000]).all(|(wait, least)| *wait >= least),
        "{waits:?}"
    );

    let busy =
        Server::new(|_| Reply::status(503).with("Retry-After: Fri, 01 Jan 2100 00:00:00 GMT"));
    scratch.assert_refused(busy.url(TEMPLATE), Unreachable, &["503"]);
    scratch.assert_refused(busy.url(TEMPLATE), Unreachable, &["asked for a wait"]);
    assert_eq!(busy.take_requests().len(), 1);
    let closed = Server::new(|_| Reply::status(403));
    scratch.assert_refused(closed.url(TEMPLATE), Unreadable, &["403", "key"]);
    assert_eq!(closed.take_requests().len(), 1);
}

#[test]
fn a_reply_past_the_limit_is_refused_before_it_is_read() {
    let server = Server::new(|_| {
        Reply::Stall(b"HTTP/1.1 200 X\r\nContent-Length: 9000000000\r\n\r\n".into())
    });
    let scratch = Scratch::new();
    scratch.assert_refused(server.url(TEMPLATE), TooLarge, &["32 MiB"]);
    scratch.assert_refused(server.url("big.tif"), TooLarge, &["ignores Range", "512 MiB"]);
}

#[test]
fn headers_go_to_their_own_host_alone_and_keys_are_never_shown_or_stored() {
    let elsewhere = Server::new(swell_tile);
    let there = elsewhere.url("");
    let server = Server::new(move |request| match (request.header("x-key"), request.key()[0]) {
        (Some("hunter2"), 0) => swell_tile(request),
        (Some("hunter2"), 1) => {
            Reply::status(302).with(&format!("Location: {there}{}", &request.path()[1..]))
        }
        _ => Reply::status(500),
    });
    let scratch = Scratch::new();
    let input = |zoom| {
        Input::new(server.url(&format!("{TEMPLATE}?token=hunter2")).replace("//", "//me:hunter2@"))
            .with_header("X-Key", "hunter2")
            .with_zooms(0..=zoom)
    };
    let dataset = scratch.open(input(1)).unwrap();
    assert!(height(&dataset, 20.0, 20.0).is_some());
    let forwarded = elsewhere.take_requests();
    assert!(!forwarded.is_empty() && !format!("{forwarded:?}").contains("hunter2"));

    let failing = scratch.open(input(2)).unwrap();
    let mut shown = format!(
        "{:?}",
        (
            &dataset,
            input(1),
            Terrain::earth().with_heights(input(1)),
            try_height(&failing, 20.0, 20.0).unwrap_err()
        )
    );
    drop(elsewhere);
    shown += &try_height(&dataset, -20.0, -20.0).unwrap_err().to_string();
    shown.extend(
        files_in(scratch.access.cache_dir()).iter().map(|path| {
            format!("{path:?}{}", String::from_utf8_lossy(&std::fs::read(path).unwrap()))
        }),
    );
    assert!(
        shown.contains("tile 2/2/1")
            && shown.contains("cannot connect")
            && !shown.contains("hunter2")
    );
}

#[test]
fn a_key_may_come_from_a_variable_of_ours_and_from_no_other() {
    let (server, scratch) = (Server::new(swell_tile), Scratch::new());
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_fathom"));
    let url = server.url(&format!("${{FATHOM_KEY}}/{TEMPLATE}"));
    let output = command
        .args(["info", &url])
        .env("FATHOM_KEY", "hunter2")
        .env("FATHOM_CACHE_DIR", scratch.path(""))
        .output()
        .unwrap();
    assert!(output.status.success() && !format!("{output:?}").contains("hunter2"));
    assert_eq!(server.take_requests()[0].target, "/hunter2/0/0/0.png");
    scratch.assert_refused(server.url("${PATH}/a.tif"), Unsupported, &["FATHOM_"]);
}
