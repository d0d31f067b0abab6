use std::{fmt, sync::Arc};

use bevy_fathom_core::source::wait;
use bevy_fathom_core::{
    geo::{Ellipsoid, MapRect},
    source::{
        Coverage, Fetched, Fetching, SampleGrid, Sealed, Source, SourceError, range_m, smoothstep,
    },
    tree::Shape,
};
use bevy_math::{DVec2, UVec2};
use fearless_simd::Level as Instructions;

use super::{
    Axes, Pyramid,
    bicubic::resample,
    lattice::Footprint,
    level::Span,
    pyramid::Choice,
    window::{FAR_M, Window},
};
use crate::Result;

/// The mean slope of the apron that joins a raster to the ground around it.
const APRON_SLOPE: f32 = 0.1;
/// The apron's greatest width. Only a step of more than 3 km makes it steeper.
const APRON_LIMIT_M: f32 = 30_000.0;

/// How far from a grid heights that are `spacing_m` apart can lie and still change it.
#[doc(hidden)]
pub fn reach_m(grid: &SampleGrid, spacing_m: f64) -> f64 {
    // The window's idea of distance is rough, so look twice as far as the apron can reach.
    let apron_m = if grid.data_alone { 0.0 } else { 2.0 * f64::from(APRON_LIMIT_M) };
    apron_m + 4.0 * spacing_m.max(grid.spacing_m())
}

/// A grid of heights. Cloning it is cheap.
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
/// let survey = HeightRaster::planet(UVec2::new(2, 2), bounds, heights_m)?;
/// let terrain = Terrain::planet(Ellipsoid::WGS84).with_heights(survey);
/// # Ok::<(), bevy_fathom::source::SourceError>(())
/// ```
#[derive(Clone)]
pub struct HeightRaster(pub(crate) Arc<Pyramid<f32>>, Apron);

/// The apron's greatest width.
#[derive(Clone, Copy)]
struct Apron {
    limit_m: f32,
}

impl HeightRaster {
    /// A grid for a planet. `bounds` are the outer edges of the outer cells, in degrees; rows run
    /// from north to south; NaN marks a cell with no data.
    pub fn planet(size: UVec2, bounds: MapRect, heights_m: Vec<f32>) -> Result<Self, SourceError> {
        Self::new(size, bounds, Axes::LonLat, heights_m)
    }

    /// A grid for a flat world: as [`planet`](Self::planet), with `bounds` in metres.
    pub fn flat(size: UVec2, bounds: MapRect, heights_m: Vec<f32>) -> Result<Self, SourceError> {
        Self::new(size, bounds, Axes::Plane, heights_m)
    }

    fn new(size: UVec2, bounds: MapRect, axes: Axes, mut heights_m: Vec<f32>) -> Result<Self> {
        heights_m.iter_mut().filter(|height_m| !height_m.is_data()).for_each(|h| *h = f32::NAN);
        Ok(Self::of(Pyramid::from_memory(size, bounds, axes, heights_m)?))
    }

    pub(crate) fn of(mut pyramid: Pyramid<f32>) -> Self {
        pyramid.range = pyramid.range.or_else(|| pyramid.base().cells().map(range_m));
        Self(Arc::new(pyramid), Apron { limit_m: APRON_LIMIT_M })
    }

    /// The same with an apron that is no wider than this.
    pub(crate) fn with_apron_m(&self, limit_m: f64) -> Self {
        Self(Arc::clone(&self.0), Apron { limit_m: (limit_m as f32).clamp(1e-3, APRON_LIMIT_M) })
    }

    pub(crate) fn extent(&self) -> MapRect {
        self.0.placement.extent
    }

    pub(crate) fn check_shape(&self, shape: Shape) -> Result<()> {
        self.0.placement.check_shape(shape)
    }

    /// The length of the map's unit, if its planet is the Earth.
    pub(crate) fn map_unit_m(&self) -> f64 {
        self.usual_shape().map_unit_m()
    }

    /// About the size of a cell, on the same terms.
    pub(crate) fn cell_m(&self) -> f64 {
        self.0.placement.layout.spacing()
            * self.0.placement.unit_m(self.usual_shape(), self.extent().center())
    }

