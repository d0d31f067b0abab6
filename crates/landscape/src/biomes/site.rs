//! One sample's cover. Nothing here branches, so that many are worked out side by side.

use bevy_fathom_core::source::{greater, lesser};
use bevy_math::Vec3;

use super::{
    Biomes,
    climate::{Climate, ramp},
};

const MEADOW: Vec3 = Vec3::new(0.29, 0.375, 0.145);
const STRAW: Vec3 = Vec3::new(0.52, 0.47, 0.29);
const HEATH: Vec3 = Vec3::new(0.36, 0.32, 0.2);
const CANOPY: Vec3 = Vec3::new(0.178, 0.26, 0.088);
const LITTER: Vec3 = Vec3::new(0.36, 0.31, 0.19);
const MOSS: Vec3 = Vec3::new(0.28, 0.35, 0.14);
const EARTH: Vec3 = Vec3::new(0.39, 0.335, 0.24);
const STONE: Vec3 = Vec3::new(0.35, 0.345, 0.32);
const BEACH: Vec3 = Vec3::new(0.76, 0.69, 0.54);
const MUD: Vec3 = Vec3::new(0.56, 0.52, 0.43);
const SNOW: Vec3 = Vec3::new(0.81, 0.855, 0.925);
/// The sea floor of a coarse grid. It bleeds into the shore, where one unlike the land would outline every coast.
const SUNKEN: Vec3 = Vec3::new(0.27, 0.3, 0.21);

/// What is known of one sample.
pub(super) struct Site {
    pub height_m: f32,
    pub slope: f32,
    pub northward_slope: f32,
    pub position_m: f32,
    /// Noises about 0: at the size of a wood, of a clearing, and of a continent.
    pub patch: f32,
    pub grain: f32,
    pub region: f32,
    /// Of the latitude.
    pub sine: f32,
    /// The land's colour, and how opaque that is.
    pub map: Vec3,
    pub mapped: f32,
}

/// What makes up for the detail that a coarse grid lacks, so that every level has the same mean cover.
pub(super) struct Scale {
    /// Slopes flatten as they are averaged.
    pub steepening: f32,
    /// 0 where samples are too far apart to tell a hollow from a spur.
    pub hollows: f32,
    /// How wide an edge is, in the units of the noise. Patches that are too small to show blur it.
    blur: f32,
    /// 1 where single trees are too small to draw, and their crowns are the ground's colour.
    afar: f32,
    /// 0 where a beach is far narrower than a sample.
    pub shores: f32,
    /// How far the colour is the map's own, which is truer than ours where its pixels are as small as a sample.
    mapped: f32,
}

impl Scale {
    pub fn new(spacing_m: f32, patch_m: f32) -> Self {
        Self {
            steepening: (1.0 + spacing_m / 40.0).powf(0.2),
            hollows: ramp(spacing_m.max(0.01).log2(), 9.5, 7.5),
            blur: 0.04 + 0.5 * (3.0 * spacing_m / patch_m).min(1.0).powf(0.7),
            afar: ramp(spacing_m.max(0.01).log2(), -0.5, 2.0),
            shores: ramp(spacing_m.max(0.01).log2(), 9.0, 5.0),
            mapped: 0.55 * ramp(spacing_m.max(0.01).log2(), 8.0, 12.0),
        }
    }

    #[inline(always)]
    fn edge(&self, value: f32, width: f32) -> f32 {
        ramp(value, -(width + self.blur), width + self.blur)
    }
}

/// In the order of the built-in `MaterialId`s and `PlantId`s.
pub(super) struct Growth {
    pub shares: [f32; 8],
    pub densities: [f32; 8],
    pub color: Vec3,
}

/// Materials as they are laid from the top down.
struct Layers {
    bare: f32,
    color: Vec3,
}

impl Layers {
    const NONE: Self = Self { bare: 1.0, color: Vec3::ZERO };

    /// Covers a part of what is still bare, and returns the share of the whole that this is.
    #[inline(always)]
    fn lay(&mut self, part: f32, color: Vec3) -> f32 {
        let share = self.bare * part;
        self.bare -= share;
        self.color += color * share;
        share
    }
}

impl Site {
    /// From -1 in a deep hollow to 1 on a spur. Gentle ground has gentle hollows.
    #[inline(always)]
    fn exposure(&self) -> f32 {
        self.position_m / (self.position_m.abs() + 6.0 + 110.0 * lesser(self.slope, 0.6))
    }

