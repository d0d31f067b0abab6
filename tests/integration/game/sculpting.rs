//! Brushes, roads and holes in the plugin and the command.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use bevy::{core_pipeline::prepass::*, prelude::*};
use bevy_fathom::{
    features::FeatureSet,
    landscape::{Cover, MaterialId, Scatter, ScatterModel, ScatterRule, ScatterStatus, Scattered},
    prelude::*,
    sculpt::{Brush, Hole, Spline, Stroke, Tool},
    source::{Coverage, SampleGrid, Source, SourceError, SourceErrorKind},
    water::Lake,
};

use super::{CORNER, beside, drawn_m, edits::Witness, hills, level, middle, true_m, with_ground};
use crate::{
    plugin::{Errors, app, run_until, settle, viewer},
    rendering::{Studio, background, changed},
    support::{EARTH, Scratch, fathom, fathom_prints, hills_asc, reference_data},
};

const STORED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats/sculpt-1.sculpt");

fn push(world: &mut World, strokes: impl IntoIterator<Item = Stroke>) {
    world.query::<&mut Sculpt>().single_mut(world).unwrap().extend(strokes);
}

fn sculpt(world: &mut World) -> &Sculpt {
    world.query::<&Sculpt>().single(world).unwrap()
}

fn dab(tool: Tool, radius_m: f64, place: Place) -> Stroke {
    Stroke::dab(Brush::new(tool, radius_m).with_falloff(0.5), place)
}

fn material(world: &mut World, place: Place) -> MaterialId {
    with_ground(world, move |ground| ground.cover_at(place).unwrap().main_material())
}

fn lawn(height_m: f32) -> Terrain {
    level(height_m).with_cover(Procedural::from_map(1e5, |_| Cover::of(MaterialId::GRASS)))
}

#[test]
fn a_dab_shows_rebuilds_only_its_own_tiles_and_is_undone() {
    let (mut app, witness) = (app(), Arc::new(Witness::default()));
    let ground = lawn(0.0).with_heights(Arc::clone(&witness));
    let quiet = bevy_fathom::terrain::Prediction::new(bevy_fathom::stream::predict::Nothing);
    let far = beside(CORNER, 50_000.0, 0.0);
    app.world_mut().spawn((ground, quiet, Sculpt::from_iter([dab(Tool::Raise(5.0), 20.0, far)])));
    app.world_mut().spawn(viewer(CORNER.at_height(110.0)));
    app.world_mut().spawn(viewer(far.at_height(110.0)));
    settle(&mut app);
    witness.0.lock().unwrap().clear();

    let strokes =
        [dab(Tool::Lower(6.0), 20.0, CORNER), dab(Tool::Paint(MaterialId::SNOW), 20.0, CORNER)];
    push(app.world_mut(), [strokes[0].clone(), strokes[1].clone().joined(true)]);
    settle(&mut app);
    let built = witness.0.lock().unwrap().clone();
    let is_far = |&(place, edge_m): &(Place, f64)| {
        edge_m < 1_000.0 && EARTH.to_body(place).distance(EARTH.to_body(far)) < 5_000.0
    };
    assert!(!built.is_empty() && !built.iter().any(is_far));
    let world = app.world_mut();
    assert!(
        (drawn_m(world, CORNER) - 94.0).abs() < 0.3 && (true_m(world, CORNER) - 94.0).abs() < 0.01
    );
    assert_eq!([CORNER, far].map(|at| material(world, at)), [MaterialId::SNOW, MaterialId::GRASS]);

    push(world, [Stroke::UNDO, dab(Tool::Smooth, f64::NAN, CORNER)]);
    settle(&mut app);
    let world = app.world_mut();
    assert!(
        (drawn_m(world, CORNER) - 100.0).abs() < 0.01
            && material(world, CORNER) == MaterialId::GRASS
    );
    assert!(sculpt(world).can_redo() && sculpt(world).can_undo());
    let errors = &world.resource::<Errors>().0;
    assert!(errors.len() == 1 && errors[0].error.to_string().contains("radius"), "{errors:?}");
}

