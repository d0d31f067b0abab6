//! The texture that lights and colours a tile: slope and height at every texel.

use bevy::math::{DVec2, Vec3, Vec3A, Vec4};

use super::{Heights, TEXELS, Texture};

#[derive(Clone)]
pub(crate) struct Relief {
    /// Half floats. `xyz` points uphill along the level, in the body frame, and is as long as the
    /// slope is steep: unlike a normal it scales with exaggeration, and it needs no tangent frame.
    /// `w` is the height above `base_m`, in [`Relief::HEIGHT_UNIT_M`].
    pub texture: Texture,
    /// The tile's height nearest to sea level, where the half floats are then most precise.
    pub base_m: f32,
}

impl Relief {
    pub const HEIGHT_UNIT_M: f32 = 16.0;

    /// The slope and the height nearest to a point, which runs from 0 to 1 across the tile.
    pub fn at(&self, share: DVec2) -> (Vec3, f32) {
        let halves: [u16; 4] = bytemuck::cast(self.texture.texel::<8>(share));
        let texel = Vec4::from(halves.map(|bits| half::f16::from_bits(bits).to_f32()));
        (texel.truncate(), self.base_m + texel.w * Self::HEIGHT_UNIT_M)
    }

    pub(super) fn new(mut slopes: Vec<Vec4>, [low_m, high_m]: [f32; 2]) -> Self {
        let base_m = 0.0f32.clamp(low_m, high_m);
        let limit = Vec4::splat(half::f16::MAX.to_f32());
        for texel in &mut slopes {
            *texel = texel.with_w((texel.w - base_m) / Self::HEIGHT_UNIT_M).clamp(-limit, limit);
        }
        Self { texture: Texture::half_floats(slopes, TEXELS as usize + 1), base_m }
    }
}

/// Each texel's slope vector and height, by central differences.
pub(super) fn slopes(heights: &Heights) -> Vec<Vec4> {
    const SIDE: usize = TEXELS as usize + 1;

    let offsets = heights.grid.offsets();
    let per_m = heights.grid.spacing_m().recip() as f32;
    let difference = |at: usize, step: usize| {
        let run = Vec3A::from(offsets.get(at + step) - offsets.get(at - step));
        (run * per_m, (heights.samples_m[at + step] - heights.samples_m[at - step]) * per_m)
    };
    let mut texels = Vec::with_capacity(SIDE * SIDE);
    for y in 0..SIDE {
        texels.extend((0..SIDE).map(|x| {
            // Rows and columns meet at 120° in a cube's corner, so solve for the gradient.
            let at = Heights::index(x, y);
            let ((a, rise_a), (b, rise_b)) = (difference(at, 1), difference(at, Heights::STRIDE));
            let (aa, ab, bb) = (a.dot(a), a.dot(b), b.dot(b));
            let slope = a * (bb * rise_a - ab * rise_b) + b * (aa * rise_b - ab * rise_a);
            (slope / (aa * bb - ab * ab)).extend(heights.samples_m[at])
        }));
    }
    texels
}
