//! Air, clouds, night and water, drawn over a camera's opaque meshes by passes of our own.
//!
//! `frame` gathers what a view needs, and `passes` runs four shaders on it. `trace` finds the water's
//! surface, `march` draws the clouds, `compose` lays everything over the picture, and `settle` writes
//! the surface to the depth buffer and the prepass.

mod clouds;
mod extract;
mod frame;
mod lamps;
mod night;
mod passes;
mod pipelines;
mod shore;
mod textures;

use bevy::{asset::embedded_asset, prelude::*, shader::load_shader_library};

pub use self::{
    clouds::Clouds,
    lamps::DiveLights,
    night::{NightLights, NightSky},
};
use super::TerrainRenderSystems;
use crate::tasks::on_main_thread;

pub(super) fn plugin(app: &mut App) {
    load_shader_library!(app, "shaders/frame.wgsl");
    load_shader_library!(app, "shaders/waves.wgsl");
    load_shader_library!(app, "shaders/clouds.wgsl");
    load_shader_library!(app, "shaders/heavens.wgsl");
    load_shader_library!(app, "shaders/surface.wgsl");
    load_shader_library!(app, "shaders/deep.wgsl");
    load_shader_library!(app, "shaders/picture.wgsl");
    embedded_asset!(app, "shaders/trace.wgsl");
    embedded_asset!(app, "shaders/march.wgsl");
    embedded_asset!(app, "shaders/compose.wgsl");
    embedded_asset!(app, "shaders/settle.wgsl");
    app.init_resource::<textures::WeatherTextures>().add_plugins(passes::plugin).add_systems(
        PostUpdate,
        on_main_thread
            .pipe(textures::update)
            .pipe(lamps::switch)
            .in_set(TerrainRenderSystems::Prepare),
    );
}
