//! The sites of `fathom share` and `fathom serve`, around a stand-in for the viewer. `scripts/check-platforms` tries
//! them with the real one, in a browser.

use std::path::Path;

use bevy_fathom::dive::{LogOptions, Track};
use serde_json::{Value, json};

use super::{get, serve, serve_by};
use crate::support::{Scratch, fathom, fathom_prints, files_in, height, hills_asc};

const LOG: &str = "time,lon,lat,depth,temp\n2024-01-01T00:00:00Z,10.02,45.02,5,9.5\n2024-01-01T00:00:09Z,10.0201,45.02,6,9.25\n";

fn cruise() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("viewer/index.html", "a page");
    scratch.write("viewer/engine.wasm.gz", "an engine");
    scratch.write_grid("private/hills.asc", hills_asc(10.0, 45.0, 30));
    scratch.write("private/<dive>#1.csv", LOG);
    scratch.write("private/notes.csv", "time,annotation\n2024-01-01T00:00:04Z,</script>crab\n");
    scratch.write("private/stations.csv", "name,lon,lat\nA,10.01,45.01\nB,10.02,45.01\n");
    scratch.write("private/wreck.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");
    scratch
}

fn inputs(scratch: &Scratch) -> String {
    let names = ["hills.asc", "<dive>#1.csv", "notes.csv", "stations.csv", "wreck.obj"];
    names.map(|name| scratch.path("private").join(name).display().to_string()).join(" ")
        + " --viewer viewer"
}

#[test]
fn a_site_has_the_inputs_and_nothing_of_this_machine() {
    let scratch = cruise();
    fathom_prints(
        &scratch.path(""),
        &format!("share {} --header Key:secret-word --title <b>& --out www/site", inputs(&scratch)),
    );
    let site = scratch.path("www/site");
    for file in files_in(&site) {
        let bytes = std::fs::read(&file).unwrap();
        let mut text = String::from_utf8_lossy(&bytes).into_owned();
        if file.extension().is_some_and(|ending| ending == "pmtiles") {
            text += &crate::support::peer(&["archive", file.to_str().unwrap()]);
        }
        assert!(!text.contains("private") && !text.contains("secret-word"), "{file:?}");
    }
    let listing: Value =
        serde_json::from_slice(&std::fs::read(site.join("site.json")).unwrap()).unwrap();
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/site-1.json");
    assert_eq!(listing, serde_json::from_slice::<Value>(&std::fs::read(stored).unwrap()).unwrap());

    let tiles = scratch.open(site.join("data/heights.pmtiles")).unwrap();
    let grid = scratch.open(scratch.input("private/hills.asc")).unwrap();
    assert!(
        (height(&tiles, 10.031, 45.027).unwrap() - height(&grid, 10.031, 45.027).unwrap()).abs()
            < 1.0
    );
    let track = Track::load(site.join("data/2.csv"), &LogOptions::default()).unwrap();
    assert_eq!(track.channel("temp").unwrap().value_at(1_704_067_209.0), Some(9.25));
    let notes: Value =
        serde_json::from_slice(&std::fs::read(site.join("data/3.json")).unwrap()).unwrap();
    assert_eq!(notes[0]["text"], json!("</script>crab"));
}

#[test]
fn a_site_replaces_only_a_site_and_a_failure_leaves_it_whole() {
    let scratch = cruise();
    let refusal = |args: &str| {
        let output = fathom(&scratch.path(""), args);
        assert_eq!(output.status.code(), Some(1), "{args}");
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(refusal("share private/hills.asc --viewer private --out site").contains("scripts/web"));
    assert!(
        refusal("share private/hills.asc --viewer viewer --out .").contains("one of the inputs")
    );
    fathom_prints(&scratch.path(""), &format!("share {} --out site", inputs(&scratch)));
    fathom_prints(&scratch.path(""), "share private/hills.asc --viewer viewer --out site/");
    assert_eq!(files_in(&scratch.path("site")).len(), 4);

    assert!(
        refusal("share private/hills.asc --video a.mp4 --viewer viewer --out site")
            .contains("needs a log")
    );
    // The list has these words, though not as the names of its files.
    for name in ["hills.asc", "heights"] {
        let own = scratch.write(&format!("site/{name}"), "");
        assert!(refusal("share private/hills.asc --viewer viewer --out site").contains(name));
        std::fs::remove_file(own).unwrap();
    }
    scratch.write("site/data/mine.txt", "");
    assert!(
        refusal("share private/hills.asc --viewer viewer --out site").contains("data/mine.txt")
    );
    assert_eq!(files_in(&scratch.path("site")).len(), 5);
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 3, "no draft is left");
}

