use bevy::prelude::*;

use super::WaterType;

/// Makes the sea murky and dark for a camera that is in it. Add it to the terrain's entity.
///
/// Every opaque mesh loses its colour with depth and distance, and lamps have beams. The default sun
/// dims and turns blue; a light of your own does so only on the ground. A seabed with no ground cover
/// takes the look of sediment, whose fine detail is invented.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::render::water"]
#[cfg_attr(feature = "render", require(crate::render::Sky))]
#[non_exhaustive]
pub struct Water {
    /// How far green light carries before a twentieth is left, unless it has a kind. The default,
    /// 90 m, is clearer than any real sea.
    pub sight_m: f32,
    /// A real kind of water, which sets its colour and clarity from above and from within, and is
    /// dark in the deep. With the default, `None`, a little light is left at any depth.
    #[reflect(default)]
    pub kind: Option<WaterType>,
}

impl Default for Water {
    fn default() -> Self {
        Self::new(90.0)
    }
}

impl Water {
    /// Sets [`sight_m`](Self::sight_m).
    pub fn new(sight_m: f32) -> Self {
        Self { sight_m, kind: None }
    }

    /// Sets [`kind`](Self::kind).
    pub fn of(kind: WaterType) -> Self {
        Self { sight_m: 3.0 / kind.beam_per_m().y, kind: Some(kind) }
    }
}
