//! The keys of a scene file, version 1. They are kept apart from the API, which may be named anew.

use std::{
    collections::BTreeMap,
    ops::Range,
    path::{Path, PathBuf},
};

use bevy_fathom_formats::crs::{FOOT_M, SURVEY_FOOT_M};
use serde::Deserialize;
use toml::Spanned;

use super::{SceneError, TerrainScene};
use crate::{
    geo::{Ellipsoid, MapRect, Place},
    source::{Input, RawSample, TileEncoding},
    terrain::{GeoPose, Layer},
    tree::Shape,
};

const VERSION: i64 = 1;

#[derive(Deserialize)]
struct Versioned {
    version: Option<Spanned<i64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: i64,
    shape: Option<Spanned<ShapeName>>,
    base: Option<bool>,
    exaggeration: Option<Spanned<f32>>,
    camera: Option<Spanned<Camera>>,
    #[serde(default)]
    heights: Vec<Entry>,
    #[serde(default)]
    land_colors: Vec<Entry>,
    #[serde(default)]
    imagery: Vec<Entry>,
}

#[derive(Deserialize, Clone, Copy)]
#[serde(rename_all = "snake_case")]
enum ShapeName {
    Earth,
    Moon,
    Mars,
    RadiusM(f64),
    FlatM(f64),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Camera {
    at: Numbers<f64, 3>,
    heading: Option<f64>,
    pitch: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    #[serde(alias = "url")]
    path: String,
    visible: Option<bool>,
    opacity: Option<Spanned<f32>>,
    attribution: Option<String>,
    crs: Option<CrsName>,
    bounds: Option<Numbers<f64, 4>>,
    side_m: Option<f64>,
    grid_m: Option<f64>,
    size: Option<Numbers<u32, 2>>,
    sample: Option<SampleName>,
    range: Option<Numbers<f64, 2>>,
    unit: Option<Unit>,
    depths: Option<bool>,
    nodata: Option<f64>,
    band: Option<u16>,
    variable: Option<String>,
    geoid: Option<String>,
    encoding: Option<EncodingName>,
    tms: Option<bool>,
    zooms: Option<Numbers<u8, 2>>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
}

/// Exactly so many. A plain array would pass over any more, as a decimal comma gives.
#[derive(Deserialize)]
#[serde(try_from = "Vec<T>")]
struct Numbers<T: Copy + Into<f64>, const N: usize>([T; N]);

impl<T: Copy + Into<f64>, const N: usize> TryFrom<Vec<T>> for Numbers<T, N> {
    type Error = String;

    fn try_from(numbers: Vec<T>) -> Result<Self, String> {
        let is_finite = numbers.iter().all(|&number| number.into().is_finite());
        let exact = <[T; N]>::try_from(numbers).ok().filter(|_| is_finite);
        exact.map(Self).ok_or(format!("expected {N} numbers, with decimal points"))
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected an EPSG code, or text such as \"EPSG:32610\" or \"flat\"")]
enum CrsName {
    Code(u32),
    Text(String),
}

#[derive(Deserialize, Clone, Copy)]
#[serde(rename_all = "lowercase")]
enum SampleName {
    U8,
    U16Le,
    U16Be,
    I16Le,
    I16Be,
    F32Le,
    F32Be,
}

#[derive(Deserialize, Clone, Copy)]
#[serde(rename_all = "kebab-case")]
enum EncodingName {
    Terrarium,
    #[serde(alias = "mapbox")]
    TerrainRgb,
}

#[derive(Deserialize, Clone, Copy)]
#[serde(
    untagged,
    expecting = "expected \"m\", \"cm\", \"ft\", \"us-ft\", \"fathom\", or a length in metres"
)]
enum Unit {
    Metres(f64),
    Named(UnitName),
}

#[derive(Deserialize, Clone, Copy)]
#[serde(rename_all = "kebab-case")]
enum UnitName {
    M,
    Cm,
    Ft,
    UsFt,
    Fathom,
}

/// A mistake, and the bytes of the text that it is in.
struct Fault(Range<usize>, String);

impl From<toml::de::Error> for Fault {
    /// The message alone: the line, and any text in it, may hold a key.
    fn from(error: toml::de::Error) -> Self {
        let hint = if error.message().contains("escape") {
            "; write a path with / or between single quotes"
        } else {
            ""
        };
        let mut message = error.message().trim().replace("unknown field", "unknown key");
        if let Some((start, rest)) = message.split_once("string \"")
            && let Some((_, end)) = rest.rsplit_once('"')
        {
            message = format!("{start}text{end}");
        }
        Self(error.span().unwrap_or(0..0), message + hint)
    }
}

pub(super) fn parse(text: &str, folder: &Path) -> Result<TerrainScene, SceneError> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    read(&text, folder).map_err(|Fault(bytes, cause)| {
        let line = 1 + text.bytes().take(bytes.start).filter(|&byte| byte == b'\n').count();
        SceneError::Invalid { line, cause }
    })
}

fn within<T: Copy + Into<f64>>(
    value: &Spanned<T>,
    name: &str,
    [low, high]: [f64; 2],
) -> Result<T, Fault> {
    match (low..=high).contains(&(*value.get_ref()).into()) {
        true => Ok(*value.get_ref()),
        false => Err(Fault(value.span(), format!("{name} must be from {low} to {high}"))),
    }
}

