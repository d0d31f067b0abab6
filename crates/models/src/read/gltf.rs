//! glTF 2.0: the triangles of its scene, at rest.

mod check;

use std::{collections::HashMap, io, sync::Arc};

use base64::{Engine, prelude::BASE64_STANDARD};
use bevy_math::{Mat3, Mat4, Vec3};
use gltf::{Gltf, material::AlphaMode, mesh::Mode};

use super::Beside;
use crate::{Builder, ModelError, ModelMaterial, Result, Wedge};

struct File<'a> {
    folder: &'a Beside,
    buffers: Vec<Arc<[u8]>>,
    stored_bytes: usize,
    pictures: HashMap<usize, Option<Arc<[u8]>>>,
}

fn fetch(folder: &Beside, uri: &str) -> io::Result<Arc<[u8]>> {
    match uri.strip_prefix("data:").and_then(|rest| rest.split_once(";base64,")) {
        Some((_, data)) => BASE64_STANDARD.decode(data).map(Arc::from).map_err(io::Error::other),
        None => folder.read(&percent_encoding::percent_decode_str(uri).decode_utf8_lossy()),
    }
}

pub(super) fn read(bytes: &[u8], folder: &Beside, builder: &mut Builder) -> Result<()> {
    let bytes = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(bytes);
    let Gltf { document, mut blob } = check::parse(bytes)?;
    let buffers = document.buffers().map(|buffer| match buffer.source() {
        gltf::buffer::Source::Bin => Ok(blob.take().unwrap_or_default().into()),
        gltf::buffer::Source::Uri(uri) => fetch(folder, uri)
            .map_err(|error| ModelError::invalid(format!("its buffer {uri:.100}: {error}"))),
    });
    let buffers: Vec<Arc<[u8]>> = buffers.collect::<Result<_>>()?;
    let stored_bytes = buffers.iter().map(|buffer| buffer.len()).sum();
    let mut file = File { folder, buffers, stored_bytes, pictures: HashMap::new() };
    if document.animations().len() + document.skins().len() > 0 {
        builder.note("its animations and skins are left out".into());
    }
    let scene = document.default_scene().or_else(|| document.scenes().next());
    let mut open: Vec<_> =
        scene.iter().flat_map(gltf::Scene::nodes).map(|node| (node, Mat4::IDENTITY)).collect();
    let mut materials = HashMap::new();
    let mut is_seen = vec![false; document.nodes().len()];
    while let Some((node, above)) = open.pop() {
        if std::mem::replace(&mut is_seen[node.index()], true) {
            return Err(ModelError::invalid("a node is within itself, or has two parents"));
        }
        let placed = above * Mat4::from_cols_array_2d(&node.transform().matrix());
        open.extend(node.children().map(|child| (child, placed)));
        for primitive in node.mesh().iter().flat_map(gltf::Mesh::primitives) {
            let material = *materials.entry(primitive.material().index()).or_insert_with(|| {
                let material = file.material(&primitive.material(), builder);
                builder.add_material(material)
            });
            let first = builder.model.positions.len() as u32;
            file.add(&primitive, placed, material, builder)?;
            builder.drop_unused(first);
        }
    }
    Ok(())
}

