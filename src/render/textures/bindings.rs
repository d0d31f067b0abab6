//! The bindings of the ground's textures, which our own materials and a game's share.

use bevy::{
    asset::embedded_asset,
    pbr::MaterialExtension,
    prelude::*,
    render::render_resource::{AsBindGroup, ShaderType},
    shader::{ShaderRef, load_shader_library},
};

use super::Layers;
use crate::{
    landscape::MaterialId,
    render::{TerrainMaterial, TerrainMaterialPlugin},
};

/// Mirrors `Material` in `splat.wgsl`.
#[derive(Clone, Copy, Default, ShaderType)]
pub(crate) struct Entry {
    pub mean: Vec3,
    pub size_m: f32,
    pub layer: u32,
    pub tint: f32,
    pub roughness: f32,
    pub is_built_in: u32,
}

/// Mirrors `Table` there.
#[derive(Clone, Default, ShaderType)]
pub(crate) struct Table {
    pub all: [Entry; MaterialId::COUNT],
    pub is_cheap: u32,
}

/// The material extension that draws `TerrainTextures`.
#[derive(Asset, AsBindGroup, Clone, TypePath)]
pub(crate) struct Blend {
    #[uniform(113)]
    pub(super) layers: Layers,
    #[texture(111, dimension = "2d_array", visibility(fragment))]
    #[sampler(112)]
    pub(super) pictures: Handle<Image>,
}

/// The one that draws `GroundMaterials`.
#[derive(Asset, AsBindGroup, Clone, TypePath)]
pub(crate) struct Splat {
    #[uniform(110)]
    pub table: Table,
    #[texture(111, dimension = "2d_array", visibility(fragment))]
    #[sampler(112)]
    pub pictures: Handle<Image>,
}

/// Whichever of those a terrain has, for a game's material to build on. What it lacks is zero.
#[derive(AsBindGroup, Clone, Default)]
pub(in crate::render) struct Either {
    #[uniform(110, visibility(fragment))]
    table: Table,
    #[texture(111, dimension = "2d_array", visibility(fragment))]
    #[sampler(112)]
    pictures: Option<Handle<Image>>,
    #[uniform(113, visibility(fragment))]
    layers: Layers,
}

/// A terrain's extensions of both kinds.
pub(in crate::render) type Textures<'a> =
    (Option<Ref<'a, TerrainMaterial<Blend>>>, Option<Ref<'a, TerrainMaterial<Splat>>>);

impl Either {
    pub fn of(textures: &Textures) -> Self {
        match textures {
            (Some(it), _) => {
                Self { layers: it.layers.clone(), pictures: Some(it.pictures.clone()), ..default() }
            }
            (_, Some(it)) => {
                Self { table: it.table.clone(), pictures: Some(it.pictures.clone()), ..default() }
            }
            _ => default(),
        }
    }

    pub fn is_outdated(&self, (blend, splat): &Textures) -> bool {
        let pictures =
            blend.as_ref().map(|it| &it.pictures).or(splat.as_ref().map(|it| &it.pictures));
        pictures != self.pictures.as_ref()
            || blend.as_ref().is_some_and(Ref::is_changed)
            || splat.as_ref().is_some_and(Ref::is_changed)
    }
}

impl MaterialExtension for Blend {
    fn fragment_shader() -> ShaderRef {
        "embedded://bevy_fathom/render/textures/blend_fragment.wgsl".into()
    }
}

impl MaterialExtension for Splat {
    fn fragment_shader() -> ShaderRef {
        "embedded://bevy_fathom/render/textures/splat_fragment.wgsl".into()
    }
}

pub(super) fn plugin(app: &mut App) {
    load_shader_library!(app, "pictures.wgsl");
    load_shader_library!(app, "cover.wgsl");
    load_shader_library!(app, "blend.wgsl");
    load_shader_library!(app, "splat.wgsl");
    load_shader_library!(app, "textures.wgsl");
    embedded_asset!(app, "blend_fragment.wgsl");
    embedded_asset!(app, "splat_fragment.wgsl");
    app.add_plugins(TerrainMaterialPlugin::<Blend>::default());
}
