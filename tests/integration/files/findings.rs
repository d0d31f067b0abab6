//! Small inputs that would cause a panic, a stall, or memory out of all proportion to their size.

use std::{
    fmt::Debug,
    fs,
    io::{Read, Write},
    path::PathBuf,
};

use bevy_fathom::{
    dive::{Annotations, Channel, LogOptions, Track},
    geo::{Ellipsoid, Place},
    model::{Model, ModelError, StreamingMesh, TextureSlot},
    navigation::Tour,
    source::{Dataset, Input, SampleGrid, SourceError, SourceStack},
    tree::Shape,
};
use flate2::{
    Compression,
    read::ZlibDecoder,
    write::{GzEncoder, ZlibEncoder},
};

const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);
const GRID: &str = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 4\n";
const PICTURE: &[u8] = b"\x89PNG\r\n\x1A\n";

/// Writes files, and hands on the path of the first.
fn with<T>(files: &[(&str, &[u8])], read: impl FnOnce(PathBuf) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    read(folder.path().join(files[0].0))
}

#[track_caller]
fn assert_refused<T: Debug>(outcome: Result<T, impl ToString>, cause: &str) {
    let said = outcome.unwrap_err().to_string();
    assert!(said.contains(cause), "{said:.500}");
}

fn dataset(name: &str, bytes: impl AsRef<[u8]>) -> Result<Dataset, SourceError> {
    with(&[(name, bytes.as_ref())], Dataset::open)
}

fn model(bytes: impl AsRef<[u8]>) -> Result<Model, ModelError> {
    with(&[("model", bytes.as_ref())], Model::load)
}

fn track(text: &str) -> Result<Track, impl ToString + Debug + use<>> {
    Track::parse("log", text, &LogOptions::default())
}