    #[inline(always)]
    pub fn living(&self, biomes: &Biomes, scale: &Scale) -> Growth {
        let Self { height_m, slope, patch, grain, .. } = *self;
        let Climate { latitude_deg, cold, lushness, snowiness, color } = Climate::at(self, biomes);
        let (exposure, dry) = (self.exposure(), ramp(lushness, 0.6, 0.15));
        let shade = (self.northward_slope * (3.0 * self.sine).clamp(-1.0, 1.0)).clamp(-0.7, 0.7);
        let alpine = ramp(cold + 0.2 * patch, -0.25, 0.7);
        let ashore = ramp(height_m, -0.6, 0.2);
        let mut layers = Layers::NONE;

        // Snow lasts in shade and in gullies, and slides off cliffs. Dry air raises its line.
        let by_height = 1.6 * (cold - 1.05 - 1.5 * dry - 0.5 * self.mapped);
        let by_map = 3.4 * (snowiness - 0.52)
            + 0.9 * (cold - 0.2).clamp(-1.3, 1.5) * (1.0 - snowiness)
            - 3.0 * ramp(snowiness, 0.1, 0.0);
        let lasting = lesser(greater(by_height, by_map), 1.5 * ramp(cold, 0.35, 1.5) - 0.05)
            + 0.7 * shade
            - 0.22 * exposure;
        // Rugged ground has cliffs and valleys that a coarse grid does not show.
        let clings = ramp(slope + 0.2 * grain + 0.25 * exposure, 1.2, 0.8)
            * (1.0 - 0.42 * (1.0 - scale.hollows) * ramp(slope, 0.01, 0.12));
        let snow = ramp(height_m + cold, 0.6, 2.0)
            * clings
            * scale.edge(lasting + 0.35 * patch + 0.35 * grain, 0.5 - 0.34 * scale.hollows);
        let snow = layers.lay(snow, SNOW);

        let loose = greater(alpine, 0.75 * dry);
        let stone = STONE.lerp(color * 0.8, 0.65 * dry * ashore) * (1.0 + 0.14 * patch);
        let steepness =
            slope + (0.2 + 0.25 * loose) * grain + 0.14 * patch + 0.3 * greater(dry, alpine);
        let rock = scale.edge(steepness + 0.3 * exposure * lesser(2.0 * slope, 1.0) - 1.08, 0.05);
        // Where it is damp and mild, plants find a hold in its cracks.
        let cracks = 0.16 * (1.0 - loose) * ramp(grain - exposure, -0.9, 0.5) * ashore;
        let rock = layers.lay(rock * ramp(slope, 0.1, 0.4) * (1.0 - cracks), stone);
        let scree = scale.edge(
            steepness - 0.15 * exposure + 0.25 * ramp(cold, 0.5, 1.3) - 1.3 + 0.36 * loose,
            0.1,
        );
        let lies = ramp(slope + 0.3 * alpine, 0.05, 0.3) * ramp(slope - loose, 1.0, 0.7);
        let scree = layers.lay(scree * lies, stone * 1.2);

        let deep = ramp(height_m + 12.0 * patch, -15.0, -70.0);
        let mud = layers.lay(deep, MUD * (1.0 + 0.08 * grain));
        // The sea reaches further up a steeper shore.
        let tide_m = (0.5 + lesser(60.0 * slope, 2.6)) * (1.0 + 0.7 * patch + 0.3 * grain);
        let beach = greater(ramp(height_m - tide_m, 0.4, -0.4) * scale.shores, 1.0 - ashore);
        let wet = 1.0 - 0.25 * ramp(height_m, 0.6, 0.1) * ashore;
        let beach =
            layers.lay(beach, BEACH.lerp(STONE, 0.6 * ramp(latitude_deg, 50.0, 65.0)) * wet);
        let dunes =
            scale.edge(4.0 * (color.x - 0.68) + 0.5 * patch - 0.3 * exposure - 2.0 * slope, 0.15);
        let dunes = layers.lay(dunes, color * Vec3::new(1.03, 1.01, 0.97) * (1.0 + 0.03 * grain));
        let fertile = layers.bare + snow * ramp(slope, 0.9, 0.6);

        // Woods keep to slopes and hollows, where the plough does not go and the soil stays damp.
        let below_tree_line =
            scale.edge(-2.5 * cold + 0.5 * patch + 0.35 * grain - 0.3 * exposure, 0.25);
        let wild = 1.0 * ramp(latitude_deg, 30.0, 15.0) + 0.5 * ramp(cold, -1.1, -0.6) - 0.15;
        let damp = patch + 0.4 * grain + 0.5 * shade - 0.4 * exposure + lesser(1.3 * slope, 0.4);
        let wooded = scale
            .edge(damp + 3.3 * (lushness - 0.9) + wild * ramp(lushness, 0.9, 1.0), 0.03)
            * below_tree_line;
        let conifers =
            ramp(cold + 0.7 * patch + 0.5 * grain, -1.8, -0.7) * ramp(latitude_deg, 15.0, 30.0);
        let canopy = CANOPY.lerp(color * 0.9, 0.2) * (1.04 - 0.12 * conifers + 0.12 * grain);
        let forest = layers.lay(
            wooded,
            LITTER.lerp(MOSS, ramp(grain - exposure, -0.8, 0.8)).lerp(canopy, scale.afar),
        );

        let verdure = lushness - 0.2 * exposure + 0.1 * shade + 0.12 * patch + 0.15 * grain;
        let green = STRAW
            .lerp(MEADOW, ramp(verdure, 0.3, 0.8) * (1.0 - 0.4 * ramp(-grain, 0.0, 0.8)))
            .lerp(HEATH, ramp(cold + 0.5 * grain + 0.3 * exposure, -0.4, 0.9));
        let turf = 0.96 * ramp(verdure + 0.14 * grain - 0.3 * ramp(cold, 0.5, 1.4), 0.05, 0.55);
        let grass = layers.lay(turf, color.lerp(green, 0.62) * (1.0 + 0.07 * grain - 0.05 * patch));
        let earth = color.lerp(EARTH, ramp(lushness, 0.25, 0.7));
        let gravel = ramp(patch + 0.5 * grain + exposure, 0.0, 1.2);
        let soil = layers.lay(
            1.0,
            earth.lerp(STONE * 1.35, 0.45 * gravel) * (1.03 + 0.07 * grain - 0.11 * patch),
        );

        let lone = 0.05 * ramp(verdure, 0.3, 0.7) * ramp(damp + grain, -0.2, 0.9) * below_tree_line;
        let trees = fertile
            * greater(wooded * (0.66 + 0.55 * grain).clamp(0.08, 1.0), lone)
            * ramp(snow, 1.0, 0.6);
        let tropical =
            ramp(latitude_deg, 26.0, 16.0) * ramp(lushness, 0.8, 0.95) * ramp(cold, -1.0, -2.0);
        let fringe = 4.0 * wooded * (1.0 - wooded);
        let scrub = ramp(verdure, -0.2, 0.3)
            * (0.025 + 0.22 * dry)
            * ramp(grain - 0.6 * exposure, -0.6, 0.8);
        let shrubs = (grass + soil + 0.4 * scree + 0.05 * dunes)
            * (scrub + 0.5 * fringe)
            * ramp(cold, 0.9 + dry, 0.1)
            + forest * (0.08 + 0.12 * tropical);
        let stones = 0.55 * scree
            + (0.015 + 0.3 * loose) * (soil + grass + forest) * ramp(grain, -0.5, 0.8)
            + (0.004 + 0.05 * ramp(grain, 0.0, 0.8)) * beach
            + (0.05 + 0.3 * ramp(grain, -0.2, 0.8)) * mud;
        Growth {
            shares: [grass, forest, soil, beach + dunes, scree, rock, snow, mud],
            densities: [
                trees * conifers,
                trees * (1.0 - conifers) * (1.0 - 0.6 * tropical),
                trees * (1.0 - conifers) * tropical,
                shrubs,
                forest * ramp(grain - exposure + tropical, -0.7, 0.9),
                grass * grass * (1.0 - 0.75 * alpine)
                    + 0.2 * forest
                    + 0.06 * soil * ramp(verdure, 0.0, 0.2),
                stones * ramp(slope, 1.1, 0.7) + 0.2 * rock,
                grass
                    * ramp(verdure, 0.45, 0.8)
                    * (0.04 + ramp(-grain, -0.1, 1.0))
                    * (1.0 - tropical),
            ],
            color: (layers.color.lerp(color, scale.mapped * self.mapped * (1.0 - snow) * ashore))
                .lerp(
                    SUNKEN.lerp(color, 0.75 * self.mapped),
                    (1.0 - ashore) * (1.0 - scale.shores),
                ),
        }
    }

