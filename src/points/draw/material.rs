//! A batch on the GPU: a buffer of its dots, and a shared mesh with a triangle for each.

use bevy::{
    asset::{RenderAssetUsages, embedded_asset},
    camera::{primitives::Aabb, visibility::NoAutoAabb},
    ecs::system::SystemParam,
    mesh::PrimitiveTopology,
    platform::collections::HashMap,
    prelude::*,
    render::{render_resource::AsBindGroup, storage::ShaderBuffer},
    shader::ShaderRef,
};

use super::batch::Batch;
use crate::terrain::{GeoPose, TerrainFrame};

const SHADER: &str = "embedded://bevy_fathom/points/draw/points.wgsl";

pub(super) fn plugin(app: &mut App) {
    embedded_asset!(app, "points.wgsl");
    app.add_plugins(MaterialPlugin::<PointMaterial>::default());
}

#[derive(Asset, AsBindGroup, Clone, TypePath)]
pub(super) struct PointMaterial {
    #[storage(0, read_only)]
    dots: Handle<ShaderBuffer>,
    /// The distance between the dots, and their count.
    #[uniform(1)]
    batch: Vec2,
}

impl Material for PointMaterial {
    fn vertex_shader() -> ShaderRef {
        SHADER.into()
    }

    fn fragment_shader() -> ShaderRef {
        SHADER.into()
    }

    fn enable_prepass() -> bool {
        false
    }

    fn enable_shadows() -> bool {
        false
    }
}

#[derive(SystemParam)]
pub(super) struct Stores<'w, 's> {
    meshes: ResMut<'w, Assets<Mesh>>,
    buffers: ResMut<'w, Assets<ShaderBuffer>>,
    materials: ResMut<'w, Assets<PointMaterial>>,
    /// By how many dots they have room for.
    shared: Local<'s, HashMap<usize, Handle<Mesh>>>,
}

/// Each vertex has its corner of a triangle around the unit circle, and its dot's index.
fn triangles(count: usize) -> Mesh {
    let corners = [[-1.733, -1.0], [1.733, -1.0], [0.0, 2.0]];
    let vertices: Vec<_> =
        (0..count).flat_map(|n| corners.map(|[x, y]| [x, y, n as f32])).collect();
    Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::RENDER_WORLD)
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, vertices)
}

impl Stores<'_, '_> {
    /// It is placed at once, since poses have been applied for this frame.
    pub fn add(&mut self, batch: Batch, frame: &TerrainFrame) -> impl Bundle + use<> {
        let Batch { anchor, mut dots, bounds: [min, max], spacing_m, .. } = batch;
        let count = dots.len();
        // A buffer cannot be empty.
        dots.resize(count.max(1), [0; 4]);
        let room = dots.len().next_multiple_of((count.next_power_of_two() / 8).max(256));
        let mesh = self.shared.entry(room).or_insert_with(|| self.meshes.add(triangles(room)));
        let dots = ShaderBuffer::new(bytemuck::cast_slice(&dots), RenderAssetUsages::RENDER_WORLD);
        let dots = self.buffers.add(dots);
        let material =
            self.materials.add(PointMaterial { dots, batch: Vec2::new(spacing_m, count as f32) });
        let pose = GeoPose::at(anchor);
        let body = pose.as_drawn(frame.exaggeration(), false).to_body(frame.shape());
        let transform =
            Transform::from_matrix((frame.world_from_body() * body).as_affine3().into());
        let bounds = (Aabb::from_min_max(min - spacing_m, max + spacing_m), NoAutoAabb);
        (Mesh3d(mesh.clone()), MeshMaterial3d(material), pose, transform, bounds)
    }
}
