//! What a chart shows of the ground.

use bevy_reflect::Reflect;

use crate::ColorMap;

/// What a chart is coloured by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[type_path = "bevy_fathom::render::survey"]
#[non_exhaustive]
pub enum SurveyQuantity {
    /// Height or depth.
    #[default]
    Height,
    /// The slope, from level to so many degrees.
    Slope(f32),
    /// The way that the ground faces. Its colours run round a wheel, whatever the map.
    Aspect,
    /// How far a cell is from the mean of its neighbours, from nothing to so many hundredths of its width. It is at most 25.
    Roughness(f32),
}

/// How a chart is shaded.
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[type_path = "bevy_fathom::render::survey"]
#[non_exhaustive]
pub enum SurveyLight {
    /// By one light. The default is from the north-west, 45° up.
    From {
        /// Clockwise from north.
        azimuth_deg: f32,
        /// Above the horizon.
        elevation_deg: f32,
    },
    /// By four lights from the south-west round to the north, so that no trend is hidden.
    Several,
    /// By the share of the sky that each point sees within 16 cells, which darkens hollows and has no direction.
    SkyView,
}

impl Default for SurveyLight {
    fn default() -> Self {
        Self::From { azimuth_deg: 315.0, elevation_deg: 45.0 }
    }
}

impl SurveyQuantity {
    /// The colours that are drawn, and the values of the first and the last.
    #[doc(hidden)]
    pub fn ramp(self, colors: ColorMap, range_m: [f32; 2]) -> (ColorMap, [f32; 2]) {
        match self {
            Self::Height => (colors, range_m),
            Self::Aspect => (ColorMap::Wheel, [0.0, 360.0]),
            Self::Slope(most) | Self::Roughness(most) => (colors, [most.max(0.01), 0.0]),
        }
    }

    /// Whether land is set apart from the colours of the sea floor.
    #[doc(hidden)]
    pub fn has_land(self, colors: ColorMap, range_m: [f32; 2]) -> bool {
        self == Self::Height && range_m[0].max(range_m[1]) <= 0.0 && colors != ColorMap::Balance
    }

    /// A colour bar's title, and the sign that its values are written with.
    #[doc(hidden)]
    pub fn title(self, colors: ColorMap, range_m: [f32; 2]) -> (&'static str, f64) {
        match self {
            Self::Slope(_) => ("Slope (°)", 1.0),
            Self::Aspect => ("Facing (° from north)", 1.0),
            Self::Roughness(_) => ("Roughness (%)", 1.0),
            Self::Height if colors == ColorMap::Balance => ("Change (m)", 1.0),
            Self::Height if range_m[0] + range_m[1] < 0.0 => ("Seabed depth (m)", -1.0),
            Self::Height => ("Ground height (m)", 1.0),
        }
    }
}
