//! The `.fsm` format: a base mesh, and patches that each split a vertex.

mod bits;
mod blocks;
mod encode;
mod surface;

use std::sync::Arc;

use bevy_math::Vec3;
use bevy_reflect::TypePath;
use bytes::Bytes;
use tracing::trace_span;

use self::{
    bits::Reader,
    blocks::{Head, Kind, Listed, MAGIC, PATCHES_PER_BLOCK, PREAMBLE_BYTES, VERSION, malformed},
    surface::{Split, Surface, Triangle},
};
use super::{Model, ModelError, ModelMaterial, Result, simplify::simplify};

/// The bytes of an `.fsm` file, or as many of its first as have come. Cloning it is cheap.
///
/// Any such start that holds the base is a whole model. With every patch it is the original, bit
/// for bit in each triangle's positions, normals, texture coordinates, colours and material. Only
/// the order differs, and vertices that a file repeated along a seam are one.
///
/// ```
/// use bevy::prelude::*;
/// use bevy_fathom::model::{Model, StreamingMesh};
///
/// let ball = Model::from_mesh(&Sphere::new(1.0).mesh().uv(64, 32))?;
/// let whole = StreamingMesh::encode(&ball, StreamingMesh::THRESHOLD)?;
///
/// let half = whole.as_bytes()[..whole.total_bytes() / 2].to_vec();
/// let coarse = StreamingMesh::from_bytes(half)?.decode(usize::MAX)?;
/// assert!(coarse.triangles().len() < ball.triangles().len());
/// # Ok::<(), bevy_fathom::model::ModelError>(())
/// ```
#[cfg_attr(feature = "bevy_mesh", derive(bevy_asset::Asset))]
#[derive(Clone, TypePath)]
#[type_path = "bevy_fathom::model::fsm"]
pub struct StreamingMesh {
    bytes: Bytes,
    head: Arc<Head>,
    base_bytes: usize,
    identity: u64,
    /// Where the last whole block ends, and the patches up to there.
    checked: usize,
    patches: usize,
    picture_bytes: usize,
    notes: Arc<[String]>,
}

impl StreamingMesh {
    /// The usual threshold for [`encode`](Self::encode).
    pub const THRESHOLD: f32 = 0.3;

    /// Simplifies a model as far as its features allow, and keeps the way back.
    ///
    /// Boundaries, and seams between materials or attributes, are features. So is any edge at whose
    /// ends the surface's normals have a cosine below `threshold`. At -1 there are none of those,
    /// nor any bound on the base's error; toward 1 it keeps ever more.
    pub fn encode(model: &Model, threshold: f32) -> Result<Self> {
        if !(-1.0..=1.0).contains(&threshold) {
            return Err(ModelError::invalid("the threshold must be from -1 to 1"));
        }
        if model.faces.is_empty() {
            return Err(ModelError::invalid(
                [&["it has no triangles".into()], model.notes()].concat().join("; "),
            ));
        }
        let simplified = trace_span!("simplify").in_scope(|| simplify(model, threshold));
        let bytes = encode::encode(model, &simplified)
            .ok_or_else(|| ModelError::invalid("it is too large to encode"))?;
        Ok(Self { notes: simplified.notes.into(), ..Self::from_bytes(bytes)? })
    }

    /// Whether bytes are the start of such a file.
    pub fn is_start(bytes: &[u8]) -> bool {
        bytes.starts_with(MAGIC)
    }

