//! What the shaders are told of a tile, besides its textures. `tile.wgsl` explains the fields.

use bevy::{math::DVec2, prelude::*, render::render_resource::TextureFormat};
use bevy_fathom_core::{
    tile::{Colors, Patch, Surface},
    tree::{CELLS, Morph},
};
use half::f16;

use crate::tree::Shape;

/// How a relief's 16-bit steps are kept in a texture that can be filtered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ReliefEncoding {
    /// Exactly.
    Normalized,
    /// To 11 bits, for a device without 16-bit normalized textures. It is most precise at sea level.
    Float,
}

impl ReliefEncoding {
    pub fn format(self) -> TextureFormat {
        match self {
            Self::Normalized => TextureFormat::R16Unorm,
            Self::Float => TextureFormat::R16Float,
        }
    }

    /// Every mip level, from the largest.
    pub fn texels(self, surface: &Surface) -> Vec<u16> {
        let zero = self.zero_steps(surface);
        match self {
            Self::Normalized => surface.relief.texels(|steps| (steps + 0.5) as u16),
            Self::Float => surface.relief.texels(|steps| f16::from_f32(steps - zero).to_bits()),
        }
    }

    /// The count of steps that a texel of zero stands for.
    fn zero_steps(self, Surface { relief, .. }: &Surface) -> f32 {
        let (low_m, high_m) = (relief.lowest_m, relief.highest_m);
        let has_shore = (low_m..=high_m).contains(&0.0);
        let zero_m = if has_shore { 0.0 } else { low_m.midpoint(high_m) };
        match self {
            Self::Normalized => 0.0,
            Self::Float => {
                ((zero_m - relief.lowest_m) / relief.step_m).round().clamp(0.0, 65_000.0)
            }
        }
    }
}

/// What a device offers for reading tiles' textures.
#[derive(Clone, Copy)]
pub(super) struct Sampling {
    pub relief: ReliefEncoding,
    pub is_anisotropic: bool,
}

/// What is known of a tile whatever its parent.
#[derive(Clone, Copy)]
pub(super) struct SurfaceRecord {
    /// `Surface` in `tile.wgsl`.
    words: [u32; 12],
    materials: u32,
    corner: [u32; 2],
}

impl SurfaceRecord {
    pub fn new(patch: &Patch, layer: u32, colors: &Colors, sampling: Sampling) -> Self {
        let (surface, id) = (&*patch.own, patch.id());
        let address = layer
            | u32::from(id.level()) << 8
            | (id.face() as u32) << 13
            | (patch.strides.mesh.index() as u32) << 16
            | id.quadrant().x << 19
            | id.quadrant().y << 20
            | u32::from(colors.imagery.is_some()) << 24
            | u32::from(sampling.relief == ReliefEncoding::Float) << 25
            | u32::from(!sampling.is_anisotropic) << 26
            | u32::from(colors.materials.is_some()) << 27
            | u32::from(colors.is_chart) << 28;
        let step_m = surface.relief.step_m;
        let base_m = surface.relief.lowest_m + sampling.relief.zero_steps(surface) * step_m;
        let (sea_level, up) = surface.sea_level(UVec2::splat(CELLS / 2));
        let center = (sea_level + up * f64::from(base_m) - patch.origin()).as_vec3();
        let on_face = match surface.shape {
            Shape::Planet(_) => {
                (id.corner() + id.size() / 2.0).map(|along| surface.shape.warp(along))
            }
            _ => DVec2::splat(surface.shape.tile_edge_m(id.level())),
        };
        let [x, y, z] = patch.origin().as_ivec3().as_uvec3().to_array();
        let floats =
            [center.x, center.y, center.z, base_m, on_face.x as f32, on_face.y as f32, step_m];
        let edges = u32::from_le_bytes(patch.strides.edges.map(|edge| edge.index() as u8));
        let mut words = [x, y, z, address, 0, 0, 0, 0, 0, 0, 0, edges];
        words[4..11].copy_from_slice(&floats.map(f32::to_bits));
        let materials = colors.materials.iter().flat_map(|map| map.materials).rev();
        let corner = id.corner() * surface.shape.tile_edge_m(0) * 256.0;
        Self {
            words,
            materials: materials.fold(0, |word, id| word << 5 | id.index() as u32),
            corner: corner.round().as_u64vec2().as_uvec2().to_array(),
        }
    }
}

/// `Record` in `tile.wgsl`.
pub(super) struct Record {
    pub own: SurfaceRecord,
    pub parent: SurfaceRecord,
    pub morph: Morph,
}

impl Record {
    pub const BYTES: usize = 128;

    pub fn bytes(self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        bytes[..96].copy_from_slice(bytemuck::cast_slice(&[self.own.words, self.parent.words]));
        bytes[96..100].copy_from_slice(&self.morph.0);
        let [x, y] = self.own.corner;
        let cover = [self.own.materials, x, y, self.parent.materials];
        bytes[100..116].copy_from_slice(bytemuck::cast_slice(&cover));
        bytes
    }
}
