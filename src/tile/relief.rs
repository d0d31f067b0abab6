//! The texture that lights and colours a tile: slope and height at every texel.

use bevy::math::{DVec2, Vec3, Vec4};
use fearless_simd::{Level, dispatch};

use super::{
    Heights, Texture,
    heights::{ROW, row},
};
use crate::tree::{CELLS, TEXELS};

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

    /// Keeps `intervals + 1` texels a side, and at least one for each vertex.
    pub(super) fn new(mut slopes: Vec<Vec4>, intervals: u32, [low_m, high_m]: [f32; 2]) -> Self {
        let step = (TEXELS / intervals.max(CELLS)) as usize;
        if step > 1 {
            let rows = slopes.chunks(ROW).step_by(step);
            slopes = rows.flat_map(|row| row.iter().step_by(step)).copied().collect();
        }
        let base_m = 0.0f32.clamp(low_m, high_m);
        let (base, scale) = (Vec4::W * base_m, Vec4::ONE.with_w(Self::HEIGHT_UNIT_M.recip()));
        let limit = Vec4::splat(half::f16::MAX.to_f32());
        slopes.iter_mut().for_each(|texel| *texel = ((*texel - base) * scale).clamp(-limit, limit));
        Self { texture: Texture::half_floats(slopes, TEXELS as usize / step + 1), base_m }
    }
}

/// Each texel's slope vector and height, by central differences.
pub(super) fn slopes(heights: &Heights) -> Vec<Vec4> {
    let [xs, ys, zs] = &heights.grid.offsets().axes;
    let (planes, per_m) =
        ([xs, ys, zs, &heights.samples_m], heights.grid.spacing_m().recip() as f32);
    // With room for the mip levels.
    let mut texels = Vec::with_capacity(ROW * ROW * 4 / 3);
    for y in 0..ROW {
        let [xs, ys, zs] = dispatch!(Level::new(), _ => row_of_slopes(planes, y, per_m));
        let parts = xs.iter().zip(&ys).zip(&zs).zip(row(&heights.samples_m, y, [0, 0]));
        texels.extend(parts.map(|(((&x, &y), &z), &height_m)| Vec4::new(x, y, z, height_m)));
    }
    texels
}

/// From the samples' three axes and their heights. Plain loops over arrays, which become vector code.
#[inline(always)]
fn row_of_slopes(planes: [&Vec<f32>; 4], y: usize, per_m: f32) -> [[f32; ROW]; 3] {
    let mut changes = [[[0.0; ROW]; 4]; 2];
    for (changes, [right, down]) in changes.iter_mut().zip([[1, 0], [0, 1]]) {
        for (changes, plane) in changes.iter_mut().zip(planes) {
            let ends = row(plane, y, [right, down]).iter().zip(row(plane, y, [-right, -down]));
            for (change, (after, before)) in changes.iter_mut().zip(ends) {
                *change = (after - before) * per_m;
            }
        }
    }
    let ([a, b], mut slopes) = (&changes, [[0.0; ROW]; 3]);
    for x in 0..ROW {
        // Rows and columns meet at 120° in a cube's corner, so solve for the gradient.
        let aa = a[0][x] * a[0][x] + a[1][x] * a[1][x] + a[2][x] * a[2][x];
        let ab = a[0][x] * b[0][x] + a[1][x] * b[1][x] + a[2][x] * b[2][x];
        let bb = b[0][x] * b[0][x] + b[1][x] * b[1][x] + b[2][x] * b[2][x];
        let scale = (aa * bb - ab * ab).recip();
        let (along_a, along_b) = (bb * a[3][x] - ab * b[3][x], aa * b[3][x] - ab * a[3][x]);
        for (axis, slopes) in slopes.iter_mut().enumerate() {
            slopes[x] = (a[axis][x] * along_a + b[axis][x] * along_b) * scale;
        }
    }
    slopes
}