#[test]
fn a_stroke_that_needs_a_server_which_is_down_waits_for_it() {
    struct Flaky(AtomicBool);

    impl Source for Flaky {
        type Sample = f32;

        fn coverage(&self, _: &SampleGrid) -> Coverage {
            Coverage::Full { spacing_m: 1e5 }
        }

        fn paint(&self, _: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
            heights_m.fill(10.0);
            let error = SourceError::new(SourceErrorKind::Unreachable, "it is down");
            if self.0.load(Ordering::Relaxed) { Err(error) } else { Ok(()) }
        }
    }

    let (mut app, source, scratch) = (app(), Arc::new(Flaky(false.into())), Scratch::new());
    app.world_mut().spawn(Terrain::flat(512.0).with_heights(Arc::clone(&source)));
    settle(&mut app);
    source.0.store(true, Ordering::Relaxed);
    let at = Place::default();
    push(app.world_mut(), [dab(Tool::Smooth, 20.0, at), dab(Tool::Raise(2.0), 20.0, at)]);
    run_until(&mut app, |world| !world.resource::<Errors>().0.is_empty());
    let error = sculpt(app.world_mut()).save(scratch.path("a.sculpt")).unwrap_err();
    assert!(
        error.to_string().contains("2 strokes") && scratch.path("a.sculpt").exists(),
        "{error}"
    );
    source.0.store(false, Ordering::Relaxed);
    run_until(&mut app, |world| sculpt(world).is_settled());
    settle(&mut app);
    assert!((true_m(app.world_mut(), at) - 12.0).abs() < 0.01);
}

#[test]
fn no_frame_has_a_crack_while_a_brush_works_across_a_planets_faces() {
    let detail = TerrainDetail::new(DetailRule::Distance { edges: 0.9 });
    let mut studio = Studio::new((hills(), detail));
    studio.look(CORNER.at_height(170.0), 20.0, -70.0);
    let before = studio.settled();
    for n in (0..24).map(f64::from) {
        let tool = [Tool::Raise(15.0), Tool::Flatten(-20.0), Tool::Smooth][n as usize % 3];
        let at = beside(CORNER, 60.0 * n.sin(), 60.0 * (2.3 * n).cos());
        push(studio.offscreen.world_mut(), [dab(tool, 10.0 + 2.0 * n, at)]);
        assert_eq!(background(&studio.next_frame()), 0, "frame {n}");
    }
    assert!(changed(&before, &studio.settled(), 8) > 0.2);
}

#[test]
fn the_picture_its_prepass_shadows_and_rays_agree_on_a_hole() {
    let hole = Hole::rectangle(CORNER, 10.0, 6.0, 30.0);
    let mut studio = Studio::new((level(100.0), Sculpt::from_iter([Stroke::set_hole(1, hole)])));
    studio.look(CORNER.at_height(120.0), 0.0, -90.0);
    let picture = studio.settled();
    // The picture is 160 pixels and 16.6 m high.
    let area_m2 = background(&picture) as f64 * (40.0 * 22.5f64.to_radians().tan() / 160.0).powi(2);
    assert!((area_m2 - 60.0).abs() < 1.0, "{area_m2}");
    let camera = studio.offscreen.camera_mut();
    let (lens, placed) =
        (camera.get::<Camera>().unwrap().clone(), *camera.get::<GlobalTransform>().unwrap());
    let below_m = 120.0 - drawn_m(studio.offscreen.world_mut(), beside(CORNER, 7.0, 0.0)) as f32;
    let is_open = |x: u32, y: u32| picture.get_pixel(x, y).0 == [255, 0, 255];
    for (x, y) in (60..200).step_by(3).flat_map(|x| (20..140).step_by(3).map(move |y| (x, y))) {
        let ray = lens.viewport_to_world(&placed, UVec2::new(x, y).as_vec2() + 0.5).unwrap();
        let [hit, under] = with_ground(studio.offscreen.world_mut(), move |ground| {
            let point = ray.get_point(below_m / ray.direction.dot(*placed.forward()));
            [ground.cast_ray(ray, 100.0), ground.under(point)].map(|it| it.is_some())
        });
        // The rim is in the same place to within a pixel.
        let near = [(x, y), (x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)];
        let is_seen = |is_ground| near.iter().any(|&(x, y)| is_open(x, y) != is_ground);
        assert!(is_seen(hit) && is_seen(under), "{x} {y} {hit} {under}");
    }

    // A floor below it is seen through a prepass, and is lit only under the hole.
    studio.offscreen.camera_mut().insert((DepthPrepass, NormalPrepass, MotionVectorPrepass));
    studio.set(Shadows::new(100.0));
    let world = studio.offscreen.world_mut();
    let (mesh, white) = (
        world.add_asset(Plane3d::new(Vec3::Y, Vec2::splat(50.0))),
        world.add_asset::<StandardMaterial>(Color::WHITE),
    );
    world.spawn((Mesh3d(mesh), MeshMaterial3d(white), GeoPose::at(CORNER.at_height(90.0))));
    let mut floor = |elevation_deg| {
        studio
            .offscreen
            .world_mut()
            .insert_resource(Sun::Local { azimuth_deg: 0.0, elevation_deg });
        middle(&studio.settled()).y
    };
    let (lit, shaded) = (floor(88.0), floor(50.0));
    assert!(lit > 200.0 && shaded < 0.5 * lit, "{lit} {shaded}");

    push(studio.offscreen.world_mut(), [Stroke::remove_hole(1)]);
    studio.offscreen.world_mut().insert_resource(Sun::default());
    assert!(middle(&studio.settled()).min_element() < 150.0);
    assert!((drawn_m(studio.offscreen.world_mut(), CORNER) - 100.0).abs() < 0.01);
}

