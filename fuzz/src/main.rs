//! Every fuzz target in one binary, so that Bevy is linked once. `scripts/fuzz` runs it.

#![no_main]

mod datasets;
mod extremes;
mod features;
mod folder;
mod logs;
mod models;
mod saved;
mod sealing;
mod seeds;
mod server;

use std::{env, sync::LazyLock};

use libfuzzer_sys::{fuzz_mutator, fuzz_target};

static TARGET: LazyLock<String> =
    LazyLock::new(|| env::var("FATHOM_FUZZ_TARGET").expect("FATHOM_FUZZ_TARGET names a target"));

fuzz_target!(
    init: seeds::write(&TARGET),
    |bytes: &[u8]| match TARGET.as_str() {
        "grid" | "heightmap" | "exr" | "geotiff" | "netcdf" | "bag" | "vrt" | "sqlite" | "tileset" | "tile" | "scene" => {
            datasets::file(bytes, "input")
        }
        "quantized" => datasets::file(bytes, "input.terrain"),
        "points" => datasets::points(bytes),
        "vectors" => features::vectors(bytes),
        "folder" => datasets::folder(bytes),
        "pmtiles" => datasets::archive(bytes),
        "crs" => datasets::crs(bytes),
        "url" => datasets::url(bytes),
        "csv" | "nmea" | "gpx" => logs::log(bytes),
        "telemetry" => logs::file(bytes),
        "vrml" | "obj" | "ply" | "stl" | "gltf" => models::file(bytes),
        "fsm" => models::streaming(bytes),
        "geojson" => features::geojson(bytes),
        "tour" => saved::tour(bytes),
        "history" => saved::history(bytes),
        "edits" => saved::edits(bytes),
        "journal" => saved::journal(bytes),
        "server" => server::requests(bytes),
        other => panic!("there is no target {other}"),
    }
);

fuzz_mutator!(|bytes: &mut [u8], length: usize, most: usize, seed: u32| {
    extremes::mutate(bytes, length, most, seed)
});
