//! Stanford PLY.

use bevy_color::{ColorToComponents, LinearRgba, Srgba};
use bevy_fathom_core::files::decode_text;
use bevy_math::{DVec3, Vec2, Vec3};
use ply_rs_bw::{
    parser::Parser,
    ply::{Property, PropertyAccess, PropertyAccessResult},
};

use crate::{Builder, Model, ModelError, ModelMaterial, Result, Wedge, data::too_large};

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
    position: DVec3,
    /// In the order of [`NAMES`].
    numbers: [f32; 12],
    indices: Vec<u32>,
    /// Two for each corner, as MeshLab writes them.
    uvs: Vec<f32>,
}

impl PropertyAccess for Element {
    fn new() -> Self {
        Self {
            position: DVec3::ZERO,
            numbers: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0],
            indices: Vec::new(),
            uvs: Vec::new(),
        }
    }

    fn set_property(&mut self, name: &str, property: Property) -> PropertyAccessResult {
        match (NAMES.iter().position(|names| names.contains(&name)), property) {
            (Some(axis @ ..3), Property::Double(number)) => self.position[axis] = number,
            (Some(axis @ ..3), number) => {
                self.position[axis] = number.to_f32_lossy().map_or(f64::NAN, f64::from)
            }
            (Some(n @ 8..), Property::UChar(shade)) => self.numbers[n] = f32::from(shade) / 255.0,
            (Some(n @ 8..), Property::UShort(shade)) => {
                self.numbers[n] = f32::from(shade) / 65_535.0
            }
            (Some(n @ 8..), Property::Int(shade)) => self.numbers[n] = shade as f32 / 255.0,
            (Some(n @ 8..), Property::UInt(shade)) => self.numbers[n] = shade as f32 / 255.0,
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

/// In the narrow form that the parser takes.
fn tidied(bytes: &[u8]) -> Vec<u8> {
    let lines = |text: &str| -> String {
        let lines = text.split(['\r', '\n']).map(str::trim).filter(|line| !line.is_empty());
        lines.flat_map(|line| [tidied_line(line), "\n".into()]).collect()
    };
    let marker = b"end_header";
    match bytes
        .windows(marker.len())
        .position(|word| word == marker)
        .map(|at| bytes.split_at(at + marker.len()))
    {
        Some((header, rest)) if decode_text(header).contains("format binary") => {
            let body = rest.strip_prefix(b"\r\n").or(rest.get(1..)).unwrap_or_default();
            [lines(&decode_text(header)).as_bytes(), body].concat()
        }
        // Text may have more digits than the type that its header states.
        _ => ["x", "y", "z"]
            .iter()
            .fold(lines(&decode_text(bytes)), |text, axis| {
                text.replacen(
                    &format!("property float {axis}\n"),
                    &format!("property double {axis}\n"),
                    1,
                )
            })
            .into_bytes(),
    }
}

fn tidied_line(line: &str) -> String {
    let is_property = line.starts_with("property");
    let word = |word: &str| match word.parse::<f64>() {
        _ if is_property => word.replace(|c: char| !c.is_ascii_alphanumeric(), "_"),
        // Too large for any `f32`, so that a position is refused and another property is not.
        Ok(number) if !number.is_finite() => "1e99".into(),
        Ok(number) if !line.starts_with("format") => number.to_string(),
        _ => word.into(),
    };
    line.split_whitespace().map(word).collect::<Vec<_>>().join(" ")
}

pub(super) fn read(bytes: &[u8], builder: &mut Builder) -> Result<()> {
    let invalid = |said: String| {
        let cause: Vec<_> =
            said.lines().take(2).map(|line| format!("{:.120}", line.trim())).collect();
        ModelError::invalid(format!("it is not valid PLY: {}", cause.join(" ")))
    };
    let tidied = tidied(bytes);
    let mut bytes = &*tidied;
    let parser = Parser::<Element>::new();
    let header =
        parser.read_ply_header(&mut { bytes }).map_err(|error| invalid(error.to_string()))?;
    let counts = header.elements.values().map(|element| element.count);
    let total = counts.clone().fold(0, usize::saturating_add);
    // Vertices, faces and edges.
    if counts.max() > Some(Model::MAX_TRIANGLES) || total > 3 * Model::MAX_TRIANGLES {
        return Err(too_large());
    } else if total > bytes.len() {
        return Err(ModelError::invalid("the file is truncated"));
    }
    let ply = parser.read_ply(&mut bytes).map_err(|error| invalid(error.to_string()))?;
    let [vertices, faces] =
        ["vertex", "face"].map(|name| ply.payload.get(name).map_or(&[][..], Vec::as_slice));
    let positions = vertices.iter().map(|vertex| vertex.position);
    let origin = builder.choose_origin(positions.clone());
    builder.add_positions(positions.map(|at| (at - origin).as_vec3()));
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
