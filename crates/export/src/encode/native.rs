//! Our own tiles.

use bevy_color::{ColorToPacked, Srgba};
use bevy_fathom_core::{
    source::{Coverage, SampleGrid, Source, SourceError, SourceStack},
    tile::color_grid,
};
use bevy_fathom_formats::tiles::native::{Body, WireTile};

use super::Encoded;
use crate::{Address, Atlas};

pub(super) async fn heights(
    atlas: &Atlas,
    address: Address,
    grid: &SampleGrid,
) -> Result<Encoded, SourceError> {
    let fetched = atlas.heights.layers.fetch(grid).await?;
    let coverage = fetched.coverage();
    let mut own_m = vec![f32::NAN; grid.count()];
    fetched.paint(&mut own_m)?;
    let is_data: Vec<bool> = own_m.iter().map(|height_m| !height_m.is_nan()).collect();

    let mut heights_m = own_m.clone();
    if let Coverage::Partial { .. } = coverage {
        // What the layers leave as it was stays a hole, through which the client's own base shows.
        let (base_m, _) = atlas.base().sample_async(grid).await?;
        heights_m.copy_from_slice(&base_m);
        fetched.paint(&mut heights_m)?;
        for ((height_m, base_m), is_data) in heights_m.iter_mut().zip(base_m).zip(&is_data) {
            if !is_data && *height_m == base_m {
                *height_m = f32::NAN;
            }
        }
    }
    let body = match heights_m.iter().all(|height_m| height_m.is_nan()) {
        true => Body::Empty,
        false => Body::Heights { heights_m, is_data },
    };
    let spacing_m = address.is_quantized().then(|| grid.spacing_m());
    Encoded::new(WireTile { key: address.key(), coverage, body }.encode(spacing_m), &own_m)
}

pub(super) async fn colors(
    layers: &SourceStack<Srgba>,
    address: Address,
    area: &SampleGrid,
) -> Result<Encoded, SourceError> {
    let mut tile = WireTile { key: address.key(), coverage: Coverage::None, body: Body::Empty };
    if let Some(grid) = address.tile().and_then(|id| color_grid(layers, id, area)) {
        let (colors, coverage) = layers.sample_async(&grid).await?;
        tile.coverage = coverage;
        if colors.iter().any(|color| color.alpha > 0.0) {
            let pixels = colors.into_iter().map(Srgba::to_u8_array).collect();
            tile.body = Body::Colors { side: grid.side(), pixels };
        }
    }
    Encoded::new(tile.encode(None), &[])
}
