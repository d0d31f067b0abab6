//! Ground that gives way to a point cloud.

use bevy_fathom_core::source::{Coverage, SampleGrid, Source};
use bevy_math::{DVec2, IVec2};

use super::{PointCloud, packing::Lattice};
use crate::Result;

/// Along the cloud's longer side.
const CELLS: f64 = 256.0;
const MIN_CELL_M: f64 = 0.02;
/// Of the hollow's sides.
const SLOPE: f64 = 0.5;
/// Ground that is further above a cloud than this is not wrong, but somewhere else.
const MAX_DEPTH_M: f64 = 3_000.0;

/// Lowers the layers below it wherever they would hide a [`PointCloud`], and leaves them alone elsewhere.
///
/// The built-in Earth has cells of 9 km, so a scan of a valley or a canyon may lie under it. Put this over such a
/// base, and under any survey.
pub struct Clearing {
    cloud: PointCloud,
    cell_m: f64,
    size: IVec2,
    /// The highest that the ground may be, at the cells' corners.
    ceiling_m: Vec<f32>,
}

impl Clearing {
    pub(super) fn new(cloud: &PointCloud) -> Self {
        let points = &cloud.points;
        let size_m = (Lattice::LAST.as_dvec3() * points.step_m).truncate();
        let cell_m = (size_m.max_element() / CELLS).max(MIN_CELL_M);
        let size = (size_m / cell_m).as_ivec2() + 2;
        let index = |at: IVec2| (at.y * size.x + at.x) as usize;
        let mut ceiling_m = vec![f32::MAX; size.element_product() as usize];
        for at in points.packed.iter().map(|point| point.at().as_dvec3()) {
            let cell = ((at * points.step_m).truncate() / cell_m).as_ivec2().min(size - 2);
            let height_m = (points.lattice.position(at).z - 0.02 * cell_m) as f32;
            for corner in [IVec2::ZERO, IVec2::X, IVec2::Y, IVec2::ONE].map(|by| index(cell + by)) {
                ceiling_m[corner] = ceiling_m[corner].min(height_m);
            }
        }
        // A chamfer distance transform, one way and back.
        for sign in [1, -1] {
            for n in 0..size.element_product() {
                let at = IVec2::new(n % size.x, n / size.x);
                let at = if sign > 0 { at } else { size - 1 - at };
                for by in [[-1, 0], [-1, -1], [0, -1], [1, -1]].map(IVec2::from) {
                    let from = (at + by * sign).clamp(IVec2::ZERO, size - 1);
                    let rise_m = (SLOPE * cell_m) as f32 * by.as_vec2().length();
                    ceiling_m[index(at)] =
                        ceiling_m[index(at)].min(ceiling_m[index(from)] + rise_m);
                }
            }
        }
        Self { cloud: cloud.clone(), cell_m, size, ceiling_m }
    }

    fn ceiling_m(&self, map: DVec2) -> Option<f32> {
        let points = &self.cloud.points;
        let middle = points.lattice.position(Lattice::LAST.as_dvec3() / 2.0).truncate();
        let position = points.system.to_system(map, middle)?;
        let at =
            (points.lattice.steps(position.extend(0.0)) * points.step_m).truncate() / self.cell_m;
        let within = at.clamp(DVec2::ZERO, (self.size - 1).as_dvec2());
        let cell = within.as_ivec2().min(self.size - 2);
        let share = (within - cell.as_dvec2()).as_vec2();
        let [south, north] = [0, 1].map(|row| {
            let pair = &self.ceiling_m[((cell.y + row) * self.size.x + cell.x) as usize..];
            pair[0] + (pair[1] - pair[0]) * share.x
        });
        Some(south + (north - south) * share.y + (SLOPE * self.cell_m * at.distance(within)) as f32)
    }
}

impl Source for Clearing {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        match grid.shape().gap_m(grid.bounds(), self.cloud.description.bounds) {
            gap_m if gap_m * SLOPE > MAX_DEPTH_M => Coverage::None,
            gap_m => Coverage::Partial { spacing_m: self.cell_m.max(gap_m / 8.0) },
        }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<()> {
        for (height_m, map) in heights_m.iter_mut().zip(grid.map_coordinates()) {
            if let Some(ceiling_m) = self.ceiling_m(map).filter(|ceiling_m| *height_m > *ceiling_m)
            {
                *height_m = ceiling_m;
            }
        }
        Ok(())
    }
}
