//! Wavefront OBJ, with its MTL.

use std::{
    cell::RefCell,
    collections::{HashMap, HashSet},
    path::Path,
    str::SplitWhitespace,
    sync::Arc,
};

use bevy_color::{ColorToComponents, LinearRgba, Srgba};
use bevy_fathom_core::files::decode_text;
use bevy_math::{DVec3, Vec2, Vec3};

use super::Beside;
use crate::{Builder, ModelError, ModelMaterial, Result, Wedge};

/// Without the oddities that exporters write and `tobj` refuses or misreads.
fn text_of(bytes: &[u8]) -> String {
    let text = decode_text(bytes).replace("\r\n", "\n").replace('\r', "\n");
    let lines: Vec<_> = text.lines().filter(|line| !line.trim_start().starts_with('#')).collect();
    let (mut plain, mut last_start) = (String::with_capacity(text.len()), "");
    let mut counts = [0; 3];
    for line in lines.join("\n").replace("\\\n", " ").lines().map(str::trim) {
        let Some((keyword, rest)) = line.split_once(char::is_whitespace) else { continue };
        let numbers = rest.split('#').next().unwrap_or_default();
        let mut words = numbers.split_whitespace();
        if let Some(kind) = ["v", "vt", "vn"].iter().position(|own| *own == keyword) {
            counts[kind] += 1;
        }
        let parts = match keyword {
            "f" | "l" if overflows(numbers, counts) => ["f ", "?", "\n"],
            "vt" => ["vt ", numbers, " 0\n"],
            "vn" if !words.all(|word| word.parse().is_ok_and(f32::is_finite)) => {
                ["vn ", "0 0 0", "\n"]
            }
            "v" => ["v ", numbers, "\n"],
            "vn" => ["vn ", numbers, "\n"],
            "g" | "o" => continue,
            // One number is a grey.
            "Ka" | "Kd" | "Ks" | "Ke" if words.clone().nth(2).is_none() => {
                let grey = words.next().filter(|_| words.next().is_none()).unwrap_or("?");
                plain.extend([keyword, " ", grey, " ", grey, " ", grey, "\n"]);
                continue;
            }
            "f" => {
                // `tobj` makes up the indices that a face leaves out, so its group's name tells.
                let first = words.next().unwrap_or_default();
                let has = |n| first.split('/').nth(n).is_some_and(|index| !index.is_empty());
                let start = match (has(1), has(2)) {
                    (false, false) => "g -\nf ",
                    (true, false) => "g t\nf ",
                    (false, true) => "g n\nf ",
                    (true, true) => "g tn\nf ",
                };
                [
                    if std::mem::replace(&mut last_start, start) == start { "f " } else { start },
                    numbers,
                    "\n",
                ]
            }
            _ => [line, "", "\n"],
        };
        plain.extend(parts);
    }
    plain
}

/// Whether an index counts back past the first of its kind, or is too large for `tobj` to multiply.
fn overflows(corners: &str, counts: [i64; 3]) -> bool {
    let mut indices = corners.split_whitespace().flat_map(|corner| corner.split('/').zip(counts));
    indices
        .any(|(index, count)| index.parse().is_ok_and(|own: i64| !(-count..1 << 30).contains(&own)))
}

/// The position on a line of [`text_of`], and any colour after it.
fn vertex(line: &str) -> Option<(DVec3, SplitWhitespace<'_>)> {
    let mut words = line.strip_prefix("v ")?.split_whitespace();
    let mut number = || words.next()?.parse().ok();
    Some((DVec3::new(number()?, number()?, number()?), words))
}

/// `tobj` reads `f32`s, so a model that lies far from zero is moved first.
fn near_zero(text: String, builder: &mut Builder) -> String {
    let origin = builder.choose_origin(text.lines().filter_map(vertex).map(|(at, _)| at));
    let moved = |line: &str| match vertex(line) {
        Some((at, color)) => {
            let DVec3 { x, y, z } = at - origin;
            format!("v {x} {y} {z} {}\n", color.collect::<Vec<_>>().join(" "))
        }
        None => format!("{line}\n"),
    };
    if origin == DVec3::ZERO { text } else { text.lines().map(moved).collect() }
}

