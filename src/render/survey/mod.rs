//! The terrain as a chart.

mod fit;

use bevy::prelude::*;

pub(super) use self::fit::{ask, update};
use super::{ColorMap, SurveyLight, SurveyQuantity};

/// Draws a terrain as a survey chart: through clear water, coloured by height, shaded and with contours. Add it
/// to the terrain's entity. Lights do not change it.
///
/// Ground that no grid has data for is grey and hatched: the built-in Earth around a survey, and the apron that
/// joins the two. A terrain with ground cover is not marked so, and has no roughness or sky view.
///
/// It overrides [`Water`](super::Water) and the [`Palette`](super::Palette). Imagery still shows.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::render::survey"]
#[require(SurveyScale, fit::Fitting)]
#[non_exhaustive]
pub struct Survey {
    /// The heights of the darkest and the lightest colour. `None` fits the surveyed ground in view.
    /// If neither is above sea level, land has a colour of its own.
    pub range_m: Option<[f32; 2]>,
    /// The height from one contour to the next; every fifth is bolder. `None` follows the range, but is
    /// never under a hundredth of the grid's cell. 0 draws none.
    pub contour_m: Option<f32>,
    /// The colours.
    pub colors: ColorMap,
    /// What they stand for.
    pub quantity: SurveyQuantity,
    /// How the relief is shaded.
    pub light: SurveyLight,
}

impl Default for Survey {
    fn default() -> Self {
        Self {
            range_m: None,
            contour_m: None,
            colors: ColorMap::Ocean,
            quantity: default(),
            light: default(),
        }
    }
}

impl Survey {
    /// Gives a map for print the same colours, contours and light.
    #[cfg(feature = "figure")]
    pub fn style(&self, figure: &mut crate::measure::Figure) {
        (figure.range_m, figure.contour_m, figure.colors) =
            (self.range_m, self.contour_m, self.colors);
        (figure.quantity, figure.light) = (self.quantity, self.light);
    }

    /// The colours that are drawn, and the values of the first and the last.
    pub(crate) fn ramp(&self, scale: &SurveyScale) -> (ColorMap, [f32; 2]) {
        self.quantity.ramp(self.colors, scale.range_m)
    }

    /// Whether land is set apart from the colours of the sea floor.
    pub(crate) fn has_land(&self, scale: &SurveyScale) -> bool {
        self.quantity.has_land(self.colors, scale.range_m)
    }
}

/// What a [`Survey`] is drawn with now, for a legend. The plugin keeps it up to date.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::render::survey"]
#[non_exhaustive]
pub struct SurveyScale {
    /// The heights of the darkest and the lightest colour.
    pub range_m: [f32; 2],
    /// The height from one contour to the next.
    pub contour_m: f32,
    /// The distance to the ground in the middle of the view, if there is any.
    pub sight_m: Option<f32>,
    /// The size of the finest cells in view, if any ground there has data.
    pub cell_m: Option<f32>,
    /// Whether any of the ground in view has none.
    pub has_gaps: bool,
}

impl Default for SurveyScale {
    fn default() -> Self {
        Self {
            range_m: [-6_000.0, 0.0],
            contour_m: 500.0,
            sight_m: None,
            cell_m: None,
            has_gaps: false,
        }
    }
}
