use std::{f32::consts::PI, io::Write};

use bevy::{asset::LoadState, prelude::*};
use bevy_fathom::{
    model::{Model, VrmlRoot, VrmlViewpoint, VrmlWorld},
    render::Offscreen,
};

use super::{look_from, stage, volume};
use crate::support::{Scratch, fathom_prints, files_in, height, hills_asc, reference_data};

const BOX: &str = "Shape { geometry Box {} }";

fn write(scratch: &Scratch, name: &str, nodes: &str) -> std::path::PathBuf {
    scratch.write(name, format!("#VRML V2.0 utf8\n{nodes}"))
}

fn load(nodes: &str) -> Result<Model, String> {
    Model::load(write(&Scratch::new(), "a.wrl", nodes)).map_err(|error| error.to_string())
}

#[test]
fn solids_have_their_volumes_through_transforms_uses_and_protos() {
    for (nodes, expected) in [
        ("Shape { geometry Box { size 1 2 3 } }", 6.0),
        ("Shape { geometry Sphere { radius 2 } }", 32.0 / 3.0 * PI),
        ("Shape { geometry Cone { bottomRadius 3 } }", 6.0 * PI),
        ("Shape { geometry Cylinder { height 5 } }", 5.0 * PI),
        ("DEF A Shape { geometry Box {} } Transform { scale -2 1 1 children USE A }", 24.0),
        ("Switch { whichChoice 1 choice [Shape { geometry Sphere {} } Shape { geometry Box {} }] }", 8.0),
        (
            "PROTO Brick [field SFVec3f size 1 1 1] { Shape { geometry Box { size IS size } } }
             PROTO Pair [exposedField SFVec3f big 2 2 2] { Group { children [Brick {} Brick { size IS big }] } }
             Pair {} Pair { big 3 3 3 }",
            37.0,
        ),
    ] {
        let found = volume(&load(nodes).unwrap());
        assert!((found / expected - 1.0).abs() < 0.03, "{nodes}: {found}");
    }
    let turned = format!(
        "Transform {{ center 5 0 0 rotation 0 0 1 {} translation 0 0 7 children {BOX} }}",
        PI / 2.0
    );
    assert!(load(&turned).unwrap().bounds()[1].distance(Vec3::new(6.0, -4.0, 8.0)) < 1e-4);
    let grid = "Shape { geometry ElevationGrid { xDimension 3 zDimension 2 zSpacing 4 height [0 0 0 0 0 1] } }";
    let grid = load(grid).unwrap();
    assert!(grid.positions().contains(&Vec3::new(2.0, 1.0, 4.0)));
    assert!(grid.triangles().all(|(corners, _)| corners[0].normal.y > 0.5));
}

