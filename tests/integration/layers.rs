//! Changing a terrain's layers while it runs.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use bevy::prelude::*;
use bevy_fathom::{
    prelude::*,
    render::AttributionDisplay,
    source::{Coverage, SampleGrid, Source, SourceError},
    stream::predict::Nothing,
    terrain::{Attributions, Prediction, Tile},
};

use crate::{
    files::with_ramp,
    plugin::{MONTEREY, app, level_at, settle, viewer},
    rendering::{Studio, changed},
    support::EARTH,
};

/// Gentle hills that count how often they are sampled.
struct Counted(Arc<AtomicUsize>);

impl Source for Counted {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Full { spacing_m: 4.0 }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        self.0.fetch_add(1, SeqCst);
        heights_m
            .iter_mut()
            .zip(grid.map_coordinates())
            .for_each(|(height_m, at)| *height_m = 30.0 + 9.0 * (at.x / 40.0).sin() as f32);
        Ok(())
    }
}

fn plain(color: Srgba) -> Layer<Srgba> {
    Procedural::from_map(500.0, move |_| color).into()
}

#[test]
fn imagery_is_switched_and_faded_with_no_flash_and_no_new_geometry() {
    let samplings = Arc::new(AtomicUsize::new(0));
    let terrain = Terrain::flat(4_000.0)
        .with_heights(Counted(Arc::clone(&samplings)))
        .with_imagery(plain(Srgba::RED));
    let mut studio = Studio::new((
        terrain.with_imagery(plain(Srgba::BLUE).with_visible(false)),
        Prediction::new(Nothing),
    ));
    studio.look(Place::flat(0.0, 0.0, 300.0), 0.0, -50.0);
    let red = studio.settled();
    let meshes = |studio: &mut Studio| {
        let world = studio.offscreen.world_mut();
        let mut meshes: Vec<_> = world
            .query_filtered::<(Entity, &Mesh3d), With<Tile>>()
            .iter(world)
            .map(|(entity, mesh)| (entity, mesh.id()))
            .collect();
        meshes.sort();
        meshes
    };
    let before = (meshes(&mut studio), samplings.load(SeqCst));
    assert!(before.0.len() > 20);

    let change = |studio: &mut Studio, change: fn(&mut Vec<Layer<Srgba>>)| {
        change(
            studio.offscreen.world_mut().get_mut::<Terrain>(studio.terrain).unwrap().imagery_mut(),
        );
        for _ in 0..6 {
            // The palette's green, or the magenta behind, would be a flash.
            let frame = studio.next_frame();
            assert!(
                frame
                    .pixels()
                    .all(|&image::Rgb([red, green, blue])| red.max(blue) > 2 * green.min(120)
                        && red.min(blue) < 250)
            );
        }
        studio.settled()
    };
    let [_, _, blue] = change(&mut studio, |layers| layers[1].set_visible(true))[(128, 80)].0;
    let [half_red, _, half_blue] =
        change(&mut studio, |layers| layers[1].set_opacity(0.5))[(128, 80)].0;
    assert!(
        blue > 150 && half_red.abs_diff(half_blue) < 15 && half_blue.abs_diff(blue / 2) < 20,
        "{blue} {half_red} {half_blue}"
    );
    assert_eq!(changed(&red, &change(&mut studio, |layers| layers.swap(0, 1)), 1), 0.0);
    assert_eq!((meshes(&mut studio), samplings.load(SeqCst)), before);

    // Tiles that were out of use during a change have the new colours when they return.
    studio.look(Place::flat(1_500.0, 1_500.0, 300.0), 0.0, -89.0);
    studio.settled();
    change(&mut studio, |layers| layers[1] = plain(Srgba::BLUE));
    studio.look(Place::flat(0.0, 0.0, 300.0), 0.0, -50.0);
    for _ in 0..8 {
        assert!(studio.next_frame().pixels().all(|pixel| pixel.0[2] > pixel.0[0]));
    }
}

#[test]
fn finer_imagery_brings_finer_tiles_and_takes_them_away_again() {
    let mut app = app();
    let terrain = app.world_mut().spawn(Terrain::new(EARTH)).id();
    app.world_mut().spawn(viewer(MONTEREY));
    let mut level_with = |imagery: Vec<Layer<Srgba>>| {
        *app.world_mut().get_mut::<Terrain>(terrain).unwrap().imagery_mut() = imagery;
        settle(&mut app);
        level_at(&mut app, terrain, MONTEREY)
    };
    let bare = level_with(Vec::new());
    assert!(level_with(vec![Procedural::from_map(1.0, |_| Srgba::RED).into()]) > bare);
    assert_eq!(level_with(Vec::new()), bare);
}

#[test]
fn the_credits_of_the_layers_in_use_are_listed_and_drawn() {
    let scratch = with_ramp();
    let survey =
        scratch.input("grid.asc").with_crs("EPSG:4326").with_attribution("© Synthetic Survey");
    let mut studio = Studio::new(Terrain::new(EARTH).with_heights(survey));
    studio.look(Place::geodetic(-122.2, 36.6, 9_000.0), 0.0, -90.0);
    let shown = studio.settled();
    studio.set(AttributionDisplay::Hidden);
    let hidden = studio.settled();
    let differing: Vec<_> =
        shown.enumerate_pixels().filter(|&(x, y, pixel)| *pixel != hidden[(x, y)]).collect();
    assert!(
        differing.len() > 300 && differing.iter().all(|&(x, y, _)| x > 80 && y > 135),
        "{}",
        differing.len()
    );

    let listed = |studio: &mut Studio| {
        studio.offscreen.world_mut().get::<Attributions>(studio.terrain).unwrap().to_vec()
    };
    assert_eq!(listed(&mut studio), ["© Synthetic Survey"]);
    studio.offscreen.world_mut().get_mut::<Terrain>(studio.terrain).unwrap().heights_mut()[0]
        .set_visible(false);
    studio.settled();
    assert!(listed(&mut studio).is_empty());
}