    #[inline(always)]
    pub fn barren(&self, scale: &Scale) -> Growth {
        let Self { slope, patch, grain, .. } = *self;
        // Low plains are dark with lava, and steep ground is fresh and pale.
        let highland = ramp(self.region + 0.08 * patch + 2e-4 * self.height_m, -0.5, -0.2);
        let grey = Vec3::new(0.37, 0.37, 0.38).lerp(Vec3::new(0.54, 0.53, 0.51), highland);
        let color = grey.lerp(self.map, self.mapped) * (1.0 + 0.05 * patch + 0.04 * grain);
        let (steepness, mut layers) = (slope + 0.15 * grain + 0.15 * self.exposure(), Layers::NONE);
        let rock = layers.lay(scale.edge(steepness - 1.15, 0.08), color * 1.05);
        let scree = layers.lay(0.8 * scale.edge(steepness - 0.8, 0.15), color * 1.14);
        let soil = layers.lay(1.0, color * (1.0 + 0.15 * lesser(slope, 0.6)));
        let stones = 0.4 * scree + 0.15 * ramp(grain + patch + slope, -0.4, 1.4);
        Growth {
            shares: [0.0, 0.0, soil, 0.0, scree, rock, 0.0, 0.0],
            densities: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, stones * ramp(slope, 1.1, 0.7), 0.0],
            color: layers.color,
        }
    }
}
