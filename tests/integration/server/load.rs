//! Shared builds, limits, prebuilding and stopping.

use std::{
    net::TcpStream,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
};

use async_lock::{RwLock, RwLockWriteGuardArc};
use bevy::tasks::block_on;
use bevy_fathom::{
    prelude::*,
    server::{Server, ServerSettings},
    source::{Coverage, Fetched, Fetching, SampleGrid, Source, SourceError},
};

use super::{Reply, get, get_with, metric, send, start, terrarium_path};
use crate::support::wait_until;

/// Level ground that answers only while its gate is open, and panics in the far south.
#[derive(Default)]
struct Gated {
    gate: Arc<RwLock<()>>,
    fetches: AtomicUsize,
}

impl Source for Gated {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Full { spacing_m: 10.0 }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        block_on(self.fetch(grid))?.paint(heights_m)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        Box::pin(async {
            assert!(grid.bounds().north > -80.0, "no ice in /home/someone");
            self.fetches.fetch_add(1, SeqCst);
            drop(self.gate.read().await);
            Ok(Fetched::new(self.coverage(grid), |heights_m| {
                heights_m.fill(7.0);
                Ok(())
            }))
        })
    }
}

fn gated(
    change: impl FnOnce(&mut ServerSettings),
) -> (Server, Arc<Gated>, RwLockWriteGuardArc<()>) {
    let source = Arc::new(Gated::default());
    let server =
        start(&Terrain::planet(Ellipsoid::WGS84).with_heights(Arc::clone(&source)), change);
    source.fetches.store(0, SeqCst);
    let shut = source.gate.write_arc_blocking();
    (server, source, shut)
}

fn ask(server: &Server, x: u32) -> TcpStream {
    send(server.address(), &format!("GET /terrarium/9/{x}/200.png"), &[], "")
}

#[test]
fn equal_requests_share_one_build_though_the_first_hangs_up() {
    let (server, source, shut) = gated(|_| {});
    let first = ask(&server, 1);
    wait_until("it began", || source.fetches.load(SeqCst) == 1);
    let others: Vec<_> = (0..20).map(|_| ask(&server, 1)).collect();
    wait_until("all joined", || metric(server.address(), "joined") == 20.0);
    drop((first, shut));
    assert!(others.into_iter().all(|stream| Reply::of(stream).status == 200));
    assert_eq!(source.fetches.load(SeqCst), 1);
}

#[test]
fn overload_is_refused_at_once_while_cached_tiles_flow() {
    let (server, source, shut) = gated(|settings| settings.max_builds = 3);
    drop(shut);
    assert_eq!(Reply::of(ask(&server, 0)).status, 200);
    let shut = source.gate.write_arc_blocking();
    let waiting: Vec<_> = (1..=3).map(|x| ask(&server, x)).collect();
    wait_until("they began", || source.fetches.load(SeqCst) == 4);

    let refused = Reply::of(ask(&server, 4));
    assert_eq!(
        (refused.status, refused.header("retry-after"), refused.header("cache-control")),
        (503, "1", "no-store")
    );
    assert_eq!(
        (Reply::of(ask(&server, 0)).status, get(server.address(), "/health").status),
        (200, 200)
    );
    drop(shut);
    assert!(waiting.into_iter().all(|stream| Reply::of(stream).status == 200));
    assert_eq!(Reply::of(ask(&server, 4)).status, 200);
}

#[test]
fn one_connection_too_many_is_told_so() {
    let (server, ..) = gated(|settings| settings.max_connections = 2);
    let idle = [(); 2].map(|()| TcpStream::connect(server.address()).unwrap());
    let refused = get(server.address(), "/health");
    assert_eq!((refused.status, refused.header("retry-after")), (503, "1"));
    drop(idle);
    wait_until("there is room", || get(server.address(), "/health").status == 200);
}

#[test]
fn the_cache_stays_within_its_bytes_and_keeps_what_is_used() {
    let (server, ..) = gated(|settings| settings.cache_bytes = 20_000);
    for x in 0..60 {
        Reply::of(ask(&server, x));
        assert_eq!(Reply::of(ask(&server, 0)).header("fathom-cache"), "ready");
    }
    assert!((10_000.0..=20_000.0).contains(&metric(server.address(), "fathom_cache_bytes")));
    assert_eq!(Reply::of(ask(&server, 1)).header("fathom-cache"), "built");
}

#[test]
fn a_source_that_panics_fails_its_own_tiles_and_tells_clients_nothing() {
    let (server, ..) = gated(|settings| settings.max_builds = 1);
    for _ in 0..3 {
        let reply = get(server.address(), "/terrarium/9/0/511.png");
        assert!(reply.status == 500 && !reply.text().contains("someone"), "{}", reply.text());
    }
    assert_eq!(
        (Reply::of(ask(&server, 0)).status, metric(server.address(), "fathom_build_failures")),
        (200, 3.0)
    );
}

