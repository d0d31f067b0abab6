//! Grids side by side that are not on one lattice. Unlike a layer's, one's apron must not spoil
//! another's data.
//!
//! An apron reaches up to 30 km, so a tile among hundreds of small grids would have to resample them
//! all. Such a crowd gets one coarse `backdrop` with an apron of its own, and its grids short ones.

use std::collections::HashMap;

use bevy_fathom_core::source::wait;
use bevy_fathom_core::{
    geo::MapRect,
    source::{Coverage, Fetched, Fetching, SampleGrid, Source, paint_up, stacked},
};
use bevy_math::{DVec2, IVec2};

use super::{backdrop::Backdrop, crop::Blocks};
use crate::{HeightRaster, Result, reach_m};

/// More grids than this that are near one another are a crowd.
const MAX_APRONS: usize = 16;
/// Grids are near if they are in the same square of this side, or in adjoining ones.
const NEAR_M: f64 = 50e3;
/// The width of a crowded grid's apron, in its own cells.
const SHORT_APRON_CELLS: f64 = 8.0;
/// A tile is compared with the bounds of so many grids together before any one of them.
const GROUP: usize = 48;

struct Part {
    raster: HeightRaster,
    /// The index of its crowd's backdrop.
    crowd: Option<usize>,
}

pub(super) struct Patchwork {
    /// From the bottom up.
    parts: Vec<Part>,
    /// Parts that lie together, with their bounds and the largest of their cells.
    groups: Vec<(MapRect, f64, Vec<usize>)>,
    backdrops: Vec<Backdrop>,
}

pub(super) fn around<'a>(rasters: impl Iterator<Item = &'a HeightRaster>) -> MapRect {
    let corners = rasters
        .map(HeightRaster::extent)
        .flat_map(|own| [DVec2::new(own.west, own.south), DVec2::new(own.east, own.north)]);
    MapRect::holding(corners).unwrap_or(MapRect::PLANET)
}

/// Sets of rasters that are near one another, by their indices.
fn neighbourhoods(rasters: &[HeightRaster]) -> Vec<Vec<usize>> {
    let mut squares: HashMap<IVec2, Vec<usize>> = HashMap::new();
    let square = |raster: &HeightRaster| {
        (raster.extent().center() * raster.map_unit_m() / NEAR_M)
            .floor()
            .clamp(DVec2::splat(-1e9), DVec2::splat(1e9))
            .as_ivec2()
    };
    // A large grid has no use for a backdrop, and would make it coarse.
    for (n, raster) in rasters
        .iter()
        .enumerate()
        .filter(|(_, own)| own.extent().size().max_element() * own.map_unit_m() < NEAR_M)
    {
        squares.entry(square(raster)).or_default().push(n);
    }
    let mut all = Vec::new();
    for raster in rasters {
        let (mut edge, mut found) = (vec![square(raster)], Vec::new());
        while let Some(at) = edge.pop() {
            if let Some(own) = squares.remove(&at) {
                found.extend(own);
                edge.extend((0..9).map(|n| at + IVec2::new(n % 3 - 1, n / 3 - 1)));
            }
        }
        found.sort_unstable();
        all.push(found);
    }
    all
}

impl Patchwork {
    pub fn new(rasters: impl Iterator<Item = HeightRaster>) -> Self {
        let rasters: Vec<_> = rasters.collect();
        let mut parts: Vec<_> =
            rasters.iter().map(|raster| Part { raster: raster.clone(), crowd: None }).collect();
        let mut backdrops = Vec::new();
        for crowd in neighbourhoods(&rasters).into_iter().filter(|own| own.len() > MAX_APRONS) {
            for &n in &crowd {
                parts[n] = Part {
                    raster: rasters[n].with_apron_m(SHORT_APRON_CELLS * rasters[n].cell_m()),
                    crowd: Some(backdrops.len()),
                };
            }
            backdrops.push(Backdrop::new(crowd.iter().map(|&n| parts[n].raster.clone()).collect()));
        }

        // Strips from west to east, each cut from south to north.
        let mut order = Vec::from_iter(0..parts.len());
        let by = |axis: usize| {
            let rasters = &rasters;
            move |a: &usize, b: &usize| {
                rasters[*a].extent().center()[axis].total_cmp(&rasters[*b].extent().center()[axis])
            }
        };
        order.sort_by(by(0));
        order
            .chunks_mut(GROUP * (parts.len() / GROUP).isqrt().max(1))
            .for_each(|strip| strip.sort_by(by(1)));
        let group = |own: &[usize]| {
            let members = own.iter().map(|&n| &rasters[n]);
            (
                around(members.clone()),
                members.map(HeightRaster::cell_m).fold(0.0, f64::max),
                own.to_vec(),
            )
        };
        Self { groups: order.chunks(GROUP).map(group).collect(), parts, backdrops }
    }

