use bevy_math::DVec2;
use proptest::prelude::*;

use super::*;
use crate::{
    geo::{Ellipsoid, Place},
    source::{Craters, Landforms, Procedural},
    testing::{any_tile, seeded},
    tree::{Face, TileId},
};

const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

/// Synthetic ranges all over a planet, as a grid of 9 km would show them.
fn ranges() -> SourceStack<f32> {
    SourceStack::new().with(Procedural::from_position(9e3, |at| {
        (3_000.0
            + 900.0 * (at.x / 9e3).sin()
            + 900.0 * (at.y / 11e3).sin()
            + 900.0 * (at.z / 13e3).sin()) as f32
    }))
}

fn generators(seed: u32) -> [SourceStack<f32>; 3] {
    let blank = SourceStack::new;
    [
        ranges().with(Erosion::new(seed, 9e3)),
        blank().with(Landforms::new(seed)),
        blank().with(Craters::new(seed)),
    ]
}

fn mean(values: impl Iterator<Item = f32>) -> f32 {
    let (sum, count) =
        values.fold((0.0, 0.0), |(sum, count), own| (sum + f64::from(own), count + 1.0));
    (sum / count) as f32
}

proptest! {
    #![proptest_config(seeded(12))]

    /// The tile is at an edge or a corner of its face, and each side has a cache of its own.
    #[test]
    fn neighbours_agree_wherever_they_touch(tile in any_tile(20), is_corner: bool, seed: u32) {
        let tile = TileId::new(tile.face(), tile.level(), 0, if is_corner { 0 } else { tile.xy().y }).unwrap();
        for (own, other) in generators(seed).iter().zip(generators(seed)) {
            let grid = SampleGrid::tile(EARTH, tile, 16);
            let (samples, mut shared): (Vec<_>, _) = (grid.positions().zip(own.sample(&grid).unwrap()).collect(), 0);
            for beside in tile.surroundings().filter(|&beside| beside != tile) {
                let grid = SampleGrid::tile(EARTH, beside, 16);
                for (position, height_m) in grid.positions().zip(other.sample(&grid).unwrap()) {
                    let Some((_, own_m)) = samples.iter().find(|(at, _)| at.distance(position) < 1e-4) else { continue };
                    // An `f32` rounds continent-sized noise by centimetres on a continental slope.
                    let allowed_m = 0.05 + 1e-4 * grid.spacing_m() as f32;
                    prop_assert!((own_m - height_m).abs() < allowed_m, "{own_m} and {height_m} in {beside}");
                    shared += 1;
                }
            }
            prop_assert!(shared >= 4 * 17);
        }
    }

    #[test]
    fn a_fine_tile_agrees_with_single_points(tile in any_tile(24), seed: u32) {
        let grid = SampleGrid::tile(EARTH, TileId::containing(tile.face(), tile.corner(), 22), 32);
        for layers in generators(seed) {
            for (map, height_m) in grid.map_coordinates().zip(layers.sample(&grid).unwrap()).step_by(97) {
                let alone_m = layers.height_at(EARTH, Place { map, height_m: 0.0 }).unwrap();
                prop_assert!((alone_m - height_m).abs() < 0.02, "{alone_m} {height_m}");
            }
        }
    }
}

#[test]
fn each_level_keeps_the_mean_and_differs_from_the_next_by_less_than_its_spacing() {
    let (plain, eroded) = (ranges(), ranges().with(Erosion::new(5, 9e3)));
    let tile = EARTH.tile_at(Place::geodetic(33.0, 21.0, 0.0), 6);
    let lifts_m = |intervals| {
        let grid = SampleGrid::tile(EARTH, tile, intervals);
        let [before_m, after_m] = [&plain, &eroded].map(|layers| layers.sample(&grid).unwrap());
        Vec::from_iter(after_m.iter().zip(before_m).map(|(after_m, before_m)| after_m - before_m))
    };
    let [coarse_m, fine_m] = [256, 512].map(lifts_m);
    let relief_m = mean(fine_m.iter().map(|lift_m| lift_m.abs()));
    let lift_m = mean(fine_m.iter().copied());
    assert!(relief_m > 200.0 && lift_m.abs() < 0.1 * relief_m, "{lift_m} of {relief_m}");
    let changes_m = coarse_m
        .iter()
        .enumerate()
        .map(|(n, own_m)| (own_m - fine_m[n / 257 * 1_026 + n % 257 * 2]).abs());
    assert!(mean(changes_m) < 0.3 * EARTH.tile_edge_m(6) as f32 / 256.0);
}

#[test]
fn a_flat_world_of_any_size_is_eroded_and_a_level_one_stays_level() {
    for size_m in [40.0, 3e3, 2e5] {
        let (shape, cell_m) = (Shape::Flat { size_m }, size_m / 50.0);
        let grid = SampleGrid::tile(shape, TileId::root(Face::Plane), 512);
        let change_m = |slope: f64| {
            let height_m = move |at: DVec2| (size_m + slope * at.x) as f32;
            let layers = SourceStack::new()
                .with(Procedural::from_map(cell_m, height_m))
                .with(Erosion::new(1, cell_m));
            let changes_m =
                layers.sample(&grid).unwrap().into_iter().zip(grid.map_coordinates().map(height_m));
            f64::from(mean(changes_m.map(|(after_m, before_m)| (after_m - before_m).abs())))
        };
        assert!(change_m(0.0) < 1e-3 * cell_m && change_m(0.5) > 10.0 * change_m(0.0), "{size_m}");
    }
}

#[test]
fn it_is_no_data_and_is_the_same_layer_until_those_below_it_change() {
    let (below, erosion, place) = (ranges(), Erosion::new(1, 9e3), Place::geodetic(1.0, 2.0, 0.0));
    let [first, second] = [(); 2].map(|()| below.clone().with(erosion.clone()));
    assert_eq!(first.data_at(EARTH, place).unwrap(), below.data_at(EARTH, place).unwrap());
    assert_eq!(
        first.differences(&second).coverage(&SampleGrid::point(EARTH, place)),
        Coverage::None
    );
    assert_ne!(
        first
            .differences(&ranges().with(erosion))
            .coverage(&SampleGrid::point(EARTH, place))
            .spacing_m(),
        9e3
    );
}

#[test]
fn no_setting_gives_a_height_that_is_not_a_number() {
    let shapes = [EARTH, Shape::Planet(Ellipsoid::sphere(30.0)), Shape::Flat { size_m: 500.0 }];
    for (shape, odd) in shapes
        .into_iter()
        .flat_map(|own| [f64::NAN, -1.0, 0.0, 1e30, f64::INFINITY].map(|odd| (own, odd)))
    {
        for layers in [
            ranges().with(Erosion::new(1, odd)),
            ranges()
                .with(Erosion::new(1, 50.0).with_strength(odd as f32).with_finest_detail_m(odd)),
            ranges().with(Landforms::new(1).with_size_m(odd, odd)),
            ranges().with(Craters::new(1).with_diameters_m(odd, 1e3).with_density(odd as f32)),
        ] {
            let grid = SampleGrid::tile(shape, shape.tile_at(Place::default(), 3), 8);
            assert!(layers.sample(&grid).unwrap().iter().all(|own| own.is_finite()), "{odd}");
        }
    }
}
