//! The seeds that are binary, written into the corpus as a run starts.

use std::{env, fs, io::Read, path::Path};

use bevy_fathom::model::{Model, StreamingMesh};
use flate2::read::ZlibDecoder;

use crate::{folder, sealing};

/// Two by two, of Terrarium's heights near sea level.
const PNG: &[u8] = include_bytes!("../seeds/terrarium.png");
const MANIFEST: &str = r#""fathom":{"version":1,"colors":false,"world":{"size_m":100},"max_level":1,"regions":[{"bounds":[-50,-50,50,50],"spacing_m":0.5}]}"#;

pub fn write(target: &str) {
    let Some(corpus) = env::var_os("FATHOM_FUZZ_CORPUS") else { return };
    let seeds = match target {
        "tile" => vec![tile_set(1, &[1, 2, 2, 0, 1, 0, 2]), tile_set(2, PNG)],
        "quantized" => vec![quantized(), [b"==> 3_2_1.terrain <==\n", &quantized()[..]].concat()],
        "tileset" | "folder" => tile_sets(),
        "pmtiles" => vec![
            archive(r#"{"encoding":"terrarium","attribution":"<a>b</a>"}"#),
            archive(r#"{"shard":{"index":0,"count":1,"tiles":5},"bounds":[0,0,1,1],"maxzoom":1}"#),
            archive(&format!("{{{MANIFEST}}}")),
        ],
        "journal" => vec![[&9u64.to_le_bytes()[..], &[4, 0, 0, 0], b"tilesum."].concat()],
        "fsm" => meshes(),
        _ => Vec::new(),
    };
    for (n, seed) in seeds.iter().enumerate() {
        fs::write(Path::new(&corpus).join(format!("made-{n}")), seed).unwrap();
    }
}

fn tile_set(kind: u8, body: &[u8]) -> Vec<u8> {
    let manifest = MANIFEST.replace("false", if kind == 2 { "true" } else { "false" });
    let json = format!(r#"{{"tiles":["{{z}}-{{x}}-{{y}}.tile"],{manifest}}}"#);
    let start = format!("==> a.json <==\n{json}\n==> 2-0-2.tile <==\nFTIL");
    [start.as_bytes(), &[1, kind, 2, 2, 0, 0, 0, 0, 2, 0, 0, 0], &0.5f64.to_le_bytes(), body]
        .concat()
}

fn tile_sets() -> Vec<Vec<u8>> {
    let pictures = r#"{"tiles":["{z}/{x}/{y}.png"],"minzoom":1,"maxzoom":3,"scheme":"tms","bounds":[-10,-10,100,60],"encoding":"mapbox","attribution":"&copy; <b>a</b>"}"#;
    let meshes = r#"{"format":"quantized-mesh-1.0","version":"1","tiles":["{z}/{x}/{y}.terrain?v={version}"],"projection":"EPSG:4326","bounds":"0,-90,180,90","available":[[{"startX":0,"startY":0,"endX":1,"endY":0}],[]]}"#;
    let listing = meshes.replace(r#""available""#, r#""metadataAvailability":2,"maxzoom":5,"a""#);
    let set = |name: &str, json: &str, path: &str, tile: &[u8]| {
        [format!("==> {name} <==\n{json}\n==> {path} <==\n").as_bytes(), tile].concat()
    };
    vec![
        set("tiles.json", pictures, "1/1/1.png", PNG),
        set("metadata.json", pictures, "2/1/1.png", PNG),
        set("layer.json", meshes, "0/1/0.terrain", &quantized()),
        set("layer.json", &listing, "0/1/0.terrain", &quantized()),
    ]
}

/// Two triangles over the eastern tile of zoom 0, with metadata.
fn quantized() -> Vec<u8> {
    let json = br#"{"available":[[{"startX":2,"startY":0,"endX":3,"endY":1}]]}"#;
    let shorts = |all: &[u16]| all.iter().flat_map(|short| short.to_le_bytes()).collect();
    let parts: [Vec<u8>; 9] = [
        [0.0, 6.4e6, 0.0].map(f64::to_le_bytes).concat(),
        [-10.0, 90.0].map(f32::to_le_bytes).concat(),
        [0.0, 0.0, 0.0, 6.4e6, 0.0, 0.0, 0.0].map(f64::to_le_bytes).concat(),
        shorts(&[4, 0, 0, 65_534, 65_533, 65_534, 0, 0, 65_534, 0, 0, 200, 200, 200]),
        shorts(&[2, 0, 0, 0, 0, 1, 2, 0]),
        shorts(&[1, 0, 0, 0, 0, 0, 0, 0, 0]),
        vec![4],
        [json.len() as u32 + 4, json.len() as u32].map(u32::to_le_bytes).concat(),
        json.to_vec(),
    ];
    parts.concat()
}

/// PMTiles with nothing compressed: a root, one leaf, and one picture for the first five tiles.
fn archive(metadata: &str) -> Vec<u8> {
    let sections = [&[1, 0, 0, 5, 1], metadata.as_bytes(), &[1, 0, 5, PNG.len() as u8, 1], PNG];
    let (mut bytes, mut at) = (b"PMTiles\x03".to_vec(), 127);
    for length in sections.map(|section| section.len() as u64) {
        bytes.extend([at, length].map(u64::to_le_bytes).concat());
        at += length;
    }
    bytes.resize(96, 0);
    bytes.extend([1, 1, 1, 2, 0, 1]);
    bytes.extend([-100, -50, 100, 50].map(|deg: i32| (deg * 10_000_000).to_le_bytes()).concat());
    bytes.resize(127, 0);
    [bytes, sections.concat()].concat()
}

/// In the form that [`sealing::mesh`] takes.
fn meshes() -> Vec<Vec<u8>> {
    let world = b"#VRML V2.0 utf8\nShape { geometry ElevationGrid { creaseAngle 2 xDimension 4 \
        zDimension 4 height [0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0.01] } } \
        Shape { geometry Box {} appearance Appearance { material Material { diffuseColor 1 0 0 } } }";
    let model = Model::load(folder::single(world, "input.wrl")).unwrap();
    let made = StreamingMesh::encode(&model, -1.0).unwrap();
    let unsealed = |file: &[u8]| {
        let (blocks, mut json) = (&file[9..], Vec::new());
        let head = sealing::block(blocks).unwrap();
        ZlibDecoder::new(&blocks[head.clone()]).read_to_end(&mut json).unwrap();
        [&json[..], b"\n", &blocks[head.end + 4..]].concat()
    };
    vec![unsealed(made.as_bytes()), unsealed(include_bytes!("../../tests/formats/mesh-1.fsm"))]
}
