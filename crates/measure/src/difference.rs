//! The change from one survey to a later one.

use std::{path::Path, sync::Arc};

use bevy_fathom_core::{
    geo::{Ellipsoid, MapRect, unwrap_lon},
    source::{SampleGrid, Source, SourceError},
};
use bevy_fathom_formats::Dataset;
use bevy_math::{DVec2, UVec2};
use tiff::encoder::colortype::Gray32Float;

use crate::{Lattice, Result, geotiff, lattice::EARTH};

/// They take a gibibyte.
const MAX_CELLS: f64 = (1 << 28) as f64;

/// One survey's heights less those of an earlier one, where both have data.
///
/// Two grids whose cells coincide, in a system with an EPSG code, are compared cell by cell and keep that grid.
/// Any others are interpolated onto cells of longitude and latitude that are as large as the coarser survey's.
#[derive(Clone, Debug)]
pub struct Difference {
    pub(crate) lattice: Lattice,
    pub(crate) changes_m: Vec<f32>,
}

/// What a [`Difference`] adds up to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Volumes {
    /// Where the ground rose, as by deposition.
    pub gain_m3: f64,
    /// Where it fell, as by erosion. It is positive too.
    pub loss_m3: f64,
    /// Of the ground that both surveys cover.
    pub area_m2: f64,
    /// The least and the greatest change.
    pub range_m: [f32; 2],
}

impl Difference {
    /// `new` less `old`. It blocks, and refuses surveys that do not overlap or are not of the Earth.
    pub fn between(old: &Dataset, new: &Dataset) -> Result<Self> {
        let sources = [heights(old)?, heights(new)?];
        let fits = |lattice: &Lattice| lattice.size.as_dvec2().element_product() <= MAX_CELLS;
        let [old_cells, new_cells] = [old, new].map(|it| Lattice::of(it).filter(fits));
        let difference = match old_cells.zip(new_cells).and_then(|(old, new)| old.shared(new)) {
            Some((lattice, [in_old, in_new])) => {
                let (old_m, mut changes_m) =
                    (part(old, in_old, lattice.size)?, part(new, in_new, lattice.size)?);
                changes_m.iter_mut().zip(old_m).for_each(|(own_m, old_m)| *own_m -= old_m);
                Self { lattice, changes_m }
            }
            None => Self::resampled(sources, [old, new].map(|it| it.description().bounds))?,
        };
        match difference.changes_m.iter().any(|change_m| change_m.is_finite()) {
            true => Ok(difference),
            false => Err(apart()),
        }
    }

    fn resampled(
        sources: [Arc<dyn Source<Sample = f32>>; 2],
        [a, b]: [MapRect; 2],
    ) -> Result<Self> {
        let turn = unwrap_lon(a.center().x, b.center().x) - a.center().x;
        let (west, east) = ((a.west + turn).max(b.west), (a.east + turn).min(b.east));
        let overlap = MapRect::new(west, a.south.max(b.south), east, a.north.min(b.north));
        if west >= east || overlap.south >= overlap.north {
            return Err(apart());
        }
        let middle = SampleGrid::point(
            EARTH,
            bevy_fathom_core::geo::Place { map: overlap.center(), height_m: 0.0 },
        );
        let cell_m = sources.iter().map(|it| it.coverage(&middle).spacing_m()).fold(0.0, f64::max);
        let cell =
            cell_m / EARTH.map_unit_m() / DVec2::new(overlap.center().y.to_radians().cos(), 1.0);
        let size = (overlap.size() / cell).ceil().max(DVec2::ONE);
        if size.element_product() > MAX_CELLS {
            return Err(SourceError::too_large(format!(
                "the surveys share {} x {} cells, over the limit of {MAX_CELLS}; cut one down with `gdal_translate -projwin`",
                size.x, size.y
            )));
        }
        let lattice = Lattice::over(overlap, size.as_uvec2());
        let (old_m, mut changes_m) =
            (lattice.sample(&sources[..1])?, lattice.sample(&sources[1..])?);
        changes_m.iter_mut().zip(old_m).for_each(|(own_m, old_m)| *own_m -= old_m);
        Ok(Self { lattice, changes_m })
    }

    /// Changes that are no larger than `threshold_m`, such as the surveys' joint error, count toward neither volume.
    pub fn volumes(&self, threshold_m: f32) -> Result<Volumes> {
        let range_m = bevy_fathom_core::source::range_m(&self.changes_m);
        let mut sums = Volumes { range_m, ..Volumes::default() };
        for (row, cell_m2) in
            self.changes_m.chunks(self.lattice.size.x as usize).zip(self.lattice.areas_m2()?)
        {
            for &change_m in row.iter().filter(|change_m| change_m.is_finite()) {
                let volume_m3 =
                    if change_m.abs() > threshold_m { f64::from(change_m) * cell_m2 } else { 0.0 };
                sums.gain_m3 += volume_m3.max(0.0);
                sums.loss_m3 -= volume_m3.min(0.0);
                sums.area_m2 += cell_m2;
            }
        }
        Ok(sums)
    }

    /// Writes a GeoTIFF of metres, with NaN where either survey has no data. A failure leaves an earlier file whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        geotiff::save::<Gray32Float>(&self.lattice, &self.changes_m, path.as_ref()).map_err(
            |error| SourceError::unreadable(error).with_name(path.as_ref().display().to_string()),
        )
    }
}

fn apart() -> SourceError {
    SourceError::unplaced(
        "the two surveys have no ground in common; `fathom info` gives the bounds of each",
    )
}

fn heights(dataset: &Dataset) -> Result<Arc<dyn Source<Sample = f32>>> {
    let about = dataset.description();
    let is_earths = |body: Ellipsoid| (body.equatorial_radius_m / 6.378e6 - 1.0).abs() < 0.01;
    (dataset.heights().filter(|_| about.ellipsoid.is_some_and(is_earths))).ok_or_else(|| {
        SourceError::unsupported("it holds no heights of the Earth").with_name(&about.name)
    })
}

fn part(dataset: &Dataset, first: UVec2, size: UVec2) -> Result<Vec<f32>> {
    let (cells, whole) = dataset.read_cells()?.ok_or_else(apart)?;
    let rows = cells.chunks(whole.x as usize).skip(first.y as usize).take(size.y as usize);
    Ok(rows.flat_map(|row| &row[first.x as usize..][..size.x as usize]).copied().collect())
}
