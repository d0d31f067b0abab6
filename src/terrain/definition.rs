use std::{
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
};

use bevy::prelude::*;

use super::{
    Exaggeration, Prediction, TerrainBudget, TerrainDetail, TerrainFrame, TerrainOrigin,
    TerrainStatus,
};
use crate::{
    geo::Ellipsoid,
    source::{Sample, Source},
    tree::Shape,
};

/// A planet or a flat world, and the layers that it is made of. Its [`Tile`](super::Tile)s are its
/// children.
///
/// Later layers lie over earlier ones. A layer that cannot be opened is reported as a
/// [`TerrainError`](super::TerrainError) and left out. Changing this component streams the terrain
/// afresh; the old tiles stay until the new roots are built.
///
/// ```
/// use bevy_fathom::prelude::*;
///
/// let mars = Terrain::planet(Ellipsoid::MARS).with_heights("mola.tif").with_imagery("viking.jpg");
/// let island = Terrain::flat(8_000.0).with_heights(Continents::new(5).scaled(6_000.0, 700.0));
/// ```
#[derive(Component, Clone, Debug, Reflect)]
#[reflect(opaque, Component, Clone, Debug)]
#[require(
    Transform,
    Visibility,
    Exaggeration,
    Prediction,
    TerrainBudget,
    TerrainDetail,
    TerrainFrame,
    TerrainOrigin,
    TerrainStatus
)]
pub struct Terrain {
    shape: Shape,
    pub(super) heights: Vec<Layer<f32>>,
    pub(super) land_colors: Vec<Layer<Srgba>>,
    pub(super) imagery: Vec<Layer<Srgba>>,
}

impl Terrain {
    /// A bare shape, at sea level everywhere.
    pub fn new(shape: Shape) -> Self {
        Self { shape, heights: Vec::new(), land_colors: Vec::new(), imagery: Vec::new() }
    }

    /// A bare planet.
    pub fn planet(ellipsoid: Ellipsoid) -> Self {
        Self::new(Shape::Planet(ellipsoid))
    }

    /// A bare square, `size_m` a side.
    pub fn flat(size_m: f64) -> Self {
        Self::new(Shape::Flat { size_m })
    }

    /// The [built-in Earth](crate::source::earth), with invented detail below its 9 km cells.
    /// Heights that you lay over it are shown as they are.
    #[cfg(feature = "earth")]
    pub fn earth() -> Self {
        use crate::source::earth::{EarthHeights, EarthLandColors};

        Self::planet(Ellipsoid::WGS84)
            .with_heights(EarthHeights::DETAILED)
            .with_land_colors(EarthLandColors)
    }

    /// Adds heights on top.
    #[must_use]
    pub fn with_heights(mut self, layer: impl Into<Layer<f32>>) -> Self {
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

    /// The terrain's sea level.
    pub fn shape(&self) -> Shape {
        self.shape
    }
}

/// One layer of a [`Terrain`]: any [`Source`], or the path of a [file](crate::source::Dataset).
///
/// A path resolves as a Bevy asset's does, from the `assets` folder or a named source such as
/// `embedded://`. It may also be absolute.
#[derive(Clone)]
pub struct Layer<T: Sample>(pub(super) Content<T>);

#[derive(Clone)]
pub(super) enum Content<T: Sample> {
    Source(Arc<dyn Source<Sample = T>>),
    File(PathBuf),
}

impl<S: Source> From<S> for Layer<S::Sample> {
    fn from(source: S) -> Self {
        Self(Content::Source(Arc::new(source)))
    }
}

macro_rules! layer_from_path {
    ($($path:ty),*) => {$(
        impl<T: Sample> From<$path> for Layer<T> {
            fn from(path: $path) -> Self {
                Self(Content::File(path.into()))
            }
        }
    )*};
}

layer_from_path!(&str, String, &Path, PathBuf);

impl<T: Sample> fmt::Debug for Layer<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Content::Source(_) => f.write_str("Layer(source)"),
            Content::File(path) => write!(f, "Layer({path:?})"),
        }
    }
}
