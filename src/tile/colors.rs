//! A tile's colour textures, which can be made again without its geometry.

use bevy::color::Srgba;
use futures_lite::future::try_zip;

use super::Texture;
use crate::{
    source::{Coverage, Layers, SampleGrid, Source, SourceError},
    tree::{TEXELS, TileId},
};

/// The layers that colours are made from.
#[derive(Clone, Default)]
pub(crate) struct Coloring {
    pub land: Layers<Srgba>,
    pub imagery: Layers<Srgba>,
    /// Goes up with each change of the layers.
    pub edition: u32,
}

#[derive(Clone)]
pub(crate) struct Colors {
    pub land: Option<Texture>,
    pub imagery: Option<Texture>,
    /// Of the finest colours that the layers have here.
    pub spacing_m: f32,
    pub edition: u32,
}

impl Coloring {
    /// `area` is any grid over the tile.
    pub async fn paint(&self, id: TileId, area: &SampleGrid) -> Result<Colors, SourceError> {
        let ((land, land_m), (imagery, imagery_m)) =
            try_zip(texture(&self.land, id, area), texture(&self.imagery, id, area)).await?;
        Ok(Colors { land, imagery, spacing_m: land_m.min(imagery_m) as f32, edition: self.edition })
    }
}

/// A texture no larger than the layers' detail calls for, and the spacing of that detail.
async fn texture(
    layers: &Layers<Srgba>,
    id: TileId,
    area: &SampleGrid,
) -> Result<(Option<Texture>, f64), SourceError> {
    let coverage = layers.coverage(area);
    if coverage == Coverage::None {
        return Ok((None, f64::INFINITY));
    }
    let wanted = (3.0 * area.shape().tile_edge_m(id.level()) / coverage.spacing_m()) as u32;
    let grid = SampleGrid::tile(area.shape(), id, wanted.clamp(8, TEXELS).next_power_of_two());
    let (colors, coverage) = layers.sample_async(&grid).await?;
    let shows = colors.iter().any(|color| color.alpha > 0.0);
    Ok((shows.then(|| Texture::colors(&colors, grid.side())), coverage.spacing_m()))
}
