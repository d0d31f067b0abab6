//! What lies on the ground and grows from it: the third kind of sample, after heights and colours.

use bevy_color::{Alpha, ColorToPacked, Mix, Srgba};
use bevy_reflect::Reflect;
use serde::{Deserialize, Deserializer, Serialize, de::Error};

use super::{
    Coverage, DataKind, Sample, SampleGrid, Sealed, Source, SourceError, SourceStack, color::over,
};

/// Names a material of the ground in a [`Cover`]. `GroundMaterials` says what each looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Reflect, Serialize)]
#[reflect(opaque, Clone, Debug, PartialEq, Hash)]
#[type_path = "bevy_fathom::landscape"]
pub struct MaterialId(u8);

impl MaterialId {
    /// Turf.
    pub const GRASS: Self = Self(0);
    /// Leaf litter, and from afar the canopy over it.
    pub const FOREST_FLOOR: Self = Self(1);
    /// Bare earth. It lies wherever no layer has put anything.
    pub const SOIL: Self = Self(2);
    /// Of beaches, deserts and shallows.
    pub const SAND: Self = Self(3);
    /// Loose stones.
    pub const SCREE: Self = Self(4);
    /// Bedrock.
    pub const ROCK: Self = Self(5);
    /// Snow and ice.
    pub const SNOW: Self = Self(6);
    /// The sediment of the sea floor.
    pub const MUD: Self = Self(7);
    /// Shallow water that lies on the ground, as in an invented river. It begins at a share of 0.3,
    /// and looks deeper up to 1.
    pub const WATER: Self = Self(8);
    /// The grey surface of a road.
    pub const PAVING: Self = Self(9);
    /// How many a game may have of its own.
    pub const CUSTOM_COUNT: u8 = 20;

    /// Built-in ones have the first places, with room for more.
    const FIRST_CUSTOM: u8 = 12;
    #[doc(hidden)]
    pub const COUNT: usize = (Self::FIRST_CUSTOM + Self::CUSTOM_COUNT) as usize;
    /// The colours of the built-in ones, where no layer gives the ground another.
    #[doc(hidden)]
    pub const COLORS: [[u8; 3]; 10] = [
        [88, 108, 44],
        [74, 64, 40],
        [122, 102, 76],
        [200, 180, 140],
        [128, 122, 114],
        [112, 107, 101],
        [236, 239, 244],
        [150, 140, 116],
        [76, 71, 51],
        [86, 86, 88],
    ];

    /// One of a game's own, from 0.
    ///
    /// # Panics
    ///
    /// Unless `number` is below [`CUSTOM_COUNT`](Self::CUSTOM_COUNT). In a `const`, that is when it compiles.
    pub const fn custom(number: u8) -> Self {
        assert!(number < Self::CUSTOM_COUNT, "there are only 20 custom materials");
        Self(Self::FIRST_CUSTOM + number)
    }

    #[doc(hidden)]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    #[doc(hidden)]
    pub fn all() -> impl DoubleEndedIterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }
}

/// Names a density in a [`Cover`]: of a plant, or of anything else that a `Scatter` places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Reflect, Serialize)]
#[reflect(opaque, Clone, Debug, PartialEq, Hash)]
#[type_path = "bevy_fathom::landscape"]
pub struct PlantId(u8);

impl PlantId {
    /// Spruces and their like.
    pub const CONIFER: Self = Self(0);
    /// Trees of temperate woods and of savannas.
    pub const BROADLEAF: Self = Self(1);
    /// The tall trees of rainforests.
    pub const TROPICAL: Self = Self(2);
    /// Bushes.
    pub const SHRUB: Self = Self(3);
    /// The undergrowth of forests.
    pub const FERN: Self = Self(4);
    /// Tufts of grass.
    pub const GRASS: Self = Self(5);
    /// Boulders and stones.
    pub const ROCK: Self = Self(6);
    /// The wild flowers of meadows.
    pub const FLOWER: Self = Self(7);
    /// Corals in warm and shallow sea, and other animals in the deep.
    pub const CORAL: Self = Self(8);
    /// How many a game may have of its own.
    pub const CUSTOM_COUNT: u8 = 16;

    /// Built-in ones have the first places, with room for more.
    const FIRST_CUSTOM: u8 = 12;
    const COUNT: usize = (Self::FIRST_CUSTOM + Self::CUSTOM_COUNT) as usize;

    /// One of a game's own, from 0.
    ///
    /// # Panics
    ///
    /// Unless `number` is below [`CUSTOM_COUNT`](Self::CUSTOM_COUNT). In a `const`, that is when it compiles.
    pub const fn custom(number: u8) -> Self {
        assert!(number < Self::CUSTOM_COUNT, "there are only 16 custom plants");
        Self(Self::FIRST_CUSTOM + number)
    }

