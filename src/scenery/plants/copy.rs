//! Copies a game's own model out of its entities.

use std::sync::Arc;

use bevy::{
    ecs::system::SystemParam,
    math::Affine3A,
    mesh::{PrimitiveTopology, VertexAttributeValues},
    prelude::*,
};
use bevy_fathom_landscape::{
    Picture,
    plants::{Model, Part, Vertex},
};

use crate::scenery::pictures::{Original, Originals};

type Node<'a> = (
    Option<&'a Transform>,
    Option<(&'a Mesh3d, &'a MeshMaterial3d<StandardMaterial>)>,
    Option<&'a Children>,
);

/// Reads the entities that rules name.
#[derive(SystemParam)]
pub(super) struct Templates<'w, 's> {
    pub originals: Originals<'w>,
    pub meshes: ResMut<'w, Assets<Mesh>>,
    materials: Res<'w, Assets<StandardMaterial>>,
    nodes: Query<'w, 's, Node<'static>>,
}

/// A model's meshes, for another thread.
pub(super) struct Copied(Vec<CopiedPart>);

struct CopiedPart {
    mesh: Mesh,
    placed: Affine3A,
    color: LinearRgba,
    texture: Option<Original>,
    is_opaque: bool,
}

impl Templates<'_, '_> {
    /// `None` while the entity has no mesh, or some asset is still to come.
    pub fn copy(&self, root: Entity) -> Option<Copied> {
        let (mut parts, mut open) = (Vec::new(), vec![(root, None)]);
        while let Some((entity, parent)) = open.pop() {
            let (transform, drawn, children) = self.nodes.get(entity).ok()?;
            let own = transform.copied().unwrap_or_default();
            let placed = parent
                .map_or(own.with_translation(Vec3::ZERO).compute_affine(), |parent: Affine3A| {
                    parent * own.compute_affine()
                });
            open.extend(children.into_iter().flatten().map(|&child| (child, Some(placed))));
            let Some((mesh, material)) = drawn else { continue };
            let (mesh, material) = (self.meshes.get(mesh)?, self.materials.get(material)?);
            if material
                .base_color_texture
                .as_ref()
                .is_some_and(|image| self.originals.is_loading(image))
            {
                return None;
            }
            parts.push((mesh, placed, material));
        }
        let copied = parts.iter().map(|&(mesh, placed, material)| CopiedPart {
            mesh: mesh.clone(),
            placed,
            color: material.base_color.into(),
            texture: material.base_color_texture.as_ref().map(|image| self.originals.copy(image)),
            is_opaque: material.alpha_mode == AlphaMode::Opaque,
        });
        (!parts.is_empty()).then(|| Copied(copied.collect()))
    }
}

impl Copied {
    pub fn into_model(self) -> Result<Model, String> {
        Ok(Model::with_own_parts(
            self.0.into_iter().map(CopiedPart::into_part).collect::<Result<_, _>>()?,
        ))
    }
}

impl CopiedPart {
    fn into_part(self) -> Result<Part, String> {
        use VertexAttributeValues::{Float32x2, Float32x4};

        let Self { mesh, placed, color, texture, is_opaque } = self;
        let vectors = |attribute| {
            mesh.try_attribute(attribute).ok().and_then(VertexAttributeValues::as_float3)
        };
        let positions = vectors(Mesh::ATTRIBUTE_POSITION)
            .filter(|positions| {
                mesh.primitive_topology() == PrimitiveTopology::TriangleList
                    && positions.iter().all(|&it| placed.transform_point3(it.into()).is_finite())
            })
            .ok_or("a mesh is not a list of finite triangles that is kept in the main world")?;
        let normals = vectors(Mesh::ATTRIBUTE_NORMAL).unwrap_or_default();
        let uvs = if let Ok(Float32x2(uvs)) = mesh.try_attribute(Mesh::ATTRIBUTE_UV_0) {
            &uvs[..]
        } else {
            &[]
        };
        let colors = if let Ok(Float32x4(colors)) = mesh.try_attribute(Mesh::ATTRIBUTE_COLOR) {
            &colors[..]
        } else {
            &[]
        };
        let indices: Vec<_> = match mesh.indices() {
            Some(indices) => indices.iter().map(|index| index as u32).collect(),
            None => (0..positions.len() as u32).collect(),
        };
        if indices.len() < 3 || indices.iter().any(|&index| index as usize >= positions.len()) {
            return Err("a mesh has no triangle, or an index with no vertex".into());
        }

        let mut picture = match texture {
            Some(texture) => {
                let side = texture.side();
                texture.read(side, true)?
            }
            None => Picture::filled(UVec2::ONE, Vec4::ONE),
        };
        for texel in &mut picture.texels {
            *texel = (*texel * color.to_vec4()).with_w(if is_opaque { 1.0 } else { texel.w });
        }
        let turn = placed.matrix3.inverse().transpose();
        let vertices = positions.iter().enumerate().map(|(n, &position)| Vertex {
            position: placed.transform_point3(position.into()),
            normal: normals
                .get(n)
                .map_or(Vec3::Y, |&normal| (turn * Vec3::from(normal)).normalize_or(Vec3::Y)),
            uv: uvs.get(n).copied().unwrap_or_default().into(),
            color: Vec4::from(colors.get(n).copied().unwrap_or([1.0; 4]))
                .with_w(f32::from(!is_opaque)),
        });
        let whole = indices.len() / 3 * 3;
        Ok(Part {
            vertices: vertices.collect(),
            indices: indices[..whole].to_vec(),
            picture: Arc::new(picture),
        })
    }
}
