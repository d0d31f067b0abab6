//! A tile's colour textures, which can be made again without its geometry.

use bevy_color::Srgba;
use futures_lite::future::try_zip;

use super::{Heights, MaterialMap, Texture, TileBuilder, texels_for};
use crate::{
    source::{
        Carved, Cover, CoverColors, CoverMask, Coverage, SampleGrid, SolidTexture, Source,
        SourceError, SourceErrorKind, SourceStack,
    },
    tree::TileId,
};

/// The layers that colours are made from.
#[derive(Clone, Default)]
pub struct ColorSources {
    pub land: SourceStack<Srgba>,
    pub imagery: SourceStack<Srgba>,
    /// Is given the land's colours, and takes their place.
    pub cover: SourceStack<Cover>,
    /// Lies under the imagery.
    pub solid: Option<SolidTexture>,
    /// Whether `land` is a [`ChartMask`](crate::source::ChartMask), and not colours.
    pub is_chart: bool,
    /// Goes up with each change of the layers.
    pub color_revision: u32,
}

/// A tile's colour textures. Each is `None` where no layer has any.
#[derive(Clone)]
pub struct Colors {
    /// With `materials`, it has the cover's colours, and its alpha is the sky view.
    pub land: Option<Texture>,
    pub imagery: Option<Texture>,
    pub materials: Option<MaterialMap>,
    /// As in [`ColorSources`].
    pub is_chart: bool,
    /// Of the finest colours that the layers have here.
    pub spacing_m: f32,
    pub color_revision: u32,
    /// Why these only stand in for the tile's own.
    pub failure: Option<SourceError>,
}

impl Colors {
    /// With the textures of the tile's parent, as far as they cover it.
    pub fn borrowing(self, parent: &Self, id: TileId) -> Self {
        let [land, imagery] = [&parent.land, &parent.imagery]
            .map(|texture| texture.as_ref().map(|texture| texture.quarter(id.quadrant())));
        let materials = parent
            .materials
            .as_ref()
            .map(|map| MaterialMap { shares: map.shares.quarter(id.quadrant()), ..*map });
        Self { land, imagery, materials, is_chart: parent.is_chart, ..self }
    }

    /// The land's colours, the imagery and the materials' shares.
    pub fn textures(&self) -> [Option<&Texture>; 3] {
        [self.land.as_ref(), self.imagery.as_ref(), self.materials.as_ref().map(|map| &map.shares)]
    }
}

impl TileBuilder {
    /// A server of imagery that is down must not hold up the ground.
    pub(super) async fn paint_or_blank(
        &self,
        id: TileId,
        area: &SampleGrid,
    ) -> Result<Colors, SourceError> {
        match self.paint(id, area).await {
            Err(error) if error.kind() == SourceErrorKind::Unreachable && id.level() > 0 => {
                Ok(Colors {
                    land: None,
                    imagery: None,
                    materials: None,
                    is_chart: false,
                    spacing_m: f32::INFINITY,
                    color_revision: self.color_sources.color_revision,
                    failure: Some(error),
                })
            }
            outcome => outcome,
        }
    }

    /// New colours for a tile that has been built.
    pub async fn repaint(&self, id: TileId) -> Result<Colors, SourceError> {
        let grid = self.grid_for_cover(id);
        let colors = self.paint(id, &grid).await?;
        if self.color_sources.cover.is_empty() {
            return Ok(colors);
        }
        let (samples_m, _) = self.heights.sample_async(&grid).await?;
        self.covered(id, &Heights { grid: &grid, samples_m }, colors).await
    }

    /// `area` is any grid over the tile.
    async fn paint(&self, id: TileId, area: &SampleGrid) -> Result<Colors, SourceError> {
        let ColorSources { land, imagery, solid, cover, .. } = &self.color_sources;
        let painted = match () {
            _ if self.paint.is_empty() => None,
            _ if cover.is_empty() => Some(imagery.clone().with(CoverColors(self.paint.clone()))),
            _ if imagery.coverage(area) == Coverage::None => None,
            _ => Some(imagery.clone().with(CoverMask(self.paint.clone()))),
        };
        let imagery = painted.as_ref().unwrap_or(imagery);
        let carved = solid.clone().map(|texture| {
            SourceStack::new()
                .with(Carved { texture, heights: self.heights.clone() })
                .with(imagery.clone())
        });
        let ((land, land_m), (imagery, imagery_m)) =
            try_zip(texture(land, id, area), texture(carved.as_ref().unwrap_or(imagery), id, area))
                .await?;
        Ok(Colors {
            land,
            imagery,
            materials: None,
            is_chart: self.color_sources.is_chart,
            spacing_m: land_m.min(imagery_m) as f32,
            color_revision: self.color_sources.color_revision,
            failure: None,
        })
    }
}

/// A grid no finer than the layers' detail calls for. `None` if they have nothing in the area.
pub fn color_grid(
    layers: &SourceStack<Srgba>,
    id: TileId,
    area: &SampleGrid,
) -> Option<SampleGrid> {
    let coverage = Some(layers.coverage(area)).filter(|&coverage| coverage != Coverage::None)?;
    Some(SampleGrid::tile(area.shape(), id, texels_for(area.shape(), id, coverage.spacing_m())))
}

/// The layers' texture, and the spacing of their detail.
pub(super) async fn texture(
    layers: &SourceStack<Srgba>,
    id: TileId,
    area: &SampleGrid,
) -> Result<(Option<Texture>, f64), SourceError> {
    let Some(grid) = color_grid(layers, id, area) else { return Ok((None, f64::INFINITY)) };
    let (colors, coverage) = layers.sample_async(&grid).await?;
    let shows = colors.iter().any(|color| color.alpha > 0.0);
    // Most tiles of a chart's mask are of one colour, which the smallest texture holds.
    let is_even = coverage.spacing_m().is_infinite() && colors.iter().all(|own| *own == colors[0]);
    let side = match is_even {
        true => texels_for(area.shape(), id, f64::INFINITY) as usize + 1,
        false => grid.side(),
    };
    Ok((shows.then(|| Texture::colors(&colors[..side * side], side)), coverage.spacing_m()))
}