    fn usual_shape(&self) -> Shape {
        let earth = Shape::Planet(Ellipsoid::WGS84);
        if self.check_shape(earth).is_ok() { earth } else { Shape::Flat { size_m: 1.0 } }
    }

    /// How far from the raster its apron can change a grid, if the heights on both sides are known.
    fn apron_reach_m(&self, grid: &SampleGrid) -> Option<f64> {
        let ([low_m, high_m], base) = (grid.below_m?, self.0.base());
        let [own_low_m, own_high_m] = self.0.range?;
        let overshoot_m = (own_high_m - own_low_m) / 4.0;
        let step_m = (high_m - own_low_m).max(own_high_m - low_m) + overshoot_m;
        // A window counts distance in the shorter sides of coarse cells. Along a diagonal of square
        // ones, the truth may be 2.4 times as far.
        let unit_m = self.0.unit_m(grid);
        let layouts = std::iter::once(base.layout).chain(base.layout.coarser());
        let aspect = layouts
            .take_while(|layout| layout.spacing() * unit_m < 2.0 * f64::from(APRON_LIMIT_M))
            .fold(1.0, |most: f64, layout| {
                most.max(layout.cell().max_element() / layout.spacing())
            });
        let margin_m = 4.0 * self.0.spacing_m(grid).max(grid.spacing_m());
        Some((2.4 * f64::from(step_m / APRON_SLOPE) + margin_m) * aspect)
    }

    /// As [`Source::fetch`], with a result that outlives the grid.
    pub(crate) async fn fetch_apart<'a>(&self, grid: &SampleGrid) -> Result<Fetched<'a, f32>> {
        let Some(resampler) = self.resampler(grid).await? else {
            return Ok(Fetched::nothing(self.coverage(grid)));
        };
        let spacing_m = resampler.spacing_m;
        let coverage = match resampler.covers_all() {
            true => Coverage::Full { spacing_m },
            false => Coverage::Partial {
                spacing_m: self
                    .coverage(grid)
                    .spacing_m()
                    .max(spacing_m)
                    .max(resampler.distance_m() / 8.0),
            },
        };
        Ok(Fetched::new(coverage, move |heights_m| {
            resampler.paint(Instructions::new(), heights_m);
            Ok(())
        }))
    }

    /// The cells under a grid. `None` if it is far from them all.
    async fn resampler(&self, grid: &SampleGrid) -> Result<Option<Resampler>> {
        self.0.placement.check_shape(grid.shape())?;
        let Some(choice) = self.0.choose(grid).await? else { return Ok(None) };
        let unit_m = self.0.unit_m(grid);
        Ok(Some(Resampler {
            window: Window::new(choice.levels, choice.footprint.span, unit_m).await?,
            poles: poles(&choice, unit_m).await?,
            cell_m: (choice.levels[0].layout.spacing() * unit_m) as f32,
            spacing_m: choice.spacing * unit_m,
            apron: self.1,
            footprint: choice.footprint,
        }))
    }
}

/// All that painting one grid takes.
struct Resampler {
    window: Window,
    footprint: Footprint,
    /// The row of each pole that is near, and the mean of the cells around it.
    poles: Vec<(f32, f32)>,
    cell_m: f32,
    spacing_m: f64,
    apron: Apron,
}

async fn poles(choice: &Choice<'_, f32>, unit_m: f64) -> Result<Vec<(f32, f32)>> {
    let (layout, span) = (choice.levels[0].layout, choice.footprint.span);
    let mut poles = Vec::new();
    let ends = [(90.0, 0), (-90.0, i64::from(layout.size.y) - 1)];
    for (cap, (lat_deg, row)) in layout.caps().into_iter().zip(ends) {
        if !cap || !(span.min.y..=span.max().y).contains(&row) {
            continue;
        }
        // The ring of a large file would take a whole row of its blocks.
        let skipped = choice
            .levels
            .iter()
            .take_while(|level| !level.is_in_memory && level.layout.size.x > 2_048)
            .count();
        let levels = &choice.levels[skipped.min(choice.levels.len() - 1)..];
        let last = levels[0].layout.size.as_i64vec2() - 1;
        let row = if row == 0 && lat_deg > 0.0 { 0 } else { last.y };
        let ring_m =
            Window::new(levels, Span::between([0, row].into(), [last.x, row].into()), unit_m)
                .await?
                .heights_m;
        let mean_m = ring_m.iter().map(|&h| f64::from(h)).sum::<f64>() / ring_m.len() as f64;
        poles.push((
            (layout.to_cells(DVec2::new(0.0, lat_deg)).y - span.min.y as f64) as f32,
            mean_m as f32,
        ));
    }
    Ok(poles)
}