    #[doc(hidden)]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    #[doc(hidden)]
    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }
}

impl<'de> Deserialize<'de> for MaterialId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        number_below(Self::COUNT, deserializer).map(Self)
    }
}

impl<'de> Deserialize<'de> for PlantId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        number_below(Self::COUNT, deserializer).map(Self)
    }
}

fn number_below<'de, D: Deserializer<'de>>(count: usize, from: D) -> Result<u8, D::Error> {
    let number = u8::deserialize(from)?;
    match usize::from(number) < count {
        true => Ok(number),
        false => Err(D::Error::custom(format!("there is no material or plant {number}"))),
    }
}

/// The ground cover at one place: a share of each material, a density of each plant, and a colour.
///
/// A layer's cover hides what is below it by the sum of its shares. A road therefore clears the plants
/// under it, and a layer with plants alone adds them. Shares and densities run from 0 to 1, in 255 steps.
///
/// ```
/// use bevy_fathom::{landscape::{Cover, MaterialId}, prelude::*};
///
/// let track = Procedural::from_map(0.5, |at| match at.x.abs() < 2.0 {
///     true => Cover::of(MaterialId::SOIL),
///     false => Cover::NONE,
/// });
/// let terrain = Terrain::flat(4_000.0).with_cover(Biomes::new(1)).with_cover(track);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cover {
    shares: [u8; MaterialId::COUNT],
    densities: [u8; PlantId::COUNT],
    color: [u8; 4],
}

impl Default for Cover {
    fn default() -> Self {
        Self::NONE
    }
}

impl Cover {
    /// Nothing, which lets the layers below show.
    pub const NONE: Self = Self { shares: [0; _], densities: [0; _], color: [0; 4] };
    /// The share of [`MaterialId::WATER`] at which there is any.
    #[doc(hidden)]
    pub const WATERS_EDGE: f32 = 0.3;

    /// One material, with nothing growing on it.
    pub fn of(material: MaterialId) -> Self {
        Self::NONE.with_material(material, 1.0)
    }

    /// Sets one material's share. Shares that come to more than 1 count in proportion.
    #[must_use]
    pub fn with_material(mut self, material: MaterialId, share: f32) -> Self {
        self.shares[material.index()] = byte(share);
        self
    }

    /// Sets one plant's density. At 1 they stand as close as their `ScatterRule` allows.
    #[must_use]
    pub fn with_plant(mut self, plant: PlantId, density: f32) -> Self {
        self.densities[usize::from(plant.0)] = byte(density);
        self
    }

    /// Sets the mean colour of the built-in materials here. Where it is clear, they have their own.
    #[must_use]
    pub fn with_color(self, color: Srgba) -> Self {
        Self { color: color.to_u8_array(), ..self }
    }

    /// One material's share.
    pub fn material(&self, material: MaterialId) -> f32 {
        f32::from(self.shares[material.index()]) / 255.0
    }

    /// The material with the greatest share, as for the sound of a footstep.
    pub fn main_material(&self) -> MaterialId {
        let shares = self.completed().shares;
        MaterialId::all().rev().max_by_key(|id| shares[id.index()]).unwrap_or(MaterialId::SOIL)
    }

    /// One plant's density.
    pub fn plant(&self, plant: PlantId) -> f32 {
        f32::from(self.densities[usize::from(plant.0)]) / 255.0
    }

    /// The colour. The lowest layer of cover finds the terrain's land colours here.
    #[inline]
    pub fn color(&self) -> Srgba {
        let [red, green, blue, alpha] = self.color.map(|code| f32::from(code) * (1.0 / 255.0));
        Srgba { red, green, blue, alpha }
    }

    /// This cover laid on another.
    #[must_use]
    pub fn over(mut self, below: Self) -> Self {
        let left = 255u16.saturating_sub(self.total());
        let shown = |value: u8| ((u16::from(value) * left + 127) / 255) as u8;
        let under = match (left, below.color[3]) {
            // Were it left partly clear, the edge would take on the hidden materials' own colours.
            (1..255, 255) => self.own_color().mix(&below.color(), f32::from(left) / 255.0),
            (_, alpha) => below.color().with_alpha(f32::from(shown(alpha)) / 255.0),
        };
        for (own, below) in self.shares.iter_mut().zip(below.shares) {
            *own = own.saturating_add(shown(below));
        }
        for (own, below) in self.densities.iter_mut().zip(below.densities) {
            *own = shown(below).max(*own);
        }
        self.with_color(over(self.color(), under))
    }

    /// From the bytes of the first materials and plants, and of an opaque colour.
    #[doc(hidden)]
    #[inline(always)]
    pub fn built_in(shares: [u8; 8], densities: [u8; 8], color: [u8; 4]) -> Self {
        let mut cover = Self { color, ..Self::NONE };
        cover.shares[..8].copy_from_slice(&shares);
        cover.densities[..8].copy_from_slice(&densities);
        cover
    }

