//! Invented relief, beside real ground.

use std::{cmp::Reverse, collections::BinaryHeap};

use bevy::math::{DVec2, FloatOrd};
use bevy_fathom::{
    prelude::*,
    source::{SampleGrid, SourceStack, earth::EarthHeights},
};

use crate::support::{EARTH, Scratch, fathom, fathom_prints, reference_data, sequence};

/// Samples about 90 m apart, in a square of 20 km.
struct Square {
    heights_m: Vec<f32>,
    spacing_m: f32,
}

const SIDE: usize = 223;

impl Square {
    fn of(layers: &SourceStack<f32>, map: DVec2) -> Self {
        let grid = SampleGrid::tile(
            EARTH,
            EARTH.tile_at(Place { map, height_m: 0.0 }, 9),
            SIDE as u32 - 1,
        );
        Self { heights_m: layers.sample(&grid).unwrap(), spacing_m: grid.spacing_m() as f32 }
    }

    /// The share that would lie over 5 m deep in a lake.
    fn pits(&self) -> f32 {
        let is_rim = |n: &usize| [n % SIDE, n / SIDE].iter().any(|own| [0, SIDE - 1].contains(own));
        let mut is_reached: Vec<_> = (0..SIDE * SIDE).map(|n| is_rim(&n)).collect();
        let rim = (0..SIDE * SIDE).filter(is_rim);
        let mut queue: BinaryHeap<_> =
            rim.map(|n| Reverse((FloatOrd(self.heights_m[n]), n))).collect();
        let mut deep = 0;
        while let Some(Reverse((FloatOrd(level_m), n))) = queue.pop() {
            deep += usize::from(level_m > self.heights_m[n] + 5.0);
            for other in [1, SIDE - 1, SIDE, SIDE + 1]
                .into_iter()
                .flat_map(|step| [n + step, n.wrapping_sub(step)])
            {
                if is_reached.get_mut(other).is_some_and(|own| !std::mem::replace(own, true)) {
                    queue.push(Reverse((FloatOrd(level_m.max(self.heights_m[other])), other)));
                }
            }
        }
        deep as f32 / (SIDE * SIDE) as f32
    }

    fn median_slope_deg(&self) -> f32 {
        let rise_m = |n: usize, step| self.heights_m[n + step] - self.heights_m[n - step];
        let inner = (SIDE..SIDE * (SIDE - 1)).filter(|n| (1..SIDE - 1).contains(&(n % SIDE)));
        let mut rises_m: Vec<_> =
            inner.map(|n| FloatOrd(rise_m(n, 1).hypot(rise_m(n, SIDE)))).collect();
        rises_m.sort();
        (rises_m[rises_m.len() / 2].0 / (2.0 * self.spacing_m)).atan().to_degrees()
    }
}

/// Random squares whose slopes are those of mountains.
fn mountains(layers: &SourceStack<f32>, count: usize) -> Vec<Square> {
    let mut next = sequence(21);
    let places =
        std::iter::repeat_with(|| DVec2::new(360.0 * next() - 180.0, 120.0 * next() - 60.0));
    let is_high = |&map: &DVec2| {
        let coarse = SampleGrid::tile(EARTH, EARTH.tile_at(Place { map, height_m: 0.0 }, 9), 1);
        layers.sample(&coarse).unwrap().iter().all(|&height_m| height_m > 1_500.0)
    };
    let squares = places.take(20_000).filter(is_high).map(|map| Square::of(layers, map));
    squares.filter(|square| square.median_slope_deg() > 12.0).take(count).collect()
}

#[test]
fn mountains_drain_and_are_no_steeper_than_real_ones() {
    let pits =
        |squares: &[Square]| squares.iter().map(Square::pits).sum::<f32>() / squares.len() as f32;
    for layers in
        [SourceStack::new().with(EarthHeights::ERODED), SourceStack::new().with(Landforms::new(3))]
    {
        let squares = mountains(&layers, 20);
        assert!(
            squares.len() == 20 && pits(&squares) < 0.03,
            "{} of {}",
            pits(&squares),
            squares.len()
        );
        assert!(squares.iter().all(|square| square.median_slope_deg() < 35.0));
    }
    assert!(pits(&mountains(&SourceStack::new().with(EarthHeights::DETAILED), 5)) > 0.1);
}

#[test]
fn a_real_grid_gains_gullies_and_keeps_its_heights() {
    let (Some(data), scratch) = (reference_data(), Scratch::new()) else { return };
    let dataset = scratch.open(data.join("dem/st_helens_30m.tif")).unwrap();
    let plain = SourceStack::new().with(dataset.heights().unwrap());
    let middle = Place { map: dataset.description().bounds.center(), height_m: 0.0 };
    let grid = SampleGrid::tile(EARTH, EARTH.tile_at(middle, 15), 512);
    let [before_m, after_m] =
        [plain.clone(), plain.with(Erosion::new(1, 30.0))].map(|own| own.sample(&grid).unwrap());
    let mean_m = |of: fn(f32) -> f32| {
        before_m.iter().zip(&after_m).map(|(before_m, after_m)| of(after_m - before_m)).sum::<f32>()
            / grid.count() as f32
    };
    let [lift_m, relief_m] = [mean_m(|own| own), mean_m(f32::abs)];
    assert!((0.3..2.0).contains(&relief_m) && lift_m.abs() < 0.5, "{lift_m} of {relief_m}");
}

#[test]
fn the_command_samples_each_world_as_it_is_drawn() {
    let scratch = Scratch::new();
    scratch.write("named.csv", "name;Lat;Lon\na;46,5;8,25\nb;-3;100\n");
    scratch.write("bare.csv", "8.25,46.5\n100,-3\n");
    let moon = Shape::Planet(Ellipsoid::MOON);
    for (flags, shape, layers) in [
        ("--drawn --points named.csv", EARTH, SourceStack::new().with(EarthHeights::ERODED)),
        ("--planet 4 --points bare.csv", EARTH, SourceStack::new().with(Landforms::new(4))),
        (
            "--moon 4 --drawn --at 8.25,46.5 --at 100,-3",
            moon,
            SourceStack::new().with(Craters::new(4)),
        ),
    ] {
        let line = |(lon, lat)| {
            format!("{:.3}\n", layers.height_at(shape, Place::geodetic(lon, lat, 0.0)).unwrap())
        };
        let printed = fathom_prints(&scratch.path(""), &format!("sample {flags}"));
        assert_eq!(printed, [(8.25, 46.5), (100.0, -3.0)].map(line).concat(), "{flags}");
    }
    scratch.write("bad.csv", "lon,lat\n1,2\n3,\n");
    let output = fathom(&scratch.path(""), "sample --drawn --points bad.csv");
    assert!(String::from_utf8_lossy(&output.stderr).contains("bad.csv: line 3"));
}