impl Resampler {
    fn covers_all(&self) -> bool {
        self.window.gaps_m.is_none() && self.footprint.beyond.is_empty()
    }

    /// The raster's own ground. A pole has one height whatever the longitude, so samples within
    /// half a cell of one are drawn toward the mean around it.
    fn interpolate(&self, instructions: Instructions, heights_m: &mut [f32]) {
        resample(instructions, &self.window.heights_m, &self.footprint, heights_m);
        for (pole, mean_m) in &self.poles {
            for (height_m, row) in heights_m.iter_mut().zip(&self.footprint.rows) {
                *height_m += (mean_m - *height_m) * smoothstep(1.0 - 2.0 * (row - pole).abs());
            }
        }
    }

    fn paint(&self, instructions: Instructions, heights_m: &mut [f32]) {
        if self.covers_all() {
            return self.interpolate(instructions, heights_m);
        }
        let Footprint { span, columns, rows, beyond } = &self.footprint;
        let (mut own_m, mut gaps_m) = (vec![0.0; heights_m.len()], vec![0.0; heights_m.len()]);
        self.interpolate(instructions, &mut own_m);
        if let Some(cell_gaps_m) = &self.window.gaps_m {
            resample(instructions, cell_gaps_m, &self.footprint, &mut gaps_m);
        }
        beyond.iter().for_each(|&n| own_m[n] = f32::NAN);
        // The gap that interpolation gives at the outer corner of the last cell with data.
        let edge_m = self.cell_m * 0.8;
        for (n, height_m) in heights_m.iter_mut().enumerate().filter(|&(n, _)| !own_m[n].is_nan()) {
            if height_m.is_nan() {
                let [x, y] = [columns[n], rows[n]].map(|at| (at + 0.5) as usize);
                if self
                    .window
                    .gaps_m
                    .as_ref()
                    .is_none_or(|gaps_m| gaps_m[y * span.size.x + x] == 0.0)
                {
                    *height_m = own_m[n];
                }
            } else {
                let step_m = *height_m - own_m[n];
                let width_m = (step_m.abs() / APRON_SLOPE).clamp(1e-3, self.apron.limit_m);
                let share = smoothstep((gaps_m[n] - edge_m) / width_m);
                // Past the apron, not even rounding may change the layer below.
                *height_m = if share < 1.0 { own_m[n] + step_m * share } else { *height_m };
            }
        }
    }

    /// About how far the nearest cell with data is. A tile set that has nothing at all here may
    /// begin at a deeper zoom, so that counts as near.
    fn distance_m(&self) -> f64 {
        let gaps_m = self.window.gaps_m.as_deref().unwrap_or_default();
        let min_m = gaps_m.iter().fold(FAR_M, |least, &gap_m| least.min(gap_m));
        if min_m < FAR_M / 2.0 { min_m.min(APRON_LIMIT_M).into() } else { 0.0 }
    }
}

impl Source for HeightRaster {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        if self.0.placement.check_shape(grid.shape()).is_err() {
            // Let `paint` say what is wrong.
            return Coverage::Partial { spacing_m: f64::INFINITY };
        }
        let (spacing_m, distance_m) =
            (self.0.spacing_m(grid), self.0.placement.distance_m(grid.shape(), grid.bounds()));
        let unused_m =
            if grid.data_alone { 0.0 } else { 2.0 * f64::from(APRON_LIMIT_M - self.1.limit_m) };
        match distance_m
            > (reach_m(grid, spacing_m) - unused_m)
                .min(self.apron_reach_m(grid).unwrap_or(f64::MAX))
        {
            true => Coverage::None,
            false => Coverage::Partial { spacing_m: spacing_m.max(distance_m / 8.0) },
        }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        wait(self.fetch(grid))?.paint(heights_m)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        Box::pin(async move { self.fetch_apart(grid).await })
    }
}

impl fmt::Debug for HeightRaster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("HeightRaster").field(&self.0.placement.layout).finish()
    }
}

#[cfg(test)]
mod tests;
