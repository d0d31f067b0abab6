//! The sizes of each order of channels, and the cross-section of their valleys.
//!
//! Order 0 is the rivers. Each further order is half as far apart, and drains into those before it.
//! Lengths here are in units of an order's spacing, unless their names end in `_m`.

use crate::{
    source::{
        patches::{greater, lesser},
        smoothstep,
    },
    tree::{Shape, TileId},
};

/// Cells along a block's side. A cell has at most one channel of its order.
pub(super) const BLOCK_CELLS: u32 = 16;
/// Ground farther than this from a channel rises no more.
pub(super) const REACH: f32 = 0.9;
/// The same for rivers, whose beds lie at different depths.
pub(super) const RIVER_REACH: f32 = 1.6;
/// The slope of a river's valley, and of any other, in units of the ruggedness.
pub(super) const RIVER_SLOPE: f32 = 0.55;
const SLOPE: f32 = 1.25;
/// Within this of its channel, a valley's side curves into the floor.
const FOOT: f32 = 0.1;
/// How deep sediment lies over a channel's bed.
const FILL: f32 = 0.035;
/// What an order adds to the ground on average, as measured. Taking it off keeps the mean height.
const MEAN: f32 = 0.17;
const RIVER_MEAN: f32 = 0.178;

#[derive(Clone, Copy, Debug)]
pub(super) struct Scales {
    pub shape: Shape,
    /// The level of the tiles that are the rivers' blocks.
    first_level: u8,
    pub orders: usize,
}

impl Scales {
    pub fn new(shape: Shape, widest_m: f64, finest_m: f64) -> Self {
        let level_of = |spacing_m: f64| {
            let blocks = shape.tile_edge_m(0) / f64::from(BLOCK_CELLS) / spacing_m;
            blocks.log2().round().min(TileId::MAX_LEVEL.into()) as u8
        };
        // A block and its margin must be nearly flat, and a whole face of the cube is not.
        let first_level = level_of(widest_m).max(if shape.curvature_per_m() > 0.0 { 1 } else { 0 });
        let orders = 1 + usize::from(level_of(finest_m).saturating_sub(first_level));
        Self { shape, first_level, orders }
    }

    pub fn level(&self, order: usize) -> u8 {
        self.first_level + order as u8
    }

    pub fn spacing_m(&self, order: usize) -> f32 {
        (self.shape.tile_edge_m(self.level(order)) / f64::from(BLOCK_CELLS)) as f32
    }

    /// How much of each order samples so far apart can show. Those that they cannot are left out.
    pub fn weights(&self, spacing_m: f64) -> Vec<f32> {
        let weight = |order| ((self.spacing_m(order) / spacing_m as f32 - 4.1) / 3.0).min(1.0);
        (0..self.orders).map(weight).take_while(|&weight| weight > 0.0).collect()
    }

    /// Slopes are steepest a few orders down. Soil creeps, and smooths the smallest gullies.
    pub fn strength(order: usize) -> f32 {
        (0.55 + 0.25 * order as f32).min(1.5 - 0.125 * order as f32).max(0.4)
    }

    /// What an order and all finer ones add on average.
    pub fn mean_m(&self, from: usize) -> f32 {
        let share = |order| if order == 0 { RIVER_MEAN } else { MEAN * Self::strength(order) };
        (from..self.orders).map(|order| share(order) * self.spacing_m(order)).sum()
    }

    /// What a rugged headland rises by behind its beach, as a sea cliff. It dies away inland, and
    /// valleys keep their bays. Samples that are far apart see a ramp.
    #[inline(always)]
    pub fn cliff_m(
        ruggedness: f32,
        height_m: f32,
        relief_m: f32,
        [mean_m, spacing_m]: [f32; 2],
    ) -> f32 {
        let headland = smoothstep(0.35 + relief_m * (4.0 / mean_m));
        let tall_m = 0.06 * mean_m * ruggedness * headland * smoothstep(12.0 * ruggedness - 0.3);
        let rise_m = ruggedness * (0.1 * tall_m + 0.25 * spacing_m) + 1e-6;
        let inland = greater(1.0 - height_m / (0.5 * mean_m * ruggedness + 1e-6), 0.0);
        tall_m * smoothstep((height_m - 3e-4 * mean_m) / rise_m) * inland * inland
    }

    /// The ruggedness where the ground below is at some height. Relief shrinks toward sea level, so
    /// that coasts fray but do not move, and sediment softens the sea floor.
    #[inline(always)]
    pub fn tempered(ruggedness: f32, height_m: f32, mean_m: f32) -> f32 {
        let (depth_m, room_m) = (ruggedness * mean_m, height_m.abs() + 0.002 * mean_m);
        let ashore = (1.0 + height_m / (0.02 * mean_m)).clamp(0.4, 1.0);
        ruggedness * ashore * room_m / (room_m * room_m + 1.5 * depth_m * depth_m).sqrt()
    }
}

/// Adds one order's valleys to the relief of the finer ones.
#[inline(always)]
pub(super) fn valley_m(distance_m: f32, spacing_m: f32, strength: f32, finer_m: f32) -> f32 {
    let distance = lesser(distance_m * spacing_m.recip(), REACH);
    let side = ((distance * distance + FOOT * FOOT).sqrt() - FOOT) * (1.0 - 0.42 * distance);
    let fill_m = FILL * strength * spacing_m;
    let (over_m, blend_m) = (finer_m + SLOPE * strength * spacing_m * side - fill_m, 0.3 * fill_m);
    fill_m + 0.5 * (over_m + (over_m * over_m + blend_m * blend_m).sqrt())
}
