//! Ground cover from climate and landform.
//!
//! This file gathers what is known of each sample. `climate` says what grows in its region, and `site`
//! shares that out by slope, wetness and chance.

mod climate;
mod reefs;
mod rivers;
mod site;
#[cfg(test)]
mod tests;

use bevy_fathom_core::{
    source::{Cover, Coverage, SampleGrid, Source, SourceError, Topography, bumps},
    tile::byte,
    tree::Shape,
};
use fearless_simd::{Level, dispatch};

use self::site::{Growth, Scale, Site};

/// Samples that are worked out side by side, so that the loops become vector code.
const LANES: usize = 64;
/// The largest patch of wood or meadow.
const PATCH_M: f64 = 3_000.0;
/// The height of the Earth's tree line in the tropics.
const TREE_LINE_M: f32 = 3_800.0;

/// Forest, grassland, desert, tundra, rock, snow, beaches and sea floor, each where it would be.
///
/// It goes by latitude, height, slope, aspect and wetness. Where the terrain has land colours, as the
/// built-in Earth has, those say how green, dry or snowy each region is, and the ground keeps their
/// colour. Elsewhere the climate is made from the seed.
///
/// ```
/// use bevy_fathom::prelude::*;
///
/// let earth = Terrain::earth().with_cover(Biomes::new(1));
/// let island = Terrain::flat(20_000.0).with_cover(Biomes::new(1).with_latitude_deg(10.0));
/// let moon = Terrain::planet(Ellipsoid::MOON).with_heights(Craters::new(3)).with_cover(Biomes::barren(3));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Biomes {
    seed: u32,
    is_barren: bool,
    latitude_deg: Option<f32>,
    wetness: f32,
    scale: f32,
}

impl Biomes {
    /// For a world with air, water and life.
    pub fn new(seed: u32) -> Self {
        Self { seed, is_barren: false, latitude_deg: None, wetness: 0.0, scale: 1.0 }
    }

    /// For one with none: dust, stones and rock, in the land's colours or else in grey.
    pub fn barren(seed: u32) -> Self {
        Self { is_barren: true, ..Self::new(seed) }
    }

    /// Gives the whole terrain one latitude's climate. A flat world is otherwise at 48° north.
    #[must_use]
    pub fn with_latitude_deg(self, latitude_deg: f32) -> Self {
        Self { latitude_deg: Some(latitude_deg), ..self }
    }

    /// Makes a climate that comes from the seed drier or wetter: -1 is all desert, and 1 all forest.
    #[must_use]
    pub fn with_wetness(self, wetness: f32) -> Self {
        Self { wetness, ..self }
    }

    /// Multiplies the heights of the tree line and the snow line, to fit a world with more relief than
    /// the Earth or less.
    #[must_use]
    pub fn scaled(self, factor: f32) -> Self {
        Self { scale: (self.scale * factor).max(1e-6), ..self }
    }

    /// Whether it was made with [`barren`](Self::barren).
    pub fn is_barren(&self) -> bool {
        self.is_barren
    }

    fn noise(&self, grid: &SampleGrid, index: u32, wavelengths_m: [f64; 2], gain: f32) -> Vec<f32> {
        let seed = self.seed.wrapping_mul(7).wrapping_add(index) ^ 0xB10E;
        bumps(grid, seed, wavelengths_m, gain).unwrap_or_else(|| vec![0.0; grid.count()])
    }

    /// The sine of each sample's latitude.
    fn sines(&self, grid: &SampleGrid) -> Vec<f32> {
        match (grid.shape(), self.latitude_deg) {
            (Shape::Planet(body), None) => {
                let (offsets, per_m) = (grid.offsets(), body.polar_radius_m.recip() as f32);
                offsets.axes[2].iter().map(|z| (offsets.centre.z as f32 + z) * per_m).collect()
            }
            (_, latitude_deg) => {
                vec![latitude_deg.unwrap_or(48.0).to_radians().sin(); grid.count()]
            }
        }
    }
}

