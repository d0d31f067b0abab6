use std::f64::consts::PI;

use bevy_fathom_core::source::Disc;

use super::*;

#[test]
fn a_road_is_level_across_keeps_its_grade_and_has_banks_that_end() {
    let mut site = Site::new(FLAT, |_, y| 10.0 + y / 4.0);
    let ends = [Place::flat(0.0, 0.0, 6.0), Place::flat(200.0, 0.0, 14.0)];
    site.apply(Stroke::set_spline(1, Spline::road(ends, 3.0)));
    for east_m in (10..190).map(|n| f64::from(n) + 0.37) {
        let road_m = 6.0 + east_m / 25.0;
        let mut height_m = |north_m| site.height_m(flat(east_m, north_m));
        assert!(
            [-1.5, 0.0, 1.5].iter().all(|&it| (height_m(it) - road_m).abs() < 0.005),
            "{east_m}"
        );
        assert!([-5.0, 5.0].iter().all(|&it| (height_m(it) - road_m).abs() < 3.0 * 0.6 + 0.01));
        assert_eq!(height_m(20.0), 15.0);
    }
    let surface =
        |site: &mut Site, north_m| site.cover(flat(77.0, north_m)).material(MaterialId::PAVING);
    assert_eq!([1.44, 1.56].map(|north_m| surface(&mut site, north_m)), [1.0, 0.0]);
    assert_eq!(site.cover(flat(77.0, 0.0)).plant(PlantId::CONIFER), 0.0);

    site.apply(Stroke::set_spline(1, Spline::road(ends.map(|it| flat(it.map.x, 90.0)), 3.0)));
    assert_eq!((site.height_m(flat(77.0, 0.0)), surface(&mut site, 0.0)), (10.0, 0.0));
}

#[test]
fn a_hairpin_leaves_no_step_between_its_legs() {
    let mut site = Site::new(FLAT, |_, y| y / 2.0);
    let points =
        [[0.0, 0.0, 0.0], [80.0, 0.0, 3.0], [90.0, 8.0, 4.0], [80.0, 16.0, 5.0], [0.0, 16.0, 9.0]];
    site.apply(Stroke::set_spline(
        1,
        Spline::road(points.map(|[x, y, z]| Place::flat(x, y, z)), 3.0),
    ));
    let across_m: Vec<_> =
        (-400..700).map(|n| site.height_m(flat(10.0, f64::from(n) / 20.0))).collect();
    assert!(across_m.array_windows().all(|[a, b]| (a - b).abs() < 0.1));
}

#[test]
fn a_path_follows_the_ground_and_a_river_bed_lies_below_it_across_a_planets_faces() {
    let mut site = Site::new(EARTH, |lon, _| 800.0 + 5_000.0 * (lon - 45.0));
    let line = [-300.0, 400.0].map(|east_m| beside(EARTH, CORNER, east_m, 0.0));
    site.apply(Stroke::set_spline(1, Spline::path(line, 2.0)));
    assert!((site.height_m(CORNER) - 800.0).abs() < 0.01);
    assert_eq!(site.cover(CORNER).main_material(), MaterialId::SOIL);
    site.apply(Stroke::set_spline(1, Spline::river_bed(line, 8.0, 2.0).following_ground()));
    assert!((site.height_m(CORNER) - 798.0).abs() < 0.02);

    let canvas = site.history.publish();
    let is_clear = canvas.clearings(Disc::new(EARTH, CORNER.map, 50.0));
    let at = |north_m| EARTH.to_body(beside(EARTH, CORNER, 0.0, north_m));
    assert_eq!([4.2, 4.8].map(|north_m| is_clear(at(north_m), at(north_m))), [true, false]);
}

#[test]
fn a_hole_takes_its_own_area_out_of_a_mesh_and_nothing_from_the_far_side_of_a_planet() {
    let turned = Hole::rectangle(CORNER, 2.0, 7.0, 30.0);
    for (hole, area_m2) in [(Hole::circle(CORNER, 3.0), 9.0 * PI), (turned, 14.0)] {
        let mut site = Site::new(EARTH, |_, _| 0.0);
        site.apply(Stroke::set_hole(1, hole));
        let openings = site.history.publish().openings_in(Disc::new(EARTH, CORNER.map, 1.0));
        let at = |x, y| EARTH.to_body(beside(EARTH, CORNER, x, y).at_height(3_000.0));
        let (whole, up) =
            ([at(-20.0, -20.0), at(30.0, -20.0), at(0.0, 30.0)], EARTH.up_at(at(0.0, 0.0)));
        let area = |[a, b, c]: [DVec3; 3]| (b - a).cross(c - a).dot(up) / 2.0;
        let mut left_m2 = 0.0;
        openings.cut(whole, &mut |part| left_m2 += area(part));
        assert!(((area(whole) - left_m2) / area_m2 - 1.0).abs() < 0.01, "{left_m2}");
        let (mut parts, cliff) = (0, [at(0.0, 0.0), at(4.0, 0.0) + 1e4 * up, at(0.0, 4.0)]);
        openings.cut(cliff, &mut |_| parts += 1);
        assert!((1..500).contains(&parts), "{parts}");
        assert!(openings.distance_m(at(1.4, 2.4)) < 0.0);
        assert!(openings.distance_m(at(0.0, 0.0) - 1.27e7 * up) > 0.0);
    }
}

#[test]
fn a_long_drag_of_a_long_road_keeps_the_undo_history() {
    let mut site = Site::new(EARTH, |_, _| 0.0);
    site.apply(Stroke::set_hole(1, Hole::circle(CORNER, 1.0)));
    for n in 0..250 {
        let ends = [CORNER, beside(EARTH, CORNER, 12_000.0, n.into())];
        site.apply(Stroke::set_spline(1, Spline::road(ends, 1.0)).joined(n > 0));
    }
    assert_eq!(site.history.steps(), [2, 0]);
}
