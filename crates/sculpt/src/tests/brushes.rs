use bevy_color::Srgba;
use bevy_fathom_core::{
    source::{Chart, Disc, Source, smoothstep},
    testing::seeded,
    tile::TileBuilder,
};
use bevy_math::{DVec2, FloatExt};
use proptest::prelude::*;

use super::*;

proptest! {
    #![proptest_config(seeded(24))]

    /// The edges and corners of a planet's faces must not show.
    #[test]
    fn dabs_of_any_size_give_what_their_formulas_do_one_after_another(
        (shape, middle) in prop::sample::select(vec![
            (FLAT, flat(3.0, -7.0)), (EARTH, CORNER), (EARTH, Place::geodetic(0.0, 90.0, 0.0)),
            (EARTH, Place::geodetic(180.0, -45.0, 0.0)),
        ]),
        dabs in prop::collection::vec((-30.0..30.0, -30.0..30.0, 1.0..8.0f64, any::<bool>()), 1..12),
    ) {
        let mut site = Site::new(shape, |_, _| 500.0);
        let dabs = dabs.into_iter().map(|(east, north, size, levels)| (beside(shape, middle, east, north), size.exp2(), levels));
        for (place, radius_m, levels) in dabs.clone() {
            let tool = if levels { Tool::Flatten(510.0) } else { Tool::Lower(4.0) };
            site.dab(Brush::new(tool, radius_m), place);
        }
        let mut dice = Dice::new(1, [0; 3]);
        for _ in 0..100 {
            let [east, north] = [(); 2].map(|()| f64::from(80.0 * dice.share() - 40.0));
            let at = beside(shape, middle, east, north);
            let expected_m = dabs.clone().fold(500.0, |height_m: f64, (place, radius_m, levels)| {
                let radii = shape.to_body(at).distance(shape.to_body(place)) / radius_m;
                let weight = f64::from(smoothstep(1.0 - radii as f32));
                if levels { height_m.lerp(510.0, weight) } else { height_m - 4.0 * weight }
            });
            let height_m = site.height_m(at);
            prop_assert!((height_m - expected_m).abs() < 0.15, "{height_m} {expected_m}");
        }
    }

    #[test]
    fn a_tile_that_the_changes_do_not_reach_is_the_same(seed: u32, level in 1..7u8) {
        let (mut site, mut dice) = (Site::hills(), Dice::new(seed, [0; 3]));
        (0..6).for_each(|_| site.apply(any_stroke(&mut dice)));
        let before = site.history.publish();
        site.apply(any_stroke(&mut dice));
        let after = site.history.publish();
        let changes = after.changes_since(&before);
        prop_assert!(changes.iter().all(|disc| disc.radius_m < 300.0));
        let edge_m = FLAT.tile_edge_m(level);
        let near = changes[0].centre + DVec3::X * (changes[0].radius_m + 0.2 * edge_m);
        let tiles = FLAT.tile_at(FLAT.to_place(near), level).surroundings();
        for tile in tiles.filter(|&tile| Disc::reaching(&changes, FLAT, tile).is_empty()) {
            let grid = TileBuilder::grid(FLAT, tile);
            let [a, b] = [&before, &after].map(|canvas| site.layers.clone().with(canvas.heights()).sample(&grid).unwrap());
            prop_assert!(a == b);
        }
    }

    #[test]
    fn undo_and_redo_give_back_the_very_same_ground_and_so_do_strokes_sent_as_json(seed: u32) {
        let (mut server, mut client, mut dice) = (Site::hills(), Site::hills(), Dice::new(seed, [0; 3]));
        let mut both = |stroke: Stroke| {
            let json = serde_json::to_string(&stroke).unwrap();
            assert!(json.len() < 400, "{json}");
            client.apply(serde_json::from_str(&json).unwrap());
            server.apply(stroke);
            let ground = server.ground();
            assert!(ground == client.ground());
            ground
        };
        let states: Vec<_> = (0..4).map(|_| {
            both(any_stroke(&mut dice));
            both(any_stroke(&mut dice).joined(true))
        }).collect();
        for state in states[..3].iter().rev() {
            prop_assert!(both(Stroke::UNDO) == *state);
        }
        prop_assert!(both(Stroke::UNDO) == Site::hills().ground());
        for state in &states {
            prop_assert!(both(Stroke::REDO) == *state);
        }
    }
}

