//! A quantized-mesh tile's bytes.
//!
//! The `quantized-mesh` crate takes a tile of exactly 65,536 vertices, which a full grid of 256 a
//! side is, to have wide indices. The specification says otherwise, so the format is read here.

use bevy_fathom_core::source::SourceError;
use bevy_math::Vec3;

use super::availability::Ranges;
use crate::Result;

const FULL_SCALE: f64 = 32_767.0;
const METADATA_EXTENSION: u8 = 4;

pub(super) struct Mesh {
    /// Earth-centred.
    pub centre: [f64; 3],
    pub sphere_centre: [f64; 3],
    pub sphere_radius_m: f64,
    /// The share of the way east, the share of the way north, and the height in metres.
    pub vertices: Vec<Vec3>,
    pub triangles: Vec<[u32; 3]>,
    pub available: Option<Ranges>,
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize, size: usize) -> Result<&'a [u8]> {
        let taken = count.checked_mul(size).and_then(|bytes| self.0.split_off(..bytes));
        taken.ok_or_else(|| SourceError::damaged("the mesh is truncated, or is not quantized mesh"))
    }

    fn numbers<const N: usize, const SIZE: usize, T>(
        &mut self,
        read: fn([u8; SIZE]) -> T,
    ) -> Result<[T; N]> {
        let bytes = self.take(N, SIZE)?.as_chunks().0;
        Ok(std::array::from_fn(|n| read(bytes[n])))
    }

    fn count(&mut self) -> Result<usize> {
        self.numbers(u32::from_le_bytes).map(|[count]| count as usize)
    }

    /// Each is stored as the zig-zag code of its step from the last.
    fn coordinates(&mut self, count: usize) -> Result<impl Iterator<Item = f64> + use<'a>> {
        let codes = self.take(count, 2)?.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair));
        Ok(codes.scan(0u16, |value, code| {
            *value = value.wrapping_add((code >> 1) ^ (code & 1).wrapping_neg());
            Some(f64::from(*value) / FULL_SCALE)
        }))
    }
}

impl Mesh {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader(bytes);
        let centre = reader.numbers(f64::from_le_bytes)?;
        let [low_m, high_m] = reader.numbers(f32::from_le_bytes)?.map(f64::from);
        let sphere_centre = reader.numbers(f64::from_le_bytes)?;
        let [sphere_radius_m, _, _, _] = reader.numbers(f64::from_le_bytes)?;

        let count = reader.count()?;
        let (us, vs, heights) =
            (reader.coordinates(count)?, reader.coordinates(count)?, reader.coordinates(count)?);
        let vertex = |((u, v), share): ((f64, f64), f64)| {
            Vec3::new(u as f32, v as f32, (low_m + (high_m - low_m) * share) as f32)
        };
        let vertices: Vec<Vec3> = us.zip(vs).zip(heights).map(vertex).collect();

        let width = if count > 1 << 16 { 4 } else { 2 };
        reader.take((bytes.len() - reader.0.len()) % width, 1)?;
        let triangle_count = reader.count()?;
        // Each is stored as how far it is below the highest so far, and wraps at its own width.
        let (mut highest, mask) = (0u32, u32::MAX >> (32 - 8 * width));
        let indices = reader.take(triangle_count, 3 * width)?.chunks_exact(width).map(|code| {
            let code = code.iter().rev().fold(0, |code, &byte| code << 8 | u32::from(byte));
            let index = highest.wrapping_sub(code) & mask;
            highest += u32::from(code == 0);
            index
        });
        let indices: Vec<u32> = indices.collect();
        if indices.iter().any(|&index| index as usize >= count)
            || !(low_m.abs() < 1e7 && high_m.abs() < 1e7)
        {
            return Err(SourceError::damaged("the mesh is damaged, or is not quantized mesh"));
        }
        for _edge in 0..4 {
            let count = reader.count()?;
            reader.take(count, width)?;
        }

        let mut available = None;
        while let Ok([id]) = reader.numbers(u8::from_le_bytes) {
            let length = reader.count()?;
            let extension = reader.take(length, 1)?;
            if id == METADATA_EXTENSION {
                let json = serde_json::from_slice(extension.get(4..).unwrap_or_default());
                available = json.ok().as_ref().and_then(Ranges::of);
            }
        }
        let triangles = indices.as_chunks().0.to_vec();
        Ok(Self { centre, sphere_centre, sphere_radius_m, vertices, triangles, available })
    }
}
