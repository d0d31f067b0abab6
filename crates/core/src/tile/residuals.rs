//! A heightmap in a half to three quarters of its bytes, with nothing lost.
//!
//! The texels in odd rows and odd columns are kept as they are, so that each can be read at once. Every other
//! texel is kept as its difference from the mean of two neighbours, which takes few bits.

use bitpacking::{BitPacker, BitPacker4x};

const BLOCK: usize = BitPacker4x::BLOCK_LEN;

/// Each block is a byte for its width in bits, and then its packed differences.
pub(super) struct Residuals(Box<[u8]>);

impl Residuals {
    /// The texels that are kept of a square with an even side, and the rest. All are kept unless `is_thinned`.
    pub fn split(texels: &[u16], side: usize, is_thinned: bool) -> (Vec<u16>, Self) {
        if !is_thinned {
            return (texels.to_vec(), Self(Box::default()));
        }
        let mut kept = Vec::with_capacity(texels.len() / 4);
        let mut differences = Vec::with_capacity(texels.len());
        let mut above = &texels[side..2 * side];
        for rows in texels.chunks_exact(2 * side) {
            let (even, odd) = rows.split_at(side);
            let pairs = odd.as_chunks::<2>().0;
            kept.extend(pairs.iter().map(|pair| pair[1]));
            differences.push(difference(odd[0], before(&kept[kept.len() - pairs.len()..])));
            differences
                .extend(pairs.iter().zip(&pairs[1..]).map(|(a, b)| difference(b[0], [a[1], b[1]])));
            differences.extend(
                even.iter().zip(above).zip(odd).map(|((&own, &a), &b)| difference(own, [a, b])),
            );
            above = odd;
        }
        differences.resize(differences.len().next_multiple_of(BLOCK), 0);

        let (packer, mut bytes, mut length) =
            (BitPacker4x::new(), vec![0; 2 * texels.len() + 3 * BLOCK], 0);
        for block in differences.chunks_exact(BLOCK) {
            let width = packer.num_bits(block);
            bytes[length] = width;
            length += 1 + packer.compress(block, &mut bytes[length + 1..], width);
        }
        (kept, Self(bytes[..length].into()))
    }

    /// The reverse of [`split`](Self::split).
    pub fn join(&self, kept: &[u16]) -> Vec<u16> {
        if !self.are_any() {
            return kept.to_vec();
        }
        let (packer, mut bytes, half) = (BitPacker4x::new(), &self.0[..], kept.len().isqrt());
        let mut differences = vec![0; (3 * kept.len()).next_multiple_of(BLOCK)];
        for block in differences.chunks_exact_mut(BLOCK) {
            bytes = &bytes[1 + packer.decompress(&bytes[1..], block, bytes[0])..];
        }

        let (mut texels, mut above) = (vec![0; 4 * kept.len()], None);
        let rows = kept.chunks_exact(half).zip(differences.chunks_exact(3 * half));
        for (both, (kept, differences)) in texels.chunks_exact_mut(4 * half).zip(rows) {
            let ((even, odd), (across, down)) =
                (both.split_at_mut(2 * half), differences.split_at(half));
            let (pairs, neighbors) = (odd.as_chunks_mut::<2>().0, kept.iter().zip(&kept[1..]));
            pairs[0] = [restored(across[0], before(kept)), kept[0]];
            for ((pair, (&a, &b)), &own) in pairs[1..].iter_mut().zip(neighbors).zip(&across[1..]) {
                *pair = [restored(own, [a, b]), b];
            }
            let odd = &*odd;
            let neighbors = above.replace(odd).unwrap_or(odd).iter().zip(odd);
            for ((texel, (&a, &b)), &own) in even.iter_mut().zip(neighbors).zip(down) {
                *texel = restored(own, [a, b]);
            }
        }
        texels
    }

    pub fn are_any(&self) -> bool {
        !self.0.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.0.len()
    }
}

/// Neighbours for the first texel of a row, from those that are kept of it. One large difference would widen its whole block.
fn before(kept: &[u16]) -> [u16; 2] {
    let (first, second) = (i32::from(kept[0]), i32::from(*kept.get(1).unwrap_or(&kept[0])));
    [(2 * first - second).clamp(0, u16::MAX.into()) as u16, kept[0]]
}

/// The differences 0, −1, 1, −2 and so on are 0, 1, 2, 3 and so on.
#[inline(always)]
fn difference(texel: u16, [a, b]: [u16; 2]) -> u32 {
    let signed = texel.wrapping_sub(a.midpoint(b)) as i16;
    u32::from((signed << 1 ^ signed >> 15) as u16)
}

#[inline(always)]
fn restored(difference: u32, [a, b]: [u16; 2]) -> u16 {
    let zigzag = difference as u16;
    a.midpoint(b).wrapping_add(zigzag >> 1 ^ (zigzag & 1).wrapping_neg())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn nothing_is_lost_however_rough_the_heights_are(half in 1..70usize, seed: u32, shift in 16..32u32, is_thinned: bool) {
            let scrambled = |n: u32| (n.wrapping_mul(n).wrapping_mul(seed) >> shift) as u16;
            let texels: Vec<_> = (0..4 * (half * half) as u32).map(scrambled).collect();
            let (kept, others) = Residuals::split(&texels, 2 * half, is_thinned);
            prop_assert_eq!(others.join(&kept), texels);
        }
    }

    #[test]
    fn hills_take_under_half_of_their_bytes() {
        let height = |n: u16| {
            32_000.0 * (1.0 + (f32::from(n % 132) / 40.0).sin() * (f32::from(n / 132) / 50.0).cos())
        };
        let texels: Vec<_> = (0..132 * 132).map(|n| height(n) as u16).collect();
        let (kept, others) = Residuals::split(&texels, 132, true);
        assert!(2 * (size_of_val(&kept[..]) + others.bytes()) < size_of_val(&texels[..]));
    }
}
