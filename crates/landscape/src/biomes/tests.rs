use bevy_fathom_core::{
    geo::{Ellipsoid, Place},
    source::{Landforms, MaterialId, PlantId, Procedural, SourceStack},
    testing::seeded,
    tile::{ColorSources, TileBuilder},
};
use bevy_math::DVec2;
use futures_lite::future::block_on;
use proptest::prelude::*;

use super::*;

const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

fn builder(shape: Shape, heights: impl Source<Sample = f32>, biomes: Biomes) -> TileBuilder {
    let color_sources =
        ColorSources { cover: SourceStack::new().with(biomes), ..Default::default() };
    let heights = SourceStack::new().with(heights);
    TileBuilder { heights, color_sources, ..TileBuilder::bare(shape) }
}

/// The mean of something over 5 km of a plane that falls toward the south.
fn mean(biomes: Biomes, height_m: f32, slope: f32, of: impl Fn(&Cover) -> f32) -> f32 {
    let shape = Shape::Flat { size_m: 80_000.0 };
    // A saw, so that the height stays near what is asked for.
    let plane =
        move |at: DVec2| height_m + slope * ((at.x as f32).rem_euclid(1_250.0) - 625.0).abs();
    let builder = builder(shape, Procedural::from_map(10.0, plane), biomes);
    let tile = shape.tile_at(Place::flat(100.0, 100.0, 0.0), 4);
    let cover = block_on(builder.sample_cover(tile)).unwrap().0.cover;
    cover.iter().map(of).sum::<f32>() / cover.len() as f32
}

#[test]
fn each_kind_of_ground_lies_where_it_would() {
    let wet = Biomes::new(3).with_wetness(1.0);
    let at = |latitude_deg| wet.with_latitude_deg(latitude_deg);
    for (biomes, height_m, slope, material) in [
        (at(48.0), 300.0, 0.05, MaterialId::FOREST_FLOOR),
        (at(48.0), 300.0, 1.8, MaterialId::ROCK),
        (at(48.0), 4_500.0, 0.1, MaterialId::SNOW),
        (at(85.0), 200.0, 0.1, MaterialId::SNOW),
        (at(48.0), -3.0, 0.0, MaterialId::SAND),
        (at(48.0), -2_000.0, 0.1, MaterialId::MUD),
        (at(25.0).with_wetness(-1.0), 300.0, 0.0, MaterialId::SAND),
        (Biomes::barren(3), -2_000.0, 0.0, MaterialId::SOIL),
    ] {
        let share = mean(biomes, height_m, slope, |cover| cover.material(material));
        assert!(share > 0.7, "{share} of {material:?} at {height_m} m");
    }
    let trees = |latitude_deg, height_m| {
        [PlantId::CONIFER, PlantId::BROADLEAF, PlantId::TROPICAL]
            .map(|plant| mean(at(latitude_deg), height_m, 0.05, |cover| cover.plant(plant)) > 0.3)
    };
    assert_eq!(trees(60.0, 200.0), [true, false, false]);
    assert_eq!(trees(35.0, 100.0), [false, true, false]);
    assert!(matches!(trees(2.0, 100.0), [false, _, true]));
    assert_eq!([trees(48.0, 2_800.0), trees(35.0, -40.0)], [[false; 3]; 2]);
}

#[test]
fn flowers_grow_in_green_meadows_alone() {
    let flowers = |wetness, height_m| {
        let biomes = Biomes::new(3).with_latitude_deg(45.0).with_wetness(wetness);
        mean(biomes, height_m, 0.02, |cover| cover.plant(PlantId::FLOWER))
    };
    assert!(flowers(1.0, 2_500.0) > 0.05, "{}", flowers(1.0, 2_500.0));
    assert_eq!([flowers(-1.0, 300.0), flowers(1.0, -20.0)], [0.0; 2]);
}

#[test]
fn shallows_are_pale_with_sand_only_where_a_beach_is_wide_enough_to_show() {
    let builder = builder(EARTH, Procedural::from_map(10.0, |_| -3.0), Biomes::new(1));
    let [coarse, fine] = [5, 14].map(|level| {
        let tile = EARTH.tile_at(Place::geodetic(10.0, 20.0, 0.0), level);
        block_on(builder.sample_cover(tile)).unwrap().0.cover[0].color().red
    });
    assert!(coarse < 0.35 && fine > 0.65, "{coarse} and {fine}");
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn neighbouring_tiles_agree_along_their_edge(lon in -180.0..180.0, lat in -70.0..70.0, level in 6..17u8) {
        let builder = builder(EARTH, Landforms::new(2), Biomes::new(2));
        let [left, right, ..] = EARTH.tile_at(Place::geodetic(lon, lat, 0.0), level).children().unwrap();
        let [left, right] = [left, right].map(|id| block_on(builder.sample_cover(id)).unwrap().0);
        let side = left.grid.side();
        for row in 0..side {
            let [a, b] = [left.cover[row * side + side - 1], right.cover[row * side]];
            prop_assert!(a.color_bytes().iter().zip(b.color_bytes()).all(|(a, b)| a.abs_diff(b) <= 4), "{:?} and {:?}", a, b);
            prop_assert!((MaterialId::all().map(|id| a.material(id)).sum::<f32>() - 1.0).abs() < 0.02);
            prop_assert!((left.sky_view[row * side + side - 1] - right.sky_view[row * side]).abs() < 0.02);
        }
    }
}
