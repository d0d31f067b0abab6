use bevy_color::{ColorToPacked, Mix, Oklcha, Srgba};
use bevy_reflect::Reflect;

/// A run of colours. In all but the last three the lightness changes evenly, so that equal steps look equal.
///
/// Those of cmocean are by Thyng and others (2016), under the MIT licence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Reflect)]
#[type_path = "bevy_fathom::render::colormap"]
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
    /// cmocean's for depth: near black through blue and green to cream.
    Deep,
    /// cmocean's indigo through green to yellow.
    Haline,
    /// cmocean's dark purple through blue to near white.
    Dense,
    /// Haxby's navy through green and red to white, as in GMT.
    Haxby,
    /// cmocean's for a difference, turned round: red below zero, near white at it, and blue above.
    Balance,
    /// Round the hues at one lightness, for a direction.
    Wheel,
}

const DEEP: [u32; 17] = [
    0xFDFECC, 0xDDF2BA, 0xBBE6AC, 0x98DAA4, 0x78CEA3, 0x62BFA4, 0x55AEA3, 0x4E9EA1, 0x488E9E,
    0x437F9A, 0x3F6F97, 0x3E5F93, 0x404D8C, 0x413E76, 0x3B325C, 0x322643, 0x281A2C,
];
const HALINE: [u32; 17] = [
    0x2A186C, 0x2E1D93, 0x2034A2, 0x0F4A98, 0x0F5B90, 0x1C6A8C, 0x297789, 0x338588, 0x3C9387,
    0x44A184, 0x4FAF7E, 0x5FBE75, 0x78CB68, 0x9BD55C, 0xC1DD64, 0xE1E57C, 0xFDEF9A,
];
const DENSE: [u32; 17] = [
    0xE6F1F1, 0xCBE4E8, 0xB1D6E3, 0x9AC8E2, 0x86B9E3, 0x79A9E4, 0x7397E4, 0x7584DF, 0x7871D5,
    0x7960C7, 0x784EB3, 0x753D9D, 0x6F2E85, 0x66216C, 0x5A1851, 0x491238, 0x360E24,
];
const BALANCE: [u32; 17] = [
    0x181C43, 0x263276, 0x2548B0, 0x0F6ABD, 0x3888BA, 0x65A2BC, 0x98BAC5, 0xC7D2D7, 0xF1ECEB,
    0xE3C9C1, 0xD8A493, 0xCD7F65, 0xC05A3C, 0xAF3024, 0x901029, 0x650F24, 0x3C0912,
];
const HAXBY: [u32; 32] = [
    0x0A0079, 0x280096, 0x1405AF, 0x000AC8, 0x0019D4, 0x0028E0, 0x1A66F0, 0x0D81F8, 0x19AFFF,
    0x32BEFF, 0x44CAFF, 0x61E1F0, 0x6AEBE1, 0x7CEBC8, 0x8AECAE, 0xACF5A8, 0xCDFFA2, 0xDFF58D,
    0xF0EC79, 0xF7D768, 0xFFBD57, 0xFFA045, 0xF4754B, 0xEE504E, 0xFF5A5A, 0xFF7C7C, 0xFF9E9E,
    0xF5B3AE, 0xFFC4C4, 0xFFD7D7, 0xFFEBEB, 0xFFFEFD,
];

/// Between colours that are evenly spaced.
fn between(stops: &[u32], share: f64) -> Srgba {
    let at = share as f32 * (stops.len() - 1) as f32;
    let first = (at as usize).min(stops.len() - 2);
    let [from, to] =
        [first, first + 1].map(|n| Srgba::from_u8_array((stops[n] << 8 | 255).to_be_bytes()));
    from.mix(&to, at - first as f32)
}

impl ColorMap {
    /// Those that suit a range of values, each with the name that the command knows it by.
    pub const NAMES: &[(Self, &str)] = &[
        (Self::Ocean, "ocean"),
        (Self::Haxby, "haxby"),
        (Self::Deep, "deep"),
        (Self::Haline, "haline"),
        (Self::Dense, "dense"),
        (Self::Viridis, "viridis"),
        (Self::Cividis, "cividis"),
        (Self::Plasma, "plasma"),
        (Self::Balance, "balance"),
    ];

    /// The colour at a share from 0, the darkest, to 1.
    pub fn color(self, share: f64) -> Srgba {
        let share = if share.is_nan() { 0.5 } else { share.clamp(0.0, 1.0) };
        let colorous::Color { r, g, b } = match self {
            Self::Plasma => colorous::PLASMA.eval_continuous(0.08 + 0.92 * share),
            Self::Viridis => colorous::VIRIDIS.eval_continuous(share),
            Self::Cividis => colorous::CIVIDIS.eval_continuous(share),
            // Its ends are too near black and white to take shading.
            Self::Ocean => colorous::YELLOW_GREEN_BLUE.eval_continuous(0.88 - 0.72 * share),
            Self::Deep => return between(&DEEP, 1.0 - share),
            Self::Haline => return between(&HALINE, share),
            Self::Dense => return between(&DENSE, 1.0 - share),
            Self::Haxby => return between(&HAXBY, share),
            Self::Balance => return between(&BALANCE, 1.0 - share),
            Self::Wheel => return Oklcha::lch(0.74, 0.115, 360.0 * share as f32).into(),
        };
        Srgba::rgb_u8(r, g, b)
    }
}

/// The largest of 1, 2 and 5 times a power of ten that is not above `most`.
pub fn round_step(most: f64) -> f64 {
    let power = 10f64.powf(most.max(1e-30).log10().floor());
    power * [5.0, 2.0].into_iter().find(|factor| factor * power <= most).unwrap_or(1.0)
}

#[cfg(test)]
mod tests {
    use bevy_color::Oklaba;

    use super::*;

    #[test]
    fn every_map_grows_steadily_lighter() {
        use ColorMap::*;

        for map in [Plasma, Viridis, Cividis, Ocean, Deep, Haline, Dense] {
            let lightness = |n: u8| Oklaba::from(map.color(f64::from(n) / 10.0)).lightness;
            assert!(
                (0..10).all(|n| (0.02..0.1).contains(&(lightness(n + 1) - lightness(n)))),
                "{map:?}"
            );
        }
    }
}
