//! A `Shape`'s geometry and appearance.

use bevy_fathom_formats::vrml::{Node, NodeId};
use bevy_math::{Affine2, Vec2, Vec3};

use super::{
    World,
    faces::{Faces, linear},
    grids, primitives,
};
use crate::{Model, ModelMaterial, Result};

pub enum Geometry {
    Faces(Model),
    /// The two ends of each segment, with their linear colours.
    Lines(Vec<(Vec3, [f32; 4])>),
    Points(Vec<(Vec3, [f32; 4])>),
}

impl World {
    pub(super) fn part(&self, id: NodeId, fields: &[&str]) -> Option<&Node> {
        let id = fields.iter().try_fold(id, |id, field| self.document.child(id, field))?;
        Some(&self.document.nodes[id])
    }

    pub fn picture_node(&self, shape: NodeId) -> Option<NodeId> {
        let texture = self.document.child(self.document.child(shape, "appearance")?, "texture")?;
        self.pictures.contains_key(&texture).then_some(texture)
    }

    /// About how much a node adds to a world's size.
    pub(super) fn vertices(&self, id: NodeId) -> usize {
        let Some(geometry) = self.part(id, &["geometry"]) else { return 0 };
        let points = self
            .part(id, &["geometry", "coord"])
            .map_or(0, |coord| coord.numbers("point").len() / 3);
        let round =
            if matches!(geometry.kind.as_str(), "Sphere" | "Cone" | "Cylinder") { 300 } else { 0 };
        let indices = geometry.numbers("coordIndex").len();
        let used = if geometry.kind == "PointSet" { points } else { points.min(indices) };
        // Lists that it shares and does not use are only looked through.
        let parts = ["coord", "color", "normal", "texCoord", "geoOrigin"]
            .into_iter()
            .filter_map(|field| self.part(id, &["geometry", field]));
        let listed: usize = parts.chain([geometry]).map(Node::size).sum();
        used + listed / 128 + round + indices / 4 + geometry.numbers("height").len()
    }

    /// `None` if it has none that is supported.
    pub fn geometry(&self, shape: NodeId) -> Result<Option<Geometry>> {
        let Some(id) = self.document.child(shape, "geometry") else { return Ok(None) };
        let node = &self.document.nodes[id];
        let list = |field, of| self.part(id, &[field]).map_or_else(Vec::new, |part| part.vec3s(of));
        let (points, colors) = (list("coord", "point"), list("color", "color"));
        let mut faces = match node.kind.as_str() {
            "PointSet" => {
                let color = |n: usize| colors.get(n).copied().map_or([1.0; 4], linear);
                return Ok(Some(Geometry::Points(
                    points.into_iter().enumerate().map(|(n, at)| (at, color(n))).collect(),
                )));
            }
            "IndexedLineSet" => return Ok(Some(Geometry::Lines(lines(node, &points, &colors)))),
            "IndexedFaceSet" => Faces::indexed(node, points),
            "ElevationGrid" => grids::plain(node),
            "GeoElevationGrid" => grids::geographic(node, self.part(id, &["geoOrigin"])),
            "Box" | "Cone" | "Cylinder" | "Sphere" => primitives::faces(node),
            _ => return Ok(None),
        };
        if let Some(uvs) = self.part(id, &["texCoord"]) {
            faces.uvs = uvs
                .numbers("point")
                .as_chunks()
                .0
                .iter()
                .map(|&[s, t]| Vec2::new(s as f32, t as f32))
                .collect();
        }
        faces.normals.extend(list("normal", "vector"));
        faces.colors = colors;
        let uv_transform = self.part(shape, &["appearance", "textureTransform"]).map_or(
            Affine2::IDENTITY,
            |own| {
                let centre = own.vec2("center", Vec2::ZERO);
                Affine2::from_translation(-centre)
                    * Affine2::from_scale(own.vec2("scale", Vec2::ONE))
                    * Affine2::from_angle(own.number("rotation", 0.0))
                    * Affine2::from_translation(centre + own.vec2("translation", Vec2::ZERO))
            },
        );
        let has_texture = self.part(shape, &["appearance", "texture"]).is_some();
        faces
            .build(node, has_texture.then_some(uv_transform))
            .map(|model| Some(Geometry::Faces(model)))
    }

    pub fn material(&self, shape: NodeId) -> ModelMaterial {
        let (own, blank) = (self.part(shape, &["appearance", "material"]), Node::default());
        let geometry = self.part(shape, &["geometry"]).unwrap_or(&blank);
        let picture = self.picture_node(shape).and_then(|texture| self.pictures.get(&texture));
        let png_type =
            picture.filter(|bytes| bytes.starts_with(b"\x89PNG")).and_then(|bytes| bytes.get(25));
        // A grey picture shades the material's colour, and any other replaces it.
        let shades = own.is_some() && matches!(png_type, Some(0 | 4));
        let is_painted =
            picture.is_some() && !shades || self.part(shape, &["geometry", "color"]).is_some();
        let is_thin = matches!(geometry.kind.as_str(), "PointSet" | "IndexedLineSet");
        let material = own.unwrap_or(&blank);
        let (emissive, alpha) = (
            material.vec3("emissiveColor", Vec3::ZERO),
            1.0 - material.number("transparency", 0.0).clamp(0.0, 1.0),
        );
        let [red, green, blue, _] = linear(match own {
            _ if is_painted => Vec3::ONE,
            Some(_) if is_thin => emissive,
            None if is_thin => Vec3::ONE,
            _ => material.vec3("diffuseColor", Vec3::splat(0.8)),
        });
        let is_glossy = material.vec3("specularColor", Vec3::ZERO).max_element() > 0.05;
        let exponent = 128.0 * material.number("shininess", 0.2).clamp(0.0, 1.0);
        let has_key = |bytes: &[u8]| bytes.windows(4).take(4_096).any(|name| name == b"tRNS");
        let has_alpha =
            png_type.zip(picture).is_some_and(|(kind, bytes)| kind & 4 > 0 || has_key(bytes));
        ModelMaterial {
            name: format!("{:.200}", material.name.as_deref().unwrap_or_default()),
            color: [red, green, blue, alpha],
            emissive: Vec3::from_slice(&linear(if is_thin { Vec3::ZERO } else { emissive })).into(),
            roughness: if is_glossy { (2.0 / (exponent + 2.0)).powf(0.25) } else { 1.0 },
            double_sided: !geometry.flag("solid", true),
            // The standard leaves every shape with no material unlit. One with no colours either
            // would then be a white blot.
            unlit: is_thin || own.is_none() && is_painted,
            blends: alpha < 1.0 || has_alpha,
            textures: [picture.cloned(), None, None, None, None],
            ..ModelMaterial::default()
        }
    }
}

fn lines(node: &Node, points: &[Vec3], colors: &[Vec3]) -> Vec<(Vec3, [f32; 4])> {
    let (indices, mut ends, mut line) = (node.numbers("coordIndex"), Vec::new(), 0);
    for (at, pair) in indices.windows(2).enumerate() {
        line += usize::from(pair[0] < 0.0);
        let end = |n: usize| {
            let color =
                colors.get(super::faces::pick(node, "color", [line, at + n, pair[n] as usize]));
            Some((
                *points.get(pair[n] as usize).filter(|_| pair[n] >= 0.0)?,
                color.copied().map_or([1.0; 4], linear),
            ))
        };
        ends.extend(end(0).zip(end(1)).into_iter().flat_map(<[_; 2]>::from));
    }
    ends
}
