//! What grows in a region, as its colour from orbit tells. Colours are sRGB, from 0 to 1.

use bevy_fathom_core::source::{greater, lesser, smoothstep};
use bevy_math::Vec3;

use super::{Biomes, TREE_LINE_M, site::Site};

const DESERT: Vec3 = Vec3::new(0.77, 0.67, 0.47);
const RED_DESERT: Vec3 = Vec3::new(0.61, 0.46, 0.28);
const STEPPE: Vec3 = Vec3::new(0.48, 0.42, 0.24);
const FARMLAND: Vec3 = Vec3::new(0.28, 0.34, 0.14);
const FOREST: Vec3 = Vec3::new(0.15, 0.23, 0.09);
/// What lies between the patches of a region that is partly snowy.
const THAWED: Vec3 = Vec3::new(0.29, 0.32, 0.17);

pub(super) struct Climate {
    /// From the equator.
    pub latitude_deg: f32,
    /// Kilometres above the tree line.
    pub cold: f32,
    /// 0 in a desert, about 0.4 on a steppe and 1 in a forest.
    pub lushness: f32,
    /// The share of the region that the map shows under snow.
    pub snowiness: f32,
    /// The region's colour without that snow.
    pub color: Vec3,
}

/// 0 below `from` and 1 above `to`, which may be the lesser.
#[inline(always)]
pub(super) fn ramp(value: f32, from: f32, to: f32) -> f32 {
    smoothstep((value - from) * (to - from).recip())
}

impl Climate {
    #[inline(always)]
    pub fn at(site: &Site, biomes: &Biomes) -> Self {
        // An arcsine, good to a tenth of a degree.
        let sine = lesser(site.sine.abs(), 1.0);
        let latitude_deg = 90.0 - (1.0 - sine).sqrt() * (90.0 - sine * (11.8 - 2.9 * sine));
        // The Earth's south is the cooler in summer, for all its sea.
        let felt_deg = latitude_deg * if site.sine < 0.0 { 1.0 + 0.17 * site.mapped } else { 1.0 };
        let tree_line_m = lesser(TREE_LINE_M, 95.0 * (70.0 - felt_deg));
        let cold = (site.height_m * biomes.scale.recip() - tree_line_m) * 1e-3;

        let map = invented(site, latitude_deg, cold, biomes.wetness).lerp(site.map, site.mapped);
        // Grey is snow averaged with what is not, unless it is too warm for any.
        let grey = ramp(map.z / (map.x + 1e-3), 0.72, 0.9)
            * ramp(map.z, 0.17, 0.3)
            * ramp(cold, -2.6, -1.7);
        let snowiness = grey * ((map.z - 0.2) * 1.4).clamp(0.0, 1.0);
        let color = map.lerp(THAWED, grey);
        // Leaves take up red light. Dark ground that is also red is bare.
        let redness = (color.x - color.y) / (color.x + color.y + 1e-3);
        let lushness =
            ((0.68 - color.x) * 1.92 - 2.2 * greater(redness - 0.08, 0.0)).clamp(0.0, 1.0);
        // The map is more vivid than any ground.
        let color = color.lerp(Vec3::new(1.08, 1.0, 0.72) * color.y, 0.3);
        Self { latitude_deg, cold, lushness, snowiness, color }
    }
}

/// A region's colour where there is no map. Air sinks, and is dry, at about 25° from the equator.
#[inline(always)]
fn invented(site: &Site, latitude_deg: f32, cold: f32, wetness: f32) -> Vec3 {
    let horse_latitudes = ramp((latitude_deg - 25.0).abs(), 19.0, 2.0);
    let wet = 0.84 - 0.62 * horse_latitudes + 0.62 * site.region + 1.2 * wetness;
    let desert = DESERT.lerp(RED_DESERT, ramp(wet + 0.1 * site.patch, -0.15, 0.2));
    let living = desert.lerp(STEPPE, ramp(wet, 0.15, 0.45)).lerp(FARMLAND, ramp(wet, 0.42, 0.72));
    living
        .lerp(FOREST, ramp(wet, 0.7, 1.05))
        .lerp(THAWED, 0.7 * ramp(cold, -0.3, 0.3) * ramp(wet, 0.1, 0.5))
}