fn tour(text: &str) -> Tour {
    with(&[("tour.csv", text.as_bytes())], Tour::load).unwrap()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

#[test]
fn xyz_points_that_drift_past_the_last_column_are_not_a_grid() {
    let points = "8.2 1 5\n0 0 1\n1 0 1\n3.4 0 1\n5.8 0 1\n8.2000001 0 1\n";
    assert_refused(dataset("a.xyz", points), "not on a regular grid (line 1");
}

#[test]
fn a_png_too_short_for_its_size_is_refused_before_it_is_decoded() {
    let chunk = |content: &[u8]| {
        let (length, sum) = (content.len() as u32 - 4, crc32fast::hash(content));
        [&length.to_be_bytes(), content, &sum.to_be_bytes()].concat()
    };
    let header = chunk(b"IHDR\0\0\x5A\0\0\0\x5A\0\x10\x06\0\0\0");
    let error = dataset("a.png", [PICTURE, &header, &chunk(b"IDAT\x78\x9C")].concat()).unwrap_err();
    assert!(error.to_string().ends_with("the picture is truncated"), "{error}");
}

#[test]
fn a_coordinate_system_has_a_limit_of_length_and_depth() {
    for crs in ["COMPD_CS[\"a\",".repeat(40) + &"]".repeat(40), "+k=1 ".repeat(20_000)] {
        let open = |path| Dataset::open(Input::new(path).with_crs(crs));
        assert_refused(with(&[("a.asc", GRID.as_bytes())], open), "32 brackets deep");
    }
}

#[test]
fn a_place_that_a_projection_throws_far_off_has_no_data() {
    // Such a scale magnifies the datum shift's round trip to more cells than `f64` can count.
    for scale in ["1e20", "1e24"] {
        let crs = format!("+proj=tmerc +lon_0=22 +k={scale} +datum=OSGB36");
        let open = |path| Dataset::open(Input::new(path).with_crs(crs));
        let grid = with(&[("a.asc", GRID.as_bytes())], open).unwrap();
        let bounds = grid.description().bounds;
        let layers = SourceStack::new().with(grid.heights().unwrap());
        let corner = Place::geodetic(bounds.west, bounds.north, 0.0);
        assert_eq!(layers.data_at(EARTH, corner).unwrap(), None);
    }
}

#[test]
fn a_version_cannot_blow_up_the_address_of_tiles() {
    let (template, version) = ("{version}".repeat(1_000), "1".repeat(1_000));
    let json = format!(r#"{{"tiles":["{template}"],"version":"{version}"}}"#);
    assert_refused(dataset("a.json", json), "address of its tiles is over the limit");
}

#[test]
fn an_archive_s_directory_is_unpacked_only_up_to_a_limit() {
    let leaf = gzip(&vec![0; 5 << 20]);
    let length = [0, 7, 14].map(|shift| (leaf.len() >> shift) as u8 & 0x7F);
    let root = gzip(&[1, 0, 0, length[0] | 0x80, length[1] | 0x80, length[2], 1]);
    let sections = [127, root.len(), 0, 0, 127 + root.len(), leaf.len(), 0, 0, 0, 0, 0];
    let sections = sections.map(|number| (number as u64).to_le_bytes()).concat();
    let archive = [b"PMTiles\x03", &sections[..], &[1, 2, 1, 2], &[0; 27], &root, &leaf].concat();
    assert_refused(dataset("a.pmtiles", archive), "a directory: its size is over the limit");
}

/// Quantized mesh with one triangle over half of the tile, so many times.
fn heap(triangles: u32) -> Vec<u8> {
    let shorts = |all: &[u16]| all.iter().flat_map(|short| short.to_le_bytes()).collect();
    let parts: [Vec<u8>; 6] = [
        vec![0; 88],
        shorts(&[3, 0, 0, 65_534, 65_533, 0, 0, 65_534, 0, 0, 0]),
        triangles.to_le_bytes().into(),
        vec![0; 6],
        shorts(&[3, 2, 1]).repeat(triangles as usize - 1),
        vec![0; 16],
    ];
    parts.concat()
}

#[test]
fn a_mesh_tile_of_heaped_triangles_is_refused() {
    dataset("0_0_0.terrain", heap(100)).unwrap();
    assert_refused(dataset("0_0_0.terrain", heap(40_000)), "triangles are heaped in one place");
}

#[test]
fn mesh_tiles_with_a_sliver_of_bounds_at_the_pole_are_sampled() {
    let json =
        r#"{"tiles":["{z}-{x}-{y}.terrain"],"maxzoom":0,"bounds":[-180,-90,180,-89.99999999999]}"#;
    let height_m = with(&[("layer.json", json.as_bytes())], |path| {
        let layers = SourceStack::new().with(Dataset::open(path)?.heights().unwrap());
        layers.sample(&SampleGrid::point(EARTH, Place::geodetic(0.0, -90.0, 0.0)))
    });
    assert_eq!(height_m.unwrap(), [0.0]);
}

#[test]
fn a_log_of_short_rows_under_a_wide_header_is_refused() {
    let log = format!("time,depth{}\n{}", ",a".repeat(1_000), "1700000000,1\n".repeat(20_000));
    assert_refused(track(&log), "far fewer cells than the 1002 of its header");
}

#[test]
fn huge_lines_cost_a_log_only_themselves() {
    let (notes, huge) = ("# note\n".repeat(100_000), "1,".repeat(2 << 20));
    let rows = "1700000000,5,6\n1700000001,5,6\n1700000002,5,6\n";
    let track = track(&format!("time,lat,lon\n{notes}{rows}{huge}\n{huge}\n")).unwrap();
    assert_eq!(track.fix_count(), 3);
}

#[test]
fn names_that_every_row_copies_are_cut_short() {
    let name = "a".repeat(10_000);
    let notes = format!("time,{name},label\n1700000000,1,fish\n");
    let load = |path| Annotations::load(path, &LogOptions::default());
    let notes = with(&[("notes.csv", notes.as_bytes())], load).unwrap();
    assert_eq!(notes.all[0].properties[1].0, name[..200]);

    let point = r#"<gpx><trkpt lat="1" lon="2"><time>2024-03-04T10:00:00Z</time>"#;
    let track = track(&format!("{point}<{name}>1</{name}></trkpt></gpx>")).unwrap();
    assert_eq!(track.channels()[0].name(), &name[..200]);
}

#[test]
fn readings_that_would_overflow_are_left_out() {
    let heights = [(1, "1e308"), (2, "-1e308"), (3, "-5")];
    let nmea =
        heights.map(|(s, height)| format!("$GPGGA,10000{s},0100,N,00200,E,1,8,1,{height}\n"));
    let gpx = heights.map(|(s, height)| {
        let time = format!("<time>2024-03-04T10:00:0{s}Z</time>");
        format!(r#"<trkpt lat="1" lon="2">{time}<ele>{height}</ele></trkpt>"#)
    });
    for log in [nmea.concat() + "$GPZDA,100003,04,03,2024", format!("<gpx>{}</gpx>", gpx.concat())]
    {
        let track = track(&log).unwrap();
        let depths_m =
            track.channel(Channel::DEPTH).unwrap().readings().map(|(_, depth_m)| depth_m);
        assert_eq!(depths_m.collect::<Vec<_>>(), [5.0]);
    }
}

#[test]
fn a_tour_of_many_viewpoints_and_columns_loads() {
    let rows: String = (0..100_000).map(|n| format!(",0,0,1,{n}\n")).collect();
    let tour = tour(&format!("time,lon,lat,height,name{}\n{rows},0,0,2,0\n", ",a".repeat(100_000)));
    assert_eq!(tour.viewpoints().count(), 100_000);
    assert_eq!(tour.viewpoints().next().unwrap().1.place.height_m, 2.0);
}

#[test]
fn a_tour_with_keys_an_instant_apart_stays_between_them() {
    let tour = tour("time,east_m,north_m,height\n0,0,0,0\n1e-320,1,0,0\n2,2,0,0\n");
    assert_eq!(tour.pose_at(1.0).place.map.x, 1.5);
}

const TRIANGLE: &str = "v 0 0 0\nv 1 0 0\nv 0 1 0\n";

#[test]
fn a_material_s_colour_of_one_number_is_grey_and_of_two_is_noted() {
    let obj = format!("mtllib a.mtl\n{TRIANGLE}usemtl a\nf 1 2 3\n");
    let load =
        |mtl: &str| with(&[("a.obj", obj.as_bytes()), ("a.mtl", mtl.as_bytes())], Model::load);
    assert_eq!(load("newmtl a\nKd 0.25\n").unwrap().materials()[0].color, [0.25, 0.25, 0.25, 1.0]);
    let notes = load("newmtl a\nKd 0.25 1\n").unwrap().notes().concat();
    assert!(notes.contains("the materials of a.mtl are left out"), "{notes}");
}

#[test]
fn files_that_a_model_names_again_are_held_once() {
    let libraries = "mtllib a.mtl\n".repeat(10_000);
    let obj = format!("{libraries}{TRIANGLE}usemtl a\nf 1 2 3\nusemtl b\nf 1 3 2\n");
    let mtl = "newmtl c\n".repeat(10_000) + "newmtl a\nmap_Kd a.png\nnewmtl b\nmap_Kd ./a.png\n";
    let files = [("a.obj", obj.as_bytes()), ("a.mtl", mtl.as_bytes()), ("a.png", PICTURE)];
    let model = with(&files, Model::load).unwrap();
    let [a, b] = [0, 1].map(|n| model.materials()[n].texture(TextureSlot::Color).unwrap());
    assert_eq!(a.as_ptr(), b.as_ptr());
}

#[test]
fn a_ply_s_elements_must_fit_in_it_together() {
    let elements: String = (0..100).map(|n| format!("element e{n} 1000\n")).collect();
    let ply = format!("ply\nformat binary_little_endian 1.0\n{elements}end_header\n");
    assert_refused(model(ply), "truncated");
}

/// One triangle, with one piece of its text changed.
fn gltf(old: &str, new: &str) -> Result<Model, ModelError> {
    let json = r#"{"asset":{"version":"2.0"},"scenes":[{"nodes":[0]}],"nodes":[{"mesh":0}],
        "meshes":[{"primitives":[{"attributes":{"POSITION":0},"indices":1}]}],"images":[],
        "accessors":[{"bufferView":0,"componentType":5126,"type":"VEC3","count":3,"min":[0,0,0],"max":[0,0,0]},
            {"count":3,"componentType":5121,"type":"SCALAR","bufferView":0}],
        "bufferViews":[{"buffer":0,"byteLength":36}],"buffers":[{"uri":"a.bin","byteLength":36}]}"#;
    assert!(json.contains(old), "{old}");
    with(&[("a.gltf", json.replace(old, new).as_bytes()), ("a.bin", &[0; 36])], Model::load)
}

#[test]
fn a_gltf_that_contradicts_itself_says_how() {
    let sparse = |count| {
        let parts = r#""indices":{"bufferView":0,"componentType":5121},"values":{"bufferView":0}"#;
        format!(r#""sparse":{{"count":{count},{parts}}}"#)
    };
    let zeros = format!(r#"60000000,"componentType":5121,"type":"SCALAR",{}"#, sparse(1));
    let huge = r#""images":[{"bufferView":1},{"bufferView":1}],"bufferViews":[{"buffer":0,"byteLength":36},{"buffer":0,"byteLength":2000000000}],"x":["#;
    for (old, new, cause) in [
        (r#""POSITION":0"#, r#""POSITION":7"#, "there is no accessor 7"),
        ("5121", "5126", "accessor 1 is of the wrong type"),
        ("VEC3", "VEC2", "accessor 0 is of the wrong type"),
        (r#""POSITION":0"#, r#""POSITION":0,"COLOR_0":1"#, "accessor 1 is of the wrong type"),
        (r#""buffer":0"#, r#""buffer":0,"byteStride":4"#, "accessor 0 does not fit"),
        (r#""buffer":0"#, r#""buffer":0,"byteOffset":18446744073709551615"#, "does not fit"),
        (r#""count":3,"min""#, r#""count":0,"min""#, "accessor 0 does not fit"),
        (r#""VEC3""#, &format!(r#""VEC3",{}"#, sparse(0)), "accessor 0 does not fit"),
        (r#"3,"componentType":5121,"type":"SCALAR","bufferView":0"#, &zeros, "1 does not fit"),
        (r#""images":[]"#, r#""images":[{}]"#, "image 0 has neither a uri nor a bufferView"),
    ] {
        assert_refused(gltf(old, new), cause);
    }
    let pictures =
        format!(r#"{{"asset":{{"version":"2.0"}},"buffers":[{{"byteLength":1}}],{huge}]}}"#);
    assert_refused(model(pictures), "its pictures are over the limit");
    assert_refused(model(b"glTF\x02\0\0\0\x04\0\0\0"), "its stated length");
    assert_eq!(gltf(r#"{"count":3"#, r#"{"count":0"#).unwrap().triangles().len(), 0);
}

#[test]
fn a_gltf_that_places_many_parts_many_times_is_refused_at_once() {
    let primitives = vec![r#"{"attributes":{"POSITION":0}}"#; 5_000].join(",");
    let nodes = vec![r#"{"mesh":0}"#; 5_000].join(",");
    let old = "{\"mesh\":0}],\n        \"meshes\":[{\"primitives\":[";
    let new = format!(r#"{nodes}],"meshes":[{{"primitives":[{primitives},"#);
    assert_refused(gltf(old, &new), "over the limit");
}

fn world(nodes: &str) -> Result<Model, ModelError> {
    model(format!("#VRML V2.0 utf8\n{nodes}"))
}

#[test]
fn text_that_a_proto_hands_to_each_instance_counts_toward_its_limit() {
    let (url, instances) = ("a".repeat(1 << 20), "P {} ".repeat(200));
    let proto = format!(r#"PROTO P [ field MFString u "{url}" ] {{ Inline {{ url IS u }} }}"#);
    assert_refused(world(&(proto + &instances)), "PROTOs expand to more than the limit");
}

#[test]
fn any_list_that_shapes_share_counts_toward_a_world_s_limit() {
    let colors = format!("DEF C Color {{ color [{}] }}", "0 ".repeat(600_000));
    let shapes = "Shape { geometry IndexedFaceSet { color USE C } } ".repeat(10_000);
    assert_refused(world(&(colors + &shapes)), "over the limit");
}

#[test]
fn a_material_s_name_that_each_shape_copies_is_cut_short() {
    let material = format!("Appearance {{ material DEF {} Material {{}} }}", "a".repeat(1_000));
    let model = world(&format!("Shape {{ geometry Box {{}} appearance {material} }}")).unwrap();
    assert_eq!(model.materials()[0].name, "a".repeat(200));
}

#[test]
fn an_inline_that_fails_is_read_once() {
    let model = world(&r#"Inline { url "none.wrl" } "#.repeat(60_000)).unwrap();
    assert!(matches!(model.notes(), [note] if note.contains("none.wrl is skipped")));
}

#[test]
fn a_material_s_infinite_number_gives_way_to_the_default() {
    let mesh = StreamingMesh::encode(&world("Shape { geometry Box {} }").unwrap(), -1.0).unwrap();
    // The head's block starts at byte 9, with its length and kind in two bytes.
    let (old, mut head) = (mesh.as_bytes(), String::new());
    let mut unpacker = ZlibDecoder::new(&old[11..]);
    unpacker.read_to_string(&mut head).unwrap();
    let (base, patches) = old.split_at(mesh.base_bytes());
    let base = &base[11 + unpacker.total_in() as usize + 4..];
    assert!(head.contains(r#""metallic":0.0"#));
    let mut packer = ZlibEncoder::new(Vec::new(), Compression::default());
    packer.write_all(head.replace(r#""metallic":0.0"#, r#""metallic":1e99"#).as_bytes()).unwrap();
    let head = packer.finish().unwrap();
    let block = [&[(head.len() << 2) as u8 | 0x80, (head.len() >> 5) as u8], &head[..]].concat();
    let rest = [&block[..], &crc32fast::hash(&block).to_le_bytes(), base].concat();
    let new = [&old[..5], &(9 + rest.len() as u32).to_le_bytes(), &rest, patches].concat();
    let model = StreamingMesh::from_bytes(new).unwrap().decode(0).unwrap();
    assert_eq!(model.materials()[0].metallic, 0.0);
}

#[test]
fn an_index_before_the_first_or_far_past_the_last_is_an_error() {
    for corner in ["2/-90", "2/9000000000000000000", "-4/1"] {
        let text = format!("v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nf 1/1 {corner} 3/1\n");
        assert!(model(text).unwrap_err().to_string().contains("not valid OBJ"), "{corner}");
    }
}
