//! STL. Its normals follow from its triangles, and are not kept.

use std::io::Cursor;

use bevy::math::Vec3;

use crate::{
    files::decode_text,
    model::{Builder, ModelError, Result, Wedge},
};

pub(super) fn read(bytes: &[u8], builder: &mut Builder) -> Result<()> {
    let text = decode_text(&bytes[..bytes.len().min(1_024)]);
    // Binary files often start with "solid" too, and text ones do not always name theirs.
    let mut plain = bytes.to_vec();
    if text.trim_start().starts_with("solid") && text.contains("facet") && text.contains("vertex") {
        plain = decode_text(bytes)
            .trim_start()
            .replacen("solid", "solid ", 1)
            .replace('\r', "\n")
            .into_bytes();
    } else if let Some(first) = plain.first_mut() {
        *first = 0;
    }
    let mesh = stl_io::read_stl(&mut Cursor::new(plain))
        .map_err(|error| ModelError::invalid(format!("it is not valid STL: {error}")))?;
    builder.add_positions(mesh.vertices.iter().map(|vertex| Vec3::from(vertex.0)));
    mesh.faces.iter().try_for_each(|face| {
        builder.add_triangle(face.vertices.map(|vertex| (vertex as u32, Wedge::PLAIN)), 0)
    })
}
