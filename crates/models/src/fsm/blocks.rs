//! The frame of an `.fsm` file: checksummed blocks, of which the first describes the rest.

use std::{io::Write, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{Model, ModelError, ModelMaterial, Result};

pub(super) const MAGIC: &[u8; 4] = b"\x89FSM";
pub(super) const VERSION: u8 = 1;
/// The magic, the version, and how long the file is up to the end of its base.
pub(super) const PREAMBLE_BYTES: usize = 9;
pub(super) const PATCHES_PER_BLOCK: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Head,
    Base,
    Patches,
    /// The next bytes of the pictures, which follow one another.
    Pictures,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Head {
    pub base_vertices: usize,
    pub base_triangles: usize,
    pub patches: usize,
    pub triangles: usize,
    /// How many bytes follow the base.
    pub rest_bytes: usize,
    pub bounds: [[f32; 3]; 2],
    pub channels: u16,
    pub materials: Vec<Listed>,
    /// The length of each.
    pub pictures: Vec<usize>,
    /// How many bytes after the base the last of them ends.
    pub pictures_end: usize,
    /// Rising counts of patches, each with the error that is left and the bytes that it takes after
    /// the base.
    pub stages: Vec<(usize, f32, usize)>,
}

/// A material, and the index of each of its pictures.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Listed(#[serde(with = "Fields")] pub ModelMaterial, pub [Option<usize>; 5]);

#[derive(Serialize, Deserialize)]
#[serde(remote = "ModelMaterial", default = "ModelMaterial::default")]
struct Fields {
    name: String,
    color: [f32; 4],
    emissive: [f32; 3],
    metallic: f32,
    roughness: f32,
    double_sided: bool,
    unlit: bool,
    blends: bool,
    alpha_cutoff: Option<f32>,
    #[serde(skip)]
    textures: [Option<Arc<[u8]>>; 5],
}

impl Head {
    pub fn pack(&self) -> Vec<u8> {
        let mut packer =
            flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
        // Nothing in it can fail to be written, nor can a vector.
        _ = packer.write_all(&serde_json::to_vec(self).unwrap_or_default());
        packer.finish().unwrap_or_default()
    }

    pub fn unpack(bytes: &[u8]) -> Result<Self> {
        let text = std::io::Read::take(flate2::read::ZlibDecoder::new(bytes), 64 << 20);
        // By way of a `Value`, so that a number too large for an `f32` is infinite and no error.
        let head: Self = serde_json::from_reader(std::io::BufReader::new(text))
            .and_then(serde_json::from_value)
            .map_err(|_| malformed())?;
        let counts = [head.base_vertices, head.base_triangles, head.patches, head.triangles];
        let is_sound = counts.iter().all(|&count| count <= Model::MAX_TRIANGLES)
            && !head.materials.is_empty()
            && head.rest_bytes <= u32::MAX as usize
            && head
                .stages
                .iter()
                .all(|&(patches, _, bytes)| patches <= head.patches && bytes <= head.rest_bytes);
        is_sound.then_some(head).ok_or_else(malformed)
    }
}

pub(super) fn malformed() -> ModelError {
    ModelError::invalid("it is malformed, though its checksums are right")
}

/// The length and the kind in groups of seven bits, the content, and the checksum of both.
pub(super) fn push(bytes: &mut Vec<u8>, kind: Kind, content: &[u8]) {
    let (start, mut code) = (bytes.len(), content.len() << 2 | kind as usize);
    while code >= 0x80 {
        bytes.push(code as u8 | 0x80);
        code >>= 7;
    }
    bytes.push(code as u8);
    bytes.extend(content);
    bytes.extend(crc32fast::hash(&bytes[start..]).to_le_bytes());
}

/// The block at an offset, and where it ends. `None` if it is not all there.
pub(super) fn read(bytes: &[u8], at: usize) -> Result<Option<(Kind, &[u8], usize)>> {
    let damaged =
        || ModelError::invalid(format!("it is damaged at byte {at}: a checksum is wrong"));
    let rest = bytes.get(at..).unwrap_or_default();
    let Some(last) = rest.iter().take(5).position(|&byte| byte < 0x80) else {
        return if rest.len() < 5 { Ok(None) } else { Err(damaged()) };
    };
    let code =
        rest[..=last].iter().rev().fold(0u64, |code, &byte| code << 7 | u64::from(byte & 0x7F));
    let end = (last + 1).saturating_add((code >> 2).try_into().unwrap_or(usize::MAX));
    let Some(sum) = rest.get(end..).and_then(<[u8]>::first_chunk) else { return Ok(None) };
    if crc32fast::hash(&rest[..end]) != u32::from_le_bytes(*sum) {
        return Err(damaged());
    }
    let kind = [Kind::Head, Kind::Base, Kind::Patches, Kind::Pictures][code as usize & 3];
    Ok(Some((kind, &rest[last + 1..end], at + end + 4)))
}
