//! What is on screen, and the order that it is built in.

use super::*;

fn start() -> impl Strategy<Value = (Shape, Place)> {
    let on_earth = |place| Just((EARTH, place));
    prop_oneof![
        on_earth(CUBE_CORNER),
        on_earth(Place::geodetic(-135.0, -35.264_389_7, 0.0)),
        on_earth(Place::geodetic(0.0, 90.0, 0.0)),
        on_earth(Place::geodetic(0.0, -90.0, 0.0)),
        on_earth(Place::geodetic(180.0, 45.0, 0.0)),
        (-180.0..180.0, -90.0..90.0).prop_map(|(lon, lat)| (EARTH, Place::geodetic(lon, lat, 0.0))),
        Just((Shape::Planet(Ellipsoid::sphere(2e5)), CUBE_CORNER)),
        Just((Shape::Flat { size_m: 3e5 }, Place::flat(1e4, -20.0, 0.0))),
    ]
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn every_frame_is_watertight_and_smooth(
        (shape, start) in start(),
        mut rng in Just(()).prop_perturb(|(), rng: TestRng| rng),
        longest_delay in 0..8u32,
        failures in prop_oneof![Just(0.0), 0.0..0.1],
    ) {
        let mut rig = Rig::new(shape, Continents::new(rng.random()));
        let max_bytes = rng.random_range(30..300) << 20;
        rig.stream.set_limits(CacheLimit::Bytes(max_bytes), usize::MAX);
        rig.predictor = Arc::new(Motion);
        let mut fates = rng.clone();
        let mut fate = |_| (FRAME * fates.random_range(0..=longest_delay), !fates.random_bool(failures));
        let (mut clearance_m, mut heading_deg) = (10f64.powf(rng.random_range(0.0..4.0)), 0.0);
        let mut position = shape.to_body(start);
        rig.frame(&mut fate);
        for _ in 0..150 {
            let leap = if rng.random_bool(0.01) { 300.0 } else { 0.3 };
            let step = DVec3::from_array([(); 3].map(|()| rng.random_range(-1.0..1.0)));
            position += step * clearance_m * leap;
            clearance_m *= rng.random_range(0.8..1.25);
            heading_deg += rng.random_range(-10.0..25.0);
            let place = shape.to_place(position);
            let ground_m = f64::from(rig.builder.heights.height_at(shape, place).unwrap());
            rig.look(place.at_height(ground_m + clearance_m), heading_deg, -30.0);

            let before = rig.shown();
            rig.frame(&mut fate);
            prop_assert!(rig.stream.held(&rig.resident).1 <= max_bytes);
            rig.assert_covered_once();
            rig.assert_no_pop(&before);
            prop_assert_eq!(rig.open_edges(|morph| morph), 0);
        }
        prop_assert!(rig.started.len() > 12, "the flight never refined anything");
    }
}

#[test]
fn edges_open_without_stitching() {
    let mut rig = earthlike();
    rig.look(CUBE_CORNER.at_height(2e4), 0.0, -40.0);
    rig.settle();
    assert_eq!(rig.open_edges(|morph| morph), 0);
    assert!(rig.open_edges(Morph::unstitched) > 1_000);
}

#[test]
fn edges_match_even_if_a_source_never_repeats_itself() {
    let calls = std::sync::atomic::AtomicU32::new(0);
    let next = move || calls.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
    let mut rig = Rig::new(EARTH, Procedural::from_map(100.0, move |_| (next() % 97) as f32));
    rig.look(CUBE_CORNER.at_height(2e4), 0.0, -90.0);
    rig.settle();
    assert_eq!(rig.open_edges(|morph| morph), 0);
}

#[test]
fn a_view_is_the_same_to_the_bit_in_whatever_order_its_tiles_came() {
    let view = |salt: u32| {
        let mut rig = earthlike();
        rig.look(CUBE_CORNER.at_height(2e4), 0.0, -40.0);
        rig.settle_with(|tile| (FRAME * (tile.xy().dot(UVec2::new(salt, 3 * salt)) % 7), true));
        let drawn = |(tile, morph)| {
            let at = |vertex| rig.patch(tile).drawn(vertex, morph, DVec3::ZERO);
            (tile, vertices().map(at).collect::<Vec<_>>())
        };
        rig.shown().into_iter().map(drawn).collect::<HashMap<_, _>>()
    };
    let first = view(0);
    assert!(first.len() > 50 && [1, 2, 5].into_iter().all(|salt| view(salt) == first));
}

#[test]
fn a_child_starts_as_a_quarter_of_its_parent() {
    let mut rig = earthlike();
    rig.look(CUBE_CORNER.at_height(2e4), 0.0, -90.0);
    rig.settle();
    let triangles = |tile, morph| -> HashSet<[[u32; 4]; 3]> {
        let drawn: Vec<Vec4> = vertices()
            .map(|at| rig.patch(tile).drawn(at, Morph([morph; 4]), DVec3::ZERO))
            .collect();
        crate::tile::triangles()
            .map(|corners| corners.map(|n| drawn[usize::from(n)].to_array().map(f32::to_bits)))
            .filter(|[a, b, c]| a != b && b != c && c != a)
            .collect()
    };
    let parent = EARTH.tile_at(CUBE_CORNER, 3);
    let children: HashSet<_> = parent.quarters().flat_map(|child| triangles(child, 0)).collect();
    assert_eq!(children, triangles(parent, Morph::FULL));
}

