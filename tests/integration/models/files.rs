use std::{fs, path::Path};

use bevy::prelude::*;
use bevy_fathom::model::{Model, StreamingMesh, TextureSlot};
use serde_json::{Value, json};

use super::{content, encode, knot::knot, volume};
use crate::support::{Scratch, fathom, fathom_prints, files_in, reference_data};

const POINTS: [[f32; 3]; 4] = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 3.0]];
const FACES: [[u8; 3]; 4] = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]];

#[test]
fn every_format_gives_the_same_solid() {
    let points = |lead: &str| POINTS.map(|[x, y, z]| format!("{lead}{x} {y} {z}\r\n"));
    let faces = |lead: &str, first: u8, end: &str| {
        FACES
            .map(|face| face.map(|n| n + first))
            .map(|[a, b, c]| format!("{lead}{a} {b} {c}{end}\r\n"))
            .concat()
    };
    let ply = |format: &str| {
        format!(
            "ply\nformat {format} 1.0\nelement vertex 4\nproperty float x\nproperty float y\n\
             property float z\nelement face 4\nproperty list uchar uchar vertex_indices\nend_header\n"
        )
    };
    let floats = |to_bytes: fn(f32) -> [u8; 4]| POINTS.map(|at| at.map(to_bytes).concat()).concat();
    let facet = |face: [u8; 3]| {
        let corners = face.map(|n| points("vertex ")[usize::from(n)].clone()).concat();
        format!("facet normal 0 0 0\nouter loop\n{corners}endloop\nendfacet\n")
    };
    let packed = |face: [u8; 3]| {
        let corners = face.map(|n| POINTS[usize::from(n)].map(f32::to_le_bytes).concat());
        [vec![0; 12], corners.concat(), vec![0; 2]].concat()
    };
    // Mirrored twice, by two nodes.
    let gltf = json!({
        "asset": { "version": "2.0" },
        "scenes": [{ "nodes": [0] }],
        "nodes": [{ "scale": [-1, 1, 1], "children": [1] }, { "scale": [-1, 1, 1], "mesh": 0 }],
        "meshes": [{ "primitives": [{ "attributes": { "POSITION": 0 }, "indices": 1 }] }],
        "buffers": [{ "uri": "a%20b.bin", "byteLength": 60 }],
        "bufferViews": [{ "buffer": 0, "byteLength": 48 }, { "buffer": 0, "byteOffset": 48, "byteLength": 12 }],
        "accessors": [
            { "bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3", "min": [0, 0, 0], "max": [1, 2, 3] },
            { "bufferView": 1, "componentType": 5121, "count": 12, "type": "SCALAR" },
        ],
    });
    let vrml = format!(
        "#VRML V2.0 utf8\nShape {{ geometry IndexedFaceSet {{ coord Coordinate {{ point [{}] }} coordIndex [{}] }} }}",
        points("").concat(),
        faces("", 0, " -1,")
    );
    let lists = FACES.map(|[a, b, c]| [3, a, b, c]).concat();
    let files: [(&str, Vec<u8>); 7] = [
        ("a.obj", format!("\u{feff}{}{}", points("v ").concat(), faces("f ", 1, "")).into()),
        ("a.ply", (ply("ascii") + &points("").concat() + &faces("3 ", 0, "")).into()),
        ("b.ply", [ply("binary_big_endian").into(), floats(f32::to_be_bytes), lists].concat()),
        ("a.stl", format!("solid a\n{}endsolid a\n", FACES.map(facet).concat()).into()),
        // Many writers start the binary form with this word too.
        (
            "b.stl",
            [format!("{:80}\x04\0\0\0", "solid").into(), FACES.map(packed).concat()].concat(),
        ),
        ("a.gltf", gltf.to_string().into()),
        ("a.wrl", vrml.into()),
    ];
    let scratch = Scratch::new();
    scratch.write("a b.bin", [floats(f32::to_le_bytes), FACES.concat()].concat());
    for (name, bytes) in files {
        let model = Model::load(scratch.write(name, &bytes)).unwrap();
        let back = encode(&model).decode(usize::MAX).unwrap();
        assert!(content(&back) == content(&model) && (volume(&back) - 1.0).abs() < 1e-6, "{name}");
        assert_eq!(
            (back.positions().len(), back.bounds()[1]),
            (4, Vec3::new(1.0, 2.0, 3.0)),
            "{name}"
        );
        for length in 0..bytes.len() {
            let cut = Model::load(scratch.write(name, &bytes[..length]));
            assert!(cut.is_err() || cut.is_ok_and(|cut| cut.triangles().len() <= 4), "{name}");
        }
    }
}

