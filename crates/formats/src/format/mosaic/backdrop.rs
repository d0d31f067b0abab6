//! One coarse grid that stands for a crowd of small ones, from afar and in the gaps between them.

use async_lock::OnceCell;
use bevy_fathom_core::{
    geo::MapRect,
    source::{Chart, Coverage, SampleGrid, Source},
    tree::Shape,
};
use bevy_math::{DVec2, UVec2};

use super::patchwork::around;
use crate::{HeightRaster, Result, reach_m};

const MAX_CELLS: f64 = (1 << 20) as f64;
/// It is at least this many times as coarse as the usual grid of its crowd.
const COARSENESS: f64 = 4.0;

pub(super) struct Backdrop {
    crowd: Vec<HeightRaster>,
    bounds: MapRect,
    size: UVec2,
    /// The side of a cell, in the map's unit.
    cell: f64,
    /// Made when it is first drawn.
    raster: OnceCell<HeightRaster>,
}

impl Backdrop {
    /// `crowd` goes from the bottom up, and is not empty.
    pub fn new(crowd: Vec<HeightRaster>) -> Self {
        let (extent, usual) = (around(crowd.iter()), &crowd[crowd.len() / 2]);
        let cell = (COARSENESS * usual.cell_m() / usual.map_unit_m())
            .max((extent.size().element_product() / MAX_CELLS).sqrt())
            .max(extent.size().max_element() / MAX_CELLS);
        let size = (extent.size() / cell).ceil().max(DVec2::ONE);
        Self {
            cell: (extent.size() / size).max_element(),
            bounds: extent,
            size: size.as_uvec2(),
            crowd,
            raster: OnceCell::new(),
        }
    }

    fn spacing_m(&self, grid: &SampleGrid) -> f64 {
        self.cell * grid.shape().map_unit_m()
    }

    /// Whether the grid is too coarse to show more than this does.
    pub fn is_enough_for(&self, grid: &SampleGrid) -> bool {
        !grid.data_alone && grid.spacing_m() >= self.spacing_m(grid)
    }

    pub fn coverage(&self, grid: &SampleGrid) -> Coverage {
        let (spacing_m, distance_m) =
            (self.spacing_m(grid), grid.shape().gap_m(grid.bounds(), self.bounds));
        match grid.data_alone || distance_m > reach_m(grid, spacing_m) {
            true => Coverage::None,
            false => Coverage::Partial { spacing_m: spacing_m.max(distance_m / 8.0) },
        }
    }

    pub async fn raster(&self, shape: Shape) -> Result<&HeightRaster> {
        self.raster.get_or_try_init(|| self.build(shape)).await
    }

    /// Each cell has the height of the top grid that has data at its centre.
    async fn build(&self, shape: Shape) -> Result<HeightRaster> {
        const SIDE: u32 = 16;

        let (corner, step) = (
            DVec2::new(self.bounds.west, self.bounds.north),
            self.bounds.size() / self.size.as_dvec2() * DVec2::new(1.0, -1.0),
        );
        let mut cells = vec![f32::NAN; self.size.element_product() as usize];
        for raster in &self.crowd {
            let extent = raster.extent();
            let [min, max] = [(extent.west, extent.north), (extent.east, extent.south)]
                .map(|own| ((DVec2::from(own) - corner) / step).as_uvec2().min(self.size - 1));
            let rows = (min.y..=max.y).step_by(SIDE as usize);
            for first in rows
                .flat_map(|y| (min.x..=max.x).step_by(SIDE as usize).map(move |x| UVec2::new(x, y)))
                .collect::<Vec<_>>()
            {
                let grid = SampleGrid::on(
                    shape,
                    Chart::Map,
                    [corner + (first.as_dvec2() + 0.5) * step, step],
                    SIDE - 1,
                    0,
                );
                let mut own_m = vec![f32::NAN; grid.count()];
                raster.fetch(&grid).await?.paint(&mut own_m)?;
                for (n, height_m) in (0..).zip(own_m).filter(|(_, height_m)| !height_m.is_nan()) {
                    let at = first + UVec2::new(n % SIDE, n / SIDE);
                    if at.cmplt(self.size).all() {
                        cells[(at.y * self.size.x + at.x) as usize] = height_m;
                    }
                }
            }
        }
        match shape {
            Shape::Planet(_) => HeightRaster::planet(self.size, self.bounds, cells),
            _ => HeightRaster::flat(self.size, self.bounds, cells),
        }
    }
}
