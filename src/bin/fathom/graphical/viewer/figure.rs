//! The flags that make a figure of a chart.

use bevy_fathom::{
    inspector::Inspector,
    points::PointLayer,
    render::{ColorMap, Survey, SurveyLight, SurveyQuantity},
};

use crate::args;

#[derive(clap::Args)]
#[command(next_help_heading = "Figures (any but the last two turns --look survey on)")]
#[group(id = "figure")]
pub struct Args {
    /// The heights of the first and the last colour, in metres above sea level; or 0 and the most slope or roughness [default: fits the view]
    #[arg(long, value_name = "MIN,MAX", allow_hyphen_values = true, value_parser = range)]
    color_range: Option<[f32; 2]>,
    /// ocean, haxby, deep, haline, dense, viridis, cividis, plasma, or for a difference balance [default: ocean]
    #[arg(long, value_name = "NAME", value_parser = colormap)]
    colormap: Option<ColorMap>,
    /// What the ground's colours stand for [default: height]
    #[arg(long, value_name = "QUANTITY")]
    color_ground: Option<Quantity>,
    /// The height from one contour to the next; 0 draws none [default: fits the range]
    #[arg(long, value_name = "M", value_parser = |text: &str| args::number(text, "interval", 0.0..=1e5))]
    contours: Option<f64>,
    /// Where the relief is lit from, in degrees; or `several`, or `sky` for the sky-view factor [default: 315,45]
    #[arg(long, value_name = "AZIMUTH,ELEVATION", allow_hyphen_values = true, value_parser = light)]
    light: Option<SurveyLight>,
    /// Compare two surveys: the last grid is drawn right of a line that can be dragged, and the one before it left. The line starts this share of the way across
    #[arg(long, value_name = "SHARE", num_args = 0..=1, require_equals = true, default_missing_value = "0.5", value_parser = |text: &str| args::number(text, "share", 0.0..=1.0))]
    pub swipe: Option<f64>,
    /// Draw meridians and parallels, in a frame
    #[arg(long)]
    pub graticule: bool,
    /// Leave out the timeline, the colour bars and the scale bar
    #[arg(long)]
    pub no_panels: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Quantity {
    #[value(alias = "depth")]
    Height,
    Slope,
    Aspect,
    Roughness,
}

fn range(text: &str) -> Result<[f32; 2], String> {
    match args::pair(text)?.map(|value| value as f32) {
        [low, high] if (high - low).is_normal() => Ok([low.min(high), low.max(high)]),
        _ => Err("the two ends must differ, such as -900,-300".into()),
    }
}

fn colormap(text: &str) -> Result<ColorMap, String> {
    let name = text.strip_prefix("cmo.").unwrap_or(text);
    let found = ColorMap::NAMES.iter().find(|(_, own)| own.eq_ignore_ascii_case(name));
    let names = || ColorMap::NAMES.iter().map(|(_, name)| *name).collect::<Vec<_>>().join(", ");
    found.map(|&(map, _)| map).ok_or_else(|| format!("expected one of {}", names()))
}

fn light(text: &str) -> Result<SurveyLight, String> {
    match (text, args::pair(text).map(|pair| pair.map(|deg| deg as f32))) {
        ("several", _) => Ok(SurveyLight::Several),
        ("sky", _) => Ok(SurveyLight::SkyView),
        (_, Ok([azimuth_deg, elevation_deg @ 0.0..=90.0])) => Ok(SurveyLight::From { azimuth_deg, elevation_deg }),
        _ => Err("expected an azimuth and an elevation from 0 to 90, such as 315,45; or `several` or `sky`".into()),
    }
}

impl Args {
    /// Whether any flag that only a chart has is given.
    pub fn is_of_chart(&self) -> bool {
        let Self { color_range, colormap, color_ground, contours, light, .. } = self;
        [
            color_range.is_some(),
            colormap.is_some(),
            color_ground.is_some(),
            contours.is_some(),
            light.is_some(),
            self.swipe.is_some(),
        ]
        .contains(&true)
    }

    pub fn survey(&self) -> Survey {
        let (mut survey, most) = (Survey::default(), self.color_range.map(|[_, most]| most));
        survey.quantity = match self.color_ground {
            None | Some(Quantity::Height) => SurveyQuantity::Height,
            Some(Quantity::Slope) => SurveyQuantity::Slope(most.unwrap_or(30.0)),
            Some(Quantity::Aspect) => SurveyQuantity::Aspect,
            Some(Quantity::Roughness) => SurveyQuantity::Roughness(most.unwrap_or(5.0)),
        };
        survey.range_m = self.color_range.filter(|_| survey.quantity == SurveyQuantity::Height);
        survey.contour_m = self.contours.map(|contour_m| contour_m as f32);
        (survey.colors, survey.light) =
            (self.colormap.unwrap_or(survey.colors), self.light.unwrap_or_default());
        survey
    }

    pub fn color_points(&self, layer: &mut PointLayer) {
        layer.colors = self.colormap.or(layer.colors);
        layer.range_m =
            self.survey().range_m.map_or(layer.range_m, |range_m| range_m.map(f64::from));
    }

    pub fn apply(&self, inspector: &mut Inspector) {
        (inspector.graticule, inspector.readouts) = (self.graticule, !self.no_panels);
    }
}
