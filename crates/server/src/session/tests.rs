use std::collections::HashSet;

use bevy_fathom_core::{
    geo::Ellipsoid,
    source::{HasLayers, Layer, Procedural, TerrainLayers},
};
use bevy_fathom_export::TileFormat;
use bevy_fathom_formats::DataAccess;
use bevy_math::DVec3;

use super::{estimate::estimate, *};

const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);
const FORMATS: [TileFormat; 3] = [TileFormat::Fathom, TileFormat::Terrarium, TileFormat::Cesium];

/// A terrain with one layer of heights.
struct Planet(Layer<f32>);

impl HasLayers for Planet {
    fn layers(&self) -> TerrainLayers<'_> {
        TerrainLayers {
            shape: EARTH,
            base: None,
            heights: vec![&self.0],
            land_colors: Vec::new(),
            imagery: Vec::new(),
        }
    }
}

/// What a synthetic client has in use at a pose. With a heading, it sees 80° around that.
fn in_use(format: TileFormat, pose: Pose, reach: f64) -> Vec<Address> {
    let eye = pose.snapshot(EARTH, Duration::ZERO);
    let (mut tiles, mut next) = (format.roots(EARTH), 0);
    while let Some(&tile) = tiles.get(next) {
        let (centre, edge_m) = tile.extent(EARTH);
        let toward = centre - eye.position;
        let aside_rad = toward.angle_between(eye.rotation * DVec3::NEG_Z);
        let is_unseen = pose.heading_deg.is_some()
            && aside_rad - (0.75 * edge_m / toward.length()).asin() > 0.7;
        if toward.length() < reach * edge_m && !is_unseen || tile.parent().is_none() {
            tiles.extend(tile.quarters());
        }
        next += 1;
    }
    tiles
}

/// The share of a flight's requests that had been guessed half a second before, the guesses for each
/// request, and the reach that was learnt.
fn fly(format: TileFormat, reach: f64, reports: bool) -> (f64, f64, f64) {
    let terrain = Planet(Procedural::from_map(1.0, |_| 0.0).into());
    let atlas = Atlas::open(&terrain, &DataAccess::default()).unwrap();
    let (mut session, mut had, mut guessed) = (Session::default(), HashSet::new(), HashMap::new());
    let (mut requests, mut ready) = (0.0, 0.0);
    for step in 0..300 {
        let (now, time_s) = (Duration::from_millis(100) * step, f64::from(step) / 10.0);
        let pose = Pose {
            lon: 179.9 + time_s * 0.012,
            lat: 40.0 + 0.02 * (time_s / 5.0).sin(),
            height_m: 4_000.0 * (-time_s / 25.0).exp(),
            ..Pose::default()
        };
        if reports {
            session.note_pose(EARTH, pose, now);
        }
        for tile in in_use(format, pose, reach).into_iter().filter(|&tile| had.insert(tile)) {
            session.note_request(tile, now);
            requests += f64::from(step > 50);
            ready +=
                f64::from(step > 50 && guessed.get(&tile).is_some_and(|&then| step >= then + 5));
        }
        let context = PredictionContext {
            atlas: &atlas,
            now,
            lead: Duration::from_millis(900),
            ground_m: &|_| None,
        };
        for tile in session.guesses(&context).into_iter().flatten() {
            assert!(!had.contains(&tile));
            guessed.entry(tile).or_insert(step);
        }
    }
    let late = guessed.values().filter(|&&step| step > 50).count();
    (ready / requests, late as f64 / requests, session.demands[0].reach())
}

#[test]
fn reported_poses_foretell_any_tiling_and_teach_its_reach() {
    for (format, reach) in FORMATS.into_iter().zip([3.5, 2.8, 1.8]) {
        let (ready, guesses, learnt) = fly(format, reach, true);
        assert!(
            ready > 0.9 && guesses < 2.0 && (learnt / reach - 1.0).abs() < 0.05,
            "{format:?}: {ready} {guesses} {learnt}"
        );
    }
}

#[test]
fn requests_alone_foretell_most() {
    for (format, reach) in FORMATS.into_iter().zip([3.5, 2.8, 1.8]) {
        let (ready, guesses, learnt) = fly(format, reach, false);
        assert!(ready > 0.6 && guesses < 5.0, "{format:?}: {ready} {guesses} {learnt}");
    }
}

#[test]
fn place_and_heading_are_told_from_requests() {
    for (format, heading_deg) in FORMATS.into_iter().zip([20.0, 135.0, -100.0]) {
        let pose = Pose {
            lon: -122.05,
            lat: 36.75,
            height_m: 900.0,
            heading_deg: Some(heading_deg),
            ..Pose::default()
        };
        let found = estimate(EARTH, in_use(format, pose, 3.0).into_iter(), 3.0).unwrap().pose;
        let [own, other] = [pose, found].map(|pose| pose.snapshot(EARTH, Duration::ZERO));
        let off = own.rotation.inverse() * (other.position - own.position);
        // It is placed amid what it sees, and so ahead of where it is.
        assert!(off.x.abs() < 450.0 && (0.0..1_800.0).contains(&-off.z), "{off}");
        assert!((400.0..1_800.0).contains(&found.height_m), "{found:?}");
        assert!((found.heading_deg.unwrap() - heading_deg).abs() < 20.0, "{found:?}");

        let all_round = in_use(format, Pose { heading_deg: None, ..pose }, 3.0);
        assert_eq!(estimate(EARTH, all_round.into_iter(), 3.0).unwrap().pose.heading_deg, None);
    }
}

#[test]
fn sessions_are_bounded_and_expire() {
    let sessions = Sessions::new(&ServerSettings { max_sessions: 2, ..ServerSettings::default() });
    let visit = |id, time_s| sessions.visit(id, Duration::from_secs(time_s)).is_some();
    let living = |time_s| {
        sessions
            .living(Duration::from_secs(time_s))
            .into_iter()
            .map(|(id, _)| id)
            .collect::<HashSet<_>>()
    };
    assert!(visit(1, 0) && visit(2, 1) && !visit(3, 2) && visit(1, 3));
    assert!(visit(3, 7));
    assert_eq!((living(62), living(64), living(70)), ([1, 3].into(), [3].into(), [].into()));
}