#[test]
fn a_road_of_three_metres_has_a_crisp_edge_at_eye_level_over_cover_imagery_or_neither() {
    let pictured = lawn(100.0).with_imagery(Procedural::from_map(1e5, |_| Srgba::GREEN));
    for terrain in [lawn(100.0), pictured, level(100.0)] {
        let ends = [-300.0, 300.0].map(|north_m| beside(CORNER.at_height(100.0), 1.5, north_m));
        let road = Spline::road(ends, 3.0).with_surface(MaterialId::SAND, Srgba::RED);
        let mut studio = Studio::new((terrain, Sculpt::from_iter([Stroke::set_spline(1, road)])));
        studio.look(CORNER.at_height(101.7), 0.0, -20.0);
        let picture = studio.settled();
        // The middle row is 5 m off, where a pixel is 2.6 cm.
        let redness =
            |x| i32::from(picture.get_pixel(x, 80)[0]) - i32::from(picture.get_pixel(x, 80)[1]);
        let (off, on) = (redness(100), redness(160));
        let blurred = (100..160).filter(|&x| (off + 15..on - 15).contains(&redness(x))).count();
        assert!(on > off + 100 && blurred <= 8 && redness(121) < off + 15, "{off} {on} {blurred}");
    }
}

#[test]
fn nothing_is_scattered_on_a_narrow_road_or_in_a_hole_until_they_are_gone() {
    let mut app = app();
    let mut rule = ScatterRule::new(ScatterModel::Conifer, 5.0, 100.0);
    rule.entities_m = 100.0;
    let road = Spline::road([-200.0, 200.0].map(|north_m| Place::flat(0.0, north_m, 0.0)), 2.0);
    let hole = Hole::circle(Place::flat(40.0, 0.0, 0.0), 20.0);
    let sculpt =
        Sculpt::from_iter([Stroke::set_spline(1, road), Stroke::set_hole(1, hole).joined(true)]);
    let terrain =
        app.world_mut().spawn((Terrain::flat(4_096.0), Scatter::new(1, [rule]), sculpt)).id();
    app.world_mut().spawn(viewer(Place::flat(0.0, 0.0, 2.0)));
    let mut counts = |strokes: Vec<Stroke>| {
        push(app.world_mut(), strokes);
        settle(&mut app);
        run_until(&mut app, |world| world.get::<ScatterStatus>(terrain).unwrap().settled);
        (0..20).for_each(|_| app.update());
        let world = app.world_mut();
        let mut all = world.query_filtered::<&GlobalTransform, With<Scattered>>();
        let all: Vec<_> = all.iter(world).map(|it| it.translation().xz()).collect();
        let in_hole = all.iter().filter(|at| at.distance(Vec2::X * 40.0) < 19.9).count();
        (all.len() > 500, all.iter().any(|at| at.x.abs() < 1.4), in_hole > 0)
    };
    assert_eq!(counts(Vec::new()), (true, false, false));
    assert_eq!(counts(vec![Stroke::UNDO]), (true, true, true));
}

#[test]
fn every_line_of_a_real_map_becomes_a_road_on_the_ground() {
    let Some(data) = reference_data() else { return };
    let map = FeatureSet::load(data.join("vector/monterey_roads.geojson")).unwrap();
    let road = |(line, _): (&[Place], _)| {
        Spline::road(line.iter().copied(), 6.0).straight().following_ground()
    };
    let roads = map.lines().map(road).zip(0..).map(|(road, id)| Stroke::set_spline(id, road));
    let (mut app, bumps) = (app(), Roughness::new(1, 900.0, 20.0));
    app.world_mut().spawn((lawn(50.0).with_heights(bumps), roads.collect::<Sculpt>()));
    settle(&mut app);
    let world = app.world_mut();
    assert!(
        world.resource::<Errors>().0.is_empty() && sculpt(world).splines().count() >= map.count()
    );
    for (line, _) in map.lines().step_by(map.count() / 10 + 1) {
        let at = line[line.len() / 2];
        let cover =
            bevy::tasks::block_on(with_ground(world, move |it| it.fetch_cover(at).unwrap()));
        assert_eq!(cover.unwrap().main_material(), MaterialId::PAVING);
        assert!((true_m(world, at) - 50.0).abs() < 40.0);
    }
}

