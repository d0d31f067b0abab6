//! The few meshes that all tiles share. They say only where on the lattice each vertex is.

use bevy::{
    asset::RenderAssetUsages,
    mesh::{Indices, PrimitiveTopology},
    platform::collections::HashMap,
    prelude::*,
};
use bevy_fathom_core::tree::{CELLS, Stride};

use super::device::DeviceReplaced;

/// The regular grids that all tiles share.
#[derive(Resource)]
pub(super) struct TileMeshes {
    by_stride: [Handle<Mesh>; Stride::ALL.len()],
    /// Has the others' vertex layout, and covers no pixel.
    pub degenerate: Handle<Mesh>,
}

impl TileMeshes {
    pub fn get(&self, stride: Stride) -> Mesh3d {
        Mesh3d(self.by_stride[stride.index()].clone())
    }
}

impl FromWorld for TileMeshes {
    fn from_world(world: &mut World) -> Self {
        let mut meshes = world.resource_mut::<Assets<Mesh>>();
        let by_stride = Stride::ALL.map(|stride| {
            let mut corners = Vec::with_capacity(3 * stride.triangle_count());
            // Narrow strips keep a GPU's cache of vertices warm.
            for x in (0..CELLS).step_by(STRIP_CELLS as usize) {
                let strip = [UVec2::new(x, 0), UVec2::new(x + STRIP_CELLS, CELLS)];
                stride.triangles(strip, &mut |triangle| corners.extend(triangle));
            }
            meshes.add(mesh(&corners))
        });
        Self { by_stride, degenerate: meshes.add(mesh(&[UVec2::ZERO; 3])) }
    }
}

/// A multiple of every stride.
const STRIP_CELLS: u32 = 16;

pub(super) fn plugin(app: &mut App) {
    app.init_resource::<TileMeshes>().add_observer(
        |_: On<DeviceReplaced>, mut commands: Commands| {
            commands.remove_resource::<TileMeshes>();
            commands.init_resource::<TileMeshes>();
        },
    );
}

/// The vertex shader reads only the UVs. Bevy asks for the other two attributes.
fn mesh(corners: &[UVec2]) -> Mesh {
    let (mut uvs, mut known) = (Vec::new(), HashMap::new());
    let indices = corners.iter().map(|&corner| {
        *known.entry(corner).or_insert_with(|| {
            uvs.push(corner.as_vec2() / CELLS as f32);
            uvs.len() as u16 - 1
        })
    });
    Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::RENDER_WORLD)
        .with_inserted_indices(Indices::U16(indices.collect()))
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, vec![Vec3::ZERO; uvs.len()])
        .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, vec![Vec3::Y; uvs.len()])
        .with_inserted_attribute(Mesh::ATTRIBUTE_UV_0, uvs)
}
