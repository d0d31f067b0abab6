use bevy::prelude::*;
use bevy_fathom_core::source::{Cover, HasLayers, TerrainLayers};

use super::{
    edits::TerrainEdits,
    settings::{Exaggeration, TerrainBudget, TerrainDetail},
};
use crate::{
    geo::Ellipsoid,
    terrain::{
        Layer,
        placing::{TerrainFrame, TerrainOrigin},
        streaming::{Attributions, Prediction, TerrainStatus, open::OpenLayers},
    },
    tree::Shape,
};

/// A planet or a flat world, and the layers that it is made of. Its [`Tile`](crate::terrain::Tile)s are its
/// children.
///
/// Later layers lie over earlier ones. A layer that cannot be opened is reported as a
/// [`TerrainError`](crate::terrain::TerrainError) and left out.
///
/// It may be changed at any time, and layers that stay are not opened again. New colours replace
/// the old on the tiles as they are. New heights rebuild only the tiles that they reach.
///
/// ```
/// use bevy_fathom::prelude::*;
///
/// let mars = Terrain::planet(Ellipsoid::MARS).with_heights("mola.tif").with_imagery("viking.jpg");
/// let island = Terrain::flat(8_000.0).with_heights(Continents::new(5).with_size_m(6_000.0, 700.0));
/// ```
#[derive(Component, Clone, Debug, Reflect)]
#[reflect(opaque, Component, Clone, Debug)]
#[type_path = "bevy_fathom::terrain::definition"]
#[require(
    Transform,
    Visibility,
    Attributions,
    OpenLayers,
    Exaggeration,
    super::needs::PhysicsNeeds,
    Prediction,
    super::needs::RenderNeeds,
    super::sculpt::Sculpt,
    TerrainBudget,
    TerrainDetail,
    TerrainEdits,
    TerrainFrame,
    TerrainOrigin,
    TerrainStatus
)]
pub struct Terrain {
    shape: Shape,
    heights: Vec<Layer<f32>>,
    land_colors: Vec<Layer<Srgba>>,
    imagery: Vec<Layer<Srgba>>,
    cover: Vec<Layer<Cover>>,
}

impl Terrain {
    /// A bare shape, at sea level everywhere.
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            heights: Vec::new(),
            land_colors: Vec::new(),
            imagery: Vec::new(),
            cover: Vec::new(),
        }
    }

    /// A bare planet.
    pub fn planet(ellipsoid: Ellipsoid) -> Self {
        Self::new(Shape::Planet(ellipsoid))
    }

    /// A bare square, `size_m` a side.
    pub fn flat(size_m: f64) -> Self {
        Self::new(Shape::Flat { size_m })
    }

    /// Adds a layer of heights on top. A file is opened later, in the background.
    #[must_use]
    pub fn with_heights(mut self, layer: impl Into<Layer<f32>>) -> Self {
        // `streaming::open::update` sees the change, and opens the layer.
        self.heights.push(layer.into());
        self
    }

    /// Adds colours that stand in for the palette's on dry land. The palette still paints the
    /// sea, cliffs and snow, so even a coarse map of biomes looks sharp from close by.
    #[must_use]
    pub fn with_land_colors(mut self, layer: impl Into<Layer<Srgba>>) -> Self {
        self.land_colors.push(layer.into());
        self
    }

    /// Adds a picture, draped as it is over land and sea floor alike.
    #[must_use]
    pub fn with_imagery(mut self, layer: impl Into<Layer<Srgba>>) -> Self {
        self.imagery.push(layer.into());
        self
    }

    /// Adds a layer of [ground cover](crate::landscape): materials, plants and their colours. The
    /// terrain is then coloured by its cover, and no longer by its palette.
    #[must_use]
    pub fn with_cover(mut self, layer: impl Into<Layer<Cover>>) -> Self {
        self.cover.push(layer.into());
        self
    }

    /// The planet's ellipsoid or the flat square. Heights are measured from it.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The layers of heights, from the bottom up.
    pub fn heights(&self) -> &[Layer<f32>] {
        &self.heights
    }

    /// The layers of heights, to add to, reorder or hide.
    pub fn heights_mut(&mut self) -> &mut Vec<Layer<f32>> {
        &mut self.heights
    }

    /// The layers of land colours, from the bottom up.
    pub fn land_colors(&self) -> &[Layer<Srgba>] {
        &self.land_colors
    }

    /// The layers of land colours, to add to, reorder, fade or hide.
    pub fn land_colors_mut(&mut self) -> &mut Vec<Layer<Srgba>> {
        &mut self.land_colors
    }

    /// The layers of ground cover, from the bottom up.
    pub fn cover(&self) -> &[Layer<Cover>] {
        &self.cover
    }

    /// The layers of ground cover, to add to, reorder or hide.
    pub fn cover_mut(&mut self) -> &mut Vec<Layer<Cover>> {
        &mut self.cover
    }

    /// The layers of imagery, from the bottom up.
    pub fn imagery(&self) -> &[Layer<Srgba>] {
        &self.imagery
    }

    /// The layers of imagery, to add to, reorder, fade or hide.
    ///
    /// ```
    /// # use bevy::prelude::*;
    /// # use bevy_fathom::prelude::*;
    /// fn toggle_chart(mut terrain: Single<&mut Terrain>) {
    ///     if let Some(chart) = terrain.imagery_mut().last_mut() {
    ///         chart.set_visible(!chart.is_visible());
    ///     }
    /// }
    /// ```
    pub fn imagery_mut(&mut self) -> &mut Vec<Layer<Srgba>> {
        &mut self.imagery
    }
}

impl HasLayers for Terrain {
    fn layers(&self) -> TerrainLayers<'_> {
        let layers = TerrainLayers {
            shape: self.shape,
            base: None,
            heights: self.heights.iter().collect(),
            land_colors: self.land_colors.iter().collect(),
            imagery: self.imagery.iter().collect(),
        };
        #[cfg(feature = "earth")]
        let layers = crate::source::earth::with_base_apart(layers);
        layers
    }
}
