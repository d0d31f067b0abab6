use std::{fmt, sync::Arc};

use bevy::math::{DVec2, UVec2};
use fearless_simd::Level as Instructions;

use super::{
    bicubic::resample,
    lattice::Footprint,
    layout::Layout,
    pyramid::{Level, Pyramid},
    window::{Span, Window},
};
use crate::{
    geo::{Ellipsoid, MapRect},
    source::{Coverage, SampleGrid, Source, SourceError, layers::sealed::Sealed, smoothstep},
};

/// The mean slope of the apron that joins a raster to the ground around it.
const APRON_SLOPE: f32 = 0.1;
/// The apron's greatest width. Only a step of more than 3 km makes it steeper.
const APRON_LIMIT_M: f32 = 30_000.0;
/// The side, in cells, of the blocks in which holes are noted.
const BLOCK: u32 = 32;

/// A grid of heights held in memory. Cloning it is cheap.
///
/// Wherever it has data, the terrain passes through that data and is bicubic in between. Around
/// its edges and into its holes, an apron slopes gently to the layer below, so the data itself is
/// never altered to fit.
///
/// ```
/// use bevy::math::UVec2;
/// use bevy_fathom::{geo::MapRect, prelude::*, source::HeightRaster};
///
/// let heights_m = vec![-30.0, -31.0, f32::NAN, -33.0];
/// let bounds = MapRect::new(-122.1, 36.7, -122.0, 36.8);
/// let survey = HeightRaster::geographic(UVec2::new(2, 2), bounds, heights_m)?;
/// let terrain = Terrain::planet(Ellipsoid::WGS84).with_heights(survey);
/// # Ok::<(), bevy_fathom::source::SourceError>(())
/// ```
#[derive(Clone)]
pub struct HeightRaster {
    data: Arc<Data>,
    ellipsoid: Option<Ellipsoid>,
}

struct Data {
    /// As given, with any repeated column.
    layout: Layout,
    pyramid: Pyramid<f32>,
    /// Whether each block has a cell with no data, row by row.
    holes: Vec<bool>,
    missing: usize,
    range_m: Option<[f32; 2]>,
}

impl HeightRaster {
    /// A grid for a planet. `bounds` are the outer edges of the outer cells, in degrees; rows run
    /// from north to south; NaN marks a cell with no data.
    pub fn geographic(
        size: UVec2,
        bounds: MapRect,
        heights_m: Vec<f32>,
    ) -> Result<Self, SourceError> {
        Ok(Self::new(Layout::new(size, bounds, true, heights_m.len())?, heights_m))
    }

    /// A grid for a flat world: as [`geographic`](Self::geographic), with `bounds` in metres.
    pub fn flat(size: UVec2, bounds: MapRect, heights_m: Vec<f32>) -> Result<Self, SourceError> {
        Ok(Self::new(Layout::new(size, bounds, false, heights_m.len())?, heights_m))
    }

    fn new(layout: Layout, mut heights_m: Vec<f32>) -> Self {
        let (mut low, mut high, mut missing) = (f32::MAX, f32::MIN, 0);
        for height_m in &mut heights_m {
            if height_m.is_data() {
                (low, high) = (low.min(*height_m), high.max(*height_m));
            } else {
                *height_m = f32::NAN;
                missing += 1;
            }
        }
        let pyramid = Pyramid::new(layout, heights_m);
        let width = pyramid.base().layout.size.x as usize;
        let bands = pyramid.base().cells.chunks(width * BLOCK as usize);
        let holes = bands
            .flat_map(|band| {
                (0..width).step_by(BLOCK as usize).map(move |x| {
                    let cells =
                        band.chunks(width).flat_map(|row| row[x..].iter().take(BLOCK as usize));
                    missing > 0 && { cells }.any(|height| height.is_nan())
                })
            })
            .collect();
        let range_m = (low <= high).then_some([low, high]);
        Self { data: Arc::new(Data { layout, pyramid, holes, missing, range_m }), ellipsoid: None }
    }

    /// Notes the body that the grid was made for.
    #[must_use]
    pub fn with_ellipsoid(self, ellipsoid: Ellipsoid) -> Self {
        Self { ellipsoid: Some(ellipsoid), ..self }
    }

    /// The body that the grid was made for, if its file says. Any planet can wear it.
    pub fn ellipsoid(&self) -> Option<Ellipsoid> {
        self.ellipsoid
    }

    /// Columns and rows.
    pub fn size(&self) -> UVec2 {
        self.data.layout.size
    }

    /// The outer edges of the outer cells.
    pub fn bounds(&self) -> MapRect {
        self.data.layout.bounds
    }

    /// The lowest and the highest cell; `None` if no cell has data.
    pub fn range_m(&self) -> Option<[f32; 2]> {
        self.data.range_m
    }

    /// How many cells have no data.
    pub fn missing_cells(&self) -> usize {
        self.data.missing
    }

    /// The heights, row by row from the north-west, without any column that comes round twice.
    pub fn cells(&self) -> &[f32] {
        &self.data.pyramid.base().cells
    }

