//! Changing the ground while it is in use.

use std::sync::{Arc, Mutex};

use bevy::prelude::*;
use bevy_fathom::{
    prelude::*,
    source::{Coverage, SampleGrid, Source, SourceError},
    stream::predict::Nothing,
    terrain::Prediction,
};

use super::{CORNER, beside, drawn_m, hills, true_m};
use crate::{
    plugin::{app, settle, viewer},
    rendering::{Studio, background, changed},
    support::EARTH,
};

/// Level ground that notes the middle and the width of each tile that is made of it.
#[derive(Default)]
pub struct Witness(pub Mutex<Vec<(Place, f64)>>);

impl Source for Witness {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Full { spacing_m: 1e5 }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        heights_m.fill(100.0);
        let map = grid.map_coordinates().nth(grid.count() / 2).unwrap();
        self.0.lock().unwrap().push((Place { map, height_m: 0.0 }, grid.spacing_m() * 128.0));
        Ok(())
    }
}

#[test]
fn each_kind_has_its_shape_and_only_tiles_near_it_are_built_again() {
    let (mut app, witness) = (app(), Arc::new(Witness::default()));
    let terrain = app
        .world_mut()
        .spawn((Terrain::new(EARTH).with_heights(Arc::clone(&witness)), Prediction::new(Nothing)))
        .id();
    let far = beside(CORNER, 5_000.0, 0.0);
    app.world_mut().get_mut::<TerrainEdits>(terrain).unwrap().push(Edit::raise(far, 20.0, 5.0));
    app.world_mut().spawn(viewer(CORNER.at_height(103.0)));
    app.world_mut().spawn(viewer(far.at_height(108.0)));
    settle(&mut app);
    for (edit, [middle_m, rim_m]) in [
        (Some(Edit::raise(CORNER, 20.0, 8.0)), [108.0, 100.0]),
        (Some(Edit::flatten(CORNER.at_height(97.0), 20.0)), [97.0, 97.0]),
        (Some(Edit::crater(CORNER, 20.0, 4.0)), [96.0, 101.0]),
        (Some(Edit::crater(CORNER, f64::NAN, 4.0)), [100.0; 2]),
        (None, [100.0; 2]),
    ] {
        witness.0.lock().unwrap().clear();
        let mut edits = app.world_mut().get_mut::<TerrainEdits>(terrain).unwrap();
        edits.splice(1.., edit);
        settle(&mut app);
        for &(place, edge_m) in &*witness.0.lock().unwrap() {
            // Besides those that it touches, a finer tile needs a ring of others around it.
            assert!(
                EARTH.to_body(place).distance(EARTH.to_body(CORNER)) < 4.0 * edge_m + 100.0,
                "{place:?}, {edge_m} m wide"
            );
        }
        for (east_m, expected_m) in [(0.0, middle_m), (20.0, rim_m), (33.0, 100.0)] {
            let place = beside(CORNER, east_m, 0.0);
            assert!(
                (true_m(app.world_mut(), place) - expected_m).abs() < 0.05,
                "{edit:?} at {east_m} m"
            );
            assert!(
                (drawn_m(app.world_mut(), place) - expected_m).abs() < 0.6,
                "{edit:?} at {east_m} m"
            );
        }
    }
}

#[test]
fn a_brush_that_paints_in_every_frame_shows_before_it_stops() {
    let mut app = app();
    let terrain = app.world_mut().spawn(Terrain::flat(256.0)).id();
    settle(&mut app);
    crate::plugin::run_until(&mut app, |world| {
        world.get_mut::<TerrainEdits>(terrain).unwrap().push(Edit::raise(
            Place::default(),
            50.0,
            0.1,
        ));
        drawn_m(world, Place::default()) > 1.0
    });
}

