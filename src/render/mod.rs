//! Drawing: the terrain's material, the sky and its clouds, a default sun, shadows, water, a chart, and debug views.

// To follow one tile: `tiles` reads `TileChanges`, `pages` finds it a layer of a texture array,
// `upload` queues its texels, `transfer` writes them, `custom` gives it a `material`, and
// `shaders/vertex.wgsl` displaces one of the shared `meshes`.

mod atmosphere;
mod credits;
pub(crate) mod custom;
pub(crate) mod daylight;
mod debug;
pub(crate) mod device;
mod diagnostics;
pub(crate) mod globals;
mod holes;
#[allow(dead_code, reason = "only `dive` and `geojson` draw with it")]
pub(crate) mod ink;
mod material;
mod meshes;
mod offscreen;
mod optics;
mod pages;
mod quality;
mod record;
mod shadows;
mod sky;
mod solid;
mod standard;
mod sun;
mod survey;
mod swipe;
pub(crate) mod textures;
mod tiles;
pub(crate) mod transfer;
pub(crate) mod upload;
mod warm_up;
mod weather;

use bevy::{
    asset::AssetEventSystems, camera::visibility::VisibilitySystems, prelude::*,
    shader::load_shader_library,
};
pub use bevy_fathom_chart::{ColorMap, SurveyLight, SurveyQuantity};
pub use bevy_fathom_weather::Air;
pub use credits::AttributionDisplay;
pub use custom::{TerrainMaterial, TerrainMaterialPlugin};
pub use debug::DebugView;
pub use offscreen::{Offscreen, OffscreenError};
pub use quality::RenderQuality;
pub use shadows::Shadows;
pub use sky::Sky;
pub use sun::{Sun, SunPlugin};
pub use survey::{Survey, SurveyScale};
pub use swipe::Swipe;
pub use textures::{TerrainTextures, TextureLayer};
pub use weather::{Clouds, DiveLights, NightLights, NightSky};

pub use crate::water::{Sea, Water};
use crate::{
    tasks::on_main_thread,
    terrain::{FathomSystems, Palette, Terrain},
};

#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum TerrainRenderSystems {
    /// Makes what materials are made of.
    Prepare,
    /// Gives tiles their materials.
    AssignMaterials,
}

/// Gives every tile a mesh and a material. Does nothing in an app without Bevy's `PbrPlugin`.
#[derive(Default)]
pub struct TerrainRenderPlugin;

impl Plugin for TerrainRenderPlugin {
    fn build(&self, app: &mut App) {
        app.register_required_components::<Terrain, Palette>()
            .register_required_components::<Terrain, DebugView>()
            .register_required_components::<Terrain, AttributionDisplay>();
        crate::water::plugin(app);
        if !app.is_plugin_added::<bevy::pbr::PbrPlugin>() {
            return;
        }
        #[cfg(target_family = "wasm")]
        bevy_fathom_platform::browser::check_webgpu();
        load_shader_library!(app, "shaders/globals.wgsl");
        load_shader_library!(app, "shaders/air.wgsl");
        load_shader_library!(app, "shaders/tile.wgsl");
        load_shader_library!(app, "shaders/relief.wgsl");
        load_shader_library!(app, "shaders/lattice.wgsl");
        load_shader_library!(app, "shaders/seabed.wgsl");
        load_shader_library!(app, "shaders/chart.wgsl");
        load_shader_library!(app, "shaders/pattern.wgsl");
        load_shader_library!(app, "shaders/bodies.wgsl");
        load_shader_library!(app, "shaders/holes.wgsl");
        load_shader_library!(app, "shaders/water.wgsl");
        load_shader_library!(app, "shaders/surf.wgsl");
        load_shader_library!(app, "shaders/lighting.wgsl");
        load_shader_library!(app, "shaders/ground.wgsl");
        app.register_required_components::<Terrain, tiles::GpuTiles>();
        daylight::plugin(app);
        app.add_plugins((
            material::plugin,
            meshes::plugin,
            tiles::plugin,
            transfer::plugin,
            diagnostics::plugin,
            custom::plugin,
            textures::plugin,
            solid::plugin,
            sky::plugin,
            atmosphere::plugin,
            debug::plugin,
            credits::plugin,
            ink::plugin,
            weather::plugin,
        ))
        .configure_sets(
            PostUpdate,
            (TerrainRenderSystems::Prepare, TerrainRenderSystems::AssignMaterials)
                .chain()
                .after(FathomSystems::Present)
                .before(TransformSystems::Propagate)
                .before(VisibilitySystems::VisibilityPropagate)
                .before(AssetEventSystems),
        )
        .add_systems(
            PostUpdate,
            (
                on_main_thread.pipe(survey::ask).before(FathomSystems::Place),
                (on_main_thread.pipe(atmosphere::update).run_if(atmosphere::is_supported))
                    .after(FathomSystems::Place)
                    .before(daylight::FindDaylight),
                on_main_thread
                    .pipe(shadows::update)
                    .after(FathomSystems::Observe)
                    .before(FathomSystems::Select),
                (
                    on_main_thread
                        .pipe(device::watch)
                        .pipe(survey::update)
                        .pipe(swipe::update)
                        .pipe(globals::update),
                    on_main_thread.pipe(tiles::update).pipe(sky::update).pipe(credits::update),
                )
                    .chain()
                    .in_set(TerrainRenderSystems::Prepare),
            ),
        );
    }
}
