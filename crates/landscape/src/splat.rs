//! Ground cover from the channels of a picture.

use bevy_color::Srgba;
use bevy_fathom_core::source::wait;
use bevy_fathom_core::source::{
    Cover, Coverage, Fetched, Fetching, MaterialId, PlantId, SampleGrid, Source, SourceError,
    SourceStack,
};

/// Ground cover from a picture, whose red, green and blue are shares of materials or densities of plants.
/// Where the picture is black or clear, the layers below show.
///
/// ```
/// use bevy::prelude::*;
/// use bevy_fathom::{landscape::{MaterialId, PlantId, SplatMap}, prelude::*};
///
/// # let picture = Procedural::from_map(1.0, |_| Srgba::RED);
/// let paths = SplatMap::new(picture).with_material(0, MaterialId::SAND).with_plant(1, PlantId::CONIFER);
/// let terrain = Terrain::flat(4_000.0).with_cover(paths);
/// ```
#[derive(Clone, Debug)]
pub struct SplatMap {
    picture: SourceStack<Srgba>,
    materials: Vec<(usize, MaterialId)>,
    plants: Vec<(usize, PlantId)>,
}

impl SplatMap {
    /// From any source of colours, such as a `ColorRaster` or a `Dataset`'s imagery.
    pub fn new(picture: impl Source<Sample = Srgba>) -> Self {
        Self {
            picture: SourceStack::new().with(picture),
            materials: Vec::new(),
            plants: Vec::new(),
        }
    }

    /// Makes a channel the share of a material: 0 is red, 1 green, 2 blue, and 3 whatever those leave of the
    /// whole. Any other is 0 everywhere.
    #[must_use]
    pub fn with_material(mut self, channel: usize, material: MaterialId) -> Self {
        self.materials.push((channel, material));
        self
    }

    /// Makes a channel the density of a plant.
    #[must_use]
    pub fn with_plant(mut self, channel: usize, plant: PlantId) -> Self {
        self.plants.push((channel, plant));
        self
    }

    fn cover(&self, Srgba { red, green, blue, alpha }: Srgba) -> Cover {
        let values = [red, green, blue, (1.0 - red - green - blue).max(0.0)];
        let value = |channel: usize| values.get(channel).map_or(0.0, |it| it * alpha);
        let bare = (self.materials.iter())
            .fold(Cover::NONE, |cover, &(channel, id)| cover.with_material(id, value(channel)));
        self.plants.iter().fold(bare, |cover, &(channel, id)| cover.with_plant(id, value(channel)))
    }
}

impl Source for SplatMap {
    type Sample = Cover;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.picture.coverage(grid).partial()
    }

    fn paint(&self, grid: &SampleGrid, cover: &mut [Cover]) -> Result<(), SourceError> {
        wait(self.fetch(grid))?.paint(cover)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, Cover> {
        Box::pin(async move {
            let (colors, _) = self.picture.sample_async(grid).await?;
            Ok(Fetched::new(self.coverage(grid), move |cover: &mut [Cover]| {
                for (cover, &color) in cover.iter_mut().zip(&colors) {
                    *cover = self.cover(color).over(*cover);
                }
                Ok(())
            }))
        })
    }
}
