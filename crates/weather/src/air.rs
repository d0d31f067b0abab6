//! What air is made of, and the light that gets through it. `air.wgsl` does the same on the GPU.

use bevy_math::{Vec2, Vec3};
use bevy_reflect::{Reflect, std_traits::ReflectDefault};

use crate::ease;

/// What a `Sky` is made of.
///
/// Depths are optical depths straight up from sea level, for red, green and blue: a depth of 1
/// leaves 37% of the light.
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Default)]
#[type_path = "bevy_fathom::render"]
#[non_exhaustive]
pub struct Air {
    /// How much the gas scatters, by Rayleigh's law. It gives a clear sky its colour.
    pub gas_depth: Vec3,
    /// How much dust and droplets scatter and absorb.
    pub dust_depth: f32,
    /// The share of that light which they scatter.
    pub dust_albedo: Vec3,
    /// How much they scatter forward, from 0 to 1. It gives the glow round the sun its colour.
    pub dust_asymmetry: Vec3,
    /// Their scale height, over the gas's.
    pub dust_height: f32,
    /// How much a high layer absorbs, as ozone does. It keeps twilight blue.
    pub ozone_depth: Vec3,
}

impl Default for Air {
    fn default() -> Self {
        Self::EARTH
    }
}

impl Air {
    /// A clear day on Earth.
    pub const EARTH: Self = Self {
        gas_depth: Vec3::new(0.044, 0.104, 0.25),
        dust_depth: 0.022,
        dust_albedo: Vec3::splat(0.92),
        dust_asymmetry: Vec3::splat(0.74),
        dust_height: 0.2,
        ozone_depth: Vec3::new(0.02, 0.029, 0.0015),
    };

    /// Thin and dusty: a butterscotch sky, which is blue round the setting sun.
    pub const MARS: Self = Self {
        gas_depth: Vec3::new(0.001, 0.0025, 0.006),
        dust_depth: 0.3,
        dust_albedo: Vec3::new(0.97, 0.7, 0.47),
        dust_asymmetry: Vec3::new(0.42, 0.56, 0.74),
        dust_height: 1.0,
        ozone_depth: Vec3::ZERO,
    };

    /// The share of sunlight that reaches a height. `rise` is the sine of the sun's elevation. The
    /// height and the planet's radius are in scale heights.
    #[doc(hidden)]
    pub fn sunlight(&self, radius: f32, height: f32, rise: f32) -> Vec3 {
        let (height, scales) = (height.max(0.0), Vec2::new(1.0, self.dust_height.max(1e-3)));
        let rising = |height: f32, rise: f32| {
            let root = (0.5 * (radius + height) / scales).powf(0.5);
            let y = root * rise;
            (-height.max(0.0) / scales).exp() * 2.0 * root / (y + (y * y + 1.273).powf(0.5))
        };
        let dip = rise.min(0.0).powi(2);
        let lowest = height - (radius + height) * dip / (1.0 + (1.0 - dip).max(0.0).sqrt());
        let columns = match rise < 0.0 {
            true => 2.0 * rising(lowest, 0.0) - rising(height, -rise),
            false => rising(height, rise),
        };
        let slant = (rise.max(0.0).powi(2) + 2.0 * (3.0 - lowest).max(1.0) / radius).sqrt();
        let ozone = ease(6.0, 2.0, lowest) / slant;
        let depth = self.gas_depth * columns.x + self.dust_depth * columns.y;
        (-depth - self.ozone_depth * ozone).exp() * ease(-0.12, 0.0, lowest)
    }

    /// The light of the whole sky on level ground, as a share of the sun's above the air.
    #[doc(hidden)]
    pub fn skylight(&self, rise: f32) -> Vec3 {
        let scattered = 1.0 - (-self.gas_depth - self.dust_depth * self.dust_albedo - 0.02).exp();
        let slant = 1.0 / (rise.max(0.0) + 0.09);
        let kept = (-(0.22 * self.gas_depth + self.ozone_depth) * slant).exp();
        let level = (0.3 + 0.7 * rise.max(0.0).sqrt()) * (rise.min(0.0) / 0.034).exp();
        0.72 * scattered * kept * level
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sunlight_follows_the_air_mass_of_kasten_and_young() {
        let gas = Air { dust_depth: 0.0, ozone_depth: Vec3::ZERO, ..Air::EARTH };
        for elevation_deg in [90f32, 30.0, 10.0, 5.0, 2.0] {
            let rise = elevation_deg.to_radians().sin();
            let mass = 1.0 / (rise + 0.505_72 * (elevation_deg + 6.079_95).powf(-1.636_4));
            let ours = -gas.sunlight(797.0, 0.0, rise).y.ln() / gas.gas_depth.y;
            assert!((ours / mass - 1.0).abs() < 0.06, "{elevation_deg}: {ours} for {mass}");
        }
    }

    #[test]
    fn a_peak_is_lit_red_after_the_sun_has_left_the_plain() {
        let rise = -1.5f32.to_radians();
        let [plain, peak] = [0.0, 1.0].map(|height| Air::EARTH.sunlight(797.0, height, rise));
        assert!(plain == Vec3::ZERO && peak.x > 0.02 && peak.x > 5.0 * peak.y, "{peak}");
    }
}
