//! A triangle mesh with materials, as the simplifier and the formats share it.

use std::sync::Arc;

use bevy_math::{DVec3, Vec2, Vec3, Vec4};
use bevy_platform::collections::HashMap;

use super::{ModelError, Result};

/// A triangle mesh with materials.
///
/// Triangles share vertices, which are only positions. Each corner has a normal, texture
/// coordinates and a colour of its own, so a seam in those is no gap in the surface.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub(crate) positions: Vec<Vec3>,
    pub(crate) origin: DVec3,
    #[doc(hidden)]
    pub faces: Vec<Face>,
    pub(crate) wedges: Vec<Wedge>,
    #[doc(hidden)]
    pub materials: Vec<ModelMaterial>,
    #[doc(hidden)]
    pub notes: Vec<String>,
}

/// One corner of a [`Model`]'s triangle.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Corner {
    /// Where it is.
    pub position: Vec3,
    /// Zero if the model gives none.
    pub normal: Vec3,
    /// From the picture's top left, as in Bevy.
    pub uv: Vec2,
    /// Linear, and white if the model gives none.
    pub color: Vec4,
}

/// How some of a [`Model`]'s triangles look, in glTF's terms. Colours are linear.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ModelMaterial {
    /// As its file has it.
    pub name: String,
    /// With straight alpha.
    pub color: [f32; 4],
    /// The light that it gives off.
    pub emissive: [f32; 3],
    /// From 0 to 1.
    pub metallic: f32,
    /// From 0 to 1.
    pub roughness: f32,
    /// Whether the backs of triangles show.
    pub double_sided: bool,
    /// Whether light has no effect on it.
    pub unlit: bool,
    /// Whether alpha blends it with what is behind.
    pub blends: bool,
    /// The alpha below which it is cut out.
    pub alpha_cutoff: Option<f32>,
    /// In the order of [`TextureSlot`].
    #[doc(hidden)]
    pub textures: [Option<Arc<[u8]>>; 5],
}

/// What one of a [`ModelMaterial`]'s pictures is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TextureSlot {
    /// It multiplies the material's colour.
    Color,
    /// Roughness in green, and metal in blue.
    MetallicRoughness,
    /// It multiplies the light given off.
    Emissive,
    /// How much ambient light reaches the surface.
    Occlusion,
    /// Normals, in tangent space.
    Normal,
}

impl ModelMaterial {
    /// The bytes of a PNG, JPEG or WebP.
    pub fn texture(&self, slot: TextureSlot) -> Option<&[u8]> {
        self.textures[slot as usize].as_deref()
    }

    /// With the default in place of each number that is infinite or not one.
    pub(crate) fn made_finite(self) -> Self {
        let plain = Self::default();
        let or = |own: f32, plain: f32| if own.is_finite() { own } else { plain };
        Self {
            color: std::array::from_fn(|n| or(self.color[n], plain.color[n])),
            emissive: std::array::from_fn(|n| or(self.emissive[n], plain.emissive[n])),
            metallic: or(self.metallic, plain.metallic),
            roughness: or(self.roughness, plain.roughness),
            alpha_cutoff: self.alpha_cutoff.filter(|cutoff| cutoff.is_finite()),
            ..self
        }
    }
}

impl Default for ModelMaterial {
    fn default() -> Self {
        Self {
            name: String::new(),
            color: [0.6, 0.6, 0.6, 1.0],
            emissive: [0.0; 3],
            metallic: 0.0,
            roughness: 0.7,
            double_sided: true,
            unlit: false,
            blends: false,
            alpha_cutoff: None,
            textures: Default::default(),
        }
    }
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Face {
    pub vertices: [u32; 3],
    pub wedges: [u32; 3],
    pub material: u32,
}

/// The bits of a corner's normal, texture coordinates and colour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Wedge(pub [u32; 9]);

impl Wedge {
    /// A vertex's, from lists that may be empty.
    #[cfg(any(feature = "bevy_mesh", feature = "files"))]
    pub(crate) fn of(
        n: usize,
        normals: &[[f32; 3]],
        uvs: &[[f32; 2]],
        colors: &[[f32; 4]],
    ) -> Self {
        let (normal, uv) =
            (normals.get(n).copied().unwrap_or_default(), uvs.get(n).copied().unwrap_or_default());
        Self::new(normal.into(), uv.into(), colors.get(n).copied().unwrap_or([1.0; 4]))
    }

    const ONE: u32 = 1f32.to_bits();
    pub const PLAIN: Self = Self([0, 0, 0, 0, 0, Self::ONE, Self::ONE, Self::ONE, Self::ONE]);

    pub fn new(normal: Vec3, uv: Vec2, [red, green, blue, alpha]: [f32; 4]) -> Self {
        Self([normal.x, normal.y, normal.z, uv.x, uv.y, red, green, blue, alpha].map(f32::to_bits))
    }

