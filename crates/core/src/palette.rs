//! Colours by height and depth.

use bevy_color::{Color, ColorToComponents, Mix, Oklaba};
#[cfg(feature = "ecs")]
use bevy_ecs::{component::Component, reflect::ReflectComponent};
use bevy_math::Vec4;
use bevy_reflect::{Reflect, std_traits::ReflectDefault};

/// A terrain's colours by height, depth and slope, wherever no imagery covers it.
#[derive(Clone, Debug, PartialEq, Reflect)]
#[cfg_attr(feature = "ecs", derive(Component), reflect(Component))]
#[reflect(Default)]
#[type_path = "bevy_fathom::terrain::palette"]
#[non_exhaustive]
pub struct Palette {
    /// Colours at heights above sea level, in metres, from the lowest up.
    pub land: Vec<(f32, Color)>,
    /// Colours at depths below sea level, in metres, from the shallowest down.
    pub sea: Vec<(f32, Color)>,
    /// The colour of steep ground. Its alpha says how fully it covers.
    pub cliff: Color,
    /// The slopes at which that colour begins and is complete, before exaggeration.
    pub cliff_slopes_deg: [f32; 2],
    /// How many times steeper than it is the sea floor is lit, as on a chart, since its slopes are
    /// gentle. Its shape is not changed.
    pub sea_shading: f32,
    /// The height above which snow lies. On a planet it falls toward the poles. With a snow line,
    /// pale grey land colours also turn into patches of snow and rock.
    pub snow_line_m: Option<f32>,
}

impl Default for Palette {
    fn default() -> Self {
        Self::earth()
    }
}

fn stops<const N: usize>(stops: [(f32, u32); N]) -> Vec<(f32, Color)> {
    let color = |rgb: u32| Color::srgb_u8((rgb >> 16) as u8, (rgb >> 8) as u8, rgb as u8);
    stops.map(|(metres, rgb)| (metres, color(rgb))).to_vec()
}

impl Palette {
    /// Plain ramps, with no cliffs and no snow.
    pub fn new(land: Vec<(f32, Color)>, sea: Vec<(f32, Color)>) -> Self {
        Self {
            land,
            sea,
            cliff: Color::NONE,
            cliff_slopes_deg: [28.0, 44.0],
            sea_shading: 1.0,
            snow_line_m: None,
        }
    }

    /// Green lowlands, brown highlands and snow, over a sea floor that darkens steadily with depth
    /// and is lit as if twice as steep.
    pub fn earth() -> Self {
        let land = stops([
            (0.0, 0x9C_9870),
            (25.0, 0x55_7238),
            (700.0, 0x3C_5C2C),
            (1_800.0, 0x62_6A3C),
            (3_000.0, 0x80_6E4E),
            (5_000.0, 0x7C_746C),
        ]);
        let sea = stops([
            (0.0, 0x84_C0A4),
            (100.0, 0x44_A4A0),
            (450.0, 0x24_84A0),
            (1_100.0, 0x20_609C),
            (2_200.0, 0x24_4088),
            (4_000.0, 0x14_3070),
            (6_000.0, 0x0E_2052),
            (11_000.0, 0x10_0C30),
        ]);
        Self { sea_shading: 2.0, ..Self::new(land, sea) }
            .with_cliffs(Color::srgb_u8(96, 90, 80))
            .with_snow_line_m(5_500.0)
    }

    /// Greys, for an airless rock.
    pub fn moon() -> Self {
        Self::new(
            stops([(0.0, 0x8C_8A86), (10_000.0, 0xC4_C2BC)]),
            stops([(0.0, 0x8C_8A86), (6_000.0, 0x54_5456)]),
        )
    }

    /// Sets [`cliff`](Self::cliff).
    #[must_use]
    pub fn with_cliffs(self, cliff: impl Into<Color>) -> Self {
        Self { cliff: cliff.into(), ..self }
    }

    /// Sets [`snow_line_m`](Self::snow_line_m).
    #[must_use]
    pub fn with_snow_line_m(self, height_m: f32) -> Self {
        Self { snow_line_m: Some(height_m), ..self }
    }

    /// The ramps' colour at a height, which is negative under the sea.
    pub fn color_at(&self, height_m: f32) -> Color {
        ramp(if height_m < 0.0 { &self.sea } else { &self.land }, height_m.abs())
    }

    /// Multiplies every height and depth, to fit a world with more relief or less.
    #[must_use]
    pub fn scaled(mut self, factor: f32) -> Self {
        let metres = self.land.iter_mut().chain(&mut self.sea).map(|(metres, _)| metres);
        metres.chain(&mut self.snow_line_m).for_each(|metres| *metres *= factor);
        self
    }
}

/// A ramp as a table that the shader indexes by the square root of height, which spends most
/// entries near sea level. Also returns the height of the last entry.
#[doc(hidden)]
pub fn ramp_table<const N: usize>(stops: &[(f32, Color)]) -> ([Vec4; N], f32) {
    let range_m = stops.last().map_or(1.0, |stop| stop.0).max(1e-3);
    let table = std::array::from_fn(|n| {
        ramp(stops, range_m * (n as f32 / (N - 1) as f32).powi(2)).to_linear().to_vec4()
    });
    (table, range_m)
}

fn ramp(stops: &[(f32, Color)], metres: f32) -> Color {
    let after = stops.partition_point(|stop| stop.0 < metres);
    match (stops[..after].last(), stops.get(after)) {
        (Some(&(from_m, from)), Some(&(to_m, to))) => {
            Oklaba::from(from).mix(&to.into(), (metres - from_m) / (to_m - from_m)).into()
        }
        (Some(only), None) | (None, Some(only)) => only.1,
        (None, None) => Color::WHITE,
    }
}
