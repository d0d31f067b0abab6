//! Tiles share textures and draw calls.

use std::sync::{Arc, Mutex};

use bevy::{
    core_pipeline::core_3d::Opaque3d,
    diagnostic::DiagnosticsStore,
    log::LogPlugin,
    math::DVec2,
    prelude::*,
    render::{Render, RenderApp, RenderSystems, render_phase::ViewBinnedRenderPhases},
    winit::WinitPlugin,
};
use bevy_fathom::{
    prelude::*,
    render::Offscreen,
    terrain::{TerrainDiagnosticsPlugin, Tile},
};

use crate::rendering::{Studio, changed};

#[test]
fn bevy_draws_many_tiles_with_each_call_as_the_diagnostic_says() {
    let calls = Arc::new(Mutex::new([0; 2]));
    let noted = Arc::clone(&calls);
    let note = move |phases: Res<ViewBinnedRenderPhases<Opaque3d>>| {
        if let Some(phase) = phases.values().next() {
            *noted.lock().unwrap() =
                [phase.multidrawable_meshes.len(), phase.batchable_meshes.len()];
        }
    };
    let spy = move |app: &mut App| {
        app.sub_app_mut(RenderApp).add_systems(Render, note.clone().in_set(RenderSystems::Prepare));
    };
    let plugins = DefaultPlugins.build().disable::<WinitPlugin>().disable::<LogPlugin>();
    let mut studio =
        Offscreen::new(plugins.add_group(FathomPlugins).add(spy), UVec2::new(480, 270)).unwrap();
    studio.world_mut().spawn((Terrain::earth(), bevy_fathom::render::AttributionDisplay::Hidden));
    let pose = GeoPose::at(Place::geodetic(7.7, 45.9, 6e3)).facing(20.0, -20.0);
    studio.camera_mut().insert((CarriesOrigin::default(), pose));
    studio.settle(|_| {});
    studio.capture().unwrap();

    let world = studio.world_mut();
    let store = world.resource::<DiagnosticsStore>();
    let counts = store.get(&TerrainDiagnosticsPlugin::DRAW_CALLS).unwrap().values();
    // Only the frame that was drawn had a view.
    let said = *counts.filter(|&&count| count > 0.0).last().unwrap() as usize;
    let mut tiles = world.query_filtered::<&InheritedVisibility, With<Tile>>();
    let shown = tiles.iter(world).filter(|shown| shown.get()).count();
    let [merged, single] = *calls.lock().unwrap();
    assert!(said * 8 < shown, "{said} calls for {shown} tiles");
    // An adapter without indirect drawing merges none.
    assert!([merged, single] == [said, 0] || (merged == 0 && single > said));
}

fn waves(spacing_m: f64) -> Layer<Srgba> {
    let color =
        move |at: DVec2| Srgba::rgb(0.9, 0.0, 0.3 + 0.2 * (at.x / spacing_m / 9.0).sin() as f32);
    Procedural::from_map(spacing_m, color).into()
}

#[test]
fn tiles_that_move_to_other_pages_never_flash_and_end_as_new_ones_would() {
    let studio = |spacing_m| {
        let detail = TerrainDetail::new(DetailRule::Distance { edges: 1.5 });
        let ground = Roughness::new(5, 900.0, 60.0).with_finest_detail_m(1.0);
        let terrain = Terrain::flat(4_000.0).with_heights(ground).with_imagery(waves(spacing_m));
        let mut studio = Studio::new((terrain, detail));
        studio.look(Place::flat(0.0, 0.0, 300.0), 0.0, -60.0);
        studio
    };
    let (mut moved, mut fresh) = (studio(400.0), studio(2.0));
    let coarse = moved.settled();
    let terrain = moved.offscreen.world_mut().get_mut::<Terrain>(moved.terrain);
    *terrain.unwrap().imagery_mut() = vec![waves(2.0)];
    for _ in 0..12 {
        // Neither black, nor the palette's green, nor the magenta behind.
        let is_ground =
            |&image::Rgb([red, green, blue]): &_| red > 20 + green && blue < red && blue < 250;
        assert!(moved.next_frame().pixels().all(is_ground));
    }
    let fine = fresh.settled();
    assert!(changed(&coarse, &fine, 2) > 0.05);
    assert_eq!(changed(&moved.settled(), &fine, 2), 0.0);
}
