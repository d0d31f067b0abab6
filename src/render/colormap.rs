use bevy::prelude::*;

/// A run of colours whose lightness changes evenly, so that equal steps look equal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Reflect)]
#[non_exhaustive]
pub enum ColorMap {
    /// Violet through magenta to yellow, which stands out on any ground.
    #[default]
    Plasma,
    /// Violet through green to yellow.
    Viridis,
    /// Blue to yellow, made for readers who cannot tell red from green.
    Cividis,
    /// Navy through sea green to cream, for the seabed.
    Ocean,
}

impl ColorMap {
    /// The colour at a share from 0, the darkest, to 1.
    pub fn color(self, share: f64) -> Srgba {
        let share = if share.is_nan() { 0.5 } else { share.clamp(0.0, 1.0) };
        let colorous::Color { r, g, b } = match self {
            Self::Plasma => colorous::PLASMA.eval_continuous(0.08 + 0.92 * share),
            Self::Viridis => colorous::VIRIDIS.eval_continuous(share),
            Self::Cividis => colorous::CIVIDIS.eval_continuous(share),
            // Its ends are too near black and white to take shading.
            Self::Ocean => colorous::YELLOW_GREEN_BLUE.eval_continuous(0.88 - 0.72 * share),
        };
        Srgba::rgb_u8(r, g, b)
    }
}

/// The largest of 1, 2 and 5 times a power of ten that is not above `most`.
pub(crate) fn round_step(most: f64) -> f64 {
    let power = 10f64.powf(most.max(1e-30).log10().floor());
    power * [5.0, 2.0].into_iter().find(|factor| factor * power <= most).unwrap_or(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_map_grows_steadily_lighter() {
        for map in [ColorMap::Plasma, ColorMap::Viridis, ColorMap::Cividis, ColorMap::Ocean] {
            let lightness = |n: u8| Oklaba::from(map.color(f64::from(n) / 10.0)).lightness;
            assert!(
                (0..10).all(|n| (0.02..0.1).contains(&(lightness(n + 1) - lightness(n)))),
                "{map:?}"
            );
        }
    }
}
