//! The mesh of a batch: many copies of one part of a model, in narrow vertex formats.

use bevy::{
    asset::RenderAssetUsages,
    mesh::{
        Indices, MeshVertexAttribute, PrimitiveTopology,
        VertexAttributeValues::{Float16x4, Float32x2, Float32x3, Snorm8x4, Uint16x2},
        VertexFormat,
    },
    prelude::*,
};
use bevy_fathom_landscape::plants::{Part, Vertex};
use half::f16;

/// The second UV holds the number of each vertex's copy.
pub(super) fn copies_of(part: &Part, copies: usize) -> Mesh {
    fn each<T: Copy>(part: &Part, copies: usize, value: impl Fn(&Vertex) -> T) -> Vec<T> {
        part.vertices.iter().map(value).collect::<Vec<_>>().repeat(copies)
    }
    let count = part.vertices.len();
    let normal = |it: &Vertex| (it.normal.normalize_or_zero() * 127.0).round().extend(0.0);
    let attributes = [
        (Mesh::ATTRIBUTE_POSITION, Float32x3(each(part, copies, |it| it.position.into()))),
        (
            Mesh::ATTRIBUTE_NORMAL,
            Snorm8x4(each(part, copies, |it| normal(it).to_array().map(|along| along as i8))),
        ),
        (Mesh::ATTRIBUTE_UV_0, Float32x2(each(part, copies, |it| it.uv.into()))),
        (
            Mesh::ATTRIBUTE_UV_1,
            Uint16x2((0..copies * count).map(|n| [(n / count) as u16, 0]).collect()),
        ),
        (
            Mesh::ATTRIBUTE_COLOR,
            Float16x4(each(part, copies, |it| it.color.to_array().map(f16::from_f32))),
        ),
    ];
    let mut mesh = Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::RENDER_WORLD);
    for (attribute, values) in attributes {
        let format = VertexFormat::from(&values);
        mesh.insert_attribute(MeshVertexAttribute { format, ..attribute }, values);
    }
    let indices = (0..copies)
        .flat_map(|copy| part.indices.iter().map(move |index| index + (copy * count) as u32));
    mesh.with_inserted_indices(match u16::try_from(copies * count) {
        Ok(_) => Indices::U16(indices.map(|index| index as u16).collect()),
        Err(_) => Indices::U32(indices.collect()),
    })
}
