//! What the server says, and to whom.

use std::io::Read;

use bevy_fathom::{
    prelude::*,
    server::{Server, ServerSettings},
};

use super::{Reply, get, get_with, metric, send, start, terrarium_path};
use crate::support::{Scratch, fathom, hills_asc};

fn hills(change: impl FnOnce(&mut ServerSettings)) -> Server {
    let scratch = Scratch::new();
    let dataset =
        scratch.open(scratch.write_grid("<b>&hills.asc", hills_asc(10.0, 45.0, 60))).unwrap();
    let layer = Layer::from(dataset).with_attribution("</td><script>alert('x')</script>");
    start(&Terrain::planet(Ellipsoid::WGS84).with_heights(layer), change)
}

#[test]
fn tiles_are_validated_cached_and_compressed() {
    let server = hills(|_| {});
    let (at, path) = (server.address(), terrarium_path(11, 10.05, 45.05));
    let (first, second) = (get(at, &path), get(at, &path));
    assert_eq!((first.status, first.header("content-type")), (200, "image/png"));
    assert_eq!(first.header("cache-control"), "public, max-age=60");
    assert_eq!([&first, &second].map(|reply| reply.header("fathom-cache")), ["built", "ready"]);
    let etag = first.header("etag");
    for (sent, status) in
        [(etag.into(), 304), (format!("\"a\", W/{etag}"), 304), ("\"a\"".to_owned(), 200)]
    {
        let reply = get_with(at, &path, &[&format!("If-None-Match: {sent}")]);
        assert_eq!(
            (reply.status, reply.header("etag"), reply.body.is_empty()),
            (status, etag, status == 304)
        );
    }
    let head = Reply::of(send(at, &format!("HEAD {path}"), &[], ""));
    assert_eq!(
        (head.header("content-length"), head.body.len()),
        (first.header("content-length"), 0)
    );
    assert_eq!(get(hills(|_| {}).address(), &path).header("etag"), etag, "replicas must agree");

    for path in ["/cesium/0/1/0.terrain?v=1", "/terrarium.json", "/"] {
        let plain = get_with(at, path, &["Accept-Encoding: br, gzip;q=0"]);
        let packed = get_with(at, path, &["Accept-Encoding: deflate, GZIP;q=0.5"]);
        assert_eq!([&plain, &packed].map(|reply| reply.header("content-encoding")), ["", "gzip"]);
        assert_eq!(
            (packed.header("vary"), packed.head.matches("vary").count()),
            ("accept-encoding, origin", 1)
        );
        let mut unpacked = Vec::new();
        flate2::read::GzDecoder::new(&packed.body[..]).read_to_end(&mut unpacked).unwrap();
        assert!(unpacked == plain.body && packed.body.len() < plain.body.len());
    }
    assert_eq!(metric(at, "fathom_responses_total{status=\"304\"}"), 2.0);
    assert_eq!(metric(at, "fathom_cache_tiles"), 2.0);
}

