//! Stanford PLY.

use bevy::{
    color::{ColorToComponents, LinearRgba, Srgba},
    math::{Vec2, Vec3},
};
use ply_rs_bw::{
    parser::Parser,
    ply::{Property, PropertyAccess, PropertyAccessResult},
};

use crate::{
    files::decode_text,
    model::{Builder, Model, ModelError, ModelMaterial, Result, Wedge, data::too_large},
};

const NAMES: [&[&str]; 12] = [
    &["x"],
    &["y"],
    &["z"],
    &["nx"],
    &["ny"],
    &["nz"],
    &["s", "u", "texture_u"],
    &["t", "v", "texture_v"],
    &["red", "diffuse_red"],
    &["green", "diffuse_green"],
    &["blue", "diffuse_blue"],
    &["alpha"],
];

/// A vertex or a face.
struct Element {
    numbers: [f32; 12],
    indices: Vec<u32>,
    /// Two for each corner, as MeshLab writes them.
    uvs: Vec<f32>,
}

impl PropertyAccess for Element {
    fn new() -> Self {
        Self {
            numbers: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0],
            indices: Vec::new(),
            uvs: Vec::new(),
        }
    }

    fn set_property(&mut self, name: &str, property: Property) -> PropertyAccessResult {
        match (NAMES.iter().position(|names| names.contains(&name)), property) {
            (Some(n @ 8..), Property::UChar(shade)) => self.numbers[n] = f32::from(shade) / 255.0,
            (Some(n), number) => self.numbers[n] = number.to_f32_lossy().unwrap_or(f32::NAN),
            (_, Property::ListFloat(uvs)) if name == "texcoord" => self.uvs = uvs,
            (_, list) if name.starts_with("vertex_ind") => {
                self.indices = list.to_u32_list().unwrap_or(vec![u32::MAX; 3])
            }
            _ => {}
        }
        PropertyAccessResult::Set
    }
}

impl Element {
    fn color(&self) -> [f32; 4] {
        match &self.numbers[8..] {
            [1.0, 1.0, 1.0, alpha] => [1.0, 1.0, 1.0, *alpha],
            own => LinearRgba::from(Srgba::new(own[0], own[1], own[2], own[3])).to_f32_array(),
        }
    }
}

pub(super) fn read(bytes: &[u8], builder: &mut Builder) -> Result<()> {
    let invalid = |error| ModelError::invalid(format!("it is not valid PLY: {error}"));
    let is_text = decode_text(&bytes[..bytes.len().min(64)]).contains("format ascii");
    let text = is_text.then(|| decode_text(bytes));
    let mut bytes = text.as_ref().map_or(bytes, |text| text.trim_start().as_bytes());
    let parser = Parser::<Element>::new();
    let header = parser.read_ply_header(&mut { bytes }).map_err(invalid)?;
    match header.elements.values().map(|element| element.count).max() {
        Some(count) if count > Model::MOST_TRIANGLES => return Err(too_large()),
        Some(count) if count > bytes.len() => {
            return Err(ModelError::invalid("the file is truncated"));
        }
        _ => {}
    }
    let ply = parser.read_ply(&mut bytes).map_err(invalid)?;
    let [vertices, faces] =
        ["vertex", "face"].map(|name| ply.payload.get(name).map_or(&[][..], Vec::as_slice));
    builder.add_positions(vertices.iter().map(|vertex| Vec3::from_slice(&vertex.numbers)));
    if vertices.iter().chain(faces).any(|element| element.numbers[8..] != [1.0; 4]) {
        builder.add_material(ModelMaterial { color: [1.0; 4], ..ModelMaterial::default() });
    }
    let blank = Element::new();
    for face in faces {
        let corner = |(n, &index): (usize, &u32)| {
            let vertex = vertices.get(index as usize).unwrap_or(&blank);
            let [u, v] = face
                .uvs
                .as_chunks()
                .0
                .get(n)
                .copied()
                .unwrap_or([vertex.numbers[6], vertex.numbers[7]]);
            let color = if face.numbers[8..] == [1.0; 4] { vertex.color() } else { face.color() };
            (
                index,
                Wedge::new(Vec3::from_slice(&vertex.numbers[3..]), Vec2::new(u, 1.0 - v), color),
            )
        };
        builder.add_polygon(&face.indices.iter().enumerate().map(corner).collect::<Vec<_>>(), 0)?;
    }
    if let Some(name) =
        ply.header.comments.iter().find_map(|comment| comment.strip_prefix("TextureFile "))
    {
        builder.note(format!("the texture {name:.200} is left out: PLY has no materials"));
    }
    Ok(())
}
