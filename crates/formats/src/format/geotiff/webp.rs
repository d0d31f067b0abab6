//! Tiles that are WebP pictures. GDAL leaves the alpha channel out of one that is opaque, which
//! the TIFF decoder takes for damage.

use bevy_fathom_core::source::SourceError;
use bevy_math::URect;

use crate::{Result, format::picture, raster::crop};

pub(super) const COMPRESSION: u16 = 50_001;

/// The samples of `rect`, in three bands or four, from chunks that each come with their cells.
pub(super) fn assemble(
    rect: URect,
    bands: usize,
    chunks: impl Iterator<Item = Result<(Vec<u8>, URect)>>,
) -> Result<Vec<u8>> {
    let width = rect.width() as usize;
    let mut pixels = vec![[0; 4]; width * rect.height() as usize];
    for chunk in chunks {
        let (bytes, cells) = chunk?;
        let part = cells.intersect(rect);
        let within = URect { min: part.min - cells.min, max: part.max - cells.min };
        let decoded = picture::decode(&bytes, |size| {
            match size.cmpge(within.max).all() && size.cmple(cells.size()).all() {
                true => Ok(()),
                false => {
                    Err(SourceError::damaged("the file is damaged: a tile has the wrong size"))
                }
            }
        })?;
        let side = decoded.width();
        let own = crop(&picture::pixels(decoded), side, within);
        let corner = (part.min - rect.min).as_usizevec2();
        let rows = pixels.chunks_exact_mut(width).skip(corner.y);
        for (row, own) in rows.zip(own.chunks_exact(part.width() as usize)) {
            row[corner.x..][..own.len()].copy_from_slice(own);
        }
    }
    Ok(pixels.iter().flat_map(|pixel| &pixel[..bands]).copied().collect())
}