#[test]
fn a_site_keeps_readings_between_fixes_and_tells_logs_from_ground() {
    let scratch = cruise();
    let table = |header: &str, row: &dyn Fn(u32) -> String| {
        (0..400).map(row).fold(format!("time,{header}\n"), |all, row| all + &row + "\n")
    };
    let time = |s: u32| format!("2024-01-01T00:{:02}:{:02}Z", s / 60, s % 60);
    let lon = |n: u32| 10.0 + 1e-5 * f64::from(n);
    scratch.write("fixes.csv", table("lon,lat", &|n| format!("{},{},45", time(n * 8), lon(n))));
    scratch.write("ctd.csv", table("depth", &|n| format!("{},{}", time(n), 50 + n % 2)));
    let cell = |n: u32| format!("{},{},{},-{n}", time(0), lon(n % 20), lon(n / 20));
    scratch.write("grid.csv", table("lon,lat,elevation", &cell));
    let beam = |n: u32| format!("{},{},{},20", time(n / 10), lon(n * n % 397), lon(n * 7 % 389));
    scratch.write("pings.csv", table("lon,lat,depth", &beam));
    let share = |args: &str| {
        fathom_prints(&scratch.path(""), &format!("share {args} --viewer viewer --out site"));
        let listing = std::fs::read(scratch.path("site/site.json")).unwrap();
        serde_json::from_slice::<Value>(&listing).unwrap()["inputs"].as_array().unwrap().clone()
    };
    let kinds = |args| share(args).iter().map(|input| input["kind"].clone()).collect::<Vec<_>>();
    assert_eq!(kinds("grid.csv"), ["layer"]);
    assert_eq!(kinds("pings.csv --grid 50"), ["layer"]);
    assert_eq!(kinds("pings.csv fixes.csv --grid 50"), ["layer", "log"]);

    assert_eq!(
        share("fixes.csv ctd.csv private/wreck.obj --z-up")[1]["place"],
        json!([10.0, 45.0])
    );
    let track = Track::load(scratch.path("site/data/1.csv"), &LogOptions::default()).unwrap();
    assert_eq!(track.channel("depth_m").unwrap().value_at(1_704_067_203.0), Some(51.0));
}

#[test]
fn the_server_offers_the_viewer_or_says_how_to_get_one() {
    let scratch = cruise();
    let (_server, address) = serve(&scratch.path(""), &inputs(&scratch));
    let text = |path: &str| String::from_utf8(get(address, path).body).unwrap();
    assert!(text("/").contains("/viewer/\">") && text("/viewer/") == "a page");
    let listing: Value = serde_json::from_str(&text("/viewer/site.json")).unwrap();
    let urls: Vec<_> = listing["inputs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|input| input["url"].as_str().unwrap())
        .collect();
    assert_eq!(
        urls,
        ["../fathom.json", "data/1.geojson", "data/2.csv", "data/3.json", "../models/wreck.fsm"]
    );
    assert!(text("/viewer/data/2.csv").contains("9.25"));
    assert_eq!(get(address, "/viewer/data/..%2F..%2Fprivate%2Fnotes.csv").status, 404);

    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_fathom"));
    command.env("FATHOM_CACHE_DIR", scratch.path("cache")).env_remove("FATHOM_VIEWER");
    let (_server, address) = serve_by(command, &scratch.path(""), "private/hills.asc");
    assert!(String::from_utf8(get(address, "/").body).unwrap().contains("scripts/web"));
}
