//! A tile's material: a `StandardMaterial` with our morphing, slopes and colours.

use bevy::{
    asset::embedded_asset,
    material::OpaqueRendererMethod,
    mesh::{MeshVertexAttribute, MeshVertexBufferLayoutRef, VertexFormat},
    pbr::{ExtendedMaterial, MaterialExtension, MaterialExtensionKey, MaterialExtensionPipeline},
    prelude::*,
    render::{
        render_resource::{AsBindGroup, RenderPipelineDescriptor, SpecializedMeshPipelineError},
        storage::ShaderBuffer,
    },
    shader::ShaderRef,
};

use super::{globals::GlobalsBuffer, pages::Page};
use crate::tree::TileId;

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

/// What the shaders know of one tile. `tile.wgsl` explains the fields.
pub(super) struct Record {
    pub id: TileId,
    pub origin: IVec3,
    pub morphs: [u8; 4],
    pub base_heights_m: [f32; 2],
    pub parent_layer: u32,
}

impl Record {
    pub const BYTES: usize = 32;

    pub fn bytes(&self) -> [u8; Self::BYTES] {
        let ([x, y, z], quadrant) = (self.origin.as_uvec3().to_array(), self.id.quadrant());
        let [own_m, parent_m] = self.base_heights_m.map(f32::to_bits);
        let address = u32::from(self.id.level()) << 2 | quadrant.y << 1 | quadrant.x;
        let morphs = u32::from_le_bytes(self.morphs);
        bytemuck::cast([x, y, z, morphs, own_m, parent_m, self.parent_layer, address])
    }
}

/// A tile's page and its parent's. A tile has it as a component too, from which whatever material it
/// wears is made.
#[derive(Asset, AsBindGroup, Component, Clone, Debug, Default, TypePath)]
pub(super) struct TileExtension {
    #[storage(100, read_only)]
    globals: Handle<ShaderBuffer>,
    #[storage(101, read_only)]
    records: Handle<ShaderBuffer>,
    #[sampler(102)]
    #[texture(103, dimension = "2d_array")]
    relief: Option<Handle<Image>>,
    #[texture(104, dimension = "2d_array")]
    parent_relief: Option<Handle<Image>>,
    #[texture(105, dimension = "2d_array")]
    land_colors: Option<Handle<Image>>,
    #[texture(106, dimension = "2d_array")]
    parent_land_colors: Option<Handle<Image>>,
    #[texture(107, dimension = "2d_array")]
    imagery: Option<Handle<Image>>,
    #[texture(108, dimension = "2d_array")]
    parent_imagery: Option<Handle<Image>>,
}

/// Equal for tiles that can wear one material.
pub(super) type MaterialKey = [Option<AssetId<Image>>; 2];

impl TileExtension {
    pub fn new(globals: &GlobalsBuffer, own: &Page, parent: &Page) -> Self {
        let [relief, land_colors, imagery] = own.arrays.clone();
        let [parent_relief, parent_land_colors, parent_imagery] = parent.arrays.clone();
        Self {
            globals: globals.handle.clone(),
            records: own.records.clone(),
            relief,
            parent_relief,
            land_colors,
            parent_land_colors,
            imagery,
            parent_imagery,
        }
    }

    pub fn key(&self) -> MaterialKey {
        [&self.relief, &self.parent_relief].map(|array| array.as_ref().map(Handle::id))
    }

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