#[test]
fn what_is_skipped_is_named_and_what_is_wrong_is_placed() {
    let odd = format!(
        "Script {{ field SFInt32 n 3 eventIn SFBool go url \"javascript: }}\" }} Fog {{}} {BOX}"
    );
    let notes = load(&odd).unwrap().notes().join("; ");
    assert!(notes.contains("Script is not supported") && notes.contains("Fog is not"), "{notes}");

    let doubled = |line: fn(usize) -> String| (1..60).map(line).collect::<String>();
    let uses = doubled(|n| format!("DEF A{n} Group {{ children [USE A{0} USE A{0}] }}", n - 1));
    let protos = doubled(|n| {
        format!("PROTO P{n} [] {{ Group {{ children [P{0} {{}} P{0} {{}}] }} }}", n - 1)
    });
    let binds =
        format!("PROTO A [exposedField SFFloat a 0] {{ Group {{ {} }} }}", "a IS a ".repeat(1_000));
    for (nodes, words) in [
        (binds + &"A {}".repeat(1_000), "ROUTE and IS"),
        ("Shape {\r\n  geometry Box { size 1 2 3 ]".to_owned(), "line 3, column 29"),
        ("Group { children [".repeat(100_000), "limit"),
        (format!("DEF A0 {BOX} {uses}"), "limit"),
        (format!("PROTO P0 [] {{ {BOX} }} {protos} P59 {{}}"), "limit"),
    ] {
        let error = load(&nodes).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

/// Spawns a world, and gives what it has noted.
fn show(stage: &mut Offscreen, name: &str) -> (Entity, String) {
    let handle: Handle<VrmlWorld> = stage.world_mut().load_asset(name.to_owned());
    let root = stage.world_mut().spawn(VrmlRoot::new(handle.clone())).id();
    stage.settle(|_| {});
    let state = stage.world_mut().resource::<AssetServer>().load_state(&handle);
    assert!(matches!(state, LoadState::Loaded), "{name}: {state:?}");
    (
        root,
        stage.world_mut().resource::<Assets<VrmlWorld>>().get(&handle).unwrap().notes().join("; "),
    )
}

fn named<C: Component + Clone>(stage: &mut Offscreen, name: &str) -> C {
    let world = stage.world_mut();
    world
        .query::<(&Name, &C)>()
        .iter(world)
        .find(|(own, _)| own.as_str() == name)
        .unwrap()
        .1
        .clone()
}

fn shown_triangles(stage: &mut Offscreen) -> usize {
    let world = stage.world_mut();
    let mut shapes = world.query::<(&Mesh3d, &InheritedVisibility)>();
    let meshes = shapes.iter(world).filter(|(_, visibility)| visibility.get());
    let indices =
        meshes.filter_map(|(mesh, _)| world.resource::<Assets<Mesh>>().get(mesh)?.indices());
    indices.map(|indices| indices.len() / 3).sum()
}

#[test]
fn inlines_stay_within_the_asset_folder_and_do_not_loop() {
    let (scratch, elsewhere) = (Scratch::new(), Scratch::new());
    let outside = write(&elsewhere, "outside.wrl", BOX);
    let folder = outside.parent().and_then(|folder| folder.file_name()).unwrap().display();
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), default());
    write!(packer, "#VRML V2.0 utf8\n{BOX} Inline {{ url \"../a/top.wrl\" }}").unwrap();
    scratch.write("b/part.wrl.gz", packer.finish().unwrap());
    let links = format!(
        "Inline {{ url [\"missing.wrl\" \"../b/part.wrl.gz\"] }} Inline {{ url {outside:?} }}
         Inline {{ url \"../../{folder}/outside.wrl\" }}"
    );
    write(&scratch, "a/top.wrl", &links);
    let mut stage = stage(&scratch);
    let (_, notes) = show(&mut stage, "a/top.wrl");
    assert!(
        notes.contains("within itself") && notes.matches("outside.wrl is skipped").count() == 2,
        "{notes}"
    );
    assert_eq!(shown_triangles(&mut stage), 12);
    assert!(show(&mut stage, "b/part.wrl.gz").1.contains("within itself"));
}

#[test]
fn a_world_is_textured_moves_and_changes_level() {
    let scratch = Scratch::new();
    let halves = image::RgbImage::from_fn(8, 8, |_, y| {
        image::Rgb(if y < 4 { [0, 255, 0] } else { [0, 0, 255] })
    });
    halves.save(scratch.path("halves.png")).unwrap();
    let nodes = r#"
        DEF Eye Viewpoint { position 1 2 3 description "Porch" }
        LOD { range 20 level [
            Transform { scale -1 1 1 children DEF Near Shape {
                appearance Appearance { texture ImageTexture { url "C:/maps/HALVES.PNG" } }
                geometry IndexedFaceSet { coordIndex [0 1 2 3] coord Coordinate { point [-1 -1 1, 1 -1 1, 1 1 1, -1 1 1] } }
            } }
            DEF Far Shape { geometry Sphere {} }
        ] }
        PROTO Mover [eventIn SFFloat go] {
            DEF Ship Transform {}
            DEF Path PositionInterpolator { set_fraction IS go key [0 1] keyValue [0 0 0, 100 0 0] }
            ROUTE Path.value_changed TO Ship.set_translation
        }
        DEF It Mover {}
        DEF Clock TimeSensor { cycleInterval 100 loop TRUE }
        ROUTE Clock.fraction_changed TO It.go
        DEF Door Transform { children DEF Handle TouchSensor {} }
        DEF Opening TimeSensor {}
        DEF Slide PositionInterpolator { key 0 keyValue 1 0 0 }
        ROUTE Handle.touchTime TO Opening.startTime
        ROUTE Opening.fraction_changed TO Slide.set_fraction
        ROUTE Slide.value_changed TO Door.translation"#;
    write(&scratch, "a.wrl", nodes);
    let mut stage = stage(&scratch);
    let (root, notes) = show(&mut stage, "a.wrl");
    assert_eq!(
        (&*notes, &*named::<VrmlViewpoint>(&mut stage, "Eye").description),
        ("TouchSensor is not supported, and is skipped", "Porch")
    );
    for (distance, expected) in [(21.0, [false, true]), (4.0, [true, false])] {
        look_from(&mut stage, Vec3::Z * distance);
        assert_eq!(
            ["Near", "Far"].map(|name| named::<InheritedVisibility>(&mut stage, name).get()),
            expected
        );
    }
    let picture = stage.capture().unwrap().try_into_dynamic().unwrap().into_rgb8();
    let [top, bottom] = [50, 110].map(|y| picture[(128, y)].0);
    assert!(
        top[1] > top[0].max(top[2]) && bottom[2] > bottom[0].max(bottom[1]),
        "{top:?} {bottom:?}"
    );

    let [start, end] = [1, 30].map(|frames| {
        (0..frames).for_each(|_| stage.step());
        named::<Transform>(&mut stage, "Ship").translation.x
    });
    assert!((end - start - 30.0 * Offscreen::FRAME.as_secs_f32()).abs() < 1e-3, "{start} to {end}");
    assert_eq!(named::<Transform>(&mut stage, "Door"), Transform::IDENTITY);
    stage.world_mut().entity_mut(root).remove::<VrmlRoot>();
    stage.step();
    assert_eq!(shown_triangles(&mut stage), 0);
}

#[test]
fn real_worlds_and_our_own_tree_load() {
    let scratch = Scratch::new();
    scratch.write_grid("hills.asc", hills_asc(10.0, 45.0, 100));
    fathom_prints(&scratch.path(""), "export hills.asc --cells 128 --out tree.wrl");
    let mut stage = stage(&scratch);
    fathom_prints(&scratch.path(""), "render tree.wrl --size 96x64 --out tree.png");
    let picture = image::open(scratch.path("tree.png")).unwrap().into_rgb8();
    assert!(picture.pixels().filter(|&pixel| *pixel != picture[(0, 0)]).count() > 96 * 64 / 10);
    let (root, notes) = show(&mut stage, "tree.wrl");
    let [far, near] = [1e6, 1e3].map(|height_m| {
        look_from(&mut stage, Vec3::new(0.0, height_m, 1.0));
        shown_triangles(&mut stage)
    });
    assert!(0 < far && 2 * far < near && !notes.contains("Inline"), "{far} {near} {notes}");
    stage.world_mut().despawn(root);

    for path in reference_data().iter().flat_map(|data| files_in(&data.join("vrml"))) {
        let name = path.file_name().unwrap().to_str().unwrap();
        std::fs::copy(&path, scratch.path(name)).unwrap();
        let (root, _) = show(&mut stage, name);
        assert_eq!(
            shown_triangles(&mut stage),
            Model::load(&path).unwrap().triangles().len(),
            "{name}"
        );
        stage.world_mut().despawn(root);
    }
}

#[test]
fn a_geo_elevation_grid_is_heights_in_rows_from_the_south() {
    let (scratch, grid) = (
        Scratch::new(),
        r#"Shape { geometry GeoElevationGrid { geoSystem ["GD" "WE"] geoGridOrigin "45 10 0"
           xDimension 3 zDimension 2 xSpacing "0.1" zSpacing "0.2" height [1 2 3 4 5 6] } }"#,
    );
    let dataset = scratch.open(write(&scratch, "a.wrl", grid)).unwrap();
    let places = [(10.0, 45.0), (10.2, 45.0), (10.1, 45.2), (10.4, 45.0)];
    assert_eq!(
        places.map(|(lon, lat)| height(&dataset, lon, lat)),
        [Some(1.0), Some(3.0), Some(5.0), None]
    );
}
