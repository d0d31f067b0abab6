//! Cells that are kept deflated in memory, block by block.

use std::io::{Read, Write};

use bevy_fathom_core::source::SourceError;
use bevy_math::{URect, UVec2};
use flate2::{Compression, read::DeflateDecoder, write::DeflateEncoder};

use super::{BlockLayout, Cell, Cells, Reading, crop};
use crate::Result;

const BLOCKING: BlockLayout = BlockLayout::tiles(UVec2::splat(128));

pub(super) struct Packed {
    size: UVec2,
    /// Row by row. Each holds how much its bytes differ from those of the cells above.
    blocks: Vec<Box<[u8]>>,
}

impl Packed {
    pub fn new<T: Cell>(size: UVec2, cells: &[T]) -> Result<Self> {
        let last = BLOCKING.block_at(size - 1);
        let pack = |block: UVec2| {
            let rect = BLOCKING.rect(block, size);
            let (cells, row) = (crop(cells, size.x, rect), rect.width() as usize * size_of::<T>());
            let bytes: &[u8] = bytemuck::cast_slice(&cells);
            let mut steps = bytes[..row].to_vec();
            steps.extend(
                bytes[row..].iter().zip(bytes).map(|(own, above)| own.wrapping_sub(*above)),
            );
            let mut encoder = DeflateEncoder::new(Vec::new(), Compression::fast());
            encoder.write_all(&steps).and_then(|()| encoder.finish()).map(Vec::into_boxed_slice)
        };
        let blocks = (0..=last.y).flat_map(|y| (0..=last.x).map(move |x| pack(UVec2::new(x, y))));
        Ok(Self { size, blocks: blocks.collect::<Result<_, _>>().map_err(unusable)? })
    }

    fn unpack<T: Cell>(&self, block: UVec2) -> Result<Vec<T>> {
        let (rect, last) = (BLOCKING.rect(block, self.size), BLOCKING.block_at(self.size - 1));
        let mut cells = vec![T::MISSING; rect.size().element_product() as usize];
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut cells);
        let packed = &self.blocks[(block.y * (last.x + 1) + block.x) as usize];
        DeflateDecoder::new(&packed[..]).read_exact(bytes).map_err(unusable)?;
        let row = rect.width() as usize * size_of::<T>();
        (row..bytes.len()).for_each(|at| bytes[at] = bytes[at].wrapping_add(bytes[at - row]));
        Ok(cells)
    }
}

fn unusable(error: std::io::Error) -> SourceError {
    SourceError::damaged(format!("its cells cannot be kept deflated: {error}"))
}

impl<T: Cell> Cells<T> for Packed {
    fn block_layout(&self) -> BlockLayout {
        BLOCKING
    }

    /// A level asks for nothing but whole blocks.
    fn read(&self, rect: URect) -> Reading<'_, T> {
        Box::pin(async move { self.unpack(BLOCKING.block_at(rect.min)).map(Some) })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::raster::Pixel;

    proptest! {
        #![proptest_config(bevy_fathom_core::testing::seeded(16))]

        #[test]
        fn every_block_comes_back_whole(width in 1..300u32, height in 1..300u32, seed: u32) {
            let size = UVec2::new(width, height);
            let cells: Vec<Pixel> = (0..width * height).map(|n| n.wrapping_mul(seed).to_le_bytes()).collect();
            let (packed, last) = (Packed::new(size, &cells).unwrap(), BLOCKING.block_at(size - 1));
            for block in (0..=last.y).flat_map(|y| (0..=last.x).map(move |x| UVec2::new(x, y))) {
                let wanted = crop(&cells, width, BLOCKING.rect(block, size));
                prop_assert_eq!(packed.unpack::<Pixel>(block).unwrap(), wanted);
            }
        }
    }
}
