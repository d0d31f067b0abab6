//! A tile's texture of colours.

use std::{
    borrow::Cow,
    sync::{Arc, LazyLock},
};

use bevy_color::{Alpha, ColorToComponents, ColorToPacked, LinearRgba, Srgba};
use bevy_math::{DVec2, UVec2, Vec4};

use super::packed::Packed;

/// A square texture whose outer texels lie on the tile's edges, followed by its mip levels.
///
/// It has eight bits a channel, in sRGB. It is premultiplied, so that filtering across the edge of
/// a picture draws no dark fringe.
#[derive(Clone)]
pub struct Texture {
    pub side: u32,
    pub levels: u32,
    texels: Texels,
}

#[derive(Clone)]
enum Texels {
    Plain(Arc<[[u8; 4]]>),
    Packed(Arc<Packed>),
}

impl Texture {
    /// With no mip levels.
    pub(super) fn new(texels: Vec<[u8; 4]>, side: usize) -> Self {
        Self { side: side as u32, levels: 1, texels: Texels::Plain(texels.into()) }
    }

    /// The same, in less memory if it is smooth. Photographs gain too little to be worth the time.
    pub(super) fn packed(self) -> Self {
        Self { texels: Texels::Packed(Arc::new(Packed::new(&self.texels()))), ..self }
    }

    /// Every mip level, from the largest.
    pub fn texels(&self) -> Cow<'_, [[u8; 4]]> {
        match &self.texels {
            Texels::Plain(texels) => Cow::Borrowed(texels),
            Texels::Packed(packed) => packed.texels().into(),
        }
    }

    /// What it takes on the CPU.
    pub fn bytes(&self) -> usize {
        match &self.texels {
            Texels::Plain(_) => self.texture_bytes(),
            Texels::Packed(packed) => packed.bytes(),
        }
    }

    /// What it takes on the GPU.
    pub fn texture_bytes(&self) -> usize {
        4 * match &self.texels {
            Texels::Plain(texels) => texels.len(),
            Texels::Packed(packed) => packed.count(),
        }
    }

    pub(super) fn colors(colors: &[Srgba], side: usize) -> Self {
        let premultiplied = |&color: &Srgba| match color.alpha {
            1.0.. => color.to_vec4(),
            ..=0.0 => Vec4::ZERO,
            alpha => Srgba::from(LinearRgba::from(color) * alpha).with_alpha(alpha).to_vec4(),
        };
        let texels = colors.iter().map(|color| premultiplied(color).to_array().map(byte));
        Self::with_mips(texels.collect(), side)
    }

    /// A texel with its alpha divided out.
    pub(super) fn straight(texel: [u8; 4]) -> [u8; 4] {
        if matches!(texel[3], 0 | 255) {
            return texel;
        }
        let color = LinearRgba::from(Srgba::from_u8_array(texel));
        Srgba::from((color / color.alpha).with_alpha(color.alpha)).to_u8_array()
    }

    /// One quarter of the texture. `corner` is 0 or 1 along each axis.
    pub(super) fn quarter(&self, corner: UVec2) -> Self {
        let half = self.side / 2;
        if half < 2 {
            return self.clone();
        }
        let places =
            (0..=half).flat_map(|y| (0..=half).map(move |x| corner * half + UVec2::new(x, y)));
        let texels = self.texels();
        Self::with_mips(places.map(|at| texels[self.index(at)]).collect(), half as usize + 1)
    }

    /// The texel nearest to a point, which runs from 0 to 1 across the tile.
    pub fn at(&self, share: DVec2) -> [u8; 4] {
        let at = share.clamp(DVec2::ZERO, DVec2::ONE) * f64::from(self.side - 1);
        let index = self.index(at.round().as_uvec2());
        match &self.texels {
            Texels::Plain(texels) => texels[index],
            Texels::Packed(packed) => packed.texel(index),
        }
    }

    fn index(&self, at: UVec2) -> usize {
        (at.y * self.side + at.x) as usize
    }

    /// Light is averaged, and not its sRGB code, or a fine pattern would darken with distance.
    ///
    /// A tile is swapped for its parent long before it shrinks to a few pixels, so the smallest
    /// levels are left out.
    pub(super) fn with_mips(mut texels: Vec<[u8; 4]>, side: usize) -> Self {
        let to_linear = &GAMMA.to_linear;
        let linear = |&[red, green, blue, alpha]: &[u8; 4]| {
            let [red, green, blue] = [red, green, blue].map(|code| to_linear[usize::from(code)]);
            Vec4::new(red, green, blue, f32::from(alpha) / 255.0)
        };
        let (mut level, mut levels): (Vec<Vec4>, _) = (texels.iter().map(linear).collect(), 1);
        while side >> (levels - 1) >= 16 {
            level = halved(&level, side >> (levels - 1));
            texels.extend(level.iter().copied().map(srgb_bytes));
            levels += 1;
        }
        Self { levels, ..Self::new(texels, side) }
    }
}