#[test]
fn the_tree_goes_past_24_levels_and_stops_where_the_data_does() {
    let mut rig = sea_level();
    rig.criteria.rule = DetailRule::Distance { edges: 1.0 };
    rig.look(CUBE_CORNER.at_height(0.1), 0.0, -90.0);
    rig.settle();
    assert!(rig.level_at(CUBE_CORNER) >= 26);
    assert_eq!(rig.open_edges(|morph| morph), 0);

    let mut rig = Rig::new(
        Shape::Flat { size_m: 1_024.0 },
        Procedural::from_map(1.0, |at| at.x.sin() as f32),
    );
    rig.look(Place::flat(3.0, 3.0, 1.1), 0.0, -90.0);
    rig.settle();
    assert_eq!(rig.level_at(Place::flat(3.0, 3.0, 0.0)), 5, "cells of half a metre");
}

#[test]
fn builds_run_coarse_to_fine_and_are_cancelled_when_unwanted() {
    let mut rig = earthlike();
    rig.look(CUBE_CORNER.at_height(1e4), 0.0, -90.0);
    rig.settle();
    for (n, tile) in rig.started.iter().enumerate().filter(|(_, tile)| tile.level() > 1) {
        assert!(rig.started[..n].contains(&tile.parent().unwrap()), "{tile} before its parent");
    }

    let mut stalled = |_| (Duration::from_secs(3_600), true);
    rig.look(Place::geodetic(-100.0, -10.0, 1e4), 0.0, -90.0);
    rig.frame(&mut stalled);
    let abandoned = rig.running.len();
    rig.criteria.viewers.clear();
    rig.frame(&mut stalled);
    assert!(abandoned > 0 && rig.cancelled == abandoned && rig.running.is_empty());
}

#[test]
fn a_failed_tile_leaves_its_parent_and_is_retried_ever_more_slowly() {
    let place = Place::geodetic(10.0, 10.0, 1e4);
    let broken = EARTH.tile_at(place, 4);
    let mut rig = earthlike();
    rig.look(place, 0.0, -90.0);
    let mut fate = |tile| (Duration::ZERO, tile != broken);
    rig.settle_with(fate);
    assert_eq!((rig.level_at(place), rig.stream.failed()), (3, 1));

    while rig.now < Duration::from_secs(20) {
        rig.frame(&mut fate);
    }
    assert_eq!(
        rig.started.iter().filter(|&&tile| tile == broken).count(),
        5,
        "at 0, 1, 3, 7 and 15 s"
    );
    rig.now += Duration::from_secs(20);
    rig.settle();
    assert!(rig.level_at(place) > 6 && rig.stream.failed() == 0);
}

#[test]
fn uploads_keep_to_their_budget() {
    let mut rig = earthlike();
    rig.look(CUBE_CORNER.at_height(1e4), 0.0, -90.0);
    let mut prompt = |_| (Duration::ZERO, true);
    rig.frame(&mut prompt);
    rig.limits.upload_bytes = 150_000;
    let most = (0..60).map(|_| rig.frame(&mut prompt).loaded.len()).max();
    assert_eq!(most, Some(2), "each sends 46 kB of heights and 4 kB of outline");
}

#[test]
fn hysteresis_stops_a_hovering_viewer_from_flickering() {
    let changes = |hysteresis| {
        let mut rig = sea_level();
        (rig.criteria.hysteresis, rig.limits.morph_time) = (hysteresis, Duration::ZERO);
        rig.criteria.rule = DetailRule::Distance { edges: 1.0 };
        let mut hover = |share: f64| {
            rig.look(Place::geodetic(10.0, 10.0, EARTH.tile_edge_m(9) * share), 0.0, -90.0);
            rig.settle();
            rig.level_at(Place::geodetic(10.0, 10.0, 0.0))
        };
        [1.02, 0.98, 1.02, 0.98, 1.2].map(&mut hover)
    };
    assert_eq!(changes(0.0), [9, 10, 9, 10, 9]);
    assert_eq!(changes(0.1), [9, 10, 10, 10, 9]);
}

#[test]
fn culling_spares_what_is_unseen_but_not_the_floor_of_a_trench() {
    let eye = Place::geodetic(142.2, 11.35, -10_990.0);
    let (ahead, behind) = (Place::geodetic(142.2, 11.4, 0.0), Place::geodetic(142.2, 11.3, 0.0));
    let beyond_horizon = Place::geodetic(142.2, 12.35, 0.0);
    let levels = |culling| {
        let mut rig = Rig::new(EARTH, Procedural::from_map(10.0, |_| -11_000.0));
        (rig.criteria.culling, rig.criteria.rule) = (culling, DetailRule::Distance { edges: 3.0 });
        rig.look(eye, 0.0, 0.0);
        rig.settle();
        [ahead, behind, beyond_horizon].map(|place| rig.level_at(place))
    };
    let (all, culled) = (levels(false), levels(true));
    assert_eq!(culled[0], all[0]);
    assert!(culled[1] < all[1] && culled[2] < all[2], "{culled:?} {all:?}");
}

#[test]
fn each_viewer_gets_its_detail_and_leaving_frees_it() {
    let places = [Place::geodetic(10.0, 10.0, 1e4), Place::geodetic(-170.0, -10.0, 1e4)];
    let mut rig = sea_level();
    rig.criteria.viewers = places.map(|place| rig.camera(place, 0.0, -90.0)).to_vec();
    rig.settle();
    assert!(places.iter().all(|&place| rig.level_at(place) >= 8));

    rig.criteria.viewers.clear();
    rig.settle();
    assert_eq!(rig.loaded.len(), 6);
    assert_eq!(rig.stream.held(&rig.resident).0, 6 + 40);
}

#[test]
fn tiles_give_way_to_a_large_cloud_but_keep_room_for_a_view() {
    for [limit, other, left] in [[512, 320, 192], [512, 2_000, 128], [128, 100, 64]] {
        let share = crate::stream::CacheLimit::Bytes(limit << 20).share(&[], other << 20);
        assert_eq!(share, crate::stream::CacheLimit::Bytes(left << 20));
    }
}
