//! Our own tiles, from the server to the plugin.

use bevy::math::UVec2;
use bevy_fathom::{
    geo::MapRect,
    prelude::*,
    source::{
        Dataset, HeightRaster, SampleGrid, Source, SourceErrorKind, SourceStack,
        earth::EarthHeights,
    },
};
use image::RgbImage;

use super::start;
use crate::{
    rendering::Studio,
    support::{EARTH, Scratch, height, hills_asc, reference_data, sequence, try_height},
};

fn on_earth(datasets: &[&Dataset]) -> SourceStack<f32> {
    datasets
        .iter()
        .filter_map(|dataset| dataset.heights())
        .fold(SourceStack::new().with(EarthHeights::DETAILED), SourceStack::with)
}

#[test]
fn served_samples_are_the_files_own_at_every_level() {
    let scratch = Scratch::new();
    // Over a cube's corner, across the antimeridian, and two that overlap.
    let corners = [(44.9, 35.2), (179.9, -20.0), (10.0, 45.0), (10.1, 45.05)];
    let files = corners.map(|(west, south)| {
        scratch
            .open(scratch.write_grid(&format!("{west}.asc"), hills_asc(west, south, 90)))
            .unwrap()
    });
    let server =
        start(&files.iter().cloned().fold(Terrain::earth(), Terrain::with_heights), |_| {});
    let served = scratch.open(server.url()).unwrap();
    let (local, remote) = (on_earth(&files.each_ref()), on_earth(&[&served]));

    let mut random = sequence(7);
    for (west, south) in corners.repeat(16) {
        let place = Place::geodetic(west - 0.2 + 0.6 * random(), south - 0.2 + 0.6 * random(), 0.0);
        let tile = EARTH.tile_at(place, (random() * 15.0) as u8);
        let grid = SampleGrid::tile(EARTH, tile, 128);
        let [own, theirs] = [&local, &remote].map(|layers| layers.sample(&grid).unwrap());
        // A grid without the border rounds a little differently.
        let worst_m = own.iter().zip(&theirs).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
        assert!(
            worst_m < 0.002 * EARTH.tile_edge_m(tile.level()) as f32 / 128.0 + 0.02,
            "{tile}: {worst_m}"
        );

        let [own, theirs] = [&files.each_ref()[..], &[&served]].map(|datasets| {
            datasets
                .iter()
                .filter_map(|dataset| dataset.heights())
                .fold(SourceStack::new(), SourceStack::with)
                .data_at(EARTH, place)
                .unwrap()
        });
        assert!(
            own.zip(theirs).map_or(own == theirs, |(a, b)| (a - b).abs() < 0.5),
            "{place:?}: {own:?} {theirs:?}"
        );
    }
}

#[test]
fn the_picture_from_the_server_equals_that_from_the_files() {
    let (Some(data), scratch) = (reference_data(), Scratch::new()) else { return };
    let files = ["monterey_bay_noaa_200m.tif", "monterey_canyon_mbari_50m.tif"]
        .map(|name| data.join("monterey").join(name));
    let heights = files.into_iter().fold(Terrain::earth(), Terrain::with_heights);
    let chart = image::RgbaImage::from_fn(90, 70, |x, y| {
        [(3 * x) as u8, (y % 8 * 30) as u8, 90, if x < 60 { 255 } else { 120 }].into()
    });
    chart.save(scratch.path("chart.png")).unwrap();
    let chart = scratch
        .input("chart.png")
        .with_crs("EPSG:4326")
        .with_bounds(MapRect::new(-122.1, 36.7, -121.9, 36.85));
    let local = heights.clone().with_imagery(chart);
    let server = start(&local, |_| {});
    let remote = Terrain::earth().with_heights(server.url());

    let draw = |terrain: Terrain, is_exact| {
        let mut studio = Studio::new(terrain);
        studio
            .offscreen
            .world_mut()
            .insert_resource(scratch.access.clone().with_exact_heights(is_exact));
        [
            (Place::geodetic(-122.9, 36.3, 40_000.0), -30.0),
            (Place::geodetic(-122.15, 36.7, 300.0), -15.0),
        ]
        .map(|(place, pitch_deg)| {
            studio.look(place, 55.0, pitch_deg);
            // Splits linger for 3 s, and how much of that loading took differs from run to run.
            (0..50).for_each(|_| studio.offscreen.settle(|_| {}));
            studio.settled()
        })
    };
    let differences = |a: &[RgbImage; 2], b: [RgbImage; 2]| {
        let channels = a.iter().zip(&b).flat_map(|(a, b)| a.iter().zip(b.iter()));
        let mut all: Vec<u8> = channels.map(|(a, b)| a.abs_diff(*b)).collect();
        all.sort_unstable();
        (all[all.len() * 99 / 100], all[all.len() - 1])
    };
    let bare = draw(heights, true);
    assert_eq!(differences(&bare, draw(remote.clone(), true)), (0, 0));
    let quantized = differences(&bare, draw(remote.clone(), false));
    assert!(quantized.0 <= 3 && quantized.1 > 0, "{quantized:?}");
    // Colours travel as bytes, and are rounded once more.
    let draped = draw(remote.with_imagery(server.url()), true);
    assert!(differences(&draw(local, true), draped).1 <= 2);
}

#[test]
fn a_flat_world_is_served_to_one_of_any_size_but_not_to_a_planet() {
    let heights_m = (0..100 * 100).map(|n| (n % 100) as f32 - 0.5 * (n / 100) as f32).collect();
    let ramp = HeightRaster::flat(
        UVec2::splat(100),
        MapRect::new(-500.0, -500.0, 500.0, 500.0),
        heights_m,
    )
    .unwrap();
    let server = start(&Terrain::flat(1_000.0).with_heights(ramp.clone()), |_| {});
    let served = Scratch::new().open(server.url()).unwrap();
    assert_eq!(served.description().ellipsoid, None);
    for size_m in [1_000.0, 1_700.0] {
        let shape = Shape::Flat { size_m };
        let grid = SampleGrid::tile(shape, shape.tile_at(Place::flat(130.0, -220.0, 0.0), 4), 128);
        let (mut own, mut theirs) = (vec![0.0; grid.count()], vec![0.0; grid.count()]);
        ramp.paint(&grid, &mut own).unwrap();
        served.heights().unwrap().paint(&grid, &mut theirs).unwrap();
        assert!(own.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 1e-3), "{size_m}");
    }
    assert_eq!(try_height(&served, 0.0, 0.0).unwrap_err().kind(), SourceErrorKind::Unsupported);
    assert_eq!(super::get(server.address(), "/terrarium.json").status, 404);
}

#[test]
fn tiles_that_were_seen_outlive_the_server() {
    let scratch = Scratch::new();
    let file = scratch.open(scratch.write_grid("a.asc", hills_asc(10.0, 45.0, 60))).unwrap();
    let server = start(&Terrain::planet(Ellipsoid::WGS84).with_heights(file), |_| {});
    let url = server.url();
    let before = height(&scratch.open(&*url).unwrap(), 10.05, 45.05);
    server.stop();
    assert!(before.is_some() && before == height(&scratch.open(url).unwrap(), 10.05, 45.05));
}
