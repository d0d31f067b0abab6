//! Textures in linear light, on their way to the GPU.

use bevy_color::Srgba;
use bevy_fathom_core::tile::srgb_bytes;
use bevy_math::{UVec2, Vec2, Vec3, Vec4};

/// Linear colours, with straight alpha.
#[derive(Clone)]
#[doc(hidden)]
pub struct Picture {
    pub size: UVec2,
    pub texels: Vec<Vec4>,
}

#[doc(hidden)]
impl Picture {
    pub fn filled(size: UVec2, texel: Vec4) -> Self {
        Self { size, texels: vec![texel; size.element_product() as usize] }
    }

    /// The nearest texel. The picture repeats.
    pub(crate) fn at(&self, uv: Vec2) -> Vec4 {
        let at = (uv.fract_gl() * self.size.as_vec2()).as_uvec2().min(self.size - 1);
        self.texels[(at.y * self.size.x + at.x) as usize]
    }

    /// Of what is not clear.
    pub fn mean(&self) -> Vec3 {
        let sum: Vec4 =
            self.texels.iter().map(|texel| (texel.truncate() * texel.w).extend(texel.w)).sum();
        sum.truncate() / sum.w.max(1e-6)
    }

    /// Every mip level from the largest, in sRGB, and their count. What is clear takes the colour of
    /// its surroundings, so that filtering draws no dark fringe.
    pub fn mip_levels(&self) -> (Vec<u8>, u32) {
        let weighted = |texel: &Vec4| (texel.truncate() * texel.w).extend(texel.w);
        let mut levels =
            Self { size: self.size, texels: self.texels.iter().map(weighted).collect() }.pyramid();
        for level in (0..levels.len()).rev() {
            let (finer, coarser) = levels.split_at_mut(level + 1);
            let Self { size, texels } = &mut finer[level];
            for (texel, n) in texels.iter_mut().zip(0..) {
                let around = coarser.first().filter(|_| texel.w == 0.0).map(
                    |Self { size: half, texels }| {
                        let at = (UVec2::new(n % size.x, n / size.x) / 2).min(half - 1);
                        texels[(at.y * half.x + at.x) as usize].truncate()
                    },
                );
                *texel = around.unwrap_or(texel.truncate() / texel.w.max(1e-9)).extend(texel.w);
            }
        }
        (Self::encoded(&levels), levels.len() as u32)
    }

    /// Every mip level from the largest, in sRGB, where alpha is no opacity.
    pub fn opaque_mip_levels(self) -> Vec<u8> {
        Self::encoded(&self.pyramid())
    }

    /// One layer of a texture array, from squares of RGB bytes: `rgb` gives three channels, and the
    /// first of `alpha` the fourth. It is stretched to `side`.
    pub fn from_bytes([rgb, alpha]: [&[[u8; 3]]; 2], is_srgb: bool, side: u32) -> Self {
        let plain = |code: u8| f32::from(code) / 255.0;
        let table: [f32; 256] = std::array::from_fn(|code| match is_srgb {
            true => Srgba::gamma_function(plain(code as u8)),
            false => plain(code as u8),
        });
        let texel = |(rgb, alpha): (&[u8; 3], &[u8; 3])| {
            Vec3::from(rgb.map(|code| table[usize::from(code)])).extend(plain(alpha[0]))
        };
        let size = UVec2::splat(rgb.len().isqrt() as u32);
        let own = Self { size, texels: rgb.iter().zip(alpha).map(texel).collect() };
        if size.x == side {
            return own;
        }
        let stretched = (0..side * side).map(|n| {
            let at = (UVec2::new(n % side, n / side).as_vec2() + 0.5) / side as f32;
            let corners = [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]].map(Vec2::from);
            corners.map(|corner| own.at(at + corner * 0.3 / size.as_vec2())).iter().sum::<Vec4>()
                / 4.0
        });
        Self { size: UVec2::splat(side), texels: stretched.collect() }
    }

    /// Itself, and each half of the last, until a side is one texel.
    fn pyramid(self) -> Vec<Self> {
        let halved = |Self { size, texels }: &Self| {
            let (half, width) = (*size / 2, size.x as usize);
            let corners = (0..half.y)
                .flat_map(|y| (0..half.x).map(move |x| 2 * (y as usize * width + x as usize)));
            let mean = |at: usize| {
                (texels[at] + texels[at + 1] + texels[at + width] + texels[at + width + 1]) / 4.0
            };
            (half.min_element() > 0)
                .then(|| Self { size: half, texels: corners.map(mean).collect() })
        };
        std::iter::successors(Some(self), halved).collect()
    }

    fn encoded(levels: &[Self]) -> Vec<u8> {
        let texels = levels.iter().flat_map(|level| &level.texels);
        texels.map(|&texel| srgb_bytes(texel)).collect::<Vec<_>>().into_flattened()
    }
}