#[test]
fn stopping_answers_the_requests_under_way() {
    let (server, source, shut) = gated(|_| {});
    let (waiting, _idle) = (ask(&server, 1), TcpStream::connect(server.address()).unwrap());
    wait_until("it began", || source.fetches.load(SeqCst) == 1);
    std::thread::scope(|scope| {
        let stopping = scope.spawn(|| server.stop());
        wait_until("it stopped listening", || TcpStream::connect(server.address()).is_err());
        assert!(!stopping.is_finished());
        drop(shut);
    });
    drop(server);
    assert_eq!(Reply::of(waiting).status, 200);
}

#[test]
fn tiles_are_built_ahead_for_each_session_until_it_expires() {
    let (server, ..) = gated(|settings| {
        (settings.max_sessions, settings.session_lifetime) = (2, std::time::Duration::from_secs(8));
    });
    let at = server.address();
    // One says where it is, and the other only asks.
    let pose = r#"{"lon": 20, "lat": 50, "height_m": 900000}"#;
    assert_eq!(Reply::of(send(at, "POST /pose?session=a", &[], pose)).status, 204);
    get_with(at, &terrarium_path(3, 20.0, 50.0), &["Fathom-Session: a"]);
    get_with(at, &terrarium_path(12, -100.0, 30.0), &["Fathom-Session: b"]);
    get_with(at, &terrarium_path(12, 100.0, -30.0), &["Fathom-Session: one too many"]);
    wait_until("two are followed", || metric(at, "fathom_sessions") == 2.0);
    wait_until("they expired", || metric(at, "fathom_sessions") == 0.0);

    let outcome =
        |zoom, lon, lat| get(at, &terrarium_path(zoom, lon, lat)).header("fathom-cache").to_owned();
    assert_ne!(outcome(5, 20.0, 50.0), "built");
    assert_ne!(outcome(13, -100.0, 30.0), "built");
    assert_eq!(outcome(13, 100.0, -30.0), "built");
}

#[test]
fn a_build_that_nobody_waits_for_ends_and_leaves_room() {
    let (server, source, shut) = gated(|settings| settings.max_builds = 3);
    let gone: Vec<_> = (1..=3).map(|x| ask(&server, x)).collect();
    wait_until("they began", || source.fetches.load(SeqCst) == 3);
    drop(gone);
    wait_until("they ended", || metric(server.address(), "fathom_building") == 0.0);
    let next = ask(&server, 4);
    wait_until("another began", || source.fetches.load(SeqCst) == 4);
    drop(shut);
    assert_eq!(Reply::of(next).status, 200);
}

#[test]
fn a_client_that_takes_every_build_does_not_shut_out_another() {
    let (server, source, shut) = gated(|settings| settings.max_builds = 4);
    let ask_as = |name: &str, x: u32| {
        send(server.address(), &format!("GET /terrarium/9/{x}/200.png?session={name}"), &[], "")
    };
    let _greedy: Vec<_> = (0..4).map(|x| ask_as("greedy", x)).collect();
    wait_until("they began", || source.fetches.load(SeqCst) == 4);
    assert_eq!(Reply::of(ask_as("greedy", 4)).status, 503);
    let modest = ask_as("modest", 5);
    wait_until("its build began", || source.fetches.load(SeqCst) == 5);
    drop(shut);
    assert_eq!(Reply::of(modest).status, 200);
}

#[cfg(unix)]
#[test]
fn with_few_file_handles_a_crowd_gets_tiles_or_is_told_to_wait() {
    let scratch = crate::support::Scratch::new();
    scratch.run("gdal_create -outsize 4200 4000 -ot Int16 -burn 9 -co TILED=YES -a_srs EPSG:4326 -a_ullr 10 46 11 45 @a.tif");
    let mut command = std::process::Command::new("sh");
    command.args(["-c", "ulimit -n 96; exec \"$@\"", "sh", env!("CARGO_BIN_EXE_fathom")]);
    let (_server, at) =
        super::serve_by(command, &scratch.path(""), "a.tif --sessions 0 --cache-dir cache");
    let tile = |n: u32| format!("GET {}", terrarium_path(15, 10.01 + f64::from(n) * 0.005, 45.5));
    let crowd: Vec<_> = (0..150).map(|n| send(at, &tile(n), &[], "")).collect();
    let status = |mut stream: TcpStream| {
        let mut start = [0; 12];
        std::io::Read::read_exact(&mut stream, &mut start).ok().map(|()| start[9..].to_vec())
    };
    let statuses: std::collections::HashSet<_> = crowd.into_iter().filter_map(status).collect();
    assert_eq!(statuses, [b"200".to_vec(), b"503".to_vec()].into());
}
