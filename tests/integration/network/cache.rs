//! Downloads on disk.

use std::process::{Command, Stdio};

use bevy_fathom::{prelude::*, source::SourceErrorKind::*};

use super::{
    server::{Reply, Server},
    swell_tile,
};
use crate::support::{Scratch, files_in, height, try_height};

fn tiles(server: &Server, highest_zoom: u8) -> Input {
    Input::new(server.url("{z}/{x}/{y}.png")).with_zooms(0..=highest_zoom)
}

#[test]
fn cache_control_and_etag_decide_what_is_asked_again() {
    // What the second opening sends, and whether a third works with the server gone.
    for (headers, conditions, works_offline) in [
        ("Cache-Control: max-age=600", &[][..], true),
        ("Expires: Fri, 01 Jan 2100 00:00:00 GMT", &[], true),
        ("Cache-Control: max-age=600\r\nAge: 700\r\nETag: \"a\"", &[Some("\"a\"")], true),
        ("Cache-Control: no-cache, max-age=600\r\nETag: \"a\"", &[Some("\"a\"")], true),
        ("Cache-Control: max-age=0, must-revalidate", &[None], true),
        ("Cache-Control: no-store\r\nETag: \"a\"", &[None], false),
    ] {
        let server = Server::new(move |request| {
            request
                .header("if-none-match")
                .map_or_else(|| swell_tile(request), |_| Reply::status(304))
                .with(headers)
        });
        let (scratch, input) = (Scratch::new(), tiles(&server, 0));
        scratch.open(input.clone()).unwrap();
        server.take_requests();
        scratch.open(input.clone()).unwrap();
        let requests = server.take_requests();
        assert_eq!(
            requests.iter().map(|request| request.header("if-none-match")).collect::<Vec<_>>(),
            conditions,
            "{headers}"
        );
        drop(server);
        assert_eq!(scratch.open(input).is_ok(), works_offline, "{headers}");
    }
}

#[test]
fn a_304_renews_a_copy_and_a_200_replaces_it() {
    let level = |height_m| {
        super::encode(
            &super::picture_tile([0; 3], 256, |_| super::terrarium(height_m)),
            image::ImageFormat::Png,
        )
    };
    let server = Server::new(move |request| match request.number {
        0 => Reply::ok(level(10.0)).with("ETag: \"a\""),
        1 => Reply::ok(level(20.0)).with("ETag: \"b\""),
        _ => Reply::status(304).with("Cache-Control: max-age=600"),
    });
    let scratch = Scratch::new();
    for _ in 0..3 {
        assert_eq!(height(&scratch.open(tiles(&server, 0)).unwrap(), 0.0, 0.0), Some(20.0));
    }
    assert_eq!(server.take_requests().len(), 3);
}

#[test]
fn offline_nothing_is_asked_and_ground_that_was_not_visited_is_its_parent_s() {
    let (server, mut scratch) = (Server::new(swell_tile), Scratch::new());
    let visited = height(&scratch.open(tiles(&server, 5)).unwrap(), 20.0, 20.0);
    server.take_requests();
    scratch.access = scratch.access.clone().with_offline(true);
    let dataset = scratch.open(tiles(&server, 5)).unwrap();
    assert_eq!(height(&dataset, 20.0, 20.0), visited);
    assert!(
        (f64::from(height(&dataset, -50.0, 10.0).unwrap()) - super::swell([-50.0, 10.0].into()))
            .abs()
            < 2.0
    );
    scratch.assert_refused(server.url("a.tif"), Unreadable, &["not in the cache"]);
    assert!(server.take_requests().is_empty());
}

#[test]
fn a_torn_entry_and_a_bad_reply_are_fetched_again() {
    let server = Server::new(|request| {
        match request.number {
            1 => Reply::ok(b"\x89PNG\r\n\x1a\n and then nothing"),
            _ => swell_tile(request),
        }
        .with("Cache-Control: max-age=600")
    });
    let scratch = Scratch::new();
    let sample = || try_height(&scratch.open(tiles(&server, 1)).unwrap(), 20.0, 20.0);
    assert_eq!(sample().unwrap_err().kind(), Damaged);
    let right = sample().unwrap();
    for tear in [
        |bytes: &mut Vec<u8>| bytes.truncate(bytes.len() / 2),
        Vec::clear,
        |bytes: &mut Vec<u8>| bytes[5_000..].fill(0),
    ] {
        for path in files_in(scratch.access.cache_dir()) {
            let mut bytes = std::fs::read(&path).unwrap();
            tear(&mut bytes);
            std::fs::write(path, bytes).unwrap();
        }
        assert_eq!(sample(), Ok(right));
    }
}