/// What `sculpt-1.sculpt` was saved from.
fn stored_strokes() -> [Stroke; 6] {
    let shore = [[-9.0, -9.0], [9.0, -9.0], [0.0, 9.0]].map(|[x, y]| beside(CORNER, x, y));
    let lane = [-50.0, 50.0].map(|east_m| beside(CORNER.at_height(103.0), east_m, 60.0));
    [
        dab(Tool::Flatten(90.0), 20.0, CORNER),
        dab(Tool::Paint(MaterialId::MUD), 20.0, CORNER),
        Stroke::set_lake(4, shore, 95.0),
        Stroke::set_spline(5, Spline::road(lane, 4.0)),
        Stroke::set_hole(6, Hole::circle(beside(CORNER, 0.0, -60.0), 3.0)),
        Stroke::set_stamp(7, bevy_fathom::sculpt::Stamp::new(2, [1.0; 4])),
    ]
}

#[test]
fn version_1_opens_whole_and_so_does_what_is_saved_with_strokes_still_waiting() {
    let (mut maker, scratch) = (app(), Scratch::new());
    maker.world_mut().spawn(lawn(100.0));
    settle(&mut maker);
    push(maker.world_mut(), stored_strokes());
    sculpt(maker.world_mut()).save(scratch.path("new.sculpt")).unwrap();
    for path in [scratch.path("new.sculpt"), STORED.into()] {
        let mut app = app();
        app.world_mut().spawn((lawn(100.0), Sculpt::load(path).unwrap()));
        app.world_mut().spawn(viewer(CORNER.at_height(110.0)));
        let stamped = Brush::new(Tool::Raise(1.0), 5.0).with_stamp(7, 0.0);
        push(app.world_mut(), [Stroke::dab(stamped, CORNER)]);
        settle(&mut app);
        let world = app.world_mut();
        let heights_m =
            [0.0, 60.0, 200.0].map(|north_m| true_m(world, beside(CORNER, 0.0, north_m)));
        assert_eq!(heights_m.map(|it| (it * 100.0).round() / 100.0), [91.0, 103.0, 100.0]);
        assert_eq!(material(world, CORNER), MaterialId::MUD);
        assert!(with_ground(world, |ground| ground.at(beside(CORNER, 2.0, -60.0)).is_none()));
        assert_eq!(world.query::<&Lake>().single(world).unwrap().level_m, 95.0);
        assert!(world.resource::<Errors>().0.is_empty());
    }

    let mut other = app();
    other.world_mut().spawn((Terrain::flat(100.0), Sculpt::load(STORED).unwrap()));
    settle(&mut other);
    assert!(other.world().resource::<Errors>().0[0].error.to_string().contains("made on"));
}

#[test]
fn a_kill_in_the_middle_of_saving_leaves_a_whole_file() {
    const VARIABLE: &str = "FATHOM_TEST_SAVES_TO";

    if let Some(path) = std::env::var_os(VARIABLE) {
        let sculpt = Sculpt::load(STORED).unwrap();
        loop {
            sculpt.save(&path).unwrap();
        }
    }
    let scratch = Scratch::new();
    let (path, name) =
        (scratch.path("a.sculpt"), std::thread::current().name().unwrap().to_owned());
    for wait_us in (0..10).map(|n| n * 370) {
        _ = std::fs::remove_file(&path);
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", &name]).env(VARIABLE, &path).stdout(std::process::Stdio::null());
        let mut child = command.spawn().unwrap();
        crate::support::wait_until("it saved", || path.exists());
        std::thread::sleep(Duration::from_micros(wait_us));
        child.kill().and_then(|()| child.wait()).unwrap();
        let whole = std::fs::read(&path).unwrap();
        assert!(whole.ends_with(&whole[..16]) && Sculpt::load(&path).unwrap().holes().count() == 1);
    }
}

