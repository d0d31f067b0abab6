use bevy::prelude::*;

use crate::render::Sky;

/// Gives a terrain a layer of clouds, which are the same from orbit, from within and from below. Add
/// it to the terrain's entity.
///
/// They gather by latitude and round storms, drift with the [`WeatherClock`](crate::water::WeatherClock),
/// and shade the ground and the sea. [`RenderQuality`](crate::render::RenderQuality) sets their cost.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::render"]
#[require(Sky = Sky::earth())]
#[non_exhaustive]
pub struct Clouds {
    /// Chooses the planet's weather. A new one takes a moment to make, in the background.
    pub seed: u32,
    /// About how much of the planet they cover, from 0 to 1. The default is 0.33.
    pub cover: f32,
    /// How much that differs from one region to the next. The default is 1. With 0, every region has
    /// the same weather, so that `cover` sets the sky overhead.
    pub contrast: f32,
    /// How dense the thin, high streaks above them are, from 0 to 1. The default is 0.5.
    pub cirrus: f32,
    /// The height of their bases; the default is 1,500 m. On a planet, that is above the lie of the land around a camera
    /// that is under 30 km up.
    pub base_m: f32,
    /// From their bases to the highest tops. Their width goes with it. The default is 3,000 m.
    pub thickness_m: f32,
    /// How fast they drift east at the equator. The default is 8 m/s. Changing it moves them at once.
    pub drift_m_s: f32,
}

impl Default for Clouds {
    fn default() -> Self {
        Self::new(1)
    }
}

impl Clouds {
    /// Sets [`seed`](Self::seed).
    pub fn new(seed: u32) -> Self {
        Self {
            seed,
            cover: 0.33,
            contrast: 1.0,
            cirrus: 0.5,
            base_m: 1_500.0,
            thickness_m: 3_000.0,
            drift_m_s: 8.0,
        }
    }

    /// Sets [`cover`](Self::cover).
    #[must_use]
    pub fn with_cover(self, cover: f32) -> Self {
        Self { cover, ..self }
    }

    /// Sets [`contrast`](Self::contrast).
    #[must_use]
    pub fn with_contrast(self, contrast: f32) -> Self {
        Self { contrast, ..self }
    }

    /// Sets [`cirrus`](Self::cirrus).
    #[must_use]
    pub fn with_cirrus(self, cirrus: f32) -> Self {
        Self { cirrus, ..self }
    }

    /// Multiplies every distance, to fit a smaller or a larger world.
    #[must_use]
    pub fn scaled(self, factor: f32) -> Self {
        let Self { base_m, thickness_m, drift_m_s, .. } = self;
        Self {
            base_m: base_m * factor,
            thickness_m: thickness_m * factor,
            drift_m_s: drift_m_s * factor,
            ..self
        }
    }

    pub(super) fn are_drawn(&self) -> bool {
        let numbers = [self.contrast, self.base_m, self.thickness_m, self.drift_m_s];
        self.cover > 0.0 && self.thickness_m > 0.0 && numbers.iter().all(|it| it.is_finite())
    }

    /// What the noises of `clouds.wgsl` exceed over a share `cover` of the planet.
    pub(super) fn threshold(&self) -> f32 {
        let cover = self.cover.clamp(1e-4, 1.0 - 1e-4);
        // The logistic distribution stands in for the normal one.
        self.contrast.hypot(0.98) * ((1.0 - cover) / cover).ln() / 1.7 + 0.2
    }
}