#[test]
fn what_exporters_write_reads_like_a_clean_file() {
    let facet = "FACET NORMAL nan -1.#IND 0\nOUTER LOOP\nVERTEX 0 0 0\nVERTEX 1 0 0\nVERTEX 0 1 0\nENDLOOP\nENDFACET\n";
    let ply = "ply\rformat ascii 1.0\rcomment é\relement vertex 3\rproperty float x\rproperty float y\r\
        property float z\rproperty float scalar_(a.b)\relement face 2\rproperty list uchar int vertex_index\r\
        end_header\r0 0 0 nan\r\r1. 0 0 .5\r0 1E+00 0 1\r3 0 1 2\r3 0 1 2";
    let obj = "# from C:\\models\\\nv 0 0 0\nv 1 0 0\nv 0 \\\n1 0\nvt 0.5\nvn -nan(ind) 0 0\nusemtl\nf 1/1/1 2/1/1 3/1/1 # a\nf 1 2 3";
    let vrml = "#VRML V2.0 utf8\nUSE Nothing Shape { geometry IndexedFaceSet { coordIndex [0 1 2 0xFFFFFFFF]
        coord DEF All Coordinate { point [0 0 0, 1 0 0, 0 1 0, 3.40282e+38 nan -1.#IND00] } } }
        Shape { geometry IndexedFaceSet { coordIndex [0 1 2] coord USE All } }";
    let (scratch, stl) =
        (Scratch::new(), format!("SOLID vertex\n{facet}ENDSOLID\nSOLID b\n{facet}"));
    for (name, text) in [("a.stl", &*stl), ("a.ply", ply), ("a.obj", obj), ("a.wrl", vrml)] {
        let model = Model::load(scratch.write(name, text)).unwrap();
        let triangles: Vec<_> = model.triangles().map(|(corners, _)| corners).collect();
        let positions: Vec<_> =
            triangles.iter().map(|corners| corners.map(|own| own.position)).collect();
        assert_eq!(positions, [[Vec3::ZERO, Vec3::X, Vec3::Y]; 2], "{name}");
        assert!(model.positions().len() <= 6 && triangles[1][0].uv == Vec2::ZERO, "{name}");
    }
    let looped = r#"{"asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}], "nodes": [{"children": [0]}]}"#;
    for (name, text, words) in
        [("a.gltf", looped, "within itself"), ("b.ply", &ply.replace("1E+00", "nan"), "vertex 2")]
    {
        let error = Model::load(scratch.write(name, text)).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn real_models_come_back_exactly_in_few_bytes() {
    let Some(data) = reference_data() else { return };
    let (meshes, worlds) = (files_in(&data.join("meshes")), files_in(&data.join("vrml")));
    assert!(!meshes.is_empty() && !worlds.is_empty());
    for path in meshes.iter().chain(&worlds) {
        let model = Model::load(path).unwrap();
        let mesh = encode(&model);
        let back = mesh.decode(usize::MAX).unwrap();
        assert!(
            content(&back) == content(&model) && back.materials() == model.materials(),
            "{path:?}"
        );
        if meshes.contains(path) {
            assert!(
                mesh.total_bytes() - mesh.base_bytes() <= 16 * mesh.total_patches(),
                "{path:?}"
            );
            let kept = volume(&mesh.decode(0).unwrap()) / volume(&model);
            assert!(
                4 * mesh.base_vertices() < mesh.total_patches() && (kept - 1.0).abs() < 0.15,
                "{path:?}: {kept}"
            );
        }
    }
}

const SIGN_OBJ: &str = "mtllib sign.mtl\nv 0 0 0\nv 1 0 0\nv 2 0 0\nv 0 1 0\nv 1 1 0\nv 2 1 0\nv 1 2 0.1\n\
    vt 0 0\nvt 0.5 0\nvt 1 0\nvt 0 1\nvt 0.5 1\nvt 1 1\nvn 0 0 1\nusemtl face\n\
    f 1/1/1 2/2/1 5/5/1 4/4/1\nf 2/2/1 3/3/1 6/6/1 5/5/1\nusemtl roof\nf 4/4/1 5/5/1 7/1/1\nf 5/5/1 6/6/1 7/1/1\n";

/// A synthetic model with two materials and a picture.
fn sign(scratch: &Scratch) -> Model {
    image::RgbImage::from_pixel(2, 2, image::Rgb([0, 255, 0]))
        .save(scratch.path("green.png"))
        .unwrap();
    scratch.write("sign.mtl", "newmtl face\nKd 1 1 1\nmap_Kd green.png\nnewmtl roof\nKd 1 0 0\n");
    Model::load(scratch.write("sign.obj", SIGN_OBJ)).unwrap()
}

#[test]
fn version_1_opens_whole() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/mesh-1.fsm");
    let mesh = StreamingMesh::from_bytes(fs::read(path).unwrap()).unwrap();
    let model = mesh.decode(usize::MAX).unwrap();
    assert!(mesh.patches() > 0 && content(&model) == content(&sign(&Scratch::new())));
    let [face, roof] = model.materials() else { panic!("{:?}", model.materials()) };
    let picture = image::load_from_memory(face.texture(TextureSlot::Color).unwrap()).unwrap();
    assert_eq!((picture.to_rgb8()[(1, 1)].0, roof.color), ([0, 255, 0], [1.0, 0.0, 0.0, 1.0]));
}

#[test]
fn the_command_encodes_and_decodes_whole_and_cut_off() {
    let scratch = Scratch::new();
    let run = |args: &str| -> Value {
        serde_json::from_str(&fathom_prints(&scratch.path(""), &format!("{args} --json"))).unwrap()
    };
    let load = |name: &str| Model::load(scratch.path(name)).unwrap();
    let original = sign(&scratch);
    run("mesh encode sign.obj --out sign.fsm");
    run("mesh decode sign.fsm --out back.obj");
    assert!(content(&load("back.obj")) == content(&original));
    assert_eq!(
        load("back.obj").materials()[0].texture(TextureSlot::Color),
        original.materials()[0].texture(TextureSlot::Color)
    );

    knot(8_000).save_obj(scratch.path("knot.obj")).unwrap();
    let base =
        run("mesh encode knot.obj --out knot.fsm")["base_vertices"].as_u64().unwrap() as usize;
    run("mesh decode knot.fsm --patches 7 --out seven.obj");
    assert_eq!(load("seven.obj").positions().len(), base + 7);
    let bytes = fs::read(scratch.path("knot.fsm")).unwrap();
    scratch.write("cut.fsm", &bytes[..bytes.len() * 9 / 10]);
    run("mesh decode cut.fsm --out cut.obj");
    assert!(
        (base + 7..load("knot.obj").positions().len()).contains(&load("cut.obj").positions().len())
    );

    scratch.write("bad.obj", "v 0 0 0\nv 1 0 0\nv 0 one 0\nf 1 2 3\n");
    scratch.write("stub.fsm", &bytes[..40]);
    for (args, words) in [
        ("encode bad.obj --out none.fsm", "bad.obj"),
        ("encode knot.obj --threshold 2 --out none.fsm", "-1 to 1"),
        ("decode stub.fsm --out none.obj", "cut off"),
    ] {
        let output = fathom(&scratch.path(""), &format!("mesh {args}"));
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && said.contains(words), "{said}");
        assert!(!scratch.path("none.fsm").exists() && !scratch.path("none.obj").exists());
    }
}

#[test]
fn a_mesh_in_utm_keeps_its_centimetres() {
    let scratch = Scratch::new();
    let corner = [587_123.0, 4_069_456.0, 0.0];
    let lines = |lead: &str| {
        let point =
            |at: [f32; 3]| [0, 1, 2].map(|n| (corner[n] + f64::from(at[n]) / 100.0).to_string());
        POINTS.map(|at| format!("{lead}{}\n", point(at).join(" "))).concat()
    };
    let faces = |lead: &str, first: u8| {
        FACES
            .map(|[a, b, c]| format!("{lead} {} {} {}\n", a + first, b + first, c + first))
            .concat()
    };
    let header = "ply\nformat ascii 1.0\nelement vertex 4\nproperty double x\nproperty double y\n\
        property double z\nelement face 4\nproperty list uchar int vertex_indices\nend_header\n";
    for (name, text) in [
        ("a.ply", header.to_owned() + &lines("") + &faces("3", 0)),
        ("a.obj", lines("v ") + &faces("f", 1)),
    ] {
        let model = Model::load(scratch.write(name, text)).unwrap();
        assert!((volume(&model) * 1e6 - 1.0).abs() < 1e-3, "{name}: {}", volume(&model));
        assert!(
            model.origin().truncate().abs_diff_eq([corner[0], corner[1]].into(), 1.0),
            "{name}"
        );
    }
}
