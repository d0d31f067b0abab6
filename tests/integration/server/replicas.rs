//! The configuration that is shipped, in a real nginx.

use std::{
    net::{TcpListener, TcpStream},
    os::unix::fs::PermissionsExt,
    process::Command,
    time::Duration,
};

use bevy::prelude::*;
use bevy_fathom::prelude::*;

use super::{Running, get, get_with, metric, serve, terrarium_path};
use crate::support::{Scratch, hills_asc, wait_until};

/// Its workers outlive a master that is killed outright.
struct Nginx(Running);

impl Drop for Nginx {
    fn drop(&mut self) {
        self.0.terminate();
    }
}

#[test]
fn a_flight_loses_nothing_when_its_replica_is_killed() {
    let scratch = Scratch::new();
    let file = scratch.open(scratch.write_grid("a.asc", hills_asc(10.0, 45.0, 300))).unwrap();
    let mut replicas = vec![
        serve(&scratch.path(""), "a.asc --no-base"),
        serve(&scratch.path(""), "a.asc --no-base"),
    ];
    let front = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let addresses = [
        ("8080;", format!("{front};")),
        ("8081 ", format!("{} ", replicas[0].1)),
        ("8082 ", format!("{} ", replicas[1].1)),
    ];
    let shipped = include_str!("../../../deploy/nginx.conf").to_owned();
    scratch.write(
        "nginx.conf",
        addresses
            .iter()
            .fold(shipped, |text, (port, own)| text.replace(&format!("127.0.0.1:{port}"), own)),
    );
    // Started by root, its workers are nobody.
    std::fs::set_permissions(scratch.path(""), PermissionsExt::from_mode(0o755)).unwrap();
    let mut nginx = Command::new("nginx");
    nginx
        .args(["-c", "nginx.conf", "-e", "error.log", "-g", "daemon off;", "-p"])
        .arg(scratch.path(""));
    let _nginx = Nginx(Running(nginx.spawn().unwrap()));
    wait_until("nginx listens", || TcpStream::connect(front).is_ok());

    let mut app = App::new();
    app.add_plugins((MinimalPlugins, TransformPlugin, bevy_fathom::terrain::TerrainPlugin))
        .insert_resource(scratch.access.clone().with_retries(1));
    let terrain = app
        .world_mut()
        .spawn(Terrain::planet(Ellipsoid::WGS84).with_heights(format!("http://{front}/")))
        .id();
    let viewer = app.world_mut().spawn(TerrainViewer::default().with_detail(2.0)).id();
    let asked = |at| metric(at, "fathom_tile_requests_total");
    for step in 0..8 {
        let place = Place::geodetic(10.05 + 0.07 * f64::from(step), 45.3, 1_200.0);
        app.world_mut().entity_mut(viewer).insert(GeoPose::at(place));
        let mut frames = 0;
        wait_until("it settled", || {
            app.update();
            frames += 1;
            if (step, frames) == (3, 12) {
                replicas.sort_by_key(|(_, at)| asked(*at) as u64);
                assert_eq!(asked(replicas[0].1), 0.0, "a client stays with one replica");
                replicas.pop();
            }
            assert!(app.world().resource::<Messages<TerrainError>>().is_empty());
            std::thread::sleep(Duration::from_millis(2));
            frames > 30 && app.world().get::<TerrainStatus>(terrain).unwrap().settled
        });
        let drawn_m = crate::game::drawn_m(app.world_mut(), place);
        let true_m = crate::support::height(&file, place.lon_deg(), place.lat_deg()).unwrap();
        assert!((drawn_m - f64::from(true_m)).abs() < 10.0, "step {step}: {drawn_m} for {true_m}");
    }
    assert!(asked(replicas[0].1) > 20.0, "the other took over {} tiles", asked(replicas[0].1));

    // Whichever replica a client falls to, it needs no second try. With none, the cache answers.
    let path = |n: u32| terrarium_path(13, 10.02 + 0.05 * f64::from(n), 45.1);
    for n in 0..10 {
        let reply = get_with(front, &path(n), &[&format!("Fathom-Session: {n}")]);
        assert_eq!((reply.status, reply.header("proxy-cache")), (200, "MISS"));
    }
    assert_eq!(
        get(front, "/terrarium.json").json()["tiles"][0],
        format!("http://{front}/terrarium/{{z}}/{{x}}/{{y}}.png")
    );
    let coding = |accepted| {
        get_with(front, "/cesium/0/0/0.terrain", &[accepted]).header("content-encoding").to_owned()
    };
    assert_eq!(["Accept-Encoding: gzip", "Accept-Encoding: identity"].map(coding), ["gzip", ""]);
    replicas.clear();
    assert!((0..10).all(|n| get(front, &path(n)).header("proxy-cache") == "HIT"));
}
