//! Prediction, history, the cache's limit and pruning.

use super::*;
use crate::{
    geo::MapRect,
    source::{Coverage, SampleGrid, SourceError},
    tree::Area,
};

const SLOW: Duration = Duration::from_millis(300);

fn slow(_: TileId) -> (Duration, bool) {
    (SLOW, true)
}

/// The figures of a level flight that curves, with a camera that turns with it.
fn flight(predictor: impl Predictor, delay: Duration) -> Figures {
    let mut rig = sea_level();
    rig.slots = 64;
    rig.stream.set_limits(CacheLimit::Tiles(2_000), usize::MAX);
    rig.predictor = Arc::new(predictor);
    let mut before = Figures::default();
    for frame in 0..300 {
        let angle = f64::from(frame) * 0.008;
        rig.look(
            Place::geodetic(angle.sin() * 0.3, angle.cos() * 0.3, 5_000.0),
            90.0 + angle.to_degrees(),
            -30.0,
        );
        rig.frame(&mut |_| (delay, true));
        if frame == 100 {
            before = rig.stream.figures();
        }
    }
    rig.stream.figures().since(&before)
}

#[test]
fn prediction_has_tiles_ready_and_backs_off_when_builds_are_quick() {
    let (blind, ours) = (flight(Nothing, SLOW), flight(Motion, SLOW));
    assert!(blind.needs > 50 && blind.ready_share() < 0.5, "{blind:?}");
    assert!(ours.ready_share() > 0.95 && ours.waited < blind.waited / 10, "{ours:?}");
    assert_eq!(flight(Motion, Duration::ZERO), flight(Nothing, Duration::ZERO));
}

/// Guesses far more than can be built, on the other side of the planet.
struct Reckless;

impl Predictor for Reckless {
    fn predict(&self, outlook: &mut Outlook) {
        for n in 0..400 {
            outlook.expect_tile(
                TileId::new(Face::NegZ, 9, n, outlook.now().as_secs() as u32 % 512).unwrap(),
                Duration::ZERO,
            );
        }
        outlook.expect_tile(TileId::new(Face::Plane, 3, 1, 1).unwrap(), Duration::ZERO);
    }
}

#[test]
fn guesses_never_delay_a_needed_tile() {
    let (blind, reckless) = (flight(Nothing, SLOW), flight(Reckless, SLOW));
    assert_eq!((reckless.needs, reckless.waited), (blind.needs, blind.waited));
    assert!(reckless.builds > blind.builds + 50);
}

#[test]
fn a_guess_is_not_built_unless_it_beats_the_worst_tile_held() {
    let mut rig = sea_level();
    rig.look(Place::geodetic(0.0, 0.0, 1e4), 0.0, -90.0);
    rig.settle();
    rig.look(Place::geodetic(0.0, 0.0, 1e6), 0.0, -90.0);
    rig.settle();
    let builds = rig.started.len();
    rig.predictor = Arc::new(Reckless);
    rig.stream.select_now(&rig.criteria, rig.now);
    (0..20).for_each(|_| _ = rig.frame(&mut slow));
    assert_eq!(rig.started.len(), builds, "the 40 spare tiles are all nearer");

    rig.stream.set_ranking(
        Ranking::by_weight().with(1.0, |record| f64::from(record.tile.face() == Face::NegZ)),
    );
    rig.stream.select_now(&rig.criteria, rig.now);
    (0..20).for_each(|_| _ = rig.frame(&mut slow));
    assert!(
        rig.started.len() >= builds + 24
            && rig.started.iter().all(|tile| tile.face() != Face::Plane)
    );
}