#[test]
fn a_bad_address_is_refused_and_builds_nothing() {
    let server = hills(|_| {});
    let missing = [
        "/terrarium/3/8/0.png",
        "/terrarium/23/0/0.png",
        "/terrarium/999/0/0.png",
        "/terrarium/9/0/0.png",
        "/terrarium/0/0/0.jpg",
        "/terrarium/0/0/0",
        "/terrarium/0/0/0.png/x",
        "/cesium/0/2/0.terrain",
        "/cesium/40/0/4294967295.terrain",
        "/fathom/1/0/0.tile",
        "/fathom/2/0/2.tile",
        "/fathom/31/0/0.tile",
        "/imagery/0/0/0.png",
        "/imagery.json",
        "/cesium.json",
        "/Cargo.toml",
        "/../Cargo.toml",
        "/terrarium/../../Cargo.toml",
        "/%2e%2e/%2e%2e/%ff/Cargo.toml",
    ];
    let malformed = [
        "/terrarium/a/0/0.png",
        "/terrarium/1/-1/0.png",
        "/terrarium/1/+1/00.png",
        "/terrarium/0/0/99999999999.png",
    ];
    for (paths, status) in [(&missing[..], 404), (&malformed, 400)] {
        paths
            .iter()
            .for_each(|path| assert_eq!(get(server.address(), path).status, status, "{path}"));
    }
    let post = |body: &str| Reply::of(send(server.address(), "POST /pose", &[], body));
    for (body, cause) in [
        ("", "not a pose"),
        (r#"{"lon":1,"lat":95,"height_m":0}"#, "lat"),
        (&" ".repeat(3_000), "bytes"),
    ] {
        assert!(
            post(body).status == 400 && post(body).text().contains(cause),
            "{}",
            post(body).text()
        );
    }
    assert_eq!(metric(server.address(), "fathom_builds_total"), 0.0);
}

#[test]
fn descriptions_name_the_host_and_keep_users_text_as_text() {
    let server = hills(|_| {});
    let json = get_with(
        server.address(),
        "/terrarium.json",
        &["Host: tiles.example:81", "X-Forwarded-Proto: https"],
    )
    .json();
    assert_eq!(json["tiles"][0], "https://tiles.example:81/terrarium/{z}/{x}/{y}.png");
    assert_eq!((&json["encoding"], &json["maxzoom"]), (&"terrarium".into(), &11.into()));
    for (n, edge) in [10.0, 45.0, 10.12, 45.12].into_iter().enumerate() {
        assert!((json["bounds"][n].as_f64().unwrap() - edge).abs() < 1e-9, "{json}");
    }
    assert_eq!(get_with(server.address(), "/", &["Host: a\"><script>"]).status, 400);

    let page = get(server.address(), "/");
    assert!(page.text().contains("<td>&lt;b&gt;&amp;hills.asc</td>"), "{}", page.text());
    for text in [page.text(), &json.to_string(), get(server.address(), "/cesium/layer.json").text()]
    {
        assert!(text.contains("&lt;script&gt;") && !text.contains("<script"), "{text}");
    }

    let proxied = hills(|settings| settings.public_url = Some("https://maps.example/sea/".into()));
    assert_eq!(
        get(proxied.address(), "/relief.json").json()["tiles"][0],
        "https://maps.example/sea/relief/{z}/{x}/{y}.jpg"
    );
}

#[test]
fn a_token_guards_all_but_health() {
    let server = hills(|settings| settings.token = Some("s3cret".into()));
    for path in ["/", "/metrics", "/fathom.json", "/terrarium/0/0/0.png"] {
        for wrong in ["X: y", "Authorization: Bearer s3cre", "Authorization: Basic s3cret"] {
            let reply = get_with(server.address(), path, &[wrong]);
            assert_eq!((reply.status, reply.header("www-authenticate")), (401, "Bearer"));
        }
        let reply = get_with(server.address(), path, &["Authorization: bearer s3cret"]);
        assert!(reply.status == 200 && !reply.header("cache-control").contains("public"), "{path}");
    }
    assert_eq!(get(server.address(), "/health").status, 200);
    let asking = [
        "Origin: http://localhost:5173",
        "Access-Control-Request-Method: GET",
        "Access-Control-Request-Headers: authorization",
    ];
    let preflight = Reply::of(send(server.address(), "OPTIONS /terrarium.json", &asking, ""));
    assert!(
        preflight.status == 200
            && preflight.header("access-control-allow-headers").contains("authorization")
    );

    let (scratch, input) = (Scratch::new(), Input::new(server.url()));
    assert!(scratch.open(input.clone()).unwrap_err().to_string().contains("401"));
    let dataset = scratch.open(input.with_header("Authorization", "Bearer s3cret")).unwrap();
    assert!(crate::support::height(&dataset, 10.05, 45.05).is_some());
}

#[test]
fn only_chosen_origins_may_read() {
    let origins = [
        "http://localhost:3000",
        "http://127.0.0.1:1",
        "https://maps.example",
        "http://localhost.example",
        "null",
    ];
    let allowed = |chosen: &[&str]| {
        let server = hills(|settings| {
            settings.cors_origins = chosen.iter().map(|origin| origin.to_string()).collect()
        });
        origins.map(|origin| {
            let reply =
                get_with(server.address(), "/terrarium.json", &[&format!("Origin: {origin}")]);
            assert_eq!(reply.header("vary").contains("origin"), chosen != ["*"]);
            [origin, "*"].contains(&reply.header("access-control-allow-origin"))
        })
    };
    assert_eq!(allowed(&[]), [true, true, false, false, false]);
    assert_eq!(allowed(&["https://Maps.example/"]), [false, false, true, false, false]);
    assert_eq!(allowed(&["*"]), [true; 5]);
}

#[test]
fn the_command_says_why_it_cannot_start() {
    let (scratch, taken) = (Scratch::new(), hills(|_| {}));
    scratch.write_grid("a.asc", hills_asc(10.0, 45.0, 8));
    for (args, cause) in [
        (format!("a.asc --listen {}", taken.address()), "cannot listen"),
        ("b.asc --listen 0".into(), "b.asc"),
        ("a.asc --listen 0 --cors maps.example".into(), "not a plain URL"),
        ("a.asc --listen 0 --token=".into(), "token"),
    ] {
        let output = fathom(&scratch.path(""), &format!("serve {args}"));
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(1) && message.contains(cause), "{args}: {message}");
    }
    assert!(ServerSettings::default().listen.ip().is_loopback());
}

#[test]
fn models_are_served_whole_and_by_range() {
    let scratch = crate::support::Scratch::new();
    let obj = "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n";
    scratch.write("wreck.obj", obj);
    let (_running, server) = super::serve(&scratch.path(""), "wreck.obj");
    let whole = get(server, "/models/wreck.fsm").body;
    let mesh = bevy_fathom::model::StreamingMesh::from_bytes(&*whole).unwrap();
    assert!(mesh.total_triangles() == 1 && get(server, "/").text().contains("/models/wreck.fsm"));
    let length = whole.len();
    for (range, status, part) in [
        ("3-9", 206, 3..10),
        ("20-", 206, 20..length),
        ("-4", 206, length - 4..length),
        ("0-1,4-5", 200, 0..length),
    ] {
        let reply = get_with(server, "/models/wreck.fsm", &[&format!("Range: bytes={range}")]);
        assert_eq!((reply.status, &*reply.body), (status, &whole[part]), "{range}");
    }
    let past = get_with(server, "/models/wreck.fsm", &[&format!("Range: bytes={length}-")]);
    assert_eq!((past.status, past.header("content-range")), (416, &*format!("bytes */{length}")));
    assert_eq!(get(server, "/models/wreck.obj").status, 404);
}
