//! To and from Bevy's meshes.

use bevy_asset::RenderAssetUsages;
use bevy_math::{Vec2, Vec3, Vec4};
use bevy_mesh::{Indices, Mesh, PrimitiveTopology, VertexAttributeValues};
use bevy_platform::collections::HashMap;

use super::{Builder, Face, Model, ModelError, Result, Wedge, fans::Fans};

/// A corner with no normal is smoothed with the triangles that are within this cosine of its own.
const CREASE: f32 = 0.77;
/// No more of the triangles around a vertex are looked at for its normal.
const MAX_SMOOTHED: usize = 64;

impl Model {
    /// Takes a triangle list's positions, normals, first texture coordinates and colours.
    pub fn from_mesh(mesh: &Mesh) -> Result<Self> {
        use VertexAttributeValues::*;

        let attribute = |id| mesh.try_attribute(id).ok();
        let (Some(Float32x3(positions)), PrimitiveTopology::TriangleList) =
            (attribute(Mesh::ATTRIBUTE_POSITION), mesh.primitive_topology())
        else {
            return Err(ModelError::invalid("the mesh is not a list of triangles with positions"));
        };
        let normals = if let Some(Float32x3(normals)) = attribute(Mesh::ATTRIBUTE_NORMAL) {
            &normals[..]
        } else {
            &[]
        };
        let uvs =
            if let Some(Float32x2(uvs)) = attribute(Mesh::ATTRIBUTE_UV_0) { &uvs[..] } else { &[] };
        let colors = if let Some(Float32x4(colors)) = attribute(Mesh::ATTRIBUTE_COLOR) {
            &colors[..]
        } else {
            &[]
        };
        let indices: Vec<usize> = mesh
            .indices()
            .map_or_else(|| (0..positions.len()).collect(), |indices| indices.iter().collect());

        let mut builder = Builder::default();
        builder.add_positions(positions.iter().copied().map(Vec3::from));
        for triangle in indices.as_chunks().0 {
            builder.add_triangle(
                triangle.map(|n| (n as u32, Wedge::of(n, normals, uvs, colors))),
                0,
            )?;
        }
        builder.finish()
    }

    /// A mesh for each material that is in use, with that material's index. Missing normals are
    /// worked out.
    pub fn to_meshes(&self) -> Vec<(Mesh, usize)> {
        let mut faces: Vec<&Face> = self.faces.iter().collect();
        faces.sort_by_key(|face| face.material);
        let fans = Fans::new(self.positions.len(), &self.faces);
        let crosses: Vec<Vec3> =
            self.faces.iter().map(|face| face.cross(&self.positions)).collect();
        let smooth = |vertex: u32, flat: Vec3| {
            let around = fans
                .of(vertex)
                .iter()
                .take(MAX_SMOOTHED)
                .map(|&[.., corner]| crosses[corner as usize / 3]);
            around
                .filter(|cross| cross.dot(flat) > CREASE * cross.length())
                .sum::<Vec3>()
                .normalize_or(flat)
        };
        let parts = faces.chunk_by(|a, b| a.material == b.material);
        parts.map(|faces| (self.mesh_of(faces, smooth), faces[0].material as usize)).collect()
    }

    fn mesh_of(&self, faces: &[&Face], smooth: impl Fn(u32, Vec3) -> Vec3) -> Mesh {
        let (mut numbers, mut corners, mut indices) = (HashMap::new(), Vec::new(), Vec::new());
        for face in faces {
            let flat = face.cross(&self.positions).normalize_or(Vec3::Y);
            for (n, mut corner) in self.corners(face).into_iter().enumerate() {
                corner.normal =
                    corner.normal.try_normalize().unwrap_or_else(|| smooth(face.vertices[n], flat));
                let key =
                    (face.vertices[n], face.wedges[n], corner.normal.to_array().map(f32::to_bits));
                indices.push(*numbers.entry(key).or_insert_with(|| {
                    corners.push(corner);
                    corners.len() as u32 - 1
                }));
            }
        }
        let mesh = Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::default())
            .with_inserted_attribute(
                Mesh::ATTRIBUTE_POSITION,
                corners.iter().map(|c| c.position).collect::<Vec<Vec3>>(),
            )
            .with_inserted_attribute(
                Mesh::ATTRIBUTE_NORMAL,
                corners.iter().map(|c| c.normal).collect::<Vec<Vec3>>(),
            )
            .with_inserted_attribute(
                Mesh::ATTRIBUTE_UV_0,
                corners.iter().map(|c| c.uv).collect::<Vec<Vec2>>(),
            )
            .with_inserted_indices(Indices::U32(indices));
        match corners.iter().all(|corner| corner.color == Vec4::ONE) {
            true => mesh,
            false => mesh.with_inserted_attribute(
                Mesh::ATTRIBUTE_COLOR,
                corners.iter().map(|c| c.color).collect::<Vec<Vec4>>(),
            ),
        }
    }
}
