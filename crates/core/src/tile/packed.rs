//! Smooth texels in fewer bytes, with nothing lost. Unlike a general compressor, it can give one
//! texel without unpacking the rest.
//!
//! A block is one texel, and then runs of the differences from each texel to the next. A run gives
//! each channel as many bits as its largest difference needs.

/// So many differences of `n` bits take `n` bytes.
const RUN: usize = 8;
/// A row of most textures.
const BLOCK: usize = 1 + 8 * RUN;

pub struct Packed {
    count: usize,
    /// Where each block is in `bytes`.
    starts: Box<[u32]>,
    bytes: Box<[u8]>,
}

impl Packed {
    pub fn new(texels: &[[u8; 4]]) -> Self {
        let (mut starts, mut bytes) = (Vec::new(), Vec::with_capacity(5 * texels.len() + RUN));
        for block in texels.chunks(BLOCK) {
            starts.push(bytes.len() as u32);
            bytes.extend(block[0]);
            let mut steps = [[0; BLOCK - 1]; 4];
            for (n, (from, to)) in block.iter().zip(&block[1..]).enumerate() {
                (0..4).for_each(|channel| steps[channel][n] = zigzag(from[channel], to[channel]));
            }
            for run in 0..(block.len() - 1).div_ceil(RUN) {
                let runs = steps.each_ref().map(|steps| steps.as_chunks::<RUN>().0[run]);
                let widths = runs.map(|run| 8 - run.iter().fold(0, |a, b| a | b).leading_zeros());
                bytes.extend([0, 2].map(|n| (widths[n] | widths[n + 1] << 4) as u8));
                for (run, width) in runs.iter().zip(widths) {
                    let bits = run.iter().rfold(0, |bits, &step| bits << width | u64::from(step));
                    bytes.extend(bits.to_le_bytes());
                    bytes.truncate(bytes.len() - RUN + width as usize);
                }
            }
        }
        // So that a whole word can be read at any run.
        bytes.extend([0; RUN]);
        Self { count: texels.len(), starts: starts.into(), bytes: bytes[..].into() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// What it takes in memory.
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.starts) + self.bytes.len()
    }

    pub fn texel(&self, index: usize) -> [u8; 4] {
        self.block(index / BLOCK, index % BLOCK + 1)[index % BLOCK]
    }

    pub fn texels(&self) -> Vec<[u8; 4]> {
        let mut all = Vec::with_capacity(self.count);
        for block in 0..self.starts.len() {
            let count = BLOCK.min(self.count - all.len());
            all.extend_from_slice(&self.block(block, count)[..count]);
        }
        all
    }

    /// Only the first `count` are sure to be unpacked.
    fn block(&self, block: usize, count: usize) -> [[u8; 4]; BLOCK] {
        let mut rest = &self.bytes[self.starts[block] as usize..];
        let mut take = |length: u8| {
            let word = rest.first_chunk().map_or(0, |&word| u64::from_le_bytes(word));
            rest = &rest[usize::from(length)..];
            word
        };
        let mut last = (take(4) as u32).to_le_bytes();
        let mut texels = [last; BLOCK];
        for run in texels[1..].as_chunks_mut::<RUN>().0.iter_mut().take((count - 1).div_ceil(RUN)) {
            let widths = take(2);
            for (channel, last) in last.iter_mut().enumerate() {
                let width = (widths >> (4 * channel) & 15) as u8;
                let mut bits = take(width);
                for texel in &mut *run {
                    *last = stepped(*last, (bits & ((1 << width) - 1)) as u8);
                    (texel[channel], bits) = (*last, bits >> width);
                }
            }
        }
        texels
    }
}

/// The differences 0, −1, 1, −2 and so on are 0, 1, 2, 3 and so on.
fn zigzag(from: u8, to: u8) -> u8 {
    let difference = to.wrapping_sub(from) as i8;
    (difference << 1 ^ difference >> 7) as u8
}

fn stepped(from: u8, zigzag: u8) -> u8 {
    from.wrapping_add(zigzag >> 1 ^ (zigzag & 1).wrapping_neg())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn nothing_is_lost_however_rough_or_long_the_texels_are(
            mut texels in prop::collection::vec(any::<[u8; 4]>(), 0..300),
            masks in any::<[u8; 4]>().prop_map(|shifts| shifts.map(|by| (255u16 >> (by % 9)) as u8)),
        ) {
            texels.as_flattened_mut().iter_mut().zip(masks.iter().cycle()).for_each(|(byte, mask)| *byte &= mask);
            let packed = Packed::new(&texels);
            prop_assert_eq!(&packed.texels(), &texels);
            for (index, &texel) in texels.iter().enumerate() {
                prop_assert_eq!(packed.texel(index), texel);
            }
        }
    }

    #[test]
    fn gentle_ramps_take_under_a_third_of_their_bytes() {
        let ramps: Vec<_> = (0..65 * 65).map(|n| [n as u8, 9, !(n / 2) as u8, 255]).collect();
        assert!(3 * Packed::new(&ramps).bytes() < size_of_val(&ramps[..]));
    }
}