    #[inline]
    pub(crate) fn shares(&self) -> &[u8; MaterialId::COUNT] {
        &self.shares
    }

    #[doc(hidden)]
    #[inline]
    pub fn color_bytes(&self) -> [u8; 4] {
        self.color
    }

    #[inline]
    fn total(&self) -> u16 {
        self.shares.iter().map(|&share| u16::from(share)).sum()
    }

    /// With soil for whatever the shares leave over, and an opaque colour.
    #[doc(hidden)]
    #[inline]
    pub fn completed(mut self) -> Self {
        /// Eight shares that were rounded may be short by this much.
        const ROUNDING: u16 = 4;

        let left = 255u16.saturating_sub(self.total());
        if left > ROUNDING {
            self.shares[MaterialId::SOIL.index()] += left as u8;
        }
        if self.color[3] < 255 {
            self.with_color(over(self.color(), self.own_color()))
        } else {
            self
        }
    }

    fn own_color(&self) -> Srgba {
        let (mut sums, mut total) = ([0.0; 3], 0.0);
        for (&share, color) in self.shares.iter().zip(MaterialId::COLORS) {
            // Never quite nothing, so that a game's own material has a colour at its edge.
            let share = f32::from(share) + 1e-3;
            sums = std::array::from_fn(|n| sums[n] + share * f32::from(color[n]));
            total += share * 255.0;
        }
        Srgba::rgb(sums[0] / total, sums[1] / total, sums[2] / total)
    }
}

fn byte(share: f32) -> u8 {
    (share * 255.0 + 0.5) as u8
}

/// The colours of some cover, as a picture that is clear where there is none.
#[doc(hidden)]
pub struct CoverColors(pub SourceStack<Cover>);

impl Source for CoverColors {
    type Sample = Srgba;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.0.coverage(grid).partial()
    }

    fn paint(&self, grid: &SampleGrid, colors: &mut [Srgba]) -> Result<(), SourceError> {
        for (color, cover) in colors.iter_mut().zip(self.0.sample(grid)?) {
            *color = over(cover.picture(), *color);
        }
        Ok(())
    }
}

/// Clears the picture below it wherever some cover has materials or a colour, so that the cover shows.
pub(crate) struct CoverMask(pub SourceStack<Cover>);

impl Source for CoverMask {
    type Sample = Srgba;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.0.coverage(grid).partial()
    }

    fn paint(&self, grid: &SampleGrid, colors: &mut [Srgba]) -> Result<(), SourceError> {
        for (color, cover) in colors.iter_mut().zip(self.0.sample(grid)?) {
            color.alpha *= 1.0 - cover.picture().alpha;
        }
        Ok(())
    }
}

impl Cover {
    /// Its colour over those of its materials.
    fn picture(&self) -> Srgba {
        over(self.color(), self.own_color().with_alpha(f32::from(self.total().min(255)) / 255.0))
    }
}

impl Sample for Cover {}

impl Sealed for Cover {
    const BLANK: Self = Self::NONE;
    const KIND: DataKind = DataKind::Imagery;
    const HAS_NO_DATA: bool = false;

    fn is_data(&self) -> bool {
        true
    }

    fn over(self, below: Self) -> Self {
        Self::over(self, below)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn a_layer_hides_materials_and_plants_by_its_share(share in 0.0f32..=1.0, number in 0..20u8) {
            let road = MaterialId::custom(number);
            let wood = Cover::of(MaterialId::GRASS).with_plant(PlantId::CONIFER, 0.8);
            let both = Cover::NONE.with_material(road, share).over(wood);
            prop_assert_eq!(both.total(), 255);
            prop_assert!((both.material(road) - share).abs() < 0.003);
            prop_assert!((both.plant(PlantId::CONIFER) - 0.8 * (1.0 - share)).abs() < 0.005);
            prop_assert_eq!(both.main_material() == road, both.material(road) > 0.5);
        }
    }

    #[test]
    fn plants_alone_are_added_and_a_material_brings_its_own_colour() {
        let meadow = Cover::of(MaterialId::GRASS).with_color(Srgba::GREEN);
        let planted = Cover::NONE.with_plant(PlantId::custom(15), 1.0).over(meadow);
        assert_eq!(planted, meadow.with_plant(PlantId::custom(15), 1.0));
        let sand = Cover::of(MaterialId::SAND).over(meadow).completed();
        assert_eq!(sand.color[..3], MaterialId::COLORS[MaterialId::SAND.index()]);
        let edge = Cover::NONE.with_material(MaterialId::SAND, 0.5).over(meadow).completed();
        assert_eq!(edge.color, [100, 217, 70, 255]);
        assert_eq!(Cover::NONE.main_material(), MaterialId::SOIL);
    }
}
