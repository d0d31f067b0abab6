//! Wavefront OBJ, with its MTL.

use std::{cell::RefCell, collections::HashMap, path::Path};

use bevy::{
    color::{ColorToComponents, LinearRgba, Srgba},
    math::{Vec2, Vec3},
};

use crate::{
    files::decode_text,
    model::{Builder, ModelError, ModelMaterial, Result, Wedge},
};

/// With any kind of line ending, and lines that go on after a backslash joined.
fn text_of(bytes: &[u8]) -> String {
    decode_text(bytes).replace("\r\n", "\n").replace('\r', "\n").replace("\\\n", " ")
}

fn beside(folder: &Path, name: &str) -> std::io::Result<Vec<u8>> {
    let name = name.replace('\\', "/");
    // Exporters write the path that it had on their own machine.
    super::read(&folder.join(&name))
        .or_else(|_| super::read(&folder.join(name.rsplit('/').next().unwrap_or_default())))
}

pub(super) fn read(bytes: &[u8], folder: &Path, builder: &mut Builder) -> Result<()> {
    let missing = RefCell::new(Vec::new());
    let library = |name: &Path| {
        let bytes = beside(folder, &name.to_string_lossy()).map_err(|error| error.to_string());
        let loaded = bytes.and_then(|bytes| {
            tobj::load_mtl_buf(&mut text_of(&bytes).as_bytes()).map_err(|error| error.to_string())
        });
        let note = |cause| {
            missing
                .borrow_mut()
                .push(format!("the materials of {} are left out: {cause}", name.display()))
        };
        Ok(loaded.map_err(note).unwrap_or_default())
    };
    let options =
        tobj::LoadOptions { ignore_points: true, ignore_lines: true, ..Default::default() };
    let (parts, materials) = tobj::load_obj_buf(&mut text_of(bytes).as_bytes(), &options, library)
        .map_err(|error| ModelError::invalid(format!("it is not valid OBJ: {error}")))?;
    missing.take().into_iter().for_each(|note| builder.note(note));

    let (materials, mut numbers) = (materials.unwrap_or_default(), HashMap::new());
    for tobj::Model { mesh, .. } in parts {
        let material = *numbers.entry(mesh.material_id).or_insert_with(|| {
            let own = mesh.material_id.and_then(|id| materials.get(id));
            let material =
                own.map_or_else(ModelMaterial::default, |own| material(own, folder, builder));
            builder.add_material(material)
        });
        let first =
            builder.add_positions(mesh.positions.as_chunks().0.iter().copied().map(Vec3::from));
        let corner = |n: usize| {
            let vertex = mesh.indices[n];
            let normal = mesh
                .normal_indices
                .get(n)
                .and_then(|&at| mesh.normals.as_chunks().0.get(at as usize));
            let uv = mesh
                .texcoord_indices
                .get(n)
                .and_then(|&at| mesh.texcoords.as_chunks().0.get(at as usize));
            let color = mesh.vertex_color.as_chunks().0.get(vertex as usize);
            let color = color.map_or([1.0; 4], |&rgb| {
                LinearRgba::from(Srgba::from_f32_array_no_alpha(rgb)).to_f32_array()
            });
            let uv = uv.map_or(Vec2::ZERO, |&[u, v]| Vec2::new(u, 1.0 - v));
            (first + vertex, Wedge::new(normal.copied().unwrap_or_default().into(), uv, color))
        };
        let (mut arities, mut at) = (mesh.face_arities.iter(), 0);
        while at < mesh.indices.len() {
            let end = mesh
                .indices
                .len()
                .min(at + arities.next().map_or(3, |&arity| arity.max(1) as usize));
            builder.add_polygon(&(at..end).map(corner).collect::<Vec<_>>(), material)?;
            at = end;
        }
    }
    Ok(())
}

fn material(own: &tobj::Material, folder: &Path, builder: &mut Builder) -> ModelMaterial {
    let finite = |value: f32| if value.is_finite() { value } else { 0.0 };
    let textures = [&own.diffuse_texture, &None, &None, &None, &own.normal_texture].map(|name| {
        // Options come first, and the name last.
        let name = name.as_deref().and_then(|name| {
            if name.starts_with('-') { name.split_whitespace().last() } else { Some(name) }
        })?;
        super::picture(beside(folder, name), name, builder)
    });
    let [red, green, blue] =
        own.diffuse.unwrap_or([if textures[0].is_some() { 1.0 } else { 0.6 }; 3]);
    let alpha = own.dissolve.unwrap_or(1.0);
    ModelMaterial {
        name: own.name.clone(),
        color: [red, green, blue, alpha].map(finite),
        emissive: own.emissive.unwrap_or_default().map(finite),
        roughness: own
            .shininess
            .map_or(0.7, |exponent| finite(1.0 - (exponent / 1_000.0).clamp(0.0, 1.0).sqrt())),
        blends: alpha < 1.0,
        textures,
        ..ModelMaterial::default()
    }
}