impl Source for Biomes {
    type Sample = Cover;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Full { spacing_m: 1.5 }
    }

    fn paint(&self, grid: &SampleGrid, cover: &mut [Cover]) -> Result<(), SourceError> {
        let (level, world_m) = (Topography::default(), grid.shape().tile_edge_m(0));
        let ground = grid.topography().unwrap_or(&level);
        let patch_m = PATCH_M.min(world_m / 8.0);
        let patches = self.noise(grid, 0, [patch_m, 24.0], 0.68);
        let grain = self.noise(grid, 1, [0.13 * patch_m, 3.0], 0.8);
        let regions = match cover.iter().all(|cover| cover.color().alpha == 1.0) {
            true => Vec::new(),
            false => self.noise(grid, 2, [0.3 * world_m, (world_m / 500.0).max(patch_m)], 0.7),
        };
        let sines = self.sines(grid);
        let scale = Scale::new(grid.spacing_m() as f32, patch_m as f32);

        dispatch!(Level::new(), _ => for (cover, first) in cover.chunks_mut(LANES).zip((0..).step_by(LANES)) {
            let [heights_m, slopes, northward_slopes, positions_m, patches, grain, regions, sines] = [
                lanes(&ground.heights_m, first),
                lanes(&ground.slopes, first),
                lanes(&ground.northward_slopes, first),
                lanes(&ground.positions_m, first),
                lanes(&patches, first),
                lanes(&grain, first),
                lanes(&regions, first),
                lanes(&sines, first),
            ];
            let mut colors = [0; LANES];
            for (color, cover) in colors.iter_mut().zip(&*cover) {
                *color = u32::from_le_bytes(cover.color_bytes());
            }
            let site = inlined(#[inline(always)] |n: usize| Site {
                height_m: heights_m[n],
                slope: slopes[n] * scale.steepening,
                northward_slope: northward_slopes[n] * scale.steepening,
                position_m: positions_m[n] * scale.hollows,
                patch: patches[n],
                grain: grain[n],
                region: regions[n],
                sine: sines[n],
                map: bevy_math::Vec3::new(channel(colors[n], 0), channel(colors[n], 1), channel(colors[n], 2)),
                mapped: channel(colors[n], 3),
            });
            let mut words = [[0; LANES]; 5];
            if self.is_barren {
                for n in 0..LANES {
                    store(site(n).barren(&scale), n, &mut words);
                }
            } else {
                for n in 0..LANES {
                    store(site(n).living(self, &scale), n, &mut words);
                }
            }
            for (n, cover) in cover.iter_mut().enumerate() {
                let pair = |at: usize| (u64::from(words[at][n]) | u64::from(words[at + 1][n]) << 32).to_le_bytes();
                *cover = Cover::built_in(pair(0), pair(2), words[4][n].to_le_bytes());
            }
        });
        if !self.is_barren {
            reefs::grow(ground, [&patches, &grain], &sines, scale.shores, cover);
            rivers::fill(ground, grid.spacing_m() as f32, cover);
        }
        Ok(())
    }
}

/// A closure can be given an attribute only as an argument.
#[inline(always)]
fn inlined<F: Fn(usize) -> Site>(closure: F) -> F {
    closure
}

/// Zero past the end of the values.
#[inline(always)]
fn lanes(values: &[f32], first: usize) -> [f32; LANES] {
    let rest = values.get(first..).unwrap_or_default();
    rest.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0.0; LANES];
        padded[..rest.len()].copy_from_slice(rest);
        padded
    })
}

#[inline(always)]
fn channel(color: u32, index: u32) -> f32 {
    ((color >> (8 * index)) & 255) as i32 as f32 * (1.0 / 255.0)
}

/// Packs a sample's bytes in fours, which vector code can do.
#[inline(always)]
fn store(
    Growth { shares: s, densities: d, color }: Growth,
    n: usize,
    words: &mut [[u32; LANES]; 5],
) {
    #[inline(always)]
    fn word(a: f32, b: f32, c: f32, d: f32) -> u32 {
        u32::from(byte(a))
            | u32::from(byte(b)) << 8
            | u32::from(byte(c)) << 16
            | u32::from(byte(d)) << 24
    }
    words[0][n] = word(s[0], s[1], s[2], s[3]);
    words[1][n] = word(s[4], s[5], s[6], s[7]);
    words[2][n] = word(d[0], d[1], d[2], d[3]);
    words[3][n] = word(d[4], d[5], d[6], d[7]);
    words[4][n] = word(color.x, color.y, color.z, 1.0);
}
