//! Drawing: the terrain's material, a simple sky, a default sun, water, a chart, and debug views.

mod colormap;
mod credits;
mod debug;
mod globals;
pub(crate) mod ink;
mod material;
mod offscreen;
mod palette;
mod sky;
mod sun;
mod survey;
mod upload;
mod water;

use bevy::{
    asset::AssetEventSystems, camera::visibility::VisibilitySystems, prelude::*,
    shader::load_shader_library,
};
pub use colormap::ColorMap;
pub(crate) use colormap::round_step;
pub use credits::Credits;
pub use debug::DebugView;
pub use offscreen::{Offscreen, OffscreenError};
pub use palette::Palette;
pub use sky::Sky;
pub use sun::{Sun, SunPlugin};
pub use survey::{Survey, SurveyScale};
#[cfg(feature = "inspector")]
pub(crate) use water::Submerged;
pub use water::Water;

use crate::terrain::{FathomSystems, Terrain};

/// Gives every tile a mesh and a material. Does nothing in an app without Bevy's `PbrPlugin`.
#[derive(Default)]
pub struct TerrainRenderPlugin;

impl Plugin for TerrainRenderPlugin {
    fn build(&self, app: &mut App) {
        app.register_required_components::<Terrain, Palette>()
            .register_required_components::<Terrain, DebugView>()
            .register_required_components::<Terrain, Credits>();
        if !app.is_plugin_added::<bevy::pbr::PbrPlugin>() {
            return;
        }
        load_shader_library!(app, "shaders/globals.wgsl");
        load_shader_library!(app, "shaders/air.wgsl");
        load_shader_library!(app, "shaders/tile.wgsl");
        load_shader_library!(app, "shaders/seabed.wgsl");
        app.add_plugins((
            material::plugin,
            sky::plugin,
            debug::plugin,
            credits::plugin,
            ink::plugin,
        ))
        .add_systems(PostUpdate, water::update.after(FathomSystems::Place).before(sun::shine))
        .add_systems(
            PostUpdate,
            (
                ((survey::update, globals::update).chain(), upload::textures, upload::restyle),
                (upload::meshes, upload::morphs, upload::repaint, sky::update, credits::update),
            )
                .chain()
                .after(FathomSystems::Present)
                .before(TransformSystems::Propagate)
                .before(VisibilitySystems::VisibilityPropagate)
                .before(AssetEventSystems),
        );
    }
}