impl File<'_> {
    fn add(
        &self,
        primitive: &gltf::Primitive,
        placed: Mat4,
        material: u32,
        builder: &mut Builder,
    ) -> Result<()> {
        if matches!(primitive.mode(), Mode::Points | Mode::Lines | Mode::LineLoop | Mode::LineStrip)
        {
            builder.note("its points and lines are left out".into());
            return Ok(());
        }
        let corners = primitive.indices().or_else(|| primitive.get(&gltf::Semantic::Positions));
        if corners.is_some_and(|corners| corners.count() == 0) {
            return Ok(());
        }
        check::accessors(primitive, self.stored_bytes)?;
        let reader = primitive.reader(|buffer| self.buffers.get(buffer.index()).map(Arc::as_ref));
        let truncated = || ModelError::invalid("a mesh's data is missing or truncated");
        let positions: Vec<Vec3> =
            reader.read_positions().ok_or_else(truncated)?.map(Vec3::from).collect();
        let mut normals: Vec<_> = reader.read_normals().into_iter().flatten().collect();
        let uvs: Vec<_> =
            reader.read_tex_coords(0).into_iter().flat_map(|uvs| uvs.into_f32()).collect();
        let colors: Vec<_> =
            reader.read_colors(0).into_iter().flat_map(|colors| colors.into_rgba_f32()).collect();
        let indices: Vec<u32> = match primitive.indices() {
            Some(_) => reader.read_indices().ok_or_else(truncated)?.into_u32().collect(),
            None => (0..positions.len() as u32).collect(),
        };
        let triangles: Vec<[u32; 3]> = match primitive.mode() {
            Mode::TriangleStrip => indices
                .windows(3)
                .enumerate()
                .map(|(n, at)| [at[0], at[1 + n % 2], at[2 - n % 2]])
                .collect(),
            Mode::TriangleFan => {
                indices.windows(2).skip(1).map(|at| [indices[0], at[0], at[1]]).collect()
            }
            _ => indices.as_chunks().0.to_vec(),
        };

        // What is not moved keeps its very bits.
        let (is_moved, turn) = (placed != Mat4::IDENTITY, Mat3::from_mat4(placed));
        if turn != Mat3::IDENTITY {
            let turn = turn.inverse().transpose();
            normals.iter_mut().for_each(|normal| {
                *normal = (turn * Vec3::from(*normal)).normalize_or_zero().into()
            });
        }
        let first = builder.add_positions(
            positions.into_iter().map(|at| if is_moved { placed.transform_point3(at) } else { at }),
        );
        triangles.into_iter().try_for_each(|[a, b, c]| {
            let corners = if turn.determinant() < 0.0 { [a, c, b] } else { [a, b, c] };
            builder.add_triangle(
                corners.map(|n| {
                    (first.saturating_add(n), Wedge::of(n as usize, &normals, &uvs, &colors))
                }),
                material,
            )
        })
    }

    fn material(&mut self, own: &gltf::Material, builder: &mut Builder) -> ModelMaterial {
        if own.index().is_none() {
            return ModelMaterial::default();
        }
        let pbr = own.pbr_metallic_roughness();
        let textures = [
            pbr.base_color_texture().map(|info| info.texture()),
            pbr.metallic_roughness_texture().map(|info| info.texture()),
            own.emissive_texture().map(|info| info.texture()),
            own.occlusion_texture().map(|info| info.texture()),
            own.normal_texture().map(|info| info.texture()),
        ];
        if pbr
            .base_color_texture()
            .is_some_and(|info| info.tex_coord() > 0 || info.texture_transform().is_some())
        {
            builder.note("texture transforms and second texture coordinates are left out".into());
        }
        ModelMaterial {
            name: own.name().unwrap_or_default().to_owned(),
            color: pbr.base_color_factor(),
            emissive: own.emissive_factor(),
            metallic: pbr.metallic_factor(),
            roughness: pbr.roughness_factor(),
            double_sided: own.double_sided(),
            unlit: own.unlit(),
            blends: own.alpha_mode() == AlphaMode::Blend,
            alpha_cutoff: (own.alpha_mode() == AlphaMode::Mask)
                .then(|| own.alpha_cutoff().unwrap_or(0.5)),
            textures: textures.map(|texture| self.picture(&texture?.source(), builder)),
        }
    }

    fn picture(&mut self, image: &gltf::Image, builder: &mut Builder) -> Option<Arc<[u8]>> {
        let load = || match image.source() {
            gltf::image::Source::Uri { uri, .. } => {
                super::picture(fetch(self.folder, uri), uri, builder)
            }
            gltf::image::Source::View { view, .. } => {
                let bytes = self
                    .buffers
                    .get(view.buffer().index())
                    .and_then(|all| all.get(view.offset()..)?.get(..view.length()));
                super::picture(
                    bytes.map(Arc::from).ok_or(io::ErrorKind::UnexpectedEof.into()),
                    &image.index().to_string(),
                    builder,
                )
            }
        };
        self.pictures.entry(image.index()).or_insert_with(load).clone()
    }
}