#[test]
fn a_hill_of_small_dabs_is_seen_from_afar_and_on_a_map() {
    let mut site = Site::new(EARTH, |_, _| 0.0);
    let brush = Brush::new(Tool::Raise(1.0), 8.0);
    for n in 0..40 * 40 {
        let [east, north] = [n % 40, n / 40].map(|at| f64::from(at - 20) * 4.0);
        site.dab(brush, beside(EARTH, CORNER, east, north));
    }
    let fine_m = site.height_m(CORNER) as f32;
    let step = DVec2::new(2e-4, -2e-4);
    let map = SampleGrid::on(EARTH, Chart::Map, [CORNER.map - 8.0 * step, step], 16, 0);
    for grid in [map, SampleGrid::tile(EARTH, EARTH.tile_at(CORNER, 12), 128)] {
        let top_m = site.heights().sample(&grid).unwrap().into_iter().fold(0.0, f32::max);
        assert!(fine_m > 3.0 && (top_m / fine_m - 1.0).abs() < 0.05, "{top_m} {fine_m}");
    }
    let root = TileBuilder::grid(EARTH, EARTH.tile_at(CORNER, 0));
    assert!(site.history.publish().heights().coverage(&root).spacing_m() <= 1.0);
}

#[test]
fn each_tool_does_its_job() {
    let middle = flat(100.0, 100.0);
    let hard = |tool| Brush::new(tool, 30.0).with_falloff(0.3);
    let row = |site: &mut Site| -> Vec<_> {
        (-20..20).map(|n| site.height_m(flat(100.0 + f64::from(n) / 2.0, 100.0))).collect()
    };
    let most_m = |heights_m: Vec<f64>, expected_m: &dyn Fn(f64) -> f64| {
        let pairs = heights_m.into_iter().zip(-20..);
        pairs
            .map(|(height_m, n)| (height_m - expected_m(f64::from(n) / 2.0)).abs())
            .fold(0.0, f64::max)
    };
    let mut site = Site::new(FLAT, |x, _| x / 5.0 + (x / 1.3).sin());
    let untouched = row(&mut site);
    site.dab(hard(Tool::Smooth), middle);
    assert!(most_m(row(&mut site), &|x| 20.0 + x / 5.0) < 0.1);

    site.dab(hard(Tool::Ramp(Place::flat(0.0, 100.0, 70.0))), Place::flat(200.0, 100.0, 50.0));
    assert!(most_m(row(&mut site), &|x| 60.0 - x / 10.0) < 0.01);

    site.dab(hard(Tool::Noise { height_m: 2.0, wavelength_m: 6.0, seed: 1 }), middle);
    assert!((0.4..2.0).contains(&most_m(row(&mut site), &|x| 60.0 - x / 10.0)));

    site.dab(hard(Tool::Restore), middle);
    assert!(most_m(row(&mut site), &|x| untouched[(2.0 * x + 20.0) as usize]) < 0.01);
}

#[test]
fn a_stamp_is_a_heightmap_that_turns_with_its_heading() {
    let mut site = Site::new(FLAT, |_, _| 0.0);
    // It rises toward its top.
    site.apply(Stroke::set_stamp(7, Stamp::new(2, [1.0, 1.0, 0.0, 0.0])));
    site.dab(Brush::new(Tool::Raise(10.0), 20.0).with_stamp(7, 90.0), flat(0.0, 0.0));
    for (east_m, north_m, height_m) in [(10.0, 15.0, 7.5), (-10.0, -15.0, 2.5), (25.0, 0.0, 0.0)] {
        assert!((site.height_m(flat(east_m, north_m)) - height_m).abs() < 0.02);
    }
}

