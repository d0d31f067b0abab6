//! The editor's window, worked with a pointer and keys.

use bevy::prelude::*;
use bevy_egui::egui::{Key, Modifiers, vec2};
use bevy_fathom::{
    inspector::{Editor, EditorPlugin},
    prelude::*,
};

use super::{CORNER, beside, level, true_m};
use crate::{
    panels::{MIDDLE, Panels},
    support::Scratch,
};

/// It looks straight down on level ground, where a pixel is about a quarter of a metre.
fn editor(scratch: &Scratch) -> Panels {
    Panels::new(EditorPlugin, |world| {
        world.resource_mut::<Editor>().path = scratch.path("world.sculpt");
        world.spawn(level(100.0));
        let pose = GeoPose::at(CORNER.at_height(320.0)).facing(0.0, -90.0);
        world.spawn((
            Camera3d::default(),
            CarriesOrigin::default(),
            TerrainViewer::default().with_detail(0.2),
            pose,
        ));
    })
}

fn raised_m(panels: &mut Panels, east_m: f64) -> f64 {
    true_m(panels.0.world_mut(), beside(CORNER, east_m, 0.0)) - 100.0
}

#[test]
fn a_drag_is_one_step_a_road_follows_its_handle_and_unsaved_work_outlives_the_window() {
    let scratch = Scratch::new();
    let mut panels = editor(&scratch);
    panels.click("Raise");
    panels.drag(&[MIDDLE, MIDDLE + vec2(10.0, 0.0), MIDDLE + vec2(20.0, 0.0)]);
    let height_m = raised_m(&mut panels, 0.0);
    assert!(height_m > 0.0 && raised_m(&mut panels, -25.0).abs() < 1e-3, "{height_m}");
    panels.press(Modifiers::COMMAND, Key::Z);
    assert_eq!(raised_m(&mut panels, 0.0), 0.0);
    panels.click("Redo");
    assert_eq!(raised_m(&mut panels, 0.0), height_m);

    panels.click("Road");
    let ends = [MIDDLE + vec2(-300.0, 200.0), MIDDLE + vec2(-300.0, -200.0)];
    ends.iter().for_each(|&end| panels.drag(&[end]));
    panels.drag(&[ends[1], MIDDLE + vec2(0.0, -200.0)]);
    assert!(panels.shows("Not saved") && panels.shows("Spline 1"));
    panels.click("Save");
    assert!(panels.shows("Saved") && !panels.shows("Not saved"));
    let saved = Sculpt::load(scratch.path("world.sculpt")).unwrap();
    let points = &saved.splines().next().unwrap().1.points;
    assert!(points.len() == 2 && (points[1].map.x - CORNER.map.x).abs() < 1e-5, "{points:?}");

    panels.click("Hole");
    panels.drag(&[MIDDLE + vec2(0.0, 200.0)]);
    panels.0.world_mut().write_message(AppExit::Success);
    panels.0.update();
    let holes = ["world.sculpt", "world-unsaved.sculpt"]
        .map(|name| Sculpt::load(scratch.path(name)).unwrap().holes().count());
    assert_eq!(holes, [0, 1]);
}

#[test]
fn each_landform_and_a_picture_can_be_stamped_and_a_bad_picture_is_named() {
    let scratch = Scratch::new();
    let ring =
        |x: u32, y: u32| (150.0..300.0).contains(&(UVec2::new(x, y).as_vec2() - 350.0).length());
    let picture =
        image::GrayImage::from_fn(700, 700, |x, y| [20 + 90 * u8::from(ring(x, y))].into());
    picture.save(scratch.path("ring.png")).unwrap();
    let mut panels = editor(&scratch);
    panels.click("Stamp");
    let stamp = |panels: &mut Panels| {
        panels.drag(&[MIDDLE]);
        let heights_m = [0.0, 13.0, 30.0].map(|east_m| raised_m(panels, east_m));
        panels.click("Undo");
        heights_m
    };
    for name in ["Mesa", "Peak", "Volcano", "Dune"] {
        panels.click(name);
        let [middle_m, side_m, beyond_m] = stamp(&mut panels);
        assert!(
            middle_m > 4.0 && side_m < middle_m && beyond_m.abs() < 1e-3,
            "{name}: {middle_m} {side_m}"
        );
    }
    panels.click("A grey picture's path");
    panels.write(&scratch.path("ring").to_string_lossy());
    panels.click("Use");
    assert!(panels.texts().iter().any(|text| text.contains("ring: ")), "{:?}", panels.texts());
    panels.click(&scratch.path("ring").to_string_lossy());
    panels.press(Modifiers::NONE, Key::End);
    panels.write(".png");
    panels.click("Use");
    let [middle_m, side_m, _] = stamp(&mut panels);
    assert!(middle_m.abs() < 0.1 && (side_m - 10.0).abs() < 0.1, "{middle_m} {side_m}");
}
