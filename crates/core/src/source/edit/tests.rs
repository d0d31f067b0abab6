use bevy_math::{DVec3, FloatExt};
use proptest::prelude::*;

use super::*;
use crate::{
    geo::Ellipsoid,
    source::{Dice, Disc, Procedural, SampleGrid, Source, SourceStack},
    testing::seeded,
    tile::TileBuilder,
    tree::Shape,
};

const FLAT: Shape = Shape::Flat { size_m: 1_024.0 };

fn any_edit(dice: &mut Dice) -> Edit {
    let [east, north, size, kind] = [(); 4].map(|()| f64::from(dice.share()));
    let place = Place::flat(1_000.0 * east - 500.0, 1_000.0 * north - 500.0, 30.0 * size);
    let radius_m = 4.0 + 60.0 * size * size;
    let raise = Edit::raise(place, radius_m, 3.0);
    [raise, Edit::flatten(place, radius_m), Edit::crater(place, radius_m, 2.0)]
        [(3.0 * kind) as usize]
}

fn on_a_slope(layer: &EditLayer, grid: &SampleGrid) -> Vec<f32> {
    let slope = Procedural::from_map(1.0, |at| at.x as f32 / 10.0);
    SourceStack::new().with(slope).with(layer.clone()).sample(grid).unwrap()
}

/// One edit of one height, as the manual describes it.
fn edited_m(height_m: f64, edit: &Edit, at: DVec2) -> f64 {
    let ease = |t: f64| f64::from(smoothstep(t as f32));
    let radii = at.distance(edit.map) / edit.radius_m;
    let bank = ease((1.6 - radii) / 0.6);
    match edit.kind {
        EditKind::Raise { by_m } => height_m + by_m * (1.0 - radii * radii).max(0.0).powi(2),
        EditKind::Flatten { height_m: level_m } => height_m.lerp(level_m, bank),
        EditKind::Crater { depth_m } => {
            let (bowl, rim) = (1.25 * radii * radii - 1.0, 0.25 * bank * bank);
            height_m + depth_m * bowl.lerp(rim, ease((radii - 0.85) / 0.25))
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_tile_that_the_changes_do_not_reach_is_the_same(
        lon in -180.0..180.0, lat in -90.0..90.0f64, level in 2..20u8, kind in 0..3usize,
        [size, east, north] in [0.01..0.6, -1.0..1.0, -1.0..1.0f64],
    ) {
        let shape = Shape::Planet(Ellipsoid::WGS84);
        let (edge_m, place) = (shape.tile_edge_m(level), Place::geodetic(lon, lat, 40.0));
        let beside = shape.to_place(shape.local_frame(place).to_body(DVec3::new(east, 0.0, north) * edge_m));
        let kept = Edit::flatten(place, edge_m);
        let added = [Edit::raise(beside, size * edge_m, 9.0), Edit::flatten(beside.at_height(7.0), size * edge_m), Edit::crater(beside, size * edge_m, 9.0)][kind];
        let before = EditLayer::default().with_edits(shape, &[kept]);
        let after = before.with_edits(shape, &[added, kept]);
        let changes = after.changes_since(&before);
        let is_reached = |tile| !Disc::reaching(&changes, shape, tile).is_empty();
        prop_assert_eq!(changes.len(), 1);
        prop_assert!(is_reached(shape.tile_at(beside, level)));
        for tile in shape.tile_at(place, level).surroundings().filter(|&tile| !is_reached(tile)) {
            let [a, b] = [&before, &after].map(|layer| SourceStack::new().with(layer.clone()).sample(&TileBuilder::grid(shape, tile)));
            prop_assert!(a.unwrap() == b.unwrap());
        }
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn a_layer_that_has_followed_any_changes_equals_a_new_one_and_the_sum_of_its_edits(
        seed: u32, steps in prop::collection::vec((0..7u8, any::<prop::sample::Index>()), 1..12),
    ) {
        let mut dice = Dice::new(seed, [0; 3]);
        let grid = SampleGrid::tile(FLAT, FLAT.tile_at(Place::flat(90.0, 90.0, 0.0), 3), 64);
        let mut edits: Vec<_> = (0..900).map(|_| any_edit(&mut dice)).collect();
        let mut layer = EditLayer::default().with_edits(FLAT, &edits);
        for (step, index) in steps {
            on_a_slope(&layer, &grid);
            let at = index.index(edits.len());
            match step {
                0 => _ = edits.drain(at..(at + 40).min(edits.len())),
                1 => edits.insert(at, Edit::flatten(Place::flat(60.0, 60.0, 9.0), 50.0)),
                2 => edits.rotate_left(at),
                3 => edits[at].radius_m = f64::NAN,
                _ => edits.extend((0..at % 300).map(|_| any_edit(&mut dice))),
            }
            layer = layer.with_edits(FLAT, &edits);
            let new = EditLayer::default().with_edits(FLAT, &edits);
            prop_assert!(on_a_slope(&layer, &grid) == on_a_slope(&new, &grid));
            prop_assert_eq!(layer.coverage(&grid), new.coverage(&grid));
        }
        for (at, height_m) in grid.map_coordinates().zip(on_a_slope(&layer, &grid)).step_by(37) {
            let usable = edits.iter().filter(|edit| edit.is_usable());
            let summed_m = usable.fold(at.x / 10.0, |height_m, edit| edited_m(height_m, edit, at));
            prop_assert!((f64::from(height_m) - summed_m).abs() < 1e-3, "{height_m} {summed_m}");
        }
    }
}

#[test]
fn a_list_that_drops_its_oldest_edits_as_it_gains_new_ones_changes_only_those() {
    let mut dice = Dice::new(1, [0; 3]);
    let mut edits: Vec<_> = (0..5_000).map(|_| any_edit(&mut dice)).collect();
    let mut layer = EditLayer::default().with_edits(FLAT, &edits);
    for count in [1, 1, 255, 700, 1] {
        edits.drain(..count);
        edits.extend((0..count).map(|_| any_edit(&mut dice)));
        let next = layer.with_edits(FLAT, &edits);
        assert_eq!(next.changes_since(&layer).len(), 2 * count);
        layer = next;
    }
}