#[test]
fn two_processes_share_a_small_cache_while_a_third_is_killed() {
    let (server, scratch) = (
        Server::new(|request| swell_tile(request).with("Cache-Control: max-age=600")),
        Scratch::new(),
    );
    let scene = scratch.write(
        "a.toml",
        format!(
            "version = 1\n[[heights]]\nurl = '{}'\nzooms = [0, 6]",
            server.url("{z}/{x}/{y}.png")
        ),
    );
    let start = |cache: &str| {
        let points = (0..50).flat_map(|n| ["--at".to_owned(), format!("{},20", n * 7 - 170)]);
        let mut command = Command::new(env!("CARGO_BIN_EXE_fathom"));
        command
            .arg("sample")
            .arg(&scene)
            .args(points)
            .args(["--cache-size", "2", "--cache-dir"])
            .arg(scratch.path(cache));
        command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
    };
    let alone = start("alone").wait_with_output().unwrap();
    assert!(server.log.sent_bytes.load(std::sync::atomic::Ordering::SeqCst) > 3 << 20);
    let [first, second, mut doomed] = ["shared"; 3].map(start);
    while files_in(&scratch.path("shared")).len() < 5 {
        std::thread::yield_now();
    }
    doomed.kill().and_then(|()| doomed.wait()).unwrap();
    for child in [first, second, start("shared")] {
        assert_eq!(child.wait_with_output().unwrap(), alone);
    }
    let bytes: u64 =
        files_in(&scratch.path("shared")).iter().map(|path| path.metadata().unwrap().len()).sum();
    assert!(alone.status.success() && (1 << 20..=2 << 20).contains(&bytes), "{bytes}");
}

#[test]
fn a_good_copy_outlives_whatever_answers_in_the_server_s_place() {
    let impostors: [fn() -> Reply; 6] = [
        || Reply::status(403),
        || Reply::status(407),
        || Reply::status(511),
        || Reply::ok(""),
        || Reply::ok("<script>location = '/login'</script>"),
        || Reply::ok(r#"{"error": "quota"}"#),
    ];
    for (n, impostor) in impostors.into_iter().enumerate() {
        let server =
            Server::new(
                move |request| if request.number == 0 { swell_tile(request) } else { impostor() },
            );
        let scratch = Scratch::new();
        let heights =
            [(); 3].map(|()| height(&scratch.open(tiles(&server, 0)).unwrap(), 20.0, 20.0));
        assert!(heights[0].is_some() && heights == [heights[0]; 3], "impostor {n}");
    }
}

#[test]
fn once_a_set_is_known_to_work_a_403_means_that_a_tile_is_missing() {
    let server =
        Server::new(
            |request| if request.key()[0] < 2 { swell_tile(request) } else { Reply::status(403) },
        );
    let scratch = Scratch::new();
    let [deep, shallow] = [5, 1]
        .map(|zoom| height(&scratch.open(tiles(&server, zoom)).unwrap(), 20.0, 20.0).unwrap());
    assert!((deep - shallow).abs() < 1.0, "{deep} and {shallow}");
}

#[cfg(unix)]
#[test]
fn tiles_still_come_when_the_cache_is_full_or_cannot_be_written() {
    use crate::support::{fathom_on_a_full_disk, fathom_prints};

    let server = Server::new(|request| swell_tile(request).with("Cache-Control: max-age=600"));
    let (scratch, url) = (Scratch::new(), server.url("{z}/{x}/{y}.png"));
    let sample = format!("sample {url} --at 20,30");
    let expected = fathom_prints(&scratch.path(""), &sample);
    assert!(
        (expected.trim().parse::<f64>().unwrap() - super::swell([20.0, 30.0].into())).abs() < 1.0
    );

    let full = fathom_on_a_full_disk(&scratch.path(""), &sample);
    assert_eq!(String::from_utf8_lossy(&full.stdout), expected, "{full:?}");
    let left = files_in(&scratch.path("cache"));
    assert!(left.iter().all(|file| file.metadata().unwrap().len() == 0), "{left:?}");

    // Not even root can make a folder in a file.
    scratch.write("file", "");
    let unwritable = format!("{sample} --cache-dir file/cache");
    assert_eq!(fathom_prints(&scratch.path(""), &unwritable), expected);
}
