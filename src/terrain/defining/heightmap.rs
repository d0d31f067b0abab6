//! A flat world from a game's own pictures, which say nothing of where they lie.

use std::ops::Range;

use super::Terrain;
use crate::{
    landscape::{MaterialId, PlantId, SplatMap},
    source::{Input, Procedural},
    terrain::Layer,
    tree::Shape,
};

/// From 2 km up, the rim of a world this wide is on the horizon.
const WORLD_M: f64 = 300_000.0;

impl Terrain {
    /// A flat world with a heightmap at its centre: a grey picture, a RAW file or any other grid.
    ///
    /// Its outermost samples are `size_m` apart along its longer side, and north is at its top. `heights_m` runs
    /// from its black to its white. Around it, the ground slopes to the height of black and goes on to the horizon.
    ///
    /// ```
    /// use bevy_fathom::{landscape::{MaterialId, PlantId}, prelude::*};
    ///
    /// let island = Terrain::heightmap("island.png", 8_000.0, -40.0..900.0)
    ///     .with_splat_map("fields.png", [MaterialId::GRASS, MaterialId::SOIL, MaterialId::SAND])
    ///     .with_density_map("woods.png", PlantId::BROADLEAF);
    /// ```
    pub fn heightmap(input: impl Into<Input>, size_m: f64, heights_m: Range<f64>) -> Self {
        let Range { start: black_m, end: white_m } = heights_m;
        // A power of two, so that tiles' vertices fall on its samples.
        let world_m = size_m * (WORLD_M / size_m).log2().ceil().max(1.0).exp2();
        Self::flat(world_m)
            .with_heights(Procedural::from_map(world_m, move |_| black_m as f32))
            .with_heights(input.into().with_size_m(size_m).with_range_m(black_m, white_m))
    }

    /// Adds ground cover from a picture whose red, green and blue are the shares of up to three materials.
    /// Where it is black or clear, the cover below shows. A fourth material takes what those three leave, so a
    /// PNG whose alpha is a fourth share, as Unity writes, is read rightly. For more materials, add another.
    ///
    /// On a flat world, one with no place of its own lies over the [`heightmap`](Self::heightmap), or else over the whole world.
    #[must_use]
    pub fn with_splat_map(
        self,
        input: impl Into<Input>,
        materials: impl IntoIterator<Item = MaterialId>,
    ) -> Self {
        let materials: Vec<_> = materials.into_iter().enumerate().collect();
        let input = Input { is_splat_map: true, ..self.fitted(input.into()) };
        let layer = Layer::of_picture(input, move |picture| {
            let add = |map: SplatMap, &(channel, id)| map.with_material(channel, id);
            materials.iter().fold(SplatMap::new(picture), add)
        });
        self.with_cover(layer)
    }

    /// Adds a plant where a grey picture is light. It lies as a [splat map](Self::with_splat_map) does.
    #[must_use]
    pub fn with_density_map(self, input: impl Into<Input>, plant: PlantId) -> Self {
        let input = self.fitted(input.into());
        self.with_cover(Layer::of_picture(input, move |it| SplatMap::new(it).with_plant(0, plant)))
    }

    fn fitted(&self, input: Input) -> Input {
        let Shape::Flat { size_m } = self.shape() else { return input };
        let own_m = self.heights().iter().rev().find_map(|layer| layer.input()?.size_m);
        match input.bounds.is_none() && input.crs.is_none() {
            true => input.with_size_m(own_m.unwrap_or(size_m)),
            false => input,
        }
    }
}