    /// How long a file must be to hold its base, if enough of it is there to tell.
    pub(crate) fn base_bytes_of(bytes: &[u8]) -> Result<Option<usize>> {
        match bytes.first_chunk::<PREAMBLE_BYTES>() {
            _ if !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) => {
                Err(ModelError::invalid(
                    "it is not a streaming mesh; make one with `fathom mesh encode`",
                ))
            }
            Some(&[_, _, _, _, version, ..]) if version > VERSION => {
                Err(ModelError::invalid(format!(
                    "its format is version {version}, and this reads up to {VERSION}; update bevy_fathom"
                )))
            }
            Some(&[.., a, b, c, d]) => Ok(Some(u32::from_le_bytes([a, b, c, d]) as usize)),
            None => Ok(None),
        }
    }

    /// Checks a file, which may be cut off anywhere after its base.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self> {
        let bytes = Bytes::from(bytes.into());
        let cut_off = || {
            ModelError::invalid(format!(
                "it is cut off at {} bytes, before the end of its base mesh",
                bytes.len()
            ))
        };
        let base_bytes = Self::base_bytes_of(&bytes)?.ok_or_else(cut_off)?;
        let (kind, head, end) = blocks::read(&bytes, PREAMBLE_BYTES)?.ok_or_else(cut_off)?;
        let (next, _, end) = blocks::read(&bytes, end)?.ok_or_else(cut_off)?;
        if (kind, next, end) != (Kind::Head, Kind::Base, base_bytes) {
            return Err(ModelError::invalid("it is damaged at its start"));
        }
        let head = Arc::new(Head::unpack(head)?);
        let identity = blake3::hash(&bytes[..end])
            .as_bytes()
            .first_chunk()
            .copied()
            .map_or(0, u64::from_le_bytes);
        Self {
            bytes,
            head,
            base_bytes,
            identity,
            checked: end,
            patches: 0,
            picture_bytes: 0,
            notes: Arc::new([]),
        }
        .check()
    }

    /// Adds the bytes that follow. If they are damaged, it stays as it was.
    pub fn extend(&mut self, bytes: &[u8]) -> Result<()> {
        *self = Self { bytes: [&self.bytes, bytes].concat().into(), ..self.clone() }.check()?;
        Ok(())
    }

    fn check(mut self) -> Result<Self> {
        while let Some((kind, content, end)) = blocks::read(&self.bytes, self.checked)? {
            self.picture_bytes += if kind == Kind::Pictures { content.len() } else { 0 };
            let added = if kind == Kind::Patches { PATCHES_PER_BLOCK } else { 0 };
            (self.checked, self.patches) = (end, self.head.patches.min(self.patches + added));
        }
        let is_whole = self.checked == self.total_bytes() && self.patches == self.head.patches;
        match self.bytes.len() < self.total_bytes() || self.bytes.len() == self.checked && is_whole
        {
            true => Ok(self),
            false => Err(ModelError::invalid(format!("it is damaged at byte {}", self.checked))),
        }
    }

    /// The model after so many patches, or after all that have come, with the pictures that have.
    pub fn decode(&self, patches: usize) -> Result<Model> {
        let head = &*self.head;
        let mut surface = Surface::new(head.channels, head.materials.len());
        let (mut at, mut left, mut pictures) =
            (PREAMBLE_BYTES, patches.min(self.patches), Vec::new());
        let (split, triangle) = (Split::default(), Triangle::default());
        while let Some((kind, content, end)) = blocks::read(&self.bytes[..self.checked], at)? {
            let mut reader = Reader::new(content);
            match kind {
                Kind::Base if end == self.base_bytes => (0..head.base_vertices)
                    .try_for_each(|_| surface.add_vertex(&mut reader, Vec3::ZERO))
                    .and_then(|()| {
                        (0..head.base_triangles)
                            .try_for_each(|_| surface.add_triangle(&mut reader, &triangle))
                    })
                    .ok_or_else(malformed)?,
                Kind::Patches => {
                    let count = left.min(PATCHES_PER_BLOCK);
                    (0..count)
                        .try_for_each(|_| surface.split(&mut reader, &split))
                        .ok_or_else(malformed)?;
                    left -= count;
                }
                Kind::Pictures => pictures.extend_from_slice(content),
                _ => {}
            }
            at = end;
        }
        let mut rest = &pictures[..];
        let pictures: Vec<Arc<[u8]>> = head
            .pictures
            .iter()
            .map_while(|&length| Some(rest.split_off(..length)?.into()))
            .collect();
        let material = |Listed(material, slots): &Listed| ModelMaterial {
            textures: slots.map(|slot| pictures.get(slot?).cloned()),
            ..material.clone().made_finite()
        };
        let Surface { positions, faces, wedges, .. } = surface;
        Ok(Model {
            positions,
            faces,
            wedges,
            materials: head.materials.iter().map(material).collect(),
            notes: Vec::new(),
            origin: Default::default(),
        })
    }

    /// The bytes that it has, to save or to send.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The length of the file up to the end of its base mesh.
    pub fn base_bytes(&self) -> usize {
        self.base_bytes
    }

    /// The length of the whole file.
    pub fn total_bytes(&self) -> usize {
        self.base_bytes + self.head.rest_bytes
    }

    /// The length of the textures' pictures, which travel among the patches.
    pub fn picture_bytes(&self) -> usize {
        self.head.pictures.iter().fold(0, |sum, &length| length.saturating_add(sum))
    }

    /// The vertices of the base mesh. Each patch adds one.
    pub fn base_vertices(&self) -> usize {
        self.head.base_vertices
    }

    /// The patches that have come.
    pub fn patches(&self) -> usize {
        self.patches
    }

    /// The patches of the whole file.
    pub fn total_patches(&self) -> usize {
        self.head.patches
    }

    /// The triangles of the original.
    pub fn total_triangles(&self) -> usize {
        self.head.triangles
    }

    /// The least and the greatest corner of the box around the original.
    pub fn bounds(&self) -> [Vec3; 2] {
        self.head.bounds.map(Vec3::from)
    }

    /// What [`encode`](Self::encode) found that it could not simplify. A file does not keep these.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The patches that bring the error within `error` of the model's units, and how long the file
    /// is up to there. The error is the worst of any vertex's mean distance from the surface that
    /// it stands for.
    #[doc(hidden)]
    pub fn needed_for(&self, error: f32) -> (usize, usize) {
        let stage = self.head.stages.iter().find(|(_, left, _)| *left <= error && error > 0.0);
        stage.map_or((self.head.patches, self.total_bytes()), |&(patches, _, bytes)| {
            (patches, self.base_bytes + bytes)
        })
    }

    /// The length of the pictures that are whole.
    #[doc(hidden)]
    pub fn arrived_picture_bytes(&self) -> usize {
        let ends = self.head.pictures.iter().scan(0usize, |end, &length| {
            *end = end.saturating_add(length);
            Some(*end)
        });
        ends.take_while(|&end| end <= self.picture_bytes).last().unwrap_or(0)
    }

    /// How long the file is up to the end of its pictures.
    #[doc(hidden)]
    pub fn pictures_end(&self) -> usize {
        self.base_bytes + self.head.pictures_end.min(self.head.rest_bytes)
    }

    /// A hash of its head and its base, which every start of one file shares.
    #[doc(hidden)]
    pub fn identity(&self) -> u64 {
        self.identity
    }

    #[doc(hidden)]
    pub fn shared_bytes(&self) -> Bytes {
        self.bytes.clone()
    }
}

impl std::fmt::Debug for StreamingMesh {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "StreamingMesh({} of {} patches)", self.patches, self.head.patches)
    }
}

#[cfg(test)]
mod tests;
