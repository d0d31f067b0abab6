//! The files named on the command line.

use std::path::{Path, PathBuf};

use bevy_fathom::{
    geo::{Ellipsoid, MapRect},
    navigation::Tour,
    source::{ColorRaster, Dataset, HeightRaster},
};

use crate::Result;

#[derive(Default)]
pub struct Inputs {
    pub heights: Vec<HeightRaster>,
    pub imagery: Vec<(PathBuf, ColorRaster)>,
    /// The body that the files are of, and the first file to say so.
    body: Option<(Ellipsoid, PathBuf)>,
}

impl Inputs {
    pub fn open(paths: &[PathBuf]) -> Result<Self> {
        let mut inputs = Self::default();
        for path in paths {
            match open(path)? {
                Dataset::Heights(raster) => {
                    let body = raster.ellipsoid().unwrap_or(Ellipsoid::WGS84);
                    let (first, other) = inputs.body.get_or_insert_with(|| (body, path.clone()));
                    if (body.equatorial_radius_m / first.equatorial_radius_m - 1.0).abs() > 0.01 {
                        return Err(format!(
                            "{} is of a body with a radius of {} m, but {} is of one with {} m; \
                             open them separately",
                            path.display(),
                            body.equatorial_radius_m,
                            other.display(),
                            first.equatorial_radius_m,
                        )
                        .into());
                    }
                    inputs.heights.push(raster);
                }
                Dataset::Imagery(picture) => inputs.imagery.push((path.clone(), picture)),
                _ => {
                    return Err(
                        format!("{}: this kind of file cannot be used", path.display()).into()
                    );
                }
            }
        }
        Ok(inputs)
    }

    pub fn ellipsoid(&self) -> Ellipsoid {
        self.body.as_ref().map_or(Ellipsoid::WGS84, |body| body.0)
    }

    /// The bounds of the topmost heights.
    pub fn subject(&self) -> Option<MapRect> {
        self.heights.last().map(HeightRaster::bounds)
    }
}

pub fn open(path: &Path) -> Result<Dataset> {
    if path.to_str().is_some_and(|text| text.contains("://")) {
        return Err(
            format!("{}: URLs are not supported; download the file first", path.display()).into()
        );
    }
    Ok(Dataset::open(path)?)
}

pub fn open_tour(path: &Path) -> Result<Tour> {
    let tour = Tour::load(path).map_err(|error| format!("{}: {error}", path.display()))?;
    if tour.keys().is_empty() {
        return Err(format!("{}: the tour has no rows with a time", path.display()).into());
    }
    Ok(tour)
}
