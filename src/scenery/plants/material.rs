//! The material of a batch.

use bevy::{
    asset::embedded_asset,
    mesh::MeshVertexBufferLayoutRef,
    pbr::{MaterialPipeline, MaterialPipelineKey, MeshPipelineKey},
    prelude::*,
    render::{
        render_resource::{
            AsBindGroup, RenderPipelineDescriptor, ShaderType, SpecializedMeshPipelineError,
        },
        storage::ShaderBuffer,
    },
    shader::{ShaderDefVal, ShaderRef},
};

pub(super) fn plugin(app: &mut App) {
    embedded_asset!(app, "plant.wgsl");
    app.add_plugins(MaterialPlugin::<PlantMaterial>::default());
}

/// Mirrors `Kind` in `plant.wgsl`, which explains the fields.
#[derive(Clone, Copy, Default, ShaderType)]
pub(super) struct Kind {
    pub mean: Vec3,
    pub tint: f32,
    pub band_m: Vec2,
    pub scales: Vec2,
    pub heights_m: Vec2,
    pub radius_m: f32,
    pub range_m: f32,
    pub lean: f32,
    pub sway: f32,
    pub wind: f32,
    pub is_impostor: u32,
    pub is_mineral: u32,
}

#[derive(Asset, AsBindGroup, Clone, TypePath)]
pub(super) struct PlantMaterial {
    #[storage(100, read_only)]
    pub globals: Handle<ShaderBuffer>,
    #[storage(101, read_only, visibility(vertex))]
    pub pool: Handle<ShaderBuffer>,
    #[uniform(102)]
    pub kind: Kind,
    #[texture(103)]
    #[sampler(104)]
    pub picture: Handle<Image>,
}

const SHADER: &str = "embedded://bevy_fathom/scenery/plants/plant.wgsl";

impl Material for PlantMaterial {
    fn vertex_shader() -> ShaderRef {
        SHADER.into()
    }

    fn fragment_shader() -> ShaderRef {
        SHADER.into()
    }

    fn prepass_vertex_shader() -> ShaderRef {
        SHADER.into()
    }

    fn prepass_fragment_shader() -> ShaderRef {
        SHADER.into()
    }

    fn alpha_mode(&self) -> AlphaMode {
        AlphaMode::Mask(0.5)
    }

    fn specialize(
        _: &MaterialPipeline,
        descriptor: &mut RenderPipelineDescriptor,
        layout: &MeshVertexBufferLayoutRef,
        key: MaterialPipelineKey<Self>,
    ) -> Result<(), SpecializedMeshPipelineError> {
        descriptor.vertex.buffers = vec![layout.0.get_layout(&[
            Mesh::ATTRIBUTE_POSITION.at_shader_location(0),
            Mesh::ATTRIBUTE_NORMAL.at_shader_location(1),
            Mesh::ATTRIBUTE_UV_0.at_shader_location(2),
            Mesh::ATTRIBUTE_UV_1.at_shader_location(3),
            Mesh::ATTRIBUTE_COLOR.at_shader_location(4),
        ])?];
        descriptor.primitive.cull_mode = None;
        // A prepass writes whole pixels, which partial coverage would then leave unpainted.
        let is_smooth = descriptor.multisample.count > 1
            && !key
                .mesh_key
                .intersects(MeshPipelineKey::ALL_PREPASS_BITS - MeshPipelineKey::MAY_DISCARD);
        if let Some(fragment) = descriptor.fragment.as_mut().filter(|_| is_smooth) {
            let samples = ShaderDefVal::UInt("SAMPLES".into(), descriptor.multisample.count);
            fragment.shader_defs.extend(["SMOOTH_EDGES".into(), samples]);
        }
        Ok(())
    }
}