fn beside(folder: &Beside, name: &str) -> std::io::Result<Arc<[u8]>> {
    let name = name.replace('\\', "/");
    // Exporters write the path that it had on their own machine.
    folder.read(&name).or_else(|_| folder.read(name.rsplit('/').next().unwrap_or_default()))
}

pub(super) fn read(bytes: &[u8], folder: &Beside, builder: &mut Builder) -> Result<()> {
    let (missing, seen) = (RefCell::new(Vec::new()), RefCell::new(HashSet::new()));
    let library = |name: &Path| {
        let bytes = beside(folder, &name.to_string_lossy()).map_err(|error| error.to_string());
        let loaded = bytes.and_then(|bytes| {
            if !seen.borrow_mut().insert(bytes.as_ptr()) {
                return Ok(Default::default());
            }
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
    let text = near_zero(text_of(bytes), builder);
    let (parts, materials) = tobj::load_obj_buf(&mut text.as_bytes(), &options, library)
        .map_err(|error| ModelError::invalid(format!("it is not valid OBJ: {error}")))?;
    missing.take().into_iter().for_each(|note| builder.note(note));

    let (materials, mut numbers) = (materials.unwrap_or_default(), HashMap::new());
    for tobj::Model { mesh, name } in parts {
        let material = *numbers.entry(mesh.material_id).or_insert_with(|| {
            let own = mesh.material_id.and_then(|id| materials.get(id));
            let material =
                own.map_or_else(ModelMaterial::default, |own| material(own, folder, builder));
            builder.add_material(material)
        });
        let first =
            builder.add_positions(mesh.positions.as_chunks().0.iter().copied().map(Vec3::from));
        let full = if mesh.vertex_color.iter().any(|&shade| shade > 2.0) { 255.0 } else { 1.0 };
        let corner = |n: usize| {
            let vertex = mesh.indices[n];
            let normal = mesh
                .normal_indices
                .get(n)
                .filter(|_| name.contains('n'))
                .and_then(|&at| mesh.normals.as_chunks().0.get(at as usize));
            let uv = mesh
                .texcoord_indices
                .get(n)
                .filter(|_| name.contains('t'))
                .and_then(|&at| mesh.texcoords.as_chunks().0.get(at as usize));
            let color = mesh.vertex_color.as_chunks().0.get(vertex as usize);
            let color = color.map_or([1.0; 4], |rgb: &[f32; 3]| {
                let rgb = rgb.map(|shade| shade / full);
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

fn material(own: &tobj::Material, folder: &Beside, builder: &mut Builder) -> ModelMaterial {
    let textures = [&own.diffuse_texture, &None, &None, &None, &own.normal_texture].map(|name| {
        // Options come first, and the name last.
        let name = name.as_deref().and_then(|name| {
            if name.starts_with('-') { name.split_whitespace().last() } else { Some(name) }
        })?;
        super::picture(beside(folder, name), name, builder)
    });
    // Some exporters write black beside a picture.
    let diffuse = own.diffuse.filter(|&color| textures[0].is_none() || color != [0.0; 3]);
    let [red, green, blue] = diffuse.unwrap_or([if textures[0].is_some() { 1.0 } else { 0.6 }; 3]);
    // They disagree on which end of `Tr` is clear, and no one means a part to be invisible.
    let clear = own.unknown_param.get("Tr").and_then(|text| text.parse::<f32>().ok());
    let alpha =
        own.dissolve.or(clear.filter(|&clear| clear < 1.0).map(|clear| 1.0 - clear)).unwrap_or(1.0);
    ModelMaterial {
        name: own.name.clone(),
        color: [red, green, blue, alpha],
        emissive: own.emissive.unwrap_or_default(),
        roughness: own
            .shininess
            .map_or(0.7, |exponent| 1.0 - (exponent / 1_000.0).clamp(0.0, 1.0).sqrt()),
        blends: alpha < 1.0,
        textures,
        ..ModelMaterial::default()
    }
}