    /// The parts that can change a grid, from the top down, each with what it has there.
    fn near(&self, grid: &SampleGrid) -> Vec<(&Part, Coverage)> {
        let is_near = |(bounds, cell_m, _): &&(MapRect, f64, _)| {
            self.parts[0].raster.check_shape(grid.shape()).is_err()
                || grid.shape().gap_m(grid.bounds(), *bounds) <= reach_m(grid, 20.0 * cell_m)
        };
        let mut near: Vec<usize> =
            self.groups.iter().filter(is_near).flat_map(|(.., own)| own).copied().collect();
        near.sort_unstable();
        let parts =
            near.into_iter().rev().map(|n| (&self.parts[n], self.parts[n].raster.coverage(grid)));
        parts.filter(|(_, coverage)| *coverage != Coverage::None).collect()
    }
}

impl Source for Patchwork {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        let backdrops = self.backdrops.iter().map(|backdrop| backdrop.coverage(grid));
        stacked(self.near(grid).into_iter().map(|(_, coverage)| coverage).chain(backdrops))
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<()> {
        wait(self.fetch(grid))?.paint(heights_m)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        Box::pin(async move {
            let (mut parts, mut stood_for, mut blocks) = (Vec::new(), Vec::new(), None);
            let is_full = |parts: &[Fetched<f32>]| {
                matches!(parts.last().map(Fetched::coverage), Some(Coverage::Full { .. }))
            };
            for (part, coverage) in self.near(grid) {
                if part.crowd.is_some_and(|crowd| self.backdrops[crowd].is_enough_for(grid)) {
                    stood_for.push(coverage);
                } else if part.crowd.is_some() && !is_full(&parts) {
                    let cell_m = part.raster.cell_m();
                    // A window's idea of distance is rough.
                    let reach_m =
                        2.5 * SHORT_APRON_CELLS * cell_m + 4.0 * cell_m.max(grid.spacing_m());
                    let blocks = blocks.get_or_insert_with(|| Blocks::new(grid));
                    parts.push(blocks.fetch(&part.raster, reach_m).await?);
                } else if !is_full(&parts) {
                    parts.push(part.raster.fetch(grid).await?);
                }
            }
            let mut with_data = parts.len();
            for backdrop in self.backdrops.iter().filter(|own| own.coverage(grid) != Coverage::None)
            {
                if !is_full(&parts) {
                    parts.push(backdrop.raster(grid.shape()).await?.fetch(grid).await?);
                    with_data = if backdrop.is_enough_for(grid) { parts.len() } else { with_data };
                }
            }
            let coverage =
                stacked(stood_for.into_iter().chain(parts.iter().map(Fetched::coverage)));
            Ok(Fetched::new(coverage, move |heights_m| {
                if !grid.data_alone {
                    paint_up(&parts, heights_m, |_| {})?;
                }
                // A backdrop is data only where it stands for its grids.
                let mut own_m = Vec::new();
                for part in
                    parts[..with_data].iter().rev().filter(|_| parts.len() > 1 || grid.data_alone)
                {
                    own_m.clear();
                    own_m.resize(heights_m.len(), f32::NAN);
                    part.paint(&mut own_m)?;
                    for (height_m, &own_m) in heights_m.iter_mut().zip(&own_m) {
                        *height_m = if own_m.is_nan() { *height_m } else { own_m };
                    }
                }
                Ok(())
            }))
        })
    }
}