    pub fn at(self, position: Vec3) -> Corner {
        let parts = self.0.map(f32::from_bits);
        let (normal, uv) = (Vec3::from_slice(&parts), Vec2::from_slice(&parts[3..]));
        Corner { position, normal, uv, color: Vec4::from_slice(&parts[5..]) }
    }
}

impl Face {
    /// Which corner a vertex is.
    #[inline]
    pub fn corner_of(&self, vertex: u32) -> Option<usize> {
        // With no branch, since which it is cannot be foreseen.
        let is = |corner: usize| u32::from(self.vertices[corner] == vertex) << corner;
        Some((is(0) | is(1) | is(2)).trailing_zeros() as usize).filter(|&corner| corner < 3)
    }

    /// The two vertices that follow a corner, anticlockwise.
    #[inline]
    pub fn after(&self, corner: usize) -> [u32; 2] {
        [self.vertices[[1, 2, 0][corner]], self.vertices[[2, 0, 1][corner]]]
    }

    /// Its normal, as long as twice its area.
    #[inline]
    pub fn cross(&self, positions: &[Vec3]) -> Vec3 {
        let at = |corner: usize| positions[self.vertices[corner] as usize];
        (at(1) - at(0)).cross(at(2) - at(0))
    }
}

impl Model {
    /// The most triangles, and the most vertices, that a model may have.
    pub const MAX_TRIANGLES: usize = 20_000_000;

    /// The vertices.
    pub fn positions(&self) -> &[Vec3] {
        &self.positions
    }

    /// What its file's coordinates have that the [`positions`](Self::positions) lack. It is zero,
    /// unless the model lies so far from zero, as one in UTM does, that `f32` could not hold it.
    pub fn origin(&self) -> DVec3 {
        self.origin
    }

    /// Each triangle's corners, anticlockwise, and the index of its material.
    pub fn triangles(&self) -> impl ExactSizeIterator<Item = ([Corner; 3], usize)> {
        self.faces.iter().map(|face| (self.corners(face), face.material as usize))
    }

    /// Each triangle's indices into the [`positions`](Self::positions).
    pub fn indices(&self) -> impl ExactSizeIterator<Item = [u32; 3]> {
        self.faces.iter().map(|face| face.vertices)
    }

    /// There is at least one if there are any triangles.
    pub fn materials(&self) -> &[ModelMaterial] {
        &self.materials
    }

    /// The least and the greatest corner of the box around it.
    pub fn bounds(&self) -> [Vec3; 2] {
        let first = self.positions.first().copied().unwrap_or_default();
        self.positions.iter().fold([first; 2], |[min, max], &at| [min.min(at), max.max(at)])
    }

    /// Whatever was left out or assumed as it was read. Users should be shown these.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub(crate) fn corners(&self, face: &Face) -> [Corner; 3] {
        [0, 1, 2].map(|n| {
            self.wedges[face.wedges[n] as usize].at(self.positions[face.vertices[n] as usize])
        })
    }
}

/// Puts a model together, with one wedge for each distinct set of values.
#[derive(Default)]
pub(crate) struct Builder {
    pub model: Model,
    wedges: HashMap<Wedge, u32>,
}

impl Builder {
    /// Returns the index of the first.
    pub fn add_positions(&mut self, positions: impl IntoIterator<Item = Vec3>) -> u32 {
        let first = self.model.positions.len() as u32;
        self.model.positions.extend(positions);
        first
    }

    pub fn add_triangle(&mut self, corners: [(u32, Wedge); 3], material: u32) -> Result<()> {
        let Model { positions, faces, wedges, .. } = &mut self.model;
        if faces.len().max(positions.len()) >= Model::MAX_TRIANGLES {
            return Err(too_large());
        }
        if let Some((vertex, _)) =
            corners.iter().find(|(vertex, _)| *vertex as usize >= positions.len())
        {
            return Err(ModelError::invalid(format!(
                "a face has vertex {vertex}, of only {}",
                positions.len()
            )));
        }
        let index = |(_, wedge): (u32, Wedge)| {
            *self.wedges.entry(wedge).or_insert_with(|| {
                wedges.push(wedge);
                wedges.len() as u32 - 1
            })
        };
        faces.push(Face {
            vertices: corners.map(|(vertex, _)| vertex),
            wedges: corners.map(index),
            material,
        });
        Ok(())
    }

    pub fn finish(mut self) -> Result<Model> {
        if let Some(index) = self.model.positions.iter().position(|position| !position.is_finite())
        {
            return Err(ModelError::invalid(format!("vertex {index} is infinite or not a number")));
        }
        if self.model.materials.is_empty() {
            self.model.materials.push(ModelMaterial::default());
        }
        Ok(self.model)
    }
}

pub(crate) fn too_large() -> ModelError {
    ModelError::invalid(format!(
        "it is over the limit of {} triangles or vertices",
        Model::MAX_TRIANGLES
    ))
}
