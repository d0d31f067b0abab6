use bevy_fathom_core::{
    geo::{Ellipsoid, Place, up_at},
    source::{Procedural, SourceStack},
    testing::{any_tile, instruction_sets, seeded},
    tree::Shape,
};
use futures_util::FutureExt;
use proptest::prelude::*;

use super::*;
use crate::raster::Layout;

const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

fn raster(size: UVec2, bounds: MapRect, height_m: impl Fn(UVec2, DVec2) -> f32) -> HeightRaster {
    let layout = Layout { size, bounds, axes: Axes::LonLat };
    let cells = (0..size.y).flat_map(|y| (0..size.x).map(move |x| UVec2::new(x, y)));
    let heights_m = cells.map(|cell| height_m(cell, layout.to_plane(cell.as_dvec2()))).collect();
    HeightRaster::planet(size, bounds, heights_m).unwrap()
}

/// Smooth everywhere on the sphere, and sloping at both poles.
fn swell(map: DVec2) -> f32 {
    let up = up_at(map);
    (3_000.0 * up.x + 2_000.0 * up.y * up.z) as f32
}

/// A bumpy survey about 2 km wide, 400 m above its surroundings, with a ragged corner and holes.
fn survey_at(centre: DVec2) -> HeightRaster {
    let (min, max) = (centre - 0.01, centre + 0.01);
    raster(UVec2::new(101, 90), MapRect::new(min.x, min.y, max.x, max.y), |cell, _| {
        let hole =
            cell.x + cell.y < 40 || cell == UVec2::new(60, 50) || cell / 8 == UVec2::new(9, 8);
        if hole { f32::NAN } else { -600.0 + 3.0 * (cell.x as f32 / 5.0).sin() }
    })
}

fn on_seabed(survey: HeightRaster) -> SourceStack<f32> {
    SourceStack::new().with(Procedural::from_map(1e4, |_| -1_000.0)).with(survey)
}

fn at(map: DVec2) -> Place {
    Place { map, height_m: 0.0 }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_survey_changes_no_tile_that_it_says_its_apron_cannot_reach(
        (lat_deg, bearing) in (-75.0..75.0f64, 0.0..6.3f64),
        (step_m, level) in (-2.7..2.7f32, 11..20u8),
    ) {
        let centre = DVec2::new(20.0, lat_deg);
        let (survey, below_m) = (survey_at(centre), -600.0 + step_m.signum() * 10f32.powf(step_m.abs()));
        let grids = (0..100).map(|n| {
            let map = centre + DVec2::from_angle(bearing) * 0.005 * 1.07f64.powi(n);
            let mut grid = SampleGrid::bordered(EARTH, EARTH.tile_at(at(map), level), 128, 1);
            grid.below_m = Some([below_m; 2]);
            grid
        });
        let spared = grids.filter(|grid| survey.coverage(grid) == Coverage::None);
        let nearest: Vec<_> = spared.take(2).collect();
        prop_assert!(!nearest.is_empty());
        for mut grid in nearest {
            grid.below_m = None;
            let mut heights_m = vec![below_m; grid.count()];
            survey.paint(&grid, &mut heights_m).unwrap();
            prop_assert!(heights_m.iter().all(|&height_m| height_m == below_m));
        }
    }

    #[test]
    fn a_whole_planet_reads_true_however_it_is_laid_out(
        tile in prop_oneof![any_tile(3), any_tile(24)],
        layout in prop_oneof![
            Just((UVec2::new(360, 180), MapRect::PLANET)),
            Just((UVec2::new(361, 181), MapRect::new(-180.5, -90.5, 180.5, 90.5))),
            Just((UVec2::new(375, 189), MapRect::new(0.0, -90.0, 360.0, 90.0))),
        ],
    ) {
        let planet = raster(layout.0, layout.1, |_, map| swell(map));
        let grid = SampleGrid::bordered(EARTH, tile, 128, 1);
        let is_full = matches!(futures_lite::future::block_on(planet.fetch(&grid)).unwrap().coverage(), Coverage::Full { .. });
        prop_assert!(is_full);
        let heights_m = SourceStack::new().with(planet).sample(&grid).unwrap();
        for (map, height_m) in grid.map_coordinates().zip(heights_m) {
            let allowed_m = if map.y.abs() > 88.0 { 15.0 } else { 2.0 };
            prop_assert!((height_m - swell(map)).abs() < allowed_m, "{height_m} at {map}");
        }
    }

    #[test]
    fn every_instruction_set_gives_the_same_bits(level in 4..18u8) {
        let centre = DVec2::new(10.0, 50.0);
        let grid = SampleGrid::bordered(EARTH, EARTH.tile_at(at(centre), level), 32, 1);
        let survey = survey_at(centre);
        let bits = |instructions| {
            let mut heights_m = vec![-900.0; grid.count()];
            futures_lite::future::block_on(survey.resampler(&grid)).unwrap().unwrap().paint(instructions, &mut heights_m);
            heights_m.into_iter().map(f32::to_bits).collect::<Vec<_>>()
        };
        for instructions in instruction_sets() {
            prop_assert_eq!(bits(instructions), bits(Instructions::fallback()));
        }
    }

    #[test]
    fn a_survey_joins_the_layer_below_without_a_cliff_or_a_spike(
        lon in prop_oneof![-180.0..180.0, Just(180.0)], lat in -70.0..70.0, bearing in 0.0..6.3,
    ) {
        let centre = DVec2::new(lon, lat);
        let layers = on_seabed(survey_at(centre));
        let outward = DVec2::from_angle(bearing) / DVec2::new(lat.to_radians().cos(), 1.0) / 111e3;
        let height_m = |metres: f64| layers.height_at(EARTH, at(centre + outward * metres)).unwrap();
        let profile: Vec<f32> = (0..400).map(|n| height_m(f64::from(n) * 25.0)).collect();
        for pair in profile.windows(2) {
            prop_assert!((pair[0] - pair[1]).abs() < 25.0 * 0.35, "{pair:?}");
            prop_assert!((-1_000.01..-596.0).contains(&pair[0]), "{pair:?}");
        }
        prop_assert!((height_m(15_000.0) + 1_000.0).abs() < 0.01);
    }

    #[test]
    fn tiles_agree_along_their_edges_around_a_survey(
        lon in prop_oneof![-180.0..180.0, Just(180.0), Just(45.0)], level in 5..17u8, east in -0.03..0.03,
    ) {
        let layers = on_seabed(survey_at(DVec2::new(lon, 20.0)));
        let tile = EARTH.tile_at(Place::geodetic(lon + east, 20.008, 0.0), level);
        let sample = |tile| layers.sample(&SampleGrid::bordered(EARTH, tile, 128, 1)).unwrap();
        let index = |vertex: UVec2| ((vertex.y + 1) * 131 + vertex.x + 1) as usize;
        let own_m = sample(tile);
        for other in tile.surroundings() {
            let other_m = sample(other);
            for vertex in (0..=128).flat_map(|n| [[n, 0], [n, 128], [0, n], [128, n]]).map(UVec2::from) {
                if let Some(twin) = other.lattice_vertex(tile.lattice_point(vertex, 128), 128) {
                    let step_m = (own_m[index(vertex)] - other_m[index(twin)]).abs();
                    prop_assert!(f64::from(step_m) < 0.01 + EARTH.tile_edge_m(level) * 2e-5);
                }
            }
        }
    }
}

