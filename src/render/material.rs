//! A tile's material. It binds few textures, to leave room for a camera's effects and a game's own.

use std::sync::Arc;

use bevy::{
    asset::embedded_asset,
    mesh::MeshVertexBufferLayoutRef,
    pbr::{MaterialPipeline, MaterialPipelineKey},
    prelude::*,
    render::{
        render_resource::{
            AsBindGroup, Face, RenderPipelineDescriptor, SpecializedMeshPipelineError,
        },
        storage::ShaderBuffer,
    },
    shader::ShaderRef,
};

use super::{globals::GlobalsBuffer, pages::Lease};

pub(super) fn plugin(app: &mut App) {
    embedded_asset!(app, "shaders/vertex.wgsl");
    embedded_asset!(app, "shaders/fragment.wgsl");
    embedded_asset!(app, "shaders/prepass.wgsl");
}

/// On a tile: its layer of the texture arrays, and its parent's. `custom::apply` chooses its material
/// from them, for the default look too. A root stands in for its own parent.
#[derive(Component)]
pub(super) struct TileLayers {
    own: Arc<Lease>,
    parent: Arc<Lease>,
    key: MaterialKey,
}

/// Equal for tiles that can share a material: their pages, and whether they have holes.
pub(super) type MaterialKey = ([AssetId<Image>; 2], bool);

impl TileLayers {
    pub fn new(leases: [&Arc<Lease>; 2], has_holes: bool) -> Self {
        let [own, parent] = leases.map(Arc::clone);
        Self { own, parent, key: (leases.map(|lease| lease.page.outlines.id()), has_holes) }
    }

    pub fn key(&self) -> MaterialKey {
        self.key
    }
}

/// A tile's page and its parent's.
#[derive(Asset, AsBindGroup, Clone, Debug, TypePath)]
pub(super) struct TileMaterial {
    #[storage(100, read_only)]
    globals: Handle<ShaderBuffer>,
    #[storage(101, read_only)]
    records: Handle<ShaderBuffer>,
    #[sampler(102)]
    #[texture(103, dimension = "2d_array")]
    relief: Option<Handle<Image>>,
    #[texture(104, dimension = "2d_array")]
    parent_relief: Option<Handle<Image>>,
    #[texture(105, dimension = "2d_array", visibility(fragment))]
    land_colors: Option<Handle<Image>>,
    #[texture(106, dimension = "2d_array", visibility(fragment))]
    imagery: Option<Handle<Image>>,
    #[texture(107, dimension = "2d_array", visibility(fragment))]
    parent_colors: Option<Handle<Image>>,
    #[texture(108, dimension = "2d_array", filterable = false, visibility(vertex))]
    outlines: Handle<Image>,
    #[texture(109, dimension = "2d_array", filterable = false, visibility(vertex))]
    parent_outlines: Handle<Image>,
    /// A shader that may discard loses the early depth test, so only such tiles have one.
    has_holes: bool,
}

impl TileMaterial {
    pub fn new(globals: &GlobalsBuffer, TileLayers { own, parent, key }: &TileLayers) -> Self {
        let [relief, land_colors, imagery] = own.page.arrays.clone();
        let [parent_relief, parent_land_colors, parent_imagery] = parent.page.arrays.clone();
        Self {
            globals: globals.handle.clone(),
            records: own.page.records.clone(),
            relief,
            parent_relief,
            land_colors,
            imagery,
            parent_colors: parent_imagery.or(parent_land_colors),
            outlines: own.page.outlines.clone(),
            parent_outlines: parent.page.outlines.clone(),
            has_holes: key.1,
        }
    }
}

const VERTEX_SHADER: &str = "embedded://bevy_fathom/render/shaders/vertex.wgsl";

impl Material for TileMaterial {
    fn vertex_shader() -> ShaderRef {
        VERTEX_SHADER.into()
    }

    fn prepass_vertex_shader() -> ShaderRef {
        VERTEX_SHADER.into()
    }

    fn fragment_shader() -> ShaderRef {
        "embedded://bevy_fathom/render/shaders/fragment.wgsl".into()
    }

    fn prepass_fragment_shader() -> ShaderRef {
        "embedded://bevy_fathom/render/shaders/prepass.wgsl".into()
    }

    fn alpha_mode(&self) -> AlphaMode {
        if self.has_holes { AlphaMode::Mask(0.5) } else { AlphaMode::Opaque }
    }

    fn specialize(
        _: &MaterialPipeline,
        descriptor: &mut RenderPipelineDescriptor,
        layout: &MeshVertexBufferLayoutRef,
        _: MaterialPipelineKey<Self>,
    ) -> Result<(), SpecializedMeshPipelineError> {
        descriptor.vertex.buffers =
            vec![layout.0.get_layout(&[Mesh::ATTRIBUTE_UV_0.at_shader_location(0)])?];
        // As in the main pass, or the prepass would hide things behind an underside that is not drawn.
        descriptor.primitive.cull_mode = Some(Face::Back);
        // The vertex shader fills the second UV, for the wireframe, though the mesh has none.
        if let Some(fragment) = &mut descriptor.fragment {
            fragment.shader_defs.push("VERTEX_UVS_B".into());
        }
        Ok(())
    }
}
