//! A map for print.
//!
//! `relief` samples and colours the ground, and `contours` traces it. `map`, `inset` and `margins` lay them out on a `page`,
//! which `svg` and `pdf` write. `font` measures its text.

mod contours;
mod font;
mod inset;
mod map;
mod margins;
mod page;
mod pdf;
mod relief;
mod svg;

use std::path::Path;

use bevy_color::Srgba;
use bevy_fathom_core::{
    files,
    geo::MapRect,
    source::{SourceError, SourceStack},
};
use bevy_math::DVec2;

use self::relief::Relief;
use crate::{ColorMap, SurveyLight, SurveyQuantity};

type Result<T> = std::result::Result<T, SourceError>;

/// A plan view of the Earth's ground for print, on the Mercator projection: shaded relief, labelled contours, a
/// graduated frame, a colour bar, a scale and an inset. All but the relief is vectors. It needs no renderer.
///
/// ```no_run
/// use bevy_fathom::{geo::MapRect, measure::Figure, prelude::*, render::ColorMap, source::SourceStack};
///
/// # let survey = Procedural::from_map(1.0, |at| at.x as f32);
/// let mut figure = Figure::new(MapRect::new(-122.2, 36.6, -121.8, 36.9));
/// figure.colors = ColorMap::Haxby;
/// figure.save(&SourceStack::new().with(survey), "canyon.pdf")?;
/// # Ok::<(), bevy_fathom::source::SourceError>(())
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub struct Figure {
    /// In degrees, and within 85° of the equator. Across the antimeridian, east is over 180.
    pub region: MapRect,
    /// The heights of the first and the last colour. `None` fits the data.
    pub range_m: Option<[f32; 2]>,
    /// The height from one contour to the next. `None` suits the relief, and 0 draws none.
    pub contour_m: Option<f32>,
    /// The default is [`ColorMap::Ocean`].
    pub colors: ColorMap,
    /// What they stand for.
    pub quantity: SurveyQuantity,
    /// How the relief is shaded. Gentle slopes are steepened for it, by a factor that the figure states.
    pub light: SurveyLight,
    /// The page's width, from 40 to 2,000; the default is 170. Type grows as its square root, from 8 points at 170.
    pub width_mm: f64,
    /// The relief's pixels along its longer side, from 64 to 8,192. The default is 2,000.
    pub pixels: u32,
    /// Whether meridians and parallels are drawn across the map.
    pub graticule: bool,
    /// Whether there are the colour bar and the scale. The default is that there are.
    pub key: bool,
    /// Above the map.
    pub title: String,
    /// In small type at the foot.
    pub credit: String,
    /// Heights of the whole Earth, for an inset that shows where the map is.
    pub inset: Option<SourceStack<f32>>,
    /// Tracks and routes, in longitude and latitude.
    pub lines: Vec<(Vec<DVec2>, Srgba)>,
    /// Stations and the like. Each has its label if there is room.
    pub points: Vec<(DVec2, Srgba, String)>,
    /// What the colours of those stand for.
    pub legend: Vec<(Srgba, String)>,
}

impl Figure {
    /// With nothing on it but the ground.
    pub fn new(region: MapRect) -> Self {
        Self {
            region,
            range_m: None,
            contour_m: None,
            colors: ColorMap::Ocean,
            quantity: SurveyQuantity::Height,
            light: SurveyLight::default(),
            width_mm: 170.0,
            pixels: 2_000,
            graticule: false,
            key: true,
            title: String::new(),
            credit: String::new(),
            inset: None,
            lines: Vec::new(),
            points: Vec::new(),
            legend: Vec::new(),
        }
    }

    /// Whether a name ends as one that [`save`](Self::save) takes.
    pub fn can_save(path: impl AsRef<Path>) -> bool {
        ["pdf", "svg", "tif", "tiff"].contains(&ending(path.as_ref()).as_str())
    }

    /// Writes a `.pdf`, an `.svg`, or a `.tif`: a GeoTIFF of the relief and its contours alone, in longitude and latitude.
    /// Only the layers' own data is drawn. It blocks, and a failure leaves an earlier file whole.
    pub fn save(&self, layers: &SourceStack<f32>, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let save = || {
            if !Self::can_save(path) {
                return Err(SourceError::unsupported(
                    "a map's name must end in .pdf, .svg or .tif",
                ));
            }
            let relief = Relief::new(self, layers)?;
            let bytes = match ending(path).as_str() {
                "pdf" => pdf::write(&map::lay_out(self, &relief)?),
                "svg" => svg::write(&map::lay_out(self, &relief)?),
                _ => return relief.lattice.save_picture(&contours::burnt_in(&relief), path),
            };
            bytes.and_then(|bytes| files::replace(path, &bytes)).map_err(SourceError::unreadable)
        };
        save().map_err(|error| error.or_name(path.display().to_string()))
    }
}

fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
