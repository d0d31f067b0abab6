use bevy::prelude::*;

use super::Water;
use crate::terrain::{TerrainFrame, defining::needs::RenderNeeds};

/// Gives a terrain a surface at sea level, with waves, the sky's reflection and the sun's glitter.
/// Add it to the terrain's entity.
///
/// From above, the water takes its colour from its depth, and it hides any mesh that is under it.
/// From below, the sky shows through. The waves are in the lighting alone, and
/// [`Ground`](crate::terrain::Ground) and colliders go on meaning the floor.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Water)]
#[non_exhaustive]
pub struct Sea {
    /// The colour of deep water.
    pub color: Color,
    /// The depth at which the floor is lost from sight. The default is 25 m.
    pub clarity_m: f32,
    /// How steep the waves are: 0 is glass, and the default, 1, is a breeze.
    pub waves: f32,
}

impl Default for Sea {
    fn default() -> Self {
        Self { color: Color::srgb_u8(8, 44, 84), clarity_m: 25.0, waves: 1.0 }
    }
}

impl Sea {
    /// Sets [`color`](Self::color).
    #[must_use]
    pub fn with_color(self, color: impl Into<Color>) -> Self {
        Self { color: color.into(), ..self }
    }

    /// Sets [`clarity_m`](Self::clarity_m).
    #[must_use]
    pub fn with_clarity_m(self, clarity_m: f32) -> Self {
        Self { clarity_m, ..self }
    }

    /// Sets [`waves`](Self::waves).
    #[must_use]
    pub fn with_waves(self, waves: f32) -> Self {
        Self { waves, ..self }
    }
}

pub(super) fn update(mut terrains: Query<(&mut RenderNeeds, &mut TerrainFrame, Has<Sea>)>) {
    for (mut needs, mut frame, has_sea) in &mut terrains {
        if needs.sea != has_sea {
            needs.sea = has_sea;
            // The tiles' boxes follow the frame.
            frame.set_changed();
        }
    }
}
