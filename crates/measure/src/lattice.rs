//! A regular grid of cells in a coordinate system.

use std::{path::Path, sync::Arc};

use bevy_fathom_core::source::wait;
use bevy_fathom_core::{
    geo::{Ellipsoid, MapRect},
    source::{Chart, SampleGrid, Source, SourceError},
    tree::Shape,
};
use bevy_fathom_formats::{Dataset, crs::Crs};
use bevy_math::{DVec2, UVec2};
use tiff::encoder::colortype::RGBA8;

use crate::{Result, area_m2, geotiff};

pub(crate) const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

/// Cells in rows from the north-west.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Lattice {
    pub epsg: u32,
    pub corner: DVec2,
    /// East and south, so its `y` is negative.
    pub step: DVec2,
    pub size: UVec2,
}

impl Lattice {
    /// Of longitude and latitude.
    pub fn over(region: MapRect, size: UVec2) -> Self {
        let step = region.size() / size.as_dvec2() * DVec2::new(1.0, -1.0);
        Self { epsg: 4326, corner: DVec2::new(region.west, region.north), step, size }
    }

    /// The topmost data at the middle of each cell of longitude and latitude, and NaN where there is none. It blocks.
    pub fn sample(&self, sources: &[Arc<dyn Source<Sample = f32>>]) -> Result<Vec<f32>> {
        const PATCH: u32 = 128;

        let Self { corner, step, size, .. } = *self;
        let mut all_m = vec![f32::NAN; size.element_product() as usize];
        let starts = |length: u32| (0..length).step_by(PATCH as usize);
        for first in starts(size.y).flat_map(|y| starts(size.x).map(move |x| UVec2::new(x, y))) {
            let corner = corner + step * (first.as_dvec2() + 0.5);
            let mut grid = SampleGrid::on(EARTH, Chart::Map, [corner, step], PATCH - 1, 0);
            grid.data_alone = true;
            let mut heights_m = vec![f32::NAN; grid.count()];
            for source in sources {
                wait(source.fetch(&grid))?.paint(&mut heights_m)?;
            }
            let width = (size.x - first.x).min(PATCH) as usize;
            for (y, row) in (first.y..size.y).zip(heights_m.chunks(PATCH as usize)) {
                all_m[(y * size.x + first.x) as usize..][..width].copy_from_slice(&row[..width]);
            }
        }
        Ok(all_m)
    }

    /// As a GeoTIFF of red, green, blue and opacity.
    pub fn save_picture(&self, pixels: &[[u8; 4]], path: &Path) -> Result<()> {
        geotiff::save::<RGBA8>(self, pixels.as_flattened(), path).map_err(SourceError::unreadable)
    }

    pub(crate) fn of(dataset: &Dataset) -> Option<Self> {
        let (about, bounds) = (dataset.description(), dataset.bounds_in_its_system()?);
        let epsg = about.crs.strip_prefix("EPSG:")?.split(' ').next()?.parse::<u16>().ok()?.into();
        let (size, corner) = (about.size?, DVec2::new(bounds.west, bounds.north));
        Some(Self {
            epsg,
            corner,
            step: bounds.size() * DVec2::new(1.0, -1.0) / size.as_dvec2(),
            size,
        })
    }

    /// The cells that both have, and where the first of them is in each.
    pub(crate) fn shared(self, other: Self) -> Option<(Self, [UVec2; 2])> {
        let offset = (other.corner - self.corner) / self.step;
        let drift = (other.step / self.step - 1.0) * other.size.as_dvec2();
        let is_aligned = (offset - offset.round()).abs().max(drift.abs()).max_element() < 1e-3;
        let first = offset.round().max(DVec2::ZERO);
        let size = (offset.round() + other.size.as_dvec2()).min(self.size.as_dvec2()) - first;
        (self.epsg == other.epsg && is_aligned && size.min_element() > 0.0).then(|| {
            let lattice =
                Self { corner: self.corner + first * self.step, size: size.as_uvec2(), ..self };
            (lattice, [first.as_uvec2(), (first - offset.round()).as_uvec2()])
        })
    }

    /// On the ground, of a cell in the middle of each row.
    pub(crate) fn areas_m2(&self) -> Result<Vec<f64>> {
        let middle = self.corner + self.step * self.size.as_dvec2() / 2.0;
        let system = Crs::epsg(self.epsg).resolve(middle).map_err(SourceError::unplaced)?.system;
        let area = |row: u32| {
            let first = middle.with_y(self.corner.y + self.step.y * f64::from(row));
            let corners = [DVec2::ZERO, DVec2::X, DVec2::ONE, DVec2::Y].into_iter();
            area_m2(
                EARTH,
                &corners.filter_map(|by| system.to_map(first + by * self.step)).collect::<Vec<_>>(),
            )
        };
        Ok((0..self.size.y).map(area).collect())
    }
}