#[test]
fn paint_tint_and_plants_lie_over_the_cover_until_they_are_erased() {
    let (mut site, at) = (Site::hills(), flat(5.0, 5.0));
    let (wood, brush) = (site.cover(at), |tool| Brush::new(tool, 10.0).with_falloff(0.5));
    site.dab(brush(Tool::Plant(PlantId::CONIFER, 0.2)), at);
    assert_eq!(site.cover(at), wood.with_plant(PlantId::CONIFER, 0.2));
    site.dab(brush(Tool::Erase), at);
    site.dab(brush(Tool::Paint(MaterialId::ROCK)), at);
    assert_eq!(site.cover(at), Cover::of(MaterialId::ROCK));
    site.dab(brush(Tool::Paint(MaterialId::custom(19))).with_strength(0.4), at);
    site.dab(brush(Tool::Tint(Srgba::BLUE)), at);
    let mixed = Cover::NONE.with_material(MaterialId::ROCK, 0.6).with_color(Srgba::BLUE);
    assert_eq!(site.cover(at), mixed.with_material(MaterialId::custom(19), 0.4));
    assert_eq!(site.cover(flat(5.0, 17.0)), wood);
    site.dab(brush(Tool::Erase), at);
    assert_eq!(site.cover(at), wood);
}

#[test]
fn memory_follows_the_area_and_not_the_count_of_dabs() {
    let (mut site, mut dice) = (Site::hills(), Dice::new(1, [0; 3]));
    let mut pages_after = |count: u32| {
        for _ in 0..count {
            let [east, north] = [(); 2].map(|()| f64::from(dice.share()) * 100.0);
            site.dab(Brush::new(Tool::Flatten(9.0), 10.0).with_strength(0.1), flat(east, north));
        }
        (site.history.publish().raster.pages.size(), site.history.undo_bytes())
    };
    let ((early, _), (late, undo_bytes)) = (pages_after(1_000), pages_after(3_000));
    assert!(late < early + early / 10 && undo_bytes <= 64 << 20, "{early} {late} {undo_bytes}");
}

#[test]
fn a_stroke_that_makes_no_sense_is_refused_by_name_and_changes_nothing() {
    let (mut site, at) = (Site::hills(), flat(9.0, 9.0));
    let raise = Brush::new(Tool::Raise(1.0), 5.0);
    let endless = [at, flat(1e9, 0.0)];
    for (stroke, name) in [
        (Stroke::dab(Brush::new(Tool::Smooth, f64::NAN), at), "radius"),
        (Stroke::dab(Brush::new(Tool::Raise(f64::INFINITY), 5.0), at), "height"),
        (Stroke::dab(raise, flat(f64::NAN, 0.0)), "place"),
        (Stroke::dab(raise.with_stamp(4, 0.0), at), "no stamp 4"),
        (Stroke::dab(Brush::new(Tool::Ramp(flat(900.0, 0.0)), 1.0), at), "ramp's length"),
        (Stroke::set_stamp(1, Stamp::new(3, [0.0; 7])), "rows"),
        (Stroke::set_spline(1, Spline::road([], 3.0)), "points"),
        (Stroke::set_spline(1, Spline::road(endless, 3.0)), "length"),
        (Stroke::set_spline(1, Spline::road([at, flat(90.0, 0.0)].repeat(900), 3.0)), "passes"),
        (Stroke::set_hole(1, Hole::circle(at, -1.0)), "width"),
        (Stroke::set_lake(1, [], f32::NAN), "level"),
        (Stroke::set_lake(1, [at.at_height(f64::NAN)], 1.0), "corner"),
    ] {
        let error = site.try_apply(&stroke).unwrap_err().to_string();
        assert!(error.contains(name), "{error}");
    }
    assert_eq!(site.history.steps(), [0, 0]);
    site.dab(raise, flat(1e8, 0.0));
    assert!(site.ground() == Site::hills().ground());
    site.shape = EARTH;
    assert!(site.try_apply(&Stroke::dab(raise, at)).unwrap_err().to_string().contains("made on"));
}