#[test]
fn too_small_a_budget_lowers_the_detail_and_comes_to_rest() {
    let place = CUBE_CORNER.at_height(5e3);
    let mut levels = Vec::new();
    for most in [0, 12, 60, 90, 2_000] {
        let mut rig = earthlike();
        rig.predictor = Arc::new(Motion);
        rig.stream.set_limits(CacheLimit::Tiles(most), usize::MAX);
        rig.look(place, 0.0, -40.0);
        for _ in 0..500 {
            rig.frame(&mut slow);
            assert!(rig.stream.held(&rig.resident).0 <= most.max(6));
        }
        let builds = rig.started.len();
        assert!(
            (0..200).all(|_| !rig.frame(&mut slow).any()) && rig.started.len() == builds,
            "{most} thrash"
        );
        rig.assert_covered_once();
        levels.push(rig.level_at(place));
    }
    assert!(
        levels.is_sorted() && levels[0] == 0 && levels[2] > 0 && levels[4] > levels[3],
        "{levels:?}"
    );
}

#[test]
fn a_triangle_target_is_met_and_lifting_it_brings_the_detail_back() {
    let mut rig = earthlike();
    rig.look(CUBE_CORNER.at_height(9e3), 0.0, -40.0);
    rig.settle();
    let all = rig.resident.triangles();
    assert_eq!(all, rig.shown().len() * crate::tile::triangles().count());
    let mut triangles = |most| {
        rig.stream.set_limits(CacheLimit::Tiles(2_000), most);
        (0..600).for_each(|_| _ = rig.frame(&mut |_| (Duration::ZERO, true)));
        rig.resident.triangles()
    };
    assert!((all / 3..=all * 2 / 3).contains(&triangles(all * 2 / 3)));
    assert_eq!(triangles(usize::MAX), all);
}

struct Recall;

impl Predictor for Recall {
    fn predict(&self, outlook: &mut Outlook) {
        outlook.remembered().into_iter().for_each(|(tile, due)| outlook.expect_tile(tile, due));
    }
}

#[test]
fn returning_to_a_viewpoint_prebuilds_what_it_needed_and_a_flush_drops_that() {
    let (home, away) = (Place::geodetic(10.0, 10.0, 2e4), Place::geodetic(-170.0, -10.0, 2e7));
    let mut rig = sea_level();
    (rig.predictor, rig.slots) = (Arc::new(Recall), 500);
    let mut visit = |place| {
        let before = rig.stream.figures();
        rig.look(place, 0.0, -90.0);
        rig.settle_with(slow);
        if place == away {
            assert_eq!(rig.history.sequences().len(), 2);
            // The cache is emptied, so that only history can help.
            rig.stream.set_limits(CacheLimit::SpareTiles(0), usize::MAX);
            rig.settle();
            rig.stream.set_limits(CacheLimit::SpareTiles(500), usize::MAX);
        }
        rig.stream.figures().since(&before)
    };
    let [first, _, second] = [home, away, home].map(&mut visit);
    assert!(first.ready == 0 && second.ready_share() > 0.6, "{first:?} {second:?}");
    assert_eq!(rig.history.sequences().iter().map(Sequence::visits).collect::<Vec<_>>(), [1, 2]);

    rig.look(away, 0.0, -90.0);
    rig.settle();
    let deep = EARTH.tile_at(home, 6);
    assert!(rig.stream.tile(deep).is_some());
    assert!(rig.history.flush(0).unwrap().tiles().any(|tile| tile == deep));
    rig.frame(&mut slow);
    assert!(rig.stream.tile(deep).is_none());
}

/// Checks that every trail is of a viewer at rest.
struct ExpectsStillness;

impl Predictor for ExpectsStillness {
    fn predict(&self, outlook: &mut Outlook) {
        let snapshots = outlook.trails()[0].snapshots();
        assert!(snapshots.iter().all(|snapshot| snapshot.position == snapshots[0].position));
        outlook.expect_tile(TileId::new(Face::NegZ, 9, 0, 0).unwrap(), Duration::ZERO);
    }
}

