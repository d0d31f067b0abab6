//! How water absorbs and scatters light.

use bevy_math::Vec3;
use bevy_reflect::Reflect;

/// One of Jerlov's types of natural water, from the clearest.
///
/// Red, green and blue have the values at 610, 540 and 460 nm. Those of daylight are from Jerlov
/// (1976), and the others from Williamson and Hollins (2022), who measured these six types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Reflect)]
#[type_path = "bevy_fathom::water"]
#[non_exhaustive]
pub enum WaterType {
    /// Type IB: the open tropical ocean, and reefs. It is deep blue.
    OceanIB,
    /// Type II: most of the temperate ocean.
    OceanII,
    /// Type III: ocean that is rich in plankton.
    OceanIII,
    /// Type 1C: a clear coast, or a mountain lake.
    Coastal1C,
    /// Type 3C: a green coast.
    Coastal3C,
    /// Type 5C: an estuary, or a lowland lake.
    Coastal5C,
}

impl WaterType {
    /// How fast daylight fades with depth: the diffuse attenuation coefficient, *K<sub>d</sub>*.
    pub fn daylight_per_m(self) -> Vec3 {
        self.table()[0].into()
    }

    /// How fast the light of a thing fades with distance: the beam attenuation coefficient, *c*.
    pub fn beam_per_m(self) -> Vec3 {
        let [_, absorption, scattering] = self.table().map(Vec3::from);
        absorption + scattering
    }

    /// The share of daylight that deep water sends back up, which is its colour.
    pub fn reflectance(self) -> Vec3 {
        /// Pure sea water scatters this much, half of it backward. Particles send back a hundredth.
        const PURE: Vec3 = Vec3::new(0.0012, 0.0021, 0.0041);

        let [_, absorption, scattering] = self.table().map(Vec3::from);
        let back = 0.5 * PURE + 0.01 * (scattering - PURE);
        0.33 * back / (absorption + back)
    }

    /// Diffuse attenuation, absorption and scattering, per metre.
    fn table(self) -> [[f32; 3]; 3] {
        match self {
            Self::OceanIB => {
                [[0.273, 0.0648, 0.0348], [0.273, 0.0572, 0.039], [0.117, 0.123, 0.133]]
            }
            Self::OceanII => {
                [[0.29, 0.0838, 0.0656], [0.277, 0.065, 0.0588], [0.168, 0.178, 0.193]]
            }
            Self::OceanIII => {
                [[0.327, 0.1184, 0.1274], [0.287, 0.0825, 0.104], [0.277, 0.289, 0.307]]
            }
            Self::Coastal1C => {
                [[0.328, 0.124, 0.218], [0.294, 0.0952, 0.137], [0.413, 0.429, 0.452]]
            }
            Self::Coastal3C => [[0.358, 0.194, 0.35], [0.314, 0.127, 0.186], [0.624, 0.648, 0.681]],
            Self::Coastal5C => [[0.432, 0.304, 0.508], [0.333, 0.163, 0.283], [1.16, 1.2, 1.26]],
        }
    }
}
