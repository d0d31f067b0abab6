//! From a model's collapses, last first, to the bytes of a file.

use std::sync::Arc;

use super::{
    bits::Writer,
    blocks::{self, Head, Kind, Listed, MAGIC, PATCHES_PER_BLOCK, PREAMBLE_BYTES, VERSION},
    surface::{Split, Surface, Triangle},
};
use crate::{
    Face, Model, Wedge,
    simplify::{Collapse, Simplified},
};

const UNSEEN: u32 = u32::MAX;
const PICTURE_PIECE_BYTES: usize = 16 << 10;

struct Encoder<'a> {
    model: &'a Model,
    simplified: &'a Simplified,
    surface: Surface,
    writer: Writer,
    /// The number in the file of each of the model's vertices, and of each of its triangles.
    vertices: Vec<u32>,
    faces: Vec<u32>,
}

pub(super) fn encode(model: &Model, simplified: &Simplified) -> Option<Vec<u8>> {
    let differs = |n: &usize| model.wedges.iter().any(|wedge| wedge.0[*n] != Wedge::PLAIN.0[*n]);
    let channels = (0..Wedge::PLAIN.0.len()).filter(differs).map(|n| 1 << n).sum();
    let mut encoder = Encoder {
        model,
        simplified,
        surface: Surface::new(channels, model.materials.len()),
        writer: Writer::default(),
        vertices: vec![UNSEEN; model.positions.len()],
        faces: vec![UNSEEN; model.faces.len()],
    };
    let base = encoder.base()?;
    let (base_vertices, base_triangles) =
        (encoder.surface.positions.len(), encoder.surface.faces.len());

    let mut pictures: Vec<&Arc<[u8]>> = Vec::new();
    let mut number = |picture| {
        pictures.iter().position(|known| *known == picture).unwrap_or_else(|| {
            pictures.push(picture);
            pictures.len() - 1
        })
    };
    let materials = model.materials.iter().map(|own| {
        Listed(
            own.clone(),
            own.textures.each_ref().map(|picture| picture.as_ref().map(&mut number)),
        )
    });
    let materials = materials.collect();
    let picture_bytes: Vec<u8> =
        pictures.iter().flat_map(|picture| picture.iter().copied()).collect();
    let (rest, stages, pictures_end) = encoder.rest(&picture_bytes)?;
    let head = Head {
        base_vertices,
        base_triangles,
        patches: simplified.collapses.len(),
        triangles: model.faces.len(),
        rest_bytes: rest.len(),
        bounds: model.bounds().map(|corner| corner.to_array()),
        channels,
        materials,
        pictures: pictures.iter().map(|picture| picture.len()).collect(),
        pictures_end,
        stages,
    };

    let mut bytes = [&MAGIC[..], &[VERSION], &[0; 4]].concat();
    blocks::push(&mut bytes, Kind::Head, &head.pack());
    blocks::push(&mut bytes, Kind::Base, &base);
    let base_bytes = u32::try_from(bytes.len()).ok()?;
    bytes[PREAMBLE_BYTES - 4..PREAMBLE_BYTES].copy_from_slice(&base_bytes.to_le_bytes());
    bytes.extend(rest);
    Some(bytes)
}

type Stages = Vec<(usize, f32, usize)>;

impl Encoder<'_> {
    /// Its vertices come in the order of their first use, so that each is near the last.
    fn base(&mut self) -> Option<Vec<u8>> {
        let Simplified { faces, collapses, is_welded, .. } = self.simplified;
        let mut is_later = is_welded.clone();
        collapses.iter().for_each(|collapse| is_later[collapse.from as usize] = true);
        let used = faces.iter().flat_map(|(_, face)| face.vertices).map(|vertex| vertex as usize);
        for vertex in used.chain(0..is_later.len()).filter(|&vertex| !is_later[vertex]) {
            if self.vertices[vertex] == UNSEEN {
                self.vertices[vertex] = self.surface.positions.len() as u32;
                self.surface.add_vertex(&mut self.writer, self.model.positions[vertex])?;
            }
        }
        for (id, face) in faces {
            self.faces[*id as usize] = self.surface.faces.len() as u32;
            let triangle = self.triangle(face, 0);
            self.surface.add_triangle(&mut self.writer, &triangle)?;
        }
        Some(self.writer.take())
    }

    /// Patches, with a piece of the pictures whenever patches have had a quarter of the bytes. Also
    /// gives where the pictures end.
    fn rest(&mut self, pictures: &[u8]) -> Option<(Vec<u8>, Stages, usize)> {
        let blocks: Vec<_> = self.simplified.collapses.rchunks(PATCHES_PER_BLOCK).collect();
        // What is left to gain before each block.
        let mut errors = vec![0.0f32; blocks.len() + 1];
        for (n, block) in blocks.iter().enumerate().rev() {
            errors[n] = block
                .iter()
                .map(|collapse| collapse.error)
                .fold(errors[n + 1], f32::max)
                .min(f32::MAX);
        }
        let (mut bytes, mut stages, mut split) = (Vec::new(), Stages::new(), Split::default());
        let (mut pieces, mut patch_bytes, mut pictures_end) =
            (pictures.chunks(PICTURE_PIECE_BYTES), 0, 0);
        for (n, block) in blocks.into_iter().enumerate() {
            let (patches, vertices) = (n * PATCHES_PER_BLOCK, self.surface.positions.len());
            if stages.last().is_none_or(|&(before, ..)| 4 * (patches - before) >= vertices) {
                stages.push((patches, errors[n], bytes.len()));
            }
            block.iter().rev().try_for_each(|collapse| self.patch(collapse, &mut split))?;
            let start = bytes.len();
            blocks::push(&mut bytes, Kind::Patches, &self.writer.take());
            patch_bytes += bytes.len() - start;
            while bytes.len() + PICTURE_PIECE_BYTES < 4 * patch_bytes
                && let Some(piece) = pieces.next()
            {
                blocks::push(&mut bytes, Kind::Pictures, piece);
                pictures_end = bytes.len();
            }
        }
        for piece in pieces {
            blocks::push(&mut bytes, Kind::Pictures, piece);
            pictures_end = bytes.len();
        }
        Some((bytes, stages, pictures_end))
    }

    fn patch(&mut self, collapse: &Collapse, split: &mut Split) -> Option<()> {
        self.vertices[collapse.from as usize] = self.surface.positions.len() as u32;
        split.parent = self.vertices[collapse.onto as usize];
        split.position = self.model.positions[collapse.from as usize];
        let moved = self.simplified.moved[collapse.moved.clone()].iter();
        split.moved.clear();
        split.moved.extend(
            moved.map(|&(face, wedge)| {
                (self.faces[face as usize], self.model.wedges[wedge as usize])
            }),
        );
        split.added.clear();
        for (id, face) in &collapse.removed {
            self.faces[*id as usize] = (self.surface.faces.len() + split.added.len()) as u32;
            split.added.push(self.triangle(face, face.corner_of(collapse.from)?));
        }
        self.surface.split(&mut self.writer, split)
    }

    /// Starting from one of its corners.
    fn triangle(&self, face: &Face, first: usize) -> Triangle {
        let (second, third) = ((first + 1) % 3, (first + 2) % 3);
        let vertex = |n: usize| self.vertices[face.vertices[n] as usize];
        let wedge = |n: usize| self.model.wedges[face.wedges[n] as usize];
        Triangle {
            vertices: [vertex(first), vertex(second), vertex(third)],
            wedges: [wedge(first), wedge(second), wedge(third)],
            material: face.material,
        }
    }
}