#[test]
fn a_jump_never_gets_into_a_trail() {
    let mut rig = sea_level();
    rig.predictor = Arc::new(ExpectsStillness);
    for (n, frames) in [7, 1, 1, 2, 9].into_iter().enumerate() {
        rig.look(Place::geodetic((n * n * 7 % 11) as f64, n as f64, 2e4), 0.0, -90.0);
        (0..frames).for_each(|_| _ = rig.frame(&mut slow));
    }
    assert!(rig.started.iter().any(|tile| tile.level() == 9), "the predictor was never asked");
    assert_eq!(rig.history.sequences().len(), 5);

    rig.criteria.viewers[0].position.x += 10.0;
    rig.criteria.viewers[0].cuts += 1;
    (0..5).for_each(|_| _ = rig.frame(&mut slow));
    assert_eq!(rig.history.sequences()[4].visits(), 2, "a short hop that was declared");
}

#[test]
fn flat_ground_and_ground_outside_the_area_of_interest_stay_coarse() {
    // Ripples west of the meridian, and a plain east of it.
    let ground = || {
        Procedural::from_map(30.0, |at| {
            -900.0 + if at.x < 0.0 { 20.0 * (at.y * 3e3).sin() as f32 } else { 0.0 }
        })
    };
    let places = [-0.5, 0.5, -3.0].map(|lon| Place::geodetic(lon, 20.0, -800.0));
    let levels = |lod_settings: LodSettings| {
        let mut rig = Rig::new(EARTH, ground());
        rig.stream.set_lod_settings(lod_settings);
        rig.criteria.viewers = places.map(|place| rig.camera(place, 0.0, -90.0)).to_vec();
        rig.settle();
        assert_eq!(rig.open_edges(|morph| morph), 0);
        places.map(|place| rig.level_at(place))
    };
    let plain = LodSettings { disparity: false, ..LodSettings::new(EARTH) };
    let all = levels(plain.clone());
    let pruned = levels(LodSettings::new(EARTH));
    assert!(pruned[0] == all[0] && pruned[1] + 2 <= all[1], "{pruned:?} {all:?}");

    let area = Arc::new(Area::Rect(MapRect::new(-0.6, 19.9, 0.6, 20.1)));
    assert_eq!(
        levels(LodSettings { interest: Some((area, 2_000.0)), ..plain }),
        [all[0], all[1], 8]
    );
}

#[test]
fn spare_tiles_age_out_of_a_limit_in_bytes() {
    let mut rig = sea_level();
    rig.stream.set_limits(CacheLimit::Bytes(1 << 30), usize::MAX);
    for lon in [0.0, 120.0] {
        rig.look(Place::geodetic(lon, 0.0, 1e4), 0.0, -90.0);
        rig.settle();
    }
    let mut spare_after = |seconds| {
        rig.stream.expire(&rig.resident, rig.now + Duration::from_secs(seconds));
        rig.stream.held(&rig.resident).0 - rig.loaded.len()
    };
    assert!(spare_after(30) > 20);
    assert_eq!(spare_after(61), 0);
}

#[test]
fn small_tiles_are_not_charged_as_large_ones() {
    /// Makes the tiles that hold it keep all their texels.
    struct Rock;

    impl Source for Rock {
        type Sample = f32;

        fn coverage(&self, grid: &SampleGrid) -> Coverage {
            match EARTH.gap_m(grid.bounds(), MapRect::new(90.0, 0.0, 90.1, 0.1)) {
                0.0 => Coverage::Partial { spacing_m: 1.0 },
                _ => Coverage::None,
            }
        }

        fn paint(&self, _: &SampleGrid, _: &mut [f32]) -> Result<(), SourceError> {
            Ok(())
        }
    }

    let detail = |limit| {
        let mut rig = Rig::new(EARTH, Rock);
        rig.criteria.rule = DetailRule::Distance { edges: 3.0 };
        rig.stream.set_limits(limit, usize::MAX);
        rig.look(Place::geodetic(0.0, 0.0, 1e4), 0.0, -90.0);
        rig.settle();
        (rig.stream.criteria().scale, rig.stream.held(&rig.resident).1)
    };
    let (_, bytes) = detail(CacheLimit::SpareTiles(0));
    assert_eq!(detail(CacheLimit::Bytes(bytes * 3 / 2)).0, 1.0);
    assert!(detail(CacheLimit::Bytes(bytes * 3 / 4)).0 < 1.0);
}
