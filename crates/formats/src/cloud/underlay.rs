//! Ground that lies just under a point cloud.

use bevy_fathom_core::source::{Coverage, SampleGrid, Source};
use bevy_math::{DVec2, IVec2, Vec2};

use super::{PointCloud, packing::Lattice};
use crate::Result;

/// Along the cloud's longer side.
const CELLS: f64 = 256.0;
const MIN_CELL_M: f64 = 0.02;
/// Of the sides of the hollow or the mound.
const SLOPE: f64 = 0.5;
/// Ground that is further from a cloud than this is not wrong, but somewhere else.
const MAX_DEPTH_M: f64 = 6_000.0;

/// Brings the layers below it to just under a [`PointCloud`], and leaves them alone elsewhere. It has no data of its
/// own, so nothing is measured on it, and a chart shows it as not surveyed.
///
/// The built-in Earth has cells of 9 km, so it may hide a scan, or lie so far below that cameras and the scale bar
/// go by the wrong distance. Put this over such a base, and under any survey.
pub struct Underlay {
    cloud: PointCloud,
    cell_m: f64,
    size: IVec2,
    /// The lowest and the highest that the ground may be, at the cells' corners.
    limits_m: Vec<Vec2>,
}

impl Underlay {
    pub(super) fn new(cloud: &PointCloud) -> Self {
        let points = &cloud.points;
        let size_m = (Lattice::LAST.as_dvec3() * points.step_m).truncate();
        let cell_m = (size_m.max_element() / CELLS).max(MIN_CELL_M);
        let size = (size_m / cell_m).as_ivec2() + 2;
        let mut ceiling_m = vec![f32::MAX; size.element_product() as usize];
        for at in points.packed.iter().map(|point| point.at().as_dvec3()) {
            let cell = ((at * points.step_m).truncate() / cell_m).as_ivec2().min(size - 2);
            let height_m = (points.lattice.position(at).z - 0.02 * cell_m) as f32;
            for corner in
                [IVec2::ZERO, IVec2::X, IVec2::Y, IVec2::ONE].map(|by| index(cell + by, size))
            {
                ceiling_m[corner] = ceiling_m[corner].min(height_m);
            }
        }
        let (rise_m, has_points) =
            ((SLOPE * cell_m) as f32, ceiling_m.iter().map(|m| *m < f32::MAX).collect::<Vec<_>>());
        spread(&mut ceiling_m, size, rise_m);
        let depth_m =
            |(ceiling_m, has_points): (&f32, bool)| if has_points { -ceiling_m } else { f32::MAX };
        let mut depths_m: Vec<_> = ceiling_m.iter().zip(has_points).map(depth_m).collect();
        spread(&mut depths_m, size, rise_m);
        let limits_m = depths_m
            .into_iter()
            .zip(ceiling_m)
            .map(|(depth_m, ceiling_m)| Vec2::new(-depth_m, ceiling_m));
        Self { cloud: cloud.clone(), cell_m, size, limits_m: limits_m.collect() }
    }

    fn limits_m(&self, map: DVec2) -> Option<Vec2> {
        let points = &self.cloud.points;
        let middle = points.lattice.position(Lattice::LAST.as_dvec3() / 2.0).truncate();
        let position = points.system.to_system(map, middle)?;
        let at =
            (points.lattice.steps(position.extend(0.0)) * points.step_m).truncate() / self.cell_m;
        let within = at.clamp(DVec2::ZERO, (self.size - 1).as_dvec2());
        let cell = within.as_ivec2().min(self.size - 2);
        let share = (within - cell.as_dvec2()).as_vec2();
        let [south, north] = [IVec2::ZERO, IVec2::Y].map(|row| {
            let pair = &self.limits_m[index(cell + row, self.size)..];
            pair[0].lerp(pair[1], share.x)
        });
        Some(
            south.lerp(north, share.y)
                + Vec2::new(-1.0, 1.0) * (SLOPE * self.cell_m * at.distance(within)) as f32,
        )
    }
}

fn index(at: IVec2, size: IVec2) -> usize {
    (at.y * size.x + at.x) as usize
}

/// Lowers values until none is more than `rise` a cell above another: a chamfer distance transform, one way and back.
fn spread(values: &mut [f32], size: IVec2, rise: f32) {
    for sign in [1, -1] {
        for n in 0..size.element_product() {
            let at = IVec2::new(n % size.x, n / size.x);
            let at = if sign > 0 { at } else { size - 1 - at };
            for by in [[-1, 0], [-1, -1], [0, -1], [1, -1]].map(IVec2::from) {
                let from = index((at + by * sign).clamp(IVec2::ZERO, size - 1), size);
                values[index(at, size)] =
                    values[index(at, size)].min(values[from] + rise * by.as_vec2().length());
            }
        }
    }
}

impl Source for Underlay {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        match grid.shape().gap_m(grid.bounds(), self.cloud.description.bounds) {
            gap_m if gap_m * SLOPE > MAX_DEPTH_M => Coverage::None,
            gap_m => Coverage::Partial { spacing_m: self.cell_m.max(gap_m / 8.0) },
        }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<()> {
        for (height_m, map) in heights_m.iter_mut().zip(grid.map_coordinates()) {
            if let Some(limits_m) = self.limits_m(map).filter(|_| !height_m.is_nan()) {
                *height_m = height_m.max(limits_m.x).min(limits_m.y);
            }
        }
        Ok(())
    }
}
