//! A tile's material: a `StandardMaterial` with our morphing, slopes and colours.

use bevy::{
    asset::embedded_asset,
    material::OpaqueRendererMethod,
    mesh::{MeshVertexAttribute, MeshVertexBufferLayoutRef, VertexFormat},
    pbr::{ExtendedMaterial, MaterialExtension, MaterialExtensionKey, MaterialExtensionPipeline},
    prelude::*,
    render::{
        render_resource::{
            AsBindGroup, RenderPipelineDescriptor, ShaderType, SpecializedMeshPipelineError,
        },
        storage::ShaderBuffer,
    },
    shader::ShaderRef,
};

pub(super) type TileMaterial = ExtendedMaterial<StandardMaterial, TileExtension>;

/// A vertex's height above sea level.
pub(super) const HEIGHT: MeshVertexAttribute =
    MeshVertexAttribute::new("Fathom_Height", 0xFA70_0001, VertexFormat::Float32);
/// The position and the height that a vertex morphs from.
pub(super) const COARSE: MeshVertexAttribute =
    MeshVertexAttribute::new("Fathom_Coarse", 0xFA70_0002, VertexFormat::Float32x4);

pub(super) fn plugin(app: &mut App) {
    embedded_asset!(app, "shaders/vertex.wgsl");
    embedded_asset!(app, "shaders/fragment.wgsl");
}

/// Mirrors `Tile` in `tile.wgsl`, which explains the fields.
#[derive(Clone, Debug, Default, ShaderType)]
pub(super) struct TileUniform {
    pub origin: IVec3,
    pub level: u32,
    pub quadrant: Vec2,
    pub base_heights_m: Vec2,
    pub textures: u32,
}

/// A tile has it as a component too, from which whatever material it wears is made.
#[derive(Asset, AsBindGroup, Component, Clone, Debug, Default, TypePath)]
pub(super) struct TileExtension {
    #[storage(100, read_only)]
    pub globals: Handle<ShaderBuffer>,
    #[uniform(101)]
    pub tile: TileUniform,
    #[sampler(102)]
    #[texture(103)]
    pub relief: Handle<Image>,
    #[texture(104)]
    pub parent_relief: Handle<Image>,
    #[texture(105)]
    pub land_colors: Option<Handle<Image>>,
    #[texture(106)]
    pub parent_land_colors: Option<Handle<Image>>,
    #[texture(107)]
    pub imagery: Option<Handle<Image>>,
    #[texture(108)]
    pub parent_imagery: Option<Handle<Image>>,
}

impl TileExtension {
    pub fn material(&self) -> TileMaterial {
        let base = StandardMaterial {
            reflectance: 0.1,
            opaque_render_method: OpaqueRendererMethod::Forward,
            ..default()
        };
        TileMaterial { base, extension: self.clone() }
    }
}

const VERTEX_SHADER: &str = "embedded://bevy_fathom/render/shaders/vertex.wgsl";

impl MaterialExtension for TileExtension {
    fn vertex_shader() -> ShaderRef {
        VERTEX_SHADER.into()
    }

    fn prepass_vertex_shader() -> ShaderRef {
        VERTEX_SHADER.into()
    }

    fn fragment_shader() -> ShaderRef {
        "embedded://bevy_fathom/render/shaders/fragment.wgsl".into()
    }

    fn specialize(
        _: &MaterialExtensionPipeline,
        descriptor: &mut RenderPipelineDescriptor,
        layout: &MeshVertexBufferLayoutRef,
        _: MaterialExtensionKey<Self>,
    ) -> Result<(), SpecializedMeshPipelineError> {
        descriptor.vertex.buffers = vec![layout.0.get_layout(&[
            Mesh::ATTRIBUTE_POSITION.at_shader_location(0),
            Mesh::ATTRIBUTE_NORMAL.at_shader_location(1),
            Mesh::ATTRIBUTE_UV_0.at_shader_location(2),
            HEIGHT.at_shader_location(3),
            COARSE.at_shader_location(4),
        ])?];
        // The vertex shader fills the second UV, for the wireframe, though the mesh has none.
        let fragment_defs = descriptor.fragment.as_mut().map(|fragment| &mut fragment.shader_defs);
        for defs in fragment_defs.into_iter().chain([&mut descriptor.vertex.shader_defs]) {
            defs.push("VERTEX_UVS_B".into());
        }
        Ok(())
    }
}