#[test]
fn no_frame_has_a_crack_and_the_end_is_as_if_the_edits_had_always_been_there() {
    let edits: Vec<_> = (0..12)
        .map(f64::from)
        .map(|n| {
            Edit::crater(
                beside(CORNER, 60.0 * n.sin(), 60.0 * (2.3 * n).cos()),
                15.0 + 4.0 * n,
                25.0,
            )
        })
        .collect();
    let studio = |edits: &[Edit]| {
        let mut detail =
            TerrainDetail::new(DetailRule::Distance { edges: 0.9 }).with_disparity(false);
        detail.hysteresis = 0.0;
        let mut studio = Studio::new((hills(), detail, TerrainEdits(edits.to_vec())));
        studio.look(CORNER.at_height(170.0), 20.0, -70.0);
        (studio.settled(), studio)
    };
    let (before, mut live) = studio(&[]);
    for frame in 0..36 {
        if frame % 3 == 0 {
            live.offscreen
                .world_mut()
                .get_mut::<TerrainEdits>(live.terrain)
                .unwrap()
                .push(edits[frame / 3]);
        }
        assert_eq!(background(&live.next_frame()), 0, "frame {frame}");
    }
    let after = live.settled();
    assert!(changed(&before, &after, 8) > 0.2 && changed(&studio(&edits).0, &after, 8) < 0.002);
}

#[test]
fn edits_are_saved_and_version_1_opens() {
    let stored =
        TerrainEdits::load(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats/edits-1.json"))
            .unwrap();
    let mut edits = TerrainEdits(vec![
        Edit::raise(CORNER, 30.0, 4.0),
        Edit::flatten(Place::geodetic(-122.5, 36.75, -12.5), 8.0),
        Edit::crater(Place::geodetic(180.0, -90.0, 0.0), 10.0, 3.0),
    ]);
    assert_eq!(stored, edits);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("edits.json");
    edits.push(Edit::raise(CORNER, 1.0, f64::INFINITY));
    edits.save(&path).unwrap();
    assert_eq!(TerrainEdits::load(&path).unwrap(), stored);
    let json = edits.to_json();
    std::fs::write(&path, format!("\u{FEFF}{json}\r\n")).unwrap();
    assert_eq!(TerrainEdits::load(&path).unwrap(), stored);
    for (from, to, cause) in [
        ("\"version\":1", "\"version\":2", "version 2"),
        ("by_m", "by", "`by`"),
        ("8.0", "-8.0", "edit 2"),
        ("crater", "moat", "moat"),
    ] {
        let error = TerrainEdits::from_json(&json.replace(from, to)).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn edits_come_back_from_json_bit_for_bit() {
    let mut next = crate::support::sequence(9);
    let mut edit = || {
        let place = Place::geodetic(360.0 * next() - 180.0, 180.0 * next() - 90.0, 1e3 * next());
        Edit::crater(place, 1.0 + 99.0 * next(), 10.0 * next())
    };
    let edits = TerrainEdits((0..500).map(|_| edit()).collect());
    assert_eq!(TerrainEdits::from_json(&edits.to_json()).unwrap(), edits);
}

#[test]
fn dropping_the_oldest_edit_for_a_new_one_spares_the_tiles_under_the_others() {
    let (mut app, witness) = (app(), Arc::new(Witness::default()));
    let places = [0.0, 30_000.0, 60_000.0].map(|east_m| beside(CORNER, east_m, 0.0));
    let [oldest, kept, newest] = places.map(|place| Edit::raise(place, 20.0, 0.01));
    let edits = TerrainEdits([oldest].into_iter().chain([kept; 600]).collect());
    let terrain =
        (Terrain::new(EARTH).with_heights(Arc::clone(&witness)), Prediction::new(Nothing));
    let terrain = app.world_mut().spawn((terrain, edits)).id();
    app.world_mut().spawn(viewer(places[1].at_height(110.0)));
    settle(&mut app);
    witness.0.lock().unwrap().clear();
    let mut edits = app.world_mut().get_mut::<TerrainEdits>(terrain).unwrap();
    edits.remove(0);
    edits.push(newest);
    settle(&mut app);
    let built = witness.0.lock().unwrap().clone();
    assert!(!built.is_empty() && built.iter().all(|&(_, edge_m)| edge_m > 2_000.0), "{built:?}");
    assert!((drawn_m(app.world_mut(), places[1]) - 106.0).abs() < 0.3);
}
