use bevy::prelude::*;
use bevy_fathom_weather::waves::SeaState;

use super::Water;
use crate::terrain::defining::needs::RenderNeeds;

/// Gives a terrain a surface at sea level, with waves, surf, reflections and clear shallows. Add it
/// to the terrain's entity.
///
/// [`WaterSurface`](super::WaterSurface) says where it is. [`Ground`](crate::terrain::Ground) and
/// colliders go on meaning the floor.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::render::sea"]
#[require(Water)]
#[non_exhaustive]
pub struct Sea {
    /// The colour of deep water, unless the [`Water`] has a kind.
    pub color: Color,
    /// The depth at which the floor is lost from sight, unless the [`Water`] has a kind. The default is 25 m.
    pub clarity_m: f32,
    /// Multiplies the height of the waves: 0 is glass. The default is 1.
    pub waves: f32,
    /// The wind that raises them, up to 40 m/s. The default, 6.5 m/s, raises a sea of 0.9 m. Whitecaps
    /// begin at about that, and a gale of 20 m/s raises 8.6 m. Lakes and rivers have the same wind.
    #[reflect(default = "usual_wind_m_s")]
    pub wind_m_s: f32,
    /// Where it blows from, clockwise from north. The default is 270°.
    #[reflect(default = "usual_wind_from_deg")]
    pub wind_from_deg: f32,
}

fn usual_wind_m_s() -> f32 {
    SeaState::BREEZE.wind_m_s
}

fn usual_wind_from_deg() -> f32 {
    SeaState::BREEZE.wind_from_deg
}

impl Default for Sea {
    fn default() -> Self {
        Self {
            color: Color::srgb_u8(8, 44, 84),
            clarity_m: 25.0,
            waves: 1.0,
            wind_m_s: usual_wind_m_s(),
            wind_from_deg: usual_wind_from_deg(),
        }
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

    /// Sets [`wind_m_s`](Self::wind_m_s) and [`wind_from_deg`](Self::wind_from_deg).
    #[must_use]
    pub fn with_wind(self, wind_m_s: f32, wind_from_deg: f32) -> Self {
        Self { wind_m_s, wind_from_deg, ..self }
    }

    /// The significant height of its waves in deep water: the mean of the highest third.
    pub fn wave_height_m(&self) -> f32 {
        self.state().height_m()
    }

    pub(crate) fn state(&self) -> SeaState {
        let Self { wind_m_s, wind_from_deg, waves: steepness, .. } = *self;
        SeaState { wind_m_s, wind_from_deg, steepness }
    }
}

pub(super) fn update(mut terrains: Query<(&mut RenderNeeds, Has<Sea>)>) {
    for (mut needs, sea) in &mut terrains {
        needs.set_if_neq(RenderNeeds { sea, ..*needs });
    }
}