/// Linear light and alpha, each from 0 to 1, as a texel.
#[inline]
pub fn srgb_bytes(light: Vec4) -> [u8; 4] {
    let from_root = &GAMMA.from_root;
    let code = |light: f32| from_root[((light.sqrt() * ROOTS as f32 + 0.5) as usize).min(ROOTS)];
    [code(light.x), code(light.y), code(light.z), byte(light.w)]
}

/// The sum's lowest bits are the rounded number. A cast would not become vector code.
#[doc(hidden)]
#[inline(always)]
pub fn byte(channel: f32) -> u8 {
    (channel.clamp(0.0, 1.0) * 255.0 + 8_388_608.0).to_bits() as u8
}

/// Steps in the table that encodes light by its square root, which is close to sRGB's own curve.
const ROOTS: usize = 2_048;

/// Tables between sRGB bytes and linear light, in which mip levels are averaged.
struct Gamma {
    to_linear: [f32; 256],
    from_root: [u8; ROOTS + 1],
}

static GAMMA: LazyLock<Gamma> = LazyLock::new(|| Gamma {
    to_linear: std::array::from_fn(|code| Srgba::gamma_function(code as f32 / 255.0)),
    from_root: std::array::from_fn(|root| {
        byte(Srgba::gamma_function_inverse((root as f32 / ROOTS as f32).powi(2)))
    }),
});

/// The next mip level of a square.
pub(super) fn halved<T>(texels: &[T], side: usize) -> Vec<T>
where
    T: Copy + std::ops::Add<Output = T> + std::ops::Mul<f32, Output = T>,
{
    // An odd side has three texels to each pair, weighted 1, 2, 1.
    let taps = [0, 1, side % 2, 1 + side % 2];
    let (mut halved, mut sums) = (Vec::with_capacity(side * side / 4), Vec::with_capacity(side));
    for y in 0..side / 2 {
        let [a, b, c, d] = taps.map(|row| &texels[(2 * y + row) * side..][..side]);
        sums.clear();
        sums.extend(a.iter().zip(b).zip(c).zip(d).map(|(((&a, &b), &c), &d)| (a + b) + (c + d)));
        halved.extend(sums.windows(2 + side % 2).step_by(2).map(|near: &[T]| {
            ((near[0] + near[1]) + (near[taps[2]] + near[taps[3]])) * (1.0 / 16.0)
        }));
    }
    halved
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mip_levels_keep_the_light_of_a_fine_pattern_and_every_plain_grey() {
        let last = |color: &dyn Fn(usize) -> Srgba| {
            let texture = Texture::colors(&(0..33 * 33).map(color).collect::<Vec<_>>(), 33);
            *texture.texels().last().unwrap()
        };
        // Half of white's light has the code 187.5.
        let chequer = last(&|n| [Srgba::BLACK, Srgba::WHITE][n % 2]);
        assert!(matches!(chequer, [187..=188, 187..=188, 187..=188, 255]), "{chequer:?}");
        for grey in 0..=255 {
            assert_eq!(last(&|_| Srgba::rgb_u8(grey, grey, grey)), [grey, grey, grey, 255]);
        }
    }
}
