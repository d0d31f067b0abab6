//! Telling what a file holds from its start.

use std::{io::Read, path::Path};

use super::Input;

/// What a path or a URL holds, and so which type opens it. Use it for a file that is dropped on a
/// window or named on a command line.
///
/// ```
/// use bevy_fathom::source::InputKind;
///
/// assert_eq!(InputKind::of("https://ship.example/wreck.fsm"), InputKind::Model);
/// assert_eq!(InputKind::of("https://ship.example/survey.tif"), InputKind::Dataset);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum InputKind {
    /// A grid, a picture, a folder or a tile set, for [`Dataset`](super::Dataset). Whatever is missing
    /// or unknown counts as one too, and opening it gives an error that says what is wrong.
    Dataset,
    /// A scene file, for `TerrainScene`.
    Scene,
    /// A vehicle's log, for `Track`. It is recognised only with the `dive` feature.
    Log,
    /// A camera's flight, for `Tour`.
    Tour,
    /// Points, lines and areas, for `FeatureSet`.
    GeoJson,
    /// A mesh or a VRML world. Any but a streaming mesh is recognised only with the `model-files` feature.
    Model,
    /// What has been done to a terrain by hand, for [`Sculpt::load`](crate::sculpt::Sculpt::load).
    Sculpt,
    /// Craters and their like, for [`TerrainEdits::load`](crate::terrain::TerrainEdits::load).
    Edits,
    /// A table of named places, KML, a shapefile, or GPX with no track, for `Vectors`. It is recognised only with the `dive` feature.
    Stations,
    /// LAS, LAZ, PLY with no faces, or soundings that are on no grid, for `PointCloud`. It is recognised only with the `points` feature.
    Points,
}

impl InputKind {
    /// Reads the start of a file, blocking until it is done. A URL is judged by its name alone.
    pub fn of(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        match start_of(path) {
            #[cfg(feature = "points")]
            Some(start)
                if (start.starts_with("lasf") || start.starts_with("ply")) && is_points(path) =>
            {
                Self::Points
            }
            _ if is_model(path) => Self::Model,
            Some(start) if let Some(kind) = Self::by_marks(path, &start) => kind,
            #[cfg(feature = "dive")]
            Some(_) if crate::measure::Vectors::can_load(path, &Default::default()) => {
                Self::Stations
            }
            #[cfg(feature = "dive")]
            Some(_) if crate::dive::Track::can_load(path, &Default::default()) => Self::Log,
            #[cfg(feature = "points")]
            Some(_) if is_points(path) => Self::Points,
            _ => Self::Dataset,
        }
    }

    /// Judges a file by its name and its first 64 KiB or more, as a page must with one that is dropped on it.
    /// Of models, it knows only streaming meshes and VRML worlds.
    pub fn of_start(name: &str, start: &[u8]) -> Self {
        let (path, marks) = (Path::new(name), marks(start));
        let is_world = marks.starts_with("#vrml") && !marks.contains("geoelevationgrid")
            || has_extension(path, "wrz");
        match () {
            _ if is_world || has_extension(path, "fsm") => Self::Model,
            _ if let Some(kind) = Self::by_marks(path, &marks) => kind,
            #[cfg(feature = "dive")]
            _ if crate::measure::Vectors::is_start(start, &Default::default()) => Self::Stations,
            #[cfg(feature = "dive")]
            _ if crate::dive::Track::is_start(start, &Default::default()) => Self::Log,
            #[cfg(feature = "points")]
            _ if bevy_fathom_formats::starts_point_cloud(
                false,
                start.into(),
                &Input::default(),
            ) =>
            {
                Self::Points
            }
            _ => Self::Dataset,
        }
    }

    /// Those kinds that a name or a few words give away.
    fn by_marks(path: &Path, start: &str) -> Option<Self> {
        Some(match () {
            _ if has_extension(path, "geojson") || is_geojson(start) => Self::GeoJson,
            _ if has_extension(path, "sculpt") || start.starts_with("fathsclp") => Self::Sculpt,
            _ if is_edits(start) => Self::Edits,
            _ if has_extension(path, "toml") || is_scene(start) => Self::Scene,
            // A tour has the columns of a log too.
            _ if is_tour(start) => Self::Tour,
            _ => return None,
        })
    }
}

/// The [`marks`] of a file. `None` if it is no file.
fn start_of(path: &Path) -> Option<String> {
    let mut start = Vec::new();
    std::fs::File::open(Some(path).filter(|path| path.is_file())?)
        .ok()?
        .take(4_096)
        .read_to_end(&mut start)
        .ok()?;
    Some(marks(&start))
}

/// The first few lines, in lower case and without spaces. What is left of UTF-16 is then ASCII too.
fn marks(start: &[u8]) -> String {
    let kept = start.iter().take(4_096).filter(|byte| byte.is_ascii() && !b"\0 \t".contains(byte));
    kept.map(|byte| char::from(byte.to_ascii_lowercase())).collect()
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

fn is_model(path: &Path) -> bool {
    #[cfg(feature = "model-files")]
    if crate::model::Model::can_load(path) {
        return true;
    }
    Input::new(path).name().to_lowercase().ends_with(".fsm")
}

#[cfg(feature = "points")]
fn is_points(path: &Path) -> bool {
    bevy_fathom_formats::is_point_cloud(path, &Input::default())
}

fn is_geojson(start: &str) -> bool {
    let marks = ["\"type\":\"feature", "\"features\":", "\"coordinates\":"];
    start.trim_start_matches(['\r', '\n', '\u{1E}']).starts_with('{')
        && marks.iter().any(|mark| start.contains(mark))
}

fn is_edits(start: &str) -> bool {
    let start = start.replace(['\r', '\n'], "");
    start.starts_with('{') && start.contains("\"edits\":[")
}

/// By a line that only a scene file has.
fn is_scene(start: &str) -> bool {
    start.lines().any(|line| ["version=1", "[[heights]]", "[[imagery]]"].contains(&line))
}

fn is_tour(start: &str) -> bool {
    ["time_s", "height_m", "pitch_deg"].iter().all(|column| start.contains(column))
}