#[test]
fn the_command_samples_bakes_and_exports_a_sculpt_and_edits() {
    let scratch = Scratch::new();
    let folder = &scratch.path("");
    scratch.write_grid("hills.asc", hills_asc(44.98, 35.244, 20));
    scratch.write("a.sculpt", std::fs::read(STORED).unwrap());
    let mound = beside(CORNER, 300.0, 0.0);
    TerrainEdits(vec![Edit::flatten(mound.at_height(2_000.0), 40.0)])
        .save(scratch.path("b.json"))
        .unwrap();
    let (inputs, at) = (
        "hills.asc a.sculpt b.json",
        format!("--at 45,35.264 --at {},{}", mound.map.x, mound.map.y),
    );
    fathom_prints(folder, &format!("bake {inputs} --out all.pmtiles"));
    for inputs in [inputs, "all.pmtiles", "a.sculpt b.json"] {
        let printed = fathom_prints(folder, &format!("sample {inputs} {at}"));
        let heights_m: Vec<f64> = printed.lines().map(|line| line.parse().unwrap()).collect();
        assert!(
            (heights_m[0] - 90.0).abs() + (heights_m[1] - 2_000.0).abs() < 0.3,
            "{inputs}: {printed}"
        );
    }
    let top_m = |inputs: &str| {
        fathom_prints(folder, &format!("export {inputs} --cells 256 --out a.glb"));
        let glb = std::fs::read(scratch.path("a.glb")).unwrap();
        let mut texts =
            serde_json::Deserializer::from_slice(&glb[20..]).into_iter::<serde_json::Value>();
        let json = texts.next().unwrap().unwrap();
        let tops =
            json["accessors"].as_array().unwrap().iter().filter_map(|it| it["max"][1].as_f64());
        tops.fold(f64::MIN, f64::max)
    };
    assert!(top_m(inputs) > top_m("hills.asc") + 1_000.0);
    assert!(fathom_prints(folder, "info a.sculpt --json").contains(r#""holes":1"#));
    let mut damaged = std::fs::read(STORED).unwrap();
    damaged[9_000] ^= 1;
    scratch.write("c.sculpt", damaged);
    let warned = fathom(folder, "export hills.asc c.sculpt --cells 8 --out a.glb");
    assert!(warned.status.success() && String::from_utf8_lossy(&warned.stderr).contains("damaged"));
    let refused = fathom(folder, &format!("bake {inputs} --out a.sculpt"));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("one of the inputs"));
}

#[test]
fn a_model_has_a_sculpts_hole_and_the_colour_of_its_lake() {
    use bevy_fathom::{
        export::{Atlas, Cutout},
        geo::MapRect,
        model::Model,
        source::DataAccess,
    };

    let scratch = Scratch::new();
    let square =
        [[5.0, 5.0], [45.0, 5.0], [45.0, 45.0], [5.0, 45.0]].map(|[x, y]| Place::flat(x, y, 0.0));
    let hole = Hole::circle(Place::flat(-20.0, -11.0, 0.0), 8.0);
    let sculpt =
        Sculpt::from_iter([Stroke::set_hole(1, hole), Stroke::set_lake(1, square.to_vec(), 15.0)]);
    let terrain = Terrain::flat(1_000.0).with_heights(Procedural::from_map(10.0, |_| 10.0));
    let atlas = sculpt.lay_over(Atlas::open(&terrain, &DataAccess::default()).unwrap()).unwrap();
    let cutout =
        Cutout::default().with_bounds(MapRect::new(-50.0, -50.0, 50.0, 50.0)).with_cells(32);
    cutout.save_gltf(&atlas, scratch.path("a.glb")).unwrap();
    cutout.save_vrml(&atlas, scratch.path("a.wrl")).unwrap();
    for name in ["a.glb", "a_tiles/0_0_0.wrl"] {
        let mesh = Model::load(scratch.path(name)).unwrap();
        let corners = mesh.indices().map(|it| it.map(|index| mesh.positions()[index as usize]));
        let area_m2: f32 = corners.map(|[a, b, c]| (b - a).cross(c - a).y / 2.0).sum();
        assert!((1e4 - area_m2 - 64.0 * std::f32::consts::PI).abs() < 1.0, "{name}: {area_m2}");
    }
    let picture = image::open(scratch.path("a_tiles/0_0_0.jpg")).unwrap().into_rgb8();
    let is_blue = |x| picture.get_pixel(x, 32)[2] > 2 * picture.get_pixel(x, 32)[0].min(127);
    assert_eq!([32, 96].map(is_blue), [false, true]);
}