    /// Whether every cell that could bear on `grid` has data.
    fn is_solid_under(&self, grid: &SampleGrid) -> bool {
        let layout = self.data.pyramid.base().layout;
        let margin = self.data.pyramid.levels_for(grid)[0].layout.cell() * 3.0;
        let rect = layout.bring_near(grid.bounds());
        let mut min = layout.to_cells(DVec2::new(rect.west - margin.x, rect.north + margin.y));
        let mut max = layout.to_cells(DVec2::new(rect.east + margin.x, rect.south - margin.y));
        let last = (layout.size - 1).as_dvec2();
        let [north_cap, south_cap] = layout.caps();
        if layout.wraps() && (min.x < 0.0 || max.x > last.x) {
            (min.x, max.x) = (0.0, last.x);
        }
        min.y = if north_cap { min.y.max(0.0) } else { min.y };
        max.y = if south_cap { max.y.min(last.y) } else { max.y };
        if min.min_element() < 0.0 || max.cmpgt(last).any() {
            return false;
        }
        let (min, max) = (min.as_uvec2() / BLOCK, max.ceil().as_uvec2() / BLOCK);
        let blocks_across = layout.size.x.div_ceil(BLOCK);
        let hole = |x, y| self.data.holes[(y * blocks_across + x) as usize];
        self.data.missing == 0 || !(min.y..=max.y).any(|y| (min.x..=max.x).any(|x| hole(x, y)))
    }

    fn paint_with(&self, instructions: Instructions, grid: &SampleGrid, heights_m: &mut [f32]) {
        let levels = self.data.pyramid.levels_for(grid);
        let footprint = Footprint::new(grid, &levels[0].layout);
        let window = Window::new(levels, footprint.span, grid.shape());
        let Some(cell_gaps_m) = &window.gaps_m else {
            resample(instructions, &window.heights_m, &footprint, heights_m);
            close_poles(levels, grid, &footprint, heights_m);
            return;
        };

        let (mut own_m, mut gaps_m) = (vec![0.0; grid.count()], vec![0.0; grid.count()]);
        resample(instructions, &window.heights_m, &footprint, &mut own_m);
        resample(instructions, cell_gaps_m, &footprint, &mut gaps_m);
        close_poles(levels, grid, &footprint, &mut own_m);
        // The gap that interpolation gives at the outer corner of the last cell with data.
        let edge_m = levels[0].layout.spacing_m(grid.shape()) as f32 * 0.8;
        for (n, height_m) in heights_m.iter_mut().enumerate() {
            if height_m.is_nan() {
                let [x, y] =
                    [footprint.columns[n], footprint.rows[n]].map(|at| (at + 0.5) as usize);
                if cell_gaps_m[y * footprint.span.size.x + x] == 0.0 {
                    *height_m = own_m[n];
                }
            } else {
                let step_m = *height_m - own_m[n];
                let width_m = (step_m.abs() / APRON_SLOPE).clamp(1e-3, APRON_LIMIT_M);
                *height_m = own_m[n] + step_m * smoothstep((gaps_m[n] - edge_m) / width_m);
            }
        }
    }
}

/// Draws the samples within half a cell of a pole toward the mean of the row around it, since a
/// pole has one height whatever the longitude.
fn close_poles(
    levels: &[Level<f32>],
    grid: &SampleGrid,
    footprint: &Footprint,
    heights_m: &mut [f32],
) {
    let layout = levels[0].layout;
    let size = layout.size.as_i64vec2();
    for (cap, (lat_deg, row)) in layout.caps().into_iter().zip([(90.0, 0), (-90.0, size.y - 1)]) {
        if !cap || !(footprint.span.min.y..=footprint.span.max().y).contains(&row) {
            continue;
        }
        let ring = Span::between([0, row].into(), [size.x - 1, row].into());
        let ring_m = Window::new(levels, ring, grid.shape()).heights_m;
        let mean_m = (ring_m.iter().map(|&h| f64::from(h)).sum::<f64>() / size.x as f64) as f32;
        let pole =
            (layout.to_cells(DVec2::new(0.0, lat_deg)).y - footprint.span.min.y as f64) as f32;
        for (height_m, row) in heights_m.iter_mut().zip(&footprint.rows) {
            *height_m += (mean_m - *height_m) * smoothstep(1.0 - 2.0 * (row - pole).abs());
        }
    }
}

impl Source for HeightRaster {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        let layout = &self.data.layout;
        let spacing_m = layout.spacing_m(grid.shape());
        if layout.check_shape(grid.shape()).is_err() {
            // Let `paint` say what is wrong.
            return Coverage::Partial { spacing_m: f64::INFINITY };
        }
        // The window's idea of distance is rough, so look twice as far as the apron can reach.
        let distance_m = layout.distance_m(grid.shape(), grid.bounds());
        let reach_m = 2.0 * f64::from(APRON_LIMIT_M) + 4.0 * spacing_m.max(grid.spacing_m());
        if self.data.range_m.is_none() || distance_m > reach_m {
            Coverage::None
        } else if self.is_solid_under(grid) {
            Coverage::Full { spacing_m }
        } else {
            Coverage::Partial { spacing_m: spacing_m.max(distance_m / 8.0) }
        }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        self.data.layout.check_shape(grid.shape())?;
        if grid.bounds().center().is_finite() {
            self.paint_with(Instructions::new(), grid, heights_m);
        }
        Ok(())
    }
}

impl fmt::Debug for HeightRaster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("HeightRaster").field(&self.data.layout).finish()
    }
}

#[cfg(test)]
mod tests;