#[test]
fn every_cell_of_a_survey_keeps_its_value_and_holes_stay_holes_in_the_data() {
    let survey = survey_at(DVec2::new(-122.0, 36.8));
    let layers = on_seabed(survey.clone());
    let base = survey.0.base();
    for (n, &cell_m) in base.cells().unwrap().iter().enumerate().step_by(3) {
        let place = at(base.layout.to_plane(DVec2::new((n % 101) as f64, (n / 101) as f64)));
        let data_m = layers.data_at(EARTH, place).unwrap().unwrap();
        if cell_m.is_nan() {
            assert_eq!(data_m, -1_000.0);
        } else {
            assert!((data_m - cell_m).abs() < 1e-3);
            assert!((layers.height_at(EARTH, place).unwrap() - cell_m).abs() < 1e-3);
        }
    }
}

#[test]
fn a_pole_has_one_height() {
    let layers =
        SourceStack::new().with(raster(UVec2::new(72, 36), MapRect::PLANET, |_, map| swell(map)));
    for (lon, lat) in [(0.0, 1.0), (90.0, 1.0), (-135.0, -1.0)] {
        let height_m = layers.height_at(EARTH, Place::geodetic(lon, lat * 89.9999, 0.0)).unwrap();
        assert!(height_m.abs() < 0.01, "{height_m}");
    }
}

#[test]
fn a_small_survey_is_reported_to_the_coarse_tile_around_it_alone() {
    let place = Place::geodetic(-122.0, 36.8, 0.0);
    let coverage = |place, level| {
        let grid = SampleGrid::tile(EARTH, EARTH.tile_at(place, level), 128);
        SourceStack::new()
            .with(survey_at(DVec2::new(-122.0, 36.8)))
            .sample_async(&grid)
            .now_or_never()
            .unwrap()
            .unwrap()
            .1
    };
    assert!(survey_at(place.map).0.base().layout.coarser().count() < 25);
    assert!(coverage(place, 0).spacing_m() < 25.0);
    assert!(matches!(coverage(Place::geodetic(-122.005, 36.793, 0.0), 18), Coverage::Full { .. }));
    assert_eq!(coverage(Place::geodetic(60.0, 0.0, 0.0), 3), Coverage::None);
}

#[test]
fn nonsense_is_refused_with_its_cause() {
    let size = UVec2::new(2, 2);
    let cause = |bounds, count| {
        HeightRaster::planet(size, bounds, vec![0.0; count]).unwrap_err().to_string()
    };
    assert!(cause(MapRect::PLANET, 3).contains("3 values"));
    assert!(cause(MapRect::new(1.0, 0.0, 1.0, 1.0), 4).contains("no area"));
    assert!(cause(MapRect::new(5e5, 4e6, 6e5, 5e6), 4).contains("not degrees"));

    let layers = SourceStack::new().with(survey_at(DVec2::ZERO));
    let error = layers.height_at(Shape::Flat { size_m: 10.0 }, Place::default()).unwrap_err();
    assert!(error.to_string().contains("needs a planet"));
    assert_eq!(layers.data_at(EARTH, Place::geodetic(f64::NAN, 0.0, 0.0)), Ok(None));
}
