use bevy::{
    color::{Alpha, ColorToComponents, LinearRgba, Srgba},
    math::{DVec2, UVec2, Vec4},
};
use half::{f16, slice::HalfFloatSliceExt};

/// A square RGBA texture whose outer texels lie on the tile's edges, followed by its mip levels.
#[derive(Clone)]
pub(crate) struct Texture {
    pub side: u32,
    pub levels: u32,
    pub bytes: Vec<u8>,
}

impl Texture {
    pub(super) fn half_floats(texels: Vec<Vec4>, side: usize) -> Self {
        let (texels, levels) = with_mips(texels, side);
        let mut halves = vec![f16::ZERO; texels.len() * 4];
        halves.convert_from_f32_slice(bytemuck::cast_slice(&texels));
        let bytes = bytemuck::cast_slice(halves.reinterpret_cast()).to_vec();
        Self { side: side as u32, levels, bytes }
    }

    /// Eight bits a channel, in sRGB. Premultiplied, so that filtering across the edge of a picture
    /// draws no dark fringe.
    pub(super) fn colors(colors: &[Srgba], side: usize) -> Self {
        let premultiplied = |&color: &Srgba| match color.alpha {
            1.0.. => color.to_vec4(),
            ..=0.0 => Vec4::ZERO,
            alpha => Srgba::from(LinearRgba::from(color) * alpha).with_alpha(alpha).to_vec4(),
        };
        let mut texels = Vec::with_capacity(colors.len() * 4 / 3);
        texels.extend(colors.iter().map(premultiplied));
        Self::of_bytes(texels, side)
    }

    /// One quarter of a texture of colours. `corner` is 0 or 1 along each axis.
    pub(super) fn quarter(&self, corner: UVec2) -> Self {
        let (texels, half) = (self.bytes.as_chunks::<4>().0, self.side / 2);
        if half < 2 {
            return self.clone();
        }
        let texel = |at: UVec2| {
            Vec4::from(texels[(at.y * self.side + at.x) as usize].map(f32::from)) / 255.0
        };
        let places =
            (0..=half).flat_map(|y| (0..=half).map(move |x| corner * half + UVec2::new(x, y)));
        Self::of_bytes(places.map(texel).collect(), half as usize + 1)
    }

    /// The bytes of the texel nearest to a point, which runs from 0 to 1 across the tile.
    pub fn texel<const N: usize>(&self, share: DVec2) -> [u8; N] {
        let at =
            (share.clamp(DVec2::ZERO, DVec2::ONE) * f64::from(self.side - 1)).round().as_uvec2();
        self.bytes.as_chunks().0[(at.y * self.side + at.x) as usize]
    }

    fn of_bytes(texels: Vec<Vec4>, side: usize) -> Self {
        let (texels, levels) = with_mips(texels, side);
        let channels: &[f32] = bytemuck::cast_slice(&texels);
        // The sum's lowest bits are the rounded number. A cast would not become vector code.
        let byte = |channel: &f32| (channel.clamp(0.0, 1.0) * 255.0 + 8_388_608.0).to_bits() as u8;
        let bytes = channels.iter().map(byte).collect();
        Self { side: side as u32, levels, bytes }
    }
}

/// A tile is swapped for its parent long before it shrinks to a few pixels, so the smallest levels
/// are left out.
fn with_mips(mut texels: Vec<Vec4>, mut side: usize) -> (Vec<Vec4>, u32) {
    texels.reserve(texels.len() / 3);
    let (mut levels, mut sums) = (1, Vec::with_capacity(side));
    while side >= 16 {
        let start = texels.len() - side * side;
        // An odd side has three texels to each pair, weighted 1, 2, 1.
        let taps = [0, 1, side % 2, 1 + side % 2];
        for y in 0..side / 2 {
            let [a, b, c, d] = taps.map(|row| &texels[start + (2 * y + row) * side..][..side]);
            sums.clear();
            sums.extend(a.iter().zip(b).zip(c).zip(d).map(|(((a, b), c), d)| (a + b) + (c + d)));
            texels.extend(sums.windows(2 + side % 2).step_by(2).map(|near: &[Vec4]| {
                ((near[0] + near[1]) + (near[taps[2]] + near[taps[3]])) / 16.0
            }));
        }
        side /= 2;
        levels += 1;
    }
    (texels, levels)
}
