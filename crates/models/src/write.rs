//! Saving a model as OBJ.

use std::{fmt::Write, io, path::Path};

use bevy_color::{ColorToComponents, LinearRgba, Srgba};
use bevy_fathom_core::files::{replace, with_ending};
use bevy_math::{Vec2, Vec3, Vec4};

use super::{Corner, Model, ModelMaterial};

impl Model {
    /// Writes Wavefront OBJ, with enough digits to read back the same. Any materials go into an
    /// `.mtl` beside it, with their pictures of colour and of normals. OBJ has one colour for each
    /// vertex, and none of glTF's metals.
    pub fn save_obj(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let path = path.as_ref();
        let has_materials = self.materials != [ModelMaterial::default()];
        let mut text = String::new();
        if has_materials {
            let library = path.with_extension("mtl");
            replace(&library, self.library(path)?.as_bytes())?;
            _ = writeln!(text, "mtllib {}", name_of(&library));
        }
        self.write_obj(has_materials, &mut text).map_err(io::Error::other)?;
        replace(path, text.as_bytes())
    }

    fn write_obj(&self, has_materials: bool, text: &mut String) -> std::fmt::Result {
        let wedges: Vec<Corner> = self.wedges.iter().map(|wedge| wedge.at(Vec3::ZERO)).collect();
        let has_uvs = wedges.iter().any(|wedge| wedge.uv != Vec2::ZERO);
        let has_normals = wedges.iter().any(|wedge| wedge.normal != Vec3::ZERO);
        let mut colors = vec![
            Vec4::ONE;
            if wedges.iter().any(|wedge| wedge.color != Vec4::ONE) {
                self.positions.len()
            } else {
                0
            }
        ];
        for (vertex, wedge) in
            self.faces.iter().flat_map(|face| face.vertices.into_iter().zip(face.wedges))
        {
            colors
                .get_mut(vertex as usize)
                .into_iter()
                .for_each(|color| *color = wedges[wedge as usize].color);
        }
        for (n, position) in self.positions.iter().enumerate() {
            let [x, y, z] = [0, 1, 2].map(|axis| match self.origin[axis] {
                0.0 => position[axis].to_string(),
                origin => (origin + f64::from(position[axis])).to_string(),
            });
            match colors.get(n).map(|&color| Srgba::from(LinearRgba::from_vec4(color))) {
                Some(Srgba { red, green, blue, .. }) => {
                    writeln!(text, "v {x} {y} {z} {red} {green} {blue}")?
                }
                None => writeln!(text, "v {x} {y} {z}")?,
            }
        }
        for Corner { uv, normal, .. } in &wedges {
            if has_uvs {
                writeln!(text, "vt {} {}", uv.x, 1.0 - uv.y)?;
            }
            if has_normals {
                writeln!(text, "vn {} {} {}", normal.x, normal.y, normal.z)?;
            }
        }
        let mut faces: Vec<_> = self.faces.iter().collect();
        faces.sort_by_key(|face| face.material);
        for faces in faces.chunk_by(|a, b| a.material == b.material) {
            if has_materials {
                writeln!(text, "usemtl {}", self.material_name(faces[0].material as usize))?;
            }
            for face in faces {
                text.push('f');
                for (vertex, wedge) in
                    face.vertices.map(|n| n + 1).into_iter().zip(face.wedges.map(|n| n + 1))
                {
                    match (has_uvs, has_normals) {
                        (true, true) => write!(text, " {vertex}/{wedge}/{wedge}")?,
                        (true, false) => write!(text, " {vertex}/{wedge}")?,
                        (false, true) => write!(text, " {vertex}//{wedge}")?,
                        (false, false) => write!(text, " {vertex}")?,
                    }
                }
                text.push('\n');
            }
        }
        Ok(())
    }

    /// Its own on one line, unless another has that too.
    fn material_name(&self, index: usize) -> String {
        let own = &self.materials[index].name;
        let name = own
            .split(|c: char| c.is_whitespace() || c.is_control() || c == '\\')
            .collect::<Vec<_>>()
            .join("_");
        let is_taken = self.materials[..index].iter().any(|other| other.name == *own);
        if name.is_empty() || is_taken || name != *own { format!("{name}_{index}") } else { name }
    }

    /// Writes the pictures as it goes.
    fn library(&self, path: &Path) -> io::Result<String> {
        let mut text = String::new();
        for (index, material) in self.materials.iter().enumerate() {
            let ([red, green, blue, alpha], [r, g, b]) = (material.color, material.emissive);
            let (name, exponent) =
                (self.material_name(index), 1_000.0 * (1.0 - material.roughness).powi(2));
            _ = writeln!(
                text,
                "newmtl {name}\nKd {red} {green} {blue}\nKe {r} {g} {b}\nNs {exponent}\nd {alpha}"
            );
            for (key, picture) in
                [("map_Kd", &material.textures[0]), ("map_Bump", &material.textures[4])]
            {
                let Some(picture) = picture else { continue };
                let ending =
                    image::guess_format(picture).map_or("png", |format| format.extensions_str()[0]);
                let file =
                    with_ending(&path.with_extension(""), &format!("_{index}_{key}.{ending}"));
                replace(&file, picture)?;
                _ = writeln!(text, "{key} {}", name_of(&file));
            }
        }
        Ok(text)
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().replace(char::is_control, " ")
}