fn read(text: &str, folder: &Path) -> Result<TerrainScene, Fault> {
    // A later version's keys are not mistakes, so the version is read first.
    match toml::from_str::<Versioned>(text)?.version {
        None => {
            return Err(Fault(0..0, format!("a scene file must start with `version = {VERSION}`")));
        }
        Some(version) if *version.get_ref() != VERSION => {
            let cause = format!(
                "version {} is not known; this bevy_fathom reads version {VERSION}",
                version.get_ref()
            );
            return Err(Fault(version.span(), cause));
        }
        Some(_) => {}
    }
    let file: File = toml::from_str(text)?;
    let shape = file.shape.as_ref().map(shape).transpose()?;
    let heights = file.heights.into_iter().map(|entry| match &entry.opacity {
        Some(opacity) => Err(Fault(opacity.span(), "heights have no opacity".into())),
        None => Ok(entry.into_layer(folder)),
    });
    let colors = |entry: Entry| {
        let opacity = entry
            .opacity
            .as_ref()
            .map_or(Ok(1.0), |opacity| within(opacity, "opacity", [0.0, 1.0]))?;
        Ok(entry.into_layer(folder).with_opacity(opacity))
    };
    Ok(TerrainScene {
        shape,
        bare: file.base == Some(false),
        heights: heights.collect::<Result<_, Fault>>()?,
        land_colors: file.land_colors.into_iter().map(colors).collect::<Result<_, Fault>>()?,
        imagery: file.imagery.into_iter().map(colors).collect::<Result<_, Fault>>()?,
        exaggeration: file
            .exaggeration
            .map(|factor| within(&factor, "exaggeration", [0.0, 1_000.0]))
            .transpose()?,
        camera: file.camera.map(|camera| pose(&camera, shape)).transpose()?,
    })
}

fn shape(name: &Spanned<ShapeName>) -> Result<Shape, Fault> {
    let shape = match *name.get_ref() {
        ShapeName::Earth => Shape::Planet(Ellipsoid::WGS84),
        ShapeName::Moon => Shape::Planet(Ellipsoid::MOON),
        ShapeName::Mars => Shape::Planet(Ellipsoid::MARS),
        ShapeName::RadiusM(radius_m) => Shape::Planet(Ellipsoid::sphere(radius_m)),
        ShapeName::FlatM(size_m) => Shape::Flat { size_m },
    };
    shape
        .is_usable()
        .then_some(shape)
        .ok_or_else(|| Fault(name.span(), "a size must be from 1 m to 1e9 m".into()))
}

fn pose(camera: &Spanned<Camera>, shape: Option<Shape>) -> Result<GeoPose, Fault> {
    let Camera { at: Numbers([east, north, height_m]), heading, pitch } = *camera.get_ref();
    let (heading, pitch) = (heading.unwrap_or(0.0), pitch.unwrap_or(-90.0));
    let is_on_map = matches!(shape, Some(Shape::Flat { .. })) || north.abs() <= 90.0;
    match is_on_map && heading.is_finite() && pitch.abs() <= 90.0 {
        true => {
            Ok(GeoPose::at(Place { map: (east, north).into(), height_m }).facing(heading, pitch))
        }
        false => Err(Fault(
            camera.span(),
            "the camera's `at` is longitude, latitude and height, and its pitch is from -90 to 90"
                .into(),
        )),
    }
}

impl Entry {
    fn into_layer<T: crate::source::Sample>(self, folder: &Path) -> Layer<T> {
        // A file that was written on Windows opens anywhere.
        let locate = |path: String| {
            if path.contains("://") {
                PathBuf::from(path)
            } else {
                folder.join(path.replace('\\', "/"))
            }
        };
        let input = Input {
            size_m: None,
            grid_m: self.grid_m,
            is_splat_map: false,
            path: locate(self.path),
            kind: None,
            crs: self.crs.map(|crs| match crs {
                CrsName::Code(code) => format!("EPSG:{code}"),
                CrsName::Text(text) => text,
            }),
            bounds: self
                .bounds
                .map(|Numbers([west, south, east, north])| MapRect::new(west, south, east, north)),
            raw_size: self.size.map(|size| size.0.into()),
            raw_sample: self.sample.map(|sample| match sample {
                SampleName::U8 => RawSample::U8,
                SampleName::U16Le => RawSample::U16Le,
                SampleName::U16Be => RawSample::U16Be,
                SampleName::I16Le => RawSample::I16Le,
                SampleName::I16Be => RawSample::I16Be,
                SampleName::F32Le => RawSample::F32Le,
                SampleName::F32Be => RawSample::F32Be,
            }),
            range_m: self.range.map(|range| range.0),
            unit_m: self.unit.map(|unit| match unit {
                Unit::Metres(unit_m) => unit_m,
                Unit::Named(UnitName::M) => 1.0,
                Unit::Named(UnitName::Cm) => 0.01,
                Unit::Named(UnitName::Ft) => FOOT_M,
                Unit::Named(UnitName::UsFt) => SURVEY_FOOT_M,
                Unit::Named(UnitName::Fathom) => 6.0 * FOOT_M,
            }),
            depths: self.depths,
            nodata: self.nodata.filter(|mark| !mark.is_nan()),
            band: self.band,
            variable: self.variable,
            geoid: self.geoid.map(locate),
            encoding: self.encoding.map(|encoding| match encoding {
                EncodingName::Terrarium => TileEncoding::Terrarium,
                EncodingName::TerrainRgb => TileEncoding::TerrainRgb,
            }),
            tms: self.tms,
            zooms: self.zooms.map(|Numbers([lowest, highest])| lowest..=highest),
            headers: self.headers.into_iter().collect(),
            attribution: self.attribution,
        };
        let input = self.side_m.into_iter().fold(input, Input::with_size_m);
        Layer::from(input).with_visible(self.visible != Some(false))
    }
}
